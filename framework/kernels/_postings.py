"""Objects as sparse rows, for a search by inverted lists."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class SparseRows(NamedTuple):
    """Row `i` holds `columns[offsets[i] : offsets[i + 1]]`, in any order."""

    offsets: NDArray[np.int64]
    columns: NDArray[np.uint32]
    values: NDArray[Any]  # float32 or float64, one for each of `columns`; empty for sets
    sums: NDArray[np.float64]  # for each row, of |value| ** power; for a set, its size


class SparseForm(NamedTuple):
    """Rows whose distances follow from their `sums` and from the columns that they share.

    With a `power` of 1 or 2, the L1 or L2 distance between two rows, in exact arithmetic, must be a valid
    estimate. A `power` of 0 stands for sets. Their reference distance must be exactly
    `(union - shared) / max(union, 1)` in float64, and the packing must have no gauge and no error.
    """

    queries: SparseRows
    targets: SparseRows

    width: int
    """A row holds each column below this at most once. Queries may give it to all that no target has."""

    power: int

    orthogonal: float = 0.0
    """For rows of length 1: the reference distance of every pair that shares no column, which no pair with
    only positive products exceeds. It spares measuring such ties."""
