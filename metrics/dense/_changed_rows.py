"""Distances that are Euclidean, or a cosine, once the rows are changed. So they share those kernels."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from farpoint import InputError, LearningMetric, Metric
from farpoint.inputs import as_rows, is_sparse
from farpoint.kernels import Packed, Values, kernel, run_chunks

from ._angles import Cosine
from ._minkowski import pack_norm
from ._moments import Survey, covariances, extent_of

_NULL = 1e-11
"""A direction whose variance is below this share of the largest is only rounding."""
_FEW_PRODUCTS = 2**25
"""So few do not repay a kernel. NumPy adds them in the same order."""


def dense_rows(data: Any, metric: str) -> Values:
    """In float64 and C order, so that a row's sums do not depend on how it was given."""
    if is_sparse(data):
        raise InputError(f"{metric!r} takes dense rows. Give data.toarray().")
    return np.ascontiguousarray(as_rows(data, metric), np.float64)


class Correlation(Metric):
    """1 - Pearson's correlation between two rows: from 0 to 2."""

    name = "correlation"
    takes = "numbers"

    def prepare(self, data: Any) -> Any:
        rows = dense_rows(data, self.name)
        if len(rows) and (is_flat := rows.min(axis=1) == rows.max(axis=1)).any():
            raise InputError(
                f"Row {is_flat.argmax()} holds one value throughout, so it has no correlation. "
                "Remove such rows, or use 'l2'."
            )
        return rows - rows.mean(axis=1, keepdims=True) if len(rows) else rows

    def pack(self, objects: Any, *, estimates: bool = True) -> Packed:
        return Cosine().pack(objects, estimates=estimates)


class _Whitened(LearningMetric):
    """It learns a centre, and `weights` that multiply the centred rows: one for each column, or a matrix."""

    takes = "numbers"
    triangle_inequality = True
    _weights_for: Callable[[Survey, Any], Values]

    def learn(self, survey: Survey) -> Any:
        name = self.name

        def on_rows(function: Callable[[Any], Any]) -> list[Any]:
            return survey(lambda data: function(dense_rows(data, name)))

        if (extent := extent_of(on_rows)) is None:
            return None
        # Adding to 0.0 drops the sign of a zero, which would depend on the order of the parts.
        return {"centre": 0.0 + (extent.low + extent.high) / 2, "weights": self._weights_for(on_rows, extent)}

    def prepare(self, data: Any) -> Any:
        rows = dense_rows(data, self.name)
        if self.learned is None or not len(rows):
            return rows
        centre, weights = self.learned["centre"], self.learned["weights"]
        if rows.shape[1:] != centre.shape or weights.shape[:1] != centre.shape:
            raise InputError(
                f"Cannot compare rows of width {rows.shape[1]:,} with rows of width {len(centre):,}."
            )
        with np.errstate(over="ignore"):
            changed = (rows - centre) * weights if weights.ndim == 1 else _multiplied(rows - centre, weights)
        return as_rows(changed, self.name)

    def pack(self, objects: Any, *, estimates: bool = True) -> Packed:
        return pack_norm(objects, 2.0, estimates)

    def _given(self, option: str, shape: tuple[int, ...]) -> Values:
        values = np.asarray(getattr(self, option), np.float64)
        if values.shape != shape or not np.isfinite(values).all():
            raise InputError(
                f"{self.name}'s {option} must be finite numbers of the shape {shape}, not {values.shape}."
            )
        return values


@dataclass(frozen=True)
class SEuclidean(_Whitened):
    """The straight-line distance, with each column in units of its standard deviation."""

    V: Any = field(default=None, repr=False, compare=False)
    """Each column's variance. By default the data's."""
    name = "seuclidean"

    def _weights_for(self, survey: Survey, extent: Any) -> Values:
        if self.V is None:
            variances = covariances(survey, extent, diagonal=True)
            return 1 / np.where(variances > 0, np.sqrt(variances) * extent.unit, 1.0)
        if ((variances := self._given("V", extent.low.shape)) <= 0).any():
            raise InputError(f"{self.name}'s V must be positive, but it holds {variances.min()}.")
        return 1 / np.sqrt(variances)


@dataclass(frozen=True)
class Mahalanobis(_Whitened):
    """The straight-line distance, after the columns are made uncorrelated and of variance 1."""

    VI: Any = field(default=None, repr=False, compare=False)
    """The inverse of the covariance matrix. By default of the data's."""
    name = "mahalanobis"

    def _weights_for(self, survey: Survey, extent: Any) -> Values:
        width = len(extent.low)
        if self.VI is not None:
            inverse = self._given("VI", (width, width))
            scales, sizes, axes = _principal_axes((inverse + inverse.T) / 2)
            return scales[:, np.newaxis] * axes * np.sqrt(sizes)  # type: ignore[no-any-return]
        if extent.count <= width:
            raise InputError(
                f"{self.name!r} needs more rows than columns to learn their covariance, but there are "
                f"{extent.count:,} rows of {width:,}. Use 'seuclidean', or give VI."
            )
        scales, sizes, axes = _principal_axes(covariances(survey, extent, diagonal=False))
        return axes / np.sqrt(np.where(sizes > 0, sizes, np.inf)) / (scales * extent.unit)[:, np.newaxis]  # type: ignore[no-any-return]


def _principal_axes(matrix: Values) -> tuple[Values, Values, Values]:
    """The roots of the diagonal, and the eigenvalues and vectors that are left once those are divided out."""
    scales = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    sizes, axes = np.linalg.eigh(matrix / scales / scales[:, np.newaxis])
    if sizes[0] < -1e-8 * max(sizes[-1], 0):
        raise InputError("mahalanobis's VI has a negative eigenvalue, so it is the inverse of no covariance.")
    kept = slice(min(np.count_nonzero(sizes <= _NULL * sizes[-1]), len(sizes) - 1), None)
    return scales, np.maximum(sizes[kept], 0), axes[:, kept]


def _multiplied(rows: Values, matrix: Values) -> Values:
    """BLAS would round a row by its place, and a new object must come out as its stored copy did."""
    out, matrix = np.zeros((len(rows), matrix.shape[1])), np.array(matrix, np.float64, order="C")
    if len(rows) * matrix.size <= _FEW_PRODUCTS:
        for column, weights in zip(rows.T, matrix, strict=True):
            out += column[:, np.newaxis] * weights
        return out
    step = max(1, 2**24 // matrix.size)
    run_chunks(lambda start, stop: _multiply(rows[start:stop], matrix, out[start:stop]), len(rows), step)
    return out


@kernel
def _multiply(rows: Values, matrix: Values, out: Values) -> None:
    for row in range(len(rows)):
        sums = out[row]
        for column in range(len(matrix)):
            value, weights = rows[row, column], matrix[column]
            for axis in range(len(sums)):
                sums[axis] += value * weights[axis]
