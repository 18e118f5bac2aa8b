"""What a solve returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from gpuflow.core.arrays import Ints
from gpuflow.core.network import Status
from gpuflow.numbers.rationals import Rationals


@dataclass(frozen=True)
class Stats:
    """What ran, and for how long."""

    method: str
    backend: str
    iterations: int
    width: int
    """The largest front; 0 if nothing was factored."""
    seconds: Mapping[str, float]
    """By phase, and "total"."""
    gaps: tuple[float, ...] = field(default=(), repr=False)
    """The duality gap after each interior point step, or each stage of the robust method."""
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class Certificate:
    """A status and its certificate, with no number rounded."""

    status: Status
    cost: Fraction | None = None
    flow: Rationals | None = None
    potential: Rationals | None = None
    witness: Ints | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """An answer with its proof, which `gpuflow.verify` checks.

    optimal: `cost`, `flow` and `potential`. An arc's reduced cost, cost − potential[tail] +
        potential[head], is ≥ 0 unless it is at capacity and ≤ 0 unless it is at its lower bound.
    infeasible: `witness`, nodes whose net supply or demand cannot cross the arcs around them.
    unbounded: `witness`, the arcs of a negative uncapped cycle in order, and a feasible `flow`.
    time_limit, interrupted: only `stats`.

    `reason` puts the witness of an infeasible or unbounded problem in words.
    Integers that pass 64 bits are Python integers, in arrays of dtype object.
    """

    status: Status
    cost: int | float | None
    flow: NDArray[Any] | None
    potential: NDArray[Any] | None
    witness: Ints | None
    stats: Stats
    reason: str = ""
    _certificate: Certificate | None = field(default=None, repr=False)

    @property
    def exact_cost(self) -> Fraction | None:
        """The cost before it was rounded to a float."""
        return None if self._certificate is None else self._certificate.cost
