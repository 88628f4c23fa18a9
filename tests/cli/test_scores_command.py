"""`farpoint scores`, and `--against` on it, `detect` and `top`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from farpoint import Index
from farpoint._cli import main
from samples import P

READING = "--skip-missing --id-column name"
KNOWN = "--columns age,pay --scale minmax"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("points.npy", P)
    Path("words.txt").write_text("lamp\nlamb\nlimbo\n")
    Path("old.csv").write_text("name,age,pay,shoe\nal,,0,1\n=bo,20,1000,2\ncy,30,1000,3\ndi,40,3000,4\n")
    Path("new.csv").write_text("pay,name,age\n1000,ed,25\n,flo,1\n7000,gus,40\n7000,hal,40\n")


def farpoint(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def test_scores_go_in_the_order_of_the_file():
    done = farpoint("scores points.npy -k 2 --format csv")
    assert done.stdout == "position,score\n0,2.0\n1,1.0\n2,1.0\n3,2.0\n4,8.0\n"
    assert "Scores: 5 at k=2. Median: 2." in done.stderr
    assert farpoint("scores words.txt -k 1 --metric levenshtein").stdout.split()[-3:] == ["2", "limbo", "2"]
    assert json.loads(farpoint("scores points.npy -k 5 --format json").stdout)["scores"] == [None] * 5


def test_a_file_and_its_index_keep_the_rows_and_labels():
    farpoint(f"build old.csv {READING} --columns age -o old.index")
    for source in (f"old.csv {READING} --columns age", "old.index"):
        assert farpoint(f"scores {source} -k 2 -o out.csv").exit_code == 0
        assert Path("out.csv").read_text() == "position,label,score\n1,'=bo,20.0\n2,cy,10.0\n3,di,20.0\n"


def test_a_folder_on_a_cluster():
    Path("parts").mkdir()
    pd.DataFrame({"name": ["a", "b", "c"], "x": [0, None, 1]}).to_parquet("parts/0.parquet")
    pd.DataFrame({"name": ["d"], "x": [9.0]}).to_parquet("parts/1.parquet")
    done = farpoint(f"scores parts -k 1 {READING} --workers 1 --format csv")
    assert done.stdout == "position,label,score\n0,a,1.0\n2,c,1.0\n3,d,8.0\n"


@pytest.mark.parametrize("other", [f"old.csv {KNOWN}", "old.index"])
def test_a_file_is_judged_with_the_columns_and_scaling_of_another(other):
    farpoint(f"build old.csv {READING} {KNOWN} -o old.index")

    def answer(question):
        return json.loads(
            farpoint(f"{question} new.csv -k 1 --against {other} {READING} --format json").stdout
        )

    scores = answer("scores")
    assert (scores["positions"], scores["scores"]) == ([0, 2, 3], [0.25, 2, 2])
    assert scores["labels"] == ["ed", "gus", "hal"]
    found = answer("detect -r 1 --explain")
    assert (found["outliers"], found["labels"]) == ([2, 3], ["gus", "hal"])
    assert (found["nearest"][0], found["nearest_names"][0]) == ([3, 2, 1], ["di", "cy", "=bo"])
    top = answer("top -n 1 --explain")
    assert (top["outliers"], top["scores"], top["r"], top["counts"]) == ([2], [2], 2, [1])


def test_an_index_from_python_gives_its_column_names_and_a_warning():
    Index(pd.DataFrame({"age": [25], "pay": [1003]})).save("frame.index")
    done = farpoint(f"scores new.csv -k 1 --against frame.index {READING} --format json")
    assert json.loads(done.stdout)["scores"][0] == 3
    assert "FILE is not scaled" in done.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("scores new.csv --against old.index --scale standard", "--scale is settled"),
        ("scores new.csv --against old.index --columns age", "records the columns"),
        ("scores points.npy --against old.index", "judged against"),
        ("scores old.index --against new.csv", "the index as --against"),
        (f"scores new.csv --against old.csv {READING}", "shoe"),
        ("scores - --against -", "both be standard input"),
        ("top points.npy -n 1 --against points.npy --workers 2", "one machine"),
        ("detect new.csv -r 1 --against old.csv -o old.csv", "old.csv"),
        ("scores new.csv --against old.csv -o old.csv", "old.csv"),
    ],
)
def test_what_cannot_be_done_is_refused(line, message):
    farpoint(f"build old.csv {READING} {KNOWN} -o old.index")
    before, done = Path("old.csv").read_text(), farpoint(f"{line} -k 1")
    assert (done.exit_code, Path("old.csv").read_text()) == (2, before)
    assert message in done.stderr
