"""The plugin's own tests: known values, and farpoint's conformance checks."""

import math

import numpy as np
import pytest
from farpoint_extras import Landmarks, Ring, erp, haversine

from farpoint.testing import check_graph, check_metric, check_verifier

# A metric that falls back to Python warns, and that should fail a test.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_haversine():
    assert haversine([0, 0], [90, 0], radius=1) == pytest.approx(math.pi / 2)
    assert haversine([45, 0], [45, 90], radius=1) == pytest.approx(math.pi / 3)
    assert haversine([0, 179.5], [0, -179.5]) == pytest.approx(111.195, abs=1e-3)
    awkward = [[90, 0], [-90, 0], [0, 0], [0, 180], [0, 1e-7], [0, 179.9999], [10, 20], [-10, -160]]
    check_metric(haversine, [*awkward, *np.random.default_rng(0).uniform([-90, -180], [90, 180], (30, 2))])


def test_erp():
    assert erp([1, 2, 3], [1, 3]) == 2
    assert erp([1, 2, 3], [1, 3], gap=2) == 0
    assert erp([], [-4, 5]) == 9
    rng = np.random.default_rng(0)
    check_metric(erp, [rng.normal(size=length % 8) for length in range(30)])


def test_landmarks():
    check_graph(Landmarks())


def test_ring():
    check_verifier(Ring())
