"""The hooks of a plugin. Each returns the parts that the plugin adds."""

from collections.abc import Iterable

import pluggy

from .contracts import GraphBuilder, Metric, Verifier

_hookspec = pluggy.HookspecMarker("farpoint")
hookimpl = pluggy.HookimplMarker("farpoint")


@_hookspec
def farpoint_metrics() -> Iterable[Metric]:
    """The metrics that this plugin adds."""
    return ()


@_hookspec
def farpoint_graphs() -> Iterable[GraphBuilder]:
    """The graph builders that this plugin adds."""
    return ()


@_hookspec
def farpoint_verifiers() -> Iterable[Verifier]:
    """The verifiers that this plugin adds."""
    return ()
