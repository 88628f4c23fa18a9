"""Fast, exact, distance-based outlier detection in any metric space.

Names load on first use, so that importing farpoint does not import numba.
"""

import importlib
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from typing import Any

    from ._comparison import Comparison as Comparison
    from ._comparison import compare as compare
    from ._compiled import metric as metric
    from ._contracts import GraphBuilder as GraphBuilder
    from ._contracts import Metric as Metric
    from ._contracts import Question as Question
    from ._contracts import Verifier as Verifier
    from ._curve import Curve as Curve
    from ._diagnostics import Audit as Audit
    from ._diagnostics import audit as audit
    from ._errors import InputError as InputError
    from ._errors import PluginError as PluginError
    from ._estimator import OutlierDetector as OutlierDetector
    from ._graph import ExactLists as ExactLists
    from ._graph import Graph as Graph
    from ._hooks import hookimpl as hookimpl
    from ._index import Index as Index
    from ._index import curve as curve
    from ._index import detect as detect
    from ._index import load as load
    from ._index import top as top
    from ._registry import register as register
    from ._result import Explanation as Explanation
    from ._result import Ranking as Ranking
    from ._result import Result as Result
    from ._result import Stats as Stats
    from ._space import Space as Space

__version__ = "0.1.0"

_HOMES = {
    "Audit": "_diagnostics",
    "Comparison": "_comparison",
    "Curve": "_curve",
    "ExactLists": "_graph",
    "Explanation": "_result",
    "Graph": "_graph",
    "GraphBuilder": "_contracts",
    "Index": "_index",
    "InputError": "_errors",
    "Metric": "_contracts",
    "OutlierDetector": "_estimator",
    "PluginError": "_errors",
    "Question": "_contracts",
    "Ranking": "_result",
    "Result": "_result",
    "Space": "_space",
    "Stats": "_result",
    "Verifier": "_contracts",
    "audit": "_diagnostics",
    "compare": "_comparison",
    "curve": "_index",
    "detect": "_index",
    "hookimpl": "_hooks",
    "load": "_index",
    "metric": "_compiled",
    "register": "_registry",
    "top": "_index",
}
_SUBMODULES = (
    "graphs",
    "inputs",
    "kernels",
    "metrics",
    "testing",
    "verify",
)


class _PicklePathFinder:
    """Lets `_pickles` see farpoint's own modules load, and stand in for those that old pickles name."""

    def find_spec(self, name: str, path: "Any" = None, target: "Any" = None) -> "ModuleSpec | None":
        if not name.startswith("farpoint.") or name == "farpoint._pickles":
            return None
        later = [one for one in sys.meta_path[sys.meta_path.index(self) + 1 :] if hasattr(one, "find_spec")]
        specs = filter(None, (finder.find_spec(name, path, target) for finder in later))
        from ._pickles import spec_for

        return spec_for(name, lambda: next(specs, None))


sys.meta_path.insert(0, _PicklePathFinder())

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return importlib.import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, *_SUBMODULES, "__version__"]
