"""The built-in verifiers. Those without options are reached by name alone."""

from farpoint import Verifier, hookimpl

from ._auto import AutoVerifier
from ._cells import NearestCells
from .baselines._dolphin import DOLPHIN
from .baselines._linear import Linear
from .baselines._snif import SNIF
from .baselines._vptree import VPTree
from .inverted import Inverted
from .kdtree import KDTree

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
