"""Objects from outside a space, against all pairs."""

import numpy as np
import pytest
from scipy import sparse

import reference
import samples
from farpoint import InputError
from farpoint._visitors import with_visitors


def visit(residents, visitors, metric="l2"):
    space = samples.space_of(residents, metric)
    return space, *with_visitors(space, space.metric.prepare(visitors))


def check(shared, ids, matrix, r):
    """`matrix` has a row for each visitor and a column for each resident."""
    assert np.array_equal(np.minimum(shared.count_within(ids, r, 9), 9), np.minimum((matrix <= r).sum(1), 9))
    lists = shared.nearest(ids, 5)
    distinct = matrix[:, np.unique(shared.ids, return_index=True)[1]]
    assert np.allclose(lists.distances, np.sort(distinct)[:, :5], rtol=1e-9, atol=1e-12)
    assert (shared.weights[lists.ids] > 0).all()


@pytest.mark.parametrize(
    ("metric", "size"), [("l2", 60), ("l2", 900), ("angular", 900), ("jaccard", 900), ("levenshtein", 120)]
)
def test_visitors_meet_the_residents_and_not_one_another(metric, size):
    objects, matrix = samples.case(metric, size)
    cut = size - 40
    _, shared, ids = visit(objects[:cut], objects[cut:], metric)
    check(shared, ids, matrix[cut:, :cut], samples.radius_for(metric, matrix, 9, 0.3))


def test_visitors_that_change_the_arithmetic():
    rng = np.random.default_rng(0)
    residents, visitors = rng.random((900, 2)), np.vstack([rng.random((30, 2)), [[40, 40]]])
    space, shared, ids = visit(residents, visitors)
    assert shared._packed._calibration != space._packed._calibration
    check(shared, ids, reference.minkowski(np.vstack([residents, visitors]), 2)[900:, :900], 0.05)


@pytest.mark.parametrize("residents", [np.array, sparse.csr_array])
@pytest.mark.parametrize("visitors", [np.array, sparse.csr_array])
def test_dense_and_sparse_rows_of_any_type_mix(residents, visitors):
    _, shared, ids = visit(residents([[0], [1], [2], [3], [10]]), visitors([[10.0], [2.5], [4.5]]))
    assert shared.count_within(ids, 1, 5).tolist() == [1, 2, 0]


def test_visitors_of_another_form_are_refused():
    with pytest.raises(InputError, match="width 2 with rows of width 1"):
        visit(samples.P, [[1, 2]])
    with pytest.raises(InputError, match="strings of one length"):
        visit(["abc", "abd"], ["abcdef"], "hamming")
