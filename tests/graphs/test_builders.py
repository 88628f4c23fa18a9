"""KGraph and NSW are the graphs that they claim to be."""

import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array

import farpoint
import reference
from farpoint.graphs import NSW, KGraph, Vamana
from samples import by_id, case, space_of

ROWS = np.random.default_rng(0).normal(size=(2000, 8))


def adjacency(graph):
    return csr_array((np.ones(len(graph.links)), graph.links, graph.offsets), (len(graph),) * 2).toarray()


def recall(links, matrix, count):
    """The share of each object's `count` nearest that it links to. Any of several tied ones will do."""
    last = reference.scores(matrix, count)[:, np.newaxis]
    return np.minimum(((matrix <= last) * links).sum(axis=1), count).mean() / count


@pytest.mark.parametrize("shortcuts", [False, True])
@pytest.mark.parametrize("metric", ["l2", "levenshtein", "jaccard"])
def test_kgraph_lists_the_nearest_one_way_and_adds_nothing(metric, shortcuts):
    objects, matrix = case(metric, 800)
    space = space_of(objects, metric, shortcuts=shortcuts)
    graph, matrix = KGraph(degree=15).build(space), by_id(space, matrix)
    links = adjacency(graph)
    assert (links.sum(axis=1) == 15).all()
    assert (links.max(), links.trace()) == (1, 0)
    assert (links != links.T).any()
    assert (graph.pivots, graph.exact) == (None, None)
    assert recall(links, matrix, 15) > 0.95


def test_kgraph_starts_at_random_and_skips_nothing_unless_asked():
    space, matrix = space_of(ROWS, shortcuts=False), reference.minkowski(ROWS, 2)
    assert recall(adjacency(KGraph(degree=10, descent_rounds=0).build(space)), matrix, 10) < 0.02
    spent = []
    for builder in (KGraph(degree=10, skip_unchanged=True), KGraph(degree=10)):
        before = space.distance_count
        assert recall(adjacency(builder.build(space)), matrix, 10) > 0.95
        spent.append(space.distance_count - before)
    assert spent[0] < spent[1]


def test_kgraph_is_no_worse_for_not_skipping():
    """In many dimensions, hubs have more reverse neighbours than a join takes."""
    rows = np.random.default_rng(0).normal(size=(1500, 40))
    space, matrix = space_of(rows, shortcuts=False), reference.minkowski(rows, 2)
    plain, skipping = (
        recall(adjacency(KGraph(degree=8, skip_unchanged=skip).build(space)), matrix, 8)
        for skip in (False, True)
    )
    assert plain >= skipping


def test_nsw_links_both_ways_in_one_piece_with_the_memory_of_a_kgraph():
    space = space_of(ROWS, shortcuts=False)
    graph = NSW(degree=24).build(space)
    links = adjacency(graph)
    assert (links == links.T).all()
    assert (links.max(), links.trace()) == (1, 0)
    assert csgraph.connected_components(links)[0] == 1
    assert links.sum(axis=1).min() >= 12
    assert 0.98 < graph.nbytes / KGraph(degree=24).build(space).nbytes <= 1
    assert recall(links, reference.minkowski(ROWS, 2), 5) > 0.85


def test_nsw_links_each_arrival_to_the_nearest_of_the_earlier_ones():
    space, matrix = space_of(ROWS, shortcuts=False), reference.minkowski(ROWS, 2)
    links, arrivals = adjacency(NSW(degree=24).build(space)), space.rng("nsw").permutation(len(ROWS))
    found = [
        links[arrival, arrivals[matrix[arrival, arrivals[:turn]].argsort()[:12]]].mean()
        for turn, arrival in enumerate(arrivals[1:], 1)
    ]
    assert np.mean(found) > 0.95
    assert space.distance_count < len(ROWS) ** 2 / 4


def test_nsw_is_not_quadratic_on_a_heap_of_copies():
    space = space_of(np.zeros((20_000, 2)), shortcuts=False)
    NSW().build(space)
    assert space.distance_count < len(space) ** 2 / 10


@pytest.mark.parametrize("builder", [KGraph(degree=8), NSW(degree=8), Vamana(degree=8)])
def test_the_seed_alone_fixes_the_graph(builder):
    rows = np.random.default_rng(1).normal(size=(6000, 8))
    one, three, other = (
        builder.build(space_of(rows, threads=threads, seed=seed, shortcuts=False)).links
        for threads, seed in ((1, 0), (3, 0), (1, 1))
    )
    assert np.array_equal(one, three)
    assert not np.array_equal(one, other)


@pytest.mark.parametrize(
    "graph", ["kgraph:degree=0", "kgraph:skip_unchanged=2", "nsw:degree=1", "nsw:breadth=11", "nsw:degree=x"]
)
def test_bad_options_are_named(graph):
    with pytest.raises(farpoint.InputError, match=graph.partition(":")[2].partition("=")[0]):
        farpoint.Index([1, 2], graph=graph)
