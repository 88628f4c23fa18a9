"""Graphs made elsewhere refer to the caller's positions."""

import gzip

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import sparse

import farpoint
import reference
from farpoint._cli import main
from farpoint._plugins.resolve import resolve_graph
from samples import P, case, radius_for, space_of

OBJECTS, MATRIX = case("l2", 800)
K = 5
R = radius_for("l2", MATRIX, K, 0.05)
LISTS = np.argsort(MATRIX + np.diag(np.full(800, np.inf)), kind="stable")[:, :K]
EDGES = np.column_stack([np.arange(800).repeat(K), LISTS.ravel()])
DISTANCES = sparse.csr_array((MATRIX[*EDGES.T], EDGES.T), (800, 800))


def check_perfect(graph):
    """Exact lists leave no false positive, unless the ids were mixed up."""
    result = farpoint.detect(OBJECTS, R, K, graph=graph)
    assert result.outliers.tolist() == reference.outliers(MATRIX, R, K)
    assert result.stats.false_positives == 0
    return result.stats.graph


@pytest.mark.parametrize(
    "graph",
    [
        LISTS,
        LISTS.tolist(),
        LISTS.astype(np.uint64),
        np.pad(LISTS, ((0, 0), (1, 2)), constant_values=-1),
        DISTANCES,
        (np.arange(800) == LISTS[:, :, np.newaxis]).any(axis=1).astype(int),
        sparse.csc_matrix(DISTANCES),
        DISTANCES.tocoo(),
    ],
    ids=lambda graph: type(graph).__name__,
)
def test_arrays_and_matrices(graph):
    assert check_perfect(graph) == ("matrix" if sparse.issparse(graph) else "array")


def test_the_wrong_positions_only_cost_time():
    result = farpoint.detect(OBJECTS, R, K, graph=np.random.default_rng(0).permutation(800)[LISTS])
    assert result.outliers.tolist() == reference.outliers(MATRIX, R, K)
    assert result.stats.false_positives > 100


@pytest.mark.parametrize(
    ("name", "opening", "line"),
    [
        ("edges.txt", "# from a tool\n\n", "{} {}\n"),
        ("edges.tsv.gz", "% comment\n", "{}\t{}\t0.5\n"),
        ("a,b=c.csv", "\ufeffsource,target\r\n", "{},{}\r\n"),
        ("networkx.edgelist", "", "{} {} {{'weight': 3, 'kind': 1}}\n"),
        ("savetxt.txt", "", "{:.18e} {:.18e}\n"),
        ("aligned.txt", "From To\r", "{:6} {:6}\r"),
        ("quoted.csv", '"a","b"\n', '"{}","{}"\n'),
        ("excel.csv", "sep=;\nNearest neighbours;;\n;;\na;b;c\n", "{}; {};0,5\n;;\n"),
        ("pandas.csv", ",0,1\n", "7,{},{}\n"),
        ("named.csv", "id,Target,weight,Source\n", "7,{1},1,{0}\n"),
    ],
)
def test_edge_lists(tmp_path, name, opening, line):
    content = (opening + "".join(line.format(*edge) for edge in EDGES[::-1])).encode()
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    assert check_perfect(tmp_path / name) == check_perfect(f"file:{tmp_path / name}")


def test_an_r_table_has_no_name_for_its_row_numbers(tmp_path):
    rows = "".join(f'"{number}" {one} {other}\n' for number, (one, other) in enumerate(EDGES, 1))
    (tmp_path / "edges").write_text('"V1" "V2"\n' + rows)
    check_perfect(tmp_path / "edges")


@pytest.mark.parametrize("command", ["detect -r 1 -k 2", "top -n 1 -k 2", "build"])
def test_no_output_replaces_the_graph(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("points.npy", P)
    (tmp_path / "edges").write_text("0 1\n")
    run = CliRunner().invoke(main, f"{command} points.npy --graph file:edges -o edges")
    assert "would be overwritten" in run.stderr
    assert (tmp_path / "edges").read_text() == "0 1\n"


def test_an_edge_list_in_utf16(tmp_path):
    (tmp_path / "edges").write_text("".join(f"{one}\t{other}\n" for one, other in EDGES), "utf-16")
    check_perfect(tmp_path / "edges")


def test_binary_files_and_the_command_line(tmp_path):
    np.save(tmp_path / "objects.npy", OBJECTS)
    np.save(tmp_path / "lists.npy", LISTS)
    sparse.save_npz(tmp_path / "matrix.npz", DISTANCES)
    for name in ("lists.npy", "matrix.npz"):
        question = ["detect", str(tmp_path / "objects.npy"), "-r", str(R), "-k", str(K), "--format", "ids"]
        run = CliRunner().invoke(main, [*question, "--graph", f"file:{tmp_path / name}"])
        assert list(map(int, run.stdout.split())) == reference.outliers(MATRIX, R, K)
        assert "False positives: 0." in run.stderr


def test_links_keep_their_order_and_copies_pool_theirs(tmp_path):
    (tmp_path / "edges").write_text("0 3\n0 1\n2 3\n2 0\n")
    space = space_of([7, 8, 7, 9])

    def links(form):
        graph = resolve_graph(f"{form}:{tmp_path / 'edges'}").build(space)
        return [space.positions[graph.neighbours(space.ids[position])].tolist() for position in (0, 1, 3)]

    assert links("file") == [[3, 1], [], []]
    assert links("undirected") == [[3, 1], [0], [0]]

    (tmp_path / "edges").write_text("0 1\n1 0\n")
    assert resolve_graph(f"undirected:{tmp_path / 'edges'}").build(space_of([7, 8])).links.size == 2


@pytest.mark.parametrize("graph", [np.full((5, 1), -1), sparse.csr_array((5, 5))], ids=["array", "matrix"])
def test_a_graph_without_links(graph):
    assert farpoint.detect(P, 1, 2, graph=graph).outliers.tolist() == [0, 3, 4]


def damaged():
    matrix = sparse.csr_array(np.eye(5))
    matrix.indptr[2] = 10**6
    return matrix


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (np.full((5, 2), 5), "names object 5, but positions run from 0 to 4"),
        (np.full((5, 2), -2), "names object -2"),
        (np.full((5, 2), 2**32), "names object 4294967296"),
        (np.full((5, 2), 2**64 - 1, np.uint64), "names object"),
        (np.zeros((4, 2), int), "4 rows, but there are 5 objects"),
        (np.zeros((5, 2)), "The graph 'array'.*integers"),
        (np.zeros(5, int), "2-D"),
        ([[1], [0, 2], [], [], []], "Pad them with -1"),
        (sparse.eye_array(5, 6), "a row and a column for each object"),
        (sparse.eye_array(6), "6 rows"),
        (damaged(), "malformed"),
        ("file:no such file", "The graph no such file: cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_graph_is_refused(graph, message):
    with pytest.raises(farpoint.InputError, match=message):
        farpoint.detect(P, 1, 2, graph=graph)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("edges", b"1 5\n", "names object 5"),
        ("edges", b"-1 2\n", "names object -1"),
        ("edges", b"0 1\n\n# note\n2\n3 4\n", "line 4 is no edge: '2'"),
        ("edges", b"O,1\n1,2\n", "line 1 is no edge: 'O,1'"),
        ("edges", b'0,1\n"1,002",3\n', "line 2 is no edge"),
        ("edges", b"#REF!,1\n1,2\n", "line 1 is no edge"),
        ("edges", b"0,,1\n", "line 1 is no edge"),
        ("edges", b"0 1.5\n", "names object 1.5"),
        ("edges", b"0 nan\n", "names object nan"),
        ("edges", b"0 99999999999999999999\n", "names object 1e"),
        ("edges", b"1 2 3 4\n", "4 whole numbers"),
        ("edges", b"1.0e+00 2.0e+00 3.0e+00 4.0e+00\n", "4 whole numbers"),
        ("edges", b"%%MatrixMarket matrix\n", "mmread"),
        ("edges", b"", "is empty"),
        ("edges", b"source,target\n", "holds no edges"),
        ("edges", b"lamp lamb\nlamb limp\n", "holds no edges"),
        ("edges.gz", gzip.compress(b"0 1\n", mtime=0)[:-4], "damaged"),
        ("lists.npy", b"0 1\n", "Cannot read"),
        ("matrix.npz", b"PK\x03\x04", "Cannot read"),
    ],
)
def test_an_unusable_file_is_refused(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(farpoint.InputError, match=message):
        farpoint.detect(P, 1, 2, graph=tmp_path / name)


def test_a_bare_file_name_is_told_its_form(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").touch()
    with pytest.raises(farpoint.InputError, match=r"Give it as 'file:edges\.txt'"):
        farpoint.detect(P, 1, 2, graph="edges.txt")
