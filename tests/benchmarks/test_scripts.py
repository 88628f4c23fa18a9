"""benchmarks/paper.py, ablation.py and every_graph.py, on a small made-up workload."""

import hashlib
import importlib
import json
from pathlib import Path

import numpy as np
import pytest

import farpoint
import reference
from samples import case

OBJECTS, MATRIX = case("angular", 800)
OUTLIERS = reference.outliers(MATRIX, 0.15, 5)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("glove.npy", OBJECTS)
    workloads = {"glove": {"file": "glove.npy", "metric": "angular", "r": 0.15, "k": 5}}
    Path("workloads.json").write_text(json.dumps(workloads))

    def run(script, flags, answer=OUTLIERS):
        digest = hashlib.sha256(Path("glove.npy").read_bytes()).hexdigest()
        Path("glove.answer.txt").write_text("\n".join([digest, *map(str, answer)]))
        monkeypatch.setattr("sys.argv", [script, str(tmp_path), "--workloads", "glove", *flags.split()])
        return importlib.import_module(script).main(), *capsys.readouterr()

    return run


def test_paper_runs_in_parts_and_reports_from_what_it_stored(run):
    status, report, _ = run("paper", "--parts baselines --repeats 2")
    assert (status, "All 6 answers agree" in report, "not run" in report) == (0, True, True)
    status, report, news = run("paper", "--repeats 2")
    assert (status, "not run" in report, "snif on 100%" in news) == (0, False, False)
    assert "| The paper's Words | 9,569 | 989 | 120 | 4 |" in report
    assert sorted(path.name for path in Path("images").iterdir()) == [f"paper-{x}.png" for x in "knr"]
    assert run("paper", "--parts") == (0, report, "")


def test_both_scripts_notice_a_wrong_answer(run):
    status, report, _ = run("paper", "--parts vptree", OUTLIERS[1:])
    assert (status, "differs from the stored answer" in report) == (1, True)
    assert run("every_graph", "--graphs nsw")[0] == 0
    status, report, news = run("every_graph", "--graphs nsw kgraph", OUTLIERS[1:])
    assert (status, "1 of 2 answers" in report, "nsw" in news) == (1, True, False)


def test_the_ablation_counts_what_a_comparison_does(run):
    cells = run("ablation", "")[1].splitlines()[-1].strip("| ").split(" | ")
    graphs = ["mrpg:connect=false,remove_detours=false,remove_links=false", "mrpg", "kgraph", "vamana"]
    rows = farpoint.compare(OBJECTS, 0.15, 63, metric="angular", graphs=graphs, exact_lists=0).rows
    assert [int(cells[6]), *map(int, cells[-3:])] == [row["false_positives"] for row in rows]
    assert int(cells[5]) == len(reference.outliers(MATRIX, 0.15, 63))
