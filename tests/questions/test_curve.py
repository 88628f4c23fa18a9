"""The curve of outlier share against r, and the warning about a small r."""

import warnings
from xml.etree import ElementTree

import numpy as np
import pytest

import farpoint
import reference
import samples
from samples import P

CLOUD = np.random.default_rng(0).normal(size=(6000, 6))


def test_a_sample_of_everything_is_exact():
    objects, matrix = samples.case("l2", 900)
    curve = farpoint.Index(objects).curve(7)
    shares = [len(reference.outliers(matrix, r, 7)) / 900 for r in curve.radii]
    assert len(shares) > 5
    assert curve.shares.tolist() == curve.low.tolist() == curve.high.tolist() == shares
    assert curve.to_frame()["estimated_share"].tolist() == shares


def test_the_intervals_mostly_hold_the_true_share():
    objects, matrix = samples.case("l2", 900)
    scores, held = reference.scores(matrix, 7), []
    for seed in range(20):
        curve = farpoint.curve(objects, 7, sample=200, seed=seed)
        truth = (scores > curve.radii[:, None]).mean(axis=1)
        held += ((curve.low <= truth) & (truth <= curve.high)).tolist()
        assert (curve.high - curve.low).max() < 0.13
    assert np.mean(held) > 0.85


@pytest.mark.parametrize(("data", "k"), [([], 1), (P, 5), ([3] * 9, 2), (P, 2)])
def test_any_curve_can_be_drawn(data, k, tmp_path):
    farpoint.curve(data, k).plot(tmp_path / "curve.svg")
    assert "Exact: all" in "".join(ElementTree.parse(tmp_path / "curve.svg").getroot().itertext())


def test_a_picture_needs_a_known_ending(tmp_path):
    with pytest.raises(farpoint.InputError, match=r"\.png or \.svg"):
        farpoint.curve(P, 1).plot(tmp_path / "curve.doc")


def test_the_warning_comes_before_the_build():
    class Unreached(farpoint.GraphBuilder):
        def build(self, space):
            pytest.fail("the warning came too late")

    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match="most objects are outliers"),
    ):
        farpoint.detect(CLOUD, 0.5, 10, graph=Unreached())


def test_the_warning_points_at_the_caller_and_the_answer_still_comes():
    with pytest.warns(UserWarning, match="`top`") as caught:
        result = farpoint.Index(CLOUD, graph="none").detect(0, 1)
    assert (len(result.outliers), caught[0].filename) == (6000, __file__)


@pytest.mark.filterwarnings("error")
def test_a_fitting_radius_or_small_data_brings_no_warning():
    assert len(farpoint.detect(CLOUD[:1000], 0, 1).outliers) == 1000
    result = farpoint.detect(CLOUD, 1.6, 10)
    assert result.stats.distances["sample"] < sum(result.stats.distances.values()) / 40
