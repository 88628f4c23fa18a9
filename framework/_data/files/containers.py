"""Files that hold several things: choosing one of them, and unpacking a zip archive."""

import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePosixPath

from farpoint._data.dataset import ReadOptions
from farpoint._data.formats import BY_ENDING
from farpoint._data.wording import listing, quoted
from farpoint._runtime.errors import InputError

from .source import Source, reporting_damage, require_room_to_unpack, source_of

USUAL_ARRAYS = ("train", "X", "x", "data", "embeddings")  # ann-benchmarks, ODDS, ADBench and the like
WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def choose(names: Sequence[str], options: ReadOptions, source: Source, noun: str = "array") -> str:
    """The array, sheet or member that the user named, the only one, or the usual array."""
    if not names:
        raise InputError(f"holds no {noun}s. Check the step that wrote it.")
    usual = [name for name in USUAL_ARRAYS if name in names and noun == "array"]
    name = (
        options.array.lstrip("/")
        if options.array
        else names[0]
        if len(names) == 1
        else next(iter(usual), None)
    )
    if name is None or name not in names:
        raise InputError(
            f"holds the {noun}s {listing([quoted(name) for name in names])}. Pick one with --{noun}."
        )
    if others := [quoted(other) for other in names if other != name]:
        source.notes.append(f"Used {noun} {quoted(name)}; --{noun} picks another: {listing(others)}.")
    return name


@contextmanager
def archive_of(source: Source, kind: str = "zip") -> Iterator[zipfile.ZipFile]:
    with source.stream() as stream, reporting_damage(kind), zipfile.ZipFile(stream) as archive:
        yield archive


def unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    member = archive.getinfo(name)
    if member.flag_bits & 1:
        raise InputError(f"{quoted(name)} is locked with a password. Unpack it first.")
    require_room_to_unpack(member.file_size, f"unpacking {quoted(name)}")
    try:
        with archive.open(member) as packed:
            return packed.read(member.file_size)
    except NotImplementedError as error:
        raise InputError(
            f"{quoted(name)} is packed in a way that Python cannot read. Unpack it first."
        ) from error


def zip_format(source: Source) -> str | None:
    """The format, if the source is one of those that are zip archives inside. "zip" for any other."""
    if source.data[:4] != b"PK\x03\x04":
        return None
    with archive_of(source, ".npz" if source.suffix == ".npz" else "zip") as archive:
        names = archive.namelist()
    if WORKBOOK_MEMBERS & set(names):
        return "excel"
    if any(name.endswith("data.pkl") for name in names):
        raise InputError(
            "is a PyTorch pickle, which farpoint never loads because it can run code. Save it as "
            "safetensors or .npy."
        )
    return "npz" if source.suffix == ".npz" or any(name.endswith(".npy") for name in names) else "zip"


def unzipped(source: Source, options: ReadOptions) -> tuple[Source, ReadOptions]:
    """The table inside a zip archive, with the options that are left for it. Other sources pass through."""
    if zip_format(source) != "zip":
        return source, options
    with archive_of(source) as archive:
        files = [
            name
            for name in archive.namelist()
            if not name.endswith("/")
            and not any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
        ]
        tables = [name for name in files if PurePosixPath(name).suffix.lower() in (*BY_ENDING, ".data")]
        if options.array in files or len(tables or files) != 1:
            name, options = choose(files, options, source, "member"), replace(options, array=None)
        else:
            (name,) = tables or files
            source.notes.append(f"Used the archive's member {quoted(name)}.")
        inner = source_of(unpacked(archive, name), PurePosixPath(name))
    inner.notes = source.notes
    return inner, options
