"""Exact lists that are made from lists of estimates, against every reference distance."""

import numpy as np
import pytest

import farpoint
import reference
from farpoint._search import drafts
from samples import space_of


def rows_of(kind):
    rng = np.random.default_rng(0)
    if kind == "ties":  # far more than a draft holds, so that some lists must be made the plain way
        return np.vstack([rng.integers(0, 2, (2000, 12)) / 3, rng.normal(size=(200, 12)) + 9]).astype(
            np.float32
        )
    rows = rng.standard_t(3, (2200, 40)).astype(np.float32)
    if kind == "near ties":
        rows[:60] = rows[60] * (1 + 1e-6 * rng.normal(size=(60, 40)))
    return rows


@pytest.mark.parametrize("kind", ["heavy tails", "near ties", "ties"])
@pytest.mark.parametrize("metric", ["l2", "cosine"])
def test_lists_and_rankings_from_drafts(metric, kind, monkeypatch):
    settled, from_drafts = [], drafts._from_drafts

    def watched(scanner, cells, lists, floor):
        from_drafts(scanner, cells, lists, floor)
        settled.extend(lists.reach < 0)

    monkeypatch.setattr(drafts, "_FEW_PAIRS", 0)
    monkeypatch.setattr(drafts, "_from_drafts", watched)
    rows = rows_of(kind) + np.float32(0.5)
    space = space_of(rows, metric)
    matrix = np.array([space.distances(query) for query in range(len(space))])
    np.fill_diagonal(matrix, np.inf)
    lists = space.nearest(range(len(space)), 7)
    assert np.array_equal(lists.distances, np.sort(matrix)[:, :7])
    assert np.array_equal(np.take_along_axis(matrix, lists.ids, 1), lists.distances)
    assert any(settled)
    assert not all(settled) or kind != "ties"
    expected = np.sort(reference.scores(reference.distance_matrix(rows, metric), 7))[::-1]
    found = farpoint.top(rows, 150, 7, metric=metric, graph="none")
    assert np.allclose(found.scores, expected[:150], rtol=1e-9, atol=0)
