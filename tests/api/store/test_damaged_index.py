"""Seeded damage to index files."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

import farpoint
from farpoint import InputError
from farpoint._api.store import container
from farpoint._plugins.given_graph import FILE_FORMS

VERSION_1 = Path(__file__).parents[2] / "compatibility" / "version-1"
FILES = [VERSION_1 / f"{name}.index" for name in ("rows", "words", "sets", "sparse")]
each_file = pytest.mark.parametrize("source", FILES, ids=lambda source: source.stem)


def write(path, header, arrays):
    with path.open("wb") as stream:
        container.write(stream, header, arrays)


def answer_or_refusal(path):
    try:
        index = farpoint.load(path)
    except InputError:
        return None
    return index.detect(1, 2).outliers.tolist(), index.top(3, 1, explain=True).scores.tolist()


@each_file
def test_any_accident_is_noticed(source, tmp_path):
    whole, rng, path = source.read_bytes(), np.random.default_rng(0), tmp_path / "damaged"
    for trial in range(300):
        at, length = int(rng.integers(32 if trial % 3 else len(whole))), int(rng.integers(1, 200))
        content = [
            whole[:at] + bytes([whole[at] ^ 1 << length % 8]) + whole[at + 1 :],
            whole[:at] + rng.bytes(length) + whole[at + length :],
            whole[:at] + whole[at + length :],
            whole[:at] + bytes(length) + whole[at:],
            whole[:at],
        ][trial % 5]
        path.write_bytes(content)
        if content != whole:
            with pytest.raises(InputError, match=r"damaged index|not a farpoint index|has index format"):
                farpoint.load(path)


@each_file
def test_ids_and_offsets_are_checked_even_under_a_right_checksum(source, tmp_path):
    # Saved anew, since what was derived by other arithmetic than today's is not read at all.
    farpoint.load(source).save(tmp_path / "fresh")
    header, arrays = container.read(tmp_path / "fresh")
    rng, free = np.random.default_rng(0), {"objects", "objects.values", "objects.width", "bounds.rungs"}
    names = [name for name, array in arrays.items() if array.dtype.kind == "i" and name not in free]
    assert len(names) >= 8
    for name in names:
        for wild in (-2, np.iinfo(arrays[name].dtype).max):
            damaged = arrays[name].copy()
            damaged.flat[rng.integers(damaged.size)] = wild
            write(tmp_path / "damaged", header, arrays | {name: damaged})
            with pytest.raises(InputError, match="damaged index"):
                farpoint.load(tmp_path / "damaged")


@each_file
def test_a_missing_or_misshapen_array_gives_an_error_or_the_right_answer(source, tmp_path):
    (header, arrays), right = container.read(source), answer_or_refusal(source)
    for name in sorted(set(arrays) - {"rows", "ids"}):
        array, others = arrays[name], {key: value for key, value in arrays.items() if key != name}
        for change in ({}, *({name: wrong} for wrong in (array[1:], array[:0], array[None], array[..., :0]))):
            write(tmp_path / "damaged", header, others | change)
            assert answer_or_refusal(tmp_path / "damaged") in (None, right), name


@each_file
def test_a_malformed_header_gives_an_error_or_the_right_answer(source, tmp_path):
    whole, right, rng = source.read_bytes(), answer_or_refusal(source), np.random.default_rng(0)
    end = 24 + struct.unpack_from("<I", whole, 12)[0]
    for at in rng.integers(8, end, 150):
        body = whole[:at] + bytes([rng.choice(list(b'-"[]{},:. e\0\xff'))]) + whole[at + 1 : -4]
        (tmp_path / "damaged").write_bytes(body + struct.pack("<I", zlib.crc32(body)))
        assert answer_or_refusal(tmp_path / "damaged") in (None, right), at


@pytest.mark.usefixtures("small_jobs")
@pytest.mark.parametrize("form", [*(f"{form}:" for form in FILE_FORMS), ""])
def test_the_name_of_a_graph_that_was_put_off_leads_to_no_other_file(form, tmp_path):
    farpoint.Index([0.0, 1.0, 5.0]).save(tmp_path / "small")
    header, arrays = container.read(tmp_path / "small")
    assert "is_small" in arrays
    np.save(tmp_path / "links.npy", [[1], [2], [0]])
    write(tmp_path / "damaged", header | {"graph": f"{form}{tmp_path / 'links.npy'}"}, arrays)
    with pytest.raises(InputError, match="Unknown graph"):
        farpoint.load(tmp_path / "damaged")
