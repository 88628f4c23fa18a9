"""Lines, JSON Lines, GloVe and LIBSVM, and how they are told apart."""

import bz2
import gzip
import lzma

import pytest

from farpoint._runtime.errors import InputError

WORDS = ["2", "null", "NA", "2,4-d", '"quoted', " padded ", "form\x0cfeed\u2028", "lämp", "# no comment", ""]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("wants", ["text", "any"])
def test_lines_are_taken_as_they_are(read, ending, wants):
    assert read("".join(word + ending for word in WORDS), "words.txt", wants=wants).objects == WORDS


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_told_by_content(read, compress):
    assert read(compress(b"a\nb"), "words", wants="text").objects == ["a", "b"]
    with pytest.raises(InputError, match="damaged or incomplete compressed file"):
        read(compress(b"a\nb")[:-6], "words", wants="text")


def test_skipping_empty_lines(read):
    dataset = read("word\na\n\nNA\n", "words.txt", wants="text", skip_missing=True, header=True)
    assert (dataset.objects, dataset.positions.tolist()) == (["a", "NA"], [0, 2])


@pytest.mark.parametrize(
    ("content", "wants", "objects"),
    [
        ("1 2\n3 4\n", "numbers", [[1, 2], [3, 4]]),
        ("1 2\n3 4\n", "any", [[1, 2], [3, 4]]),
        ("1 2\n3 4\n", "text", ["1 2", "3 4"]),
        ("1 2\n\n3 4 5\n", "sets", [{"1", "2"}, set(), {"3", "4", "5"}]),
        ("oat milk, tea\ntea\n", "sets", [{"oat milk", "tea"}, {"tea"}]),
        ("1 0 1\n0 0 1\n", "sets", [[1, 0, 1], [0, 0, 1]]),
        ("0110\n1110\n", "any", ["0110", "1110"]),
        ("23\n0\n12\n", "any", [[23], [0], [12]]),
        ("name x y\na 1 2\nb 3 4\n", "numbers", [[1, 2], [3, 4]]),
        ("a, 1, 2\nb, 3, 4\n", "numbers", [[1, 2], [3, 4]]),
        ("[1, 2]\n[3, 4]\n", "numbers", [[1, 2], [3, 4]]),
        ("[\n [1, 2],\n [3, 4]\n]\n", "numbers", [[1, 2], [3, 4]]),
        ('{"w": "a"}\n{"w": "b"}\n', "text", ["a", "b"]),
    ],
)
def test_the_metric_settles_what_an_unnamed_format_is(read, content, wants, objects):
    found = read(content, "data", wants=wants).objects
    assert (found if isinstance(found, list) else found.tolist()) == objects


@pytest.mark.parametrize(
    ("content", "wants", "objects"),
    [
        ("[1, 2.5]\n\n[3, 4]\n", "numbers", [[1, 2.5], [3, 4]]),
        ('["1", "2.5"]\n', "numbers", [[1, 2.5]]),
        ("1\n2\n", "numbers", [[1], [2]]),
        ('{"x": 1, "y": "2", "n": "a"}\n{"y": 4, "x": 3}\n', "numbers", [[1, 2], [3, 4]]),
        ('{"year": 2020, "vector": [1, 2]}\n', "numbers", [[1, 2]]),
        (f"[{2**53 + 1}]\n", "numbers", [[2**53 + 1]]),
        ('"null"\n""\n"a\\nb"\n', "text", ["null", "", "a\nb"]),
        ("[]\n[1, 2]\n[2, 2]\n", "sets", [set(), {1, 2}, {2}]),
        ("[1, 2]\n[3, 4]\n", "sets", [{1, 2}, {3, 4}]),
        ("[1, 0]\n[true, true]\n", "sets", [[1, 0], [1, 1]]),
        ('{"n": 1, "tags": ["a", "b"]}\n', "sets", [{"a", "b"}]),
    ],
)
def test_json_lines(read, content, wants, objects):
    found = read(content, "data.jsonl", wants=wants).objects
    assert (found if isinstance(found, list) else found.tolist()) == objects


def test_ragged_json_lines_are_sequences(read):
    assert [row.tolist() for row in read("[1]\n[2.5, 3]\n", "a.jsonl", wants="any").objects] == [
        [1],
        [2.5, 3],
    ]


def test_columns_of_json_lists(read):
    dataset = read('["a", 1, 2]\n["b", 3, 4]\n', "a.jsonl", id_column="1")
    assert (dataset.objects.tolist(), dataset.labels) == ([[1, 2], [3, 4]], ["a", "b"])


@pytest.mark.parametrize("header", ["", "4 2\n"])
def test_embeddings(read, header):
    dataset = read(header + 'the 0.1 2\n" 3 4 \nnull 5 6\n\u00a0 7 8\n', "vectors.txt")
    assert dataset.objects.tolist() == [[0.1, 2], [3, 4], [5, 6], [7, 8]]
    assert dataset.labels == ["the", '"', "null", "\u00a0"]


def test_embedding_labels_follow_their_rows(read):
    dataset = read("1 1 2\nb nan 4\n. . . 5 6\n", "a.vec", skip_missing=True)
    assert (dataset.labels, dataset.positions.tolist()) == (["1", ". . ."], [0, 2])


def test_libsvm(read):
    matrix = read("# made up\n1 1:0.5 3:2\n-1\n1 2:1 # remark\n", "data.txt").objects
    assert matrix.format == "csr"
    assert matrix.toarray().tolist() == [[0.5, 0, 2], [0, 0, 0], [0, 1, 0]]
    assert read("1 1000000000:1\n", "wide.svm").objects.shape == (1, 10**9)
    assert read("1 1:1\n1 1:nan\n1 1:3\n", "a.svm", skip_missing=True).positions.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("words.txt", "2\nlamp\nlamb\nlimp\n", "line 2 holds text .*--metric levenshtein"),
        ("numbers.txt", "1\n2\noops\n4\n", "line 3: 'oops' is not a number"),
        ("a.jsonl", "[1, 2]\n[3,\n", "line 2, character 4 is not valid JSON"),
        ("a.jsonl", "[1, 2]\n\n[3]\n", "line 3: has 1 value where the first list has 2"),
        ("a.jsonl", '[1, 2]\n[3, "x"]\n', "line 2: 'x' is not a number"),
        ("a.jsonl", '{"x": 1}\n{"x": "oops"}\n{"x": 2}\n', "line 2, column 'x': 'oops' is not a number"),
        ("a.jsonl", '{"x": 1, "y": 2}\n{"x": 1}\n', "line 2, column 'y': a value is missing"),
        ("a.jsonl", '{"x": 1}\n[1]\n', "line 2: .* is not a record"),
        ("a.jsonl", f"[0.5]\n[{2**53 + 1}]\n", "line 2: .* would lose digits"),
        pytest.param("a.jsonl", "[" * 100_000, "nested too deeply", id="deep"),
        ("a.vec", "99999999999 2\na 1 2\n", "line 1 promises 99,999,999,999 vectors"),
        ("a.vec", "a 1 2\nb 3\n", "line 2 has 1 value after its label, not 2"),
        ("a.vec", "a 1 2\nb 3 4 5\n", "line 2 has 3 values after its label, not 2"),
        ("a.vec", "a 1 2\nb 3 x\n", "line 2: 'x' is not a number"),
        ("a.svm", "1 1:1\n\n1 2:1 1:1\n1 1:1\n", "line 3 .* rising indexes"),
        ("a.svm", "1 99999999999999999999:1\n", "line 1 .* below 2\\^31"),
        ("a.svm", "1 1:1\n1 1:inf\n", "line 2: a value is infinite"),
    ],
)
def test_errors_name_the_line(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(content, name)
