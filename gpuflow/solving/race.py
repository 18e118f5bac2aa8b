"""Runs the methods that the referee wants, on as many threads as it has lanes.

A thread never waits for the referee: it runs ahead on its method, and the log keeps the result.
Only the caller's thread runs callbacks, meets Ctrl-C, and runs the interior point method. That
method is not paused; rather the other methods run inside it, between two of its steps.
"""

from collections.abc import Callable
from contextlib import suppress
from math import inf
from threading import Condition, Thread

import numpy as np

from gpuflow import _native
from gpuflow.core import cost_model
from gpuflow.core.backend_name import CPU
from gpuflow.core.control import Control
from gpuflow.core.limits import memory_size
from gpuflow.core.network import Claim, Network
from gpuflow.exact.cost_scaling import CostScaling
from gpuflow.exact.method import Method
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.exact.primal_dual import PrimalDual
from gpuflow.numbers.wide import magnitude
from gpuflow.solving.interior_point import InteriorPoint
from gpuflow.solving.referee import Racer, Referee, Slice

COMBINATORIAL: dict[str, Callable[[Network], Method]] = {
    method.name: method for method in (NetworkSimplex, PrimalDual, CostScaling)
}

_BYTES = {
    "simplex": (32, 100),
    "primal-dual": (56, 80),
    "ipm": (200, 300),
    "cost-scaling": (130, 80),
}
"""For each arc and node. When memory is short, the last methods stay out of the race."""
_ALWAYS_FITS = 50_000
"""Nodes plus arcs. So few need no look at the memory."""
_POLL_INTERVAL = 0.02


class _Over(Exception):
    """Unwinds a method whose race has ended."""


class _Runner(Racer):
    """A combinatorial method in the race, which any thread may take a slice further."""

    def __init__(self, name: str, network: Network) -> None:
        super().__init__(name, cost_model.FIRST_FORECAST * network.arcs)
        self.control = Control()
        """The method's own record. Its checks go to the thread that is running it."""
        self.is_free = True
        """Whether no thread is running it, and it has not ended."""
        self.method = COMBINATORIAL[name](network)
        self._slices = self.method.slices(self.control)
        self._forecast = self.latest.forecast

    def run_slice(self, check: Callable[[], None]) -> Slice:
        self.control.interject = lambda _: check()
        try:
            work = next(self._slices)
            if signs := self.method.signs():
                arcs = self.method.network.arcs
                self._forecast = cost_model.forecast(self.name, arcs, signs, self.method.work)
        except StopIteration as end:
            return Slice(0, 0, claim=end.value)
        except MemoryError:
            del self._slices, self.method
            return Slice(0, inf)
        return Slice(work, self._forecast)

    def run_alone(self, budget: float, control: Control) -> Claim | None:
        """Run before the race, for so much work at most. A claim ends the solve."""
        with control.phase(self.name):
            while self.work < budget and self.latest.forecast < inf:
                control.check()
                self.latest = self.run_slice(control.check)
                self.work += self.latest.work
                if self.latest.claim:
                    self.credit(control)
                    return self.latest.claim
        self.is_free = self.latest.forecast < inf
        return None

    def credit(self, control: Control) -> None:
        """Enter this method in the solve's record, as the winner."""
        control.iterations += self.method.iterations
        control.details.update(self.control.details)
        control.backend = CPU


def race(network: Network, interior_point: InteriorPoint, control: Control) -> Claim:
    """The claim of whichever method ends first. Only its steps stay in the solve's record."""
    names = _affordable(network)
    # Of equal forecasts the first leads, and the primal-dual method is the quickest to judge.
    order = "primal-dual", "simplex", "cost-scaling"
    runners: dict[str, _Runner] = {name: _Runner(name, network) for name in order if name in names}
    first = cost_model.FIRST_FORECAST * network.arcs
    openings = {
        "primal-dual": first if "primal-dual" in names and _is_scattered(network) else 0,
        "simplex": cost_model.OPENING if first <= cost_model.OPENING else 0,
    }
    for name, budget in openings.items():
        control.method = name
        if budget and (claim := runners[name].run_alone(budget, control)):
            return claim
    racers = [*runners.values(), Racer("ipm", first if "ipm" in names else inf)]
    return _Race(network, racers, interior_point, control).run()


def _is_scattered(network: Network) -> bool:
    """Whether a few nodes have small supplies and demands, and no arc gains by carrying flow."""
    supply, terminals = network.supply, int(np.count_nonzero(network.supply))
    if not 0 < cost_model.SCATTER * terminals <= network.nodes:
        return False
    givers = int(np.count_nonzero(supply > 0))
    most = cost_model.SCATTER * min(givers, terminals - givers)
    return bool(np.abs(supply).sum() <= 2 * most and network.cost.min(initial=0) >= 0)


class _Race:
    """The threads of one race, and what they share."""

    def __init__(
        self, network: Network, racers: list[Racer], interior_point: InteriorPoint, control: Control
    ) -> None:
        self._network, self._interior_point, self._control = network, interior_point, control
        self._ipm = racers[-1]
        self._lanes = min(interior_point.threads, len(COMBINATORIAL))
        self._referee = Referee(racers, self._lanes)
        self._changed = Condition()
        self._helpers: list[Thread] = []
        self._is_over = False
        self._failure: BaseException | None = None

    def run(self) -> Claim:
        control = self._control
        record = control.iterations, control.width, control.gaps.copy(), control.details.copy()
        try:
            self._add_helpers(self._lanes - 1)
            with suppress(_Over):
                self._run_others(lambda: True)
                self._post(self._ipm, self._run_interior_point())
                self._run_others(lambda: False)
        finally:
            with self._changed:
                self._is_over = True
                self._changed.notify_all()
            for helper in self._helpers:
                helper.join()
        if (winner := self._referee.winner) is None or winner.latest.claim is None:
            raise self._failure or MemoryError("every method ran out of memory")
        if isinstance(winner, _Runner):
            control.iterations, control.width, control.gaps, control.details = record
            winner.credit(control)
            # How far the analysis got depends on the clock, and must not sway a later race.
            self._interior_point.forget_layout()
        control.method = winner.name
        return winner.latest.claim

    def _add_helpers(self, count: int) -> None:
        with suppress(RuntimeError):  # Fewer threads get through the same race.
            for _ in range(count):
                (helper := Thread(target=self._help, name="gpuflow")).start()
                self._helpers.append(helper)

    def _run_interior_point(self) -> Slice:
        """Run the interior point method whenever it is wanted, and return its last slice."""
        network, method, control = self._network, self._interior_point, self._control
        caution = cost_model.interior_point_caution(_native.inner_share(network))

        def begin(work: float, left: float, slowdown: float = 1, needs: str = "lane") -> None:
            """Log work before it is done, so that another method can win while it goes on."""
            self._post(self._ipm, Slice(work, caution * left, slowdown, needs=needs))
            self._run_others(lambda: work > 0 or not self._ipm.log)
            method.leave_cores(len(self._referee.wanted) - 1)

        def interject(gap: float | None) -> None:
            self._stop_if_over()
            if gap is not None:
                left = cost_model.steps_left(gap / (2 * network.arcs)) if gap < inf else steps
                step, needs = method.step_work(network), "gpu" if method.gpu else "lane"
                begin(step, step * max(left - 1, 1), slowdown, needs)

        steps = cost_model.steps_left(magnitude(network.cost) * _native.usual_flow(network))
        analysis = cost_model.analysis_work(network.nodes, network.arcs)
        hope = steps * method.step_work(network)
        begin(0, analysis + hope)
        begin(analysis, hope)
        idle, control.interject = control.interject, interject
        try:
            if not method.analyse([network], control):
                return Slice(0, inf)
            step = method.step_work(network)
            slowdown = method.step_work(network, self._lanes - 1) / step
            if gpu := method.gpu:
                from gpuflow.backends.pricing import cuda_is_paid_for

                first = "gpu" if cuda_is_paid_for.is_set() else "lead"
                begin(0, gpu.overhead + steps * step, needs=first)
                begin(0, gpu.overhead + steps * step, needs="gpu")
                cuda_is_paid_for.set()  # Here, so that no thread's delay decides it.
                self._add_helpers(1)  # It takes over this thread's lane.
                begin(gpu.overhead + 2 * step, (steps - 1) * step, needs="gpu")
            else:
                self._post(self._ipm, Slice(0, caution * steps * step, slowdown))
                begin(2 * step, (steps - 1) * step, slowdown)  # The first step also sets up.
            return Slice(0, 0, claim=method.solve([network], control)[0])
        except MemoryError:
            return Slice(0, inf)
        finally:
            control.interject = idle

    def _run_others(self, is_ipm_ready: Callable[[], bool]) -> None:
        """Work on the caller's thread until the interior point method is wanted and ready."""
        control, ipm = self._control, self._ipm
        outer, runner = control.enter(""), None
        try:
            while True:
                with self._changed:
                    self._stop_if_over()
                    if ipm in self._referee.wanted and is_ipm_ready():
                        return
                    last, runner = runner, self._take(runner)
                    if runner is None:
                        self._changed.wait(_POLL_INTERVAL)
                if runner is not None and runner is not last:
                    control.method = runner.name
                    control.enter(runner.name)
                    control.report()
                self._check()
                if runner is not None:
                    self._post(runner, runner.run_slice(self._check))
        finally:
            control.enter(outer)

    def _help(self) -> None:
        runner = None
        try:
            while True:
                with self._changed:
                    while not self._is_over and (runner := self._take(runner)) is None:
                        self._changed.wait()
                if self._is_over or runner is None:
                    return
                self._post(runner, runner.run_slice(self._stop_if_over))
        except _Over:
            pass
        except BaseException as error:
            with self._changed:
                self._failure, self._is_over = error, True
                self._changed.notify_all()

    def _take(self, last: _Runner | None) -> _Runner | None:
        """Claim a wanted method for this thread: one that the referee awaits, or else its last."""
        free = [one for one in self._referee.wanted if isinstance(one, _Runner) and one.is_free]
        if not free:
            return None
        runner = min(free, key=lambda one: (bool(one.log), one is not last))
        runner.is_free = False
        return runner

    def _post(self, racer: Racer, done: Slice) -> None:
        with self._changed:
            racer.log.append(done)
            if isinstance(racer, _Runner):
                racer.is_free = done.claim is None and done.forecast < inf
            self._referee.replay()
            self._is_over |= self._referee.winner is not None or not self._referee.wanted
            self._changed.notify_all()

    def _check(self) -> None:
        self._stop_if_over()
        self._control.check()

    def _stop_if_over(self) -> None:
        if self._is_over:
            raise _Over


def _affordable(network: Network) -> list[str]:
    """The methods that fit in memory together. The leanest always runs."""
    if network.nodes + network.arcs <= _ALWAYS_FITS:
        return list(_BYTES)
    names, left = ["simplex"], 0.7 * memory_size() - 64 * network.arcs
    for name, (per_arc, per_node) in _BYTES.items():
        left -= per_arc * network.arcs + per_node * network.nodes
        if left > 0 and name not in names:
            names.append(name)
    return names
