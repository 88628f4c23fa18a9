"""ARFF, MATLAB, workbooks, archives, Arrow, search benchmarks, sequences, molecules, and folders of parts."""

import datetime
import io
import sys
import zipfile

import h5py
import ml_dtypes
import numpy as np
import polars
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
import safetensors.numpy
import scipy.io
import scipy.sparse
import xlsxwriter

from farpoint import InputError

MATRIX = np.array([[1.5, 0, 3], [4, 5, 0]])
ROWS = MATRIX.tolist()
TABLE = pa.table(
    {"name": pa.array(["a", "b"]).dictionary_encode(), "x": MATRIX[:, 0], "y": [0, 5], "z": [3, 0]}
)
ARFF = """% made up
@RELATION r
@attribute 'the x' REAL
@attribute y integer [0, 9]
@attribute note string
@attribute z numeric
@attribute class{0,1}
@DATA
1.5, 0, 'it\\'s, 5%', 3, 1 % a remark

% between
{0 4, 1 5, 2 "b c"}
"""


def saved(save):
    stream = io.BytesIO()
    save(stream)
    return stream.getvalue()


def workbook(**sheets):
    def save(stream):
        with xlsxwriter.Workbook(stream, {"default_date_format": "yyyy-mm-dd"}) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for place, row in enumerate(rows):
                    sheet.write_row(place + 1, 0, row)

    return saved(save)


def archive(**members):
    def save(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as packed:
            for name, content in members.items():
                packed.writestr(name, content)

    return saved(save)


def arrow_stream(stream):
    with pa.ipc.new_stream(
        stream, TABLE.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")
    ) as writer:
        writer.write_table(TABLE)


def matlab_hdf5(stream):
    with h5py.File(stream, "w", userblock_size=512) as file:
        file["X"], file["y"] = MATRIX.T, [[0, 1]]
    stream.seek(0)
    stream.write(b"MATLAB 7.3 MAT-file")


DAY = datetime.date(2024, 1, 2)
SHEET = [
    ["Sales"],
    ["day", "x", "y", "z"],
    [DAY, *ROWS[0]],
    [],
    ["two\nlines", *ROWS[1]],
    ["Total", 5.5, 5, 3],
]
FILES = {
    "a.arff": ARFF,
    "a.mat": saved(lambda stream: scipy.io.savemat(stream, {"X": MATRIX, "y": [0, 1]}, do_compression=True)),
    "v73.mat": saved(matlab_hdf5),
    "a.xlsx": workbook(empty=[], about=[["Read me"]], sales=SHEET),
    "text.xlsx": workbook(a=[["x", "y", "z"], ["1,5", 0, 3], [4, 5, 0]]),
    "a.zip": archive(
        **{"README.md": "Hello", "__MACOSX/._a.csv": "\0", "in/a.csv": "x,y,z\n1.5,0,3\n4,5,0\n"}
    ),
    "a.feather": saved(lambda stream: pa.feather.write_feather(TABLE, stream)),
    "polars.arrow": saved(lambda stream: polars.from_arrow(TABLE).write_ipc(stream, compression="lz4")),
    "stream.arrow": saved(arrow_stream),
    "a.safetensors": safetensors.numpy.save({"e": MATRIX.astype("f4")}),
    "bf16.safetensors": safetensors.numpy.save(
        {"embeddings": MATRIX.astype(ml_dtypes.bfloat16), "y": np.ones(2)}
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_by_its_name_and_by_its_content(read, name):
    assert read(FILES[name], name).objects.tolist() == ROWS
    assert read(FILES[name], "unnamed").objects.tolist() == ROWS


@pytest.mark.parametrize("name", [name for name in FILES if name != "a.arff"])
def test_a_file_that_was_cut_short(read, name):
    content = FILES[name]
    with pytest.raises(InputError, match="damaged or incomplete"):
        read(content[: 150 if name == "a.mat" else len(content) // 2], name)


@pytest.mark.parametrize(
    ("kind", "dtype"), [("fbin", "f4"), ("f16bin", "f2"), ("u8bin", "u1"), ("i8bin", "i1"), ("ibin", "i4")]
)
def test_diskann_vectors(read, kind, dtype):
    content = np.array(MATRIX.shape, "<u4").tobytes() + MATRIX.astype(dtype).tobytes()
    np.testing.assert_array_equal(read(content, f"a.{kind}").objects, MATRIX.astype(dtype), strict=True)
    with pytest.raises(InputError, match="claims 2 rows of 3 values"):
        read(content[:-1], f"a.{kind}")


def test_arff_keeps_text_and_categories(read):
    assert read(ARFF, "a.arff", id_column="note").labels == ["it's, 5%", "b c"]
    assert read(ARFF, "a.arff", wants="table").objects["class"].to_pylist() == ["1", "0"]
    assert read(ARFF + "?,?,?,?,?\n1,2,c,3,0\n", "a.arff", skip_missing=True).positions.tolist() == [0, 1, 3]


def test_matlab_values_of_an_unknown_type_do_not_reach_scipy(read):
    content = saved(lambda stream: scipy.io.savemat(stream, {"y": [1], "X": MATRIX}))
    assert read(content, "a.mat").objects.tolist() == ROWS
    with pytest.raises(InputError, match="unknown type 99"):
        read(content.replace(b"\x09\0\0\0\x30", b"\x63\0\0\0\x30"), "a.mat")


def test_sparse_matlab(read):
    content = saved(lambda stream: scipy.io.savemat(stream, {"X": scipy.sparse.csc_array(MATRIX)}))
    assert read(content, "a.mat").objects.toarray().tolist() == ROWS


@pytest.mark.parametrize(
    ("name", "content", "objects", "labels"),
    [
        ("a.fa", ">s1 één\nAC\nGT\n\n>s2\n>s3\nA C\n", ["ACGT", "", "AC"], ["s1", "s2", "s3"]),
        ("unnamed", ">s1\nACGT\n>s2\nAC\n", ["ACGT", "AC"], ["s1", "s2"]),
        ("unnamed", "@r1 x\nACG\n+\n@>I\n\n@r2\nT\n+\nI", ["ACG", "T"], ["r1", "r2"]),
        ("a.smi", "SMILES Name\nCCO ethyl alcohol\n# none\nC#N\n", ["CCO", "C#N"], ["ethyl alcohol", ""]),
        ("a.smi", "CCO\nCCN\n", ["CCO", "CCN"], None),
    ],
)
def test_sequences_and_molecules(read, name, content, objects, labels):
    dataset = read(content, name, wants="text")
    assert (dataset.objects, dataset.labels) == (objects, labels)
    with pytest.raises(InputError, match="--metric levenshtein"):
        read(name=name)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.arff", ARFF + "1,2\n", "line 13 has 2 values for 5 attributes"),
        ("a.arff", ARFF + "1,x,c,3,0\n", "line 13, column 'y': 'x' is not a number"),
        ("a.arff", ARFF + "{7 1}\n", "line 13 is not pairs of an index below 5"),
        ("a.arff", "@attribute bag relational\n", "line 1 .* declares no"),
        ("a.fasta", "ACGT\n>s\nAC\n", "line 1 is not FASTA"),
        ("a.fastq", "@r\nACG\n+\nII\n", "line 4 is not FASTQ"),
        ("a.mat", saved(lambda stream: scipy.io.savemat(stream, {"s": {"a": 1}})), "'s' is a MATLAB struct"),
        ("a.xlsx", workbook(a=SHEET, b=SHEET), "sheets 'a', 'b'. Pick one with --sheet"),
        ("a.xlsx", workbook(a=[["x"], [1], ["oops"], [2]]), "row 4 of the sheet, column 'x': 'oops'"),
        ("a.zip", archive(**{"train.csv": "1", "test.csv": "2"}), "Pick one with --member"),
        ("a.pt", archive(**{"a/data.pkl": "x"}), "pickle, which farpoint never loads"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_errors_name_the_cause(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(content, name)


def test_a_member_and_a_sheet_can_be_picked(read):
    assert read(archive(**{"a.csv": "1", "b.csv": "2"}), "a.zip", array="b.csv").objects.tolist() == [[2]]
    assert read(workbook(a=[[1]], b=SHEET), "a.xlsx", array="b", id_column="day").labels == [
        "2024-01-02",
        "two\nlines",
    ]


def test_workbooks_say_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match="extra excel: pip install python-calamine"):
        read(FILES["a.xlsx"], "a.xlsx")


def test_parquet_reads_only_the_columns_in_use_and_checks_them(read):
    table = pa.table({"x": [1.5, 2.5], "word": pa.array([b"lamp", "lämp".encode()])})
    content = saved(
        lambda stream: pa.parquet.write_table(
            table, stream, compression="none", write_page_checksum=True, write_statistics=False
        )
    )
    assert read(content, "a.parquet", wants="text").objects == ["lamp", "lämp"]
    spoilt = content.replace(b"lamp", b"lamb")
    assert read(spoilt, "a.parquet", columns=("x",)).objects.tolist() == [[1.5], [2.5]]
    with pytest.raises(InputError, match=r"damaged .* Parquet .*(checksum|CRC)"):
        read(spoilt, "a.parquet", wants="text")


def test_a_missing_vector_leaves_the_others_in_their_type(read):
    vectors = pa.array([[1, 2], None, [3, None], [5, 6]], pa.list_(pa.float32()))
    dataset = read(
        saved(lambda stream: pa.parquet.write_table(pa.table({"v": vectors}), stream)),
        "a.parquet",
        skip_missing=True,
    )
    np.testing.assert_array_equal(dataset.objects, np.array([[1, 2], [5, 6]], "f4"), strict=True)


def test_hdf5_links_chunks_and_filters(read, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["rows"] = MATRIX
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["deep/rows"], file["deep/loop"], file["train"] = (
            MATRIX,
            h5py.SoftLink("/deep"),
            h5py.SoftLink("/deep/rows"),
        )
        file["outer"], file["broken"] = (
            h5py.ExternalLink("other.h5", "rows"),
            h5py.ExternalLink("gone.h5", "x"),
        )
        file.create_dataset("chunks", (8, 3), "f8", chunks=(2, 3))[:2] = MATRIX
        file.create_dataset("stopped", (8, 3), "f8")[:2] = MATRIX
        packed = file.create_dataset(
            "packed", (2, 3), "f8", chunks=(2, 3), compression=499, allow_unknown_filter=True
        )
        packed.id.write_direct_chunk((0, 0), b"packed")
    assert read(name="a.h5").objects.tolist() == read(name="a.h5", array="outer").objects.tolist() == ROWS
    assert "last 6 rows hold only 0.0" in read(name="a.h5", array="stopped").warnings[0]
    for name, message in {
        "broken": "link to 'gone.h5'",
        "chunks": "partly written: 1 of its 4",
        "packed": "filter 499.* not installed",
    }.items():
        with pytest.raises(InputError, match=message):
            read(name="a.h5", array=name)


def test_parts_are_joined_in_order_and_by_name(read, tmp_path):
    (tmp_path / "parts").mkdir()
    for name, content in {
        "2.csv": "id,x,y\n7,1,2\n",
        "10.csv": "y,x,id\n4.5,3,5\n,1,6\n",
        "_log": "x",
        "README": "x",
    }.items():
        (tmp_path / "parts" / name).write_text(content)
    for source in ("parts", "parts/*.csv"):
        assert read(name=source, skip_missing=True).objects.tolist() == [[1, 2], [3, 4.5]]
    assert read(name="parts", skip_missing=True, scale="minmax").objects.tolist() == [[0, 0], [1, 1]]
    with pytest.raises(InputError, match=r"10\.csv, line 3, column 'y': a value is missing"):
        read(name="parts")
    (tmp_path / "parts" / "11.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match=r"11\.csv has 'a', 'b', and 2\.csv has 'id'"):
        read(name="parts")
    (tmp_path / "parts" / "a.jsonl").write_text("1\n")
    with pytest.raises(InputError, match="several kinds"):
        read(name="parts")


def test_parts_of_arrays_and_of_partitioned_tables(read, tmp_path):
    pa.parquet.write_to_dataset(TABLE.append_column("year", [[2023, 2024]]), tmp_path / "hive", ["year"])
    (tmp_path / "hive" / "info.json").write_text("{}")
    assert read(name="hive").objects.tolist() == ROWS
    for part in range(2):
        np.save(tmp_path / f"{part}.npy", MATRIX[part : part + 1])
    assert read(name="*.npy").objects.tolist() == ROWS
