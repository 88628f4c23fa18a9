"""Estimates of L1 and L2 distances between sparse rows, which touch only the columns that two rows share.

The sum of |a - b| ** p is that of |a| ** p and |b| ** p, plus a correction for each shared column. The terms
cancel, so the error is absolute: it grows with the largest row.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, Packed, Values, aligned_zeros, inline, lanes

from ._shared import add_hit, on_first

_EPSILON = float(np.finfo(np.float64).eps)


class _Rows(NamedTuple):
    offsets: NDArray[np.int64]
    columns: NDArray[np.uint32]  # only those in use are numbered
    values: Values
    sums: Values  # of |value| ** p, for each row
    spread: Values  # one query as a dense row; zero between calls
    places: NDArray[np.uint32]  # for each column, its row of `panel` or 0; zero between calls
    panel: Values  # (columns of the queries + 1, PANEL)
    panel_sums: Values


def with_estimates(reference: Packed, rows: Any, power: int, gauge: Callable[[float], float]) -> Packed:
    """`reference`, with estimates that are distances between the CSR `rows`, if their range allows it."""
    offsets, values = rows.indptr.astype(np.int64), rows.data.astype(np.float64)
    if not (len(values) and 1e-100 < abs(values).max() < 1e100):
        return reference
    lengths = np.diff(offsets)
    sums = np.bincount(np.repeat(np.arange(len(lengths)), lengths), abs(values) ** power, len(lengths))
    used, numbers = np.unique(rows.indices, return_inverse=True)
    columns, longest = numbers.astype(np.uint32), int(lengths.max())

    def data() -> tuple[Any, _Rows]:
        spread, places = np.zeros(len(used)), np.zeros(len(used), np.uint32)
        panel = aligned_zeros((min(len(used), PANEL * longest) + 1, PANEL), np.float64)
        return reference.data(), _Rows(offsets, columns, values, sums, spread, places, panel, np.zeros(PANEL))

    estimate, block = _kernels(power)
    # No partial sum exceeds twice the two rows' own sums, and each of the additions rounds once.
    cancellation = 8 * (longest + 4) * _EPSILON * float(sums.max())
    return dataclasses.replace(
        reference,
        data=data,
        distance=on_first(reference.distance),
        estimate=estimate,
        block=block,
        gauge=gauge,
        relative_error=(2 * longest + 8) * _EPSILON,
        absolute_error=cancellation ** (1 / power),
    )


@functools.cache
def _kernels(power: int) -> tuple[Callable[..., None], Callable[..., int]]:
    @inline
    def correction(mine: Any, other: float) -> Any:
        return mine * (-2 * other) if power == 2 else abs(mine - other) - abs(mine) - abs(other)

    @inline
    def estimate(both: tuple[Any, _Rows], query: int, targets: Ids, out: Values) -> None:
        data = both[1]
        for entry in range(data.offsets[query], data.offsets[query + 1]):
            data.spread[data.columns[entry]] = data.values[entry]
        for slot in range(len(targets)):
            total = data.sums[query] + data.sums[targets[slot]]
            for entry in range(data.offsets[targets[slot]], data.offsets[targets[slot] + 1]):
                total += correction(data.spread[data.columns[entry]], data.values[entry])
            out[slot] = math.sqrt(max(total, 0.0)) if power == 2 else max(total, 0.0)
        for entry in range(data.offsets[query], data.offsets[query + 1]):
            data.spread[data.columns[entry]] = 0.0

    @inline
    def block(
        both: tuple[Any, _Rows], queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, out: Values
    ) -> int:
        data, hits = both[1], 0
        _lay_out(data, queries)
        reach = lanes.load(limits, 0, PANEL)
        bounds = lanes.where(reach >= 0, reach * reach * (1 + 2.0**-40) if power == 2 else reach, -1.0)
        for index in range(len(targets)):
            totals = lanes.load(data.panel_sums, 0, PANEL) + data.sums[targets[index]]
            for entry in range(data.offsets[targets[index]], data.offsets[targets[index] + 1]):
                place = np.int64(data.places[data.columns[entry]])
                if place:
                    totals = totals + correction(
                        lanes.load(data.panel, place * PANEL, PANEL), data.values[entry]
                    )
            totals = lanes.where(totals > 0, totals, 0.0)
            if lanes.bits(totals <= bounds):
                hits = add_hit(hit_targets, out, hits, index, lanes.sqrt(totals) if power == 2 else totals)
        for query in queries:
            for entry in range(data.offsets[query], data.offsets[query + 1]):
                data.places[data.columns[entry]] = 0
        return hits

    return estimate, block


@inline
def _lay_out(data: _Rows, queries: Ids) -> None:
    taken = 0
    for lane in range(len(queries)):
        data.panel_sums[lane] = data.sums[queries[lane]]
        for entry in range(data.offsets[queries[lane]], data.offsets[queries[lane] + 1]):
            column = data.columns[entry]
            if not data.places[column]:
                taken += 1
                data.places[column] = taken
                lanes.store(data.panel, taken * PANEL, lanes.fill(0, np.float64, PANEL))
            data.panel[data.places[column], lane] = data.values[entry]
