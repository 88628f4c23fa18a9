"""A cleaned file has all that the input had, but for the rows that were taken out."""

import datetime
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse
from python_calamine import CalamineWorkbook

from farpoint import InputError
from farpoint._data.dataset import ReadOptions
from farpoint._data.reading import read_dataset
from farpoint._data.writing import tables as writing


@pytest.fixture
def rewrite(tmp_path):
    """Read a file, and write it without some rows or with a column. Returns the new file's path."""

    def rewrite(content, name, ending=None, *, without=(), column=None, wants="numbers", **options):
        source, target = tmp_path / name, tmp_path / ("out" + (ending or name[name.index(".") :]))
        if content is not None:
            source.unlink(missing_ok=True)
            source.write_bytes(content.encode() if isinstance(content, str) else content)
        dataset = read_dataset(str(source), ReadOptions(**options), wants=wants, keep_table=True)
        writing.check_rewriting(dataset.table, target, annotates=column is not None)
        if column is None:
            writing.cleaned(dataset.table, target, list(without), [source])
        else:
            rows = slice(None) if dataset.positions is None else dataset.positions
            writing.annotated(dataset.table, target, "new", rows, np.array(column), [source])
        return target

    return rewrite


def saved(save, *values):
    stream = io.BytesIO()
    save(stream, *values)
    return stream.getvalue()


# What comes before the second data row, that row, and what comes after it.
TEXTS = {
    "plain.csv": ("n,x\n=a,1.50\n", "b,2e0\n", "c,+3"),
    "german.csv": ("Titel\r\n\r\nn;x\r\nä;1.200,50\r\n;\r\n", '"b\r\nb";2,0\r\n', "# Notiz\r\nc;3,5\r\n"),
    "mac.tsv": ("n\tx\ra\t1\r\r", "b\t2\r", "c\t3\r"),
    "spaces.txt": ("# x y\n1  2\n", " 3 4\n", "5 6\n"),
    "a.jsonl": ('{"x": 1.50}\n\n', '{"x": 2}\n', '{ "x":3, "n": null }\n'),
    "a.vec": ("a 1.0 2\n", "b 3 4\n", "c 5 6\n"),
    "a.svm": ("# c\n1 1:1\n", "0 2:1 # d\n", "1 3:1\n"),
    "a.arff": ("@relation r\n@attribute x real\n@data\n1\n% c\n", "2\n", "3\n"),
    "words.txt": ("lamp\n", "\n", " limp"),
    "a.fasta": (">a\nAC\nG\n", ">b x\nT\nT\n", ">c\nA\n"),
    "a.fastq": ("@a\nA\n+\nI\n", "@b\nC\n+\n@\n", "@c\nG\n+\nI\n"),
    "a.smi": ("smiles name\nCCO a\n", "CCN b\n", "C c\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", TEXTS)
def test_text_keeps_every_other_byte(rewrite, name, encoding):
    before, row, after = TEXTS[name]
    content, wants = (
        (before + row + after).encode(encoding),
        "text" if name.endswith(("words.txt", "fasta", "fastq", "smi")) else "numbers",
    )
    assert rewrite(content, name, wants=wants).read_bytes() == content
    assert rewrite(content, name, wants=wants, without=[1]).read_bytes() == (before + after).encode(encoding)


@pytest.mark.parametrize(
    ("name", "content", "cleaned"),
    [
        ("a.csv", "n,x\na,1\nb,2\nc,4\nTotal,7\n", "n,x\na,1\nc,4\n"),
        ("a.vec", "3 2\na 1 2\nb 3 4\nc 5 6\n", "2 2\na 1 2\nc 5 6\n"),
        ("a.json", "[[1], [2], [3]]\n", "[[1], [3]]\n"),
        ("a.json", '{"n": 1, "d": [{"x": 1}, {"x": 2}]}\n', '{"n": 1, "d": [{"x": 1}]}\n'),
        ("a.json", '{"x": {"0": 1, "1": 2}, "y": {"0": 3, "1": 4}}\n', '{"x": {"0": 1}, "y": {"0": 3}}\n'),
        ("a.json", '{"a": [1], "b": [2]}\n', '{"a": [1]}\n'),
        (
            "a.json",
            '{"columns": ["x"], "index": [5, 6], "data": [[1], [2]]}\n',
            '{"columns": ["x"], "index": [5], "data": [[1]]}\n',
        ),
    ],
)
def test_what_depends_on_the_rows_follows_them(rewrite, name, content, cleaned):
    assert rewrite(content, name).read_text() == content
    assert rewrite(content, name, without=[1]).read_text() == cleaned


@pytest.mark.parametrize(
    ("name", "content", "annotated"),
    [
        ("a.csv", "T\nn;x\na;1,0\nb;\n;\nc;2;\n", "T\nn;x;new\na;1,0;0,5\nb;;\n;;\nc;2;2,0\n"),
        ("a.csv", "new,x,y\n-,kg,m\na,1,1\nb,2,2", "new,x,y,new_2\n-,kg,m,\na,1,1,0.5\nb,2,2,2.0"),
        (
            "a.txt",
            '"x" "y"\n"1" 5 6\n"2" NA 8\n"3" 9 9\n',
            '"x" "y" new\n"1" 5 6 0.5\n"2" NA 8 NA\n"3" 9 9 2.0\n',
        ),
        ("a.csv", "7,2\r\n3,4\r\n", "7,2,0.5\r\n3,4,2.0\r\n"),
        (
            "a.jsonl",
            '{"x":1.0}\n{ }\n{"x":2} \n',
            '{"x":1.0, "new": 0.5}\n{"new": null}\n{"x":2, "new": 2.0}\n',
        ),
        ("a.json", '{"d": [{"x": 1}, {"x": 2}]}', '{"d": [{"x": 1, "new": 0.5}, {"x": 2, "new": 2.0}]}\n'),
    ],
)
def test_a_column_is_added_in_the_files_own_manner(rewrite, name, content, annotated):
    assert rewrite(content, name, column=[0.5, 2], skip_missing=True).read_bytes().decode() == annotated


FRAME = pd.DataFrame(
    {
        "name": ['a, "b"', "lämp\nx", "007"],
        "x": [0.1 + 0.2, np.nan, -1e-300],
        "n": [5, -7, 2],
        "ok": [True, False, True],
    }
)
LOADERS = {
    ".csv": lambda path: pa.csv.read_csv(path).to_pandas(),
    ".tsv.xz": lambda path: pa.csv.read_csv(
        io.BytesIO(lzma.decompress(path.read_bytes())), None, pa.csv.ParseOptions(delimiter="\t")
    ).to_pandas(),
    ".jsonl.gz": lambda path: pd.DataFrame(map(json.loads, gzip.decompress(path.read_bytes()).splitlines())),
    ".json": lambda path: pd.DataFrame(json.loads(path.read_bytes())),
    ".parquet": pd.read_parquet,
    ".feather": pd.read_feather,
    ".arrows": lambda path: pa.ipc.open_stream(path.read_bytes()).read_pandas(),
    ".xlsx": lambda path: pd.read_excel(path, engine="calamine"),
    ".npy": lambda path: pd.DataFrame(np.load(path)),
    ".npz": lambda path: pd.DataFrame(dict(np.load(path))),
}


@pytest.mark.parametrize("ending", LOADERS)
@pytest.mark.parametrize("source", ["a.parquet", "a.csv", "a.jsonl"])
def test_any_table_becomes_any_other_and_comes_back(rewrite, source, ending):
    records = FRAME.astype(object).where(FRAME.notna(), None).to_dict("records")
    content = {
        "a.parquet": FRAME.to_parquet(),
        "a.csv": FRAME.to_csv(index=False),
        "a.jsonl": "\n".join(map(json.dumps, records)),
    }[source]
    written = rewrite(content, source, ending, skip_missing=True)
    pd.testing.assert_frame_equal(LOADERS[ending](written), FRAME, check_exact=True)
    if ending != ".npz":
        again = rewrite(written.read_bytes(), "b" + ending, without=[0], skip_missing=True)
        pd.testing.assert_frame_equal(
            LOADERS[ending](again), FRAME[1:].reset_index(drop=True), check_exact=True
        )


def test_parquet_keeps_its_types_and_index(rewrite):
    frame = FRAME.assign(
        kind=pd.Categorical(list("pqp")), at=pd.date_range("2024", periods=3, tz="UTC"), v=[[1, 2]] * 3
    ).set_index("n")
    written = pd.read_parquet(rewrite(frame.to_parquet(), "a.parquet", without=[1], columns=("v",)))
    pd.testing.assert_frame_equal(written, frame.iloc[[0, 2]])


def test_a_file_from_polars_can_be_cleaned(rewrite):
    frame = polars.DataFrame({"name": list("abcd"), "x": [1, 2, 3, 4]}).with_columns(
        kind=polars.col("name").cast(polars.Categorical)
    )
    for ending, load in {
        ".arrow": polars.read_ipc,
        ".parquet": polars.read_parquet,
        ".csv": polars.read_csv,
    }.items():
        assert (
            load(rewrite(saved(frame.write_ipc), "a.arrow", ending, without=[1])).rows()
            == frame[[0, 2, 3]].rows()
        )


def test_codes_and_empty_rows_survive_a_change_of_format(rewrite):
    written = rewrite("zip;x\n007;1,5\n;\n010;2\n020;3\n", "a.csv", ".parquet", without=[1])
    assert pa.parquet.read_table(written).to_pydict() == {"zip": ["007", None, "020"], "x": [1.5, None, 3]}


def test_text_that_is_new_to_csv_is_guarded_and_a_workbook_needs_no_guard(rewrite):
    content = '{"n": "=1+1", "m": "-5", "x": -1, "long": 12345678901234567}\n'
    assert rewrite(content, "a.jsonl", ".csv").read_text().endswith("'=1+1,-5,-1,12345678901234567\n")
    written = rewrite(content, "a.jsonl", ".xlsx")
    assert CalamineWorkbook.from_path(str(written)).get_sheet_by_index(0).to_python()[1] == [
        "=1+1",
        "-5",
        -1,
        "12345678901234567",
    ]
    assert b"<f>" not in zipfile.ZipFile(written).read("xl/worksheets/sheet1.xml")


def test_a_workbook_keeps_its_titles_and_other_sheets(rewrite):
    day, stream = datetime.date(2024, 1, 2), io.BytesIO()
    with pd.ExcelWriter(stream, engine="xlsxwriter") as book:
        pd.DataFrame([["Title", None], ["day", "x"], [day, 1.5], [day, 2]]).to_excel(
            book, sheet_name="a", header=False, index=False
        )
        pd.DataFrame({"note": ["kept"]}).to_excel(book, sheet_name="b", index=False)
    book = CalamineWorkbook.from_path(
        str(rewrite(stream.getvalue(), "a.xlsx", column=[True, False], array="a"))
    )
    assert [book.get_sheet_by_name(name).to_python() for name in "ab"] == [
        [["Title", "", ""], ["day", "x", "new"], [day, 1.5, True], [day, 2, False]],
        [["note"], ["kept"]],
    ]


IMAGES = np.arange(12, dtype="u1").reshape(3, 2, 2)
ROWS = IMAGES.reshape(3, 4).astype("f4")
ENCODERS = {
    "a.fvecs": lambda rows: b"".join(b"\4\0\0\0" + row.tobytes() for row in rows),
    "a.fbin": lambda rows: np.array(rows.shape, "<u4").tobytes() + rows.tobytes(),
}


@pytest.mark.parametrize("without", [[], [1], [0, 1, 2]])
def test_arrays_keep_their_type_shape_and_classes(rewrite, without):
    rows, classes = np.delete(ROWS, without, 0), np.delete([7, 8, 9], without)
    for name, encode in ENCODERS.items():
        assert rewrite(encode(ROWS), name, without=without).read_bytes() == encode(rows)
    images = np.load(rewrite(saved(np.save, IMAGES), "a.npy", without=without))
    np.testing.assert_array_equal(images, np.delete(IMAGES, without, 0), strict=True)
    sparse = rewrite(saved(scipy.sparse.save_npz, scipy.sparse.csr_array(ROWS)), "a.npz", without=without)
    np.testing.assert_array_equal(scipy.sparse.load_npz(sparse).toarray(), rows, strict=True)
    for ending, load in {".mat": scipy.io.loadmat, ".npz": np.load}.items():
        written = load(
            rewrite(saved(scipy.io.savemat, {"X": ROWS, "y": [7, 8, 9]}), "a.mat", ending, without=without)
        )
        np.testing.assert_array_equal(written["X"], rows, strict=True)
        np.testing.assert_array_equal(written["y"].ravel(), classes)


def test_parts_become_one_file_with_their_partitions(rewrite, tmp_path):
    pa.parquet.write_to_dataset(
        pa.table({"x": [1, 2, 3], "city": ["a b", "a b", "c"]}), tmp_path / "hive", ["city"]
    )
    assert rewrite(None, "hive", ".csv", without=[1]).read_text() == "x,city\n1,a b\n3,c\n"


@pytest.mark.parametrize(
    ("name", "ending", "column", "message"),
    [
        ("plain.csv", ".h5", None, "does not write this as .h5. Choose .csv"),
        ("plain.csv", ".xlsx.gz", None, "cannot go through a compressor"),
        ("a.arff", ".arff", [1, 2, 3], "does not write this as .arff"),
        ("a.svm", ".csv", None, "sparse rows are written only as they came"),
    ],
)
def test_what_cannot_be_written_is_refused(rewrite, tmp_path, name, ending, column, message):
    with pytest.raises(InputError, match=message):
        rewrite("".join(TEXTS[name]), name, ending, column=column)
    assert [path.name for path in tmp_path.iterdir()] == [name]
