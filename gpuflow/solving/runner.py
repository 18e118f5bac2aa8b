"""Runs a combinatorial method, to its end or a round at a time, and records what it did."""

from math import inf

from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network
from gpuflow.core.workers import Check
from gpuflow.exact.method import Method
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.exact.primal_dual import PrimalDual

COMBINATORIAL = ("simplex", "primal-dual", "cost-scaling")


def combinatorial(name: str, network: Network) -> Method:
    """The method of this name. Cost scaling is imported late, to spare a small problem."""
    if name == "simplex":
        return NetworkSimplex(network)
    if name == "primal-dual":
        return PrimalDual(network)
    from gpuflow.exact.cost_scaling import CostScaling

    return CostScaling(network)


class Runner:
    """A method that can be paused, and taken up again on any thread."""

    def __init__(self, method: Method, control: Control) -> None:
        self.method, self._control = method, control
        self._granted = self.work = 0.0
        """So far, in estimated nanoseconds."""
        self._own = _OwnControl()
        self._slices = method.slices(self._own)

    def run_to_end(self) -> Claim:
        claim = self.run(inf)
        assert claim is not None
        return claim

    def run(self, work: float) -> Claim | None:
        """Go on for about this much work, on the caller's thread and in a phase of its own."""
        control = self._control
        control.method, control.backend = self.method.name, "numba"
        with control.phase(self.method.name):
            return self.credit(self.run_aside(work, control.check))

    def run_aside(self, work: float, check: Check) -> Claim | None:
        """The same on any thread, leaving the solve's record alone."""
        self._own.pass_checks_to = check
        self._granted += work  # A slice that overruns one round is paid for in the next.
        try:
            while self.work < self._granted:
                check()
                self.work += next(self._slices)
        except StopIteration as end:
            claim: Claim = end.value
            return claim
        return None

    def credit(self, claim: Claim | None) -> Claim | None:
        """If there is a claim, record that this method made it."""
        if claim is not None:
            self._control.method = self.method.name
            self._control.iterations += self.method.iterations
            self._control.details.update(self._own.details)
        return claim

    def close(self) -> None:
        """Free the method's arrays at once."""
        self._slices.close()


class _OwnControl(Control):
    """A method's view of the solve. Only the caller's thread may run callbacks or meet Ctrl-C."""

    pass_checks_to: Check

    def check(self) -> None:
        self.pass_checks_to()
