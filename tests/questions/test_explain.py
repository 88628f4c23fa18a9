"""Explanations, labels, masks and data frames."""

import math

import numpy as np
import pandas as pd
import pytest

import farpoint
import reference
import samples
from samples import P


def assert_explains(answer, matrix, nearest):
    why, rows = answer.explanation, answer.outliers
    assert len(rows)
    assert why.counts.tolist() == reference.neighbour_counts(matrix, answer.r)[rows].tolist()
    assert why.scores.tolist() == reference.scores(matrix, answer.k)[rows].tolist()
    for row, listed, distances in zip(rows, why.nearest, why.distances, strict=True):
        assert distances.tolist() == sorted(np.delete(matrix[row], row))[:nearest]
        assert distances.tolist() == matrix[row, listed].tolist()
        assert len({row, *listed}) == nearest + 1


@pytest.mark.parametrize(("metric", "size"), [("l2", 900), ("levenshtein", 300), (samples.clock, 160)])
def test_explanations_equal_all_pairs(metric, size, monkeypatch):
    monkeypatch.setattr("farpoint._search.lists._MOST_LISTED", 4000)
    objects, matrix = samples.case(metric, size)
    r = samples.radius_for(metric, matrix, 6, 0.3)
    assert_explains(farpoint.detect(objects, r, 6, metric=metric, explain=True), matrix, 3)
    assert_explains(farpoint.top(objects, 25, 6, metric=metric, explain=9), matrix, 9)
    # The objects with many copies are among these.
    assert_explains(farpoint.top(objects, size - 1, 2, metric=metric, explain=5), matrix, 5)


def test_too_few_objects_are_padded():
    why = farpoint.detect([0, 1, 5], 1, 10**30, explain=True).explanation
    assert (why.counts.tolist(), why.scores.tolist()) == ([1, 1, 0], [math.inf] * 3)
    assert why.nearest.tolist() == [[1, 2, -1], [0, 2, -1], [1, 0, -1]]
    assert why.distances[0].tolist() == [1, 5, math.inf]
    assert farpoint.detect([7], 1, 1, explain=True).explanation.nearest.tolist() == [[-1]]
    assert farpoint.detect([], 1, 1, explain=True).to_frame().empty
    assert farpoint.detect(P, 10, 1, explain=True).explanation.nearest.shape == (0, 3)


def test_nothing_is_explained_unless_asked():
    result = farpoint.detect(P, 1, 2)
    assert (result.explanation, result.labels, result.objects) == (None, None, None)
    assert result.to_mask().tolist() == [True, False, False, True, True]
    assert result.to_frame().to_dict("list") == {"position": [0, 3, 4]}


def test_words_explain_themselves():
    result = farpoint.detect(["lamp", "lamb", "limbo"], 1, 1, metric="edit", explain=1)
    assert result.to_frame().to_dict("records") == [
        {
            "position": 2,
            "object": "limbo",
            "score": 2,
            "count": 0,
            "nearest_1": 1,
            "name_1": "lamb",
            "distance_1": 2,
        }
    ]


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, iter])
def test_labels_follow_the_outliers(kind):
    ranking = farpoint.Index(P, labels=kind(list("abcde"))).top(2, 2, explain=1)
    assert (ranking.labels, ranking.explanation.nearest_names) == (["e", "a"], [["d"], ["b"]])


def test_a_frames_index_gives_the_labels():
    frame = pd.DataFrame({"x": P}, index=pd.date_range("2020-01-01", periods=5))
    assert farpoint.detect(frame, 1, 2).labels == frame.index[[0, 3, 4]].tolist()
    assert farpoint.top(frame.reset_index(drop=True)[1:], 1, 1).labels == [4]
    assert farpoint.detect(frame.reset_index(drop=True), 1, 2).labels == [0, 3, 4]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"labels": "abcde"}, "labels must"),
        ({"labels": np.zeros((5, 2))}, "labels must"),
        ({"labels": [1, 2]}, "2 labels for 5"),
        ({"explain": -1}, "explain must"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(farpoint.InputError, match=message):
        farpoint.detect(P, 1, 2, **keywords)


@pytest.mark.parametrize("verifier", ["cells", "inverted"])
@pytest.mark.parametrize("new_count", [0, 1, 9])
def test_equally_near_objects_go_by_position_and_a_tie_with_all_costs_no_second_search(verifier, new_count):
    rng = np.random.default_rng(0)
    common = [set(rng.integers(0, 30, 4).tolist()) for _ in range(600)]
    strays = [{100 + number} for number in range(9)]
    index = farpoint.Index(common + strays, metric="jaccard", graph="none", verifier=verifier)
    matrix = reference.by_function([*common, *strays], reference.jaccard_distance)
    if new_count:
        result = index.detect_new([{-1 - number} for number in range(new_count)], 0.9, 5, explain=True)
        assert result.explanation.nearest.tolist() == [[0, 1, 2]] * new_count
        assert result.stats.distances["explain"] < 1.5 * new_count * len(matrix)
        result, matrix = index.detect_new(common[-new_count:], 0, 5, explain=4), matrix[600 - new_count : 600]
    else:
        result, matrix = index.detect(0.5, 5, explain=4), matrix + np.diag(np.full(len(matrix), np.inf))
    assert len(result.outliers) >= max(new_count, 1)
    assert np.array_equal(
        result.explanation.nearest, np.argsort(matrix[result.outliers], kind="stable")[:, :4]
    )
