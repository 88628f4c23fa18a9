"""The scikit-learn estimator."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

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


@pytest.mark.parametrize("option", [{"contamination": 0.7}, {"radius": -1}, {"n_neighbors": 0}])
def test_bad_options_are_refused_by_fit(option):
    detector = OutlierDetector(**option)
    with pytest.raises(InputError, match=f"{next(iter(option))} must"):
        detector.fit(COLUMN)
