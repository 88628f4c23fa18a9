"""Loads a plugin from one Python file, with no packaging."""

import os
import runpy
import sys
import traceback
import zlib
from pathlib import Path
from types import SimpleNamespace

from farpoint._runtime.errors import InputError, PluginError

from .contracts import Part
from .registry import registry


def load_plugin_file(path: Path) -> None:
    """Add the parts that its hooks return, or if it has none, those that it defines or registers.

    Its module is not kept, so its functions and classes travel to a cluster's workers whole.
    """
    if path.suffix != ".py" or not path.is_file():
        raise InputError(f"--plugin takes a Python file, and {os.fspath(path)!r} is none.")
    module, before = f"farpoint_plugin_{zlib.crc32(os.fsencode(path.resolve())):08x}", registry().entries
    sys.path.append(folder := str(path.resolve().parent))  # for the modules beside it
    try:
        names = runpy.run_path(str(path), run_name=module)
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        place = f", at line {lines[-1]}" if lines else ""
        raise PluginError(
            f"The plugin {path} cannot be loaded{place}. {type(error).__name__}: {error}"
        ) from error
    finally:
        sys.path.remove(folder)
    if any(name.startswith("farpoint_") and callable(value) for name, value in names.items()):
        registry().add_hooks(SimpleNamespace(**names), str(path))
    else:
        public = [value for name, value in names.items() if not name.startswith("_")]
        parts = [part for part in map(_as_part, public) if part and type(part).__module__ == module]
        # The first of a name is the part itself, and later ones are copies with other options.
        for part in {(type(part), part.name): part for part in reversed(parts)}.values():
            registry().register(part, str(path))
    if all(any(entry.part is old.part for old in before) for entry in registry().entries):
        raise PluginError(f"The plugin {path} adds nothing. Decorate its distance with @farpoint.metric.")


def _as_part(value: object) -> Part | None:
    """A class counts if it has a name, and needs no arguments."""
    if isinstance(value, type) and issubclass(value, Part) and value.name:
        try:
            return value()
        except TypeError:
            return None
    return value if isinstance(value, Part) else None
