"""Euclidean distance between rows of small integers: exact, and twice as quick as in floats."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, Packed, Values, aligned_zeros, inline, kernel, lanes

from ._float_kernels import fetch_ahead, fetch_all
from ._integer_products import panel_products, squared_limits
from ._reference import Formula, Reference, dense_data, dense_distance
from ._shared import add_hit, on_first, with_queries
from ._sketch import Sketch
from ._storage import Dense, Encoder

_STEP, _HALF_STEP = 32, 16
WIDTHS = range(_STEP, 2**15 + 1)
"""Narrower rows do not fill a vector, and wider ones could overflow int32."""
LONGEST_CODE = 16_000
"""Rounded rows of this length still have differences that fit int16, and squared distances that fit int32."""


class IntegerRows(NamedTuple):
    queries: Values  # bytes, or int16 codes
    query_squares: NDArray[np.int32]  # each row's squared length
    rows: Values
    squares: NDArray[np.int32]
    staged: NDArray[np.int16]  # two rows, widened, each padded with a zero to an even width
    staged_pairs: NDArray[np.int32]  # the same memory, two columns to an element
    panel: NDArray[np.int32]  # (pairs of columns, PANEL): the queries, one in each lane
    panel_squares: NDArray[np.int32]
    ramp: NDArray[np.int16]  # 0, 1, 2, ...


def pack_integers(stored: Dense, encode: Encoder, formula: Formula | None = None, **error: Any) -> Packed:
    """`error` has the `Packed` fields that relate distances between `fast` to `formula` on `values`.

    Without a formula, those distances are the reference.
    """
    squares, width, sketch = _squares(stored.fast), stored.fast.shape[1], Sketch(stored.fast, error)

    def pack(queries: Dense) -> Packed:
        query_squares = squares if queries is stored else _squares(queries.fast)

        def data() -> tuple[Reference, IntegerRows]:
            staged = aligned_zeros((2, width + width % 2), np.int16)
            return dense_data(queries.values, stored.values, 2), IntegerRows(
                queries=queries.fast,
                query_squares=query_squares,
                rows=stored.fast,
                squares=squares,
                staged=staged,
                staged_pairs=staged.view(np.int32),
                panel=aligned_zeros((staged.shape[1] // 2, PANEL), np.int32),
                panel_squares=np.zeros(PANEL, np.int32),
                ramp=np.arange(2 * _STEP, dtype=np.int16),
            )

        distance = on_first(dense_distance(formula)) if formula else _distance
        screen = sketch.screen_for(queries.fast)
        return Packed(data=data, distance=distance, estimate=_distance, block=_block, screen=screen, **error)

    return with_queries(pack, stored, encode)


def _squares(rows: Values) -> NDArray[np.int32]:
    squares = np.empty(len(rows), np.int32)
    _square_lengths(rows, squares)
    return squares


@inline
def _widened(rows: Values, offset: int) -> Any:
    return lanes.convert(lanes.load(rows, offset, _STEP), np.int16)


@kernel
def _square_lengths(rows: Values, squares: NDArray[np.int32]) -> None:
    width = rows.shape[1]
    for row in range(len(rows)):
        totals = lanes.fill(0, np.int32, _HALF_STEP)
        for column in range(0, width - _STEP + 1, _STEP):
            values = _widened(rows, row * width + column)
            totals = totals + lanes.pair_products(values, values)
        squares[row] = lanes.total(totals)
        for column in range(width - width % _STEP, width):
            squares[row] += np.int32(rows[row, column]) * np.int32(rows[row, column])


@inline
def _distance(both: tuple[Reference, IntegerRows], query: int, targets: Ids, out: Values) -> None:
    data = both[1]
    own, rows, width = data.queries, data.rows, data.rows.shape[1]
    # The last step overlaps the one before it. This marks the lanes that are new.
    last = width - _STEP
    is_new = lanes.load(data.ramp, width % _STEP, _STEP) >= _STEP
    for slot in range(len(targets)):
        fetch_ahead(rows, targets, slot)
        one, other = query * width, targets[slot] * width
        totals = lanes.fill(0, np.int32, _HALF_STEP)
        for column in range(0, last + 1, _STEP):
            gaps = _widened(own, one + column) - _widened(rows, other + column)
            totals = totals + lanes.pair_products(gaps, gaps)
        if width % _STEP:
            gaps = lanes.where(is_new, _widened(own, one + last) - _widened(rows, other + last), 0)
            totals = totals + lanes.pair_products(gaps, gaps)
        out[slot] = math.sqrt(np.float64(lanes.total(totals)))


@inline
def _stage(data: IntegerRows, rows: Values, row: int, place: int) -> None:
    width, start = data.rows.shape[1], place * data.staged.shape[1]
    for column in range(0, width - _STEP, _STEP):
        lanes.store(data.staged, start + column, _widened(rows, row * width + column))
    lanes.store(data.staged, start + width - _STEP, _widened(rows, (row + 1) * width - _STEP))


@inline
def _block(
    both: tuple[Reference, IntegerRows],
    queries: Ids,
    targets: Ids,
    limits: Values,
    hit_targets: Ids,
    hit_estimates: Values,
) -> int:
    data = both[1]
    panel, pairs = data.panel, data.staged_pairs
    fetch_all(data.queries, data.rows, queries, targets)
    for lane in range(len(queries)):
        _stage(data, data.queries, queries[lane], 0)
        data.panel_squares[lane] = data.query_squares[queries[lane]]
        for pair in range(len(panel)):
            panel[pair, lane] = pairs[0, pair]
    bounds = squared_limits(lanes.load(limits, 0, PANEL))
    hits = 0
    for index in range(0, len(targets), 2):
        one, other = targets[index], targets[min(index + 1, len(targets) - 1)]
        _stage(data, data.rows, one, 0)
        _stage(data, data.rows, other, 1)
        first, second = panel_products(panel, pairs[0], pairs[1])
        squares = lanes.load(data.panel_squares, 0, PANEL)
        first = squares + data.squares[one] - first - first
        second = squares + data.squares[other] - second - second
        if lanes.bits(first <= bounds):
            hits = add_hit(
                hit_targets, hit_estimates, hits, index, lanes.sqrt(lanes.convert(first, np.float64))
            )
        if lanes.bits(second <= bounds) and index + 1 < len(targets):
            hits = add_hit(
                hit_targets, hit_estimates, hits, index + 1, lanes.sqrt(lanes.convert(second, np.float64))
            )
    return hits
