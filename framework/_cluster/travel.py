"""Takes each shard's candidates to the other shards, nearest first, until they retire or run out of stops."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._space import Space
from .._visitors import joined, with_visitors
from ..kernels import Ids, Values
from .crew import Crew, Done, Job, checksum_of
from .errands import Candidates, Errand, Scoring
from .sharding import Sharded, batched, task_bytes
from .stored import Shard
from .zones import Atlas, routes


class Survivors(NamedTuple):
    """The candidates that never retired, with their copies, in no order."""

    positions: NDArray[np.int64]
    reach: Values
    objects: NDArray[np.object_] | None  # None for rows of numbers


@dataclass
class Log:
    """What the journeys of one question came to."""

    candidates: int = 0
    visits: int = 0
    graphs: set[str] = field(default_factory=set)
    verifiers: set[str] = field(default_factory=set)


class _Convoy(NamedTuple):
    """A row for each distinct candidate. Replies name rows, so each shard's rows go by position."""

    objects: Any
    positions: NDArray[np.int64]  # that of its first copy in its own shard
    findings: NDArray[Any]
    stops: Ids  # the shards still to visit, then -1

    @property
    def checksum(self) -> int:
        return checksum_of(self.positions, self.findings, self.stops)


class _Departure(NamedTuple):
    positions: NDArray[np.int64]  # of the candidates and their copies
    firsts: NDArray[np.int64]  # for each of those, the position under which it travels
    graph: str
    verifier: str
    reply_bytes: int  # if all their visits came in one round


def travel(
    crew: Crew, sharded: Sharded, errand: Errand, log: Log, chosen: dict[int, NDArray[np.int64]] | None = None
) -> Survivors:
    """A shard that has an entry in `chosen` sends those positions, and does not search for candidates."""
    with crew.phase("filter"):
        calls = (
            (shard, sharded.atlas, home, errand, (chosen or {}).get(home))
            for home, shard in sharded.shards.items()
        )
        departed = crew.run(_depart, calls)
    positions, firsts = (np.concatenate([done.note[column] for done in departed]) for column in (0, 1))
    log.candidates += len(positions)
    log.graphs.update(done.note.graph for done in departed)
    log.verifiers.update(done.note.verifier for done in departed)

    with crew.phase("visit"):
        departed = [done._replace(nbytes=done.nbytes + done.note.reply_bytes) for done in departed]
        # Shards that are adjacent in number are near one another, so their candidates share most stops.
        groups = batched(departed, task_bytes(crew))
        convoys = crew.run(_gather, ([done.value for done in group] for group in groups))
        del departed
        # Most inliers retire at their first stop. The others are likely to need them all, so rounds double.
        width = 1
        while any(convoy.note for convoy in convoys):
            convoys = _round(crew, sharded, errand, convoys, width, log)
            width *= 2
        arrived = [done.note for done in crew.run(_arrive, ((convoy.value, errand) for convoy in convoys))]

    leaders, reach, objects = zip(*arrived, strict=True)
    order = np.argsort(left := np.concatenate(leaders))
    is_left = np.isin(firsts, left)
    rows = order[left[order].searchsorted(firsts[is_left])]
    kept = None if objects[0] is None else np.concatenate(objects)[rows]
    return Survivors(positions[is_left], np.concatenate(reach)[rows], kept)


def _round(
    crew: Crew, sharded: Sharded, errand: Errand, convoys: list[Done], width: int, log: Log
) -> list[Done]:
    """Visit the next `width` stops of every candidate. A convoy's note lists them."""
    trips = sorted(
        (stop, index)
        for index, convoy in enumerate(convoys)
        for stop in convoy.note
        if stop in sharded.shards
    )
    calls = ((sharded.shards[stop], convoys[index].value, stop, width, errand) for stop, index in trips)
    replies: list[list[Any]] = [[] for _ in convoys]
    for (_, index), reply in zip(trips, crew.run(_visit, calls), strict=True):
        replies[index].append(reply.value)
        log.visits += reply.note
    return crew.run(
        _settle, ([convoy.value, width, errand, *own] for convoy, own in zip(convoys, replies, strict=True))
    )


def _depart(
    job: Job, shard: Shard, atlas: Atlas, home: int, errand: Errand, chosen: NDArray[np.int64] | None
) -> tuple[_Convoy, _Departure]:
    space = shard.open(job)
    firsts = shard.positions[space.positions]
    if chosen is None:
        ids, findings, graph, verifier = errand.candidates(space, job.settings, firsts)
    else:
        ids, findings, graph, verifier = _scored(space, errand, shard.positions.searchsorted(chosen))
    order = np.argsort(firsts[ids])
    ids, findings = ids[order], findings[order]
    objects = space.objects[ids]
    stops = routes(atlas, atlas.pivots.open(job), objects, errand.reach(findings), home)
    sent = np.flatnonzero(np.isin(space.ids, ids))
    reply_bytes = int((stops >= 0).sum()) * (8 + findings[:1].nbytes)
    departure = _Departure(shard.positions[sent], firsts[space.ids[sent]], graph, verifier, reply_bytes)
    return _Convoy(objects, firsts[ids], findings, stops), departure


def _scored(space: Space, errand: Errand, places: NDArray[np.intp]) -> Candidates:
    assert isinstance(errand, Scoring)
    ids = np.unique(space.ids[places])
    return Candidates(ids, errand.nearest_distances(space, ids))


def _gather(_job: Job, *convoys: _Convoy) -> tuple[_Convoy, list[int]]:
    objects, positions, findings, stops = zip(*convoys, strict=True)
    longest = max(rows.shape[1] for rows in stops)
    padded = [np.pad(rows, ((0, 0), (0, longest - rows.shape[1])), constant_values=-1) for rows in stops]
    return _with_next_stops(_Convoy(*map(joined, (objects, positions, findings, padded))), 1)


def _visit(
    job: Job, shard: Shard, convoy: _Convoy, stop: int, width: int, errand: Errand
) -> tuple[tuple[NDArray[np.intp], NDArray[Any]], int]:
    rows = np.flatnonzero((convoy.stops[:, :width] == stop).any(axis=1))
    space, visitors = with_visitors(shard.open(job), convoy.objects[rows])
    return (rows, errand.gains(space, visitors, convoy.findings[rows])), len(rows)


def _settle(
    _job: Job, convoy: _Convoy, width: int, errand: Errand, *replies: tuple[NDArray[np.intp], NDArray[Any]]
) -> tuple[_Convoy, list[int]]:
    findings = convoy.findings.copy()
    for rows, gains in replies:
        findings[rows] = errand.combined(findings[rows], gains)
    rows = np.flatnonzero(errand.is_open(findings, convoy.positions))
    rest = _Convoy(convoy.objects[rows], convoy.positions[rows], findings[rows], convoy.stops[rows, width:])
    return _with_next_stops(rest, 2 * width)


def _with_next_stops(convoy: _Convoy, width: int) -> tuple[_Convoy, list[int]]:
    return convoy, [stop for stop in np.unique(convoy.stops[:, :width]).tolist() if stop >= 0]


def _arrive(_job: Job, convoy: _Convoy, errand: Errand) -> tuple[None, Survivors]:
    objects = convoy.objects if convoy.objects.ndim == 1 else None
    return None, Survivors(convoy.positions, errand.reach(convoy.findings), objects)
