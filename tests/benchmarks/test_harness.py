"""The benchmark's arithmetic and its checks, on made-up runs and small data."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness.answer_peers import misjudged
from harness.derived import workload_named
from harness.plan import PARTS, Job, plan
from harness.raw import Runs, read
from harness.report import report
from harness.yardstick_runs import beyond_rounding
from workloads import Workload, difference, read_workloads

RUN = Path(__file__).parents[2] / "benchmarks" / "run.py"


def rounds(contender, workload, *times, threads=2, field="seconds", **figures):
    usual = {"machine": "a machine", "objects": 1000, "outliers": 5, "peak_bytes": 1e8, "data_bytes": 5e6}
    usual |= {"contender": contender, "workload": workload, "threads": threads}
    usual |= {"graph": "light", "verifier": "cells"}
    return [usual | figures | {"round": number, field: time} for number, time in enumerate(times, 1)]


def test_ratios_are_of_medians():
    runs = rounds("yardstick", "glove", 20, 90, 24) + rounds("auto", "glove", 6, 5, 1)
    assert "| 24.0 | 5.00 | 4.80x | 5.00 | 100 | `light` with `cells` | 3, 3 |" in report(Runs(runs))


def test_the_geometric_mean_needs_every_ratio_and_leaves_out_the_samples():
    runs = []
    for name, gain in {"a": 2, "b": 32, "a:few:100": 1000}.items():
        runs += rounds("yardstick", name, 2 * gain) + rounds("auto", name, 2, r=1, k=2)
    assert "| Geometric mean |  |  |  |  | 8.00x |" in report(Runs(runs))
    assert "| Geometric mean |  |  |  |  | - |" in report(Runs(runs + rounds("auto", "c", 1)))


def test_one_thread_and_another_checkout_are_kept_apart():
    runs = rounds("auto", "sift", 10) + rounds("auto", "sift", 18, threads=1) + rounds("other", "sift", 30)
    assert "| first answer | sift | 18.0 | 10.0 | 1.80x |" in report(Runs(runs))
    assert "| sift | 30.0 | 10.0 | 3.00x |" in report(Runs(runs))


def test_one_wrong_answer_voids_the_figure_and_survives_resuming():
    runs = rounds("yardstick", "cover", 100) + rounds("auto", "cover", 1, 1)
    runs[-1]["wrong"] = difference([1, 3], [1, 2])
    assert "| 100 | wrong answer | - |" in report(Runs(runs))
    assert "wrong answer: 1 outliers missed, 1 inliers reported" in report(Runs(runs))
    assert Runs(runs).is_done(Job("auto", "cover", 2, 2))


def test_a_run_that_compiled_is_left_out_until_it_is_taken_again():
    runs = rounds("yardstick", "cover", 10) + rounds("auto", "cover", 9, compiled=1)
    assert "| cover |" not in report(Runs(runs))
    assert "| 10.0x |" in report(Runs(runs + rounds("auto", "cover", 1)))


def test_the_yardstick_may_misjudge_only_a_few():
    assert beyond_rounding(np.arange(2, 50), np.arange(50)) is None
    assert beyond_rounding(np.arange(2, 52), np.arange(50)) == "2 outliers missed, 2 inliers reported"


def test_peers_may_misjudge_only_the_boundary():
    scores = np.array([0.5, 1.00001, 1.5])
    assert misjudged(scores, 1, np.array([False, False, True])) is None
    assert misjudged(scores, 1, np.array([True, False, False])) == "2 of 3 verdicts differ"


def test_parts_share_their_runs():
    jobs = plan({"sift": Workload("sift", Path("sift.npy"), "l2", 1, 1)}, PARTS, repeats=2, sample_size=100)
    for contender in ("yardstick", "mrpg"):
        assert [job.round for job in jobs if job[:3] == (contender, "sift", 2)] == [1, 2]


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "rows.npy", np.random.default_rng(0).normal(size=(3000, 4)))
    question = {"file": "rows.npy", "metric": "l2", "r": 1.2, "k": 3}
    (tmp_path / "workloads.json").write_text(json.dumps({"rows": question}))
    return tmp_path


def test_derived_workloads_have_the_outliers_that_they_promise(folder):
    whole = len(read_workloads(folder)["rows"].answer())
    promised = {"few:2000": (2000, 3, 2), "many:2000": (2000, 3, 100), "k100:2000": (2000, 100, 20)}
    for variant, expected in (promised | {"tenth": (300, 3, whole)}).items():
        made = workload_named(f"rows:{variant}", folder, None)
        assert (len(made.load()), made.k, len(made.answer())) == expected


def run(folder, *flags):
    command = [sys.executable, RUN, folder, "--out", folder / "out", *flags]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two processors"
)
def test_the_command_checks_answers_and_resumes(folder):
    first = run(folder)
    assert (first.returncode, "| rows | 3,000 |" in first.stdout) == (0, True), first.stderr
    workload = read_workloads(folder)["rows"]
    workload.store_answer(workload.answer()[1:])
    second = run(folder, "--repeats", "2")
    assert second.returncode == 1
    for contender in ("yardstick", "auto"):
        assert f"round 2, rows, {contender}: wrong answer: 0 outliers missed, 1 inliers" in second.stdout
    assert [found["contender"] for found in read(folder / "out/runs.jsonl")].count("yardstick") == 2
    workload.path.unlink()
    assert "has no data for rows" in run(folder, "--repeats", "3").stderr
