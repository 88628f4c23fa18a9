"""SNIF and DOLPHIN count exactly, and save the distances that they are meant to save."""

import numpy as np
import pytest

import farpoint
import reference
from farpoint._plugins.resolve import resolve_metric
from farpoint.verify import DOLPHIN, SNIF
from samples import by_id, case, radius_for, space_of


def clustered():
    """Twenty tight clusters, and 300 strays around them."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(0, 100, (20, 4))
    rows = centres[rng.integers(20, size=10_000)] + rng.normal(size=(10_000, 4)) * 0.3
    rows[:300] += rng.normal(size=(300, 4)) * 5
    return rows


@pytest.mark.parametrize("verifier", ["snif", "dolphin"])
def test_they_save_distances_on_clustered_data(verifier):
    scan, found = (
        farpoint.Index(clustered(), graph="none", verifier=name).detect(3, 50)
        for name in ("linear", verifier)
    )
    assert 200 < len(scan.outliers) < 300
    assert found.outliers.tolist() == scan.outliers.tolist()
    assert sum(found.stats.distances.values()) < sum(scan.stats.distances.values()) / 3


def test_snif_clears_a_full_cluster_without_counting_and_keeps_it_for_the_next_k():
    index = farpoint.Index(np.arange(100.0), graph="none", verifier="snif")
    assert sum(index.detect(200, 5).stats.distances.values()) > 0
    again = index.detect(200, 99)
    assert (len(again.outliers), sum(again.stats.distances.values())) == (0, 0)
    assert index.detect(1, 2).outliers.tolist() == [0, 99]


def test_snif_counts_a_cluster_of_exactly_k():
    points = [0, 0.1, 0.2, 50, 50.1, 50.2, 50.3]
    found = farpoint.detect(points, 1, 3, graph="none", verifier=SNIF(centres=7))
    assert found.outliers.tolist() == [0, 1, 2]


@pytest.mark.parametrize("metric", ["l1", "angular", "levenshtein"])
@pytest.mark.parametrize(
    "verifier",
    [SNIF(centres=1), SNIF(centres=10**6), DOLPHIN(pivots=1, kept_inliers=0), DOLPHIN(kept_inliers=1)],
    ids=farpoint.Verifier.describe,
)
def test_counts_below_k_are_exact_for_any_candidates(verifier, metric):
    objects, matrix = case(metric, 800)
    for shortcuts, k in ((False, 3), (True, 40)):
        space, r = space_of(objects, metric, shortcuts=shortcuts), radius_for(metric, matrix, k, 0.3)
        expected = (by_id(space, matrix) <= r) @ space.weights - 1
        candidates = np.random.default_rng(k).permutation(len(space))[:500].astype(np.int32)
        counts = verifier.count(space, candidates, r, k)
        assert np.minimum(counts, k).tolist() == np.minimum(expected[candidates], k).tolist()


@pytest.mark.parametrize("verifier", ["snif:centres=2", "dolphin:pivots=2"])
def test_objects_infinitely_far_from_every_centre(verifier):
    def walled(one, other):
        return abs(one - other) if one // 10 == other // 10 else np.inf

    class Walled(farpoint.Metric):
        name, triangle_inequality = "walled", True
        plain = resolve_metric(walled)
        prepare, pack = plain.prepare, plain.pack

    objects = list(range(61))
    found = farpoint.detect(objects, 2, 4, metric=Walled(), graph="none", verifier=verifier)
    assert found.outliers.tolist() == reference.outliers(reference.by_function(objects, walled), 2, 4)


@pytest.mark.parametrize("verifier", ["snif:centres=0", "dolphin:pivots=0", "dolphin:kept_inliers=1.5"])
def test_bad_options_are_named(verifier):
    with pytest.raises(farpoint.InputError, match=verifier.partition(":")[2].partition("=")[0]):
        farpoint.Index([1, 2], verifier=verifier)
