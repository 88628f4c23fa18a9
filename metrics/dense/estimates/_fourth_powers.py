"""`l4` between rows of bytes, with a block kernel in 16 bits: twice as quick as in floats.

For a gap g, one instruction gives h = floor(g**2 / 4), and a second adds up h**2. Since 4h is g**2 or
g**2 - 1, the vector of the 4h is within sqrt(width) of that of the g**2, whose length is the distance d
squared. So the estimate is at most d, and short of it by at most sqrt(width) / (2 estimate**2) of d. The few
pairs that are too near for that to be small are measured exactly.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, Packed, Values, aligned_zeros, inline, lanes

from ..._shared import with_queries
from .._storage import Dense, Encoder, sample
from ._integer_products import as_words
from ._panels import TILE, as_index, fetch_ahead, hit_reporter, transposed

_SHORTFALL = 2e-4
_STEP, _BYTES = 16, 32
_SHIFTED_BYTES = 0x7F807F80
"""Two int16, each a byte times 128. The upper half of a squared gap between such is h."""


class _Rows(NamedTuple):
    queries: NDArray[np.uint8]
    targets: NDArray[np.uint8]
    query_words: NDArray[np.int32]
    target_words: NDArray[np.int32]
    panel: NDArray[np.int32]  # (words, PANEL), padded with zeros to an even number of words
    staged: NDArray[np.int32]  # (4 targets, even or odd bytes, words), padded likewise
    sums: NDArray[np.float32]
    power: float
    near: float  # estimates below this are replaced


def _near(width: int) -> float:
    return math.sqrt(math.sqrt(width) / (2 * _SHORTFALL))


def are_far_apart(rows: Values) -> bool:
    """Whether few pairs would be measured twice, to judge by a sample."""
    few = sample(rows)
    squares = np.square(few - np.roll(few, len(few) // 2, axis=0))
    return bool(np.quantile(np.square(squares).sum(axis=1), 0.1) > (1.5 * _near(rows.shape[1])) ** 4)


def pack_fourth_powers(stored: Dense, encode: Encoder) -> Packed:
    targets, width = as_words(stored.fast), stored.fast.shape[1]
    count = targets.shape[1] + targets.shape[1] % 2

    def pack(queries: Dense) -> Packed:
        own = targets if queries is stored else as_words(queries.fast)

        def data() -> _Rows:
            panel, staged = aligned_zeros((count, PANEL), np.int32), aligned_zeros((4, 2, count), np.int32)
            sums = aligned_zeros((4, PANEL), np.float32)
            return _Rows(queries.fast, stored.fast, own, targets, panel, staged, sums, 4.0, _near(width))

        # float32 rounds twice for each eight columns, and in the roots.
        error = _SHORTFALL + (count + 8) * 2.0**-23
        return Packed(data=data, distance=_distance, block=_block, relative_error=error)

    return with_queries(pack, stored, encode)


@inline
def _between(data: _Rows, query: int, target: int) -> float:
    """The sums are whole numbers below 2**53, so in any order they give the reference distance."""
    width, totals = data.targets.shape[1], lanes.fill(0, np.float64, _BYTES)
    for column in range(0, width, _BYTES):
        one = lanes.load_first(data.queries, query * width + column, _BYTES, width - column)
        other = lanes.load_first(data.targets, target * width + column, _BYTES, width - column)
        gaps = lanes.convert(one, np.int16) - lanes.convert(other, np.int16)
        squares = lanes.convert(lanes.reinterpret(gaps * gaps, np.uint16), np.float64)
        totals = totals + squares * squares
    return lanes.total(totals) ** (1 / data.power)  # type: ignore[no-any-return]


@inline
def _distance(data: _Rows, query: int, targets: Ids, out: Values) -> None:
    for slot in range(len(targets)):
        fetch_ahead(data.targets, targets, slot)
        out[slot] = _between(data, query, as_index(targets[slot]))


@inline
def _split(words: Any) -> tuple[Any, Any]:
    return (words << 7) & _SHIFTED_BYTES, (words >> 1) & _SHIFTED_BYTES


@inline
def _stage(data: _Rows, target: int, place: int) -> None:
    count, room = data.target_words.shape[1], data.staged.shape[2]
    for word in range(0, count, _STEP):
        even, odd = _split(lanes.load_first(data.target_words, target * count + word, _STEP, count - word))
        lanes.store_first(data.staged, 2 * place * room + word, even, count - word)
        lanes.store_first(data.staged, (2 * place + 1) * room + word, odd, count - word)


@inline
def _add_two_columns(totals: Any, queries: Any, target: int) -> Any:
    gaps = lanes.reinterpret(queries, np.int16) - lanes.reinterpret(
        lanes.fill(target, np.int32, PANEL), np.int16
    )
    wide = lanes.convert(gaps, np.int32)
    quarters = lanes.convert((wide * wide) >> 16, np.int16)
    return lanes.add_products(totals, quarters, quarters)


@inline
def _eight_columns(one: Any, other: Any, staged: Values, place: int, word: int) -> Any:
    """As many as int32 can add up."""
    first, second = np.uintp(word), np.uintp(word + 1)
    totals = _add_two_columns(lanes.fill(0, np.int32, PANEL), one[0], staged[place, 0, first])
    totals = _add_two_columns(totals, one[1], staged[place, 1, first])
    totals = _add_two_columns(totals, other[0], staged[place, 0, second])
    return lanes.convert(_add_two_columns(totals, other[1], staged[place, 1, second]), np.float32)


@inline
def _root(totals: Any) -> Any:
    return lanes.convert(lanes.sqrt(lanes.sqrt(totals)) * 2, np.float64)


_report = hit_reporter(_root)


@inline
def _block(
    data: _Rows, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, hit_estimates: Values
) -> int:
    panel, staged, count = data.panel, data.staged, data.query_words.shape[1]
    for start in range(0, count, TILE):
        word = min(start, count - TILE)
        lanes.store(panel, word * PANEL, transposed(data.query_words, queries, word))
    given, hits = lanes.load(limits, 0, PANEL), 0
    squares = given * given * (0.25 * (1 + (count + 16) * 2.0**-22))
    bounds = lanes.convert(lanes.where(given >= 0, squares * squares, -1.0), np.float32)
    for index in range(0, len(targets), 4):
        for place in range(min(4, len(targets) - index)):
            _stage(data, targets[index + place], place)
        first = second = third = fourth = lanes.fill(0, np.float32, PANEL)
        for word in range(0, len(panel), 2):
            one = _split(lanes.load(panel, word * PANEL, PANEL))
            other = _split(lanes.load(panel, (word + 1) * PANEL, PANEL))
            first = first + _eight_columns(one, other, staged, 0, word)
            second = second + _eight_columns(one, other, staged, 1, word)
            third = third + _eight_columns(one, other, staged, 2, word)
            fourth = fourth + _eight_columns(one, other, staged, 3, word)
        sums = first, second, third, fourth
        hits = _report(sums, bounds, data.sums, index, len(targets), hit_targets, hit_estimates, hits)
    for hit in range(hits):
        too_near = lanes.bits((lanes.load(hit_estimates, hit * PANEL, PANEL) < data.near) & (given >= 0))
        while too_near:
            lane, too_near = lanes.lowest_bit(too_near), too_near & (too_near - 1)
            hit_estimates[hit, lane] = _between(
                data, as_index(queries[lane]), as_index(targets[hit_targets[hit]])
            )
    return hits
