"""The flags that several commands share."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

import farpoint
from farpoint._api.store.container import is_index
from farpoint._data.balance import imbalance
from farpoint._data.dataset import Dataset, ReadOptions
from farpoint._data.files.parts import parts_of
from farpoint._data.reading import read_dataset
from farpoint._runtime.errors import InputError

from .messages import say

_FIXED_UNITS = ("haversine",)
_SWAYED_BY_UNITS = ("l1", "l2", "l4", "minkowski", "chebyshev", "cosine", "angular")


def _required_radius(context: click.Context, _flag: click.Parameter, r: float | None) -> float | None:
    if r is None and not context.resilient_parsing:
        raise click.UsageError(
            "Missing option '-r'. If you do not know the radius:\n"
            "  farpoint curve FILE -k K      estimates the share of outliers at each radius\n"
            "  farpoint top FILE -n 1% -k K  ranks the farthest objects, and needs no radius"
        )
    return r


file = click.argument("file", metavar="FILE")
r = click.option(
    "-r",
    "r",
    type=float,
    callback=_required_radius,
    help="The radius within which others are neighbours. Required: `farpoint curve` helps to choose it.",
)
k = click.option("-k", "k", type=int, required=True, help="The fewest neighbours that an inlier has.")
metric = click.option(
    "--metric",
    default="l2",
    show_default=True,
    help="A name from `farpoint plugins`, or name:option=value,...",
)
graph, index_graph = (
    click.option("--graph", default=default, show_default=True, help="Likewise, as in mrpg:degree=40.")
    for default in ("auto", "mrpg")
)
verifier = click.option("--verifier", default="auto", show_default=True, help="Likewise.")
seed = click.option("--seed", type=int, default=0, show_default=True, help="Fixes the graph, not the answer.")
threads = click.option("--threads", type=int, help="By default, all that this process may use.")
quiet = click.option("--quiet", "-q", is_flag=True, help="No progress bars, notes or summary.")
explain = click.option(
    "--explain",
    is_flag=True,
    help="Add each outlier's score, count and nearest objects; for a table, its values and odd columns.",
)
output_format, table_format = (
    click.option(
        "--format",
        "output_format",
        type=click.Choice(["table", "csv", "json", *more]),
        help="By default a table, or what the ending of -o names.",
    )
    for more in (["ids"], [])
)
_OUTPUT_PATH = click.Path(dir_okay=False, path_type=Path)
output = click.option(
    "-o", "--output", type=_OUTPUT_PATH, help="Write here, in the format that the ending names."
)
output_or_page = click.option(
    "-o",
    "--output",
    type=_OUTPUT_PATH,
    help="Write here, in the format that the ending names. For .html, a report.",
)


def required_output(help_text: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`-o`, for a command whose result is a file."""
    return click.option("-o", "--output", required=True, type=_OUTPUT_PATH, help=help_text)


def outputs(help_text: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`-o`, for a command that can write several files."""
    return click.option("-o", "--output", "outputs", multiple=True, type=_OUTPUT_PATH, help=help_text)


def read_for(
    metric_name: str | farpoint.Metric,
    source: str,
    read_options: ReadOptions,
    *,
    quiet: bool,
    recipe: dict[str, Any] | None = None,
    keep_table: bool = False,
) -> Dataset:
    """The objects of FILE, in the form that the metric takes."""
    from farpoint._plugins.resolve import resolve_metric

    if is_index(source):
        raise InputError(
            f"{source} is a saved index, but this command builds its own graphs. Give it the data."
        )
    metric = resolve_metric(metric_name)
    if read_options.scale and metric.name in _FIXED_UNITS:
        raise InputError(
            f"--scale does not suit {metric.name}, which needs its columns in their own units. Leave it out."
        )
    dataset = read_dataset(source, read_options, wants=metric.takes, recipe=recipe, keep_table=True)
    metric.check_columns(dataset.columns)
    if (
        metric.name in _SWAYED_BY_UNITS
        and not (read_options.scale or recipe)
        and (found := imbalance(dataset))
    ):
        dataset = replace(dataset, warnings=[*dataset.warnings, found])
    if not quiet:
        for note in dataset.notes:
            say(note)
    for warning in dataset.warnings:
        say(f"Warning: {warning}")
    return dataset if keep_table else replace(dataset, table=None)


def saved_index(
    source: str,
    settings: Mapping[str, Any],
    *,
    fixed: tuple[str, ...] = ("graph", "seed"),
    allowed: Collection[str] = (),
) -> farpoint.Index | None:
    """The index in FILE, if it is one. It refuses the `fixed` flags, and reading flags not `allowed`."""
    if not is_index(source):
        return None
    context = click.get_current_context()
    given = {
        name
        for name in context.params
        if context.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT
    }
    for name in (*fixed, *(field.name for field in fields(ReadOptions))):
        if name in given and name not in allowed:
            flag = "--" + name.replace("_", "-")
            raise InputError(
                f"{source} is a saved index, so {flag} is settled. Leave it out, or build again."
            )
    return farpoint.load(
        source,
        metric=settings["metric"] if "metric" in given else None,
        verifier=settings.get("verifier", "auto"),
        threads=settings["threads"],
        progress=settings["progress"],
    )


def input_files(file: str, graphs: Iterable[str], against: str | None = None) -> list[str | Path]:
    """What no output may replace: the data files and their parts, and the PATH of each `file:PATH`."""
    from farpoint._plugins.resolve import path_and_options

    inputs: list[str | Path] = [Path(path_and_options(graph)[0]).expanduser() for graph in graphs]
    for source in filter(None, (file, against)):
        inputs.append(source)
        with suppress(InputError):  # it is for the reader to say
            inputs += parts.files if (parts := parts_of(source)) else []
    return inputs
