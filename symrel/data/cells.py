"""What a cell says: a number in some notation, a bound on one, a gap, or text."""

import re
import unicodedata
from collections import Counter
from functools import lru_cache
from math import isfinite
from typing import Any

from symrel.data.units import known

Cell = str | float  # a spreadsheet's numbers come as floats
Row = tuple[int, list[Cell]]  # with its line

_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("−–‒‐‑", "-"),
        **dict.fromkeys("\u00a0\u202f\u2009\u2007’'", " "),
        **dict.fromkeys("\u200b\u200e\u200f\ufeff"),
    }
)
_RAISED = re.compile(r"(?<![^\W\d])[⁰¹²³⁴-⁹₀-₉]+")  # as in 10³ or a footnote's mark, but not in mm²
_GAPS = {"", "na", "n/a", "n.a.", "nan", "null", "none", "-", "--", "—", "#n/a", "?", "."}
_DRESSED = re.compile(r"([<>]?) ?(.*?[\d.](?:[eE][-+]?\d+)?) ?([^\d\s.,+][^\s+]*)? ?(\+?)")
_SPOILT = re.compile(
    r"(?:[^\w\s#(\[]{1,2} ?)?\d[\d.,]*[^\s\d]?[\d.,]*[^\w\s]*|[-+]?\d+[.,]\d+ ?[^\s%]\S{,4}"
    r"|[\d.,]+ ?(?:±|\+/?-) ?[\d.,]+|[-+]?inf|#\w+.*[!?]"
)


class Formatted(float):
    """A spreadsheet's number with the format that shows it."""

    number_format: str


class Typed(str):
    """A spreadsheet's date, time or truth value: its text, and what to store again."""

    value: Any
    number_format: str


class Uncomputed(str):
    """A spreadsheet's formula whose value is not stored."""


class Ragged(list[Cell]):
    """The cells of a line that could not be placed in columns."""


def _pattern(decimal: str) -> re.Pattern[str]:
    group, point = re.escape("," if decimal == "." else "."), re.escape(decimal)
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d{{0,2}}(?: \d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"([-+]?) ?((?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eEdD]([-+]?\d{{1,4}}))? ?(%?)", re.ASCII)


_NUMBERS = {decimal: _pattern(decimal) for decimal in ".,"}


def _plain(text: str) -> str:
    if not text.isascii():
        text = _RAISED.sub(r"^\g<0>", text)  # or they would join the number's digits
    text = unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY)).strip()
    if text.startswith('="') and text.endswith('"'):  # how exports stop a spreadsheet from reformatting
        return text[2:-1].strip()
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        return f"-{text[1:-1].strip()}"
    return f"-{text[:-1]}" if text.endswith("-") and text[:1].isdigit() else text


def number(cell: Cell, decimal: str) -> float | None:
    """The value of a cell with this decimal mark, or None if it is no finite number."""
    if not isinstance(cell, str):
        return cell if isfinite(cell) else None
    if decimal == "." and "_" not in cell:
        try:
            return value if isfinite(value := float(cell)) else None
        except ValueError:
            pass
    if not (match := _NUMBERS[decimal].fullmatch(_plain(cell))):
        return None
    digits = re.sub(rf"[^\d{decimal}]", "", match[2]).replace(",", ".")
    return value if isfinite(value := float(f"{match[1]}{digits}e{int(match[3] or 0) - 2 * len(match[4])}")) else None


def is_number(cell: Cell) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def undressed(cell: Cell) -> tuple[Cell, str, str]:
    """The number in a cell, its unit, and > or < if it is only a bound. Any other cell comes back as it is."""
    if isinstance(cell, Formatted) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return float(f"{100 * cell:.15g}"), "%", ""
    if not isinstance(cell, str) or not 1 < len(cell) < 80 or (cell[-1].isdigit() and cell.replace(".", "").isdigit()):
        return cell, "", ""
    match = _DRESSED.fullmatch(_plain(cell))
    if not match or (match[1] and match[4]) or (match[3] and not known(match[3])) or not is_number(match[2]):
        return cell, "", ""
    return match[2], match[3] or "", match[1] or ">" * len(match[4])


def is_value(cell: Cell) -> bool:
    return isinstance(cell, Uncomputed) or _reads_as_value(cell)


@lru_cache(maxsize=4096)
def _reads_as_value(cell: Cell) -> bool:
    return is_number(cell) or is_number(undressed(cell)[0])


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip(" \t\u00a0\u200b\ufeff\x1a\x0c")


def is_gap(cell: Cell) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and _plain(cell).lower() in _GAPS)


def is_text(cell: Cell) -> bool:
    return not is_value(cell) and not is_gap(cell)


def is_datum(cell: Cell) -> bool:
    """Meant as a value, even if it is a spoilt one: so it must not be taken for a title."""
    return is_value(cell) or bool(_SPOILT.fullmatch(_plain(str(cell)[:80])))


def cell_at(cells: list[Cell], column: int) -> Cell:
    return cells[column] if column < len(cells) else ""


def filled(cells: list[Cell]) -> list[int]:
    return [column for column, cell in enumerate(cells) if not is_blank(cell)]


def numeric_columns(rows: list[Row]) -> list[int]:
    """Those in which at least half of what is written are values."""
    votes, values = Counter[int](), set[int]()
    for _, cells in rows:
        for column, cell in enumerate(cells):
            if is_value(cell):
                votes[column] += 1
                values.add(column)
            elif not is_gap(cell) and any(map(is_value, cells)):
                votes[column] -= 1
    return sorted(column for column in values if votes[column] >= 0)


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def text_of(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def quoted(cells: list[Cell]) -> str:
    """A row, short enough for a message."""
    return repr(" ".join(text_of(cells[column]) for column in filled(cells))[:60])
