"""Objects from outside a space, against all pairs."""

import functools

import numpy as np
import pytest
from scipy import sparse

import reference
import samples
from farpoint import InputError
from farpoint._search.making import with_queries
from farpoint._search.space import scanner_of
from farpoint.kernels._packed import calibration


def outside(stored, queries, metric="l2"):
    space = samples.space_of(stored, metric)
    return space, *with_queries(space, space.metric.prepare(queries))


def check(shared, ids, matrix, r):
    """`matrix` has a row for each query and a column for each stored object."""
    assert np.array_equal(np.minimum(shared.count_within(ids, r, 9), 9), np.minimum((matrix <= r).sum(1), 9))
    lists = shared.nearest(ids, 5)
    distinct = matrix[:, np.unique(shared.ids, return_index=True)[1]]
    assert np.allclose(lists.distances, np.sort(distinct)[:, :5], rtol=1e-9, atol=1e-12)
    assert (shared.weights[lists.ids] > 0).all()


@pytest.mark.parametrize(
    ("metric", "size"), [("l2", 60), ("l2", 900), ("angular", 900), ("jaccard", 900), ("levenshtein", 120)]
)
def test_queries_meet_the_stored_objects_and_not_one_another(metric, size):
    objects, matrix = samples.case(metric, size)
    cut = size - 40
    _, shared, ids = outside(objects[:cut], objects[cut:], metric)
    check(shared, ids, matrix[cut:, :cut], samples.radius_for(metric, matrix, 9, 0.3))


def test_queries_that_change_the_arithmetic():
    rng = np.random.default_rng(0)
    stored, queries = rng.random((900, 2)), np.vstack([rng.random((30, 2)), [[40, 40]]])
    space, shared, ids = outside(stored, queries)
    assert calibration(scanner_of(shared).catalogue.packed) != calibration(scanner_of(space).catalogue.packed)
    check(shared, ids, reference.minkowski(np.vstack([stored, queries]), 2)[900:, :900], 0.05)


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
@pytest.mark.parametrize("queries", [np.array, sparse.csr_array])
def test_dense_and_sparse_rows_of_any_type_mix(stored, queries):
    _, shared, ids = outside(stored([[0], [1], [2], [3], [10]]), queries([[10.0], [2.5], [4.5]]))
    assert shared.count_within(ids, 1, 5).tolist() == [1, 2, 0]


def test_queries_of_another_form_are_refused():
    with pytest.raises(InputError, match="width 2 with rows of width 1"):
        outside(samples.P, [[1, 2]])
    with pytest.raises(InputError, match="strings of one length"):
        outside(["abc", "abd"], ["abcdef"], "hamming")


def _rows(dtype, width, scale=1):
    return (np.random.default_rng(width).integers(1, 60, (640, width)) * scale).astype(dtype)


def _ends_inside(rows):
    """The last rows, which come from outside, lie within the range of the others."""
    rows[0], rows[1] = rows.min(), rows.max()
    return rows


def _texts(rows):
    return ["".join(map(chr, row)) for row in rows]


CODES = [*_texts(_rows(np.uint8, 5)[:100] % 4 + 97), "aßcdz"]
WORDS = [*samples.objects_for("levenshtein", 100), "ß", "aßb", ""]
SETS = [*samples.objects_for("jaccard", 600), {"new"}, {"new", "newer", 1}, set()]
SPARSE = np.maximum(np.random.default_rng(0).random((640, 900)) * 250 - 249, np.eye(640, 900))


@pytest.mark.parametrize(
    ("metric", "objects", "form"),
    [
        ("l2", _rows(np.uint8, 40), np.array),
        ("l2", _ends_inside(_rows(np.int64, 5) + 1000), np.array),
        ("l2", _rows(np.float32, 20, 0.1), np.array),
        ("l2", _ends_inside(_rows(np.float64, 20, 0.1)), np.array),
        ("l1", _rows(np.int16, 5, 100), np.array),
        ("minkowski:p=1.5", _rows(np.float64, 5, 0.1), np.array),
        ("cosine", _rows(np.float32, 40) - 30, np.array),
        ("angular", _rows(np.float32, 6), np.array),
        ("cosine", SPARSE, sparse.csr_array),
        ("l1", SPARSE, sparse.csr_array),
        ("levenshtein", WORDS, list),
        ("hamming", np.array([list(map(ord, text)) for text in CODES]), _texts),
        ("jaccard", SETS, list),
        (samples.clock, samples.objects_for(samples.clock, 100), list),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_stored_objects_are_not_packed_again(metric, objects, form, monkeypatch):
    cut, matrix = len(objects) - 30, reference.distance_matrix(objects, metric)
    space = samples.space_of(form(objects[:cut]), metric)
    refuse = functools.wraps(space.metric.pack)(lambda *_: pytest.fail("They were packed again."))
    monkeypatch.setattr(type(space.metric), "pack", refuse)
    shared, ids = with_queries(space, space.metric.prepare(form(objects[cut:])))
    scanner_of(shared).expect_scans(np.inf)
    check(shared, ids, matrix[cut:, :cut], samples.radius_for(metric, matrix, 9, 0.3) * (1 + 1e-9))


@pytest.mark.parametrize("strange", [0.1, 1e30, -7])
@pytest.mark.parametrize(
    ("metric", "stored"),
    [
        ("l2", _rows(np.uint8, 5, 3)),
        ("l2", _rows(np.uint8, 40, 3)),
        ("l2", _rows(np.int64, 5) + 1000),
        ("l2", _rows(np.int16, 5, 100)),
        ("l2", _rows(np.float32, 5, 100)),
        ("l2", _rows(np.float64, 5, 0.1) + 5000),
        ("hamming", _rows(np.uint8, 5)),
    ],
    ids=lambda value: value if isinstance(value, str) else f"{value.dtype}x{value.shape[1]}",
)
def test_queries_that_do_not_fit_the_packing(metric, stored, strange):
    queries = np.vstack([stored[:20] + np.eye(20, stored.shape[1]) * 1.1, np.full(stored.shape[1], strange)])
    _, shared, ids = outside(stored, queries, metric)
    matrix = reference.distance_matrix(np.vstack([stored, queries]), metric)[640:, :640]
    check(shared, ids, matrix, np.sort(matrix[0])[8])
    assert shared.first_query > 0 or strange == 1e30  # only an overflow has the stored rows packed again
