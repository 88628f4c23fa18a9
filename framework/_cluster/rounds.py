"""Filters each shard, then scans the other shards for its candidates, in rounds, nearest first."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._search.catalogue import joined
from farpoint._search.making import with_queries
from farpoint._search.space import Space
from farpoint.kernels import Ids

from .regions import Partition, shards_in_reach
from .searches import Candidates, Scoring, Search
from .shard import Shard
from .sharding import Sharded, batched, task_bytes
from .tasks import Job, TaskResult, TaskRunner, checksum_of


class Survivors(NamedTuple):
    """The candidates that were never dropped, with their copies, in no order."""

    positions: NDArray[np.int64]
    outcomes: NDArray[Any]
    objects: NDArray[np.object_] | None  # None for rows of numbers


@dataclass
class Counters:
    """Totals over the searches of one question."""

    candidates: int = 0
    visits: int = 0
    graphs: set[str] = field(default_factory=set)
    verifiers: set[str] = field(default_factory=set)


class _Batch(NamedTuple):
    """A row for each distinct candidate. Replies name rows, so each shard's rows go by position."""

    objects: Any
    positions: NDArray[np.int64]  # that of its first copy in its own shard
    partials: NDArray[Any]
    targets: Ids  # the shards still to scan, then -1

    @property
    def checksum(self) -> int:
        return checksum_of(self.positions, self.partials, self.targets)


class _FilterReport(NamedTuple):
    positions: NDArray[np.int64]  # of the candidates and their copies
    firsts: NDArray[np.int64]  # for each of those, the position that names it in a batch
    graph: str
    verifier: str
    reply_bytes: int  # if all their scans came in one round


def search_shards(
    runner: TaskRunner,
    sharded: Sharded,
    search: Search,
    counters: Counters,
    chosen: dict[int, NDArray[np.int64]] | None = None,
) -> Survivors:
    """A shard that has an entry in `chosen` sends those positions, and does not search for candidates."""
    with runner.phase("filter"):
        calls = (
            (shard, sharded.partition, owner, search, (chosen or {}).get(owner))
            for owner, shard in sharded.shards.items()
        )
        filtered = runner.run(_filter, calls)
    positions, firsts = (np.concatenate([done.note[column] for done in filtered]) for column in (0, 1))
    counters.candidates += len(positions)
    counters.graphs.update(done.note.graph for done in filtered)
    counters.verifiers.update(done.note.verifier for done in filtered)

    with runner.phase("visit"):
        filtered = [done._replace(nbytes=done.nbytes + done.note.reply_bytes) for done in filtered]
        # Shards that are adjacent in number are near one another, so their candidates share most targets.
        groups = batched(filtered, task_bytes(runner))
        batches = runner.run(_join, ([done.value for done in group] for group in groups))
        del filtered
        # Most inliers are cleared by the first scan. The others may need them all, so rounds double.
        width = 1
        while any(batch.note for batch in batches):
            batches = _round(runner, sharded, search, batches, width, counters)
            width *= 2
        collected = [done.note for done in runner.run(_collect, ((batch.value, search) for batch in batches))]

    leaders, outcomes, objects = zip(*collected, strict=True)
    order = np.argsort(left := np.concatenate(leaders))
    is_left = np.isin(firsts, left)
    rows = order[left[order].searchsorted(firsts[is_left])]
    kept = None if objects[0] is None else np.concatenate(objects)[rows]
    return Survivors(positions[is_left], np.concatenate(outcomes)[rows], kept)


def _round(
    runner: TaskRunner,
    sharded: Sharded,
    search: Search,
    batches: list[TaskResult],
    width: int,
    counters: Counters,
) -> list[TaskResult]:
    """Scan the next `width` targets of every candidate. A batch's note lists them."""
    scans = sorted(
        (target, index)
        for index, batch in enumerate(batches)
        for target in batch.note
        if target in sharded.shards
    )
    calls = ((sharded.shards[target], batches[index].value, target, width, search) for target, index in scans)
    replies: list[list[Any]] = [[] for _ in batches]
    for (_, index), reply in zip(scans, runner.run(_scan, calls), strict=True):
        replies[index].append(reply.value)
        counters.visits += reply.note
    return runner.run(
        _combine, ([batch.value, width, search, *own] for batch, own in zip(batches, replies, strict=True))
    )


def _filter(
    job: Job, shard: Shard, partition: Partition, owner: int, search: Search, chosen: NDArray[np.int64] | None
) -> tuple[_Batch, _FilterReport]:
    space = shard.open(job)
    firsts = shard.positions[space.positions]
    if chosen is None:
        ids, partials, graph, verifier = search.candidates(space, job.settings, shard.positions)
    else:
        ids, partials, graph, verifier = _scored(space, search, shard.positions.searchsorted(chosen))
    order = np.argsort(firsts[ids])
    ids, partials = ids[order], partials[order]
    objects = space.objects[ids]
    targets = shards_in_reach(partition, partition.pivots.open(job), objects, search.reach(partials), owner)
    sent = np.flatnonzero(np.isin(space.ids, ids))
    reply_bytes = int((targets >= 0).sum()) * (8 + partials[:1].nbytes)
    report = _FilterReport(shard.positions[sent], firsts[space.ids[sent]], graph, verifier, reply_bytes)
    return _Batch(objects, firsts[ids], partials, targets), report


def _scored(space: Space, search: Search, places: NDArray[np.intp]) -> Candidates:
    assert isinstance(search, Scoring)
    ids = np.unique(space.ids[places])
    return Candidates(ids, search.nearest_distances(space, ids))


def _join(_job: Job, *batches: _Batch) -> tuple[_Batch, list[int]]:
    objects, positions, partials, targets = zip(*batches, strict=True)
    longest = max(rows.shape[1] for rows in targets)
    padded = [np.pad(rows, ((0, 0), (0, longest - rows.shape[1])), constant_values=-1) for rows in targets]
    return _with_next_targets(_Batch(*map(joined, (objects, positions, partials, padded))), 1)


def _scan(
    job: Job, shard: Shard, batch: _Batch, target: int, width: int, search: Search
) -> tuple[tuple[NDArray[np.intp], NDArray[Any]], int]:
    rows = np.flatnonzero((batch.targets[:, :width] == target).any(axis=1))
    space, queries = with_queries(shard.open(job), batch.objects[rows])
    return (rows, search.scan(space, shard.positions, queries, batch.partials[rows])), len(rows)


def _combine(
    _job: Job, batch: _Batch, width: int, search: Search, *replies: tuple[NDArray[np.intp], NDArray[Any]]
) -> tuple[_Batch, list[int]]:
    partials = batch.partials.copy()
    for rows, found in replies:
        partials[rows] = search.combined(partials[rows], found)
    rows = np.flatnonzero(search.is_open(partials, batch.positions))
    rest = _Batch(batch.objects[rows], batch.positions[rows], partials[rows], batch.targets[rows, width:])
    return _with_next_targets(rest, 2 * width)


def _with_next_targets(batch: _Batch, width: int) -> tuple[_Batch, list[int]]:
    return batch, [target for target in np.unique(batch.targets[:, :width]).tolist() if target >= 0]


def _collect(_job: Job, batch: _Batch, search: Search) -> tuple[None, Survivors]:
    objects = batch.objects if batch.objects.ndim == 1 and search.returns_objects else None
    return None, Survivors(batch.positions, search.outcome(batch.partials), objects)
