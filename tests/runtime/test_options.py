"""One mechanism checks the options of every part."""

import numpy as np
import pytest

import farpoint
from farpoint.graphs import NSW
from farpoint.metrics import Haversine


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"graph": "nsw:degree=none"}, "nsw's degree must be a whole number, at least 2, not None."),
        ({"graph": "nsw:breadth=inf"}, "nsw's breadth must be a whole number, at least 12, not inf."),
        ({"graph": "mrpg:connect=2"}, "mrpg's connect must be true or false, not 2."),
        ({"graph": "vamana:alpha=x"}, "vamana's alpha must be a number from 1, not 'x'."),
        ({"graph": "hnswlib:stand_in=3"}, "hnswlib's stand_in must be one of l2, angular, cosine, not 3."),
        ({"verifier": "dolphin:kept_inliers=2"}, "dolphin's kept_inliers must be from 0 to 1, not 2."),
        (
            {"metric": "haversine:radius=true"},
            "haversine's radius must be a finite number above 0, not True.",
        ),
    ],
)
def test_a_refusal_names_the_option_what_it_may_be_and_the_value(given, message):
    with pytest.raises(farpoint.InputError) as refusal:
        farpoint.detect([1, 2], 1, 1, **given)
    assert str(refusal.value) == message


def test_only_whole_numbers_are_respelt():
    assert NSW(degree=np.float32(8), breadth=None).describe() == "nsw:degree=8"
    assert Haversine(radians=1).describe() == "haversine:radians=1"
