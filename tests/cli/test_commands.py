"""`farpoint top`, `curve` and `build`, and `detect` with explanations or a saved index."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from farpoint import load
from farpoint._cli import main
from samples import P

GAPS = "gaps.csv --skip-missing --id-column name"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("points.npy", P)
    Path("gaps.csv").write_text("name,x\n=ann,0\nbo,\ncy\x1b,1\ndee,9\n")
    Path("words.txt").write_text("lamp\nlamb\nlimbo\n")


def farpoint(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.mark.parametrize("n", ["2", "40%", "0.4"])
def test_top_lists_scores_and_names_the_radius(n):
    done = farpoint(f"top points.npy -n {n} -k 2")
    assert done.stdout == "position  score\n       4      8\n       0      2\n"
    assert "implies r=2.0. Ranked by position among equal scores at the cut: 1." in done.stderr


def test_infinite_scores_are_valid_json():
    written = json.loads(farpoint("top points.npy -n 1 -k 5 --format json").stdout)
    assert (written["outliers"], written["scores"], written["r"]) == ([0], [None], None)


def test_explanations_show_the_users_words():
    done = farpoint("detect words.txt -r 1 -k 1 --metric edit --explain")
    assert done.stdout.splitlines()[1].split(None, 4) == ["2", "limbo", "2", "0", "lamb (2), lamp (3)"]


def test_sets_are_written_as_text_or_as_lists():
    Path("sets.jsonl").write_text('["a", "b"]\n["a", "b"]\n["d", "c"]\n')
    assert "2  {c, d}" in farpoint("detect sets.jsonl -r 0 -k 1 --metric jaccard").stdout
    written = json.loads(farpoint("detect sets.jsonl -r 0 -k 1 --metric jaccard --format json").stdout)
    assert written["objects"] == [["c", "d"]]


@pytest.mark.parametrize("source", [GAPS, "gaps.index"])
def test_rows_and_labels_are_those_of_the_file(source):
    assert farpoint(f"build {GAPS} -o gaps.index").exit_code == 0
    question = f"detect {source} -r 1 -k 1 --explain"
    written = json.loads(farpoint(f"{question} --format json").stdout)
    assert (written["outliers"], written["labels"], written["nearest"]) == ([3], ["dee"], [[2, 0, -1]])
    assert "cy\\x1b (8), =ann (9)" in farpoint(question).stdout
    assert ",0,'=ann,9.0," in farpoint(f"{question} --format csv").stdout
    assert farpoint(f"top {source} -n 3 -k 1 --format ids").stdout == "3\n0\n2\n"
    assert load("gaps.index").detect(1, 1).to_mask().tolist() == [False, False, False, True]


def test_an_index_needs_nothing_else_whatever_its_name():
    farpoint("build words.txt --metric levenshtein -o index.csv")
    Path("words.txt").unlink()
    assert "limbo" in farpoint("detect index.csv -r 1 -k 1").stdout
    assert "Verifier: vptree" in farpoint("detect index.csv -r 1 -k 1 --metric edit --verifier vptree").stderr
    assert "Graph: light" in farpoint("build index.csv --graph light -o again").stderr
    assert "Graph: light" in farpoint("detect again -r 1 -k 1").stderr
    assert json.loads(farpoint("curve again -k 1 --format json").stdout)["r"] == [1, 2]


def test_the_curve_is_marked_as_an_estimate():
    np.save("many.npy", np.random.default_rng(0).normal(size=(900, 6)))
    done = farpoint("curve many.npy -k 5 --sample 400 --plot curve.png")
    assert "estimated outliers" in done.stdout
    assert "An estimate from 400 of 900 objects" in done.stderr
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")
    assert farpoint("curve points.npy -k 2 --format csv").stdout.split()[1] == "2.0,0.2,0.2,0.2"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("detect points.npy -k 1", "farpoint curve FILE"),
        ("detect points.npy", "farpoint top FILE"),
        *((f"top points.npy -k 1 -n {n}", "neither a count") for n in ("0", "2.5", "200%", "x%", "nan")),
        ("curve points.npy -k 1 --plot curve.doc", ".png or .svg"),
        ("curve points.npy -k 1 -o curve.png", "--plot curve.png"),
        ("build points.npy -o points.npy", "would be overwritten"),
        ("detect saved -r 1 -k 1 -o saved", "would be overwritten"),
        ("detect saved -r 1 -k 1 --metric l1", "built with the metric 'l2'"),
        ("detect saved -r 1 -k 1 --graph light", "--graph is settled"),
        ("top saved -n 1 -k 1 --scale minmax", "--scale is settled"),
        ("detect cut -r 1 -k 1", "cut off"),
    ],
)
def test_bad_input_exits_with_2(line, message):
    farpoint("build points.npy -o saved --graph none")
    Path("cut").write_bytes(Path("saved").read_bytes()[:99])
    done = farpoint(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
