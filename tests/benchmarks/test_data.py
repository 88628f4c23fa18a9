"""The benchmark's data files, and the exact answers that the yardstick makes for them."""

import numpy as np
import packaged
import prepare
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances
from workloads import Workload, file_digest, read_workloads

import reference
from samples import case


def rows(width, scipy_metric, **options):
    objects = np.random.default_rng(0).normal(size=(600, width))
    return objects, cdist(objects, objects, scipy_metric, **options)


def sparse_rows(width, scipy_metric):
    rng = np.random.default_rng(0)
    used = rng.random((600, 40)) < 0.3
    used = used.astype(np.uint8) if scipy_metric == "jaccard" else used * rng.random(used.shape)
    return sparse.csr_matrix(np.pad(used, ((0, 0), (0, width - 40)))), cdist(used, used, scipy_metric)


def places():
    degrees = np.random.default_rng(0).uniform((-90, -180), (90, 180), (600, 2))
    return degrees, 6371.0088 * haversine_distances(np.radians(degrees))


@pytest.mark.parametrize(
    ("metric", "suffix", "library", "make"),
    [
        ("l1", "npy", "scipy", lambda: rows(6, "cityblock")),
        ("l2", "npy", "scipy", lambda: rows(3, "euclidean")),
        ("l2", "npy", "scipy", lambda: rows(20, "euclidean")),
        ("l4", "npy", "scipy", lambda: rows(20, "minkowski", p=4)),
        ("cosine", "npy", "scipy", lambda: rows(20, "cosine")),
        ("angular", "npy", "scipy", lambda: case("angular", 600)),
        ("haversine", "npy", "scipy", places),
        ("levenshtein", "txt", "rapidfuzz", lambda: case("levenshtein", 300)),
        ("jaccard", "npz", "numkong", lambda: sparse_rows(64, "jaccard")),
        ("jaccard", "npz", "scipy", lambda: sparse_rows(5000, "jaccard")),
        ("cosine", "npz", "sparse_dot_topn", lambda: sparse_rows(64, "cosine")),
    ],
)
def test_each_route_of_the_yardstick_equals_all_pairs(metric, suffix, library, make, tmp_path):
    pytest.importorskip(library)
    objects, matrix = make()
    scores = np.unique(np.sort(matrix)[:, 5].round(9))
    r = scores[len(scores) // 2 :][:2].mean()
    workload = Workload("made", tmp_path / f"made.{suffix}", metric, r, 5)
    workload.save(objects)
    expected = list(reference.outliers(matrix, r, 5))
    assert 0 < len(expected) < len(matrix)
    assert list(workload.answer()) == list(workload.stored_answer()) == expected


def test_a_stored_answer_counts_only_for_the_file_that_it_was_made_from(tmp_path):
    workload = Workload("line", tmp_path / "line.npy", "l2", 1, 1)
    workload.save([[0.0], [1.0], [5.0]])
    (answers := tmp_path / "answers").mkdir()
    (answers / "line.answer.txt").write_text(f"# sha256 of line.npy: {file_digest(workload.path)}\n1\n")
    assert list(workload.answer(answers)) == [1]
    workload.save([[5.0], [1.0], [0.0]])
    assert list(workload.answer(answers)) == [0]


def test_every_workload_has_a_source(tmp_path):
    files = {workload.path.name for workload in read_workloads(tmp_path).values()}
    assert files == {*packaged.MAKERS, *prepare.PUBLIC_FILES}


def test_a_public_file_must_be_there_and_have_its_digest(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["prepare.py", str(tmp_path), "--workloads", "cover"])
    public = prepare.PUBLIC_FILES["cover.npy"]
    assert prepare.main() == 1
    assert "10_cover.npz is missing" in capsys.readouterr().err
    np.savez(tmp_path / public.name, X=np.eye(3))
    assert prepare.main() == 1
    assert public.digest in capsys.readouterr().err
    assert not (tmp_path / "cover.npy").exists()
    digest = file_digest(tmp_path / public.name)
    monkeypatch.setitem(prepare.PUBLIC_FILES, "cover.npy", public._replace(digest=digest))
    assert prepare.main() == 0
    np.testing.assert_array_equal(np.load(tmp_path / "cover.npy"), np.eye(3))
