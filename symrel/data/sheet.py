"""The one reader: a table with its header found, and its columns as numbers. No row is dropped silently."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.data import labels, naming, units
from symrel.data.asides import Doubt, Screen
from symrel.data.block import find_block
from symrel.data.cells import (
    Cell,
    Ragged,
    Row,
    Uncomputed,
    cell_at,
    filled,
    is_blank,
    is_number,
    is_text,
    is_value,
    letters,
    numeric_columns,
    quoted,
    text_of,
    undressed,
)
from symrel.data.column import Column
from symrel.data.decimals import evidence, find_decimals
from symrel.data.layout import Layout, Note
from symrel.data.source import SAMPLE, Files, Source
from symrel.data.summaries import Record

MOST_COLUMNS = 2000
_MOST_JUDGED = 30_000  # cells


class Sheet:
    """`wanted` are the names that will be asked for, which help to find the header."""

    def __init__(self, source: Source, layout: Layout, note: Note, wanted: Sequence[str] = ()) -> None:
        self.source, self.name, self.layout, self.note, self._wanted = source, source.name, layout, note, wanted
        self.sample, self.is_whole = self._take_sample()
        self._block = block = find_block(self.sample, layout.header, self._find)
        if layout.header:
            self._require_header(layout.header)
        self.first_line = block.first_line
        self.has_header, header = block.header is not None, block.header[1] if block.header else []
        self.body = [
            row
            for row in self.sample
            if row[0] >= block.first_line and not (block.has_comments and labels.is_comment(row[1]))
        ]
        self.numeric = numeric_columns(self.body)
        self._titled = max(filled(header), default=-1) + 1
        self._titled = max([self._titled, *(k + 1 for k in self._full if k < len(header))])
        width = max([self._titled, *(filled(cells)[-1] + 1 for _, cells in self.body if not self.fault(cells))])
        self.numeric = [column for column in self.numeric if column < width]
        self.written_titles = [text_of(cell) if is_number(cell) else str(cell).strip() for cell in header[:width]]
        self.written_titles += [""] * (width - len(self.written_titles))
        self.titles = [title or letters(k) for k, title in enumerate(self.written_titles)]
        self.row_of_units = [str(cell_at(block.units[1], k)).strip() if block.units else "" for k in range(width)]

    def _numbered(self) -> Iterator[Row]:
        return (row for row in self.source if row[0] not in self.layout.skip) if self.layout.skip else iter(self.source)

    def _take_sample(self) -> tuple[list[Row], bool]:
        sample, size = list[Row](), 0
        for row in self._numbered():
            if len(sample) == SAMPLE or (size > _MOST_JUDGED and len(sample) > 10):
                return sample, False
            sample.append(row)
            size += len(row[1])
            if len(sample) > 2:  # up to two rows may be a sample that is written across
                for earlier in sample if len(sample) == 3 else [row]:
                    self._require_narrow(earlier)
        if not sample:
            raise InputError(f"{self.name} is empty" + f", but for {self.layout.flag('skip')}" * bool(self.layout.skip))
        return sample, True

    def _require_narrow(self, row: Row) -> None:
        if len(row[1]) > MOST_COLUMNS and filled(row[1])[-1] >= MOST_COLUMNS:
            raise InputError(f"{self.place(row[0])}: more than the limit of {MOST_COLUMNS} columns")

    def _require_header(self, line: int) -> None:
        hint = "; --stress-header and --strength-header set it for one side" * bool(self.layout.side)
        if self._block.header is None:
            raise InputError(f"{self.name}: --header {line} names a line that is blank or too far down{hint}")
        above = [cells for number, cells in self.sample if number == line - 1]
        are_numbers = [all(is_number(cells[k]) for k in filled(cells)) for cells in (self._block.header[1], *above)]
        if are_numbers == [True, True]:
            raise InputError(f"{self.name}: --header {line} names a line among the numbers{hint}")
        if are_numbers[0]:
            self.note(f"warning: {self.place(line)}: its numbers are taken as titles, as --header says{hint}")

    @cached_property
    def measured(self) -> list[int]:
        """The numeric columns, less those that number the rows and the odd numbers beside the table."""
        return [
            column
            for column in self.numeric
            if column < self._titled or not self.has_header
            if not (self.has_header and labels.names_numbering(self.written_titles[column]))
            or not labels.counts_up([cell_at(cells, column) for _, cells in self.body])
        ]

    @cached_property
    def _full(self) -> set[int]:
        """The columns with a value in most rows that have any."""
        rows = [cells for _, cells in self.body if any(map(is_value, cells))]
        return {k for k in self.numeric if 2 * sum(is_value(cell_at(cells, k)) for cells in rows) > len(rows)}

    def _find(self, cells: list[Cell]) -> list[int]:
        titles = [str(cell).strip()[:200] for cell in cells[:MOST_COLUMNS]] if self._wanted else []
        found = [naming.matches(name, titles) for name in self._wanted]
        return [columns[0] for columns in found] if all(found) else []

    def place(self, line: int) -> str:
        return f"{self.name}, {self.source.row_word} {line}"

    def report_preamble(self, unless_text: bool = False) -> None:
        heads = [row[0] for row in (self._block.header, self._block.units) if row]
        for line, cells in self.sample:
            if line < self.first_line and line not in heads and not (unless_text and not any(map(is_value, cells))):
                cause = "a line that does not fit the columns" if isinstance(cells, Ragged) else "a title"
                self.note(f"{self.place(line)}: skipped as {cause}: {quoted(cells)}")
        if self._block.units:
            self.note(f"{self.place(self._block.units[0])}: read as the units: {quoted(self._block.units[1])}")
        if self.layout.skip:
            self.note(f"{self.name}: skipped as asked: {self.layout.skip.text}")

    def has(self, name: str) -> bool:
        return bool(naming.matches(name, self.titles)) or self._by_number(name) is not None

    def _by_number(self, name: str) -> int | None:
        digits = name if self.has_header else name.lower().removeprefix("column_")
        is_place = digits.isdecimal() and len(digits) < 10 and 0 < int(digits) <= len(self.titles)
        return int(digits) - 1 if is_place else None

    def column(self, name: str) -> int:
        """By its title, with or without its unit; or by its letter or number."""
        found = naming.matches(name, self.titles)
        if len(found) > 1:
            raise InputError(
                f"{self.name}: columns {' and '.join(map(letters, found))} are both called {name}; "
                f"name one in full ({', '.join(naming.joined(self.titles[k]) for k in found)}) or by its number"
            )
        if found:
            title = self.titles[found[0]]
            if naming.is_guess(name, title):
                self.note(f"{self.name}: {name} is taken to mean the column {title!r}")
            return found[0]
        if (column := self._by_number(name)) is not None:
            return column
        hint = "its columns are" if self.has_header else "it has no header, so its columns are"
        raise InputError(
            f"{self.name} has no column {name}; {hint} {', '.join(self.titles[:40])} "
            "(if not, set --header, --delimiter or --encoding)"
        )

    def unit(self, column: int) -> str:
        """From the title, from the row of units, or from the cells."""
        written = units.name_and_unit(self.titles[column])[1] or units.unit_in(self.row_of_units[column])
        in_cells = (undressed(cell_at(cells, column))[1] for _, cells in self.body)
        return written or next((unit for unit in in_cells if unit and unit != "%"), "")

    def rows(self) -> Iterator[Row]:
        for row in self.sample if self.is_whole else self._numbered():
            if row[0] >= self.first_line:
                if len(row[1]) > MOST_COLUMNS:
                    self._require_narrow(row)
                yield row

    def require_at_most(self, most: int, what: str) -> None:
        """Refuses at once what would be refused after a long time."""
        if not self.is_whole and self.source.has_more_rows(most + self.first_line - 1):
            raise InputError(f"{self.name} has more than the limit of {most} rows {what}")

    def fault(self, cells: list[Cell]) -> str:
        """Why a row's cells may not be in their columns. Text beyond the titles is only a remark."""
        if isinstance(cells, Ragged):
            return "its cells do not stand under those of the other rows, so its columns may have slipped"
        if len(cells) <= self._titled or not self._block.header or self.source.delimiter is None:
            return ""
        if all(map(is_blank, cells[self._titled :])):
            return ""
        last = self._titled - 1
        if is_value(cells[last + 1]) or (is_value(cells[last]) and last not in self._full):
            return f"it has {filled(cells)[-1] + 1} cells under {self._titled} titles, so its columns may have slipped"
        return ""

    @cached_property
    def _evidence(self) -> tuple[Counter[str], dict[str, str]]:
        return evidence(cell_at(cells, k) for _, cells in self.body for k in self.numeric)

    @property
    def _usual_decimal(self) -> str:
        return "," if self.source.delimiter == ";" else "."

    def decimal_of_file(self) -> str:
        """The mark that most numbers have. Where 1,125 is all that tells, it is that cell's, unless commas delimit."""
        votes, doubtful = self._evidence
        marks = [mark for mark, _ in votes.most_common()] or [
            mark for mark in doubtful if mark != self.source.delimiter
        ]
        return self.layout.decimal or next(iter(marks), self._usual_decimal)

    def columns(self, places: Sequence[int], bounds: bool = False) -> dict[int, Column]:
        """Readers for these columns. With `bounds`, >500 has the value 500."""
        if self.layout.decimal:
            marks = dict.fromkeys(places, self.layout.decimal)
        else:
            rows = (cells for _, cells in self.rows() if not (self._block.has_comments and labels.is_comment(cells)))
            names = {k: f"{self.name}, column {self.titles[k]}" for k in places}
            marks = find_decimals(names, rows, self._evidence[0], self._usual_decimal)
        return {k: Column(self.titles[k], self.unit(k), marks[k], bounds, self.name, self.note) for k in places}

    def _warn_of_a_column_of_units(self) -> None:
        for column, title in enumerate(self.titles):
            written = dict.fromkeys(text for _, cells in self.body if (text := text_of(cell_at(cells, column))))
            if len(written) > 1 and all(len(text) > 1 and units.known(text) for text in written):
                self.note(
                    f"warning: {self.name}: the column {title} gives different units, {' and '.join(written)}; "
                    "nothing is converted"
                )

    def records(self, columns: Mapping[int, Column], doubt: Doubt) -> Iterator[Record]:
        """The rows, with the values of these columns."""
        self._warn_of_a_column_of_units()
        screen = Screen(self._block, self.sample, self.body, self.numeric, list(columns))
        readers = [(k, column.read) for k, column in columns.items()]
        rows = (
            Record(line, cells, [read(cells[k]) if k < len(cells) else None for k, read in readers])
            for line, cells in self.rows()
        )
        return screen.records(rows, self.layout.keep, doubt)

    def complaint(self, record: Record, columns: Mapping[int, Column]) -> str:
        """What keeps a row from being read, if anything does."""
        if (fault := self.fault(record.cells)) or None not in record.values:
            return fault
        column = list(columns)[record.values.index(None)]
        if not isinstance(cell := cell_at(record.cells, column), Uncomputed):
            return columns[column].complaint(cell)
        lines = [line for line, cells in self.body if isinstance(cell_at(cells, column), Uncomputed)]
        others = [f"{letters(column)}{line}" for line in lines if line > record.line]
        return (
            f"cell {letters(column)}{record.line} of {self.titles[column]} is a formula with no stored value, "
            + cell[:40]
            + f" (so too {', '.join(others[:10])}{', ...' * (len(others) > 10)})" * bool(others)
            + ": open the workbook in a spreadsheet program and save it"
        )

    def refusal(self, record: Record, cause: str) -> InputError:
        skip, line = self.layout.flag("skip"), record.line
        message, cells = f"{self.place(line)}: {cause}; {skip} {line} leaves it out", record.cells
        if len(cells) > 1 and all(map(is_text, cells)) and not re.search(r"\d", str(cells[:1])):  # it may be a header
            message += f", {skip} {line}- ends the table here, and {self.layout.flag('header')} {line} starts it here"
        return InputError(message)

    def data(self, columns: Mapping[int, Column]) -> Iterator[Record]:
        """The records that go into one result. There a row that is in doubt matters, and a skipped one is said."""
        skip, keep = self.layout.flag("skip"), self.layout.flag("keep")

        def doubt(record: Record, is_grave: bool) -> None:
            line, cause = record.line, f"{quoted(record.cells)} may be no specimen"
            if is_grave:
                raise self.refusal(record, f"{cause}, by its label and its place or size; {keep} {line} counts it")
            self.note(f"warning: {self.place(line)}: {cause}, but is counted; {skip} {line} leaves it out")

        for record in self.records(columns, doubt):
            if not record.aside:
                yield record
                continue
            hint = f" ({keep} {record.line} counts it)" * (None not in record.values)
            self.note(f"{self.place(record.line)}: skipped as {record.aside}: {quoted(record.cells)}{hint}")

    def numbers(self, places: Sequence[int], most: int) -> Any:
        """Whole columns, one a row of the result."""
        self.require_at_most(most, "for this method")
        found, columns = [], self.columns(places)
        for record in self.data(columns):
            if all(is_blank(cell_at(record.cells, column)) for column in columns):
                self.note(f"{self.place(record.line)}: skipped, as it has no values: {quoted(record.cells)}")
            elif cause := self.complaint(record, columns):
                raise self.refusal(record, cause)
            else:
                found.append(record.values)
            if len(found) > most:
                raise InputError(f"{self.name} has more than the limit of {most} rows for this method")
        return np.array(found, dtype=np.float64).reshape(-1, len(columns)).T


def open_sheet(files: Files, path: Path, layout: Layout, wanted: Sequence[str] = ()) -> Sheet:
    """Of several sheets, it takes the only one that has the columns that are wanted."""
    sources = files.sources(path, layout)
    if len(sources) == 1:
        return Sheet(sources[0], layout, files.note, wanted)
    fitting = []
    for source in sources:
        try:
            sheet = Sheet(source, layout, files.note, wanted)
        except InputError:  # a sheet of remarks need not have the line that --header names
            continue
        if sheet.numeric and all(map(sheet.has, wanted)):
            fitting.append(sheet)
    if len(fitting) != 1:
        titles = ", ".join(source.sheet for source in sources)
        raise InputError(f"{sources[0].name} has data in the sheets: {titles}. Name one with --sheet")
    files.note(f"{fitting[0].name}: of its sheets, {fitting[0].source.sheet} is read; --sheet names another")
    return fitting[0]
