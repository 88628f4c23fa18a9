"""Small graphs whose figures can be worked out by hand."""

from itertools import pairwise

import numpy as np
import pytest

import farpoint
from farpoint._questions.filter import pivot_budget


def audited(points, r, k, graph):
    return farpoint.audit(points, r, k, graph=graph).graphs[0]


def two_way(*chains):
    links = {}
    for chain in chains:
        for one, other in pairwise(chain):
            links.setdefault(one, []).append(other)
            links.setdefault(other, []).append(one)
    return links


def causes(figures):
    return {case.position: case.cause for case in figures.false_positives.cases}


def test_a_complete_graph_misses_nothing(drawn):
    report = farpoint.audit([0, 1, 2, 3, 10], 2, 2, graph=drawn(dict.fromkeys(range(5), range(5))))
    figures = report.graphs[0]
    links = figures.connectivity
    assert (links.links, links.idle_links, links.reciprocity, links.unlinked) == (20, 5, 1, 0)
    assert (links.strong_components, links.weak_components) == (1, 1)
    assert links.in_degrees.objects == links.out_degrees.objects == {4: 5}
    reach = figures.reachability
    for share in (figures.monotonic.within_hops[1], reach.with_pivots, reach.without_pivots, reach.recall):
        assert (share.value, share.low, share.high, share.exact) == (1, 1, 1, True)
    assert (figures.monotonic.reached.sample, reach.recall.sample) == (4, 5)  # 10 has no neighbour
    assert (report.outliers, figures.false_positives.count, figures.monotonic.worst_detours) == (1, 0, [])
    assert "no false positives" in report.findings[0]
    assert "a monotonic path leads to every neighbour" in report.to_html()
    assert "fails" not in report.to_html()


def test_a_planted_detour(drawn):
    """0 and 1 are neighbours, joined by way of 9, or in more hops but less far by way of 5 and 6."""
    figures = audited([0, 1, 5, 6, 9], 1, 1, drawn(two_way([0, 4, 1], [0, 2, 3, 1])))
    assert figures.monotonic.reached.value == figures.reachability.with_pivots.value == 0.5
    assert causes(figures) == {0: "detour", 1: "detour"}
    worst, second = figures.monotonic.worst_detours
    assert [(step.position, step.distance) for step in worst.path] == [(0, 0), (2, 5), (3, 6), (1, 1)]
    assert (worst.peak, second.peak) == (6, 5)


def test_a_pivot_on_the_detour_helps_greedy_counting_but_makes_no_monotonic_path(drawn):
    figures = audited([0, 1, 9, 20], 1, 1, drawn(two_way([0, 2, 1], [1, 3]), pivots=[2]))
    assert (figures.reachability.with_pivots.value, figures.reachability.without_pivots.value) == (1, 0)
    assert (figures.false_positives.count, figures.false_positives.without_pivots) == (0, 2)
    assert (figures.monotonic.reached.value, figures.connectivity.next_to_pivot) == (0, 0.75)
    assert [step.is_pivot for step in figures.monotonic.worst_detours[0].path] == [False, True, False]


def test_a_monotonic_path_off_the_breadth_first_tree_counts(drawn):
    """From 0, the fewest hops to 3 pass 4, but 1, 2, 3 never falls."""
    links = {0: [4, 1], 4: [3], 1: [2], 2: [3]}
    report = farpoint.audit([0, 1, 2, 3, 4], 4, 1, graph=drawn(links))
    paths = report.graphs[0].monotonic
    # The other sources reach 2, 1, 0 and 1 of their four neighbours.
    assert paths.reached.value == pytest.approx((4 + 2 + 1 + 0 + 1) / 20)
    assert [paths.within_hops[hops].value * 20 for hops in (1, 2, 3)] == pytest.approx([5, 7, 8])
    assert paths.worst_detours == []


def test_two_islands(drawn):
    report = farpoint.audit([0, 1, 2, 3, 4], 4, 2, graph=drawn(two_way([0, 1, 2], [3, 4])))
    figures = report.graphs[0]
    links = figures.connectivity
    assert (links.strong_components, links.weak_components, links.largest_weak_component) == (2, 2, 3)
    assert figures.reachability.with_pivots.value == pytest.approx((3 * 2 + 2 * 1) / 20)
    assert causes(figures) == {3: "component", 4: "component"}
    assert [(case.found, case.neighbours) for case in figures.false_positives.cases] == [(1, 4), (1, 4)]
    assert (links.hubs[0].position, links.hubs[0].in_degree) == (1, 2)
    assert "for 2 of 2, no path at all" in report.verdict[1]
    assert "2 separate pieces" in report.findings[4]


def test_a_one_way_bridge(drawn):
    links = two_way([0, 1], [2, 3])
    links[1].append(2)
    report = farpoint.audit([0, 1, 2, 3], 3, 3, graph=drawn(links))
    figures = report.graphs[0]
    assert (figures.connectivity.strong_components, figures.connectivity.weak_components) == (2, 1)
    assert figures.connectivity.reciprocity == 0.8
    assert causes(figures) == {2: "component", 3: "component"}
    assert "one-way links" in report.findings[4]


@pytest.mark.parametrize(("extra", "expected"), [(0, {}), (1, {0: "budget"})])
def test_a_chain_of_pivots_longer_than_the_budget(drawn, extra, expected):
    pivots = range(2, 2 + pivot_budget(1) + extra)
    links = {one: [other] for one, other in pairwise([0, *pivots, 1, 0])}
    assert causes(audited([0, 1, *(10 * pivot for pivot in pivots)], 1, 1, drawn(links, pivots))) == expected


def test_recall_allows_for_ties_but_not_in_the_place_of_a_nearer_object(drawn):
    class Pairs(drawn):
        degree = 2

    def hits_of_the_first(linked):
        figures = audited([0, 1, 2, -2], 1, 1, Pairs({0: linked}))
        return figures.reachability.recall.value * 4 * 2

    assert [hits_of_the_first(linked) for linked in ([1, 2], [1, 3], [2, 3], [1, 1, 0])] == [2, 2, 1, 1]


def test_copies_are_one_node_but_many_neighbours(drawn):
    report = farpoint.audit([7, 0, 7, 1, 7, 0], 7, 3, graph=drawn({1: [3], 3: [0]}))
    figures = report.graphs[0]
    assert (report.size, report.distinct, figures.connectivity.unlinked_examples[0].position) == (6, 3, 1)
    assert figures.reachability.with_pivots.value == pytest.approx((0 + 1 + 3 / 5) / 3)
    assert (figures.false_positives.count, causes(figures)) == (3, {0: "component"})
    assert "Copies are folded into 3 distinct objects" in str(report)


@pytest.mark.parametrize("graph", ["mrpg", "none"])
@pytest.mark.parametrize(
    ("points", "r", "k", "outliers"),
    [([5], 1, 1, 1), ([5, 5], 0, 1, 0), ([0, 1, 5], 0, 1, 3), ([0, 1, 5], np.inf, 10**30, 3)],
)
def test_the_smallest_cases_have_a_report(graph, points, r, k, outliers):
    report = farpoint.audit(points, r, k, graph=graph)
    assert (report.outliers, report.graphs[0].false_positives.count) == (outliers, 0)
    assert "nan" not in str(report).lower()
    if graph == "none":
        assert "nan" not in report.to_html().lower()
