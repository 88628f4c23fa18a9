"""Vectorised estimates of Minkowski distances.

They sum powers of differences, never dot products, so nothing cancels: the error is relative, however far the
rows lie from the origin. A `power` of 0 counts differing columns, and infinity takes the largest gap.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import PANEL, Ids, Packed, Points, Values, aligned_zeros, inline, lanes

from ..._shared import on_first, with_queries
from .._reference import Formula, Reference, dense_data, dense_distance
from .._storage import Dense, Encoder
from ._panels import TILE, fetch_ahead, fetch_all, four_from, hit_reporter, panel_sums, transposed
from ._sketch import Sketch

_STEP = 16
_WIDE = 64
"""Narrower rows are put in a panel value by value, which is quicker to compile."""


class Rows(NamedTuple):
    queries: Values  # (n, width)
    targets: Values
    panel: Values  # (width, PANEL): the queries, one in each lane. Its dtype is that of the arithmetic.
    sums: Values  # (4, PANEL) of scratch
    stride: int  # 1; see `panel_sums`


def rounding_error(width: int, dtype: Any) -> float:
    """Bounds the relative error of an estimate against the reference.

    With u = eps / 2, a sum of `width` terms loses at most `width * u`, the reference as much again, and the
    difference, the powers and the root a few u more. Taking the root only shrinks a relative error.
    """
    return (width + 8) * float(np.finfo(dtype).eps)


def underflow_error(width: int, power: float, dtype: Any) -> float:
    """Bounds what an estimate loses to underflow, even where the processor flushes it to zero."""
    return float((4 * width * float(np.finfo(dtype).tiny)) ** (1 / (power if 0 < power < math.inf else 1)))


def pack_rows(stored: Dense, encode: Encoder, power: float, formula: Formula, **error: Any) -> Packed:
    """`error` has the `Packed` fields that relate estimates on `fast` to `formula` on `values`."""
    dtype = np.float64 if stored.fast.dtype == np.float64 else np.float32
    estimate, block = _kernels(float(power), stored.fast.shape[1] >= _WIDE and power in (1, 2, 4))
    sketch = Sketch(stored.fast, power, error)

    def pack(queries: Dense) -> Packed:
        def data() -> tuple[Reference, Rows]:
            panel = aligned_zeros((stored.fast.shape[1], PANEL), dtype)
            return dense_data(queries.values, stored.values, power), Rows(
                queries.fast, stored.fast, panel, aligned_zeros((4, PANEL), dtype), 1
            )

        screen = sketch.screen_for(queries.fast)
        distance = on_first(dense_distance(formula))
        points = Points(queries.fast, stored.fast, float(power)) if power >= 1 else None
        return Packed(
            data=data,
            distance=distance,
            estimate=estimate,
            block=block,
            screen=screen,
            screen_near=sketch.screen_near_for(queries.fast),
            points=points,
            **error,
        )

    return with_queries(pack, stored, encode)


def _arithmetic(power: float) -> tuple[Callable[..., Any], Callable[..., Any], Callable[..., Any]]:
    """For vectors: add a column's term to the totals, turn totals into float64 distances, and the reverse."""
    exponent = int(power) if 0 < power < math.inf else 1

    @inline
    def accumulate(totals: Any, left: Any, right: Any) -> Any:
        gap = left - right
        if power == 0:
            return lanes.where((left < right) | (left > right), totals + 1, totals)
        if power == np.inf:
            return lanes.where(abs(gap) > totals, abs(gap), totals)
        if power == 2:
            return totals + gap * gap
        if power == 4:
            return totals + (gap * gap) * (gap * gap)
        term = abs(gap)
        for _ in range(exponent - 1):
            term = term * abs(gap)
        return totals + term

    @inline
    def root(totals: Any) -> Any:
        if exponent == 1:
            return lanes.convert(totals, np.float64)
        if exponent == 2:
            return lanes.convert(lanes.sqrt(totals), np.float64)
        if exponent == 4:
            return lanes.convert(lanes.sqrt(lanes.sqrt(totals)), np.float64)
        return lanes.power(lanes.convert(totals, np.float64), 1 / exponent)

    @inline
    def raised(limits: Any) -> Any:
        # Generous by more than `root` and the cast to float32 can round. A negative limit stays negative.
        loose = limits * (1 + 2.0**-20)
        bounds = loose
        for _ in range(exponent - 1):
            bounds = bounds * loose
        return lanes.where(limits >= 0, bounds, -1.0)

    return accumulate, root, raised


@inline
def _load_by_values(panel: Values, rows: Values, queries: Ids) -> None:
    for lane in range(len(queries)):
        row = rows[queries[lane]]
        for column in range(len(row)):
            panel[column, lane] = row[column]


@inline
def _load_by_tiles(panel: Values, rows: Values, queries: Ids) -> None:
    for start in range(0, len(panel), TILE):
        column = min(start, len(panel) - TILE)
        lanes.store(panel, column * PANEL, lanes.convert(transposed(rows, queries, column), panel.dtype))


@functools.cache
def _kernels(power: float, is_wide: bool) -> tuple[Callable[..., None], Callable[..., int]]:
    accumulate, root, raised = _arithmetic(power)

    @inline
    def estimate(both: tuple[Reference, Rows], query: int, targets: Ids, out: Values) -> None:
        data = both[1]
        own, rows, dtype, width = data.queries, data.targets, data.panel.dtype, data.targets.shape[1]
        for slot in range(len(targets)):
            fetch_ahead(rows, targets, slot)
            one, other, totals = query * width, targets[slot] * width, lanes.fill(0, dtype, _STEP)
            for column in range(0, width, _STEP):
                left = lanes.convert(lanes.load_first(own, one + column, _STEP, width - column), dtype)
                right = lanes.convert(lanes.load_first(rows, other + column, _STEP, width - column), dtype)
                totals = accumulate(totals, left, right)
            total = lanes.largest(totals) if power == np.inf else lanes.total(totals)
            lanes.store(out, slot, root(lanes.fill(total, dtype, 1)))

    sum_panel, report = panel_sums(accumulate), hit_reporter(root)
    load_panel = _load_by_tiles if is_wide else _load_by_values

    @inline
    def block(
        both: tuple[Reference, Rows],
        queries: Ids,
        targets: Ids,
        limits: Values,
        hit_targets: Ids,
        hit_estimates: Values,
    ) -> int:
        data = both[1]
        rows, panel, dtype = data.targets, data.panel, data.panel.dtype
        fetch_all(data.queries, rows, queries, targets)
        load_panel(panel, data.queries, queries)
        bounds, hits = lanes.convert(raised(lanes.load(limits, 0, PANEL)), dtype), 0
        for index in range(0, len(targets), 4):
            sums = sum_panel(panel, rows, four_from(targets, index), lanes.fill(0, dtype, PANEL), data.stride)
            hits = report(sums, bounds, data.sums, index, len(targets), hit_targets, hit_estimates, hits)
        return hits

    return estimate, block
