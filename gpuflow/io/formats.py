"""Telling the formats of problem files apart."""

import re

from gpuflow.io.csv_network import arc_header, read_csv_network
from gpuflow.io.dimacs import read_dimacs
from gpuflow.io.output import format_suffix
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.source import Origin, Source
from gpuflow.model.problem import Problem

_PROBLEM_LINE = re.compile(rb"^[ \t]*p[ \t]+([a-z]+)[ \t]+[-+]?\d", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"c\s", re.IGNORECASE)


def read(file: Origin, supply: Origin | None = None) -> Problem:
    """Read a DIMACS problem (`p min`, `p max` or `p asn`), or CSV arcs with their `supply` table.

    A file is a path, "-" for standard input, or an open file. The problem's nodes are numbered
    from 0, and `problem.names` has the file's ids. A maximum flow becomes a circulation with one
    more arc, from the sink back to the source at cost −1, so its cost is minus the value.
    """
    return read_problem(Source(file), supply).problem


def problem_kind(source: Source) -> str:
    """The word after `p` in a DIMACS or PACE file, "csv" for a table, else ""."""
    if found := _PROBLEM_LINE.search(source.peek()):
        return found[1].decode().lower()
    if format_suffix(source.name) in (".csv", ".tsv"):
        return "csv"
    header = arc_header(source)
    is_comment = header is not None and _COMMENT.match(" ".join(header.headings))
    return "csv" if header is not None and not is_comment else ""


def read_problem(source: Source, supply: Origin | None = None) -> ProblemFile:
    kind = problem_kind(source)
    if kind == "csv" or (supply is not None and not kind):
        return ProblemFile(read_csv_network(source, None if supply is None else Source(supply)))
    if supply is not None:
        raise source.error(None, "a DIMACS file has its own supplies; a supply table is for CSV")
    return read_dimacs(source)
