"""`farpoint audit`"""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

import click

from farpoint._data.dataset import ReadOptions
from farpoint._data.writing.output import check_output, write_json
from farpoint._runtime.errors import InputError

from . import options, results
from .reading import reading_options


@click.command("audit")
@options.file
@click.option("-r", "r", type=float, help="The radius within which others are neighbours.")
@click.option("-k", "k", type=int, help="The fewest neighbours that an inlier has.")
@options.metric
@click.option(
    "--graph",
    "graphs",
    multiple=True,
    help="A name, name:option=value,... or file:PATH. Repeat it for several side by side. By default mrpg.",
)
@click.option(
    "--sample",
    type=int,
    metavar="N",
    help="The most sources and false positives to examine. By default all of up to 2,000 objects, else 200.",
)
@click.option(
    "--entry",
    type=int,
    metavar="POSITION",
    help="Where searches begin. By default the graph's own entry point, or a medoid.",
)
@click.option(
    "--breadth",
    type=int,
    metavar="N",
    help="The objects that a search keeps in view, HNSW's ef. By default the index's own, or 10.",
)
@click.option(
    "--rebuild/--no-rebuild",
    default=True,
    help="Whether to build the graph again with other options, for advice.",
)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["text", "json"]),
    default="text",
    show_default=True,
    help="What goes to standard output.",
)
@options.outputs(
    "Also write a page (.html), all figures (.json), the graph (.graphml) or the objects that a search "
    "misses (.csv). It may be repeated."
)
@click.option(
    "--around", type=int, metavar="POSITION", help="Keep GraphML to the surroundings of this object."
)
@click.option(
    "--hops", type=click.IntRange(min=0), default=2, show_default=True, help="How far --around reaches."
)
@click.option("--seed", type=int, default=0, show_default=True, help="Fixes the graphs and the sample.")
@options.threads
@click.option("--quiet", "-q", is_flag=True, help="No progress bars or notes.")
@reading_options
def command(
    file: str,
    graphs: tuple[str, ...],
    output_format: str,
    outputs: tuple[Path, ...],
    around: int | None,
    hops: int,
    quiet: bool,
    read_options: ReadOptions,
    **settings: Any,
) -> None:
    """Show how well a graph over FILE serves R and K, why it misses neighbours, and what to change.

    FILE holds the data, or an index from `farpoint build`, whose graph is then the default. Without R and K
    it shows only the links, and the objects that a nearest-neighbour search cannot reach or find.
    """
    from farpoint._lab.audit.result import checked_ending, save_audit
    from farpoint._lab.audit.run import audit_rows

    endings = [checked_ending(path) for path in outputs]
    if ".graphml" in endings and len(graphs) > 1:
        raise InputError("A GraphML file holds one graph. Give one --graph.")
    if around is not None and ".graphml" not in endings:
        raise InputError("--around applies only to GraphML. Add -o NAME.graphml.")
    inputs = options.input_files(file, graphs)
    settings.update(graph=graphs or None, progress=False if quiet else None)
    for path in outputs:
        check_output(path, inputs=inputs)
    if (index := options.saved_index(file, settings, fixed=())) is not None:
        settings["metric"] = None  # the index has it
        report = audit_rows(index, rows=None, labels=None, **settings)
    else:
        dataset = options.read_for(settings["metric"], file, read_options, quiet=quiet)
        report = audit_rows(dataset.objects, rows=dataset.positions, labels=dataset.labels, **settings)

    def show() -> None:
        with results.destination(None) as standard_output:
            if output_format == "json":
                write_json(standard_output, report.to_dict())
            else:
                print(report, file=standard_output)

    # The stack runs every callback, last first, so an output that fails costs no other.
    with contextlib.ExitStack() as each:
        each.callback(show)
        for path in reversed(outputs):
            each.callback(save_audit, report, path, inputs, None, around, hops)
