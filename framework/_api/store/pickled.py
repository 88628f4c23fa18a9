"""An index as the state of its pickle: plain values, arrays and parts, and no private class."""

import dataclasses
from typing import Any

import numpy as np

from farpoint._plugins.contracts import GraphBuilder, Metric
from farpoint._plugins.functions import FunctionMetric
from farpoint._plugins.given_graph import GivenGraph
from farpoint._questions.origin import Origin
from farpoint._questions.settings import Settings

from . import snapshot
from .contents import Contents

_GIVEN_GRAPH = ("name", "sources", "targets", "size", "is_undirected")
_SETTINGS = ("verifier", "seed", "threads", "progress")


def state_of(contents: Contents) -> dict[str, Any]:
    settings, origin, taken = contents.settings, contents.origin, snapshot.take(contents.built)
    labels, space = origin.labels, contents.built.space  # whose metric has learned from the data
    if not (labels is None or isinstance(labels, np.ndarray | range)):
        labels = np.fromiter(labels, object)  # a pandas index may not open in another pandas
    return {
        **_plain_settings(settings if space is None else dataclasses.replace(settings, metric=space.metric)),
        "objects": taken.objects,
        "graph_name": taken.graph_name,
        "arrays": taken.arrays,
        "labels": labels,
        "rows": origin.rows,
        "columns": origin.columns,
        "recipe": origin.recipe,
        "build_seconds": contents.build_seconds,
        "build_distances": contents.build_distances,
    }


def contents_of(state: dict[str, Any]) -> Contents:
    builder = state["builder"]
    if isinstance(builder, dict):
        builder = GivenGraph(**builder)
    settings = Settings.resolve(state["metric"], builder, *(state[name] for name in _SETTINGS))
    taken = snapshot.PlainIndex(state["objects"], state["graph_name"], state["arrays"])
    origin = Origin(state["labels"], state["rows"], state["columns"], state.get("recipe"))
    built = snapshot.restore(taken, settings)
    return Contents(settings, built, origin, state["build_seconds"], state["build_distances"])


def take_released_state(attributes: dict[str, Any]) -> dict[str, Any]:
    """Remove what version 0.1.0 pickled from an index's `attributes`, and return it as today's state."""
    objects, graph_name, arrays = attributes.pop("_built")
    labels, rows = attributes.pop("_origin")[:2]
    return {
        **_plain_settings(attributes.pop("_settings")),
        "objects": objects,
        "graph_name": graph_name,
        "arrays": arrays,
        "labels": labels,
        "rows": rows,
        "columns": None,
        "build_seconds": attributes.pop("build_seconds"),
        "build_distances": attributes.pop("build_distances"),
    }


def _plain_settings(settings: Any) -> dict[str, Any]:
    """In an old pickle the settings, a bare function's metric and a given graph may be mere attributes."""
    metric, builder = settings.metric, settings.builder
    if isinstance(metric, FunctionMetric) or not isinstance(metric, Metric):
        metric = metric.function
    if not isinstance(builder, GraphBuilder):
        builder = {name: getattr(builder, name) for name in _GIVEN_GRAPH}
    return {"metric": metric, "builder": builder, **{name: getattr(settings, name) for name in _SETTINGS}}
