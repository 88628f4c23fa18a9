"""Divides objects into cells around centres, and renumbers them so that neighbours sit together."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .kernels import Ids, Probe, Values, collect_among, empty_lists

if TYPE_CHECKING:
    from ._space import Space

_SMALLEST_DIVIDED = 512
_MOST_CELLS = 4096
NEARBY = 4
"""How many of its nearest cells each object remembers."""


class Cells(NamedTuple):
    """Cell c holds `members[starts[c] : starts[c + 1]]`: the objects whose nearest centre is `centres[c]`."""

    centres: Ids
    starts: Ids
    members: Ids
    radii: Values  # the largest estimate from a member to its centre
    nearby: Ids  # (n, NEARBY): each object's own cell, then the next nearest, padded with -1


def one_cell(size: int) -> Cells:
    nearby = np.full((size, NEARBY), -1, np.int32)
    nearby[:, 0] = 0
    starts, members = np.array([0, size], np.int32), np.arange(size, dtype=np.int32)
    return Cells(np.zeros(1, np.int32), starts, members, np.array([np.inf]), nearby)


def divide(space: Space) -> Cells:
    """About sqrt(n) cells, which balances the cost of choosing a cell against that of scanning one."""
    if len(space) < _SMALLEST_DIVIDED:
        return one_cell(len(space))
    count = min(math.isqrt(len(space)), _MOST_CELLS)
    centres = space.rng("cells").choice(len(space), count, replace=False).astype(np.int32)
    return around(space, centres[_chain(space, centres)])


def around(space: Space, centres: Ids) -> Cells:
    """The cells of these centres. They hold estimates, so they suit one calibration of the metric only."""
    count = len(centres)
    if count == 1:
        return one_cell(len(space))
    nearby, to_centre = nearest_centres(space, centres, np.arange(len(space), dtype=np.int32))
    radii = np.zeros(count)
    np.maximum.at(radii, nearby[:, 0], to_centre)
    # Inside a cell, objects that lean towards the same other cell are near one another.
    keys = [nearby[:, 1], nearby[:, 0]]
    if (sizes := space._packed.sizes) is not None:
        keys.insert(1, np.minimum(sizes, 2**15 - 1))
    members = np.lexsort([key.astype(np.int16) for key in keys]).astype(np.int32)
    starts = np.concatenate([[0], np.bincount(nearby[:, 0], minlength=count).cumsum()]).astype(np.int32)
    return Cells(centres, starts, members, radii, nearby)


def renumbered(cells: Cells) -> Cells:
    """The same cells, once `cells.members[i]` has become object i."""
    in_order = np.arange(len(cells.members), dtype=np.int32)
    new_ids = np.empty_like(in_order)
    new_ids[cells.members] = in_order
    return Cells(
        new_ids[cells.centres], cells.starts, in_order, cells.radii, cells.nearby.take(cells.members, 0)
    )


def nearest_centres(space: Space, centres: Ids, queries: Ids) -> tuple[Ids, Values]:
    """Each query's `NEARBY` nearest cells, and its estimate to the first one's centre."""
    cell_of = np.full(len(space) + 1, -1, np.int32)  # the extra entry maps the padding to itself
    cell_of[centres] = np.arange(len(centres))
    nearby, to_centre = np.empty((len(queries), NEARBY), np.int32), np.empty(len(queries))
    # In a chain each centre may be nearer than the last, and every one would enter the list.
    shuffled = space.rng("centres").permutation(centres)

    def assign(probe: Probe, start: int, stop: int) -> None:
        lists = empty_lists(queries[start:stop], NEARBY)
        collect_among(probe, lists, space._by_size(lists.queries), shuffled)
        near, values = cell_of[lists.ids], lists.values[:, 0].copy()
        # A list never holds its own query, but a centre belongs to its own cell.
        own = np.flatnonzero(cell_of[lists.queries] >= 0)
        near[own] = np.column_stack([cell_of[lists.queries[own]], near[own, :-1]])
        values[own] = 0.0
        near[near[:, 0] < 0, 0] = 0  # infinitely far from every centre
        nearby[start:stop], to_centre[start:stop] = near, values

    space.run(assign, len(queries), chunk=4096)
    return nearby, to_centre


def _chain(space: Space, centres: Ids) -> list[int]:
    """An order in which each centre is followed by the nearest one left, or failing that by any."""
    lists = empty_lists(centres, 16)
    slots = np.arange(len(centres), dtype=np.int32)
    space.run(lambda probe, a, b: collect_among(probe, lists, slots[a:b], centres), len(centres), chunk=128)
    slot_of = {centre: slot for slot, centre in enumerate(centres.tolist())}
    nearest = [[slot_of[other] for other in row if other >= 0] for row in lists.ids.tolist()]
    chain: dict[int, None] = {}
    pending = list(range(len(centres)))
    while pending:
        if (slot := pending.pop()) not in chain:
            chain[slot] = None
            pending += reversed(nearest[slot])
    return list(chain)
