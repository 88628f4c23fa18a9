"""The benchmark's arithmetic and its checks, on made-up runs."""

import hashlib
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness.answer_peers import misjudged
from harness.measure import answer_figures
from harness.plan import PARTS, Job, plan
from harness.raw import Runs, read
from harness.report import report
from harness.targets import SEVEN, targets
from workloads import Workload, WrongAnswerError, check, read_workloads

RUN = Path(__file__).parents[2] / "benchmarks" / "run.py"


def rounds(contender, workload, *times, threads=2, field="seconds", **figures):
    usual = {"machine": "a machine", "objects": 1000, "outliers": 5, "peak_bytes": 1e8}
    usual |= {"contender": contender, "workload": workload, "threads": threads}
    usual |= {"graph": "light", "verifier": "cells"}
    return [usual | figures | {"round": number, field: time} for number, time in enumerate(times, 1)]


def built(workload, **figures):
    usual = {"build_seconds": 10, "question_seconds": 0.1, "build_memory": 1e6}
    return rounds("mrpg", workload, 10.1, **usual | {"index_bytes": 400_000, "data_bytes": 5e5} | figures)


def verdict(runs, ending):
    [target] = (target for target in targets(Runs(runs)) if target.what.endswith(ending))
    return target.measured, target.verdict


def test_ratios_are_of_medians_and_the_table_shows_the_range():
    runs = rounds("yardstick", "glove", 20, 90, 24) + rounds("auto", "glove", 6, 5, 1)
    assert verdict(runs, "First answer against the yardstick, glove") == ("4.80x", "missed")
    assert "| 24.0 (3 runs, 20.0 to 90.0) | 5.00 (3 runs, 1.00 to 6.00) | 4.80x |" in report(Runs(runs))


def test_the_geometric_mean_needs_all_seven_workloads():
    runs = []
    for name, gain in zip(SEVEN, (8, 16, 32, 0.5, 2, 64, 128), strict=True):
        assert verdict(runs, "geometric mean") == ("-", "not measured")
        runs += rounds("yardstick", name, 2 * gain) + rounds("auto", name, 2)
    assert verdict(runs, "geometric mean") == ("11.9x", "met")
    assert verdict(runs, "fashion-l2") == ("0.500x", "missed")
    assert verdict(runs, "fashion-l4") == ("2.00x", "met")


def test_one_build_serves_every_target_that_needs_it():
    runs = built("sift", peak_bytes=603e6, build_memory=12e6) + built("words")
    runs += built("sift-tenth", build_seconds=0.8) + rounds("pynndescent", "sift", 9)
    runs += rounds("yardstick", "sift", 20.2)
    assert verdict(runs, "pynndescent, sift") == ("0.900x", "missed")
    assert verdict(runs, "detection against the yardstick, sift") == ("2.00x", "met")
    assert verdict(runs, "built MRPG against the yardstick, sift") == ("202x", "met")
    assert verdict(runs, "size, sift") == ("400 bytes an object", "met")
    assert verdict(runs, "size, words") == ("400 bytes an object", "missed")
    assert verdict(runs, "2 workloads") == ("150% of the bound", "missed")
    assert verdict(runs, "objects, build time") == ("12.5x", "met")
    assert verdict(runs, "the build adds") == ("12.0x", "missed")


def test_one_thread_runs_are_kept_apart():
    runs = rounds("auto", "sift", 10) + rounds("auto", "sift", 18, threads=1)
    assert verdict(runs, "first answer, sift") == ("1.80x", "met")


@pytest.mark.parametrize(
    ("contender", "ending", "seconds", "said", "expected"),
    [
        ("cli-cold", "it compiles", 19, True, "met"),
        ("cli-cold", "it compiles", 20, True, "missed"),
        ("cli-cold", "it compiles", 19, False, "missed: it did not say so"),
        ("cli-warm", "recompiled", 1, True, "missed: it compiled"),
    ],
)
def test_start_up_is_judged_by_what_it_said_too(contender, ending, seconds, said, expected):
    assert verdict(rounds(contender, "small-file", seconds, said_compiling=said), ending)[1] == expected


def test_one_wrong_answer_voids_the_figure_and_survives_resuming():
    runs = rounds("yardstick", "cover", 100) + rounds("auto", "cover", 1, 1)
    runs[-1] |= answer_figures(np.array([1, 3]), np.array([1, 2]))
    assert verdict(runs, "First answer against the yardstick, cover") == ("-", "wrong answer")
    assert "wrong answer: 1 outliers missed, 1 inliers reported" in report(Runs(runs))
    assert Runs(runs).is_done(Job("auto", "cover", 2, 2))


def test_an_answer_with_no_stored_one_counts_only_if_a_scan_agrees():
    name = "glove-further"
    runs = built(name, **answer_figures([1, 2], None)) + rounds("yardstick", name, 30)

    def scan(positions):
        return rounds("scan", name, 1, **answer_figures(positions, None) | {"needs_scan": False})

    assert verdict(runs, name) == ("-", "not measured")
    assert verdict(runs + scan([1, 2]), name) == ("300x", "met")
    assert verdict(runs + scan([1, 3]), name) == ("-", "wrong answer")


def test_a_run_that_compiled_is_left_out_until_it_is_taken_again():
    runs = rounds("yardstick", "cover", 10) + rounds("auto", "cover", 9, compiled=1)
    what = "First answer against the yardstick, cover"
    assert verdict(runs, what) == ("-", "not measured")
    assert verdict(runs + rounds("auto", "cover", 1), what) == ("10.0x", "met")


def test_peers_may_misjudge_only_the_boundary():
    scores = np.array([0.5, 1.00001, 1.5])
    assert misjudged(scores, 1, np.array([False, False, True])) is None
    assert misjudged(scores, 1, np.array([True, False, False])) == "2 of 3 verdicts differ"


def test_parts_share_their_runs():
    jobs = plan({"sift": Workload("sift", Path("sift.npy"), "l2", 1, 1)}, PARTS, repeats=2)
    for contender in ("yardstick", "mrpg"):
        assert [job.round for job in jobs if job[:2] == (contender, "sift")] == [1, 2]


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "rows.npy", np.eye(30))
    digest = hashlib.sha256((tmp_path / "rows.npy").read_bytes()).hexdigest()
    (tmp_path / "rows.answer.txt").write_text(f"# sha256 of rows.npy: {digest}\n4\n7\n")
    question = {"file": "rows.npy", "metric": "l2", "r": 1, "k": 2}
    (tmp_path / "workloads.json").write_text(json.dumps({"rows": question}))
    return tmp_path


def test_a_stored_answer_must_be_of_the_same_file(folder):
    (answers := folder / "answers").mkdir()
    (folder / "rows.answer.txt").rename(answers / "rows.answer.txt")
    (folder / "rows.answer.txt").write_text("# sha256 of rows.npy: 0123\n5\n")
    workload = read_workloads(folder)["rows"]
    with pytest.raises(FileNotFoundError, match="SHA-256"):
        workload.answer()
    check([4, 7], workload.answer(answers))
    with pytest.raises(WrongAnswerError, match="1 outliers missed"):
        check([4], workload.answer(answers))


@pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two processors"
)
def test_the_command_catches_a_wrong_yardstick_and_resumes(folder):
    yardstick = shlex.join([sys.executable, "-c", "print('rows: 1.5 s, 20 of 30')"])
    command = [sys.executable, RUN, folder, "--out", folder / "out", "--yardstick", yardstick]
    for repeats in (1, 2):
        flags = ["--parts", "first", "--skip", "auto", "--repeats", str(repeats)]
        ended = subprocess.run([*command, *flags], capture_output=True, text=True)
        assert ended.returncode == 1
        assert "wrong answer: 20 outliers, not 2" in ended.stdout
        assert len(read(folder / "out" / "runs.jsonl")) == repeats
