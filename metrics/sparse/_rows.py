"""Distances between sparse rows. Estimates of L1 and L2 touch only the columns that two rows share.

The sum of |a - b| ** p is that of |a| ** p and |b| ** p, plus a correction for each shared column. Let the
two rows have n entries and the sums s together. No partial sum exceeds 2s, and each addition rounds once, so
the total errs by less than 4 (n + 4) s * 2**-52. A total above (n + 4) s * 2**-22 is therefore right to
2**-28 of itself. Any other has cancelled too far, or left float64's range, and that pair alone is measured
gap by gap. So the error is relative, and no row affects the estimates of others.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import (
    PANEL,
    Ids,
    Packed,
    SparseForm,
    SparseRows,
    Values,
    aligned_zeros,
    inline,
    kernel,
    lanes,
    run_chunks,
)

from .._shared import add_hit, with_queries
from ..dense._reference import Formula, minkowski
from ._columns import column_keys, column_numbers

_EPSILON = float(np.finfo(np.float64).eps)
_CHORD_ERROR = 2.0**-22
"""Rounding a unit row to float32 moves it by at most 2**-24. This covers two of them twice over."""


class _Side(NamedTuple):
    rows: SparseRows  # for estimates
    keys: Ids  # each entry's own column, ascending within a row
    given: Values  # each entry's own value


class _Rows(NamedTuple):
    queries: _Side
    targets: _Side
    power: float
    pair: Values  # (2, entries): two rows side by side, without the columns in which both are zero
    spread: Values  # one query as a dense row; zero between calls
    places: NDArray[np.uint32]  # for each column, its row of `panel` or 0; zero between calls
    panel: Values  # (columns of the queries + 1, PANEL)
    panel_totals: Values  # (2, PANEL): the queries' sums, and their numbers of entries


def pack_sparse_norm(rows: Any, power: float, estimates: bool) -> Packed:
    return _pack(rows, minkowski, power, None, estimates and power in (1, 2))


def pack_sparse_directions(
    rows: Any, formula: Formula, chord: Callable[[float], float], estimates: bool
) -> Packed:
    return _pack(rows, formula, 2, chord, estimates)


def _pack(
    rows: Any, formula: Formula, power: float, chord: Callable[[float], float] | None, estimates: bool
) -> Packed:
    """With a `chord`, the estimates are between the rows scaled to length 1."""
    number, width = column_numbers(rows)

    def side(given: Any) -> _Side:
        values = np.asarray(given.data, np.float32 if np.can_cast(given.dtype, np.float32) else np.float64)
        offsets, sums = given.indptr.astype(np.int64), np.zeros(given.shape[0])
        units = np.empty(len(values) if chord else 0, np.float32)
        if estimates:
            run_chunks(
                functools.partial(_sum_rows, offsets, values, int(power), units, sums), len(sums), 8192
            )
        return _Side(
            SparseRows(offsets, number(given), units if chord else values, sums), column_keys(given), values
        )

    stored = side(rows)
    longest_stored = int(np.diff(rows.indptr).max())

    def pack(queries: _Side) -> Packed:
        longest = max(longest_stored, int(np.diff(queries.rows.offsets).max()))

        def data() -> _Rows:
            pair, spread, places = (
                np.empty((2, 2 * longest)),
                np.zeros(width + 1),
                np.zeros(width + 1, np.uint32),
            )
            panel = aligned_zeros((min(width + 1, PANEL * longest) + 1, PANEL), np.float64)
            return _Rows(queries, stored, float(power), pair, spread, places, panel, np.zeros((2, PANEL)))

        def form() -> SparseForm:
            orthogonal = formula(np.array([1.0, 0.0]), np.array([0.0, 1.0]), 2.0) if chord else 0.0
            return SparseForm(queries.rows, stored.rows, width, int(power), orthogonal)

        if not estimates:
            return Packed(data=data, distance=sparse_distance(formula))
        estimate, block = _estimates(int(power))
        rounding = (4 * longest + 16) * _EPSILON  # of the reference, and of a pair measured gap by gap
        return Packed(
            data=data,
            distance=sparse_distance(formula),
            estimate=estimate,
            block=block,
            gauge=chord or float,
            triangle_inequality=chord is not None,
            relative_error=2.0**-27 + rounding,
            # Down to a chord of 0.14, the reference goes by the cosine, whose error is absolute.
            absolute_error=_CHORD_ERROR + 8 * rounding if chord else 4 * math.ulp(0.0),
            sparse=form,
        )

    return with_queries(pack, stored, side)


@kernel
def _sum_rows(
    offsets: Ids, values: Values, power: int, units: Values, sums: Values, start: int, stop: int
) -> None:
    """If there are `units`, fill them with the rows at length 1, and sum those."""
    for row in range(start, stop):
        entries, total = values[offsets[row] : offsets[row + 1]], 0.0
        if len(units):
            largest, square = 0.0, 0.0
            for value in entries:
                largest = max(largest, abs(value))
            # Scaling by a power of two is exact, and keeps the squares in range.
            factor = 2.0**600 if largest < 1e-100 else 2.0**-600 if largest > 1e100 else 1.0
            for value in entries:
                square += (value * factor) ** 2
            shrink, scaled = 1 / math.sqrt(square), units[offsets[row] : offsets[row + 1]]
            for entry in range(len(entries)):
                scaled[entry] = entries[entry] * factor * shrink
                total += np.float64(scaled[entry]) ** 2
        else:
            for value in entries:
                total += np.float64(value) ** 2 if power == 2 else abs(np.float64(value))
        sums[row] = total if total < 1e300 else np.inf


@inline
def _align(data: _Rows, query: int, target: int, query_values: Values, target_values: Values) -> int:
    """Fill `data.pair`, and return its width. The columns left out change no sum, so dense rows agree."""
    one, one_end = data.queries.rows.offsets[query], data.queries.rows.offsets[query + 1]
    other, other_end = data.targets.rows.offsets[target], data.targets.rows.offsets[target + 1]
    width, past_the_end = 0, 2**63 - 1
    while one < one_end or other < other_end:
        one_column = data.queries.keys[one] if one < one_end else past_the_end
        other_column = data.targets.keys[other] if other < other_end else past_the_end
        data.pair[0, width] = query_values[one] if one_column <= other_column else 0.0
        data.pair[1, width] = target_values[other] if other_column <= one_column else 0.0
        one += one_column <= other_column
        other += other_column <= one_column
        width += 1
    return width


@functools.cache
def sparse_distance(formula: Formula) -> Callable[..., None]:
    @inline
    def distance(data: _Rows, query: int, targets: Ids, out: Values) -> None:
        for slot in range(len(targets)):
            width = _align(data, query, targets[slot], data.queries.given, data.targets.given)
            out[slot] = formula(data.pair[0][:width], data.pair[1][:width], data.power)

    return distance


@inline
def _gap_by_gap(data: _Rows, query: int, target: int) -> float:
    width = _align(data, query, target, data.queries.rows.values, data.targets.rows.values)
    return minkowski(data.pair[0][:width], data.pair[1][:width], data.power)


@inline
def _least_trusted(sums: Any, entries: Any) -> Any:
    """The 1e-280 dwarfs whatever underflow has taken."""
    return sums * (entries + 4.0) * 2.0**-22 + 1e-280


@functools.cache
def _estimates(power: int) -> tuple[Callable[..., None], Callable[..., int]]:
    @inline
    def correction(mine: Any, other: float) -> Any:
        return mine * (-2 * other) if power == 2 else abs(mine - other) - abs(mine) - abs(other)

    @inline
    def estimate(data: _Rows, query: int, targets: Ids, out: Values) -> None:
        own, others = data.queries.rows, data.targets.rows
        for entry in range(own.offsets[query], own.offsets[query + 1]):
            data.spread[own.columns[entry]] = own.values[entry]
        for slot in range(len(targets)):
            first, last = others.offsets[targets[slot]], others.offsets[targets[slot] + 1]
            total = sums = own.sums[query] + others.sums[targets[slot]]
            for entry in range(first, last):
                total += correction(data.spread[others.columns[entry]], np.float64(others.values[entry]))
            if total > _least_trusted(sums, own.offsets[query + 1] - own.offsets[query] + last - first):
                out[slot] = math.sqrt(total) if power == 2 else total
            else:
                out[slot] = _gap_by_gap(data, query, targets[slot])
        for entry in range(own.offsets[query], own.offsets[query + 1]):
            data.spread[own.columns[entry]] = 0.0

    @inline
    def block(data: _Rows, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, out: Values) -> int:
        own, others, hits = data.queries.rows, data.targets.rows, 0
        _lay_out(data, queries)
        reach = lanes.load(limits, 0, PANEL)
        bounds = lanes.where(reach >= 0, reach * reach * (1 + 2.0**-40) if power == 2 else reach, -1.0)
        is_open = lanes.bits(reach >= 0)
        for index in range(len(targets)):
            first, last = others.offsets[targets[index]], others.offsets[targets[index] + 1]
            totals = lanes.load(data.panel_totals, 0, PANEL) + others.sums[targets[index]]
            trusted = _least_trusted(totals, lanes.load(data.panel_totals, PANEL, PANEL) + (last - first))
            for entry in range(first, last):
                place = np.int64(data.places[others.columns[entry]])
                if place:
                    mine = lanes.load(data.panel, place * PANEL, PANEL)
                    totals = totals + correction(mine, np.float64(others.values[entry]))
            doubtful = is_open & ~lanes.bits(totals > trusted)
            if doubtful | lanes.bits(totals <= bounds):
                totals = lanes.where(totals > 0, totals, 0.0)
                hits = add_hit(hit_targets, out, hits, index, lanes.sqrt(totals) if power == 2 else totals)
                while doubtful:
                    lane, doubtful = lanes.lowest_bit(doubtful), doubtful & (doubtful - 1)
                    out[hits - 1, lane] = _gap_by_gap(data, queries[lane], targets[index])
        for query in queries:
            for entry in range(own.offsets[query], own.offsets[query + 1]):
                data.places[own.columns[entry]] = 0
        return hits

    return estimate, block


@inline
def _lay_out(data: _Rows, queries: Ids) -> None:
    own, taken = data.queries.rows, 0
    for lane in range(len(queries)):
        first, last = own.offsets[queries[lane]], own.offsets[queries[lane] + 1]
        data.panel_totals[0, lane], data.panel_totals[1, lane] = own.sums[queries[lane]], last - first
        for entry in range(first, last):
            column = own.columns[entry]
            if not data.places[column]:
                taken += 1
                data.places[column] = taken
                lanes.store(data.panel, taken * PANEL, lanes.fill(0, np.float64, PANEL))
            data.panel[data.places[column], lane] = own.values[entry]
