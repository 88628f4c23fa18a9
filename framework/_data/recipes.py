"""Reading a second file as a first one was read, so that their objects can be compared."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from farpoint._runtime.errors import InputError

from .scaling import Scaling
from .tables.table import Table
from .wording import counted, listing, quoted

Recipe = dict[str, Any]
"""Plain JSON. Every key may be absent or null:

`names`    the names of the columns that were used, if each had one of its own
`places`   their places, from 0, among the `of` columns of the file; null if an array was used whole
`width`    the length of a row of numbers
`scale`    the name of the scale, and `scaling` its fitted terms
"""


def recipe_of(
    table: Table, chosen: Sequence[int], objects: Any, scale: str | None, scaling: Scaling | None
) -> Recipe:
    names = [table.names[index] for index in chosen] if table.names else []
    counts = Counter(table.names or ())
    is_named = bool(names) and all(name and counts[name] == 1 for name in names)
    is_whole = table.names is None and len(table.columns) == 1
    return {
        "names": names if is_named else None,
        "places": None if is_whole else list(chosen),
        "of": None if is_whole else len(table.columns),
        "width": objects.shape[1] if hasattr(objects, "shape") else None,
        "scale": scale,
        "scaling": scaling,
    }


def recipe_columns(table: Table, recipe: Recipe) -> list[int] | None:
    """The columns that stand for the recipe's. None leaves the choice to the usual rules."""
    names, places = recipe.get("names"), recipe.get("places")
    if names and table.names and table.main is None:
        held, place_of = Counter(table.names), {name: place for place, name in enumerate(table.names)}
        if lacking := [quoted(name) for name in names if held[name] != 1]:
            raise InputError(
                f"needs one column each named {listing(lacking)}, as the data that it is judged against "
                f"has. Its columns are {listing([quoted(name) for name in held])}. Rename or add them."
            )
        return [place_of[name] for name in names]
    return list(places) if places and recipe.get("of") == len(table.columns) and table.main is None else None


def require_same_width(width: int, recipe: Recipe) -> None:
    if recipe.get("width") not in (None, width):
        names = f" ({listing([quoted(name) for name in recipe['names']])})" if recipe.get("names") else ""
        raise InputError(
            f"has rows of {counted(width, 'value')}, and the data that it is judged against has "
            f"{recipe['width']:,}{names}. Give both files the same columns."
        )
