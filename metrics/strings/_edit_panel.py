"""A panel of strings, one in each vector lane, and the table of where their symbols lie."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, Values, aligned_zeros, inline, lanes

from ._edit_pair import NO_LIMIT, WORD, Text, Texts, symbol_at, text_of

_MOST_TABLE_BYTES = 2**25
"""For each thread. A string with more rows than fit in this is measured on its own."""


class Tables(NamedTuple):
    """One piece of memory in three widths of lane, zero between sweeps.

    `table[stripe, symbol, lane]` has a bit for each row of that stripe in which the lane holds the symbol.
    """

    narrow: NDArray[np.uint16]
    medium: NDArray[np.uint32]
    wide: NDArray[np.uint64]


class Panel(NamedTuple):
    texts: Texts
    ids: Ids
    lengths: NDArray[np.int32]  # for each lane
    bounds: NDArray[np.int32]  # for each lane: its limit as an integer, or -1
    rows: int  # the greatest length in use
    # A string outside these lengths differs from every lane's by more than its bound.
    shortest: int
    longest: int


class Targets(NamedTuple):
    """The strings `ids[hits[:size]]`. A sweep overwrites `hits`, and returns, as a block kernel does."""

    texts: Texts
    ids: Ids
    size: int
    hits: Ids
    estimates: Values


def new_tables(symbols: int, longest: int) -> Tables:
    stripes = max(1, min(-(-longest // WORD), _MOST_TABLE_BYTES // (8 * PANEL * symbols)))
    memory = aligned_zeros((stripes * symbols * PANEL,), np.uint64)
    return Tables(*(memory.view(f"u{size}").reshape(-1, symbols, PANEL) for size in (2, 4, 8)))


@inline
def whole_limits(limits: Values) -> Any:
    """A block's limits as int32 lanes, rounded down, with -1 in unused lanes."""
    reach = lanes.load(limits, 0, PANEL)
    return lanes.convert(
        lanes.where(reach >= 0, lanes.where(reach < NO_LIMIT, reach, NO_LIMIT), -1), np.int32
    )


@inline
def greatest(values: Any, among: Any, otherwise: int) -> Any:
    return np.int64(lanes.largest(lanes.where(among, values, otherwise)))


@inline
def new_panel(texts: Texts, ids: Ids, bounds: Any, own_lengths: Ids, own_bounds: Ids) -> Panel:
    """`own_*` are scratch that the panel keeps."""
    for lane in range(len(ids)):
        text = text_of(texts, ids[lane])
        own_lengths[lane] = text.length
        lanes.prefetch(text.symbols, text.start)
    lanes.store(own_bounds, 0, bounds)
    lengths, in_use = lanes.load(own_lengths, 0, PANEL), bounds >= 0
    rows = greatest(lengths, in_use, 0)
    shortest = -greatest(bounds - lengths, in_use, -NO_LIMIT)
    longest = greatest(bounds + lengths, in_use, -1)
    return Panel(texts, ids, own_lengths, own_bounds, rows, shortest, longest)


@inline
def width_of(table: Any) -> Any:
    """The bits in a lane. Unlike `itemsize`, this is a constant to the compiler."""
    return np.int64(lanes.largest(lanes.popcount(~lanes.fill(0, table.dtype, 1))))


@inline
def toggle(table: Any, panel: Panel, stripe: int) -> None:
    """Enter one stripe of the panel's rows, or take it out again."""
    width, first = width_of(table), stripe * table.shape[1]
    for lane in range(len(panel.ids)):
        text = text_of(panel.texts, panel.ids[lane])
        bit = 1
        for row in range(stripe * width, min((stripe + 1) * width, text.length)):
            table.flat[np.uint64((first + symbol_at(text, row)) * PANEL + lane)] ^= bit
            bit += bit


@inline
def clear(table: Any, panel: Panel, stripes: int) -> None:
    if table.shape[1] < 16 * len(panel.ids):
        for row in range(stripes * table.shape[1]):
            lanes.store(table, row * PANEL, lanes.fill(0, table.dtype, PANEL))
    else:
        for stripe in range(stripes):
            toggle(table, panel, stripe)


@inline
def target_at(targets: Targets, place: int) -> tuple[Any, Text]:
    """One of the strings, after its index in `ids`."""
    index = targets.hits[np.uint64(place)]
    return index, text_of(targets.texts, targets.ids[np.uint32(index)])


@inline
def matches_at(table: Any, stripe: int, text: Text, place: int) -> Any:
    """For each lane, the rows of `stripe` that hold the symbol at this place of `text`."""
    return lanes.load(table, (stripe * table.shape[1] + symbol_at(text, place)) * PANEL, PANEL)
