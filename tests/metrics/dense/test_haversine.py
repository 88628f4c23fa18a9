"""Distances over the globe."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics.pairwise import haversine_distances

import farpoint
import reference
from farpoint import InputError
from farpoint.metrics import Haversine
from farpoint.testing import check_metric
from samples import space_of

EARTH = 6371.0088
AWKWARD = [
    *([90, 0], [90, 77], [-90, 5], [0, 180], [0, -180], [0, 0], [0, 360], [0, -360], [0, 1e-9], [1e-200, 0]),
    *([10, 179.9999999], [10, -179.9999999], [-10, 0], [10, 200], [10, -160], [89.9999999, 0], [0, 90]),
]


def places(size):
    return np.random.default_rng(0).uniform([-90, -180], [90, 180], (size, 2))


def between(one, other, metric="haversine"):
    return space_of([one, other], metric, shortcuts=False).distances(0, [1])[0]


def test_the_conformance_check():
    rows = np.vstack([AWKWARD, places(50)])
    check_metric("haversine", rows)
    check_metric(Haversine(radius=2, radians=True), np.radians(rows).astype(np.float32))


def test_it_agrees_with_scikit_learn():
    rows = places(900)
    matrix = haversine_distances(np.radians(rows))
    assert np.allclose(
        space_of(rows, "haversine", shortcuts=False).distances(0), EARTH * matrix[0], rtol=1e-12
    )
    wanted = reference.outliers(matrix, 900 / EARTH, 3)
    assert 50 < len(wanted) < 500
    for data, r, metric in [
        (rows, 900, "haversine"),
        (sparse.csr_array(rows), 900_000, Haversine(radius=1000 * EARTH)),
        (np.radians(rows), 900 / EARTH, "haversine:radius=1,radians=True"),
    ]:
        assert farpoint.detect(data, r, 3, metric=metric).outliers.tolist() == wanted


@pytest.mark.parametrize("step", [2.0**-44, 2.0**-20, 1, 29])
def test_it_is_accurate_from_tiny_to_antipodal(step):
    for one, other, degrees in [
        ([60, 11], [60 + step, 11], step),
        ([0, 100], [0, 100 + step], step),
        ([0, 180 - step], [0, step - 180], 2 * step),
        ([0, 360 - step], [0, 0], step),
        ([90 - step, 30], [90 - step, -150], 2 * step),
        ([60, 20], [step - 60, -160], 180 - step),
        ([0, 0], [0, 180 - step], 180 - step),
    ]:
        assert between(one, other) == pytest.approx(EARTH * math.radians(degrees), rel=2e-15, abs=0)


def test_one_place_under_two_names_is_at_distance_zero():
    assert between([90, 0], [90, 123]) == between([5, 180], [5, -180]) == between([5, 200], [5, -160]) == 0
    assert between([40, 10], [-40, -170], Haversine(radius=1)) == math.pi


@pytest.mark.parametrize(
    ("rows", "metric", "message"),
    [
        ([[2.4, 48.9], [139.7, 35.7]], "haversine", "Row 1 has the latitude 139.7.*swap them"),
        ([[1, 2], [3, 400]], "haversine", "Row 1 has the longitude 400.*-360 to 360"),
        ([[5e6, 4e5]], "haversine", "metres"),
        ([[48.9, 2.4]], "haversine:radians=True", "pi/2.*leave out radians"),
        ([[1, 2, 3]], "haversine", "two columns.*have 3"),
        ([48.9, 2.4], "haversine", "two columns.*have 1"),
        ([[1, math.nan]], "haversine", "Row 0, column 1 holds NaN"),
        ([[1, 2]], "haversine:radius=0", "radius must be"),
        ([[1, 2]], "haversine:radians=3", "radians"),
    ],
)
def test_bad_input_is_refused(rows, metric, message):
    with pytest.raises(InputError, match=message):
        farpoint.detect(rows, 1, 1, metric=metric)


@pytest.mark.parametrize(
    "names",
    [
        ["longitude", "latitude"],
        ["LON", "LAT"],
        ["pickup_lng", "pickup_lat"],
        ["decimalLongitude", "decimalLatitude"],
        ["startLong", "startLat"],
        ["x", "y"],
    ],
)
def test_a_frame_with_the_longitude_first_is_refused(names):
    frame = pd.DataFrame([[2.35, 48.85], [2.36, 48.86], [13.4, 52.5]], columns=names)
    with pytest.raises(InputError, match=f"the columns are '{names[0]}' and '{names[1]}'"):
        farpoint.detect(frame, 5, 1, metric="haversine")
    assert farpoint.detect(frame[names[::-1]], 5, 1, metric="haversine").outliers.tolist() == [2]


@pytest.mark.parametrize("names", [["along", "plate"], ["lat_long_0", "lat_long_1"], [0, 1]])
def test_other_names_say_nothing(names):
    frame = pd.DataFrame([[1, 2], [1, 2], [9, 9]], columns=names)
    assert farpoint.detect(frame, 5, 1, metric="haversine").outliers.tolist() == [2]


def test_an_index_keeps_the_options(tmp_path):
    rows = np.radians(places(60))
    index = farpoint.Index(rows, metric=Haversine(radius=1, radians=True), graph="none")
    index.save(tmp_path / "places.fpi")
    wanted = reference.outliers(haversine_distances(rows), 0.4, 2)
    for again in (farpoint.load(tmp_path / "places.fpi"), pickle.loads(pickle.dumps(index))):
        assert again.detect(0.4, 2).outliers.tolist() == wanted


def test_the_command_line_and_the_estimator_see_the_names_too(tmp_path):
    frame = pd.DataFrame({"longitude": [2.4, 2.5, 13.4], "latitude": [48.9, 48.8, 52.5]})
    frame.to_csv(path := tmp_path / "places.csv", index=False)
    asked = [sys.executable, "-m", "farpoint", "detect", path, "-r", "50", "-k", "1", "--metric", "haversine"]
    refused = subprocess.run(asked, capture_output=True, text=True)
    assert refused.returncode == 2
    assert "needs latitude and then longitude" in refused.stderr
    reordered = [*asked, "--columns", "latitude,longitude", "--format", "ids"]
    assert subprocess.run(reordered, capture_output=True, text=True).stdout == "2\n"
    with pytest.raises(farpoint.InputError, match="needs latitude and then longitude"):
        farpoint.OutlierDetector(1, radius=50, metric="haversine").fit(frame)
