"""Scans the cells for many queries at once, each query taking its nearest cells first.

The scan goes in rounds of growing length. In a round, each open query chooses its next cells. The choices are
then turned around, so that every cell meets its queries in full panels.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import (
    PANEL,
    Ids,
    Lists,
    Probe,
    Tally,
    Values,
    estimate_panel,
    kernel,
    macro,
    select,
)
from farpoint.kernels._counting import count_in_stretches
from farpoint.kernels._lists import collect, sort_lists

from .partition import NEARBY, Cells, is_out_of_reach
from .scanner import Scanner

_FIRST_QUOTA = 4 * NEARBY
_MOST_CHOICES = 2**21
"""Of one chunk, which bounds a thread's scratch memory."""


def _by_cell(scan: Callable[[Probe, Any, Ids, Ids, bool], Any]) -> Callable[..., None]:
    @kernel
    def scan_choices(
        probe: Probe, state: Any, cells: Cells, slots: Ids, choices: Ids, ends: Ids, grouped: Ids, most: int
    ) -> None:
        """Scan up to `most` members of each cell in `choices[i]` for `slots[i]`. `ends` starts as zeros."""
        for index in range(len(slots)):
            for cell in choices[index]:
                if cell >= 0:
                    ends[cell + 1] += 1
        for cell in range(len(cells.centres)):
            ends[cell + 1] += ends[cell]
        for index in range(len(slots)):
            for cell in choices[index]:
                if cell >= 0:
                    grouped[ends[cell]] = slots[index]
                    ends[cell] += 1
        first, is_far = 0, choices.shape[1] > _FIRST_QUOTA
        for cell in range(len(cells.centres)):
            if first < ends[cell]:
                members = cells.members[cells.starts[cell] : cells.starts[cell + 1]]
                scan(probe, state, grouped[first : ends[cell]], members[:most], is_far)
            first = ends[cell]

    return scan_choices


@macro
def _collect(probe: Probe, lists: Lists, slots: Ids, targets: Ids, _is_far: bool) -> None:
    collect(probe, lists, slots, targets, lists.exact)


_count_by_cell, _collect_by_cell = _by_cell(count_in_stretches), _by_cell(_collect)


def scan(
    scanner: Scanner,
    cells: Cells,
    state: Tally | Lists,
    share: float = 1.0,
    floor: float = 0.0,
    ends: Values | None = None,
) -> None:
    """Offer each slot every object that could matter to it, each once, until the slot closes.

    Args:
        share: No round is begun that takes more than this share of the cells.
        floor: A slot whose reach has fallen below this is left as it is, after the round in which it did.
        ends: What to compare with `floor` in the place of the reach.
    """
    count, growth = len(cells.centres), 2 if floor else 4

    def still_open(slots: Ids) -> NDArray[np.bool_]:
        return (state.reach[slots] >= 0) & ((state.reach if ends is None else ends)[slots] >= floor)

    slots = np.flatnonzero(state.reach >= 0).astype(np.int32)
    scan_nearby(scanner, cells, state, slots, slice(0, 1))
    if count == 1 or not len(slots):
        return
    slots = slots[still_open(slots)]
    scan_nearby(scanner, cells, state, slots, slice(1, NEARBY))
    slots = slots[still_open(slots)]
    seen = np.zeros((len(slots), -(-count // 8)), np.uint8)
    quota = _FIRST_QUOTA
    while len(slots) and (quota := quota if 4 * quota < count else count) <= share * count:
        has_more = _scan_next(scanner, cells, state, slots, seen, quota) & still_open(slots)
        slots, seen, quota = slots[has_more], seen[has_more], growth * quota


def scan_nearby(
    scanner: Scanner, cells: Cells, state: Tally | Lists, slots: Ids, ranks: slice, most: int = 2**31
) -> None:
    """A round over some of the cells that each object remembers."""

    def task(probe: Probe, start: int, stop: int) -> None:
        choices = np.ascontiguousarray(_nearby(scanner, cells, state.queries[slots[start:stop]])[:, ranks])
        _scan_choices(scanner, cells, probe, state, slots[start:stop], choices, most)

    scanner.run(task, len(slots), chunk=_chunk(scanner, len(slots), 64, 16 / len(cells.centres)))


def _nearby(scanner: Scanner, cells: Cells, queries: Ids) -> Ids:
    return cells.nearby.take(queries - (len(scanner.catalogue) - len(cells.nearby)), 0)


def _scan_next(
    scanner: Scanner, cells: Cells, state: Tally | Lists, slots: Ids, seen: NDArray[np.uint8], quota: int
) -> Any:
    """A round over each slot's `quota` nearest unseen cells. Returns which slots have cells left."""
    has_more, prunes = np.zeros(len(slots), bool), scanner.catalogue.prunes

    def task(probe: Probe, start: int, stop: int) -> None:
        part = slice(start, stop)
        choices, table = np.full((stop - start, quota), -1, np.int32), np.empty((len(cells.centres), PANEL))
        queries, reach = state.queries[slots[part]], state.reach[slots[part]]
        nearby = _nearby(scanner, cells, queries)
        _choose_cells(
            probe, cells, prunes, queries, nearby, reach, seen[part], table, choices, has_more[part]
        )
        _scan_choices(scanner, cells, probe, state, slots[part], choices, 2**31)

    # The nearest cells hold too many near misses to repay preparing for long scans.
    share = quota / len(cells.centres)
    far_scanner = scanner if quota == _FIRST_QUOTA else scanner.for_scans(len(slots) * share)
    far_scanner.run(task, len(slots), chunk=_chunk(scanner, len(slots), quota, share))
    return has_more


def _chunk(scanner: Scanner, total: int, quota: int, share: float) -> int:
    """Large chunks fill the panels, and several for each thread even out the load.

    Each cell meets about `share` of a chunk's queries. A small sample is cut alike on any number of threads,
    so that its count of distances repeats.
    """
    if total <= 8 * PANEL:
        return 4 * PANEL
    each = int(np.clip(total * share / (scanner.threads * 4 * PANEL), 1, 4)) if scanner.threads > 1 else 1
    each = max(each, -(-total * quota // (scanner.threads * _MOST_CHOICES)))
    return -(-total // (each * scanner.threads))


def _scan_choices(
    scanner: Scanner, cells: Cells, probe: Probe, state: Tally | Lists, slots: Ids, choices: Ids, most: int
) -> None:
    if scanner.catalogue.sizes is not None:
        order = scanner.by_size(state.queries[slots])
        slots, choices = slots[order], choices[order]
    ends, grouped = np.zeros(len(cells.starts), np.int32), np.empty(choices.size, np.int32)
    by_cell = _count_by_cell if isinstance(state, Tally) else _collect_by_cell
    by_cell(probe, state, cells, slots, choices, ends, grouped, most)
    if isinstance(state, Lists) and state.exact:
        sort_lists(state, slots)


@kernel
def _choose_cells(
    probe: Probe,
    cells: Cells,
    prunes: bool,
    queries: Ids,
    nearby: Ids,
    reach: Values,
    seen: NDArray[np.uint8],
    table: Values,
    choices: Ids,
    has_more: NDArray[np.bool_],
) -> None:
    """Fill each row of `choices` with the nearest cells not yet in that row of the bitmap `seen`."""
    for first in range(0, len(queries), PANEL):
        width = min(PANEL, len(queries) - first)
        estimate_panel(probe, queries[first : first + width], cells.centres, table)
        for lane in range(width):
            row, to_centres = first + lane, table[:, lane]
            for cell in nearby[row]:
                if cell >= 0:
                    seen[row, cell >> 3] |= 1 << (cell & 7)
            count, to_nearest = 0, to_centres[nearby[row, 0]]
            for cell in range(len(cells.centres)):
                is_far = is_out_of_reach(probe, cells.radii[cell], to_centres[cell], to_nearest, reach[row])
                is_seen = (seen[row, cell >> 3] >> (cell & 7)) & 1
                probe.found[count], probe.values[count] = cell, to_centres[cell]
                count += (is_seen == 0) & ~(prunes & is_far)
            has_more[row] = count > choices.shape[1]
            select(probe.values[:count], probe.found[:count], choices.shape[1])
            for index in range(min(count, choices.shape[1])):
                cell = choices[row, index] = probe.found[index]
                seen[row, cell >> 3] |= 1 << (cell & 7)
