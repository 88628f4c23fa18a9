"""The flags that several commands share."""

from pathlib import Path

import click

from farpoint._files import Dataset, ReadOptions, read_dataset

from .messages import say

file = click.argument("file", metavar="FILE")
r = click.option("-r", "r", type=float, required=True, help="The radius within which others are neighbours.")
k = click.option("-k", "k", type=int, required=True, help="The fewest neighbours that an inlier has.")
metric = click.option(
    "--metric",
    default="l2",
    show_default=True,
    help="A name from `farpoint plugins`, or name:option=value,...",
)
graph = click.option("--graph", default="auto", show_default=True, help="Likewise, as in mrpg:degree=40.")
verifier = click.option("--verifier", default="auto", show_default=True, help="Likewise.")
seed = click.option("--seed", type=int, default=0, show_default=True, help="Fixes the graph, not the answer.")
threads = click.option("--threads", type=int, help="By default, all that this process may use.")
quiet = click.option("--quiet", "-q", is_flag=True, help="No progress bars, notes or summary.")
output_format = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "csv", "json", "ids"]),
    help="By default a table, or what the ending of -o names.",
)
output = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write here, not to standard output.",
)


def read_for(metric_name: str, source: str, read_options: ReadOptions, *, quiet: bool) -> Dataset:
    """The objects of FILE, in the form that the metric takes."""
    from farpoint._resolve import resolve_metric

    dataset = read_dataset(source, read_options, wants=resolve_metric(metric_name).takes)
    if not quiet:
        for note in dataset.notes:
            say(note)
    return dataset
