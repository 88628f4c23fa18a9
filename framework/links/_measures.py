"""Figures about links that comparisons and audits share."""

import numpy as np

from farpoint.kernels import Ids, Values


def recall(found: Values, nearest: Values) -> float:
    """The share of an object's `nearest` that were `found`. Both hold distances, and `nearest` ascends.

    Any object at the last distance can fill a place at that distance, but not the place of a nearer one.
    """
    last = nearest[-1]
    return float((found < last).sum() + min((found == last).sum(), (nearest == last).sum())) / len(nearest)


def hubness(in_degrees: Ids) -> float:
    """The skewness of the in-degrees: 0 if they lie evenly around their mean, and high if there are hubs."""
    offsets = in_degrees - in_degrees.mean()
    spread = np.sqrt(np.mean(offsets**2))
    return float(np.mean((offsets / spread) ** 3)) if spread else 0.0
