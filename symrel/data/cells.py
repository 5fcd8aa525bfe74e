"""What a cell says: a number in some notation, a gap, or the name of a column."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from math import isfinite

Cell = str | float  # a spreadsheet's numbers come as floats

_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("−–‒‐‑", "-"),
        **dict.fromkeys("\u00a0\u202f\u2009\u2007’'", " "),
        **dict.fromkeys("\u200b\u200e\u200f\ufeff"),
    }
)
_GAPS = {"", "na", "n/a", "n.a.", "nan", "null", "none", "-", "--", "—", "#n/a", "?", "."}
_UNITS = r"[kmg]?pa|[kmg]?n|k?n[ _.]?m|n/mm[2²^]+|k?si|psi|m?bar|[kmcµμ]?m|k?g|lbf?|kips?|%|pct|percent"


def _pattern(decimal: str) -> re.Pattern[str]:
    group, point = re.escape("," if decimal == "." else "."), re.escape(decimal)
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d{{0,2}}(?: \d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"([-+]?) ?((?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eEdD]([-+]?\d{{1,4}}))? ?(%?)", re.ASCII)


_NUMBERS = {decimal: _pattern(decimal) for decimal in ".,"}


def _plain(text: str) -> str:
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


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip(" \t\u00a0\u200b\ufeff\x1a")


def is_gap(cell: Cell) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and _plain(cell).lower() in _GAPS)


def is_datum(cell: Cell) -> bool:
    """Meant as a value, even if it is a spoilt one: so it must not be taken for a title."""
    if is_number(cell) or (is_gap(cell) and not is_blank(cell)):
        return True
    return bool(
        re.fullmatch(
            r"[-+<>~]?\d[\d.,]*[^\s\d]?[\d.,]*|[-+]?\d+[.,]\d+ ?\S{1,5}|[-+]?inf|#\w+.*[!?]", _plain(str(cell))
        )
    )


def evidence(cells: Iterable[Cell]) -> tuple[Counter[str], dict[str, str]]:
    """How many cells can only have each decimal mark, and by its mark a cell that reads both ways."""
    votes, doubtful = Counter[str](), dict[str, str]()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point, comma = number(cell, "."), number(cell, ",")
            if point is None or comma is None:
                votes.update("." * (point is not None) + "," * (comma is not None))
            elif point != comma:
                doubtful.setdefault("." if "." in cell else ",", cell.strip())
    return votes, doubtful


def is_unit(cell: Cell) -> bool:
    return bool(re.fullmatch(rf"[(\[].*[)\]]|(?:in )?(?:{_UNITS})|-", str(cell).strip(), re.IGNORECASE))


def name_and_unit(title: str) -> tuple[str, str]:
    """ "Load SD [MPa]" as ("load_sd", "MPa")."""
    text = unicodedata.normalize("NFKC", title.translate(_TYPOGRAPHY)).strip()
    match = re.fullmatch(
        rf"(.+?)(?:\s*[(\[](.*)[)\]]|(?:\s*[/,]\s*|[\s_]+(?:in\s+)?)({_UNITS}))", text, re.IGNORECASE | re.DOTALL
    )
    name, unit = (match[1], match[2] or match[3] or "") if match else (text, "")
    return simplified(name), unit.strip()


def simplified(name: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")
