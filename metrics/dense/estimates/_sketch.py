"""Rows in one byte for each column or principal axis, which bound their distances from below.

A row x is centred and scaled by s, perhaps projected on orthonormal axes (under the power 2 only), and
clipped to a box. No step after the scaling can lengthen a distance, so the results y obey
|y - y'| <= s |x - x'|. The row's *code* c is y rounded to integers, and its *error* e is at least |c - y|.
By the triangle inequality

    |c - c'| <= s |x - x'| + e + e'.

A pair whose codes lie further apart than that allows is beyond its limit. The scale comes from quantiles of a
sample and each row has its own error, so an extreme row is only clipped, and loosens no bound but its own.

The error is the measured length of the rounding, plus what float32 can have lost before it. With u = 2**-24
and m codes, centring and scaling move a value in the box by at most 3u * 127. A projection from w columns
moves each value by at most (w + 4) u times the length of the scaled row, in any order of summing.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import Screen, Values, aligned_zeros, frozen, kernel, lanes

from ._axes import one_blas_thread, principal_axes, thriftiest_axes
from ._code_screens import MIDDLE, Codes, code_screen, largest_code, least_saving, longest_usual_distance
from ._integer_products import word_count
from ._panels import TILE

Run = Callable[..., None]

_WIDEST = 2**15
"""Wider codes could overflow int32."""
_MOST_AXES = 384
_FEWEST_AXES = 4 * TILE
"""Shorter codes are padded to this length."""
_ANALYSED_ROWS, _WIDEST_ANALYSED = 4096, 1536
"""For finding all principal axes, which takes time in the cube of the width."""
_ROWS_FOR_AN_AXIS = 1500
"""Projecting on an axis costs about ten scans, and the more rows there are, the more scans lie ahead."""
_FARTHEST = 2.0**14
"""Scaled rows are clipped to this before they are projected, so that nothing overflows."""
_STEP = 16


class _Coding(NamedTuple):
    centre: Values  # in the dtype of the subtraction
    scale: float
    axes: NDArray[np.float32] | None


class Sketch:
    """Screens for estimates that are distances to `rows` times `unit`. `error` has fields of `Packed`."""

    def __init__(self, rows: Values, power: float, error: dict[str, Any], unit: float = 1.0) -> None:
        self._rows, self._power, self._unit = rows, power, unit
        self._stored: Codes | None = None
        self._relative, self._absolute = error.get("relative_error", 0.0), error.get("absolute_error", 0.0)

    def screen_for(self, queries: Values) -> Callable[[Run], Screen | None] | None:
        may_pay = self._power in (1, 2) and queries.shape[1] <= _WIDEST and _pays(self._rows, 1)
        return functools.partial(self._screen, queries) if may_pay else None

    def screen_near_for(self, queries: Values) -> Callable[[Run, float], Screen | None] | None:
        may_pay = self._power == 2 and _FEWEST_AXES <= queries.shape[1] <= _WIDEST_ANALYSED
        return functools.partial(self._screen_near, queries) if may_pay else None

    @functools.cached_property
    def _coding(self) -> _Coding | None:
        return _coding(self._rows, int(self._power))

    def _screen(self, rows: Values, run: Run) -> Screen | None:
        with one_blas_thread():
            if (coding := self._coding) is None:
                return None
            self._stored = self._stored or _encoded(self._rows, coding, int(self._power), run)
            return self._screen_on(coding, self._stored, rows, run)

    def _screen_near(self, rows: Values, run: Run, limit: float) -> Screen | None:
        with one_blas_thread():
            if (coding := _coding_near(self._rows, limit / self._unit)) is None:
                return None
            return self._screen_on(coding, _encoded(self._rows, coding, 2, run), rows, run)

    def _screen_on(self, coding: _Coding, targets: Codes, rows: Values, run: Run) -> Screen:
        power = int(self._power)
        queries = targets if rows is self._rows else _encoded(rows, coding, power, run)
        # The 1e-5 covers axes that are orthonormal only to float32's precision.
        stretch = coding.scale / self._unit * (1 + 1e-5 + 2 * self._relative)
        return code_screen(queries, targets, power, stretch, stretch * self._absolute)


def _pays(rows: Values, code_count: int) -> bool:
    return int(rows.shape[1]) * rows.itemsize // 4 - word_count(code_count, np.uint8) >= least_saving()


def _coding(rows: Values, power: int) -> _Coding | None:
    size, width = rows.shape
    count = min(max(256, size // 100), 2048, 2**22 // width)
    centre, sample = _centred_sample(rows, count)
    most = min(_MOST_AXES, width * 2 // 3, count // 5, max(16, size // _ROWS_FOR_AN_AXIS))
    axes = principal_axes(sample, most) if power == 2 else None
    if not _pays(rows, width if axes is None else axes.shape[1]):
        return None
    return _scaled_coding(centre, sample, axes, power)


def _coding_near(rows: Values, limit: float) -> _Coding | None:
    """With a known limit, a sample can tell how many axes make a scan cheapest."""
    centre, sample = _centred_sample(rows, _ANALYSED_ROWS)
    row_bytes = rows.shape[1] * rows.itemsize
    axes = thriftiest_axes(sample, limit, row_bytes, _FEWEST_AXES, largest_code(2))
    return None if axes is None else _scaled_coding(centre, sample, axes, 2)


def _centred_sample(rows: Values, count: int) -> tuple[Values, Values]:
    """A centre, and up to `count` rows less it."""
    sample: Values = rows[:: -(-len(rows) // count)].astype(
        np.float64 if rows.dtype == np.float64 else np.float32
    )
    # A mean without the extremes, which a median of lopsided columns would miss by far.
    few = np.sort(sample[:: -(-len(sample) // 128)], axis=0)
    centre = (
        few[len(few) // 16 : len(few) - len(few) // 16].mean(axis=0, dtype=np.float64).astype(sample.dtype)
    )
    sample -= centre
    return centre, sample


def _scaled_coding(centre: Values, sample: Values, axes: Values | None, power: int) -> _Coding | None:
    values = (sample if axes is None else sample @ axes).astype(np.float64)
    usual_size = np.quantile(abs(values).max(axis=1), 0.9)
    if not 1e-30 < usual_size < 1e30:
        return None
    gaps = np.linalg.norm(np.clip(values[1:] - values[:-1], -1e31, 1e31), power, axis=1)
    usual_gap = np.quantile(gaps, 0.9) + 1e-30 if len(gaps) else usual_size
    scale = min(largest_code(power) / usual_size, longest_usual_distance(power) / usual_gap)
    return _Coding(centre, float(np.float32(scale)), None if axes is None else axes.astype(np.float32))


def _encoded(rows: Values, coding: _Coding, power: int, run: Run) -> Codes:
    (centre, scale, axes), (size, width) = coding, rows.shape
    count = width if axes is None else axes.shape[1]
    words, errors = aligned_zeros((size, word_count(count, np.uint8)), np.int32), np.empty(size, np.float32)
    codes = Codes.empty(frozen(words, np.int32), errors)
    batch = max(4, 2**15 // width)

    def encode(_probe: Any, start: int, stop: int) -> None:
        scratch, lengths = np.empty((batch, width), np.float32), np.empty(batch, np.float32)
        for first in range(start, stop, batch):
            part = slice(first, min(first + batch, stop))
            scaled = scratch[: part.stop - first]
            _scale(rows[part], centre, scale, scaled, lengths)
            values = scaled if axes is None else scaled @ axes
            _round(values, largest_code(power), power, words[part].view(np.uint8), errors[part])
            if axes is not None:
                errors[part] += 1.01 * 2.0**-24 * (width + 4) * math.sqrt(count) * lengths[: len(scaled)]
            codes.complete(part, power)

    run(encode, size, chunk=32 * batch)
    return codes


@kernel
def _scale(rows: Values, centre: Values, scale: float, out: Values, lengths: Values) -> None:
    width = rows.shape[1]
    for row in range(len(rows)):
        squares = lanes.fill(0, np.float32, _STEP)
        for column in range(0, width, _STEP):
            place, left = row * width + column, width - column
            values = lanes.convert(lanes.load_first(rows, place, _STEP, left), centre.dtype)
            scaled = lanes.convert(
                (values - lanes.load_first(centre, column, _STEP, left)) * scale, np.float32
            )
            scaled = lanes.where(scaled < _FARTHEST, scaled, _FARTHEST)
            scaled = lanes.where(scaled > -_FARTHEST, scaled, -_FARTHEST)
            lanes.store_first(out, place, scaled, left)
            squares = squares + scaled * scaled
        lengths[row] = math.sqrt(lanes.total(squares))


@kernel
def _round(rows: Values, largest: int, power: int, codes: NDArray[np.uint8], errors: Values) -> None:
    """Each error is raised by more than its own sum, and the scaling before it, can have lost."""
    count = rows.shape[1]
    for row in range(len(rows)):
        totals = lanes.fill(0, np.float32, _STEP)
        for column in range(0, count, _STEP):
            values = lanes.load_first(rows, row * count + column, _STEP, count - column)
            values = lanes.where(values < largest, values, largest)
            values = lanes.where(values > -largest, values, -largest)
            code = lanes.convert(values + (MIDDLE + 0.5), np.int32)
            lanes.store_first(
                codes, row * codes.shape[1] + column, lanes.convert(code, np.uint8), count - column
            )
            gaps = abs(lanes.convert(code - MIDDLE, np.float32) - values)
            totals = totals + (gaps if power == 1 else gaps * gaps)
        total = lanes.total(totals)
        errors[row] = (
            1.001 * total + 1e-4 * count if power == 1 else 1.001 * math.sqrt(total) + 1e-4 * math.sqrt(count)
        )
