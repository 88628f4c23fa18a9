"""The disk cache of compiled kernels.

numba's own cache keeps a caller when its callee changes, fails at import where nothing is writable, and
lets two processes race for one slot. Here each entry is one file, named after all that it was made from.
"""

import contextlib
import functools
import hashlib
import inspect
import io
import logging
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import compiler, runtime, serialize

from . import layout, libraries, lowering, passes
from .fingerprint import Reached, fingerprint

_log = logging.getLogger("farpoint.compile")
_DAY = 24 * 3600
_UNUSED_DAYS = 30
_OWN_FILES = re.compile(r"[0-9a-f]{40}\.(kernel|lock|\w+\.partial)")
_PATIENCE = 60
"""Seconds. A process that has not compiled one kernel by then is probably suspended."""


def cache_folder() -> Path | None:
    """None if the user has no home folder, as in a container that runs under an arbitrary uid."""
    if chosen := os.environ.get("FARPOINT_CACHE"):
        return Path(chosen)
    with contextlib.suppress(RuntimeError, KeyError, OSError):
        folder = Path(platformdirs.user_cache_dir("farpoint"))
        if folder.is_absolute():  # else it begins with a "~" that could not be expanded
            return folder
    return None


class KernelCache:
    """Stands in for a numba dispatcher's cache. Any trouble with the disk only costs a compilation."""

    cache_path = None

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, tuple(sorted(options.items()))
        self._attempts: list[contextlib.ExitStack] = []

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        """Around one load or compilation. However that ends, other processes stop waiting for it."""
        with contextlib.ExitStack() as stack:
            self._attempts.append(stack)
            stack.callback(self._attempts.pop)
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        key, reached = self._key(signature, context.codegen())
        # Loading all of numba's implementations takes longer than a small job. Our own kernels link to
        # nothing but its runtime, while a plugin's may need any of them.
        if all(str(function.__module__).startswith("farpoint.") for function in reached.functions):
            runtime.rtsys.initialize(context)
        else:
            context.refresh()
        if folder := cache_folder():
            entry = folder / f"{key}.kernel"
            if (found := _read(entry, reached.classes, context)) is None:
                self._attempts[-1].enter_context(_turn_at(entry))
                found = _read(entry, reached.classes, context)  # another process may have had its turn
            if found is not None:
                return found
        _log.info("compiling %s", self._function.__name__)
        # numba names the code after the function and a counter that starts anew in each process. The linker
        # would mix up cached namesakes: closures of one definition, or a kernel and its edited self.
        self._attempts[-1].callback(setattr, self._function, "__qualname__", self._function.__qualname__)
        self._function.__qualname__ += f"_{key[:16]}"
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals or not (folder := cache_folder()):
            return
        key, reached = self._key(signature, compiled.codegen)
        compiled.fndesc.typemap = compiled.fndesc.calltypes = None  # not needed, and not always picklable
        parts = {
            name: getattr(compiled, name) for name in ("fndesc", "environment", "signature", "reload_init")
        }
        with contextlib.suppress(OSError, pickle.PicklingError):
            _write(folder / f"{key}.kernel", _pickled((compiled.library.stored(), parts), reached.classes))
            _drop_unused(folder)

    def _key(self, signature: Any, codegen: Any) -> tuple[str, Reached]:
        arguments, reached = getattr(signature, "args", signature), Reached()
        sources = (*arguments, self._function, self._options, codegen.magic_tuple(), _toolchain())
        return fingerprint(sources, reached)[:40], reached


def _toolchain() -> str:
    settings = (numba.config.BOUNDSCHECK, numba.config.OPT)
    return f"{sys.version} {numba.__version__} {np.__version__} {settings} {_own_rules()}"


@functools.cache
def _own_rules() -> str:
    """These modules shape every kernel from inside numba, where no fingerprint follows."""
    return hashlib.sha256(
        "".join(map(inspect.getsource, (layout, libraries, lowering, passes))).encode()
    ).hexdigest()


def _read(entry: Path, classes: list[type], context: Any) -> Any:
    try:
        content = entry.read_bytes()
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        stored, parts = _unpickled(content[32:], classes)
    except (OSError, ImportError, AttributeError):
        return None
    with contextlib.suppress(OSError):  # many file systems keep no time of the last reading
        if entry.stat().st_mtime < time.time() - _DAY:
            entry.touch()
    for initialise in parts["reload_init"] or ():
        initialise()
    library = libraries.restored(context.codegen(), stored)
    return compiler.compile_result(
        typing_context=context.typing_context,
        target_context=context,
        library=library,
        entry_point=context.get_executable(library, parts["fndesc"], parts["environment"]),
        type_annotation="",
        objectmode=False,
        lifted=(),
        **parts,
    )


def _write(entry: Path, payload: bytes) -> None:
    descriptor, partial = tempfile.mkstemp(".partial", f"{entry.stem}.", entry.parent)
    try:
        with os.fdopen(descriptor, "wb") as stream:
            stream.write(hashlib.sha256(payload).digest() + payload)
        Path(partial).replace(entry)
    finally:
        Path(partial).unlink(missing_ok=True)


@contextlib.contextmanager
def _turn_at(entry: Path) -> Iterator[None]:
    """Wait while another process compiles `entry`. The system takes its lock away if it dies."""
    import filelock

    # Not `FileLock`, which may fall back on a lock that outlives its process.
    kind = filelock.WindowsFileLock if os.name == "nt" else filelock.UnixFileLock
    lock = kind(entry.with_suffix(".lock"))
    with contextlib.suppress(OSError, NotImplementedError):  # which includes running out of patience
        entry.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        lock.acquire(_PATIENCE, poll_interval=0.01)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            lock.release()
            if entry.exists():  # then nobody needs a turn
                entry.with_suffix(".lock").unlink()


@functools.cache
def _drop_unused(folder: Path) -> None:
    """Once in each process that adds to the folder. It may hold the user's own files too."""
    for path in folder.iterdir():
        with contextlib.suppress(OSError):
            if _OWN_FILES.fullmatch(path.name) and path.stat().st_mtime < time.time() - _UNUSED_DAYS * _DAY:
                path.unlink()


def _pickled(value: Any, classes: list[type]) -> bytes:
    """`classes` are stored as their places in that list.

    A script's or a function's own class would be stored whole, and come back as a twin that numba takes for
    another type. Whoever arrives at the same key has met the same classes in the same order.
    """
    places = {id(kind): place for place, kind in reversed(list(enumerate(classes)))}

    class Pickler(serialize.NumbaPickler):  # type: ignore[misc]
        def persistent_id(self, part: Any) -> int | None:
            return places.get(id(part))

    stream = io.BytesIO()
    Pickler(stream, protocol=4).dump(value)
    return stream.getvalue()


def _unpickled(payload: bytes, classes: list[type]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> type:
            return classes[place]

    return Unpickler(io.BytesIO(payload)).load()
