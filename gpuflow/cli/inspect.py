"""`gpuflow inspect`: how a file is read, with nothing solved."""

import argparse
from typing import Any

import numpy as np

from gpuflow.cli import harmless
from gpuflow.cli.problem_options import add_problem, problem_source, stated_problem
from gpuflow.io.tables.sheet import Area
from gpuflow.model.problem import Problem, statement_of
from gpuflow.numbers import wide
from gpuflow.numbers.columns import exactly
from gpuflow.numbers.rationals import text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem(parser, "the problem, with the options of `solve`")


def run(arguments: argparse.Namespace) -> None:
    stated = stated_problem(problem_source(arguments), arguments)
    print(f"problem: {stated.problem.nodes:,} nodes, {stated.arcs:,} arcs")
    if not stated.is_maximum_flow:
        print(f"supply:  {_total(stated.problem, 1)}\ndemand:  {_total(stated.problem, -1)}")
    if (record := stated.record) is not None:
        areas = [area for area, _ in record.taken + record.unused]
        has_files = len({area.grid.place for area in areas if not area.grid.name}) > 1
        _show("Taken", record.taken, has_files)
        _show("Not used", record.unused, has_files)


def _total(problem: Problem, sign: int) -> str:
    """The sum of the supplies, or of the demands if `sign` is −1. It may be a range."""
    statement = statement_of(problem)
    ends = [statement.supply, statement.most or statement.supply][::sign]
    least, most = (
        text(wide.total(np.maximum(sign * wide.widen(values.units), 0)), values.scale)
        for (values,) in map(exactly, ends)
    )
    if ends[1].infinite is not None and ends[1].infinite.any():
        most = "inf"
    return least if least == most else f"{least} to {most}"


def _show(title: str, entries: list[tuple[Area, str]], has_files: bool) -> None:
    rows: dict[tuple[str, str], Any] = {}
    for area, what in entries:
        name = area.grid.place.name
        address = f"{name} {area}" if has_files and not area.grid.name else str(area)
        rows.setdefault((address, what), (name, area.lines[0], area.columns[0]))
    width = max((len(address) for address, _ in rows), default=0)
    print(f"\n{title}" if rows else f"\n{title}: nothing")
    for address, what in sorted(rows, key=rows.__getitem__):
        print(harmless(f"  {address:{width}}  {what.replace('_', ' ')}".rstrip()))
