"""Each step's own promise. The final answer would be right even with a useless graph."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.csgraph import connected_components

import farpoint
import reference
from farpoint._plugins.resolve import resolve_graph
from farpoint._questions.filter import greedy_counts
from farpoint._search.graph import checked_graph
from farpoint.graphs import MRPG
from farpoint.graphs.mrpg._detours import horizon, remove_detours, sampled_sources
from samples import by_id, objects_for, space_of

SIZE = 1500


@pytest.fixture(scope="module")
def cloud():
    rows = np.random.default_rng(0).normal(size=(SIZE, 8))
    space = space_of(rows)
    return space, by_id(space, reference.minkowski(rows, 2)) + np.diag(np.full(SIZE, np.inf))


def link_sets(graph):
    return [set(graph.neighbours(source).tolist()) for source in range(len(graph))]


def strong_pieces(graph):
    adjacency = scipy.sparse.csr_array(
        (np.ones(len(graph.links)), graph.links, graph.offsets), (len(graph),) * 2
    )
    return connected_components(adjacency, connection="strong")[0]


def lists_only(**options):
    return MRPG(connect=False, remove_detours=False, remove_links=False, **{"exact_count": 0, **options})


def recall(space, matrix, builder):
    truth = np.argsort(matrix)[:, : builder.degree].tolist()
    found = link_sets(builder.build(space))
    return (
        np.mean([len(links & set(true)) for links, true in zip(found, truth, strict=True)]) / builder.degree
    )


def test_each_start_and_the_descent_improve_the_lists(cloud):
    def start(**options):
        return recall(*cloud, lists_only(degree=10, descent_rounds=0, **options))

    assert start(partitions=0, cell_start=False) < 0.02
    assert start(partitions=15, cell_start=False) > 0.4
    assert start(partitions=0, cell_start=True) > 0.6
    assert recall(*cloud, lists_only(degree=10, partitions=0, cell_start=False)) > 0.95
    assert recall(*cloud, lists_only(degree=10)) > 0.97


def test_skipping_unchanged_lists_saves_distances_and_loses_little(cloud):
    space, matrix = cloud
    spent, recalls = {}, {}
    for skips in (True, False):
        before = space.distance_count
        recalls[skips] = recall(space, matrix, lists_only(degree=10, cell_start=False, skip_unchanged=skips))
        spent[skips] = space.distance_count - before
    assert spent[True] < 0.9 * spent[False]
    assert recalls[True] > recalls[False] - 0.01


def test_pivots_are_few_and_everywhere(cloud):
    space, matrix = cloud
    pivots = MRPG().build(space).pivots
    assert 0.005 < pivots.mean() < 0.05
    assert np.median(matrix[:, pivots].min(axis=1)) < np.quantile(matrix, 0.05)


@pytest.mark.parametrize(("name", "length"), [("mrpg", 40), ("mrpg-basic", 10)])
def test_the_sparsest_objects_have_exact_lists_that_stay_whole(cloud, name, length):
    space, matrix = cloud
    builder = resolve_graph(f"{name}:degree=10,exact_count=100")
    sparsest = np.argsort(-np.sort(matrix)[:, :10].sum(axis=1))[:100]
    for _, graph in builder.stages(space):
        exact, links = graph.exact, link_sets(graph)
        assert len(set(exact.owners) & set(sparsest)) >= 95
        assert np.array_equal(exact.ids, np.argsort(matrix[exact.owners])[:, :length])
        assert np.array_equal(exact.distances, np.sort(matrix[exact.owners])[:, :length])
        assert all(
            set(row) <= links[owner] for owner, row in zip(exact.owners, exact.ids.tolist(), strict=True)
        )


def test_exact_lists_spare_the_verifier_unless_they_end_inside_r():
    index = farpoint.Index(range(100), graph=MRPG(degree=2, exact_degree=4, exact_count=100))
    assert index.detect(2, 4).stats.verified == 0
    assert index.detect(1, 50).stats.verified == 0
    assert index.detect(30, 50).stats.verified > 0


@pytest.mark.parametrize("partitions", [0, 2])
def test_islands_become_and_stay_strongly_connected(partitions):
    rng = np.random.default_rng(0)
    rows = (100 * rng.normal(size=(60, 1, 3)) + rng.normal(size=(60, 15, 3))).reshape(-1, 3)
    stages = dict(MRPG(degree=5, exact_degree=8, partitions=partitions).stages(space_of(rows)))
    assert strong_pieces(stages.pop("NNDescent+")) >= 55
    assert [strong_pieces(graph) for graph in stages.values()] == [1, 1, 1]


def test_connecting_reverses_every_list_link(cloud):
    before, after = (link_sets(graph) for _, graph in list(MRPG(exact_count=0).stages(cloud[0]))[:2])
    assert all(
        source in after[target] and target in after[source]
        for source in range(SIZE)
        for target in before[source]
    )


def monotonic_reach(links, source, distances):
    reached, pending = {source}, [(source, 0.0)]
    while pending:
        current, so_far = pending.pop()
        fresh = [other for other in links[current] - reached if distances[other] >= so_far]
        reached.update(fresh)
        pending += [(other, distances[other]) for other in fresh]
    return reached


def test_a_planted_detour_is_bridged():
    """0 reaches its neighbour 1 only by way of the distant 2."""
    space = space_of([0.0, 1.0, 10.0], shortcuts=False)
    graph = checked_graph(np.array([[2, -1], [2, -1], [0, 1]]), 3, None)
    graph = dataclasses.replace(graph, exact=space.nearest([1, 2], 1))  # leaves 0 as the only source
    assert greedy_counts(space, graph, [0], 2, 1).tolist() == [0]
    bridged = remove_detours(space, graph, 2, np.array([9.0, 1, 1]))
    assert link_sets(bridged) == [{1, 2}, {0, 2}, {0, 1}]
    assert greedy_counts(space, bridged, [0], 2, 1).tolist() == [1]


@pytest.mark.parametrize(("degree", "near_share", "far_share"), [(4, 0.66, 0.76), (10, 0.2, 0.38)])
def test_sampled_objects_lose_their_detours(cloud, degree, near_share, far_share):
    """The search goes on from `degree` objects at each hop, so the lower that is, the more it overlooks."""
    space, matrix = cloud
    off, spreads = (
        MRPG(degree=degree, remove_detours=False, remove_links=False).build(space),
        matrix.min(axis=1),
    )
    on = remove_detours(space, off, degree, spreads)
    before, after = link_sets(off), link_sets(on)
    ranks_before, ranks_after = [], []
    for source in sampled_sources(space, off, degree, spreads):
        ranks = {other: rank for rank, other in enumerate(np.argsort(matrix[source])[: horizon(degree)])}
        had, has = (
            ranks.keys() - monotonic_reach(links, source, matrix[source]) for links in (before, after)
        )
        leads = sorted(before[source], key=matrix[source].item)[:degree]
        seen = set().union(*(before[lead] for lead in leads))
        assert has <= had - seen
        ranks_before += [ranks[other] for other in had]
        ranks_after += [ranks[other] for other in has]
    for nearest, share in ((2 * degree, near_share), (horizon(degree), far_share)):
        assert np.less(ranks_after, nearest).sum() < share * np.less(ranks_before, nearest).sum()
    # Linking everything would also end detours. Each pair of new links must end one at least.
    assert len(on.links) - len(off.links) <= 2 * (len(ranks_before) - len(ranks_after))


@pytest.fixture(scope="module")
def clumps():
    """Tight clumps, larger than K but smaller than k, in groups that are well within r."""
    rng = np.random.default_rng(0)
    centres = 30 * rng.normal(size=(40, 1, 1, 6)) + rng.normal(size=(40, 8, 1, 6))
    return (centres + 0.02 * rng.normal(size=(40, 8, 24, 6))).reshape(-1, 6)


def false_positives(rows, r, k, graph):
    (row,) = farpoint.compare(rows, r, k, graphs=graph, exact_lists=0).rows
    return row["false_positives"]


def test_each_step_removes_false_positives_among_clumps(clumps):
    def left(steps):
        return false_positives(clumps, 5, 60, f"mrpg:degree=12,{steps}")

    lists, connected = left("connect=false,remove_detours=false"), left("remove_detours=false")
    whole = left("remove_links=false")
    assert connected < 0.9 * lists
    assert whole < 0.25 * connected
    assert left("remove_links=true") <= whole + len(clumps) / 100


def test_links_alone_beat_kgraph_on_the_sparse_fringe():
    rows = np.random.default_rng(0).standard_t(5, size=(6000, 16))
    for k, share in ((10, 1), (30, 0.5)):
        r = farpoint.top(rows, 0.02, k).r
        assert false_positives(rows, r, k, "mrpg:degree=12") < share * false_positives(
            rows, r, k, "kgraph:degree=12"
        )


def test_removed_links_are_those_that_a_linked_pivot_has(cloud):
    space, _ = cloud
    stages = dict(MRPG(degree=10).stages(space))
    graph = stages["Remove-Links"]
    before, after = link_sets(stages["Remove-Detours"]), link_sets(graph)
    for source in range(SIZE):
        shared = {other for pivot in before[source] if graph.pivots[pivot] for other in before[pivot]}
        keeps_all = graph.pivots[source] or source in graph.exact.owners
        assert after[source] == before[source] - {
            other for other in shared if not keeps_all and not graph.pivots[other]
        }
    assert len(graph.links) < 0.95 * len(stages["Remove-Detours"].links)


def test_a_walk_passes_through_a_distant_pivot_within_a_budget():
    places = [0.0, 1.0, *range(100, 400)]
    space = space_of(places, shortcuts=False)

    def count(chain_length, are_pivots):
        links = np.arange(1, len(places) + 1) % len(places)
        links[0], links[1 + chain_length] = 2, 1
        graph = farpoint.Graph(np.arange(len(places) + 1), links, np.full(len(places), are_pivots))
        return greedy_counts(space, checked_graph(graph, len(places), None), [0], 2, 1)[0]

    assert (count(3, False), count(3, True), count(200, True)) == (0, 1, 0)


@pytest.mark.parametrize("metric", ["l2", "angular", "levenshtein"])
@pytest.mark.parametrize("name", ["mrpg:degree=8", "light"])
def test_the_seed_alone_fixes_the_graph(metric, name):
    objects = objects_for(metric, 6000)

    def built(**settings):
        space = space_of(objects, metric, **settings)
        graph = resolve_graph(name).build(space)
        return [np.asarray(part).tolist() for part in (space.ids, graph.offsets, graph.links, graph.pivots)]

    assert built(threads=1) == built(threads=2) == built(threads=7) != built(seed=1)


def test_bounds_settle_most_inliers_without_a_distance(cloud):
    rows = cloud[0].objects
    r = np.quantile(np.sort(cloud[1])[:, 39], 0.99)
    assert farpoint.Index(rows).detect(r, 40).stats.distances["filter"] < SIZE
    assert farpoint.detect(rows, r, 40, graph="mrpg").stats.distances["filter"] > 20 * SIZE
