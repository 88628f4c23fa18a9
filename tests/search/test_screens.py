"""A plugin's screen, in every search that can use one."""

import dataclasses

import numpy as np
import pytest

import farpoint
import reference
from farpoint.inputs import as_rows
from farpoint.kernels import Packed, Screen, inline
from farpoint.testing import check_metric
from samples import VERIFIERS, space_of

ROWS = np.random.default_rng(0).integers(0, 40, (700, 3)) * [4, 1, 1]
MATRIX = reference.minkowski(ROWS, 1)


@inline
def manhattan(data, query, targets, out):
    rows, measured, _ = data
    for slot in range(len(targets)):
        out[slot] = 0.0
        for column in range(rows.shape[1]):
            out[slot] += abs(rows[query, column] - rows[targets[slot], column])
    measured[0] += len(targets)


@inline
def first_gap(data, query, targets, _limit, out):
    rows, _, excess = data
    for slot in range(len(targets)):
        out[slot] = abs(rows[query, 0] - rows[targets[slot], 0]) + excess


@inline
def first_gaps(data, queries, targets, limits, passed_targets, passed_lanes):
    rows, _, excess = data
    count = 0
    for index in range(len(targets)):
        passing = 0
        for lane in range(len(queries)):
            passing |= (
                abs(rows[queries[lane], 0] - rows[targets[index], 0]) + excess <= limits[lane]
            ) << lane
        passed_targets[count], passed_lanes[count] = index, passing
        count += passing != 0
    return count


FORMS = {"bound": {"bound": first_gap}, "block": {"block": first_gaps}}
FORMS["both"] = FORMS["bound"] | FORMS["block"]


@dataclasses.dataclass
class Screened(farpoint.Metric):
    form: str | None = None
    excess: float = 0.0
    is_deferred: bool = False

    name, triangle_inequality = "screened", True

    def __post_init__(self):
        self.measured, self.made = np.zeros(1, np.int64), []

    def prepare(self, data):
        return as_rows(data, self.name)

    def pack(self, objects):
        data = (objects.astype(float), self.measured, self.excess)
        screen = self.form and Screen(data=lambda: data, **FORMS[self.form])
        deferred = self.is_deferred and (lambda _run: self.made.append(screen) or screen)
        return Packed(data=lambda: data, distance=manhattan, screen=deferred or screen)


def measured_by(metric, ask, **parts):
    index = farpoint.Index(ROWS, metric=metric, threads=1, **parts)
    metric.measured[0] = 0
    ask(index)
    return metric.measured[0]


def detects(index):
    assert index.detect(12, 3).outliers.tolist() == reference.outliers(MATRIX, 12, 3)


def ranks(index):
    assert index.top(200, 3).scores.tolist() == sorted(reference.scores(MATRIX, 3))[:-201:-1]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("ignore:The verifier .* needs")
@pytest.mark.parametrize("verifier", VERIFIERS)
def test_every_verifier_measures_less_behind_a_screen(verifier, form):
    plain, screened = (
        measured_by(Screened(one), detects, graph="none", verifier=verifier) for one in (None, form)
    )
    measures_one_query_at_a_time = verifier in ("vptree", "auto")
    assert screened < plain or (form == "block" and measures_one_query_at_a_time)


@pytest.mark.parametrize("form", FORMS)
def test_exact_lists_measure_less_behind_a_screen(form):
    parts = {"graph": "none", "verifier": "cells"}
    assert measured_by(Screened(form), ranks, **parts) < measured_by(Screened(), ranks, **parts)


def test_a_walk_measures_less_behind_a_screen():
    class Unverified(farpoint.Verifier):
        def count(self, space, candidates, r, k):
            return reference.neighbour_counts(MATRIX, r)[space.positions[candidates]]

    def ask(index):
        assert index.detect(30, 129).outliers.tolist() == reference.outliers(MATRIX, 30, 129)

    parts = {"graph": np.random.default_rng(0).integers(700, size=(700, 8)), "verifier": Unverified()}
    assert 0 < measured_by(Screened("bound"), ask, **parts) < measured_by(Screened(), ask, **parts) / 2


def test_a_deferred_screen_is_made_once_and_only_for_long_work():
    metric = Screened("block", is_deferred=True)
    space = space_of(np.random.default_rng(0).integers(0, 40, (1500, 9)), metric)
    space.nearest([0, 1], 3)
    assert not metric.made
    for _ in range(2):
        space.nearest(range(len(space)), 3)
    assert len(metric.made) == 1


@pytest.mark.parametrize("form", FORMS)
def test_check_metric_finds_a_screen_that_rejects_too_much(form):
    rows = ROWS[:40] * [1, 0, 0] + np.arange(40)[:, None] * [1000, 0, 0]
    check_metric(Screened(form), rows)
    with pytest.raises(AssertionError, match="its screen gives inf"):
        check_metric(Screened(form, excess=0.5), rows)
