"""Inverted lists and bit columns against all pairs, at radii that sit on the distances."""

import numpy as np
import pytest
from scipy import sparse

import farpoint
import reference
from farpoint._search.making import indexed_by, with_queries
from farpoint._search.space import kept_by_parts
from farpoint.verify.inverted import Inverted, _list_search
from farpoint.verify.inverted._sweep import TARGETS_FOR_A_POSTING
from samples import space_of


def words(size, width, mean, seed=0):
    """Counts with heavy tails in the columns' use and the rows' lengths, near copies, and copies."""
    rng = np.random.default_rng(seed)
    lengths = 1 + (rng.pareto(2, size) * mean).astype(int)
    owners = np.repeat(np.arange(size), lengths)
    columns = (width ** rng.random(len(owners))).astype(int) - 1
    rows = sparse.csr_array((np.ones(len(owners), np.float32), (owners, columns)), (size, width))
    extra = sparse.csr_array((np.ones(size // 5), (np.arange(size // 5), columns[: size // 5])))
    extra.resize(size // 5, width)
    sources = rng.integers(size // 20, size=size // 5)
    return sparse.vstack([rows, rows[sources] + extra, rows[[3] * 300 + [4, 4, 5]]], "csr", np.float32)


def with_rows(rows, *dense):
    added = np.zeros((len(dense), rows.shape[1]), rows.dtype)
    for row, values in zip(added, dense, strict=True):
        row[: len(values)] = values
    return sparse.vstack([sparse.csr_array(added), rows], "csr")


def numbers(kind):
    rng, rows = np.random.default_rng(1), words(600, 3000, 5)
    if kind != "counts":
        rows.data *= np.log(rows.indices + 2, dtype=np.float32) / 7
    if kind == "signed":
        rows.data *= rng.choice(np.float32([-1, 1]), rows.nnz)
    if kind == "offset":
        rows = sparse.hstack([np.full((rows.shape[0], 1), 3e4, np.float32), rows], "csr")
    if kind == "extremes":
        rows = with_rows(
            rows, [99999999, 1], [99999999, 2], [3e38, -3e38], [3e38, -2e38], [1e-40], [1e30, 1e-30]
        )
    if kind == "all scales":
        rows = sparse.csr_array(sparse.diags_array(10.0 ** rng.integers(-290, 290, rows.shape[0])) @ rows)
    return rows


def indexed(objects, metric, threads=2):
    return indexed_by(Inverted().search_for, space_of(objects, metric, threads=threads))


def check(space, queries, extra_radii=()):
    stored = np.flatnonzero(space.weights)
    matrix = np.array([space.distances(query, stored) for query in queries])
    is_own = np.asarray(queries)[:, None] == stored
    weights, others = space.weights[stored] - is_own, np.where(is_own, np.inf, matrix)
    ties = np.quantile(matrix[~is_own], [0, 0.0003, 0.002, 0.01, 0.1, 0.5, 1], method="lower")
    for r in {*ties, *np.nextafter(ties, 0), 0, np.inf, *extra_radii}:
        expected = ((matrix <= r) * weights).sum(axis=1)
        for k in (1, 7, 10**9):
            counts = space.count_within(queries, r, k)
            assert np.array_equal(np.minimum(counts, k), np.minimum(expected, k)), (r, k)
    for length in (1, 12, len(stored) - 1):
        lists = space.nearest(queries[:60], length)
        assert np.array_equal(lists.distances, np.sort(others[:60])[:, :length])
        listed = np.take_along_axis(others[:60], stored.searchsorted(lists.ids), 1)
        assert np.array_equal(listed, lists.distances)
        assert (np.diff(np.sort(lists.ids)) > 0).all()


def some(space):
    return np.union1d(space.ids[:12], space.ids[::7])


@pytest.fixture(params=["usual", "patient"])
def patience(request, monkeypatch):
    """So few rows leave the rarest lists next to no time, unless they are given more."""
    if request.param == "patient":
        monkeypatch.setattr(_list_search, "_EFFORT", _list_search.Effort(0.8, 0.15, 0))


@pytest.mark.usefixtures("patience")
@pytest.mark.parametrize("kind", ["counts", "weights", "signed", "offset", "extremes", "all scales"])
@pytest.mark.parametrize("metric", ["l1", "l2", "cosine", "angular"])
def test_sparse_rows(metric, kind):
    rows = numbers(kind)
    space = indexed(with_rows(rows, []) if metric[0] == "l" else rows, metric)
    check(space, some(space), [0.5, np.nextafter(0.5, 0), 1, np.nextafter(1, 0)])


@pytest.mark.usefixtures("patience")
@pytest.mark.parametrize(("width", "layout"), [(1500, "bits"), (9000, "lists")])
def test_sets(width, layout):
    """Among them the empty set, and sizes at which a counter needs one more plane."""
    large = [np.ones(size) for size in (0, 62, 63, 64, 127, 128, 1100, 1101)]
    space = indexed(with_rows(words(2500, width, 6), *large), "jaccard")
    check(space, some(space), [np.nextafter(1, 0), 1 / 64, 1 / 3, 2 / 3])
    assert ("inverted", layout) in kept_by_parts(space)


@pytest.mark.parametrize("repacked", [False, True])
@pytest.mark.parametrize(
    ("metric", "width"),
    [("jaccard", 900), ("jaccard", 9000), ("jaccard", 2**40), ("cosine", 2**20), ("l1", 900)],
)
def test_outside_queries(metric, width, repacked):
    rows = words(700, width, 5) if width < 2**30 else words(700, 9000, 5)
    if width > 2**30:
        rows = sparse.csr_array(
            (rows.data, rows.indices.astype(np.int64) << 26, rows.indptr), (rows.shape[0], width)
        )
    space = indexed(rows[60:], metric)
    if repacked:
        object.__setattr__(space.packed, "for_queries", None)
    shared, ids = with_queries(space, space.metric.prepare(rows[:70]))
    check(shared, ids)
    assert kept_by_parts(shared)


@pytest.mark.parametrize("form", ["sets", "flags", "bytes", "sparse"])
def test_every_form_of_sets_has_the_answers_of_all_pairs(form):
    flags = with_rows(words(200, 70, 4)[:250], [], []).toarray() > 0
    sets = [{f"word {column}" for column in np.flatnonzero(row)} for row in flags]
    data = {"sets": sets, "flags": flags, "bytes": flags.astype(np.uint8), "sparse": sparse.coo_array(flags)}[
        form
    ]
    matrix, options = (
        reference.distance_matrix(sets, "jaccard"),
        {"metric": "jaccard", "verifier": "inverted"},
    )
    found = farpoint.detect(data, 0.6, 4, **options)
    assert found.outliers.tolist() == reference.outliers(matrix, 0.6, 4)
    assert found.stats.verifier == "inverted"
    ranking = farpoint.top(data, 20, 4, **options)
    assert np.array_equal(ranking.scores, np.sort(reference.scores(matrix, 4))[::-1][:20])


@pytest.mark.parametrize("metric", ["jaccard", "l2"])
def test_nothing_but_empty_rows(metric):
    found = farpoint.detect(
        sparse.csr_array((5, 3), dtype=np.float32), 0, 4, metric=metric, verifier="inverted"
    )
    assert found.outliers.tolist() == []
    space = indexed(sparse.csr_array((5, 3), dtype=np.float32), metric)
    assert space.count_within([0], 1, 9).tolist() == [4]


def spent(space, queries, r, k):
    before = space.distance_count
    space.count_within(queries, r, k)
    return space.distance_count - before


@pytest.mark.parametrize("metric", ["l1", "l2"])
def test_an_extreme_row_loosens_no_other_bound(metric):
    rows = numbers("weights")
    plain, extreme = indexed(rows, metric), indexed(with_rows(rows, [99999999, 1], [3e38]), metric)
    assert plain.radius(1.5) == extreme.radius(1.5)
    costs = [spent(space, np.unique(space.ids[-rows.shape[0] :]), 1.5, 10**6) for space in (plain, extreme)]
    assert costs[1] < 1.1 * costs[0]


@pytest.mark.parametrize("metric", ["jaccard", "cosine"])
def test_a_small_radius_needs_only_the_rarest_lists(metric):
    space = indexed(words(20_000, 10**5, 8), metric)
    queries = np.flatnonzero(np.diff(space.objects.indptr) > 8)
    sweeps = len(queries) * len(space) / TARGETS_FOR_A_POSTING
    assert spent(space, queries, 0.05, 5) < sweeps / 4


def test_rows_that_share_nothing_are_not_measured():
    space = indexed(sparse.eye_array(3000, dtype=np.float32), "cosine")
    assert spent(space, [0], np.nextafter(1, 0), 5) < 300
    before = space.distance_count
    assert space.nearest([0], 5).distances.tolist() == [[1.0] * 5]
    assert space.distance_count - before < 1500


@pytest.mark.parametrize(("metric", "width"), [("jaccard", 900), ("jaccard", 9000), ("l1", 900)])
def test_ties_and_costs_do_not_depend_on_the_threads(metric, width):
    spaces = [indexed(words(2500, width, 5), metric, threads) for threads in (1, 3)]
    one, other = (space.nearest(some(space), 9).ids for space in spaces)
    assert np.array_equal(one, other)
    assert len({spent(space, some(space), 0.7, 5) for space in spaces}) == 1


def test_auto_chooses_by_the_data():
    rows = words(6000, 3000, 8)
    dated = sparse.hstack([np.float32(np.arange(rows.shape[0]))[:, None], rows], "csr")
    for data, metric, r, verifier in [
        (rows, "jaccard", 0.9, "inverted"),
        (rows, "l2", 9, "inverted"),
        (sparse.csr_array(np.random.default_rng(0).random((5000, 30), np.float32).round()), "l2", 3, "cells"),
        (dated, "l2", 30, "cells"),
        (rows[:1000], "jaccard", 0.9, "cells"),
    ]:
        assert farpoint.detect(data, r, 3, metric=metric).stats.verifier == verifier


@pytest.mark.parametrize(("metric", "width"), [("jaccard", 900), ("jaccard", 9000), ("cosine", 900)])
def test_a_graph_with_exact_lists_and_new_objects(metric, width):
    rows = words(600, width, 5)
    ours, plain = (
        farpoint.Index(rows[40:], metric=metric, graph=graph, verifier=verifier)
        for graph, verifier in (("mrpg", "inverted"), ("none", "linear"))
    )
    assert 0 < len(plain.detect(0.7, 5).outliers) < 600
    assert np.array_equal(ours.detect(0.7, 5).outliers, plain.detect(0.7, 5).outliers)
    assert np.array_equal(ours.score_new(rows[:50], 5), plain.score_new(rows[:50], 5))


def test_other_objects_fall_back_on_the_cells():
    with pytest.warns(UserWarning, match="needs sets, or sparse rows"):
        assert farpoint.detect([0, 1, 2, 9], 1, 1, verifier="inverted").outliers.tolist() == [3]
