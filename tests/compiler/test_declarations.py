"""What an author can declare beside the function: gaps, bits, a preparation, a lower bound, batches."""

import math
import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from forms import form_of, outliers
from scipy.spatial.distance import cdist

import farpoint
import reference
import samples
from farpoint.testing import check_metric

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROWS, L1 = samples.case("l1", 300)
R = samples.radius_for("l1", L1, 4, 0.1)


def city(a, b):
    return np.abs(a - b).sum()


def test_gaps_reach_only_a_function_that_asks_for_them():
    def mean_gap(a, b):
        return np.nansum(np.abs(a - b))

    frame = pd.DataFrame({"x": pd.array([0, None, 5], "Int64"), "y": [1.0, 2.0, None]})
    listed, metric = [[0, 1], [None, 2], [5, math.nan]], farpoint.metric(allows_nan=True)(mean_gap)
    for data in (frame, listed, np.ma.masked_equal([[0, 1], [-1, 2], [5, -1]], -1)):
        assert farpoint.scores(data, 2, metric=metric).tolist() == [5, 1, 5]
    with pytest.raises(farpoint.InputError, match="NaN"):
        outliers(farpoint.metric(mean_gap), np.array(listed, float))
    with pytest.raises(farpoint.InputError, match="Row 1, column 0 holds infinity"):
        outliers(metric, [math.nan, math.inf])


def test_words_are_counted_in_the_pair_form_too():
    @farpoint.metric(takes="bits")
    def median_bits(a, b):
        return np.median(np.bitwise_count(a ^ b)) + (a[0] ^ b[0]).bit_count()

    words = np.random.default_rng(0).integers(2**64, size=(12, 3), dtype=np.uint64)
    assert form_of(median_bits, words) == "pairs"
    check_metric(median_bits, words)
    assert median_bits(0b1011, 0b0001) == 4


def test_each_object_is_prepared_once_with_the_options_that_are_named(tmp_path):
    seen = []

    def scaled(row, scale):
        seen.append(row)
        return row * scale

    metric = farpoint.metric(prepare=scaled)(lambda a, b, scale=1.0: np.abs(a - b).sum()).with_options(
        scale=2
    )
    index = farpoint.Index(ROWS, metric=metric, graph="kgraph")
    assert index.detect(2 * R, 4).outliers.tolist() == reference.outliers(L1, R, 4)
    assert len(seen) == len(ROWS)
    index.save(tmp_path / "index")
    for copy in (farpoint.load(tmp_path / "index", metric=metric), pickle.loads(pickle.dumps(index))):
        assert np.array_equal(copy.score_new(ROWS[:5], 3), 2 * np.sort(L1[:5])[:, 2])
    assert metric([1, 2], [2, 4]) == 6
    check_metric(metric, ROWS[:30])


def test_a_librarys_function_prepares_too_and_its_faults_name_the_row():
    unequal = farpoint.metric(takes="any", prepare=str.lower)(lambda a, b: float(a != b))
    assert outliers(unequal, ["a", "A", "b"], 0, 1) == [2]
    with pytest.raises(farpoint.PluginError, match="failed to prepare row 1: TypeError"):
        outliers(unequal, ["a", 3])
    with pytest.raises(farpoint.InputError, match="As 'city' prepared it: Row 1, column 0 holds NaN"):
        outliers(farpoint.metric(prepare=np.log)(city), [1, -1])
    with pytest.raises(farpoint.InputError, match=r"prepare must take one object.*\(row, scale\)"):
        farpoint.metric(prepare=lambda row, scale: row)(city)


def gap_of_sums(a, b):
    return abs(a.sum() - b.sum())


@pytest.mark.parametrize("takes", ["numbers", "any"])
def test_a_lower_bound_spares_far_pairs_and_changes_no_answer(takes):
    calls = []

    def counted(a, b):
        calls.append(1)
        return city(a, b)

    metric = farpoint.metric(takes=takes, lower_bound=gap_of_sums)(counted if takes == "any" else city)
    found = farpoint.detect(ROWS, R, 4, metric=metric, verifier="linear")
    assert found.outliers.tolist() == reference.outliers(L1, R, 4)
    assert len(calls) < sum(found.stats.distances.values()) * 0.7
    index = farpoint.Index(ROWS[:100], metric=metric, graph="kgraph")
    assert np.array_equal(index.score_new(ROWS[100:140], 3), np.sort(L1[100:140, :100])[:, 2])
    assert metric.pack(metric.prepare(ROWS)).screen
    check_metric(metric, ROWS[:40])


def test_a_bound_above_the_distance_is_refused_with_the_pair():
    with pytest.raises(
        farpoint.PluginError, match=r"lower bound of the metric 'city' gives .* above the distance"
    ):
        outliers(farpoint.metric(lower_bound=lambda a, b: 2 * gap_of_sums(a, b))(city), ROWS)


def test_a_batch_function_gets_many_objects_on_several_threads():
    sizes, threads, together = [], set(), threading.Barrier(2, timeout=30)

    @farpoint.metric(batch=True)
    def by_scipy(rows, others, kind="cityblock"):
        sizes.append(len(rows) * len(others))
        if len(rows) > 8 and threading.get_ident() not in threads and len(threads) < 2:
            threads.add(threading.get_ident())
            together.wait()  # which only two threads at once can pass
        return cdist(rows, others, kind)

    found = farpoint.detect(ROWS, R, 4, metric=by_scipy, verifier="linear", threads=2)
    assert (found.outliers.tolist(), found.stats.form) == (reference.outliers(L1, R, 4), "batch")
    assert max(sizes) > 1000
    assert outliers(by_scipy, ROWS, R, 4, graph="mrpg") == reference.outliers(L1, R, 4)
    assert by_scipy([0, 0], [3, 4], kind="euclidean") == 5
    check_metric(by_scipy, ROWS[:40])


def test_a_batch_of_text_goes_to_rapidfuzz():
    process, distances = pytest.importorskip("rapidfuzz.process"), pytest.importorskip("rapidfuzz.distance")

    @farpoint.metric(takes="text", batch=True)
    def edits(words, others):
        return process.cdist(words, others, scorer=distances.Levenshtein.distance)

    words, matrix = samples.case("levenshtein", 200)
    assert np.array_equal(farpoint.scores(words, 3, metric=edits), reference.scores(matrix, 3))


def test_a_batch_function_that_rounds_by_the_batch_is_called_for_single_pairs():
    metric = farpoint.metric(batch=True)(
        lambda rows, others: cdist(rows, others, "cityblock") * (1 + 1e-15 * (len(rows) - 1))
    )
    with pytest.warns(RuntimeWarning, match="Not run in batches.*alone and .* among others"):
        found = farpoint.detect(ROWS[:40], R, 1, metric=metric)
    assert (found.outliers.tolist(), found.stats.form) == (reference.outliers(L1[:40, :40], R, 1), "python")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rows, others: cdist(rows, others).T[:1], r"gave the shape \(1, 6\) for 6 against 6"),
        (lambda rows, others: cdist(rows, others) + 0 / int(46 not in rows), r"ZeroDivision.*object 46"),
        (lambda rows, others: cdist(rows, others) - 2, "cannot be negative"),
    ],
)
def test_a_fault_in_a_batch_function_names_the_metric(function, message):
    with pytest.raises(farpoint.PluginError, match=f"'faulty'.*{message}"):
        outliers(farpoint.metric(name="faulty", batch=True)(function), np.arange(60), 0.5)


def test_a_metric_says_which_form_it_took_and_why_not_a_faster_one():
    @farpoint.metric
    def middle(a, b):
        gaps = np.abs(a - b)
        return np.median(gaps)

    line = type(middle)._function.__code__.co_firstlineno + 3
    why = f"Not vectors: it calls median, which has no vector form ({__file__}, line {line})."
    stats = farpoint.top(ROWS, 1, 1, metric=middle).stats
    assert (
        farpoint.form_of(middle)
        == farpoint.form_of(middle, ROWS)
        == (stats.form, stats.why_not_faster)
        == ("pairs", why)
    )
    assert farpoint.top(ROWS, 1, 1).stats.form == farpoint.form_of("l2").name == "kernels"
    assert "Decorate it" in farpoint.top(ROWS[:9], 1, 1, metric=city).stats.why_not_faster
    weights = np.arange(5.0)
    assert farpoint.form_of(farpoint.metric(lambda a, b: abs(a - b) @ weights)) == ("vectors", "")
    assert farpoint.form_of(farpoint.metric(takes="any")(city)).why_not_faster.startswith(
        "Not vectors or pairs: it takes 'any'"
    )


def test_options_may_have_the_names_of_the_decorators_arguments():
    metric = farpoint.metric(lambda a, b, batch=2, form=1, learn=1, lower_bound=0: abs(a[0] - b[0]) * batch)
    assert outliers(metric, r=2) == [0, 3, 4]
