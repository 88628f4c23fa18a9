"""Builds a k-d tree in place, on all threads.

Coordinates are stored by column, so that a node's box, and the count on either side of a cut, take a few
vector passes. A node is cut across the middle of its longest side, which keeps the boxes compact. Where that
would leave under an eighth of the points on one side, the cut goes through one of the points instead. So the
depth is logarithmic whatever the skew or the ties.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import Ids, Values, inline, kernel, lanes, run_chunks

LEAF = 64
"""The most points in a leaf: one for each vector lane."""
DEEPEST = 192
"""More than the depth of any tree over 2**31 points."""
ID, WEIGHT = range(2)
"""The rows of `Tree.labels`."""

_LEAST = 16
"""The fewest points in any node but the root."""
_NODE = np.dtype(
    {
        "names": ["start", "stop", "weight", "cut", "longest", "left", "axis"],
        "formats": [np.int64, np.int64, np.int64, np.float64, np.float64, np.int32, np.int32],
    },
    align=True,
)
"""A node holds the points from `start` to `stop`, and `longest` is the longest side of their box. Its
children are `left` and `left + 1`, either side of `cut` on `axis`. A leaf's `left` is 0."""


class Tree(NamedTuple):
    """Node 0 is the root. Children are numbered by the place where they meet, so threads need no counter."""

    columns: Values  # (width, points + LEAF), in the order of the leaves; the padding is for vector loads
    labels: Ids  # (2, points + LEAF), in the same order
    nodes: NDArray[Any]  # of `_NODE`; unused ones are zeros
    boxes: Values  # (nodes, 2, width): the least and the greatest coordinates


def build_tree(rows: Values, ids: Ids, weights: NDArray[np.int64], dtype: Any, threads: int) -> Tree:
    """A tree over `rows[ids]`, at least one. Point i is labelled `i` and `weights[i]`."""
    size, width = len(ids), rows.shape[1]
    room = 2 * (size // _LEAST + 1)
    tree = Tree(
        np.zeros((width, size + LEAF), dtype),
        np.zeros((2, size + LEAF), np.int32),
        np.zeros(room, _NODE),
        np.empty((room, 2, width), dtype),
    )
    tree.nodes["stop"][0] = size
    run_chunks(functools.partial(_copy_points, tree, rows, ids, weights), size, 2**16)
    misplaced = np.empty(size, np.int32)

    def divide(nodes: Ids, to_leaves: bool, start: int, stop: int) -> None:
        for node in nodes[start:stop].tolist():
            _divide(tree, node, to_leaves, misplaced, np.empty(DEEPEST, np.int32))

    # Large nodes are cut a level at a time, until there are enough subtrees to even out the threads' loads.
    largest = min(max(size // (2 * threads), 2**14), 2**20)
    level, subtrees = np.zeros(1, np.int32), []
    while len(level):
        is_large = _sizes(tree, level) > largest
        subtrees.append(level[~is_large])
        run_chunks(functools.partial(divide, level[is_large], False), int(is_large.sum()), 1)
        lefts = tree.nodes["left"][level[is_large]]
        level = np.concatenate([lefts, lefts + 1])
    roots = np.concatenate(subtrees)
    run_chunks(functools.partial(divide, roots[np.argsort(-_sizes(tree, roots))], True), len(roots), 1)
    return tree


def _sizes(tree: Tree, nodes: Ids) -> Ids:
    return tree.nodes["stop"][nodes] - tree.nodes["start"][nodes]  # type: ignore[no-any-return]


@kernel
def _copy_points(tree: Tree, rows: Values, ids: Ids, weights: Ids, start: int, stop: int) -> None:
    for place in range(np.uint64(start), np.uint64(stop)):
        row = rows[np.uint32(ids[place])]
        for axis in range(len(row)):
            tree.columns[axis, place] = row[axis]
        tree.labels[ID, place], tree.labels[WEIGHT, place] = place, weights[place]


@kernel
def _divide(tree: Tree, root: int, to_leaves: bool, misplaced: Ids, stack: Ids) -> None:
    """Measure and cut a node whose span is set, and with `to_leaves` all the nodes below it."""
    stack[0], height = root, 1
    while height:
        height -= 1
        node, box = tree.nodes[stack[height]], tree.boxes[stack[height]]
        _measure(tree, node, box)
        if node.stop - node.start <= LEAF:
            continue
        middle = _cut(tree, node, box[0, node.axis] / 2 + box[1, node.axis] / 2, misplaced)
        node.left = 2 * (middle // _LEAST)
        left, right = tree.nodes[node.left], tree.nodes[node.left + 1]
        left.start, left.stop, right.start, right.stop = node.start, middle, middle, node.stop
        if to_leaves:
            stack[height], stack[height + 1] = node.left + 1, node.left
            height += 2


@inline
def _measure(tree: Tree, node: Any, box: Values) -> None:
    """Find the box, its longest side and the weight. In a tiny root the padding may enlarge the box."""
    last, node.longest = max(node.stop - _LEAST, node.start), -1.0
    for axis in range(len(tree.columns)):
        column = tree.columns[axis]
        low = high = lanes.load(column, last, _LEAST)
        for place in range(node.start, last, _LEAST):
            values = lanes.load(column, place, _LEAST)
            low, high = lanes.where(values < low, values, low), lanes.where(values > high, values, high)
        box[0, axis], box[1, axis] = -lanes.largest(-low), lanes.largest(high)
        side = np.float64(box[1, axis]) - box[0, axis]
        node.axis, node.longest = (axis if side > node.longest else node.axis), max(side, node.longest)
    weight = 0
    for place in range(np.uint64(node.start), np.uint64(node.stop)):
        weight += tree.labels[WEIGHT, place]
    node.weight = weight


@inline
def _cut(tree: Tree, node: Any, first_choice: float, misplaced: Ids) -> int:
    """Move the points to either side of a cut on the node's axis. Returns where the right side starts."""
    keys, start, stop = tree.columns[node.axis], node.start, node.stop
    least, draw = max((stop - start) // 8, _LEAST), start + 1
    node.cut = lanes.total(lanes.fill(first_choice, keys.dtype, 1))  # rounded as the vectors will round it
    while True:
        first_tie, past_ties = _rank(keys, start, stop, node.cut)
        if first_tie <= stop - least and past_ties >= start + least:
            break
        draw = draw * 48271 % 2147483647
        node.cut = keys[start + draw % (stop - start)]
    # Ties stay together, on the right, unless the left side needs them.
    _partition(tree, keys, start, first_tie, stop, node.cut, False, misplaced)
    if first_tie >= start + least:
        return first_tie
    _partition(tree, keys, first_tie, past_ties, stop, node.cut, True, misplaced)
    return past_ties if past_ties <= stop - least else int(start + stop) // 2


@inline
def _rank(keys: Values, start: int, stop: int, cut: float) -> tuple[int, int]:
    """Where the keys that equal `cut` would start and stop, if the keys were sorted."""
    first_tie = past_ties = start
    for place in range(start, stop, LEAF):
        values, inside = lanes.load(keys, place, LEAF), first_lanes(stop - place)
        first_tie += lanes.popcount(lanes.bits(values < cut) & inside)
        past_ties += lanes.popcount(lanes.bits(values <= cut) & inside)
    return first_tie, past_ties


@inline
def first_lanes(count: int) -> int:
    """A bit for each of the first `count` lanes, at least one."""
    return ~(-2 << (min(count, LEAF) - 1))


@inline
def _partition(
    tree: Tree, keys: Values, start: int, middle: int, stop: int, cut: float, with_ties: bool, misplaced: Ids
) -> None:
    """Move the points below `cut` to before `middle`, which has room for just those.

    The points on the wrong side are listed first, and then swapped column by column.
    """
    ones = misplaced[start : _list_side(keys, start, middle, cut, with_ties, True, misplaced)]
    others = misplaced[middle : _list_side(keys, middle, stop, cut, with_ties, False, misplaced)]
    _swap(tree.columns, ones, others)
    _swap(tree.labels, ones, others)


@inline
def _list_side(
    keys: Values, start: int, stop: int, cut: float, with_ties: bool, above: bool, out: Ids
) -> int:
    """Write the places of the keys on one side of `cut` into `out`, from `start`. Returns where they stop."""
    end = start
    for place in range(start, stop, LEAF):
        values = lanes.load(keys, place, LEAF)
        below = lanes.bits(values <= cut) if with_ties else lanes.bits(values < cut)
        chosen = (~below if above else below) & first_lanes(stop - place)
        while chosen:
            out[np.uint64(end)] = place + lanes.lowest_bit(chosen)
            end, chosen = end + 1, chosen & (chosen - 1)
    return end


@inline
def _swap(table: Values, ones: Ids, others: Ids) -> None:
    for index in range(len(table)):
        row = table[index]
        for pair in range(len(ones)):
            one, other = np.uint32(ones[pair]), np.uint32(others[pair])
            row[one], row[other] = row[other], row[one]
