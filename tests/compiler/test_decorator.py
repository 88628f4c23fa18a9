"""`@farpoint.metric`: its three forms against all pairs, its options, and faulty functions."""

import enum
import math
import os
import pickle
import subprocess
import sys
import types

import numba
import numpy as np
import pytest
from forms import form_of, outliers
from scipy import sparse

import farpoint
import reference
import samples
from farpoint._plugins.resolve import resolve_metric
from farpoint.testing import check_metric
from samples import P

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@farpoint.metric(triangle_inequality=True, folds_copies=True)
def city(a, b, scale=1.0):
    total = 0.0
    for i in range(len(a)):
        total += abs(a[i] - b[i])
    return scale * total


@farpoint.metric(triangle_inequality=True)
def branching_city(a, b):
    """It also writes into its rows, allocates, calls a helper, and has no vector form."""
    a -= b
    gaps = np.empty(len(a))
    for i in range(len(a)):
        gaps[i] = magnitude(a[i])
    return gaps.sum() + 0 * np.median(gaps)


def magnitude(value, *, zero=0.0):
    return value if value > zero else -value


@pytest.mark.parametrize(("metric", "form"), [(city, "vectors"), (branching_city, "pairs")])
def test_every_graph_and_verifier_is_exact_on_several_threads(metric, form):
    objects, matrix = samples.case("l1", 700)
    r = samples.radius_for("l1", matrix, 6, 0.1)
    assert form_of(metric, objects) == form
    choices = [{"graph": graph} for graph in samples.GRAPHS]
    choices += [{"graph": "none", "verifier": verifier} for verifier in samples.VERIFIERS]
    for parts in choices:
        assert outliers(metric, objects, r, 6, threads=3, **parts) == reference.outliers(matrix, r, 6), parts


@pytest.mark.parametrize("metric", [city, branching_city])
def test_small_integers_do_not_wrap_and_the_data_is_not_changed(metric):
    rows = np.array([[0], [1], [2], [3], [255]], np.uint8)
    assert outliers(metric, rows) == [0, 3, 4]
    assert rows.ravel().tolist() == [0, 1, 2, 3, 255]


def test_float32_estimates_never_decide_a_close_call():
    rows = np.random.default_rng(0).normal(size=(60, 6)).astype(np.float32)
    matrix = reference.minkowski(rows, 1)
    assert city.pack(rows).relative_error > 0
    for score in np.sort(reference.scores(matrix, 3))[::6]:
        for r in (score, math.nextafter(score, 0)):
            assert outliers(city, rows, r, 3) == reference.outliers(matrix, r, 3)


def test_values_that_float32_cannot_hold_are_kept():
    assert outliers(city, np.add(P, 1e12)) == [0, 3, 4]


def test_sequences_of_points_with_any_lengths():
    @farpoint.metric(takes="sequences")
    def ends(a, b):
        return abs(len(a) - len(b)) + np.abs(a[:, 1].sum() - b[:, 1].sum())

    tracks = [[], [[9, 0]], np.array([[9, 1], [9, -1]], np.int8), [[0, 7]]]
    assert form_of(ends, tracks) == "pairs"
    assert outliers(ends, tracks, 1, 1) == [3]
    check_metric(ends, tracks)
    with pytest.raises(farpoint.InputError, match="sequence 1 have shape"):
        outliers(ends, [[[1, 2]], [1, 2]])
    with pytest.raises(farpoint.InputError, match=r"sequence 1: Row 2.*NaN"):
        outliers(ends, [[1], [1, 2, math.nan]])


def test_text_arrives_as_strings():
    @farpoint.metric(takes="text")
    def marks(a, b):
        return (a != b) + abs(a.count("語") - b.count("語")) + abs((a == "é") - (b == "é"))

    words = ["", "a", "é", "語語", "a語", "😀語", "\ud800", "a"]
    assert form_of(marks, words) == "pairs"
    check_metric(marks, words)


def test_data_of_the_wrong_kind_is_refused_with_the_remedy():
    with pytest.raises(farpoint.InputError, match="takes='sequences'"):
        outliers(city, [[1], [1, 2]])
    with pytest.raises(farpoint.InputError, match="toarray"):
        outliers(city, sparse.eye_array(3))


def looks_up(a, b):
    return abs(TABLE[a[0]] - TABLE[b[0]])


def recurses(a, b):
    return recurses(b, a) if a[0] < b[0] else a[0] - b[0]


TABLE = {value: value for value in P}


@pytest.mark.parametrize(
    ("function", "why"), [(looks_up, r"TABLE.*test_decorator.py, line"), (recurses, "itself")]
)
def test_what_cannot_be_compiled_runs_as_python_with_one_warning(function, why):
    metric = farpoint.metric(function)
    with pytest.warns(RuntimeWarning, match=f"'{function.__name__}' runs as Python.*{why}") as warned:
        assert outliers(metric) == outliers(metric) == [0, 3, 4]
    assert len(warned) == 1


@numba.njit
def third(row):
    return row[2]


@farpoint.metric
def faulty(a, b):
    """The largest value of a pair chooses the fault."""
    choice = max(a[0], b[0])
    if choice == 19:
        raise KeyError
    if choice == 11:
        raise LookupError("no such hour")
    if choice == 12:
        raise ValueError("cannot measure " + str(int(choice)))
    if choice == 13:
        return a[10**9]
    if choice == 14:
        return third(a)
    if choice == 15:
        return 1 // int(choice - 15)
    if choice == 16:
        return None
    return math.nan if choice == 17 else -1.0 if choice == 18 else abs(a[0] - b[0])


@pytest.mark.parametrize(
    ("choice", "message"),
    list(
        enumerate(
            [
                "no such hour",
                "measure 12",
                "bounds",
                "bounds",
                "by zero",
                "None",
                "NaN",
                "negative",
                "KeyError",
            ],
            11,
        )
    ),
)
def test_a_fault_in_compiled_code_is_an_error_that_names_the_metric(choice, message):
    for graph in ("none", "mrpg"):
        with pytest.raises(farpoint.PluginError, match=f"'faulty' (failed|returned).*{message}"):
            outliers(faulty, [*P, choice], graph=graph, threads=2)
    assert outliers(faulty) == [0, 3, 4]


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: -abs(a[0] - b[0]),
        lambda a, b: np.sqrt(-abs(a[0] - b[0])),
        lambda a, b: a[0] * b[0] * math.inf,
    ],
)
def test_a_fault_in_vector_code_is_an_error_that_names_the_metric(function):
    metric = farpoint.metric(name="odd")(function)
    space = samples.space_of(P, metric)
    assert space.scans_in_blocks
    with pytest.raises(farpoint.PluginError, match="'odd' returned"):
        space.distances(0)
    with pytest.raises(farpoint.PluginError, match="'odd' returned"):
        space.count_within(range(5), 1, 2)


def test_spare_lanes_raise_no_false_alarm():
    ratio = farpoint.metric(lambda a, b: abs(a[0] - b[0]) / (a[0] * b[0]))
    assert outliers(ratio, [1, 2, 3, 4, 5], 0.2, 1) == [0]


def test_a_fault_in_python_is_an_error_that_names_the_metric():
    with pytest.raises(farpoint.PluginError, match="'odd' failed: ZeroDivisionError") as raised:
        outliers(farpoint.metric(name="odd", takes="any")(lambda a, b: 1 / (a * b)))
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize("helper", ["abs(gap)", "gap if gap > 0 else -gap"])
def test_an_index_keeps_its_globals_and_a_new_one_sees_new_values(helper):
    units = types.ModuleType("units")
    exec(f"import numpy\nSIZES = numpy.ones(1)\ndef size(gap): return ({helper}) / SIZES[0]", vars(units))
    metric = farpoint.metric(lambda a, b: units.size(a[0] - b[0]))
    index = farpoint.Index(P, metric=metric, graph="none")
    units.SIZES[0] = 2
    assert outliers(metric) == [4]
    assert index.detect(1, 2).outliers.tolist() == [0, 3, 4]


def test_code_around_an_object_that_no_fingerprint_covers_is_not_reused():
    def metric_with(size):
        unit = enum.Enum("Unit", {"SIZE": size})
        return farpoint.metric(lambda a, b: abs(a[0] - b[0]) / unit.SIZE.value)

    assert (outliers(metric_with(1)), outliers(metric_with(2))) == ([0, 3, 4], [4])


SCRIPT = """
import logging, sys, farpoint
logging.basicConfig(stream=sys.stdout, format="%(message)s")
farpoint.detect([0, 1, 2], 1, 1, graph="none")
logging.getLogger("farpoint.compile").setLevel(logging.INFO)

def size(gap):
    return (gap if gap > 0 else -gap) / UNIT

UNIT = float(sys.argv[1])
for function in (lambda a, b: size(a[0] - b[0]), lambda a, b: abs(a[0] - b[0]) / UNIT):
    found = farpoint.detect([0, 1, 2, 3, 10], 1, 2, metric=farpoint.metric(function), graph="none")
    print(found.outliers.tolist())
"""


def test_a_new_process_compiles_only_a_changed_function_and_no_framework_code():
    def run(unit):
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT, str(unit)], capture_output=True, text=True, check=True
        )
        lines = done.stdout.splitlines()
        compiled = {line.split()[1] for line in lines if line.startswith("compiling")}
        return [line for line in lines if line.startswith("[")], compiled

    assert run(1)[0] == ["[0, 3, 4]"] * 2
    assert run(1) == (["[0, 3, 4]"] * 2, set())
    answers, compiled = run(2 + int.from_bytes(os.urandom(5)) / 2**41)  # a unit that no cache has seen
    assert answers == ["[4]"] * 2
    assert {"adapter"} <= compiled <= {"adapter", "distance", "measure", "block", "_fetch", "_read_row"}


def test_options():
    half = city.with_options(scale=np.float32(0.5))
    assert (city.describe(), half.describe()) == ("city", "city:scale=0.5")
    assert (half([1], [4]), city([1], [4], scale=2), outliers(half)) == (1.5, 6, [4])
    with pytest.raises(farpoint.InputError, match=r"no option 'size'. Its options are: scale"):
        city.with_options(size=1)
    with pytest.raises(farpoint.InputError, match="scale must be a number"):
        city.with_options(scale="big")


@pytest.mark.usefixtures("site")
def test_options_of_every_kind_reach_compiled_code():
    ones = np.ones(1)

    @farpoint.register
    @farpoint.metric
    def mixed(a, b, weights=ones, *, mode="plain", cap=None):
        gap = magnitude((weights * (a - b)).sum()) * (0.5 if mode == "half" else 1)
        return gap if cap is None else min(gap, cap)

    assert (mixed.describe(), outliers("mixed")) == ("mixed", [0, 3, 4])
    assert outliers(resolve_metric("mixed:mode=half,cap=5").with_options(weights=[0.25])) == []


@pytest.mark.parametrize(
    "function", [lambda a: 0, lambda a, b, p: 0, lambda *rows: 0, lambda a, b, name="": 0, math.dist, "l1"]
)
def test_an_unusable_function_is_refused_at_once(function):
    with pytest.raises(farpoint.InputError, match="metric"):
        farpoint.metric(function)


def test_pickling_by_reference_and_by_value():
    half = city.with_options(scale=0.5)
    assert pickle.loads(pickle.dumps(half)) == half
    unit = 4
    local = farpoint.metric(name="local", takes="any")(lambda a, b, scale=1: scale * abs(a - b) / unit)
    copy = pickle.loads(pickle.dumps(local.with_options(scale=2)))
    assert (copy.describe(), outliers(copy)) == ("local:scale=2", [4])


def test_an_index_of_sequences_is_saved_and_ranks(tmp_path):
    sums = farpoint.metric(takes="sequences")(lambda a, b: abs(a.sum() - b.sum()))
    farpoint.Index([[], [1], [1, 1], [1, 2], [4, 3, 3]], metric=sums).save(tmp_path / "index")
    index = farpoint.load(tmp_path / "index", metric=sums)
    assert index.top(1, 2).scores.tolist() == [8]
    assert index.detect(1, 2).outliers.tolist() == [0, 3, 4]
