"""The k-d tree against all pairs, and the work that it is meant to save."""

import dataclasses

import numpy as np
import pytest

import farpoint
import reference
from farpoint._plugins.resolve import resolve_graph, resolve_metric, resolve_verifier
from farpoint._questions import steps
from farpoint._runtime.workers import Workers
from farpoint._search.making import with_queries
from farpoint._search.space import partition_of, searcher_of
from farpoint.kernels import Points
from farpoint.metrics import Minkowski
from farpoint.testing import check_verifier
from farpoint.verify.kdtree._build import ID, LEAF, build_tree


class BareMinkowski(Minkowski):
    """Offers its rows as points at any power and scale, and declares no error."""

    def pack(self, objects):
        packed, rows = super().pack(objects), np.array(objects, float)
        rows.flags.writeable = False
        exact = {"estimate": None, "block": None, "screen": None, "for_queries": None, "gauge": float}
        errors = {"relative_error": 0.0, "absolute_error": 0.0}
        return dataclasses.replace(packed, points=Points(rows, rows, self.p), **exact, **errors)


def tree_space(objects, metric="l2", verifier="kdtree", threads=2):
    use = steps.Use(resolve_graph("none"), resolve_verifier(verifier), is_kept=False)
    return steps.prepare(objects, resolve_metric(metric), 0, Workers(threads), use)


def cloud(kind, size=700, width=3):
    rng = np.random.default_rng(0)
    normal = rng.normal(size=(size, width))
    return {
        "clusters": normal * rng.choice([0.05, 0.05, 2], (size, 1)) + rng.integers(3, size=(size, 1)),
        "grid": rng.integers(1, 11, (size, width)) * 0.1,  # copies, and distances a rounding apart
        "whole": rng.integers(1, 11, (size, width)).astype(np.float32),
        "ties": np.where(rng.random((size, width)) < 0.8, 1.0, normal),
        "skewed": np.exp(8 * normal),
        "offset": normal + 1e12,
        "extreme": np.vstack([normal[1:], np.full(width, 1e15)]),
    }[kind]


def check(space, matrix, queries):
    """`matrix` has each query's reference distance to each stored id, and infinity to itself."""
    weights, ranked = space.weights[: matrix.shape[1]], np.sort(matrix)
    copies = np.maximum(space.weights[queries] - 1, 0)
    for rank in (0, 6, 200):
        on_a_pair = float(np.sort(ranked[:, rank])[len(queries) // 2])
        for r in (0.0, on_a_pair, np.nextafter(on_a_pair, 0)):
            counts = (matrix <= r) @ weights + copies
            for k in (rank + 1, 10**6):
                assert np.array_equal(np.minimum(space.count_within(queries, r, k), k), np.minimum(counts, k))
        lists = space.nearest(queries, rank + 1)
        assert np.array_equal(lists.distances, ranked[:, : rank + 1])
        assert np.array_equal(np.take_along_axis(matrix, lists.ids, 1), lists.distances)
    assert partition_of(space).made is None


def check_stored(space):
    everyone = np.arange(len(space))
    matrix = np.array([space.distances(query) for query in everyone])
    np.fill_diagonal(matrix, np.inf)
    for queries in (everyone, everyone[::3], np.array([9, 2, 9])):
        check(space, matrix[queries], queries)


@pytest.mark.parametrize("kind", ["clusters", "grid", "whole", "ties", "skewed", "offset", "extreme"])
@pytest.mark.parametrize("metric", ["l1", "l2", "angular"])
def test_counts_and_lists_with_pairs_on_the_boundary(metric, kind):
    check_stored(tree_space(cloud(kind), metric))


@pytest.mark.parametrize("scale", [1e-300, 1, 1e298])
@pytest.mark.parametrize("power", [1, 1.5, 2, 3, 40, np.inf])
def test_any_power_at_any_scale(power, scale):
    check_stored(tree_space(cloud("grid", 400) * scale, BareMinkowski(power)))


@pytest.mark.parametrize("width", [1, 2, 11])
def test_other_widths(width):
    check_stored(tree_space(cloud("clusters", width=width)))


def test_places():
    check_stored(tree_space(cloud("grid", width=2) * 90 + cloud("whole", width=2) * -1e-7, "haversine"))


def test_the_conformance_check():
    check_verifier("kdtree", cloud("grid", 200))


@pytest.mark.parametrize(("metric", "spread"), [("haversine", 0.5), ("l2", 0.5), ("l2", 1000)])
def test_outside_queries_meet_only_the_stored_objects(metric, spread):
    """The widest spread lies far beyond the range that the stored rows were packed for."""
    stored = cloud("clusters", width=2)
    outside = np.vstack([stored[:5], stored[:150] * spread])
    space, ids = with_queries(tree_space(stored, metric), outside)
    assert space.first_query == len(stored)
    check(space, np.array([space.distances(query, range(len(stored))) for query in ids]), ids)


def test_a_tally_may_start_with_counts():
    rows = cloud("clusters")
    space, before = tree_space(rows), np.arange(len(rows)) % 12
    tally = space.tally(np.arange(len(rows)), 0.4, 10)
    tally.counts[:] = before
    searcher_of(space).search(tally)
    wanted = before + reference.neighbour_counts(reference.minkowski(rows, 2), 0.4)
    assert np.array_equal(np.minimum(tally.counts, 10), np.minimum(wanted, 10))
    assert (tally.counts >= before).all()


def test_questions_through_the_tree():
    rows = cloud("ties")
    matrix = reference.minkowski(rows, 2)
    scores = reference.scores(matrix, 5)
    index = farpoint.Index(rows, graph="mrpg", verifier="kdtree")
    assert index.detect(0.3, 5).outliers.tolist() == reference.outliers(matrix, 0.3, 5)
    ranking = farpoint.top(rows, 20, 5, verifier="kdtree")
    assert ranking.outliers.tolist() == np.argsort(-scores, kind="stable")[:20].tolist()


def test_objects_without_coordinates_go_to_the_cells():
    with pytest.warns(UserWarning, match="'kdtree' needs dense rows"):
        found = farpoint.detect(["ab", "ac", "xyz"], 1, 1, metric="levenshtein", verifier="kdtree")
    assert (found.outliers.tolist(), found.stats.verifier) == ([2], "cells")


@pytest.mark.parametrize("kind", ["clusters", "whole", "ties", "skewed", "extreme"])
def test_the_tree_is_shallow_and_alike_on_any_number_of_threads(kind):
    rows = cloud(kind, 70_000).astype(float)
    ids, weights = np.arange(len(rows), dtype=np.int32), np.ones(len(rows), np.int64)
    rows.flags.writeable = weights.flags.writeable = False
    with Workers(3).step("build"):
        tree = build_tree(rows, ids, weights, np.float64, 3)
    assert np.array_equal(tree.labels, build_tree(rows, ids, weights, np.float64, 1).labels)
    order = tree.labels[ID, : len(rows)]
    assert np.array_equal(np.sort(order), ids)
    assert np.array_equal(tree.columns[:, : len(rows)].T, rows[order])
    sizes = tree.nodes["stop"] - tree.nodes["start"]
    assert sizes[tree.nodes["left"] == 0].max() <= LEAF
    assert sizes.sum() < 1.5 * len(rows) * np.log2(len(rows))


def test_one_extreme_point_costs_the_others_little():
    costs = []
    for last in (0.0, 1e15):
        rows = cloud("extreme", 20_000)
        rows[-1] = last
        space, others = tree_space(rows), np.arange(len(rows) - 1)
        space.count_within(others, 0.3, 10)
        counting = space.distance_count
        space.nearest(others, 10)
        costs.append([counting, space.distance_count - counting])
    assert (np.array(costs[1]) < 2 * np.array(costs[0])).all()
    assert 10 * len(rows) < np.min(costs) <= np.max(costs) < 1000 * len(rows)


def test_a_crowded_node_clears_its_points_without_a_pair():
    space = tree_space(np.random.default_rng(0).random((20_000, 2)))
    assert (space.count_within(np.arange(len(space)), 0.4, 200) >= 200).all()
    assert space.distance_count == 0


def test_auto_chooses_by_size_and_dimension():
    def uses_tree(rows):
        return resolve_verifier("auto").search_for(tree_space(rows)) is not None

    rng = np.random.default_rng(0)
    rows = rng.normal(size=(20_000, 12))
    assert uses_tree(rows[:, :3])
    assert uses_tree(rows[:, :3] @ rng.normal(size=(3, 12)))
    assert not uses_tree(rows[:5000, :3])
    assert not uses_tree(rows)
    assert not uses_tree(rows + 30 * rng.normal(size=(20, 12))[rng.integers(20, size=len(rows))])
