"""Compare gpuflow with other exact solvers, each in its own process.

Times run from arrays in memory to the answer. gpuflow's are warm, and include building the
Problem, the decomposition and checking the certificate. Exits with 1 if any answers differ.
"""

import argparse
import itertools
import json
import math
import sys
from importlib.util import find_spec
from pathlib import Path

from bench import BUILD
from bench.comparison import Comparison, Row, disagreements
from bench.instances import GENERATORS, Case, has_width
from bench.machine import describe_machine
from bench.report import report
from bench.solvers import DEFAULT, OURS, PEERS, READERS, how_to_install
from gpuflow.core.errors import InputError


def count(text: str) -> int:
    """A positive integer, which may be written as 1e6."""
    if not 1 <= float(text) < 2**31:
        raise ValueError(text)
    return int(float(text))


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    add = parser.add_argument
    add(
        "problems",
        nargs="*",
        metavar="PROBLEM",
        help=f"a generator ({', '.join(GENERATORS)}), a file that gpuflow reads, an .npz of "
        "Problem's arguments, or a road graph (.gr) to put a problem on; default: every generator",
    )
    add("--sizes", nargs="+", type=count, default=[10**4, 10**5], help="arcs (default: 1e4 1e5)")
    add("--seeds", nargs="+", type=int, default=[1], help="default: 1")
    add("--widths", nargs="+", type=count, help="for the families that have a width")
    add("--shuffle", action="store_true", help="permute node ids and the order of arcs")
    add(
        "--solvers",
        nargs="+",
        choices=OURS + PEERS,
        default=DEFAULT,
        metavar="SOLVER",
        help=f"of {', '.join(OURS + PEERS)}; default: {' '.join(DEFAULT)}",
    )
    add("--read", action="store_true", help="also time gpuflow's and LEMON's DIMACS readers")
    add("--cap", type=float, default=60, help="seconds allowed for one run (default: 60)")
    add(
        "--race",
        action="store_true",
        help="stop each peer, and each named method, once it is slower than the fastest of its "
        "kind so far; the generator's last winner starts, or else the first in --solvers",
    )
    add("--lead", type=float, default=math.inf, help="stop a peer at so many times auto's time")
    add("--repeats", type=count, default=3, help="best of so many, within a second (default: 3)")
    add("--threads", type=count, help="for gpuflow (default: all cores)")
    add("--out", type=Path, default=BUILD, help="folder for results.json, results.md and plots")
    add(
        "--load",
        nargs="+",
        type=Path,
        metavar="JSON",
        help="run nothing, and report saved results; later files add to earlier ones",
    )
    return parser


def cases(options: argparse.Namespace) -> list[Case]:
    found = []
    for name in options.problems or GENERATORS:
        if name in GENERATORS:
            widths = options.widths if options.widths and has_width(name) else [None]
            choices = itertools.product(sorted(options.sizes), options.seeds, widths)
            found += [
                Case(name, size, seed, width, options.shuffle) for size, seed, width in choices
            ]
        else:
            found += [Case.of_file(name, seed, options.shuffle) for seed in options.seeds]
    return list(dict.fromkeys(found))


def run(options: argparse.Namespace, machine: str) -> list[Row]:
    wanted, solvers = cases(options), []
    for solver in (*options.solvers, *(READERS if options.read else ())):
        if advice := how_to_install(solver):
            print(f"Skipping {solver}. To get it: {advice}", file=sys.stderr)
        else:
            solvers.append(solver)
    comparison = Comparison(
        solvers, options.cap, options.repeats, options.threads, options.race, options.lead
    )
    rows: list[Row] = []
    for case in wanted:
        try:
            rows.append(comparison.run(case))
        except ValueError as error:
            print(f"Skipping {case.label}: {error}", file=sys.stderr)
        save(options.out, machine, rows)  # After every case, so that Ctrl-C loses little.
    return rows


def save(folder: Path, machine: str, rows: list[Row]) -> None:
    text = json.dumps({"machine": machine, "rows": rows}, indent=1)
    (folder / "results.json").write_text(text + "\n", encoding="utf-8")


def load(files: list[Path]) -> tuple[str, list[Row]]:
    machines, merged = set(), dict[tuple[object, ...], Row]()
    for file in files:
        try:
            saved = json.loads(file.read_text(encoding="utf-8"))
            machines.add(saved["machine"])
            for row in saved["rows"]:
                case = tuple(value for key, value in row.items() if key != "results")
                merged.setdefault(case, row)["results"].update(row["results"])
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{file} is not a results.json of this benchmark") from error
    names = list(dict.fromkeys(row["name"] for row in merged.values()))
    rows = sorted(merged.values(), key=lambda row: (names.index(row["name"]), row["size"] or 0))
    return "\n\n".join(sorted(machines)), rows


def main(arguments: list[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        if options.load:
            machine, rows = load(options.load)
        else:
            machine = describe_machine()
            rows = run(options, machine)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    text = report(machine, rows)
    (options.out / "results.md").write_text(text, encoding="utf-8")
    print(text)
    if find_spec("matplotlib"):
        from bench.plots import plot

        plot(rows, options.out)
    else:
        print("Skipping the plots. To get them: pip install matplotlib", file=sys.stderr)
    print(f"Results are in {options.out}", file=sys.stderr)
    return int(any(any(disagreements(row)) for row in rows))


if __name__ == "__main__":
    sys.exit(main())
