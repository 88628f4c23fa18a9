"""The summary, the page, JSON, the exports and `farpoint audit`."""

import functools
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import sparse

import farpoint
from farpoint._cli import main
from farpoint._lab.audit import export

WORDS = ["<script>a", "<script>b", '"><img src=x>$\\oops$\x1b\uffff', "<script>a"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("points.csv").write_text("name,x\na,0\nb,\nc,1\nd,2\ne,10\n")


@pytest.fixture
def report(drawn):
    graphs = {"<b>$\\bad$": drawn({0: [2], 2: [1]}, pivots=[1]), "_other": "none"}
    return farpoint.audit(WORDS, 1, 2, metric="levenshtein", graph=graphs)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.addresses = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, text):
        self.texts.append((self.tags[-1] if self.tags else None, text))


def command(line):
    return CliRunner().invoke(main, ["audit", *line.split()], catch_exceptions=False)


def test_the_page_is_self_contained_and_text_stays_text(report):
    report.save("audit.HTML")
    html = Path("audit.HTML").read_text("utf-8")
    page = Page(html)
    assert not {"script", "img", "link"} & set(page.tags)
    assert "<b>$" not in html
    assert "\x1b" not in html
    assert all(address.startswith("#") for address in page.addresses)
    assert page.tags.count("svg") == 4 + 2
    assert {("text", "<script>b"), ("span", "<script>b"), ("text", "_other")} <= set(page.texts)


def test_the_summary_leads_with_findings_and_cannot_steer_a_terminal(report):
    summary = str(report)
    assert re.match(r"- False positives, which are .* first: <b>\$\\bad\$ 3, _other 3\.\n", summary)
    assert re.search(r"'<script>a' \(#0\) -> .* \(#2\) at \d+ -> '<script>b' \(#1\) at 1$", summary)
    assert "\x1b" not in summary


def test_json_keeps_text_as_it_is(report):
    report.save("audit.json")
    written = json.loads(Path("audit.json").read_text("utf-8"))
    assert [step["text"] for step in written["graphs"][0]["monotonic"]["worst_detours"][0]["path"]] == [
        WORDS[0],
        WORDS[2],
        WORDS[1],
    ]
    assert written["graphs"][1]["connectivity"]["reciprocity"] is None


def test_exports_are_in_the_callers_positions(report):
    name = report.graphs[0].name
    network = report.to_networkx(name)
    assert list(network.edges) == [(0, 2), (2, 1)]
    assert network.nodes[0] == {"count": 2, "pivot": False, "text": "<script>a"}
    assert network.nodes[1]["pivot"]
    assert list(report.to_networkx(name, around=3, hops=1)) == [0, 2]
    report.save("graph.graphml", name)
    read = nx.read_graphml("graph.graphml", node_type=int)
    assert list(read.edges(data="distance")) == list(network.edges(data="distance"))
    assert read.nodes[2]["text"] == '"><img src=x>$\\oops$\\x1b\\uffff'


def test_an_export_that_cannot_fit_is_refused(report, monkeypatch):
    monkeypatch.setattr(export, "_BYTES_FOR_A_LINK", 10**9)
    monkeypatch.setattr("farpoint._runtime.limits.memory_limit", lambda: 10**9)
    with pytest.raises(farpoint.InputError, match="around one object"):
        report.save("graph.graphml", report.graphs[0].name)
    assert not Path("graph.graphml").exists()


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda report: report.to_networkx(), "Name the graph"),
        (lambda report: report.to_networkx("_other", around=4), "no object at position 4"),
        (lambda report: report.save("audit.pdf"), "End its name in .html"),
        (lambda report: report.save("audit.html", around=0), "only to .graphml"),
        (lambda _: farpoint.audit([], 1, 1), "no objects"),
        (lambda _: farpoint.audit([1, 2], 1, 1, graph=[]), "list of graphs is empty"),
        (lambda _: farpoint.audit([1, 2], 1, 1, sample=0), "sample must be"),
        (lambda _: farpoint.audit([1, 2], -1, 1), "r must be"),
    ],
)
def test_bad_input_names_its_cause(report, act, message):
    with pytest.raises(farpoint.InputError, match=message):
        act(report)


def test_the_command_reports_the_files_rows_and_labels():
    done = command(
        "points.csv -r 1 -k 1 --id-column name --skip-missing --graph kgraph:degree=1 "
        "-o out.json -o out.graphml --around 4 --hops 1"
    )
    assert (done.exit_code, done.stdout[:2]) == (0, "- ")
    unlinked = json.loads(Path("out.json").read_text())["graphs"][0]["connectivity"]["unlinked_examples"]
    assert {"position": 4, "text": "e"} in unlinked
    assert list(nx.read_graphml("out.graphml").edges(data="distance")) == [("4", "3", 8)]


def test_a_saved_index_gives_the_report_of_its_data(untimed):
    flags = "points.csv --id-column name --skip-missing --metric l1 --graph light:degree=1"
    assert CliRunner().invoke(main, f"build {flags} -o saved.index".split()).exit_code == 0
    expected = command(f"{flags} -r 2 -k 2 --format json").stdout
    assert '"text": "d"' in expected
    found = command("saved.index -r 2 -k 2 --format json").stdout
    assert untimed(json.loads(found)) == untimed(json.loads(expected))


def test_graphs_made_elsewhere():
    lists = [[1], [0], [1], [2]]
    matrix = sparse.dok_array(np.eye(4)[np.ravel(lists)])
    Path("links.txt").write_text("0 1\n1 0\n2 1\n3 2\n")
    audit = functools.partial(farpoint.audit, [0, 1, 2, 10], 2, 2, labels=["w", "x", "y", "z"])
    reports = [audit(graph=graph) for graph in (lists, matrix, [np.array(lists), "file:links.txt"])]
    found = [figures.connectivity for report in reports for figures in report.graphs]
    assert [(one.strong_components, one.unlinked_examples[0].text) for one in found] == [(3, "z")] * 4


def test_the_command_never_overwrites_a_graph_that_it_reads():
    Path("links.json").write_text("0 1\n")
    done = command("points.csv -r 1 -k 1 --columns x --skip-missing --graph file:links.json -o links.json")
    assert (done.exit_code, Path("links.json").read_text()) == (2, "0 1\n")


def test_the_command_sets_graphs_side_by_side():
    done = command(
        "points.csv -r 1 -k 1 --columns x --skip-missing --format json -q "
        "--graph nsw --graph none --graph nsw"
    )
    graphs = json.loads(done.stdout)["graphs"]
    counts = [(graph["name"], graph["false_positives"]["count"]) for graph in graphs]
    assert counts == [("nsw (1)", 0), ("none", 3), ("nsw (2)", 0)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o out.xlsx", "End its name in"),
        ("-o out.graphml --graph nsw --graph mrpg", "holds one graph"),
        ("--around 0", "only to GraphML"),
        ("-o out.json --graph nonsense", "nonsense"),
    ],
)
def test_the_command_refuses_bad_flags_and_writes_nothing(flags, message):
    done = command(f"points.csv -r 1 -k 1 --columns x --skip-missing {flags}")
    assert done.exit_code == 2
    assert message in done.stderr
    assert [path.name for path in Path().iterdir()] == ["points.csv"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_an_output_that_fails_costs_no_other():
    Path("full.json").symlink_to("/dev/full")
    flags = "points.csv -r 1 -k 1 --columns x --skip-missing --graph nsw"
    done = command(f"{flags} -o first.json -o full.json -o out.graphml --around 99 -o last.csv")
    assert (done.exit_code, done.stdout[:2], Path("out.graphml").exists()) == (2, "- ", False)
    assert json.loads(Path("first.json").read_text())["outliers"] == 1
    assert Path("last.csv").read_text().startswith("graph,position,text,unreachable,")


def test_terms_are_explained_before_they_are_used(report):
    body = " ".join(text for tag, text in Page(report.to_html()).texts if tag not in ("style", "title"))
    for text in (str(report), " ".join(body.split())):
        for term in ("Greedy-Counting", "monotonic path", "pivot", "strong component", "Hubness"):
            assert text[text.index(term) :].startswith(f"{term} {'never' if 'path' in term else 'is'}")
