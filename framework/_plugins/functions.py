"""Any Python function of two objects as a metric."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from farpoint._runtime.errors import PluginError
from farpoint.inputs import as_objects
from farpoint.kernels import Form, Packed, _python

from .contracts import Metric

BARE = Form("python", "Not compiled: it is a bare function. Decorate it with @farpoint.metric.")


def pack_for_python(objects: Sequence[Any], function: Callable[[Any, Any], Any], name: str) -> Packed:
    return _python.pack_for_python(objects, function, lambda value: _as_distance(value, name))


def _as_distance(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, numbers.Number | np.bool_) and not np.iscomplexobj(value):  # type: ignore[arg-type]
        return float(value)  # type: ignore[arg-type]
    raise PluginError(f"The metric {name!r} returned {value!r}. A distance must be a number, zero or more.")


@dataclass(frozen=True)
class FunctionMetric(Metric):
    """A bare function given as `metric`. Nothing is assumed of it, not even that equal objects are copies."""

    function: Callable[[Any, Any], Any]

    folds_copies = False

    @property
    def name(self) -> str:  # type: ignore[override]
        return getattr(self.function, "__name__", type(self.function).__name__)

    def __call__(self, a: Any, b: Any, /) -> Any:
        return self.function(a, b)

    def describe(self) -> str:
        return self.name

    def prepare(self, data: Any) -> Any:
        return as_objects(data)

    def pack(self, objects: Any) -> Packed:
        return replace(pack_for_python(list(objects), self.function, self.name), form=BARE)
