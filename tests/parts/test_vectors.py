"""Traced functions: their vector code against Python, and the proof of their float32 error."""

import contextlib
import math
import operator

import numpy as np
import pytest

import farpoint
import reference
from farpoint._parts.compiled.rebinding import UnsuitableError
from farpoint._parts.compiled.rounding import float32_error
from farpoint._parts.compiled.tracing import trace
from farpoint.testing import check_metric
from samples import space_of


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


def swallows(a, b):
    with contextlib.suppress(Exception):
        return math.sin(a[0])
    return b[0]


@pytest.mark.parametrize(
    "function",
    [
        swallows,
        lambda a, b: 0 if a[0] == b[0] else 1,
        lambda a, b: a[0] or b[0],
        lambda a, b: len({a[0], b[0]}),
        lambda a, b: len(str(a[0])),
        lambda a, b: a[0] ** 1.5,
        lambda a, b: sum(a[0] * step for step in range(10**9)),
    ],
)
def test_a_function_that_needs_values_is_not_traced(function):
    with pytest.raises(UnsuitableError):
        trace(function, (), 2)


@pytest.mark.parametrize(
    ("function", "largest"),
    [
        (lambda a, b: abs(a[0] * a[0] - b[0] * b[0]), 1),
        (lambda a, b: abs(a[0] - b[0] + 1), 1),
        (lambda a, b: abs(a[0] / b[0]), 1),
        (lambda a, b: a[0] - b[0], 1),
        (lambda a, b: (a[0] - b[0]) ** 2, 1e20),
        (lambda a, b: (a[0] - b[0]) ** 2, 1e-25),
    ],
)
def test_cancellation_overflow_and_underflow_rule_out_float32(function, largest):
    assert float32_error(trace(function, (), 1), largest) is None


def random_formula(rng, depth):
    if not depth:
        return rng.choice(
            ["abs(a[0] - b[0])", "abs(a[1] - b[1])", "(a[1] - b[1])", "a[0]", "0.1", "1e-20", "3"]
        )
    shape = rng.choice(
        [
            "({} + {})",
            "({} - {})",
            "({} * {})",
            "({} / 0.3)",
            "abs({})",
            "({})**2",
            "abs({})**0.5",
            "max({}, {})",
        ]
    )
    return shape.format(*(random_formula(rng, rng.integers(depth)) for _ in range(2)))


def evaluate(program, a, b, dtype):
    named = {"div": np.divide, "sqrt": np.sqrt, "max": np.maximum}
    results = []
    for operation, operands, literal in program:
        if operation == "constant":
            results.append(dtype(float.fromhex(literal)))
        elif not operands:
            results.append({"a": a, "b": b}[operation][int(literal)].astype(dtype))
        else:
            results.append(
                (named.get(operation) or getattr(operator, operation))(*(results[i] for i in operands))
            )
    return np.float64(results[-1])


def test_the_proven_error_holds_for_random_formulas():
    rng = np.random.default_rng(0)
    a = (rng.uniform(-1, 1, (2, 2000)) * 10.0 ** rng.choice([-42, -22, -3, 0, 0, 2], 2000)).astype(np.float32)
    b = (a * (1 + rng.normal(size=a.shape) * 10.0 ** rng.integers(-7, 1, a.shape))).astype(np.float32)
    proven = 0
    for _ in range(600):
        formula = random_formula(rng, 5)
        program = trace(eval(f"lambda a, b: {formula}"), (), 2)
        if error := float32_error(program, float(max(abs(a).max(), abs(b).max()))):
            proven += 1
            exact = evaluate(program, a, b, np.float64)
            assert np.all(abs(evaluate(program, a, b, np.float32) - exact) <= error[0] * exact + error[1]), (
                formula
            )
    assert proven > 150
