"""The objects under their metric: all that a graph builder or a verifier sees."""

from __future__ import annotations

import contextlib
import copy
import math
import zlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _cells, _tour
from ._contracts import Metric
from ._copies import first_copies
from ._errors import InputError
from ._faults import abbreviated, naming_faults
from ._functions import PythonPacked
from ._graph import ExactLists
from ._limits import require_memory
from ._workers import Task, Workers
from .kernels import Ids, Lists, Probe, Radius, Tally, Values, aligned_zeros, distances, empty_lists, kernel

Kept = TypeVar("Kept")

_MANY_SCANS = 400
"""About twice what preparing the built-in metrics for long scans costs."""


class Space:
    """Distinct objects with the ids 0 to `len(space) - 1`, numbered so that neighbours sit together.

    Copies are folded into one object with a weight, so ids are not the caller's positions: `ids` and
    `positions` translate. The framework makes spaces; plugins only receive them.
    """

    metric: Metric
    objects: Any
    """The prepared objects, by id. They must not be changed."""
    weights: NDArray[np.int64]
    """How many input objects each id stands for."""
    ids: NDArray[np.int32]
    """The id of each input position."""

    def __init__(
        self, metric: Metric, objects: Any, ids: Ids, cells: _cells.Cells | None, seed: int, workers: Workers
    ) -> None:
        self.metric, self.objects, self.ids = metric, objects, ids
        self.weights = np.bincount(ids, minlength=objects.shape[0])
        self.weights.flags.writeable = False
        self._packed = metric.pack(objects)
        self._cells = cells or _cells.one_cell(len(self))
        self._seed, self._workers = seed, workers
        self._kept: dict[Hashable, Any] = {}
        self._originals = None if metric.folds_copies else first_copies(objects)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def positions(self) -> NDArray[np.int64]:
        """The first input position of each id."""

        def find() -> NDArray[np.int64]:
            first = np.full(len(self), len(self.ids))
            np.minimum.at(first, self.ids, np.arange(len(self.ids)))
            return first

        return self.keep("positions", find)

    @property
    def triangle_inequality(self) -> bool:
        return bool(self.metric.triangle_inequality)

    @property
    def scans_in_blocks(self) -> bool:
        """Whether the metric has a block kernel, which makes a scanned pair far cheaper than a lone one."""
        return self._packed.block is not None

    @property
    def has_cells(self) -> bool:
        """Whether the objects are divided into cells. Small spaces are not, nor the paper's own."""
        return len(self._cells.centres) > 1

    @property
    def threads(self) -> int:
        return 1 if isinstance(self._packed, PythonPacked) else self._workers.threads

    @property
    def distance_count(self) -> int:
        """The distances and estimates computed so far in this build or question."""
        return self._workers.spent

    def rng(self, purpose: str) -> np.random.Generator:
        """A new generator that depends on the user's seed and on `purpose` alone."""
        return np.random.default_rng([self._seed, zlib.crc32(purpose.encode())])

    def keep(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """`make()`, remembered under `key` for later questions."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]  # type: ignore[no-any-return]

    def step(self, name: str) -> AbstractContextManager[None]:
        """Name a block of work, for the progress bar and the statistics."""
        return self._workers.step(name)

    def distances(self, query: int, targets: ArrayLike | None = None) -> NDArray[np.float64]:
        """The reference distances from `query` to `targets`, by default to every object."""
        others = np.arange(len(self), dtype=np.int32) if targets is None else self._checked(targets)
        source, out = int(self._checked([query])[0]), np.empty(len(others))
        with self._probe() as probe:
            _distances(probe, source, others, out)
        return out

    def count_within(self, queries: ArrayLike, r: float, k: int) -> NDArray[np.int64]:
        """Each query's neighbour count within `r`, copies included: exact below `k`, else at least `k`."""
        tally = self.tally(queries, r, k)
        _tour.tour(self, tally)
        return tally.counts

    def nearest(self, queries: ArrayLike, count: int) -> ExactLists:
        """Each query's `count` nearest other ids, exactly, with their reference distances."""
        lists = self._empty_lists(self._checked(queries), max(1, min(count, len(self) - 1)), exact=True)
        _tour.tour(self, lists)
        return ExactLists._computed(self.ids, lists.queries, lists.ids, lists.values)

    def rough_nearest(self, count: int, cells: int = _cells.NEARBY) -> Lists:
        """For every id, its `count` nearest by estimate within its nearest few `cells`, at most four."""
        everyone = np.arange(len(self), dtype=np.int32)
        lists = self._empty_lists(everyone, count, exact=False)
        # Ties can crowd any number of objects into one cell.
        most = min(2 * len(self) // len(self._cells.centres), 64 * math.isqrt(len(self)))
        for ranks in (slice(0, 1), slice(1, cells))[:cells]:
            _tour.visit_nearby(self, lists, everyone, ranks, most)
        return lists

    def run(self, task: Task, total: int, *, chunk: int = 1024) -> None:
        """Call `task(probe, start, stop)` for each chunk of `range(total)`, on all threads."""

        def work(start: int, stop: int) -> None:
            with self._probe() as probe:
                task(probe, start, stop)

        self._workers.run(work, total, chunk, self.threads)

    def batches(self, total: int, size: int) -> Iterator[range]:
        """`range(total)` in batches, under one progress bar: for work made of many short runs."""
        return self._workers.batches(total, size)

    def radius(self, r: float) -> Radius:
        """`r`, with the band of estimates in which the reference distance must decide."""
        packed = self._packed
        if packed._estimates_are_exact or math.isinf(r):
            return Radius(float(r), float(r), float(r))
        scaled = float(packed.gauge(r))
        if math.isinf(scaled):
            return Radius(float(r), np.finfo(np.float64).max / 4, math.inf)
        # The 1e-15 covers the rounding of the gauge and of these very lines.
        error = scaled * (packed.relative_error + 1e-15) + packed.absolute_error
        return Radius(float(r), scaled - error - math.ulp(scaled), scaled + error + math.ulp(scaled))

    def tally(self, queries: ArrayLike, r: float, k: int) -> Tally:
        """Counts for `kernels.count_among`, begun at each query's own copies."""
        ids, radius = self._checked(queries), self.radius(r)
        counts = np.maximum(self.weights[ids] - 1, 0)
        return Tally(ids, counts, np.where(counts < k, radius.possible, -1.0), radius, int(k))

    @contextlib.contextmanager
    def _probe(self) -> Iterator[Probe]:
        with (
            self._workers.probe(self._packed, self.weights, self._originals) as (probe, data),
            naming_faults(probe, self._packed, data, self.metric.describe(), self._name),
        ):
            yield probe

    def _name(self, id_: int) -> str:
        place = f"object {self.positions[id_]}" if self.weights[id_] else "the new object"
        return f"{place} ({abbreviated(self.objects, id_)})"

    def _with(self, workers: Workers) -> Space:
        """The same objects, with the threads and accounts of another question."""
        view = copy.copy(self)
        view._workers = workers
        return view

    def _for_scans(self, count: float) -> Space:
        """The view to use for work that amounts to `count` scans of all objects."""
        make = self._packed.for_long_scans
        if make is None or (count < _MANY_SCANS and "long scans" not in self._kept):
            return self
        view = copy.copy(self)
        view._packed = self.keep("long scans", lambda: make(self.run))
        return view

    def _checked(self, given: ArrayLike) -> Ids:
        ids = np.asarray(given)
        if ids.ndim != 1 or (
            ids.size and (ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= len(self))
        ):
            raise InputError(f"Ids must be a 1-D list of integers from 0 to {len(self) - 1}.")
        return ids.astype(np.int32)

    def _by_size(self, queries: Ids) -> Ids:
        """The indices of `queries`, with objects of like size together."""
        if self._packed.sizes is None:
            return np.arange(len(queries), dtype=np.int32)
        sizes = np.minimum(self._packed.sizes[queries], 2**15 - 1).astype(np.int16)
        return np.argsort(sizes, kind="stable").astype(np.int32)

    def _empty_lists(self, queries: Ids, length: int, *, exact: bool) -> Lists:
        if length < 1:
            raise InputError(f"A neighbour list needs a length of at least 1, not {length}.")
        require_memory(
            12 * len(queries) * length, f"Listing {length:,} neighbours of {len(queries):,} objects"
        )
        return empty_lists(queries, length, exact=exact)


def make_space(metric: Metric, objects: Any, seed: int, workers: Workers, *, shortcuts: bool = True) -> Space:
    """A space with its own copy of the prepared `objects`, of which there is at least one.

    Without `shortcuts` nothing is folded or renumbered, as in the paper, and an id is a position.
    """
    positions = np.arange(objects.shape[0], dtype=np.int32)
    if not shortcuts:
        return Space(metric, objects[positions], positions, None, seed, workers)
    return divided(folded(metric, objects, seed, workers))


def folded(metric: Metric, objects: Any, seed: int, workers: Workers) -> Space:
    """The distinct ones of the prepared `objects`, in their order."""
    positions = np.arange(objects.shape[0], dtype=np.int32)
    first = first_copies(objects) if metric.folds_copies else positions
    is_first = first == positions
    ids = (np.cumsum(is_first, dtype=np.int32) - 1)[first]
    distinct = objects if is_first.all() else _take(objects, positions[is_first])
    return Space(metric, distinct, ids, None, seed, workers)


def divided(unordered: Space) -> Space:
    """A copy of the space, divided into cells and renumbered by them."""
    cells, calibration = _cells.divide(unordered), unordered._packed._calibration
    metric, distinct, ids, seed = unordered.metric, unordered.objects, unordered.ids, unordered._seed
    workers = unordered._workers
    del unordered._packed
    workers.release_probes()
    new_ids = np.empty_like(cells.members)
    new_ids[cells.members] = np.arange(len(new_ids))
    space = Space(
        metric, _take(distinct, cells.members), new_ids[ids], _cells.renumbered(cells), seed, workers
    )
    if space._packed._calibration != calibration:
        space._cells = _cells.around(space, space._cells.centres)
    return space


def _take(objects: Any, ids: Ids) -> Any:
    if not (isinstance(objects, np.ndarray) and objects.flags.c_contiguous and objects.dtype.kind in "biuf"):
        return objects[ids]
    # Aligned rows span fewer cache lines. With "clip", take() needs no buffer of its own.
    return objects.take(ids, 0, aligned_zeros((len(ids), *objects.shape[1:]), objects.dtype), "clip")


@kernel
def _distances(probe: Probe, query: int, targets: Ids, out: Values) -> None:
    distances(probe, query, targets, out)
