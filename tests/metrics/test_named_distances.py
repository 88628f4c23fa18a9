"""The metrics that have SciPy's names, and those of bits and series, against other implementations."""

import functools
import math

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import farpoint
import reference
import samples
from farpoint.metrics import DTW, Mahalanobis, SEuclidean
from farpoint.testing import check_metric

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HAS_TRIANGLES = {
    **dict.fromkeys(
        ["cityblock", "seuclidean", "mahalanobis", "canberra", "jensenshannon", "tanimoto"], True
    ),
    **dict.fromkeys(["sqeuclidean", "correlation", "braycurtis", "dice"], False),
}


def rows_for(name, size=60, seed=0):
    """Columns of unlike scales with zeros, copies and near copies."""
    rng = np.random.default_rng(seed)
    rows = rng.gamma(1, 1, (size, 7)) * (rng.random((size, 7)) > 0.3) * [1, 9, 0.1, 3, 1, 2, 5]
    rows[:, 0] += 0.5
    rows[1], rows[3] = rows[0], rows[2] * (1 + 1e-4 * rng.random(7))
    return rows > 0.7 if name in ("dice", "tanimoto") else rows


def by_scipy(name, queries, rows):
    learned = {
        "seuclidean": {"V": np.var(rows, 0, ddof=1)},
        "mahalanobis": {"VI": np.linalg.pinv(np.cov(rows.T))},
    }
    return np.nan_to_num(cdist(queries, rows, name.replace("tanimoto", "jaccard"), **learned.get(name, {})))


def matrix_of(objects, metric):
    space = samples.space_of(objects, metric, shortcuts=False)
    return np.array([space.distances(query) for query in range(len(space))])


@pytest.mark.parametrize("name", HAS_TRIANGLES)
def test_a_name_of_scipys_has_its_definition(name):
    rows, new = rows_for(name), rows_for(name, 9, seed=1)
    matrix = by_scipy(name, rows, rows)
    np.testing.assert_allclose(matrix_of(rows, name), matrix, rtol=1e-9, atol=1e-11)
    check_metric(name, rows)
    index = farpoint.Index(rows, metric=name, graph="none")
    np.testing.assert_allclose(index.score_new(new, 3), np.sort(by_scipy(name, new, rows))[:, 2], rtol=1e-9)


@pytest.mark.parametrize("name", HAS_TRIANGLES)
def test_the_triangle_inequality_is_declared_only_where_it_holds(name):
    matrix = by_scipy(name, *[rows_for(name)] * 2)
    holds = (matrix[:, np.newaxis] <= matrix[:, :, np.newaxis] + matrix + 1e-9).all()
    assert samples.resolve_metric(name).triangle_inequality == holds == HAS_TRIANGLES[name]


@pytest.mark.parametrize(
    ("name", "verifier"),
    [
        ("sqeuclidean", "kdtree"),
        ("sqeuclidean", "inverted"),
        ("dice", "cells"),
    ],
)
def test_a_rescaled_distance_keeps_ties_exact_in_the_others_indexes(name, verifier):
    rng = np.random.default_rng(0)
    rows = rng.integers(0, 4, (200, 5)) if name == "sqeuclidean" else rng.random((200, 14)) < 0.4
    matrix, data = (
        np.nan_to_num(cdist(rows, rows, name)),
        sparse.csr_array(rows) if verifier == "inverted" else rows,
    )
    scores = reference.scores(matrix, 4)
    assert np.array_equal(farpoint.scores(data, 4, metric=name, verifier=verifier), scores)
    for r in np.unique(scores):
        found = farpoint.detect(data, r, 4, metric=name, verifier=verifier)
        assert found.outliers.tolist() == reference.outliers(matrix, r, 4)


@pytest.mark.parametrize(("dtype", "width"), [(np.uint8, 70), (np.float32, 70), (float, 3)])
def test_squared_distances_are_sums_and_not_squares_of_roots(dtype, width):
    rows = np.random.default_rng(0).uniform(0, 200, (30, width)).astype(dtype)
    sums = sum((column[:, None] - column) ** 2 for column in rows.T.astype(float))
    assert np.array_equal(matrix_of(rows, "sqeuclidean"), sums)


def test_given_variances_are_used_and_constant_columns_count_for_nothing():
    rows, variances = rows_for(""), np.arange(1.0, 8)
    inverse = np.linalg.inv(np.cov(rows_for("", seed=3).T))
    np.testing.assert_allclose(
        matrix_of(rows, SEuclidean(V=variances)), cdist(rows, rows, "seuclidean", V=variances)
    )
    np.testing.assert_allclose(
        matrix_of(rows, Mahalanobis(VI=inverse)), cdist(rows, rows, "mahalanobis", VI=inverse)
    )
    for name, spare in (
        ("seuclidean", np.ones(60)),
        ("mahalanobis", np.ones(60)),
        ("mahalanobis", rows.sum(axis=1)),
    ):
        np.testing.assert_allclose(
            matrix_of(np.column_stack([rows, spare]), name), matrix_of(rows, name), 1e-7
        )


@pytest.mark.parametrize("name", ["seuclidean", "mahalanobis"])
def test_what_is_learned_does_not_depend_on_the_order_or_the_division_of_the_rows(name):
    rng, metric = np.random.default_rng(0), samples.resolve_metric(name)
    rows = rng.normal(size=(3000, 5)) @ rng.normal(size=(5, 5)) * [1e-200, 1, 1e200, 1, 1] + [0, 1e9, 0, 0, 0]
    whole = metric.learn(lambda function: [function(rows)])
    parts = np.split(rng.permutation(rows), [1, 1, 700])
    divided = metric.learn(lambda function: list(map(function, parts)))
    assert all(whole[key].tobytes() == divided[key].tobytes() for key in whole)
    changed = (rows - whole["centre"]) @ (
        whole["weights"] if name == "mahalanobis" else np.diag(whole["weights"])
    )
    np.testing.assert_allclose(changed.var(axis=0, ddof=1), 1, 1e-9)


@pytest.mark.parametrize(
    ("metric", "data", "message"),
    [
        ("correlation", [[1, 2], [3, 3]], "Row 1 holds one value"),
        ("jensenshannon", [[1, 2], [3, -1]], "Row 1 holds a negative"),
        ("jensenshannon", [[1, 2], [0, 0]], "Row 1 is all zeros"),
        ("mahalanobis", [[1, 2], [3, 5]], "more rows than columns"),
        ("seuclidean", sparse.eye_array(3), "toarray"),
        ("sqeuclidean", [1e200, 0], "overflow"),
        (Mahalanobis(VI=[[1, 2], [2, 1]]), np.eye(2), "negative eigenvalue"),
        (Mahalanobis(VI=np.eye(3)), np.eye(2), r"shape \(2, 2\)"),
        (SEuclidean(V=[1, 0]), np.eye(2), "must be positive"),
        ("bit-hamming", [0.5, 2.0], "row 0 is 0.5"),
        ("bit-hamming", np.ones((3, 2)), "not float64.*53 bits"),
        ("bit-hamming", ["ff", "xyz"], "row 1 is 'xyz'"),
        ("bit-jaccard", [b"ab", b"abc"], "row 0 has 2 bytes"),
        ("dtw", [[1.0], []], "Series 1 is empty"),
        ("dtw:band=2.5", [[1.0]], "whole number of steps"),
    ],
)
def test_data_without_a_distance_is_refused_with_the_cause(metric, data, message):
    with pytest.raises(farpoint.InputError, match=message):
        farpoint.detect(data, 1, 1, metric=metric)


@pytest.mark.parametrize("name", ["bit-hamming", "bit-jaccard"])
def test_bits_are_the_same_in_every_form_that_holds_them(name):
    flags = np.random.default_rng(0).random((40, 128)) < 0.3
    flags[1], flags[2:4], flags[4] = flags[0], False, True
    matrix = cdist(flags, flags, "hamming") * 128 if name == "bit-hamming" else cdist(flags, flags, "jaccard")
    packed = np.packbits(flags, axis=1)
    octets, words = [row.tobytes() for row in packed], packed.view(np.uint64)
    forms = [flags, packed, words, words.view(np.int64), words.tolist(), octets, np.array(octets)]
    for data in (*forms, [one.hex() for one in octets], [int.from_bytes(one) for one in octets]):
        assert np.array_equal(matrix_of(data, name), matrix)
    assert np.array_equal(matrix_of(packed[:, :11], name), matrix_of(flags[:, :88], name))
    check_metric(name, packed)


def warping(one, other, steps):
    before, after = steps + max(len(one) - len(other), 0), steps + max(len(other) - len(one), 0)

    @functools.cache
    def cost(i, j):
        if i < 0 or j < 0 or not -before <= j - i <= after:
            return 0 if i == j == -1 else math.inf
        return np.sum((one[i] - other[j]) ** 2) + min(cost(i - 1, j), cost(i, j - 1), cost(i - 1, j - 1))

    return math.sqrt(cost(len(one) - 1, len(other) - 1))


@pytest.mark.parametrize(
    ("lengths", "point", "form"),
    [
        ((10, 11), (), "vectors"),
        ((1, 11), (), "pairs"),
        ((3, 7), (2,), "pairs"),
    ],
)
def test_dtw_follows_its_recurrence_within_the_band(lengths, point, form):
    rng = np.random.default_rng(0)
    series = [rng.normal(size=(rng.integers(*lengths), *point)).cumsum(axis=0) for _ in range(24)]
    series[1] = series[0]
    matrix = reference.by_function(series, lambda a, b: warping(a, b, 2))
    np.testing.assert_allclose(matrix_of(series, "dtw:band=2"), matrix, 1e-12)
    check_metric(DTW(band=2), series)
    index = farpoint.Index(series, metric="dtw:band=2", graph="none")
    assert index.top(1, 1).stats.form == form
    for new in (series[2] + 1, series[2][:1]):
        assert index.score_new([new], 1) == pytest.approx(min(warping(new, one, 2) for one in series))


def test_dtws_band_may_be_a_share_or_absent_and_it_has_no_triangles():
    series = [[0.0], [1.0], [1.0] * 9, np.arange(10.0) % 3, np.arange(10.0) % 4]
    for band, steps in ((0.2, lambda size: size // 5), (None, lambda size: size)):
        matrix = reference.by_function(
            series, lambda a, b, steps=steps: warping(a, b, steps(max(len(a), len(b))))
        )
        np.testing.assert_allclose(matrix_of(series, DTW(band)), matrix)
    assert matrix[0, 2] > matrix[0, 1] + matrix[1, 2]
    assert not DTW().triangle_inequality
