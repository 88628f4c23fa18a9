"""The questions, as the client conducts them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._pickles import pickled_by_name
from farpoint._plugins.contracts import Question
from farpoint._questions.nearest import Nearest
from farpoint._questions.origin import Origin, origin_of
from farpoint._questions.ranking import rank
from farpoint._questions.result import Ranking, Result, Stats
from farpoint._questions.settings import Settings, ranked_count
from farpoint._questions.steps import Built
from farpoint._runtime.errors import InputError
from farpoint._search.catalogue import joined
from farpoint._search.lists import blank_rows
from farpoint.kernels import Values

from . import parts, sharding
from .rounds import Counters, Survivors, search_shards
from .searches import Counting, Listing, Scoring
from .shard import Shard
from .tasks import Job, TaskRunner, restarting

_CROWDING, _SPARE = 16, 64
"""A shard first lists this many times its even share of the leaders, and a few more."""


@pickled_by_name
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
    client: Any, data: Any, question: Question, labels: Any, explained: int, settings: Settings
) -> Result:
    r, k = question
    with TaskRunner(client, settings) as runner:
        size, origin, sharded = _load_shards(runner, data, labels, explained)
        counters, found = Counters(), _no_survivors()
        if sharded is not None:
            # With too few objects everyone is an outlier at any radius, and 0 is the cheapest.
            found = search_shards(
                runner, sharded, Counting(r, k) if k < size else Counting(0.0, size), counters
            )
        found = _picked(found, np.argsort(found.positions))
        stats = _stats(runner, sharded, counters, len(found.positions))
    return Result(r=r, k=k, size=size, stats=stats, **_described(found, origin))


@restarting
def top(client: Any, data: Any, n: float, k: int, labels: Any, explained: int, settings: Settings) -> Ranking:
    with TaskRunner(client, settings) as runner:
        size, origin, sharded = _load_shards(runner, data, labels, explained)
        count = ranked_count(n, size)
        counters, found = Counters(), _no_survivors()
        if sharded is not None:
            # One more than asked for, whose score is the radius.
            found = _leaders(runner, sharded, min(count + 1, size), k, size, counters)
        stats = _stats(runner, sharded, counters, count)
    r = float(found.outcomes[count]) if count < size else 0.0
    found = _picked(found, slice(count))
    return Ranking(scores=found.outcomes, r=r, k=k, size=size, stats=stats, **_described(found, origin))


@restarting
def scores(client: Any, data: Any, k: int, settings: Settings) -> Values:
    with TaskRunner(client, settings) as runner:
        size, _, sharded = _load_shards(runner, data, None, 0)
        if sharded is None or k >= size:
            return np.full(size, np.inf)
        return _in_input_order(search_shards(runner, sharded, Listing(k, wanted=False), Counters()))


@restarting
def nearest(client: Any, data: Any, k: int, settings: Settings) -> Nearest:
    with TaskRunner(client, settings) as runner:
        size, _, sharded = _load_shards(runner, data, None, 0)
        found, length = Nearest(**blank_rows(size, k)._asdict()), min(k, size - 1)
        if sharded is None or not length:
            return found
        entries = _in_input_order(search_shards(runner, sharded, Listing(length, wanted=True), Counters()))
    # An object drops itself from its list, or the last entry if earlier copies have crowded it out.
    is_dropped = entries["position"] == np.arange(size)[:, np.newaxis]
    is_dropped[:, -1] |= ~is_dropped.any(axis=1)
    others = entries[~is_dropped].reshape(size, length)
    found.positions[:, :length], found.distances[:, :length] = others["position"], others["distance"]
    return found


def _in_input_order(found: Survivors) -> NDArray[Any]:
    return found.outcomes[np.argsort(found.positions)]


def _load_shards(
    runner: TaskRunner, data: Any, labels: Any, explained: int
) -> tuple[int, Origin, sharding.Sharded | None]:
    if explained:
        raise InputError("A cluster does not explain its outliers. Omit explain; top gives their scores.")
    with runner.phase("read"):
        loaded = parts.load(runner, data)
    size = sum(part.size for part in loaded)
    return size, origin_of(data, labels, size), sharding.distribute(runner, loaded) if size else None


def _leaders(
    runner: TaskRunner, sharded: sharding.Sharded, count: int, k: int, size: int, counters: Counters
) -> Survivors:
    """The first `count` of the ranking.

    A score within a shard is an upper bound. The objects with the highest bounds are scored exactly, which
    sets a bar that the true leaders reach. Then every other object whose bound reaches the bar is scored.
    """
    k = min(k, size)
    quota = min(count, math.ceil(_CROWDING * count / len(sharded.shards)) + _SPARE)
    with runner.phase("rank"):
        ranked = runner.run(_rank_shard, ((shard, quota, k) for shard in sharded.shards.values()))
    lists = {owner: done.note[:2] for owner, done in zip(sharded.shards, ranked, strict=True)}
    counters.graphs.update(done.note[2].graph for done in ranked)
    counters.verifiers.update(done.note[2].verifier for done in ranked)
    positions, bounds = map(np.concatenate, zip(*lists.values(), strict=True))
    # Twice as many as needed, since objects at a shard's edge have high bounds and low scores.
    seeds = positions[np.lexsort([positions, -bounds])[: 2 * count]]
    chosen = {owner: own[np.isin(own, seeds)] for owner, (own, _) in lists.items()}
    scored = search_shards(runner, sharded, Scoring(k), counters, chosen)

    first = _first(count, scored)
    search = Scoring(k, float(first.outcomes[-1]), int(first.positions[-1]))
    chosen = {}
    for owner, (own, bounds) in lists.items():
        is_ahead = search.reaches_bar(bounds, own)
        # If the shard's list goes past the bar, it has no need to search again.
        if len(own) < quota or not is_ahead[-1]:
            chosen[owner] = own[is_ahead & ~np.isin(own, scored.positions)]
    return _first(count, first, search_shards(runner, sharded, search, counters, chosen))


def _rank_shard(
    job: Job, shard: Shard, count: int, k: int
) -> tuple[None, tuple[NDArray[np.int64], Values, Stats]]:
    settings, built = job.settings, Built(shard.open(job))
    ranking = rank(built, min(count, built.size), k, settings.verifier, job.workers, settings.builder)
    return None, (shard.positions[ranking.outliers], ranking.scores, ranking.stats)


def _first(count: int, *groups: Survivors) -> Survivors:
    positions, scores, objects = zip(*groups, strict=True)
    found = Survivors(joined(positions), joined(scores), None if objects[0] is None else joined(objects))
    found = _picked(found, np.unique(found.positions, return_index=True)[1])
    return _picked(found, np.argsort(-found.outcomes, kind="stable")[:count])


def _no_survivors() -> Survivors:
    return Survivors(np.empty(0, np.int64), np.empty(0), None)


def _picked(found: Survivors, rows: Any) -> Survivors:
    objects = None if found.objects is None else found.objects[rows]
    return Survivors(found.positions[rows], found.outcomes[rows], objects)


def _described(found: Survivors, origin: Origin) -> dict[str, Any]:
    objects = None if found.objects is None else found.objects.tolist()
    return {"outliers": found.positions, "labels": origin.labels_at(found.positions), "objects": objects}


def _stats(
    runner: TaskRunner, sharded: sharding.Sharded | None, counters: Counters, outliers: int
) -> ClusterStats:
    graph, verifier = (
        " + ".join(sorted(names - {"none"})) or "none" for names in (counters.graphs, counters.verifiers)
    )
    return ClusterStats(
        graph=graph,
        verifier=verifier,
        candidates=counters.candidates,
        false_positives=counters.candidates - outliers,
        verified=counters.candidates,
        seconds=runner.seconds,
        distances=runner.distances,
        form=" + ".join(sorted({form.name for form in runner.forms} - {""})),
        why_not_faster=max((form.why_not_faster for form in runner.forms), default=""),
        workers=runner.worker_count,
        shards=0 if sharded is None else len(sharded.shards),
        visits=counters.visits,
        bytes_moved=runner.bytes_moved,
    )
