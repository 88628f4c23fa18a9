"""Each estimating kernel against the reference distance, on pairs that sit on the boundary."""

import decimal
import math

import numpy as np
import pytest
import scipy.sparse

import farpoint
import reference
from farpoint._search.space import scanner_of
from samples import by_id, space_of


def rows_of(kind, width, size=48):
    rng = np.random.default_rng(width)
    normal = rng.normal(size=(size, width))
    return {
        "bytes": lambda: rng.choice([1, 2, 128, 254, 255], (size, width)).astype(np.uint8),
        "whole floats": lambda: rng.integers(-100, 100, (size, width)) + 1e9,
        "int16": lambda: rng.integers(1, 30_000, (size, width), np.int16),
        "float32": lambda: normal.astype(np.float32),
        "far float32": lambda: (normal + 1e5).astype(np.float32),
        "huge float32": lambda: (normal * 5e37).astype(np.float32),
        "tiny float32": lambda: (normal * 1e-40).astype(np.float32),
        "float64": lambda: normal,
        "far float64": lambda: normal + 1e12,
        "two scales": lambda: normal * 1e-4 + 1e6 * rng.integers(1, 3, (size, 1)),
        "all scales": lambda: normal * 10.0 ** rng.integers(-290, 290, (size, 1)),
    }[kind]()


def check_boundaries(space):
    """With r on a pair's reference distance, and one float below it, by lists and by blocks."""
    everyone = np.arange(len(space))
    matrix = np.array([space.distances(query) for query in everyone])
    weighted = np.where(np.eye(len(space)), space.weights - 1, space.weights)
    for distance in np.quantile(matrix[matrix > 0], np.linspace(0, 1, 9), method="lower"):
        for r in (distance, np.nextafter(distance, 0)):
            expected = ((matrix <= r) * weighted).sum(axis=1)
            assert space.count_within(everyone, r, 10**9).tolist() == expected.tolist()
            on_boundary = np.argwhere(matrix == distance)[0, 0]
            assert space.count_within([on_boundary], r, 10**9)[0] == expected[on_boundary]
    return matrix


def decimal_distances(rows, metric, every):
    """By the definitions, in 40 digits and with exponents that no square or fourth power can exhaust."""

    def norm(values, p):
        total = (abs(values) ** p).sum()
        return {1: total, 2: total.sqrt(), 4: total.sqrt().sqrt()}[p]

    def distance(one, other):
        if metric in ("angular", "cosine"):
            apart, together = norm(one - other, 2), norm(one + other, 2)
            return 2 * math.atan2(apart, together) / math.pi if metric == "angular" else apart**2 / 2
        if metric == "hamming":
            return (one != other).sum()
        return abs(one - other).max() if metric == "chebyshev" else norm(one - other, int(metric[1]))

    with decimal.localcontext(prec=40) as context:
        rows = np.frompyfunc(context.create_decimal_from_float, 1, 1)(rows)
        if metric in ("angular", "cosine"):
            rows = [row / norm(row, 2) for row in rows]
        return np.array([[distance(one, other) for other in rows] for one in rows[::every]], float)


KINDS = ["bytes", "whole floats", "int16", "float32", "far float32", "huge float32", "tiny float32"]
KINDS += ["float64", "far float64", "two scales", "all scales"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("metric", ["l1", "l2", "l4", "chebyshev", "hamming", "angular", "cosine"])
def test_rows_on_the_boundary(kind, metric):
    for width in (3, 16, 33, 300):
        rows = rows_of(kind, width)
        space = space_of(rows, metric)
        matrix = check_boundaries(space)
        if kind == "all scales":
            every = 8 if width > 100 else 1  # decimals are slow
            expected = decimal_distances(rows[space.positions], metric, every)
            assert np.allclose(matrix[::every], expected, rtol=1e-12, atol=0)
        else:
            assert np.allclose(
                matrix,
                by_id(space, reference.distance_matrix(rows, metric)),
                rtol=1e-6 if "far" in kind or "two" in kind else 1e-12,
                atol=1e-15 * (metric in ("angular", "cosine")),
            )


@pytest.mark.parametrize("metric", ["angular", "cosine"])
def test_directions_in_sixteen_bits_at_their_extremes(metric):
    """Opposite axes give the largest differences, and flat rows round the same way in every column."""
    flat = np.ones(64) + np.linspace(0, 4e-4, 9)[:, np.newaxis] * (-1) ** np.arange(64)
    rows = np.vstack([np.eye(64), -np.eye(64)[:3], flat, -flat])
    space = space_of(rows, metric, shortcuts=False)
    assert scanner_of(space).catalogue.packed.absolute_error > 1  # on the scale of the codes
    matrix = check_boundaries(space)
    everyone = np.arange(len(rows))
    assert np.array_equal(space.nearest(everyone, 4).distances, np.sort(matrix)[:, 1:5])


@pytest.mark.parametrize("width", [20, 40])
@pytest.mark.parametrize("metric", ["l2", "l4", "angular"])
def test_a_sphere_of_near_ties(metric, width):
    """Hundreds of distances that differ by less than float32 can tell."""
    directions = np.random.default_rng(0).normal(size=(700, width))
    directions[:, 0] = 0
    rows = directions / np.linalg.norm(directions, 4 if metric == "l4" else 2, axis=1, keepdims=True)
    rows *= 1 + 1e-10 * np.arange(700)[:, None]
    rows[0] = 0
    rows[:, 0] = 1
    space = space_of(rows, metric)
    centre = space.ids[0]
    r = space.distances(centre, [space.ids[350]])[0]
    queries = [centre, *range(8)]
    assert space.count_within(queries, r, 10**6)[0] == 350
    assert space.count_within(queries, np.nextafter(r, 0), 10**6)[0] == 349
    assert space.positions[space.nearest([centre], 30).ids[0]].tolist() == list(range(1, 31))


@pytest.mark.parametrize(("metric", "dtype"), [("l2", np.uint8), ("l2", np.float32), ("angular", np.float64)])
@pytest.mark.parametrize("stray", [0, 1e6])
def test_sketches_never_hide_a_pair_on_the_boundary(metric, dtype, stray):
    """The rows lie in a plane, where a sketch's distance is the true one but for its rounding."""
    rng = np.random.default_rng(0)
    rows = (rng.integers(1, 40, (600, 3)) @ rng.integers(0, 3, (3, 160)) + 1).astype(dtype)
    if dtype != np.uint8:
        rows = rows / dtype(7)
        rows[5] += stray
    space = space_of(rows, metric)
    scanner_of(space).expect_scans(math.inf)
    assert scanner_of(space).screen is not None
    everyone = np.arange(len(space))
    matrix = np.array([space.distances(query) for query in everyone]) + np.diag(np.full(len(space), np.inf))
    for r in np.quantile(matrix, [0.001, 0.01, 0.1, 0.5, 0.997], method="lower"):
        expected = (matrix <= r) @ space.weights + space.weights - 1
        assert space.count_within(everyone, r, 10**9).tolist() == expected.tolist()
    assert np.array_equal(space.nearest(everyone, 9).distances, np.sort(matrix)[:, :9])


@pytest.mark.parametrize("scale", [1e-300, 1e-170, 1e160, 1e298])
@pytest.mark.parametrize("metric", ["l2", "l4", "minkowski:p=3", "minkowski:p=900"])
def test_the_reference_survives_the_ends_of_float64(scale, metric):
    rows = np.array([[0, 0], [3, 4], [30, 40]])
    expected = 40 if "900" in metric else reference.distance_matrix(rows, metric)[0, 2]
    space = space_of(rows * scale, metric, shortcuts=False)
    assert space.distances(0)[2] == pytest.approx(expected * scale, rel=1e-12, abs=0)


def test_the_widest_and_farthest_bytes_do_not_overflow():
    for width in (2**15, 2**15 + 1000):
        rows = np.repeat(np.array([[0], [255], [254], [1], [128]], np.uint8), width, axis=1)
        assert check_boundaries(space_of(rows)).max() == math.sqrt(255**2 * width)


@pytest.mark.parametrize("longest", [16, 17, 32, 33, 64, 65, 200])
@pytest.mark.parametrize(
    "alphabet", ["ab", "aé語😀\0\ud800", [chr(0x4E00 + code) for code in range(400)]], ids=len
)
def test_edit_distance_at_each_lane_width(longest, alphabet):
    rng = np.random.default_rng(longest)
    base = rng.integers(len(alphabet), size=longest)
    edited = [
        np.where(rng.random(longest) < 0.2, rng.permutation(base), base)[rng.integers(4) :] for _ in range(9)
    ]
    strings = [
        "".join(alphabet[code] for code in codes) for codes in (base, base[::-1], base[:3], [], *edited)
    ]
    strings += ["".join(alphabet[start : start + 10]) for start in range(0, len(alphabet), 10)]
    space = space_of(strings, "levenshtein")
    assert np.array_equal(
        check_boundaries(space), by_id(space, reference.distance_matrix(strings, "levenshtein"))
    )


@pytest.mark.parametrize(
    "metric", ["l1", "l2", "l4", "minkowski:p=3", "chebyshev", "hamming", "angular", "cosine"]
)
@pytest.mark.parametrize("offset", [0, 1e9, 1e120])
def test_sparse_rows_have_the_distances_of_dense_ones(metric, offset):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(60, 30)) * (rng.random((60, 30)) < 0.2)
    rows[:, 7] += ~rows.any(axis=1) + offset
    dense, sparse = (
        space_of(form, metric, shortcuts=False) for form in (rows, scipy.sparse.coo_matrix(rows))
    )
    assert np.array_equal(check_boundaries(sparse), [dense.distances(query) for query in range(60)])


def test_angles_are_exact_where_users_can_tell():
    rows = [(1, 1, 1), (3, 3, 3), (1, -1, 0), (-7, -7, -7)]
    assert space_of(rows, "angular", shortcuts=False).distances(0).tolist() == [0, 0, 0.5, 1]
    assert space_of(rows, "cosine", shortcuts=False).distances(0).tolist() == [0, 0, 1, 2]
    assert farpoint.detect([(1, 0), (1, 1e-9), (1, 1e-8)], 1e-9, 1, metric="angular").outliers.tolist() == [2]
