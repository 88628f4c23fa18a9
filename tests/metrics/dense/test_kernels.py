"""The integer kernels and the 8-bit screens of dense rows, called directly, on each kind of processor."""

import itertools
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import reference
from farpoint._plugins.resolve import resolve_metric
from farpoint.kernels import PANEL, kernel, lanes
from farpoint.kernels._entries import block_entry, call_block, call_sieve, flatten, sieve_entry
from farpoint.metrics.dense.estimates import _code_screens, _rounded_rows, _sketch
from farpoint.testing import check_metric


@kernel
def run_screen(entry, ledger, context, queries, targets, limits, found, passed):
    return call_sieve(entry, ledger, (context, queries, targets, limits, found, passed))


@kernel
def run_block(entry, ledger, context, queries, targets, limits, found, out):
    return call_block(entry, ledger, (context, queries, targets, limits, found, out))


def by_panels(part, limits, size):
    """What a `Packed`'s block kernel estimates, or what a `Screen`'s lets pass, for all pairs."""
    is_screen, data = not hasattr(part, "distance"), part.data()
    context, kind = flatten(data)
    entry, run = (sieve_entry, run_screen) if is_screen else (block_entry, run_block)
    targets, found = np.arange(size, dtype=np.int32), np.zeros(size, np.int32)
    out = np.zeros(size, np.uint32) if is_screen else np.zeros((size, PANEL))
    result = np.full((len(limits), size), False if is_screen else np.inf)
    first, ledger = 0, np.zeros(1024, np.int64)
    while first < len(limits):
        queries = np.arange(first, min(first + PANEL - first * 7 % PANEL, len(limits)), dtype=np.int32)
        given = np.append(limits[queries], np.full(PANEL - len(queries), -1.0))
        count = run(entry(part.block, kind), ledger, context.ctypes.data, queries, targets, given, found, out)
        values = out[:count, None] >> np.arange(PANEL) & 1 if is_screen else out[:count]
        assert not (is_screen and values[:, len(queries) :].any())
        result[np.ix_(queries, found[:count])] = values[:, : len(queries)].T
        first += len(queries)
    return result


def serially(task, total, chunk):
    for start in range(0, total, chunk):
        task(None, start, min(start + chunk, total))


def passes(packed, radii, size):
    limits = np.array([packed.gauge(r) for r in radii]) * (1 + packed.relative_error) + packed.absolute_error
    return by_panels(packed.screen(serially), limits, size)


def rows_of(kind, width, size=301):
    rng = np.random.default_rng(width)
    normal, mixing = rng.normal(size=(size, width)), rng.normal(size=(5, width))
    return {
        "normal": normal.astype(np.float32),
        "far": normal + 1e9,
        "heavy tails": rng.standard_t(1.5, (size, width)).astype(np.float32),
        "few axes": (normal[:, :5] @ mixing + 50).astype(np.float32),
        "few axes, heavy tails": (rng.standard_cauchy((size, 5)) @ mixing).astype(np.float32),
        "bytes on few axes": np.clip(normal[:, :5] @ mixing * 20 + 128, 0, 255).astype(np.uint8),
    }[kind]


KINDS = ["normal", "heavy tails", "few axes", "few axes, heavy tails"]


@pytest.mark.parametrize("extreme", [None, 99999999, 1e30])
@pytest.mark.parametrize(
    ("kind", "metric"), [*itertools.product(KINDS, ["l1", "l2", "cosine"]), ("far", "l2")]
)
def test_screens_pass_every_pair_up_to_the_boundary(kind, metric, extreme):
    for width in (96, 131):
        rows = rows_of(kind, width)
        if extreme:
            rows[[0, 5], 3] = extreme  # they are neighbours
        matrix, packed = reference.distance_matrix(rows, metric), resolve_metric(metric).pack(rows)
        for rank in (1, 9, 150):
            radii = np.sort(matrix)[:, rank]
            assert passes(packed, radii, len(rows))[matrix <= radii[:, None]].all()


@pytest.mark.parametrize(
    ("metric", "kind"),
    [
        ("l1", "normal"),
        ("l2", "normal"),
        ("l2", "few axes"),
        ("l2", "bytes on few axes"),
        ("cosine", "normal"),
    ],
)
def test_screens_reject_most_misses_whatever_one_row_holds(metric, kind):
    rows = rows_of(kind, 131)
    radii = np.sort(reference.distance_matrix(rows, metric))[:, 3]
    usual = passes(resolve_metric(metric).pack(rows), radii, len(rows))[1:, 1:].sum()
    rows[0, 3] = 255 if rows.dtype == np.uint8 else 99999999
    beside_extreme = passes(resolve_metric(metric).pack(rows), radii, len(rows))[1:, 1:].sum()
    assert usual < 0.08 * len(rows) ** 2
    assert beside_extreme < 1.2 * usual


def test_screens_serve_outside_queries():
    rows = rows_of("few axes", 131)
    rows[-5:] *= 3
    matrix = reference.distance_matrix(rows, "l2")[250:, :250]
    radii = np.sort(matrix)[:, 3]
    passed = passes(resolve_metric("l2").pack(rows[:250]).for_queries(rows[250:]), radii, 250)
    assert passed[matrix <= radii[:, None]].all()
    assert passed[:-5].mean() < 0.08


@pytest.mark.parametrize("power", [1, 2])
def test_rounding_that_pulls_pairs_apart_in_every_column(power):
    """The bound is then met with equality. The last rows have the extreme codes, whose sums are largest."""
    steps = np.random.default_rng(0).choice([-1, 1], (50, 41))
    rows = np.vstack([steps * 0.49, steps * 5.51, steps[:9] * 500, np.full((2, 41), [[500], [-500]])])
    rows = _sketch.frozen(rows, np.float32)
    codes = _sketch._encoded(rows, _sketch._Coding(np.zeros(41, np.float32), 1.0, None), power, serially)
    screen, matrix = (
        _code_screens.code_screen(codes, codes, power, 1.0, 0.0),
        reference.minkowski(rows, power),
    )
    to_twin = matrix.diagonal(50)[:50]
    assert by_panels(screen, to_twin, len(rows)).diagonal(50).all()
    assert not by_panels(screen, 0.999 * to_twin, len(rows)).diagonal(50).any()
    for radii in (np.zeros(len(rows)), np.median(matrix, axis=1), matrix.max(axis=1)):
        assert by_panels(screen, radii, len(rows))[matrix <= radii[:, None]].all()


@pytest.mark.parametrize("metric", ["l2", "l1"])
def test_blocks_of_bytes_are_exact(metric):
    for width in (32, 35, 200):
        rows = np.random.default_rng(width).choice([0, 1, 127, 128, 254, 255], (101, width)).astype(np.uint8)
        rows[0], rows[1] = 0, 255
        found = by_panels(resolve_metric(metric).pack(rows), np.full(101, np.inf), 101)
        assert np.array_equal(found, reference.distance_matrix(rows, metric))


@pytest.mark.parametrize("width", [32, 35, 788])
def test_fourth_powers_of_bytes_keep_their_bound(width):
    """Odd gaps lose the most, small ones by the largest share, and the widest come nearest to overflow."""
    rows = np.random.default_rng(0).choice([0, 255], (300, width)).astype(np.uint8)
    rows[1:256:6] = np.arange(1, 256, 6)[:, None]
    rows[2], rows[3] = 0, 255
    packed, matrix = resolve_metric("l4").pack(rows), reference.distance_matrix(rows, "l4")
    assert packed.block.__module__.endswith("_fourth_powers")
    found = by_panels(packed, np.full(300, np.inf), 300)
    assert np.allclose(found, matrix, rtol=packed.relative_error, atol=0)
    limits = np.sort(found)[:, 20]
    is_hit = found <= limits[:, None]
    assert np.array_equal(by_panels(packed, limits, 300)[is_hit], found[is_hit])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounded_floats_keep_their_bound(dtype, monkeypatch):
    """Half of the rows round up in every column and half down. Queries from outside may have any length."""
    monkeypatch.setattr(_rounded_rows, "_FEWEST_VALUES", 0)
    rng, metric = np.random.default_rng(0), resolve_metric("l2")
    rows = rng.choice([-1500, 1500], (100, 64)) * np.linspace(1, 0.7, 100)[:, None]
    unit = metric.pack(rows).data()[1].unit
    rows = ((np.rint(rows / unit) + np.resize([0.499, -0.499], (100, 1))) * unit).astype(dtype)
    rows[1] = -rows[0]
    stored = metric.pack(rows)
    assert stored.data()[1].unit == unit
    for queries in (rows, -2 * rows, -2.5 * rows, -1e6 * rows):
        packed = stored if queries is rows else stored.for_queries(queries)
        matrix = reference.minkowski(np.vstack([queries, rows]), 2)[:100, 100:]
        found = by_panels(packed, np.full(100, np.inf), 100)
        assert np.allclose(found, matrix, rtol=packed.relative_error, atol=packed.absolute_error)
        assert packed.absolute_error >= stored.absolute_error
    check_metric("l2", rows[:40])
    rows[7, 7] = 99999999
    assert metric.pack(rows).absolute_error <= stored.absolute_error


@kernel
def add_each_kind_of_products(left, right, out):
    one, other, totals = lanes.load(left, 0, 32), lanes.load(right, 0, 32), lanes.load(out, 0, 32)
    unsigned, signed = lanes.reinterpret(one, np.uint8), lanes.reinterpret(other, np.int8)
    shorts = lanes.reinterpret(one, np.int16), lanes.reinterpret(other, np.int16)
    halves = lanes.add_products(lanes.reinterpret(totals, np.int16), unsigned, signed >> 1)
    lanes.store(out, 0, lanes.add_products(totals, unsigned, signed))
    lanes.store(out, 32, lanes.add_products(totals, shorts[0], shorts[1]))
    lanes.store(out, 64, lanes.reinterpret(halves, np.int32))


def test_products_are_numpys():
    def added(totals, left, right):
        return totals + (left.astype(totals.dtype) * right).reshape(len(totals), -1).sum(1, totals.dtype)

    rng = np.random.default_rng(0)
    for _ in range(50):
        left, right, totals = rng.choice([0, 1, 77, 127, 128, 255], (3, 128)).astype(np.uint8).view(np.int32)
        out = np.tile(totals, (3, 1))
        add_each_kind_of_products(left, right, out)
        assert np.array_equal(out[0], added(totals, left.view(np.uint8), right.view(np.int8)))
        assert np.array_equal(out[1], added(totals, left.view(np.int16), right.view(np.int16)))
        halves = added(totals.view(np.int16), left.view(np.uint8), right.view(np.int8) >> 1)
        assert np.array_equal(out[2].view(np.int16), halves)


PROCESSORS = {
    "generic": "",
    "haswell": "+avx2,+fma,+ssse3",
    "alderlake": "+avx2,+fma,+ssse3,+avxvnni",
    "skylake-avx512": "+avx2,+fma,+ssse3,+avx512f,+avx512bw",
}


@pytest.mark.parametrize("name", PROCESSORS)
def test_other_processors_give_the_same_answers(name):
    features = PROCESSORS[name].replace("+", "").split(",")
    if name != "generic" and not (
        platform.machine() in ("x86_64", "AMD64") and all(map(lanes.has_feature, features))
    ):
        pytest.skip(f"this processor cannot run code for {name}")
    paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])])
    settings = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": PROCESSORS[name], "PYTHONPATH": paths}
    subprocess.run([sys.executable, __file__, name], env=os.environ | settings, check=True)


if __name__ == "__main__":
    assert not lanes.has_feature("avx512vnni")
    test_products_are_numpys()
    if sys.argv[1] in ("generic", "haswell"):  # the rest differ only in that one function
        test_blocks_of_bytes_are_exact("l2")
        test_rounding_that_pulls_pairs_apart_in_every_column(2)
    if sys.argv[1] == "haswell":
        test_blocks_of_bytes_are_exact("l1")
        test_rounding_that_pulls_pairs_apart_in_every_column(1)
