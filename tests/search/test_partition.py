"""Cells are made only for the parts that use them, and prune wherever the estimates allow it."""

import pickle

import numpy as np
import pytest

import farpoint
import reference
from farpoint._search import partition
from samples import case, radius_for


@pytest.fixture
def divisions(monkeypatch):
    calls, around = [], partition.around
    monkeypatch.setattr(partition, "around", lambda *given: calls.append(1) or around(*given))
    return calls


@pytest.mark.parametrize("verifier", ["linear", "vptree", "snif", "dolphin", "cells"])
def test_only_a_part_that_uses_cells_gets_them(verifier, divisions):
    objects, matrix = case("l2", 900)
    r = radius_for("l2", matrix, 5, 0.1)
    result = farpoint.detect(objects, r, 5, graph="none", verifier=verifier)
    assert result.outliers.tolist() == reference.outliers(matrix, r, 5)
    assert len(divisions) == (verifier == "cells")


def test_an_index_makes_its_cells_when_a_search_repays_them(divisions):
    objects, matrix = case("l2", 900)
    stored, scores = objects[:800].copy(), np.sort(matrix[800:, :800])[:, 2]
    index = farpoint.Index(stored, graph="none", verifier="linear")
    stored[:] = 0
    assert index.score_new(objects[800:803], 3).tolist() == scores[:3].tolist()
    assert not divisions
    for opened in (index, index, pickle.loads(pickle.dumps(index))):
        assert opened.score_new(objects[800:], 3).tolist() == scores.tolist()
    assert len(divisions) == 1


def test_cosine_prunes_as_angular_does():
    rows = np.random.default_rng(0).normal(size=(3000, 3))
    angular, cosine = (
        farpoint.top(rows, 3000, 3, metric=name, graph="none") for name in ("angular", "cosine")
    )
    assert cosine.stats.distances["score"] == angular.stats.distances["score"] < 3000**2 / 4
    expected = np.sort(reference.scores(reference.distance_matrix(rows, "cosine"), 3))[::-1]
    assert np.allclose(cosine.scores, expected, rtol=1e-9, atol=0)
