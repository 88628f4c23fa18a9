"""The edit distance of one pair, by Myers' bit-parallel algorithm (JACM 1999).

Think of the table of edit distances with one string down the side and the other along the top. A column is
held as two bit sets: the rows where it `rises` by one from the row above, and those where it `falls`. The
last entry is then the number of columns, plus the rises, minus the falls. A long column is cut into stripes
of one machine word.

A limit spares most of the table (Ukkonen, Information and Control 1985). Let `gap` be the rows less the
columns.

- **The band.** A path through row i and column j costs at least |i - j| + |gap - (i - j)|. So one within the
  limit keeps to (gap - limit) / 2 <= i - j <= (gap + limit) / 2, and a stripe is advanced only while it meets
  that band. Outside it, each entry is taken as one more than the last, which is never too little. A result
  within the limit is thus exact, and any other is still beyond it.
- **The early stop.** Such a path crosses each row and column at an exact entry, and must still pay one for
  each step from there to the diagonal that ends in the corner. Adjacent entries differ by at most one. So
  once an entry of that diagonal exceeds the limit, the distance does too.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import Ids, Values, inline, lanes, subkernel

WORD = 64
NO_LIMIT = 2**30
"""Beyond any distance, and a length can still be added to it in 32 bits."""


class Texts(NamedTuple):
    """String i is `symbols[offsets[i] : offsets[i + 1]]`."""

    offsets: NDArray[np.int64]
    symbols: NDArray[Any]


class PairScratch(NamedTuple):
    places: NDArray[np.uint64]  # for each symbol, a bit for each row that holds it; zero between calls
    carries: NDArray[np.uint8]  # for each column, `holds` and `shrinks` of the last stripe's last row


def pair_scratch(symbols: int, longest: int) -> PairScratch:
    return PairScratch(np.zeros(symbols, np.uint64), np.zeros(longest, np.uint8))


class Text(NamedTuple):
    """One string. Unlike a slice, it costs nothing to make."""

    symbols: NDArray[Any]
    start: int
    length: int


@inline
def text_of(texts: Texts, index: Any) -> Text:
    # Unsigned indices skip numba's wrap-around.
    start = texts.offsets[np.uint32(index)]
    return Text(texts.symbols, start, texts.offsets[np.uint32(index + 1)] - start)


@inline
def symbol_at(text: Text, place: int) -> Any:
    return np.uint32(text.symbols[np.uint64(text.start + place)])


@inline
def step(matches: Any, rises: Any, falls: Any, above_holds: Any, above_shrinks: Any) -> Any:
    """The next column's rises and falls, then the rows whose entry `holds` (does not grow) or `shrinks`.

    `above_*` say that of the row above the first, in bit 0. Words may be scalars or vectors.
    """
    may_fall = matches | falls
    matches = matches | above_shrinks
    carried = (matches & rises) + rises
    holds, shrinks = (carried | (rises | matches)) & ~falls, ((carried ^ rises) | matches) & rises
    above_holds, above_shrinks = (holds + holds) | above_holds, (shrinks + shrinks) | above_shrinks
    return above_shrinks | (above_holds & ~may_fall), may_fall & ~above_holds, holds, shrinks


@inline
def _toggle(places: NDArray[np.uint64], text: Text, start: int, stop: int) -> None:
    bit = np.uint64(1)
    for row in range(start, stop):
        places[symbol_at(text, row)] ^= bit
        bit += bit


@inline
def _net_rise(rises: Any, falls: Any, rows: int) -> int:
    in_use = ~np.uint64(0) >> np.uint64(WORD - rows) if rows else np.uint64(0)
    return lanes.popcount(rises & in_use) - lanes.popcount(falls & in_use)  # type: ignore[no-any-return]


@inline
def from_one_word(scratch: PairScratch, side: Text, texts: Texts, ids: Ids, out: Values) -> None:
    """The distances from a string of up to `WORD` symbols."""
    zero = np.uint64(0)
    _toggle(scratch.places, side, 0, side.length)
    for slot in range(len(ids)):
        top, rises, falls = text_of(texts, ids[slot]), ~zero, zero
        for at in range(top.length):
            rises, falls, _, _ = step(scratch.places[symbol_at(top, at)], rises, falls, zero, zero)
        out[slot] = top.length + _net_rise(rises, falls, side.length)
    _toggle(scratch.places, side, 0, side.length)


@subkernel
def pair_within(scratch: PairScratch, side: Text, top: Text, limit: int) -> int:
    """The distance if it is at most `limit`, and otherwise some value beyond that."""
    places, carries = scratch
    gap, one, last = side.length - top.length, np.uint64(1), np.uint64(WORD - 1)
    if abs(gap) > limit:
        return abs(gap)
    below, above = (limit + gap) >> 1, (limit - gap) >> 1
    risen = stop = 0
    for row in range(0, side.length, WORD):
        end = min(row + WORD, side.length)
        start, begun, stop = max(row - below, 0), stop, min(end + above, top.length)
        for at in range(begun, stop):
            carries[np.uint64(at)] = 0
        _toggle(places, side, row, end)
        rises, falls = ~np.uint64(0), np.uint64(0)
        for at in range(start, stop):
            matches, carry = places[symbol_at(top, at)], np.uint64(carries[np.uint64(at)])
            rises, falls, holds, shrinks = step(matches, rises, falls, carry & one, carry >> one)
            carries[np.uint64(at)] = (holds >> last) | ((shrinks >> last) << one)
        _toggle(places, side, row, end)
        risen += _net_rise(rises, falls, end - row)
        if limit < top.length:
            on_diagonal = stop + risen
            for at in range(max(end - gap, 0), stop):
                on_diagonal += lanes.popcount(carries[np.uint64(at)]) - 1
            if on_diagonal > limit:
                return on_diagonal
    return top.length + risen


@inline
def pair_distance(scratch: PairScratch, side: Text, top: Text) -> int:
    """Tries narrow bands first: they settle a near pair, and soon give up on a far one."""
    limit = WORD
    while True:
        limit = limit if 4 * limit < min(side.length, top.length) else NO_LIMIT
        distance = pair_within(scratch, side, top, limit)
        if distance <= limit:
            return distance
        limit *= 4
