"""Strings, sets, labels and other plain Python values, as JSON. Nothing here can run code."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.errors import InputError

from .container import DTYPES, Damaged

_AS_THEY_ARE = {str, int, float, bool, type(None)}
_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}


def refuse(value: Any) -> Any:
    raise InputError(
        f"An index file cannot hold a value of type {type(value).__name__}: only strings, numbers, bytes, "
        "None, arrays, and tuples, lists, sets and dicts of these. Convert the objects, or pickle the index."
    )


def encode(values: list[Any], otherwise: Callable[[Any], Any] = refuse) -> NDArray[np.uint8]:
    """`otherwise` gives the stand-in for a value of any other type."""

    def tagged(value: Any) -> Any:
        kind = type(value)
        if kind in _AS_THEY_ARE:
            return value
        if kind is list:
            return [tagged(item) for item in value]
        if kind in _COLLECTIONS.values():
            return {kind.__name__: [tagged(item) for item in value]}
        if kind is dict:
            return {"dict": [[tagged(key), tagged(item)] for key, item in value.items()]}
        if kind is bytes:
            return {"bytes": value.hex()}
        if kind is np.ndarray and (dtype := value.dtype.newbyteorder("<").str) in DTYPES:
            return {"array": [dtype, value.shape, value.ravel().tolist()]}
        if isinstance(value, np.generic) and value.dtype.kind in "biufU" and type(value.item()) is not kind:
            return value.item()
        return otherwise(value)

    # Escapes would join two lone surrogates into one character, and so change an edit distance.
    text = json.dumps(tagged(values), ensure_ascii=False, separators=(",", ":"))
    return np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)


def decode(content: NDArray[np.uint8], name: str) -> NDArray[np.object_]:
    try:
        values = json.loads(str(content.data, "utf-8", "surrogatepass"), object_hook=_untagged)
        if type(values) is not list:
            raise ValueError
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise Damaged(f"{name} is malformed") from None
    return np.fromiter(values, object, len(values))


def _untagged(entry: dict[str, Any]) -> Any:
    ((tag, content),) = entry.items()
    if tag == "array":
        dtype, shape, numbers = content
        array = np.array(numbers, DTYPES[DTYPES.index(dtype)]).reshape(shape)
        array.flags.writeable = False
        return array
    return {**_COLLECTIONS, "dict": dict, "bytes": bytes.fromhex}[tag](content)
