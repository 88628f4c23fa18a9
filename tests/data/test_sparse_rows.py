"""The passes over large sparse matrices, against SciPy's own."""

import numpy as np
import pytest
from scipy import sparse

from farpoint import InputError
from farpoint._data import sparse_rows
from farpoint._search.copies import first_copies
from farpoint.inputs import as_rows


@pytest.fixture
def rows(monkeypatch):
    monkeypatch.setattr(sparse_rows, "_ENTRIES", 500)
    rng = np.random.default_rng(0)
    return sparse.csr_array(rng.choice([0.0, 0, 0, 0, 1, -1], (5000, 9)))


@pytest.mark.parametrize("flaw", ["none", "unsorted", "repeated", "zero"])
def test_rows_are_tidied_in_a_copy(rows, flaw):
    start = rows.indptr[np.flatnonzero(np.diff(rows.indptr) > 1)[-9]]
    if flaw in ("unsorted", "repeated"):
        rows.indices[start : start + 2] = rows.indices[[start + 1, start + (flaw == "repeated")]]
    rows.data[start] = 0 if flaw == "zero" else 7
    columns, values, expected = rows.indices.copy(), rows.data.copy(), sparse.csr_array(rows.toarray())
    assert (sparse_rows.tidy_copy(rows, lambda _: True) is None) == (flaw in ("repeated", "zero"))
    tidy = as_rows(rows, "l2")
    for name in ("indptr", "indices", "data"):
        assert np.array_equal(getattr(tidy, name), getattr(expected, name))
        assert not np.shares_memory(getattr(tidy, name), getattr(rows, name))
    assert np.array_equal(rows.indices, columns)
    assert np.array_equal(rows.data, values)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("data", np.nan, "Row 4999, column . holds NaN"),
        ("indices", 9, "malformed"),
        ("indices", -1, "malformed"),
        ("indptr", 10**6, "malformed|index pointer"),
    ],
)
def test_a_fault_in_the_last_chunk_is_found(rows, name, value, message):
    getattr(rows, name)[-1] = value
    with pytest.raises(ValueError if name == "indptr" else InputError, match=message):
        as_rows(rows, "l2")


def test_copies_are_found_and_equal_hashes_are_not_trusted(rows):
    dense = rows.toarray()
    assert np.array_equal(first_copies(rows), first_copies(dense))
    colliding = sparse_rows.first_sparse_copies(rows, lambda hashes: np.zeros(len(hashes), np.int32))
    assert np.array_equal(colliding, np.where((dense == dense[0]).all(axis=1), 0, np.arange(len(dense))))
