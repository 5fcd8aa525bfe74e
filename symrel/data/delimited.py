"""Cuts lines into cells at a delimiter, and finds which one a file has."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from symrel._errors import InputError
from symrel.data.cells import Cell, Row, filled, is_blank, is_datum, is_number, is_value
from symrel.data.units import is_unit, name_and_unit

NONE = "\0"  # the delimiter of a single column
_JUDGED = 20_000  # characters
Table = list[list[Cell]]


def split(lines: Iterable[str], delimiter: str, name: str) -> Iterator[Row]:
    numbered, width = enumerate(lines, 1), 0
    for number, line in numbered:
        cells = line.rstrip("\r\n").split(delimiter)
        if " " in line:
            cells = [cell.lstrip(" ") for cell in cells]
        opening = [cell.strip() for cell in cells if '"' in cell] if '"' in line else []
        are_ditto_marks = set(opening) == {'"'} and len(cells) == width > 1
        if any(cell[0] == '"' for cell in opening) and not are_ditto_marks and not line.startswith("# "):
            try:
                cells = _quoted(chain([line], (text for _, text in numbered)), delimiter, width)
            except csv.Error as error:
                raise InputError(f"{name}, line {number}: {error}") from None
        width = len(cells) if any(cells) else width
        yield number, list(cells)


def _quoted(lines: Iterator[str], delimiter: str, width: int) -> list[str]:
    """One record with quotation marks, which may run over several lines."""
    taken: list[str] = []

    def watched() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line
        raise csv.Error("a quotation mark is never closed, and swallows the rest")

    cells = next(csv.reader(watched(), delimiter="\x1f" if delimiter == NONE else delimiter, skipinitialspace=True))
    parts = [line.replace('"', "").split(delimiter) for line in taken] if len(taken) > 1 else []
    if sum(len(part) >= width > 0 and any(map(is_number, part)) for part in parts) > 1:
        raise csv.Error("a quotation mark is never closed, and swallows the rows after it")
    return cells


def _roughly(line: str, mark: str) -> list[Cell]:
    """A line's cells, whatever is wrong with its quotation marks."""
    if mark == " ":
        return list(line.split())
    cells = re.findall(f'[{mark}] *(?:"([^"]{{2,}})" *(?=[{mark}]|$)|([^{mark}]*))', mark + line.rstrip("\r\n"))
    return [quoted or plain.strip('"') for quoted, plain in cells]


def _widths(table: Table) -> set[int]:
    return {len(row) for row in table if len(row) > 1}


def _do_tabs_only_align(table: Table) -> bool:
    closed_up = [[row[k] for k in filled(row)] for row in table]
    has_runs = any(filled(row) and len(filled(row)) <= filled(row)[-1] - filled(row)[0] for row in table)
    return has_runs and len(_widths(table)) > 1 and len(_widths(closed_up)) == 1 and _has_titles(closed_up)


def find_delimiter(sample: list[str], name: str, decimal: str | None) -> str:
    """The one that makes most of the sample numbers."""
    lines = [line[:_JUDGED] for line in sample]
    thinned = lines[3 :: 1 + sum(map(len, lines)) // _JUDGED]
    lines = lines[:3] + (thinned if len("".join(lines[:3])) < _JUDGED else [])
    tables = {mark: [_roughly(line, mark) for line in lines] for mark in f";\t|,{NONE} "}
    values = {mark: [[cell for cell in row if is_value(cell)] for row in table] for mark, table in tables.items()}
    digits = {mark: len(re.findall(r"\d", str(rows))) for mark, rows in values.items()}
    reach = {  # the lines in which a mark sets a value apart
        mark: sum(any(map(is_value, row)) for row in table if len(row) > 1 or mark == NONE)
        for mark, table in tables.items()
    }
    if not any(reach.values()):
        return max(",;\t|", key=lambda mark: sum(map(len, tables[mark])))
    firm = max(";\t|", key=reach.__getitem__)  # these are no part of any number, and seldom of a remark
    is_common = 2 * reach[firm] >= max(reach.values()) or digits[firm] >= digits[" "]
    if reach[firm] and is_common and digits[firm] >= digits[","]:
        return " " if firm == "\t" and _do_tabs_only_align(tables[firm]) else firm
    best = max((mark for mark in f",{NONE} " if reach[mark]), key=digits.__getitem__, default=firm)
    if best == " " and reach[","] >= reach[" "] and _has_titles(tables[","]):
        best = ","
    if len(lines) == 1 and best != " ":  # a sample in one row
        return next((mark for mark in ", " if len(tables[mark][0]) > 2), best)
    for mark in ", ":  # one column of numbers such as 1,25 or 1 250 looks like two
        may_be_one = best in (mark, NONE) and reach[mark] and 2 * digits[NONE] >= digits[mark] and len(lines) > 1
        if may_be_one and (chosen := _one_or_two(tables[mark], mark, name, decimal)):
            return chosen
    is_prose = best == " " and all(len(found) < 2 for found in values[" "]) and not _has_titles(tables[" "])
    return NONE if is_prose and reach[NONE] > reach[" "] else best


def _has_titles(table: Table) -> bool:
    """Whether all split rows with values have as many cells as a row of titles."""
    widths = _widths([row for row in table if any(map(is_value, row))])
    return len(widths) == 1 and any(len(row) in widths and not any(map(is_datum, row)) for row in table)


def _one_or_two(table: Table, mark: str, name: str, decimal: str | None) -> str | None:
    """The header decides, or the form of the parts. None if no line reads both ways."""
    rows = [row for row in table if filled(row)]
    data = [row for row in rows if all(is_datum(cell) or is_blank(cell) for cell in row)]
    both = [row for row in data if len(row) > 1 and is_value(mark.join(map(str, row)))]
    if not both or rows[0] == ["", "0"]:  # the header that pandas gives to a series with no name
        return None
    first = rows.index(data[0])
    header = [str(cell) for cell in rows[first - 1]] if first else []
    is_commented = header[:1] in (["#"], ["%"]) and mark == " "
    if first > 1 and len(header) == len(rows[first - 2]) > 1 and is_unit(header[-1]):  # a row of units
        return mark
    if mark == " ":
        header = re.sub(r" ?[(\[].*?[)\]]", "", name_and_unit(" ".join(header[is_commented:]))[0]).split()
        has_units = sum(str(cell)[:1] in "([" for cell in rows[first - 1]) > 1
        if first and len(header) == len(both[0]) and (is_commented or has_units):
            return mark
    is_one_title = len(header) == 1 or (len(header) == 2 and len(header[1]) > 1 and is_unit(header[1]))
    is_padded = any(re.match(r"0\d", str(cell)) for row in both for cell in row[1:])
    starts = [int(str(row[0])) for row in data if len(row) > 1 and str(row[0]).isdecimal()]
    counts_up = len(starts) == len(data) > 2 and all(b == a + 1 for a, b in pairwise(starts))
    if mark == ",":
        if decimal == "," or is_padded or is_one_title:
            return NONE
        if header or decimal == ".":
            return mark
    elif is_one_title or (not counts_up and (is_padded or any(len(row) == 1 for row in data))):
        return NONE
    elif counts_up or any(len(row) > 1 and row not in both for row in data):
        return mark
    flags = "--decimal , or --delimiter ," if mark == "," else "--delimiter none or --delimiter space"
    raise InputError(f"{name}: is {mark.join(map(str, both[0]))} one number or two? Set {flags}")
