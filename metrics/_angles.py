"""Distances between directions. Both are estimated by the chord between the unit vectors."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from farpoint import InputError, Metric
from farpoint.inputs import as_rows, is_sparse
from farpoint.kernels import Packed, Values, aligned_zeros

from . import _reference, _storage
from ._float_kernels import pack_rows, rounding_error
from ._sparse_kernels import with_estimates

_CHORD_ERROR = 2.0**-22
"""Rounding a unit vector to float32 moves it by at most 2**-24. This covers two of them twice over, which
leaves room for the float64 arithmetic of the normalisation and of the reference."""


class _Direction(Metric):
    takes = "numbers"

    @abstractmethod
    def _formula(self) -> _reference.Formula: ...

    @abstractmethod
    def _chord(self, distance: float) -> float: ...

    def prepare(self, data: Any) -> Any:
        rows = as_rows(data, self.name)
        is_zero = np.diff(rows.indptr) == 0 if is_sparse(rows) else ~rows.any(axis=1)
        if is_zero.any():
            raise InputError(
                f"Row {is_zero.argmax()} is all zeros, so it has no direction under {self.name!r}. "
                "Remove such rows, or use 'l2'."
            )
        return rows

    def pack(self, objects: Any) -> Packed:
        if is_sparse(objects):
            reference = _reference.pack_sparse(objects, self._formula(), 2)
            # The estimates' error of at least 1e-7 dwarfs that of the normalisation and of the reference.
            return with_estimates(reference, _unit_sparse_rows(objects), 2, self._chord)
        values = _storage.plain(objects)
        relative = rounding_error(values.shape[1], np.float32)
        error = {"gauge": self._chord, "relative_error": relative, "absolute_error": _CHORD_ERROR}
        return pack_rows(values, _unit_rows(values), 2, self._formula(), **error)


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


def _unit_rows(values: Values) -> Values:
    units = aligned_zeros(values.shape, np.float32)
    for part in _storage.chunks(values):
        rows = values[part].astype(np.float64)
        if values.dtype == np.float64:  # only their squares can leave the range
            rows /= abs(rows).max(axis=1, keepdims=True)
        rows *= 1 / np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, np.newaxis]
        units[part] = rows
    return _storage.frozen(units, np.float32)


def _unit_sparse_rows(rows: Any) -> Any:
    units, starts, lengths = rows.astype(np.float64), rows.indptr[:-1], np.diff(rows.indptr)
    units.data /= np.maximum.reduceat(abs(units.data), starts).repeat(lengths)
    units.data /= np.sqrt(np.add.reduceat(units.data**2, starts)).repeat(lengths)
    return units
