"""Getting at a file's bytes: paths, pipes and compression."""

import bz2
import gzip
import importlib
import io
import lzma
import mmap
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import IO, Any, TypeAlias

from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import memory_limit, require_memory

Bytes: TypeAlias = bytes | mmap.mmap

PIECE_BYTES = 16 << 20
COMPRESSED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")
DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
"""By the pattern of a file's first bytes."""


@dataclass
class Source:
    """A file's content after decompression, and the notes that its readers gather.

    `path` is set only when `data` maps that very file, so that a library can open it again.
    """

    data: Bytes
    suffix: str
    path: Path | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    format: str = ""
    encoding: str | None = None
    """Of text that had to be turned into UTF-8."""

    def stream(self) -> IO[bytes]:
        return self.path.open("rb") if self.path else io.BytesIO(self.data)


def open_source(name: str, *, may_map: bool = True) -> Source:
    """Map a regular file; read standard input ("-"), a pipe or a compressed file to its end."""
    path = Path(name)
    try:
        data = _standard_input() if name == "-" else _content(path, may_map)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error}). Check the path.") from error
    return source_of(data, path)


def source_of(data: Bytes, path: PurePath) -> Source:
    data = _decompressed(data)
    if not len(data):
        raise InputError("is empty. Check the step that wrote it.")
    return Source(data, split_ending(path)[0], Path(path) if isinstance(data, mmap.mmap) else None)


def split_ending(path: PurePath) -> tuple[str, str]:
    """The endings of the format and of the compression, such as .csv and .gz. Either may be empty."""
    last = path.suffix.lower()
    return (path.with_suffix("").suffix.lower(), last) if last in COMPRESSED_SUFFIXES else (last, "")


def require_room_to_unpack(byte_count: float, purpose: str) -> None:
    """Unlike a mapped file, unpacked bytes stay in memory beside the objects that are made of them."""
    require_memory(2 * byte_count, purpose)


def _pieces(stream: IO[bytes], purpose: str) -> Iterator[bytes]:
    """A stream of unknown length, refused as soon as it is clear that it cannot fit in memory."""
    size = 0
    while piece := stream.read(PIECE_BYTES):
        size += len(piece)
        require_room_to_unpack(size, purpose)
        yield piece


def _read_to_end(stream: IO[bytes], purpose: str) -> bytes:
    content = io.BytesIO()  # it grows in place, where joining pieces would make a second copy
    content.writelines(_pieces(stream, purpose))
    return content.getvalue()


def _standard_input() -> bytes:
    if sys.stdin is None:
        raise InputError("is closed. Give a path instead.")
    return _read_to_end(sys.stdin.buffer, "reading standard input")


def _content(path: Path, may_map: bool) -> Bytes:
    with path.open("rb") as stream:
        status = os.fstat(stream.fileno())
        if may_map and stat.S_ISREG(status.st_mode) and status.st_size:
            try:
                return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
            except OSError:
                pass  # some network and virtual file systems cannot map
        return _read_to_end(stream, "reading the file")


def _decompressed(data: Bytes) -> Bytes:
    decompressor = next(
        (opener for start, opener in DECOMPRESSORS.items() if re.match(start, data[:10])), None
    )
    if decompressor is None:
        return data
    packed, purpose = data if isinstance(data, mmap.mmap) else io.BytesIO(data), "decompressing the file"
    try:
        with decompressor(packed) as stream:
            content = _if_small(_pieces(stream, purpose))
        if content is not None:
            return content
        packed.seek(0)
        with decompressor(packed) as stream:
            return _read_to_end(stream, purpose)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise damaged("compressed", error) from error


def _if_small(pieces: Iterator[bytes]) -> bytes | None:
    """No header tells a file's size reliably. So a large one is first measured, and none of it is kept."""
    small = memory_limit() / 8
    with io.BytesIO() as content:
        while content.tell() <= small:
            if not content.write(next(pieces, b"")):
                return content.getvalue()
    for _ in pieces:
        pass
    return None


def damaged(kind: str, cause: object) -> InputError:
    reason = str(cause).strip().partition("\n")[0][:200].rstrip(".") or type(cause).__name__
    return InputError(f"is a damaged or incomplete {kind} file ({reason}). Copy or write it again.")


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """Around a library's parser, which may report damage with any kind of exception."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise damaged(kind, error) from error


def library(module: str, purpose: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.replace("_", "-")
        raise InputError(
            f"{purpose} needs {package}. Install it, or farpoint's extra {extra}: pip install {package}"
        ) from error
