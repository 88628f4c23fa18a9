"""Time ordinary spellings of common distances against the built-in ones and SciPy's cdist, on one thread.

Usage: python benchmarks/metric_forms.py [--repeats 3] [--dtype float32] [--only Chebyshev ...]
"""

import argparse
import functools
import statistics
import time
import warnings
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import rel_entr
from workloads import describe_machine, markdown_table

import farpoint

WIDTH, BITS = 50, 2048
SECONDS = 0.25
"""About what one timing takes: the number of rows is chosen for it."""
MOST_ROWS = 20_000
NEAR_SHARE = 0.001
"""Of the pairs lie within r."""

INVERSE = np.linalg.inv(np.cov(np.random.default_rng(0).normal(size=(WIDTH, 500))))
IS_CATEGORY, RANGES = np.arange(WIDTH) % 2 == 0, np.full(WIDTH, 8.0)


def chebyshev_loop(a, b):
    worst = 0.0
    for i in range(len(a)):
        gap = abs(a[i] - b[i])
        if gap > worst:
            worst = gap
    return worst


def canberra_loop(a, b):
    total = 0.0
    for x, y in zip(a, b, strict=True):
        if x != 0 or y != 0:
            total += abs(x - y) / (abs(x) + abs(y))
    return total


def jensen_shannon(p, q):
    m = (p + q) / 2
    return np.sqrt(max(0, rel_entr(p, m).sum() + rel_entr(q, m).sum()) / 2)


def jensen_shannon_where(p, q):
    m = (p + q) / 2
    terms = np.where(p > 0, p * np.log(p / m), 0) + np.where(q > 0, q * np.log(q / m), 0)
    return np.sqrt(max(0, terms.sum() / 2))


def mahalanobis(a, b, inverse=INVERSE):
    gap = a - b
    return np.sqrt(gap @ inverse @ gap)


def gower(a, b, is_category=IS_CATEGORY, ranges=RANGES):
    gaps = np.abs(a - b)
    return np.nanmean(np.where(is_category, np.minimum(gaps, 1), gaps / ranges))


def tanimoto(a, b):
    both = either = 0
    for x, y in zip(a, b, strict=True):
        both += (x & y).bit_count()
        either += (x | y).bit_count()
    return 1 - both / either if either else 0.0


def shares(row):
    return row / row.sum()


def spellings() -> dict[str, tuple[str, str | None, dict[str, object]]]:
    """For each distance: the built-in metric, SciPy's name, and functions."""
    metric, whitening = farpoint.metric, np.linalg.cholesky(INVERSE)
    return {
        "L1": ("l1", "cityblock", {"`np.abs(a - b).sum()`": metric(lambda a, b: np.abs(a - b).sum())}),
        "Chebyshev": (
            "chebyshev",
            "chebyshev",
            {
                "`np.max(np.abs(a - b))`": metric(lambda a, b: np.max(np.abs(a - b))),
                "`max(np.abs(a - b))`": metric(lambda a, b: max(np.abs(a - b))),
                "`max` of a generator": metric(
                    lambda a, b: max(abs(x - y) for x, y in zip(a, b, strict=True))
                ),
                "a loop with `if`": metric(chebyshev_loop),
            },
        ),
        "Canberra": (
            "canberra",
            "canberra",
            {
                "`np.nansum`": metric(lambda a, b: np.nansum(np.abs(a - b) / (np.abs(a) + np.abs(b)))),
                "a loop with `if`": metric(canberra_loop),
            },
        ),
        "Bray-Curtis": (
            "braycurtis",
            "braycurtis",
            {"two `np.sum`": metric(lambda a, b: np.sum(np.abs(a - b)) / np.sum(np.abs(a + b)))},
        ),
        "Jensen-Shannon": (
            "jensenshannon",
            "jensenshannon",
            {
                "`rel_entr`, prepared": metric(prepare=shares)(jensen_shannon),
                "`np.where` and `np.log`, prepared": metric(prepare=shares)(jensen_shannon_where),
                "`rel_entr`, scaling each pair": metric(lambda a, b: jensen_shannon(shares(a), shares(b))),
            },
        ),
        "Mahalanobis": (
            "mahalanobis",
            "mahalanobis",
            {
                "`gap @ inverse @ gap`": metric(mahalanobis),
                "a norm, prepared by whitening": metric(prepare=lambda row: row @ whitening)(
                    lambda a, b: np.linalg.norm(a - b)
                ),
            },
        ),
        "Gower": ("gower", None, {"`np.nanmean` of `np.where`": metric(allows_nan=True)(gower)}),
        "Tanimoto": ("bit-jaccard", "jaccard", {"a loop with `bit_count`": metric(takes="bits")(tanimoto)}),
    }


def rows_for(distance: str, dtype: str) -> np.ndarray:
    rng = np.random.default_rng(0)
    if distance == "Tanimoto":
        return rng.random((MOST_ROWS, BITS), np.float32) < 0.03
    rows = (rng.gamma(1, 1, (MOST_ROWS, WIDTH)) * (rng.random((MOST_ROWS, WIDTH)) > 0.1)).astype(dtype)
    if distance == "Gower":
        rows[:, IS_CATEGORY] = rows[:, IS_CATEGORY].round()
        rows[rng.random(rows.shape) < 0.1] = np.nan
    return rows


def scan(rows: np.ndarray, metric: object, *, screened: bool = False) -> tuple[Callable[[], float], str]:
    """A function that gives the pairs a second of a scan in which no row stops early, and the metric's form.

    A graph with no links hands every row on as a likely outlier, for which a metric makes its screen.
    """

    def rate_for(size: int) -> Callable[[], float]:
        graph = np.full((size, 1), -1) if screened else "none"
        index = farpoint.Index(rows[:size], metric=metric, graph=graph, verifier="linear", threads=1)
        return lambda: size**2 / index.detect(r, size - 1).stats.seconds["verify"]

    few = rows[:1000]
    r = float(np.quantile(farpoint.scores(few, round(NEAR_SHARE * len(few)), metric=metric), 0.5))
    trial = rate_for(len(few))
    rate = rate_for(min(MOST_ROWS, int((max(trial(), trial()) * SECONDS) ** 0.5)))
    rate()  # compiles, or loads from the cache
    return rate, farpoint.form_of(metric, few).name


def scipy_rate(rows: np.ndarray, name: str) -> float:
    options = {"VI": INVERSE} if name == "mahalanobis" else {}
    few = rows[:500] if rows.dtype == bool else rows[:500].astype(np.float64)
    began, pairs = time.perf_counter(), 0
    while time.perf_counter() - began < SECONDS:
        pairs += cdist(few[:100], few, name, **options).size
    return pairs / (time.perf_counter() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--dtype", default="float32", choices=["float32", "float64"])
    parser.add_argument("--only", nargs="+", help="some of the distances")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*outliers")
    contenders, forms = {}, {}
    for distance, (built_in, in_scipy, functions) in spellings().items():
        if distance in (arguments.only or [distance]):
            rows = rows_for(distance, arguments.dtype)
            for label, metric in {f"built-in `{built_in}`": built_in, **functions}.items():
                contenders[distance, label], forms[distance, label] = scan(rows, metric)
            if built_in in ("l1", "mahalanobis"):
                label = f"built-in `{built_in}`, screened"
                contenders[distance, label], forms[distance, label] = scan(rows, built_in, screened=True)
            if in_scipy:
                contenders[distance, "SciPy"] = functools.partial(scipy_rate, rows, in_scipy)
    rounds = [{key: rate() for key, rate in contenders.items()} for _ in range(arguments.repeats)]
    rates = {key: statistics.median(one[key] for one in rounds) for key in contenders}
    table = [
        [*key, form, f"{rates[key] / 1e6:,.1f}", f"{rates[key] / theirs:.1f}" if theirs else ""]
        for key, form in forms.items()
        for theirs in [rates.get((key[0], "SciPy"))]
    ]
    print(f"{arguments.dtype}, medians of {arguments.repeats}. {describe_machine()}\n")
    print(markdown_table(["Distance", "Spelling", "Form", "Million pairs a second", "Times `cdist`"], table))


if __name__ == "__main__":
    main()
