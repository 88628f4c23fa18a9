"""Edit distance's list and block kernels, which choose a sweep for each panel."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, Values, aligned_zeros, inline, lanes, subkernel

from ._edit_pair import (
    NO_LIMIT,
    WORD,
    PairScratch,
    Texts,
    from_one_word,
    pair_distance,
    pair_scratch,
    pair_within,
    text_of,
)
from ._edit_panel import Panel, Tables, Targets, new_panel, new_tables, whole_limits
from ._edit_screen import Signatures, sift_by_letters
from ._edit_sweeps import STRIPE, fits_window, sweep_short, sweep_stripes, sweep_window

LONG = 256
"""From this length, one pair within its band is quicker than a lane's share of the whole table."""
_FEW = 4
"""Up to this many targets of a list are quicker one by one than as a panel."""
_RARE = 0.002
"""So small a share of the strings does not repay compiling sweeps of their own."""
_MOST_TARGETS = 1024
"""In one call of a block kernel."""


class _Scratch(NamedTuple):
    tables: Tables
    column: NDArray[np.uint32]
    pair: PairScratch
    lengths: Ids
    bounds: Ids
    passed_lanes: NDArray[np.uint32]
    # For a sweep with one string along the top: its id, its index, and its estimates.
    only_id: Ids
    only_hit: Ids
    found: Values


def new_scratch(symbols: int, longest: int) -> _Scratch:
    tables = new_tables(symbols, longest)
    column = aligned_zeros((len(tables.medium) * 2 * PANEL,), np.uint32)
    lengths, bounds = np.zeros((2, PANEL), np.int32)
    only_id, only_hit = np.zeros((2, 1), np.int32)
    passed_lanes, found = np.zeros(_MOST_TARGETS, np.uint32), np.zeros((1, PANEL))
    pair = pair_scratch(symbols, longest)
    return _Scratch(tables, column, pair, lengths, bounds, passed_lanes, only_id, only_hit, found)


class Strings(NamedTuple):
    queries: Texts
    targets: Texts
    signatures: Signatures
    scratch: _Scratch


@inline
def list_by_pairs(data: Strings, query: int, targets: Ids, out: Values) -> None:
    text = text_of(data.queries, query)
    if text.length <= WORD:
        from_one_word(data.scratch.pair, text, data.targets, targets, out)
        return
    for slot in range(len(targets)):
        out[slot] = pair_distance(data.scratch.pair, text, text_of(data.targets, targets[slot]))


@inline
def block_by_stripes(
    data: Strings, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, out: Values
) -> int:
    scratch = data.scratch
    panel = new_panel(data.queries, queries, whole_limits(limits), scratch.lengths, scratch.bounds)
    everyone = Targets(data.targets, targets, _pass_all(targets, hit_targets), hit_targets, out)
    return sweep_stripes(scratch.tables.medium, scratch.column, scratch.pair, panel, everyone)


@inline
def _pass_all(targets: Ids, passed: Ids) -> int:
    for index in range(len(targets)):
        passed[index] = index
    return len(targets)


def kernels_for(lengths: Ids) -> tuple[Callable[..., None], Callable[..., int]]:
    """The list and block kernels, with only those sweeps that enough of these strings would take."""
    short = np.count_nonzero(lengths <= STRIPE) / len(lengths)
    return _kernels(_sweep(has_short=short > _RARE, has_long=short < 1 - _RARE))


@functools.cache
def _sweep(*, has_short: bool, has_long: bool) -> Callable[..., int]:
    """Any of them serves all strings, since stripes do."""

    @inline
    def by_stripes(scratch: _Scratch, panel: Panel, targets: Targets) -> int:
        return sweep_stripes(scratch.tables.medium, scratch.column, scratch.pair, panel, targets)

    @subkernel
    def by_window(scratch: _Scratch, panel: Panel, targets: Targets) -> int:
        _, medium, wide = scratch.tables
        if fits_window(medium, panel):
            return sweep_window(medium, panel, targets)
        if fits_window(wide, panel):
            return sweep_window(wide, panel, targets)
        return by_stripes(scratch, panel, targets)

    for_long = by_window if has_long else by_stripes

    @subkernel
    def by_word(scratch: _Scratch, panel: Panel, targets: Targets) -> int:
        narrow, medium, _ = scratch.tables
        if panel.rows <= 16:
            return sweep_short(narrow, panel, targets)
        if panel.rows <= 32:
            return sweep_short(medium, panel, targets)
        return for_long(scratch, panel, targets)

    return by_word if has_short else for_long


@functools.cache
def _kernels(sweep: Callable[..., int]) -> tuple[Callable[..., None], Callable[..., int]]:
    @inline
    def list_by_panels(data: Strings, query: int, targets: Ids, out: Values) -> None:
        """The distance is symmetric, so the targets can take the lanes."""
        scratch, start = data.scratch, 0
        scratch.only_id[0] = query
        top = Targets(data.queries, scratch.only_id, len(scratch.only_id), scratch.only_hit, scratch.found)
        while len(targets) - start > _FEW:
            ids = targets[start : start + PANEL]
            for lane in range(PANEL):
                scratch.bounds[lane] = NO_LIMIT if lane < len(ids) else -1
            bounds = lanes.load(scratch.bounds, 0, PANEL)
            sweep(scratch, new_panel(data.targets, ids, bounds, scratch.lengths, scratch.bounds), top)
            for lane in range(len(ids)):
                out[start + lane] = scratch.found[0, lane]
            start += len(ids)
        if start < len(targets):
            list_by_pairs(data, query, targets[start:], out[start:])

    @inline
    def sifted_block(
        data: Strings, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, out: Values
    ) -> int:
        """It sifts for itself: a panel's table makes one more target cheaper than a lone pair."""
        scratch = data.scratch
        if len(targets) <= 100:  # few, and so scattered
            for target in targets:
                lanes.prefetch(data.targets.symbols, data.targets.offsets[target])
        panel = new_panel(data.queries, queries, whole_limits(limits), scratch.lengths, scratch.bounds)
        if panel.longest < NO_LIMIT:
            size = sift_by_letters(
                data.signatures, queries, targets, limits, hit_targets, scratch.passed_lanes
            )
        else:
            size = _pass_all(targets, hit_targets)
        passed = Targets(data.targets, targets, size, hit_targets, out)
        return sweep(scratch, panel, passed) if size else 0

    return list_by_panels, sifted_block


@inline
def screen_block(
    data: Strings, queries: Ids, targets: Ids, limits: Values, passed: Ids, passed_lanes: Ids
) -> int:
    return sift_by_letters(data.signatures, queries, targets, limits, passed, passed_lanes)


@inline
def screen_bound(data: Strings, query: int, targets: Ids, limit: float, out: Values) -> None:
    """A list kernel sees no limit, so this is where the band and the early stop serve lists."""
    text = text_of(data.queries, query)
    for slot in range(len(targets)):
        other = text_of(data.targets, targets[slot])
        if text.length >= LONG and 0 <= limit < text.length // 4:
            out[slot] = pair_within(data.scratch.pair, text, other, int(limit))
        else:
            out[slot] = abs(text.length - other.length)
