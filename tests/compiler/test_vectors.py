"""Traced functions: their vector code against Python, and the proof of their float32 error."""

import math
import random

import constructs
import numpy as np
import programs
import pytest
from forms import form_of

import farpoint
import reference
from farpoint._compiler.rounding import float32_error
from farpoint._compiler.tracer.tracing import trace
from farpoint._compiler.vectors import _bound_for
from farpoint.testing import check_metric
from samples import space_of

pytestmark = pytest.mark.filterwarnings("error:.*Not compiled", "ignore:.*not symmetric")


def every_operation(a, b):
    total = 0
    for x, y in zip(a, b[::-1], strict=True):
        total += min(x, 2, -y) * max([x, y]) + 1 / (1 + y * y) - math.sqrt(math.fabs(3 - x)) / 7
    return abs(float(total))


@pytest.mark.parametrize(("width", "dtype"), [(2, np.float32), (4, np.uint8), (11, np.float64)])
def test_vector_code_gives_the_very_bits_that_python_does(width, dtype):
    rows = np.random.default_rng(0).uniform(0, 9, (21, width)).astype(dtype)
    space = space_of(rows, farpoint.metric(every_operation), shortcuts=False)
    matrix = reference.by_function(rows.astype(float), every_operation)
    np.fill_diagonal(matrix, 0)
    assert np.array_equal([space.distances(query) for query in range(21)], matrix)
    assert space.scans_in_blocks
    for r in matrix[0]:
        assert np.array_equal(space.count_within(range(21), r, 21), reference.neighbour_counts(matrix, r))


@pytest.mark.parametrize(
    "function",
    [lambda a, b: np.sqrt(((a - b) ** 2 * np.arange(5)).sum()), lambda a, b: np.linalg.norm(a - b)],
)
def test_numpy_expressions_are_estimated_in_float32_within_their_bound(function):
    rows = np.random.default_rng(0).normal(1000, 1, (40, 5)).astype(np.float32)
    metric = farpoint.metric(function)
    assert 0 < metric.pack(rows).relative_error < 1e-5
    check_metric(metric, rows)


def assert_as_in_python(function, rows, takes="numbers"):
    """By the list kernel, and by the block kernel, which counts."""
    space = space_of(rows, farpoint.metric(takes=takes)(function), shortcuts=False)
    assert space.packed.form.name == "vectors"
    size = len(rows)
    with np.errstate(all="ignore"):
        expected = reference.by_function(rows, function) * ~np.eye(size, dtype=bool)
    found = np.array([space.distances(query) for query in range(size)])
    np.testing.assert_allclose(found, expected, 1e-10)
    for r in np.sort(found[0])[1::4]:
        assert np.array_equal(space.count_within(range(size), r, size), reference.neighbour_counts(found, r))


@pytest.mark.filterwarnings("ignore:.*(NaN|empty) slice")
@pytest.mark.parametrize("share", range(3))
def test_every_construct_is_compiled_to_what_python_gives(share):
    bodies = constructs.EXPRESSIONS + constructs.STATEMENTS
    # A single construct that must be unrolled would have all the others unrolled too.
    unrolled = [
        body for body in bodies if any(mark in body for mark in ("append", "einsum", "for x in a) +"))
    ]
    chosen = unrolled if share == 2 else [body for body in bodies if body not in unrolled][share::2]
    assert_as_in_python(constructs.function_of(*chosen), constructs.rows_with_ties(random.Random(0), 13))


def test_every_construct_on_words_is_compiled_to_what_python_gives():
    rows = np.random.default_rng(0).integers(2**64, size=(13, constructs.WIDTH), dtype=np.uint64)
    assert_as_in_python(constructs.function_of(*constructs.ON_WORDS), rows, "bits")


def test_elementary_functions_are_within_two_units_in_the_last_place():
    @farpoint.metric
    def chosen(a, b):
        """The target holds an argument. The query says which function to take, and of which sign."""
        x = b[0]
        values = np.log(x), np.log2(x), np.exp(x), np.sin(x), np.cos(x)
        value = sum([value if a[1] == place else 0.0 for place, value in enumerate(values)])
        return 7.0 if math.isnan(value) else max(0.0, a[0] * value)

    rng = np.random.default_rng(0)
    edges = [0, 1, 8, 5e-324, 1e-310, 709.7, 710, -745, -746, 1e6, 1e22, *np.arange(9000, step=7) * np.pi / 2]
    x = np.concatenate(
        [edges, 10 ** rng.uniform(-300, 300, 900), rng.normal(0, 30, 3000), rng.normal(1, 1e-3, 300)]
    )
    queries = [(sign, place) for place in range(5) for sign in (1, -1)]
    space = space_of(np.vstack([queries, np.column_stack([x, x * 0 - 1])]), chosen, shortcuts=False)
    assert space.packed.form.name == "vectors"
    for place, function in enumerate((np.log, np.log2, np.exp, np.sin, np.cos)):
        above, below = (space.distances(2 * place + side)[10:] for side in (0, 1))
        with np.errstate(all="ignore"):
            expected = function(x.astype(np.longdouble)).astype(float)
        np.testing.assert_array_max_ulp(above - below, np.where(np.isnan(expected), 0, expected), 2)
        assert np.array_equal((above == 7) & (below == 7), np.isnan(expected))


def test_rows_of_any_width_take_the_vector_form():
    rows = np.random.default_rng(0).normal(size=(9, 30_001))
    metric = farpoint.metric(lambda a, b: np.max(np.abs(a - b)))
    assert form_of(metric, rows) == "vectors"
    assert np.array_equal(
        farpoint.scores(rows, 2, metric=metric), farpoint.scores(rows, 2, metric="chebyshev")
    )


def test_another_matrix_needs_no_other_code():
    @farpoint.metric
    def quadratic(a, b, matrix=None):
        return (a - b) @ matrix @ (a - b)

    rows = np.random.default_rng(0).normal(size=(20, 3))
    one, other = (
        quadratic.with_options(matrix=matrix) for matrix in (np.eye(3), [[2, 1, 0], [1, 2, 0], [0, 0, 0.5]])
    )
    assert one.pack(rows).block is other.pack(rows).block
    check_metric(other, rows)


def proof_for(function, rows):
    traced = trace(function, (), rows.shape[1])
    return traced, float32_error(traced.program, _bound_for(rows), ())


@pytest.mark.parametrize(
    ("function", "largest"),
    [
        (lambda a, b: a[0] - b[0], 1),
        (lambda a, b: (a[0] - b[0]) ** 2, 1e20),
        (lambda a, b: 1.0 if a[0] - b[0] > 0.5 else 0.0, 1),
        (lambda a, b: abs(1 / (a[0] * a[0] - b[0])), 1),
        (lambda a, b: abs(int(a[0] * 3)), 1),
        (lambda a, b: np.exp(a[0]), 1),
    ],
)
def test_overflow_and_branches_that_rounding_may_turn_rule_out_float32(function, largest):
    assert proof_for(function, np.float32([[largest], [-0.3]]))[1] is None


def test_an_error_that_would_blur_near_neighbours_rules_out_float32():
    rows, metric = (
        np.random.default_rng(0).normal(size=(40, 3)),
        farpoint.metric(lambda a, b: abs(a - b).max()),
    )
    assert 0 < metric.pack(rows).absolute_error < 1e-5
    assert metric.pack(rows + 1e6).absolute_error == 0
    index = farpoint.Index(rows, metric=metric, graph="none")
    for new in (rows[:3] * 1.5, rows[:3] * 1e50):
        assert np.array_equal(index.score_new(new, 1), abs(new[:, None] - rows).max(axis=2).min(axis=1))


SHAPES = [
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "({} / 0.3)",
    "({} / {})",
    "abs({})",
    "({})**2",
    "abs({})**0.5",
]
SHAPES += [
    "max({}, {})",
    "min({}, {})",
    "np.maximum({}, {})",
    "({} if {} > 0 else {})",
    "({} if {} <= {} else 2)",
]
SHAPES += ["(lambda x: x if x >= 0 else -x)({})", "(lambda x, y: x - y if x > y else y - x)({}, {})"]
SHAPES += [
    "np.nansum(abs(a - b) / (abs(a) + abs({})))",
    "(a * {}).sum()",
    "(a > {}).sum()",
    "np.where(a == b, {}, b).max()",
]


def random_formula(rng, depth):
    if not depth:
        return rng.choice(
            [
                "abs(a[0] - b[0])",
                "abs(a[1] - b[1])",
                "(a[1] - b[1])",
                "a[0]",
                "b[1]",
                "(b[0] * 0.1)",
                "(a[1] * 1e-20)",
            ]
        )
    return rng.choice(SHAPES).format(*(random_formula(rng, rng.randrange(depth)) for _ in range(3)))


@pytest.mark.parametrize(
    ("dtype", "exponents"), [(np.float32, [-42, -22, 0, 2]), (np.float32, [-3, 0]), (float, [-3, 0])]
)
def test_the_proven_error_holds_for_random_formulas(dtype, exponents):
    rng, choices, proven = np.random.default_rng(0), random.Random(exponents[0]), 0
    a = (
        rng.uniform(-1, 1, (1000, 2))
        * 10.0 ** rng.choice(exponents, (1000, 1))
        * (rng.random((1000, 2)) > 0.1)
    )
    b = a * (1 + rng.normal(size=a.shape) * 10.0 ** rng.integers(-9, 1, a.shape))
    a, b = a.astype(dtype), b.astype(dtype)
    for _ in range(250):
        formula = random_formula(choices, 4)
        traced, proof = proof_for(eval(f"lambda a, b: {formula}"), np.vstack([a, b]))
        if proof:
            proven += 1
            exact, rough = programs.run(traced, a, b), programs.run(traced, a, b, np.float32)
            assert np.isclose(rough, exact, proof.relative, proof.absolute, equal_nan=True).all(), formula
            assert np.isfinite(exact).all() or not proof.is_finite, formula
    assert proven > 40


def test_another_width_needs_no_other_code():
    @farpoint.metric
    def halves(a, b):
        middle = len(a) // 2
        return np.abs(a - b).mean() + np.abs(a[middle:] - b[middle:]).max()

    rng = np.random.default_rng(0)
    narrow, wide = rng.normal(size=(20, 7)), rng.normal(size=(20, 45))
    assert halves.pack(narrow).block is halves.pack(wide).block
    assert halves.pack(narrow).distance is halves.pack(wide).distance
    for rows in (narrow, wide):
        check_metric(halves, rows)
