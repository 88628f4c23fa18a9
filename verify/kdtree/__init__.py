"""Searches a k-d tree over the objects' coordinates."""

import numpy as np

from farpoint import Space
from farpoint.kernels import Ids, Lists, Points, Probe, Tally, Values, empty_lists

from .._indexed import Indexed
from ._bounds import ruler_for
from ._build import ID, Tree, build_tree
from ._join import join_leaves, new_held
from ._search import collect_points, count_leaves, new_scratch

_FEWEST_POINTS = 20_000
"""The cells answer for fewer in a few hundredths of a second, with kernels that are compiled anyway."""
_LOW_DIMENSION = 6
"""Beyond this, the ball around an outlier of a Gaussian cloud meets so many boxes that the cells win."""
_MOST_COLUMNS = 16
"""Of rows that lie near a surface of low dimension."""


class KDTree(Indexed):
    """Searches a k-d tree over the objects' coordinates."""

    name = "kdtree"
    needs = "dense rows under a Minkowski distance with p >= 1, an angle or 'haversine'"

    def can_index(self, space: Space) -> bool:
        return space.packed.points is not None

    def beats_cells(self, space: Space) -> bool:
        size, width = _points(space).targets.shape
        if size < _FEWEST_POINTS or width > _MOST_COLUMNS:
            return False
        return bool(
            width <= _LOW_DIMENSION
            or space.keep("local dimension", lambda: _local_dimension(space)) <= _LOW_DIMENSION
        )

    def search(self, space: Space, state: Tally | Lists) -> bool | None:
        if not len(state.queries):
            return True
        if isinstance(state, Lists) and state.ids[:, 0].max() >= 0:
            return False
        with space.step("kdtree"):
            tree = space.keep("kdtree", lambda: _target_tree(space))
            queries = _query_tree(space, tree, state.queries)
        ruler = ruler_for(tree.columns, _points(space).power)
        if isinstance(state, Lists) and queries.columns is tree.columns:
            _join(space, tree, queries.labels[ID], state, 0)
            if not (state.reach >= 0).any():
                return True

        def task(probe: Probe, start: int, stop: int) -> None:
            if isinstance(state, Tally):
                count_leaves(probe, tree, ruler, queries, queries.nodes[start:stop], state, new_scratch())
            else:
                collect_points(probe, tree, ruler, queries, start, stop, state, new_scratch().stack)

        total = len(queries.nodes) if isinstance(state, Tally) else _size(queries)
        space.run(task, total, chunk=_chunk(space, total))
        return True

    def scores(self, space: Space, k: int) -> Values | None:
        if not self.can_index(space):
            return None
        with space.step("kdtree"):
            tree = space.keep("kdtree", lambda: _target_tree(space))
        lists = empty_lists(np.arange(len(space), dtype=np.int32), 1, exact=True)
        _join(space, tree, tree.labels[ID], lists, k)
        return np.where(lists.reach < 0, lists.values[:, 0], np.nan)


def _join(space: Space, tree: Tree, slots: Ids, lists: Lists, k: int) -> None:
    ruler, wanted = (
        ruler_for(tree.columns, _points(space).power),
        min(k or lists.ids.shape[1], len(space)) + 1,
    )

    def task(probe: Probe, start: int, stop: int) -> None:
        join_leaves(probe, tree, ruler, slots, tree.nodes[start:stop], lists, k, new_held(tree, wanted))

    space.run(task, len(tree.nodes), chunk=_chunk(space, len(tree.nodes)))


def _chunk(space: Space, total: int) -> int:
    return min(max(total // (8 * space.threads), 64), 2048)


def _points(space: Space) -> Points:
    assert space.packed.points is not None
    return space.packed.points


def _target_tree(space: Space) -> Tree:
    """Labelled by id. Outside objects, which weigh nothing and come last, are left out."""
    rows, size = _points(space).targets, np.count_nonzero(space.weights)
    dtype = np.float32 if np.can_cast(rows.dtype, np.float32) else np.float64
    return build_tree(rows, np.arange(size, dtype=np.int32), space.weights, dtype, space.threads)


def _query_tree(space: Space, targets: Tree, ids: Ids) -> Tree:
    """Labelled by slot. When many of the targets ask, each once, their own tree serves."""
    size = _size(targets)
    if 8 * len(ids) > size > ids[-1] and (ids[1:] > ids[:-1]).all():
        if len(ids) == size:
            return targets
        slots, labels = np.full(size, -1, np.int32), targets.labels.copy()
        slots[ids] = np.arange(len(ids), dtype=np.int32)
        labels[ID] = slots.take(labels[ID])
        return Tree(targets.columns, labels, targets.nodes, targets.boxes)
    weights = space.weights[ids]
    weights.flags.writeable = False  # as the space's own are, so that one compiled kernel serves both
    rows = _points(space).queries
    return build_tree(rows, ids - space.first_query, weights, targets.columns.dtype, space.threads)


def _size(tree: Tree) -> int:
    return int(tree.nodes["stop"][0])


def _local_dimension(space: Space) -> float:
    """How fast the number of points grows with the distance, among the nearest in a sample.

    It is the maximum-likelihood estimate of Levina and Bickel (NeurIPS 2004), pooled over a few points.
    """
    rows = _points(space).targets
    sample = rows[space.rng("kdtree").choice(len(rows), 2048, replace=False)].astype(np.float64)
    with np.errstate(all="ignore"):
        squares = sum((column[:48, np.newaxis] - column[48:]) ** 2 for column in sample.T.copy())
        nearest = np.sort(squares)[:, :9]
        logs = np.log(nearest[:, -1:] / nearest[:, :-1]) / 2
        return float(np.isfinite(logs).sum() / logs[np.isfinite(logs)].sum())
