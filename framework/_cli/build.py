"""`farpoint build`"""

import dataclasses
from pathlib import Path
from typing import Any

import click

import farpoint
from farpoint._data.dataset import ReadOptions
from farpoint._data.writing.output import atomic_output, check_output

from . import options, results
from .messages import say
from .reading import reading_options


@click.command("build")
@options.file
@options.required_output("The index to write.")
@options.metric
@options.index_graph
@options.seed
@options.threads
@options.quiet
@reading_options
def command(file: str, output: Path, quiet: bool, read_options: ReadOptions, **settings: Any) -> None:
    """Build an index of FILE and save it, objects included, for many questions.

    If FILE is itself an index, its objects get a new graph.
    """
    from farpoint._api.index import contents_of, with_graph
    from farpoint._api.store import contents
    from farpoint._plugins.resolve import resolve_graph

    settings["progress"] = False if quiet else None
    inputs = options.input_files(file, [settings["graph"]])
    # Checked now, so that a bad path wastes no build, but opened last, so that a killed build leaves nothing.
    check_output(output, inputs=inputs, binary=True)
    if (index := options.saved_index(file, settings, fixed=("seed",))) is not None:
        old = contents_of(index)
        renewed = dataclasses.replace(
            old.settings, builder=resolve_graph(settings["graph"]), may_be_small=False
        )
        made = with_graph(old.built, old.origin, renewed, renewed.workers())
    else:
        if click.get_current_context().get_parameter_source("graph") is click.core.ParameterSource.DEFAULT:
            del settings["graph"]  # so that a small index may put it off
        dataset = options.read_for(settings["metric"], file, read_options, quiet=quiet)
        made = contents_of(farpoint.Index(dataset.objects, labels=dataset.labels, **settings))
        made = made._replace(origin=made.origin._replace(rows=dataset.positions, recipe=dataset.recipe))
    with atomic_output(output, inputs=inputs, binary=True) as stream:
        contents.write(stream, made)
    if not quiet:
        when = "" if made.built.graph_to_be == made.built.graph_name else ", once something needs its links"
        say(f"Saved {made.built.size:,} objects to {output}. Graph: {made.built.graph_to_be}{when}.")
        say(results.timing(made.build_seconds))
