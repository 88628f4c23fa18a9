"""Help with r, from samples: the share of outliers at each radius, and a warning when it is most objects."""

import functools
import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from farpoint._pickles import pickled_by_name
from farpoint._plugins.contracts import Question
from farpoint._runtime.errors import InputError
from farpoint._runtime.workers import Workers
from farpoint._search.making import for_question
from farpoint._search.partition import NEARBY
from farpoint._search.searchers import CellSearcher
from farpoint._search.space import Space, searcher_of

from .result import data_frame
from .scores import scores_of
from .steps import Built

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_SAMPLE = 2000
_SHARES = (0.5, 0.25, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)
_FEWEST_BEYOND = 4
"""A row that rests on fewer sampled outliers says too little."""
_DEVIATIONS = 1.96
"""Either side of a normal mean, these hold 95%."""

_SMALL = 5000
"""With fewer distinct objects, the answer itself comes as soon as a warning would."""
_TRIED, _TOO_MANY = 64, 40
"""Chance brings 40 outliers into 64 objects in under 1 run of 1,000 if the true share is 40%."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """An estimate of the share of outliers at each radius, from the exact scores of a sample."""

    radii: NDArray[np.float64]
    """Rising. Each is the score of a sampled object."""
    shares: NDArray[np.float64]
    """The share of the sample that is an outlier at each radius."""
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    """`low` to `high` is a 95% interval for the share of all objects."""
    k: int
    size: int
    """The number of input objects."""
    sampled: int
    """How many were scored. If that is all of them, the shares are exact."""
    _scores: NDArray[np.float64] = field(repr=False)  # ascending

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each radius."""
        return data_frame(curve_columns(self))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the curve into a .png or .svg file."""
        from farpoint._data.writing.output import atomic_output

        picture = picture_of(self, picture_format(path))
        with atomic_output(path, binary=True) as stream:
            stream.write(picture)


def curve_columns(curve: Curve) -> dict[str, Any]:
    return {"r": curve.radii, "estimated_share": curve.shares, "low": curve.low, "high": curve.high}


def basis_of(curve: Curve) -> str:
    if curve.sampled == curve.size:
        return f"Exact: all {curve.size:,} objects were scored."
    return f"An estimate from {curve.sampled:,} of {curve.size:,} objects, with 95% intervals."


def picture_of(curve: Curve, kind: str) -> bytes:
    from farpoint._pages import png, svg

    draw = functools.partial(draw_curve, curve)
    return png(draw) if kind == "png" else svg(draw, size=(7, 4.2), label=basis_of(curve)).encode()


def draw_curve(curve: Curve, figure: "Figure", chosen: float | None = None) -> None:
    from farpoint._pages import PALETTE, number

    axes = figure.subplots()
    axes.set_title(f"Outlier share against r, at k={curve.k}\n{basis_of(curve)}")
    axes.set(xlabel="r", ylabel="Outliers, as a share of all objects")
    radii = np.unique(curve._scores[np.isfinite(curve._scores)])
    shares, low, high = _shares_at(curve._scores, radii, curve.size)
    axes.step(radii, shares, where="post", color=PALETTE[0])
    axes.fill_between(radii, low, high, step="post", color=PALETTE[0], alpha=0.15, linewidth=0)
    axes.plot(curve.radii, curve.shares, "o", color=PALETTE[0], markersize=4)
    for r, share in zip(curve.radii, curve.shares, strict=True):
        axes.annotate(f"r={number(r)}", (r, share), xytext=(6, 3), textcoords="offset points")
    if chosen is not None and np.isfinite(chosen):
        axes.axvline(chosen, color=PALETTE[1], linestyle="--", linewidth=1, label=f"r={number(chosen)}")
        axes.legend(loc="upper right")
    axes.set_ylim(0.5 / max(curve.sampled, 1), 1.2)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda share, _place: f"{100 * share:g}%")


def picture_format(path: str | os.PathLike[str]) -> str:
    if (kind := Path(path).suffix.lower()[1:]) not in ("png", "svg"):
        raise InputError(f"Cannot draw {os.fspath(path)}. Give a name that ends in .png or .svg.")
    return kind


def sampled_curve(built: Built, k: int, sample: int, workers: Workers) -> Curve:
    scores = np.empty(0)
    if built.space is not None:
        space = for_question(built.space, workers)
        positions = space.rng("curve").choice(built.size, min(sample, built.size), replace=False)
        ids, slots = np.unique(space.ids[positions], return_inverse=True)
        with space.step("score"):
            scores = np.sort(scores_of(space, ids, k, built.graph)[slots])
    fewest = 0 if len(scores) == built.size else _FEWEST_BEYOND
    beyond = [int(share * len(scores)) for share in _SHARES]
    radii = np.unique([scores[-1 - count] for count in beyond if fewest <= count < len(scores)])
    radii = radii[np.isfinite(radii)]
    shares, low, high = _shares_at(scores, radii, built.size)
    return Curve(
        radii=radii,
        shares=shares,
        low=low,
        high=high,
        k=k,
        size=built.size,
        sampled=len(scores),
        _scores=scores,
    )


def _shares_at(scores: NDArray[np.float64], radii: NDArray[np.float64], size: int) -> tuple[Any, Any, Any]:
    """The share of the sorted `scores` beyond each radius, and Wilson's interval for that of all objects."""
    sampled = max(len(scores), 1)
    shares = (len(scores) - np.searchsorted(scores, radii, side="right")) / sampled
    # Drawn without replacement, a sample of everything leaves no doubt.
    return shares, *wilson_interval(shares, sampled, undrawn=(size - len(scores)) / max(size - 1, 1))


def wilson_interval(shares: Any, sampled: int, undrawn: float = 1.0) -> tuple[Any, Any]:
    """The 95% interval for shares of a sample. `undrawn` narrows it for a sample of much of the whole."""
    doubt = _DEVIATIONS**2 / sampled * undrawn
    middle, spread = shares + doubt / 2, np.sqrt(doubt * shares * (1 - shares) + doubt**2 / 4)
    return np.maximum(middle - spread, 0) / (1 + doubt), (middle + spread) / (1 + doubt)


def warn_if_most_are_outliers(space: Space | None, question: Question) -> None:
    """Each outlier costs a full scan, so such an r is both the slowest to answer and seldom the one meant."""
    r, k = question
    if space is None or len(space) < _SMALL or k >= len(space.ids):
        return
    with space.step("sample"):
        tried = space.ids[space.rng("warning").integers(len(space.ids), size=_TRIED)]
        # With a fitting r, the nearest cells clear enough of them, and no object is scanned in full.
        tally = space.tally(tried, r, k)
        if isinstance(searcher := searcher_of(space), CellSearcher) and space.has_cells:
            searcher.search_nearby(tally, NEARBY)
        undecided = tried[tally.counts < k]
        if len(undecided) < _TOO_MANY:
            return
        outliers = int((space.count_within(undecided, r, k) < k).sum())
    if outliers >= _TOO_MANY:
        warnings.warn(
            f"At r={r:g} and k={k}, most objects are outliers ({outliers} of {_TRIED} sampled), which is "
            "slow to answer. Raise r: `curve` estimates the share at each radius, and `top` needs none.",
            stacklevel=3,
        )
