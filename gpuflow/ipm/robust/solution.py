"""MaintainSoln (Theorem 5.1): the flow and slack held implicitly, and approximated explicitly.

A *variable* is one copy of an arc. Since a block was last *examined*, its slack has moved by B ΔY
and its flow by Δc · W^½v − W B ΔY − Δu. Y and c come from `tree_operator`. u comes from
`routed_flow`, and exact fronts have none: `routed` is then None. Slacks are in units of t̄.

Step k, whose lowest set bit is 2^ℓ, examines the regions that were reweighted in the last 2^ℓ steps
or whose sketch moved by θ_ℓ/2 in that time. It *refreshes* those of their blocks whose
approximation is stale. The steps since a block was last examined split into windows of different
levels, in each of which it moved less than θ_ℓ. So no entry is off by more than

    staleness + Σ θ_ℓ = accuracy

unless a sketch came out below half the length that it stands for.
"""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.lanes import aligned_zeros, total
from gpuflow.ipm.robust.constants import Constants
from gpuflow.ipm.robust.dense_schur import count_elimination
from gpuflow.ipm.robust.factors import VECTOR, Factors, add, get, put, spread
from gpuflow.ipm.robust.regions import RegionTree, children, span
from gpuflow.ipm.robust.routed_flow import (
    RoutedFlow,
    open_routed_windows,
    read_routed_sketch,
    route,
    sketch_routed_flow,
)
from gpuflow.ipm.robust.tree_operator import (
    TOTAL,
    TreeOperator,
    evaluate,
    open_windows,
    read_sketch,
    sketch_potentials,
    substitute_demand,
    tree_operator,
)
from gpuflow.ipm.robust.work import (
    ARCS,
    BLOCKS_EXAMINED,
    BLOCKS_REFRESHED,
    FRONTS_REFACTORED,
    SKETCHES,
    count,
)

FLOOR_GAP, CEILING_GAP, SLACK = range(3)
"""The rows of a point: f − l and u − f, kept apart so that the smaller keeps its digits, and s."""
STEP, DIRTY = range(2)
"""Counters: k, and the length of the list of dirty fronts."""
LONGEST_PERIOD = 2**TOTAL


class MaintainSoln(NamedTuple):
    operator: TreeOperator
    copies: int
    staleness: float
    thresholds: Floats  # θ_ℓ
    point: Floats  # f and s when last examined, by row and variable
    approximation: Floats  # f̄ and s̄, likewise
    root_weight: Floats  # √w by variable. With v, the caller sets it where f̄ or s̄ changed.
    direction: Floats  # v
    noise: Floats  # Φ, by group, variable and row
    direction_sketch: Floats  # Φv over each region, by group, front and row
    last_drop: Floats  # BY when last examined, by arc
    last_progress: Floats  # c when last examined, by front
    refreshed_at: Ints  # By front: the step at which its block was last refreshed
    dirty_at: Ints  # By front: the same for any block of its region
    dirty: Ints  # The paths above the blocks just refreshed, in rising order
    search: Ints  # Two rows of scratch
    counters: Ints


def maintain_soln(
    tree: RegionTree, copies: int, period: int, constants: Constants, is_sampled: bool
) -> MaintainSoln:
    """Room for a solution that is restarted at least every `period` steps."""
    variables, groups = copies * tree.tail.size, -(-constants.sketch_rows // VECTOR) * (period > 1)
    levels = (period - 1).bit_length() if groups else 0
    # Growing as √window, each level examines about as many blocks in a period as any other.
    shares = 2 ** (np.arange(levels) / 2)
    noise = aligned_zeros(groups * variables * VECTOR)
    np.random.default_rng(constants.seed).standard_normal(out=noise)
    return MaintainSoln(
        tree_operator(tree, 1 + levels, groups, groups * (1 + is_sampled)),
        copies,
        float(constants.staleness),
        thresholds=(constants.accuracy - constants.staleness) * shares / shares.sum(),
        point=np.zeros((3, variables)),
        approximation=np.zeros((3, variables)),
        root_weight=np.zeros(variables),
        direction=np.zeros(variables),
        noise=noise,
        direction_sketch=np.zeros(groups * tree.fronts * VECTOR),
        last_drop=np.zeros(tree.tail.size),
        last_progress=np.zeros(tree.fronts),
        refreshed_at=np.zeros(tree.fronts, np.int64),
        dirty_at=np.zeros(tree.fronts, np.int64),
        dirty=np.zeros(tree.fronts, np.int32),
        search=np.zeros((2, tree.fronts), np.int32),
        counters=np.zeros(2, np.int64),
    )


@lean_kernel
def initialize(solution: MaintainSoln, routed: RoutedFlow | None) -> None:
    """Start from `point`. Every block counts as just refreshed, so Reweight comes next."""
    _clear(solution.operator.progress)
    _clear(solution.operator.potential)
    _clear(solution.operator.offset)
    _clear(solution.last_drop)
    if routed is not None:
        _clear(routed.offset)
        _clear(routed.last_flow)
    for entry in range(solution.point.size):
        pointer(solution.approximation)[entry] = pointer(solution.point)[entry]
    for front in range(solution.dirty.size):
        solution.last_progress[front] = solution.refreshed_at[front] = solution.dirty_at[front] = 0
        solution.dirty[front] = front
    solution.counters[STEP], solution.counters[DIRTY] = 0, solution.dirty.size


@lean_kernel
def begin_reweight(tree: RegionTree, factors: Factors, solution: MaintainSoln) -> None:
    """Take up the new w and v. DynamicSC must then refactor the dirty fronts."""
    operator, copies, noise = solution.operator, solution.copies, pointer(solution.noise)
    root_weight, direction = pointer(solution.root_weight), pointer(solution.direction)
    sketch = pointer(solution.direction_sketch)
    for front in solution.dirty[: solution.counters[DIRTY]]:
        start, stop = span(tree.arc_start, front)
        for arc in range(start, stop):
            weight = flow = 0.0
            for variable in range(arc * copies, (arc + 1) * copies):
                weight += root_weight[variable] * root_weight[variable]
                flow += root_weight[variable] * direction[variable]
            pointer(factors.weight)[arc], pointer(operator.raw_flow)[arc] = weight, flow
        for group in range(operator.groups):
            arcs, fronts, region = group * tree.tail.size, group * tree.parent.size, spread(0.0)
            for arc in range(start, stop):
                probe = spread(0.0)
                for variable in range(arc * copies, (arc + 1) * copies):
                    column = get(noise, arcs * copies + variable)
                    probe += column * root_weight[variable]
                    region += column * direction[variable]
                put(pointer(operator.probe), arcs + arc, probe)
            for child in children(tree, front):
                region += get(sketch, fronts + child)
            put(sketch, fronts + front, region)
        count(factors.work, ARCS, 2 * copies * (stop - start))
        count(factors.work, SKETCHES, 2 * copies * (stop - start) * operator.groups * VECTOR)


@lean_kernel
def end_reweight(
    tree: RegionTree, factors: Factors, solution: MaintainSoln, routed: RoutedFlow | None
) -> None:
    """Put the new factors into the tree operator, leaving f and s as they are."""
    operator, rebase = solution.operator, solution.counters[STEP] > 0
    for front in solution.dirty[: solution.counters[DIRTY]]:
        if routed is None:
            count_elimination(tree, factors, front)
            substitute_demand(tree, factors, operator, front)
        for group in range(operator.groups):
            sketch_potentials(tree, factors, operator, front, group)
            if routed is not None:
                sketch_routed_flow(tree, factors, operator, routed, front, group)
        if rebase:
            count(factors.work, FRONTS_REFACTORED, 1)
            evaluate(tree, factors, operator, front, rebase)
            if routed is not None:
                route(tree, factors.work, operator, routed, front, rebase)
    solution.counters[DIRTY] = 0


@lean_kernel
def move(solution: MaintainSoln, length: float) -> None:
    """Take a step in constant time: f += h · W^½(v − P̃′v) and s += h · W^−½ P̃v."""
    add(pointer(solution.operator.progress), 0, spread(length))
    solution.counters[STEP] += 1


@lean_kernel
def approximate(
    tree: RegionTree, factors: Factors, solution: MaintainSoln, routed: RoutedFlow | None
) -> None:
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
        if not was_reweighted and not _has_moved(tree, factors, solution, routed, front, level):
            continue
        visited[visits], visits = front, visits + 1
        _examine(tree, factors, solution, routed, front)
        count(factors.work, BLOCKS_EXAMINED, tree.arc_start[front + 1] > tree.arc_start[front])
        if _is_stale(tree, factors, solution, front):
            _refresh(tree, solution, front)
            count(factors.work, BLOCKS_REFRESHED, 1)
        for child in children(tree, front):
            pending[waiting], waiting = child, waiting + 1

    # Open new windows up to this level. Only the fronts visited have offsets in the old ones.
    open_windows(operator.progress, 0, 1, level)
    for front in visited[:visits][::-1]:
        start, stop = span(tree.node_start, front)
        open_windows(operator.offset, start, stop, level)
        open_windows(operator.potential, start, stop, level)
        if routed is not None:
            open_routed_windows(tree, routed, front, level)
        if solution.dirty_at[front] == step:
            solution.dirty[solution.counters[DIRTY]] = front
            solution.counters[DIRTY] += 1
            if tree.parent[front] >= 0:
                solution.dirty_at[tree.parent[front]] = step


@lean_kernel
def exact(
    tree: RegionTree, factors: Factors, solution: MaintainSoln, routed: RoutedFlow | None
) -> None:
    """Bring all of `point`, and the operator's potentials, up to date."""
    for front in range(tree.parent.size - 1, -1, -1):
        _examine(tree, factors, solution, routed, np.int32(front))


@inlined
def _examine(
    tree: RegionTree,
    factors: Factors,
    solution: MaintainSoln,
    routed: RoutedFlow | None,
    front: int,
) -> None:
    """Bring one block of `point` up to date, after the blocks above it."""
    operator, copies, rebase = solution.operator, solution.copies, np.bool_(False)
    evaluate(tree, factors, operator, front, rebase)
    if routed is not None:
        route(tree, factors.work, operator, routed, front, rebase)
    progress = operator.progress[TOTAL] - solution.last_progress[front]
    solution.last_progress[front] = operator.progress[TOTAL]
    potential, last_drop = pointer(operator.potential), pointer(solution.last_drop)
    floor_gap, ceiling_gap, slack = rows_of(solution.point)
    root_weight, direction = pointer(solution.root_weight), pointer(solution.direction)
    start, stop = span(tree.arc_start, front)
    for arc in range(start, stop):
        tail, head = pointer(tree.tail)[arc], pointer(tree.head)[arc]
        drop = potential[tail * VECTOR + TOTAL] - potential[head * VECTOR + TOTAL]
        flow_drop = slack_drop = drop - last_drop[arc]
        last_drop[arc] = drop
        if routed is not None:  # The copies share the routed flow by weight, as they do the rest.
            now = pointer(routed.outflow)[(tree.boundary.size + arc) * VECTOR + TOTAL]
            weight, last_flow = pointer(factors.weight)[arc], pointer(routed.last_flow)
            flow_drop += (now - last_flow[arc]) / weight if weight else 0.0
            last_flow[arc] = now
        for variable in range(arc * copies, (arc + 1) * copies):
            root = root_weight[variable]
            flow = root * (progress * direction[variable] - root * flow_drop)
            slack[variable] += slack_drop
            floor_gap[variable] += flow
            ceiling_gap[variable] -= flow
    count(factors.work, ARCS, (stop - start) * (5 * copies + (2 if routed is None else 5)))


@inlined
def _has_moved(
    tree: RegionTree,
    factors: Factors,
    solution: MaintainSoln,
    routed: RoutedFlow | None,
    front: int,
    level: int,
) -> bool:
    """Whether the sketches put a region's flow or slack at least θ/2 from the window's start."""
    operator, groups = solution.operator, solution.operator.groups
    slack = flow = spread(0.0)
    for group in range(groups):
        sketch = read_sketch(tree, factors, operator, front, group, level)
        slack += sketch * sketch
        if routed is not None:
            sketch += read_sketch(tree, factors, operator, front, groups + group, level)
            sketch += read_routed_sketch(tree, factors.work, routed, front, group, level)
        direction = get(pointer(solution.direction_sketch), group * tree.parent.size + front)
        sketch -= operator.progress[level] * direction
        flow += sketch * sketch
    return max(total(slack), total(flow)) >= groups * VECTOR * (solution.thresholds[level] / 2) ** 2


@inlined
def _is_stale(tree: RegionTree, factors: Factors, solution: MaintainSoln, front: int) -> bool:
    floor_gap, ceiling_gap, slack = rows_of(solution.point)
    old_floor_gap, old_ceiling_gap, old_slack = rows_of(solution.approximation)
    (start, stop), limit, is_stale = span(tree.arc_start, front), solution.staleness, False
    for at in range(start * solution.copies, stop * solution.copies):
        if floor_gap[at] < ceiling_gap[at]:
            flow = floor_gap[at] - old_floor_gap[at]
        else:
            flow = ceiling_gap[at] - old_ceiling_gap[at]
        root = pointer(solution.root_weight)[at]
        is_stale |= (abs(flow) > limit * root) | (abs(slack[at] - old_slack[at]) * root > limit)
    count(factors.work, ARCS, 4 * solution.copies * (stop - start))
    return is_stale


@inlined
def _refresh(tree: RegionTree, solution: MaintainSoln, front: int) -> None:
    start, stop = span(tree.arc_start, front)
    for row in range(3):
        for variable in range(start * solution.copies, stop * solution.copies):
            solution.approximation[row, variable] = solution.point[row, variable]
    solution.refreshed_at[front] = solution.dirty_at[front] = solution.counters[STEP]


@inlined
def _clear(values: Floats) -> None:
    for entry in range(values.size):
        pointer(values)[entry] = 0.0


@inlined
def rows_of(point: Floats) -> tuple[Floats, Floats, Floats]:
    return pointer(point[FLOOR_GAP]), pointer(point[CEILING_GAP]), pointer(point[SLACK])
