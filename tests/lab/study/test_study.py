"""`farpoint.study` and `farpoint study`: what is run, stored, resumed, merged and written."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import farpoint
import reference
from farpoint._cli import main
from farpoint._lab.study.design import read_design
from farpoint._lab.study.report import folder as report
from farpoint._lab.study.rows import digest
from farpoint.graphs import NSW, KGraph
from farpoint.verify import SNIF
from samples import case

POINTS, MATRIX = case("l2", 200)
WORDS = ["lamp", "lamb", "limp", "limbo", "orchestra", "lump"]
STUDY = """
k = 5
threads = 1
[data.points]
file = "points.npy"
r = 1.5
[data.words]
file = "words.txt"
metric = "levenshtein"
r = 1
k = 1
[graphs.kgraph]
degree = [2, 4]
[graphs.nsw]
"""
POINTS_ONLY = 'k = 5\nthreads = 1\n{}\n[data.points]\nfile = "points.npy"\n{}\n[graphs.nsw]\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("points.npy", POINTS)
    Path("words.txt").write_text("\n".join(WORDS) + "\n")


@pytest.fixture
def run(monkeypatch):
    """Without the figures, which take most of the time."""
    monkeypatch.setattr(report, "figures", lambda _results: [])

    def run(text=STUDY, folder="out", **arguments):
        Path("study.toml").write_text(text)
        return farpoint.study("study.toml", folder, **arguments)

    return run


def stored(folder="out"):
    return Path(folder, "rows.jsonl").read_text().splitlines()


def counts(study):
    names = ("data", "graph", "seed", "r", "k", "answer", "false_positives", "recall")
    return [[row[name] for name in names] for row in study.rows]


def test_a_grid_on_two_data_sets_gives_what_compare_gives(run):
    study = run()
    labels = ["none", "kgraph:degree=2", "kgraph:degree=4", "nsw"]
    assert [row["graph"] for row in study.rows] == labels * 2
    assert [row["answer"] for row in study.rows] == [digest(reference.outliers(MATRIX, 1.5, 5))] * 4 + [
        digest([3, 4])
    ] * 4
    compared = farpoint.compare(POINTS, 1.5, 5, graphs=labels[1:])
    for column in ("false_positives", "build_distances", "search_recall:10"):
        assert [row[column] for row in study.rows[1:4]] == [row[column] for row in compared.rows]
    assert (study.agree, study.missing, list(study.verdicts)) == (True, 0, ["points", "words"])
    assert str(study).startswith("points\n- For one question")
    assert pd.read_csv("out/rows.csv").graph.tolist() == labels * 2


def test_an_interrupted_study_reports_what_it_has_and_resumes(run, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(NSW, "build", interrupted)
        with pytest.raises(KeyboardInterrupt):
            run()
    before = stored()
    assert len(before) == 3
    assert "INCOMPLETE: 5 of 8" in Path("out/index.html").read_text()
    with Path("out/rows.jsonl").open("a") as stream:
        stream.write(before[0][:50])  # as a power cut would leave it
    resumed = run()
    assert (stored()[:3], len(stored())) == (before, 8)
    assert counts(resumed) == counts(run(folder="whole"))


def test_only_what_changed_is_run_and_nothing_is_lost(run):
    run()
    renamed = STUDY.replace("[graphs.nsw]", '[graphs.mine]\ngraph = "nsw"').replace("[2, 4]", "[4, 3]")
    assert [row["graph"] for row in run(renamed).rows[1:4]] == ["kgraph:degree=4", "kgraph:degree=3", "mine"]
    assert [json.loads(line)["builder"] for line in stored()[8:]] == ["kgraph:degree=3"] * 2
    assert (run().missing, len(stored())) == (0, 10)
    run(again=["nsw", "words"])
    assert [json.loads(line)["status"] for line in stored()[10:]] == ["dropped", "ok"]
    assert run("shortcuts = true" + STUDY, run=False).missing == 8


def test_runs_merge_and_are_drawn_with_no_data(run):
    whole = counts(run(folder="whole"))
    assert run(folder="one", only="points").missing == 4
    assert run(folder="other", only=["words", "kgraph"]).missing == 6
    run(folder="other", only=["words", "nsw", "linear"])
    Path("points.npy").unlink()
    assert counts(run(merge=["one", "other", "one"], run=False)) == whole
    assert counts(farpoint.study("out/study.toml", "out")) == whole
    assert len(stored()) == 8


def test_rows_of_other_data_are_never_mixed_in(run):
    run(only=["points", "nsw"])
    np.save("points.npy", POINTS[::-1])
    with pytest.raises(farpoint.InputError, match="has changed"):
        run()
    run(folder="other", only=["points", "kgraph"])
    with pytest.raises(farpoint.InputError, match="different versions"):
        run(merge="other")
    assert len(stored()) == 1
    assert len({row["answer"] for row in run(again="points").rows[:4]}) == 1


def test_a_share_of_outliers_fixes_r_and_samples_scale_options(run):
    text = POINTS_ONLY.format("", "outliers = [0.1, 0.3]") + 'exact_count = 40\nscaled = "exact_count"'
    rows = run(text.replace("k = 5", "k = [5, 3]\nsample = [1, 0.5]")).rows[4:]
    scores = np.sort(reference.scores(MATRIX, 5))[::-1]
    assert [row["r"] for row in rows] == scores[[20, 60, 20, 20]].tolist()
    assert [(row["k"], row["size"], row["exact_lists"]) for row in rows] == [
        *[(5, 200, 40)] * 2,
        (3, 200, 40),
        (5, 100, 20),
    ]
    assert {row["size"] for row in run(POINTS_ONLY.format("size = 50", "r = 2")).rows} == {50}


def test_wrong_answers_are_caught_in_any_sitting(run, monkeypatch):
    text = POINTS_ONLY.format('baselines = "snif"', "r = 1.5")
    run(text, only="nsw")
    monkeypatch.setattr(SNIF, "count", lambda self, space, candidates, r, k: candidates * 0)
    assert [row["status"] for row in run(text).rows] == ["ok", "wrong", "ok"]
    done = CliRunner().invoke(main, ["study", "study.toml", "-o", "out", "--no-run"])
    assert (done.exit_code, "1 of 3 answers are WRONG" in done.stdout) == (1, True)
    for folder, start in (("right", 0), ("short", 1)):
        np.savetxt("answer.txt", reference.outliers(MATRIX, 1.5, 5)[start:], "%d", header="a comment")
        assert run(POINTS_ONLY.format("", 'r = 1.5\nanswer = "answer.txt"'), folder).agree == (not start)


def test_a_failure_stops_nobody_and_is_tried_again(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(KGraph, "build", lambda *_: 1 / 0)
        assert "4 runs failed" in str(run())
        run()
    assert (len(stored()), "ZeroDivisionError" in Path("out/index.html").read_text()) == (8, True)
    assert {row["status"] for row in run().rows} == {"ok"}
    late = POINTS_ONLY.format("time_limit = 1e-9", "r = 2")
    assert {row["status"] for row in run(late, "late").rows} == {"timeout"}
    assert len(run(late, "late").rows) == len(stored("late")) == 2
    assert {row["status"] for row in run(late.replace("1e-9", "600"), "late").rows} == {"ok"}


def test_paths_start_from_the_data_folder(run):
    Path("far").mkdir()
    Path("far/table.csv").write_text("a,b\n0,100\n1,200\n9,300\n")
    Path("far/links.txt").write_text("0 1\n")
    text = 'r = 1\nk = 1\n[data.t]\nfile = "table.csv"\nread.columns = "a"\n[graphs."file:links.txt"]'
    row = run(text, data="far").rows[1]
    assert (row["answer"], row["false_positives"]) == (digest([2]), 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k = ", "not a study in TOML"),
        ("k = 5", "a table for each data set"),
        (POINTS_ONLY.format("repeat = 2", "r = 1"), "Did you mean 'repeats'"),
        (POINTS_ONLY.format("", ""), "data set 'points': It needs a file, k, and either"),
        (POINTS_ONLY.format("", "outliers = 5"), "share between 0 and 1"),
        (POINTS_ONLY.format("", 'r = "1"'), "r must be"),
        (POINTS_ONLY.format('shortcuts = "no"', "r = 1"), "true or false"),
        (POINTS_ONLY.format('skip = "nws"', "r = 1"), "Did you mean 'nsw'"),
        (POINTS_ONLY.format("read.colums = 1", "r = 1"), "Did you mean 'columns'"),
        (POINTS_ONLY.format("size = 9", 'r = 1\nanswer = "a"'), "whole file"),
        (POINTS_ONLY.format("", "r = 1") + "degree = []", "a list of different ones"),
        (POINTS_ONLY.format("", "r = 1") + "degre = 3", "not an option"),
        (STUDY.replace("words.txt", "gone.txt"), "no file gone.txt"),
        (STUDY + "[graphs.kgrahp]", "Did you mean 'kgraph'"),
    ],
)
def test_a_bad_file_is_refused_before_anything_runs(run, text, message):
    with pytest.raises(farpoint.InputError, match=message):
        run(text)
    assert not Path("out").exists()


def test_bad_folders_and_names_are_refused(run):
    for arguments, message in [
        ({"folder": "."}, "other things than a study"),
        ({"merge": "nowhere"}, "holds no rows.jsonl"),
        ({"only": "word"}, "Did you mean 'words'"),
        ({"again": "nsw", "run": False}, "nothing is measured"),
    ]:
        with pytest.raises(farpoint.InputError, match=message):
            run(**arguments)
    run(only=["words", "nsw"])
    Path("out/rows.jsonl").write_text("[]\n" + stored()[0] + "\n")
    with pytest.raises(farpoint.InputError, match=r"Line 1 of .* is damaged"):
        run()


def test_the_command_writes_every_form_and_names_stay_text(monkeypatch):
    everything = report.figures
    monkeypatch.setattr(report, "figures", lambda results: list(everything(results))[::7])
    label = r"[<script>$x_1$ & 5% \input{secret}"
    text = POINTS_ONLY.format("", "r = [1.5, 2]").replace(
        "[graphs.nsw]", f"[graphs.'{label}']\ngraph = 'nsw'"
    )
    Path("study.toml").write_text(text.replace("data.points", "data.'../a_b'"))
    done = CliRunner().invoke(main, ["study", "study.toml", "-o", "out"])
    assert (done.exit_code, "All 4 answers are the exact ones" in done.stdout) == (0, True)
    page = Path("out/index.html").read_text()
    assert (page.count("<svg"), "<script" in page) == (2, False)
    for name in ("overview", "against-r"):
        assert Path(f"out/figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert "&lt;script&gt;$x_1$" in Path(f"out/figures/{name}.svg").read_text()
    escaped = r"{[}\textless{}script\textgreater{}\$x\_1\$ \& 5\% \textbackslash{}input\{secret\} & "
    assert escaped in Path("out/tables/false-positives.tex").read_text()
    assert Path("out/tables/data-1--a-b.tex").exists()
    if shutil.which("pdflatex"):
        subprocess.run(["pdflatex", "-interaction=batchmode", "study.tex"], cwd="out", check=True)


def test_the_repositorys_studies_name_real_parts_and_workloads():
    from farpoint._plugins.resolve import resolve_graph, resolve_verifier

    benchmarks = Path(__file__).parents[3] / "benchmarks"
    known = {
        (one["file"], one["metric"])
        for one in json.loads((benchmarks / "workloads.json").read_text()).values()
    }
    data_sets = [one for path in benchmarks.glob("studies/*.toml") for one in read_design(path).data_sets]
    assert data_sets
    for data in data_sets:
        assert (data.file, data.metric) in known
        for builder, verifier in {(job.contender.text(job.sample), job.verifier) for job in data.jobs}:
            assert resolve_graph(builder).name == builder.partition(":")[0]
            assert resolve_verifier(verifier).name == verifier
