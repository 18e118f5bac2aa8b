"""Refit gpuflow/core/cost_model.py on this machine, and judge the fit on kinds that it never saw.

Every method is traced on every problem. Then, for each kind of model in turn, the constants are
fitted to all the other kinds, and `auto` with those constants is timed beside its best method.
"""

import argparse
import pickle
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import nnls
from scipy.stats import norm

from bench import BUILD
from bench.instances import TUNED_ON, Case
from bench.traces import Trace, traces_of
from gpuflow.core import cost_model
from gpuflow.core.control import Control
from gpuflow.core.network import Network
from gpuflow.core.workers import available_cores
from gpuflow.model.statement import as_network
from gpuflow.solving.engine import Engine
from gpuflow.solving.race import COMBINATORIAL

Constants = dict[str, tuple[float, ...]]
Traces = dict[Case, dict[str, Trace]]

_CAP_SECONDS = 10


def fit(all_traces: Iterable[dict[str, Trace]]) -> Constants:
    """The constants that explain these traces best."""
    runs = {name: [] for name in (*COMBINATORIAL, "ipm")}
    for traces in all_traces:
        for name, trace in traces.items():
            runs[name].append(trace)
    constants = {f"{name} prices": _prices(runs[name]) for name in COMBINATORIAL}
    constants |= {f"{name} signs": _sign_weights(runs[name]) for name in COMBINATORIAL}
    constants |= _interior_point(runs["ipm"])
    return {name: tuple(float(f"{x:.3g}") for x in values) for name, values in constants.items()}


def _proportional(rows: list[tuple]) -> np.ndarray:
    """The non-negative prices of each row's counts with the least relative error in its time."""
    counts, times = (np.array(column, float) for column in zip(*rows, strict=True))
    return nnls(counts / times[:, None], np.ones(times.size))[0]


def _spaced(slices: list[tuple]) -> list[tuple]:
    """The slices at times that grow by half, so that a long run does not outweigh its start."""
    kept = slices[:1]
    for entry in slices:
        if entry[0] >= 1.5 * kept[-1][0]:
            kept.append(entry)
    return kept


def _prices(traces: list[Trace]) -> np.ndarray:
    # The first slices count work that has yet to be done.
    slices = (entry for trace in traces for entry in _spaced(trace.slices[2:]))
    return _proportional([(counts, time) for time, counts, _ in slices])


def _sign_weights(traces: list[Trace]) -> np.ndarray:
    """Tobit regression: a run that was stopped shows only that more than so much was left."""
    rows = []
    for trace in traces:
        usable = _spaced([entry for entry in trace.slices if entry[2]])
        for time, _, signs in usable:
            if trace.has_ended or time < 0.6 * trace.total:
                left = np.log((1.03 * trace.total - time) / trace.arcs)
                rows.append((signs, left, not trace.has_ended, 1 / len(usable)))
    signs, seen, is_bound, weight = (np.array(column, float) for column in zip(*rows, strict=True))
    solver, left, spread = np.linalg.pinv(signs * weight[:, None] ** 0.5) * weight**0.5, seen, 1.0
    for _ in range(30):
        expected = signs @ (weights := solver @ left)
        margin = np.clip((seen - expected) / spread, -5, 5)
        hazard = norm.pdf(margin) / norm.sf(margin)
        left = np.where(is_bound, np.maximum(expected + spread * hazard, seen), seen)
        hidden = is_bound * spread**2 * (1 + margin * hazard - hazard**2)
        spread = np.average((left - expected) ** 2 + hidden, weights=weight) ** 0.5
    return weights


def _interior_point(traces: list[Trace]) -> Constants:
    analyses = [((trace.arcs, trace.nodes), trace.analysis) for trace in traces if trace.analysis]
    steps, steps_left = [], []
    for trace in traces:
        if len(trace.slices) < 3:
            continue
        step = (trace.slices[-1][0] - trace.slices[0][0]) / (len(trace.slices) - 1)
        on_one_core = step * cost_model.speed_up(trace.arcs, trace.threads)
        steps.append(((1, trace.arcs, trace.front_cost), on_one_core))
        if trace.has_ended:
            steps_left += [
                ((1, np.log2(1 + mu)), (trace.total - t) / step) for t, mu in trace.slices
            ]
    rows = {"analysis": analyses, "step": steps, "steps": steps_left}
    return {name: _proportional(pairs) for name, pairs in rows.items()}


def kind_of(case: Case) -> str:
    """The kind of model. A file's is that of the generator whose name begins its own."""
    name = case.label.removesuffix(".npz")
    return next((kind for kind in TUNED_ON if name.startswith(kind)), name)


def left_out(traces: Traces) -> Iterator[tuple[Case, str, str, float]]:
    """For each case: the best method, auto's, and auto's time ÷ the best's, by a fit without it."""
    shipped = dict(cost_model.FITTED)
    try:
        for kind in dict.fromkeys(map(kind_of, traces)):
            cost_model.FITTED.update(fit(traces[case] for case in traces if kind_of(case) != kind))
            for case in (case for case in traces if kind_of(case) == kind):
                own, network = traces[case], _network(case)
                best = min(own, key=lambda name: (not own[name].has_ended, own[name].total))
                repeats = range(1 + 2 * (own[best].total < 1e8))
                runs = [(_timed("auto", network), _timed(best, network)) for _ in repeats]
                auto, alone = (min(column) for column in zip(*runs, strict=True))
                yield case, best, auto[1], auto[0] / alone[0]
    finally:
        cost_model.FITTED.update(shipped)


def _timed(method: str, network: Network) -> tuple[float, str]:
    control = Control()
    Engine(method).solve(network, control)
    return control.elapsed, control.method


def _network(case: Case) -> Network | None:
    return as_network(**{"capacity": None} | case.arrays())


def _traced(cases: list[Case], kept: Path) -> Traces:
    """The traces of the cases that `auto` races on. Those in the file `kept` are not run again."""
    traces = pickle.loads(kept.read_bytes()) if kept.exists() else {}
    for case in cases:
        if case in traces or (network := _network(case)) is None:
            continue
        favourite = _timed("auto", network)[1]
        if favourite in (*COMBINATORIAL, "ipm"):
            traces[case] = traces_of(network, favourite, available_cores(), _CAP_SECONDS)
            kept.write_bytes(pickle.dumps(traces))
    return {case: traces[case] for case in cases if case in traces}


def _write(constants: Constants) -> None:
    file = Path(cost_model.__file__)
    text = file.read_text(encoding="utf-8")
    for name, values in constants.items():
        text = re.sub(rf'"{name}": \(.*\),', f'"{name}": {values},', text)
    file.write_text(text, encoding="utf-8")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m bench.fit", description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", help="further problems, as for python -m bench")
    add("--sizes", nargs="+", type=float, default=[3e4, 1e5, 3e5], help="of the generators")
    add("--traces", type=Path, default=BUILD / "traces.pickle", help="delete it to trace afresh")
    add("--write", action="store_true", help="put the constants into cost_model.py, and stop")
    options = parser.parse_args(arguments)
    cases = [Case(name, int(size), 1) for name in TUNED_ON for size in options.sizes]
    options.traces.parent.mkdir(parents=True, exist_ok=True)
    traces = _traced(cases + [Case.of_file(file, 1) for file in options.files], options.traces)
    if options.write:
        _write(fit(traces.values()))
        return
    ratios = []
    for case, best, chosen, ratio in left_out(traces):
        print(f"{case.label:26}{case.size or '':>8}  best {best:13} auto {chosen:13}{ratio:5.2f}")
        ratios.append(ratio)
    mean = np.exp(np.log(ratios).mean())
    print(f"auto ÷ its best method: geometric mean {mean:.2f}, at most {max(ratios):.2f}")


if __name__ == "__main__":
    main()
