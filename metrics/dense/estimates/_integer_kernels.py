"""Distances between rows of small integers: exact, and two to four times as quick as in floats."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import PANEL, Ids, Packed, Values, aligned_zeros, inline, lanes

from ..._shared import on_first, with_queries
from .._reference import Formula, Reference, dense_data, dense_distance
from .._storage import Dense, Encoder
from ._integer_products import (
    BYTE_GAPS,
    BYTE_SQUARES,
    SHORT_SQUARES,
    Panel,
    Sum,
    Words,
    load_panel,
    new_panel,
    pair_summer,
    panel_summer,
    with_terms,
)
from ._panels import fetch_ahead, four_from, hit_reporter
from ._sketch import Sketch

WIDTHS = range(32, 2**15 + 1)
"""Narrower rows do not fill a vector, and wider ones could overflow int32."""


class IntegerRows(NamedTuple):
    queries: Words
    targets: Words
    panel: Panel
    sums: Values  # (4, PANEL) of scratch
    unit: float  # what a distance of 1 between the rows stands for


def pack_bytes(stored: Dense, encode: Encoder, power: float) -> Packed:
    """For a `power` of 1 or 2. The sums are exact, so they give the reference distance."""
    return _pack(stored, encode, BYTE_SQUARES if power == 2 else BYTE_GAPS, None, 1.0, {})


def code_error(width: int) -> float:
    """Rounding moves each column of two rows by at most a half. 1% more covers all float arithmetic."""
    return 1.01 * math.sqrt(width)


def pack_codes(stored: Dense, encode: Encoder, formula: Formula, unit: float = 1.0, **error: Any) -> Packed:
    """An estimate is the distance on the int16 `fast` times `unit`.

    `error` has the `Packed` fields that relate it to `formula` on `values`.
    """
    return _pack(stored, encode, SHORT_SQUARES, formula, unit, error)


def _pack(
    stored: Dense, encode: Encoder, kind: Sum, formula: Formula | None, unit: float, error: dict[str, Any]
) -> Packed:
    targets, sketch = with_terms(stored.fast, kind), Sketch(stored.fast, kind.power, error, unit)
    estimate, block = _kernels(kind)
    distance = on_first(dense_distance(formula)) if formula else estimate

    def pack(queries: Dense) -> Packed:
        own = targets if queries is stored else with_terms(queries.fast, kind)

        def data() -> tuple[Reference, IntegerRows]:
            rows = IntegerRows(own, targets, new_panel(targets), aligned_zeros((4, PANEL), np.int32), unit)
            return dense_data(queries.values, stored.values, 2), rows

        screens: dict[str, Any] = {
            "screen": sketch.screen_for(queries.fast),
            "screen_near": sketch.screen_near_for(queries.fast),
        }
        return Packed(data=data, distance=distance, estimate=estimate, block=block, **screens, **error)

    return with_queries(pack, stored, encode)


@functools.cache
def _kernels(kind: Sum) -> tuple[Callable[..., None], Callable[..., int]]:
    sum_pair, sum_panel, (_, flip, power) = pair_summer(kind), panel_summer(kind), kind
    root_type = np.float32 if kind is SHORT_SQUARES else np.float64

    @inline
    def estimate(both: tuple[Reference, IntegerRows], query: int, targets: Ids, out: Values) -> None:
        data = both[1]
        for slot in range(len(targets)):
            fetch_ahead(data.targets.words, targets, slot)
            total = np.float64(sum_pair(data.queries, query, data.targets, targets[slot]))
            out[slot] = data.unit * (math.sqrt(total) if power == 2 else total)

    @inline
    def largest_sums(limits: Any) -> Any:
        """Those whose root can round to within each limit. Negative limits stay so."""
        loose = lanes.where(limits >= 0, limits * limits * (1 + 2.0**-20) if power == 2 else limits, -1.0)
        return lanes.convert(lanes.where(loose < 2.0**31 - 1, loose, 2.0**31 - 1), np.int32)

    @inline
    def root(sums: Any) -> Any:
        totals = lanes.convert(sums, root_type)
        return lanes.convert(lanes.sqrt(totals) if power == 2 else totals, np.float64)

    report = hit_reporter(root)

    @inline
    def block(
        both: tuple[Reference, IntegerRows],
        queries: Ids,
        targets: Ids,
        limits: Values,
        hit_targets: Ids,
        hit_estimates: Values,
    ) -> int:
        data, hits = both[1], 0
        load_panel(data.panel, data.queries, queries, flip)
        bounds = largest_sums(lanes.load(limits, 0, PANEL) / data.unit)
        for index in range(0, len(targets), 4):
            sums = sum_panel(data.panel, data.targets, four_from(targets, index))
            hits = report(sums, bounds, data.sums, index, len(targets), hit_targets, hit_estimates, hits)
        for start in range(0, hits * PANEL if data.unit != 1 else 0, PANEL):
            lanes.store(hit_estimates, start, lanes.load(hit_estimates, start, PANEL) * data.unit)
        return hits

    return estimate, block
