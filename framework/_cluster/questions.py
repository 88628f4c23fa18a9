"""`detect` and `top`, as the client conducts them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._contracts import Question
from .._errors import InputError
from .._origin import Origin, origin_of
from .._pipeline import Built
from .._ranking import rank
from .._result import Ranking, Result, Stats
from .._settings import Settings, ranked_count
from .._visitors import joined
from ..kernels import Values
from . import parts, sharding
from .crew import Crew, Job, restarting
from .errands import Counting, Scoring
from .stored import Shard
from .travel import Log, Survivors, travel

_CROWDING, _SPARE = 16, 64
"""A shard first lists this many times its even share of the leaders, and a few more."""


@dataclass(frozen=True, kw_only=True)
class ClusterStats(Stats):
    """Here `candidates` are the objects that their own shard could not clear, and all are `verified`.

    `graph` and `verifier` list what the shards chose.
    """

    workers: int
    shards: int
    """Those that held objects."""
    visits: int
    """How often a candidate was measured against another shard."""
    bytes_moved: dict[str, int]
    """What the workers sent, nearly all of it to one another, by phase, as Dask counts it."""


@restarting
def detect(
    client: Any, data: Any, question: Question, labels: Any, nearest: int, settings: Settings
) -> Result:
    r, k = question
    with Crew(client, settings) as crew:
        size, origin, sharded = _distribute(crew, data, labels, nearest)
        log, found = Log(), _nobody()
        if sharded is not None:
            # With too few objects everyone is an outlier at any radius, and 0 is the cheapest.
            found = travel(crew, sharded, Counting(r, k) if k < size else Counting(0.0, size), log)
        found = _picked(found, np.argsort(found.positions))
        stats = _stats(crew, sharded, log, len(found.positions))
    return Result(r=r, k=k, size=size, stats=stats, **_described(found, origin))


@restarting
def top(client: Any, data: Any, n: float, k: int, labels: Any, nearest: int, settings: Settings) -> Ranking:
    with Crew(client, settings) as crew:
        size, origin, sharded = _distribute(crew, data, labels, nearest)
        count = ranked_count(n, size)
        log, found = Log(), _nobody()
        if sharded is not None:
            # One more than asked for, whose score is the radius.
            found = _leaders(crew, sharded, min(count + 1, size), k, size, log)
        stats = _stats(crew, sharded, log, count)
    r = float(found.reach[count]) if count < size else 0.0
    found = _picked(found, slice(count))
    return Ranking(scores=found.reach, r=r, k=k, size=size, stats=stats, **_described(found, origin))


def _distribute(
    crew: Crew, data: Any, labels: Any, nearest: int
) -> tuple[int, Origin, sharding.Sharded | None]:
    if nearest:
        raise InputError("A cluster does not explain its outliers. Omit explain; top gives their scores.")
    with crew.phase("read"):
        loaded = parts.load(crew, data)
    size = sum(part.size for part in loaded)
    return size, origin_of(data, labels, size), sharding.shard(crew, loaded) if size else None


def _leaders(crew: Crew, sharded: sharding.Sharded, count: int, k: int, size: int, log: Log) -> Survivors:
    """The first `count` of the ranking.

    A score within a shard is an upper bound. The objects with the highest bounds are scored exactly, which
    sets a bar that the true leaders reach. Then every other object whose bound reaches the bar travels.
    """
    k = min(k, size)
    quota = min(count, math.ceil(_CROWDING * count / len(sharded.shards)) + _SPARE)
    with crew.phase("rank"):
        ranked = crew.run(_rank_at_home, ((shard, quota, k) for shard in sharded.shards.values()))
    lists = {home: done.note[:2] for home, done in zip(sharded.shards, ranked, strict=True)}
    log.graphs.update(done.note[2].graph for done in ranked)
    log.verifiers.update(done.note[2].verifier for done in ranked)
    positions, bounds = map(np.concatenate, zip(*lists.values(), strict=True))
    # Twice as many as needed, since objects at a shard's edge have high bounds and low scores.
    seeds = positions[np.lexsort([positions, -bounds])[: 2 * count]]
    chosen = {home: own[np.isin(own, seeds)] for home, (own, _) in lists.items()}
    scored = travel(crew, sharded, Scoring(k), log, chosen)

    first = _first(count, scored)
    errand = Scoring(k, float(first.reach[-1]), int(first.positions[-1]))
    chosen = {}
    for home, (own, bounds) in lists.items():
        is_ahead = errand.reaches_bar(bounds, own)
        # If the shard's list goes past the bar, it has no need to search again.
        if len(own) < quota or not is_ahead[-1]:
            chosen[home] = own[is_ahead & ~np.isin(own, scored.positions)]
    return _first(count, first, travel(crew, sharded, errand, log, chosen))


def _rank_at_home(
    job: Job, shard: Shard, count: int, k: int
) -> tuple[None, tuple[NDArray[np.int64], Values, Stats]]:
    settings, built = job.settings, Built(shard.open(job), "none")
    ranking = rank(built, min(count, built.size), k, settings.verifier, job.workers, settings.builder)
    return None, (shard.positions[ranking.outliers], ranking.scores, ranking.stats)


def _first(count: int, *groups: Survivors) -> Survivors:
    positions, scores, objects = zip(*groups, strict=True)
    found = Survivors(joined(positions), joined(scores), None if objects[0] is None else joined(objects))
    found = _picked(found, np.unique(found.positions, return_index=True)[1])
    return _picked(found, np.argsort(-found.reach, kind="stable")[:count])


def _nobody() -> Survivors:
    return Survivors(np.empty(0, np.int64), np.empty(0), None)


def _picked(found: Survivors, rows: Any) -> Survivors:
    objects = None if found.objects is None else found.objects[rows]
    return Survivors(found.positions[rows], found.reach[rows], objects)


def _described(found: Survivors, origin: Origin) -> dict[str, Any]:
    objects = None if found.objects is None else found.objects.tolist()
    return {"outliers": found.positions, "labels": origin.labels_at(found.positions), "objects": objects}


def _stats(crew: Crew, sharded: sharding.Sharded | None, log: Log, outliers: int) -> ClusterStats:
    graph, verifier = (
        " + ".join(sorted(names - {"none"})) or "none" for names in (log.graphs, log.verifiers)
    )
    return ClusterStats(
        graph=graph,
        verifier=verifier,
        candidates=log.candidates,
        false_positives=log.candidates - outliers,
        verified=log.candidates,
        seconds=crew.seconds,
        distances=crew.distances,
        workers=crew.worker_count,
        shards=0 if sharded is None else len(sharded.shards),
        visits=log.visits,
        bytes_moved=crew.bytes_moved,
    )
