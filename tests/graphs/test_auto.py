"""What `auto` chooses, and that the choice saves distances."""

import dataclasses

import numpy as np
import pytest

import farpoint
from farpoint._plugins.resolve import resolve_metric


def without_blocks(name):
    """A built-in metric that takes its pairs one at a time, so that every distance costs the same."""

    class Lone(type(resolve_metric(name))):
        def pack(self, objects):
            return dataclasses.replace(super().pack(objects), block=None, for_long_scans=None)

    return Lone()


def work(stats):
    """The distances that depend on the choice, with those spent on making it."""
    return sum(stats.distances.values()) - stats.distances["prepare"]


@pytest.mark.filterwarnings("ignore:.*most objects are outliers")
@pytest.mark.parametrize("width", [3, 30], ids=["the nearest cells settle the inliers", "all are outliers"])
def test_no_graph_where_even_the_lightest_would_cost_more(width):
    rows = np.random.default_rng(0).random((40_000, width))
    auto, light = (farpoint.detect(rows, 0.05, 5, graph=graph).stats for graph in ("auto", "light"))
    assert auto.graph == "none"
    assert work(auto) < 0.8 * work(light)


def test_a_named_graph_saves_work_where_cells_say_nothing_of_the_neighbours():
    """Rows are near in groups. Noise alone orders the rest, so most groups are spread over the cells."""
    noise = np.random.default_rng(0).integers(4, size=(15_000, 7))
    rows = np.column_stack([np.arange(15_000) // 75] * 8 + [noise])
    light, none = (
        farpoint.detect(rows, 7, 45, metric="hamming", graph=name).stats for name in ("light", "none")
    )
    assert work(light) < 0.6 * work(none)


def test_an_index_gets_mrpg_and_every_choice_can_be_named_again():
    stats = farpoint.Index(range(600), graph="auto").detect(1, 3).stats
    assert stats.graph == "mrpg"
    again = farpoint.detect(range(600), 1, 3, graph=stats.graph, verifier=stats.verifier).stats
    assert (again.graph, again.verifier) == (stats.graph, stats.verifier)


def test_a_small_input_is_scanned_with_nothing_built_or_sampled():
    stats = farpoint.detect(np.random.default_rng(0).random((100, 2)), 0.1, 3).stats
    assert stats.verifier == "linear"
    assert work(stats) == stats.distances["verify"] <= 100**2


@pytest.mark.filterwarnings("ignore:.*most objects are outliers")
@pytest.mark.parametrize(
    ("width", "metric", "r", "expected", "greatest_shares"),
    [
        # The tree would compute fewer here, but a block kernel's distances are far cheaper than a tree's.
        (2, "l2", 0.02, "cells", {"linear": 0.2}),
        (2, without_blocks("l2"), 0.02, "vptree", {"linear": 0.05, "cells": 0.5}),
        (30, without_blocks("l2"), 1.6, "cells", {"linear": 0.6, "vptree": 0.9}),
        (2, "minkowski:p=0.5", 0.1, "cells", {"linear": 0.2}),
    ],
    ids=["blocks", "few dimensions", "many dimensions", "no triangle inequality"],
)
def test_the_chosen_verifier_does_a_share_of_the_others_work(width, metric, r, expected, greatest_shares):
    rows = np.random.default_rng(0).random((2000, width))

    def stats(verifier):
        return farpoint.detect(rows, r, 3, metric=metric, graph="none", verifier=verifier).stats

    auto = stats("auto")
    assert auto.verifier == expected
    for rival, share in greatest_shares.items():
        assert work(auto) < share * work(stats(rival)), rival
