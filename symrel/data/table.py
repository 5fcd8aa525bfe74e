"""Solves a model for every row of a table, a chunk at a time. A bad row spoils no other."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.data.cells import Cell, number, simplified
from symrel.data.rows import Row
from symrel.data.sheet import Sheet, cell_at
from symrel.model.formula import Formula
from symrel.model.problem import Problem
from symrel.pipeline.solution import in_doubles

_CHUNK = 8192
_NOTABLE_ERROR = 1e-9
_ADDED = ("reliability", "failure", "index", "method", "problem")


class RowSolver:
    def __init__(self, sheet: Sheet, problem: Problem, complain: Callable[[str], None]) -> None:
        if not problem.symbols:
            raise InputError(f"the model has no symbol to name a column; the columns are {', '.join(sheet.titles)}")
        self.sheet, self.problem, self.complain, self.bad_rows = sheet, problem, complain, 0
        self.columns = {symbol: sheet.column(symbol) for symbol in problem.symbols}
        self.decimals = sheet.decimals(list(self.columns.values()))

    @property
    def header(self) -> list[Cell]:
        taken = set(map(simplified, self.sheet.titles))
        return [*self.sheet.titles, *(f"symrel_{title}" if title in taken else title for title in _ADDED)]

    def __iter__(self) -> Iterator[list[Cell]]:
        rows = self.sheet.rows()
        while chunk := list(islice(rows, _CHUNK)):
            yield from self._chunk(chunk)

    def _chunk(self, chunk: list[Row]) -> Iterator[list[Cell]]:
        sheet, columns = self.sheet, list(self.columns.values())
        parsed = [
            [number(cell_at(cells, k), mark) for _, cells in chunk]
            for k, mark in zip(columns, self.decimals, strict=True)
        ]
        values = np.array(parsed, dtype=np.float64)  # None becomes NaN
        faults = {row: fault for row, (_, cells) in enumerate(chunk) if (fault := sheet.fault(cells))}
        for place, row in zip(*np.isnan(values).nonzero(), strict=True):
            faults.setdefault(int(row), sheet.complaint(cell_at(chunk[row][1], columns[place]), columns[place]))
        asides = {row: what for row, (_, cells) in enumerate(chunk) if (what := sheet.aside(cells))}
        results: dict[int, list[Cell]] = {}
        self._solve(values, np.setdiff1d(np.arange(len(chunk)), [*faults, *asides]).astype(int), results, faults)
        for row, (line, cells) in enumerate(chunk):
            written = [cell_at(cells, k) for k in range(len(sheet.titles))]
            if row in results:
                for column, read in zip(columns, parsed, strict=True):
                    written[column] = read[row] or 0.0
                yield [*written, *results[row], "", *cells[len(written) :]]
                continue
            fault = f"left as {asides[row]}" if row in asides else faults[row]
            self.bad_rows += row not in asides
            self.complain(f"{sheet.path}, line {line}: {fault}")
            yield [*written, "", "", "", "", f"line {line}: {fault}", *cells[len(written) :]]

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
