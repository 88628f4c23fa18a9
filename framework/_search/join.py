"""Exact lists for many objects at once, in which a pair is measured once and serves both of its ends.

Every list begins with some near objects, which give it a reach. The lists are then finished in *bands*, those
of the longest reach first. A query of a band meets each object that is not finished yet. No list that still
waits reaches farther than the query's, so one limit finds the pairs that either end needs, and the metric's
block kernel and screen serve as they are. A finished object is never a target again, which halves the pairs.

Entries go by reference distance and then by `positions`, so the order of the offers cannot show in the
result. Where only the distances are wanted, `positions` is empty, and a newcomer loses every tie.
"""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import (
    PANEL,
    Ids,
    Lists,
    Probe,
    Values,
    distances,
    estimate_panel,
    estimates,
    inline,
    kernel,
    lanes,
    offer,
    subkernel,
)
from farpoint.kernels._lists import is_behind, replace_farthest, sort_lists
from farpoint.kernels._packed import STRETCH
from farpoint.kernels._probe import lanes_in_reach, scan_panel

from .graph import Graph
from .partition import NEARBY, Cells, is_out_of_reach
from .scan import scan_nearby
from .scanner import Scanner

_BANDS = 48
"""Pairs inside a band are measured from both ends, which adds one part in so many."""
_MOST_QUERIES, _MOST_TARGETS = 1024, 8 * STRETCH
"""Of one call of the kernel."""
_UNMEASURED = -1.0


class _Band(NamedTuple):
    waiting: Ids  # for each id, the slot of its list if that is closed or in a later band, and otherwise -1
    floor: float  # none of those lists has a longer reach, and none of this band began with a shorter
    positions: NDArray[np.int64]


def begin_lists(scanner: Scanner, cells: Cells, lists: Lists, positions: Ids, graph: Graph | None) -> None:
    """Give each open list of unlimited reach the nearest of its links, and of its nearest cells' members."""
    slots = np.arange(len(lists.reach), dtype=np.int32)[lists.reach == np.inf]
    rough = lists._replace(exact=False)
    if graph is not None:
        offsets, links = graph.offsets, graph.links
        scanner.run(lambda probe, a, b: _offer_links(probe, rough, slots[a:b], offsets, links), len(slots))
    if len(cells.centres) > 1:
        scan_nearby(scanner, cells, rough, slots, slice(0, 1))
        # These pairs will be measured again, which only a block kernel makes cheap.
        if graph is None and scanner.catalogue.packed.block:
            scan_nearby(scanner, cells, rough, slots, slice(1, NEARBY))
    scanner.run(lambda probe, a, b: _make_exact(probe, lists, positions, slots[a:b]), len(slots))


def join(scanner: Scanner, cells: Cells, lists: Lists, positions: Ids) -> None:
    """Finish the open ones among exact `lists`, whose queries are distinct."""
    size, is_left = len(scanner.catalogue), lists.reach >= 0
    if not (count := int(np.count_nonzero(is_left))):
        return
    waiting, is_target = np.full(size, -1, np.int32), np.ones(size, bool)
    waiting[lists.queries] = np.arange(len(is_left), dtype=np.int32)
    members, opened = cells.members, np.flatnonzero(is_left).astype(np.int32)
    cell_of = np.repeat(np.arange(len(cells.centres), dtype=np.int16), np.diff(cells.starts))
    # The first bands meet the most targets, so three tenths of the lists take half of the pairs.
    far_scanner = scanner.for_scans_near(count, _longest_reach(lists, is_left, 1 + 3 * count // 10))
    for batch in scanner.workers.batches(count, max(2 * PANEL, -(-size // _BANDS))):
        floor = _longest_reach(lists, is_left, len(batch))
        longer, tied = (np.flatnonzero(is_left & test(lists.reach, floor)) for test in (np.greater, np.equal))
        slots = np.sort(np.r_[longer, tied[: len(batch) - len(longer)]]).astype(np.int32)
        queries, is_left[slots] = lists.queries[slots], False
        waiting[queries] = -1
        band = _Band(waiting, floor if batch.stop < count else 0.0, positions)
        _finish(scanner, far_scanner, cells, lists, band, slots, members, cell_of)
        is_target[queries] = False
        is_kept = is_target[members]
        members, cell_of = members[is_kept], cell_of[is_kept]
    scanner.run(lambda _probe, start, stop: sort_lists(lists, opened[start:stop]), count, chunk=4096)


def _longest_reach(lists: Lists, is_left: NDArray[np.bool_], rank: int) -> float:
    """The `rank`-th longest among the lists that are left."""
    reach = lists.reach[is_left]
    reach.partition(-rank)
    return float(reach[-rank])


def _finish(
    scanner: Scanner,
    far_scanner: Scanner,
    cells: Cells,
    lists: Lists,
    band: _Band,
    slots: Ids,
    members: Ids,
    cell_of: Ids,
) -> None:
    """A task owns the lists of its queries, and holds a lock on those of each run of targets in turn."""
    threads, prunes = scanner.threads, scanner.catalogue.prunes and len(cells.centres) > 1
    step = int(np.clip(len(members) // (4 * threads), STRETCH // 4, _MOST_TARGETS))
    runs = [(slice(start, start + step), threading.Lock()) for start in range(0, len(members), step)]

    def task(probe: Probe, start: int, stop: int) -> None:
        own = slots[start:stop][scanner.by_size(lists.queries[slots[start:stop]])]
        is_needed, chosen = np.ones((len(cells.centres), len(own)), bool), np.empty_like(own)
        if prunes:
            table = np.empty((len(cells.centres), PANEL))
            _rule_out(probe, cells, lists.queries[own], lists.reach[own], table, is_needed)
        first = len(runs) * start // len(slots)
        for run, lock in runs[first:] + runs[:first]:
            with lock:
                _meet_cells(probe, lists, band, own, is_needed, members[run], cell_of[run], chosen)

    tasks = threads * -(-len(slots) // (threads * _MOST_QUERIES))
    far_scanner.run(task, len(slots), chunk=PANEL * -(-len(slots) // (tasks * PANEL)))


@kernel
def _offer_links(probe: Probe, lists: Lists, slots: Ids, offsets: NDArray[np.int64], links: Ids) -> None:
    for slot in slots:
        query = lists.queries[slot]
        linked = links[offsets[query] : offsets[query + 1]][: len(probe.values)]
        estimates(probe, query, linked, probe.values)
        for index in range(len(linked)):
            if linked[index] != query:
                offer(lists, slot, linked[index], probe.values[index])


@kernel
def _make_exact(probe: Probe, lists: Lists, positions: NDArray[np.int64], slots: Ids) -> None:
    """Enter what lists of estimates hold again, at the reference distances."""
    for slot in slots:
        ids, count = lists.ids[slot], 0
        while count < len(ids) and ids[count] >= 0:
            probe.found[count], ids[count], lists.values[slot, count] = ids[count], -1, np.inf
            count += 1
        lists.reach[slot] = np.inf
        for index in range(count):
            _enter(probe, lists, positions, slot, probe.found[index : index + 1], _UNMEASURED)


@subkernel
def _enter(probe: Probe, lists: Lists, positions: Ids, slot: int, target: Ids, distance: float) -> None:
    """List one target if it is new and ahead of the last entry, and shorten the reach to suit."""
    query, other, ids, values = lists.queries[slot], target[0], lists.ids[slot], lists.values[slot]
    is_listed = False
    for index in range(len(ids)):
        is_listed |= ids[index] == other
    if is_listed:
        return
    if distance == _UNMEASURED:
        distances(probe, query, target, probe.column)
        distance = probe.column[0]
    if distance == np.inf or is_behind(positions, other, distance, ids[-1], values[-1]):
        return
    replace_farthest(ids, values, positions, other, distance)
    if ids[-1] >= 0:
        probe.column[0] = values[-1]
        if not probe.estimates_are_exact:
            estimates(probe, query, ids[-1:], probe.column)
        # Counts of edits and the like tie by the thousand. If ties cannot enter, they need not be found.
        skips_ties = probe.estimates_are_exact and len(positions) == 0 and values[-1] == np.floor(values[-1])
        reach = values[-1] * (1 - 2.0**-53) if skips_ties else _reach_beyond(probe, probe.column[0])
        lists.reach[slot] = min(lists.reach[slot], reach)


@inline
def _reach_beyond(probe: Probe, estimate: float) -> float:
    """The largest estimate of a pair that is no farther apart than one of this `estimate`.

    The 1e-5 allows for a reference distance that rounds differently from its two ends.
    """
    relative = min(probe.relative_error + 1e-5, 1 - 1e-12)
    return (estimate + probe.absolute_error) * ((1 + relative) / (1 - relative)) + probe.absolute_error


@kernel
def _rule_out(
    probe: Probe, cells: Cells, queries: Ids, reach: Values, table: Values, is_needed: NDArray[np.bool_]
) -> None:
    """Clear `is_needed[cell, i]` if the cell has no member within `reach[i]` of `queries[i]`."""
    for first in range(0, len(queries), PANEL):
        panel = queries[first : first + PANEL]
        estimate_panel(probe, panel, cells.centres, table)
        for lane in range(len(panel)):
            nearest = np.inf
            for cell in range(len(table)):
                nearest = min(nearest, table[cell, lane])
            for cell in range(len(table)):
                is_needed[cell, first + lane] = not is_out_of_reach(
                    probe, cells.radii[cell], table[cell, lane], nearest, reach[first + lane]
                )


@kernel
def _meet_cells(
    probe: Probe,
    lists: Lists,
    band: _Band,
    slots: Ids,
    is_needed: NDArray[np.bool_],
    members: Ids,
    cell_of: Ids,
    chosen: Ids,
) -> None:
    """The cells that nearly all queries need are met together by all, in long stretches."""
    start = common = 0
    while start < len(members):
        cell, stop, count = cell_of[start], start + 1, 0
        while stop < len(members) and cell_of[stop] == cell:
            stop += 1
        for index in range(len(slots)):
            chosen[count] = slots[index]
            count += is_needed[cell, index]
        if 16 * count >= 15 * len(slots):
            for index in range(start, stop):
                probe.found[common], common = members[index], common + 1
        else:
            _meet(probe, lists, band, chosen[:count], members[start:stop])
        start = stop
    _meet(probe, lists, band, slots, probe.found[:common])


@subkernel
def _meet(probe: Probe, lists: Lists, band: _Band, slots: Ids, targets: Ids) -> None:
    for start in range(0, len(targets), STRETCH):
        part = targets[start : start + STRETCH]
        for first in range(0, len(slots), PANEL):
            panel = slots[first : first + PANEL]
            for lane in range(len(panel)):
                probe.panel[lane] = lists.queries[panel[lane]]
                probe.limits[lane] = max(lists.reach[panel[lane]], band.floor)
            for hit in range(scan_panel(probe, len(panel), part, True)):
                pending, index = lanes_in_reach(probe, hit), probe.hit_targets[hit]
                while pending:
                    lane, pending = lanes.lowest_bit(pending), pending & (pending - 1)
                    slot, estimate = panel[lane], probe.hit_estimates[hit, lane]
                    if part[index] == probe.panel[lane]:
                        continue
                    if _may_enter(probe, lists, band, slot, part[index], estimate):
                        known = estimate if probe.estimates_are_exact else _UNMEASURED
                        _enter(probe, lists, band.positions, slot, part[index : index + 1], known)
                    # Measured again from its own end, so that it is the very number that `detect` compares.
                    other = band.waiting[part[index]]
                    if other >= 0 and _may_enter(probe, lists, band, other, probe.panel[lane], estimate):
                        _enter(probe, lists, band.positions, other, probe.panel[lane : lane + 1], _UNMEASURED)


@inline
def _may_enter(probe: Probe, lists: Lists, band: _Band, slot: int, other: int, estimate: float) -> bool:
    if estimate > lists.reach[slot]:
        return False
    last = lists.values[slot, -1]
    is_tie = probe.estimates_are_exact and estimate == last
    return not (is_tie and is_behind(band.positions, other, last, lists.ids[slot, -1], last))
