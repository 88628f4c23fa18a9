"""A compiled function means what its Python means, or else it warns and takes a slower form."""

import itertools
import math
import random
import time
import warnings

import constructs
import numpy as np
import pytest
from forms import form_of, outliers

import farpoint
import reference
import samples
from farpoint._compiler import forms
from farpoint._compiler.rebinding import UnsuitableError
from farpoint._compiler.sampling import sample_pairs
from farpoint._compiler.tracer import library

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def hours(a, b):
    try:
        gap = abs(a[0] - b[0]) % 24
        return min(gap, 24 - gap)
    except TypeError:
        return math.inf


def hours_with_bare_except(a, b):
    try:
        return min(abs(a[0] - b[0]) % 24, 24 - abs(a[0] - b[0]) % 24)
    except:  # noqa: E722
        return math.inf


def hours_with_finally(a, b):
    gap = math.inf
    try:
        gap = abs(a[0] - b[0]) % 24
    finally:
        return min(gap, abs(24 - gap))  # noqa: B012


def hours_in_a_helper(a, b):
    return hours(a, b)


def hours_in_an_inner_function(a, b):
    def wrapped(gap):
        try:
            return gap % 24
        except BaseException:
            return math.inf

    return min(wrapped(a[0] - b[0]), wrapped(b[0] - a[0]))


@pytest.mark.parametrize(
    "function",
    [hours, hours_with_bare_except, hours_with_finally, hours_in_a_helper, hours_in_an_inner_function],
)
def test_a_try_block_keeps_its_meaning(function):
    with pytest.warns(RuntimeWarning, match="runs as Python.*try block"):
        assert outliers(farpoint.metric(function), [23, 0, 1, 12], 2, 2) == [3]


@pytest.fixture(params=["vectors", "pairs"])
def form(request, monkeypatch):
    """Each compiled form in turn, for a function that could take either."""

    def refuse(*_):
        raise UnsuitableError("the test wants pairs")

    if request.param == "pairs":
        monkeypatch.setattr(forms, "_as_vectors", refuse)
    return request.param


def first_difference(a, b):
    for i in range(len(a)):
        if a[i] != b[i]:
            return 2**-i
    return 0


def test_an_integer_to_a_negative_power_is_a_fraction(form):
    metric, rows = farpoint.metric(first_difference), [(0, 0), (0, 0), (0, 1)]
    assert (form_of(metric, rows), outliers(metric, rows, 0.1, 1)) == (form, [2])


def canberra(a, b):
    return np.nan_to_num(abs(a - b) / (abs(a) + abs(b))).sum()


def powers(a, b):
    size = int(abs(a[0] - b[0]))
    shrunk = size + 1
    shrunk **= -2
    return 10 ** (10 * size) / 1e20 + shrunk + sum([3**-i for i in range(size)])


def nan_in_extremes(a, b):
    ratios = abs(a - b) / (a + b)
    every = (
        max(ratios[0], 0.5),
        min(2, ratios[1], 1),
        max(ratios),
        min((ratios[0], 1)),
        min([3.0, ratios[1]]),
    )
    return np.nan_to_num(np.array(every), nan=7.0).sum()


def zero_divisors(a, b):
    ordinary = canberra(a, b) + nan_in_extremes(a, b) + math.exp(-1 / abs(a[0] - b[0]))
    return ordinary + min(5, 1 / abs(a[0] - b[0])) + max(0, np.sqrt(a[1] * b[1] - 2))


ROWS = np.array(list(itertools.product([0.0, 1, 3], repeat=2)))


def test_zero_divisors_and_nan_stay_compiled_and_give_what_python_gives(form):
    metric = farpoint.metric(zero_divisors)
    assert form_of(metric, ROWS) == form
    assert_same_distances(metric, ROWS)


def test_powers_of_integers_stay_compiled_and_give_what_python_gives():
    metric = farpoint.metric(powers)
    assert form_of(metric, ROWS) == "pairs"
    assert_same_distances(metric, ROWS)


def assert_same_distances(metric, rows):
    space = samples.space_of(rows, metric, shortcuts=False)
    for query in range(len(rows)):
        others = np.delete(np.arange(len(rows)), query)
        with np.errstate(all="ignore"):
            expected = [float(metric(rows[query], rows[other])) for other in others]
        np.testing.assert_allclose(space.distances(query, others), expected, rtol=1e-9, atol=1e-12)


def either(a, b):
    """NumPy adds two truth values as `or`, and numba as integers. Only rows with two zeros show it."""
    return abs(a - b).sum() + 9.0 * ((a[1] * b[1] == 0) + (a[2] * b[2] == 0))


def test_a_rare_disagreement_is_found_and_shown_once_in_an_indexs_life(tmp_path):
    rows = np.random.default_rng(0).integers(1, 9, (150, 14)).astype(float)
    rows[77, 1:3] = 0
    metric = farpoint.metric(either)
    with pytest.warns(RuntimeWarning, match=r"as Python.*0\.0, 0\.0, .*\.\.\.\].*Python gives") as warned:
        farpoint.Index(rows, metric=metric, graph="none").save(tmp_path / "index")
    assert len(warned) == 1
    index = farpoint.load(tmp_path / "index", metric=metric)  # a second warning would be an error
    index.detect_new(rows[:2] + 1, 12, 3)
    matrix = reference.by_function(rows, either)
    assert index.detect(12, 3).outliers.tolist() == reference.outliers(matrix, 12, 3)
    assert form_of(metric, rows[:5]) == "python"  # as on a worker whose share has no such row


def test_huge_distances_elsewhere_do_not_hide_a_disagreement():
    metric = farpoint.metric(lambda a, b: 1e30 if abs(a[0] - b[0]) > 1 else 1.0 * ((a[0] > 0) + (b[0] > 0)))
    with pytest.warns(RuntimeWarning, match=r"Python gives 1\.0 and compiled code 2\.0"):
        assert form_of(metric, np.arange(12)) == "python"


def test_a_wrong_trace_gives_way_to_the_pair_form(monkeypatch):
    monkeypatch.setitem(library.NUMPY, "absolute", lambda value: value * value)
    metric = farpoint.metric(lambda a, b: np.abs(a[0] - b[0]))
    with pytest.warns(RuntimeWarning, match="one pair at a time.*Python gives") as warned:
        assert (form_of(metric, samples.P), outliers(metric)) == ("pairs", [0, 3, 4])
    assert len(warned) == 1


@pytest.mark.parametrize(
    "function", [lambda a, b: max(0, math.sqrt(a[0] - b[0])), lambda a, b: min(5, 1 / float(a[0] * b[0]))]
)
def test_what_python_raises_is_not_hidden(function):
    with pytest.warns(RuntimeWarning, match="Python gives .*Error"), pytest.raises(farpoint.PluginError):
        outliers(farpoint.metric(function))


def test_rounding_is_no_disagreement(form):
    @farpoint.metric
    def angle(a, b):
        return np.arccos(min(1.0, (a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum())))

    rows = np.random.default_rng(0).normal(size=(30, 40))
    assert form_of(angle, np.concatenate([rows, rows, rows * 3, rows + 1e-9])) == form


def test_the_sample_has_the_rare_pairs_in_any_order_of_the_objects():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(20_000, 6))
    rows[1], rows[3], rows[4, 2], rows[5, 1] = rows[0], rows[2] + 1e-13, 0, 1e6
    pairs = sample_pairs(rows).pairs
    assert len(pairs) < 400
    assert all(a != b for a, b in pairs)
    assert {(0, 1), (2, 3)} <= {tuple(sorted(pair)) for pair in pairs[:100]}
    assert {4, 5} <= set(np.ravel(pairs[:100]))
    shuffled = rng.permutation(rows)
    assert np.array_equal(shuffled[np.array(sample_pairs(shuffled).pairs)], rows[np.array(pairs)])


def test_a_slow_function_is_asked_for_few_pairs_and_only_once(monkeypatch):
    metric, clock = farpoint.metric(lambda a, b: abs(a[0] - b[0])), []
    monkeypatch.setattr(type(metric), "_of_prepared", lambda _, a, b: clock.append(0.125) or abs(a[0] - b[0]))
    monkeypatch.setattr(time, "thread_time", lambda: sum(clock))
    rows = np.arange(500.0)[:, None]
    assert metric.pack(rows).block
    assert metric.pack(rows[::-1]).block
    assert len(clock) == 3


ARITHMETIC = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "abs({})", "min({}, {})", "max({}, {})"]
ARITHMETIC += ["({})**2", "np.sqrt({})", "math.sqrt(abs({}))"]
ANYTHING = [
    *ARITHMETIC,
    *("({} if {} < {} else 1)", "({} if a[0] == b[0] else {})", "(({} > 0) + ({} > 1))"),
    *("2**-whole({})", "(whole({}) + 1)**-2", "3**(9 * whole({}))", "(whole({}) + 9)**19"),
    *("({} % {})", "({} // {})", "({} % 3)", "(whole({}) % (whole({}) - 7))"),
    *("np.nan_to_num((a - b) / (a + {})).max()", "np.maximum({}, {})", "np.sign(1.0 * {})", "np.round({})"),
    *("np.where(a > b, a, {}).sum()", "np.log1p({})", "np.mean(a * {})", "round(min(9, abs({})))"),
    *("np.max(a * {})", "np.min(b - {})", "np.dot(a, b * {})", "((a - {}) @ M @ b)", "np.log(abs({}))"),
    *("np.exp(-abs({}))", "np.sin(min(9, abs({})))", "np.cos(min(9, abs({})))", "np.arctan({})"),
]
BODIES = ["total = {}\n"] * 6 + [
    "try: total = math.log({})\nexcept Exception: total = 2",
    "try: total = {} % 5\nexcept TypeError: total = 1",
]


def generated(seed):
    """A function that gives a distance for any pair, and rows with many zeros and ties."""
    rng = random.Random(seed)
    shapes = ANYTHING if seed % 4 else ARITHMETIC

    def formula(depth):
        if not depth:
            return rng.choice(["a[0]", "b[1]", "(a[0] - b[0])", "(a[1] - b[1])", "(a[2] * b[2])"])
        return rng.choice(shapes).format(*(formula(rng.randrange(depth)) for _ in range(3)))

    bodies = [rng.choice(BODIES).format(f"({formula(3)} + {formula(2)})")]
    bodies += [] if seed % 2 else [constructs.random_statements(seed)]
    return constructs.function_of(*bodies), constructs.rows_with_ties(rng, 30)


def try_generated(seed):
    """The form that the function takes, and its warnings, after all pairs have agreed with Python."""
    function, rows = generated(seed)
    metric = farpoint.metric(function)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        form = form_of(metric, rows)
        assert_same_distances(metric, rows)
    return form, [str(one.message) for one in caught if "Not compiled" in str(one.message)]


def test_generated_functions_agree_with_python_or_warn_and_fall_back():
    results = [try_generated(seed) for seed in range(12)]
    assert all(len(messages) == 1 for form, messages in results if form == "python")
    assert {form for form, _ in results} == {"vectors", "pairs", "python"}
