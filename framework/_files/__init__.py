"""Reading the files that people have, and writing results that stay text."""

from farpoint._files.dataset import Dataset, ReadOptions
from farpoint._files.formats import FORMATS, read_dataset
from farpoint._files.output import (
    atomic_output,
    check_output,
    is_stream,
    terminal_lines,
    terminal_text,
    write_csv,
    write_json,
)
from farpoint._files.scaling import SCALES

__all__ = [
    "FORMATS",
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
