"""Runs tasks on the workers of a Dask cluster, and keeps the accounts of one question.

A task is `function(job, *arguments)`, and returns a value, which stays on the workers, and a small note for
the client. It runs on one thread, so a worker is exactly as busy as its own thread count allows.

Dask repeats whatever a lost worker held, perhaps on another kind of processor, and mixes the new values with
old ones. Ids follow the cells, which follow rounded estimates, so tasks must name objects to one another by
position. Where rounding could still change a value that others rely on, the value has a `checksum`.
"""

import contextlib
import functools
import importlib
import pickle
import threading
import time
import uuid
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from farpoint._names import VERSION
from farpoint._plugins.contracts import Metric
from farpoint._questions.settings import Settings
from farpoint._runtime.errors import InputError, PluginError
from farpoint._runtime.progress import Bar
from farpoint._runtime.workers import Workers
from farpoint._search.space import Space, scanner_of
from farpoint.kernels import Form

from .waiting import MEMORY_REMEDY, gather

_ONE_AT_A_TIME = threading.RLock()
_ATTEMPTS = 3

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class ValueChangedError(InputError):
    """A repeated task gave another value than the one on which the client and other tasks have relied."""


def restarting(question: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    @functools.wraps(question)
    def ask(*arguments: Arguments.args, **named: Arguments.kwargs) -> Returned:
        for _ in range(_ATTEMPTS - 1):
            with contextlib.suppress(ValueChangedError):
                return question(*arguments, **named)
        return question(*arguments, **named)

    return ask


def checksum_of(*arrays: NDArray[Any]) -> int:
    return functools.reduce(lambda total, array: zlib.crc32(array.tobytes(), total), arrays, 0)


class Job(NamedTuple):
    settings: Settings
    workers: Workers
    until_done: contextlib.ExitStack

    def wait_for_turn(self, space: Space) -> None:
        """A Python function may not be thread-safe, and the tasks on a worker can share it."""
        if scanner_of(space).runs_python:
            self.until_done.enter_context(_ONE_AT_A_TIME)


class TaskResult(NamedTuple):
    """A finished task. Give `value` to later tasks; the workers forget it once nothing refers to it."""

    value: Any
    note: Any
    nbytes: int


def import_distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("A cluster needs Dask. Install it with: pip install 'dask[distributed]'") from None
    return distributed


def local_cluster(workers: int, threads: int, **options: Any) -> Any:
    """Worker processes with `threads` each. Dask trusts whoever connects, so it listens on loopback."""
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return import_distributed().LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        scheduler_kwargs=no_dashboard,
        **options,
    )


class TaskRunner(contextlib.AbstractContextManager["TaskRunner"]):
    """Leaving it releases whatever it still has on the cluster."""

    def __init__(self, client: Any, settings: Settings) -> None:
        self._distributed = import_distributed()
        if not isinstance(client, self._distributed.Client) or client.asynchronous:
            raise InputError(
                f"client must be a synchronous dask.distributed.Client, such as Client(address): {client!r}."
            )
        if settings.threads is not None:
            raise InputError("On a cluster, each worker has the threads it was started with. Omit threads.")
        workers = list(client.scheduler_info(n_workers=-1)["workers"].values())
        if not workers:
            raise InputError("The cluster has no workers. Start some, or call client.wait_for_workers(1).")
        self.client, self.settings = client, settings
        self.worker_count, self.threads = len(workers), sum(worker["nthreads"] for worker in workers)
        self.memory_per_thread = min((each["memory_limit"] or np.inf) / each["nthreads"] for each in workers)
        self.seconds: dict[str, float] = {}
        self.distances: dict[str, int] = {}
        self.bytes_moved: dict[str, int] = {}
        self.forms: set[Form] = set()
        self._phase, self._shows_progress = "", settings.workers().progress
        self._futures: weakref.WeakSet[Any] = weakref.WeakSet()
        self._checksums: dict[str, int] = {}
        self._pickled = _checked_on_workers(client, settings)

    def use(self, metric: Metric) -> None:
        """From now on, tasks get this metric."""
        self.settings = replace(self.settings, metric=metric)
        self._pickled = _checked_on_workers(self.client, self.settings)

    def __exit__(self, *_error: object) -> None:
        # Not `client.cancel`: the scheduler drops a client that cancels the input of a released task.
        for future in list(self._futures):
            future.release()

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        began, before, self._phase = time.perf_counter(), self._sent(), name
        self.distances.setdefault(name, 0)
        yield
        moved = sum(max(total - before.get(worker, 0), 0) for worker, total in self._sent().items())
        self.bytes_moved[name] = self.bytes_moved.get(name, 0) + moved
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - began

    def run(
        self, function: Callable[..., tuple[Any, Any]], calls: Iterable[Sequence[Any]]
    ) -> list[TaskResult]:
        """One task for each list of arguments, earlier ones first. Wait for them all."""
        values, reports = [], []
        for place, arguments in enumerate(calls):
            expected = [
                self._checksums.get(each.key) if self._is_future(each) else None for each in arguments
            ]
            # Running in order keeps the tasks that share an input together, so it is read from disk once.
            value = self._submit(function, -place, _perform, function, self._pickled, expected, *arguments)
            values.append(value)
            reports.append(self._submit(_report, 1, _report, value))
            del arguments
        finished = []
        for value, (note, nbytes, distances, checksum, form) in zip(
            values, self._gather(reports), strict=True
        ):
            finished.append(TaskResult(value, note, nbytes))
            self.distances[self._phase] += distances
            self.forms.add(form)
            if checksum is not None:
                self._checksums[value.key] = checksum
        return finished

    def run_once(self, function: Callable[..., tuple[Any, Any]], *arguments: Any) -> TaskResult:
        """A task whose small value goes by way of the client, so that a lost worker cannot change it."""
        (made,) = self.run(_pickle_as_note, [(function, *arguments)])
        return self.run(_unpickle, [(made.note,)])[0]

    def compute(self, delayed: list[Any]) -> list[Any]:
        """Start on the caller's own Dask tasks, which yield to any task that consumes their results."""
        futures: list[Any] = self.client.compute(delayed, priority=-len(delayed))
        return futures

    def _is_future(self, argument: Any) -> bool:
        return isinstance(argument, self._distributed.Future)

    def _submit(self, name: Callable[..., Any], priority: int, *call: Any) -> Any:
        # Dask learns how long tasks take by the start of their keys, and balances the load by that.
        key = f"farpoint_{name.__name__.strip('_')}-{uuid.uuid4().hex}"
        future = self.client.submit(*call, key=key, priority=priority)
        self._futures.add(future)
        return future

    def _gather(self, futures: list[Any]) -> list[Any]:
        try:
            with contextlib.closing(Bar(self._phase, len(futures))) as bar:
                return gather(self.client, futures, bar.update if self._shows_progress else None)
        except self._distributed.KilledWorker as error:
            raise InputError(
                f"Workers keep dying in the phase {self._phase!r}, most likely for lack of memory. "
                + MEMORY_REMEDY
            ) from error

    def _sent(self) -> dict[str, int]:
        return self.client.run(_bytes_sent, on_error="ignore")  # type: ignore[no-any-return]


def footprint(value: Any) -> int:
    """Roughly, the memory that arrays and tuples of them hold, with the Python objects inside."""
    from dask.sizeof import sizeof

    if isinstance(value, tuple):
        return sum(map(footprint, value))
    if isinstance(value, np.ndarray) and value.dtype == object and len(value):
        few = value[:: -(-len(value) // 64)]
        return value.nbytes + int(sum(map(sizeof, few))) * len(value) // len(few)
    return int(sizeof(value))


@dataclass(frozen=True)
class _Outcome:
    value: Any
    note: Any
    nbytes: int
    distances: int
    checksum: int | None
    form: Form

    def __sizeof__(self) -> int:
        """Dask spills and places values by their size."""
        return self.nbytes


def _perform(
    function: Callable[..., tuple[Any, Any]], pickled: bytes, checksums: list[int | None], *arguments: Any
) -> _Outcome:
    for argument, expected in zip(arguments, checksums, strict=True):
        if expected is not None and argument.checksum != expected:
            raise ValueChangedError(
                "Workers keep being lost, and their tasks give other values when repeated. Check that the "
                "data and the metric give the same values every time, and why the workers die."
            )
    job = Job(pickle.loads(pickled), Workers(1), contextlib.ExitStack())
    given = (argument.value if isinstance(argument, _Outcome) else argument for argument in arguments)
    with job.until_done:
        value, note = function(job, *given)
    checksum = getattr(value, "checksum", None)
    return _Outcome(value, note, footprint(value), job.workers.spent, checksum, job.workers.form)


def _pickle_as_note(
    job: Job, function: Callable[..., tuple[Any, Any]], *arguments: Any
) -> tuple[None, bytes]:
    import cloudpickle

    return None, cloudpickle.dumps(function(job, *arguments))


def _unpickle(_job: Job, pickled: bytes) -> tuple[Any, Any]:
    return pickle.loads(pickled)  # type: ignore[no-any-return]


def _report(outcome: _Outcome) -> tuple[Any, int, int, int | None, Form]:
    return outcome.note, outcome.nbytes, outcome.distances, outcome.checksum, outcome.form


def _bytes_sent(dask_worker: Any) -> int:
    return int(dask_worker.transfer_outgoing_bytes_total)


def _checked_on_workers(client: Any, settings: Settings) -> bytes:
    """The settings as bytes, which the scheduler passes on unopened and every worker is able to load."""
    import cloudpickle

    parts = {}
    for kind, part in (
        ("metric", settings.metric),
        ("graph", settings.builder),
        ("verifier", settings.verifier),
    ):
        name = f"the {kind} {part.describe()!r}"
        try:
            parts[name] = cloudpickle.dumps(part)
        except Exception as error:
            raise PluginError(f"Cannot send {name} to the workers ({error}). Make it picklable.") from error

    # A nested function is sent whole, so it runs even where farpoint is missing.
    def first_missing(version: str, parts: dict[str, bytes]) -> str | None:
        name = f"farpoint {version}"
        try:
            if (installed := importlib.import_module("farpoint").__version__) != version:
                return f"{name} (it has {installed})"
            for name in parts:
                pickle.loads(parts[name])
        except Exception as error:
            return f"{name} ({type(error).__name__}: {error})"
        return None

    for worker, lack in sorted(client.run(first_missing, VERSION, parts, on_error="ignore").items()):
        if lack:
            raise PluginError(f"The worker {worker} cannot load {lack}. Install it on every worker.")
    return cloudpickle.dumps(settings)  # type: ignore[no-any-return]
