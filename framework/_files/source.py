"""Getting at a file's bytes: paths, pipes and compression."""

import bz2
import gzip
import io
import lzma
import mmap
import os
import re
import stat
import sys
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, TypeAlias

from farpoint._errors import InputError
from farpoint._limits import require_memory

Bytes: TypeAlias = bytes | mmap.mmap

PIECE_BYTES = 16 << 20
COMPRESSED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")


@dataclass
class Source:
    """A file's content after decompression, and the notes that its readers gather.

    `path` is set only when `data` maps that very file, so that a library can open it again.
    """

    data: Bytes
    suffix: str
    path: Path | None = None
    notes: list[str] = field(default_factory=list)

    def stream(self) -> IO[bytes]:
        return self.path.open("rb") if self.path else io.BytesIO(self.data)


def open_source(name: str) -> Source:
    """Map a regular file; read standard input ("-"), a pipe or a compressed file to its end."""
    path = Path(name)
    try:
        data = _standard_input() if name == "-" else _content(path)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error}). Check the path.") from error
    inner = path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path
    data = _decompressed(data)
    if not len(data):
        raise InputError("is empty. Check the step that wrote it.")
    return Source(data, inner.suffix.lower(), path if isinstance(data, mmap.mmap) else None)


def read_to_end(stream: IO[bytes] | io.BufferedIOBase, purpose: str) -> bytes:
    """Read a stream of unknown length, and stop as soon as it is clear that it cannot fit in memory."""
    pieces = []
    while piece := stream.read(PIECE_BYTES):
        pieces.append(piece)
        require_memory(len(pieces) * len(piece), purpose)  # joining makes a second copy
    return b"".join(pieces)


def _standard_input() -> bytes:
    if sys.stdin is None:
        raise InputError("is closed. Give a path instead.")
    return read_to_end(sys.stdin.buffer, "reading standard input")


def _content(path: Path) -> Bytes:
    with path.open("rb") as stream:
        status = os.fstat(stream.fileno())
        if stat.S_ISREG(status.st_mode) and status.st_size:
            try:
                return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
            except OSError:
                pass  # some network and virtual file systems cannot map
        return read_to_end(stream, "reading the file")


def _decompressed(data: Bytes) -> Bytes:
    stream: io.BufferedIOBase
    if data[:3] == b"\x1f\x8b\x08":
        stream = gzip.GzipFile(fileobj=io.BytesIO(data))
    elif re.match(rb"BZh[1-9]1AY&SY", data[:10]):
        stream = bz2.BZ2File(io.BytesIO(data))
    elif data[:6] == b"\xfd7zXZ\x00":
        stream = lzma.LZMAFile(io.BytesIO(data))  # noqa: SIM115
    else:
        return data
    try:
        with stream:
            return read_to_end(stream, "decompressing the file")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise damaged("compressed", error) from error


def damaged(kind: str, cause: object) -> InputError:
    reason = str(cause).strip().partition("\n")[0][:200].rstrip(".") or type(cause).__name__
    return InputError(f"is a damaged or incomplete {kind} file ({reason}). Copy or write it again.")
