"""Every operator and function of `lanes`, for every dtype, against NumPy. Each dtype compiles one kernel."""

import types

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from farpoint.kernels import kernel, lanes

WIDTH = 8
INTEGERS = ["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"]
FLOATS = ["float32", "float64"]
DTYPES = ["bool", *INTEGERS, *FLOATS]

NUMPY = types.SimpleNamespace(
    convert=lambda vector, dtype: vector.astype(dtype),
    reinterpret=lambda vector, dtype: vector.view(dtype),
    fill=lambda value, dtype, width: np.full(width, value, dtype),
    where=np.where,
    equal=np.equal,
    sqrt=np.sqrt,
    power=lambda a, exponent: a**exponent,  # np.power may be a digit off where this is exact
    total=np.sum,
    largest=np.max,
    popcount=lambda vector: np.bitwise_count(vector.view(f"u{vector.itemsize}")),
    bits=lambda mask: sum(1 << int(lane) for lane in np.flatnonzero(mask)),
    lowest_bit=lambda value: (value & -value).bit_length() - 1 if value else 64,
    load=lambda array, offset, width: array[offset : offset + width],
    load_first=lambda array, offset, width, count: np.pad(array[offset:][:count], (0, width))[:width],
    interleave=lambda even, odd: np.column_stack([even, odd]).ravel(),
    pair_products=lambda a, b: (a.astype(np.int32) * b).reshape(-1, 2).sum(1, np.int32),
)


def expressions(dtype):
    """Of the vectors a and b, of the arrays x and y that they came from, and of the integer n."""
    vectors = ["a", "a + b", "a * b", "a / b", "abs(a)", "a + 3", "3 - a", "a * 0.5", "a / 2", "a < 2.5"]
    vectors += [f"a {sign} b" for sign in ("<", "<=", ">", ">=", "==", "!=")]
    vectors += ["a < n", "n <= a", "a != n", "lanes.equal(a, n)", f"lanes.fill(x[0], np.{dtype}, {WIDTH})"]
    vectors += ["lanes.where(a < b, a, b)", "lanes.where(a, 0.5, b)"]
    vectors += [
        f"lanes.load_first(x, 5, {WIDTH}, 3)",
        "lanes.interleave(lanes.load(x, 0, 4), lanes.load(y, 2, 4))",
    ]
    # NumPy leaves it open what becomes of a float that the integers cannot hold.
    held = "lanes.where((a >= 0) & (a < 100), a, 1)" if dtype in FLOATS else "a"
    vectors += [f"lanes.convert({held if to in INTEGERS else 'a'}, np.{to})" for to in DTYPES]
    scalars = ["lanes.bits(a)", "lanes.lowest_bit(lanes.bits(a > b))", "lanes.largest(a)"]
    scalars += ["lanes.total(lanes.load(x, 1, 2))", "lanes.largest(lanes.load(y, 1, 7))"]
    if dtype in FLOATS:
        vectors += ["lanes.sqrt(a)", "lanes.power(a, 2)"]
    else:
        vectors += ["a & b", "a | b", "a ^ b", "~a", "a & True", "lanes.popcount(a)"]
        scalars += ["lanes.total(a)", "lanes.total(lanes.load(x, 1, 7))"]
    if dtype != "bool":
        vectors += ["a - b", "-a", f"lanes.reinterpret(a, np.int{8 * np.dtype(dtype).itemsize})"]
    if dtype in INTEGERS:
        vectors += ["a << b", "a >> b", "a >> 1", "a << 7", "a >> 100", "1 << a"]
    if dtype == "int16":
        scalars += ["lanes.total(lanes.pair_products(a, b))"]
    return [text.replace("np.bool", "np.bool_") for text in vectors], [
        f"lanes.fill({text}, np.{result_dtype(text, dtype).name.replace('bool', 'bool_')}, {WIDTH})"
        for text in scalars
    ]


def in_numpy(text, x, y, n):
    with np.errstate(all="ignore"):
        return eval(text, {"np": np, "lanes": NUMPY, "a": x, "b": y, "x": x, "y": y, "n": n})


def result_dtype(text, dtype):
    ones = np.ones(WIDTH, dtype)
    if text == "lanes.popcount(a)":
        return ones.dtype
    return np.asarray(in_numpy(text, ones, ones, 1)).dtype


def awkward_values(dtype):
    if dtype == "bool":
        return np.array([False, True])
    if dtype in FLOATS:
        limits = np.finfo(dtype)
        return np.array(
            [0, -0.0, 1, -8, 2.5, 0.1, 200, np.inf, -np.inf, np.nan, limits.max, limits.tiny], dtype
        )
    limits = np.iinfo(dtype)
    wrapped = np.array([0, 1, 2, 7, -1, -8, 44, 200, limits.bits - 1, limits.bits]).astype(dtype)
    return [*wrapped, limits.min, limits.max]


def defined(lines, parameters):
    namespace = {"np": np, "lanes": lanes, "__name__": __name__}
    exec("\n    ".join([f"def function({parameters}):", *lines]), namespace)
    return namespace["function"]


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_result_is_numpys(dtype):
    """`store` takes only its array's dtype, so the dtypes of the results are checked too."""
    vectors, scalars = expressions(dtype)
    texts = vectors + scalars
    outputs = {name: np.zeros((len(texts), WIDTH), name) for name in DTYPES}
    names = [result_dtype(text, dtype).name for text in texts]
    lines = [f"a, b = lanes.load(x, 0, {WIDTH}), lanes.load(y, 0, {WIDTH})"]
    lines += [f"lanes.store({names[row]}s, {row * WIDTH}, {text})" for row, text in enumerate(texts)]
    compiled = kernel(defined(lines, ", ".join(["x, y, n", *(f"{name}s" for name in DTYPES)])))

    values, random = np.array(awkward_values(dtype), dtype), np.random.default_rng(0)
    for n in [0, 1, -1, 200, 300, -300, 2**32 + 1, -(2**63)] * 25:
        x, y = random.choice(values, (2, WIDTH))
        compiled(x, y, n, *outputs.values())
        for row, (text, name) in enumerate(zip(texts, names, strict=True)):
            np.testing.assert_array_equal(outputs[name][row], in_numpy(text, x, y, n), f"{text} {x} {y} {n}")
        assert outputs["bool"].view(np.uint8).max() == 1


def test_assignment_operators_and_a_count_that_the_lanes_cannot_hold():
    @kernel
    def shifted(values, count):
        vector = lanes.load(values, 0, 2)
        vector += 1
        vector >>= count
        lanes.store(values, 0, vector)

    for count, expected in [(1, [-4, 4]), (257, [-1, 0]), (-255, [-1, 0])]:
        values = np.array([-9, 7], np.int8)
        shifted(values, count)
        assert values.tolist() == expected


def test_a_count_keeps_loads_and_stores_inside_a_row():
    @kernel
    def copy(source, read, out, written):
        lanes.store_first(out, 1, lanes.load_first(source, 1, 4, read), written)

    for read, written, expected in [
        (9, 9, [2, 3, 4, 5]),
        (2, 3, [2, 3, 0, 9]),
        (0, 1, [0, 9, 9, 9]),
        (4, -1, [9] * 4),
    ]:
        out = np.full(6, 9, np.uint8)
        copy(np.arange(1, 7, dtype=np.uint8), read, out, written)
        assert out.tolist() == [9, *expected, 9]


@pytest.mark.parametrize(
    ("dtype", "text", "message"),
    [
        ("float32", "a & a", "'and' does not take"),
        ("float32", "~a", "'invert' does not take"),
        ("int32", "a << 0.5", "'lshift' does not take"),
        ("bool", "a - a", "'sub' does not take"),
        ("bool", "-a", "'neg' does not take"),
        ("bool", "a >> a", "'rshift' does not take"),
        ("int32", "a + lanes.convert(a, np.int64)", "do not combine"),
        ("int32", "a == lanes.load(x, 0, 4)", "do not combine"),
        ("int32", "lanes.where(a > 0, a, lanes.convert(a, np.uint32))", "do not combine"),
        ("int32", "lanes.where(a > 0, 1, 0)", "must be a vector"),
        ("int32", "lanes.where(lanes.load(x, 0, 4) > 0, a, a)", "one width"),
        ("int32", "lanes.sqrt(a)", "expected floats"),
        ("int32", "lanes.power(a, 2)", "expected floats"),
        ("float32", "lanes.popcount(a)", "expected integers"),
        ("float32", "lanes.lowest_bit(x[0])", "expected an integer"),
        ("int32", "lanes.total(x)", "expected a vector"),
        ("int32", "lanes.pair_products(a, a)", "two int16 vectors"),
        ("int32", "lanes.add_products(a, a, a)", "cannot add products"),
        ("int16", "lanes.add_products(lanes.convert(a, np.int32), a, a)", "cannot add products"),
        ("int32", "lanes.interleave(a, lanes.load(x, 0, 4))", "one dtype and width"),
        ("int8", "lanes.reinterpret(lanes.load(x, 0, 3), np.int16)", "whole lanes"),
        ("bool", "lanes.reinterpret(a, np.uint8)", "a mask has no layout"),
        ("bool", "lanes.bits(lanes.load(x, 0, 65))", "does not fit"),
        ("int32", "lanes.store(x, 0, a / 2)", "cannot store"),
        ("int32", "lanes.load(x[::2], 0, 2)", "C-ordered"),
        ("int32", "lanes.load(x, 0, len(x))", "constant"),
        ("int32", "lanes.load(x, 0, 0)", "at least one lane"),
        ("int32", "lanes.fill(a, np.int64, 8)", "cannot fill"),
        ("int32", "lanes.convert(a, 3)", "expected a dtype"),
        ("complex64", "a", "not complex64"),
        *[
            ("int32", text, r"lanes\(int32 x 8\)")
            for text in ("a // 2", "a % 2", "a ** 2", "max(a, a)", "not a", "bool(a)")
        ],
    ],
)
def test_what_has_no_value_is_refused(dtype, text, message):
    function = defined([f"a = lanes.load(x, 0, {WIDTH})", f"result = {text}"], "x")
    with pytest.raises(TypingError, match=message):
        kernel(function).compile((numba.typeof(np.zeros(WIDTH, dtype)),))
