"""What a solve returns, and its check as the caller holds it: perhaps rounded, or edited."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Ints
from gpuflow.core.backend_name import reported_name
from gpuflow.core.errors import InputError, VerificationError
from gpuflow.core.network import Status
from gpuflow.core.pickles import PickledByFields
from gpuflow.model import plan, views
from gpuflow.model.certificate import certify
from gpuflow.model.integer_model import IntegerModel
from gpuflow.model.paths import Path, split_flow
from gpuflow.model.problem import Problem, check_problem, integers_of, statement_of
from gpuflow.model.proof import Certificate
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.columns import Column, exactly, number_column
from gpuflow.numbers.rationals import Rationals


@dataclass(frozen=True)
class Stats:
    """What a solve ran, and for how long."""

    __module__ = "gpuflow"

    method: str
    """The method that gave the answer."""
    backend: str
    """Where that method ran. "cpu" also compares equal to its former name, "numba"."""
    iterations: int
    """The number of interior point steps, or of pivots."""
    width: int
    """The size of the largest front, or 0 if nothing was factored."""
    seconds: Mapping[str, float]
    """The time of each phase. It always has "total" and "finish"."""
    gaps: tuple[float, ...] = field(default=(), repr=False)
    """The duality gap after each interior point step, or each stage of the robust method."""
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """Further facts, which vary with the method and the version."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, backend=reported_name(state["backend"]))  # Pickled as plain text.


@dataclass(frozen=True, eq=False, repr=False)
class Solution(PickledByFields):
    """The answer to a Problem, with a proof that `gpuflow.verify` checks. It can be pickled.

    A member that does not apply to the status is None. Results are integers where the input was,
    and past 64 bits their arrays have dtype object. Otherwise they are the nearest floats.
    """

    __module__ = "gpuflow"
    _record = "certificate", Certificate.unpickled

    status: Status
    """One of "optimal", "infeasible", "unbounded", "time_limit" and "interrupted"."""
    cost: int | float | None
    """The least total cost, or with `maximize` the greatest profit, if the status is optimal."""
    flow: NDArray[Any] | None
    """The flow on each arc, in the problem's order. If the problem is unbounded, a feasible one."""
    potential: NDArray[Any] | None
    """The dual value of each node, if the status is optimal. See `reduced_cost`."""
    witness: Ints | None
    """The proof that there is no optimum.

    If infeasible, it is nodes whose net supply or demand cannot cross the arcs around them. If
    unbounded, it is the arcs, in order, of an uncapped cycle or path on which more is ever better.
    """
    stats: Stats
    """What ran and for how long, whatever the status."""
    reason: str = ""
    """The witness in words, or "" if there is none."""
    _certificate: Certificate | None = field(default=None, repr=False)
    _problem: Problem | None = field(default=None, repr=False)

    @property
    def exact_cost(self) -> Fraction | None:
        """The cost before it was rounded to a float."""
        return None if self._certificate is None else self._certificate.cost

    @cached_property
    def supply(self) -> NDArray[Any] | None:
        """Each node's outflow − inflow, or None if there is no flow."""
        if self.flow is None:
            return None
        problem, flow = self._own_problem(), self._exact().flow
        assert flow is not None
        sent = Rationals(wide.narrow(integers_of(problem).net_outflow(flow.units)), flow.scale)
        return sent.array(statement_of(problem).integer_flows)

    @cached_property
    def reduced_cost(self) -> NDArray[Any] | None:
        """For each arc, the cost of its next unit − potential[tail] + potential[head].

        It is ≥ 0 unless the arc is at capacity, and ≤ 0 unless the arc is at its lower bound; with
        `maximize`, the reverse. On a full arc, its size bounds what one more unit of capacity can
        save. On a forbidden arc it is infinite.
        """
        if self.potential is None:
            return None
        stated = statement_of(problem := self._own_problem())
        reduced = plan.reduced_costs(integers_of(problem), self._exact())
        if (forbidden := stated.cost.infinite) is None:
            return reduced.array(stated.integer_costs)
        return Column.of(reduced, forbidden).array(-inf if stated.maximize else inf).copy()

    def paths(self) -> list[Path]:
        """The flow as paths from supplies to demands, followed by any cycles.

        The amounts on each arc add up to its flow. For floats, each `exact_amount` does so exactly.
        Raises InputError if there is no flow.
        """
        self._require(self.flow is not None, "flow")
        problem, flow = self._own_problem(), self._exact().flow
        assert flow is not None
        integer = statement_of(problem).integer_flows
        paths = split_flow(problem.tail, problem.head, flow, integer=integer)
        if self._certificate is not None or integer:
            return paths
        # A batch keeps only rounded flows, whose errors would show as paths between any two nodes.
        gives, takes = IntegerModel.of(integers_of(problem)).roles
        ends = [(path.nodes[0], path.nodes[-1]) for path in paths]
        return [p for p, (a, b) in zip(paths, ends, strict=True) if a == b or gives[a] & takes[b]]

    def to_pandas(self) -> tuple[Any, Any]:
        """The optimal plan as a DataFrame of arcs and one of nodes, with the nodes by name.

        The arcs, in order, have tail, head, flow, cost and reduced_cost. The nodes have node,
        supply, unmet and potential. Raises InputError unless the status is optimal.
        """
        self._require(self.status == Status.OPTIMAL, "plan")
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install 'gpuflow[tables]'") from None
        problem = self._own_problem()
        ids = problem.names
        names = pd.Series(ids if isinstance(ids, range) else list(ids))
        arcs = {"tail": names.array[problem.tail], "head": names.array[problem.head]}
        arcs |= {"flow": self.flow, "cost": problem.cost, "reduced_cost": self.reduced_cost}
        nodes = {"node": names, "supply": self.supply, "unmet": self._unmet()}
        return pd.DataFrame(arcs), pd.DataFrame(nodes | {"potential": self.potential})

    def __repr__(self) -> str:
        return f"<gpuflow.{type(self).__name__}: {self._summary()}>"

    def _repr_html_(self) -> str:
        """The largest flows and unmet amounts of an optimum, and otherwise the reason."""
        title, problem = f"gpuflow.{type(self).__name__}", self._problem
        if problem is None or self.flow is None or self.reduced_cost is None:
            return views.page(title, self.status if self.reason else self._summary(), self.reason)
        unmet = self._unmet()
        arcs = {"tail": problem.tail, "head": problem.head, "flow": self.flow, "cost": problem.cost}
        arcs["reduced_cost"] = self.reduced_cost
        nodes = {"node": np.arange(problem.nodes), "unmet": unmet}
        tables = views.table(arcs, views.by_size(self.flow), problem.names, "arcs with flow")
        tables += views.table(nodes, views.by_size(unmet), problem.names, "nodes")
        return views.page(title, self._summary(), tables=tables)

    def _summary(self) -> str:
        if self.cost is None:
            return ". ".join(filter(None, [self.status, self.reason.split("\n")[0].rstrip(".")]))
        word = "profit" if self._problem is not None and self._problem.maximize else "cost"
        summary = f"{self.status}, {word} {views.cell(self.cost)}"
        if self.flow is not None:
            summary += f", flow on {np.count_nonzero(self.flow):,} of {np.size(self.flow):,} arcs"
        return summary

    def _require(self, is_there: bool, what: str) -> None:
        if not is_there:
            why = f"the status is {self.status}. {self.reason}".strip()
            raise InputError(f"there is no {what}: {why}")

    def _own_problem(self) -> Problem:
        if self._problem is None:
            raise InputError(
                "this Solution does not know its arcs: it was not made by a solve, or was pickled "
                "by a version that did not keep them"
            )
        return self._problem

    def _exact(self) -> Certificate:
        return _unrounded(self) or _as_given(self)

    def _unmet(self) -> NDArray[Any]:
        unmet = plan.unmet(integers_of(problem := self._own_problem()), self._exact())
        return unmet.array(statement_of(problem).integer_flows)


def verify(problem: Problem, solution: Solution) -> None:
    """Raise VerificationError unless the solution's certificate holds for the problem.

    The check is exact, but for one case: floats that are not the rounding of a certificate that
    the solution carries are held to a relative 1e-9.
    """
    check_problem(problem)
    if not isinstance(solution, Solution):
        raise InputError(f"expected a gpuflow.Solution, not {type(solution).__name__}")
    stated, integers, names = statement_of(problem), integers_of(problem), problem.names
    if solution.status == Status.INFEASIBLE:
        certify(integers, Certificate(Status.INFEASIBLE, witness=solution.witness), names)
    elif stated.integer_costs and stated.integer_flows:
        certify(integers, _as_given(solution), names)
    elif (exact := _unrounded(solution)) is not None:
        certify(integers, exact, names)
    else:
        given = _as_given(solution)
        whole = stated.integer_flows and given.flow is not None and given.flow.scale == 1
        certify(integers, given, names, rough_flows=not whole, rough_prices=True)


def certificate_of(solution: Solution) -> Certificate | None:
    """The solution's unrounded certificate. Every result of `solve` has one."""
    return solution._certificate


def _as_given(solution: Solution) -> Certificate:
    """The solution's public numbers as a certificate, even if they were rounded or edited."""

    def numbers(name: str, values: Any) -> Rationals | None:
        try:
            return None if values is None else exactly(number_column(name, values))[0]
        except InputError as error:
            raise VerificationError(str(error)) from None

    cost = solution.exact_cost if solution.status == Status.OPTIMAL else None
    is_overflow = cost is not None and solution.cost == rationals.to_float(cost) in (inf, -inf)
    if solution.status == Status.OPTIMAL and not is_overflow:
        single: Any = numbers("cost", [solution.cost])
        cost = Fraction(int(single.units[0]), single.scale)
    flow, potential = numbers("flow", solution.flow), numbers("potential", solution.potential)
    return Certificate(solution.status, cost, flow, potential, solution.witness)


def _unrounded(solution: Solution) -> Certificate | None:
    """The exact certificate, if the solution's public numbers are still its rounding."""
    certificate = certificate_of(solution)
    if certificate is None or certificate.status != solution.status:
        return None
    cost = certificate.cost
    if cost is not None and solution.cost not in (cost, rationals.to_float(cost)):
        return None
    for name in "flow", "potential":
        exact, public = getattr(certificate, name), np.asarray(getattr(solution, name))
        if exact and not np.array_equal(exact.array(integer=public.dtype.kind != "f"), public):
            return None
    return replace(certificate, witness=solution.witness)
