"""The built-in graph builders. Those without options are reached by name alone.

`mrpg/` is the paper's graph, `baselines/` has its rivals, and `adapters/` those that other libraries build.
`_descent` and `_local_join` are the NNDescent that several share. `farpoint_graphs` below lists them all.
"""

from farpoint import GraphBuilder, hookimpl

from ._auto import AutoGraph
from ._none import NoGraph
from .adapters._hnswlib import HNSWLib
from .adapters._pynndescent import PyNNDescent
from .baselines._kgraph import KGraph
from .baselines._light import Light
from .baselines._nsw import NSW
from .baselines._vamana import Vamana
from .mrpg import MRPG, MRPGBasic

__all__ = [
    "MRPG",
    "NSW",
    "HNSWLib",
    "KGraph",
    "Light",
    "PyNNDescent",
    "Vamana",
]


@hookimpl
def farpoint_graphs() -> list[GraphBuilder]:
    return [
        AutoGraph(),
        MRPG(),
        MRPGBasic(),
        KGraph(),
        NSW(),
        Vamana(),
        PyNNDescent(),
        HNSWLib(),
        Light(),
        NoGraph(),
    ]
