"""The compiled searches and the contraction, against plain networkx on the whole graph."""

import networkx as nx
import numpy as np
import pytest

import farpoint
import reference
import samples
from farpoint._lab.audit.sampling import mean_share, proportion


def random_case(seed, size=60):
    """Distinct points with many equal distances, and a few links from each, most of them short."""
    rng = np.random.default_rng(seed)
    points = np.column_stack(np.divmod(rng.choice(144, size, replace=False), 12))
    matrix = reference.minkowski(points, 2)
    nearest = np.argsort(matrix + rng.exponential(3, matrix.shape), axis=1)
    links = {source: nearest[source, : rng.integers(0, 6)].tolist() for source in range(size)}
    network = nx.DiGraph(links)
    network.remove_edges_from(list(nx.selfloop_edges(network)))
    return points, matrix, links, network


def within(network, distances, ceiling):
    return network.subgraph(np.flatnonzero(distances <= ceiling).tolist())


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_components_and_causes(drawn, seed):
    points, matrix, links, network = random_case(seed)
    figures = farpoint.audit(points, 3, 4, graph=drawn(links)).graphs[0]
    found = figures.connectivity
    assert found.strong_components == nx.number_strongly_connected_components(network)
    assert found.largest_strong_component == max(map(len, nx.strongly_connected_components(network)))
    assert found.weak_components == nx.number_weakly_connected_components(network)
    assert found.reciprocity == pytest.approx(nx.reciprocity(network))
    assert found.unlinked == sum(degree == 0 for _, degree in network.in_degree)
    expected = {}
    for source, row in enumerate(matrix):
        if (row <= 3).sum() > 4 > len(nx.descendants(within(network, row, 3), source)):
            in_reach = sum(row[other] <= 3 for other in nx.descendants(network, source))
            expected[source] = "component" if in_reach < 4 else "detour"
    assert {case.position: case.cause for case in figures.false_positives.cases} == expected
    assert set(expected.values()) == {"component", "detour"}


@pytest.mark.parametrize(
    ("ranks", "kinds"), [([1, 2, 3], {"few_links"}), ([1, 30, 40], {"one_way", "wrong_links", "few_links"})]
)
def test_the_kinds_of_detour(drawn, ranks, kinds):
    points = np.random.default_rng(0).uniform(0, 12, (60, 2))  # no ties, so the true lists are unique
    matrix = reference.minkowski(points, 2)
    order = np.argsort(matrix, axis=1)
    links = dict(enumerate(order[:, ranks].tolist()))
    network = nx.DiGraph(links)
    true_lists = nx.DiGraph(dict(enumerate(order[:, 1:4].tolist())))
    false = farpoint.audit(points, 3, 5, graph=drawn(links), rebuild=False).graphs[0].false_positives

    def kind(source):
        for name, changed in (("one_way", network.to_undirected()), ("wrong_links", true_lists)):
            if len(nx.descendants(within(changed, matrix[source], 3), source)) >= 5:
                return name
        return "few_links"

    found = {case.position: case.detour for case in false.cases if case.cause == "detour"}
    assert found == {source: kind(source) for source in found}
    assert set(found.values()) == kinds
    assert sum(share.value for share in false.detours.values()) == pytest.approx(false.causes["detour"].value)


@pytest.mark.parametrize("seed", range(4))
def test_monotonic_paths_and_detours(drawn, seed):
    points, matrix, links, network = random_case(seed)
    figures = farpoint.audit(points, 5, 4, graph=drawn(links, pivots=range(5 * seed))).graphs[0]
    shares, peaks = [], []
    for source, row in enumerate(matrix):
        rising = nx.DiGraph([(one, other) for one, other in network.edges if row[one] <= row[other]])
        rising.add_node(source)
        hops = nx.single_source_shortest_path_length(rising, source)
        members = [other for other in np.flatnonzero(row <= 5) if other != source]
        counted = np.array([hops.get(other, np.inf) for other in members])
        greedy = len(nx.descendants(within(network, row, 5), source)) / len(members)
        shares.append(
            [
                (counted < np.inf).mean(),
                (counted <= 2).mean(),
                greedy,
                (counted < np.inf)[row[members] > 4].mean(),
            ]
        )
        lacking = (set(members) - set(hops)) & nx.descendants(network, source)
        if lacking:
            levels = np.unique(row)
            peaks.append(
                next(top for top in levels if lacking <= nx.descendants(within(network, row, top), source))
            )
    paths = figures.monotonic
    found = [
        paths.reached,
        paths.within_hops[2],
        figures.reachability.without_pivots,
        paths.by_distance[-1].reached,
    ]
    assert [share.value for share in found] == pytest.approx(np.mean(shares, axis=0))
    assert [band.up_to for band in paths.by_distance] == [1, 2, 3, 4, 5]
    assert [detour.peak for detour in paths.worst_detours] == sorted(peaks, reverse=True)[:5]
    for detour in paths.worst_detours:
        path = [step.position for step in detour.path]
        assert nx.is_path(network, path)
        assert [step.distance for step in detour.path] == matrix[path[0], path].tolist()


@pytest.mark.parametrize("metric", ["l2", "levenshtein", samples.clock])
def test_false_positives_are_those_of_detect(metric):
    objects, matrix = samples.case(metric, 200)
    r, graphs = (
        samples.radius_for(metric, matrix, 12, 0.2),
        ["mrpg:degree=2", "kgraph:degree=2", "nsw:degree=2"],
    )
    report = farpoint.audit(objects, r, 12, metric=metric, graph=graphs, sample=20)
    assert report.outliers == len(reference.outliers(matrix, r, 12))
    expected = [
        farpoint.detect(objects, r, 12, metric=metric, graph=graph).stats.false_positives for graph in graphs
    ]
    assert [figures.false_positives.count for figures in report.graphs] == expected
    assert any(expected)


def test_mrpg_is_audited_after_each_step():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(300, 2)) + 50 * rng.integers(3, size=(300, 1))
    figures = farpoint.audit(points, 1, 20, graph="mrpg:degree=4", sample=40).graphs[0]
    first, connected, straightened, last = figures.steps
    assert (first.name, last.name) == ("NNDescent+", "Remove-Links")
    assert first.connectivity.weak_components >= 3
    assert connected.connectivity.strong_components == last.connectivity.strong_components == 1
    assert (
        first.monotonic.reached.value
        < connected.monotonic.reached.value
        < straightened.monotonic.reached.value
    )
    assert last.connectivity.links < straightened.connectivity.links
    assert (figures.connectivity, figures.monotonic) == (last.connectivity, last.monotonic)


def test_a_sample_states_its_size_and_an_interval_around_the_truth():
    points = np.random.default_rng(0).normal(size=(400, 2))
    whole, sampled = (
        farpoint.audit(points, 1, 30, graph="kgraph:degree=3", sample=sample) for sample in (None, 50)
    )
    truth, share = (report.graphs[0].reachability.with_pivots for report in (whole, sampled))
    assert (whole.sources, truth.exact, share.sample, share.exact) == (400, True, 50, False)
    assert share.low < truth.value < share.high
    false = sampled.graphs[0].false_positives
    assert false.count == whole.graphs[0].false_positives.count > len(false.cases) == 50
    assert not false.causes["detour"].exact
    assert "sample of 50 sources" in str(sampled)


def test_the_interval_of_a_proportion_is_wilsons():
    """Its ends are the shares from which the observed one lies 1.96 of their own deviations away."""
    share = proportion(30, 40, exact=False)
    for end in (share.low, share.high):
        assert abs(0.75 - end) == pytest.approx(1.96 * np.sqrt(end * (1 - end) / 40), rel=1e-4)


@pytest.mark.parametrize(("rare", "widest"), [(0, 0.03), (0.02, 0.08)], ids=["even", "a few fare badly"])
def test_the_interval_of_a_mean_of_shares_is_short_and_covers(rare, widest):
    rng = np.random.default_rng(0)
    population = np.where(rng.random(5000) < rare, rng.random(5000), 1 - rng.exponential(0.002, 5000))
    shares = [mean_share(rng.choice(population, 50), exact=False) for _ in range(200)]
    assert np.mean([share.low <= population.mean() <= share.high for share in shares]) > 0.9
    assert np.mean([share.high - share.low for share in shares]) < widest
    assert 0.95 < mean_share(np.ones(50), exact=False).low < 1


def test_graphs_are_compared_source_by_source():
    points = np.random.default_rng(0).normal(size=(400, 2))
    lists = np.argsort(reference.minkowski(points, 2), axis=1)[:, 1:5]
    fewer = lists.copy()
    fewer[::3, -1] = -1
    first, second = farpoint.audit(points, 0.5, 3, graph=[lists, fewer], sample=100, rebuild=False).graphs
    one, other, gain = first.monotonic.reached, second.monotonic.reached, second.difference.monotonic
    assert (first.difference, second.difference.against) == (None, first.name)
    assert gain.value == pytest.approx(other.value - one.value)
    assert other.high > one.low  # apart, the two intervals could not tell them apart
    assert gain.high < 0


def test_an_index_is_audited_as_it_stands_on_any_number_of_threads(untimed):
    objects = samples.objects_for("levenshtein", 200)
    index = farpoint.Index(objects, metric="levenshtein", graph="mrpg:degree=3")
    built = farpoint.audit(objects, 2, 9, metric="levenshtein", graph="mrpg:degree=3", sample=30, threads=2)
    built = untimed(built.to_dict())
    assert untimed(farpoint.audit(index, 2, 9, graph="mrpg:degree=3", sample=30).to_dict()) == built
    own = untimed(farpoint.audit(index, 2, 9, sample=30, threads=1).to_dict())
    assert own["graphs"] == [{**built["graphs"][0], "steps": []}]
    with pytest.raises(farpoint.InputError, match="built with the metric 'levenshtein'"):
        farpoint.audit(index, 2, 9, metric="l2")
