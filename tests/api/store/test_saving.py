"""Saving, loading and pickling an index."""

import dataclasses
import math
import mmap
import pickle
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import farpoint
import reference
import samples
from farpoint import InputError
from farpoint._api.store import container, values
from farpoint.metrics import L2
from samples import P

VERSION_1 = Path(__file__).parents[2] / "compatibility" / "version-1"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.index"


def rewrite(path, header_changes=(), array_changes=()):
    """Change a file as another version or machine might have written it."""
    header, arrays = container.read(path)
    changed = {name: array.copy() for name, array in arrays.items()}
    changed |= {name: change(changed[name]) for name, change in dict(array_changes).items()}
    with path.open("wb") as stream:
        container.write(stream, header | dict(header_changes), changed)


def assert_answers(index, metric, matrix):
    for k in (4, 30):
        r = samples.radius_for(metric, matrix, k, 0.2)
        assert index.detect(r, k).outliers.tolist() == reference.outliers(matrix, r, k)
        np.testing.assert_allclose(index.top(20, k).scores, np.sort(reference.scores(matrix, k))[:-21:-1])


@pytest.mark.parametrize(
    ("metric", "size", "graph"),
    [
        ("l2", 900, "mrpg"),
        ("l2", 900, "none"),
        ("minkowski:p=3", 160, "light"),
        ("jaccard", 700, "mrpg"),
        ("levenshtein", 300, "mrpg"),
    ],
)
def test_a_loaded_or_unpickled_index_is_the_same(metric, size, graph, path):
    objects, matrix = samples.case(metric, size)
    index = farpoint.Index(objects, metric=metric, graph=graph)
    index.save(path)
    r = samples.radius_for(metric, matrix, 9, 0.1)
    for copy in (farpoint.load(path), pickle.loads(pickle.dumps(index))):
        assert_answers(copy, metric, matrix)
        assert (repr(copy), copy.nbytes, copy.build_seconds) == (
            repr(index),
            index.nbytes,
            index.build_seconds,
        )
        assert copy.detect(r, 9).stats.distances == index.detect(r, 9).stats.distances
        assert copy.score_new(objects[:9], 3).tolist() == index.score_new(objects[:9], 3).tolist()


def test_the_large_arrays_are_mapped(path):
    farpoint.Index(samples.case("l2", 900)[0]).save(path)
    built = farpoint.load(path)._contents.built
    for array in (built.space.objects, built.graph.links, built.bounds):
        while isinstance(array, np.ndarray):
            array = array.base
        assert isinstance(array.obj, mmap.mmap)


def test_wide_sparse_rows_and_no_rows(path):
    farpoint.Index(sparse.csr_array((P, (range(5), [10**9 - 1] * 5)), shape=(5, 10**9))).save(path)
    assert farpoint.load(path).detect(1, 2).outliers.tolist() == [0, 3, 4]
    farpoint.Index([], labels=[]).save(path)
    assert farpoint.load(path).top(3, 1).size == len(pickle.loads(pickle.dumps(farpoint.Index([])))) == 0


def test_plain_values_come_back_as_they_were():
    plain = ["\ud83d\ude00", "\U0001f600\0", 2**70, -math.inf, None, True, b"\xff", (1, [2.0]), {(1,): {3}}]
    assert repr(values.decode(values.encode(plain), "values").tolist()) == repr(plain)
    array, number = values.decode(values.encode([np.eye(2, dtype=np.float32), np.int8(3)]), "values")
    assert (array.dtype, array.tolist(), number) == (np.float32, [[1, 0], [0, 1]], 3)


def test_other_labels_become_text(path):
    farpoint.Index(pd.Series(P, pd.date_range("2020-01-01", periods=5))).save(path)
    assert farpoint.load(path).top(1, 1).labels == ["2020-01-05 00:00:00"]


def test_a_failed_save_leaves_the_old_file_whole(path, monkeypatch):
    farpoint.Index(P).save(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match="type Decimal"):
        farpoint.Index([{Decimal(1)}, {2}], metric="jaccard").save(path)

    def full_disk(_descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        farpoint.Index([5, 6]).save(path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


def test_a_function_must_be_given_again(path):
    def l1(one, other):
        return samples.clock(one, other)

    farpoint.Index([23, 0, 1, 12], metric=l1).save(path)
    assert farpoint.load(path, metric=samples.clock).detect(2, 2).objects == [12]
    with pytest.raises(InputError, match="holds no code"):
        farpoint.load(path)
    with pytest.raises(InputError, match="other distances"):
        farpoint.load(path, metric=lambda one, other: 2 * l1(one, other))


def test_an_unregistered_metric_is_not_taken_for_its_namesake(path):
    @dataclasses.dataclass(frozen=True)
    class Doubled(L2):
        def prepare(self, data):
            return 2 * super().prepare(data)

    farpoint.Index(P, metric=Doubled()).save(path)
    assert farpoint.load(path, metric=Doubled()).top(1, 2).scores.tolist() == [16]
    with pytest.raises(InputError, match="holds no code"):
        farpoint.load(path)


def test_malformed_column_names_are_refused(path):
    farpoint.Index(P).save(path)
    rewrite(path, {"columns": [3]})
    with pytest.raises(InputError, match="column names are malformed"):
        farpoint.load(path)


def test_a_missing_or_different_metric_is_named(path):
    farpoint.Index(P).save(path)
    assert len(farpoint.load(path, metric="euclidean")) == 5
    with pytest.raises(InputError, match="built with the metric 'l2', not 'l1'"):
        farpoint.load(path, metric="l1")
    rewrite(path, {"metric": "absent-metric"})
    with pytest.raises(InputError, match=r"needs the metric 'absent-metric'\. Install the plugin"):
        farpoint.load(path)


@pytest.mark.parametrize(
    "changes",
    [
        {"bounds.rungs": lambda rungs: rungs + 1},
        {"calibration": lambda marks: 2 * marks, "cells.radii": lambda radii: radii - 1e9},
        {"witnesses.distances": lambda old: np.nextafter(old, 0), "exact.distances": np.zeros_like},
    ],
)
def test_what_other_arithmetic_derived_is_not_trusted(changes, path):
    objects, matrix = samples.case("l2", 900)
    farpoint.Index(objects).save(path)
    rewrite(path, {}, changes | {"bounds.values": np.zeros_like})
    assert_answers(farpoint.load(path), "l2", matrix)


def test_each_kind_of_bad_file_is_named(path):
    with pytest.raises(InputError, match="cannot be read"):
        farpoint.load(path)
    whole = (VERSION_1 / "words.index").read_bytes()
    for content, message in [
        (b"", "not a farpoint index"),
        (pickle.dumps(P), "not a farpoint index"),
        (whole[:12], "cut off"),
        (whole[:-1], "cut off"),
        (whole + b"\n", "too long"),
        (whole[:8] + b"\2" + whole[9:], "format 2.*Upgrade"),
        (whole.replace(b"lamb", b"lamp"), "altered"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"saved.index: .*{message}"):
            farpoint.load(path)
