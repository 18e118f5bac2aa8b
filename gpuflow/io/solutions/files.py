"""Which format a solution file has: by its name for writing, and by its content for reading."""

from importlib import import_module
from importlib.util import find_spec

from gpuflow.core.errors import InputError
from gpuflow.io.output import FOREIGN_SUFFIXES, Destination, format_suffix
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.solutions import lines
from gpuflow.io.source import WORKBOOK, Source
from gpuflow.model.solution import Certificate

WRITERS = {
    ".csv": ("table", "write_delimited"),
    ".tsv": ("table", "write_delimited"),
    ".parquet": ("table", "write_parquet"),
    ".json": ("json_file", "write_json"),
    ".xlsx": ("workbook", "write_workbook"),
}
"""By suffix, a module of this package and its function. Any other name gets DIMACS lines."""


def check_solution_name(path: Destination) -> None:
    suffix = format_suffix(path)
    if suffix in FOREIGN_SUFFIXES:
        raise InputError(
            f"{path}: a solution cannot be written as {suffix}; use .sol, {', '.join(WRITERS)}"
        )
    if suffix == ".parquet" and find_spec("pyarrow") is None:
        raise InputError(
            "Parquet needs PyArrow: install the extra, `pip install 'gpuflow[tables]'`"
        )


def check_solution_fits(path: Destination, stated: ProblemFile) -> None:
    """Refuse, before the solve, a format that cannot hold its result."""
    if format_suffix(path) == ".xlsx":
        from gpuflow.io.solutions.workbook import check_fits

        check_fits(path, stated)


def write_solution(path: Destination, stated: ProblemFile, certificate: Certificate) -> None:
    module, function = WRITERS.get(format_suffix(path), ("lines", "write_lines"))
    getattr(import_module(f"{__package__}.{module}"), function)(path, stated, certificate)


def read_solution(source: Source, stated: ProblemFile) -> Certificate:
    """Raises InputError if it is malformed, and VerificationError if it is for another graph."""
    from gpuflow.io.solutions import json_file, table, workbook

    if source.binary_kind() == WORKBOOK:
        return workbook.read_workbook_solution(source, stated)
    if source.peek().lstrip().startswith(b"{"):
        return json_file.read_json(source, stated)
    return table.read_table_solution(source, stated) or lines.read_lines(source, stated)
