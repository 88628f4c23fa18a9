"""Seeded damage: a reader gives a clear error or the right result, and never anything else."""

import gzip
import io
import random

import numpy as np
import pytest
import scipy.sparse

from farpoint._runtime.errors import InputError

ROUNDS = 250
MATRIX = np.arange(1, 13, dtype=np.uint8).reshape(4, 3)


def saved(save, array):
    stream = io.BytesIO()
    save(stream, array)
    return stream.getvalue()


def damaged_copies(content, alphabet=range(256)):
    rng = random.Random(0)
    for _ in range(ROUNDS):
        place, noise = rng.randrange(len(content)), bytes(rng.choices(alphabet, k=rng.choice([1, 1, 2, 4])))
        yield rng.choice(
            [
                content[:place],
                content[:place] + noise + content[place + len(noise) :],
                content[:place] + noise + content[place + len(noise) :],
                content[:place] + noise + content[place:],
                content[:place] + content[place + len(noise) :],
            ]
        )


def survivors(read, name, copies, **options):
    """The copies that were read, with their objects. Any exception but InputError fails the test."""
    results = []
    for copy in copies:
        try:
            results.append((copy, read(copy, name, **options).objects))
        except InputError:
            continue
    assert len(results) < ROUNDS, "no damage was noticed"
    return results


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("stored.npz", saved(np.savez, MATRIX)),
        ("deflated.npz", saved(np.savez_compressed, MATRIX)),
        ("sparse.npz", saved(scipy.sparse.save_npz, scipy.sparse.csr_array(MATRIX))),
        ("a.npy.gz", gzip.compress(saved(np.save, MATRIX), mtime=0)),
    ],
    ids=["stored", "deflated", "sparse", "gzip"],
)
def test_formats_with_a_checksum_give_the_original(read, name, content):
    for _, objects in survivors(read, name, damaged_copies(content)):
        np.testing.assert_array_equal(objects.toarray() if name == "sparse.npz" else objects, MATRIX)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("alphabet", [range(256), b"0123456789(),-<>|fiuUSOV' "], ids=["bytes", "header"])
def test_npy_gives_what_numpy_loads(read, alphabet):
    for copy, objects in survivors(read, "a.npy", damaged_copies(saved(np.save, MATRIX), alphabet)):
        np.testing.assert_array_equal(objects.ravel(), np.load(io.BytesIO(copy)).ravel())


@pytest.mark.parametrize(("name", "dtype"), [("a.fvecs", "<f4"), ("a.bvecs", "u1")])
def test_vecs_give_rows_that_encode_to_the_file(read, name, dtype):
    def encode(rows):
        return b"".join(len(row).to_bytes(4, "little") + row.tobytes() for row in rows)

    for copy, objects in survivors(read, name, damaged_copies(encode(MATRIX.astype(dtype)))):
        assert encode(objects) == copy


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", b'T\nn,x,y\n"a b",1.5,2\nc,"1,200.5",4\nTotal,1202,6\n'),
        ("a", b"x;y\n1,5;2\n3;4\n"),
        ("a", b"1 2\n3 4\n"),
        ("a.jsonl", b'{"n":"a","v":[1,2]}\n{"n":"b","v":[3,4]}\n'),
        ("a.jsonl", b"[1,2]\n[3]\n"),
        ("a.vec", b"2 2\na 1 2\nb 3 4\n"),
        ("a.svm", b"1 1:2 3:4\n0 2:1\n"),
    ],
)
@pytest.mark.parametrize("wants", ["numbers", "sets", "any"])
def test_text_gives_objects_or_a_clear_error(read, name, content, wants):
    for copy in damaged_copies(content, b'\n\r\t ,;"#.-:[]{}019eN\0\xff'):
        try:
            objects = read(copy, name, wants=wants).objects
        except InputError:
            continue
        assert 0 < (len(objects) if isinstance(objects, list) else objects.shape[0]) <= len(copy)
        assert not isinstance(objects, np.ndarray) or np.isfinite(objects).all()
