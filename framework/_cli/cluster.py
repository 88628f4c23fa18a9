"""Asks questions of a Dask cluster: one that is running, or one started for the occasion."""

import contextlib
import logging
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import farpoint
from farpoint._data.dataset import ReadOptions
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import default_threads

from .messages import say

if TYPE_CHECKING:
    from farpoint._cluster import Folder

scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on this Dask cluster. FILE may then be a folder of Parquet or .npy parts.",
)
workers = click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Likewise, on N worker processes started on this machine. They share --threads.",
)


def ask(
    question: str,
    r_or_n: float,
    k: int,
    file: str,
    read_options: ReadOptions,
    *,
    scheduler: str | None,
    workers: int | None,
    output: Path | None,
    quiet: bool,
    **settings: Any,
) -> Any:
    """`detect` or `top` on a folder, which the workers read."""
    connected, once = connection(scheduler, workers, settings), getattr(farpoint, question)
    folder = folder_at(file, read_options, output)
    with connected as client:
        answer = once(folder, r_or_n, k, client=client, **settings)
        answer = folder.in_rows(answer, client, wants(settings["metric"]))
    note_reading(folder, quiet=quiet)
    return answer


def connection(
    scheduler: str | None, workers: int | None, settings: dict[str, Any]
) -> contextlib.AbstractContextManager[Any]:
    """Gives a client once it is entered. Workers that it starts take the threads out of `settings`."""
    if scheduler is not None and workers is not None:
        raise InputError("Give --scheduler or --workers, not both.")
    return _started(workers, settings.pop("threads")) if workers else _joined(scheduler or "")


def folder_at(file: str, read_options: ReadOptions, output: Path | None) -> "Folder":
    from farpoint._cluster import Folder

    folder = Folder(Path(file), read_options)
    if output is not None and output.exists() and any(map(output.samefile, folder.files)):
        raise InputError(f"{output} is a part of the input, and would be overwritten. Choose another path.")
    return folder


def wants(metric: str) -> str:
    from farpoint._plugins.resolve import resolve_metric

    return resolve_metric(metric).takes


def note_reading(folder: "Folder", *, quiet: bool) -> None:
    if not quiet:
        say(
            "\n".join(
                [f"Read {sum(folder.sizes):,} objects from {len(folder.files):,} files.", *folder.notes]
            )
        )


def summary(stats: Any) -> str:
    moved = sum(stats.bytes_moved.values())
    return (
        f"Workers: {stats.workers:,}. Shards: {stats.shards:,}. Candidates that travelled: "
        f"{stats.candidates:,}, for {stats.visits:,} visits. Bytes moved: {moved:,}."
    )


@contextlib.contextmanager
def _started(count: int, threads: int | None) -> Iterator[Any]:
    from farpoint._cluster import import_distributed, local_cluster
    from farpoint.inputs import whole_number

    total = default_threads() if threads is None else whole_number("threads", threads, 1)
    # Failures reach the user as errors of the command, so Dask's own account of them would only repeat.
    with (
        local_cluster(count, max(1, total // count), silence_logs=logging.CRITICAL) as cluster,
        import_distributed().Client(cluster, set_as_default=False) as client,
    ):
        client.run(_ignore_interrupts)
        yield client


def _ignore_interrupts() -> None:
    """A terminal sends Ctrl-C to the workers too, and each would print a traceback. The command ends them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextlib.contextmanager
def _joined(address: str) -> Iterator[Any]:
    from farpoint._cluster import import_distributed

    distributed = import_distributed()
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler is empty. Give an address, such as tcp://127.0.0.1:8786.")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, and that it runs."
        ) from error
    with client:
        yield client
