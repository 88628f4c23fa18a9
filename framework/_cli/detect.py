"""`farpoint detect`"""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import click

import farpoint
from farpoint._files import ReadOptions

from . import options, results
from .messages import say
from .reading import reading_options


@click.command("detect")
@options.file
@options.r
@options.k
@options.metric
@options.graph
@options.verifier
@options.output_format
@options.output
@options.seed
@options.threads
@options.quiet
@reading_options
def command(
    file: str,
    r: float,
    k: int,
    output_format: str | None,
    output: Path | None,
    quiet: bool,
    read_options: ReadOptions,
    **settings: Any,
) -> None:
    """List the objects in FILE that have fewer than K others within R."""
    with results.destination(output, file) as stream:
        dataset = options.read_for(settings["metric"], file, read_options, quiet=quiet)
        result = farpoint.detect(dataset.objects, r, k, progress=False if quiet else None, **settings)
        about = {
            "r": r,
            "k": k,
            "metric": settings["metric"],
            "size": result.size,
            "stats": dataclasses.asdict(result.stats),
        }
        columns = results.describe_objects(dataset, result.outliers)
        results.write(stream, results.chosen_format(output_format, output), columns, about)
    if not quiet:
        say(summary(result))


def summary(result: farpoint.Result) -> str:
    stats, count = result.stats, len(result.outliers)
    share, distances = count / max(result.size, 1), sum(stats.distances.values())
    lines = [
        f"Outliers: {count:,} of {result.size:,} ({share:.2%}) at r={result.r:g}, k={result.k}.",
        f"Graph: {stats.graph}. Verifier: {stats.verifier}. Distances computed: {distances:,}.",
    ]
    if stats.graph != "none":
        lines.append(
            f"Candidates: {stats.candidates:,}. False positives: {stats.false_positives:,}. "
            f"Verified: {stats.verified:,}."
        )
    phases = ", ".join(
        f"{phase} {seconds:.2f}" for phase, seconds in stats.seconds.items() if seconds > 0.005
    )
    lines.append(f"Seconds: {sum(stats.seconds.values()):.2f}" + (f" ({phases})." if phases else "."))
    return "\n".join(lines)
