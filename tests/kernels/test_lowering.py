"""Indexing, slicing and counting mean in a kernel what they mean in Python."""

import itertools

import numpy as np
import pytest

from farpoint.kernels import kernel
from farpoint.kernels._entries import _reader, flatten
from farpoint.kernels._numba import lowering
from samples import P, space_of

ENDS = (-(2**62), -7, -5, -1, 0, 2, 5, 6, 2**62)


def slices(values, start, stop, out):
    for place, part in enumerate((values[start:stop], values[start:], values[:stop])):
        out[place, 0], out[place, 1], out[place, 2] = len(part), part.size, part.strides[0]
        for index in range(len(part)):
            out[place, 3 + index] = part[index]


def entries(table, row, column, out):
    out[0], out[1], out[2] = table[1, row, column], table[-1, row][column], table[0][row][column]
    out[-1] = table[np.uint8(1), np.int8(row), np.int32(column)] + table[:, 0, 1][1]


def counts(start, stop):
    total = 0
    for index in range(start, stop):
        total = 3 * total + index
    for index in range(stop):
        total = 3 * total + index
    for index in range(start, stop, 2):
        total = 3 * total + index
    return total


def test_slices():
    compiled, values = kernel(slices), np.arange(10, 15, dtype=np.int16)
    for ends in itertools.product(ENDS, ENDS):
        found, expected = np.zeros((2, 3, 8))
        compiled(values, *ends, found)
        slices(values, *ends, expected)
        assert np.array_equal(found, expected)


@pytest.mark.parametrize("dtype", [np.float32, bool])
def test_entries(dtype):
    compiled, table = kernel(entries), (np.arange(24).reshape(2, 3, 4) % 5).astype(dtype)
    table[1, 0, 1] = 0  # NumPy adds two truth values as `or`
    for place in itertools.product(range(-3, 3), range(-4, 4)):
        found, expected = np.zeros((2, 4))
        compiled(table, *place, found)
        entries(table, *place, expected)
        assert np.array_equal(found, expected)


def test_ranges():
    compiled = kernel(counts)
    for ends in itertools.product(range(-3, 5), repeat=2):
        assert compiled(*ends) == counts(*ends)


def test_the_short_forms_are_used(monkeypatch, tmp_path):
    used = set()
    for name in ("_run", "_offset", "_gap"):
        method = getattr(lowering.Lower, name)
        monkeypatch.setattr(lowering.Lower, name, lambda *given, m=method: used.add(m.__name__) or m(*given))
    monkeypatch.setenv("FARPOINT_CACHE", str(tmp_path))
    kernel(slices)(np.ones(2), 0, 1, np.zeros((3, 8)))
    assert used == {"_run", "_offset", "_gap"}


def test_every_kind_of_value_is_read_as_it_was_laid_out():
    table = np.arange(12.0).reshape(3, 4)
    data = (
        True,
        np.int8(-3),
        (np.float32(0.5), 2**63, 1 - 2j),
        table[::2, 1:],
        np.uint16(7),
        (),
        table.T,
        -1.5,
    )
    layout, kind = flatten(data)
    read = _reader(kind.type)

    def parts(given):
        return given[:3], given[3][1, 2], given[3].shape, given[4], given[6][3, 1], given[7]

    inner = kernel(parts)
    assert kernel(lambda address: inner(read(address)))(layout.ctypes.data) == parts(data)


def test_a_kernel_sees_the_fields_of_a_probe_that_were_replaced():
    found, total = [], kernel(lambda probe: probe.weights[0] + len(probe.values))

    def task(probe, _start, _stop):
        found.extend([total(probe), total(probe._replace(weights=np.full(5, 100), values=np.zeros(1000)))])

    space_of(P).run(task, 1)
    assert found == [7, 1100]
