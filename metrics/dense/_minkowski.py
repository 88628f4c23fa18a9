"""Distances that sum powers of the gaps between columns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from farpoint import Metric
from farpoint.inputs import OptionChecks, as_rows, is_sparse
from farpoint.kernels import Packed, Values, aligned_zeros, frozen

from ..sparse._rows import pack_sparse_norm
from . import _reference, _storage
from ._storage import Dense, Encoder
from .estimates import _integer_kernels
from .estimates._float_kernels import pack_rows, rounding_error, underflow_error
from .estimates._fourth_powers import are_far_apart, pack_fourth_powers
from .estimates._rounded_rows import pack_rounded_rows

_FLOAT32_ROUNDING = 2.0**-24


class _Norm(Metric):
    takes = "numbers"
    triangle_inequality = True
    p: Any

    def prepare(self, data: Any) -> Any:
        return as_rows(data, self.name)

    def pack(self, objects: Any, *, estimates: bool = True) -> Packed:
        return pack_norm(objects, float(self.p), estimates)


@dataclass(frozen=True)
class Minkowski(_Norm):
    """The p-th root of the sum of |a - b| ** p, for any p > 0."""

    p: float = 2.0
    name = "minkowski"

    def __post_init__(self) -> None:
        OptionChecks(self).number("p", "a number above 0", lambda p: p > 0)

    @property
    def triangle_inequality(self) -> bool:  # type: ignore[override]
        return self.p >= 1


class L1(_Norm):
    """The sum of |a - b|."""

    name, aliases = "l1", ("manhattan", "cityblock")
    p = 1


class L2(_Norm):
    """The straight-line distance."""

    name, aliases = "l2", ("euclidean",)
    p = 2


class L4(_Norm):
    """The fourth root of the sum of (a - b) ** 4."""

    name = "l4"
    p = 4


class Chebyshev(_Norm):
    """The largest |a - b|."""

    name = "chebyshev"
    p = math.inf


def pack_norm(rows: Any, power: float, estimates: bool) -> Packed:
    """The quickest arithmetic whose error is small for these rows. A `power` of 0 counts the gaps."""
    if is_sparse(rows):
        return pack_sparse_norm(rows, power, estimates)
    if not estimates:
        return _reference.pack_plainly(
            rows, _reference.euclidean_by_fours if power == 2 else _reference.any_minkowski, power
        )
    values, offset = _storage.narrowest(rows)
    given = frozen(rows, rows.dtype) if offset else values
    return _for_any_queries(given, offset, power, _pack_dense(values, offset, power, rows.dtype.kind in "iu"))


class _Form(NamedTuple):
    """A packing whose estimates are, within its errors, distances on `fast = (values - centre) * scale`."""

    packed: Packed
    fast: Values
    centre: Any = 0.0
    scale: float = 1.0


def _pack_dense(values: Values, offset: Any, power: float, is_integer: bool) -> _Form:
    width = values.shape[1]

    def alike(queries: Values) -> Values | None:
        return _storage.recoded(queries, values.dtype, offset)

    def in_floats(dtype: Any, low: float, high: float) -> Packed:
        def fitting(queries: Values) -> Values | None:
            same = alike(queries)
            return same if same is not None and _fits(_span(same, low, high), width, power, dtype) else None

        fast = partial(frozen, dtype=np.float64 if dtype == np.float64 else values.dtype)
        return _pack_floats(Dense(values, fast(values)), _encoder(fitting, fast), power)

    stored, encode = Dense(values, values), _encoder(alike, lambda same: same)
    if values.dtype == np.uint8 and width in _integer_kernels.WIDTHS:
        if power in (1, 2):
            return _Form(_integer_kernels.pack_bytes(stored, encode, power), values)
        if power == 4 and are_far_apart(values):
            return _Form(pack_fourth_powers(stored, encode), values)
    if power == 2 and (packed := pack_rounded_rows(values)):
        return _Form(packed, values)
    if power == 0:
        return _Form(pack_rows(stored, encode, power, _reference.minkowski), values)
    if _has_kernels(power):
        low, high = (0.0, 255.0) if values.dtype == np.uint8 else map(float, _storage.extremes(values))
        span = high - low

        def whole(queries: Values) -> Values | None:
            same = alike(queries)
            is_exact = same is not None and (same % 1 == 0).all() and _span(same, low, high) * width < 2**24
            return same if is_exact else None

        is_whole = values.dtype == np.uint8 or (values.dtype == np.float32 and is_integer)
        if is_whole and power in (1, math.inf) and span * width < 2**24:  # float32 sums these exactly
            return _Form(
                pack_rows(stored, _encoder(whole, lambda same: same), power, _reference.minkowski), values
            )
        if values.dtype != np.float64 and _fits(span, width, power, np.float32):
            return _Form(in_floats(np.float32, low, high), values)
        if _fits(1.0, width, power, np.float32) and (form := _pack_rounded(values, alike, power)):
            return form
        if _fits(span, width, power, np.float64):
            return _Form(in_floats(np.float64, low, high), values)
    return _Form(_reference.pack_dense(values, _reference.any_minkowski, power, alike), values)


def _has_kernels(power: float) -> bool:
    return power == math.inf or (power.is_integer() and 0 < power <= 16)


def _for_any_queries(rows: Values, offset: Any, power: float, form: _Form) -> Packed:
    """Let outside queries that the stored form cannot hold be estimated in floats, at a larger error."""
    packed, stored = form.packed, Dense(rows, form.fast)
    width, dtype = stored.fast.shape[1], np.float64 if stored.fast.dtype == np.float64 else np.float32
    largest = cache(lambda: float(np.abs(_storage.extremes(stored.fast)).max()))

    def in_floats(queries: Values) -> Packed | None:
        given = frozen(queries, np.float64)
        if not _has_kernels(power):
            return _reference.pack_dense(stored.values, _reference.any_minkowski, power, lambda _: given)
        with np.errstate(over="ignore"):
            moved = (given - offset - form.centre) * form.scale
        if not _fits((farthest := float(abs(moved).max())) + largest(), width, power, dtype):
            return None
        rounding = 2 * float(np.finfo(dtype).eps) * farthest * width ** (1 / power)
        return pack_rows(
            stored,
            lambda _: Dense(given, frozen(moved, dtype)),
            power,
            _reference.minkowski,
            gauge=packed.gauge,
            relative_error=max(packed.relative_error, rounding_error(width, dtype)),
            absolute_error=packed.absolute_error + underflow_error(width, power, dtype) + rounding,
        )

    def for_queries(queries: Values) -> Packed | None:
        if packed.for_queries and (fitting := packed.for_queries(queries)):
            return fitting
        loose = in_floats(queries)
        return loose.for_queries(queries) if loose and loose.for_queries else None

    return replace(packed, for_queries=for_queries)


def _span(rows: Values, low: float, high: float) -> float:
    return max(high, float(rows.max())) - min(low, float(rows.min()))


def _encoder(alike: Callable[[Values], Values | None], fast: Callable[[Values], Values | None]) -> Encoder:
    def encode(queries: Values) -> Dense | None:
        values = alike(queries)
        return None if values is None or (coded := fast(values)) is None else Dense(values, coded)

    return encode


def _fits(span: float, width: int, power: float, dtype: Any) -> bool:
    """Whether sums of powers of gaps up to `span` cannot overflow, and lose next to nothing to underflow."""
    largest = (float(np.finfo(dtype).max) / (16 * width)) ** (1 / (power if power < math.inf else 1))
    return span == 0 or underflow_error(width, power, dtype) * 2**20 < span < largest


def _pack_floats(
    stored: Dense, encode: Encoder, power: float, scale: float = 1.0, rounding: float = 0.0
) -> Packed:
    width, dtype = stored.fast.shape[1], np.float64 if stored.fast.dtype == np.float64 else np.float32
    return pack_rows(
        stored,
        encode,
        power,
        _reference.minkowski,
        gauge=lambda distance: distance * scale,
        relative_error=rounding_error(width, dtype),
        absolute_error=underflow_error(width, power, dtype) + rounding,
    )


def _pack_rounded(values: Values, alike: Callable[[Values], Values | None], power: float) -> _Form | None:
    """Estimates on a float32 copy, centred and scaled into [-1, 1], unless that blurs near neighbours."""
    low, high = _storage.extremes(values, axis=0)
    centre = (low + high) / 2
    extent = float(max((high - centre).max(), (centre - low).max()))
    if not 1e-280 < extent < 2000 * _spacing(_storage.sample(values)):
        return None
    scale = math.ldexp(1.0, -math.frexp(extent)[1])

    def rounded(rows: Values) -> Values:
        fast = aligned_zeros(rows.shape, np.float32)
        _storage.in_chunks(lambda part: np.multiply(rows[part] - centre, scale, out=fast[part]), rows)
        return frozen(fast, np.float32)

    def rounded_inside(rows: Values) -> Values | None:
        return rounded(rows) if abs(rows - centre).max() <= 1 / scale else None

    # Each value moved by at most one rounding of a number below 1, in each of two rows.
    rounding = 2 * _FLOAT32_ROUNDING * values.shape[1] ** (1 / power)
    stored = Dense(values, rounded(values))
    packed = _pack_floats(stored, _encoder(alike, rounded_inside), power, scale, rounding)
    return _Form(packed, stored.fast, centre, scale)


def _spacing(few: Values) -> float:
    """How close, in their largest gap, the closer rows of a sample come to one another."""
    few = few[:, np.argsort(-np.ptp(few, axis=0))[:64]]
    gaps = abs(few[:, np.newaxis] - few).max(axis=2)
    nearest = np.where(gaps > 0, gaps, np.inf).min(axis=1)
    return float(np.sort(nearest)[len(nearest) // 4])
