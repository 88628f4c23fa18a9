"""Plugins that borrow a built-in metric's packing, as 0.1.0 allowed, know nothing of its later fields."""

import dataclasses

import numpy as np

import farpoint
import reference
from farpoint.inputs import as_rows
from farpoint.kernels import inline
from farpoint.metrics import Minkowski

ROWS = np.random.default_rng(0).integers(0, 20, (640, 3)).astype(np.float32) / 4
WEIGHTS = np.array([1, 2, 0.5], np.float32)


class Weighted(farpoint.Metric):
    name, triangle_inequality = "weighted", True

    def prepare(self, data):
        return as_rows(data, self.name)

    def pack(self, objects):
        return Minkowski(p=2).pack(objects * WEIGHTS)


@inline
def first_gap(data, query, targets, out):
    for slot in range(len(targets)):
        out[slot] = abs(data[0][query] - data[0][targets[slot]])


class FirstColumn(Weighted):
    def pack(self, objects):
        column = objects[:, 0].astype(float)
        changes = {"data": lambda: (column,), "distance": first_gap, "estimate": None, "block": None}
        return dataclasses.replace(super().pack(objects), **changes, for_long_scans=None)


def test_new_objects_are_changed_as_the_stored_ones_were():
    index = farpoint.Index(ROWS[:600], metric=Weighted(), graph="none")
    expected = np.sort(reference.minkowski(ROWS * WEIGHTS, 2)[600:, :600])[:, 2]
    assert index.score_new(ROWS[600:], 3).tolist() == expected.tolist()


def test_a_replaced_distance_is_not_searched_by_the_old_ones_coordinates(recwarn):
    expected = reference.outliers(reference.minkowski(ROWS[:, :1], 1), 0.25, 90)
    assert 0 < len(expected) < len(ROWS)
    assert (
        farpoint.detect(ROWS, 0.25, 90, metric=FirstColumn(), verifier="kdtree").outliers.tolist() == expected
    )
