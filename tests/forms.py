"""Shorthands for the tests of decorated functions."""

import farpoint
from samples import P


def form_of(metric, objects):
    return farpoint.form_of(metric, objects).name


def outliers(metric, objects=P, r=1, k=2, **parts):
    return farpoint.detect(objects, r, k, metric=metric, **parts).outliers.tolist()
