"""Hugging Face's safetensors."""

from typing import Any

import numpy as np
import safetensors
from numpy.typing import NDArray

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.containers import choose
from farpoint._data.files.source import Source, reporting_damage, require_room_to_unpack
from farpoint._data.tables.table import Table
from farpoint._data.wording import quoted
from farpoint._runtime.errors import InputError

from .arrays import array_table, with_others

TYPES = {"BOOL": "?", "BF16": "<u2"} | {
    f"{kind}{8 * size}": f"<{kind.lower()}{size}" for kind in "FIU" for size in (1, 2, 4, 8)
}


def read_safetensors(source: Source, options: ReadOptions, wants: str) -> Table:
    # The library's NumPy interface has no bfloat16, which many embeddings are saved in, so it gives bytes.
    require_room_to_unpack(len(source.data), "reading the tensors")
    with reporting_damage("safetensors"):
        tensors: dict[str, Any] = dict(sorted(safetensors.deserialize(source.data[:])))

    def load(name: str) -> NDArray[Any]:
        kind = tensors[name]["dtype"]
        if kind not in TYPES:
            raise InputError(f"array {quoted(name)} holds values of type {kind}. Save them as float32.")
        values = np.frombuffer(tensors[name]["data"], TYPES[kind]).reshape(tensors[name]["shape"])
        # A bfloat16 is the upper half of a float32.
        return np.left_shift(values, 16, dtype=np.uint32).view(np.float32) if kind == "BF16" else values

    name = choose(list(tensors), options, source)
    return with_others(
        array_table(load(name), source), name, list(tensors), lambda other: tensors[other]["shape"], load
    )
