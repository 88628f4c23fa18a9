"""The nearest others of a k-d tree's own points, a leaf at a time.

A leaf's points share one traversal, each in a lane with a limit of its own. They are compared by their
*totals* (see `_kdtree_bounds`) under one scale for the leaf, so the metric is called only at the end: for the
entries of a list, or for a score just for the points that rounding could put in k-th place.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import (
    Ids,
    Lists,
    Probe,
    Values,
    book_pairs,
    distances,
    enter,
    inline,
    kernel,
    lanes,
    select,
    sort,
    subkernel,
    widen,
)

from ._bounds import LEAST_TOTAL, Ruler, leaf_to_box, leaf_to_point, scale_for
from ._build import DEEPEST, ID, LEAF, WEIGHT, Tree, first_lanes
from ._search import descend, push_children

_ROUNDING = 2.0**-22
"""More than a total loses by being held in float32."""
_STEP, _MOST_COUNTED = 16, 192


class Held(NamedTuple):
    """For each lane, the points within its limit so far. Its own is among them."""

    totals: Values  # (LEAF, room)
    places: Ids
    counts: Ids
    enough: Ids  # the count at which to tighten the limit next
    limits: Values  # negative in a lane that is closed
    found: Values  # the totals to one leaf
    stack: Ids


def new_held(tree: Tree, wanted: int) -> Held:
    shape, dtype = (LEAF, 3 * wanted + 3 * LEAF), tree.columns.dtype
    (counts, enough), (limits, found) = np.empty((2, LEAF), np.int64), np.empty((2, LEAF), dtype)
    stack = np.empty(DEEPEST, np.int32)
    return Held(np.empty(shape, np.float32), np.empty(shape, np.int32), counts, enough, limits, found, stack)


@kernel
def join_leaves(
    probe: Probe, tree: Tree, ruler: Ruler, slots: Ids, groups: Any, lists: Lists, k: int, held: Held
) -> None:
    """Fill and close the open lists of the points in each leaf among the nodes `groups`.

    `slots` has the slot of each place, or -1. Unless `k` is 0, a list has one entry, and gets only the score.
    A list stays open if too many points tie for it, or if they lie too far apart for their dtype.
    """
    wanted = min((k or lists.ids.shape[1]) + 1, tree.nodes[0].stop)
    for index in range(len(groups)):
        first, size = groups[index].start, groups[index].stop - groups[index].start
        if groups[index].left or not size:
            continue
        height, crowd = descend(tree, tree.columns[:, first], wanted, held.stack)
        longest = tree.nodes[crowd].longest
        if not 4 * len(tree.columns) * longest < ruler.longest:
            continue
        scale = scale_for(ruler, longest)
        for lane in range(LEAF):
            slot = slots[first + lane] if lane < size else -1
            held.limits[lane] = np.inf if slot >= 0 and lists.reach[slot] >= 0 else -1.0
            held.counts[lane], held.enough[lane] = 0, wanted
        _traverse(probe, tree, ruler, scale, first, wanted, height, held)
        for lane in range(size):
            if held.limits[lane] >= 0:
                _settle(probe, tree, ruler, scale, wanted, held, lane, lists, slots[first + lane], k)


@inline
def _traverse(
    probe: Probe, tree: Tree, ruler: Ruler, scale: float, first: int, wanted: int, height: int, held: Held
) -> None:
    stack, pairs = held.stack, 0
    while height:
        height -= 1
        node, box = tree.nodes[stack[height]], tree.boxes[stack[height]]
        to_box = leaf_to_box(ruler.power, scale, tree.columns, first, (box[0], box[1]))
        near = lanes.bits(to_box <= lanes.load(held.limits, 0, LEAF))
        if near and node.left:
            height = push_children(node, tree.columns[:, first + lanes.lowest_bit(near)], stack, height)
            continue
        while near:
            lane, near = lanes.lowest_bit(near), near & (near - 1)
            totals = leaf_to_point(
                ruler.power, scale, tree.columns, node.start, tree.columns[:, first + lane]
            )
            within = lanes.bits(totals <= held.limits[lane]) & first_lanes(node.stop - node.start)
            pairs += node.stop - node.start
            if not within:
                continue
            lanes.store(held.found, 0, totals)
            own, places, count = held.totals[lane], held.places[lane], np.uint64(held.counts[lane])
            while within:
                member, within = lanes.lowest_bit(within), within & (within - 1)
                own[count], places[count] = held.found[np.uint64(member)], node.start + member
                count += np.uint64(1)
            held.counts[lane] = count
            if held.counts[lane] >= held.enough[lane]:
                _tighten(probe, ruler, scale, wanted, held, lane)
    book_pairs(probe, pairs)


@subkernel
def _tighten(probe: Probe, ruler: Ruler, scale: float, wanted: int, held: Held, lane: int) -> float:
    """Keep the points that may be among the `wanted` nearest. Returns the total of the last of those."""
    totals, places = held.totals[lane][: held.counts[lane]], held.places[lane][: held.counts[lane]]
    last = np.float64(_ranked(held.totals[lane], held.places[lane], len(totals), wanted))
    reach = widen(probe, _root(ruler, max(last, LEAST_TOTAL)) / scale * (1 + ruler.slack + _ROUNDING))
    limit, kept = _raised(ruler, reach * scale * (1 + ruler.slack + _ROUNDING)), np.uint64(0)
    limit = limit if reach < ruler.longest and limit < 1e30 else np.inf  # totals near it may have overflowed
    for index in range(len(totals)):
        total = totals[index]
        totals[kept], places[kept] = total, places[index]
        kept += np.uint64(total <= limit)
    held.counts[lane] = kept
    held.enough[lane] = held.counts[lane] + wanted + 1
    held.limits[lane] = limit if held.enough[lane] + LEAF <= held.totals.shape[1] else -1.0
    return last


@inline
def _ranked(totals: Values, places: Ids, count: int, rank: int) -> Any:
    """The `rank`-th least of the first `count` totals. For a few, counting in vectors beats any selection."""
    found = np.float32(0)
    if count > _MOST_COUNTED:
        select(totals[:count], places[:count], rank)
        for total in totals[:rank]:
            found = max(found, total)
        return found
    for start in range(0, count, _STEP):
        own, below = lanes.load_first(totals, start, _STEP, count - start), lanes.fill(0, np.int32, _STEP)
        for index in range(count):
            below = lanes.where(own > totals[index], below + 1, below)
        found = max(found, lanes.largest(lanes.where(below < rank, own, 0)))
    return found


@inline
def _settle(
    probe: Probe,
    tree: Tree,
    ruler: Ruler,
    scale: float,
    wanted: int,
    held: Held,
    lane: int,
    lists: Lists,
    slot: int,
    k: int,
) -> None:
    last = _tighten(probe, ruler, scale, wanted, held, lane)
    totals, places = held.totals[lane], held.places[lane][: held.counts[lane]]
    # A point below this total is surely nearer than the last. With copies, the score is another point's.
    distance = _root(ruler, last) / scale * (1 - 2 * (ruler.slack + _ROUNDING))
    surely_nearer = _raised(
        ruler, max(2 * distance - widen(probe, distance), 0.0) * scale * (1 - ruler.slack)
    )
    weight = count = reached = 0
    for place in places:
        weight += tree.labels[WEIGHT, place]
    if not k or weight > len(places) or surely_nearer < LEAST_TOTAL:
        surely_nearer = 0.0
    for index in range(len(places)):
        probe.found[count] = tree.labels[ID, places[index]]
        count += totals[index] >= surely_nearer
    query, ids, values = lists.queries[slot], probe.found[:count], probe.values[:count]
    distances(probe, query, ids, values)
    if k:
        sort(values, ids)
        for index in range(count):
            if len(places) - count + reached <= k:
                lists.values[slot, 0], reached = values[index], reached + probe.weights[ids[index]]
    else:
        for index in range(count):
            if ids[index] != query:
                enter(lists, slot, ids[index], values[index])
        sort(lists.values[slot], lists.ids[slot])
    lists.reach[slot] = -1.0


@inline
def _root(ruler: Ruler, total: float) -> float:
    power = ruler.power
    return (
        math.sqrt(total) if power == 2 else total if power == 1 or power == np.inf else total ** (1 / power)
    )


@inline
def _raised(ruler: Ruler, share: float) -> float:
    power = ruler.power
    return share * share if power == 2 else share if power == 1 or power == np.inf else share**power
