"""New objects against a built index."""

import math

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
