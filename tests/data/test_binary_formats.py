"""Arrays, Parquet and HDF5."""

import gzip
import io
import pickle
import sys
import zipfile

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.sparse

from farpoint._runtime.errors import InputError

MATRIX = np.array([[1, 0, 3], [4, 5, 0]])


def saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


def parquet(**columns):
    return saved(lambda stream: pa.parquet.write_table(pa.table(columns), stream, row_group_size=2))


@pytest.mark.parametrize("dtype", ["u1", "i2", "i8", "f2", "f4", "f8", "?"])
@pytest.mark.parametrize("order", "CF")
def test_npy_is_mapped_in_its_own_type(read, dtype, order):
    array = MATRIX.astype(dtype, order)
    objects = read(saved(np.save, array), "misnamed.csv").objects
    assert isinstance(objects, np.memmap)
    np.testing.assert_array_equal(objects, array, strict=True)


@pytest.mark.parametrize(
    ("array", "options", "values"),
    [
        (MATRIX.astype(">f4"), {}, MATRIX.tolist()),
        (np.array([1, 2]), {}, [[1], [2]]),
        (np.arange(8).reshape(2, 2, 2), {}, [[0, 1, 2, 3], [4, 5, 6, 7]]),
        (MATRIX, {"exclude": ("2",)}, [[1, 3], [4, 0]]),
        (MATRIX, {"scale": "minmax"}, [[0, 0, 1], [1, 1, 0]]),
        (np.array([[1, np.nan], [2, 3]]), {"skip_missing": True}, [[2, 3]]),
        (np.array([("a", 1, 2.5)], dtype="U1,i4,f4"), {}, [[1, 2.5]]),
    ],
)
def test_npy_shapes_and_options(read, array, options, values):
    assert read(gzip.compress(saved(np.save, array)), "a.npy.gz", **options).objects.tolist() == values


def test_npy_of_strings(read):
    assert read(saved(np.save, np.array(["lämp", ""])), "a.npy", wants="text").objects == ["lämp", ""]


@pytest.mark.parametrize(
    ("array", "wants", "message"),
    [
        (np.array([[1, 2], [3, np.nan]]), "numbers", "row 1 .* missing"),
        (np.array([[1, 2], [3, -np.inf]]), "numbers", "row 1 .* infinite"),
        (np.array([1j]), "numbers", "type complex128"),
        (np.zeros((0, 3)), "numbers", "empty array"),
        (np.array(1.0), "numbers", "no rows"),
        (np.zeros((1, 1_000_001), bool), "numbers", "above the limit"),
        (np.array(["a"]), "numbers", "--metric levenshtein"),
        (MATRIX, "text", "not text"),
    ],
)
def test_unusable_arrays(read, array, wants, message):
    with pytest.raises(InputError, match=message):
        read(saved(np.save, array), "a.npy", wants=wants)


def test_nothing_is_unpickled(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").mkdir, ()

    trap = np.array([Trap()])
    for content in saved(np.save, trap), saved(np.savez, trap), pickle.dumps(trap):
        with pytest.raises(InputError, match=r"pickle.* never loads"):
            read(content, "a.npy")
    assert not (tmp_path / "sprung").exists()


def test_a_header_that_claims_too_much(read):
    header = saved(
        np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 8)}
    )
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("a.npy", header)
    for content in header, archive.getvalue():
        with pytest.raises(InputError, match="header describes 64,000,000,000,000 bytes"):
            read(content, "a")
    with pytest.raises(InputError, match="whole rows of 2,147,483,647 values"):
        read(b"\xff\xff\xff\x7f1234", "a.fvecs")


def test_choosing_an_array(read):
    assert read(saved(np.savez_compressed, y=[1, 2], X=MATRIX), "a.npz").objects.tolist() == MATRIX.tolist()
    content = saved(np.savez, a=[1, 2], b=MATRIX)
    assert read(content, "a.npz", array="a").objects.tolist() == [[1], [2]]
    with pytest.raises(InputError, match=r"'a', 'b'\. Pick one with --array"):
        read(content, "a.npz")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_sparse_npz(read, layout):
    objects = read(
        saved(scipy.sparse.save_npz, scipy.sparse.csr_array(MATRIX).asformat(layout)), "a.npz"
    ).objects
    assert (objects.format, objects.toarray().tolist()) == ("csr", MATRIX.tolist())


@pytest.mark.parametrize(
    ("indices", "starts"), [([0, 9], [0, 1, 2]), ([0, -1], [0, 1, 2]), ([0, 1], [0, 9, 0])]
)
def test_sparse_indexes_are_range_checked(read, indices, starts):
    content = saved(np.savez, format="csr", shape=(2, 2), data=[1, 1], indices=indices, indptr=starts)
    with pytest.raises(InputError, match="damaged or incomplete sparse"):
        read(content, "a.npz")


@pytest.mark.parametrize(("kind", "dtype"), [("fvecs", "<f4"), ("bvecs", "u1"), ("ivecs", "<i4")])
def test_vecs(read, kind, dtype):
    content = b"".join(b"\3\0\0\0" + row.tobytes() for row in MATRIX.astype(dtype))
    np.testing.assert_array_equal(read(content, f"a.{kind}").objects, MATRIX.astype(dtype), strict=True)
    assert read(content, "unnamed", input_format=kind).objects.shape == (2, 3)


def test_parquet_table(read):
    content = parquet(
        name=pa.array(["a", "b", "NA"]).dictionary_encode(),
        day=pa.array([1, 2, 3], pa.date32()),
        x=pa.array([1.5, None, 3], pa.float32()),
        flag=[True, False, False],
        price=pa.array(["1.250", "2", "3"]).cast(pa.decimal128(5, 3)),
        __index_level_0__=[7, 8, 9],
    )
    dataset = read(content, "a.parquet", skip_missing=True, id_column="day")
    assert dataset.objects.tolist() == [[1.5, 1, 1.25], [3, 0, 3]]
    assert (dataset.labels, dataset.positions.tolist()) == (["1970-01-02", "1970-01-04"], [0, 2])
    assert read(content, "a.parquet", wants="text").objects == ["a", "b", "NA"]
    with pytest.raises(InputError, match=r"row 1 .*, column 'x': a value is missing"):
        read(content, "a.parquet")
    with pytest.raises(InputError, match="damaged or incomplete Parquet"):
        read(content[:-20], "a.parquet")


def test_parquet_lists(read):
    vectors = pa.array([[1, 2], [3, 4], [5, 6]], pa.list_(pa.float32()))
    objects = read(parquet(year=[1, 5, 2], vector=vectors), "a.parquet").objects
    np.testing.assert_array_equal(objects, np.array([[1, 2], [3, 4], [5, 6]], "f4"), strict=True)
    assert read(parquet(tags=[["a"], []]), "a.parquet", wants="sets").objects == [{"a"}, set()]


def test_hdf5(read, tmp_path):
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file["train"], file["test"], file["group/words"] = MATRIX.astype("f4"), [[9.0]], ["lämp", "b"]
        file["sets"], file["size_sets"] = [1, 2, 3], [2, 0, 1]
        file.create_dataset("claimed", (10**12, 8), "f8", chunks=(8, 8))
        file["claimed"][0] = 1
    np.testing.assert_array_equal(read(name="a.hdf5").objects, MATRIX.astype("f4"), strict=True)
    assert read(name="a.hdf5", array="test").objects.tolist() == [[9]]
    assert read(name="a.hdf5", array="/group/words", wants="text").objects == ["lämp", "b"]
    assert read(name="a.hdf5", array="sets", wants="sets").objects == [{1, 2}, set(), {3}]
    with pytest.raises(InputError, match="reading array 'claimed' needs"):
        read(name="a.hdf5", array="claimed")
    with pytest.raises(InputError, match="damaged or incomplete HDF5"):
        read((tmp_path / "a.hdf5").read_bytes()[:900], "cut.hdf5")


def test_hdf5_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        read(b"\x89HDF\r\n\x1a\n", "a.hdf5")
