"""Fast, exact, distance-based outlier detection in any metric space.

Names load on first use, so that importing farpoint does not import numba.
"""

import importlib
from typing import TYPE_CHECKING

from . import _names, _pickles

if TYPE_CHECKING:
    from ._api.estimator import OutlierDetector as OutlierDetector
    from ._api.functions import curve as curve
    from ._api.functions import detect as detect
    from ._api.functions import nearest as nearest
    from ._api.functions import scores as scores
    from ._api.functions import top as top
    from ._api.index import Index as Index
    from ._api.index import load as load
    from ._compiler import form_of as form_of
    from ._compiler import metric as metric
    from ._lab.audit import Audit as Audit
    from ._lab.audit import audit as audit
    from ._lab.comparison import Comparison as Comparison
    from ._lab.comparison import compare as compare
    from ._lab.study import Study as Study
    from ._lab.study import study as study
    from ._plugins.contracts import GraphBuilder as GraphBuilder
    from ._plugins.contracts import LearningMetric as LearningMetric
    from ._plugins.contracts import Metric as Metric
    from ._plugins.contracts import Question as Question
    from ._plugins.contracts import Verifier as Verifier
    from ._plugins.given_graph import import_graph as import_graph
    from ._plugins.hooks import hookimpl as hookimpl
    from ._plugins.registry import register as register
    from ._questions.curve import Curve as Curve
    from ._questions.nearest import Nearest as Nearest
    from ._questions.result import Explanation as Explanation
    from ._questions.result import Ranking as Ranking
    from ._questions.result import Result as Result
    from ._questions.result import Stats as Stats
    from ._runtime.errors import InputError as InputError
    from ._runtime.errors import PluginError as PluginError
    from ._search.graph import ExactLists as ExactLists
    from ._search.graph import Graph as Graph
    from ._search.space import Space as Space

_SUBMODULES = (
    "graphs",
    "inputs",
    "kernels",
    "links",
    "metrics",
    "testing",
    "verify",
)

_pickles.enter_former_modules()

if TYPE_CHECKING:
    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return importlib.import_module(f"{__name__}.{name}")
        if name in _names.HOMES:
            return getattr(importlib.import_module(f"{__name__}.{_names.HOMES[name]}"), name)
        if name in ("__all__", "__version__"):
            return sorted(_names.HOMES) if name == "__all__" else _names.VERSION
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), *_SUBMODULES, "__version__"]
