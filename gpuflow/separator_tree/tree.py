"""The separator tree of the paper's section 4.

A tree node H is called a *front*. It eliminates the nodes F_H, and its boundary ∂H is the rest of
the nodes that its region shares with the other regions. An arc is owned by the front that
eliminates its first end, and H's region is the arcs owned in H's subtree. So a front's own arcs
stand for a leaf of the paper's tree, and a front with several children for a run of its binary
nodes.
"""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.separator_tree.reshape import rooted
from gpuflow.separator_tree.symbolic import Forest


class SeparatorTree(NamedTuple):
    """Fronts in postorder, the root last; nodes renumbered in the order of their elimination.

    A front's *columns* are F_H and then ∂H, which is rising order. Arrays named `*_start` are
    int64 and have one closing entry; the others are int32.
    """

    node: Ints
    """By new number: the caller's node."""
    arc: Ints
    """By new number: the caller's arc. Arcs are sorted by their lower end; loops are left out."""
    tail: Ints
    head: Ints
    arc_start: Ints
    """By node: its arcs to later nodes. Front f owns those of the nodes that it eliminates."""
    arc_column: Ints
    """By arc: the column of its higher end in the front that owns it."""
    parent: Ints
    level: Ints
    """By front: 0 at a leaf, else one more than its highest child."""
    node_start: Ints
    """Front f eliminates nodes node_start[f] … node_start[f + 1] − 1, possibly none."""
    boundary_start: Ints
    boundary: Ints
    parent_column: Ints
    """Beside `boundary`: that node's column in the parent."""
    child_start: Ints
    child: Ints

    @property
    def fronts(self) -> int:
        return self.parent.size

    @property
    def eliminated_sizes(self) -> Ints:
        return np.diff(self.node_start)

    @property
    def boundary_sizes(self) -> Ints:
        return np.diff(self.boundary_start)


def separator_tree(
    forest: Forest, tail: Ints, head: Ints, used: Ints, order: Ints | None = None
) -> SeparatorTree:
    """Lay out a forest of the graph on the arcs `used` (int32, no loops).

    Within a front, nodes keep the sequence that they have in `order`, or else their own.
    """
    forest = rooted(forest)
    nodes, fronts = forest.group.size, forest.parent.size
    front = np.empty(fronts, np.int32)
    _postorder(forest.parent, front, np.full((2, fronts), -1, np.int32))
    group = np.empty(fronts, np.int32)
    group[front] = np.arange(fronts)
    parent = front[forest.parent[group]]
    parent[-1] = -1
    boundary_start = starts(forest.boundary_size[group])
    tree = SeparatorTree(
        node=np.empty(nodes, np.int32),
        arc=np.empty_like(used),
        tail=np.empty_like(used),
        head=np.empty_like(used),
        arc_start=np.zeros(nodes + 1, np.int64),
        arc_column=np.empty_like(used),
        parent=parent,
        level=np.zeros(fronts, np.int32),
        node_start=starts(forest.size[group]),
        boundary_start=boundary_start,
        boundary=np.empty(boundary_start[-1], np.int32),
        parent_column=np.empty(boundary_start[-1], np.int32),
        child_start=starts(np.bincount(parent[:-1], minlength=fronts)),
        child=np.argsort(parent[:-1], kind="stable").astype(np.int32),
    )
    label, scratch = np.empty(nodes, np.int32), np.full(nodes, -1, np.int32)
    order = np.arange(nodes, dtype=np.int32) if order is None else order
    _place_nodes(tree, forest, order, group, tree.node_start[front], label, scratch)
    _place_arcs(tree, tail, head, used, label, scratch)
    return tree


def starts(sizes: Ints) -> Ints:
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes, dtype=np.int64)])


@lean_kernel
def _postorder(parent: Ints, front: Ints, links: Ints) -> None:
    child, sibling, group = links[0], links[1], 0
    for index in range(parent.size - 1, -1, -1):
        if parent[index] < 0:
            group = index
        else:
            sibling[index], child[parent[index]] = child[parent[index]], index
    for number in range(parent.size):
        while child[group] >= 0:
            below = child[group]
            child[group], group = sibling[below], below
        front[group], group = number, parent[group]


@lean_kernel
def _place_nodes(
    tree: SeparatorTree,
    forest: Forest,
    order: Ints,
    group: Ints,
    next_label: Ints,
    label: Ints,
    marks: Ints,
) -> None:
    for node in order:
        label[node] = next_label[forest.group[node]]
        next_label[forest.group[node]] += 1
        tree.node[label[node]] = node
    for front in range(tree.parent.size - 1):
        above = tree.parent[front]
        tree.level[above] = max(tree.level[above], tree.level[front] + 1)
    # Picking a boundary out of the parent's columns sorts it too.
    held_by, boundary = pointer(marks), pointer(tree.boundary)
    for front in range(tree.parent.size - 2, -1, -1):
        start, above = forest.boundary_start[group[front]], tree.parent[front]
        for entry in range(start, start + forest.boundary_size[group[front]]):
            held_by[label[forest.boundary[entry]]] = front
        first, own = tree.node_start[above], tree.node_start[above + 1] - tree.node_start[above]
        entry, column, rest = tree.boundary_start[front], 0, tree.boundary_start[above] - own
        while entry < tree.boundary_start[front + 1]:
            node = first + column if column < own else boundary[rest + column]
            boundary[entry], tree.parent_column[entry] = node, column
            entry += held_by[node] == front
            column += 1


@lean_kernel
def _place_arcs(
    tree: SeparatorTree, tail: Ints, head: Ints, used: Ints, labels: Ints, columns: Ints
) -> None:
    label, start, column = pointer(labels), pointer(tree.arc_start), pointer(columns)
    for arc in used:
        start[min(label[tail[arc]], label[head[arc]])] += 1
    for node in range(labels.size):
        start[node + 1] += start[node]
    for index in range(used.size - 1, -1, -1):
        arc = used[index]
        source, target = label[tail[arc]], label[head[arc]]
        place = start[min(source, target)] = start[min(source, target)] - 1
        tree.arc[place], tree.tail[place], tree.head[place] = arc, source, target
    for front in range(tree.parent.size):
        first, last = tree.node_start[front], tree.node_start[front + 1]
        for node in range(first, last):
            column[node] = node - first
        for entry in range(tree.boundary_start[front], tree.boundary_start[front + 1]):
            column[tree.boundary[entry]] = last - first + entry - tree.boundary_start[front]
        for arc in range(start[first], start[last]):
            tree.arc_column[arc] = column[max(tree.tail[arc], tree.head[arc])]
