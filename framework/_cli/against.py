"""`--against`: judges the objects of FILE by those of another file, or of a saved index."""

from __future__ import annotations

import dataclasses
import warnings
from typing import Any

import click

import farpoint
from farpoint._api.store.container import is_index
from farpoint._data.dataset import Dataset, ReadOptions
from farpoint._questions.origin import Origin
from farpoint._runtime.errors import InputError

from . import options

option = click.option(
    "--against",
    metavar="OTHER",
    help="Take the neighbours from this file or saved index alone. FILE gets its columns and scaling.",
)


def refuse_cluster(against: str | None, scheduler: str | None, workers: int | None) -> None:
    if against is not None and (scheduler is not None or workers is not None):
        raise InputError("--against runs on one machine. Leave out --workers and --scheduler.")


def opened(
    file: str,
    against: str,
    read_options: ReadOptions,
    settings: dict[str, Any],
    *,
    quiet: bool,
    keep_table: bool = False,
) -> tuple[farpoint.Index, Dataset]:
    """An index of OTHER, and FILE as read to be compared with it."""
    from farpoint._api.index import remember, stored_in
    from farpoint._plugins.resolve import resolve_graph

    if file == against == "-":
        raise InputError("FILE and --against cannot both be standard input. Save one of them to a file.")
    if is_index(file):
        raise InputError(f"{file} is a saved index. Give the new data as FILE, and the index as --against.")
    allowed = [field.name for field in dataclasses.fields(ReadOptions) if field.name != "scale"]
    if (index := options.saved_index(against, settings, allowed=allowed)) is None:
        known = options.read_for(settings["metric"], against, read_options, quiet=quiet)
        builder = resolve_graph(settings["graph"])
        settings = {**settings, "graph": builder if builder.builds_for_one else "none"}  # it is asked once
        index = farpoint.Index(known.objects, labels=known.labels, **settings)
        remember(index, rows=known.positions, recipe=known.recipe)
    elif (read_options.columns or read_options.exclude) and _knows_columns(stored_in(index).origin):
        raise InputError(f"{against} records the columns to use. Leave out --columns and --exclude.")
    stored = stored_in(index)
    recipe = stored.origin.recipe or _recipe_without_file(against, stored.origin, stored.built.space)
    return index, options.read_for(
        stored.settings.metric, file, read_options, quiet=quiet, recipe=recipe, keep_table=keep_table
    )


def _knows_columns(origin: Origin) -> bool:
    return bool(origin.recipe or origin.columns)


def _recipe_without_file(against: str, origin: Origin, space: farpoint.Space | None) -> dict[str, Any]:
    """For an index that Python made, or an earlier farpoint."""
    if space is not None and space.objects.ndim == 2:
        warnings.warn(
            f"{against} does not record how its data was read, so FILE is not scaled. If that data was, "
            "build the index again with `farpoint build`.",
            stacklevel=1,
        )
    return {"names": list(origin.columns)} if origin.columns else {}


def ask(
    question: str, r_or_n: float, k: int, index: farpoint.Index, dataset: Dataset, *, explain: int
) -> tuple[farpoint.Result | farpoint.Ranking, str]:
    """The answer of `detect` or `top`, in the rows of FILE, and the name of its metric."""
    from farpoint._api.index import stored_in
    from farpoint._questions.explain import nearest_count
    from farpoint._questions.new_objects import top_new
    from farpoint.inputs import whole_number

    stored = stored_in(index, dataset.objects)
    answer: farpoint.Result | farpoint.Ranking = (
        index.detect_new(dataset.objects, r_or_n, k, explain=explain)
        if question == "detect"
        else top_new(stored, dataset.objects, r_or_n, whole_number("k", k, 1), nearest_count(explain))
    )
    labels = None if dataset.labels is None else [dataset.labels[at] for at in answer.outliers.tolist()]
    # An explanation counts the rows of OTHER, and stays as it is.
    in_rows = Origin(rows=dataset.positions).in_rows(dataclasses.replace(answer, explanation=None))
    answer = dataclasses.replace(in_rows, labels=labels, explanation=answer.explanation)
    return answer, stored.settings.metric.describe()
