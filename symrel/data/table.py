"""Solves a model for every row of a table, a chunk at a time. A bad row spoils no other."""

import re
from collections.abc import Iterator
from itertools import combinations, islice
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.data import naming
from symrel.data.cells import Cell, Uncomputed, filled, letters, quoted
from symrel.data.comparing import model_factors
from symrel.data.sheet import Sheet
from symrel.data.summaries import Record
from symrel.data.writing import Dialect
from symrel.model.formula import Formula
from symrel.model.problem import Problem
from symrel.pipeline.solution import in_doubles

_CHUNK = 8192
_NOTABLE_ERROR = 1e-9
_ADDED = ("reliability", "failure", "index", "method", "problem")


class RowSolver:
    """`text` is the model as it was written, and `unit` the one to convert to, if the user named it."""

    def __init__(self, sheet: Sheet, problem: Problem, text: str, unit: str | None) -> None:
        if not problem.symbols:
            raise InputError(f"the model has no symbol to name a column; the columns are {', '.join(sheet.titles)}")
        self.sheet, self.problem, self.bad_rows = sheet, problem, 0
        sheet.report_preamble()
        self.columns = {symbol: sheet.column(symbol) for symbol in problem.symbols}
        for (first, column), (second, other) in combinations(self.columns.items(), 2):
            if column == other:
                raise InputError(
                    f"{sheet.name}: {first} and {second} would both mean the column {sheet.titles[column]}; "
                    f"its columns are {', '.join(sheet.titles)}"
                )
        for line, cells in sheet.body:
            for column in (k for k, cell in enumerate(cells) if isinstance(cell, Uncomputed)):
                if column not in self.columns.values():
                    sheet.note(
                        f"{sheet.name}: cell {letters(column)}{line} has no stored value; its formula is copied as text"
                    )
        units = {symbol: sheet.unit(column) for symbol, column in self.columns.items()}
        factors = model_factors(problem, text, units, unit, sheet.note)
        self._factors = np.array([factors.get(symbol, 1.0) for symbol in self.columns])
        self._readers = sheet.columns(list(self.columns.values()))
        self._records = sheet.records(self._readers, self._doubt)

    def _doubt(self, record: Record, is_grave: bool) -> None:
        if is_grave:
            self.sheet.note(
                f"{self.sheet.place(record.line)}: solved, though it may be no data: {quoted(record.cells)}"
            )

    @property
    def dialect(self) -> Dialect:
        source, decimal = self.sheet.source, self.sheet.decimal_of_file()
        is_kept = source.delimiter not in (None, " ", "\0")
        delimiter = source.delimiter if source.delimiter and is_kept else ";" if decimal == "," else ","
        return Dialect(delimiter, decimal, source.has_mark, source.delimiter is not None)

    @property
    def header(self) -> list[Cell]:
        """A row of units goes into the titles."""
        titles = [
            f"{title} ({unit.strip('()[]')})" if unit.strip("()[]-– ") else title
            for title, unit in zip(self.sheet.titles, self.sheet.row_of_units, strict=True)
        ]
        taken = {naming.joined(title).casefold() for title in titles}
        return [*titles, *(f"symrel_{title}" if title in taken else title for title in _ADDED)]

    def __iter__(self) -> Iterator[list[Cell]]:
        while chunk := list(islice(self._records, _CHUNK)):
            yield from self._chunk(chunk)

    def _chunk(self, chunk: list[Record]) -> Iterator[list[Cell]]:
        sheet, columns, width = self.sheet, self._readers, len(self.sheet.titles)
        values = (np.array([record.values for record in chunk], dtype=np.float64) * self._factors).T  # None is NaN
        faults = {
            row: fault
            for row, record in enumerate(chunk)
            if (fault := f"left as {record.aside}" if record.aside else sheet.complaint(record, columns))
        }
        results: dict[int, list[Cell]] = {}
        self._solve(values, np.setdiff1d(np.arange(len(chunk)), list(faults)).astype(int), results, faults)
        for row, (line, cells, read, aside) in enumerate(chunk):
            written = cells[:width] + [""] * (width - len(cells))
            beyond = cells[width:] if len(cells) > width and filled(cells[width:]) else []
            if row in results:
                yield [*written, *results[row], "", *beyond]
                continue
            self.bad_rows += not aside
            hint = f" (--keep {line} solves it)" if aside and None not in read else ""
            sheet.note(f"{sheet.place(line)}: {faults[row]}{hint}")
            yield [*written, "", "", "", "", f"line {line}: {faults[row]}", *beyond]

    def _solve(self, values: Any, rows: Any, results: dict[int, list[Cell]], faults: dict[int, str]) -> None:
        """Halves the rows until those that the model refuses stand alone."""
        if not len(rows):
            return
        try:
            solution = in_doubles(self.problem.bind(dict(zip(self.columns, values[:, rows], strict=True))))
        except InputError as error:
            if len(rows) == 1:
                faults[int(rows[0])] = f"column {self._blamed(str(error))}: {error}"
            for half in np.array_split(rows, 2) if len(rows) > 1 else ():
                self._solve(values, half, results, faults)
            return
        errors = solution.error if solution.method.startswith("quadrature") else 0 * rows  # modules keep the promise
        parts = rows, errors, solution.reliability, solution.failure, solution.index
        for row, size, *found in zip(*(part.tolist() for part in parts), strict=True):
            if found[0] == found[0]:
                doubt = f"; relative error up to {size:.0e}" if size > _NOTABLE_ERROR else ""
                results[row] = [*found, solution.method + doubt]
            else:
                faults[row] = f"column {self._blamed('')}: a parameter of the model is not a real number here"

    def _blamed(self, message: str) -> str:
        """The columns behind the parameters that an error names."""
        words = re.findall(r"\w+", message)
        given = [
            item
            for side in self.problem.sides.values()
            if side.family_name in words[:1]
            for item in side.as_given.items()
        ]
        symbols = [name for key, value in given if key in words for name in Formula.of(value).names]
        return " or ".join(dict.fromkeys(self.sheet.titles[self.columns[name]] for name in symbols or self.columns))
