"""`farpoint compare`, and the forms in which a comparison is written."""

import io
import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import farpoint
from farpoint._cli import main
from farpoint._lab.study.report.plots import TITLES
from farpoint._lab.study.rows import digest
from farpoint.verify import SNIF
from samples import P

HOSTILE = "=1+1<script>$x$\x1b[2J"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("points.npy", P)
    return lambda flags: CliRunner().invoke(main, ["compare", "points.npy", *flags.split()])


def test_one_run_in_every_form(run, tmp_path):
    (tmp_path / "edges.txt").write_text("1 0\n1 2\n")
    done = run(
        "-r 1,2 -k 2 --graph nsw --graph file:edges.txt --baseline snif --repeats 2 --seed 4 "
        "-o out.csv -o out.json -o out.html -o out.txt"
    )
    assert (done.exit_code, done.stdout) == (0, "")
    assert (tmp_path / "out.txt").read_text() in done.stderr
    assert "All 12 answers agree." in done.stderr

    stored, frame = json.loads((tmp_path / "out.json").read_text()), pd.read_csv("out.csv")
    assert (stored["seeds"], stored["shortcuts"], stored["agree"]) == ([4, 5], False, True)
    assert stored["versions"]["numpy"] == np.__version__
    assert stored["hardware"]["cores"] >= 1
    assert list(frame) == list(stored["rows"][0])
    assert frame.answer.tolist() == [digest([0, 3, 4]), digest([4])] * 6
    assert frame.false_positives[frame.graph == "file:edges.txt"].tolist() == [1, 3] * 2

    page = Page((tmp_path / "out.html").read_text())
    assert page.tags.count("svg") == 1 + 6 + 1  # the bars, the trade-offs, and the plots against r
    assert all(title in page.text.partition("Each contender at")[0] for title in TITLES.values())
    against_r = page.text.partition("Hubness, which is")[2]
    assert ("Running time, in seconds" in against_r, "False positives" in against_r) == (True, True)
    assert all(address.startswith("#") for address in page.addresses)
    assert "Comparison on points.npy" in page.text
    assert "Against r" in page.text


def test_standard_output(run):
    assert run("-r 1 -k 2").stdout.startswith("5 objects, metric l2, r=1, k=2")
    done = run("-r 1 -k 2 -k 1 --graph none --threads 1,2 --sample 1,0.6 --shortcuts --format csv -q")
    frame = pd.read_csv(io.StringIO(done.stdout))
    assert frame[["k", "size", "threads"]].to_numpy().tolist() == [[2, 5, 1], [1, 5, 1], [2, 3, 1], [2, 5, 2]]
    assert frame.shortcuts.all()


def test_exit_statuses(run, tmp_path, monkeypatch):
    (tmp_path / "edges.txt").write_text("0 9\n")
    assert run("-r 1 -k 2 --graph file:edges.txt --graph nsw").exit_code == 0
    assert run("-r 1 -k 2 --graph file:edges.txt").exit_code == 1
    for flags in ("-r 1,x -k 2", "-r 1 -k 2 --graph nws -o out.csv", "-k 2", "-r 1 -k 2 --sample 2"):
        assert run(flags).exit_code == 2
    assert not (tmp_path / "out.csv").exists()
    assert "overwritten" in run("-r 1 -k 2 --graph file:edges.txt -o edges.txt").stderr
    assert (tmp_path / "edges.txt").read_text() == "0 9\n"

    monkeypatch.setattr(SNIF, "count", lambda self, space, candidates, r, k: candidates * 0)
    assert run("-r 1 -k 2 --graph nsw --baseline snif -o out.json").exit_code == 1
    assert json.loads((tmp_path / "out.json").read_text())["agree"] is False


def test_an_interrupt_saves_what_had_finished_beside_the_last_report(run, tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(SNIF, "count", interrupted)
    (tmp_path / "out.csv").write_text("earlier")
    done = run("-r 1 -k 2 --graph nsw --baseline snif -o out.csv -o out.html")
    assert (done.exit_code, (tmp_path / "out.csv").read_text()) == (130, "earlier")
    assert pd.read_csv("out.partial.csv").graph.tolist() == ["nsw"]
    assert "INTERRUPTED" in (tmp_path / "out.partial.html").read_text()
    assert "INTERRUPTED" in run("-r 1 -k 2 --graph nsw --baseline snif").stdout


def test_a_bad_path_is_found_before_the_run(run, monkeypatch):
    monkeypatch.setattr(farpoint, "compare", lambda *_, **__: pytest.fail("It ran."))
    assert "Cannot write" in run("-r 1 -k 2 -o out.csv -o missing/out.csv").stderr
    assert [path.name for path in Path().iterdir()] == ["points.npy"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_an_output_that_fails_costs_no_other(run):
    done = run("-r 1 -k 2 --graph nsw -o first.csv -o /dev/full -o last.csv")
    assert (done.exit_code, "false pos." in done.stderr, "Cannot write /dev/full" in done.stderr) == (
        2,
        True,
        True,
    )
    assert len(pd.read_csv("first.csv")) == len(pd.read_csv("last.csv")) == 1


def test_long_labels_and_close_or_huge_settings_stay_apart(tmp_path):
    graphs = {"x" * 100 + end: "nsw" for end in ("first", "second")}
    comparison = farpoint.compare(P, [1.0000001, 1.0000002], [2, 10**20], graphs=graphs)
    assert "1.0000002" in str(comparison)
    comparison.save(tmp_path / "out.html")
    page = Page((tmp_path / "out.html").read_text())
    assert "\\n" not in page.text
    assert "".join(page.text.split()).count("x" * 100 + "second") >= 5 + 4


def test_labels_stay_text_and_missing_figures_can_be_drawn(tmp_path):
    graphs = {HOSTILE: "nsw", "unfit": np.zeros((2, 1), int)}
    comparison = farpoint.compare(P, [1, np.inf], 2, graphs=graphs)
    assert "\x1b" not in str(comparison)
    comparison.save(tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").graph[0] == "'" + HOSTILE
    comparison.save(tmp_path / "out.html")
    page = Page((tmp_path / "out.html").read_text())
    assert "script" not in page.tags
    assert "\x1b" not in page.text
    assert page.text.count("=1+1<script>$x$") >= 2 + 7
    assert "unfit (1 NA)" in page.text
