"""Runs every solver on one case after another, and compares their answers."""

import math
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bench.instances import Case
from bench.peer_form import PeerForm
from bench.solvers import ANSWERS, NAMED, OURS, PEERS, READERS, Result, measure

Row = dict[str, Any]
"""A Case's fields, with `nodes`, `arcs`, and `results` by solver."""

_SHORTEST_RACE = 0.25


@dataclass
class Comparison:
    solvers: list[str]
    cap: float
    repeats: int = 3
    threads: int | None = None
    race: bool = False
    lead: float = math.inf
    _winner: dict[str, str] = field(default_factory=dict)
    _capped_at: dict[tuple[str, str, int | None], int] = field(default_factory=dict)

    def run(self, case: Case) -> Row:
        arrays = case.arrays()
        row: Row = {**asdict(case), "name": case.label}
        row |= {"nodes": arrays["supply"].size, "arcs": arrays["tail"].size, "results": {}}
        print(f"{title(row)}, {row['arcs']:,} arcs", file=sys.stderr)
        with tempfile.TemporaryDirectory() as name:
            folder, form = Path(name), None
            np.savez(folder / "ours.npz", **arrays)  # type: ignore[arg-type]
            with suppress(OverflowError):
                form = PeerForm.of(arrays)
                form.save(folder / "peers")
                if set(READERS) & set(self.solvers):
                    form.save_dimacs(folder / "problem.min")
            waiting = list(self.solvers)
            while waiting:
                waiting.remove(solver := self._next(waiting, row))
                result = row["results"][solver] = self._measure(solver, row, folder, form)
                print(f"  {solver:14} {_summary(result)}", file=sys.stderr)
        if winner := fastest(row, PEERS):
            self._winner[case.label] = winner
        return row

    def _next(self, waiting: list[str], row: Row) -> str:
        """gpuflow before the peers. Among each, the likely winner first, to shorten a race."""
        likely = row["results"].get("auto", {}).get("method"), self._winner.get(row["name"])
        return min(waiting, key=lambda solver: (solver not in OURS, solver not in likely))

    def _cap(self, solver: str, row: Row) -> float:
        results, cap = row["results"], self.cap
        if solver in PEERS and "auto" in results:
            cap = min(cap, self.lead * results["auto"].get("seconds", math.inf))
        rivals = PEERS if solver in PEERS else NAMED if solver in NAMED else ()
        if self.race and (leader := fastest(row, rivals)):
            cap = min(cap, results[leader]["seconds"])
        return min(self.cap, max(cap, _SHORTEST_RACE))

    def _measure(self, solver: str, row: Row, folder: Path, form: PeerForm | None) -> Result:
        series = (solver, row["name"], row["width"])
        if row["arcs"] > 1.5 * self._capped_at.get(series, math.inf):
            return {"status": "skipped", "reason": "met the cap at a smaller size"}
        if form is None and solver not in OURS:
            return {"status": "skipped", "reason": "the numbers do not fit 64-bit integers"}
        cap = self._cap(solver, row)
        file = "ours.npz" if solver in OURS else "peers" if solver in PEERS else "problem.min"
        result = measure(solver, folder / file, cap, self.repeats, self.threads)
        if result["status"] == "capped" and cap == self.cap:
            self._capped_at[series] = row["arcs"]
        if form and solver in PEERS and result["status"] == "optimal":
            cost = result["cost"] + form.offset
            result["cost"] = cost if form.scale == 1 else cost / form.scale
        return result


def title(row: Row) -> str:
    words = [row["name"]]
    words += [f"width {row['width']}"] * (row["width"] is not None)
    words += [f"seed {row['seed']}"] * (row["seed"] not in (None, 1))
    words += ["shuffled"] * row["shuffled"]
    return ", ".join(words)


def fastest(row: Row, solvers: Sequence[str]) -> str | None:
    """The solver with the least time, which is only a lower bound if it was capped."""
    timed = {solver: row["results"][solver] for solver in solvers if solver in row["results"]}
    ranks = {
        solver: (result["status"] == "capped", result["seconds"])
        for solver, result in timed.items()
        if "seconds" in result
    }
    return min(ranks, key=ranks.__getitem__, default=None)


def disagreements(row: Row) -> Iterator[str]:
    """Integer costs must be equal, and others within a part in 10⁹."""
    answers = [item for item in row["results"].items() if item[1]["status"] in ANSWERS]
    for solver, result in answers[1:]:
        first, expected = answers[0]
        one, other = (answer.get("cost") or 0 for answer in (expected, result))
        exact = isinstance(one, int) and isinstance(other, int)
        same = one == other if exact else math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)
        if not same or result["status"] != expected["status"]:
            yield f"{first} says {expected['status']} {one}, {solver} {result['status']} {other}"


def _summary(result: Result) -> str:
    if "reason" in result:
        return f"{result['status']}: {result['reason']}"
    summary = f"{result['seconds']:9.4f} s  {result['status']}"
    if "phases" in result:
        phases = ", ".join(f"{name} {seconds:.3f}" for name, seconds in result["phases"].items())
        summary += f"  {result['method']}, {result['iterations']} steps, width {result['width']}"
        summary += f"; {phases}"
    return summary
