"""A comparison's verdict, and the measures that nearest-neighbour search reports."""

import numpy as np
import pytest
from scipy import stats

import farpoint
import reference
from samples import P

POINTS = np.random.default_rng(0).normal(size=(120, 4))
NEAREST = np.argsort(reference.minkowski(POINTS, 2), axis=1)[:, 1:]


def timed(comparison, **seconds):
    """The verdict, had each graph or baseline taken (build, question) in its successive repeats."""
    for row in comparison.rows:
        name = row["verifier"] if row["graph"] == "none" else row["graph"]
        row["build_seconds"], row["run_seconds"] = seconds[name][row["seed"]]
    return comparison.verdict


def test_the_verdict_names_the_winners_and_when_builds_are_repaid():
    graphs = dict.fromkeys("abc", "nsw")
    comparison = farpoint.compare(P, 1, 2, graphs=graphs, baselines=["linear", "snif"])
    times = {"a": [(9.0, 1.0)], "b": [(3.0, 2.0)], "c": [(1.0, 3.5)], "linear": [(0.0, 4.0)]}
    assert timed(comparison, **times, snif=[(0.0, 3.0)]) == [
        "For one question, build included, snif alone wins: 3.00 s, against 4.00 s for linear alone.",
        "For many questions, a wins: 1.00 s each, against 2.00 s for b.",
        "Against the best scan (snif alone, 3.00 s a question), builds have repaid themselves: "
        "b after 3 questions; a after 5; c never.",
    ]
    assert str(comparison).splitlines()[1] == f"- {comparison.verdict[0]}"
    comparison.rows[0]["status"] = "wrong"
    assert comparison.verdict[1].startswith("For many questions, b wins")


def test_a_lead_within_the_spread_is_no_win():
    comparison = farpoint.compare(P, 1, 2, graphs="nsw", baselines="linear", repeats=2)
    first, many, _ = timed(comparison, nsw=[(9.0, 1.0), (9.0, 3.0)], linear=[(0.0, 2.5), (0.0, 4.0)])
    assert ("wins" in first, "nsw leads, but within the spread" in many) == (True, True)


@pytest.mark.parametrize(("shortcuts", "scan"), [(False, "linear"), (True, "auto")])
def test_a_scan_is_timed_even_if_it_is_no_contender(shortcuts, scan):
    comparison = farpoint.compare(P, [1, 2], 2, graphs="nsw", shortcuts=shortcuts)
    assert [row["graph"] for row in comparison.rows] == ["nsw"] * 2
    assert f"the best scan ({scan} alone" in comparison.verdict[2]
    assert not farpoint.compare(P, 1, 2, graphs="nsw", baselines=scan, shortcuts=shortcuts).about["scan"]


def test_recall_and_hubness_against_all_pairs():
    graphs = {"whole": NEAREST[:, :10], "half": NEAREST[:, 5:15], "far": NEAREST[:, -3:]}
    rows = farpoint.compare(POINTS, 1, 3, graphs=graphs).rows
    assert [row["recall"] for row in rows] == [1, 0.5, 0]
    for row, lists in zip(rows, graphs.values(), strict=True):
        in_degrees = np.bincount(lists.ravel(), minlength=120)
        assert row["hubness"] == pytest.approx(stats.skew(in_degrees))
        assert (row["links"], row["unlinked"]) == (lists.size, (in_degrees == 0).sum())


def test_one_search_meets_every_graph():
    ring = np.roll(np.arange(120), 1)[:, np.newaxis]
    graphs = {"all": NEAREST, "ring": ring, "same": ring, "bare": np.full((120, 1), -1)}
    complete, ring, same, bare = farpoint.compare(POINTS, 1, 3, graphs=graphs).rows
    assert (complete["search_recall:10"], complete["search_distances:10"]) == (1, 119)
    assert bare["search_distances:160"] == 1
    assert bare["search_recall:160"] < ring["search_recall:10"] < ring["search_recall:160"] < 1
    assert ring["search_distances:20"] == same["search_distances:20"]


@pytest.mark.parametrize("graphs", ["nsw", "none"])
def test_save_honours_the_endings_of_a_paper(tmp_path, graphs):
    comparison = farpoint.compare(P, 1, 2, graphs=graphs)
    starts = {"pdf": b"%PDF", "svg": b"<?xml", "png": b"\x89PNG", "tex": rb"\begin{tabular}"}
    for ending, start in starts.items():
        comparison.save(tmp_path / f"fig.{ending}")
        assert (tmp_path / f"fig.{ending}").read_bytes().startswith(start)
