"""Which objects go to which shard, and which shards an object could have neighbours in.

Each object belongs to the *region* of its nearest pivot. Regions are lined up so that near ones are
adjacent, and the line of objects is cut into equal shards. A cut may fall inside a region, so no number of
copies or ties can unbalance the shards.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._search.making import with_queries
from farpoint._search.space import Space
from farpoint.kernels import Ids, Probe, Values, distances, kernel

from .shard import Shard

_REFERENCES = 128
"""The most pivots by whose distances a group of regions is halved."""
_REFINEMENTS = 5
_TABLE_ENTRIES = 2**20
_FAR = 1e300
"""Stands for any greater distance where sums must not overflow."""
_RELATIVE_SLACK, _ABSOLUTE_SLACK = 1e-5, 1e-12
"""Rounded distances can break the triangle inequality: by a share of their size, or, for angles, by a fixed
amount. These are far above both, and cost only a needless scan now and then."""


class Partition(NamedTuple):
    """Shard `shards[i]` holds objects of the regions `regions[starts[i] : starts[i + 1]]`."""

    pivots: Shard
    radii: Values  # the largest distance from an object of each region to its pivot
    shards: Ids
    starts: Ids
    regions: Ids


def nearest_pivots(pivots: Space, objects: Any) -> tuple[Ids, Values]:
    """Each object's region, and each region's radius over these objects. Pruning needs both to be exact."""
    space, ids = with_queries(pivots, objects)
    lists = space.nearest(ids, 1)
    regions, radii = np.maximum(lists.ids[:, 0], 0), np.zeros(len(pivots))  # -1 is infinitely far from all
    np.maximum.at(radii, regions, lists.distances[:, 0])
    return regions, radii


def lined_up(pivots: Space, regions: Ids, sizes: NDArray[np.int64], shard_count: int) -> Ids:
    """Halve the regions into two compact groups, whose sizes suit their numbers of shards, and so on."""
    if shard_count < 2 or len(regions) < 2:
        return regions
    references = pivots.rng("zones").permutation(len(regions))[:_REFERENCES]
    table = np.minimum(_table(pivots, regions[references], regions), _FAR)
    first_shards = shard_count // 2
    projection = table[table[0, references].argmax()]
    for _ in range(_REFINEMENTS):
        order = np.argsort(projection, kind="stable")
        reached = sizes[regions[order]].cumsum()
        cut = 1 + abs(reached[:-1] - reached[-1] * (first_shards / shard_count)).argmin()
        is_first = np.isin(references, order[:cut])
        if is_first.all() or not is_first.any():
            break
        projection = table[is_first].mean(axis=0) - table[~is_first].mean(axis=0)
    first = lined_up(pivots, regions[order[:cut]], sizes, first_shards)
    return np.concatenate([first, lined_up(pivots, regions[order[cut:]], sizes, shard_count - first_shards)])


def shards_at(places: NDArray[np.int64], size: int, shard_count: int) -> Ids:
    """The shard of each place in the line of `size` objects."""
    return (places * shard_count // size).astype(np.int32)


def partition_of(
    pivots: Shard, radii: Values, line: Ids, sizes: NDArray[np.int64], shard_count: int
) -> Partition:
    line = line[sizes[line] > 0]
    ends = sizes[line].cumsum()
    firsts, lasts = (shards_at(places, ends[-1], shard_count) for places in (ends - sizes[line], ends - 1))
    holders = np.concatenate([np.arange(a, b + 1) for a, b in zip(firsts, lasts, strict=True)])
    shards, starts = np.unique(holders, return_index=True)
    return Partition(pivots, radii, shards, starts, np.repeat(line, lasts - firsts + 1))


def shards_in_reach(partition: Partition, pivots: Space, objects: Any, reach: Values, owner: int) -> Ids:
    """For each object, the other shards that may hold something within its reach: nearest first, then -1."""
    space, ids = with_queries(pivots, objects)
    targets = np.empty((len(ids), len(partition.shards)), np.min_scalar_type(-1 - int(partition.shards[-1])))
    step = max(1, _TABLE_ENTRIES // len(partition.regions))
    for start in range(0, len(ids), step):
        part = slice(start, start + step)
        table = _table(space, ids[part], np.arange(len(pivots), dtype=np.int32))
        nearness = np.minimum(table, _FAR)
        if space.triangle_inequality:
            nearness[_is_ruled_out(table, partition.radii, reach[part, np.newaxis])] = np.inf
        nearness = np.minimum.reduceat(nearness[:, partition.regions], partition.starts, axis=1)
        nearness[:, partition.shards == owner] = np.inf
        order = np.argsort(nearness, axis=1, kind="stable")
        targets[part] = np.where(np.take_along_axis(nearness, order, 1) < np.inf, partition.shards[order], -1)
    return targets[:, : (targets >= 0).any(axis=0).sum()].copy()


def _is_ruled_out(to_pivots: Values, radii: Values, reach: Values) -> NDArray[np.bool_]:
    """A neighbour lies within its region's radius of its pivot. It is also no farther from that pivot than
    from the object's own, which it reaches by way of the object."""
    with np.errstate(over="ignore"):
        bound = reach + np.minimum(radii, reach + to_pivots.min(axis=1, keepdims=True))
        return to_pivots > bound * (1 + _RELATIVE_SLACK) + _ABSOLUTE_SLACK  # type: ignore[no-any-return]


def _table(space: Space, queries: Ids, targets: Ids) -> Values:
    table = np.empty((len(queries), len(targets)))
    space.run(lambda probe, a, b: _fill(probe, queries[a:b], targets, table[a:b]), len(queries))
    return table


@kernel
def _fill(probe: Probe, queries: Ids, targets: Ids, table: Values) -> None:
    for row in range(len(queries)):
        distances(probe, queries[row], targets, table[row])
