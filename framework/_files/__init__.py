"""Reading the files that people have, and writing results that stay text."""

from .dataset import ORIENTS, Dataset, ReadOptions
from .formats import FORMATS
from .output import (
    atomic_output,
    check_output,
    is_stream,
    terminal_lines,
    terminal_text,
    write_csv,
    write_json,
)
from .reading import read_dataset
from .scaling import SCALES

__all__ = [
    "FORMATS",
    "ORIENTS",
    "SCALES",
    "Dataset",
    "ReadOptions",
    "atomic_output",
    "check_output",
    "is_stream",
    "read_dataset",
    "terminal_lines",
    "terminal_text",
    "write_csv",
    "write_json",
]
