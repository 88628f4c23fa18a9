"""Every object's exact nearest others."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.limits import require_memory
from farpoint._search.all_pairs import nearest_positions
from farpoint._search.graph import Graph
from farpoint._search.space import Space, is_small, new_lists, scanner_of, search_many, search_own
from farpoint.kernels import Ids, Lists, Values, kernel, run_chunks

from .steps import Built

_MOST_LISTED = 2**22
"""Entries of the longer lists that are held at once."""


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


def blank_nearest(size: int, k: int) -> Nearest:
    require_memory(28 * size * k, f"Listing {k:,} neighbours of {size:,} objects")
    return Nearest(positions=np.full((size, k), -1, np.int64), distances=np.full((size, k), np.inf))


def all_nearest(built: Built, k: int) -> Nearest:
    found, space = blank_nearest(built.size, k), built.space
    if space is None:
        return found
    with space.step("nearest"):
        if is_small(space):
            nearest_positions(scanner_of(space), found.positions, found.distances)
            return found
        lists = new_lists(space, np.arange(len(space), dtype=np.int32), k)
        fill_by_position(space, lists, built.graph)
        write_positions(space, lists, space.ids, np.arange(built.size), found)
    return found


def fill_by_position(space: Space, lists: Lists, graph: Graph | None = None) -> None:
    """Fill empty exact lists, so that of the ids that tie for the last place, the earliest get it.

    A verifier's own search may keep any of them, so it is asked for longer lists, which show where a tie
    ends. The few ties that are longer still are left to the cells.
    """
    length = lists.ids.shape[1]
    longer = length + length // 4 + 3
    for asked in (longer, 8 * longer):
        slots, step = np.flatnonzero(lists.reach >= 0), max(1, _MOST_LISTED // asked)
        for part in (slots[start : start + step] for start in range(0, len(slots), step)):
            draft = new_lists(space, lists.queries[part], asked)
            draft.reach[:] = lists.reach[part]
            if not search_own(space, draft):
                break
            last = draft.values[:, -1]
            is_settled = (draft.values[:, length - 1] < last) | np.isinf(last) | (asked >= len(space))
            has_ties = is_settled & (draft.values[:, 1:] == draft.values[:, :-1]).any(axis=1)
            ids, settled = draft.ids[has_ties], part[is_settled]
            order = np.lexsort([space.positions[ids], draft.values[has_ties]])
            draft.ids[has_ties] = np.take_along_axis(ids, order, 1)
            lists.ids[settled], lists.values[settled] = (
                draft.ids[is_settled, :length],
                draft.values[is_settled, :length],
            )
            lists.reach[settled] = -1.0
    search_many(space, lists, graph, ties_by_position=True)


def write_positions(
    space: Space, lists: Lists, slots: Ids, left_out: NDArray[np.int64], found: Nearest
) -> None:
    """Row i of `found` gets the positions of list `slots[i]` and of its query, but for `left_out[i]`."""
    copies = np.argsort(space.ids, kind="stable")
    starts = np.concatenate([[0], space.weights.cumsum()])

    def write(start: int, stop: int) -> None:
        rows = slice(start, stop)
        _write(
            lists, copies, starts, slots[rows], left_out[rows], found.positions[rows], found.distances[rows]
        )

    run_chunks(write, len(slots), 2**14)


@kernel
def _write(
    lists: Lists, copies: Ids, starts: Ids, slots: Ids, left_out: Ids, positions: Ids, distances: Values
) -> None:
    """The positions of id j are `copies[starts[j] : starts[j + 1]]`, ascending. Tied ids' are merged."""
    for row in range(len(slots)):
        slot, own, values, count = slots[row], positions[row], distances[row], 0
        for entry in range(-1, lists.ids.shape[1]):
            id_ = lists.queries[slot] if entry < 0 else lists.ids[slot, entry]
            if id_ < 0:
                break
            distance = 0.0 if entry < 0 else lists.values[slot, entry]
            for position in copies[starts[id_] : starts[id_ + 1]]:
                if position == left_out[row]:
                    continue
                if count == len(own) and (distance > values[-1] or position > own[-1]):
                    break
                count = min(count + 1, len(own))
                place = count - 1
                while place and values[place - 1] == distance and own[place - 1] > position:
                    own[place], values[place] = own[place - 1], distance
                    place -= 1
                own[place], values[place] = position, distance
