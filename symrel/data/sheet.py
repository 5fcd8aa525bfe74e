"""The one reader: a table with its header found, and its columns as numbers. No row is dropped silently."""

import ntpath
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.data import cells as cell_types
from symrel.data.cells import Cell, is_blank, is_datum, is_gap, is_number, is_unit, name_and_unit, number, simplified
from symrel.data.rows import SAMPLE, Layout, Note, Row, Source

MOST_VALUES = 10**7  # in a column that is read whole
_SUMMARY = re.compile(r"\s*(grand )?(totals?|sum|mean|average|summe|gesamt)\s*:?\s*", re.IGNORECASE)


def letters(index: int) -> str:
    return (letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def cell_at(row: list[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


class Sheet:
    def __init__(self, path: Path, layout: Layout, note: Note) -> None:
        self.path, self.layout, self.note, self._source = path, layout, note, Source(path, layout, note)
        sample = list(islice(self._source, SAMPLE))
        if not sample:
            raise InputError(f"{path} is empty")
        heads, self._first_line = self._find_header(sample)
        body = [cells for line, cells in sample if line >= self._first_line]
        self._header = heads[0][1] if heads else None
        width = len(self._header) if self._header else max(map(len, body), default=0)
        titles = [str(cell_at(self._header or [], k)).strip() for k in range(width)]
        self.titles = [title or letters(k) for k, title in enumerate(titles)]
        self.units = [
            name_and_unit(t)[1] or str(cell_at(heads[1][1], k) if len(heads) > 1 else "").strip("()[] ")
            for k, t in enumerate(titles)
        ]
        self.numeric = [k for k in range(width) if _is_numeric([cell_at(row, k) for row in body])]
        for line, row in sample:
            if line < self._first_line and (line, row) not in heads:
                note(f"{path}, line {line}: skipped as a title: {' '.join(map(str, row))[:60]!r}")

    def _find_header(self, sample: list[Row]) -> tuple[list[Row], int]:
        """The header with its row of units, if there are any, and the first line of data."""
        if self.layout.header is not None:
            heads = [row for row in sample if row[0] == self.layout.header]
            if self.layout.header and not heads:
                raise InputError(
                    f"{self.path}: --header {self.layout.header} names a line that is blank or too far down"
                )
            return heads, self.layout.header + 1
        later = [cells for _, cells in sample[len(sample) // 2 :]]
        columns = [k for k in range(max(map(len, later))) if _is_numeric([cell_at(row, k) for row in later])]
        if not columns:
            return sample[:1], sample[0][0] + 1

        def is_head(cells: list[Cell]) -> bool:
            return not any(is_datum(cell_at(cells, k)) and not is_unit(cell_at(cells, k)) for k in columns)

        first = next(k for k, (_, cells) in enumerate(sample) if not is_head(cells))
        # Lines such as "Date, 2024" may come first: a header is the last row that names every numeric column.
        named = [
            k
            for k, (_, cells) in enumerate(sample[: len(sample) // 2 + 1])
            if is_head(cells) and not any(is_blank(cell_at(cells, c)) for c in columns)
        ]
        if (
            len(columns) > 1
            and named
            and named[0] > first
            and not any(all(is_number(cell_at(r, c)) for c in columns) for _, r in sample[: named[0]])
        ):
            first = next(k for k in range(named[0], len(sample)) if not is_head(sample[k][1]))
        above = [row for row in sample[:first] if not str(row[1][0]).lstrip().startswith("#")] or sample[:first]
        above = above if above and len(above[-1][1]) > columns[-1] - (len(above[-1][1]) > 1) else []
        has_units = len(above) > 1 and all(is_unit(cell) or is_blank(cell) for cell in above[-1][1])
        return above[-1 - has_units :], sample[first][0]

    def column(self, name: str) -> int:
        """By its title in any case, with or without its unit; or by its letter or number."""
        wanted = simplified(name)
        tests: tuple[Callable[[int, str], bool], ...] = (
            lambda k, title: title == name,
            lambda k, title: simplified(title) == wanted,
            lambda k, title: name_and_unit(title)[0] == wanted,
            lambda k, title: name_and_unit(title)[0].replace("_", "") == name_and_unit(name)[0].replace("_", ""),
            lambda k, title: name == str(k + 1) or (self._header is None and wanted == f"column_{k + 1}"),
        )
        for test in tests:
            found = [k for k, title in enumerate(self.titles) if test(k, title)]
            if len(found) > 1:
                raise InputError(f"{self.path}: columns {' and '.join(map(letters, found))} are both called {name}")
            if found:
                return found[0]
        hint = "it has no header, so its columns are" if self._header is None else "its columns are"
        raise InputError(
            f"{self.path} has no column {name}; {hint} {', '.join(self.titles)} (if not, set --header or --delimiter)"
        )

    def only_column(self) -> int:
        if len(self.numeric) != 1:
            names = ", ".join(self.titles[k] for k in self.numeric)
            raise InputError(
                f"{self.path} has the numeric columns {names}: name one, as FILE:COLUMN"
                if names
                else f"{self.path} has no column of numbers"
            )
        return self.numeric[0]

    def rows(self) -> Iterator[Row]:
        return (row for row in self._source if row[0] >= self._first_line)

    def aside(self, cells: list[Cell]) -> str:
        """What a row is, if it is not data."""
        first = cells[0]
        if not isinstance(first, str) or first[:1].isdigit():
            return ""
        if first.lstrip().startswith("#") and not is_datum(first) and not any(map(is_number, cells[1:])):
            return "a comment"
        return "a repeated header" if cells == self._header else "a total" if _SUMMARY.fullmatch(first) else ""

    def fault(self, cells: list[Cell]) -> str:
        extra = len(cells) > len(self.titles) and self._header is not None
        return f"it has {len(cells)} cells under {len(self.titles)} titles, so its columns may have slipped" * extra

    def decimals(self, columns: Sequence[int]) -> list[str]:
        """The decimal mark of each column: by its own cells, or else by the whole file's."""
        if self.layout.decimal:
            return [self.layout.decimal] * len(columns)
        looked_at = sorted({*columns, *self.numeric})
        votes, doubts, rows = (
            {k: Counter[str]() for k in looked_at},
            {k: dict[str, str]() for k in looked_at},
            self.rows(),
        )
        while chunk := [cells for _, cells in islice(rows, 2000)]:
            for k in looked_at:
                found, doubtful = cell_types.evidence(cell_at(cells, k) for cells in chunk)
                votes[k], doubts[k] = votes[k] + found, doubtful | doubts[k]
            looked_at = [k for k in looked_at if k in columns and not votes[k]]
            if not looked_at:
                break
        return [self._decimal(k, votes[k] or sum(votes.values(), Counter[str]()), doubts[k]) for k in columns]

    def _decimal(self, column: int, votes: Counter[str], doubts: dict[str, str]) -> str:
        if (
            len(votes) == 1
            or (votes and not doubts)
            or min(votes.values(), default=1) * 10 < max(votes.values(), default=0)
        ):
            return votes.most_common(1)[0][0]
        # Semicolons go with decimal commas, and everything else with points.
        usual = "," if self._source.delimiter == ";" else "."
        if not votes and set(doubts) <= {usual}:
            return usual
        cell = next(cell for mark, cell in doubts.items() if mark != usual or votes)
        raise InputError(
            f"{self.path}, column {self.titles[column]}: is {cell} in the thousands, or has it decimals? "
            "Set --decimal . or --decimal ,"
        )

    def complaint(self, cell: Cell, column: int) -> str:
        cause = "is empty" if is_blank(cell) else f"holds {str(cell).strip()[:40]!r}, which is not a number"
        return f"column {self.titles[column]} {cause}" + " with this file's decimal mark (see --decimal)" * is_number(
            cell
        )

    def numbers(self, columns: Sequence[int], gaps: bool = False) -> Any:
        """Whole columns, one a row of the result. With `gaps`, one column may have empty cells."""
        decimals, found = self.decimals(columns), list[float]()
        for line, cells in self.rows():
            picked = [cell_at(cells, column) for column in columns]
            if what := self.aside(cells) or (
                "a missing value" if gaps and is_gap(picked[0]) and not is_blank(picked[0]) else ""
            ):
                self.note(f"{self.path}, line {line}: skipped as {what}")
                continue
            if all(map(is_blank, picked)):
                continue
            values = [number(cell, decimal) for cell, decimal in zip(picked, decimals, strict=True)]
            faults = [
                self.fault(cells),
                *(self.complaint(c, k) for c, k, v in zip(picked, columns, values, strict=True) if v is None),
            ]
            if fault := next(filter(None, faults), ""):
                raise InputError(f"{self.path}, line {line}: {fault}")
            found += values  # type: ignore[arg-type]
            if len(found) > MOST_VALUES:
                raise InputError(f"{self.path} has more than the limit of {MOST_VALUES} values")
        return np.reshape(found, (-1, len(columns))).T


def _is_numeric(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if not is_gap(cell)]
    return 2 * sum(map(is_number, filled)) >= len(filled) > 0


def split_reference(reference: str) -> tuple[Path, str | None]:
    """FILE[:COLUMN]. A file whose own name has a colon is still that file."""
    for index in (len(reference), *(k for k, character in enumerate(reference) if character == ":")):
        if Path(reference[:index]).is_file():
            return Path(reference[:index]), reference[index + 1 :] or None
    drive, rest = ntpath.splitdrive(reference)  # its colon starts no column
    raise InputError(f"there is no file {drive}{rest.rpartition(':')[0] or rest}")


def read_column(reference: str, layout: Layout, note: Note) -> tuple[Any, str]:
    """The values of FILE[:COLUMN], and their unit if the header gives one."""
    path, name = split_reference(reference)
    sheet = Sheet(path, layout, note)
    column = sheet.only_column() if name is None else sheet.column(name)
    return sheet.numbers([column], gaps=True)[0], sheet.units[column]
