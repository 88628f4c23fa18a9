"""The one graph format."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from farpoint._pickles import pickled_by_name
from farpoint._runtime.errors import InputError


@pickled_by_name
class ExactLists:
    """The true nearest neighbours of some objects. Only `Space.nearest` makes them, so they are trusted."""

    owners: NDArray[np.int32]
    ids: NDArray[np.int32]
    """A row for each owner, nearest first. It ends in -1 where no more objects lie at a finite distance."""
    distances: NDArray[np.float64]
    _origin: object

    def __init__(self) -> None:
        raise TypeError("Exact lists come from Space.nearest().")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Exact lists cannot be changed.")


def trusted_lists(
    origin: object, owners: NDArray[Any], ids: NDArray[Any], distances: NDArray[Any]
) -> ExactLists:
    """`origin` is the `ids` of the space that they hold for."""
    lists = object.__new__(ExactLists)
    for array in (owners, ids, distances):
        array.flags.writeable = False
    vars(lists).update(owners=owners, ids=ids, distances=distances, _origin=origin)
    return lists


@pickled_by_name
@dataclass(frozen=True, eq=False)
class Graph:
    """Directed links between a space's ids: object i links to `links[offsets[i] : offsets[i + 1]]`.

    Near neighbours should come first. Self-links, repeats, -1 and separate pieces only cost time.
    """

    offsets: NDArray[np.int64]
    links: NDArray[np.int32]
    pivots: NDArray[np.bool_] | None = None
    """A flag for each object. Greedy-Counting passes through a pivot even when it lies beyond r."""
    exact: ExactLists | None = None
    """Lists that settle their owners without verification."""
    entry: int | None = None
    """The id at which searches of this graph begin, if it was built for one. Only audits use it."""

    @classmethod
    def from_lists(cls, neighbours: ArrayLike) -> Self:
        """From a 2-D array with a row of neighbour ids for each object, padded with -1."""
        ids = np.asarray(neighbours)
        if ids.ndim != 2 or (ids.size and ids.dtype.kind not in "iu"):
            raise InputError(
                f"Neighbour lists must be a 2-D array of integers, not {ids.ndim}-D of {ids.dtype}."
            )
        is_link = ids != -1
        return cls(np.concatenate([[0], is_link.sum(axis=1).cumsum()]), ids[is_link])

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def neighbours(self, source: int) -> NDArray[np.int32]:
        return self.links[self.offsets[source] : self.offsets[source + 1]]

    @property
    def nbytes(self) -> int:
        exact = (self.exact.owners, self.exact.ids, self.exact.distances) if self.exact else ()
        return sum(
            array.nbytes for array in (self.offsets, self.links, self.pivots, *exact) if array is not None
        )


def check_links(offsets: NDArray[Any], links: NDArray[Any], size: int) -> bool:
    """Raise unless these are the links of `size` objects. Returns whether any is -1."""
    if offsets.shape != (size + 1,):
        raise InputError(f"The graph has {offsets.size - 1} rows, but the space has {size} objects.")
    if links.ndim != 1 or offsets.dtype.kind not in "iu" or (links.size and links.dtype.kind not in "iu"):
        raise InputError("The graph's offsets and links must be 1-D arrays of integers.")
    if offsets[0] != 0 or offsets[-1] != len(links) or (offsets[1:] < offsets[:-1]).any():
        raise InputError("The graph's offsets must rise from 0 to the number of links.")
    lowest, highest = (links.min(), links.max()) if links.size else (0, 0)
    if lowest < -1 or highest >= size:
        culprit = lowest if lowest < -1 else highest
        raise InputError(
            f"The graph links to {culprit}, but ids run from 0 to {size - 1}, with -1 for padding."
        )
    return bool(lowest == -1)


def checked_graph(given: Graph | ArrayLike, size: int, origin: object) -> Graph:
    """A graph that compiled code may index by: every id in range, no -1, fixed dtypes, and pivots present."""
    graph = given if isinstance(given, Graph) else Graph.from_lists(given)
    offsets, links = np.asarray(graph.offsets), np.asarray(graph.links)
    if check_links(offsets, links, size):
        offsets, links = np.concatenate([[0], np.cumsum(links >= 0)])[offsets], links[links >= 0]
    pivots = np.zeros(size, bool) if graph.pivots is None else np.asarray(graph.pivots)
    if pivots.shape != (size,) or pivots.dtype != bool:
        raise InputError(f"The graph's pivots must be {size} booleans, one for each object.")
    if graph.exact is not None and not (
        isinstance(graph.exact, ExactLists) and graph.exact._origin is origin
    ):
        raise InputError("The graph's exact lists must come from nearest() of the same space.")
    if graph.entry is not None and graph.entry not in range(size):
        raise InputError(f"The graph's entry point is {graph.entry!r}, but ids run from 0 to {size - 1}.")
    # Copies, so that a builder that reuses its arrays cannot undo these checks.
    return Graph(offsets.astype(np.int64), links.astype(np.int32), pivots.copy(), graph.exact, graph.entry)
