"""`farpoint.compare`: its figures, its fairness, and contenders that misbehave."""

import threading
import time

import numba
import numpy as np
import pandas as pd
import pytest

import farpoint
import reference
from farpoint._lab.study.rows import digest, medians
from farpoint.graphs import KGraph
from samples import case, radius_for, space_of

OBJECTS, MATRIX = case("l2", 800)
K = 7
R = radius_for("l2", MATRIX, K, 0.05)
EXPECTED = reference.outliers(MATRIX, R, K)


class Made(farpoint.GraphBuilder):
    def __init__(self, name, make):
        self.name, self.make = name, make

    def build(self, space):
        return self.make(space)


class Counted(farpoint.Verifier):
    def __init__(self, name, count):
        self.name, self.counter = name, count

    def count(self, space, candidates, r, k):
        return self.counter(space, candidates, r, k)


def column(comparison, name):
    return [row[name] for row in comparison.rows]


def test_the_papers_eight_contenders():
    comparison = farpoint.compare(OBJECTS, R, K, baselines=["linear", "snif", "dolphin", "vptree"])
    frame = pd.DataFrame(comparison.rows)
    assert frame.graph.tolist() == ["nsw", "kgraph", "mrpg-basic", "mrpg", *["none"] * 4]
    assert comparison.agree
    assert set(frame.status) == {"ok"}
    assert set(frame.answer) == {digest(EXPECTED)}
    assert set(frame.candidates - frame.false_positives) == set(frame.outliers) == {len(EXPECTED)}
    assert np.allclose(frame.filter(like="build_seconds:").sum(axis=1), frame.build_seconds)
    assert np.allclose(frame.filter_seconds + frame.verify_seconds, frame.run_seconds)
    assert frame["build_seconds:remove detours"].notna().tolist() == [False] * 2 + [True] * 2 + [False] * 4
    assert (frame.index_bytes > 0).tolist() == [True] * 4 + [False] + [True] * 3
    assert "All 8 answers agree." in str(comparison)
    assert list(frame).index("build_seconds:partition") < list(frame).index("build_seconds:descent")


def test_the_figures_are_those_of_the_parts_themselves():
    (row,) = farpoint.compare(OBJECTS, R, K, graphs="kgraph:degree=5", seed=3).rows
    space = space_of(OBJECTS, seed=3, shortcuts=False)
    graph = KGraph(degree=5).build(space)
    assert row["build_distances"] == space.distance_count
    assert row["index_bytes"] == graph.nbytes + 800  # and a pivot flag for each object

    (row,) = farpoint.compare(OBJECTS, R, K, graphs="kgraph:degree=5", seed=3, shortcuts=True).rows
    stats = farpoint.Index(OBJECTS, graph="kgraph:degree=5", verifier="linear", seed=3).detect(R, K).stats
    assert row["false_positives"] == stats.false_positives > 0
    assert row["filter_distances"] == stats.distances["filter"]


@pytest.mark.parametrize(("shortcuts", "word"), [(False, "off"), (True, "on")])
def test_shortcuts_are_the_same_for_all_and_stated(shortcuts, word):
    sizes = {}
    graphs = [Made(name, lambda space, name=name: sizes.update({name: len(space)})) for name in "ab"]
    comparison = farpoint.compare(OBJECTS, R, K, graphs=graphs, shortcuts=shortcuts)
    assert sizes == dict.fromkeys("ab", len(np.unique(OBJECTS, axis=0)) if shortcuts else 800)
    assert f"are {word} for all" in str(comparison)


def test_nobody_inherits_a_verifiers_index():
    first, second = farpoint.compare(OBJECTS, R, K, graphs=[], baselines=["vptree", "vptree"]).rows
    assert (first["verifier"], second["verifier"]) == ("vptree", "vptree #2")
    assert first["verify_distances"] == second["verify_distances"]


def test_sweeps_vary_one_setting_at_a_time_and_reuse_the_build():
    comparison = farpoint.compare(
        OBJECTS, [R, 2 * R], np.array([K, 3]), graphs=["nsw", "none"], sample=(1, 0.5), threads=[2, 1]
    )
    rows = [row for row in comparison.rows if row["graph"] == "nsw"]
    assert [(row["r"], row["k"], row["size"], row["threads"]) for row in rows] == [
        (R, K, 800, 2),
        (2 * R, K, 800, 2),
        (R, 3, 800, 2),
        (R, K, 400, 2),
        (R, K, 800, 1),
    ]
    assert len({row["build_seconds"] for row in rows[:3]}) == 1
    sample = np.sort(space_of(OBJECTS).rng("sample").permutation(800)[:400])
    for row in comparison.rows:
        matrix = MATRIX if row["size"] == 800 else MATRIX[np.ix_(sample, sample)]
        assert row["answer"] == digest(reference.outliers(matrix, row["r"], row["k"]))


def test_repeats_take_new_seeds_and_show_their_spread():
    comparison = farpoint.compare(OBJECTS, R, K, graphs=["nsw:degree=4"], repeats=3, seed=5)
    assert column(comparison, "seed") == comparison.about["seeds"] == [5, 6, 7]
    (merged,) = medians(comparison.rows)
    low, middle, high = sorted(column(comparison, "build_distances"))
    assert low < middle < high
    assert [merged[f"build_distances{end}"] for end in (":min", "", ":max")] == [low, middle, high]
    for row, seconds in zip(comparison.rows, (2.0, 1.0, 7.0), strict=True):
        row["run_seconds"] = seconds
    assert "2.00 (1.00..7.00)" in str(comparison)


def test_a_contender_that_fails_does_not_stop_the_others():
    graphs = {"broken": Made("broken", lambda space: 1 / 0), "short": np.zeros((3, 2), int), "fine": "nsw"}
    comparison = farpoint.compare(
        OBJECTS, 0.01, K, metric="cosine", graphs=graphs, verifiers=["snif", "linear"]
    )
    assert column(comparison, "status") == ["failed"] * 5 + ["ok"]
    errors = column(comparison, "error")
    assert "ZeroDivisionError" in errors[0]
    assert "3 rows" in errors[2]
    assert "triangle inequality" in errors[4]
    assert comparison.rows[4]["build_seconds"] > 0
    assert comparison.rows[4]["run_seconds"] is None
    assert "no answers could be compared" in str(comparison)


def test_wrong_answers_are_found_even_in_the_majority():
    def lenient(space, candidates, r, k):
        return space.count_within(candidates, r, k) + 1

    def harsh(space, candidates, r, k):
        return np.zeros(len(candidates), int)

    verifiers = [Counted("a", lenient), Counted("b", lenient), Counted("c", harsh), "linear"]
    comparison = farpoint.compare(OBJECTS, R, K, graphs=[], baselines=verifiers)
    assert not comparison.agree
    assert column(comparison, "status") == ["wrong", "wrong", "wrong", "ok"]
    assert comparison.rows[2]["error"] == f"It misjudged {800 - len(EXPECTED)} of the objects."
    assert "DISAGREE" in str(comparison)


def test_the_time_limit_stops_endless_work_and_shows_as_na():
    def endless(space, *_):
        while True:
            space.run(lambda *_: time.sleep(0.01), 100, chunk=1)

    def deaf(space):
        time.sleep(0.12)

    comparison = farpoint.compare(
        OBJECTS,
        R,
        K,
        graphs=[Made("endless", endless), Made("deaf", deaf)],
        baselines=[Counted("endless", endless)],
        time_limit=0.1,
    )
    assert column(comparison, "status") == ["timeout"] * 3
    assert column(comparison, "run_seconds") == [None] * 3
    assert str(comparison).splitlines()[4].split() == ["endless", "linear", "timeout", *["NA"] * 9]
    assert not any("time limit" in thread.name for thread in threading.enumerate())
    assert column(farpoint.compare(OBJECTS, R, K, graphs="nsw", time_limit=600), "status") == ["ok"]


def test_a_run_that_compiled_is_not_the_one_reported():
    calls = []

    def compiles_late(space):
        calls.append(len(space))
        if calls.count(800) == 1 and len(space) == 800:
            numba.njit(lambda: 1)()
            space.distances(0)
        return np.zeros((len(space), 1), int)

    (row,) = farpoint.compare(OBJECTS, R, K, graphs=Made("late", compiles_late)).rows
    assert calls == [100, 800, 800]
    assert row["build_distances"] is None
    assert row["compile_seconds"] > 0
    assert "compiles anew" not in row["note"]


def test_notes_say_where_a_figure_would_mislead():
    def compiles_always(space):
        numba.njit(lambda: 1)()
        return KGraph(degree=3).build(space)

    graphs = {"always": Made("always", compiles_always), "given": np.zeros((800, 1), int), "plain": "nsw"}
    comparison = farpoint.compare(OBJECTS, R, K, graphs=graphs, sample=[1, 0.5], shortcuts=True)
    assert [row["build_distances"] is None for row in comparison.rows[:3]] == [False, True, False]
    assert comparison.rows[2]["note"] is None
    for said in (
        "always + linear: It compiles anew for each build",
        "given + linear: It was made elsewhere",
        "fits only the whole data",
        "Preparing the objects took",
    ):
        assert said in str(comparison)


def test_an_interrupt_carries_what_had_finished():
    def interrupted(space):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        farpoint.compare(OBJECTS, R, K, graphs=["nsw", Made("slow", interrupted)])
    assert column(caught.value.comparison, "answer") == [digest(EXPECTED)]
    assert "INTERRUPTED" in str(caught.value.comparison)


def test_any_objects_and_graphs_made_elsewhere():
    words = ["lamp", "lamb", "lämp", "limp", "orchestra", ""]
    ring = np.roll(np.arange(6), 1)[:, np.newaxis]
    comparison = farpoint.compare(words, 1, [1, 6], metric="edit", graphs=[ring, ring, "kgraph"])
    assert column(comparison, "graph")[::2] == ["array", "array #2", "kgraph"]
    assert column(comparison, "answer") == [digest([4, 5]), digest(range(6))] * 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"graphs": ["nsw", "kgrahp"]}, "Did you mean 'kgraph'"),
        ({"graphs": []}, "nothing to compare"),
        ({"verifiers": []}, "needs a verifier"),
        ({"graphs": {"none": "nsw"}, "baselines": "snif"}, "belongs to the baselines"),
        ({"r": [1, -1]}, "r must be"),
        ({"k": []}, "k needs at least one value"),
        ({"sample": [1, 50]}, "sample must be"),
        ({"threads": [0]}, "threads must be"),
        ({"repeats": 0}, "repeats must be"),
        ({"time_limit": float("nan")}, "time limit must be"),
        ({"data": []}, "no objects"),
        ({"data": [1, np.nan]}, "Row 1"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(arguments, message):
    with pytest.raises(farpoint.InputError, match=message):
        farpoint.compare(**{"data": OBJECTS, "r": R, "k": K} | arguments)
