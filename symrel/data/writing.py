"""Writes rows as CSV or xlsx, in the manner of the input. Text stays text: it never becomes a formula."""

import codecs
import csv
import datetime
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from math import isfinite
from pathlib import Path
from typing import Any, TextIO

from symrel._errors import InputError, import_extra
from symrel._files import replacing
from symrel.data.cells import Cell, Formatted, Typed, is_number, text_of, undressed

Write = Callable[[list[Cell]], Any]
MOST_SHEET_ROWS = 1_048_576
_LONGEST_CELL = 32_767
# A spreadsheet set to another delimiter would cut here, and may find a formula.
_RISKY = re.compile(r"[;\t\r]|,\s*[-=+@]")


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    decimal: str = "."
    has_mark: bool = False  # of the byte order
    is_text: bool = True  # whether its numbers and dates came as text


def _shown(cell: Formatted) -> str:
    """With the zeros and the per cent sign of its format, and with every digit that it has."""
    bare, unit, _ = undressed(cell)
    text, zeros = text_of(bare), re.fullmatch(r"[#,]*(0+)(?:\.(0+))?#*%?", cell.number_format)
    if not zeros or "e" in text:
        return text + unit
    whole, _, part = text.partition(".")
    part = part.ljust(len(zeros[2] or ""), "0")
    return whole.zfill(len(zeros[1]) + (cell < 0)) + f".{part}" * bool(part) + unit


def _for_csv(cell: Cell, decimal: str) -> str:
    if not isinstance(cell, str):
        return (_shown(cell) if isinstance(cell, Formatted) else repr(cell).removesuffix(".0")).replace(".", decimal)
    if not cell or cell[0].isalnum():
        return cell
    start = cell.lstrip()[:1]
    if start == "=" or cell.startswith(("\t", "\r")):
        return f"'{cell}"
    return f"'{cell}" if start and start in "+-@" and cell.strip("- ") and not is_number(undressed(cell)[0]) else cell


def _csv(file: TextIO, dialect: Dialect) -> Write:
    writer = csv.writer(file, delimiter=dialect.delimiter, lineterminator="\n")
    quoting = csv.writer(file, delimiter=dialect.delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)

    def write(row: list[Cell]) -> None:
        cells = [_for_csv(cell, dialect.decimal) for cell in row]
        (quoting if _RISKY.search("".join(cells)) else writer).writerow(cells)

    return write


def _stored(cell: Cell, dialect: Dialect) -> tuple[Any, str | None]:
    """What a spreadsheet stores for a cell, and its format. Text is converted only if it then shows as it did."""
    if isinstance(cell, Typed):
        return cell.value, cell.number_format
    if not isinstance(cell, str):
        return (float(cell), getattr(cell, "number_format", None)) if isfinite(cell) else (str(cell), None)
    if dialect.is_text and len(text := cell.strip()) < 25:
        match = re.fullmatch(rf"-?(0|[1-9][0-9]*)(?:[{dialect.decimal}]([0-9]+))?([eE][-+]?[0-9]{{1,2}})?(%?)", text)
        # A whole number with many digits, or one such as 12E3, is likelier to be a code.
        if match and (len((match[1] + match[2]).strip("0")) <= 17 if match[2] else len(match[1]) < 16 and not match[3]):
            value = float(text.rstrip("%").replace(",", ".")) / (100 if match[4] else 1)
            places = f".{'0' * len(match[2])}" if match[2] else ""
            return value, f"0{places}{'E+00' * bool(match[3])}{match[4]}" if places or match[4] else None
        if re.fullmatch(r"(19|2\d)\d\d-\d\d-\d\d", text):
            with suppress(ValueError):
                return datetime.date.fromisoformat(text), "yyyy-mm-dd"
    return cell, None


@contextmanager
def _workbook(path: Path, dialect: Dialect) -> Iterator[Write]:
    openpyxl = import_extra("openpyxl", "xlsx")
    book = openpyxl.Workbook(write_only=True)
    book.calculation.fullCalcOnLoad = False
    sheet, count = book.create_sheet("symrel"), iter(range(MOST_SHEET_ROWS))

    def typed(cell: Cell) -> Any:
        value, number_format = _stored(cell, dialect)
        if number_format:
            stored = openpyxl.cell.WriteOnlyCell(sheet, value)
            stored.number_format = number_format
            return stored
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        if len(value) > _LONGEST_CELL:
            raise InputError(f"an xlsx cell holds at most {_LONGEST_CELL} characters: write CSV instead")
        text = openpyxl.cell.WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", value))
        text.data_type = "s"
        return text

    def write(row: list[Cell]) -> None:
        if next(count, None) is None:
            raise InputError(f"an xlsx sheet holds at most {MOST_SHEET_ROWS} rows: write CSV instead")
        sheet.append(list(map(typed, row)))

    try:
        yield write
    except BaseException:
        with suppress(Exception):
            sheet.close()  # openpyxl removes its own scratch file on exit
        raise
    book.save(path)


def _mark_unless_ascii(path: Path) -> None:
    """Without a byte-order mark, a spreadsheet reads UTF-8 in its own code page."""
    with path.open("rb") as file:
        if all(chunk.isascii() for chunk in iter(lambda: file.read(1 << 16), b"")):
            return
    with replacing(path) as scratch, scratch.open("wb") as marked, path.open("rb") as file:
        marked.write(codecs.BOM_UTF8)
        shutil.copyfileobj(file, marked)


def is_workbook(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() == ".xlsx"


@contextmanager
def rows_to(path: Path | None, dialect: Dialect) -> Iterator[Write]:
    """A function that writes one row: to standard output, or to a file that appears only when it is whole."""
    if path is None:
        yield _csv(sys.stdout, dialect)
        return
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"cannot write {path.suffix}: use .xlsx or .csv")
    with replacing(path) as scratch:
        if is_workbook(path):
            with _workbook(scratch, dialect) as write:
                yield write
            return
        with scratch.open("w", encoding="utf-8-sig" if dialect.has_mark else "utf-8", newline="") as file:
            yield _csv(file, replace(dialect, delimiter="\t") if path.suffix.lower() == ".tsv" else dialect)
        if not dialect.has_mark:
            _mark_unless_ascii(scratch)
