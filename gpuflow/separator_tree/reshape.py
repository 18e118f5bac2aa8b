"""Shape an elimination forest for batched dense blocks: few fronts, low height, small fan-in."""

from typing import Any

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.separator_tree.symbolic import Forest

MOST_CHILDREN = 32


def front_cost(eliminated: Any, boundary: Any) -> Any:
    """About how many nanoseconds a front adds to one interior point step on one core."""
    size = eliminated + boundary
    stored = eliminated * (boundary + 0.5 * eliminated)
    products = (size * size * size - boundary * boundary * boundary) / 6
    return 100 + 5 * size + 0.8 * boundary * boundary + 3.5 * stored + 0.09 * products


_compiled_front_cost = inlined(front_cost)


def widest_front(cost: float) -> float:
    """A size above which one front alone costs more than this."""
    return 1 + min((cost / 1.75) ** (1 / 2), (cost / 0.015) ** (1 / 3))


def step_cost(forest: Forest) -> float:
    return float(front_cost(forest.size * 1.0, forest.boundary_size * 1.0).sum())


def merged(forest: Forest) -> Forest:
    """Merge a group into its parent wherever one front costs less than the two."""
    groups = forest.size.size
    size, label = forest.size.copy(), np.empty(groups, np.int32)
    _merge(forest.parent, size, forest.boundary_size, label, np.full((2, groups), -1, np.int32))
    kept = np.flatnonzero(size)
    parent = forest.parent[kept]
    return Forest(
        label[forest.group],
        np.where(parent < 0, parent, label[parent]),
        size[kept],
        forest.boundary_start[kept],
        forest.boundary_size[kept],
        forest.boundary,
    )


@lean_kernel
def _merge(parent: Ints, size: Ints, boundary_size: Ints, label: Ints, links: Ints) -> None:
    """Empty each merged group into its parent, and label all by the group that they end in."""
    child, sibling = pointer(links[0]), pointer(links[1])
    kept = 0
    for group in range(size.size):
        boundary, below = float(boundary_size[group]), child[group]
        while below >= 0:
            own, other = float(size[group]), float(size[below])
            apart = _compiled_front_cost(own, boundary)
            apart += _compiled_front_cost(other, float(boundary_size[below]))
            if _compiled_front_cost(own + other, boundary) <= apart:
                size[group] += size[below]
                size[below] = 0
                kept -= 1
            below = sibling[below]
        kept += 1
        if parent[group] >= 0:  # Later children come first: they are the larger ones.
            sibling[group], child[parent[group]] = child[parent[group]], group
    for group in range(size.size - 1, -1, -1):
        kept -= size[group] > 0
        label[group] = kept if size[group] else label[parent[group]]


def balanced_order(forest: Forest) -> Ints | None:
    """An elimination order whose forest has logarithmic height, or None if this one has.

    This is the paper's construction, applied only where it is needed. Every edge of the forest is
    a separator: the boundary of its lower group. The heavy path down from a tall group is cut at
    a small separator near the middle of its weight, and so on in both halves. A node is eliminated
    with the highest cut that holds it.
    """
    groups = forest.size.size
    weight, heavy = forest.size.astype(np.int64), np.full(groups, -1, np.int32)
    height = np.zeros(groups, np.int32)
    _measure_subtrees(forest.parent, weight, heavy, height)
    is_tall = height > 4 + 2 * np.log2(weight)
    if not is_tall.any():
        return None
    step = np.full(forest.group.size, -1, np.int32)
    steps = _cut_paths(forest, weight, heavy, is_tall, step, np.full((5, groups + 1), -1, np.int32))
    return np.int32(steps - 1) - step


@lean_kernel
def _measure_subtrees(parent: Ints, weight: Ints, heavy: Ints, height: Ints) -> None:
    """Find each subtree's weight and height, and each group's heaviest child."""
    for group in range(parent.size):
        above = parent[group]
        if above >= 0:
            weight[above] += weight[group]
            height[above] = max(height[above], height[group] + 1)
            if heavy[above] < 0 or weight[group] > weight[heavy[above]]:
                heavy[above] = group


@lean_kernel
def _cut_paths(
    forest: Forest, weight: Ints, heavy: Ints, is_tall: Flags, step: Ints, work: Ints
) -> int:
    """Number the cuts and groups from the last eliminated to the first. Returns their count."""
    path, path_top, own_step = pointer(work[0]), pointer(work[1]), pointer(work[2])
    pending_low, pending_high = pointer(work[3]), pointer(work[4])
    steps = 0
    for top in range(heavy.size - 1, -1, -1):
        length, group = 0, top if is_tall[top] and path_top[top] < 0 else -1
        while group >= 0:
            path[length], path_top[group] = group, top
            length, group = length + 1, heavy[group]
        pending_low[0], pending_high[0], pending = 0, length, int(length > 1)
        while pending:
            pending -= 1
            low, high = pending_low[pending], pending_high[pending]
            upper, lower = weight[path[low]], weight[path[high]] if high < length else 0
            cut, best = low + 1, np.inf
            for index in range(low + 1, high):
                lean = abs(2 * (weight[path[index]] - lower) / (upper - lower) - 1)
                score = forest.boundary_size[path[index]] + lean if lean < 0.4 else 2**31 + lean
                if score < best:
                    cut, best = index, score
            start = forest.boundary_start[path[cut]]
            for entry in range(start, start + forest.boundary_size[path[cut]]):
                node = forest.boundary[entry]
                if step[node] < 0 and path_top[forest.group[node]] == top:
                    step[node] = steps
            steps += 1
            if cut - low > 1:
                pending_low[pending], pending_high[pending], pending = low, cut, pending + 1
            if high - cut > 1:
                pending_low[pending], pending_high[pending], pending = cut, high, pending + 1
        own_step[top] = steps
        steps += 1
    for node in range(step.size):
        if step[node] < 0:
            step[node] = own_step[forest.group[node]]
    return steps


def rooted(forest: Forest) -> Forest:
    """One tree with at most MOST_CHILDREN children to a group, by adding groups without nodes.

    A parent may then come before its children.
    """
    roots = np.flatnonzero(forest.parent < 0)
    if roots.size != 1:
        forest = _gathered(forest, roots, np.zeros(roots.size, np.int64), np.array([-1]))
    while (children := np.bincount(forest.parent + 1)[1:]).max(initial=0) > MOST_CHILDREN:
        crowded = np.flatnonzero((forest.parent >= 0) & (children > MOST_CHILDREN)[forest.parent])
        crowded = crowded[np.argsort(forest.parent[crowded], kind="stable")]
        parent = forest.parent[crowded]
        opens = (np.arange(parent.size) - np.searchsorted(parent, parent)) % MOST_CHILDREN == 0
        forest = _gathered(forest, crowded, np.cumsum(opens) - 1, parent[opens])
    return forest


def _gathered(forest: Forest, groups: Ints, gatherer: Ints, gatherer_parent: Ints) -> Forest:
    """Hang groups[i] under new empty group gatherer[i], whose boundary is the union of theirs."""
    nodes, count = max(forest.group.size, 1), forest.boundary_size[groups]
    skip = np.repeat(forest.boundary_start[groups] - (np.cumsum(count) - count), count)
    held = forest.boundary[skip + np.arange(skip.size)]
    owner, boundary = np.divmod(np.unique(np.repeat(gatherer, count) * nodes + held), nodes)
    size = np.bincount(owner, minlength=gatherer_parent.size)
    parent = np.append(forest.parent, gatherer_parent.astype(np.int32))
    parent[groups] = forest.parent.size + gatherer
    return Forest(
        forest.group,
        parent,
        np.append(forest.size, np.zeros(size.size, np.int32)),
        np.append(forest.boundary_start, forest.boundary.size + np.cumsum(size) - size),
        np.append(forest.boundary_size, size.astype(np.int32)),
        np.append(forest.boundary, boundary.astype(np.int32)),
    )
