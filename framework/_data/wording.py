"""Small pieces of the readers' messages, which stay short whatever the file holds."""

from collections.abc import Sequence

LONGEST_QUOTE = 40
LONGEST_LISTING = 12


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def listing(items: Sequence[str]) -> str:
    shown = ", ".join(items[:LONGEST_LISTING])
    hidden = len(items) - LONGEST_LISTING
    return f"{shown} and {hidden:,} more" if hidden > 0 else shown
