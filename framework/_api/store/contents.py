"""What an index file says: the metric, the objects, their labels and rows, and the built index."""

import os
from typing import IO, Any, NamedTuple

import numpy as np

from farpoint._names import VERSION
from farpoint._plugins.contracts import LearningMetric, Metric, having_learned
from farpoint._plugins.registry import registry
from farpoint._plugins.resolve import resolve_metric
from farpoint._questions.origin import Origin
from farpoint._questions.settings import MetricLike, Settings, VerifierLike
from farpoint._questions.steps import Built
from farpoint._runtime.errors import InputError
from farpoint.inputs import is_sparse

from . import container, snapshot, values
from .container import Arrays, Damaged, Fields

_HEADER_TYPES = {
    "metric": str,
    "metric_is_registered": bool,
    "graph": str,
    "seed": int,
    "form": str,
    "build_seconds": dict,
    "build_distances": dict,
}


class Contents(NamedTuple):
    settings: Settings
    built: Built
    origin: Origin
    build_seconds: dict[str, float]
    build_distances: dict[str, int]


def write(stream: IO[bytes], contents: Contents) -> None:
    taken, metric, origin = snapshot.take(contents.built), contents.settings.metric, contents.origin
    form, arrays = _object_arrays(taken.objects)
    if origin.labels is not None and not origin.labels_are_positions:
        arrays["labels"] = values.encode(origin.labels.tolist(), otherwise=str)
    if contents.built.space is not None and isinstance(taught := contents.built.space.metric, LearningMetric):
        arrays["learned"] = values.encode([taught.learned])
    if origin.rows is not None:
        arrays["rows"] = origin.rows.astype(np.int64)
    header = {
        "writer": f"farpoint {VERSION}",
        "metric": metric.describe(),
        "metric_is_registered": _is_registered(metric),
        "graph": taken.graph_name,
        "seed": contents.settings.seed,
        "form": form,
        "columns": origin.columns,
        "recipe": origin.recipe,
        "labels_are_positions": origin.labels_are_positions,
        "build_seconds": contents.build_seconds,
        "build_distances": contents.build_distances,
    }
    container.write(stream, header, arrays | taken.arrays)


def read(
    path: str | os.PathLike[str],
    metric: MetricLike | None,
    verifier: VerifierLike,
    threads: int | None,
    progress: bool | None,
) -> Contents:
    try:
        header, arrays = container.read(path)
        if (
            any(type(header.get(key)) is not kind for key, kind in _HEADER_TYPES.items())
            or header["seed"] < 0
        ):
            raise Damaged("its header is malformed")
        fields, found = Fields(arrays), _metric_for(header, metric)
        if isinstance(found, LearningMetric) and "learned" in fields:
            found = having_learned(found, _learned_in(fields))
        settings = Settings.resolve(found, "none", verifier, header["seed"], threads, progress)
        objects = _objects_in(fields, header["form"], found)
        built = snapshot.restore(snapshot.PlainIndex(objects, header["graph"], arrays), settings)
        origin = _origin_in(header, fields, built.size)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error
    return Contents(settings, built, origin, header["build_seconds"], header["build_distances"])


def _is_registered(metric: Metric) -> bool:
    """Whether its description leads back to it. A user's function called `cosine` is not the built-in one."""
    try:
        found = resolve_metric(metric.describe())
    except InputError:
        return False
    if isinstance(metric, LearningMetric):
        found, metric = having_learned(found, None), having_learned(metric, None)
    return type(found) is type(metric) and (found == metric or vars(found) == vars(metric))


def _metric_for(header: dict[str, Any], given: MetricLike | None) -> Metric:
    saved = header["metric"]
    if given is not None:
        metric = resolve_metric(given)
        if header["metric_is_registered"] and metric.describe() != saved:
            raise InputError(
                f"was built with the metric {saved!r}, not {metric.describe()!r}. Leave the metric out, or "
                "build another index."
            )
        return metric
    if not header["metric_is_registered"]:
        raise InputError(
            f"was built with the function or unregistered metric {saved!r}, and a file holds no code. "
            "Give it again: farpoint.load(path, metric=...)."
        )
    try:
        return resolve_metric(saved)
    except InputError as error:
        raise InputError(
            f"needs the metric {saved!r}. Install the plugin that provides it. {error}"
        ) from error


def _learned_in(fields: Fields) -> Any:
    found = values.decode(fields.array("learned", np.uint8, None), "learned")
    if len(found) != 1:
        raise Damaged("what its metric learned is malformed")
    return found[0]


def _object_arrays(objects: Any) -> tuple[str, Arrays]:
    if objects is None:
        return "none", {}
    if is_sparse(objects):
        return "sparse", {
            "objects.width": np.array(objects.shape[1:], np.int64),
            "objects.offsets": objects.indptr.astype(np.int64),
            "objects.columns": objects.indices.astype(np.int64),
            "objects.values": objects.data,
        }
    if objects.ndim == 2:
        return "rows", {"objects": objects}
    return "values", {"objects": values.encode(objects.tolist())}


def _objects_in(fields: Fields, form: str, metric: Metric) -> Any:
    if form == "none":
        return None
    if form == "rows":
        objects = fields.array("objects", None, None, None)
    elif form == "values":
        objects = values.decode(fields.array("objects", np.uint8, None), "objects")
    elif form == "sparse":
        objects = _sparse_rows(fields)
    else:
        raise Damaged("its objects are of no known form")
    # A built-in metric can check its own prepared objects. A plugin's may not take them again.
    entries = registry().entries
    if any(type(entry.part) is type(metric) and entry.source == "farpoint.metrics" for entry in entries):
        if isinstance(metric, LearningMetric):
            if form != "rows" or objects.dtype.kind != "f" or not objects.shape[1] or metric.learned is None:
                raise Damaged("its objects do not suit its metric")
            return objects
        try:
            checked = metric.prepare(objects)
        except InputError as error:
            raise Damaged("its objects do not suit its metric") from error
        # Rows that were centred or scaled once must not be rounded a second time.
        return objects if form == "rows" and checked.dtype == objects.dtype else checked
    return objects


def _sparse_rows(fields: Fields) -> Any:
    from scipy import sparse

    width = int(fields.ids("objects.width", range(2**63), 1, dtype=np.int64)[0])
    columns = fields.ids("objects.columns", range(width), None, dtype=np.int64)
    offsets = fields.offsets("objects.offsets", np.int64, None, len(columns))
    entries = fields.array("objects.values", None, len(columns))
    return sparse.csr_array((entries, columns, offsets), shape=(len(offsets) - 1, width))


def _origin_in(header: dict[str, Any], fields: Fields, size: int) -> Origin:
    labels = values.decode(fields.array("labels", np.uint8, None), "labels") if "labels" in fields else None
    rows = fields.ids("rows", range(2**62), size, dtype=np.int64) if "rows" in fields and size else None
    if (labels is not None and len(labels) != size) or (rows is not None and (np.diff(rows) <= 0).any()):
        raise Damaged("its labels or rows do not match its objects")
    columns = header.get("columns")
    if columns is not None and not (type(columns) is list and all(type(name) is str for name in columns)):
        raise Damaged("its column names are malformed")
    if (recipe := header.get("recipe")) is not None and not _is_recipe(recipe):
        raise Damaged("its record of how the data was read is malformed")
    return Origin(
        range(size) if header.get("labels_are_positions") is True else labels,
        rows,
        None if columns is None else tuple(columns),
        recipe,
    )


def _is_recipe(recipe: Any) -> bool:
    """Whether it has the form that `_data.recipes` describes."""
    from farpoint._data.scaling import SCALES

    def is_list(given: Any, *kinds: type) -> bool:
        return type(given) is list and all(type(entry) in kinds for entry in given)

    if type(recipe) is not dict:
        return False
    places, of, width, scaling = (recipe.get(key) for key in ("places", "of", "width", "scaling"))
    terms = ("low", "shrink", "span", "mean", "deviation")
    return (
        is_list(recipe.get("names") or [], str)
        and is_list([of or 0, width or 0], int)
        and is_list(places or [], int)
        and all(0 <= place < (of or 0) for place in places or [])
        and recipe.get("scale") in (None, *SCALES)
        and type(scaling or {}) is dict
        and all(
            is_list(scaling.get(t), int, float, bool) and len(scaling[t]) == width for t in terms if scaling
        )
    )
