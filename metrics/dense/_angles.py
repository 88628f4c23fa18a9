"""Distances between directions. Both are estimated by the chord between the unit vectors."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint import InputError, Metric
from farpoint.inputs import as_rows, is_sparse
from farpoint.kernels import Packed, Values, aligned_zeros, frozen, kernel, lanes

from ..sparse._rows import pack_sparse_directions
from . import _reference, _storage
from ._storage import Dense
from .estimates._float_kernels import pack_rows, rounding_error
from .estimates._integer_kernels import WIDTHS, code_error, pack_codes

_CHORD_ERROR = 2.0**-22
"""Rounding a unit vector to float32 moves it by at most 2**-24. This covers two of them twice over, which
leaves room for the float64 arithmetic of the normalisation and of the reference."""
_CODE_LENGTH = 16_000
"""Rounded rows of this length still have squared distances that fit int32."""
_STEP = 16
_ROUNDER = 1.5 * 2.0**52
"""Added to a small float64, this leaves the nearest integer in its lowest bits."""


class _Direction(Metric):
    takes = "numbers"

    @abstractmethod
    def _formula(self) -> _reference.Formula: ...

    @abstractmethod
    def _chord(self, distance: float) -> float: ...

    def prepare(self, data: Any) -> Any:
        rows = as_rows(data, self.name)
        is_zero = np.diff(rows.indptr) == 0 if is_sparse(rows) else _zero_rows(rows)
        if is_zero.any():
            raise InputError(
                f"Row {is_zero.argmax()} is all zeros, so it has no direction under {self.name!r}. "
                "Remove such rows, or use 'l2'."
            )
        return rows

    def pack(self, objects: Any, *, estimates: bool = True) -> Packed:
        chords: dict[str, Any] = {"gauge": self._chord, "triangle_inequality": True}
        if is_sparse(objects):
            return pack_sparse_directions(objects, self._formula(), self._chord, estimates)
        if not estimates:
            return _reference.pack_plainly(objects, _reference.dense_distance(self._formula()), 2)
        values = _storage.plain(objects)
        width = values.shape[1]
        is_coded = width in WIDTHS and 100 * code_error(width) < _CODE_LENGTH * _near_chord(values)

        def encode(rows: Values) -> Dense:
            plain = _storage.plain(rows)
            return Dense(
                plain, _scaled_rows(plain, *((_CODE_LENGTH, np.int16) if is_coded else (1, np.float32)))
            )

        if is_coded:
            chords["gauge"] = lambda distance: _CODE_LENGTH * self._chord(distance)
            return pack_codes(
                encode(values), encode, self._formula(), absolute_error=code_error(width), **chords
            )
        error = {"relative_error": rounding_error(width, np.float32), "absolute_error": _CHORD_ERROR}
        return pack_rows(encode(values), encode, 2, self._formula(), **error, **chords)


class Angular(_Direction):
    """The angle between two rows, divided by pi: from 0 to 1."""

    name = "angular"
    triangle_inequality = True

    def _formula(self) -> _reference.Formula:
        return _reference.angular

    def _chord(self, distance: float) -> float:
        return 2 * math.sin(math.pi * min(distance, 1) / 2)


class Cosine(_Direction):
    """1 - cos: from 0 to 2."""

    name = "cosine"

    def _formula(self) -> _reference.Formula:
        return _reference.cosine

    def _chord(self, distance: float) -> float:
        return math.sqrt(2 * min(distance, 2))


def _zero_rows(rows: Values) -> NDArray[np.bool_]:
    if not len(rows):
        return np.zeros(0, bool)
    is_zero = np.empty(len(rows), bool)

    def find(part: slice) -> None:
        # One column clears most rows, without a pass over the rest.
        is_zero[part] = rows[part, rows.shape[1] // 2] == 0
        suspects = part.start + np.flatnonzero(is_zero[part])
        is_zero[suspects] = ~rows[suspects].any(axis=1)

    _storage.in_chunks(find, rows)
    return is_zero


def _scaled_rows(values: Values, length: float, dtype: Any) -> Values:
    """The rows at one `length`, rounded to `dtype`."""
    scaled = aligned_zeros(values.shape, dtype)
    how = float(length), scaled.dtype.kind == "i"

    def scale(part: slice) -> None:
        rows = values[part]
        if not _scale(rows, *how, scaled[part]):
            _scale(frozen(rows / abs(rows).max(axis=1, keepdims=True), rows.dtype), *how, scaled[part])

    _storage.in_chunks(scale, values)
    return frozen(scaled, dtype)


@kernel
def _scale(rows: Values, length: float, is_whole: bool, out: Values) -> bool:
    """Gives up if a row's squares leave the range of float64."""
    width = rows.shape[1]
    for start in range(0, rows.size, width):
        squares = lanes.fill(0, np.float64, _STEP)
        for column in range(0, width, _STEP):
            values = lanes.convert(lanes.load_first(rows, start + column, _STEP, width - column), np.float64)
            squares = squares + values * values
        square = lanes.total(squares)
        if not 1e-250 < square < 1e250:
            return False
        factor = length / math.sqrt(square)
        for column in range(0, width, _STEP):
            values = lanes.convert(lanes.load_first(rows, start + column, _STEP, width - column), np.float64)
            if is_whole:
                scaled = lanes.convert(lanes.reinterpret(values * factor + _ROUNDER, np.int64), out.dtype)
            else:
                scaled = lanes.convert(values * factor, out.dtype)
            lanes.store_first(out, start + column, scaled, width - column)
    return True


def _near_chord(values: Values) -> float:
    """How close the closer directions of a sample come to one another."""
    few = _storage.sample(values)
    few /= abs(few).max(axis=1, keepdims=True)
    return _storage.near_distance(few / np.linalg.norm(few, axis=1, keepdims=True))
