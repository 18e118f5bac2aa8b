"""MaintainSoln (Theorem 5.1): the flow and slack held implicitly, and approximated explicitly.

A *variable* is one copy of an arc, and a *block* is the variables of one front's own arcs. Since
a block was last *examined*, its slack has moved by B ΔY and its flow by Δc · W^½v − W B ΔY, with
Y and c from `tree_operator`. Slacks are in units of t̄.

Step k, whose lowest set bit is 2^ℓ, examines the regions that were reweighted in the last 2^ℓ steps
or whose sketch moved by θ_ℓ/2 in that time. It *refreshes* those of their blocks whose
approximation is stale. The steps since a block was last examined split into windows of different
levels, in each of which it moved less than θ_ℓ. So no entry is off by more than

    staleness + Σ θ_ℓ = accuracy

unless a sketch came out below half the length that it stands for.
"""

from typing import NamedTuple

import numpy as np

from gpuflow.backends.dense_fronts.places import own_arcs
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.lanes import part, store, total
from gpuflow.ipm.robust.constants import Constants
from gpuflow.ipm.robust.schur import DynamicSC, Factors
from gpuflow.ipm.robust.tree_operator import (
    TOTAL,
    VECTOR,
    TreeOperator,
    add,
    arc_ends,
    carry_demand,
    carry_sketch,
    evaluate,
    load,
    origin,
    read_sketch,
    shape,
    spread,
    tree_operator,
)
from gpuflow.separator_tree.tree import SeparatorTree

FLOOR_GAP, CEILING_GAP, SLACK = range(3)
"""The rows of a point: f − l and u − f, kept apart so that the smaller keeps its digits, and s."""
STEP, DIRTY = range(2)
"""Counters: k, and the length of the list of dirty fronts."""
SKETCHED, EXAMINED, REFRESHED, REFACTORED = range(4)
"""The rows of the tally."""
LONGEST_PERIOD = 2**TOTAL


class MaintainSoln(NamedTuple):
    operator: TreeOperator
    copies: int
    staleness: float
    thresholds: Floats  # θ_ℓ
    point: Floats  # f and s when last examined, by row and variable
    approximation: Floats  # f̄ and s̄, likewise
    potential: Floats  # What `exact` found the slack to have moved by, as B · potential
    root_weight: Floats  # √w by variable. With v, the caller sets it where f̄ or s̄ changed.
    direction: Floats  # v
    noise: Floats  # Φ, by group, variable and row
    direct: Floats  # Φv over each region, by group, front and row
    last_drop: Floats  # BY when last examined, by channel and arc
    last_progress: Floats  # c when last examined, by front
    refreshed_at: Ints  # By front: the step at which its block was last refreshed
    dirty_at: Ints  # By front: the same for any block of its region
    dirty: Ints  # The paths above the blocks just refreshed, in rising order
    search: Ints  # Two rows of scratch
    counters: Ints
    tally: Ints  # By row and front: how often each thing was done


def maintain_soln(schur: DynamicSC, copies: int, period: int, constants: Constants) -> MaintainSoln:
    """Room for a solution that is restarted at least every `period` steps."""
    tree = schur.plan.tree
    variables, groups = copies * tree.arc.size, -(-constants.sketch_rows // VECTOR) * (period > 1)
    operator = tree_operator(schur, groups)
    # Growing as √window, each level examines about as many blocks in a period as any other.
    shares = 2 ** (np.arange((period - 1).bit_length()) / 2)
    return MaintainSoln(
        operator,
        copies,
        float(constants.staleness),
        thresholds=(constants.accuracy - constants.staleness) * shares / shares.sum(),
        point=np.zeros((3, variables)),
        approximation=np.zeros((3, variables)),
        potential=np.zeros(tree.node.size),
        root_weight=np.zeros(variables),
        direction=np.zeros(variables),
        noise=np.random.default_rng(constants.seed).standard_normal(groups * variables * VECTOR),
        direct=np.zeros(groups * tree.fronts * VECTOR),
        last_drop=np.zeros((operator.channels, tree.arc.size)),
        last_progress=np.zeros(tree.fronts),
        refreshed_at=np.zeros(tree.fronts, np.int64),
        dirty_at=np.zeros(tree.fronts, np.int64),
        dirty=np.zeros(tree.fronts, np.int32),
        search=np.zeros((2, tree.fronts), np.int32),
        counters=np.zeros(2, np.int64),
        tally=np.zeros((4, tree.fronts), np.int64),
    )


@lean_kernel
def initialize(solution: MaintainSoln) -> None:
    """Start from `point`. Every block counts as just refreshed, so Reweight comes next."""
    _clear(solution.operator.progress)
    _clear(solution.operator.value)
    _clear(solution.last_drop)
    for entry in range(solution.point.size):
        pointer(solution.approximation)[entry] = pointer(solution.point)[entry]
    for front in range(solution.dirty.size):
        solution.last_progress[front] = solution.refreshed_at[front] = solution.dirty_at[front] = 0
        solution.dirty[front] = front
    solution.counters[STEP], solution.counters[DIRTY] = 0, solution.dirty.size


@lean_kernel
def begin_reweight(tree: SeparatorTree, factors: Factors, solution: MaintainSoln) -> None:
    """Take up the new w and v. DynamicSC must then refactor the dirty fronts."""
    operator, copies, root_weight = (
        solution.operator,
        solution.copies,
        pointer(solution.root_weight),
    )
    direction, noise, direct = pointer(solution.direction), solution.noise, pointer(solution.direct)
    for front in solution.dirty[: solution.counters[DIRTY]]:
        for arc in range(*own_arcs(tree, front)):
            weight = push = 0.0
            for variable in range(arc * copies, (arc + 1) * copies):
                weight += root_weight[variable] * root_weight[variable]
                push += root_weight[variable] * direction[variable]
            pointer(factors.weight)[arc], pointer(operator.push)[arc] = weight, push
        for group in range(operator.groups):
            arcs, fronts, region = group * tree.arc.size, group * tree.parent.size, spread(0.0)
            for arc in range(*own_arcs(tree, front)):
                probe = spread(0.0)
                for variable in range(arc * copies, (arc + 1) * copies):
                    column = load(pointer(noise), (arcs * copies + variable) * VECTOR)
                    probe += column * root_weight[variable]
                    region += column * direction[variable]
                store(pointer(operator.probe), (arcs + arc) * VECTOR, probe)
            store(direct, (fronts + front) * VECTOR, region)
            for child in tree.child[tree.child_start[front] : tree.child_start[front + 1]]:
                add(direct, fronts + front, load(direct, (fronts + child) * VECTOR))


@lean_kernel
def end_reweight(tree: SeparatorTree, factors: Factors, solution: MaintainSoln) -> None:
    """Put the new factors into the tree operator, leaving f and s as they are."""
    operator, is_fresh = solution.operator, solution.counters[STEP] == 0
    if is_fresh:
        _clear(operator.offset)
    for front in solution.dirty[: solution.counters[DIRTY]]:
        solution.tally[REFACTORED, front] += 1
        carry_demand(tree, factors, operator, front)
        for sheet in range(operator.channels * operator.groups):
            carry_sketch(tree, factors, operator, front, sheet)
        if not is_fresh:
            evaluate(tree, factors, operator, front, True)
    solution.counters[DIRTY] = 0


@lean_kernel
def move(solution: MaintainSoln, length: float) -> None:
    """f += h · W^½(v − P̃′v) and s += h · W^−½ P̃v, in constant time."""
    add(pointer(solution.operator.progress), 0, spread(length))
    solution.counters[STEP] += 1


@lean_kernel
def approximate(tree: SeparatorTree, factors: Factors, solution: MaintainSoln) -> None:
    """Refresh f̄ and s̄ where this step's level calls for it, and list the paths above as dirty."""
    operator, step, level = solution.operator, solution.counters[STEP], 0
    while not step >> level & 1:
        level += 1
    pending, visited = solution.search[0], solution.search[1]
    pending[0], waiting, visits = tree.parent.size - 1, 1, 0
    while waiting:
        waiting -= 1
        front = pending[waiting]
        was_reweighted = solution.dirty_at[front] > step - (1 << level)
        if not was_reweighted and not _has_moved(tree, solution, front, level):
            continue
        visited[visits], visits = front, visits + 1
        _examine(tree, factors, solution, front)
        if _is_stale(tree, solution, front):
            _refresh(tree, solution, front)
        for child in tree.child[tree.child_start[front] : tree.child_start[front + 1]]:
            pending[waiting], waiting = child, waiting + 1

    # Open new windows up to this level. Only the fronts visited have offsets in the old ones.
    _open_windows(operator.progress, 0, VECTOR, level)
    for front in visited[:visits][::-1]:
        for channel in range(operator.channels):
            start, stop = origin(tree, channel, front), origin(tree, channel, front + 1)
            _open_windows(operator.offset, start, stop, level)
            _open_windows(operator.value, start, stop, level)
        if solution.dirty_at[front] == step:
            solution.dirty[solution.counters[DIRTY]] = front
            solution.counters[DIRTY] += 1
            if tree.parent[front] >= 0:
                solution.dirty_at[tree.parent[front]] = step


@lean_kernel
def exact(tree: SeparatorTree, factors: Factors, solution: MaintainSoln) -> None:
    """Bring all of `point` and `potential` up to date."""
    for front in range(tree.parent.size - 1, -1, -1):
        _examine(tree, factors, solution, front)
        (first, own, _), here = shape(tree, front), origin(tree, 0, front) + TOTAL
        for k in range(own):
            solution.potential[first + k] = solution.operator.value[here + k * VECTOR]


@lean_kernel
def _examine(tree: SeparatorTree, factors: Factors, solution: MaintainSoln, front: int) -> None:
    """Bring one block of `point` up to date, after the blocks above it."""
    operator, copies, first = solution.operator, solution.copies, tree.node_start[front]
    solution.tally[EXAMINED, front] += 1
    evaluate(tree, factors, operator, front, False)
    progress = operator.progress[TOTAL] - solution.last_progress[front]
    solution.last_progress[front] = operator.progress[TOTAL]
    value, last_drop = pointer(operator.value), pointer(solution.last_drop)
    floor_gap, ceiling_gap, slack = rows_of(solution.point)
    root_weight, direction = pointer(solution.root_weight), pointer(solution.direction)
    for channel in range(operator.channels):
        here, arcs = origin(tree, channel, front) + TOTAL, channel * tree.arc.size
        for arc in range(*own_arcs(tree, front)):
            tail, head = arc_ends(tree, first, arc)
            drop = value[here + tail * VECTOR] - value[here + head * VECTOR]
            change, last_drop[arcs + arc] = drop - last_drop[arcs + arc], drop
            for variable in range(arc * copies, (arc + 1) * copies):
                if channel == 0:
                    slack[variable] += change
                if channel == operator.channels - 1:
                    root = root_weight[variable]
                    flow = root * (progress * direction[variable] - root * change)
                    floor_gap[variable] += flow
                    ceiling_gap[variable] -= flow


@inlined
def _has_moved(tree: SeparatorTree, solution: MaintainSoln, front: int, level: int) -> bool:
    """Whether the sketches put a region's flow or slack at least θ/2 from the window's start."""
    operator, groups = solution.operator, solution.operator.groups
    solution.tally[SKETCHED, front] += 1
    slack = flow = spread(0.0)
    for sheet in range(operator.channels * groups):
        sketch = read_sketch(tree, operator, front, sheet, level)
        if sheet < groups:
            slack += sketch * sketch
        if sheet >= (operator.channels - 1) * groups:
            at = (sheet % groups * tree.parent.size + front) * VECTOR
            sketch -= operator.progress[level] * load(pointer(solution.direct), at)
            flow += sketch * sketch
    return max(total(slack), total(flow)) >= groups * VECTOR * (solution.thresholds[level] / 2) ** 2


@inlined
def _is_stale(tree: SeparatorTree, solution: MaintainSoln, front: int) -> bool:
    floor_gap, ceiling_gap, slack = rows_of(solution.point)
    old_floor_gap, old_ceiling_gap, old_slack = rows_of(solution.approximation)
    (start, stop), limit, is_stale = own_arcs(tree, front), solution.staleness, False
    for at in range(start * solution.copies, stop * solution.copies):
        if floor_gap[at] < ceiling_gap[at]:
            flow = floor_gap[at] - old_floor_gap[at]
        else:
            flow = ceiling_gap[at] - old_ceiling_gap[at]
        root = pointer(solution.root_weight)[at]
        is_stale |= (abs(flow) > limit * root) | (abs(slack[at] - old_slack[at]) * root > limit)
    return is_stale


@inlined
def _refresh(tree: SeparatorTree, solution: MaintainSoln, front: int) -> None:
    start, stop = own_arcs(tree, front)
    for row in range(3):
        for variable in range(start * solution.copies, stop * solution.copies):
            solution.approximation[row, variable] = solution.point[row, variable]
    solution.refreshed_at[front] = solution.dirty_at[front] = solution.counters[STEP]
    solution.tally[REFRESHED, front] += 1


@inlined
def _open_windows(vectors: Floats, start: int, stop: int, level: int) -> None:
    for at in range(start, stop, VECTOR):
        store(pointer(vectors), at, part(load(pointer(vectors), at), level + 1, VECTOR))


@inlined
def _clear(values: Floats) -> None:
    for entry in range(values.size):
        pointer(values)[entry] = 0.0


@inlined
def rows_of(point: Floats) -> tuple[Floats, Floats, Floats]:
    return pointer(point[FLOOR_GAP]), pointer(point[CEILING_GAP]), pointer(point[SLACK])
