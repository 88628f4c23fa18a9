"""Users' functions as people write them: rounding, asymmetry, faults and slowness."""

import math
import re
import time
import warnings

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.spatial import distance

import farpoint
import reference
from farpoint.inputs import as_rows
from farpoint.kernels import Packed, inline
from farpoint.testing import check_metric
from samples import GRAPHS, P

ROWS = [(1, 1, 1), (1, 1, 2), (5, -1, 0)]
pytestmark = pytest.mark.filterwarnings("ignore:invalid value encountered in arccos")


def cosine(a, b):
    return 1 - a @ b / (norm(a) * norm(b))


def angle(a, b):
    return np.arccos(a @ b / (norm(a) * norm(b))) / np.pi


def spelt_cosine(a, b):
    return 1 - sum(a * b) / (math.sqrt(sum(a * a)) * math.sqrt(sum(b * b)))


FORMS = {
    "bare cosine": (cosine, "cosine"),
    "compiled cosine": (farpoint.metric(cosine), "cosine"),
    "cosine in vectors": (farpoint.metric(spelt_cosine), "cosine"),
    "bare angle": (angle, "angular"),
    "compiled angle": (farpoint.metric(angle), "angular"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("repeated", [[], ROWS[:1] * 6])
def test_the_textbook_cosine_and_angle(form, repeated):
    rows = np.array(ROWS + repeated, float)
    assert farpoint.detect(rows, 0.11, 1, metric=FORMS[form][0]).outliers.tolist() == [2]


@pytest.mark.parametrize("form", FORMS)
def test_they_agree_with_all_pairs_on_tables_with_copies(form):
    metric, name = FORMS[form]
    for seed in range(20):
        rows = np.random.default_rng(seed).normal(size=(20, 3))[np.arange(26) % 20]
        expected = reference.outliers(reference.distance_matrix(rows, name), 0.15, 2)
        assert farpoint.detect(rows, 0.15, 2, metric=metric).outliers.tolist() == expected


def test_check_metric_accepts_the_textbook_cosine():
    check_metric(FORMS["compiled cosine"][0], np.array(ROWS + ROWS, float))


@pytest.mark.parametrize("form", ["bare angle", "compiled angle"])
def test_nan_between_distinct_objects_names_both_and_the_remedy(form):
    rows = np.array([(5, -1, 0), (1, 1, 1), (0, 3, 1), (2, 2, 2)], float)
    with pytest.raises(farpoint.PluginError, match=r"'angle' returned NaN.*np\.clip") as raised:
        farpoint.detect(rows, 0.01, 2, metric=FORMS[form][0])
    assert "object 1 ([1.0, 1.0, 1.0])" in str(raised.value)
    assert "object 3 ([2.0, 2.0, 2.0])" in str(raised.value)


@pytest.mark.parametrize("graph", GRAPHS)
def test_no_object_is_measured_against_itself(graph):
    def gap(one, other):
        assert one is not other
        return abs(one[0] - other[0])

    objects = [[value] for value in np.random.default_rng(0).normal(size=530 if graph == "light" else 60)]
    scores = reference.scores(reference.minkowski(objects, 1), 2)
    index = farpoint.Index(objects, metric=gap, graph=graph)
    assert index.top(3, 2, explain=True).scores.tolist() == sorted(scores)[:-4:-1]
    assert index.detect(0.05, 2).outliers.tolist() == np.flatnonzero(scores > 0.05).tolist()


@inline
def _fussy(data, query, targets, out):
    for slot in range(len(targets)):
        if data[0][query] + data[0][targets[slot]] == 13:
            raise ValueError("unlucky")
        out[slot] = abs(data[0][query] - data[0][targets[slot]])


class Fussy(farpoint.Metric):
    name = "fussy"

    def prepare(self, data):
        return as_rows(data, self.name)

    def pack(self, objects):
        values = objects[:, 0].astype(float)
        return Packed(data=lambda: (values,), distance=_fussy)


def _unlucky(result):
    return lambda a, b: result() if a + b == 13 else abs(a - b)


@farpoint.metric
def negative(a, b):
    return abs(a[0] - b[0]) - max(0.0, 100 - 100 * abs(a[0] + b[0] - 13))


@pytest.mark.parametrize(
    "metric",
    [Fussy(), negative, *map(_unlucky, [lambda: math.nan, lambda: -0.01, lambda: None, lambda: 1 / 0])],
)
def test_every_error_about_a_distance_names_the_two_objects(metric):
    with pytest.raises((farpoint.PluginError, ZeroDivisionError)) as raised:
        farpoint.detect([0, 0, *P], 0.5, 3, metric=metric)
    text = " ".join([str(raised.value), *getattr(raised.value, "__notes__", ())])
    assert set(re.findall(r"object (\d) \(\[?(\d+)", text)) == {("5", "3"), ("6", "10")}


def test_a_new_object_is_named_as_new():
    index = farpoint.Index([0, 1, 2, 3], metric=_unlucky(lambda: math.nan))
    with pytest.raises(farpoint.PluginError, match=r"the new object \(12\) and object 1 \(1\)"):
        index.score_new([12], 1)


def test_wrapping_subtraction_is_reported_with_its_dtype():
    rows = np.array([(10, 10), (11, 11), (12, 12), (200, 200)], np.uint8)
    with pytest.warns(RuntimeWarning, match=r"not symmetric: d\(a, b\) = .* but d\(b, a\) = .*uint8.*astype"):
        farpoint.detect(rows, 4, 2, metric=distance.cityblock)
    with warnings.catch_warnings(action="error"):
        assert farpoint.detect(rows.astype(float), 4, 2, metric=distance.cityblock).outliers.tolist() == [3]
        assert farpoint.detect(rows, 4, 1, metric=lambda a, b: (a ^ b).sum()).outliers.tolist() == [2, 3]


def test_a_symmetric_overflow_is_reported_too():
    rows = np.array([[0], [20], [50], [100]], np.int8)
    with pytest.warns(RuntimeWarning, match="same values as int64.*int8"):
        farpoint.detect(rows, 4, 2, metric=lambda a, b: abs(int(((a - b) ** 2)[0])))


@pytest.mark.parametrize("decorate", [lambda function: function, farpoint.metric])
def test_an_asymmetric_function_is_reported(decorate):
    def climb(a, b):
        return max(b[0] - a[0], 0.0)

    with pytest.warns(RuntimeWarning, match="'climb' is not symmetric.*Make it symmetric"):
        farpoint.detect(np.array(P, float)[:, None], 1, 1, metric=decorate(climb))


def test_a_long_run_in_python_is_announced_before_it_starts(monkeypatch):
    calls = []

    def gap(a, b):
        calls.append(1)
        return abs(a[0] - b[0])

    # Each call seems to take 5 microseconds.
    monkeypatch.setattr(time, "perf_counter", lambda: len(calls) * 5e-6)
    rows = np.random.default_rng(0).normal(size=(60_000, 2))
    with warnings.catch_warnings(action="error"):
        with pytest.raises(RuntimeWarning, match=r"60,000 objects .* \d+ minutes.*@farpoint.metric.*'none'"):
            farpoint.detect(rows, 1, 5, metric=gap, graph="mrpg")
        assert len(calls) < 100
        farpoint.detect(rows[:100], 1, 5, metric=gap, graph="mrpg")
