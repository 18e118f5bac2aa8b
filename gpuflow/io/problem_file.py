"""A problem together with what its file, or the command line, said beyond the numbers."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from gpuflow.model.problem import Problem
from gpuflow.model.proof import Certificate
from gpuflow.numbers import wide
from gpuflow.numbers.rationals import Rationals

if TYPE_CHECKING:
    from gpuflow.io.tables.sheet import Record


@dataclass(frozen=True)
class ProblemFile:
    """A problem as it was read, with what is needed to report on it in its file's own terms."""

    problem: Problem
    terminals: tuple[int, int] | None = None
    """The source and sink of a `p max` file. The problem is then a circulation, whose last arc
    is not the file's: it runs from the sink back to the source, uncapped, at cost −1."""
    sources: tuple[int, ...] = ()
    sinks: tuple[int, ...] = ()
    """The sources and sinks of a maximum flow that the command line asked for. The problem is
    then `partial`, and they may supply or take any amount."""
    is_priced: bool = True
    """Whether the arcs have costs. Only those of a maximum flow may lack them."""
    record: "Record | None" = None
    """For tables, which cells were taken for what."""

    @property
    def arcs(self) -> int:
        """How many of the problem's arcs are in the file."""
        return self.problem.arcs - (self.terminals is not None)

    @property
    def is_maximum_flow(self) -> bool:
        return self.terminals is not None or bool(self.sources)

    def net_outflow(self, flow: Rationals) -> Rationals:
        """Each node's outflow − inflow over the file's own arcs."""
        problem, arcs = self.problem, slice(self.arcs)
        ends = problem.tail[arcs], problem.head[arcs]
        return Rationals(wide.net_outflow(*ends, flow.units[arcs], problem.nodes), flow.scale)

    def value(self, certificate: Certificate) -> Fraction:
        """How much the flow delivers."""
        assert certificate.flow is not None
        if self.terminals is not None:
            return Fraction(int(certificate.flow.units[-1]), certificate.flow.scale)
        sent = self.net_outflow(certificate.flow)
        return Fraction(wide.total(np.maximum(sent.units, 0)), sent.scale)

    def results(self, certificate: Certificate) -> dict[str, Fraction]:
        """An optimum's "value" if it is a maximum flow, and its "cost" if it has one."""
        if certificate.cost is None:
            return {}
        results = {"value": self.value(certificate)} if self.is_maximum_flow else {}
        return results | {"cost": certificate.cost} if self.is_priced else results
