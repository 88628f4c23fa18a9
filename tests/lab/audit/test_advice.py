"""What false positives cost, and whether following the advice does what it says."""

import dataclasses

import numpy as np
import pytest

import farpoint
import reference
from farpoint._lab.audit import advice
from farpoint.graphs import KGraph

POINTS = np.random.default_rng(0).normal(size=(4000, 5))
FEW = POINTS[:500]


def left_by(graph, points=FEW, r=1.5, k=12):
    return farpoint.detect(points, r, k, graph=graph).stats.false_positives


def audited(graph, points=FEW, r=1.5, k=12, **more):
    return farpoint.audit(points, r, k, graph=graph, sample=10, **more).graphs[0]


@pytest.mark.parametrize(
    ("graph", "changes"),
    [
        (
            "kgraph:degree=4,descent_rounds=1",
            {"degree=25", "descent_rounds=20", "exact_count=50", "MRPG's links"},
        ),
        ("nsw:degree=4,exact_count=5", {"degree=25", "breadth=16", "exact_count=50", "MRPG's links"}),
        (
            "mrpg:degree=2,connect=false,exact_count=50",
            {"degree=25", "descent_rounds=20", "connect=true", "exact_count=50,exact_degree=12"},
        ),
        ("none", {"mrpg"}),
    ],
)
def test_on_few_objects_each_remedy_leaves_just_what_it_says(graph, changes):
    found = audited(graph).false_positives.advice
    assert (found.is_whole, {remedy.change for remedy in found.remedies}) == (True, changes)
    expected = [remedy.expected for remedy in found.remedies]
    assert expected == sorted(expected) == [left_by(remedy.graph) for remedy in found.remedies]


def test_a_sample_foretells_the_gain_on_all(monkeypatch):
    monkeypatch.setattr(advice, "SAMPLES", (100, 1500))
    report = farpoint.audit(POINTS, 1.3, 12, graph="kgraph:degree=4,exact_count=40", sample=10)
    false = report.graphs[0].false_positives
    assert (false.advice.objects, false.advice.r > 1.3) == (1500, True)
    for remedy in false.advice.remedies:
        assert remedy.expected == pytest.approx(left_by(remedy.graph, POINTS, 1.3), abs=0.1 * false.count)
    assert report.verdict[2].startswith(
        "Change to " if "so they matter" in report.verdict[0] else "No change is needed"
    )
    assert false.advice.remedies[0].graph in report.verdict[2]
    assert 0 < false.cost.seconds <= false.cost.question_seconds


def test_a_graph_made_elsewhere_is_changed_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(advice, "SAMPLES", (100,))
    np.save(tmp_path / "lists.npy", np.argsort(reference.minkowski(FEW, 2), axis=1)[:, 1:4])
    found = audited(f"file:{tmp_path}/lists.npy").false_positives.advice
    assert [remedy.change for remedy in found.remedies] == ["two-way links", "exact_count=50"]
    assert [remedy.expected for remedy in found.remedies] == [left_by(one.graph) for one in found.remedies]


def test_a_change_that_fails_costs_no_other():
    @dataclasses.dataclass(frozen=True)
    class Brittle(farpoint.GraphBuilder):
        degree: int = 3

        def build(self, space):
            assert self.degree == 3
            return KGraph(degree=3).build(space)

    with pytest.warns(UserWarning, match="Trying degree=6 raised AssertionError"):
        assert len(audited(Brittle()).false_positives.advice.remedies) == 2


def test_the_worth_of_exact_lists_is_that_of_a_build_without_them():
    graph = "mrpg:degree=3,exact_degree=40,exact_count={}"
    figures, plain = audited(graph.format(250)), audited(graph.format(0), rebuild=False)
    assert (
        figures.false_positives.without_exact_lists
        == left_by(graph.format(0))
        > figures.false_positives.count
    )
    assert [step.false_positives.without_exact_lists for step in figures.steps] == [
        step.false_positives.count for step in plain.steps
    ]
    unbuilt = audited(graph.format(5), rebuild=False).false_positives
    assert (unbuilt.without_exact_lists, unbuilt.advice) == (None, None)
