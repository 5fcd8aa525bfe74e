"""Writes rows as CSV or xlsx. Text stays text: it never becomes a formula."""

import csv
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import isfinite
from pathlib import Path
from typing import Any, TextIO

from symrel._errors import InputError, import_extra
from symrel._files import replacing
from symrel.data.cells import Cell, is_number

Write = Callable[[list[Cell]], Any]
_MOST_SHEET_ROWS = 1_048_576
_LONGEST_CELL = 32_767


def _for_csv(cell: Cell) -> str:
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0")
    starts_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if starts_formula and (cell.lstrip().startswith("=") or not is_number(cell)) else cell


def _csv(file: TextIO, delimiter: str = ",") -> Write:
    writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
    quoting = csv.writer(file, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)

    def write(row: list[Cell]) -> None:
        cells = list(map(_for_csv, row))
        # A spreadsheet set to semicolons would cut an unquoted cell there, and might find a formula.
        (quoting if re.search(r"[;\t\r]", "".join(cells)) else writer).writerow(cells)

    return write


@contextmanager
def _workbook(path: Path) -> Iterator[Write]:
    openpyxl = import_extra("openpyxl", "xlsx")
    book = openpyxl.Workbook(write_only=True)
    sheet, count = book.create_sheet("symrel"), iter(range(_MOST_SHEET_ROWS))

    def typed(cell: Cell) -> Any:
        if not isinstance(cell, str) and isfinite(cell):
            return cell
        if len(str(cell)) > _LONGEST_CELL:
            raise InputError(f"an xlsx cell holds at most {_LONGEST_CELL} characters: write CSV instead")
        text = openpyxl.cell.WriteOnlyCell(
            sheet, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", str(cell))
        )
        text.data_type = "s"
        return text if cell != "" else None

    def write(row: list[Cell]) -> None:
        if next(count, None) is None:
            raise InputError(f"an xlsx sheet holds at most {_MOST_SHEET_ROWS} rows: write CSV instead")
        sheet.append(list(map(typed, row)))

    try:
        yield write
    finally:
        book.save(path)  # which also clears openpyxl's own scratch file


@contextmanager
def rows_to(path: Path | None) -> Iterator[Write]:
    """A function that writes one row: to standard output, or to a file that appears only when it is whole."""
    if path is None:
        yield _csv(sys.stdout)
        return
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"cannot write {path.suffix}: use .xlsx or .csv")
    with replacing(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            with _workbook(scratch) as write:
                yield write
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                yield _csv(file, "\t" if path.suffix.lower() == ".tsv" else ",")
