"""The built-in graph builders. Those without options are reached by name alone."""

from farpoint import GraphBuilder, hookimpl

from ._auto import AutoGraph
from ._hnswlib import HNSWLib
from ._kgraph import KGraph
from ._light import Light
from ._none import NoGraph
from ._nsw import NSW
from ._pynndescent import PyNNDescent
from ._vamana import Vamana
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
