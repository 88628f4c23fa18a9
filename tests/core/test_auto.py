"""What `auto` chooses, from data whose cost is known."""

import dataclasses

import numpy as np
import pytest

import farpoint
from farpoint._resolve import resolve_graph, resolve_metric, resolve_verifier
from samples import space_of

LONE = "minkowski:p=1.5"
"""A metric with no block kernel."""


def chosen_graph(rows, metric, r, k):
    return resolve_graph("auto").choose(space_of(rows, metric), farpoint.Question(r, k)).describe()


def test_no_graph_where_the_nearest_cells_settle_the_inliers():
    assert chosen_graph(np.random.default_rng(0).random((40_000, 3)), "l2", 0.05, 5) == "none"


def test_no_graph_where_nearly_all_are_outliers():
    assert chosen_graph(np.random.default_rng(0).random((40_000, 30)), "l2", 0.05, 5) == "none"


@pytest.mark.parametrize(("size", "expected"), [(15_000, "light"), (60_000, "mrpg:exact_count=0")])
def test_a_graph_where_cells_say_nothing_of_the_neighbours(size, expected):
    """Each row has one near twin, and is at one and the same distance from every other."""
    rows = np.column_stack([np.arange(size) // 2] * 2 + [np.arange(size)])

    class Lone(type(resolve_metric("hamming"))):
        def pack(self, objects):
            return dataclasses.replace(super().pack(objects), block=None)

    assert chosen_graph(rows, Lone(), 1, 1) == expected


def test_an_index_gets_mrpg_and_every_choice_can_be_named_again():
    stats = farpoint.Index(range(600), graph="auto").detect(1, 3).stats
    assert stats.graph == "mrpg"
    again = farpoint.detect(range(600), 1, 3, graph=stats.graph, verifier=stats.verifier).stats
    assert (again.graph, again.verifier) == (stats.graph, stats.verifier)


@pytest.mark.parametrize(
    ("shape", "metric", "expected"),
    [
        ((100, 2), "l2", "linear"),
        ((2000, 2), "l2", "cells"),
        ((2000, 2), LONE, "vptree"),
        ((2000, 30), LONE, "cells"),
        ((2000, 2), "minkowski:p=0.5", "cells"),
    ],
)
def test_the_verifier_follows_size_dimension_and_metric(shape, metric, expected):
    space = space_of(np.random.default_rng(0).random(shape), metric)
    chosen = resolve_verifier("auto").choose(space, np.arange(len(space)), farpoint.Question(0.1, 3))
    assert chosen.name == expected
