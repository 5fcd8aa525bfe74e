"""Finds the table in a report: its header, its row of units and its first line.

Rows with no value are heads. They cut the file into segments, each a run of heads over a body. The table is the
first segment that is no preamble of a later one, and it runs to the end of the file.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from symrel.data import labels
from symrel.data.cells import (
    Cell,
    Ragged,
    Row,
    cell_at,
    filled,
    is_blank,
    is_datum,
    is_gap,
    is_text,
    is_value,
    number,
    numeric_columns,
    undressed,
)
from symrel.data.units import is_unit

_OUTCOME = re.compile(r"(broken?|failed|run[- ]?out|invalid|void|error|missing|n\.? ?d\.?)(?: (?:at|in) .*)?$", re.I)
Finder = Callable[[list[Cell]], list[int]]  # the columns that are asked for, if a row has all their titles


@dataclass(frozen=True)
class Block:
    header: Row | None
    units: Row | None
    first_line: int
    has_comments: bool  # or else # numbers the rows


def _label(cells: list[Cell]) -> Cell:
    return cells[filled(cells)[0]]


@dataclass
class _Segment:
    heads: list[Row] = field(default_factory=list)
    body: list[Row] = field(default_factory=list)
    is_apart: bool = False  # by a blank line

    @cached_property
    def numeric(self) -> list[int]:
        return numeric_columns(self.body)

    @cached_property
    def width(self) -> int:
        return Counter(filled(cells)[-1] + 1 for _, cells in self.body).most_common(1)[0][0]

    @cached_property
    def pattern(self) -> str:
        """Of most of its labels."""
        kinds = ("9" if is_value(label := _label(cells)) else labels.kind(label) for _, cells in self.body[:5])
        return Counter(kinds).most_common(1)[0][0]

    def is_specimen(self, cells: list[Cell]) -> bool:
        """Whether a row is labelled as the body's rows are."""
        label, pattern = _label(cells), labels.kind(_label(cells))
        if pattern == labels.LETTER:  # a title may be a letter too, but not the one before the first label
            first = str(_label(self.body[0][1])).strip()
            return len(first) == 1 and ord(first) - ord(str(label).strip()) == 1
        if self.pattern == "9" and not labels.counts_up([_label(row) for _, row in self.body[:9]]):
            return False  # its rows begin with a measurement
        return labels.is_akin(pattern, self.pattern) and filled(cells)[0] == filled(self.body[0][1])[0]

    def is_spoilt(self, cells: list[Cell]) -> bool:
        """Whether a row holds, in place of a value, what became of a test: "ca. 500", or "broke in grips"."""
        for column in self.numeric:
            text, below = str(cell_at(cells, column))[:40], undressed(cell_at(self.body[0][1], column))[0]
            size = number(below, ".") or number(below, ",") or 0
            numbers = map(int, re.findall(r"(?<![\w.,])\d+", text))
            if _OUTCOME.match(text.strip()) or (size > 20 and any(0.5 < found / size < 2 for found in numbers)):
                return True
        return False

    def are_units(self, cells: list[Cell], header: list[Cell]) -> bool:
        written = [str(cell) for column in self.numeric if not is_blank(cell := cell_at(cells, column))]
        if not written or self.is_specimen(cells):
            return False
        named = [text for text in written if not is_gap(text)]
        if named and 2 * sum(map(is_unit, named)) >= len(named):
            return True
        is_unlabelled = 0 not in self.numeric and is_gap(cells[0]) and not is_blank(header[0])
        return is_unlabelled and not any(map(is_gap, written)) and len(filled(header)) >= self.width

    def header(self, finder: Finder) -> Row | None:
        heads = [head for head in self.heads if not isinstance(head[1], Ragged)]
        if named := [head for head in heads if any(column in self.numeric for column in finder(head[1]))]:
            return max(reversed(named), key=lambda head: min(len(filled(head[1])), self.width))
        best, most = None, (0, 0)
        for head in heads:
            line, cells = head
            titled = [column for column in filled(cells) if column < self.width]
            reach = sum(column in self.numeric for column in titled), len(titled)
            is_adjacent = best is not None and line == best[0] + 1
            if self.is_specimen(cells) or not reach[0] or (len(titled) == 1 < len(self.numeric) - 1):
                continue
            if best and (self.are_units(cells, best[1]) and is_adjacent or self.is_spoilt(cells)):
                continue
            if reach >= most or (not is_adjacent and len(titled) > 1):
                best, most = head, reach
        return best

    def follows(self, earlier: "_Segment", header: Row) -> bool:
        """Whether what came earlier is only a preamble to this."""
        keys = [_label(cells) for _, cells in earlier.body]
        if all(labels.names_statistic(_label(cells)) for _, cells in self.body[:2]):
            return False
        is_reshaped = self.numeric != earlier.numeric
        if all(map(is_text, keys)) and not labels.is_serial(earlier.pattern):
            is_marked = all(str(key).rstrip().endswith((":", "=")) for key in keys)
            is_longer = len(self.body) >= len(keys)
            is_wider = len(filled(header[1])) > earlier.width
            return labels.is_serial(self.pattern) or is_marked or is_wider or (is_longer and self.is_apart)
        if not earlier.heads and self.is_apart and all(map(is_text, keys)):
            return len(self.body) > len(keys) and self.pattern != earlier.pattern
        return is_reshaped and len(self.body) > 2 * len(keys) and (self.is_apart or self.width != earlier.width)


def _uncommented(row: Row) -> Row:
    line, cells = row
    first = re.sub(r"^\s*(#+|%|//)\s*(?=\S)", "", str(cells[0]))
    return line, type(cells)([first, *cells[1:]])


def _has_comments(rows: list[Row]) -> bool:
    data = [cells for _, cells in rows if any(map(is_value, cells[1:])) or is_value(cells[0])]
    is_numbered = [re.fullmatch(r"\s*#[^\W\d]*-?\d+\w?\s*", str(cells[0])) for cells in data]
    others = [cells for cells, flag in zip(data, is_numbered, strict=True) if not flag and not labels.is_comment(cells)]
    return sum(map(bool, is_numbered)) <= len(others) or any(labels.kind(cells[0]) != labels.WORD for cells in others)


def _segments(rows: list[Row], finder: Finder) -> list[_Segment]:
    # A cell such as "10mm" is a title, unless its column is written so.
    dressed = Counter(k for _, cells in rows[:50] for k, cell in enumerate(cells) if undressed(cell)[1])

    def is_head(index: int) -> bool:
        cells = rows[index][1]
        data = [k for k, cell in enumerate(cells) if is_datum(cell) and (dressed[k] > 1 or not undressed(cell)[1])]
        if not data:
            return not all(map(is_gap, cells))
        below = rows[index + 1][1] if index + 1 < len(rows) else []
        over_values = [k for k, cell in enumerate(below) if is_value(cell) and is_text(cell_at(cells, k))]
        if over_values and any(column in over_values for column in finder(cells)):
            return True
        is_index = index == 0 and [str(cell) for cell in cells] == ["", *map(str, range(len(cells) - 1))]  # of pandas
        return is_index and len(below) == len(cells) and str(below[0]) == "0"

    segments, previous = [_Segment()], 0
    for index, row in enumerate(rows):
        if not is_head(index):
            segments[-1].body.append(row)
        else:
            if segments[-1].body:
                segments.append(_Segment())
            segments[-1].heads.append(row)
            segments[-1].is_apart |= row[0] > previous + 1
        previous = row[0]
    return [segment for segment in segments if segment.body]


def _table(segments: list[_Segment], finder: Finder) -> tuple[_Segment, Row | None]:
    titled = [(segment, segment.header(finder)) for segment in segments]
    titled = [(segment, header) for segment, header in titled if header and finder(header[1])] or titled
    table, header = titled[0]
    for later, title in titled[1:]:
        if title and (header is None or title[1] != header[1]) and later.follows(table, title):
            table, header = later, title
    return table, header


def _without_settings(segment: _Segment) -> list[Row]:
    """The body, less rows of key and value over values that have no header."""
    for count, (_, cells) in enumerate(segment.body[:-2]):
        if is_datum(_label(cells)) or labels.kind(_label(cells)) != labels.WORD:
            rest = _Segment(body=segment.body[count:])
            is_other = rest.numeric != numeric_columns(segment.body[:count]) or not segment.heads
            is_other |= segment.body[count][0] > segment.body[count - 1][0] + 1 and len(rest.body) > 2 * count
            return rest.body if count and is_other and labels.is_serial(rest.pattern) else segment.body
    return segment.body


def _with_commented_header(table: _Segment, remarks: list[Row], finder: Finder) -> _Segment:
    """As numpy.savetxt writes it."""
    above = [row for row in remarks if row[0] < table.body[0][0] and not any(map(is_value, row[1]))]
    above = [row for row in above if len(filled(row[1])) == table.width or finder(row[1])]
    return _Segment(sorted([*above, *table.heads], key=lambda row: row[0]), table.body)


def _has_numbers_among_titles(table: _Segment) -> bool:
    first, rest = table.body[0][1], _Segment(body=table.body[1:])
    titles = [cell for column in rest.numeric if is_text(cell := cell_at(first, column)) and not is_datum(cell)]
    return len(rest.body) > 1 and bool(titles) and not rest.is_specimen(first) and not rest.is_spoilt(first)


def _under(header: Row, table: _Segment, has_comments: bool) -> Block:
    """The header may go on in a row of units, and in more rows of titles."""
    units, last = None, header[0]
    for line, cells in (row for row in table.heads if row[0] > header[0]):
        is_wide = len(filled(cells)) > 1 and all(is_text(cell_at(cells, column)) for column in table.numeric)
        if units is None and table.are_units(cells, header[1]):
            units = line, cells
        elif not (is_wide and labels.is_serial(table.pattern)) or table.is_specimen(cells) or table.is_spoilt(cells):
            break
        last = line
    return Block(header, units, last + 1, has_comments)


def find_block(sample: list[Row], header_line: int | None, finder: Finder) -> Block:
    """`header_line` is what the user said: a line, 0 for no header, or nothing."""
    has_comments = _has_comments(sample)
    comments = {line for line, cells in sample if has_comments and labels.is_comment(cells)}
    rows = [row for row in sample if row[0] not in comments and not labels.is_rule(row[1])]
    remarks = [_uncommented(row) for row in sample if row[0] in comments]
    if header_line is not None:
        header = next((row for row in rows + remarks if row[0] == header_line), None)
        segments = _segments([row for row in rows if row[0] > header_line], lambda cells: [])
        if header is None:
            return Block(None, None, 1, has_comments)
        return _under(header, next(iter(segments), _Segment()), has_comments)
    if not (segments := _segments(rows, finder)):
        return _under((rows or sample)[0], _Segment(), has_comments)
    table, header = _table(segments, finder)
    if not (header and finder(header[1])) and (body := _without_settings(table)) is not table.body:
        table, header = _Segment(body=body), None
    if header is None or len(filled(header[1])) < len(table.numeric):
        table = _with_commented_header(table, remarks, finder)
        header = table.header(finder)
    if header is not None:
        return _under(header, table, has_comments)
    if _has_numbers_among_titles(table):
        return _under(table.body[0], _Segment(), has_comments)
    start = next((row for row in table.heads if table.is_specimen(row[1])), table.body[0])
    return Block(None, None, start[0], has_comments)
