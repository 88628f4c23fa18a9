"""Shuffles the input's parts into shards of objects that lie near one another."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._search.catalogue import joined
from farpoint.inputs import whole_number
from farpoint.kernels import Ids, Values

from . import regions
from .parts import Part
from .shard import Shard
from .tasks import Job, TaskResult, TaskRunner, checksum_of

_HEADROOM = 20
"""A task holds about five copies of its shard, and Dask fills 60% of a worker's memory before it spills."""
_MOST_BYTES = 2**28
_BYTES_PER_OBJECT = 100
"""For ids, cells and positions."""
_SHARDS_PER_THREAD = 4
"""Outliers crowd into a few shards, so a thread needs several for the load to even out."""
_FEWEST_OBJECTS = 4096
_REGIONS_PER_SHARD, _USUAL_REGIONS = 8, 256
_MOST_WAYS = 32
"""Sending straight to the shards would take parts x shards tasks. More ways than this go in stages."""


class Sharded(NamedTuple):
    shards: dict[int, Any]
    """Those that hold objects, by number, on the workers."""
    partition: Any


class _Chunk(NamedTuple):
    """Objects in the input's order, each with the shard that it is bound for."""

    objects: Any
    positions: NDArray[np.int64]
    shards: Ids


class _Assignment(NamedTuple):
    """The region of each object of a part. Between pivots that tie, rounding decides."""

    regions: Ids

    @property
    def checksum(self) -> int:
        return checksum_of(self.regions)


def task_bytes(runner: TaskRunner) -> int:
    """The most data that one task should be given."""
    return int(min(_MOST_BYTES, runner.memory_per_thread / _HEADROOM))


def count_shards(runner: TaskRunner, parts: list[Part]) -> int:
    import dask

    if (given := dask.config.get("farpoint.shards", None)) is not None:
        return whole_number("The Dask setting farpoint.shards", given, 1)
    size = sum(part.size for part in parts)
    to_fit = math.ceil((sum(part.nbytes for part in parts) + _BYTES_PER_OBJECT * size) / task_bytes(runner))
    return max(to_fit, runner.threads, min(_SHARDS_PER_THREAD * runner.threads, size // _FEWEST_OBJECTS))


def distribute(runner: TaskRunner, parts: list[Part]) -> Sharded:
    """`parts` is emptied, so that the workers can drop each stage's input."""
    shard_count = count_shards(runner, parts)
    with runner.phase("zones"):
        partition, chunks = _route(runner, parts, shard_count)
        parts.clear()
    with runner.phase("shuffle"):
        stages = max(1, math.ceil(math.log(shard_count, _MOST_WAYS) - 1e-9))
        ways = math.ceil(shard_count ** (1 / stages))
        groups = {range(shard_count): chunks}
        del chunks
        while any(len(numbers) > 1 for numbers in groups):
            groups = _split(runner, groups, ways)
            groups = _merged(runner, groups)
    with runner.phase("prepare"):
        made = runner.run(_make_shard, ([chunk.value for chunk in chunks] for chunks in groups.values()))
    return Sharded({numbers[0]: done.value for numbers, done in zip(groups, made, strict=True)}, partition)


def _route(runner: TaskRunner, parts: list[Part], shard_count: int) -> tuple[Any, list[TaskResult]]:
    """The partition, and each part as a chunk."""
    size = sum(part.size for part in parts)
    count = min(size, max(_REGIONS_PER_SHARD * shard_count, min(_USUAL_REGIONS, math.isqrt(size))))
    drawn = np.sort(np.random.default_rng(runner.settings.seed).choice(size, count, replace=False))
    by_part = zip(parts, np.split(drawn, drawn.searchsorted([part.start for part in parts[1:]])), strict=True)
    samples = runner.run(
        _sample, ((part.objects, part.start, picks) for part, picks in by_part if len(picks))
    )
    pivots = runner.run_once(_make_shard, *(sample.value for sample in samples))

    assigned = runner.run(_assign, ((part.objects, pivots.value) for part in parts))
    counts = np.array([done.note[0] for done in assigned])
    radii = np.max([done.note[1] for done in assigned], axis=0)
    partition = runner.run_once(_make_partition, pivots.value, counts.sum(axis=0), radii, shard_count)
    # Inside a region, the line goes by position.
    firsts = partition.note + counts.cumsum(axis=0) - counts
    calls = (
        (part.objects, part.start, done.value, first, size, shard_count)
        for part, done, first in zip(parts, assigned, firsts, strict=True)
    )
    return partition.value, runner.run(_label, calls)


_Groups = dict[range, list[TaskResult]]
"""For some runs of shard numbers, the chunks that hold their objects."""


def _split(runner: TaskRunner, groups: _Groups, ways: int) -> _Groups:
    """Split each group `ways` ways."""
    wanted = [
        (run, chunk)
        for numbers, chunks in groups.items()
        for chunk in chunks
        for run in _runs(numbers, ways)
        if not chunk.note.isdisjoint(run)
    ]
    split: _Groups = {}
    pieces = runner.run(_select, ((chunk.value, run.start, run.stop) for run, chunk in wanted))
    for (run, _), piece in zip(wanted, pieces, strict=True):
        split.setdefault(run, []).append(piece)
    return dict(sorted(split.items(), key=lambda group: group[0].start))


def _runs(numbers: range, ways: int) -> list[range]:
    step = -(-len(numbers) // ways)
    return [numbers[start : start + step] for start in range(0, len(numbers), step)]


def _merged(runner: TaskRunner, groups: _Groups) -> _Groups:
    """Join the small chunks of the groups that are to be split again."""
    wanted = [
        (numbers, [chunk.value for chunk in batch])
        for numbers, chunks in groups.items()
        if len(numbers) > 1
        for batch in batched(chunks, task_bytes(runner))
    ]
    merged = {numbers: chunks if len(numbers) == 1 else [] for numbers, chunks in groups.items()}
    for (numbers, _), chunk in zip(wanted, runner.run(_merge, (batch for _, batch in wanted)), strict=True):
        merged[numbers].append(chunk)
    return merged


def batched(values: list[TaskResult], most_bytes: int) -> Iterator[list[TaskResult]]:
    """Runs of values that together take at most `most_bytes`, or else stand alone."""
    batch: list[TaskResult] = []
    held = 0
    for done in values:
        if batch and held + done.nbytes > most_bytes:
            yield batch
            batch, held = [], 0
        batch.append(done)
        held += done.nbytes
    if batch:
        yield batch


def _sample(_job: Job, objects: Any, start: int, positions: NDArray[np.int64]) -> tuple[_Chunk, None]:
    return _Chunk(objects[positions - start], positions, np.zeros(len(positions), np.int32)), None


def _assign(job: Job, objects: Any, pivots: Shard) -> tuple[_Assignment, tuple[NDArray[np.int64], Values]]:
    found, radii = regions.nearest_pivots(pivots.open(job), objects)
    return _Assignment(found), (np.bincount(found, minlength=len(radii)), radii)


def _make_partition(
    job: Job, pivots: Shard, sizes: NDArray[np.int64], radii: Values, shard_count: int
) -> tuple[regions.Partition, NDArray[np.int64]]:
    """The note is where each region starts in the line."""
    line = regions.lined_up(pivots.open(job), np.arange(len(sizes), dtype=np.int32), sizes, shard_count)
    starts = np.empty_like(sizes)
    starts[line] = sizes[line].cumsum() - sizes[line]
    return regions.partition_of(pivots, radii, line, sizes, shard_count), starts


def _label(
    _job: Job,
    objects: Any,
    start: int,
    assigned: _Assignment,
    firsts: NDArray[np.int64],
    size: int,
    shard_count: int,
) -> tuple[_Chunk, set[int]]:
    """`firsts` is the place in the line of this part's first object in each region."""
    found = assigned.regions
    order = np.argsort(found, kind="stable")
    in_order, places = found[order], np.empty(len(found), np.int64)
    places[order] = firsts[in_order] + np.arange(len(found)) - in_order.searchsorted(in_order)
    return _noted(
        _Chunk(objects, start + np.arange(len(found)), regions.shards_at(places, size, shard_count))
    )


def _select(_job: Job, chunk: _Chunk, first: int, stop: int) -> tuple[_Chunk, set[int]]:
    rows = np.flatnonzero((chunk.shards >= first) & (chunk.shards < stop))
    return _noted(_Chunk(*(column[rows] for column in chunk)))


def _merge(_job: Job, *chunks: _Chunk) -> tuple[_Chunk, set[int]]:
    return _noted(_Chunk(*map(joined, zip(*chunks, strict=True))))


def _noted(chunk: _Chunk) -> tuple[_Chunk, set[int]]:
    return chunk, set(np.unique(chunk.shards).tolist())


def _make_shard(job: Job, *chunks: _Chunk) -> tuple[Shard, None]:
    objects, positions = (
        joined([chunk.objects for chunk in chunks]),
        joined([chunk.positions for chunk in chunks]),
    )
    return Shard.of(job, objects, positions), None
