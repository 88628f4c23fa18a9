"""Every object's score and nearest others, against all pairs."""

import contextlib
import math

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_breast_cancer
from sklearn.neighbors import KNeighborsTransformer, LocalOutlierFactor

import farpoint
import reference
import samples
from farpoint._api.functions import scores_by_position
from farpoint._plugins.registry import registry
from farpoint._plugins.resolve import resolve_graph, resolve_metric, resolve_verifier
from farpoint._questions import scores, steps
from farpoint._search import scanner
from farpoint._search.making import with_queries
from farpoint.metrics.dense.estimates._sketch import Sketch
from samples import P

REGISTERED = [entry.part.name for entry in registry().entries if entry.kind == "metric"]


def by_position(matrix, k):
    """Each row's k nearest others and their distances."""
    others = np.where(np.eye(len(matrix), dtype=bool), np.inf, matrix)
    positions = np.argsort(others, axis=1, kind="stable")[:, :k]
    return positions, np.take_along_axis(others, positions, 1)


def assert_equal_to_all_pairs(objects, matrix, k, **settings):
    positions, distances = by_position(matrix, k)
    found = farpoint.nearest(objects, k, **settings)
    assert np.array_equal(found.distances, distances)
    assert np.array_equal(found.positions, positions)
    assert np.array_equal(farpoint.scores(objects, k, **settings), distances[:, -1])


def own_matrix(objects, metric):
    """By the metric's reference distance, which its own tests check, with nothing folded or pruned."""
    space = samples.space_of(objects, metric, shortcuts=False)
    return np.array([space.distances(position) for position in range(len(space))])


def objects_taken_by(metric, size):
    """The first kind of data that the metric accepts. All have copies and ties."""
    if metric in samples.METRICS:
        return samples.objects_for(metric, size)
    if (takes := resolve_metric(metric).takes) in ("sets", "text"):
        return samples.objects_for("jaccard" if takes == "sets" else "levenshtein", size)
    rows = abs(samples.objects_for("l2", size))
    for objects in (rows, rows[:, :2], (4 * rows).astype(np.uint8), reference.minkowski(rows, 1)):
        with contextlib.suppress(farpoint.InputError):
            samples.space_of(objects, metric, shortcuts=False)
            return objects
    raise AssertionError(f"no sample suits {metric}")


def test_the_scores_and_nearest_of_p():
    for asked in (farpoint.scores(P, 2), farpoint.Index(P).scores(2)):
        assert (asked.tolist(), asked.dtype) == ([2, 1, 1, 2, 8], np.float64)
    for found in (farpoint.nearest(P, 2), farpoint.Index(P).nearest(2)):
        assert found.positions.tolist() == [[1, 2], [0, 2], [1, 3], [2, 1], [3, 2]]
        assert found.distances.tolist() == [[1, 2], [1, 1], [1, 1], [1, 2], [7, 8]]


@pytest.mark.parametrize("metric", [*REGISTERED, "minkowski:p=0.5", samples.clock])
def test_every_metric_equals_all_pairs(metric):
    objects = objects_taken_by(metric, 150 if callable(metric) else 800)
    matrix = own_matrix(objects, metric)
    for k in (1, 7, 45):
        assert_equal_to_all_pairs(objects, matrix, k, metric=metric)


@pytest.mark.parametrize("metric", REGISTERED)
def test_no_metric_packs_the_stored_objects_again_for_a_new_one(metric):
    objects = objects_taken_by(metric, 800)
    space = samples.space_of(objects, metric)
    assert with_queries(space, space.metric.prepare(objects[:1]))[0].first_query == len(space)


@pytest.mark.parametrize("threads", [1, 5])
@pytest.mark.parametrize(
    ("metric", "graph", "verifier"),
    [
        ("l2", "mrpg:degree=6", "auto"),
        ("l2", "none", "kdtree"),
        ("chebyshev", "none", "kdtree"),
        ("jaccard", "none", "inverted"),
    ],
)
def test_parts_and_threads_change_nothing(metric, graph, verifier, threads):
    objects, matrix = samples.case(metric, 900 if metric != "jaccard" else 700)
    for k in (2, 20, 150):
        assert_equal_to_all_pairs(
            objects, matrix, k, metric=metric, graph=graph, verifier=verifier, threads=threads
        )


@pytest.mark.parametrize("verifier", ["cells", "inverted"])
def test_a_tie_with_every_other_object_goes_to_the_earliest(verifier):
    found = farpoint.nearest([{number} for number in range(600)], 2, metric="jaccard", verifier=verifier)
    assert found.positions.tolist() == [[1, 2], [0, 2]] + [[0, 1]] * 598


def test_copies_and_distinct_objects_at_distance_zero_are_merged_by_position():
    rows = np.array([[1.0, 1], [2, 2], [1, 1], [4, 4], [2, 2], [1, 0]])
    assert_equal_to_all_pairs(rows, own_matrix(rows, "cosine"), 3, metric="cosine")


def test_the_edges():
    assert farpoint.scores([], 1).shape == (0,)
    assert farpoint.Index([]).nearest(3).to_sparse().shape == (0, 0)
    assert farpoint.scores([7], 1).tolist() == [math.inf]
    assert farpoint.scores([7, 7, 7], 2).tolist() == [0, 0, 0]
    assert farpoint.scores([7, 7, 9], 10**30).tolist() == [math.inf] * 3
    assert farpoint.scores(sparse.csr_array(np.c_[P]), 4).tolist() == [10, 9, 8, 7, 10]
    assert farpoint.nearest([7, 7, 9], 3).positions.tolist() == [[1, 2, -1], [0, 2, -1], [0, 1, -1]]
    with pytest.raises(farpoint.InputError, match="k must be"):
        farpoint.scores(P, 0)
    with pytest.raises(farpoint.InputError, match="GB of memory"):
        farpoint.nearest(P, 10**13)


def test_objects_at_an_infinite_distance_are_not_listed():
    def within_tens(one, other):
        return abs(one - other) if one // 10 == other // 10 else math.inf

    assert farpoint.scores(P, 1, metric=within_tens).tolist() == [1, 1, 1, 1, math.inf]
    assert farpoint.nearest(P, 1, metric=within_tens).positions.tolist() == [[1], [0], [1], [2], [-1]]


def test_lists_too_large_for_memory_are_taken_in_batches(monkeypatch):
    monkeypatch.setattr(scores, "memory_limit", lambda: 1000)
    objects, matrix = samples.case("l2", 900)
    assert np.array_equal(farpoint.scores(objects, 5), reference.scores(matrix, 5))


def _strained(name):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(700, 3))
    return {
        "a wide range": (rows * 10.0 ** rng.integers(-30, 30, (700, 1))).astype(np.float32),
        "the ends of float32": np.clip(rows * 2e38, -3.4e38, 3.4e38).astype(np.float32),
        "far from the origin": rows * 1e-7 + np.where(rows > 0, 1e5, 0),
        "ties without end": np.c_[rows[:, :1] > 0, np.arange(700) * 1e-200],
        "heavy copies": np.repeat(rows[:250], rng.choice([1, 1, 2, 30], 250), axis=0)[:900],
    }[name]


@pytest.mark.parametrize(
    "name", ["a wide range", "the ends of float32", "far from the origin", "ties without end", "heavy copies"]
)
def test_the_trees_join_under_strain(name):
    rows = _strained(name)
    matrix = own_matrix(rows, "l2")
    for k in (1, 9, 220):
        assert_equal_to_all_pairs(rows, matrix, k, verifier="kdtree")


@pytest.mark.parametrize("metric", ["l2", "cosine"])
def test_a_screen_made_for_the_reaches_changes_nothing(metric, monkeypatch):
    rng = np.random.default_rng(0)
    rows = (rng.normal(size=(1200, 12)) @ rng.normal(size=(12, 96)) + rng.normal(size=(1200, 96))).round()
    rows = (rows / 4).astype(np.float32)
    rows[:20], rows[20] = rows[20:40], 1e6
    screens, make = [], Sketch._screen_near
    monkeypatch.setattr(scanner, "_VERY_MANY_SCANS", 0)
    monkeypatch.setattr(Sketch, "_screen_near", lambda *given: screens.append(make(*given)) or screens[-1])
    assert_equal_to_all_pairs(rows, own_matrix(rows, metric), 3, metric=metric)
    assert screens
    assert all(screens)


def pairs_for_scores(rows, metric, graph):
    built = steps.build(samples.space_of(rows, metric, threads=1), resolve_graph(graph), None, bounds=False)
    before = built.space.distance_count
    scores_by_position(built, 5, resolve_verifier("cells"))
    return built.space.distance_count - before


def test_a_pair_serves_both_ends_and_a_graph_spares_more():
    rng = np.random.default_rng(0)
    assert pairs_for_scores(rng.normal(size=(3000, 24)), "l2", "none") < 0.7 * 3000**2
    rows = rng.normal(size=(3000, 4))
    assert pairs_for_scores(rows, "l2", "mrpg") < pairs_for_scores(rows, "l2", "none") < 0.4 * 3000**2


def test_scores_equal_pyods():
    knn = pytest.importorskip("pyod.models.knn")
    rows = load_breast_cancer().data
    expected = knn.KNN(n_neighbors=10, method="largest").fit(rows).decision_scores_
    np.testing.assert_allclose(farpoint.scores(rows, 10), expected, rtol=1e-9)


def test_local_outlier_factor_gets_the_same_from_the_exported_neighbours():
    rows = load_breast_cancer().data
    rows = np.vstack([rows, rows[:5]])
    exported = farpoint.nearest(rows, 20).to_sparse()
    given = LocalOutlierFactor(20, metric="precomputed").fit(exported)
    raw = LocalOutlierFactor(20, algorithm="kd_tree").fit(rows)
    np.testing.assert_allclose(given.negative_outlier_factor_, raw.negative_outlier_factor_, rtol=1e-9)
    transformed = KNeighborsTransformer(n_neighbors=20, algorithm="kd_tree").fit_transform(rows)
    np.testing.assert_allclose(exported.data, transformed.data, rtol=1e-9)


def test_the_forms_of_the_sparse_matrix():
    def rows(**form):
        matrix = farpoint.nearest([5, 5, 6, 9], 1).to_sparse(**form)
        entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
        return [entries[matrix.indptr[row] : matrix.indptr[row + 1]] for row in range(4)]

    assert rows() == [[(0, 0), (1, 0)], [(1, 0), (0, 0)], [(2, 0), (0, 1)], [(3, 0), (2, 3)]]
    assert rows(include_self=False) == [[(1, 0)], [(0, 0)], [(0, 1)], [(2, 3)]]
    assert rows(symmetric=True) == [
        [(0, 0), (1, 0), (2, 1)],
        [(1, 0), (0, 0)],
        [(2, 0), (0, 1), (3, 3)],
        [(3, 0), (2, 3)],
    ]
