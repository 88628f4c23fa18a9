"""Distances that are looked up in a matrix."""

from typing import Any

import numpy as np

from farpoint import InputError, LearningMetric
from farpoint.inputs import is_sparse
from farpoint.kernels import Ids, Packed, Values, frozen, inline

from ._shared import with_queries
from .dense._moments import Survey

_ROUNDING = 1e-6
"""Of the largest distance. A matrix that came from float32 dot products is no more symmetric."""


class Precomputed(LearningMetric):
    """The data is a square matrix of distances. A new object is a row of distances to the stored ones."""

    name = "precomputed"
    takes = "numbers"
    folds_copies = False

    def learn(self, survey: Survey) -> Any:
        """The number of stored objects."""
        sizes = survey(_checked_size)
        return sizes[0] if sizes else None

    def prepare(self, data: Any) -> Any:
        """Each row, and after it the number of the column that belongs to it."""
        matrix = _distances(data)
        if len(matrix) and matrix.shape[1] != (self.learned or matrix.shape[1]):
            raise InputError(
                f"A new object under 'precomputed' is its distances to all {self.learned:,} stored objects, "
                f"but these rows have {matrix.shape[1]:,}."
            )
        rows = np.empty((len(matrix), matrix.shape[1] + 1), matrix.dtype)
        np.maximum(matrix, 0, out=rows[:, :-1])
        if matrix.shape == matrix.T.shape and _first_asymmetry(matrix) is None:
            np.maximum(rows[:, :-1], matrix.T, out=rows[:, :-1])  # so that rounding favours neither end
        rows[:, -1] = np.arange(len(matrix))
        return rows

    def pack(self, objects: Any) -> Packed:
        columns, rows = objects[:, -1].astype(np.int64), frozen(objects, objects.dtype)
        if not ((columns >= 0) & (columns < objects.shape[1] - 1)).all():
            raise InputError("The rows were not prepared by 'precomputed'.")

        def pack(queries: Values) -> Packed:
            return Packed(data=lambda: (queries, columns), distance=_look_up)

        return with_queries(pack, rows, lambda queries: frozen(queries, queries.dtype))


@inline
def _look_up(data: tuple[Values, Ids], query: int, targets: Ids, out: Values) -> None:
    rows, columns = data
    for slot in range(len(targets)):
        out[slot] = rows[query, columns[targets[slot]]]


def _distances(data: Any) -> Values:
    if is_sparse(data):
        raise InputError(
            "'precomputed' needs every distance, and a sparse matrix leaves some out. Give an array."
        )
    try:
        matrix = np.asarray(data)
        matrix = matrix if matrix.dtype == np.float32 else matrix.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"'precomputed' takes a square matrix of numbers: {error}") from None
    if not matrix.size:
        return np.zeros((0, 0))
    if matrix.ndim != 2:
        raise InputError(
            f"'precomputed' takes a square matrix, not the shape {matrix.shape}. For what pdist gives, "
            "use scipy.spatial.distance.squareform."
        )
    if (faults := ~(matrix >= -_slack(matrix))).any():
        row, column = np.unravel_index(faults.argmax(), matrix.shape)
        raise InputError(f"Row {row}, column {column} holds {matrix[row, column]}, which is no distance.")
    return matrix


def _slack(matrix: Values) -> float:
    return _ROUNDING * float(matrix.max(where=np.isfinite(matrix), initial=0))


def _first_asymmetry(matrix: Values) -> tuple[int, int] | None:
    slack, step = _slack(matrix), 256
    for start in range(0, len(matrix), step):
        differs = ~np.isclose(matrix[start : start + step], matrix[:, start : start + step].T, 0, slack)
        for row, column in np.argwhere(differs)[:1]:
            return start + int(row), int(column)
    return None


def _checked_size(data: Any) -> int | None:
    matrix = _distances(data)
    if matrix.shape != matrix.T.shape:
        raise InputError(
            f"'precomputed' takes a whole square matrix of distances, but the data has {len(matrix):,} rows "
            f"and {matrix.shape[1]:,} columns."
        )
    # Rounding inside a root, as in a Euclidean distance from dot products, leaves more than elsewhere.
    if (is_apart := matrix.diagonal() > 1000 * _slack(matrix)).any():
        place = is_apart.argmax()
        raise InputError(
            f"The distance from object {place} to itself is {matrix[place, place]}, not 0. If the matrix "
            "holds similarities, turn them into distances, such as by 1 - matrix."
        )
    if (pair := _first_asymmetry(matrix)) is not None:
        raise InputError(
            f"The matrix is not symmetric: it holds {matrix[pair]} at {pair}, and {matrix[pair[::-1]]} at "
            f"{pair[::-1]}. Make it so, such as by (matrix + matrix.T) / 2."
        )
    return len(matrix) or None
