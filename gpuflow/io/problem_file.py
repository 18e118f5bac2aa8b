"""A problem and its answer in the terms of the file, or the command line, that stated it."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.network import Status
from gpuflow.model.explanation import explain
from gpuflow.model.integer_model import IntegerModel
from gpuflow.model.problem import Problem, integers_of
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
    sources: Sequence[int] = ()
    sinks: Sequence[int] = ()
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
    def ends(self) -> tuple[Ints, Ints]:
        """The tails and the heads of those arcs."""
        return self.problem.tail[: self.arcs], self.problem.head[: self.arcs]

    @property
    def is_maximum_flow(self) -> bool:
        return self.terminals is not None or bool(self.sources)


class Report:
    """What a certificate says about a file's own arcs and nodes, in exact numbers."""

    def __init__(self, stated: ProblemFile, certificate: Certificate) -> None:
        self.stated, self.certificate, self.names = stated, certificate, stated.problem.names
        self.status, self.witness = certificate.status, certificate.witness
        self.model = IntegerModel.of(integers_of(stated.problem))
        self.tail, self.head = stated.ends

    @cached_property
    def net_outflow(self) -> Rationals:
        """Each node's outflow − inflow. Without a flow, the supply that it is given."""
        if (flow := self.certificate.flow) is None:
            return Rationals(self.model.supply, self.model.flow_scale)
        own = flow.units[: self.stated.arcs]
        return Rationals(wide.net_outflow(self.tail, self.head, own, self.model.nodes), flow.scale)

    @property
    def value(self) -> Fraction:
        """How much the flow delivers."""
        if self.stated.terminals is not None and (flow := self.certificate.flow) is not None:
            return Fraction(int(flow.units[-1]), flow.scale)
        return Fraction(wide.total(np.maximum(self.net_outflow.units, 0)), self.net_outflow.scale)

    @property
    def results(self) -> dict[str, Fraction]:
        """An optimum's "value" if it is a maximum flow, and its "cost" if it has one."""
        if self.certificate.cost is None:
            return {}
        results = {"value": self.value} if self.stated.is_maximum_flow else {}
        return results | {"cost": self.certificate.cost} if self.stated.is_priced else results

    @property
    def reason(self) -> str:
        """Why the problem has no optimum, in words."""
        if self.stated.terminals is not None and self.status == Status.UNBOUNDED:
            return "No arc has a capacity along a path from the source to the sink."
        return explain(self.model, self.certificate, self.names)
