"""The rows of a JSON file that is one object: pandas' layouts, a mapping of ids, or an API's reply."""

from collections.abc import Callable, Iterator
from itertools import compress
from typing import Any, NamedTuple

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.containers import choose
from farpoint._data.files.source import Source
from farpoint._runtime.errors import InputError

FEW_KEYS = 10
"""So few objects have no outliers to speak of, so they are columns."""


class Shape(NamedTuple):
    rows: list[Any]
    rebuilt: Callable[[list[bool]], Any]
    """The document with only the marked rows."""
    labels: list[Any] | None = None
    shares_rows: bool = True
    """Whether `rows` are the document's own, so that a field added to one shows in it."""


def list_shape(rows: list[Any]) -> Shape:
    return Shape(rows, lambda keep: list(compress(rows, keep)))


def object_shape(document: dict[str, Any], source: Source, options: ReadOptions) -> Shape | None:
    """None if the object is just one record."""
    values = list(document.values())
    if not options.array:
        if _is_split(document):
            return _split(document)
        lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
        is_grid = len(values) > 1 and (
            all(isinstance(value, list) for value in values) or all(map(_is_flat_record, values))
        )
        if is_grid and not (_holds_tables(values) and len(set(map(len, values))) > 1):
            return (
                _by_columns(document, list(document))
                if _keys_are_columns(document, source, options)
                else _by_rows(document)
            )
        if len(lists) > 1 and len(set(map(len, lists.values()))) == 1 and _holds_tables(list(lists.values())):
            return _by_columns(document, list(lists))
        if len(values) > FEW_KEYS and all(isinstance(value, dict) for value in values):
            return _by_rows(document)
        if len(values) > FEW_KEYS and len(set(map(type, values)) - {int, type(None)}) <= 1 and not lists:
            return _by_rows(document)
    found = dict(_lists(document, ()))
    if not options.array:
        found = {
            path: rows for path, rows in found.items() if isinstance(rows[0], dict | list) or len(values) == 1
        }
    if not found and not options.array:
        return None
    paths = {".".join(path): path for path in found}
    path = paths[choose(list(paths), options, source)]
    return Shape(found[path], lambda keep: _replaced(document, path, list(compress(found[path], keep))))


def _is_flat_record(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and bool(value)
        and not any(isinstance(item, list) and _holds_tables([item]) for item in value.values())
    )


def _holds_tables(values: list[Any]) -> bool:
    return any(isinstance(value, list) and value and isinstance(value[0], dict | list) for value in values)


def _lists(document: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _lists(value, (*path, key))
        elif isinstance(value, list) and value:
            yield (*path, key), value


def _replaced(document: Any, path: tuple[str, ...], rows: list[Any]) -> Any:
    return {**document, path[0]: _replaced(document[path[0]], path[1:], rows)} if path else rows


def _is_split(document: dict[str, Any]) -> bool:
    names, rows = document.get("columns"), document.get("data")
    return (
        isinstance(names, list)
        and isinstance(rows, list)
        and len(set(map(str, names))) == len(names)
        and all(isinstance(row, list) and len(row) == len(names) for row in rows)
    )


def _split(document: dict[str, Any]) -> Shape:
    rows = [dict(zip(map(str, document["columns"]), row, strict=True)) for row in document["data"]]
    index = document.get("index")
    labels = index if isinstance(index, list) and len(index) == len(rows) else None
    keys = ("data", "index") if labels else ("data",)
    return Shape(
        rows,
        lambda keep: document | {key: list(compress(document[key], keep)) for key in keys},
        labels,
        False,
    )


def _by_rows(document: dict[str, Any]) -> Shape:
    return Shape(list(document.values()), lambda keep: dict(compress(document.items(), keep)), list(document))


def _by_columns(document: dict[str, Any], names: list[str]) -> Shape:
    is_keyed = isinstance(document[names[0]], dict)
    columns = {name: document[name] if is_keyed else dict(enumerate(document[name])) for name in names}
    keys = list(dict.fromkeys(key for column in columns.values() for key in column))

    def rebuilt(keep: list[bool]) -> Any:
        kept = list(compress(keys, keep))
        cut = {name: {key: column[key] for key in kept if key in column} for name, column in columns.items()}
        return document | (cut if is_keyed else {name: list(column.values()) for name, column in cut.items()})

    return Shape(
        [{name: column.get(key) for name, column in columns.items()} for key in keys], rebuilt, keys, False
    )


def _keys_are_columns(document: dict[str, Any], source: Source, options: ReadOptions) -> bool:
    if options.orient:
        return options.orient == "columns"
    values = list(document.values())
    inner = [list(value.values()) if isinstance(value, dict) else value for value in values]
    # A column has one type. So values that each have one, and not all the same, are columns.
    types = [
        {float if type(item) is int else type(item) for item in items if item is not None} for items in inner
    ]
    if all(len(kinds) <= 1 for kinds in types) and len(set().union(*types)) > 1:
        return True
    is_numbered = all(map(str.isdecimal, document))
    has_numbered_values = isinstance(values[0], dict) and all(map(str.isdecimal, values[0]))
    if has_numbered_values and not is_numbered:
        return True
    if isinstance(values[0], list) and len(set(map(len, values))) > 1:
        return False
    if len(values) > len(inner[0]) or (
        isinstance(values[0], dict) and is_numbered and not has_numbered_values
    ):
        source.notes.append("Took each key as a row; --orient columns says otherwise.")
        return False
    if len(values) <= FEW_KEYS:
        source.notes.append("Took each key as a column; --orient rows says otherwise.")
        return True
    raise InputError(
        f"has {len(values):,} keys with {len(inner[0]):,} values each. Give --orient rows if each key names "
        "an "
        "object, or --orient columns if it names a column."
    )
