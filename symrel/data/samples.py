"""One sample from FILE[:NAME], where the name is that of a column, of a group of rows, or of a row."""

import ntpath
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.data import labels, naming
from symrel.data.cells import (
    Cell,
    Row,
    cell_at,
    filled,
    is_blank,
    is_gap,
    is_text,
    is_value,
    quoted,
    text_of,
    undressed,
)
from symrel.data.layout import Layout, Lines
from symrel.data.sheet import Sheet, open_sheet
from symrel.data.source import Files, is_readable
from symrel.data.status import find_status, looks_like_status, named_status
from symrel.data.summaries import Record

MOST_VALUES = 10**7
_SIDES = {"": 0, ">": 1, "<": -1}


@dataclass(frozen=True)
class Sample:
    values: Any
    sides: Any
    """1 where the true value lies above the one given, -1 where it lies below, and 0 where it is that."""
    unit: str
    has_status: bool


def split_reference(reference: str) -> tuple[Path, str | None]:
    """FILE[:COLUMN]. A file whose own name has a colon is still that file."""
    for index in (len(reference), *(k for k, character in enumerate(reference) if character == ":")):
        if is_readable(Path(reference[:index])):
            return Path(reference[:index]), reference[index + 1 :] or None
    drive, rest = ntpath.splitdrive(reference)  # its colon starts no column
    raise InputError(f"there is no file {drive}{rest.rpartition(':')[0] or rest}")


def _is_called(cell: Cell, name: str) -> bool:
    return text_of(cell).casefold() == name.strip().casefold()


def _row_of_values(sheet: Sheet, name: str | None) -> Row | None:
    """The row that is the sample, in a table that is written across."""
    rows = [row for row in sheet.sample if sum(map(is_value, row[1])) > 2]
    if name is not None:
        found = naming.matches(name, [text_of(cells[filled(cells)[0]]) for _, cells in rows])
        rows = [rows[k] for k in found if is_text(rows[k][1][filled(rows[k][1])[0]])]
        return rows[0] if len(rows) == 1 else None
    rows = [row for row in rows if not (len(rows) > 1 and labels.counts_up(row[1]))]
    others = [row for row in sheet.body if len(rows) == 1 and row != rows[0] and not labels.counts_up(row[1])]
    are_specimens = not sheet.has_header or all("9" in labels.kind(sheet.titles[k]) for k in sheet.numeric[:3])
    return rows[0] if len(rows) == 1 and are_specimens and not any(any(map(is_value, c)) for _, c in others) else None


def _turned(sheet: Sheet, row: Row) -> Sheet:
    """A sheet whose one column is this row. Over it, titles such as Mean still label their values."""
    line, cells = row
    sheet.note(f"{sheet.place(line)}: the sample is read across this row")
    titles = sheet.written_titles if sheet.has_header and line >= sheet.first_line else []
    rows = [(k + 1, [cell_at([*titles], k), cell]) for k, cell in enumerate(cells) if not is_blank(cell)]
    source = replace(sheet.source, read=lambda: rows, row_word=f"line {line}, cell", has_more_rows=lambda most: False)
    layout = replace(sheet.layout, header=None, skip=Lines(), keep=Lines())
    return Sheet(source, layout, sheet.note)


def _group_column(sheet: Sheet, group: str) -> int | None:
    """The column in which rows are labelled so."""
    for _, cells in sheet.rows():
        if found := [
            k for k, cell in enumerate(cells[: len(sheet.titles)]) if _is_called(cell, group) and k not in sheet.numeric
        ]:
            return found[0]
    return None


def _group(sheet: Sheet, text: str) -> tuple[int, str]:
    name, equals, value = text.partition("=")
    if equals and sheet.has(name):
        return sheet.column(name), value
    if (column := _group_column(sheet, text)) is None:
        raise InputError(
            f"{sheet.name} has no group {text}: write {sheet.layout.flag('group')} COLUMN=VALUE; "
            f"its columns are {', '.join(sheet.titles)}"
        )
    return column, text


def _in_group(sheet: Sheet, records: Iterable[Record], column: int, group: str) -> Iterator[Record]:
    label, seen, count = "", dict[str, None](), 0
    for record in records:
        if (written := text_of(cell_at(record.cells, column))) and written not in labels.DITTO:
            label = written
        else:
            sheet.note(f"{sheet.name}: a row with no {sheet.titles[column]} of its own has that of the row above")
        if _is_called(label, group):
            count += 1
            yield record
        elif len(seen) < 20:
            seen[label] = None
    if not count:
        raise InputError(f"{sheet.name}: no {sheet.titles[column]} is {group}; there are {', '.join(seen)}")
    sheet.note(f"{sheet.name}: the sample is the {count} rows whose {sheet.titles[column]} is {group}")


def _hint_at_groups(sheet: Sheet, values: int) -> None:
    for column in set(range(len(sheet.titles))) - set(sheet.numeric):
        groups = Counter(text_of(cell_at(cells, column)) for _, cells in sheet.body if is_value(cell_at(cells, values)))
        are_groups = 1 < len(groups) < 7 and min(groups.values()) > 1 and groups.keys().isdisjoint(("", *labels.DITTO))
        if are_groups and not looks_like_status(sheet, column, values):
            sheet.note(
                f"{sheet.name}: all rows are used, though {sheet.titles[column]} sorts them into {', '.join(groups)}; "
                f"{sheet.layout.flag('group')} {next(iter(groups))} takes one group"
            )


def _only_column(sheet: Sheet, taken: set[int | None], name: str | None) -> int:
    found = [column for column in sheet.numeric if column not in taken]
    if len(found) > 1:
        measured = [column for column in found if column in sheet.measured]
        if len(measured) == 2:
            measured = [k for k, other in (measured, measured[::-1]) if not looks_like_status(sheet, k, other)]
        if len(measured) == 1:
            sheet.note(f"{sheet.name}: the sample is taken from the column {sheet.titles[measured[0]]}")
            return measured[0]
        names = ", ".join(sheet.titles[column] for column in found[:40])
        group = f" with {sheet.layout.flag('group')} {name}" if name else ""
        raise InputError(f"{sheet.name} has the numeric columns {names}: name one, as FILE:COLUMN{group}")
    if not found:
        raise InputError(f"{sheet.name} has no column of numbers (if it has, set --header or --delimiter)")
    return found[0]


def _locate(sheet: Sheet, name: str | None) -> tuple[Sheet, int, tuple[int, str] | None]:
    """The column of values, perhaps in the sheet turned round, and the column and name of the group."""
    group = _group(sheet, sheet.layout.group) if sheet.layout.group else None
    if name is not None and sheet.has(name) and (sheet.has_header or not _row_of_values(sheet, name)):
        sheet.report_preamble()
        return sheet, sheet.column(name), group
    if group is None and (row := _row_of_values(sheet, name)):
        turned = _turned(sheet, row)
        turned.report_preamble(unless_text=True)
        return turned, 1, None
    sheet.report_preamble()
    if name is not None:
        if group is not None or (column := _group_column(sheet, name)) is None:
            return sheet, sheet.column(name), group  # which refuses
        group = column, name
    return sheet, _only_column(sheet, {named_status(sheet)[0], group[0] if group else None}, name), group


def read_sample(files: Files, reference: str, layout: Layout, censored: bool = True, gaps: bool = True) -> Sample:
    """Without `censored` a bound is refused. Without `gaps` so is a missing value, as it would shift those after it."""
    path, name = split_reference(reference)
    sheet = open_sheet(files, path, layout, [name] if name else [])
    sheet.require_at_most(MOST_VALUES, "for a sample")
    sheet, column, group = _locate(sheet, name)
    status, readers = find_status(sheet, column, censored, bool(group)), sheet.columns([column], bounds=censored)
    records = sheet.data(readers)
    if group:
        records = _in_group(sheet, records, *group)
    else:
        _hint_at_groups(sheet, column)
    values, sides, empty = list[float | None](), list[int](), list[int]()
    first_gap: Record | None = None
    for record in records:
        cell = cell_at(record.cells, column)
        if record.values[0] is None and is_gap(cell) and not sheet.fault(record.cells):
            first_gap = first_gap or record
            if is_blank(cell):
                empty.append(record.line)
            else:
                sheet.note(f"{sheet.place(record.line)}: skipped as a missing value: {quoted(record.cells)}")
            continue
        if cause := sheet.complaint(record, readers):
            raise sheet.refusal(record, cause)
        if first_gap and not gaps:
            raise sheet.refusal(first_gap, f"column {sheet.titles[column]} has no value, and every row counts here")
        side = _SIDES[undressed(cell)[2]] if isinstance(cell, str) and cell.strip("0123456789.,") else 0
        if status and not side:
            if (is_censored := status(record.cells)) is None:
                raise InputError(
                    f"{sheet.place(record.line)}: the status {text_of(cell_at(record.cells, status.column))!r} is "
                    f"neither failed nor censored; {status.hint}"
                )
            side = int(is_censored)
        values.append(record.values[0])
        sides.append(side)
        if len(values) > MOST_VALUES:
            raise InputError(f"{sheet.name} has more than the limit of {MOST_VALUES} rows for a sample")
    if empty:
        more = f" and {len(empty) - 1} more" * (len(empty) > 1)
        sheet.note(f"{sheet.place(empty[0])}{more}: skipped, as the column {sheet.titles[column]} is empty there")
    return Sample(np.array(values, dtype=np.float64), np.array(sides, dtype=np.int8), sheet.unit(column), bool(status))
