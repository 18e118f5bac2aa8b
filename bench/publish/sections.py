"""What is measured, in which order, and how long the peers are waited for."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench import BUILD, ROOT
from bench.instances import GENERATORS, HELD_OUT, Case
from bench.publish import groups, processes, warm
from bench.publish.results import Failure, Results, Timing

_SCRIPTS = "mussp", "lightning", "mot", "reviewers", "kmeans"
_LATER_MODELS = ("postman", "dotmark", "pit", "gridgen", "grid_wide", "goto")
_FAVOURITES = {
    "mussp": "LEMON cost scaling",
    "unwrap_grid": "LEMON capacity",
    "mot": "OR-Tools",
    "kmeans": "OR-Tools",
    "pit_bauxite": "OR-Tools",
}
"""The real models' likely winners besides the simplex. Starting with them only saves time."""
_LEADS = {"expander": 3, "transport": 20, "corridor": 30, "square": 20}
"""The ratios that the large families are meant to reach."""
_BASELINE_FAMILIES = "corridor", "square", "inventory", "tracking", "expander"


@dataclass
class Run:
    """One run of the sections. A trial has tiny sizes, and only shows that everything works."""

    results: Results
    data: Path | None
    deadline: float
    is_trial: bool = False
    section: str = ""

    def measure(self, section: str) -> None:
        self.section, self.results.failures[section] = section, []
        try:
            getattr(self, section)()
        except (Exception, SystemExit) as error:  # The other sections are still worth having.
            self.results.fail(section, f"the section `{section}`: {error!r}")
        if not self.results.failures[section]:
            self.results.finished.append(section)
        self.results.save()

    def processes(self) -> None:
        repeats = 1 if self.is_trial else 3
        with tempfile.TemporaryDirectory() as folder:
            np.savez(tiny := Path(folder) / "tiny.npz", **Case("expander", 900, 1).arrays())
            self._row(groups.SCRIPTS, "a random graph", processes.script, tiny, repeats**2)
        for name, file, _ in self._real_models():
            if name in _SCRIPTS:
                self._row(groups.SCRIPTS, name, processes.script, file, repeats)
        self._row(groups.COMMAND, "gpuflow solve", processes.command, repeats**2)

    def real(self) -> None:
        for name, file, optimum in self._real_models():
            group = groups.LATER_REAL if name.startswith(_LATER_MODELS) else groups.REAL
            self._warm(group, name, Case(str(file)), _patience(12, 3), optimum)

    def sizes(self) -> None:
        for group, arcs in groups.SIZES.items():
            for name in ("corridor", "water") if self.is_trial else GENERATORS:
                self._warm(group, name, self._case(name, arcs), _patience(20, 0.5))

    def held_out(self) -> None:
        for name in ["corridor"] if self.is_trial else HELD_OUT:  # A trial must not show them.
            self._warm(groups.HELD_OUT, name, self._case(name, 500_000), _patience(5, 2))

    def cuts(self) -> None:
        from bench import max_flow

        for case in ["corridor"] if self.is_trial else max_flow.CASES:
            sizes = {"arcs": 1000} if self.is_trial else {}
            for row in max_flow.rows(self.data, [case], **sizes):
                group = groups.PICTURES if case in groups.PICTURE_CASES else groups.OTHER_CUTS
                name = f"{row.problem}, {row.arcs:,} arcs" if case == "tiny" else row.problem
                facts = row.seconds, row.rival, row.rival_seconds, row.capped, row.arcs, row.method
                self._add(Timing(group, name, *facts))

    def dropins(self) -> None:
        from bench import dropins

        for peer in ["scipy"] if self.is_trial else dropins.TABLES:
            for row in dropins.measure([peer], 20 if self.is_trial else None):
                group = f"{row.table}, beside {row.rival}"
                self._add(Timing(group, row.case, row.ours, row.rival, row.theirs))

    def growth(self) -> None:
        def alone(group: str, name: str, arcs: int) -> Timing:
            arrays = self._case("cube", arcs).arrays()
            result = warm.ours(arrays)
            facts = {"arcs": arrays["tail"].size, "method": result["method"]}
            return Timing(group, name, result["seconds"], "", 0, **facts)

        for arcs in 10**6, 10**7:
            self._row(groups.GROWTH, f"cube {arcs}", alone, arcs)

    def fit(self) -> None:
        if (BUILD / "traces.pickle").exists() and not self.is_trial:
            command = [sys.executable, "-m", "bench.fit"]
            printed = subprocess.check_output(command, cwd=ROOT, text=True, timeout=400)
            self.results.fit = printed.splitlines()[-1]
            print(printed, file=sys.stderr)

    def large(self) -> None:
        """This section comes last, since its peers take whatever time the run has left."""
        waiting = [name for name in _LEADS if not self.results.find(groups.LARGE, name)]
        for index, name in enumerate(waiting):

            def patience(ours: float, name: str = name, later: int = len(waiting) - index) -> float:
                share = (self.deadline - time.monotonic()) / len(warm.PEERS) / later
                return min(1.02 * _LEADS[name] * ours, max(3 * ours, share))

            self._warm(groups.LARGE, name, self._case(name, 10**6), patience)

    def beside_baseline(self, python: str) -> Iterator[tuple[str, float, float]]:
        """Yield names, our seconds and those of the gpuflow that another Python has installed."""
        extra = {"batch": Case("corridor", 160, 1, 4), "robust": Case("corridor", 400, 1, 4)}
        families = self.results.rows(list(groups.SIZES)[-1])
        cases = {
            row.name: (self._case(row.name, 10**5), row.seconds)
            for row in families
            if row.name in _BASELINE_FAMILIES
        }
        real = {row.name: row.seconds for row in self.results.rows(groups.REAL, groups.LATER_REAL)}
        with tempfile.TemporaryDirectory() as folder:

            def job(method: str, name: str, case: Case) -> str:
                np.savez(file := Path(folder) / f"{name}.npz", **case.arrays())
                return f"{method}={file}"

            jobs = {name: job(name, name, case) for name, case in extra.items()}
            ours = dict(zip(jobs, _seconds(sys.executable, [*jobs.values()], ROOT), strict=True))
            ours |= real | {name: seconds for name, (_, seconds) in cases.items()}
            jobs |= {name: job("auto", name, case) for name, (case, _) in cases.items()}
            jobs |= {name: f"auto={file}" for name, file, _ in self._real_models() if name in real}
            for name, theirs in zip(jobs, _seconds(python, [*jobs.values()]), strict=True):
                yield name, ours[name], theirs

    def _case(self, name: str, arcs: int) -> Case:
        return Case(name, max(500, arcs // 1000) if self.is_trial else arcs, 1)

    def _real_models(self) -> Iterator[tuple[str, Path, int]]:
        if self.data is None:
            return
        with open(self.data / "real" / "MANIFEST.csv", encoding="utf-8", newline="") as manifest:
            for row in csv.DictReader(manifest):
                if not self.is_trial or int(row["arcs"]) < 50_000:
                    file = self.data / "real" / row["path"]
                    yield file.stem, file, int(row["reference_optimum"])

    def _warm(
        self, group: str, name: str, case: Case, patience: Callable, optimum: int | None = None
    ) -> None:
        winners = [row.peer for row in self.results.rows() if row.name == name and row.peer]
        favourite = winners[-1] if winners and case.size else _FAVOURITES.get(name, "")

        def measure(*row: str) -> Timing:
            return warm.beside_peers(*row, case.arrays(), patience, favourite, optimum)

        self._row(group, name, measure)

    def _row(self, group: str, name: str, measure: Callable[..., Timing], *given: object) -> None:
        if not self.results.find(group, name):
            try:
                self._add(measure(group, name, *given))
            except Failure as failure:
                self.results.fail(self.section, f"{name} ({group}): {failure}")

    def _add(self, row: Timing) -> None:
        if not self.results.find(row.group, row.name):
            self.results.add(self.section, row)


SECTIONS = "processes", "real", "sizes", "held_out", "cuts", "dropins", "growth", "fit", "large"


def _patience(lead: float, least: float) -> Callable[[float], float]:
    """Wait `lead` times our time, or `least` seconds. After 20 s, twice our time will do."""
    return lambda ours: max(least, min(lead * ours, 20), 2 * ours)


def _seconds(python: str, jobs: list[str], path: Path | str = "") -> Iterator[float]:
    command = [python, "-P", str(Path(__file__).with_name("baseline.py")), *jobs]
    environment = os.environ | {"PYTHONPATH": str(path)}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process:
        yield from map(float, process.stdout)
    if process.returncode:
        raise Failure(f"{python} could not time its gpuflow")
