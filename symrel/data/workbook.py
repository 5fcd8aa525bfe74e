"""The sheets of an xlsx workbook as rows of cells."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from symrel._errors import InputError, import_extra
from symrel.data.cells import Cell, Formatted, Row, Typed, Uncomputed

_SEARCHED = 1000  # rows, before a sheet counts as empty


def _cell(source: Any) -> Cell:
    value = source.value
    if value is None or isinstance(value, str):
        return value or ""
    cell: Formatted | Typed
    if type(value) in (int, float):
        if source.number_format == "General":
            return float(value)
        cell = Formatted(value)
    else:
        is_day = isinstance(value, datetime.datetime) and value.time() == datetime.time()
        cell = Typed(str(value.date() if is_day and "h" not in source.number_format.lower() else value).upper())
        cell.value = value
    cell.number_format = source.number_format
    return cell


class Workbook:
    def __init__(self, path: Path, name: str) -> None:
        self._path, self._name = path, name
        try:
            with zipfile.ZipFile(path) as archive:
                self.size = sum(member.file_size for member in archive.infolist())
                with archive.open("xl/workbook.xml") as file:
                    settings = file.read(1 << 20)
        except KeyError:
            raise InputError(f"{name} is an archive, but no xlsx workbook: save it as .xlsx or .csv") from None
        except Exception:  # zipfile has an error for each kind of damage
            raise InputError(f"{name} is a damaged workbook") from None
        # A program that computes no formulas may store 0 for each, and ask for them to be computed on opening.
        self._has_placeholders = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))

    @contextmanager
    def _opened(self, values: bool = True) -> Iterator[Any]:
        openpyxl = import_extra("openpyxl", "xlsx")
        with self._path.open("rb") as file:
            try:
                with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it leaves out
                    book = openpyxl.load_workbook(file, read_only=True, data_only=values)
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # some programs record them wrongly, which would drop rows
                yield book
            except InputError:
                raise
            except Exception as error:  # openpyxl lets every kind through
                raise InputError(f"{self._name} is not a readable xlsx workbook: {error}") from None

    def sheets(self, wanted: str | None) -> list[str]:
        """The sheet of this name, or all that hold something. Hidden ones count only if no other does."""
        with self._opened(values=False) as book:
            filled = [
                sheet
                for sheet in book.worksheets
                if any(cell is not None for row in islice(sheet.values, _SEARCHED) for cell in row)
            ]
        titles = [sheet.title for sheet in filled]
        if wanted is None:
            return [sheet.title for sheet in filled if sheet.sheet_state == "visible"] or titles
        if found := [title for title in titles if title.strip().casefold() == wanted.strip().casefold()]:
            return found[:1]
        raise InputError(f"{self._name} has data in the sheets: {', '.join(titles) or 'none'}. Name one with --sheet")

    def _formulas(self, title: str) -> Iterator[tuple[int, Any]]:
        with self._opened(values=False) as book:
            yield from enumerate(book[title].iter_rows(), 1)

    def rows(self, title: str) -> Iterator[Row]:
        formulas = self._formulas(title)  # a second reading, which goes only as far as it is needed
        with self._opened() as book:
            for line, row in enumerate(book[title].iter_rows(), 1):
                cells = list(map(_cell, row))
                unsure = [
                    column
                    for column, cell in enumerate(row)
                    if (cell.value is None and cell.data_type == "n" and hasattr(cell, "row"))
                    or (cell.value == 0 and self._has_placeholders)
                ]
                written = next(twin for number, twin in formulas if number == line) if unsure else ()
                for column in unsure:
                    if written[column].data_type == "f":
                        cells[column] = Uncomputed(getattr(written[column].value, "text", written[column].value))
                while cells and cells[-1] == "":
                    cells.pop()
                yield line, cells
