"""The kernels of a traced function. Its steps in float64 are the reference distance."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import PANEL, Ids, Packed, Values, aligned_zeros, inline, lanes

from .emitting import GROUP, group_evaluator, panel_evaluator
from .rounding import float32_error
from .tracing import Program


class VectorRows(NamedTuple):
    rows: Values
    panel: Values  # (width, PANEL): the queries, one in each lane. Its dtype is that of the estimates.
    group: Values  # GROUP float64 results


def pack_vectors(objects: Values, program: Program) -> Packed:
    rows = _narrowed(objects)
    width, error = rows.shape[1], None
    if rows.dtype != np.float64:
        error = float32_error(program, max(-float(rows.min()), float(rows.max())))
    dtype = np.float32 if error else np.float64
    relative_error, absolute_error = error or (0.0, 0.0)
    return Packed(
        data=lambda: VectorRows(
            rows, aligned_zeros((width, PANEL), dtype), aligned_zeros((GROUP,), np.float64)
        ),
        distance=_list_kernel(program, width, np.float64),
        estimate=_list_kernel(program, width, dtype),
        block=_block_kernel(program),
        relative_error=relative_error,
        absolute_error=absolute_error,
    )


def _narrowed(objects: Values) -> Values:
    """The same values as uint8, float32 or float64, read-only so that one kernel serves every array."""
    dtype: Any = np.uint8 if np.can_cast(objects.dtype, np.uint8) else np.float32
    with np.errstate(over="ignore"):
        rows = np.require(objects, dtype, ["C", "A", "E"])
    if not (np.can_cast(objects.dtype, dtype) or np.array_equal(rows, objects)):
        rows = np.require(objects, np.float64, ["C", "A", "E"])
    rows = rows.view()
    rows.flags.writeable = False
    return rows


@inline
def _fetch(rows: Values, targets: Ids) -> None:
    line = 64 // rows.itemsize
    reach = min(rows.shape[1], 4 * line)
    for target in targets:
        for column in range(0, reach, line):
            lanes.prefetch(rows, target * rows.shape[1] + column)
        lanes.prefetch(rows, target * rows.shape[1] + reach - 1)


@functools.cache
def _list_kernel(program: Program, width: int, dtype: Any) -> Callable[..., None]:
    evaluate = group_evaluator(program, width)

    @inline
    def measure(data: VectorRows, query: int, targets: Ids, out: Values) -> None:
        for first in range(0, len(targets), GROUP):
            _fetch(data.rows, targets[first + GROUP : first + 2 * GROUP])
            results = lanes.convert(evaluate(data.rows, query, targets, first, dtype), np.float64)
            if first + GROUP <= len(targets):
                lanes.store(out, first, results)
            else:
                lanes.store(data.group, 0, results)
                for lane in range(len(targets) - first):
                    out[first + lane] = data.group[lane]

    return measure


@functools.cache
def _block_kernel(program: Program) -> Callable[..., int]:
    evaluate = panel_evaluator(program)

    @inline
    def block(
        data: VectorRows, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, hit_estimates: Values
    ) -> int:
        for lane in range(len(queries)):
            row = data.rows[queries[lane]]
            for column in range(len(row)):
                data.panel[column, lane] = row[column]
        # Rounding keeps order, so an estimate within its limit is within the rounded limit too.
        bounds = lanes.convert(lanes.load(limits, 0, PANEL), data.panel.dtype)
        in_use, hits = (1 << len(queries)) - 1, 0
        for index in range(len(targets)):
            results = evaluate(data.panel, data.rows, targets[index])
            if lanes.bits(~(results > bounds)) & in_use:
                hit_targets[hits] = index
                lanes.store(hit_estimates, hits * PANEL, lanes.convert(results, np.float64))
                hits += 1
        return hits

    return block
