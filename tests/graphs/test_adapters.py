"""The adapters, over the real libraries. pynndescent compiles slowly for each metric, so it gets only one."""

import sys

import numpy as np
import pytest
from scipy import sparse

import farpoint
import reference
from farpoint._data.graph_files.ann_indexes import lists_in
from farpoint.graphs import HNSWLib, PyNNDescent
from farpoint.graphs.adapters._pynndescent import _distance
from samples import P, by_id, case, clock, radius_for, space_of

hnswlib = pytest.importorskip("hnswlib", reason="the hnswlib extra needs a C++ compiler")

FAR = np.random.default_rng(0).normal(size=(600, 6)) + 1e12


def check(objects, matrix, metric, graph):
    """Exact, and by a graph that clears nearly every inlier."""
    r = radius_for(metric, matrix, 7, 0.05)
    result = farpoint.detect(objects, r, 7, metric=metric, graph=graph)
    assert result.outliers.tolist() == reference.outliers(matrix, r, 7)
    assert result.stats.false_positives < len(matrix) / 20
    return result.stats.graph


def test_pynndescent():
    space = space_of(FAR)
    lists = PyNNDescent(degree=10).build(space).links.reshape(600, 10)
    nearest = np.argsort(by_id(space, reference.minkowski(FAR, 2)))[:, 1:11]
    assert (lists[:, :, np.newaxis] == nearest[:, np.newaxis]).any(axis=2).mean() > 0.95
    assert not (lists == np.arange(600)[:, np.newaxis]).any()

    copies = PyNNDescent(degree=3).build(space_of(np.zeros((40, 2)), shortcuts=False))
    assert all(source not in copies.neighbours(source) for source in range(40))
    assert np.diff(copies.offsets).max() == 3

    assert check(*case("l2", 800), "l2", "pynndescent") == "pynndescent"
    assert check(*case("l1", 800), "l1", "pynndescent:stand_in=l2") == "pynndescent:stand_in='l2'"
    for points, outliers in ((P, [0, 3, 4]), ([4, 4, 4], []), ([4, 5], [0, 1])):
        assert farpoint.detect(points, 1, 2, graph="pynndescent").outliers.tolist() == outliers


@pytest.mark.parametrize(
    ("metric", "stated"),
    [
        *((metric, "hnswlib") for metric in ("l2", "angular", "cosine")),
        *((metric, "hnswlib:stand_in='l2'") for metric in ("l1", "l4", "chebyshev", "minkowski:p=3")),
        ("jaccard", "hnswlib:stand_in='cosine'"),
    ],
)
def test_hnswlib_states_its_stand_in(metric, stated):
    assert check(*case(metric, 800), metric, "hnswlib") == stated


def test_hnswlib_far_from_the_origin_and_on_a_billion_columns():
    check(FAR, reference.minkowski(FAR, 2), "l2", "hnswlib")
    rows = sparse.csr_array(FAR - 1e12)
    wide = sparse.csr_array((rows.data, rows.indices * 10**8, rows.indptr), (600, 10**9))
    check(wide, reference.minkowski(FAR, 2), "l2", "hnswlib")
    for points, outliers in ((P, [0, 3, 4]), ([4, 4, 4], []), ([4, 5], [0, 1])):
        assert farpoint.detect(points, 1, 2, graph="hnswlib").outliers.tolist() == outliers


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_one_extreme_value_does_not_flatten_the_others(form):
    rows = FAR - 1e12
    rows[0, 0] = 1e36
    check(form(rows), reference.minkowski(rows, 2), "l2", "hnswlib")
    check(form(rows), reference.distance_matrix(rows, "angular"), "angular", "hnswlib")


def test_pynndescent_gets_the_same_bound_distance_for_each_build():
    one, other = np.array([0, 3], np.float32), np.array([2, 1], np.float32)
    columns = np.arange(2, dtype=np.int32)
    assert _distance("minkowski", 4, sparse=False) is _distance("minkowski", 4, sparse=False)
    assert _distance("minkowski", 4, sparse=False)(one, other) == pytest.approx(32**0.25)
    assert _distance("minkowski", 3, sparse=True)(columns, one, columns, other) == pytest.approx(
        16 ** (1 / 3)
    )
    assert _distance("hamming", 2, sparse=True)(columns, one, columns, other) == 2


def test_hnswlibs_links_under_shuffled_labels():
    def links(labels):
        index = hnswlib.Index("l2", 1)
        index.init_index(400, M=2, random_seed=1)
        index.add_items(np.arange(300.0)[:, np.newaxis], labels, num_threads=1)
        found = lists_in(index)
        lists = np.empty_like(found.lists)
        lists[found.labels] = np.where(found.lists < 0, -1, found.labels[found.lists])
        return lists

    labels = np.random.default_rng(0).permutation(300)
    plain = links(np.arange(300))
    # Points that arrive in order along a line link to the one before, which links back.
    assert plain[1:-1].tolist() == [[point - 1, point + 1, -1, -1] for point in range(1, 299)]
    assert np.array_equal(links(labels)[labels], np.where(plain < 0, -1, labels[plain]))


def test_hnswlib_keeps_its_degree_and_repeats_on_one_thread():
    one, other = (HNSWLib(degree=8).build(space_of(FAR, threads=1)) for _ in range(2))
    assert np.array_equal(one.links, other.links)
    assert np.diff(one.offsets).max() == 8
    assert all(len(set(one.neighbours(source))) == len(one.neighbours(source)) for source in range(600))


def test_a_function_of_numbers_can_name_a_stand_in():
    found = farpoint.detect([23, 0, 1, 12], 2, 2, metric=clock, graph="hnswlib:stand_in=l2")
    assert found.outliers.tolist() == [3]


@pytest.mark.parametrize("library", ["hnswlib", "pynndescent"])
def test_refusals_name_the_remedy(library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(farpoint.InputError, match=f"pip install {library}"):
        farpoint.Index(P, graph=library)
    for objects, metric in ((["a", "b"], "levenshtein"), (["a", "b"], "hamming"), (P, clock)):
        with pytest.raises(farpoint.InputError, match=r"cannot build under the metric .* Use 'kgraph'"):
            farpoint.Index(objects, metric=metric, graph=library)
    with pytest.raises(farpoint.InputError, match="stand_in must be one of"):
        farpoint.Index(P, graph=f"{library}:stand_in=edit")


def test_hnswlib_refuses_to_make_wide_sparse_rows_dense():
    with pytest.raises(farpoint.InputError, match="5,000 columns"):
        farpoint.Index([set(range(5000)), {1}], metric="jaccard", graph="hnswlib")
