"""Which of a table's columns make up the objects. Where a guess could change the answer, it asks."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from farpoint._data.dataset import ReadOptions
from farpoint._data.wording import listing, quoted
from farpoint._runtime.errors import InputError

from .amounts import as_amounts, units_of
from .columns import OPAQUE, Column, ListColumn, NumberColumn
from .identifiers import counts_rows, identifiers, may_identify, words_of
from .table import Table
from .written_lists import as_lists

VECTOR_WORDS = {"embedding", "embeddings", "emb", "vector", "vectors", "vec"}
TIME_WORDS = {"ts", "time", "timestamp", "date", "datetime", "epoch", "at", "created", "updated"}


def find_columns(names: Sequence[str] | None, width: int, requests: Sequence[str], flag: str) -> list[int]:
    """Resolve names, numbers from 1, ranges such as 2-5, and comma-separated lists of these."""

    def find(request: str) -> list[int]:
        for fold in (str.strip, lambda name: name.strip().casefold()):
            matches = [index for index, name in enumerate(names or ()) if fold(name) == fold(request)]
            if len(matches) > 1:
                numbers = listing([str(index + 1) for index in matches])
                raise InputError(f"columns {numbers} are all named {quoted(request)}. Give {flag} a number.")
            if matches:
                return matches
        if fields := [
            index for index, name in enumerate(names or ()) if name.startswith(request.strip() + ".")
        ]:
            return fields  # of a nested record
        if "," in request:
            return [index for part in request.split(",") if part.strip() for index in find(part)]
        if span := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", request.strip()):
            first, last = int(span[1]), int(span[2] or span[1])
            if 1 <= first <= last <= width:
                return list(range(first - 1, last))
        choices = f"one of {listing([quoted(name) for name in names])}, or " if names else ""
        raise InputError(f"has no column {quoted(request)}. Give {flag} {choices}a number from 1 to {width}.")

    return list(dict.fromkeys(index for request in requests for index in find(request)))


def choose_columns(
    table: Table, options: ReadOptions, wants: str, settled: list[int] | None
) -> tuple[list[int], int | None]:
    """The columns of the objects and the id column. What is left out, and why, goes into the notes."""
    width = len(table.columns)
    ids = find_columns(table.names, width, [options.id_column] if options.id_column else [], "--id-column")
    if len(ids) > 1:
        raise InputError("--id-column takes one column.")
    asked = settled or find_columns(table.names, width, options.columns, "--columns")
    excluded = [] if settled else find_columns(table.names, width, options.exclude, "--exclude")
    reasons = dict.fromkeys(excluded, "excluded")
    if asked:
        why = "not used in the other file" if settled else "not in --columns"
        reasons |= dict.fromkeys(sorted(set(range(width)) - set(asked) - set(ids)), why)
    else:
        reasons |= dict.fromkeys(ids, "the id column")
        reasons = identifiers(table, wants) | reasons
    chosen = [index for index in asked or range(width) if index not in reasons]
    if not chosen:
        raise InputError("no column is left to use. Check --columns, --exclude and --id-column.")
    if not asked:
        offered, chosen = chosen, _suitable(table, chosen, wants)
        left = sorted(set(offered) - set(chosen))
        if table.main is None:
            reasons |= {index: table.columns[index].describe() for index in left}
            _point_out_row_numbers(table, chosen)
        if (
            table.main is None
            and wants == "numbers"
            and any(table.columns[index].kind == "numbers" for index in chosen)
        ):
            _point_out_amounts(table, left)
            if any(table.columns[index].kind == "text" for index in left):
                table.notes.append("--metric gower would measure the text too, as categories.")
    by_reason = defaultdict(list)
    for index, reason in sorted(reasons.items()):
        by_reason[reason].append(index)
    if by_reason:
        groups = [f"{table.titles(indexes)} ({reason})" for reason, indexes in by_reason.items()]
        table.notes.insert(0, f"Columns left out: {listing(groups)}.")
    return chosen, ids[0] if ids else None


def _suitable(table: Table, offered: list[int], wants: str) -> list[int]:
    if table.main in offered and (
        table.columns[table.main].kind != "text" or wants in ("text", "any") or table.format == "lines"
    ):
        return [table.main]
    by_kind = defaultdict(list)
    for index in offered:
        by_kind[table.columns[index].kind].append(index)
    numbers, texts, vectors = by_kind["numbers"], by_kind["text"], by_kind["vectors"]
    if wants == "text":
        return _filled(table, texts) or offered
    if wants == "table":
        return _filled(table, sorted(numbers + texts)) or vectors or offered
    if not vectors and table.main is None:
        written = {index: as_lists(table.columns[index].loaded(), wants) for index in texts}
        vectors = [
            index
            for index, lists in written.items()
            if lists and (wants == "sets" or lists.kind == "vectors")
        ]
    lists = sorted(vectors + by_kind["lists"]) if wants == "sets" else vectors
    if lists:
        return _the_list(table, lists, numbers if wants != "sets" else [])
    amounts = [index for index in texts if as_amounts(table.columns[index].loaded(), wants)]
    numbers = sorted(_filled(table, numbers) + amounts)
    if (
        wants != "numbers"
        and (texts or by_kind["lists"])
        and all(counts_rows(table.columns[index]) for index in numbers)
    ):
        numbers = []  # they only number the rows, whose objects are in another column
    if numbers:
        _require_understood(table, offered)
        return _flat_or_nested(table, numbers)
    if wants == "sets" and len(texts) > 1 and table.main is None:
        raise InputError(
            f"the sets could be any of columns {table.titles(texts)}. Pick one with --columns, or, if "
            "each line lists a set's members, give --input-format lines."
        )
    if found := (texts if wants != "numbers" and table.main is None else []) or by_kind["lists"]:
        return found
    if table.main is not None:
        raise InputError("holds strings, which this metric does not measure. Give --metric levenshtein.")
    held = listing([f"{table.title(index)} has {table.columns[index].describe()}" for index in offered])
    raise InputError(
        f"has no column of numbers: column {held}. For text use --metric levenshtein, for sets "
        "--metric jaccard, for categories --metric gower; if the columns were not told apart, give "
        "--delimiter."
    )


def _filled(table: Table, indexes: list[int]) -> list[int]:
    """A typed column shows only when it is read that it holds nothing."""
    return [index for index in indexes if table.columns[index].loaded().kind != "no values"]


def _the_list(table: Table, lists: list[int], numbers: list[int]) -> list[int]:
    """An embedding beside a year or a price is the object; the other numbers describe it."""
    if len(lists) > 1:
        raise InputError(
            f"the objects could be the lists of any of columns {table.titles(lists)}. Pick one with "
            "--columns."
        )
    if len(numbers) > 1 and _longest(table.columns[lists[0]].loaded()) <= len(numbers):
        raise InputError(
            f"the objects could be the short lists of column {table.title(lists[0])}, or the numbers of "
            "columns "
            f"{table.titles(numbers)}. Choose with --columns or --exclude."
        )
    return lists


def _longest(column: Column) -> int:
    column = as_lists(column, "numbers", sample=True) or column
    if isinstance(column, ListColumn):
        first = next((row for row in column.rows if row), [])
        return max(column.lengths) * (len(first[0]) if first and isinstance(first[0], list) else 1)
    return int(
        (
            column.content.values
            if isinstance(column, NumberColumn)
            else getattr(column, "rows", np.empty(1))
        ).shape[-1]
    )


def _require_understood(table: Table, offered: list[int]) -> None:
    """The numbers beside a column that may hold the real objects are not ranked in its place."""
    for index in offered:
        column, words = table.columns[index], words_of(table.names[index] if table.names else "")
        is_encoded = (
            column.kind == "text"
            and bool(VECTOR_WORDS & set(words[-1:]))
            and min(map(len, getattr(column.loaded(), "sample", [""])), default=0) > 20
        )
        if column.kind == OPAQUE or is_encoded:
            raise InputError(
                f"column {table.title(index)} has {column.describe()}, which farpoint cannot measure. If "
                "those are "
                "the objects, save them as lists of numbers; if not, leave them out with --exclude."
            )


def _flat_or_nested(table: Table, numbers: list[int]) -> list[int]:
    """Nested numbers may be the measurements, or remarks about them. A time beside them is neither."""
    nested = [index for index in numbers if index in table.nested]
    flat = [index for index in numbers if index not in table.nested]
    if not nested or not table.names:
        return numbers
    if all(TIME_WORDS & set(words_of(table.names[index])[-1:]) for index in flat):
        return nested
    raise InputError(
        f"the objects could be columns {table.titles(flat)}, the nested {table.titles(nested)}, or both. "
        "Choose with --columns or --exclude, where a record's name stands for all of its fields."
    )


def _point_out_row_numbers(table: Table, chosen: list[int]) -> None:
    names = table.names or [""] * len(table.columns)
    suspects = [
        index for index in chosen if len(chosen) > 1 and may_identify(names[index], table.columns[index])
    ]
    if suspects:
        subject = "Column {} looks" if len(suspects) == 1 else "Each of columns {} looks"
        table.notes.append(
            f"{subject.format(table.titles(suspects))} like a row number or an id, and counts towards the "
            "distances. "
            "If it should not, give it to --id-column or --exclude."
        )


def _point_out_amounts(table: Table, left: list[int]) -> None:
    for index in left:
        if table.columns[index].kind == "text" and (units := units_of(table.columns[index].loaded())):
            table.warnings.append(
                f"Column {table.title(index)} holds amounts in several units "
                f"({listing(sorted(map(quoted, units)))}), "
                "and is not measured. Convert them to use it, or give it to --exclude."
            )
