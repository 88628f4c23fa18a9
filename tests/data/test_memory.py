"""Files that expand are refused long before they fill the memory."""

import bz2
import gzip
import lzma
import tracemalloc
import zipfile
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io
import xlsxwriter
from scipy import sparse

from farpoint import InputError
from farpoint._data.files import source

MEGABYTE = 10**6
LIMIT = 100 * MEGABYTE
compressions = pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])


@pytest.fixture(autouse=True)
def small_memory(monkeypatch):
    monkeypatch.setattr("farpoint._runtime.limits._ulimits", lambda: [LIMIT])
    monkeypatch.setattr(source, "PIECE_BYTES", MEGABYTE)


def refusal_peak(read, *arguments):
    tracemalloc.start()
    try:
        with pytest.raises(
            InputError, match=r"needs more than 0\.1 GB of memory, but this process can have 0\.1 GB"
        ):
            read(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@compressions
def test_a_file_that_expands_to_nearly_the_limit(read, compress):
    assert refusal_peak(read, compress(b"0" * MEGABYTE) * 94) < LIMIT / 3


@compressions
def test_a_file_that_was_measured_first_is_read_whole(tmp_path, compress):
    parts = [bytes([letter]) * MEGABYTE for letter in b"abc"]
    (tmp_path / "large").write_bytes(b"".join(map(compress, parts)) * 5)
    assert source.open_source(str(tmp_path / "large")).data == b"".join(parts) * 5


def save_hdf5(path, rows):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.create_dataset("X", data=rows, compression="lzf")


def save_vectors(path, rows):
    vectors = pa.FixedSizeListArray.from_arrays(pa.array(rows.ravel()), rows.shape[1])
    pa.parquet.write_table(pa.table({"vector": vectors}), path)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("dense.npz", lambda path, rows: np.savez_compressed(path, X=rows)),
        ("sparse.npz", lambda path, rows: sparse.save_npz(path, sparse.csr_array(rows[:5500]))),
        ("rows.h5", save_hdf5),
        ("flat.parquet", lambda path, rows: pa.parquet.write_table(pa.table({"x": rows.ravel()}), path)),
        ("vectors.parquet", save_vectors),
    ],
)
def test_formats_with_compression_inside(read, tmp_path, name, save):
    save(tmp_path / name, np.ones((8000, 1000)))
    assert refusal_peak(read, None, name) < LIMIT / 3


def save_zip(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a.csv", b"0\n" * 32 * MEGABYTE)


def save_far_cell(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(2000, 16_000, 2)


def save_repeated_text(path):
    texts = pa.DictionaryArray.from_arrays(np.zeros(64_000, np.int32), ["a" * 1000])
    pa.parquet.write_table(pa.table({"text": texts}), path, store_schema=False)


def save_matlab(path):
    """SciPy expands the first 128 KB to find an array's shape, so those are made to stay small."""
    rows = np.ones((8000, 1000), order="F")
    rows[:, :5] = np.random.default_rng(0).random((8000, 5))
    scipy.io.savemat(path, {"X": rows}, do_compression=True)


def save_arrow(writer, path):
    table = pa.table({"x": np.ones(8 * MEGABYTE)})
    with writer(path, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as opened:
        opened.write_table(table)


SAVERS = {
    "a.zip": save_zip,
    "a.xlsx": save_far_cell,
    "a.mat": save_matlab,
    "a.feather": partial(save_arrow, pa.ipc.new_file),
    "a.arrows": partial(save_arrow, pa.ipc.new_stream),
    "text.parquet": save_repeated_text,
}


@pytest.mark.parametrize("name", SAVERS)
def test_packed_formats_are_refused_before_they_expand(tmp_path, read, name):
    SAVERS[name](str(tmp_path / name))
    tracemalloc.start()
    before = pa.total_allocated_bytes()
    try:
        with pytest.raises(InputError, match="of memory, but this process can have") as refusal:
            read(None, name, wants="any")
        # The traceback keeps alive whatever Arrow had read.
        assert refusal.value.__cause__
        assert tracemalloc.get_traced_memory()[1] + pa.total_allocated_bytes() - before < LIMIT / 3
    finally:
        tracemalloc.stop()
