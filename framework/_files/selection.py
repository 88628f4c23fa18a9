"""Which of a table's columns make up the objects."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from farpoint._runtime.errors import InputError

from .columns import Column, ListColumn, NumberColumn
from .dataset import ReadOptions
from .table import Table
from .wording import listing, quoted

FEWEST_NUMBERED_ROWS = 3
ID_NAMES = ("id", "index", "row", "no", "nr", "#")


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
        reasons |= dict.fromkeys(_saved_indexes(table) - set(reasons), "a data frame's index")
    chosen = [index for index in asked or range(width) if index not in reasons]
    if not chosen:
        raise InputError("no column is left to use. Check --columns, --exclude and --id-column.")
    if not asked:
        offered, chosen = chosen, _suitable(table, chosen, wants)
        reasons |= {index: table.columns[index].describe() for index in sorted(set(offered) - set(chosen))}
        _point_out_row_numbers(table, chosen)
    by_reason = defaultdict(list)
    for index, reason in sorted(reasons.items()):
        by_reason[reason].append(index)
    if by_reason:
        groups = [f"{table.titles(indexes)} ({reason})" for reason, indexes in by_reason.items()]
        table.notes.insert(0, f"Columns left out: {listing(groups)}.")
    return chosen, ids[0] if ids else None


def _saved_indexes(table: Table) -> set[int]:
    """The row labels that pandas and R save beside the data unless they are told not to."""
    if not table.names or len(table.names) == 1:
        return set()
    indexes = {
        *table.indexes,
        *(index for index, name in enumerate(table.names) if name.startswith("__index_level_")),
    }
    if table.names[0] in ("", "Unnamed: 0") and _has_distinct_integers(table.columns[0]):
        indexes.add(0)
    return indexes


def _has_distinct_integers(column: Column) -> bool:
    if not isinstance(column, NumberColumn) or column.content.values.dtype.kind not in "iu":
        return False
    ordered = np.sort(column.content.values)
    return bool((ordered[1:] != ordered[:-1]).all())


def _suitable(table: Table, offered: list[int], wants: str) -> list[int]:
    if table.main in offered:
        return [table.main]
    by_kind = defaultdict(list)
    for index in offered:
        by_kind[table.columns[index].kind].append(index)
    numbers, texts, lists = by_kind["numbers"], by_kind["text"], by_kind["lists"]
    vectors = [index for index in lists if _holds_numbers(table.columns[index])]
    if wants == "text":
        return texts or offered
    if wants == "table":
        return sorted(numbers + texts) or vectors or offered
    if (
        wants != "numbers"
        and (texts or lists)
        and all(_counts_rows(table.columns[index]) for index in numbers)
    ):
        numbers = []  # they only number the rows, whose objects are in another column
    if wants == "sets":
        found = lists or numbers or texts
        if found is texts and len(texts) > 1:
            raise InputError(
                f"the sets could be any of columns {table.titles(texts)}. Pick one with --columns, or, if "
                "each line lists a set's members, give --input-format lines."
            )
    else:
        # An embedding beside a year or a price is the object; the other numbers describe it.
        found = vectors or numbers or (texts if wants == "any" else []) or lists
    if found:
        return found
    held = listing([f"{table.title(index)} has {table.columns[index].describe()}" for index in offered])
    raise InputError(
        f"has no column of numbers: column {held}. For text use --metric levenshtein, for sets "
        "--metric jaccard; if the columns were not told apart, give --delimiter."
    )


def _holds_numbers(column: Column) -> bool:
    return not isinstance(column, ListColumn) or column.holds_numbers()


def _counts_rows(column: Column, *, gaps: bool = False) -> bool:
    """Whether the values are whole and rise by one from row to row, or with `gaps` by any step."""
    if not isinstance(column, NumberColumn) or column.kind != "numbers":
        return False
    values = column.content.values
    if len(values) < FEWEST_NUMBERED_ROWS or not values[0] < values[1] < values[2]:
        return False
    if not gaps and float(values[1]) - float(values[0]) != 1:
        return False
    rising = values[1:] > values[:-1] if gaps else values[1:] == values[:-1] + 1
    return bool(rising.all() and (values == np.floor(values)).all())


def _point_out_row_numbers(table: Table, chosen: list[int]) -> None:
    if len(chosen) == 1:
        return
    names = table.names or [""] * len(table.columns)
    suspects = [
        index
        for index in chosen
        if _counts_rows(table.columns[index], gaps=re.split("[_ ]", names[index].lower())[-1] in ID_NAMES)
    ]
    if suspects:
        subject = "Column {} looks" if len(suspects) == 1 else "Each of columns {} looks"
        table.notes.append(
            f"{subject.format(table.titles(suspects))} like a row number, and counts towards the distances. "
            "If it should not, give it to --id-column or --exclude."
        )
