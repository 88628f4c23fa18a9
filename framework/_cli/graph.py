"""`farpoint graph`"""

from pathlib import Path
from typing import Any

import click

import farpoint
from farpoint._data.dataset import ReadOptions
from farpoint._data.writing.output import check_output

from . import options
from .messages import say
from .reading import reading_options


@click.command("graph")
@options.file
@options.required_output("A SciPy matrix in .npz, or an edge list in .csv, .tsv or .txt.")
@options.metric
@options.index_graph
@options.seed
@options.threads
@options.quiet
@reading_options
def command(file: str, output: Path, quiet: bool, read_options: ReadOptions, **settings: Any) -> None:
    """Write the links of a graph over FILE, or of a saved index, with their distances."""
    from farpoint._api.index import contents_of
    from farpoint._questions.export import check_graph_path, save_graph

    settings["progress"] = False if quiet else None
    inputs = options.input_files(file, [settings["graph"]])
    check_graph_path(output)
    check_output(output, inputs=inputs)
    if (index := options.saved_index(file, settings)) is None:
        dataset = options.read_for(settings["metric"], file, read_options, quiet=quiet)
        index = farpoint.Index(dataset.objects, **settings)
    built = contents_of(index, with_links=True).built
    save_graph(built, output, inputs)
    if not quiet:
        say(f"Wrote the links of {built.size:,} objects to {output}. Graph: {built.graph_name}.")
