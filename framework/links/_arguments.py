"""Checks what a builder passes, since kernels do not check their indices."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from farpoint._runtime.errors import InputError
from farpoint._search.graph import Graph, check_links
from farpoint._search.space import Space
from farpoint.kernels import Ids

Links = Graph | ArrayLike
Offsets = NDArray[np.int64]


def as_graph(space: Space, given: Links) -> Graph:
    """With any -1 left in place, and no copy unless its types differ."""
    if not isinstance(given, Graph):
        lists = id_rows(space, "graph", given, len(space))
        return Graph(np.arange(len(space) + 1) * lists.shape[1], lists.reshape(-1))
    offsets, links = np.asarray(given.offsets), np.asarray(given.links)
    check_links(offsets, links, len(space))
    return Graph(
        np.ascontiguousarray(offsets, np.int64),
        np.ascontiguousarray(links, np.int32),
        given.pivots,
        given.exact,
        given.entry,
    )


def id_list(space: Space, name: str, given: ArrayLike) -> Ids:
    ids = np.asarray(given)
    if ids.ndim != 1:
        raise InputError(f"{name} must be a 1-D list of ids, not {ids.ndim}-D.")
    return _in_range(space, name, ids, 0)


def id_rows(space: Space, name: str, given: ArrayLike, count: int) -> Ids:
    ids = np.asarray(given)
    if ids.ndim != 2 or len(ids) != count:
        raise InputError(f"{name} must be a 2-D array with {count:,} rows of ids, not of shape {ids.shape}.")
    return _in_range(space, name, ids, -1)


def _in_range(space: Space, name: str, ids: NDArray[Any], least: int) -> Ids:
    if ids.size and (ids.dtype.kind not in "iu" or ids.min() < least or ids.max() >= len(space)):
        padding = ", or -1 for none" if least else ""
        raise InputError(f"{name} must hold integers from 0 to {len(space) - 1}{padding}.")
    return np.ascontiguousarray(ids, np.int32)
