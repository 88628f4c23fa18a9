"""Graphs come in from other libraries, gain exact lists, and go out by position."""

import pickle

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import sparse

import farpoint
import reference
from farpoint._cli import main
from farpoint._plugins.resolve import resolve_graph
from samples import P, case, radius_for, space_of

ROWS = np.random.default_rng(0).normal(size=(600, 8)).astype(np.float32)
MATRIX = reference.minkowski(ROWS, 2)
R = radius_for("l2", MATRIX, 5, 0.05)
LISTS = np.argsort(MATRIX)[:, 1:6]
SHUFFLED = np.random.default_rng(1).permutation(600)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def links_of(source):
    graph = resolve_graph(source).build(space_of(ROWS, shortcuts=False))
    return [graph.neighbours(one).tolist() for one in range(600)]


def check_near(source):
    """Nearly every object links to its nearest, which mixed-up ids would not."""
    assert np.mean([LISTS[one, 0] in links for one, links in enumerate(links_of(source))]) > 0.9
    assert farpoint.detect(ROWS, R, 5, graph=source).outliers.tolist() == reference.outliers(MATRIX, R, 5)


@pytest.mark.parametrize("kind", ["HNSW8", "NSG16", "IDMap,HNSW8", "RR8,HNSW8", "HNSW8,RFlat"])
def test_faiss(kind):
    faiss = pytest.importorskip("faiss")
    index = faiss.index_factory(8, kind)
    index.train(ROWS)
    index.add_with_ids(ROWS[SHUFFLED], SHUFFLED) if "IDMap" in kind else index.add(ROWS)
    check_near(index)
    faiss.write_index(index, "saved")
    assert links_of("file:saved") == links_of(index)


def test_faiss_indexes_without_a_graph(tmp_path):
    faiss = pytest.importorskip("faiss")
    flat = faiss.IndexFlatL2(8)
    flat.add(ROWS)
    (tmp_path / "cut").write_bytes(b"IHNf" + bytes(9))
    for index, message in [
        (flat, "holds no graph"),
        (faiss.IndexHNSWFlat(8, 4), "empty"),
        ("cut", "cannot read"),
    ]:
        with pytest.raises(farpoint.InputError, match=message):
            farpoint.import_graph(index)


def test_hnswlib(tmp_path):
    hnswlib = pytest.importorskip("hnswlib")
    index = hnswlib.Index("l2", 8)
    with pytest.raises(farpoint.InputError, match="empty"):
        farpoint.import_graph(index)
    index.init_index(900)
    index.add_items(ROWS[SHUFFLED], SHUFFLED)
    check_near(index)
    index.save_index("saved.bin")
    assert links_of("file:saved.bin") == links_of(index)
    with pytest.raises(farpoint.InputError, match=r"names object \d+, but positions run from 0 to 99"):
        farpoint.detect(ROWS[:100], R, 5, graph=index)
    (tmp_path / "cut.bin").write_bytes((tmp_path / "saved.bin").read_bytes()[:5000])
    with pytest.raises(farpoint.InputError, match="Cannot read"):
        farpoint.import_graph("cut.bin")


def test_ivecs_with_lists_of_any_lengths(tmp_path):
    lists = [row[: one % 6].tolist() for one, row in enumerate(LISTS)]
    content = np.concatenate([[len(row), *row] for row in lists]).astype("<i4").tobytes()
    (tmp_path / "graph.ivecs").write_bytes(content)
    assert links_of("file:graph.ivecs") == lists
    for damaged in (b"", content[:-4], content[:-1], b"\xff" * 8):
        (tmp_path / "graph.ivecs").write_bytes(damaged)
        with pytest.raises(farpoint.InputError, match="Cannot read"):
            farpoint.import_graph("graph.ivecs")


@pytest.mark.parametrize("order", [1, -1])
def test_a_pair_of_ids_and_distances(order):
    assert links_of((LISTS, np.sort(MATRIX)[:, 1:6])[::order]) == LISTS.tolist()


def test_a_given_build_time_is_shown():
    np.save("a,b.npy", LISTS)
    graphs = [farpoint.import_graph(LISTS, build_seconds=70), "file:a,b.npy,build-seconds=1e2", LISTS]
    comparison = farpoint.compare(ROWS, R, 5, graphs=graphs, exact_lists=9)
    assert [row["build_seconds:build"] for row in comparison.rows[:2]] == [70, 100]
    assert ["given with it" in row["note"] for row in comparison.rows] == [True, True, False]
    with pytest.raises(farpoint.InputError, match="build_seconds"):
        farpoint.import_graph(LISTS, build_seconds=-1)


@pytest.mark.parametrize("name", ["nsw:degree=4", "light:degree=2", "file:lists.npy"])
def test_any_graph_takes_exact_lists_and_keeps_them(name):
    np.save("lists.npy", LISTS[:, :1])
    bare, listed = (farpoint.Index(ROWS, graph=graph) for graph in (name, f"{name},exact_count=200"))
    listed.save("index")
    for index in (listed, farpoint.load("index"), pickle.loads(pickle.dumps(listed))):
        result = index.detect(R, 5)
        assert result.outliers.tolist() == reference.outliers(MATRIX, R, 5)
        assert result.stats.graph == f"{name},exact_count=200"
        assert result.stats.verified < bare.detect(R, 5).stats.verified - 10
    assert b"farpoint._plugins" not in pickle.dumps(listed)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ("none:exact_count=3", "no links"),
        ("nsw:exact_degree=3", "needs exact_count"),
        ("nsw:exact_count=-1", "whole"),
    ],
)
def test_bad_options_for_exact_lists(graph, message):
    with pytest.raises(farpoint.InputError, match=message):
        farpoint.Index(P, graph=graph)


def test_a_comparison_says_when_exact_lists_differ_and_can_level_them():
    def compared(**settings):
        graphs = ["nsw", "kgraph:exact_count=7", "mrpg", "auto"]
        comparison = farpoint.compare(ROWS, R, 5, graphs=graphs, baselines="linear", **settings)
        assert comparison.agree
        return [row["exact_lists"] for row in comparison.rows], str(comparison)

    counts, text = compared()
    assert counts == [0, 7, 38, 38, None]
    assert "DIFFER in exact lists" in text
    assert "none for nsw; 7 of length 100 for kgraph" in text
    for level in (0, 50):
        counts, text = compared(exact_lists=level)
        assert counts == [level] * 4 + [None]
        assert "DIFFER" not in text


@pytest.mark.parametrize("metric", ["l2", "levenshtein"])
def test_the_matrix_is_by_position_with_copies_in_a_ring(metric):
    objects, distances = case(metric, 800)
    matrix = farpoint.Index(objects, metric=metric, graph="mrpg:degree=8").graph_matrix()
    links = matrix.tocoo()
    assert np.allclose(links.data, distances[links.row, links.col])
    assert not (links.row == links.col).any()
    assert len({*zip(links.row, links.col, strict=True)}) == links.nnz
    matrix.data[:] = 1
    assert sparse.csgraph.connected_components(matrix, connection="strong")[0] == 1


@pytest.mark.parametrize("name", ["out.npz", "out.csv", "out.tsv", "out.txt"])
def test_what_goes_out_comes_back_in(name):
    farpoint.Index(ROWS, graph=LISTS).save_graph(name)
    assert links_of(f"file:{name}") == LISTS.tolist()
    if name == "out.txt":
        network = nx.read_weighted_edgelist(name, create_using=nx.DiGraph, nodetype=int)
        assert network[3][LISTS[3, 0]]["weight"] == pytest.approx(MATRIX[3, LISTS[3, 0]])


def test_the_command_takes_data_or_an_index_and_spares_its_inputs(tmp_path):
    def run(line):
        return CliRunner().invoke(main, line)

    np.savetxt("rows.csv", ROWS, delimiter=",")
    assert run("build rows.csv --graph kgraph -o index").exit_code == 0
    assert (
        run("graph index -o one.npz").exit_code
        == run("graph rows.csv --graph kgraph -o two.csv").exit_code
        == 0
    )
    assert links_of("file:one.npz") == links_of("file:two.csv")
    assert "would be overwritten" in run("graph rows.csv -o rows.csv").stderr
    assert (
        "would be overwritten" in run("graph rows.csv --graph file:two.csv,exact_count=3 -o two.csv").stderr
    )
    assert "Use .npz" in run("graph index -o graph.xlsx").stderr
    assert not (tmp_path / "graph.xlsx").exists()


@pytest.mark.parametrize(("objects", "graph"), [([], "mrpg"), ([1, 2], "none")])
def test_no_links_are_an_empty_matrix(objects, graph):
    matrix = farpoint.Index(objects, graph=graph).graph_matrix()
    assert (matrix.shape, matrix.nnz) == ((len(objects),) * 2, 0)
