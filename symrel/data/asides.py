"""Tells the rows of data from what stands between and under them: comments, section labels, summaries and footers."""

from collections import Counter, deque
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from symrel.data import labels
from symrel.data.block import Block
from symrel.data.cells import Cell, Row, cell_at, filled, is_datum, is_gap, is_text, is_value, text_of
from symrel.data.tally import DEVIATION, EXTREME, MEAN, Tally

SUMMARY, FOOTER = "a summary", "a footer"
_AHEAD = 16  # rows: the longest summary that is told by its numbers alone
_MOST_LABELS = 64


class Record(NamedTuple):
    line: int
    cells: list[Cell]
    values: list[float | None]  # of the columns that are read
    aside: str = ""  # what the row is, if it is not data


Doubt = Callable[[Record, bool], None]  # about a row that is taken as data, and whether it stands apart


def _words(cells: list[Cell]) -> tuple[str, ...]:
    return tuple(text_of(cells[column]).casefold() for column in filled(cells))


class Screen:
    """Goes through the rows once. It judges each by its label, by the rows above and by a few below."""

    def __init__(
        self, block: Block, sample: list[Row], body: list[Row], numeric: list[int], columns: Sequence[int]
    ) -> None:
        self._has_comments, self._numeric, self._columns = block.has_comments, numeric, columns
        self._heads = {_words(cells) for line, cells in sample if line < block.first_line}
        above = block.header[0] if block.header else block.first_line
        self._keys = {_words(cells)[0] for line, cells in sample if line < above and is_text(cells[filled(cells)[0]])}
        data = [row for row in body if any(is_value(cell_at(row[1], column)) for column in columns)]
        self._is_wide = len(filled(block.header[1] if block.header else data[0][1] if data else [])) > 1
        self._label_column = labels.label_column(data, min(columns))
        self._kinds, self._labels, self._count, self._serials = Counter[str](), set[Cell](), 0, 0
        self._whole, self._part, self._previous = Tally(len(columns)), None, ""
        self._ahead: deque[Record] = deque()

    def _label(self, cells: list[Cell]) -> Cell:
        if self._label_column is not None and (label := cell_at(cells, self._label_column)) != "":
            return label
        return next(
            (cell for cell in cells[:8] if isinstance(cell, str) and not cell[:1].isdigit() and is_text(cell)), ""
        )

    def _is_specimen(self, label: Cell) -> bool:
        pattern = labels.kind(label)
        return self._label_column is not None and any(labels.is_akin(pattern, other) for other in self._kinds)

    def _is_odd(self, record: Record, label: Cell) -> bool:
        """Whether the label is of another kind than those above."""
        if self._label_column is None:
            return label != "" and record.cells.index(label) in self._numeric
        is_usual = self._kinds[labels.kind(label)] > max(1, self._count // 4) or self._is_specimen(label)
        return not is_usual and 2 * self._serials > self._count

    def _matches(self, record: Record) -> set[str]:
        return self._whole.matches(record.values) | (self._part.matches(record.values) if self._part else set())

    def _is_summary(self, record: Record, label: Cell, is_apart: bool) -> bool:
        is_named, is_odd = labels.names_statistic(label), self._is_odd(record, label)
        if self._is_specimen(label) and not (is_named and labels.kind(label) == labels.LETTER):
            return False
        following = labels.kind(self._label(self._ahead[0].cells)) if self._ahead else labels.BLANK
        if self._count < 2:  # a summary may stand over the data
            is_over = labels.is_serial(following) and not labels.is_serial(labels.kind(label))
            return labels.names_statistic(label, surely=True) and (is_over or self._count > 0 and not self._ahead)
        if any(labels.names_statistic(other) for other in self._labels) and not is_odd:
            return False  # load cases such as min, max and mean
        if labels.names_statistic(label, surely=True) or (is_odd and (is_named or self._previous == SUMMARY)):
            return True
        if not (matches := self._matches(record)):
            return False
        if self._is_specimen(label):  # as "s" is among a, b, c
            return (
                self._previous == SUMMARY
                or not self._whole.matches(record.values) & {MEAN, EXTREME, "median"}
                and (
                    labels.kind(label) != following
                    or is_apart
                    or labels.names_statistic(self._label(self._ahead[0].cells))
                )
            )
        if is_named or (is_odd and (label != "" or matches != {EXTREME})):
            return True
        if self._previous == SUMMARY and label not in self._labels - {""}:
            return label != "" or len(self._ahead) < _AHEAD
        return label not in self._labels - {""} and self._starts_summary(record, label, is_apart, matches)

    def _starts_summary(self, record: Record, label: Cell, is_apart: bool, matches: set[str]) -> bool:
        """Where the labels tell nothing, the numbers must: this row's, and those of the rows after it."""
        run = [record, *takewhile(self._matches, self._ahead)]
        found, is_last = matches.union(*map(self._matches, run)), len(run) > len(self._ahead)
        is_far_out, is_fine = self._whole.is_far_out(record.values), self._whole.is_fine(record.values)
        if len(run) > 1 and {MEAN, DEVIATION} <= found and (is_last or label != ""):
            is_unlikely = is_fine or any(self._whole.is_far_out(other.values) for other in run)
            return is_apart or (is_unlikely and (label != "" or MEAN in matches))
        if not is_last or (label == "" and not is_apart):
            return False
        if label != "" and (is_far_out or (len(run) > 1 and is_apart) or (len(run) > 2 and MEAN in found)):
            return True
        is_lone = label != "" and 2 * len(self._labels) <= self._count
        return bool(found & {MEAN, DEVIATION}) and (is_lone or is_fine or is_far_out)

    def _aside(self, record: Record, label: Cell, is_apart: bool) -> str:
        cells, has_values = record.cells, any(value is not None for value in record.values)
        if self._has_comments and labels.is_comment(cells):
            return "a comment"
        if not has_values and labels.is_rule(cells):
            return "a rule"
        if _words(cells) in self._heads:
            return "a repeated header"
        if _words(cells)[0] in self._keys and not self._is_specimen(label):
            return "a setting"
        if self._is_summary(record, label, is_apart):
            return SUMMARY
        if self._is_specimen(label) and (has_values or labels.kind(label) != "a 9" or len(filled(cells)) > 1):
            return ""
        picked = [cell_at(cells, column) for column in self._columns]
        if has_values:
            return FOOTER if self._previous == FOOTER and self._is_odd(record, label) else ""
        if any(map(is_datum, picked)) or all(map(is_gap, cells)):
            return ""
        is_set_off = is_apart or self._previous in (SUMMARY, FOOTER) or self._is_odd(record, label) and self._is_wide
        if is_set_off and self._count and len(self._ahead) < _AHEAD and not any(map(self._is_like_data, self._ahead)):
            return FOOTER
        is_text_alone = all(map(is_gap, picked)) and not any(is_datum(cell_at(cells, k)) for k in self._numeric)
        if self._is_wide and (len(filled(cells)) == 1 and is_text(cells[filled(cells)[0]]) or is_text_alone):
            return "a section label" if all(text_of(cell) == "" for cell in picked) or len(filled(cells)) == 1 else ""
        return ""

    def _is_like_data(self, record: Record) -> bool:
        label = self._label(record.cells)
        has_values = any(value is not None for value in record.values)
        return has_values and not self._is_odd(record, label) and not labels.names_statistic(label)

    def _take(self, record: Record, label: Cell, pattern: str, is_apart: bool) -> None:
        if self._count and (self._previous or is_apart):
            self._part = Tally(len(self._columns))
        self._whole.add(record.values)
        if self._part:
            self._part.add(record.values)
        if pattern in self._kinds or len(self._kinds) < _MOST_LABELS:
            self._kinds[pattern] += 1
        if len(self._labels) < _MOST_LABELS:
            self._labels.add(label)
        self._count, self._serials = self._count + 1, self._serials + labels.is_serial(pattern)

    def records(self, rows: Iterable[Record], keep: Container[int], doubt: Doubt) -> Iterator[Record]:
        rows, ahead, line, step = iter(rows), self._ahead, 0, 0
        ahead.extend(islice(rows, _AHEAD))
        while ahead:
            record = ahead.popleft()
            if (following := next(rows, None)) is not None:
                ahead.append(following)
            is_apart = record.line - line > max(step, 1) and self._count > 0
            line, step, label = record.line, record.line - line if self._count else 0, self._label(record.cells)
            pattern, aside = labels.kind(label), ""
            is_plain = None not in record.values and self._kinds[pattern] > self._count // 4 and len(ahead) == _AHEAD
            is_plain = is_plain and not (is_apart or self._previous or labels.is_comment(record.cells))
            if (not is_plain or "9" not in pattern and labels.names_statistic(label)) and record.line not in keep:
                aside = self._aside(record, label, is_apart)
                if not aside and self._is_doubtful(record, label):
                    doubt(record, (is_apart or self._previous == SUMMARY) and self._is_odd(record, label))
            if aside:
                record = record._replace(aside=aside)
            else:
                self._take(record, label, pattern, is_apart)
            self._previous = aside if aside not in ("a rule", "a comment") or not self._previous else self._previous
            yield record

    def _is_doubtful(self, record: Record, label: Cell) -> bool:
        if self._count < 2 or len(self._ahead) == _AHEAD or None in record.values or self._is_specimen(label):
            return False
        if self._is_odd(record, label):
            return label != "" and not labels.is_serial(labels.kind(label))
        is_new = label != "" and label not in self._labels and self._label_column is not None
        return is_new and (self._previous == SUMMARY or not self._ahead and bool(self._matches(record) - {EXTREME}))
