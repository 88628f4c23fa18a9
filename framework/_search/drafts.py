"""Exact lists by way of slightly longer lists of estimates, so that each entry costs one reference distance.

With errors `rel` and `abs`, the first `length` entries of such a draft lie within (e + abs) / (1 - rel) on
the gauge's scale, where e is the last one's estimate. An object that is not listed is no nearer than
(last - abs) / (1 + rel), where `last` ends the draft. If that is farther, the draft holds the exact list.
"""

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import Lists, Probe, distances, empty_lists, enter, kernel, sort
from farpoint.kernels._packed import estimates_are_exact

from .partition import Cells
from .scan import scan
from .scanner import Scanner

_FEW_PAIRS = 2**22
"""So few do not repay compiling the kernel here."""
_DRAFT_ENTRIES = 2**22


def scan_exactly(scanner: Scanner, cells: Cells, lists: Lists, floor: float) -> None:
    """`scan` for exact `lists` that are still empty."""
    packed, (count, length) = scanner.catalogue.packed, lists.ids.shape
    if packed.block and not estimates_are_exact(packed) and count * len(scanner.catalogue) > _FEW_PAIRS:
        step = max(1, _DRAFT_ENTRIES // length)
        for start in range(0, count, step):
            _from_drafts(scanner, cells, _part(lists, slice(start, start + step)), floor)
    scan(scanner, cells, lists, floor=floor)


def _part(lists: Lists, rows: slice) -> Lists:
    return Lists(lists.queries[rows], lists.ids[rows], lists.values[rows], lists.reach[rows], lists.exact)


def _from_drafts(scanner: Scanner, cells: Cells, lists: Lists, floor: float) -> None:
    """Fill and close the lists that their drafts settle."""
    packed, length = scanner.catalogue.packed, lists.ids.shape[1]
    drafts = empty_lists(lists.queries, length + length // 4 + 6, exact=True)
    ends = drafts.values[:, length - 1]
    scan(scanner._replace(ranks_by_estimates=True), cells, drafts, floor=floor, ends=ends)
    relative, absolute = min(packed.relative_error + 1e-12, 1 - 1e-12), packed.absolute_error
    needed = (ends + absolute) * ((1 + relative) / (1 - relative)) + absolute
    is_settled = (needed < drafts.values[:, -1]) | (ends < floor)
    counts = np.where(is_settled, (drafts.values <= needed[:, np.newaxis]).sum(axis=1), 0)

    def task(probe: Probe, start: int, stop: int) -> None:
        rows = slice(start, stop)
        _settle(probe, _part(drafts, rows), counts[rows], _part(lists, rows))

    scanner.run(task, len(counts), chunk=64)
    lists.reach[is_settled] = -1.0


@kernel
def _settle(probe: Probe, drafts: Lists, counts: NDArray[np.int64], lists: Lists) -> None:
    """Enter the first `counts[slot]` entries of each draft at their reference distances."""
    for slot in range(len(counts)):
        ids, values = drafts.ids[slot][: counts[slot]], drafts.values[slot]
        distances(probe, drafts.queries[slot], ids, values)
        for index in range(len(ids)):
            enter(lists, slot, ids[index], values[index])
        sort(lists.values[slot], lists.ids[slot])
