"""`farpoint detect`, `plugins` and `demo`."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import reference
from farpoint._cli import main
from samples import P


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("points.npy", P)
    (tmp_path / "points.csv").write_text("x,y\n" + "".join(f"{x},0.5\n" for x in P))
    (tmp_path / "words.txt").write_text("lamp\nlamb\n=1+2+3\nred\x1b[31m\n")


def farpoint(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.mark.parametrize("source", ["points.npy", "points.csv --graph mrpg:degree=2 --verifier vptree"])
def test_ids_go_to_standard_output_and_the_summary_to_standard_error(source):
    done = farpoint(f"detect {source} -r 1 -k 2 --format ids")
    assert (done.exit_code, done.stdout) == (0, "0\n3\n4\n")
    assert "Outliers: 3 of 5" in done.stderr


def test_the_summary_says_what_auto_chose():
    assert "Graph: none. Verifier: all-pairs." in farpoint("detect points.npy -r 1 -k 2").stderr


def test_words_stay_text_in_every_format(tmp_path):
    question = "detect words.txt -r 1 -k 1 --metric levenshtein"
    assert farpoint(question).stdout == "position  object\n       2  =1+2+3\n       3  red\\x1b[31m\n"
    assert "2,'=1+2+3" in farpoint(f"{question} --format csv").stdout
    assert farpoint(f"{question} -o out.json").stdout == ""
    written = json.loads((tmp_path / "out.json").read_text())
    assert (written["outliers"], written["objects"]) == ([2, 3], ["=1+2+3", "red\x1b[31m"])
    assert written["stats"]["false_positives"] == 2


def test_positions_count_skipped_rows_and_labels_follow(tmp_path):
    (tmp_path / "gaps.csv").write_text("name,x\nann,0\nbo,\ncy,1\ndee,9\n")
    done = farpoint("detect gaps.csv -r 1 -k 1 --skip-missing --id-column name --format csv")
    assert done.stdout.split() == ["position,label", "3,dee"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.npy -r 1 -k 1", "absent.npy"),
        ("points.npy -r -1 -k 1", "r must"),
        ("points.npy -r nan -k 1", "r must"),
        ("points.npy -r 1 -k 0", "k must"),
        ("points.npy -r 1 -k 1 --metric l3", "Unknown metric"),
        ("points.npy -r 1 -k 1 --metric cosine --verifier vptree", "triangle inequality"),
        ("words.txt -r 1 -k 1", "levenshtein"),
        ("points.csv -r 1 -k 1 -o points.csv", "would be overwritten"),
        ("points.csv -r 1 -k 1 -o absent/out.csv", "absent"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    done = farpoint(f"detect {arguments}")
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "farpoint", "detect", "points.npy", "-r", "1", "-k", "2", "--quiet"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert done.returncode == 0
    assert "Error" not in done.stderr


def test_progress_bars_appear_only_when_wanted(monkeypatch, capsys):
    import time

    import farpoint as library

    def slow(one, other):
        time.sleep(0.02)
        return abs(one - other)

    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")  # as rich called it before version 14
    monkeypatch.setenv("TERM", "xterm")
    for on_terminal in (False, True):
        monkeypatch.setattr("farpoint._questions.settings.on_terminal", lambda answer=on_terminal: answer)
        library.detect(P, 1, 2, metric=slow)
        assert ("verify" in capsys.readouterr().err) == on_terminal


def test_plugins_lists_the_built_in_parts():
    listed = farpoint("plugins").stdout
    assert all(
        name in listed for name in ("l2, euclidean", "levenshtein", "mrpg-basic", "vptree", "farpoint.graphs")
    )


def test_the_demo_shows_the_true_outliers():
    from sklearn.datasets import load_digits

    done = farpoint("demo")
    expected = reference.outliers(reference.minkowski(load_digits().data, 2), 32, 5)
    assert done.stdout.count("row ") == len(expected) > 0
    assert all(f"row {row}:" in done.stdout for row in expected)
    assert "Graph: mrpg." in done.stderr
