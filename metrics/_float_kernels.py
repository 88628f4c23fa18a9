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

from ._reference import Formula, Reference, dense_data, dense_distance
from ._shared import add_hit, on_first, with_queries
from ._sketch import Sketch
from ._storage import Dense, Encoder

_STEP = 16
_AHEAD = 6
"""How many rows ahead a list kernel fetches."""
_RAMP = np.arange(2 * _STEP, dtype=np.int32)


class Rows(NamedTuple):
    queries: Values  # (n, width)
    targets: Values
    panel: Values  # (width, PANEL): the queries, one in each lane. Its dtype is that of the arithmetic.
    ramp: Ids  # 0, 1, 2, ...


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
    estimate, block = _kernels(float(power))
    sketch = Sketch(stored.fast, error)

    def pack(queries: Dense) -> Packed:
        def data() -> tuple[Reference, Rows]:
            panel = aligned_zeros((stored.fast.shape[1], PANEL), dtype)
            return dense_data(queries.values, stored.values, power), Rows(
                queries.fast, stored.fast, panel, _RAMP
            )

        screen = sketch.screen_for(queries.fast) if power == 2 else None
        distance = on_first(dense_distance(formula))
        points = Points(queries.fast, stored.fast, float(power)) if power >= 1 else None
        return Packed(
            data=data,
            distance=distance,
            estimate=estimate,
            block=block,
            screen=screen,
            points=points,
            **error,
        )

    return with_queries(pack, stored, encode)


@inline
def _fetch(rows: Values, row: int) -> None:
    """Ask for the start of a row. The processor finds the rest of a long one by itself."""
    line, start = 64 // rows.itemsize, row * rows.shape[1]
    length = min(rows.shape[1], 4 * line)
    for column in range(0, length, line):
        lanes.prefetch(rows, start + column)
    lanes.prefetch(rows, start + length - 1)


@inline
def fetch_ahead(rows: Values, targets: Ids, slot: int) -> None:
    """Before measuring `targets[slot]`, ask for the rows that follow it."""
    for ahead in range(slot + _AHEAD if slot else 0, min(slot + _AHEAD + 1, len(targets))):
        _fetch(rows, targets[ahead])


@inline
def fetch_all(query_rows: Values, rows: Values, queries: Ids, targets: Ids) -> None:
    """Before a block, ask for the queries' rows, and for the targets' if they are few, and so scattered."""
    for query in queries:
        _fetch(query_rows, query)
    if len(targets) <= 100:
        for target in targets:
            _fetch(rows, target)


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


@functools.cache
def _kernels(power: float) -> tuple[Callable[..., None], Callable[..., int]]:
    accumulate, root, raised = _arithmetic(power)

    @inline
    def estimate(both: tuple[Reference, Rows], query: int, targets: Ids, out: Values) -> None:
        data = both[1]
        own, rows, dtype, width = data.queries, data.targets, data.panel.dtype, data.targets.shape[1]
        # The last step overlaps the one before it. This marks the lanes that are new.
        last = width - _STEP
        is_new = lanes.load(data.ramp, width % _STEP, _STEP) >= _STEP
        for slot in range(len(targets)):
            fetch_ahead(rows, targets, slot)
            one, other = query * width, targets[slot] * width
            total = lanes.fill(0, dtype, 1)
            if width < _STEP:
                for column in range(width):
                    mine = lanes.convert(lanes.load(own, one + column, 1), dtype)
                    total = accumulate(total, mine, lanes.convert(lanes.load(rows, other + column, 1), dtype))
            else:
                left = lanes.convert(lanes.load(own, one + last, _STEP), dtype)
                right = lanes.convert(lanes.load(rows, other + last, _STEP), dtype)
                totals = lanes.where(is_new, accumulate(lanes.fill(0, dtype, _STEP), left, right), 0)
                for column in range(0, last + 1, _STEP):
                    left = lanes.convert(lanes.load(own, one + column, _STEP), dtype)
                    right = lanes.convert(lanes.load(rows, other + column, _STEP), dtype)
                    totals = accumulate(totals, left, right)
                total = total + (lanes.largest(totals) if power == np.inf else lanes.total(totals))
            lanes.store(out, slot, root(total))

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
        for lane in range(len(queries)):
            row = data.queries[queries[lane]]
            for column in range(len(row)):
                panel[column, lane] = row[column]
        bounds = lanes.convert(raised(lanes.load(limits, 0, PANEL)), dtype)
        hits = 0
        # Two targets at a time share each load of the panel, and keep eight sums in flight.
        for index in range(0, len(targets), 2):
            one, other = rows[targets[index]], rows[targets[min(index + 1, len(targets) - 1)]]
            first = second = lanes.fill(0, dtype, PANEL)
            # A step of 1 that LLVM cannot see stops it unrolling the loop, which would spill the sums.
            for column in range(0, len(one), data.ramp[1]):
                values = lanes.load(panel, column * PANEL, PANEL)
                first = accumulate(first, values, lanes.fill(one[column], dtype, PANEL))
                second = accumulate(second, values, lanes.fill(other[column], dtype, PANEL))
            if lanes.bits(first <= bounds):
                hits = add_hit(hit_targets, hit_estimates, hits, index, root(first))
            if lanes.bits(second <= bounds) and index + 1 < len(targets):
                hits = add_hit(hit_targets, hit_estimates, hits, index + 1, root(second))
        return hits

    return estimate, block
