"""The objects under their metric: all that a graph builder or a verifier sees."""

import copy
import functools
import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from farpoint._runtime.errors import InputError
from farpoint._runtime.workers import Task, Workers
from farpoint.kernels import Ids, Lists, Packed, Radius, Tally
from farpoint.kernels._probe import measure_table

from . import partition, scan
from .all_pairs import AllPairs
from .catalogue import Catalogue
from .graph import ExactLists, trusted_lists
from .lists import checked_lists, new_lists
from .partition import NEARBY, Cells, Partition
from .scanner import Scanner
from .searchers import CellSearcher, IndexSearcher, LoneSearcher, Searcher

Kept = TypeVar("Kept")
Search = Callable[["Space", Tally | Lists], bool | None]
Indexer = Callable[["Space"], Search | None]
"""A verifier's `search_for`."""


class Space:
    """Distinct objects with the ids 0 to `len(space) - 1`, numbered so that neighbours sit together.

    Copies are folded into one object with a weight, so ids are not the caller's positions: `ids` and
    `positions` translate. The framework makes spaces; plugins only receive them.
    """

    metric: Any
    """The `Metric`."""
    objects: Any
    """The prepared objects, by id. They must not be changed."""
    weights: NDArray[np.int64]
    """How many input objects each id stands for."""
    ids: NDArray[np.int32]
    """The id of each input position."""

    def __init__(
        self,
        catalogue: Catalogue,
        partition: Partition,
        workers: Workers,
        indexer: Indexer | None = None,
        stored_cells: Cells | None = None,
    ) -> None:
        """`stored_cells` are given where a few outside queries have no place in the `partition`."""
        self._indexer, self._stored_cells = indexer, stored_cells
        self.metric, self.objects = catalogue.metric, catalogue.objects
        self.weights, self.ids = catalogue.weights, catalogue.ids
        self._catalogue, self._partition, self._workers = catalogue, partition, workers
        self._scanner, workers.form = Scanner(catalogue, workers), catalogue.form

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def positions(self) -> NDArray[np.int64]:
        """The first input position of each id."""
        return self._catalogue.positions

    @property
    def packed(self) -> Packed:
        """The metric's packing of the objects."""
        return self._catalogue.packed

    @property
    def first_query(self) -> int:
        """The id of row 0 of the `queries` in `packed.points` and `packed.sparse`. Usually 0."""
        return self._catalogue.first_query

    @property
    def triangle_inequality(self) -> bool:
        return bool(self.metric.triangle_inequality)

    @property
    def scans_in_blocks(self) -> bool:
        """Whether the metric has a block kernel, which makes a scanned pair far cheaper than a lone one."""
        return self._catalogue.packed.block is not None

    @property
    def has_cells(self) -> bool:
        """Whether searches can use cells. Those of small spaces cannot, nor of the paper's own."""
        made = self._partition.made
        return partition.divides(self._scanner) if made is None else len(made.centres) > 1

    @property
    def threads(self) -> int:
        return self._scanner.threads

    @property
    def distance_count(self) -> int:
        """The distances and estimates computed so far in this build or question."""
        return self._workers.spent

    def rng(self, purpose: str) -> np.random.Generator:
        """A new generator that depends on the user's seed and on `purpose` alone."""
        return self._scanner.rng(purpose)

    def keep(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """`make()`, remembered under `key` for later questions."""
        if key not in (kept := kept_by_parts(self)):
            kept[key] = make()
        return kept[key]  # type: ignore[no-any-return]

    def step(self, name: str) -> AbstractContextManager[None]:
        """Name a block of work, for the progress bar and the statistics."""
        return self._workers.step(name)

    def distances(self, query: int, targets: ArrayLike | None = None) -> NDArray[np.float64]:
        """The reference distances from `query` to `targets`, by default to every object."""
        others = np.arange(len(self), dtype=np.int32) if targets is None else self._checked(targets)
        queries, out = self._checked([query]), np.empty(len(others))
        with self._scanner.probe() as probe:
            measure_table(probe, queries, others, out[np.newaxis])
        return out

    def count_within(self, queries: ArrayLike, r: float, k: int) -> NDArray[np.int64]:
        """Each query's neighbour count within `r`, copies included: exact below `k`, else at least `k`."""
        tally = self.tally(queries, r, k)
        self._searcher.search(tally)
        return tally.counts

    def nearest(self, queries: ArrayLike, count: int) -> ExactLists:
        """Each query's `count` nearest other ids, exactly, with their reference distances."""
        lists = new_lists(self, self._checked(queries), count)
        self._searcher.search(lists)
        return trusted_lists(self.ids, lists.queries, lists.ids, lists.values)

    def rough_nearest(self, count: int, cells: int = NEARBY) -> Lists:
        """For every id, its `count` nearest by estimate within its nearest few `cells`, at most four.

        If the space has no cells, it makes some for this alone.
        """
        everyone = np.arange(len(self), dtype=np.int32)
        is_whole = len(self) < partition.SMALLEST_DIVIDED
        division = (
            self._partition.cells(self._scanner)
            if self.has_cells or is_whole
            else partition.drawn(self._scanner)
        )
        lists = checked_lists(everyone, count, exact=False)
        # Ties can crowd any number of objects into one cell.
        most = min(2 * len(self) // len(division.centres), 64 * math.isqrt(len(self)))
        for ranks in (slice(0, 1), slice(1, cells))[:cells]:
            scan.scan_nearby(self._scanner, division, lists, everyone, ranks, most)
        return lists

    def run(self, task: Task, total: int, *, chunk: int = 1024) -> None:
        """Call `task(probe, start, stop)` for each chunk of `range(total)`, on all threads."""
        self._scanner.run(task, total, chunk=chunk)

    def batches(self, total: int, size: int) -> Iterator[range]:
        """`range(total)` in batches, under one progress bar: for work made of many short runs."""
        return self._workers.batches(total, size)

    def radius(self, r: float) -> Radius:
        """`r`, with the band of estimates in which the reference distance must decide."""
        return self._scanner.radius(r)

    def tally(self, queries: ArrayLike, r: float, k: int) -> Tally:
        """Counts for `kernels.count_among`, begun at each query's own copies."""
        ids, radius = self._checked(queries), self.radius(r)
        counts = np.maximum(self.weights[ids] - 1, 0)
        return Tally(ids, counts, np.where(counts < k, radius.possible, -1.0), radius, int(k))

    @functools.cached_property
    def _searcher(self) -> Searcher:
        scanner, stored = self._scanner, self._stored_cells
        if is_small(self):
            return AllPairs(scanner)
        cells = CellSearcher(scanner, self._partition) if stored is None else LoneSearcher(scanner, stored)
        if self._indexer is None or (search := self._indexer(self)) is None:
            return cells
        # A copy, since a space that its own searcher held would keep its memory until the next collection.
        return IndexSearcher(scanner, functools.partial(search, copy.copy(self)), cells)

    def _checked(self, given: ArrayLike) -> Ids:
        ids = np.asarray(given)
        if ids.ndim != 1 or (
            ids.size and (ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= len(self))
        ):
            raise InputError(f"Ids must be a 1-D list of integers from 0 to {len(self) - 1}.")
        return ids.astype(np.int32)


def scanner_of(space: Space) -> Scanner:
    """The packed objects and the workers, for the framework's own use."""
    return space._scanner


def partition_of(space: Space) -> Partition:
    return space._partition


def searcher_of(space: Space) -> Searcher:
    return space._searcher


def is_small(space: Space) -> bool:
    """Whether it is packed for its reference distance alone."""
    return not space._catalogue.estimates


def kept_by_parts(space: Space) -> dict[Hashable, Any]:
    return space._catalogue.kept.setdefault("parts", {})  # type: ignore[no-any-return]
