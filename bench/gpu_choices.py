"""Print what "auto" chooses on simulated machines with a GPU. These are choices, not times.

The real race and cost model decide. Each method runs once, on this machine's CPU, and its record is
replayed for every simulated one. Machines whose GPUs could take similar fronts share an analysis.
"""

import argparse
import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from unittest.mock import patch

import gpuflow
from bench import ROOT
from bench.instances import Case
from gpuflow.backends import nvidia, pricing
from gpuflow.core.control import Control
from gpuflow.core.cost_model import Rates
from gpuflow.core.network import Claim, Network
from gpuflow.families import FAMILIES
from gpuflow.scenarios import many
from gpuflow.scenarios.batch import Watch
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.separator_tree import layout
from gpuflow.solving import engine, interior_point, race
from gpuflow.solving.engine import Options

# Peak rates as `nvidia.survey` derives them: 2 × memory clock × bus bytes, and cores × clock ÷ 2,
# or ÷ 64 on a card that is slow in double precision.
CARDS = (
    nvidia.Gpu("L4", (8, 9), None, 24 * 10**9, Rates(2 * 6251e6 * 24, 7424 * 2040e6 / 64)),
    nvidia.Gpu("A100", (8, 0), None, 40 * 10**9, Rates(2 * 1215e6 * 640, 6912 * 1410e6 / 2)),
    nvidia.Gpu("H100", (9, 0), None, 80 * 10**9, Rates(2 * 2619e6 * 640, 16896 * 1980e6 / 2)),
)
CORES = 2, 8, 32
BATCH, _BATCH_CASE, _SCENARIOS = "batch", Case("corridor", 10**5, 1), 200
PAGE = ROOT / "docs" / "gpu.md"
_MEMORY = 64 * 10**9
_HEADING = "| Model | L4 | A100 | H100 |\n|---|---|---|---|\n"
_SHORT = {"primal-dual": "paths", "cost-scaling": "scaling"}


class _Replay:
    """One network's races. A method is run only as far as some race asks for."""

    def __init__(self, network: Network) -> None:
        self._network, self._layouts = network, {}
        self._lay_out = layout.lay_out
        self._run_slice, self._iterate = (
            race._Runner.run_slice,
            interior_point.InteriorPoint._iterate,
        )
        self._runners = {name: race._Runner(name, network) for name in race.COMBINATORIAL}
        self._slices = {name: [] for name in race.COMBINATORIAL}
        self._run: tuple[list[float], list[Claim]] | None = None

    def winner(self, card: nvidia.Gpu, threads: int, load: pricing.Load, is_started: bool) -> str:
        places = {name: count() for name in self._slices}

        def run_slice(runner, check):
            if (place := next(places[runner.name])) == len(log := self._slices[runner.name]):
                log.append(self._run_slice(self._runners[runner.name], lambda: None))
            return log[place]

        def take(one, _):
            """The one thread must go to whichever method the referee is waiting for."""
            return next(r for r in one._referee.wanted if r.name in places and not r.log)

        with ExitStack() as stack:
            for owner, name, stand_in in (
                (nvidia, "usable_gpus", lambda: (card,)),
                (pricing, "saved_rates", lambda _: {}),
                (race, "memory_size", lambda: _MEMORY),
                (interior_point, "memory_size", lambda: _MEMORY),
                (race._Race, "_add_helpers", lambda *_: None),
                (race._Race, "_take", take),
                (race._Runner, "run_slice", run_slice),
                (layout, "lay_out", self._shared_layout),
                (interior_point.InteriorPoint, "_iterate", self._steps),
            ):
                stack.enter_context(patch.object(owner, name, stand_in))
            stack.enter_context(pricing.under(load))
            stack.callback(pricing.cuda_is_paid_for.clear)
            (pricing.cuda_is_paid_for.set if is_started else pricing.cuda_is_paid_for.clear)()
            method = interior_point.InteriorPoint("ipm", "auto", "auto", None, threads)
            race.race(self._network, method, control := Control())
        if control.method != "ipm":
            return _SHORT.get(control.method, control.method)
        return "GPU" if method.gpu else "sampled" if method._layout.plan.is_sampled else "exact"

    def _shared_layout(
        self, network, is_open, given, widest, _, control, schur, at_once=1, reach=1
    ):
        """One analysis for all the machines whose reach is within a factor of 16."""
        aim = schur, at_once > 2, next(16**k for k in count() if 16**k >= reach)
        if aim not in self._layouts:
            given = network, is_open, given, widest, 2, Control()
            self._layouts[aim] = self._lay_out(*given, schur, at_once, aim[2])
        return self._layouts[aim]

    def _steps(self, networks, _, control):
        """The gaps of one run on the CPU, which stand for those of every device."""
        if self._run is None:
            method, own = interior_point.InteriorPoint("ipm", "cpu", "auto", None, 2), Control()
            claims = self._iterate(method, networks, method.analyse(networks, own), own)
            self._run = own.gaps, claims
        for gap in self._run[0]:
            control.step(gap)
        return self._run[1]


class _Raced(Exception):
    """Carries out of a solve the network that reached the race, after any presolve."""


def _machines(problem: gpuflow.Problem, is_batch: bool) -> Iterator[tuple[int, pricing.Load]]:
    """For each number of cores: the threads of the solve that chooses, and its batch."""
    for cores in CORES:
        if not is_batch:
            yield cores, pricing.Load()
            continue
        table = ScenarioTable.of(problem, problem.cost[None].repeat(_SCENARIOS, 0), None, None)
        watch = Watch(table, None, Control(), progress=False)
        pool = many._ThreadPool(watch, Options("auto", "cpu", None, cores, "auto"))
        yield pool.threads, pricing.Load(_SCENARIOS / pool.width, pool.width)


def row(name: str) -> str:
    """The table's line for a family at 10⁶ arcs, a file, or the batch."""
    case = _BATCH_CASE if name == BATCH else Case(name, 10**6, 1) if name in FAMILIES else None
    problem = gpuflow.Problem(**(case or Case.of_file(name, 1)).arrays())

    def intercept(network, *_):
        raise _Raced(network)

    try:
        with patch.object(engine, "race", intercept):
            method = gpuflow.solve(problem, backend="cpu").stats.method
        cells = [_SHORT.get(method, method)] * len(CARDS)
    except _Raced as raced:
        replay, machines = _Replay(raced.args[0]), list(_machines(problem, name == BATCH))
        cells = [_cell(replay, card, machines) for card in CARDS]
    return f"| {Path(name).stem} | {' | '.join(cells)} |\n"


def _cell(replay: _Replay, card: nvidia.Gpu, machines: list[tuple[int, pricing.Load]]) -> str:
    choices = []
    for threads, load in machines:
        first, later = (replay.winner(card, threads, load, started) for started in (False, True))
        choices.append(first + "†" * (later == "GPU" != first))
    return "/".join(choices) if len(set(choices)) > 1 else choices[0]


def _write(line: str) -> None:
    """Put a row into the page's table, in its old place or else at the end."""
    before, _, after = PAGE.read_text(encoding="utf-8").partition(_HEADING)
    rows, rest = re.fullmatch(r"((?:\|[^\n]*\n)*)(.*)", after, re.DOTALL).groups()
    by_model = {row.split("|")[1]: row for row in [*rows.splitlines(keepends=True), line]}
    PAGE.write_text(before + _HEADING + "".join(by_model.values()) + rest, encoding="utf-8")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m bench.gpu_choices", description=__doc__)
    add = parser.add_argument
    add("models", nargs="*", help="families, files or 'batch'; default: all families and 'batch'")
    add("--write", action="store_true", help="also put these rows into docs/gpu.md")
    options = parser.parse_args(arguments)
    print(_HEADING, end="")
    for name in options.models or [*FAMILIES, BATCH]:
        try:
            print(line := row(name), end="", flush=True)
        except gpuflow.InputError as error:
            parser.error(str(error))
        if options.write:
            _write(line)


if __name__ == "__main__":
    main()
