"""Plugins written against the hooks of release 2e62a44 still work. `plugin-2e62a44` must never change.

These tests use only public names, and pass on that release.
"""

from pathlib import Path

import numpy as np
import pytest

import farpoint
import reference
from farpoint.kernels import Lists, Tally

PLUGIN = Path(__file__).with_name("plugin-2e62a44")
DRAWN = np.random.default_rng(0).integers(0, 33, (700, 3)).astype(float)
ROWS, NEW = np.concatenate([DRAWN[:660], DRAWN[:20]]), DRAWN[660:]
R, K = 6, 4


@pytest.fixture
def parts(install):
    """The plugin's module, installed under an entry point."""
    install("hooked_parts", (PLUGIN / "hooked_parts.py").read_text("utf-8"))
    return __import__("hooked_parts")


def assert_answers(index, rows=ROWS, new=NEW, r=R):
    """`rows` and `new` are the objects as l1 would have to see them."""
    whole = reference.minkowski(np.concatenate([rows, new]), 1)
    matrix, to_new = whole[: len(rows), : len(rows)], whole[len(rows) :, : len(rows)]
    scores, outliers = reference.scores(matrix, K), reference.outliers(matrix, r, K)
    assert 0 < len(outliers) < len(rows) / 2
    assert index.detect(r, K).outliers.tolist() == outliers
    np.testing.assert_allclose(index.scores(K), scores)
    np.testing.assert_allclose(index.top(9, K).scores, np.sort(scores)[:-10:-1])
    np.testing.assert_allclose(index.nearest(K).distances, np.sort(matrix)[:, 1 : K + 1])
    np.testing.assert_allclose(index.score_new(NEW, K), np.sort(to_new)[:, K - 1])


@pytest.mark.parametrize("declines", [False, True])
def test_a_verifiers_search_is_asked_for_counts_and_lists(parts, declines):
    verifier = parts.Searching(declines)
    assert_answers(farpoint.Index(ROWS, metric="l1", graph="none", verifier=verifier))
    assert set(verifier.asked) == {Tally, Lists}


def test_a_verifiers_search_serves_one_question_and_a_loaded_index(parts, tmp_path):
    once, loaded = parts.Searching(), parts.Searching()
    expected = reference.outliers(reference.minkowski(ROWS, 1), R, K)
    assert farpoint.detect(ROWS, R, K, metric="l1", verifier=once).outliers.tolist() == expected
    farpoint.Index(ROWS, metric="l1", graph="none").save(tmp_path / "rows.index")
    assert_answers(farpoint.load(tmp_path / "rows.index", verifier=loaded))
    assert (set(once.asked), set(loaded.asked)) == ({Tally}, {Tally, Lists})


def test_a_verifier_may_give_some_of_the_scores(parts):
    verifier = parts.Scoring()
    found = farpoint.scores(ROWS, K, metric="l1", verifier=verifier)
    assert found.tolist() == reference.scores(reference.minkowski(ROWS, 1), K).tolist()
    assert verifier.asked == [K]


@pytest.mark.parametrize("uses_cells", [False, True])
def test_a_builder_fills_lists_in_its_own_kernel(parts, uses_cells):
    builder = parts.Offering()
    builder.uses_cells = uses_cells
    result = farpoint.detect(ROWS, R, K, metric="l1", graph=builder, verifier="searching")
    assert result.outliers.tolist() == reference.outliers(reference.minkowski(ROWS, 1), R, K)
    ids, lists = builder.seen.values()
    firsts = np.unique(ids, return_index=True)[1]
    keeps_order = (np.diff(firsts) > 0).all()
    assert keeps_order != uses_cells
    matrix = reference.minkowski(ROWS[firsts], 1)
    assert lists.values.tolist() == np.sort(matrix)[:, 1:5].tolist()
    assert lists.values.tolist() == np.take_along_axis(matrix, lists.ids, 1).tolist()


@pytest.mark.parametrize("verifier", ["auto", "linear"])
def test_a_learning_metric_measures_new_objects_by_what_it_learned(parts, verifier, tmp_path):
    farpoint.Index(ROWS, metric="ranged", graph="none").save(tmp_path / "rows.index")
    assert_answers(farpoint.load(tmp_path / "rows.index", verifier=verifier), ROWS / 32, NEW / 32, R / 32)


@pytest.mark.filterwarnings("error::RuntimeWarning")  # a metric that falls back to Python warns
def test_a_decorated_metric_prepares_its_objects_and_has_a_lower_bound(parts):
    for verifier in ("auto", "linear"):
        index = farpoint.Index(ROWS, metric="between_roots", graph="none", verifier=verifier)
        assert_answers(index, np.sqrt(ROWS), np.sqrt(NEW), 0.9)
