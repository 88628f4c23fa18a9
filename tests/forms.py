"""Shorthands for the tests of decorated functions."""

import farpoint
import samples
from samples import P


def form_of(metric, objects):
    space = samples.space_of(objects, metric)
    return "python" if space.threads == 1 else "vectors" if space.scans_in_blocks else "pairs"


def outliers(metric, objects=P, r=1, k=2, **parts):
    return farpoint.detect(objects, r, k, metric=metric, **parts).outliers.tolist()
