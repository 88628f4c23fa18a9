"""Makes a screen of a metric's lower bound, which is packed like a distance."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import PANEL, Ids, Packed, Screen, Values, aligned_zeros, inline, lanes
from farpoint.kernels._packed import STRETCH

from .checking import BOUND_ROUNDING
from .forms import Function, pack_quickest


class _Bounds(NamedTuple):
    data: Any
    factor: float  # a bound up to `factor * limit + slack` passes
    slack: float
    limits: Values
    values: Values


def pack_bounded(packed: Packed, distance: Function, bound: Function, objects: Any) -> Packed:
    typical = bound.checks.require_lower(
        distance.name, bound.of_pair, distance.of_pair, objects, distance.name
    )
    lower = pack_quickest(bound, objects)
    if lower.form.name == "python" and packed.form.name != "python":
        return packed  # it would cost more than it saves

    def for_queries(queries: Any) -> Packed | None:
        outside, outside_lower = (one.for_queries and one.for_queries(queries) for one in (packed, lower))
        if not (outside and outside_lower):
            return None
        return dataclasses.replace(outside, screen=_screen_of(outside_lower, typical))

    return dataclasses.replace(packed, screen=_screen_of(lower, typical), for_queries=for_queries)


def _screen_of(bound: Packed, typical_distance: float) -> Screen:
    factor = (1 + BOUND_ROUNDING) * (1 + bound.relative_error)
    slack = bound.absolute_error + 2 * BOUND_ROUNDING * typical_distance
    return Screen(
        data=lambda: _Bounds(
            bound.data(), factor, slack, np.zeros(PANEL), aligned_zeros((STRETCH + 1, PANEL), np.float64)
        ),
        bound=_list_kernel(bound.estimate or bound.distance),
        block=None if bound.block is None else _block_kernel(bound.block),
    )


@functools.cache
def _list_kernel(measure: Callable[..., None]) -> Callable[..., None]:
    @inline
    def bound(data: _Bounds, query: int, targets: Ids, _limit: float, out: Values) -> None:
        measure(data.data, query, targets, out)
        for slot in range(len(targets)):
            out[slot] = (out[slot] - data.slack) / data.factor if out[slot] > data.slack else 0.0

    return bound


@functools.cache
def _block_kernel(measure: Callable[..., int]) -> Callable[..., int]:
    @inline
    def block(
        data: _Bounds, queries: Ids, targets: Ids, limits: Values, passed: Ids, passed_lanes: Ids
    ) -> int:
        reach = lanes.load(limits, 0, PANEL)
        wider = lanes.where(reach >= 0, reach * data.factor + data.slack, -np.inf)
        lanes.store(data.limits, 0, wider)
        count = measure(data.data, queries, targets, data.limits, passed, data.values)
        for hit in range(count):
            passed_lanes[hit] = lanes.bits(~(lanes.load(data.values, hit * PANEL, PANEL) > wider))
        return count

    return block
