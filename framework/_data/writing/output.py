"""Writing results so that nothing is lost and users' text stays text."""

import csv
import json
import math
import os
import re
import secrets
import signal
import stat
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from farpoint._runtime.errors import InputError

StrPath = str | os.PathLike[str]

# Controls, line and paragraph separators, the marks that reorder text, and lone surrogates.
UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# A spreadsheet may trim a cell, or fold full-width signs, before it looks for a formula.
FORMULA = re.compile("[\t\r\n]|\\s*[=+\\-@\uff1d\uff0b\uff0d\uff20]")
# Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell there.
INNER_FORMULA = re.compile(r'(?<=[;\t\r\n])(?=[ "]*[=+\-@])')
DESCRIPTOR_PATH = re.compile(r"/(?:dev|proc/self)/fd/(\d+)")
STANDARD_STREAMS = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}
ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

_temporaries: dict[Path, int] = {}
"""The unfinished files, each with its writer's process id: a forked child must leave its parent's alone."""


@contextmanager
def atomic_output(
    path: StrPath, *, inputs: Iterable[StrPath] = (), binary: bool = False
) -> Iterator[IO[Any]]:
    """A stream whose content replaces `path` only if the block succeeds. Text is written as UTF-8.

    `path` may not be any of `inputs`, under any name; among them "-" is standard input. Devices, pipes and
    open descriptors cannot be replaced, so they are written directly.
    """
    name = os.fspath(path)
    mode: dict[str, Any] = {"mode": "wb"}
    if not binary:
        mode = {"mode": "w", "encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
    try:
        descriptor = _descriptor(name)
        existing = _status(name if descriptor is None else descriptor)
        if existing and stat.S_ISREG(existing.st_mode):
            _refuse_inputs(name, existing, inputs)
        if descriptor is not None:
            # Opening it again by name would empty a file that the shell is appending to.
            with open(descriptor, closefd=False, **mode) as stream:
                yield stream
        elif existing and not stat.S_ISREG(existing.st_mode):
            with Path(name).open(**mode) as stream:
                yield stream
        else:
            with _replacing(Path(os.path.realpath(name)), existing, mode) as stream:
                yield stream
    except BrokenPipeError:
        raise  # the reader has had enough, which is no mistake of the user's
    except OSError as error:
        raise InputError(f"Cannot write {name} ({error.strerror or error}). Choose another path.") from error


class _CheckedError(Exception):
    """Leaves `atomic_output` without writing."""


def check_output(path: StrPath, *, inputs: Iterable[StrPath] = (), binary: bool = False) -> None:
    """Raise now what opening `path` would raise after long work, and leave it as it is."""
    if not Path(path).is_fifo():  # closing a pipe would send its reader away
        with suppress(_CheckedError), atomic_output(path, inputs=inputs) as stream:
            if binary and stream.isatty():
                raise InputError(f"{os.fspath(path)} is a terminal, and the output is not text. Name a file.")
            raise _CheckedError


def is_stream(path: Path) -> bool:
    """Whether it is a device, a pipe or an open descriptor, and no file that could be replaced."""
    return _descriptor(os.fspath(path)) is not None or (path.exists() and not path.is_file())


def _descriptor(name: str) -> int | None:
    numbered = DESCRIPTOR_PATH.fullmatch(name)
    return int(numbered[1]) if numbered else STANDARD_STREAMS.get(name)


def _status(file: StrPath | int) -> os.stat_result | None:
    try:
        return os.stat(file)  # noqa: PTH116 (it may be a descriptor)
    except FileNotFoundError:
        return None


def _refuse_inputs(name: str, output: os.stat_result, inputs: Iterable[StrPath]) -> None:
    for source in inputs:
        with suppress(OSError):
            status = _status(0 if source == "-" else source)
            if status and os.path.samestat(status, output):
                raise InputError(f"{name} is the input file, and would be overwritten. Choose another path.")


@contextmanager
def _replacing(target: Path, existing: os.stat_result | None, mode: dict[str, Any]) -> Iterator[IO[Any]]:
    if existing and not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    temporary = target.with_name(f".farpoint-{secrets.token_hex(8)}.tmp")
    permissions = stat.S_IMODE(existing.st_mode) if existing else 0o666

    def create(name: str, flags: int) -> int:
        return os.open(name, flags | os.O_EXCL, permissions)

    with _removed_at_the_end(temporary):
        with open(temporary, opener=create, **mode) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if existing:
            temporary.chmod(permissions)  # the umask may have narrowed them
        temporary.replace(target)


@contextmanager
def _removed_at_the_end(temporary: Path) -> Iterator[None]:
    """Also if a signal ends the process. Signals that the program handles or ignores stay its own."""
    can_handle = threading.current_thread() is threading.main_thread()
    taken = [number for number in ENDING_SIGNALS if can_handle and signal.getsignal(number) == signal.SIG_DFL]
    try:
        _temporaries[temporary] = os.getpid()
        for number in taken:
            signal.signal(number, _remove_temporaries_and_end)
        yield
    finally:
        try:
            temporary.unlink(missing_ok=True)
        finally:
            del _temporaries[temporary]
            for number in taken:
                signal.signal(number, signal.SIG_DFL)


def _remove_temporaries_and_end(number: int, _frame: object) -> None:
    for temporary, writer in list(_temporaries.items()):
        if writer == os.getpid():
            with suppress(OSError):
                temporary.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    raise SystemExit(128 + number)  # a container's first process outlives a signal that it does not handle


def terminal_text(text: str) -> str:
    """The text with each character that could steer a terminal written as its escape, such as \\x1b."""
    return UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def terminal_lines(text: str) -> str:
    """Likewise, but the text keeps its line breaks."""
    return "\n".join(map(terminal_text, text.split("\n")))


def guarded(text: str) -> str:
    """The text with an apostrophe wherever a spreadsheet could begin a formula."""
    text = INNER_FORMULA.sub("'", text)
    return "'" + text if FORMULA.match(text) else text


def csv_writer(stream: IO[str], delimiter: str = ",") -> Any:
    """Its lines end as on Unix. Text is to be `guarded` first."""
    # Before Python 3.13 the writer quotes only the line ends that it writes itself, so it is given both.
    return csv.writer(_UnixLines(stream), delimiter=delimiter, lineterminator="\r\n")


class _UnixLines:
    def __init__(self, stream: IO[str]) -> None:
        self.stream = stream

    def write(self, row: str) -> None:
        self.stream.write(row.removesuffix("\r\n") + "\n")


def write_json(stream: IO[str], value: object) -> None:
    """Write strict JSON. Strings read back as they are; numbers that are not finite become null."""
    stream.write(json_text(value, indent=2) + "\n")


def json_text(value: object, other: Callable[[Any], str] = str, indent: int | None = None) -> str:
    """`other` spells what JSON has no type for."""
    document = json.dumps(_plain(value), ensure_ascii=False, allow_nan=False, indent=indent, default=other)
    # Apart from the layout's line ends, all that is unsafe is in a string, where an escape means the same.
    return UNSAFE.sub(lambda match: "\n" if match[0] == "\n" else f"\\u{ord(match[0]):04x}", document)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        value = sorted(
            value, key=lambda member: (0, member) if isinstance(member, int | float) else (1, str(member))
        )
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value
