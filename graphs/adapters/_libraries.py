"""What the adapters of other libraries share: importing them, and rows in the float32 that they compute in.

Rounding does no harm here, since a graph is only a hint.
"""

import importlib
from typing import Any

import numpy as np

from farpoint import InputError, Space
from farpoint.inputs import as_rows, is_sparse

NORMS = ("l1", "l2", "l4", "minkowski", "chebyshev")
DIRECTIONS = ("angular", "cosine")

_SAMPLE, _VALUES_AT_A_TIME = 1000, 2**20
_LARGEST = 1e6
"""Scaled values are clipped here, so that float32 holds their squares and fourth powers."""


def imported(library: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError as error:
        raise InputError(
            f"The graph {library!r} needs the library of that name ({error}). "
            f"Run `pip install {library}`, or install farpoint with its [{library}] extra."
        ) from error


def refusal(library: str, space: Space) -> InputError:
    return InputError(
        f"{library} cannot build under the metric {space.metric.describe()!r} on these objects. Use "
        f"'kgraph', 'nsw' or 'mrpg', which take any metric, or for numbers '{library}:stand_in=l2'."
    )


def library_rows(library: str, space: Space, metric: str) -> Any:
    """Dense or CSR float32 rows that keep the objects' order of nearness under `metric`."""
    rows = _numbers(library, space)
    if is_sparse(rows):
        return _sparse_rows(rows, metric)
    if metric == "jaccard":
        return (rows != 0).astype(np.float32)
    sample = rows[:: -(-len(rows) // _SAMPLE)].astype(np.float64)
    # Far from the origin, float32 would round neighbours onto one another.
    centre = np.median(sample, axis=0)
    scale = _usual_size(abs(sample - centre).max(axis=1))
    out, step = np.empty(rows.shape, np.float32), -(-_VALUES_AT_A_TIME // rows.shape[1])
    for start in range(0, len(rows), step):
        part = rows[start : start + step].astype(np.float64)
        if metric in DIRECTIONS:
            out[start : start + step] = part / (abs(part).max(axis=1, keepdims=True) + 1e-320)
        else:
            out[start : start + step] = _scaled(part - centre, scale)
    return out


def _usual_size(row_sizes: Any) -> float:
    """Not the largest: beside one extreme value, all other distances would underflow to zero."""
    sizes = row_sizes[row_sizes > 0]
    return float(np.quantile(sizes, 0.9, method="lower")) if len(sizes) else 1.0


def _scaled(values: Any, scale: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.clip(values / scale, -_LARGEST, _LARGEST).astype(np.float32)


def _numbers(library: str, space: Space) -> Any:
    objects = space.objects
    if objects.dtype != object:
        return objects
    if isinstance(objects[0], frozenset):
        return _indicator_rows(objects)
    try:
        return as_rows(objects.tolist(), library)
    except InputError:
        raise refusal(library, space) from None


def _indicator_rows(sets: Any) -> Any:
    from scipy import sparse

    columns: dict[Any, int] = {}
    members = [columns.setdefault(member, len(columns)) for one in sets for member in one]
    offsets = np.cumsum([0, *map(len, sets)])
    return sparse.csr_array((np.ones(len(members)), members, offsets), (len(sets), max(len(columns), 1)))


def _sparse_rows(rows: Any, metric: str) -> Any:
    """Without the empty columns, of which there may be a billion."""
    from scipy import sparse

    used, columns = np.unique(rows.indices, return_inverse=True)
    values = np.ones(rows.nnz) if metric == "jaccard" else rows.data.astype(np.float64)
    shape = rows.shape[0], max(len(used), 1)
    sizes = (
        sparse.csr_matrix((abs(values), columns, rows.indptr), shape, copy=True).max(axis=1).toarray().ravel()
    )
    scale = np.repeat(sizes + 1e-320, np.diff(rows.indptr)) if metric in DIRECTIONS else _usual_size(sizes)
    return sparse.csr_matrix((_scaled(values, scale), columns, rows.indptr), shape)
