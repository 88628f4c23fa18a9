"""Brings the input to the workers as prepared parts, in order."""

import itertools
import os
import pickle
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from farpoint._data.dataset import ReadOptions
from farpoint._data.frames import column_names
from farpoint._plugins.contracts import having_learned, must_learn, taught
from farpoint._runtime.errors import InputError
from farpoint._search.catalogue import form_of

from .folders import Folder, read_file
from .tasks import Job, TaskResult, TaskRunner, footprint

_SENT_BYTES = 2**24
_ROW_NUMBER = re.compile(r"(?<![\w'\"])([Rr]ow )(\d+)")


class Part(NamedTuple):
    objects: Any
    """On the workers."""
    start: int
    size: int
    nbytes: int


class _Survey(NamedTuple):
    size: int = 0
    rows: int = 0
    form: str = ""
    notes: tuple[str, ...] = ()
    error: InputError | None = None


def load(runner: TaskRunner, data: Any) -> list[Part]:
    """The parts that hold any objects."""
    if isinstance(data, str | os.PathLike):
        data = Folder(Path(data))
    if isinstance(data, Folder):
        _teach(runner, [(file, data.options) for file in data.files], list(map(str, data.files)))
        loaded = runner.run(_read, ((file, data.options) for file in data.files))
        _check(loaded, [str(file) for file in data.files])
        data.sizes, data.rows = [done.note.size for done in loaded], [done.note.rows for done in loaded]
        data.notes = list(dict.fromkeys(note for done in loaded for note in done.note.notes))
    elif hasattr(data, "to_delayed"):
        blocks = runner.compute(_row_blocks(data))
        _teach(runner, [(block,) for block in blocks], [f"Part {index}" for index in range(len(blocks))])
        loaded = runner.run(_prepare, _drained(blocks))
        _check(loaded, [f"Part {index}" for index in range(len(loaded))])
    else:
        runner.settings.metric.check_columns(column_names(data) or ())
        if must_learn(runner.settings.metric):
            runner.use(taught(runner.settings.metric, data))
        loaded = _send(runner, runner.settings.metric.prepare(data))
    starts = itertools.accumulate((done.note.size for done in loaded), initial=0)
    parts = (
        Part(done.value, at, done.note.size, done.nbytes) for done, at in zip(loaded, starts, strict=False)
    )
    return [part for part in parts if part.size]


def _teach(runner: TaskRunner, sources: list[tuple[Any, ...]], names: list[str]) -> None:
    """Let the metric learn from all the parts, if it must. A source is a block, or a file and its options."""

    def survey(function: Callable[[Any], Any]) -> list[Any]:
        import cloudpickle

        pickled = cloudpickle.dumps(function)  # the scheduler passes bytes on unopened
        done = runner.run(
            _surveyed, ((pickled, name, *source) for name, source in zip(names, sources, strict=True))
        )
        return [found for task in done for found in task.note]

    if must_learn(metric := runner.settings.metric):
        runner.use(having_learned(metric, metric.learn(survey)))


def _surveyed(job: Job, function: bytes, name: str, *source: Any) -> tuple[None, list[Any]]:
    """The note is empty for an empty part."""
    try:
        block = source[0]
        if len(source) > 1:
            block = read_file(block, source[1], job.settings.metric.takes).dataset.objects
        return None, [] if _is_empty(block) else [pickle.loads(function)(block)]
    except InputError as error:
        raise type(error)(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None


def _is_empty(block: Any) -> bool:
    shape = getattr(block, "shape", None)
    return bool(shape and shape[0] == 0) or (isinstance(block, list) and not block)


def _row_blocks(collection: Any) -> list[Any]:
    """A task for each block of whole rows of a Dask array, or each partition of a frame, series or bag."""
    if not hasattr(collection, "numblocks"):
        return list(collection.to_delayed())
    if max(collection.numblocks[1:], default=1) > 1:
        collection = collection.rechunk(dict.fromkeys(range(1, collection.ndim), -1))
    return list(collection.to_delayed().ravel())


def _drained(futures: list[Any]) -> Iterator[tuple[Any]]:
    """Keeps no reference, so that the workers drop each raw block once it is prepared."""
    futures.reverse()
    while futures:
        yield (futures.pop(),)


def _send(runner: TaskRunner, objects: Any) -> list[TaskResult]:
    """Objects that the client holds go inside their tasks: Dask could not restore scattered ones."""
    size = objects.shape[0]
    step = max(1, size // max(runner.threads, footprint(objects) // _SENT_BYTES))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return runner.run(_receive, ((objects[start : start + step],) for start in range(0, size, step)))


def _check(loaded: list[TaskResult], names: list[str]) -> None:
    """Raise the input's first fault. Only now is it known where each part starts."""
    start, first = 0, next((index for index, done in enumerate(loaded) if done.note.size), 0)
    for done, name in zip(loaded, names, strict=True):
        survey = done.note
        if survey.error is not None:
            message = _renumbered(str(survey.error).removeprefix(f"{name}: "), start)
            raise type(survey.error)(f"{name}, which starts at row {start} of the input: {message}")
        if survey.size and survey.form != loaded[first].note.form:
            raise InputError(
                f"{name}, which starts at row {start} of the input, holds {survey.form}, but {names[first]} "
                f"holds {loaded[first].note.form}. Give all parts the same columns."
            )
        start += survey.rows


def _renumbered(message: str, start: int) -> str:
    return _ROW_NUMBER.sub(lambda found: f"{found[1]}{start + int(found[2])}", message)


def _receive(_job: Job, objects: Any) -> tuple[Any, _Survey]:
    return objects, _Survey(objects.shape[0], objects.shape[0], form_of(objects))


def _prepare(job: Job, block: Any) -> tuple[Any, _Survey]:
    if _is_empty(block):
        return None, _Survey()
    try:
        job.settings.metric.check_columns(column_names(block) or ())
        objects = job.settings.metric.prepare(block)
    except InputError as error:
        return None, _Survey(error=error)
    # A mapped file would count against the worker's memory and could not be spilled.
    is_view = isinstance(objects, np.ndarray) and not objects.flags.owndata
    return _receive(job, np.array(objects, order="C") if is_view else objects)


def _read(job: Job, file: Path, options: ReadOptions) -> tuple[Any, _Survey]:
    try:
        dataset, rows, columns = read_file(file, options, job.settings.metric.takes)
        job.settings.metric.check_columns(dataset.columns)
    except InputError as error:
        return None, _Survey(error=error)
    objects, survey = _prepare(job, dataset.objects)
    notes = tuple(
        f"{file.name}: {note}" if note.startswith("Skipped") else note for note in dataset.notes[1:]
    )
    form = f"{survey.form} from {columns}" if columns else survey.form
    return objects, survey._replace(rows=rows, form=form, notes=notes)
