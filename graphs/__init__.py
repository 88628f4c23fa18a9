"""The built-in graph builders. Those without options are reached by name alone."""

from farpoint import GraphBuilder, hookimpl

from ._auto import AutoGraph
from ._light import Light
from ._none import NoGraph
from .mrpg import MRPG, MRPGBasic

__all__ = [
    "MRPG",
    "Light",
]


@hookimpl
def farpoint_graphs() -> list[GraphBuilder]:
    return [
        AutoGraph(),
        MRPG(),
        MRPGBasic(),
        Light(),
        NoGraph(),
    ]
