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


def with_tolls(
    model: IntegerModel,
    flow: Wide,
    more: Wide,
    less: Wide,
    can_rise: Flags,
    can_fall: Flags,
    full: Flags,
) -> tuple[Wide, Wide]:
    """The reduced marginal costs, with a toll on the flow that enters each full node.

    The toll is the dual price of the node's capacity. It is not part of a certificate, because
    the least toll at which no arc gains by bringing more into the node serves whenever any does.
    """
    toll = np.zeros(model.nodes, object if wide.is_wide(more) or wide.is_wide(less) else np.int64)
    for entering, end, gain in (
        (can_rise & (flow >= 0) & (more < 0), model.head, wide.negative(more)),
        (can_fall & (flow <= 0) & (less > 0), model.tail, less),
    ):
        arcs = np.flatnonzero(entering & full[end])
        np.maximum.at(toll, end[arcs], gain[arcs])
    at_head, at_tail = toll[model.head], -toll[model.tail]
    return (
        wide.add(more, np.where(flow >= 0, at_head, at_tail)),
        wide.add(less, np.where(flow > 0, at_head, at_tail)),
    )
