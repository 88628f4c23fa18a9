"""Samples, and how far a figure from one can be trusted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from farpoint._pages import percent
from farpoint._pickles import pickled_by_name
from farpoint._questions.curve import wilson_interval
from farpoint.kernels import Ids

_UNSEEN = 0.1
"""The weight, in objects, of each extreme share. With none, the interval is too short for skewed shares."""
_DRAWS, _MOST_GROUPS = 2000, 256


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Share:
    """A mean of shares, one for each object looked at, with its 95% confidence interval.

    All three numbers are None if there was nothing to look at.
    """

    value: float | None
    low: float | None
    high: float | None
    sample: int
    """The number of objects behind it."""
    exact: bool
    """Whether those are all there are. The interval is then the value itself."""

    def __str__(self) -> str:
        if self.exact or self.value is None:
            return percent(self.value)
        return f"{percent(self.value)} ({percent(self.low)} to {percent(self.high)})"


def mean_share(shares: NDArray[np.float64], *, exact: bool, least: float = 0.0) -> Share:
    """NaN marks an object to which the share does not apply. Differences of shares have a `least` of -1.

    The interval is a Bayesian bootstrap's: the range of the mean when the objects get random weights. A
    little weight goes to the least and the greatest possible share, since a few objects that fare very badly
    are common, and a sample may hold none. So it does not shrink to nothing when all shares are alike.
    """
    shares = shares[~np.isnan(shares)]
    if not (size := len(shares)):
        return Share(value=None, low=None, high=None, sample=0, exact=exact)
    low = high = mean = float(shares.mean())
    if not exact:
        # Groups of like shares bound the work, and lose next to none of the spread.
        groups = np.array_split(np.sort(shares), min(size, _MOST_GROUPS))
        values, counts = [least, 1.0, *map(np.mean, groups)], [_UNSEEN, _UNSEEN, *map(len, groups)]
        means = np.random.default_rng(0).dirichlet(counts, _DRAWS) @ np.array(values)
        low, high = np.quantile(means, [0.025, 0.975]).clip(least, 1).tolist()
    return Share(value=mean, low=min(low, mean), high=max(high, mean), sample=size, exact=exact)


def proportion(count: int, size: int, *, exact: bool) -> Share:
    """Of `size` objects that each count or do not. The interval is Wilson's."""
    if not size:
        return Share(value=None, low=None, high=None, sample=0, exact=exact)
    low = high = mean = count / size
    if not exact:
        low, high = map(float, wilson_interval(mean, size))
        low, high = (0.0 if mean == 0 else low), (1.0 if mean == 1 else high)  # whatever the rounding
    return Share(value=mean, low=low, high=high, sample=size, exact=exact)


def drawn(ids: Ids, most: int, rng: np.random.Generator) -> Ids:
    """All of `ids`, or `most` of them at random, in their order."""
    return ids if len(ids) <= most else ids[np.sort(rng.choice(len(ids), most, replace=False))]
