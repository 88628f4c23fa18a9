"""Divides objects into cells around centres."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import Ids, Lists, Probe, Tally, Values, collect_among, empty_lists

from .meter import Meter

SMALLEST_DIVIDED = 512
_MOST_CELLS = 4096
NEARBY = 4
"""How many of its nearest cells each object remembers."""


class Cells(NamedTuple):
    """Cell c holds `members[starts[c] : starts[c + 1]]`: the objects whose nearest centre is `centres[c]`."""

    centres: Ids
    starts: Ids
    members: Ids
    radii: Values  # the largest estimate from a member to its centre
    nearby: Ids  # for the last ids, which are all that ask: the nearest NEARBY cells, padded with -1


Search = Callable[[Any, Tally | Lists], bool | None]
"""See `Verifier.search_for`. Its first argument is the space."""


class Partition:
    """The cells of some packed objects: made when a search first needs them, then kept for every question."""

    def __init__(self, cells: Cells | None = None, make: Callable[[Meter], Cells] | None = None) -> None:
        self.made, self._make = cells, make or divide
        self.search_for: Callable[[Any], Search | None] = lambda _space: None
        """Offers a search that needs no cells."""

    def cells(self, meter: Meter) -> Cells:
        if self.made is None:
            with meter.workers.step("prepare"):
                self.made = self._make(meter)
        return self.made

    def cells_for(self, meter: Meter, queries: int) -> Cells:
        """The cells to scan. Making them costs sqrt(n) scans, which fewer queries than that cannot repay."""
        if self.made is None and (queries**2 < len(meter.packing) or not divides(meter)):
            return one_cell(int(np.count_nonzero(meter.packing.weights)), len(meter.packing))
        return self.cells(meter)


def divides(meter: Meter) -> bool:
    return meter.packing.shortcuts and len(meter.packing) >= SMALLEST_DIVIDED


def one_cell(members: int, queries: int) -> Cells:
    nearby = np.full((queries, NEARBY), -1, np.int32)
    nearby[:, 0] = 0
    starts, in_order = np.array([0, members], np.int32), np.arange(members, dtype=np.int32)
    return Cells(np.zeros(1, np.int32), starts, in_order, np.array([np.inf]), nearby)


def divide(meter: Meter) -> Cells:
    """About sqrt(n) cells, which balances the cost of choosing a cell against that of scanning one."""
    size = len(meter.packing)
    if not divides(meter):
        return one_cell(size, size)
    centres = meter.rng("cells").choice(size, min(math.isqrt(size), _MOST_CELLS), replace=False)
    centres = centres.astype(np.int32)
    return around(meter, centres[_chain(meter, centres)])


def around(meter: Meter, centres: Ids) -> Cells:
    """The cells of these centres. They hold estimates, so they suit one calibration of the metric only."""
    size, count = len(meter.packing), len(centres)
    if count == 1:
        return one_cell(size, size)
    nearby, to_centre = nearest_centres(meter, centres, np.arange(size, dtype=np.int32))
    radii = np.zeros(count)
    np.maximum.at(radii, nearby[:, 0], to_centre)
    # Inside a cell, objects that lean towards the same other cell are near one another.
    keys = [nearby[:, 1], nearby[:, 0]]
    if (sizes := meter.packing.sizes) is not None:
        keys.insert(1, np.minimum(sizes, 2**15 - 1))
    members = np.lexsort([key.astype(np.int16) for key in keys]).astype(np.int32)
    starts = np.concatenate([[0], np.bincount(nearby[:, 0], minlength=count).cumsum()]).astype(np.int32)
    return Cells(centres, starts, members, radii, nearby)


def renumbered(cells: Cells) -> tuple[Cells, Ids]:
    """The same cells once `cells.members[i]` has become object i, and the new id of each old one."""
    in_order = np.arange(len(cells.members), dtype=np.int32)
    new_ids = np.empty_like(in_order)
    new_ids[cells.members] = in_order
    nearby = cells.nearby.take(cells.members, 0)
    return Cells(new_ids[cells.centres], cells.starts, in_order, cells.radii, nearby), new_ids


def only_first(cells: Cells, count: int) -> Cells:
    """The cells without the members from id `count` up. Their radii are still upper bounds."""
    stays = cells.members < count
    starts = np.concatenate([[0], stays.cumsum()])[cells.starts].astype(np.int32)
    return cells._replace(starts=starts, members=cells.members[stays])


def nearest_centres(meter: Meter, centres: Ids, queries: Ids) -> tuple[Ids, Values]:
    """Each query's `NEARBY` nearest cells, and its estimate to the first one's centre."""
    cell_of = np.full(len(meter.packing) + 1, -1, np.int32)  # the extra entry maps the padding to itself
    cell_of[centres] = np.arange(len(centres))
    nearby, to_centre = np.empty((len(queries), NEARBY), np.int32), np.empty(len(queries))
    # In a chain each centre may be nearer than the last, and every one would enter the list.
    shuffled = meter.rng("centres").permutation(centres)

    def assign(probe: Probe, start: int, stop: int) -> None:
        lists = empty_lists(queries[start:stop], NEARBY)
        collect_among(probe, lists, meter.by_size(lists.queries), shuffled)
        near, values = cell_of[lists.ids], lists.values[:, 0].copy()
        # A list never holds its own query, but a centre belongs to its own cell.
        own = np.flatnonzero(cell_of[lists.queries] >= 0)
        near[own] = np.column_stack([cell_of[lists.queries[own]], near[own, :-1]])
        values[own] = 0.0
        near[near[:, 0] < 0, 0] = 0  # infinitely far from every centre
        nearby[start:stop], to_centre[start:stop] = near, values

    meter.run(assign, len(queries), chunk=4096)
    return nearby, to_centre


def _chain(meter: Meter, centres: Ids) -> list[int]:
    """An order in which each centre is followed by the nearest one left, or failing that by any."""
    lists = empty_lists(centres, 16)
    slots = np.arange(len(centres), dtype=np.int32)
    meter.run(lambda probe, a, b: collect_among(probe, lists, slots[a:b], centres), len(centres), chunk=128)
    slot_of = {centre: slot for slot, centre in enumerate(centres.tolist())}
    nearest = [[slot_of[other] for other in row if other >= 0] for row in lists.ids.tolist()]
    chain: dict[int, None] = {}
    pending = list(range(len(centres)))
    while pending:
        if (slot := pending.pop()) not in chain:
            chain[slot] = None
            pending += reversed(nearest[slot])
    return list(chain)
