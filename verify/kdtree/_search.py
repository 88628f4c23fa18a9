"""Counts and exact lists from a k-d tree.

The queries come in a tree too, which puts near ones together. Its point labelled i is the query of slot i,
and one labelled -1 asks nothing. A search begins at the query's own leaf and works outwards, since that is
where a count reaches k soonest.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import (
    Ids,
    Lists,
    Probe,
    Tally,
    Values,
    book_pairs,
    distances,
    enter,
    estimates,
    inline,
    kernel,
    lanes,
    sort,
    subkernel,
    widen,
)

from ._bounds import Ruler, in_reach, leaf_to_box, leaf_to_point, point_to_box, scale_for, sure_total
from ._build import DEEPEST, ID, LEAF, WEIGHT, Tree, first_lanes

_HALVINGS = 10


class Scratch(NamedTuple):
    stack: Ids  # the nodes still to visit, the nearest on top
    counts: NDArray[np.int64]  # for each lane


def new_scratch() -> Scratch:
    return Scratch(np.empty(DEEPEST, np.int32), np.empty(LEAF, np.int64))


@inline
def push_children(node: Any, point: Values, stack: Ids, height: int) -> int:
    """The child on the side of `point` goes on top. Returns the new height."""
    nearer = node.left + (point[node.axis] >= node.cut)
    stack[height], stack[height + 1] = nearer ^ 1, nearer
    return height + 2


@inline
def descend(tree: Tree, point: Values, k: int, stack: Ids) -> tuple[int, int]:
    """Stack the leaf of `point` on the rest of the tree.

    Returns the height, and the smallest node around the leaf that weighs over `k`, or else the root.
    """
    stack[0], height, crowd = 0, 1, 0
    while True:
        node = tree.nodes[stack[height - 1]]
        crowd = stack[height - 1] if node.weight > k else crowd
        if not node.left:
            return height, crowd
        height = push_children(node, point, stack, height - 1)


@kernel
def count_leaves(
    probe: Probe, tree: Tree, ruler: Ruler, queries: Tree, groups: Any, tally: Tally, scratch: Scratch
) -> None:
    """Finish the counts of the queries in each leaf among the nodes `groups`.

    A leaf's queries share one traversal, each in a lane, and a lane closes at k.
    """
    scale = scale_for(ruler, tally.radius.possible)
    sure, (stack, counts) = sure_total(ruler, scale, tally.radius.sure), scratch
    for index in range(len(groups)):
        first, size = groups[index].start, groups[index].stop - groups[index].start
        if groups[index].left or not size:
            continue
        slots = queries.labels[ID, first : first + size]
        height, crowd = descend(tree, queries.columns[:, first], tally.k, stack)
        # A query within r of every corner of a node that weighs over k needs no more. So a node no wider
        # than r clears all of its own.
        cleared = _enclosing(tree, crowd, ruler, scale, sure, queries, first)
        cleared = cleared if tree.nodes[crowd].weight > tally.k else 0
        waiting = pairs = 0
        for lane in range(size):
            so_far = tally.counts[slots[lane]] if slots[lane] >= 0 else tally.k
            is_open = (so_far < tally.k) & (cleared >> lane & 1 == 0)
            # The search will come upon the query itself.
            counts[lane] = so_far - queries.labels[WEIGHT, first + lane] if is_open else max(so_far, tally.k)
            waiting |= int(is_open) << lane
        while height and waiting:
            height -= 1
            at = stack[height]
            node, box = tree.nodes[at], tree.boxes[at]
            near = waiting & in_reach(
                leaf_to_box(ruler.power, scale, queries.columns, first, (box[0], box[1]))
            )
            if near and node.left:
                is_small = node.longest <= 2 * tally.radius.sure
                if not is_small or near & ~_enclosing(tree, at, ruler, scale, sure, queries, first):
                    point = queries.columns[:, first + lanes.lowest_bit(near)]
                    height = push_children(node, point, stack, height)
                    continue
            while near:
                lane, near = lanes.lowest_bit(near), near & (near - 1)
                if node.left:
                    counts[lane] += node.weight
                else:
                    point = queries.columns[:, first + lane]
                    totals = leaf_to_point(ruler.power, scale, tree.columns, node.start, point)
                    counts[lane] += _weigh(probe, tree, node, totals, sure, tally, slots[lane])
                    pairs += node.stop - node.start
                waiting &= ~(int(counts[lane] >= tally.k) << lane)
        for lane in range(size):
            if slots[lane] >= 0:
                tally.counts[slots[lane]] = counts[lane]
                tally.reach[slots[lane]] = -1.0 if counts[lane] >= tally.k else tally.radius.possible
        book_pairs(probe, pairs)


@inline
def _enclosing(
    tree: Tree, at: int, ruler: Ruler, scale: float, sure: float, queries: Tree, first: int
) -> int:
    """A bit for each of the queries from `first` on that surely has all of node `at` within r."""
    corners = tree.boxes[at, 1], tree.boxes[at, 0]
    return lanes.bits(leaf_to_box(ruler.power, scale, queries.columns, first, corners) <= sure)  # type: ignore[no-any-return]


@inline
def _weigh(probe: Probe, tree: Tree, leaf: Any, totals: Any, sure: float, tally: Tally, slot: int) -> int:
    """The weight of the leaf's points within r. Between `sure` and 1 the reference distance decides."""
    members = first_lanes(leaf.stop - leaf.start)
    within = lanes.bits(totals <= sure) & members
    doubtful = in_reach(totals) & members & ~within
    while doubtful:
        lane, doubtful = lanes.lowest_bit(doubtful), doubtful & (doubtful - 1)
        probe.found[0] = tree.labels[ID, leaf.start + lane]
        distances(probe, tally.queries[slot], probe.found[:1], probe.values)
        within |= int(probe.values[0] <= tally.radius.r) << lane
    if leaf.weight == leaf.stop - leaf.start:
        return lanes.popcount(within)  # type: ignore[no-any-return]
    weight = 0
    while within:
        weight += tree.labels[WEIGHT, leaf.start + lanes.lowest_bit(within)]
        within &= within - 1
    return weight


@kernel
def collect_points(
    probe: Probe, tree: Tree, ruler: Ruler, queries: Tree, start: int, stop: int, lists: Lists, stack: Ids
) -> None:
    """Fill the empty exact lists of the queries from `start` to `stop`.

    The points in reach are held, with their estimates, in the probe's scratch. The reach shrinks as they
    gather, and only those still in it at the end are given their reference distances.
    """
    length = lists.ids.shape[1]
    for place in range(start, stop):
        slot, point, pairs = queries.labels[ID, place], queries.columns[:, place], 0
        if slot < 0 or lists.reach[slot] < 0:
            continue
        query, reach, held, enough = lists.queries[slot], lists.reach[slot], 0, length
        scale, height = scale_for(ruler, reach), descend(tree, point, 0, stack)[0]
        while height and reach >= 0:
            height -= 1
            node, box = tree.nodes[stack[height]], tree.boxes[stack[height]]
            if not in_reach(point_to_box(ruler.power, scale, queries.columns, place, (box[0], box[1]))):
                continue
            if node.left:
                height = push_children(node, point, stack, height)
                continue
            totals = leaf_to_point(ruler.power, scale, tree.columns, node.start, point)
            near, before = in_reach(totals) & first_lanes(node.stop - node.start), held
            while near:
                probe.found[held] = tree.labels[ID, node.start + lanes.lowest_bit(near)]
                held, near = held + (probe.found[held] != query), near & (near - 1)
            estimates(probe, query, probe.found[before:held], probe.values[before:held])
            pairs += node.stop - node.start - (held - before)  # `estimates` books its own
            if held >= enough:
                held, reach = _tighten(probe, held, length, reach)
                scale, enough = scale_for(ruler, reach), held + held // 4 + 1
        if held > length:
            held, reach = _tighten(probe, held, length, reach)
        distances(probe, query, probe.found[:held], probe.values)
        for index in range(held):
            enter(lists, slot, probe.found[index], probe.values[index])
        sort(lists.values[slot], lists.ids[slot])
        lists.reach[slot] = reach
        book_pairs(probe, pairs)


@subkernel
def _tighten(probe: Probe, held: int, length: int, reach: float) -> tuple[int, float]:
    """Keep the held points that may be among the `length` nearest. Returns their number, and their reach.

    Bisection finds an estimate that `length` of them do not exceed. Its passes run in vectors, and so cost
    far less than a selection.
    """
    ids, values = probe.found[:held], probe.values[:held]
    low, high = 0.0, reach
    if reach == np.inf:
        high = 0.0
        for value in values:
            high = max(high, value)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        count = _count_below(values, middle)
        low, high = (middle, high) if count < length else (low, middle)
        if count == length:
            break
    reach, kept = min(reach, widen(probe, high)), np.uint64(0)
    for index in range(held):
        value = values[index]
        ids[kept], values[kept] = ids[index], value
        kept += np.uint64(value <= reach)
    return int(np.int64(kept)), reach


@inline
def _count_below(values: Values, bound: float) -> int:
    count = 0
    for index in range(len(values)):
        count += values[index] < bound
    return count
