"""Every metric, graph and verifier against all pairs, on the paths that large data takes."""

import collections
import contextlib

import numpy as np
import pytest
from scipy import sparse

import farpoint
import reference
from farpoint._api.index import contents_of
from farpoint._search import all_pairs, drafts, join, scan
from farpoint._search.space import scanner_of
from farpoint.graphs import MRPG
from farpoint.kernels import Packed, kernel
from farpoint.verify import kdtree
from farpoint.verify.inverted import _bit_columns, _list_search
from samples import GRAPHS, METRICS, VERIFIERS, by_id, case, fits, radius_for, space_of

DIVIDED = 800
"""Enough objects for many cells."""
AS_POINTS = {"l1", "l2", "l4", "chebyshev", "minkowski:p=3", "angular", "cosine"}
AS_SPARSE_ROWS = {"l1", "l2", "angular", "cosine"}

pytestmark = pytest.mark.usefixtures("as_if_large")


@pytest.fixture
def ran(monkeypatch):
    """Counts the calls of each way of searching."""
    calls = collections.Counter()

    def watch(way, module, name):
        function = getattr(module, name)

        def counted(*given):
            calls[way] += 1
            return function(*given)

        monkeypatch.setattr(module, name, counted)

    watch("all pairs", all_pairs.AllPairs, "search")
    watch("cells", scan, "_choose_cells")
    watch("drafts", drafts, "_settle")
    watch("join", join, "_meet_cells")
    watch("kdtree", kdtree, "build_tree")
    watch("inverted", _list_search, "search")
    watch("inverted", _bit_columns, "search")
    return calls


def check(index, metric, matrix, ks):
    """Returns the statistics of each question."""
    stats = []
    for k, share in zip(ks, (0.05, 0.3, 0.02, 0.6), strict=False):
        r = radius_for(metric, matrix, k, share)
        result = index.detect(r, k)
        assert result.outliers.tolist() == reference.outliers(matrix, r, k)
        assert result.stats.candidates - result.stats.false_positives == len(result.outliers)
        stats.append(result.stats)
    return stats


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("graph", GRAPHS)
def test_every_graph(metric, graph, ran):
    objects, matrix = case(metric, 200 if callable(metric) else DIVIDED)
    index = farpoint.Index(objects, metric=metric, graph=graph)
    stats = check(index, metric, matrix, ks=(1, 7, 40, 150))[1]
    assert contents_of(index).built.space.has_cells
    assert stats.graph == {"auto": "mrpg"}.get(graph, graph)
    assert (stats.verified < len(matrix)) == (graph != "none")
    assert not ran["all pairs"]


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("verifier", VERIFIERS)
def test_every_verifier(metric, verifier, ran):
    objects, matrix = case(metric, DIVIDED)
    if not fits(metric, verifier):
        with pytest.raises(ValueError, match="triangle inequality"):
            farpoint.Index(objects, metric=metric, verifier=verifier)
        return
    own = "kdtree" if metric in AS_POINTS else "inverted" if metric == "jaccard" else "cells"
    expected = own if verifier == "auto" else verifier
    if verifier == "inverted" and metric in AS_SPARSE_ROWS:
        objects = sparse.csr_array(objects)
    elif verifier in ("kdtree", "inverted") and verifier != own:
        expected = "cells"
    falls_back = verifier not in ("auto", expected)
    index = farpoint.Index(objects, metric=metric, graph="none", verifier=verifier)
    with pytest.warns(UserWarning, match="'cells' is used") if falls_back else contextlib.nullcontext():
        stats = check(index, metric, matrix, ks=(1, 7, 150))
    if verifier == "auto" and metric == "minkowski:p=1.5":  # with no block kernel, a tree repays its build
        expected = "vptree"
    assert {one.verifier for one in stats} == {expected}
    assert set(ran) == {expected} & {"cells", "kdtree", "inverted"}


@pytest.mark.parametrize("metric", METRICS)
def test_rankings_scores_and_new_objects_through_the_cells(metric, ran):
    objects, matrix = case(metric, 200 if callable(metric) else DIVIDED)
    index, scores = (
        farpoint.Index(objects, metric=metric, graph="none", verifier="cells"),
        reference.scores(matrix, 7),
    )
    assert np.allclose(index.top(30, 7).scores, np.sort(scores)[:-31:-1], rtol=1e-12, atol=0)
    assert np.allclose(index.scores(7), scores, rtol=1e-12, atol=1e-15)
    for count in (2, 40):
        assert np.allclose(index.score_new(objects[-count:], 8), scores[-count:], rtol=1e-12, atol=1e-15)
    packed = contents_of(index).built.space.packed
    assert ran["join"]
    assert bool(ran["drafts"]) == bool(packed.block and (packed.relative_error or packed.absolute_error))
    assert not ran["all pairs"]


@pytest.mark.parametrize("metric", ["l1", "l2", "cosine"])
def test_wide_rows_behind_their_screen(metric):
    rng = np.random.default_rng(0)
    rows = rng.standard_t(4, (400, 5)) @ rng.normal(size=(5, 160)) + rng.normal(0, 0.1, (400, 160))
    rows, index = (
        rows.astype(np.float32),
        farpoint.Index(rows.astype(np.float32), metric=metric, graph="none"),
    )
    matrix = reference.distance_matrix(rows, metric)
    check(index, metric, matrix, ks=(1, 7, 150))
    assert np.allclose(index.top(30, 7).scores, np.sort(reference.scores(matrix, 7))[:-31:-1], rtol=1e-10)
    assert scanner_of(contents_of(index).built.space).screen is not None


@pytest.mark.parametrize("metric", METRICS)
def test_tiny_inputs_with_random_parts(metric):
    rng = np.random.default_rng(1)
    verifiers = [verifier for verifier in VERIFIERS if fits(metric, verifier)]
    for size in (1, 2, 3, 4, 9, 26, 27, 51, 102):
        objects, matrix = case(metric, size, seed=size)
        for graph in GRAPHS:
            index = farpoint.Index(
                objects, metric=metric, graph=graph, verifier=str(rng.choice(verifiers)), seed=size
            )
            check(index, metric, matrix, ks=(1, max(1, size - 1), size, 2))


@pytest.mark.parametrize("seed", range(12))
def test_any_mrpg_options_and_k_beyond_the_exact_lists(seed):
    rng = np.random.default_rng(seed)
    metric = ["l2", "levenshtein", "angular"][seed % 3]
    objects, matrix = case(metric, DIVIDED)
    switches = ["cell_start", "skip_unchanged", "connect", "remove_detours", "remove_links"]
    builder = MRPG(
        degree=int(rng.integers(1, 5)),
        exact_degree=6,
        exact_count=rng.choice([0, 50, 10_000]),
        partitions=rng.integers(3),
        descent_rounds=rng.integers(3),
        **{switch: bool(rng.integers(2)) for switch in switches},
    )
    check(farpoint.Index(objects, metric=metric, graph=builder, seed=seed), metric, matrix, ks=(5, 6, 7, 30))


@pytest.mark.parametrize("metric", ["l1", "l2", "chebyshev"])
@pytest.mark.parametrize("width", [1, 2, 12])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_round_of_a_long_scan(metric, width, dtype):
    """4,500 objects make enough cells for a round that must choose among them, and for pruning."""
    rng = np.random.default_rng(width)
    rows = rng.standard_t(3, (4500, width)).astype(dtype)
    space = space_of(rows, metric)
    queries = rng.choice(len(space), 70, replace=False)
    matrix = np.array([space.distances(query) for query in queries])
    matrix[np.arange(70), queries] = np.inf
    for r in np.quantile(matrix, [0.001, 0.05, 0.6], method="lower"):
        expected = (matrix <= r) @ space.weights + space.weights[queries] - 1
        assert space.count_within(queries, r, 10**6).tolist() == expected.tolist()
    assert np.array_equal(space.nearest(queries, 300).distances, np.sort(matrix)[:, :300])


@pytest.mark.parametrize("metric", METRICS)
def test_nearest_lists_are_exact(metric):
    objects, matrix = case(metric, DIVIDED)
    space = space_of(objects, metric)
    matrix = by_id(space, matrix) + np.diag(np.full(len(space), np.inf))
    lists = space.nearest(np.arange(0, len(space), 3), 20)
    assert np.allclose(lists.distances, np.sort(matrix[::3])[:, :20], rtol=1e-12, atol=1e-15)
    assert np.allclose(lists.distances, np.take_along_axis(matrix[::3], lists.ids, 1), rtol=1e-12, atol=1e-15)
    assert all(len(set(row)) == 20 for row in lists.ids.tolist())


def test_cells_follow_a_metric_whose_gauge_depends_on_the_order_of_the_objects():
    class Fickle(farpoint.Metric):
        name, triangle_inequality = "fickle", True
        scales = iter([1.0, 64.0])

        def prepare(self, data):
            return data

        def pack(self, objects):
            scale = next(self.scales)
            rows = objects * scale
            return Packed(
                data=lambda: (objects, rows),
                distance=_gaps_as_given,
                estimate=_scaled_gaps,
                gauge=lambda distance: distance * scale,
            )

    points = np.random.default_rng(0).random((DIVIDED, 1))
    found = farpoint.detect(points, 0.2, 300, metric=Fickle(), graph="none", verifier="cells").outliers
    assert found.tolist() == reference.outliers(reference.minkowski(points, 1), 0.2, 300)


@kernel
def _gaps_as_given(data, query, targets, out):
    for slot, target in enumerate(targets):
        out[slot] = abs(data[0][query, 0] - data[0][target, 0])


@kernel
def _scaled_gaps(data, query, targets, out):
    _gaps_as_given(data[1:], query, targets, out)


@pytest.mark.parametrize("verifier", VERIFIERS)
def test_pruning_allows_for_a_metric_that_rounds_in_float32(verifier):
    @farpoint.metric(takes="any", triangle_inequality=True)
    def gap(one, other):
        return float(abs(one - other))

    points = np.float32(0.1) * np.arange(600, dtype=np.float32)
    expected = reference.outliers(abs(points[:, None] - points), 1.0, 20)
    for seed in (0, 10):
        found = farpoint.detect(list(points), 1.0, 20, metric=gap, verifier=verifier, seed=seed)
        assert found.outliers.tolist() == expected


def test_long_strings_are_measured_a_few_at_a_time():
    strings = ["a" * 4000 + "b" * extra for extra in (*range(0, 40), 90)]
    with scanner_of(space_of(strings, "levenshtein")).probe() as probe:
        assert probe.stretch < 20
    assert farpoint.detect(strings, 1, 2, metric="levenshtein").outliers.tolist() == [0, 39, 40]


def test_infinite_distances_are_never_within_a_finite_r():
    def walled(one, other):
        return abs(one - other) if one // 3 == other // 3 else np.inf

    objects = list(range(601))
    for graph in ("none", "mrpg:degree=4"):
        assert farpoint.detect(objects, 1e300, 1, metric=walled, graph=graph).outliers.tolist() == [600]


def test_statistics_account_for_every_phase():
    objects, matrix = case("l2", DIVIDED)
    r = radius_for("l2", matrix, 7, 0.05)
    scan = farpoint.Index(objects, graph="none", verifier="linear").detect(r, 7).stats
    assert (scan.graph, scan.verifier, scan.candidates, scan.verified) == ("none", "linear", DIVIDED, DIVIDED)
    full = farpoint.detect(objects, r, 7, graph="mrpg:degree=10").stats
    assert full.graph == "mrpg:degree=10"
    assert {"prepare", "descent", "exact lists", "filter", "verify"} <= full.seconds.keys()
    assert full.seconds.keys() == full.distances.keys()
    assert full.verified < full.candidates < DIVIDED / 10
    assert 0 < full.distances["filter"] + full.distances["verify"] < scan.distances["verify"] / 4
