"""Estimates of L1 and L2 distances between sparse rows, which touch only the columns that two rows share.

The sum of |a - b| ** p is that of |a| ** p and |b| ** p, plus a correction for each shared column. The terms
cancel, so the error is absolute: it grows with the largest row.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, Packed, Values, aligned_zeros, inline, lanes

from . import _reference
from ._shared import add_hit, numbered, on_first, with_queries

_EPSILON = float(np.finfo(np.float64).eps)


class _Side(NamedTuple):
    offsets: NDArray[np.int64]
    columns: NDArray[np.uint32]  # only those that targets use are numbered; one more number is for the rest
    values: Values
    sums: Values  # of |value| ** p, for each row


class _Rows(NamedTuple):
    queries: _Side
    targets: _Side
    spread: Values  # one query as a dense row; zero between calls
    places: NDArray[np.uint32]  # for each column, its row of `panel` or 0; zero between calls
    panel: Values  # (columns of the queries + 1, PANEL)
    panel_sums: Values


def pack_sparse_norm(rows: Any, power: float) -> Packed:
    reference = _reference.pack_sparse(rows, _reference.minkowski, power)
    return _with_estimates(reference, rows, int(power), lambda same: same) if power in (1, 2) else reference


def pack_sparse_directions(rows: Any, formula: _reference.Formula, chord: Callable[[float], float]) -> Packed:
    # The estimates' error of at least 1e-7 dwarfs that of the normalisation and of the reference.
    reference = _reference.pack_sparse(rows, formula, 2)
    return _with_estimates(reference, rows, 2, _unit_sparse_rows, gauge=chord, triangle_inequality=True)


def _unit_sparse_rows(rows: Any) -> Any:
    units, starts, lengths = rows.astype(np.float64), rows.indptr[:-1], np.diff(rows.indptr)
    units.data /= np.maximum.reduceat(abs(units.data), starts).repeat(lengths)
    units.data /= np.sqrt(np.add.reduceat(units.data**2, starts)).repeat(lengths)
    return units


def _with_estimates(
    reference: Packed, rows: Any, power: int, scaled: Callable[[Any], Any], **gauge: Any
) -> Packed:
    """`reference`, with estimates that are distances between the `scaled` CSR rows, if their range allows."""
    used = np.unique(rows.indices)

    def side(given: Any) -> _Side | None:
        values, lengths = scaled(given).data.astype(np.float64), np.diff(given.indptr)
        if not (len(values) and 1e-100 < abs(values).max() < 1e100):
            return None
        sums = np.bincount(np.repeat(np.arange(len(lengths)), lengths), abs(values) ** power, len(lengths))
        return _Side(given.indptr.astype(np.int64), numbered(given.indices, used), values, sums)

    if (stored := side(rows)) is None:
        return reference
    estimate, block = _kernels(power)
    longest_stored, largest_stored = int(np.diff(stored.offsets).max()), float(stored.sums.max())

    def pack(both: tuple[Packed, _Side]) -> Packed:
        exact, queries = both
        longest = max(longest_stored, int(np.diff(queries.offsets).max()))

        def data() -> tuple[Any, _Rows]:
            spread, places = np.zeros(len(used) + 1), np.zeros(len(used) + 1, np.uint32)
            panel = aligned_zeros((min(len(spread), PANEL * longest) + 1, PANEL), np.float64)
            return exact.data(), _Rows(queries, stored, spread, places, panel, np.zeros(PANEL))

        # No partial sum exceeds twice the two rows' own sums, and each of the additions rounds once.
        cancellation = 8 * (longest + 4) * _EPSILON * max(largest_stored, float(queries.sums.max()))
        return Packed(
            data=data,
            distance=on_first(exact.distance),
            estimate=estimate,
            block=block,
            relative_error=(2 * longest + 8) * _EPSILON,
            absolute_error=cancellation ** (1 / power),
            **gauge,
        )

    def encode(given: Any) -> tuple[Packed, _Side] | None:
        exact, queries = reference.for_queries and reference.for_queries(given), side(given)
        return (exact, queries) if exact and queries else None

    return with_queries(pack, (reference, stored), encode)


@functools.cache
def _kernels(power: int) -> tuple[Callable[..., None], Callable[..., int]]:
    @inline
    def correction(mine: Any, other: float) -> Any:
        return mine * (-2 * other) if power == 2 else abs(mine - other) - abs(mine) - abs(other)

    @inline
    def estimate(both: tuple[Any, _Rows], query: int, targets: Ids, out: Values) -> None:
        data = both[1]
        for entry in range(data.queries.offsets[query], data.queries.offsets[query + 1]):
            data.spread[data.queries.columns[entry]] = data.queries.values[entry]
        for slot in range(len(targets)):
            total = data.queries.sums[query] + data.targets.sums[targets[slot]]
            for entry in range(data.targets.offsets[targets[slot]], data.targets.offsets[targets[slot] + 1]):
                total += correction(data.spread[data.targets.columns[entry]], data.targets.values[entry])
            out[slot] = math.sqrt(max(total, 0.0)) if power == 2 else max(total, 0.0)
        for entry in range(data.queries.offsets[query], data.queries.offsets[query + 1]):
            data.spread[data.queries.columns[entry]] = 0.0

    @inline
    def block(
        both: tuple[Any, _Rows], queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, out: Values
    ) -> int:
        data, hits = both[1], 0
        _lay_out(data, queries)
        reach = lanes.load(limits, 0, PANEL)
        bounds = lanes.where(reach >= 0, reach * reach * (1 + 2.0**-40) if power == 2 else reach, -1.0)
        for index in range(len(targets)):
            totals = lanes.load(data.panel_sums, 0, PANEL) + data.targets.sums[targets[index]]
            for entry in range(
                data.targets.offsets[targets[index]], data.targets.offsets[targets[index] + 1]
            ):
                place = np.int64(data.places[data.targets.columns[entry]])
                if place:
                    totals = totals + correction(
                        lanes.load(data.panel, place * PANEL, PANEL), data.targets.values[entry]
                    )
            totals = lanes.where(totals > 0, totals, 0.0)
            if lanes.bits(totals <= bounds):
                hits = add_hit(hit_targets, out, hits, index, lanes.sqrt(totals) if power == 2 else totals)
        for query in queries:
            for entry in range(data.queries.offsets[query], data.queries.offsets[query + 1]):
                data.places[data.queries.columns[entry]] = 0
        return hits

    return estimate, block


@inline
def _lay_out(data: _Rows, queries: Ids) -> None:
    taken = 0
    for lane in range(len(queries)):
        data.panel_sums[lane] = data.queries.sums[queries[lane]]
        for entry in range(data.queries.offsets[queries[lane]], data.queries.offsets[queries[lane] + 1]):
            column = data.queries.columns[entry]
            if not data.places[column]:
                taken += 1
                data.places[column] = taken
                lanes.store(data.panel, taken * PANEL, lanes.fill(0, np.float64, PANEL))
            data.panel[data.places[column], lane] = data.queries.values[entry]
