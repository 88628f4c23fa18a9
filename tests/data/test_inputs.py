"""What people hold, and what they get wrong."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse

import farpoint
from samples import P

ROWS = np.column_stack([P, np.ones(5, int)])
WORDS = ["lamp", "lamb", "orchestra"]


def outliers(data, r=1, k=2, **keywords):
    return farpoint.detect(data, r, k, **keywords).outliers.tolist()


@pytest.mark.parametrize("dtype", [*"bBhHiIqQefdg", ">f8", ">i4", object])
@pytest.mark.parametrize("order", "CF")
def test_every_real_dtype_and_order(dtype, order):
    rows = ROWS.astype(dtype, order=order)
    rows.flags.writeable = False
    assert outliers(rows) == [0, 3, 4]
    assert outliers(rows[::-1, ::-1]) == [0, 1, 4]


@pytest.mark.parametrize(
    "data",
    [
        ROWS.tolist(),
        tuple(ROWS),
        [Fraction(value) for value in P],
        pd.DataFrame({"a": P, "b": 0.5, "c": True}, index=list("vwxyz")),
        pd.DataFrame(ROWS).convert_dtypes(),
        pd.Series(P, index=[9, 8, 7, 6, 5]),
        pd.Series(list(ROWS)),
        pa.table({"a": P}),
        np.ma.array(ROWS),
        scipy.sparse.csc_array(ROWS),
        scipy.sparse.coo_array(([1, 1, 1, 3, 10], ([1, 2, 2, 3, 4], [0] * 5))),
    ],
    ids=lambda data: type(data).__name__,
)
def test_containers_of_numbers(data):
    assert outliers(data) == [0, 3, 4]


def test_a_memory_map_and_a_generator(tmp_path):
    np.save(tmp_path / "rows.npy", ROWS)
    assert outliers(np.load(tmp_path / "rows.npy", mmap_mode="r")) == [0, 3, 4]
    assert outliers(value for value in P) == [0, 3, 4]


@pytest.mark.parametrize("form", [np.array, pd.Series, pd.DataFrame, tuple, pa.array])
def test_containers_of_strings(form):
    assert outliers(form(WORDS), 1, 1, metric="edit") == [2]


def test_forms_of_sets_and_of_hamming():
    assert outliers([["a", "b"], ["b", "a", "a"], ["c"]], 0, 1, metric="jaccard") == [2]
    assert outliers([[1, 1, 0], [1, 1, 0], [1, 0, 1]], 0, 1, metric="jaccard") == [2]
    assert outliers([pd.Series(row) for row in ([1, 0], [1, 0], [0, 1])], 0, 1, metric="jaccard") == [2]
    assert outliers(pd.DataFrame({"tags": [{1}, {1}, {2}]}), 0, 1, metric="jaccard") == [2]
    assert outliers(["ACGT", "ACGA", "TTTT"], 1, 1, metric="hamming") == [2]
    assert outliers(np.array([[1, 0, 0], [1, 1, 0], [0, 1, 1]], bool), 1, 1, metric="hamming") == [2]


def test_the_callers_data_is_neither_changed_nor_relied_on():
    rows = np.random.default_rng(0).normal(size=(700, 4)).astype(np.float32)
    before = rows.copy()
    index = farpoint.Index(rows)
    expected = outliers(rows)
    assert np.array_equal(rows, before)
    rows[:] = 0
    assert index.detect(1, 2).outliers.tolist() == expected != []
    unsorted = scipy.sparse.csr_array(([2.0, 0.0, 1.0], [2, 1, 0], [0, 3]))
    outliers(unsorted)
    assert unsorted.indices.tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("data", "metric", "message"),
    [
        ([[0, 1], [2, math.nan]], "l2", "Row 1, column 1 holds NaN"),
        (np.float32([1, 2, -math.inf]), "l1", "Row 2.*infinity"),
        (scipy.sparse.csr_array([[0, 0], [0, 1], [0, math.inf]]), "l2", "Row 2, column 1 holds infinity"),
        (pd.DataFrame({"age": pd.array([1, None], "Int64")}), "l2", "column 'age'.*[Rr]ow 1"),
        (pd.DataFrame({"age": [1, 2], "name": ["a", "b"]}), "l2", "column 'name'.*str"),
        (np.ma.array([1, 2], mask=[0, 1]), "l2", "Row 1 holds a masked"),
        (list(np.ma.masked_equal([[1, 2], [1, -9]], -9)), "l2", "Row 1 holds a masked"),
        (list(np.array([1, 2], "M8[s]")), "l2", "real numbers, not datetime64"),
        (list(np.array([1, 2], "m8[s]")), "l2", "real numbers, not timedelta64"),
        (pd.Series(["a", None]), "levenshtein", "row 1 is missing.*Remove or fill in"),
        ([{1}, {pd.NA}], "jaccard", "Row 1 holds NaN or NA"),
        ([[True, False], [True]], "jaccard", "ragged: row 1"),
        ([[1, 1], [0, 0]], "angular", "Row 1 is all zeros"),
        (scipy.sparse.csr_array([[1, 1], [0, 0]]), "cosine", "Row 1 is all zeros"),
        ([[1, 2], [3, 4], [5]], "l2", "ragged: row 2"),
        ([1, None], "l2", "row 1 is missing"),
        ([[1, 2], [3]], "canberra", "ragged: row 1.*declare takes='sequences'"),
        (pd.DataFrame({"ragged": [1, np.nan]}), "canberra", "'ragged': Row 1 holds NaN.*such rows.$"),
        (pd.DataFrame({"v": [[1, 2], [np.nan, 3]]}), "l2", "In column 'v': Row 1, column 0 holds NaN"),
        (pd.DataFrame({"id": [0, 2**53 + 1]}), "l2", "In column 'id': Row 1 holds.*round. Subtract"),
        (pd.DataFrame({"id": [0, 2**53 + 1]}), "hamming", "In column 'id': Row 1 holds.*round. To count"),
        (np.array([0, 2**53 + 1]), "l2", r"Row 1.*beyond 2\*\*53"),
        ([0.5, 2**53 + 1], "l2", r"Row 1.*beyond 2\*\*53"),
        ([0, 10**400], "l2", r"Row 1.*beyond 2\*\*53"),
        ([0, 1.7e308], "l2", "Row 1.*Scale the data"),
        (np.ones(3, complex), "l2", "real numbers"),
        (np.ones((2, 2, 2)), "l2", "reshape"),
        (np.ones((2, 0)), "l2", "0 columns"),
        (WORDS, "l2", "levenshtein"),
        (["1", "2"], "l2", "levenshtein"),
        ([{1}, {2}], "l2", "jaccard"),
        (P, "levenshtein", "row 0 is of type int"),
        (ROWS, "levenshtein", "table of shape"),
        (["a", b"b"], "levenshtein", "row 1.*Decode"),
        (["a", "b" * 100_001], "levenshtein", "Row 1 has 100,001 characters"),
        (WORDS, "jaccard", "compares sets"),
        (ROWS, "jaccard", "row 2 holds values other than 0 and 1"),
        ([{1}, {math.nan}], "jaccard", "Row 1 holds NaN"),
        (WORDS, "hamming", "row 2 has 9 characters"),
        ("data.csv", "l2", "sequence of objects"),
        (None, "l2", "sequence of objects"),
        (np.broadcast_to(0.0, (10**9, 10**5)), "l2", "GB of memory"),
        (np.broadcast_to(0.0, (10**10, 1)), "l2", "10,000,000,000 objects"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data_is_named(data, metric, message):
    with pytest.raises(farpoint.InputError, match=message):
        outliers(data, metric=metric)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"r": -1}, "r must.*not negative"),
        ({"r": math.nan}, "r must.*NaN"),
        ({"r": "1"}, "r must"),
        ({"k": 0}, "k must.*at least 1"),
        ({"k": 1.5}, "k must be a whole number"),
        ({"k": math.nan}, "k must"),
        ({"k": True}, "k must"),
        ({"threads": 0}, "threads must"),
        ({"seed": -1}, "seed must"),
        ({"metric": "euclidian"}, "Unknown metric 'euclidian'. Did you mean 'euclidean'"),
        ({"graph": "tree"}, "Unknown graph.*mrpg-basic"),
        ({"verifier": "scan"}, "Unknown verifier.*vptree"),
        ({"verifier": 3}, "registered name or an instance"),
        ({"graph": "mrpg:size=3"}, "options are: degree"),
        ({"graph": "mrpg:degree=0"}, "degree must"),
        ({"graph": "mrpg:exact_degree=3"}, "exact_degree must.*at least 25"),
        ({"graph": "mrpg:connect=maybe"}, "connect must be true or false"),
        ({"metric": "minkowski:p=0"}, "p must"),
        ({"metric": "l2:p=3"}, "It has none"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        outliers(P, **keywords)


@pytest.mark.parametrize("form", [list, pd.Series, lambda rows: [np.array(row) for row in rows]])
def test_jaccard_warns_of_count_rows(form):
    counts = [[int(digit) for digit in row] for row in ("210000", "120000", "110000", "000012")]
    with pytest.warns(UserWarning, match=r"rows of counts.*np\.array\(data\) != 0"):
        outliers(form(counts), 0.3, 1, metric="jaccard")
    assert outliers(np.array(counts) != 0, 0.3, 1, metric="jaccard") == [3]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "members", [[[4, 7], [7, 4], [0, 9]], [[4, 4, 7], [7, 4], [9]], [{0, 2}, {0, 2}, {0, 9}]]
)
def test_jaccard_takes_lists_of_members_quietly(members):
    assert outliers(members, 0.3, 1, metric="jaccard") == [2]


@pytest.mark.parametrize("form", [np.array, pd.Series, pd.DataFrame, np.ndarray.tolist])
def test_hammings_advice_for_hashes_works(form):
    data = form(np.array([2**63, 2**63, 2**63 + 1, 2**63 + 255], np.uint64))
    with pytest.raises(farpoint.InputError, match="hashes") as refusal:
        outliers(data, metric="hamming")
    assert "'bit-hamming'" in str(refusal.value)
    codes = eval(str(refusal.value).split("`")[1], {"np": np, "data": data})
    assert farpoint.top(data, 2, 1, metric="bit-hamming").scores.tolist() == [7, 1]
    assert outliers(codes, 0, 1, metric="hamming") == [2, 3]


def test_a_graph_may_come_with_its_distances():
    ids, distances = np.array([[1, 2], [0, 2], [1, 3], [2, 1], [3, 2]]), np.ones((5, 2))
    for graph in ((ids, distances), (distances, ids), [ids, distances], tuple(map(tuple, ids))):
        stats = (result := farpoint.detect(P, 1, 2, graph=graph)).stats
        assert (result.outliers.tolist(), stats.graph, stats.candidates) == ([0, 3, 4], "array", 3)


def test_sparse_data_of_three_dimensions_is_refused():
    pytest.importorskip("scipy", "1.15", "earlier versions cannot make it")
    with pytest.raises(farpoint.InputError, match="Reshape"):
        farpoint.detect(scipy.sparse.coo_array(np.ones((2, 2, 2))), 1, 1)
