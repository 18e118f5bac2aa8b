"""The index arrays of a plan on the device, which all its scenarios and steps share."""

from typing import NamedTuple

import numpy as np

from gpuflow.backends.cupy_backend.device import Device, Struct
from gpuflow.core.arrays import Ints
from gpuflow.separator_tree.plan import Plan
from gpuflow.separator_tree.tree import starts


class Structure(NamedTuple):
    plan: Plan
    tree: Struct
    """The kernels' `Tree`."""
    incidence: Struct
    """The kernels' `Incidence`."""
    most_upper_arcs: int
    """The most arcs that have one node as their higher end."""


def upload_structure(device: Device, plan: Plan) -> Structure:
    tree = plan.tree
    nodes, arcs = tree.node.size, tree.arc.size
    higher_end = np.maximum(tree.tail, tree.head).astype(np.int64)
    upper_arcs = np.bincount(higher_end, minlength=nodes)
    # Sorting values is much faster than a stable argsort.
    by_higher_end = np.sort(higher_end << 32 | np.arange(arcs)) & 0xFFFFFFFF
    fronts = Struct(
        boundary_start=device.upload(tree.boundary_start, np.int64),
        **{name: device.upload(values, np.int32) for name, values in _small_indices(plan).items()},
        nodes=nodes,
        arcs=arcs,
    )
    incidence = Struct(
        tail=device.upload(tree.tail, np.int32),
        head=device.upload(tree.head, np.int32),
        lower_start=fronts.fields["arc_start"],
        upper_start=device.upload(starts(upper_arcs), np.int32),
        upper=device.upload(by_higher_end, np.int32),
        nodes=nodes,
        arcs=arcs,
    )
    return Structure(plan, fronts, incidence, int(upper_arcs.max(initial=0)))


def structure_bytes(plan: Plan) -> int:
    tree = plan.tree
    small = sum(values.size for values in _small_indices(plan).values())
    return 8 * tree.boundary_start.size + 4 * (small + 3 * tree.arc.size + tree.node.size + 1)


def _small_indices(plan: Plan) -> dict[str, Ints]:
    """The tree's arrays whose values fit in 32 bits, since nodes and arcs are numbered so."""
    tree = plan.tree
    return {
        "node_start": tree.node_start,
        "child_start": tree.child_start,
        "arc_start": tree.arc_start,
        "boundary": tree.boundary,
        "child": tree.child,
        "parent_column": tree.parent_column,
        "arc_column": tree.arc_column,
    }
