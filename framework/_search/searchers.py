"""The ways in which a space finds neighbours. It has one searcher, and every question goes through that."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import Ids, Lists, Probe, Tally, Values

from . import scan
from .drafts import scan_exactly
from .graph import Graph
from .join import begin_lists, join
from .lists import Rows, batches, new_lists, write_positions
from .lone_scan import scan_alone
from .partition import Cells, Partition
from .scanner import Scanner
from .tables import table_of


class Searcher(ABC):
    """A new kind needs only `search`. The other methods are there to be made quicker."""

    name: str

    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner

    @abstractmethod
    def search(self, state: Tally | Lists) -> None:
        """Finish the open slots of a tally, or of empty exact lists. Any of tied ids may be listed."""

    def list_many(self, lists: Lists, graph: Graph | None) -> None:
        """`search` for the lists of most objects, which the links of a `graph` may begin."""
        self.search(lists)

    def nearest(
        self, queries: Ids, rows: Ids, left_out: Ids, found: Rows, graph: Graph | None, reach: Values | None
    ) -> None:
        """Fill row i of `found` for the id `queries[rows[i]]`, but without the position `left_out[i]`.

        The `queries` are distinct. What lies beyond a query's `reach`, as an estimate, may be missing.
        """
        lists = new_lists(self._scanner.catalogue, queries, found.positions.shape[1])
        if reach is not None:
            lists.reach[:] = reach
        self._list_by_position(lists, graph)
        write_positions(self._scanner.catalogue, lists, rows, left_out, found)

    def few_nearest(self, queries: Ids, rows: Ids, left_out: Ids, found: Rows, few: int) -> None:
        """Like `nearest`, but only ties for the first `few` places need go by position, which is quicker."""
        lists = new_lists(self._scanner.catalogue, queries, max(found.positions.shape[1], 2 * few))
        self.search(lists)
        last = lists.values[:, -1]
        cut = np.flatnonzero((lists.values[:, :few][:, -1] == last) & np.isfinite(last))
        left = cut[~self._take_earliest_ties(lists, cut)]
        lists.reach[:] = -1.0
        lists.ids[left], lists.values[left], lists.reach[left] = -1, np.inf, np.inf
        self._list_by_position(lists, None)
        write_positions(self._scanner.catalogue, lists, rows, left_out, found)

    def _take_earliest_ties(self, lists: Lists, slots: Ids) -> NDArray[np.bool_]:
        """Refill the last places of full lists from the input's first objects. Returns where they sufficed.

        An object that shares nothing with any other ties with them all, and is spared another search.
        """
        length, is_filled = lists.ids.shape[1], np.zeros(len(slots), bool)
        first = self._scanner.catalogue.ids[: 16 * length]
        first = first[np.sort(np.unique(first, return_index=True)[1])].astype(np.int32)

        def task(probe: Probe, start: int, stop: int) -> None:
            own = slots[start:stop]
            queries, last = lists.queries[own], lists.values[own, -1:]
            is_tie = (table_of(probe, queries, first) == last) & (queries[:, np.newaxis] != first)
            is_last = lists.values[own] == last
            wanted = is_last.sum(axis=1)
            enough = is_filled[start:stop] = is_tie.sum(axis=1) >= wanted
            is_taken = is_tie & (is_tie.cumsum(axis=1) <= wanted[:, np.newaxis])
            rows, places = np.nonzero(is_last[enough])
            lists.ids[own[enough][rows], places] = first[np.nonzero(is_taken[enough])[1]]

        self._scanner.run(task, len(slots), chunk=max(1, 2**18 // len(first)))
        return is_filled

    def _list_by_position(self, lists: Lists, graph: Graph | None) -> None:
        """Of the ids that tie for a list's last place, the earliest get it."""
        length = lists.ids.shape[1]
        while (lists.reach >= 0).any():
            length = 16 * length
            self._list_by_longer(lists, length, self.search)

    def _list_by_longer(self, lists: Lists, asked: int, search: Callable[[Lists], object]) -> None:
        """Close those `lists` whose last tie ends inside a longer list, of the length `asked`."""
        catalogue, slots, length = (
            self._scanner.catalogue,
            np.flatnonzero(lists.reach >= 0),
            lists.ids.shape[1],
        )
        for batch in batches(catalogue, len(slots), asked):
            longer = new_lists(catalogue, lists.queries[slots[batch]], asked)
            longer.reach[:] = lists.reach[slots[batch]]
            if search(longer) is False:
                return
            last = longer.values[:, -1]
            is_settled = (longer.values[:, length - 1] < last) | np.isinf(last) | (asked >= len(catalogue))
            has_ties = is_settled & (longer.values[:, 1:] == longer.values[:, :-1]).any(axis=1)
            order = np.lexsort([catalogue.positions[longer.ids[has_ties]], longer.values[has_ties]])
            longer.ids[has_ties] = np.take_along_axis(longer.ids[has_ties], order, 1)
            settled = slots[batch][is_settled]
            lists.ids[settled] = longer.ids[is_settled, :length]
            lists.values[settled] = longer.values[is_settled, :length]
            lists.reach[settled] = -1.0


class CellSearcher(Searcher):
    """Each query scans its nearest cells first."""

    name = "cells"

    def __init__(self, scanner: Scanner, partition: Partition) -> None:
        super().__init__(scanner)
        self._partition = partition

    def search(self, state: Tally | Lists) -> None:
        if isinstance(state, Tally):
            self.count_in_part(state, 1.0)
        else:
            self.list_down_to(state, 0.0)

    def count_in_part(self, tally: Tally, share: float) -> None:
        """Stop at about this `share` of the cells."""
        scan.scan(self._scanner, self._cells_for(tally), tally, share)

    def list_down_to(self, lists: Lists, floor: float) -> None:
        """Leave a list as it is once its reach is below `floor`."""
        scan_exactly(self._scanner, self._cells_for(lists), lists, floor)

    def search_nearby(self, state: Tally | Lists, cells: int) -> None:
        """Offer each open slot only the members of its nearest few `cells`."""
        slots = np.arange(len(state.queries), dtype=np.int32)
        scan.scan_nearby(self._scanner, self._cells_for(state), state, slots, slice(0, cells))

    def list_many(self, lists: Lists, graph: Graph | None) -> None:
        self._join(lists, graph, np.empty(0, np.int64))

    def _list_by_position(self, lists: Lists, graph: Graph | None) -> None:
        self._join(lists, graph, self._scanner.catalogue.positions)

    def _join(self, lists: Lists, graph: Graph | None, positions: Ids) -> None:
        if open_count := int(np.count_nonzero(lists.reach >= 0)):
            cells = self._partition.cells_for(self._scanner, open_count)
            begin_lists(self._scanner, cells, lists, positions, graph)
            self._scanner.workers.release_probes()  # the join makes others, and memory peaks there
            join(self._scanner, cells, lists, positions)

    def _cells_for(self, state: Tally | Lists) -> Cells:
        return self._partition.cells_for(self._scanner, len(state.queries))


class LoneSearcher(Searcher):
    """For so few outside queries that they are not worth placing in the `stored` objects' cells."""

    name = "cells"

    def __init__(self, scanner: Scanner, stored: Cells) -> None:
        super().__init__(scanner)
        self._stored = stored

    def search(self, state: Tally | Lists) -> None:
        scan_alone(self._scanner, self._stored, state)


class IndexSearcher(Searcher):
    """A verifier's own index, such as a k-d tree or inverted lists. What it declines goes to `cells`."""

    name = "index"

    def __init__(
        self, scanner: Scanner, search: Callable[[Tally | Lists], bool | None], cells: Searcher
    ) -> None:
        super().__init__(scanner)
        self._search, self._cells = search, cells

    def search(self, state: Tally | Lists) -> None:
        if self._search(state) is False:
            self._cells.search(state)

    def list_many(self, lists: Lists, graph: Graph | None) -> None:
        if self._search(lists) is False:
            self._cells.list_many(lists, graph)

    def _list_by_position(self, lists: Lists, graph: Graph | None) -> None:
        """The few ties that are longer than both of these are left to the cells."""
        length = lists.ids.shape[1] * 5 // 4 + 3
        for asked in (length, 8 * length):
            self._list_by_longer(lists, asked, self._search)
        self._cells._list_by_position(lists, graph)
