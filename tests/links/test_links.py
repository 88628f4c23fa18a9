"""The builders' shared steps, against plain Python."""

import numpy as np
import pytest

import farpoint
import reference
from farpoint.links import beam_search, both_ways, prune, with_exact_lists, with_links
from samples import by_id, case, space_of

SIZE = 300
ROWS = np.random.default_rng(0).normal(size=(SIZE, 4))
MATRIX = reference.minkowski(ROWS, 2)
EVERYONE = np.arange(SIZE)
NEAREST = np.argsort(MATRIX)[:, 1:]
UNTIDY = np.random.default_rng(1).integers(-1, SIZE, (SIZE, 12))
"""With repeats and self-links, and -1 in any place."""
UNTIDY[::3, 4], UNTIDY[::7] = -1, -1


@pytest.fixture(scope="module")
def space():
    return space_of(ROWS, shortcuts=False, threads=3)


def rows_of(graph):
    return [graph.neighbours(source).tolist() for source in range(len(graph))]


def tidy(source, ids):
    return [other for other in dict.fromkeys(ids) if other not in (source, -1)]


@pytest.mark.parametrize("form", [np.array, farpoint.Graph.from_lists])
def test_reverse_links_follow_an_objects_own(space, form):
    expected = [tidy(one, [*UNTIDY[one], *np.nonzero(one == UNTIDY)[0]]) for one in EVERYONE]
    assert rows_of(both_ways(space, form(UNTIDY))) == expected


def test_added_links_come_last_and_the_given_graph_is_unchanged(space):
    sources, targets = np.random.default_rng(2).integers(SIZE, size=(2, 900))
    lists = UNTIDY.astype(np.int32)
    expected = [tidy(one, [*UNTIDY[one], *targets[sources == one]]) for one in EVERYONE]
    assert rows_of(with_links(space, lists, sources, targets)) == expected
    assert np.array_equal(lists, UNTIDY)


def searched(lists, query, start, width):
    """The objects that best-first search expands, nearest first."""
    seen, expanded = set(tidy(query, lists[start] if start == query else [start])), set()
    while waiting := [one for one in sorted(seen, key=MATRIX[query].item)[:width] if one not in expanded]:
        expanded.add(waiting[0])
        seen.update(tidy(query, lists[waiting[0]]))
    return sorted(expanded, key=MATRIX[query].item)


@pytest.mark.parametrize("starts", [5, EVERYONE, EVERYONE[::-1, np.newaxis]], ids=["one", "itself", "rows"])
@pytest.mark.parametrize(("width", "count"), [(1, None), (6, None), (6, 2), (4, 30)])
def test_beam_search(space, starts, width, count):
    lists = np.hstack([UNTIDY[:, :6], NEAREST[:, :3]])
    found = beam_search(space, lists, EVERYONE, starts, width, count=count)
    for query, start in enumerate(np.broadcast_to(np.ravel(starts), SIZE)):
        expected = searched(lists, query, start, width)[: count or width]
        assert found.ids[query].tolist() == expected + [-1] * ((count or width) - len(expected))


def test_a_search_stops_after_its_steps():
    line = space_of(np.arange(50.0), shortcuts=False)
    chain = np.minimum(np.arange(1, 51), 49)[:, np.newaxis]
    ends = [beam_search(line, chain, [49], 0, 1, steps=steps).ids.item() for steps in (0, 7, None)]
    assert ends == [0, 7, 48]


@pytest.mark.parametrize(
    "rule",
    [
        lambda to_kept, between, to_candidate: between < to_candidate,
        lambda to_kept, between, to_candidate: between + 0.3 < np.minimum(to_candidate, 2 * to_kept),
        lambda *_: False,
    ],
)
@pytest.mark.parametrize("degree", [1, 5, 60])
def test_prune(space, rule, degree):
    owners = EVERYONE[::-2]
    candidates = np.hstack([UNTIDY, NEAREST[:, :30]])[owners]
    for owner, offered, found in zip(
        owners, candidates, prune(space, owners, candidates, degree, rule), strict=True
    ):
        kept, to = [], MATRIX[owner]
        for one in sorted(tidy(owner, offered), key=to.item):
            if not any(rule(to[other], MATRIX[other, one], to[one]) for other in kept):
                kept.append(one)
        assert found.tolist() == (kept + [-1] * degree)[:degree]


def test_exact_lists_go_to_the_sparsest_objects_of_a_graph_without_near_lists(space):
    pruned = prune(space, EVERYONE, NEAREST[:, :40], 8, lambda _, between, to: between < to)
    graph = with_exact_lists(space, both_ways(space, pruned), 30, 12)
    sparsest = np.argsort(-np.sort(MATRIX)[:, :26].sum(axis=1))[:30]
    assert len(set(graph.exact.owners) & set(sparsest)) >= 25
    assert np.array_equal(graph.exact.ids, NEAREST[graph.exact.owners, :12])
    assert all({*NEAREST[owner, :12]} <= {*graph.neighbours(owner)} for owner in graph.exact.owners)
    assert with_exact_lists(space, graph, 0, 12).exact is None


@pytest.mark.parametrize("shortcuts", [False, True])
def test_rough_lists_are_near_and_reach_the_last_ids(shortcuts):
    rows = np.random.default_rng(0).normal(size=(6000, 4))
    space = space_of(rows, shortcuts=shortcuts)
    lists, last = space.rough_nearest(5), np.arange(5900, 6000)
    truth = space.nearest(last, 5).ids
    assert (lists.ids[last, :, np.newaxis] == truth[:, np.newaxis]).any(axis=2).mean() > 0.9
    assert np.isin(last, lists.ids).mean() > 0.9
    assert space.has_cells == shortcuts


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda space: both_ways(space, UNTIDY[1:]), "300 rows"),
        (lambda space: both_ways(space, UNTIDY - 1), "from 0 to 299, or -1"),
        (lambda space: both_ways(space, farpoint.Graph.from_lists(UNTIDY + 1)), "links to 300"),
        (lambda space: with_links(space, UNTIDY, [1], [2, 3]), "1 sources for 2 targets"),
        (lambda space: with_links(space, UNTIDY, [1], [-1]), "targets must hold"),
        (lambda space: beam_search(space, UNTIDY, [1], 300, 3), "starts must hold"),
        (lambda space: beam_search(space, UNTIDY, [1], [0, 1], 3), "starts must be"),
        (lambda space: beam_search(space, UNTIDY, [1.5], 0, 3), "queries must hold"),
        (lambda space: beam_search(space, UNTIDY, [1], 0, 0), "width"),
        (lambda space: prune(space, EVERYONE, UNTIDY, 3, lambda a, b, c: b - c), "truth value"),
    ],
)
def test_bad_arguments_are_named(space, call, message):
    with pytest.raises(farpoint.InputError, match=message):
        call(space)


@pytest.mark.parametrize("metric", ["levenshtein", "jaccard"])
def test_the_rule_sees_reference_distances_under_any_metric(metric):
    objects, matrix = case(metric, 120)
    space, seen = space_of(objects, metric), []
    matrix, others = by_id(space, matrix), np.arange(1, len(space))
    (kept,) = prune(space, [0], [others], 2, lambda *triple: seen.append(np.array(triple)) or False)
    rest = sorted(set(others) - {kept[0]}, key=lambda one: (matrix[0, one], one))
    assert np.allclose(seen[0], [[matrix[0, kept[0]]] * len(rest), matrix[kept[0], rest], matrix[0, rest]])
