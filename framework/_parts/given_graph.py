"""A graph made elsewhere, over the caller's positions."""

import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.errors import InputError
from farpoint._space.graph import Graph
from farpoint._space.space import Space
from farpoint.inputs import is_sparse

from .contracts import GraphBuilder

FILE_FORMS = ("file", "undirected")
"""`file:PATH` takes the links as they are, and `undirected:PATH` adds the reverse of each."""

_UNREADABLE = (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile, zlib.error)


class GivenGraph(GraphBuilder):
    """Links from each of `sources` to its target. `size` is the number of objects, where it is known."""

    def __init__(
        self,
        name: str,
        sources: NDArray[Any],
        targets: NDArray[Any],
        size: int | None,
        is_undirected: bool = False,
    ) -> None:
        self.name, self.sources, self.targets, self.size = name, sources, targets, size
        self.is_undirected = is_undirected

    def build(self, space: Space) -> Graph:
        self._check(len(space.ids))
        sources, targets = space.ids[self.sources], space.ids[self.targets]
        if self.is_undirected:
            sources, targets = np.concatenate([sources, targets]), np.concatenate([targets, sources])
        kept = np.flatnonzero(sources != targets)
        if self.is_undirected or len(space) < len(space.ids):
            # Reversing repeats the mutual links, and folding gives one object those of all its copies.
            pairs = sources[kept].astype(np.int64) * len(space) + targets[kept]
            kept = kept[np.sort(np.unique(pairs, return_index=True)[1])]
        kept = kept[np.argsort(sources[kept], kind="stable")]
        offsets = np.concatenate([[0], np.bincount(sources[kept], minlength=len(space)).cumsum()])
        return Graph(offsets, targets[kept])

    def _check(self, size: int) -> None:
        if self.size not in (None, size):
            raise InputError(
                f"The graph {self.name!r} has {self.size:,} rows, but there are {size:,} objects. "
                "It needs one row for each object, in the same order."
            )
        for ends in (self.sources, self.targets):
            if len(strays := ends[(ends < 0) | (ends >= size)]):
                raise InputError(
                    f"The graph {self.name!r} names object {strays[0]}, but positions run from 0 to "
                    f"{size - 1}. Count from 0, and pad neighbour lists with -1."
                )


def given_graph(given: Any) -> GivenGraph:
    """From a path, a SciPy sparse matrix, or an array of neighbour lists with or without their distances."""
    if isinstance(given, os.PathLike):
        return read_graph("file", os.fspath(given))
    return (
        _from_matrix("matrix", given) if is_sparse(given) else _from_lists("array", _without_distances(given))
    )


def _without_distances(given: Any) -> Any:
    """Libraries return the pair in either order: pynndescent the ids first, faiss and scikit-learn last."""
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    if not (is_pair and all(getattr(half, "ndim", 0) == 2 for half in given)):
        return given
    return given[0] if np.asarray(given[0]).dtype.kind in "iu" else given[1]


def read_graph(form: str, path: str) -> GivenGraph:
    """From neighbour lists in .npy, a sparse matrix in .npz, or else an edge list."""
    name, file = f"{form}:{path}", Path(path).expanduser()
    try:
        if file.suffix.lower() == ".npy":
            graph = _from_lists(name, np.load(file))
        elif file.suffix.lower() == ".npz":
            from scipy import sparse

            graph = _from_matrix(name, sparse.load_npz(file))
        else:
            graph = _from_edge_list(name, file)
    except InputError:
        raise
    except _UNREADABLE as error:
        raise InputError(
            f"Cannot read the graph {path} ({getattr(error, 'strerror', None) or error}). Give neighbour "
            "lists in .npy, a SciPy sparse matrix in .npz, or text with a source and a target on each line."
        ) from error
    graph.is_undirected = form == "undirected"
    return graph


def _from_lists(name: str, given: Any) -> GivenGraph:
    try:
        lists = np.asarray(given)
    except ValueError:
        raise InputError("The graph's neighbour lists differ in length. Pad them with -1.") from None
    if _is_adjacency_matrix(lists):
        sources, targets = np.nonzero(lists)
        return GivenGraph(name, sources, targets, len(lists))
    try:
        graph = Graph.from_lists(lists)
    except InputError as error:
        raise InputError(f"The graph {name!r} cannot be used. {error}") from None
    sources = np.repeat(np.arange(len(graph), dtype=np.int32), np.diff(graph.offsets))
    # Ids that int64 cannot hold wrap to negative ones, which are refused in their turn.
    return GivenGraph(name, sources, graph.links.astype(np.int64), len(graph))


def _is_adjacency_matrix(array: NDArray[Any]) -> bool:
    """Read as neighbour lists, it would link everything to objects 0 and 1."""
    is_square = array.ndim == 2 and array.shape[0] == array.shape[1] > 2
    return is_square and array.dtype.kind in "biuf" and bool(np.isin(array, (0, 1)).all())


def _from_matrix(name: str, matrix: Any) -> GivenGraph:
    """Every stored entry is a link, even a zero: that is the distance between copies."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"A graph's matrix needs a row and a column for each object, not {matrix.shape}.")
    matrix = matrix.copy()
    try:
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        entries = matrix.tocoo()
    except ValueError as error:
        raise InputError(f"The graph's sparse matrix is malformed: {error}. Build it again.") from None
    return GivenGraph(name, entries.row, entries.col, matrix.shape[0])


def _from_edge_list(name: str, file: Path) -> GivenGraph:
    from farpoint._files.edges import read_edges

    try:
        sources, targets = read_edges(os.fspath(file.absolute())).T
    except InputError as error:
        raise InputError(f"The graph {file}: {error}") from error
    return GivenGraph(name, sources, targets, None)
