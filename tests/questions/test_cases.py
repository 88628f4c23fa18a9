"""Faults that users of neighbour-search libraries have met, with every graph and verifier."""

import math

import numpy as np
import pytest
import scipy.sparse

import farpoint
from samples import GRAPHS, VERIFIERS, P, clock, fits

SETS = [set(), set(), {1, 2}, {1, 2, 3, 4}, {9}]
SET_ROWS = np.array([[member in members for member in range(10)] for members in SETS])
DIAGONAL = [(0, 0, 0), (1, 1, 1), (9, 9, 9)]
WIDE = scipy.sparse.csr_array((P, (range(5), [123_456_789] * 5)), shape=(5, 10**9))

CASES = {
    "copies": ([5] * 12 + [5.25, 40], "l2", 0.5, 4, [13]),
    "all equal": (np.ones((50, 3)), "l2", 0, 49, []),
    "one copy": ([7, 7, 9], "l2", 0, 1, [2]),
    "too few copies": ([7, 7, 9], "l2", 0, 2, [0, 1, 2]),
    "a heap of copies": ([0] * 300 + list(range(100, 110)) + [500], "l2", 9, 9, [310]),
    "signed zeros": ([0.0, -0.0, 1.0], "l2", 0, 1, [2]),
    "on the boundary": ([(0, 0), (3, 4), (30, 40)], "l2", 5, 1, [2]),
    "inside the boundary": ([(0, 0), (3, 4), (30, 40)], "l2", 4.9, 1, [0, 1, 2]),
    "irrational r": (DIAGONAL, "l2", math.sqrt(3), 1, [2]),
    "one float less": (DIAGONAL, "l2", math.nextafter(math.sqrt(3), 0), 1, [0, 1, 2]),
    "far float32": (np.float32(P) + 1_000_000, "l2", 1, 2, [0, 3, 4]),
    "far float64": (np.float64(P) + 10**12, "l2", 1, 2, [0, 3, 4]),
    "k beyond every list": (range(300), "l2", 298, 299, [0, 299]),
    "tiny": ([0, 1, 5], "l2", 1, 1, [2]),
    "k beyond n": ([0, 1, 5], "l2", 1, 3, [0, 1, 2]),
    "k beyond int64": ([0, 1, 5], "l2", 1, 10**30, [0, 1, 2]),
    "one object": ([4], "l2", 1, 1, [0]),
    "no objects": ([], "l2", 1, 1, []),
    "no strings": ([], "levenshtein", 1, 1, []),
    "infinite r": (P, "l2", math.inf, 4, []),
    "r beyond float64": (P, "l2", 10**400, 4, []),
    "largest r": (np.float64(P) / 7e3, "l2", 1.7e308, 4, []),
    "text": (["lamp", "lamb", "lämp", "limp", "orchestra", ""], "levenshtein", 1, 1, [4, 5]),
    "sets": (SETS, "jaccard", 0.5, 1, [4]),
    "boolean rows": (SET_ROWS, "jaccard", 0.5, 1, [4]),
    "sparse sets": (scipy.sparse.csr_matrix(SET_ROWS), "jaccard", 0.5, 1, [4]),
    "direction": ([(1, 0), (50, 0), (1, 0.01), (0, 3)], "angular", 0.1, 2, [3]),
    "own objects": ([23, 0, 1, 12], clock, 2, 2, [3]),
    "not a metric": ([0, 1, 2], lambda one, other: (one - other) ** 2, 1, 2, [0, 2]),
    "a billion columns": (WIDE, "l2", 1, 2, [0, 3, 4]),
}


@pytest.mark.parametrize(("data", "metric", "r", "k", "expected"), CASES.values(), ids=CASES)
def test_case(data, metric, r, k, expected):
    for graph in GRAPHS:
        for verifier in (verifier for verifier in VERIFIERS if fits(metric, verifier)):
            once = farpoint.detect(data, r, k, metric=metric, graph=graph, verifier=verifier).outliers
            assert once.dtype == np.int64
            assert once.tolist() == expected, (graph, verifier)
        assert farpoint.Index(data, metric=metric, graph=graph).detect(r, k).outliers.tolist() == expected


@pytest.mark.parametrize("verifier", VERIFIERS)
def test_a_huge_radius(verifier):
    points = np.vstack([np.random.default_rng(0).random((100_000, 2)), [50, 50]])
    assert farpoint.detect(points, 2, 10, verifier=verifier).outliers.tolist() == [100_000]


class Fixed(farpoint.GraphBuilder):
    name = "fixed"

    def __init__(self, make):
        self.make = make

    def build(self, space):
        return self.make(len(space))


@pytest.mark.parametrize("verifier", VERIFIERS)
@pytest.mark.parametrize(
    "make",
    [
        lambda size: np.full((size, 4), -1),
        lambda size: np.arange(size).repeat(4).reshape(size, 4),
        lambda size: np.ones((size, 100), np.uint8),
        lambda size: np.empty((size, 0), int),
        lambda size: farpoint.Graph(np.arange(size + 1), np.full(size, -1), np.ones(size, bool)),
    ],
)
def test_a_bad_graph_only_costs_time(make, verifier):
    assert farpoint.Index(P, graph=Fixed(make), verifier=verifier).detect(1, 2).outliers.tolist() == [0, 3, 4]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda size: np.full((size, 2), size), "links to 5"),
        (lambda size: np.full((size, 2), 2**32), "links to 4294967296"),
        (lambda size: np.full((size, 2), -2), "links to -2"),
        (lambda size: np.zeros((size + 1, 2), int), "6 rows"),
        (lambda size: np.zeros((size, 2)), "integers"),
        (lambda size: farpoint.Graph(np.array([0, 9, 1, 1, 1, 1]), np.zeros(1, int)), "offsets must rise"),
        (lambda size: farpoint.Graph(np.zeros(6, int), np.zeros(0, int), np.ones(2, bool)), "pivots"),
        (lambda size: farpoint.Graph(np.zeros(6, int), np.zeros(0, int), exact=[[1]]), "exact lists"),
    ],
)
def test_a_graph_that_could_crash_is_refused_by_name(make, message):
    with pytest.raises(farpoint.PluginError, match=f"'fixed'.*{message}"):
        farpoint.Index(P, graph=Fixed(make))


def test_a_builders_own_exception_names_the_builder():
    with pytest.raises(ZeroDivisionError, match="the graph 'fixed'"):
        farpoint.Index(P, graph=Fixed(lambda size: size / 0))


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_function_sees_only_the_callers_objects(graph):
    hours = [[23], [0], [1], [12]]

    def distance(one, other):
        assert any(one is hour for hour in hours)
        assert any(other is hour for hour in hours)
        return clock(one[0], other[0])

    assert farpoint.detect(hours, 2, 2, metric=distance, graph=graph).outliers.tolist() == [3]


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_functions_exception_reaches_the_caller(graph):
    def broken(one, other):
        raise LookupError("no such hour")

    with pytest.raises(LookupError, match="no such hour") as raised:
        farpoint.detect(P, 1, 1, metric=broken, graph=graph)
    assert "'broken'" in raised.value.__notes__[0]


@pytest.mark.parametrize("value", [math.nan, -1, None, "1", 1j])
def test_a_function_must_return_a_distance(value):
    def odd(one, other):
        return value

    with pytest.raises(farpoint.PluginError, match="'odd' returned"):
        farpoint.detect(P, 1, 1, metric=odd)
