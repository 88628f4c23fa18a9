"""The built-in verifiers. Those without options are reached by name alone."""

from farpoint import Verifier, hookimpl

from ._auto import AutoVerifier
from ._cells import NearestCells
from ._dolphin import DOLPHIN
from ._inverted import Inverted
from ._kdtree import KDTree
from ._linear import Linear
from ._snif import SNIF
from ._vptree import VPTree

__all__ = ["DOLPHIN", "SNIF"]


@hookimpl
def farpoint_verifiers() -> list[Verifier]:
    return [
        AutoVerifier(),
        NearestCells(),
        Linear(),
        VPTree(),
        KDTree(),
        Inverted(),
        SNIF(),
        DOLPHIN(),
    ]
