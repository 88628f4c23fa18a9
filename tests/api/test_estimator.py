"""The scikit-learn estimator."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import NotFittedError
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import reference
import samples
from farpoint import InputError, OutlierDetector
from samples import P

COLUMN = np.array(P)[:, None]


@pytest.mark.filterwarnings("ignore:n_neighbors=", "ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("novelty", [False, True])
def test_scikit_learns_own_checks(novelty):
    results = check_estimator(OutlierDetector(novelty=novelty))
    assert sum(result["status"] == "passed" for result in results) > 30


def test_a_radius_gives_the_outliers_of_detect():
    assert OutlierDetector(2, radius=1).fit_predict(COLUMN).tolist() == [-1, 1, 1, -1, -1]
    assert OutlierDetector(9, radius=99).fit_predict(COLUMN).tolist() == [-1] * 5


def test_ties_at_the_cut_are_inliers():
    detector = OutlierDetector(2, contamination=0.4)
    with pytest.warns(UserWarning, match="asks for 2 of 5 objects, and flags 1"):
        assert detector.fit_predict(COLUMN).tolist() == [1, 1, 1, 1, -1]
    assert (detector.radius_, detector.offset_) == (2, -2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("novelty", [False, True])
def test_only_a_tie_at_the_cut_is_warned_of(novelty):
    data = np.array([0, 1, 2, 3, 20, -17])[:, None]
    with pytest.warns(UserWarning, match=r"flags 0: scores tie at the cut, 17\.0"):
        OutlierDetector(1, contamination=1 / 6, novelty=novelty).fit(data)
    assert OutlierDetector(1, contamination=1 / 3, novelty=novelty).fit(data).radius_ == 1


def test_the_radius_itself_is_an_inlier():
    detector = OutlierDetector(1, radius=1, novelty=True).fit(COLUMN)
    assert detector.decision_function([[10], [11], [12]]).tolist() == [1, 0, -1]
    assert detector.predict([[10], [11], [12]]).tolist() == [1, 1, -1]


def test_novelty_decides_which_methods_exist():
    for novelty in (False, True):
        detector = OutlierDetector(novelty=novelty)
        assert hasattr(detector, "fit_predict") != novelty
        assert {hasattr(detector, name) for name in ("predict", "decision_function", "score_samples")} == {
            novelty
        }


def test_a_cloned_and_pickled_pipeline_agrees_with_nearest_neighbors():
    data = load_breast_cancer().data
    pipeline = make_pipeline(StandardScaler(), OutlierDetector(5, contamination=0.05, novelty=True))
    fitted = pickle.loads(pickle.dumps(clone(pipeline).fit(data[:400])))
    scaled = fitted[0].transform(data)
    neighbours = NearestNeighbors(n_neighbors=5).fit(scaled[:400])
    scores = neighbours.kneighbors(scaled[400:])[0][:, -1]
    radius = np.sort(neighbours.kneighbors()[0][:, -1])[-21]
    np.testing.assert_allclose(fitted.decision_function(data[400:]), radius - scores, atol=1e-9)
    assert fitted.predict(data[400:]).tolist() == np.where(scores > radius, -1, 1).tolist()


def test_strings_and_functions():
    words = OutlierDetector(1, radius=1, metric="levenshtein", novelty=True).fit(["lamp", "lamb"])
    assert words.predict(["limp", "orchestra"]).tolist() == [1, -1]
    hours = OutlierDetector(2, radius=2, metric=samples.clock)
    assert hours.fit_predict([23, 0, 1, 12]).tolist() == [1, 1, 1, -1]


def test_too_large_a_k_is_lowered_for_contamination():
    with pytest.warns(UserWarning, match="lowered to 4"):
        assert OutlierDetector().fit(COLUMN).n_neighbors_ == 4


@pytest.mark.parametrize(
    "option",
    [{"contamination": 0.7}, {"radius": -1}, {"n_neighbors": 0}, {"n_jobs": 0}, {"metric_params": 3}],
)
def test_bad_options_are_refused_by_fit(option):
    detector = OutlierDetector(**option)
    with pytest.raises(InputError, match=f"{next(iter(option))} must"):
        detector.fit(COLUMN)


@pytest.mark.parametrize("novelty", [False, True])
def test_the_training_scores_are_computed_when_first_read(novelty):
    calls = []

    def gap(one, other):
        calls.append(one)
        return abs(one[0] - other[0])

    data, detector = COLUMN.copy(), OutlierDetector(2, radius=3, metric=gap, novelty=novelty, graph="none")
    with pytest.raises(NotFittedError):
        _ = detector.decision_scores_
    detector.fit(data).set_params(n_neighbors=1, metric="l2")
    data[:], after_fit = 0, len(calls)
    assert detector.decision_scores_.tolist() == [2, 1, 1, 2, 8]
    after_reading = len(calls)
    assert (detector.negative_outlier_factor_ < detector.offset_).tolist() == [False] * 4 + [True]
    assert after_fit < after_reading == len(calls)
    assert detector.fit(COLUMN).decision_scores_.tolist() == [1, 1, 1, 1, 7]


def _scaled_gap(one, other, *, factor):
    return factor * abs(one - other).sum()


@pytest.mark.parametrize(
    ("options", "score"),
    [
        ({"p": 1, "n_jobs": -1}, 7),
        ({"metric": "minkowski", "p": np.inf, "n_jobs": 3}, 4),
        ({"metric": "minkowski", "p": 2, "metric_params": {"p": 1}}, 7),
        ({"metric": "euclidean", "p": 1, "n_jobs": -99}, 5),
        ({"metric": "haversine", "metric_params": {"radius": 1e-300}}, 0),
        ({"metric": "mahalanobis", "metric_params": {"VI": 4 * np.eye(2)}}, 10),
        ({"metric": _scaled_gap, "metric_params": {"factor": 10}}, 70),
    ],
)
def test_the_peers_parameters(options, score):
    detector = pickle.loads(
        pickle.dumps(OutlierDetector(1, radius=1, **options).fit(np.array([[0, 0], [3, 4]])))
    )
    assert detector.decision_scores_ == pytest.approx([score, score])


def test_unknown_and_clashing_parameters_are_refused():
    with pytest.raises(InputError, match="has 'w', but the options of 'minkowski' are: p"):
        OutlierDetector(1, metric="minkowski", metric_params={"w": [1]}).fit(COLUMN)
    with pytest.raises(InputError, match="only one"):
        OutlierDetector(1, n_jobs=1, threads=1).fit(COLUMN)


@pytest.mark.filterwarnings("error")
def test_no_contamination_flags_only_what_lies_beyond_all_training_objects():
    assert OutlierDetector(2, contamination=0).fit_predict(COLUMN).tolist() == [1] * 5
    detector = OutlierDetector(2, contamination=0, novelty=True).fit(COLUMN)
    assert (detector.radius_, detector.predict([[11], [12]]).tolist()) == (8, [1, -1])


@pytest.mark.filterwarnings("ignore:contamination asks")
@pytest.mark.parametrize("cut", [{"contamination": 0.15}, {"contamination": 0}, {"radius": 1.5}])
def test_weights_are_copies(cut):
    rows, matrix = samples.case("l2", 60)
    weights = np.random.default_rng(0).choice([0, 1, 1, 2, 3, 9], 60)
    picks = np.repeat(np.arange(60), weights)
    repeated = OutlierDetector(4, novelty=True, **cut).fit(rows[picks])
    weighted = OutlierDetector(4, novelty=True, **cut).fit(rows, sample_weight=weights)
    expected = np.sort(matrix[:, picks])[:, 3]
    expected[picks] = reference.scores(matrix[np.ix_(picks, picks)], 4)
    assert weighted.radius_ == repeated.radius_
    assert np.array_equal(weighted.decision_scores_, expected)
    assert np.array_equal(weighted.score_samples(rows + 0.5), repeated.score_samples(rows + 0.5))
    verdicts = OutlierDetector(4, **cut).fit_predict(rows, sample_weight=weights)
    assert np.array_equal(verdicts == -1, expected > repeated.radius_)


@pytest.mark.parametrize("metric", ["seuclidean", "precomputed"])
def test_a_metric_that_learns_sees_every_copy(metric):
    (rows, matrix), weights = samples.case("l2", 60), np.arange(60) % 9
    picks, detector = (
        np.repeat(np.arange(60), weights),
        OutlierDetector(2, radius=1, metric=metric, novelty=True),
    )
    given, repeated = (matrix, matrix[:, picks]) if metric == "precomputed" else (rows, rows)
    expected = clone(detector).fit(repeated[picks]).score_samples(repeated)
    assert np.array_equal(detector.fit(given, sample_weight=weights).score_samples(given), expected)
    assert detector.__sklearn_tags__().input_tags.pairwise == (metric == "precomputed")


def test_huge_weights_take_no_memory():
    assert OutlierDetector(2, radius=1).fit_predict(COLUMN, sample_weight=[1, 1, 1, 1, 1e12])[4] == 1


@pytest.mark.parametrize("weights", [[1, 1, 0.5, 1, 1], [1, -1, 1, 1, 1], [np.nan] * 5, [1, 2], 0, "x"])
def test_weights_that_are_no_copies_are_refused(weights):
    with pytest.raises(InputError, match="sample_weight"):
        OutlierDetector(2).fit(COLUMN, sample_weight=weights)
