"""Every object's exact nearest others."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._pickles import pickled_by_name
from farpoint._search.lists import blank_rows
from farpoint._search.space import searcher_of

from .steps import Built


@pickled_by_name
@dataclass(frozen=True, kw_only=True, eq=False)
class Nearest:
    """A row for each input object: its k nearest others, nearest first, and equally near ones by position."""

    positions: NDArray[np.int64]
    """Shape (n, k). It holds -1 where no other object is left at a finite distance."""
    distances: NDArray[np.float64]
    """The distance to each of `positions`. The last column holds the scores."""

    def to_sparse(self, *, include_self: bool = True, symmetric: bool = False) -> Any:
        """The distances as a SciPy CSR matrix of n by n. Each row goes nearest first, and zeros are stored.

        The defaults suit scikit-learn's `metric="precomputed"`, for up to k neighbours.

        Args:
            include_self: Whether each row begins with its own object, at 0. cleanlab needs False.
            symmetric: Whether a row also holds the objects that list it. UMAP needs True.
        """
        try:
            from scipy.sparse import csr_matrix
        except ImportError:
            raise ImportError("to_sparse() needs SciPy. Install it with: pip install scipy") from None
        size, positions, distances = len(self.positions), self.positions, self.distances
        if include_self:
            positions = np.column_stack([np.arange(size), positions])
            distances = np.column_stack([np.zeros(size), distances])
        is_entry = positions >= 0
        rows, columns, values = is_entry.nonzero()[0], positions[is_entry], distances[is_entry]
        if symmetric:
            rows, columns, values = np.r_[rows, columns], np.r_[columns, rows], np.r_[values, values]
            kept = np.unique(rows * size + columns, return_index=True)[1]
            kept = kept[np.lexsort([rows[kept] != columns[kept], values[kept], rows[kept]])]
            rows, columns, values = rows[kept], columns[kept], values[kept]
        return csr_matrix((values, columns, rows.searchsorted(np.arange(size + 1))), shape=(size, size))


def all_nearest(built: Built, k: int) -> Nearest:
    found, space = blank_rows(built.size, k), built.space
    if space is not None:
        with space.step("nearest"):
            everyone = np.arange(len(space), dtype=np.int32)
            searcher_of(space).nearest(everyone, space.ids, np.arange(built.size), found, built.graph, None)
    return Nearest(positions=found.positions, distances=found.distances)
