"""`farpoint scores`"""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import click
import numpy as np
from numpy.typing import NDArray

import farpoint
from farpoint._data.dataset import Dataset, ReadOptions
from farpoint._data.writing.output import write_json
from farpoint._data.writing.text_table import TextTable

from . import against as comparing
from . import cluster, options, outputs
from .messages import say
from .reading import reading_options


class Scored(NamedTuple):
    """An entry for each object, in the order of FILE."""

    positions: NDArray[np.int64]  # they count the rows that were skipped
    scores: NDArray[np.float64]
    labels: Sequence[Any] | None
    texts: Sequence[str] | None  # the objects themselves, if they are strings
    metric: str
    dataset: Dataset | None = None


@click.command("scores")
@options.file
@click.option("-k", "k", type=int, required=True, help="A score is the distance to the K-th nearest other.")
@comparing.option
@options.metric
@options.graph
@options.verifier
@options.table_format
@options.output
@outputs.annotate("score")
@options.seed
@options.threads
@cluster.scheduler
@cluster.workers
@options.quiet
@reading_options
def command(
    file: str,
    k: int,
    against: str | None,
    output_format: str | None,
    output: Path | None,
    annotate: Path | None,
    **flags: Any,
) -> None:
    """Write the exact score of every object in FILE, in the file's order.

    FILE holds the data, or an index from `farpoint build`. For the highest scores alone, `farpoint top` is
    far quicker.
    """
    began, inputs = time.perf_counter(), options.input_files(file, [flags["graph"]], against)
    out = outputs.Outputs(output, output_format, inputs, flags["quiet"], annotate=annotate)
    scored = _scored(file, k, against, out, **flags)
    if out.form == "columns":
        out.write_columns(_columns(scored))
    elif output or output_format or not annotate:  # the annotated file has them all
        with out.text() as stream:
            _write(stream, out.form, scored, k)
    if not flags["quiet"]:
        say(f"{_summary(scored.scores, k)}\nSeconds: {time.perf_counter() - began:.2f}.")
    if scored.dataset is not None:
        out.write_beside(scored.dataset, "score", scored.scores)


def _scored(
    file: str,
    k: int,
    against: str | None,
    out: outputs.Outputs,
    *,
    read_options: ReadOptions,
    scheduler: str | None,
    workers: int | None,
    quiet: bool,
    **settings: Any,
) -> Scored:
    from farpoint._api.index import stored_in

    comparing.refuse_cluster(against, scheduler, workers)
    settings["progress"], metric = False if quiet else None, settings["metric"]

    def read() -> Dataset:
        dataset = options.read_for(metric, file, read_options, quiet=quiet, keep_table=out.rewrites)
        out.check_rows(dataset)
        return dataset

    if against is not None:
        other, dataset = comparing.opened(
            file, against, read_options, settings, quiet=quiet, keep_table=out.rewrites
        )
        out.check_rows(dataset)
        return _beside(
            dataset, other.score_new(dataset.objects, k), stored_in(other).settings.metric.describe()
        )
    if scheduler is not None or workers is not None:
        connection = cluster.connection(scheduler, workers, settings)
        if Path(file).is_dir():
            out.refuse_rewriting(
                "a cluster leaves them with its workers. Leave out --workers and --scheduler."
            )
            folder = cluster.folder_at(file, read_options, out.output)
            with connection as client:
                scores = farpoint.scores(folder, k, client=client, **settings)
                rows, labels = folder.rows_and_labels(np.arange(len(scores)), client, cluster.wants(metric))
            cluster.note_reading(folder, quiet=quiet)
            return Scored(rows, scores, labels, None, metric)
        dataset = read()
        with connection as client:
            return _beside(dataset, farpoint.scores(dataset.objects, k, client=client, **settings), metric)
    if (index := options.saved_index(file, settings)) is not None:
        out.refuse_rewriting(f"{file} is a saved index. Give the data as FILE.")
        return _of_index(index, k)
    dataset = read()
    return _beside(dataset, farpoint.scores(dataset.objects, k, **settings), metric)


def _beside(dataset: Dataset, scores: NDArray[np.float64], metric: str) -> Scored:
    rows = np.arange(len(scores)) if dataset.positions is None else dataset.positions
    return Scored(rows, scores, dataset.labels, _texts(dataset.objects), metric, dataset)


def _of_index(index: farpoint.Index, k: int) -> Scored:
    from farpoint._api.index import stored_in

    (settings, built, origin, _), everyone = stored_in(index), np.arange(len(index))
    space, rows = built.space, origin.rows_at(everyone)
    texts = None if space is None or space.objects.ndim > 1 else _texts(space.objects[space.ids].tolist())
    labels = origin.labels_at(everyone)
    labels = labels and [label if isinstance(label, str | int | float) else str(label) for label in labels]
    return Scored(rows, index.scores(k)[rows], labels, texts, settings.metric.describe())


def _texts(objects: Any) -> Sequence[str] | None:
    return objects if isinstance(objects, list) and objects and isinstance(objects[0], str) else None


def _columns(scored: Scored) -> dict[str, Sequence[Any]]:
    given = {
        "position": scored.positions.tolist(),
        "label": scored.labels,
        "object": scored.texts,
        "score": scored.scores.tolist(),
    }
    return {name: values for name, values in given.items() if values is not None}


def _write(stream: IO[str], output_format: str, scored: Scored, k: int) -> None:
    columns = _columns(scored)
    if output_format == "json":
        lists = {f"{name}s": list(values) for name, values in columns.items()}
        write_json(stream, {"k": k, "metric": scored.metric, "size": len(scored.scores), **lists})
    else:
        table = TextTable.of(columns)
        (table.write_csv if output_format == "csv" else table.write)(stream)


def _summary(scores: NDArray[np.float64], k: int) -> str:
    line = f"Scores: {len(scores):,} at k={k}."
    if not len(scores):
        return line
    median, high, highest = np.quantile(scores, [0.5, 0.99, 1], method="lower")
    return f"{line} Median: {median:g}. 99th percentile: {high:g}. Highest: {highest:g}."
