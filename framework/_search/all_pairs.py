"""Searches a small space by the reference distance alone.

Compiling the estimates, cells and screens takes seconds, and a small job is done long before that. So here
one compiled loop fills tables of distances, and NumPy does the rest.
"""

import collections
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from farpoint._data.sparse_rows import is_sparse
from farpoint.kernels import Ids, Lists, Probe, Tally, Values

from .catalogue import Catalogue
from .graph import Graph
from .lists import Rows
from .scanner import Scanner
from .searchers import Searcher
from .tables import smallest, table_of

MOST_PAIRS = 2500**2
_SMALL, _TINY = 2**28, 2**22
"""Work, in values compared. All pairs take a tenth of a second, or are quicker than any other search."""
_PAIR, _UNKNOWN_PAIR = 16, 2**14
"""The work of a pair beyond its values, and the least that is assumed of a plugin's."""
_ALLOWANCE = 2.0
"""Seconds. A process whose threads have spent more on one metric's small jobs is better off compiling."""
_TABLE = 2**16
"""The entries of a table that stays in the processor's cache."""

_spent: dict[str, float] = collections.defaultdict(float)


def is_small_job(metric: Any, objects: Any) -> bool:
    """Whether the prepared `objects` should all be compared with one another."""
    pairs = int(objects.shape[0]) ** 2
    return pairs <= MOST_PAIRS and _is_affordable(metric, pairs * _work_of_a_pair(metric, objects))


def stays_small(catalogue: Catalogue, queries: float) -> bool:
    """Whether so many `queries` should be compared with all objects of a small index."""
    if "work of a pair" not in catalogue.kept:  # finding it may take longer than answering one query
        catalogue.kept["work of a pair"] = _work_of_a_pair(catalogue.metric, catalogue.objects)
    pairs = queries * len(catalogue)
    return pairs <= MOST_PAIRS and _is_affordable(catalogue.metric, pairs * catalogue.kept["work of a pair"])


def _is_affordable(metric: Any, work: float) -> bool:
    return work <= (_SMALL if _spent[metric.name] < _ALLOWANCE else _TINY)


def _work_of_a_pair(metric: Any, objects: Any) -> float:
    if is_sparse(objects):
        work = 8 * objects.nnz / objects.shape[0]
    elif objects.ndim == 2:
        work = objects.shape[1]
    else:  # aligning two sequences takes time in the square of their length
        lengths = [getattr(one, "size", None) or len(one) for one in objects.tolist() if _has_length(one)]
        length = sum(lengths) / len(objects)
        work = length * (1 + length / 16)
    is_built_in = type(metric).__module__.startswith("farpoint.metrics")
    return max(_PAIR + float(work), 0 if is_built_in else _UNKNOWN_PAIR)


def _has_length(one: Any) -> bool:
    return isinstance(one, str | frozenset | np.ndarray)


class AllPairs(Searcher):
    name = "all-pairs"

    def search(self, state: Tally | Lists) -> None:
        slots = np.flatnonzero(state.reach >= 0)
        targets = np.flatnonzero(self._scanner.catalogue.weights).astype(np.int32)

        def collect(probe: Probe, part: slice) -> None:
            assert isinstance(state, Lists)
            queries = state.queries[slots[part]]
            table = table_of(probe, queries, targets)
            state.ids[slots[part]], state.values[slots[part]] = smallest(table, queries, state.ids.shape[1])

        if isinstance(state, Tally):
            # In the order of the ids, sorted data would meet its neighbours late.
            shuffled = self._scanner.rng("all pairs").permutation(targets)
            _run(
                self._scanner, lambda probe, part: _count(probe, state, slots[part], shuffled), len(slots), 64
            )
        else:
            _run(self._scanner, collect, len(slots), len(targets))
            state.reach[slots] = -1.0

    def nearest(
        self, queries: Ids, rows: Ids, left_out: Ids, found: Rows, graph: Graph | None, reach: Values | None
    ) -> None:
        ids = self._scanner.catalogue.ids
        targets = np.arange(ids.max() + 1, dtype=np.int32)

        def collect(probe: Probe, part: slice) -> None:
            table = table_of(probe, queries[rows[part]], targets)
            by_position = table if len(ids) == len(targets) else table[:, ids]
            found.positions[part], found.distances[part] = smallest(
                by_position, left_out[part], found.positions.shape[1]
            )

        _run(self._scanner, collect, len(rows), len(ids))

    def few_nearest(self, queries: Ids, rows: Ids, left_out: Ids, found: Rows, few: int) -> None:
        self.nearest(queries, rows, left_out, found, None, None)


def _run(scanner: Scanner, work: Callable[[Probe, slice], None], total: int, width: int) -> None:
    """`work` on runs of `total` queries, whose tables have this `width`."""
    rows = max(1, _TABLE // width)

    def task(probe: Probe, start: int, stop: int) -> None:
        began = time.perf_counter()
        for first in range(start, stop, rows):
            work(probe, slice(first, min(first + rows, stop)))
        _spent[scanner.catalogue.metric.name] += time.perf_counter() - began

    scanner.run(task, total, chunk=max(rows // 4, -(-total // scanner.threads)))


def _count(probe: Probe, tally: Tally, slots: Ids, targets: Ids) -> None:
    """In stretches of growing length, so that most slots close early."""
    start, stretch = 0, 16
    while len(slots) and len(part := targets[start : start + stretch]):
        queries = tally.queries[slots]
        is_within = (table_of(probe, queries, part) <= tally.radius.r) & (queries[:, np.newaxis] != part)
        tally.counts[slots] += np.einsum("ij,j->i", is_within, probe.weights[part])
        tally.reach[slots[tally.counts[slots] >= tally.k]] = -1.0
        slots = slots[tally.reach[slots] >= 0]
        start, stretch = start + stretch, min(2 * stretch, 4 * _TABLE // max(len(slots), 1))
