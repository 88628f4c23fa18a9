"""Scores and nearest others on a cluster, against one machine."""

import dask
import dask.array as da
import numpy as np
import pytest

import farpoint
import samples


def assert_as_on_one_machine(client, objects, k, given=None, **settings):
    expected, given = farpoint.nearest(objects, k, **settings), objects if given is None else given
    found = farpoint.nearest(given, k, client=client, **settings)
    assert np.array_equal(found.positions, expected.positions)
    assert np.array_equal(found.distances, expected.distances)
    assert np.array_equal(farpoint.scores(given, k, client=client, **settings), expected.distances[:, -1])


@pytest.mark.parametrize(
    ("metric", "size", "shards", "verifier"),
    [
        ("l2", 2000, 2, "auto"),
        ("l2", 900, 7, "kdtree"),
        ("cosine", 900, 3, "auto"),
        ("levenshtein", 300, 4, "auto"),
        ("jaccard", 300, 3, "inverted"),
    ],
)
def test_shards_change_nothing(client, metric, size, shards, verifier):
    objects = samples.objects_for(metric, size)
    given = da.from_array(objects, chunks=(400, 6)) if metric == "l2" else None
    with dask.config.set({"farpoint.shards": shards}):
        assert_as_on_one_machine(client, objects, 6, given, metric=metric, verifier=verifier)


@pytest.mark.parametrize(("objects", "k"), [([], 1), ([3], 2), (samples.P, 4), (samples.P, 7), ([1] * 9, 2)])
def test_the_edges(client, objects, k):
    with dask.config.set({"farpoint.shards": 3}):
        assert_as_on_one_machine(client, objects, k)
