"""Rankings against all pairs, and against PyOD and DBSCAN on real data."""

import math

import numpy as np
import pytest
from sklearn.cluster import DBSCAN
from sklearn.datasets import load_breast_cancer, load_digits

import farpoint
import reference
import samples
from samples import P


def assert_ranks(ranking, scores, count):
    order = np.argsort(-scores, kind="stable")
    assert ranking.outliers.tolist() == order[:count].tolist()
    assert ranking.scores.tolist() == scores[order[:count]].tolist()
    assert ranking.r == (scores[order[count]] if count < len(scores) else 0)


def test_the_scores_of_p():
    ranking = farpoint.top(P, 5, 2)
    assert (ranking.outliers.tolist(), ranking.scores.tolist()) == ([4, 0, 3, 1, 2], [8, 2, 2, 1, 1])
    assert (ranking.outliers.dtype, ranking.k, ranking.size) == (np.int64, 2, 5)


@pytest.mark.parametrize("graph", samples.GRAPHS)
def test_ties_go_by_position(graph):
    index = farpoint.Index([0, 1, 2, 3, 20, -17], graph=graph)
    assert index.top(1, 1).outliers.tolist() == [4]
    assert index.top(3, 1).outliers.tolist() == [4, 5, 0]


def test_equal_rows_all_score_zero():
    ranking = farpoint.top(np.ones((50, 3)), 50, 49)
    assert (ranking.outliers.tolist(), ranking.scores.tolist()) == (list(range(50)), [0] * 50)


def test_tiny_inputs():
    assert farpoint.top([0, 1, 5], 2, 3).scores.tolist() == [math.inf] * 2
    assert farpoint.top([0, 1, 5], 2, 10**30).outliers.tolist() == [0, 1]
    assert farpoint.top([7], 9, 1).outliers.tolist() == [0]
    assert farpoint.top([], 0.5, 1).outliers.tolist() == []


@pytest.mark.parametrize(("n", "count"), [(0.07, 7), (0.001, 1), (np.float32(0.1), 10), (1.0, 100), (1, 1)])
def test_a_float_up_to_one_is_a_share(n, count):
    assert len(farpoint.top(np.arange(100), n, 1).outliers) == count


@pytest.mark.parametrize("n", [0, -1, 2.5, math.nan, math.inf, True, "3", None])
def test_a_bad_n_is_refused(n):
    with pytest.raises(farpoint.InputError, match="n must be"):
        farpoint.top(P, n, 1)


@pytest.mark.parametrize(
    ("metric", "size"), [("l2", 900), ("hamming", 900), ("levenshtein", 300), (samples.clock, 160)]
)
def test_rankings_equal_all_pairs(metric, size):
    objects, matrix = samples.case(metric, size)
    index = farpoint.Index(objects, metric=metric, graph="mrpg:degree=6,exact_degree=12")
    for seed, (count, k) in enumerate([(1, 1), (9, 5), (40, 20), (size // 3, 60), (size, 3), (5, size - 1)]):
        scores = reference.scores(matrix, k)
        assert_ranks(index.top(count, k), scores, count)
        assert_ranks(farpoint.top(objects, count, k, metric=metric, seed=seed), scores, count)


@pytest.mark.parametrize(
    "part", [{"graph": name} for name in samples.GRAPHS] + [{"verifier": name} for name in samples.VERIFIERS]
)
def test_every_part_gives_the_same_ranking(part):
    objects, matrix = samples.case("l2", 900)
    ranking = farpoint.top(objects, 30, 8, **part)
    assert_ranks(ranking, reference.scores(matrix, 8), 30)
    for kind, name in part.items():
        assert getattr(ranking.stats, kind) == name or name in ("auto", "inverted")


def test_a_radius_guessed_too_high_is_lowered(monkeypatch):
    monkeypatch.setattr("farpoint._questions.ranking._MARGIN", -2.5)
    objects, matrix = samples.case("l2", 900)
    for seed in range(4):
        assert_ranks(farpoint.top(objects, 200, 4, seed=seed), reference.scores(matrix, 4), 200)


def test_infinite_distances_rank_first():
    def apart(one, other):
        return abs(one - other) if max(one, other) < 100 else math.inf

    objects = np.random.default_rng(0).permutation(200).tolist()
    scores = reference.scores(reference.by_function(objects, apart), 2)
    for count in (10, 99, 100):
        assert_ranks(farpoint.top(objects, count, 2, metric=apart), scores, count)


def test_heavy_ties_are_not_all_scored():
    ranking = farpoint.top(np.arange(20_000.0), 50, 1)
    assert ranking.outliers.tolist() == list(range(50))
    assert ranking.stats.distances["score"] < ranking.stats.distances["verify"] / 4


def test_the_implied_radius_detects_the_ranked_objects():
    data = load_breast_cancer().data
    ranking = farpoint.top(data, 0.05, 10)
    assert farpoint.detect(data, ranking.r, 10).outliers.tolist() == sorted(ranking.outliers)


@pytest.mark.parametrize("load", [load_digits, load_breast_cancer])
def test_scores_agree_with_pyod(load):
    from pyod.models.knn import KNN

    data = load().data
    theirs = KNN(n_neighbors=10, method="largest", contamination=0.05).fit(data)
    ranking = farpoint.top(data, int(theirs.labels_.sum()), 10)
    np.testing.assert_allclose(ranking.scores, theirs.decision_scores_[ranking.outliers], rtol=1e-9)
    assert ranking.to_mask().tolist() == theirs.labels_.astype(bool).tolist()


@pytest.mark.parametrize(("load", "r"), [(load_digits, 27.5), (load_breast_cancer, 90.0)])
def test_outliers_are_the_non_core_points_of_dbscan(load, r):
    data = load().data
    core = DBSCAN(eps=r, min_samples=10 + 1).fit(data).core_sample_indices_
    assert 0 < len(core) < len(data)
    assert np.flatnonzero(~farpoint.detect(data, r, 10).to_mask()).tolist() == core.tolist()
