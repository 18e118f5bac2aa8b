"""Count the robust method's work against the arcs m and the width τ, and fit the exponents.

τ is the largest front. Counts do not depend on the clock, so a busy machine gives the same ones.
Exits with 1 if a run needed the exact finish's help.
"""

import argparse
import sys
import time

import numpy as np

from bench.__main__ import count
from bench.machine import describe_machine
from gpuflow.backends.numba_backend import NumbaBackend
from gpuflow.core.control import Control
from gpuflow.core.network import Network
from gpuflow.core.workers import Workers
from gpuflow.families import FAMILIES
from gpuflow.ipm import robust
from gpuflow.ipm.predictor_corrector import loop as predictor_corrector
from gpuflow.separator_tree.layout import lay_out

Counts = dict[str, float]
"""One problem's figures, by the name of the column."""

VARIANTS = {
    "lazy": robust.Constants(),
    "eager": robust.Constants(lazy=False),
    "sparsified": robust.Constants(sparsify=0.5),
}
PAPER = {
    "steps": "0.5, 0",
    "restarts": "0, 0.5",
    "lazy blocks": "1, −0.5",
    "sparsified blocks": "1, −0.5",
    "sparsified arithmetic": "1, 0.5",
}
"""Exponents of m and of τ, logarithms aside."""


def measure(family: str, arcs: int, width: int, seed: int) -> Counts:
    _, tail, head, capacity, cost, supply = FAMILIES[family](arcs, seed, width)
    network = Network(tail.astype(np.int32), head.astype(np.int32), cost, capacity, supply)
    layout = lay_out(network, True, None, np.inf, 1, Control())
    assert layout is not None
    network, plan, backend = layout.inward(network), layout.plan, NumbaBackend(Workers(1))
    row: Counts = {"m": network.arcs, "τ": plan.width}
    for name, constants in VARIANTS.items():
        control, started = Control(), time.process_time()
        robust.solve(network, plan, backend, control, constants)
        work = control.details["robust"]
        if work["ending"] != "optimal":
            sys.exit(f"{name}, {arcs} arcs, width {width}: the ending was {work['ending']!r}")
        if name == "lazy":
            row |= {"stages": len(control.gaps), "steps": work["steps"]}
            row["restarts"] = work["restarts"]
            chances = (work["steps"] - work["restarts"]) * plan.tree.fronts
            row["% examined"] = 100 * work["blocks_examined"] / chances
            row["% refreshed"] = 100 * work["blocks_refreshed"] / chances
        if constants.sparsify:
            row["% edges kept"] = 100 * work["edges_kept"] / max(work["edges_sampled"], 1)
        row[f"{name} blocks"] = work["blocks_refreshed"] + work["restarts"] * plan.tree.fronts
        row[f"{name} arithmetic"] = work["arithmetic"]
        row[f"{name} CPU s"] = time.process_time() - started
    control, started = Control(), time.process_time()
    predictor_corrector.solve([network], plan, backend, control)
    return row | {"ipm steps": control.iterations, "ipm CPU s": time.process_time() - started}


def exponent(rows: list[Counts], size: str, column: str) -> float:
    """The slope of the least-squares line through the logarithms."""
    return np.polyfit(*np.log([[row[size], row[column]] for row in rows]).T, 1)[0]


def figure(value: float) -> str:
    if value >= 1e6:
        return f"{value / 1e6:,.{2 if value < 1e8 else 0}f} M"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for cells in header, ["---"] * len(header), *rows:
        print(f"| {' | '.join(cells)} |")
    print()


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m bench.robust", description=__doc__)
    add = parser.add_argument
    add("--family", choices=["inventory", "corridor", "transport"], default="inventory")
    add("--sizes", nargs="+", type=count, default=[1000, 2000, 4000, 8000, 16000], help="arcs")
    add("--widths", nargs="+", type=count, default=[4, 8, 16, 32], help="sites, or nodes across")
    add("--at-width", type=count, default=8, help="the width while the size varies (default: 8)")
    add("--at-size", type=count, default=8000, help="the arcs while the width varies (8000)")
    add("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    by_size = [(arcs, options.at_width) for arcs in options.sizes]
    by_width = [(options.at_size, width) for width in options.widths]
    if min(len(set(by_size)), len(set(by_width))) < 2:
        parser.error("an exponent needs at least two sizes and two widths")
    if any(width < 2 or arcs < 10 * width for arcs, width in by_size + by_width):
        parser.error("a problem needs a width of 2 or more, and 10 arcs for each unit of it")

    measure(options.family, 100, 2, options.seed)  # Compiles.
    cases = dict.fromkeys(by_size + by_width)
    found = {case: measure(options.family, *case, options.seed) for case in cases}
    sweeps = {"m": [found[case] for case in by_size], "τ": [found[case] for case in by_width]}
    print(describe_machine(), end="\n\n")
    for rows in sweeps.values():
        first, *rest = ([name, *(figure(row[name]) for row in rows)] for name in rows[0])
        print_table(first, rest)
    fitted = [name for name in sweeps["m"][0] if name.endswith(("s", "arithmetic"))]
    print_table(
        ["Exponent", "of m", "of τ", "Paper"],
        [
            [name, *(f"{exponent(sweeps[x], x, name):.2f}" for x in sweeps), PAPER.get(name, "")]
            for name in fitted
            if "CPU" not in name
        ],
    )


if __name__ == "__main__":
    main()
