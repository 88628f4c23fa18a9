"""Numbers the columns of sparse rows, so that an array with a place for each stays small."""

from collections.abc import Callable
from typing import Any

import numpy as np

from farpoint.kernels import Ids, run_chunks

from .._shared import numbered

_NARROW = 2**16


def column_numbers(rows: Any) -> tuple[Callable[[Any], Ids], int]:
    """A function that numbers the entries of any CSR rows, and its number for columns unused here."""
    if rows.shape[1] <= min(max(_NARROW, rows.nnz), 2**31):
        return column_keys, int(rows.shape[1])
    ordered = np.sort(rows.indices)
    used = np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]]).astype(np.int64)

    def renumbered(given: Any) -> Ids:
        numbers = np.empty(given.nnz, np.uint32)

        def look_up(start: int, stop: int) -> None:
            numbers[start:stop] = numbered(given.indices[start:stop], used)

        run_chunks(look_up, given.nnz, 2**16)
        return numbers

    return renumbered, len(used)


def column_keys(rows: Any) -> Ids:
    """The rows' own columns, as uint32 if they fit."""
    if rows.shape[1] > 2**32:
        return np.asarray(rows.indices, np.int64)
    return np.asarray(rows.indices.view(np.uint32) if rows.indices.itemsize == 4 else rows.indices, np.uint32)
