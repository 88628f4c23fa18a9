"""Deals the input's parts out into shards of objects that lie near one another."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._visitors import joined
from ..inputs import whole_number
from ..kernels import Ids, Values
from . import zones
from .crew import Crew, Done, Job, checksum_of
from .parts import Part
from .stored import Shard

_HEADROOM = 20
"""A task holds about five copies of its shard, and Dask fills 60% of a worker's memory before it spills."""
_MOST_BYTES = 2**28
_BYTES_PER_OBJECT = 100
"""For ids, cells and positions."""
_SHARDS_PER_THREAD = 4
"""Outliers crowd into a few shards, so a thread needs several for the load to even out."""
_FEWEST_OBJECTS = 4096
_ZONES_PER_SHARD, _USUAL_ZONES = 8, 256
_MOST_WAYS = 32
"""Dealing straight to the shards would take parts x shards tasks. More ways than this go in stages."""


class Sharded(NamedTuple):
    shards: dict[int, Any]
    """Those that hold objects, by number, on the workers."""
    atlas: Any


class _Pile(NamedTuple):
    """Objects in the input's order, each with the shard that it is bound for."""

    objects: Any
    positions: NDArray[np.int64]
    shards: Ids


class _Assignment(NamedTuple):
    """The zone of each object of a part. Between pivots that tie, rounding decides."""

    zones: Ids

    @property
    def checksum(self) -> int:
        return checksum_of(self.zones)


def task_bytes(crew: Crew) -> int:
    """The most data that one task should be given."""
    return int(min(_MOST_BYTES, crew.memory_per_thread / _HEADROOM))


def count_shards(crew: Crew, parts: list[Part]) -> int:
    import dask

    if (given := dask.config.get("farpoint.shards", None)) is not None:
        return whole_number("The Dask setting farpoint.shards", given, 1)
    size = sum(part.size for part in parts)
    to_fit = math.ceil((sum(part.nbytes for part in parts) + _BYTES_PER_OBJECT * size) / task_bytes(crew))
    return max(to_fit, crew.threads, min(_SHARDS_PER_THREAD * crew.threads, size // _FEWEST_OBJECTS))


def shard(crew: Crew, parts: list[Part]) -> Sharded:
    """`parts` is emptied, so that the workers can drop each stage's input."""
    shard_count = count_shards(crew, parts)
    with crew.phase("zones"):
        atlas, piles = _address(crew, parts, shard_count)
        parts.clear()
    with crew.phase("shuffle"):
        stages = max(1, math.ceil(math.log(shard_count, _MOST_WAYS) - 1e-9))
        ways = math.ceil(shard_count ** (1 / stages))
        groups = {range(shard_count): piles}
        del piles
        while any(len(numbers) > 1 for numbers in groups):
            groups = _dealt(crew, groups, ways)
            groups = _merged(crew, groups)
    with crew.phase("prepare"):
        made = crew.run(_make_shard, ([pile.value for pile in piles] for piles in groups.values()))
    return Sharded({numbers[0]: done.value for numbers, done in zip(groups, made, strict=True)}, atlas)


def _address(crew: Crew, parts: list[Part], shard_count: int) -> tuple[Any, list[Done]]:
    """The atlas, and each part as a pile."""
    size = sum(part.size for part in parts)
    count = min(size, max(_ZONES_PER_SHARD * shard_count, min(_USUAL_ZONES, math.isqrt(size))))
    drawn = np.sort(np.random.default_rng(crew.settings.seed).choice(size, count, replace=False))
    by_part = zip(parts, np.split(drawn, drawn.searchsorted([part.start for part in parts[1:]])), strict=True)
    samples = crew.run(_sample, ((part.objects, part.start, picks) for part, picks in by_part if len(picks)))
    pivots = crew.run_once(_make_shard, *(sample.value for sample in samples))

    assigned = crew.run(_assign, ((part.objects, pivots.value) for part in parts))
    counts = np.array([done.note[0] for done in assigned])
    radii = np.max([done.note[1] for done in assigned], axis=0)
    atlas = crew.run_once(_chart, pivots.value, counts.sum(axis=0), radii, shard_count)
    # Inside a zone, the line goes by position.
    firsts = atlas.note + counts.cumsum(axis=0) - counts
    calls = (
        (part.objects, part.start, done.value, first, size, shard_count)
        for part, done, first in zip(parts, assigned, firsts, strict=True)
    )
    return atlas.value, crew.run(_label, calls)


_Groups = dict[range, list[Done]]
"""For some runs of shard numbers, the piles that hold their objects."""


def _dealt(crew: Crew, groups: _Groups, ways: int) -> _Groups:
    """Split each group `ways` ways."""
    wanted = [
        (run, pile)
        for numbers, piles in groups.items()
        for pile in piles
        for run in _runs(numbers, ways)
        if not pile.note.isdisjoint(run)
    ]
    dealt: _Groups = {}
    pieces = crew.run(_select, ((pile.value, run.start, run.stop) for run, pile in wanted))
    for (run, _), piece in zip(wanted, pieces, strict=True):
        dealt.setdefault(run, []).append(piece)
    return dict(sorted(dealt.items(), key=lambda group: group[0].start))


def _runs(numbers: range, ways: int) -> list[range]:
    step = -(-len(numbers) // ways)
    return [numbers[start : start + step] for start in range(0, len(numbers), step)]


def _merged(crew: Crew, groups: _Groups) -> _Groups:
    """Join the small piles of the groups that are to be dealt again."""
    wanted = [
        (numbers, [pile.value for pile in batch])
        for numbers, piles in groups.items()
        if len(numbers) > 1
        for batch in batched(piles, task_bytes(crew))
    ]
    merged = {numbers: piles if len(numbers) == 1 else [] for numbers, piles in groups.items()}
    for (numbers, _), pile in zip(wanted, crew.run(_merge, (batch for _, batch in wanted)), strict=True):
        merged[numbers].append(pile)
    return merged


def batched(values: list[Done], most_bytes: int) -> Iterator[list[Done]]:
    """Runs of values that together take at most `most_bytes`, or else stand alone."""
    batch: list[Done] = []
    held = 0
    for done in values:
        if batch and held + done.nbytes > most_bytes:
            yield batch
            batch, held = [], 0
        batch.append(done)
        held += done.nbytes
    if batch:
        yield batch


def _sample(_job: Job, objects: Any, start: int, positions: NDArray[np.int64]) -> tuple[_Pile, None]:
    return _Pile(objects[positions - start], positions, np.zeros(len(positions), np.int32)), None


def _assign(job: Job, objects: Any, pivots: Shard) -> tuple[_Assignment, tuple[NDArray[np.int64], Values]]:
    found, radii = zones.nearest_pivots(pivots.open(job), objects)
    return _Assignment(found), (np.bincount(found, minlength=len(radii)), radii)


def _chart(
    job: Job, pivots: Shard, sizes: NDArray[np.int64], radii: Values, shard_count: int
) -> tuple[zones.Atlas, NDArray[np.int64]]:
    """The note is where each zone starts in the line."""
    line = zones.lined_up(pivots.open(job), np.arange(len(sizes), dtype=np.int32), sizes, shard_count)
    starts = np.empty_like(sizes)
    starts[line] = sizes[line].cumsum() - sizes[line]
    return zones.atlas_of(pivots, radii, line, sizes, shard_count), starts


def _label(
    _job: Job,
    objects: Any,
    start: int,
    assigned: _Assignment,
    firsts: NDArray[np.int64],
    size: int,
    shard_count: int,
) -> tuple[_Pile, set[int]]:
    """`firsts` is the place in the line of this part's first object in each zone."""
    found = assigned.zones
    order = np.argsort(found, kind="stable")
    in_order, places = found[order], np.empty(len(found), np.int64)
    places[order] = firsts[in_order] + np.arange(len(found)) - in_order.searchsorted(in_order)
    return _noted(_Pile(objects, start + np.arange(len(found)), zones.shards_at(places, size, shard_count)))


def _select(_job: Job, pile: _Pile, first: int, stop: int) -> tuple[_Pile, set[int]]:
    rows = np.flatnonzero((pile.shards >= first) & (pile.shards < stop))
    return _noted(_Pile(*(column[rows] for column in pile)))


def _merge(_job: Job, *piles: _Pile) -> tuple[_Pile, set[int]]:
    return _noted(_Pile(*map(joined, zip(*piles, strict=True))))


def _noted(pile: _Pile) -> tuple[_Pile, set[int]]:
    return pile, set(np.unique(pile.shards).tolist())


def _make_shard(job: Job, *piles: _Pile) -> tuple[Shard, None]:
    objects, positions = joined([pile.objects for pile in piles]), joined([pile.positions for pile in piles])
    return Shard.of(job, objects, positions), None
