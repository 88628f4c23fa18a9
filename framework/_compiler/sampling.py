"""Chooses the few pairs of objects that are most likely to take a function's rare branches.

The choice depends on the objects and not on their order, so renumbering or loading them gives the same pairs.
"""

import hashlib
import itertools
import uuid
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import Ids, Values, kernel

from .pairs import flattened

Pair = tuple[int, int]

_FEW = 16
"""Of so few objects, all pairs are taken."""
_POOL, _ANCHORS = 256, 24
"""How many objects are searched for partners, and for how many."""
_HEAD = 48
"""How many of an object's first values that search looks at."""
_LARGE = 10_000
"""A pair whose sizes multiply to more may be slow to measure, and waits for the smaller ones."""
_FOR_NAN = -1234.5
"""Stands for a gap, which so counts as a rare value."""


class Sample(NamedTuple):
    pairs: list[Pair]  # never an object with itself. The kinds take turns, so any first few are a fair mix.
    digest: bytes  # of all the objects, in whatever order


def sample_pairs(objects: Any) -> Sample:
    if objects.ndim == 1 and not _can_be_flattened(objects):
        ids = _spread(np.arange(len(objects)), _FEW).tolist()
        return Sample(list(itertools.combinations(ids, 2)), uuid.uuid4().bytes)
    _, values, lengths = flattened(objects)
    values.flags.writeable = False  # so that one kernel serves every array
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    traits = np.empty((5, len(lengths)))
    _describe(values, offsets, np.random.default_rng(0).uniform(1, 2, 256), traits)
    order = np.argsort(traits[0])
    keys = traits[0, order]
    with np.errstate(all="ignore"):
        gaps = np.diff(keys)
        distinct = order[np.concatenate([[True], gaps != 0])]
        pool = _spread(distinct, _POOL)
        # Values are gathered by `distinct`, so that ties fall the same way in any order of the objects.
        ends = [
            distinct[[trait.argmin(), trait.argmax()]] for trait in (*traits[1:, distinct], lengths[distinct])
        ]
        anchors = np.concatenate([*ends, _spread(pool, _ANCHORS)])
        copies, nearest = _spread(np.flatnonzero(gaps == 0), 8), _smallest(gaps, _ANCHORS)
        kinds: list[Any] = [
            [(order[place], order[place + 1]) for place in nearest],
            [(order[place], order[place + 1]) for place in copies],
            ends,
            *_partners(anchors, pool, values, offsets),
            np.random.default_rng(0).choice(pool, (2 * _ANCHORS, 2)),
            list(itertools.permutations(order, 2)) if len(order) <= _FEW else [],
        ]
    turns = enumerate(itertools.zip_longest(*kinds))
    mixed = (pair[:: (-1) ** turn] for turn, pairs in turns for pair in pairs if pair is not None)
    pairs = list(dict.fromkeys((int(a), int(b)) for a, b in mixed if a != b))
    pairs.sort(key=lambda pair: max(_LARGE, lengths[pair[0]] * lengths[pair[1]]))
    return Sample(pairs, hashlib.sha256(keys).digest())


def _can_be_flattened(objects: Any) -> bool:
    if isinstance(first := objects[0], np.ndarray):
        return all(
            type(one) is np.ndarray and one.dtype == float and one.ndim == first.ndim for one in objects
        )
    return set(map(type, objects)) == {str}


def _spread(ids: Ids, most: int) -> Ids:
    places: Ids = np.linspace(0, len(ids) - 1, min(most, len(ids))).astype(int)
    return ids[places]


def _smallest(gaps: Values, most: int) -> Ids:
    places = np.flatnonzero(gaps > 0)
    return places[np.argpartition(gaps[places], most)[:most]] if len(places) > most else places


def _partners(anchors: Ids, pool: Ids, values: Values, offsets: Ids) -> list[list[Pair]]:
    """For each way of being alike or unlike, each anchor with the member of the pool that is most so."""

    def heads(ids: Ids) -> Values:
        places = offsets[ids, None] + np.arange(min(_HEAD, (offsets[ids + 1] - offsets[ids]).max()))
        exists = places < offsets[ids + 1, None]
        table = np.zeros(places.shape)
        table[exists] = values[places[exists]]
        return np.where(np.isnan(table), _FOR_NAN, table)

    own, others = np.split(heads(np.concatenate([anchors, pool])), [len(anchors)])
    is_equal, distances = own[:, None] == others, np.abs(own[:, None] - others).sum(axis=2)
    merits = (
        -distances,
        distances,
        is_equal.sum(axis=2),
        np.logical_and.accumulate(is_equal, axis=2).sum(axis=2),  # a common start
        (own == 0) @ (others == 0).T.astype(float),
    )
    is_self = anchors[:, None] == pool
    kinds = [(anchors, pool[np.where(is_self, -np.inf, merit).argmax(axis=1)]) for merit in merits]
    kinds.append((pool[others.argmin(axis=0)], pool[others.argmax(axis=0)]))
    return [list(zip(*kind, strict=True)) for kind in kinds]


@kernel
def _describe(values: Values, offsets: Ids, weights: Values, traits: Values) -> None:
    """Write a column of `traits` for each object: a projection, its extremes, magnitude and zeros.

    Copies have the same projection, and near copies nearly the same.
    """
    for item in range(len(offsets) - 1):
        part = values[offsets[item] : offsets[item + 1]]
        projection, least, most, magnitude, zeros = len(part) * weights[-1], np.inf, -np.inf, 0.0, 0
        for index in range(len(part)):
            value = _FOR_NAN if np.isnan(part[index]) else np.float64(part[index])
            projection += value * weights[index & 255]
            least, most = value if value < least else least, value if value > most else most
            magnitude += abs(value)
            zeros += value == 0
        traits[0, item], traits[1, item], traits[2, item] = projection, least, most
        traits[3, item], traits[4, item] = magnitude, zeros
