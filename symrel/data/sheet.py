"""The one reader: a table with its header found, and its columns as numbers. No row is dropped silently."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.data import labels, naming, units
from symrel.data.asides import Doubt, Record, Screen
from symrel.data.block import find_block
from symrel.data.cells import (
    Cell,
    Formatted,
    Ragged,
    Row,
    Uncomputed,
    cell_at,
    evidence,
    filled,
    is_blank,
    is_number,
    is_value,
    letters,
    number,
    numeric_columns,
    quoted,
    text_of,
    undressed,
)
from symrel.data.layout import Layout, Note
from symrel.data.source import SAMPLE, Files, Source

MOST_COLUMNS = 2000
_MOST_JUDGED = 30_000  # cells


class Sheet:
    """`wanted` are the names that will be asked for, which help to find the header."""

    def __init__(self, source: Source, layout: Layout, note: Note, wanted: Sequence[str] = ()) -> None:
        self.source, self.name, self.layout, self.note, self._wanted = source, source.name, layout, note, wanted
        self.sample, self._is_whole = self._take_sample()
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
        if above and all(is_number(cells[k]) for cells in (*above, self._block.header[1]) for k in filled(cells)):
            raise InputError(f"{self.name}: --header {line} names a line among the numbers{hint}")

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
        return int(digits) - 1 if digits.isdecimal() and 0 < int(digits[:9]) <= len(self.titles) else None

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
        for row in self.sample if self._is_whole else self._numbered():
            if row[0] >= self.first_line:
                self._require_narrow(row)
                yield row

    def require_at_most(self, most: int, what: str) -> None:
        """Refuses at once what would be refused after a long time."""
        if not self._is_whole and self.source.has_more_rows(most + self.first_line - 1):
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
    def _votes(self) -> Counter[str]:
        return evidence(cell_at(cells, k) for _, cells in self.body for k in self.numeric)[0]

    @property
    def _usual_decimal(self) -> str:
        return "," if self.source.delimiter == ";" else "."

    def decimal_of_file(self) -> str:
        """The mark that most numbers have."""
        return self.layout.decimal or (self._votes.most_common(1)[0][0] if self._votes else self._usual_decimal)

    def _decimals(self, columns: Sequence[int]) -> list[str]:
        """The decimal mark of each column: by its own cells, or else by the whole file's."""
        if self.layout.decimal:
            return [self.layout.decimal] * len(columns)
        votes, doubts = {k: Counter[str]() for k in columns}, {k: dict[str, str]() for k in columns}
        rows = (cells for _, cells in self.rows() if not (self._block.has_comments and labels.is_comment(cells)))
        while (undecided := [k for k in votes if not votes[k]]) and (chunk := list(islice(rows, 2000))):
            for k in undecided:
                votes[k], doubtful = evidence(cell_at(cells, k) for cells in chunk)
                doubts[k] = doubtful | doubts[k]
        return [self._decimal(k, votes[k] or sum(votes.values(), self._votes), doubts[k]) for k in columns]

    def _decimal(self, column: int, votes: Counter[str], doubts: dict[str, str]) -> str:
        is_clear = min(votes.values(), default=1) * 10 < max(votes.values(), default=0)
        if len(votes) == 1 or (votes and not doubts) or is_clear:
            return votes.most_common(1)[0][0]
        if not votes and set(doubts) <= {self._usual_decimal}:
            return self._usual_decimal
        cell = next(cell for mark, cell in doubts.items() if mark != self._usual_decimal or votes)
        raise InputError(
            f"{self.name}, column {self.titles[column]}: is {cell} in the thousands, or has it decimals? "
            "Set --decimal . or --decimal ,"
        )

    def _reader(self, column: int, decimal: str, bounds: bool) -> Callable[[Cell], float | None]:
        """Reads a column's cells in its unit."""
        unit, where = self.unit(column), f"{self.name}, column {self.titles[column]}"

        def read(cell: Cell) -> float | None:
            if not (isinstance(cell, Formatted) or isinstance(cell, str) and not cell[-1:].isdigit()):
                if (value := number(cell, decimal)) is not None:
                    return value
            bare, own, bound = undressed(cell)
            if (value := number(bare, decimal)) is None or (bound and not bounds):
                return None
            if isinstance(cell, str) and cell.rstrip().endswith((")", "-")):
                self.note(f"{where}: a number in brackets, or with a minus after it, is read as negative")
            if own == "%":
                is_percent = units.factor(unit, "%") == 1
                self.note(
                    f"{where}: a cell such as 5% is read as {'5, since the column is in %' if is_percent else 0.05}"
                )
                return value if is_percent else number(cell, decimal)
            if own and (factor := units.factor(own, unit)) != 1:
                if factor is not None:
                    self.note(f"warning: {where}: cells in {own} are converted to {unit}")
                return factor and factor * value
            return value

        return read

    def records(self, columns: Sequence[int], doubt: Doubt, bounds: bool = False) -> Iterator[Record]:
        """The rows with the values of these columns. With `bounds`, >500 has the value 500."""
        readers = [(k, self._reader(k, mark, bounds)) for k, mark in zip(columns, self._decimals(columns), strict=True)]
        screen = Screen(self._block, self.sample, self.body, self.numeric, columns)
        for column in range(len(self.titles)):
            written = [text_of(cell) for _, cells in self.body if not is_blank(cell := cell_at(cells, column))]
            if len(set(written)) > 1 and all(len(text) > 1 and units.known(text) for text in set(written)):
                self.note(
                    f"warning: {self.name}: the column {self.titles[column]} gives different units, "
                    f"{' and '.join(dict.fromkeys(written))}; nothing is converted"
                )
        rows = (Record(line, cells, [read(cell_at(cells, k)) for k, read in readers]) for line, cells in self.rows())
        return screen.records(rows, self.layout.keep, doubt)

    def complaint(self, record: Record, columns: Sequence[int]) -> str:
        """What keeps a row from being read, if anything does."""
        if (fault := self.fault(record.cells)) or None not in record.values:
            return fault
        column = columns[record.values.index(None)]
        cell, start = cell_at(record.cells, column), f"column {self.titles[column]}"
        if isinstance(cell, Uncomputed):
            below = [line for line, cells in self.body if isinstance(cell_at(cells, column), Uncomputed)]
            others = [f"{letters(column)}{line}" for line in below if line > record.line]
            return (
                f"cell {letters(column)}{record.line} in {start} is a formula with no stored value, {cell[:40]}"
                + f" (so too {', '.join(others[:10])}{', ...' * (len(others) > 10)})" * bool(others)
                + ": open the workbook in a spreadsheet program and save it"
            )
        if is_blank(cell):
            return f"{start} is empty"
        start, (bare, unit, bound) = f"{start} holds {str(cell).strip()[:40]!r}", undressed(cell)
        if unit and unit != "%" and units.factor(unit, self.unit(column)) is None:
            return f"{start}, which is not in the unit of the others"
        if bound:
            return f"{start}, which is only a bound (or see --decimal)"
        if any(sign in str(cell) for sign in ("≥", "≤", ">=", "<=")):
            return f"{start}, which is not a number (a censored value is written as >500, 500+ or <500)"
        return f"{start}, which is not a number" + " with this file's decimal mark (see --decimal)" * is_number(bare)

    def refusal(self, record: Record, cause: str) -> InputError:
        skip, line = self.layout.flag("skip"), record.line
        if record.cells and not any(map(is_value, record.cells)) and len(filled(record.cells)) > 1:
            other = f", {skip} {line}- ends the table here, and {self.layout.flag('header')} {line} starts it here"
            return InputError(f"{self.place(line)}: {cause}; {skip} {line} leaves it out{other}")
        return InputError(f"{self.place(line)}: {cause}; {skip} {line} leaves it out")

    def data(self, columns: Sequence[int], bounds: bool = False) -> Iterator[Record]:
        """The records that go into one result. There a row that is in doubt matters, and a skipped one is said."""
        skip, keep = self.layout.flag("skip"), self.layout.flag("keep")

        def doubt(record: Record, is_apart: bool) -> None:
            line, cause = record.line, f"{quoted(record.cells)} may be no specimen"
            if is_apart:
                raise self.refusal(record, f"{cause}, as it stands apart under another label; {keep} {line} counts it")
            self.note(f"warning: {self.place(line)}: {cause}, but is counted; {skip} {line} leaves it out")

        for record in self.records(columns, doubt, bounds):
            if not record.aside:
                yield record
                continue
            hint = f" ({keep} {record.line} counts it)" * (None not in record.values)
            self.note(f"{self.place(record.line)}: skipped as {record.aside}: {quoted(record.cells)}{hint}")

    def numbers(self, columns: Sequence[int], most: int) -> Any:
        """Whole columns, one a row of the result."""
        self.require_at_most(most, "for this method")
        found = []
        for record in self.data(columns):
            if all(is_blank(cell_at(record.cells, column)) for column in columns):
                self.note(f"{self.place(record.line)}: skipped, as it has no values: {quoted(record.cells)}")
            elif cause := self.complaint(record, columns):
                raise self.refusal(record, cause)
            else:
                found.append(record.values)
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
