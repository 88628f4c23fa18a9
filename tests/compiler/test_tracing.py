"""A traced program gives what its function does in Python, and a function that has none is told why."""

import contextlib
import math
import random

import constructs
import numpy as np
import programs
import pytest
from constructs import WIDTH, function_of

from farpoint._compiler.rebinding import UnsuitableError
from farpoint._compiler.tracer.tracing import trace

A, B = np.split(constructs.rows_with_ties(random.Random(0), 160), 2)


def assert_as_in_python(function, a=A, b=B, kind="float"):
    expected = programs.in_python(function, a, b)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(programs.run(trace(function, (), WIDTH, kind), a, b), expected, 1e-11, 1e-12)


@pytest.mark.parametrize("body", constructs.EXPRESSIONS + constructs.STATEMENTS)
def test_each_construct(body):
    assert_as_in_python(function_of(body))


@pytest.mark.parametrize("body", constructs.ON_WORDS)
def test_each_construct_on_words(body):
    a, b = np.random.default_rng(0).integers(2**64, size=(2, 50, WIDTH), dtype=np.uint64)
    assert_as_in_python(function_of(body), a, b, "word")


def test_random_loops_and_branches():
    for seed in range(80):
        source = constructs.random_statements(seed)
        try:
            assert_as_in_python(function_of(source), A[:25], B[:25])
        except Exception as error:
            error.add_note(source)
            raise


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: np.max(np.abs(a - b)),
        lambda a, b: max([abs(x - y) for x, y in zip(a, b, strict=True)]),
        function_of(constructs.STATEMENTS[0]),
    ],
)
def test_a_program_does_not_grow_with_the_width_of_the_rows(function):
    narrow, wide = (trace(function, (), width).program.steps for width in (50, 500_000))
    assert len(narrow) == len(wide) < 50


def swallows(a, b):
    with contextlib.suppress(Exception):
        return math.gamma(a[0])
    return b[0]


def halves(a, b):
    gap = abs(a[0] - b[0])
    while gap > 1:
        gap /= 2
    return gap


def raises(a, b):
    if a[0] < 0:
        raise ValueError("negative")
    return b[0]


def collects(a, b):
    seen = [0.0]
    for x in a:
        if x > b[0]:
            seen.append(x)
    return len(seen)


def writes_through_a_slice(a, b):
    head = a[:2]
    head *= 2
    return a[0] + b[0]


@pytest.mark.parametrize(
    ("function", "line", "reason"),
    [
        (swallows, 0, "uses suppress"),
        (halves, None, "`while` loop"),
        (raises, 2, "whether it raises"),
        (collects, 4, "changes a list in a loop"),
        (writes_through_a_slice, 2, "beside a slice"),
        (lambda a, b: a[int(b[0])], 0, "as an index"),
        (lambda a, b: sum(a[0] for _ in range(int(b[0]))), 0, "length of a loop"),
        (lambda a, b: np.median(a - b), 0, "calls median"),
        (lambda a, b: len({a[0], b[0]}), 0, "no vector form"),
        (lambda a, b: len(str(a[0])), 0, "calls str"),
        (lambda a, b: isinstance(a[0], float), 0, "calls isinstance"),
        (lambda a, b: a.dtype.itemsize, 0, "uses .dtype"),
        (lambda a, b: (a[0] > 0) + (b[0] > 0), 0, "adds two truth values"),
        (lambda a, b: a[9], 0, "IndexError"),
    ],
)
def test_a_function_with_no_vector_form_is_told_why_and_where(function, line, reason):
    with pytest.raises(UnsuitableError, match=reason) as refusal:
        trace(function, (), 4)
    place = "" if line is None else f"{function.__code__.co_firstlineno + line})"
    assert f"test_tracing.py, line {place}" in str(refusal.value)
