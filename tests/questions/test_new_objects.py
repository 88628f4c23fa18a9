"""New objects against a built index."""

import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import farpoint
import reference
import samples
from samples import P


def assert_judges(index, new, matrix, r, k):
    """`matrix` has a row for each new object and a column for each stored one."""
    result, ordered = index.detect_new(new, r, k, explain=2), np.sort(matrix)
    assert result.outliers.tolist() == np.flatnonzero(ordered[:, k - 1] > r).tolist()
    assert 0 < len(result.outliers) < len(matrix) == result.size
    assert index.score_new(new, k).tolist() == ordered[:, k - 1].tolist()
    why, rows = result.explanation, matrix[result.outliers]
    assert why.counts.tolist() == (rows <= r).sum(axis=1).tolist()
    assert np.take_along_axis(rows, why.nearest, 1).tolist() == ordered[result.outliers, :2].tolist()
    return result


@pytest.mark.parametrize("verifier", samples.VERIFIERS)
@pytest.mark.parametrize("graph", samples.GRAPHS)
def test_a_stored_copy_is_a_neighbour(graph, verifier):
    index = farpoint.Index(P, graph=graph, verifier=verifier)
    assert index.detect_new([10], 1, 1).outliers.tolist() == []
    assert index.detect(1, 1).outliers.tolist() == [4]


def test_new_objects_are_not_one_anothers_neighbours():
    index = farpoint.Index(P)
    assert index.detect_new([50, 50, 50.5, 2.5], 1, 1).outliers.tolist() == [0, 1, 2]
    assert index.score_new([50, 50, 10], 2).tolist() == [47, 47, 7]


@pytest.mark.parametrize("graph", ["none", "mrpg:degree=6"])
@pytest.mark.parametrize(
    ("metric", "size"), [("l2", 900), ("jaccard", 700), ("levenshtein", 300), (samples.clock, 160)]
)
def test_verdicts_and_scores_equal_all_pairs(metric, size, graph):
    objects, matrix = samples.case(metric, size)
    cut = size - 80
    index = farpoint.Index(objects[:cut], metric=metric, graph=graph)
    for k in (3, 45):
        across = matrix[cut:, :cut]
        r = np.quantile(np.sort(across)[:, k - 1], 0.6, method="lower")
        result = assert_judges(index, objects[cut:], across, r, k)
        assert (result.stats.candidates < 80) == (graph != "none")


def test_floats_against_an_index_of_bytes():
    rng = np.random.default_rng(0)
    stored, new = rng.integers(0, 30, (800, 3), np.uint8), rng.normal(15, 12, (60, 3))
    new[0] = 1e30
    matrix = reference.minkowski(np.vstack([new, stored]), 2)[:60, 60:]
    assert_judges(farpoint.Index(stored), new, matrix, 6, 5)


def test_the_edges():
    index = farpoint.Index(P)
    assert index.detect_new([], 1, 1, explain=True).size == len(index.score_new([], 1)) == 0
    assert index.score_new([0], 5).tolist() == [10]
    assert index.score_new([0], 6).tolist() == [math.inf]
    assert index.detect_new([0], math.inf, 5).outliers.tolist() == []
    assert index.detect_new([0], math.inf, 10**30).outliers.tolist() == [0]
    assert index.detect_new(sparse.csr_array([[0.0], [7]]), 1, 1).outliers.tolist() == [1]
    assert farpoint.Index([]).detect_new([1, 2], 1, 1, explain=True).outliers.tolist() == [0, 1]
    assert farpoint.Index([]).score_new([1], 1).tolist() == [math.inf]


def test_new_and_stored_objects_keep_their_own_labels():
    index = farpoint.Index(P, labels=list("abcde"))
    result = index.detect_new(pd.Series([2, 20], ["near", "far"]), 1, 1, explain=1)
    assert (result.labels, result.explanation.nearest_names) == (["far"], [["e"]])


@pytest.mark.parametrize(("new", "message"), [([[1, 2]], "width 2"), ([1, math.nan], "Row 1")])
def test_unusable_objects_are_refused(new, message):
    with pytest.raises(farpoint.InputError, match=message):
        farpoint.Index(P).detect_new(new, 1, 1)


@pytest.mark.parametrize(("metric", "size"), [("l2", 900), ("jaccard", 700), ("levenshtein", 300)])
def test_one_object_at_a_time_from_many_threads_on_a_mapped_index(metric, size, tmp_path):
    objects, matrix = samples.case(metric, size)
    cut = size - 40
    farpoint.Index(objects[:cut], metric=metric, graph="light").save(tmp_path / "saved")
    index, scores = farpoint.load(tmp_path / "saved"), np.sort(matrix[cut:, :cut])[:, 8]
    r = np.quantile(scores, 0.6, method="lower")

    def ask(position):
        one = objects[position : position + 1]
        return index.score_new(one, 9)[0], index.detect_new(one, r, 9).to_mask()[0]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(ask, range(cut, size))) == list(zip(scores, scores > r, strict=True))


def test_threads_share_the_far_cells_of_a_few_objects():
    rows = np.random.default_rng(0).normal(size=(12_003, 24)).astype(np.float32)
    stored, new = rows[3:], rows[:3] * np.float32([[1], [0.5], [2]])
    matrix = np.sqrt(np.square(new[:, np.newaxis].astype(float) - stored).cumsum(axis=2)[..., -1])
    index = farpoint.Index(stored, graph="none", threads=3)
    assert_judges(index, new, matrix, np.sort(matrix[0])[29], 30)


def test_a_typical_object_costs_few_distances_and_no_copy_of_the_graph():
    rows = np.random.default_rng(0).normal(size=(60_000, 8)).astype(np.float32)
    index = farpoint.Index(rows, graph=np.random.default_rng(0).integers(60_000, size=(60_000, 40)))
    for count in (1, 20):
        index.detect_new(rows[:count], 3, 5)
        tracemalloc.start()
        stats = index.detect_new(rows[:count], 3, 5).stats
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert sum(stats.distances.values()) < count * len(rows) / 20
        assert peak < 4 * 40 * len(rows) / 2


def test_nan_between_a_new_object_and_its_stored_copy_is_forgiven():
    def ratio(one, other):
        return abs((one - other) / (one + other)) if one + other else math.nan

    assert farpoint.Index([0, 1, 3], metric=ratio).score_new([0, 1], 1).tolist() == [0, 0]
    with pytest.raises(farpoint.PluginError, match="NaN"):
        farpoint.Index([0, 1, 3], metric=ratio).score_new([-1], 1)
