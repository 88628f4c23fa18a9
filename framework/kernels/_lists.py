"""Lists of the nearest objects seen so far.

A search fills a list with `enter`, which keeps it as a heap whose root, the farthest entry, is at its end.
It then puts the list in order with `sort`. A list that is in order is such a heap already. A builder's short
lists are offered the same objects again and again, and must stay in order, which `offer` sees to.
"""

from typing import NamedTuple

import numpy as np

from . import lanes
from ._compile import inline, kernel, subkernel
from ._counting import load_panel
from ._packed import PANEL, STRETCH, Ids, Values
from ._probe import Probe, distances, estimates, lanes_in_reach, scan_panel, widen


class Lists(NamedTuple):
    """One list for each slot: nearest first, each id once, never the query, padded with -1 and infinity."""

    queries: Ids
    ids: Ids  # (slots, length)
    values: Values  # (slots, length): estimates, or reference distances if `exact`
    reach: Values  # no object with a larger estimate can enter the list
    exact: bool


def empty_lists(queries: Ids, length: int, *, exact: bool = False) -> Lists:
    """Lists of `length` >= 1 with nothing in them."""
    shape = (len(queries), length)
    ids, values = np.full(shape, -1, np.int32), np.full(shape, np.inf)
    return Lists(np.array(queries, np.int32), ids, values, np.full(len(queries), np.inf), exact)


@inline
def offer(lists: Lists, slot: int, other: int, value: float) -> None:
    """List `other`, unless it is listed already or no nearer than the last. Earlier offers win ties."""
    ids, values = lists.ids[slot], lists.values[slot]
    place = len(ids) - 1
    if not value < values[place]:
        return
    listed = False
    for index in range(len(ids)):
        listed |= ids[index] == np.int32(other)
    if listed:
        return
    while place > 0 and values[np.uint64(place - 1)] > value:
        ids[np.uint64(place)] = ids[np.uint64(place - 1)]
        values[np.uint64(place)] = values[np.uint64(place - 1)]
        place -= 1
    ids[place], values[place] = other, value
    # A tie cannot enter, and edit distances tie by the thousand: step down to the next float.
    lists.reach[slot] = values[len(ids) - 1] * (1 - 2.0**-53)


@inline
def enter(lists: Lists, slot: int, other: int, value: float) -> None:
    """Like `offer` for an id that is not listed yet, but in logarithmic time. `sort` must follow."""
    values = lists.values[slot]
    if value < values[-1]:
        replace_farthest(lists.ids[slot], values, lists.queries[:0], other, value)
        lists.reach[slot] = values[-1] * (1 - 2.0**-53)


@inline
def is_behind(positions: Ids, one: int, distance: float, other: int, other_distance: float) -> bool:
    """Ties go by the ids' `positions`. If those are empty, `one` loses."""
    if distance != other_distance:
        return distance > other_distance
    return len(positions) == 0 or positions[one] > positions[other]


@inline
def replace_farthest(ids: Ids, values: Values, positions: Ids, other: int, value: float) -> None:
    """Counted from the end, node i of the heap has the children 2i + 1 and 2i + 2."""
    last = place = len(ids) - 1
    while 2 * place > last:
        child = 2 * place - last - 1
        if child and is_behind(positions, ids[child - 1], values[child - 1], ids[child], values[child]):
            child -= 1
        if is_behind(positions, other, value, ids[child], values[child]):
            break
        ids[place], values[place], place = ids[child], values[child], child
    ids[place], values[place] = other, value


@subkernel
def _take(lists: Lists, slot: int, other: int, value: float, as_heap: bool) -> None:
    if as_heap:
        enter(lists, slot, other, value)
    else:
        offer(lists, slot, other, value)


@subkernel
def _offer_exactly(probe: Probe, lists: Lists, slot: int, target: Ids, as_heap: bool) -> None:
    """Offer one target at its reference distance, and put the reach back on the scale of the estimates."""
    query, last = lists.queries[slot], lists.ids[slot][-1:]
    distances(probe, query, target, probe.column)
    if probe.column[0] < lists.values[slot, -1]:
        _take(lists, slot, target[0], probe.column[0], as_heap)
        if last[0] >= 0:
            estimates(probe, query, last, probe.column)
            lists.reach[slot] = widen(probe, probe.column[0])


@subkernel
def _tighten(probe: Probe, hits: int, enough: int, needs_reference: bool) -> None:
    """Lower each lane's limit to a value that `enough` of the hits do not exceed, if there are many more.

    A few passes in vectors spare most of the insertions that later hits would push out again.
    """
    if hits < 4 * enough:
        return
    # Among `enough` groups of hits, the largest of the groups' minima is such a value.
    low, high = lanes.fill(np.inf, np.float64, PANEL), lanes.fill(0, np.float64, PANEL)
    for group in range(enough):
        least = lanes.fill(np.inf, np.float64, PANEL)
        for hit in range(group, hits, enough):
            row = lanes.load(probe.hit_estimates, hit * PANEL, PANEL)
            least = lanes.where(row < least, row, least)
        low, high = lanes.where(least < low, least, low), lanes.where(least > high, least, high)
    limits = lanes.load(probe.limits, 0, PANEL)
    if not lanes.bits(high < limits):
        return
    for _ in range(3 if enough > 8 else 0):
        middle, counts = low * 0.4 + high * 0.6, lanes.fill(0, np.float64, PANEL)
        for hit in range(hits):
            counts = lanes.where(
                lanes.load(probe.hit_estimates, hit * PANEL, PANEL) <= middle, counts + 1, counts
            )
        low, high = lanes.where(counts < enough, middle, low), lanes.where(counts >= enough, middle, high)
    lanes.store(probe.column, 0, high)
    for lane in range(PANEL):
        bound = widen(probe, probe.column[lane]) if needs_reference else probe.column[lane]
        probe.limits[lane] = min(probe.limits[lane], bound)


@kernel
def collect_among(probe: Probe, lists: Lists, slots: Ids, targets: Ids) -> None:
    """Offer each of the distinct `targets` to every slot's list."""
    as_heaps = lists.exact
    for slot in slots:
        as_heaps &= lists.ids[slot, 0] < 0
    collect(probe, lists, slots, targets, as_heaps)
    if as_heaps:
        sort_lists(lists, slots)


@kernel
def sort_lists(lists: Lists, slots: Ids) -> None:
    for slot in slots:
        sort(lists.values[slot], lists.ids[slot])


@subkernel
def collect(probe: Probe, lists: Lists, slots: Ids, targets: Ids, as_heaps: bool) -> None:
    """`as_heaps`, no target may be listed already, and the lists are left out of order."""
    needs_reference = lists.exact and not probe.estimates_are_exact
    for start in range(0, len(targets), STRETCH):
        part = targets[start : start + STRETCH]
        for first in range(0, len(slots), PANEL):
            panel = slots[first : first + PANEL]
            load_panel(probe, lists.queries, lists.reach, panel)
            hits = scan_panel(probe, len(panel), part, lists.exact)
            _tighten(probe, hits, lists.ids.shape[1] + 1, needs_reference)
            for hit in range(hits):
                index = probe.hit_targets[hit]
                pending = lanes_in_reach(probe, hit)
                while pending:
                    lane = lanes.lowest_bit(pending)
                    pending &= pending - 1
                    slot = panel[lane]
                    if part[index] == probe.panel[lane]:
                        continue
                    if needs_reference:
                        _offer_exactly(probe, lists, slot, part[index : index + 1], as_heaps)
                    else:
                        _take(lists, slot, part[index], probe.hit_estimates[hit, lane], as_heaps)
                    probe.limits[lane] = min(probe.limits[lane], lists.reach[slot])


@kernel
def select(values: Values, ids: Ids, count: int) -> None:
    """Move the `count` smallest values, with their ids, to the front. Distinct ids break ties."""
    low, high, state = 0, len(ids), 1
    while low < count < high:
        state = (state * 48271) % 2147483647
        chosen, last = low + state % (high - low), high - 1
        pivot, pivot_id = values[chosen], ids[chosen]
        values[chosen], ids[chosen] = values[last], ids[last]
        split = np.uint64(low)
        for index in range(np.uint64(low), np.uint64(last)):
            # Swapping every time is cheaper than a branch that fails half of the time.
            value, other = values[index], ids[index]
            values[index], ids[index] = values[split], ids[split]
            values[split], ids[split] = value, other
            split += np.uint64((value < pivot) | ((value == pivot) & (other < pivot_id)))
        values[last], ids[last] = values[split], ids[split]
        values[split], ids[split] = pivot, pivot_id
        if np.int64(split) < count:
            low = np.int64(split) + 1  # type: ignore[assignment]
        else:
            high = np.int64(split)  # type: ignore[assignment]


@kernel
def sort(values: Values, ids: Ids) -> None:
    """Put the values in rising order, with their ids. Ids break ties. It is Shell's sort."""
    gap = 1
    while 9 * gap < len(ids):
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, len(ids)):
            value, other, place = values[index], ids[index], index
            while place >= gap and (values[place - gap], ids[place - gap]) > (value, other):
                values[place], ids[place] = values[place - gap], ids[place - gap]
                place -= gap
            values[place], ids[place] = value, other
        gap //= 3
