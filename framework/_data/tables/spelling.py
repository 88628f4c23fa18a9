"""Numbers as people write them: decimal commas, thousands separators, accountants' minus signs."""

import re
from collections.abc import Iterable

MISSING_WORDS = ("", "NA", "N/A", "#N/A", "<NA>", "NaN", "-NaN", "NULL", "None", "\\N", "?", "-", ".")
TRUTH_VALUES = {"true": 1, "false": 0}
LONGEST_INTEGER = 300  # digits; a longer one could overflow a float, and is parsed as one

_MISSING = {word.lower() for word in MISSING_WORDS}
_INFINITY = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
# Typographic and full-width signs, and the spaces and apostrophes that separate thousands.
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\uff0d\uff0b\uff0e\uff0c\u00a0\u202f\u2009\u2019", "---+.,   '")


def _grammar(point: str, separator: str) -> re.Pattern[str]:
    # Groups of two digits are the Indian lakh and crore. "1." is a number, but "1," is a piece of a list.
    grouped = rf"(?!0)\d{{1,3}}(?:(?:[{separator} ']\d{{3}})+|(?:,\d\d)+,\d{{3}})"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{point}]?\d)(?:(?P<digits>\d*)|(?P<grouped>{grouped}))"
        rf"(?P<fraction>[{point}]\d+|\.(?<=[{point}]))?(?P<exponent>[eE][+-]?\d+)?"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def parse_number(cell: str, decimal: str) -> int | float | None:
    """The value of a cell whose decimal mark is `decimal`, or None if it is no number."""
    text = cell.strip()
    if not text.isascii():
        text = text.translate(_PLAIN_SIGNS)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    match = _GRAMMARS[decimal].fullmatch(text)
    if match is None:
        return float(text) if text.isascii() and _INFINITY.fullmatch(text) else TRUTH_VALUES.get(text.lower())
    sign, digits, grouped, fraction, exponent = match.groups("")
    whole = sign + (digits or re.sub(r"\D", "", grouped))
    if fraction or exponent or len(whole) > LONGEST_INTEGER:
        return float(f"{whole}.{fraction[1:]}{exponent}")
    return int(whole)


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def mostly_numbers(cells: Iterable[str]) -> bool:
    """Whether at least half of the cells that are not missing are numbers, so that the rest are mistakes."""
    verdicts = [is_number(cell) for cell in cells if not is_missing(cell)]
    return bool(verdicts) and 2 * sum(verdicts) >= len(verdicts)


def decimal_mark(cells: Iterable[str], enough: int = 100) -> str | None:
    """The mark that most of the telling cells use. 1,5 and 1,234.5 tell; 15 and 1,234 do not."""
    points = commas = 0
    for cell in cells:
        if "." in cell or "," in cell:
            with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
            points += with_comma is None and with_point is not None
            commas += with_point is None and with_comma is not None
            if points + commas >= enough:
                break
    if not points + commas:
        return None
    return "." if points >= commas else ","
