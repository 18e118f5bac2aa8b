"""A program that repeats the calls which ordinary solves make to gpuflow._native, with one array
damaged each time. It prints what became of each attempt, as a line of JSON.

The attempts on one call run in a fork, so that they cannot disturb the solve that made the call.
"""

import json
import os
import signal
import sys
import traceback
from collections import Counter
from functools import partial

import numpy as np

from gpuflow import _native

_CALLS_TRIED = 2
_SECONDS_FOR_A_CALL = 60


def _with_last(array, index):
    """Nodes and arcs are the only arrays of int32."""
    if array.dtype != np.int32:
        return None
    damaged = array.copy()
    damaged.flat[-1] = index
    return damaged


DAMAGES = {
    "type": lambda array: np.zeros(array.shape, np.float16),
    "gaps": lambda array: np.repeat(array, 2, axis=-1)[..., ::2] if array.size > 1 else None,
    "short": lambda array: array.ravel()[:-1].copy(),
    "empty": lambda array: array.ravel()[:0].copy(),
    "long": lambda array: np.append(array, array),
    "high": partial(_with_last, index=2**31 - 1),
    "low": partial(_with_last, index=-(2**31)),
}


class Record:
    """Stands in for an object whose attributes C++ reads, and notes the arrays among them."""

    def __init__(self, original, **replaced):
        vars(self).update(replaced, original=original, read={})

    def __getattr__(self, name):
        value = getattr(self.original, name)
        if isinstance(value, np.ndarray):
            self.read[name] = value
        return value


def _is_record(value):
    modules = {kind.__module__ for kind in type(value).__mro__}
    return _native.__name__ not in modules and type(value).__module__.startswith("gpuflow")


def _variants(arguments, call):
    """Yield the place and kind of each damage, with the arguments that have it."""
    spies = [Record(value) if _is_record(value) else value for value in arguments]
    try:
        call(*spies)
    except TypeError:  # Some callers try a short way first, with whatever they were given.
        return
    for at, (value, spy) in enumerate(zip(arguments, spies, strict=True)):
        own = {"": value} if isinstance(value, np.ndarray) else {}
        for field, array in (spy.read if _is_record(value) else own).items():
            for kind, damage in DAMAGES.items():
                if array.size and (damaged := damage(array)) is not None:
                    given = Record(value, **{field: damaged}) if field else damaged
                    yield f"{at}.{field}", kind, [*arguments[:at], given, *arguments[at + 1 :]]


def _report(*facts):
    print(json.dumps(facts), flush=True)


def _try_damaged(name, call, arguments):
    signal.alarm(_SECONDS_FOR_A_CALL)
    for place, kind, damaged in _variants(arguments, call):
        print(name, place, kind, file=sys.stderr)
        try:
            call(*damaged)
        except (TypeError, ValueError):
            _report(name, place, kind, "raised")
        else:
            _report(name, place, kind, "accepted")


def _in_a_fork(name, call, arguments):
    if not (child := os.fork()):
        try:
            _try_damaged(name, call, arguments)
            os._exit(0)
        finally:  # The fork must never go on with its parent's work.
            traceback.print_exc()
            os._exit(1)
    if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
        sys.exit(f"{name} ended the process with status {status}")


def _watched(name, function, repeat=None):
    calls = Counter()

    def watched(*arguments, **options):
        given = arguments[1:] if repeat else arguments
        if any(isinstance(value, np.ndarray) or _is_record(value) for value in given):
            calls[name] += 1
            if calls[name] <= _CALLS_TRIED:
                _in_a_fork(name, partial(repeat or function, **options), given)
        return function(*arguments, **options)

    return watched


def _watch_everything():
    for name, value in list(vars(_native).items()):
        if type(value).__name__ == "nb_func":
            setattr(_native, name, _watched(name, value))
        elif type(value).__name__.startswith("nb_type"):
            methods = {
                key: method
                for key, method in vars(value).items()
                if type(method).__name__ == "nb_method"
            }
            initialise = methods.pop("__init__", None)
            for key, method in methods.items():
                setattr(value, key, _watched(f"{name}.{key}", method))
            if initialise:
                members = {"__init__": _watched(name, initialise, value)}
                setattr(_native, name, type(name, (value,), members))


def _use_every_kernel():
    """All on one thread, since a fork has no other."""
    import gpuflow
    from gpuflow.exact import finish
    from gpuflow.families import FAMILIES

    finish._CORE_ARCS = 0

    def family(name, arcs, **changes):
        _, tail, head, capacity, cost, supply = FAMILIES[name](arcs, 1)
        given = {"cost": cost, "supply": supply, "capacity": capacity}
        return gpuflow.Problem(tail, head, **given | changes)

    solve, problem = partial(gpuflow.solve, threads=1), family("corridor", 400)
    tail, head, cost, supply = problem.tail, problem.head, problem.cost, problem.supply
    _use_the_rare_kernels(tail, head, cost, problem.nodes)
    for method in "auto", "simplex", "primal-dual", "cost-scaling", "ipm":
        solve(problem, method=method)
        solve(family("corridor", 400, capacity=0), method=method)
    solve(family("cube", 2000), method="ipm", schur="sampled")
    solve(family("corridor", 400, quadratic=1))
    solve(family("corridor", 400, cost=cost / 7, supply=supply / 3))
    solve(family("corridor", 400, cost=-cost, capacity=None), method="primal-dual")
    solve(family("corridor", 400, partial=True, two_way=True)).paths()
    for schur in "exact", "sampled":
        solve(family("corridor", 100), method="robust", schur=schur)
    gpuflow.solve_many(problem, cost=[cost, cost + 1], method="simplex", threads=1)
    gpuflow.max_flow(tail, head, np.ones_like(tail), 0, problem.nodes - 1, threads=1)
    for method in "auto", "flow":
        solve(problem, method="ipm", decomposition=gpuflow.decompose(problem, method=method))
    costs = np.random.default_rng(0).random((20, 20))
    gpuflow.compat.pot.emd([], [], costs)
    gpuflow.compat.scipy.linear_sum_assignment(costs)


def _use_the_rare_kernels(tail, head, cost, nodes):
    """Only large or awkward problems, or tests, reach these."""
    from gpuflow.core.network import Network

    tail, head, cost = tail.astype(np.int32), head.astype(np.int32), cost.astype(np.int64)
    ones, zeros = np.ones_like(cost), np.zeros(nodes, np.int64)
    _native.bellman_ford(tail, head, cost, zeros.copy(), lambda: None)
    _native.round_fractions(nodes, tail, head, cost, 0 * ones, lambda: None)
    _native.without_cycles(nodes, tail, head, ones, lambda: None)
    graph = _native.simple_graph(tail, head, nodes, 1)
    _native.minimum_degree(graph, None, zeros.astype(np.int32))
    _native.rooted_forest(nodes, tail, head)
    _native.tight_potentials(nodes, tail, head, cost)
    _native.proven_flow_value(tail, head, ones, zeros, 0 * ones, zeros.astype(bool))
    _native.narrow_ends(tail.astype(np.int64), head.astype(np.int64), tail.copy(), head.copy(), 1)
    _native.maximum_flow_of_rows(nodes, np.column_stack([tail, head, ones, ones]), 0, 1, 1)
    pair, unit = np.zeros(1, np.int32), ones[:1]
    _native.check_dense(np.ones(1), 1, np.array([1, -1]), pair, pair, unit, zeros[:2])
    network = Network(tail, head, cost, ones, zeros)
    _native.Core(network, ones / 2, ones.copy(), zeros)
    _native.count_thin_nodes(network)
    presolved = _native.Presolved(network)
    smaller = Network(*presolved.smaller())
    presolved.restore(0 * smaller.cost, 0 * smaller.supply)


if __name__ == "__main__":
    _watch_everything()
    _use_every_kernel()
