"""A graph made elsewhere, over the caller's positions."""

import math
import os
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from farpoint._pickles import pickled_by_name
from farpoint._runtime.errors import InputError
from farpoint._runtime.options import number
from farpoint._search.graph import Graph
from farpoint._search.space import Space
from farpoint.inputs import is_sparse

from . import with_exact_lists
from .contracts import GraphBuilder

if TYPE_CHECKING:
    from farpoint._data.graph_files.ann_indexes import IndexLists

FILE_FORMS = ("file", "undirected")
"""`file:PATH` takes the links as they are, and `undirected:PATH` adds the reverse of each."""
FILE_OPTIONS = ("build_seconds", *with_exact_lists.OPTIONS)
"""These may follow the path, as in `file:PATH,build_seconds=12`."""

_UNREADABLE = (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile, zlib.error)


@pickled_by_name
@dataclass(eq=False, repr=False)
class GivenGraph(GraphBuilder):
    """Links from each of `sources` to its target."""

    name: str = field()  # without the default that it would inherit
    sources: NDArray[Any]
    targets: NDArray[Any]
    size: int | None = None
    """The number of objects, where it is known."""
    is_undirected: bool = False
    build_seconds: float | None = None
    entry: int | None = None
    """Where the search of the index that it came from begins."""
    breadth: int | None = None
    """How many objects that search keeps in view."""
    upper_levels: tuple[tuple[NDArray[Any], NDArray[Any]], ...] = ()
    """The sources and targets of each level through which it descends, from the top."""

    def describe(self) -> str:
        return self.name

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
        return Graph(offsets, targets[kept], entry=None if self.entry is None else int(space.ids[self.entry]))

    def _check(self, size: int) -> None:
        if self.size not in (None, size):
            raise InputError(
                f"The graph {self.name!r} has {self.size:,} rows, but there are {size:,} objects. "
                "It needs one row for each object, in the same order."
            )
        upper = [ends for level in self.upper_levels for ends in level]
        for ends in (self.sources, self.targets, *upper, np.array([self.entry or 0])):
            if len(strays := ends[(ends < 0) | (ends >= size)]):
                raise InputError(
                    f"The graph {self.name!r} names object {strays[0]}, but positions run from 0 to "
                    f"{size - 1}. Count from 0, and pad neighbour lists with -1."
                )


def import_graph(
    source: Any,
    *,
    undirected: bool = False,
    build_seconds: float | None = None,
    exact_count: int | None = None,
    exact_degree: int | None = None,
) -> GraphBuilder:
    """A graph made elsewhere, to give as `graph`. Its ids are positions among the objects.

    Args:
        source: Neighbour lists, alone or in a pair with their distances; a SciPy sparse matrix; an hnswlib
            index; a faiss HNSW or NSG index; or the path of one of these, of an .ivecs file or an edge list.
        undirected: Whether to add the reverse of each link.
        build_seconds: How long it took to make, for a comparison to show.
        exact_count: How many objects get exact lists.
        exact_degree: Their length, by default 100.
    """
    from farpoint._data.graph_files.ann_indexes import lists_in

    if build_seconds is not None:
        number("build_seconds", build_seconds, "a number of seconds", lambda seconds: 0 <= seconds < math.inf)
    if isinstance(source, str | os.PathLike):
        graph = _read(f"{FILE_FORMS[bool(undirected)]}:{os.fspath(source)}", os.fspath(source))
    elif is_sparse(source):
        graph = _from_matrix("matrix", source)
    elif (found := lists_in(source)) is not None:
        graph = _from_index(found.library, found)
    else:
        graph = _from_lists("array", _without_distances(source))
    graph.is_undirected, graph.build_seconds = bool(undirected), build_seconds
    lists = {"exact_count": exact_count, "exact_degree": exact_degree}
    return with_exact_lists.with_options(
        graph, {name: value for name, value in lists.items() if value is not None}
    )


def _without_distances(given: Any) -> Any:
    """Libraries return the pair in either order: pynndescent the ids first, faiss and scikit-learn last."""
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    if not (is_pair and all(getattr(half, "ndim", 0) == 2 for half in given)):
        return given
    return given[0] if np.asarray(given[0]).dtype.kind in "iu" else given[1]


def _read(name: str, path: str) -> GivenGraph:
    from farpoint._data.graph_files.ann_indexes import read_lists

    file = Path(path).expanduser()
    try:
        if file.suffix.lower() == ".npy":
            return _from_lists(name, np.load(file))
        if file.suffix.lower() == ".npz":
            from scipy import sparse

            return _from_matrix(name, sparse.load_npz(file))
        if file.suffix.lower() == ".ivecs":
            return _from_ivecs(name, np.frombuffer(file.read_bytes(), "<i4"))
        found = read_lists(file)
        return _from_edge_list(name, file) if found is None else _from_index(name, found)
    except InputError:
        raise
    except _UNREADABLE as error:
        raise InputError(
            f"Cannot read the graph {path} ({getattr(error, 'strerror', None) or error}). Give neighbour "
            "lists in .npy or .ivecs, a SciPy sparse matrix in .npz, an index of hnswlib or faiss, or text "
            "with a source and a target on each line."
        ) from error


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


def _from_index(name: str, found: "IndexLists") -> GivenGraph:
    """Its labels are the positions. It need not hold every object."""
    labels, levels = found.labels, []
    for owners, lists in [*found.upper_levels, (np.arange(len(labels)), found.lists)]:
        if lists.max(initial=-1) >= len(labels) or found.entry not in range(len(labels)):
            raise InputError(f"The graph {name!r} is damaged: it links to an object that it does not hold.")
        rows, places = np.nonzero(lists >= 0)
        levels.append((labels[owners][rows], labels[lists[rows, places]]))
    entry = int(labels[found.entry])
    return GivenGraph(name, *levels[-1], entry=entry, breadth=found.breadth, upper_levels=tuple(levels[:-1]))


def _from_ivecs(name: str, words: NDArray[np.int32]) -> GivenGraph:
    """Each list is its length and then its ids. The lengths may differ."""
    heads, place = [], 0
    while place < len(words) and (length := words.item(place)) >= 0:
        heads.append(place)
        place += 1 + length
    if place != len(words) or not heads:
        raise ValueError(f"list {max(len(heads) - 1, 0)} is cut short, or has no true length")
    sources, targets = (
        np.repeat(np.arange(len(heads), dtype=np.int32), words[heads]),
        np.delete(words, heads),
    )
    return GivenGraph(name, sources[targets != -1], targets[targets != -1], len(heads))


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
    from farpoint._data.graph_files.edges import read_edges

    try:
        sources, targets = read_edges(os.fspath(file.absolute())).T
    except InputError as error:
        raise InputError(f"The graph {file}: {error}") from error
    return GivenGraph(name, sources, targets, None)
