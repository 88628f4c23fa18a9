"""Files that expand are refused long before they fill the memory."""

import bz2
import gzip
import lzma
import tracemalloc

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from scipy import sparse

from farpoint import InputError
from farpoint._files import source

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
