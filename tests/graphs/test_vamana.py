"""Vamana is sparse, and a search from any start finds the nearest."""

import numpy as np
import pytest

import farpoint
import reference
from farpoint.graphs import Vamana
from farpoint.links import beam_search
from samples import by_id, case, space_of

ROWS = np.random.default_rng(0).normal(size=(2000, 6))


@pytest.mark.parametrize("metric", ["l2", "angular", "levenshtein", "jaccard"])
def test_a_search_from_afar_finds_the_nearest(metric):
    objects, matrix = case(metric, 800)
    space = space_of(objects, metric)
    graph, matrix, everyone = Vamana(degree=16).build(space), by_id(space, matrix), np.arange(len(space))
    assert np.diff(graph.offsets).max() <= 16
    assert all(len({*graph.neighbours(one)} - {one}) == len(graph.neighbours(one)) > 0 for one in everyone)
    found = beam_search(space, graph, everyone, everyone[::-1], 16).ids[:, 0]
    assert np.isclose(matrix[everyone, found], reference.scores(matrix, 1)).mean() > 0.95


def test_alpha_keeps_more_links_and_longer_ones():
    space, matrix = space_of(ROWS, shortcuts=False), reference.minkowski(ROWS, 2)
    lengths = []
    for alpha in (1, 1.2):
        graph = Vamana(degree=40, alpha=alpha).build(space)
        lengths.append(matrix[np.repeat(np.arange(len(ROWS)), np.diff(graph.offsets)), graph.links])
    assert 1.3 * len(lengths[0]) < len(lengths[1]) < 40 * len(ROWS)
    assert lengths[0].mean() < lengths[1].mean()


def test_copies_do_not_cost_an_object_its_other_links():
    rows = np.repeat(ROWS[:300], 2, axis=0)
    graph = Vamana(alpha=1).build(space_of(rows, shortcuts=False))
    assert np.diff(graph.offsets).min() > 1


@pytest.mark.parametrize("option", ["degree=0", "breadth=x", "alpha=0.9", "alpha=inf"])
def test_bad_options_are_named(option):
    with pytest.raises(farpoint.InputError, match=option.partition("=")[0]):
        farpoint.Index([1, 2], graph=f"vamana:{option}")
