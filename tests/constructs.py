"""The source of functions that between them use every construct with a vector form."""

import math
import operator
import random
import textwrap

import numpy as np
from scipy.special import rel_entr, xlogy

WIDTH = 6

EXPRESSIONS = [
    # Branches
    "a[0] if a[0] > b[0] else b[1] if a[1] <= b[1] < 2 else 0",
    "(a[0] or b[0]) + (a[1] and 3) + (not b[2])",
    "int(a[0] >= b[0]) + (a[1] != b[1]) * 2 + float(a[2] == 0)",
    "(a if a[0] > 0 else b).sum() + (a, b)[1][-1]",
    # Reductions
    "np.max(abs(a - b)) + np.min(a * b) + (a + b).max() + b.min() + np.ptp(a)",
    "np.mean(a) + b.mean() + np.average(a, weights=W) + np.prod(a) + np.var(a) + b.std(ddof=1)",
    "max(a) + min(a - b) + sum(b) + max(a[0], 1, b[0]) + sum([a[0], b[1]], 2) + min((a[2], b[2]))",
    "np.any(a > b) * 1 + (a <= 9).all() * 2 + any(a == b) * 4 + all(b) * 8 + np.count_nonzero(a)",
    "np.nansum(a / b * (b != 0)) + np.nanmean(np.sqrt(np.append(a, 1))) if b[0] > 0 else 0",
    "np.nanmean(np.where(a > 0, np.nan, b)[1:] * 0) if a[1] <= 0 else np.nansum(np.sqrt(a))",
    "np.nan_to_num(np.nanmax(np.sqrt(a)) + np.nanmin(np.sqrt(b)), nan=3.0)",
    "np.linalg.norm(a - b) + np.linalg.norm(a, 1) + np.linalg.norm(b, ord=np.inf) + np.linalg.norm(a, 3)",
    "math.dist(a, b) + np.abs(np.cumsum(a - b)).sum() + np.diff(a * b).max() + np.amax(a) + np.amin(b)",
    "np.sum(a, axis=-1, dtype=float, where=b > 0) + np.max(a, initial=1).item() + max(a.tolist(), default=0)",
    "np.maximum.reduce(a - b) + np.add.reduce(a) + math.fsum(b) + math.prod(a) + np.inner(a, b)",
    "np.max([abs(a), abs(b)], axis=0).sum() + np.linalg.norm((a - b).reshape(2, 3), axis=1).max()",
    "np.isclose(a, b, 0.5).sum() + 7 * np.allclose(a, b, 9) + 14 * np.array_equal(a[:1], b[:1])",
    "np.corrcoef(a + W, b + W)[0, 1] + 3 * math.isclose(a[0], b[0], rel_tol=0.6)",
    # Choices among entries
    "np.where(a > b, a - b, 0).sum() + np.where(FLAGS, a != b, W * b).mean()",
    "(a - b)[a > 0].sum() + len(a[a > b]) + a[FLAGS].sum() + b[[4, 0, 0]].prod() + (a * b)[b > 0].size",
    "np.clip(a, -1, b * b).sum() + a.clip(0).sum() + np.maximum(a, b).sum() + np.minimum(a, 0).sum()",
    "np.fmax(np.sqrt(a), b).sum() + np.fmin(b, np.sqrt(a)).sum() + np.sign(a).dot(W) + np.square(b).sum()",
    "np.divide(a, b, out=np.zeros_like(a), where=b != 0).sum()",
    "np.nan_to_num(a / b, posinf=5, neginf=-5).sum()",
    "np.isnan(a / b).sum() + np.isinf(a / b).sum() * 7 + np.isfinite(b / a).sum() * 49",
    "np.logical_and(a, b).sum() + np.logical_or(a > 0, b > 0).sum() * 7 + np.logical_not(a).sum() * 49",
    "(((a > 0) & ~(b > 0)) | ((a == 0) ^ FLAGS)).sum() + np.logical_xor(a, b).sum() + a.astype(bool).sum()",
    # Products and matrices
    "np.dot(a, b) + a @ W + W.dot(b) + np.dot(2, a).sum() + a.T @ b",
    "(a - b) @ M @ (a - b) + np.dot(a, M.dot(b)) + np.matmul(M[:2], a)[1] + (M * a).sum(axis=0).max()",
    "abs(a[:, None] - b).min(axis=1).mean()",
    "(a.reshape(2, 3) - b.reshape(-1, 2).T).max() + a.reshape(3, 2).ravel()[3]",
    "a[::-1] @ b + a[1::2] @ b[:3] + a[-2] + a.shape[0] * a.ndim + np.array([a[0], 2, b[1]]).sum()",
    "np.einsum('i,ij,j', a, M, b) + np.outer(a, b).max()",
    # Logarithms, exponentials and trigonometry
    "np.log(1e-3 + a * a).sum() + math.log(2 + abs(b[0]), 3)",
    "np.log2(1 + b * b).sum() + math.log10(1 + a[0] ** 2)",
    "np.exp(-abs(a - b)).sum() + math.exp(a[0]) + np.log1p(abs(a)).sum() + np.expm1(b[0]) + np.exp2(a[1])",
    "np.sin(a).sum() + math.cos(b[0]) + np.cos(1e7 * a[0])",
    "math.tan(a[1]) + np.radians(b).sum() + math.degrees(a[0])",
    "np.arccos(np.tanh(a)).sum() + math.asin(math.sin(b[0]) / 2)",
    "math.atan2(a[0], b[0]) + np.arctan(a[1]) + math.hypot(a[0], b[1])",
    "math.sinh(a[0]) + np.cosh(b[0]) + np.arcsinh(a[1])",
    "math.erf(b[1]) + np.cbrt(a[2]) + math.copysign(2, b[2])",
    "rel_entr(abs(a), abs(a) + abs(b)).sum() + xlogy(a * a, a * a).sum()",
    "(abs(a - b) ** 1.5).sum() + 2 ** a[0] + math.pow(abs(b[0]), 3)",
    "np.power(a, 3).sum() + pow(abs(a[1]), 0.5)",
    # Rounding and integers
    "np.floor(a).sum() + math.ceil(b[0]) + round(a[0]) + np.round(b).sum() + int(a[1]) + math.trunc(b[1])",
    "a[0] % 3 + b[0] % -2.5 + int(a[1]) % 4 + int(b[1]) // 3 + abs(-int(a[2])) + (int(b[2]) << 2 >> 1)",
    "np.add(a, np.negative(b)).sum()",
    "np.multiply(np.subtract(a, b), np.fabs(b)).sum() + operator.sub(a[0], +b[0])",
    # Comprehensions
    "sum(abs(x - y) for x, y in zip(a, b)) + max([a[i] * W[i] for i in range(len(a))]) + max(map(abs, a))",
    "sum(x / y for x, y in zip(a, b, strict=True) if y)",
    "len([1 for x in a if x > 0]) + np.sum([x * x for x in reversed(b)])",
    "sum(w * a[i] for i, w in enumerate(WEIGHTS))",
    "sum(sum(x * y for y in b) for x in a) + helper(a[0], by=b[0])",
]

STATEMENTS = [
    """
    for i in range(len(a)):
        gap = a[i] - b[i]
        if gap < 0:
            gap = -gap
        elif gap == 0:
            continue
        if gap > total:
            total = gap
    """,
    """
    count = 0
    for i, (x, y) in enumerate(zip(a, b), 1):
        if total > 5:
            break
        total, count = total + abs(x - y) * W[i - 1], count + 1
        if count == 4 and x > 0 or y == 7:
            return total + 2**-i
    else:
        total -= count
    """,
    """
    for i in range(len(a) - 1, -1, -2):
        for j in range(i, len(a)):
            if j + 1 < len(a) and a[j + 1] > b[i - j]:
                break
            total += a[i] * M[i, j] * b[(j + 1) % len(b)] * M[j][0]
    """,
    """
    costs = np.full((len(a) + 1, len(b) + 1), np.inf)
    costs[0, 0] = 0
    for i in range(1, len(a) + 1):
        for j in range(max(1, i - 2), min(len(b), i + 2) + 1):
            best = min(costs[i - 1, j], costs[i, j - 1], costs[i - 1, j - 1])
            costs[i][j] = abs(a[i - 1] - b[j - 1]) + best
    total = costs[-1, -1]
    """,
    """
    marks, old = np.zeros(len(a)), np.ones_like(b)
    before = marks + 1
    for i in range(len(a)):
        if a[i] > b[i]:
            marks[i] += b[i]
    marks[1:] = marks[:-1]
    total = marks @ W + before.sum() + old.sum()
    """,
    """
    shares = a / b
    shares[~np.isfinite(shares)] = 0
    alias, steps = a, np.arange(6.0)
    steps /= steps.sum()
    a -= a.mean()
    total = shares.sum() + alias @ steps
    """,
    """
    start, parts = 0, []
    while start < len(a):
        parts.append(np.linalg.norm(a[start : start + 2] - b[start : start + 2]))
        start += 2
    total = max(parts)
    """,
    """
    def scaled(value, by=2):
        if value > b[0]:
            return value * by
        return -value
    first, second = a[:2]
    if (gap := first - second) > 0:
        total = scaled(gap) + scaled(first, by=3)
    """,
]

ON_WORDS = [
    "np.bitwise_count(a ^ b).sum() / (1 + np.bitwise_count(np.bitwise_or(a, b)).sum())",
    "sum((x & ~y).bit_count() for x, y in zip(a, b)) + int(a[0] | b[0]).bit_count() + (a != b).sum()",
    "float((a[0] >> np.uint64(60)) + (b[1] << np.uint64(8) >> np.uint64(70)))",
    "(a > b).sum() + float(a[1] & 255)",
]


def helper(value, by):
    return value * by if by else 1


def function_of(*bodies):
    """The sum of some expressions and statements, as a function. It has no source file."""
    rng = np.random.default_rng(0)
    scope = {
        "np": np,
        "math": math,
        "operator": operator,
        "rel_entr": rel_entr,
        "xlogy": xlogy,
        "helper": helper,
    }
    scope |= {
        "W": rng.random(WIDTH),
        "M": rng.normal(size=(WIDTH, WIDTH)),
        "FLAGS": np.arange(WIDTH) % 3 == 0,
    }
    scope |= {"WEIGHTS": [1, 0.5, 3], "whole": whole}
    for number, body in enumerate(bodies):
        lines = textwrap.dedent(body) if "\n" in body else f"total = {body}"
        exec(
            f"def part_{number}(a, b):\n    total = 0\n{textwrap.indent(lines, '    ')}\n    return total",
            scope,
        )
    parts = " + ".join(f"part_{number}(a.copy(), b.copy())" for number in range(len(bodies)))
    exec(f"def function(a, b):\n    return min(1e30, abs({parts}))", scope)
    return scope["function"]


def whole(value):
    return int(abs(value)) if abs(value) < 6 else 6


def rows_with_ties(rng, size):
    return np.array(
        [rng.choices([0, 0, 1, -1, 2, 0.5, -2.5, 7, rng.uniform(-9, 9)], k=WIDTH) for _ in range(size)]
    )


def random_statements(seed):
    """Loops and branches within one another, with every way out of them."""
    rng = random.Random(seed)

    def value(depth, indices):
        if not depth:
            index = rng.choice(["0", *indices, *indices])
            return rng.choice(
                [f"a[{index}]", f"b[-{index}]", f"W[{index}]", "total", "other", index, f"kept[{index}]"]
            )
        shape = rng.choice(
            ["({} + {})", "({} - {})", "max({}, {})", "abs({})", "({} * 0.5)", "({} if {} > {} else 1)"]
        )
        return shape.format(*(value(rng.randrange(depth), indices) for _ in range(3)))

    def condition(indices):
        shape = rng.choice(
            ["{} > {}", "{} == {}", "not {} < {}", "{} <= {} and {} > 0", "{} != {} or {} > 1"]
        )
        return shape.format(*(value(rng.randrange(2), indices) for _ in range(3)))

    def block(depth, indices):
        lines = []
        for _ in range(rng.randint(1, 3)):
            kind, index = rng.randrange(5 if depth else 2), f"i{len(indices)}"
            if kind < 2:
                target = rng.choice(["total", "other", f"kept[{rng.choice(['1', *indices])}]"])
                lines.append(f"{target} {rng.choice(['=', '+='])} {value(2, indices)}")
            elif kind == 2:
                ends = rng.choice(["len(a)", "1, 4", "5, 0, -2", *(f"{outer}, 5" for outer in indices)])
                lines += [f"for {index} in range({ends}):", block(depth - 1, [*indices, index])]
            else:
                leave = rng.choice(
                    [f"return {value(1, indices)}", *(["break", "continue"] if indices else [])]
                )
                lines += [
                    f"if {condition(indices)}:",
                    f"    {leave}" if kind == 3 else block(depth - 1, indices),
                ]
                lines += ["else:", block(depth - 1, indices)] if rng.random() < 0.3 else []
        return textwrap.indent("\n".join(lines), "    ")

    start, end = "    other, kept = 1, np.zeros(len(a))", "    total += other + kept.sum()"
    return "\n".join([start, block(3, []), block(3, []), end])
