"""Edit distances from a whole panel at once. `_edit_pair` explains the method, the band and the early stop.

A *sweep* takes the panel down the side, and each of some strings in turn along the top. The three sweeps
differ in where they keep a column: in one word, in one word that slides down with the band, or in memory.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, inline, lanes, subkernel

from .._shared import add_hit
from ._edit_pair import PairScratch, Text, pair_within, step, text_of
from ._edit_panel import Panel, Targets, clear, greatest, matches_at, target_at, toggle, width_of
from ._edit_screen import sift_by_order

STRIPE = 32
_SHORTEST_RUN = 4
"""The fewest columns between two slides or two attempts to stop early, each of which costs about one."""


@inline
def _report(targets: Targets, hits: int, index: Any, distances: Any, is_within: Any) -> int:
    if not lanes.bits(is_within):
        return hits
    estimates = lanes.where(is_within, lanes.convert(distances, np.float64), np.inf)
    return add_hit(targets.hits, targets.estimates, hits, index, estimates)


@inline
def _net_rise(rises: Any, falls: Any, in_use: Any) -> Any:
    """The rises less the falls among the rows `in_use`, as int32 lanes."""
    # Raised so that it stays positive in an unsigned lane.
    return lanes.convert(lanes.popcount(rises & in_use) + 64 - lanes.popcount(falls & in_use), np.int32) - 64


@inline
def _first_rows(table: Any, counts: Any) -> Any:
    """A word of `table`'s with each lane's first `counts` bits set."""
    counts = lanes.convert(lanes.where(counts > 0, counts, 0), table.dtype)
    return ~(~lanes.fill(0, table.dtype, PANEL) << counts)


@inline
def _next_stop(start: int, slack: int, length: int) -> int:
    """Where to try the early stop next. The diagonal has `slack` to use, and gains under one a column."""
    return min(max(start + _SHORTEST_RUN + start // 32 * 2, (slack // 8 + 1) * 10), length)


@inline
def _next_column(table: Any, text: Text, at: int, column: Any) -> Any:
    rises, falls, _, _ = step(matches_at(table, 0, text, at), column[0], column[1], 0, 0)
    return rises, falls


@inline
def _finish(table: Any, text: Text, start: int, column: Any, in_use: Any) -> Any:
    for at in range(start, text.length):
        column = _next_column(table, text, at, column)
    return _net_rise(column[0], column[1], in_use) + text.length


@subkernel
def sweep_short(table: Any, panel: Panel, targets: Targets) -> int:
    """For a panel whose rows fit in a word so narrow that each step would wait for the last.

    So two strings go side by side, and take little longer than one.
    """
    bounds, in_use = (
        lanes.load(panel.bounds, 0, PANEL),
        _first_rows(table, lanes.load(panel.lengths, 0, PANEL)),
    )
    zeros, hits = lanes.fill(0, table.dtype, PANEL), 0
    toggle(table, panel, 0)
    size = sift_by_order(table, panel, targets)
    for place in range(0, size, 2):
        first, one = target_at(targets, place)
        second, other = target_at(targets, min(place + 1, size - 1))
        shared, ones, others = min(one.length, other.length), (~zeros, zeros), (~zeros, zeros)
        for at in range(shared):
            ones, others = _next_column(table, one, at, ones), _next_column(table, other, at, others)
        found = _finish(table, one, shared, ones, in_use)
        hits = _report(targets, hits, first, found, found <= bounds)
        if second != first:
            found = _finish(table, other, shared, others, in_use)
            hits = _report(targets, hits, second, found, found <= bounds)
    clear(table, panel, 1)
    return hits


@inline
def fits_window(table: Any, panel: Panel) -> bool:
    """Whether a word of `table`'s holds all the rows, or the band with room to move."""
    width, band = width_of(table), (panel.longest - panel.shortest) // 2
    return panel.rows <= width or (band + _SHORTEST_RUN <= width and panel.rows <= width * len(table))  # type: ignore[no-any-return]


@subkernel
def sweep_window(table: Any, panel: Panel, targets: Targets) -> int:
    """For a panel that `fits_window`. The window holds the rows from `base`, and `risen` sums those above."""
    lengths, bounds = lanes.load(panel.lengths, 0, PANEL), lanes.load(panel.bounds, 0, PANEL)
    width, zeros = width_of(table), lanes.fill(0, table.dtype, PANEL)
    last_base, widest = max(panel.rows - width, 0), lanes.largest(bounds)
    toggle(table, panel, 0)
    hits, marked = 0, 1
    for place in range(sift_by_order(table, panel, targets)):
        index, text = target_at(targets, place)
        above, below = (text.length - panel.shortest) >> 1, (panel.longest - text.length) >> 1
        slack, gaps = min(widest, 2 * above, 2 * below), lengths - text.length
        rises, falls, risen, found = ~zeros, zeros, lanes.fill(0, np.int32, PANEL), gaps
        is_open, start, base = abs(gaps) <= bounds, 0, 0
        while start < text.length and lanes.bits(is_open):
            stop = _next_stop(start, slack, text.length)
            if base < last_base and stop + below > base + width:
                slide = min(max(start - above, 0), last_base) - base
                risen += _net_rise(rises, falls, ~(~zeros << slide))
                rises, falls, base = ~(~rises >> slide), falls >> slide, base + slide
                stop = stop if base == last_base else min(stop, base + width - below)
            while marked * width < base + width:
                toggle(table, panel, marked)
                marked += 1
            stripe, shift = base // width, base & (width - 1)
            if shift:
                for at in range(start, stop):
                    upper, lower = (
                        matches_at(table, stripe, text, at),
                        matches_at(table, stripe + 1, text, at),
                    )
                    matches = (upper >> shift) | (lower << (-shift & (width - 1)))
                    rises, falls, _, _ = step(matches, rises, falls, 0, 0)
            else:
                for at in range(start, stop):
                    rises, falls, _, _ = step(matches_at(table, stripe, text, at), rises, falls, 0, 0)
            found = risen + _net_rise(rises, falls, _first_rows(table, gaps + (stop - base))) + stop
            is_open, start = is_open & (found <= bounds), stop
        hits = _report(targets, hits, index, found, is_open)
    clear(table, panel, marked)
    return hits


class _Band(NamedTuple):
    """What any lane needs against a string of one length."""

    rows: int
    above: int  # diagonals on either side of the main one
    below: int
    slack: int


@inline
def _band(lengths: Any, gaps: Any, bounds: Any, is_open: Any) -> _Band:
    # No distance exceeds the greater length, which spares a quarter of the table even without a limit.
    greater = lengths - lanes.where(gaps < 0, gaps, 0)
    reach = lanes.where(bounds < greater, bounds, greater)
    return _Band(
        greatest(lengths, is_open, 0),
        greatest(reach - gaps, is_open, 0) >> 1,
        greatest(reach + gaps, is_open, 0) >> 1,
        greatest(bounds - abs(gaps), is_open, 0),
    )


@inline
def _stripes_reached(band: _Band, columns: int) -> int:
    return (min(columns + band.below, band.rows) + STRIPE - 1) // STRIPE


@inline
def _advance(table: Any, column: NDArray[np.uint32], band: _Band, text: Text, start: int, stop: int) -> None:
    """Take the column from `start` to `stop`: two steps at a time, which halves the waits for memory."""
    last = STRIPE - 1
    for at in range(start, stop, 2):
        holds = shrinks = next_holds = next_shrinks = lanes.fill(0, np.uint32, PANEL)
        for stripe in range(max(at - band.above, 0) // STRIPE, _stripes_reached(band, min(at + 2, stop))):
            rises = lanes.load(column, 2 * stripe * PANEL, PANEL)
            falls = lanes.load(column, (2 * stripe + 1) * PANEL, PANEL)
            matches = matches_at(table, stripe, text, at)
            rises, falls, holds, shrinks = step(matches, rises, falls, holds >> last, shrinks >> last)
            if at + 1 < stop:
                matches = matches_at(table, stripe, text, at + 1)
                rises, falls, next_holds, next_shrinks = step(
                    matches, rises, falls, next_holds >> last, next_shrinks >> last
                )
            lanes.store(column, 2 * stripe * PANEL, rises)
            lanes.store(column, (2 * stripe + 1) * PANEL, falls)


@subkernel
def sweep_stripes(table: Any, column: Ids, pair: PairScratch, panel: Panel, targets: Targets) -> int:
    """For any panel. `column` is scratch for each stripe's rises and falls.

    The band is that of the lanes that a string's length leaves open, so one long lane rarely widens it.
    """
    lengths, bounds = lanes.load(panel.lengths, 0, PANEL), lanes.load(panel.bounds, 0, PANEL)
    fits, zeros = lengths <= STRIPE * len(table), lanes.fill(0, np.uint32, PANEL)
    hits, marked, band, band_length = 0, 0, _Band(0, 0, 0, 0), -1
    for place in range(targets.size):
        index, text = target_at(targets, place)
        gaps = lengths - text.length
        is_possible = abs(gaps) <= bounds
        is_open, found, start, begun = is_possible & fits, gaps, 0, 0
        if text.length != band_length:
            band, band_length = _band(lengths, gaps, bounds, is_open), text.length
        while start < text.length and lanes.bits(is_open):
            stop = _next_stop(start, band.slack, text.length)
            while begun < _stripes_reached(band, stop):
                if begun == marked:
                    toggle(table, panel, marked)
                    marked += 1
                lanes.store(column, 2 * begun * PANEL, ~zeros)
                lanes.store(column, (2 * begun + 1) * PANEL, zeros)
                begun += 1
            _advance(table, column, band, text, start, stop)
            found = lanes.fill(stop, np.int32, PANEL)
            for stripe in range(begun):
                rises = lanes.load(column, 2 * stripe * PANEL, PANEL)
                falls = lanes.load(column, (2 * stripe + 1) * PANEL, PANEL)
                found += _net_rise(rises, falls, _first_rows(table, gaps + (stop - stripe * STRIPE)))
            is_open, start = is_open & (found <= bounds), stop
        hits = _report(targets, hits, index, found, is_open | (is_possible & ~fits))
        alone = lanes.bits(is_possible & ~fits)
        while alone:
            lane, alone = lanes.lowest_bit(alone), alone & (alone - 1)
            own, limit = text_of(panel.texts, panel.ids[lane]), np.int64(panel.bounds[lane])
            targets.estimates[hits - 1, lane] = pair_within(pair, own, text, limit)  # type: ignore[arg-type]
    clear(table, panel, marked)
    return hits
