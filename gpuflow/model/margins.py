"""What a flow costs in a model, in all and at the margin."""

import numpy as np

from gpuflow.core.arrays import Flags
from gpuflow.model.integer_model import IntegerModel
from gpuflow.numbers import wide
from gpuflow.numbers.wide import Wide


def arc_costs(model: IntegerModel, flow: Wide) -> Wide:
    """What each arc's flow costs, or earns under `maximize`."""
    amount = flow if model.two_way is None else np.where(model.two_way, wide.absolute(flow), flow)
    rate = model.cost
    if model.quadratic is not None:
        rate = wide.add(rate, wide.multiply(model.quadratic, amount))
    used = np.flatnonzero(amount)
    terms = wide.multiply(rate[used], amount[used])
    costs = np.zeros(model.arcs, terms.dtype)
    costs[used] = terms
    return costs


def marginal_costs(model: IntegerModel, flow: Wide) -> tuple[Wide, Wide]:
    """What each arc's next unit from tail to head would cost, and what its last unit did.

    They are costs to minimise, so profits are negated. For cost · f + quadratic · f² they are
    cost + quadratic · (2f ± 1). A two-way arc's cost changes sign with its flow.
    """
    more = less = cost = wide.times(model.cost, model.sign)
    if model.two_way is not None:
        saving = wide.negative(cost)
        more = np.where(model.two_way & (flow < 0), saving, cost)
        less = np.where(model.two_way & (flow <= 0), saving, cost)
    if model.quadratic is not None:
        slope = wide.times(wide.multiply(model.quadratic, flow), 2)
        more = wide.add(more, wide.add(slope, model.quadratic))
        less = wide.add(less, wide.subtract(slope, model.quadratic))
    return more, less


def tolls(
    model: IntegerModel, flow: Wide, more: Wide, less: Wide, can_rise: Flags, can_fall: Flags
) -> Wide:
    """For each node, the least charge on entering flow at which no arc gains by bringing more.

    `more` and `less` are the reduced marginal costs. At a full node the toll is the dual price of
    its capacity. A certificate need not hold it, because the least one serves whenever any does.
    """
    toll = np.zeros(model.nodes, np.int64)
    for entering, end, gain in (
        (can_rise & (flow >= 0) & (more < 0), model.head, wide.negative(more)),
        (can_fall & (flow <= 0) & (less > 0), model.tail, less),
    ):
        toll = toll.astype(np.result_type(toll, gain), copy=False)
        np.maximum.at(toll, end[entering], gain[entering])
    return toll


def with_tolls(
    model: IntegerModel, flow: Wide, more: Wide, less: Wide, toll: Wide
) -> tuple[Wide, Wide]:
    """The marginal costs, with the toll of the node that each unit enters."""
    at_head, at_tail = toll[model.head], -toll[model.tail]
    return (
        wide.add(more, np.where(flow >= 0, at_head, at_tail)),
        wide.add(less, np.where(flow > 0, at_head, at_tail)),
    )
