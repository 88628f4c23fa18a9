"""Packs a distance that rises with another, and so keeps that one's estimates, screens and indexes."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from farpoint.kernels import Ids, Packed, Values, inline

ListKernel = Callable[..., None]

_ROUNDING = 2.0**-49
"""Covers the conversion, there and back."""


def rescaled(
    inner: Packed,
    reference: Callable[[Packed], ListKernel],
    back: Callable[[float], float],
    blur: float,
    *,
    keeps_sparse: bool = True,
) -> Packed:
    """`reference` makes the new distance's kernel. `back` turns it into the `inner` one, to within `blur`."""

    def likewise(make: Callable[..., Any] | None) -> Any:
        return make and (
            lambda given: (
                (made := make(given)) and rescaled(made, reference, back, blur, keeps_sparse=keeps_sparse)
            )
        )

    shared = {field.name: getattr(inner, field.name) for field in dataclasses.fields(inner) if field.repr}
    changed = {
        "distance": reference(inner),
        "estimate": inner.estimate or inner.distance,
        "gauge": lambda distance: inner.gauge(back(distance)),
        "relative_error": inner.relative_error + _ROUNDING,
        "absolute_error": inner.absolute_error + inner.gauge(blur),
        "triangle_inequality": True,
        "sparse": inner.sparse if keeps_sparse else None,
        "for_queries": likewise(inner.for_queries),
        "for_long_scans": likewise(inner.for_long_scans),
    }
    return Packed(**shared | changed)


@functools.cache
def converted(measure: Callable[..., None], convert: Callable[..., float]) -> ListKernel:
    @inline
    def distance(data: Any, query: int, targets: Ids, out: Values) -> None:
        measure(data, query, targets, out)
        for slot in range(len(targets)):
            out[slot] = convert(data, query, targets[slot], out[slot])

    return distance
