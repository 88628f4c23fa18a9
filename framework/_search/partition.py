"""Divides objects into cells around centres."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import (
    PANEL,
    Ids,
    Probe,
    Values,
    collect_among,
    empty_lists,
    estimate_panel,
    inline,
    kernel,
    lanes,
    widen,
)
from farpoint.kernels._packed import STRETCH

from .scanner import Scanner

SMALLEST_DIVIDED = 512
_MOST_CELLS = 4096
_FEW_QUERIES = 64
NEARBY = 4
"""How many of its nearest cells each object remembers."""
BLUR = 1e-300
"""More than the most by which subnormal estimates may be out of order when cells are assigned."""
_INDEX, _INFINITY, _NO_KEY = 2**15 - 1, 0x7FF << 52, 2**63 - 1


class Cells(NamedTuple):
    """Cell c holds `members[starts[c] : starts[c + 1]]`: the objects whose nearest centre is `centres[c]`.

    An object that weighs nothing is a member of no cell.
    """

    centres: Ids
    starts: Ids
    members: Ids
    radii: Values  # the largest estimate from a member to its centre
    nearby: Ids  # for the last ids, which are all that ask: the nearest NEARBY cells, padded with -1


class Partition:
    """The cells of some packed objects: made when a search first needs them, then kept for every question."""

    def __init__(self, cells: Cells | None = None, make: Callable[[Scanner], Cells] | None = None) -> None:
        self.made, self._make = cells, make or divide

    def cells(self, scanner: Scanner) -> Cells:
        if self.made is None:
            with scanner.workers.step("prepare"):
                self.made = self._make(scanner)
        return self.made

    def cells_for(self, scanner: Scanner, queries: int) -> Cells:
        """The cells to scan. Making them costs sqrt(n) scans, which a few queries cannot repay."""
        is_few = queries <= min(_FEW_QUERIES, math.isqrt(len(scanner.catalogue)))
        if self.made is None and (is_few or not divides(scanner)):
            return one_cell(scanner)
        return self.cells(scanner)


@inline
def is_out_of_reach(probe: Probe, radius: float, to_centre: float, to_nearest: float, reach: float) -> bool:
    """Whether the triangle inequality rules out a cell, by the estimates to its centre and the nearest.

    A neighbour lies within its cell's `radius` of its centre. It is also no farther from that centre than
    from the query's nearest, which it reaches by way of the query.
    """
    return to_centre > widen(probe, reach + min(radius, reach + to_nearest)) + BLUR


def divides(scanner: Scanner) -> bool:
    return scanner.catalogue.shortcuts and len(scanner.catalogue) >= SMALLEST_DIVIDED


def one_cell(scanner: Scanner) -> Cells:
    members = np.flatnonzero(scanner.catalogue.weights).astype(np.int32)
    nearby = np.full((len(scanner.catalogue), NEARBY), -1, np.int32)
    nearby[:, 0] = 0
    return Cells(members[:1], np.array([0, len(members)], np.int32), members, np.array([np.inf]), nearby)


def divide(scanner: Scanner, *, coarse: bool = False) -> Cells:
    """Cells, where they are allowed and repay their making."""
    if not divides(scanner) or (coarse and _are_too_long(scanner)):
        return one_cell(scanner)
    return drawn(scanner, coarse=coarse)


def drawn(scanner: Scanner, *, coarse: bool = False) -> Cells:
    """About sqrt(n) cells, which balances the cost of choosing a cell against that of scanning one.

    `coarse` makes half as many, for one question: most of its scans stop long before their cell ends.
    """
    distinct = np.flatnonzero(scanner.catalogue.weights).astype(np.int32)
    count = min(math.isqrt(len(distinct)) // (2 if coarse else 1), _MOST_CELLS)
    centres = scanner.rng("cells").choice(distinct, count, replace=False)
    return around(scanner, centres[_chain(scanner, centres)])


def _are_too_long(scanner: Scanner) -> bool:
    """A block kernel for long sequences gains so much from a limit, which assigning cells cannot give it,
    that one question over a few of them is quicker without cells."""
    catalogue = scanner.catalogue
    return bool(
        catalogue.sizes is not None
        and catalogue.packed.block
        and len(catalogue) < catalogue.sizes.mean() ** 2 / 64
    )


def around(scanner: Scanner, centres: Ids) -> Cells:
    """The cells of these centres. They hold estimates, so they suit one calibration of the metric only."""
    size, count = len(scanner.catalogue), len(centres)
    if count == 1:
        return one_cell(scanner)
    nearby, to_centre = nearest_centres(scanner, centres, np.arange(size, dtype=np.int32))
    radii = np.zeros(count)
    np.maximum.at(radii, nearby[:, 0], to_centre)
    # Inside a cell, objects that lean towards the same other cell are near one another.
    keys = [nearby[:, 1], nearby[:, 0]]
    if (sizes := scanner.catalogue.sizes) is not None:
        keys.insert(1, np.minimum(sizes, 2**15 - 1))
    members = np.lexsort([key.astype(np.int16) for key in keys]).astype(np.int32)
    members = members[scanner.catalogue.weights[members] > 0]
    starts = np.concatenate([[0], np.bincount(nearby[members, 0], minlength=count).cumsum()])
    return Cells(centres, starts.astype(np.int32), members, radii, nearby)


def renumbered(cells: Cells) -> tuple[Cells, Ids]:
    """The same cells once `cells.members[i]` has become object i, and the new id of each old one."""
    in_order = np.arange(len(cells.members), dtype=np.int32)
    new_ids = np.empty(len(cells.nearby), np.int32)
    new_ids[cells.members] = in_order
    nearby = cells.nearby.take(cells.members, 0)
    return Cells(new_ids[cells.centres], cells.starts, in_order, cells.radii, nearby), new_ids


def nearest_centres(scanner: Scanner, centres: Ids, queries: Ids) -> tuple[Ids, Values]:
    """Each query's `NEARBY` nearest cells, and no less than its estimate to the first one's centre."""
    nearby, to_centre = np.empty((len(queries), NEARBY), np.int32), np.empty(len(queries))
    # Ties go to the earlier centre, and in the order of the chain they would crowd its first cells.
    cell_of = scanner.rng("centres").permutation(len(centres)).astype(np.int32)
    shuffled = centres[cell_of]

    def assign(probe: Probe, start: int, stop: int) -> None:
        order = scanner.by_size(queries[start:stop])
        keys = np.empty((NEARBY, PANEL), np.int64)
        _assign(probe, queries[start:stop][order], order + start, shuffled, cell_of, keys, nearby, to_centre)

    scanner.run(assign, len(queries), chunk=4096)
    return nearby, to_centre


@kernel
def _assign(
    probe: Probe,
    queries: Ids,
    rows: Ids,
    centres: Ids,
    cell_of: Ids,
    keys: Ids,
    nearby: Ids,
    to_centre: Values,
) -> None:
    """A *key* is an estimate's bits with a centre's index in the lowest, so it sorts as the estimate does.

    That blurs an estimate by one part in 2**37, far less than `widen` allows for.
    """
    for first in range(0, len(queries), PANEL):
        panel = queries[first : first + PANEL]
        for lane in range(len(panel)):
            probe.panel[lane] = panel[lane]
        asking = lanes.load(probe.panel, 0, PANEL)
        one = two = three = four = lanes.fill(_NO_KEY, np.int64, PANEL)
        for start in range(0, len(centres), STRETCH):
            part = centres[start : start + STRETCH]
            estimate_panel(probe, panel, part, probe.hit_estimates)
            for index in range(len(part)):
                row = lanes.where(
                    asking != part[index], lanes.load(probe.hit_estimates, index * PANEL, PANEL), 0
                )
                key = (lanes.reinterpret(row, np.int64) & (_NO_KEY - _INDEX)) | (start + index)
                one, key = _ordered(one, key)
                two, key = _ordered(two, key)
                three, key = _ordered(three, key)
                four, key = _ordered(four, key)
        for rank, best in enumerate((one, two, three, four)):
            lanes.store(keys, rank * PANEL, best)
        for lane in range(len(panel)):
            for rank in range(NEARBY):
                key = keys[rank, lane]
                nearby[rows[first + lane], rank] = -1 if key == _NO_KEY else cell_of[key & _INDEX]
            to_centre[rows[first + lane]] = np.int64(min(keys[0, lane] | _INDEX, _INFINITY)).view(np.float64)


@inline
def _ordered(one: Any, other: Any) -> tuple[Any, Any]:
    return lanes.where(one < other, one, other), lanes.where(one < other, other, one)


def _chain(scanner: Scanner, centres: Ids) -> list[int]:
    """An order in which each centre is followed by the nearest one left, or failing that by any."""
    lists = empty_lists(centres, 16)
    slots = np.arange(len(centres), dtype=np.int32)
    scanner.run(lambda probe, a, b: collect_among(probe, lists, slots[a:b], centres), len(centres), chunk=128)
    slot_of = {centre: slot for slot, centre in enumerate(centres.tolist())}
    nearest = [[slot_of[other] for other in row if other >= 0] for row in lists.ids.tolist()]
    chain: dict[int, None] = {}
    pending = list(range(len(centres)))
    while pending:
        if (slot := pending.pop()) not in chain:
            chain[slot] = None
            pending += reversed(nearest[slot])
    return list(chain)
