"""Tells the rows of data from what stands between and under them: comments, section labels, summaries and footers."""

from collections import deque
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from itertools import islice

from symrel.data import labels, units
from symrel.data.block import Block
from symrel.data.cells import Cell, Row, cell_at, filled, is_blank, is_datum, is_gap, is_text, is_value, text_of
from symrel.data.summaries import AHEAD, Record, Specimens

_SUMMARY, _FOOTER, _COMMENT, _RULE = "a summary", "a footer", "a comment", "a rule"
Doubt = Callable[[Record, bool], None]  # about a row that is taken as data, and whether the doubt is grave


def _words(cells: list[Cell]) -> tuple[str, ...]:
    return tuple(text_of(cells[column]).casefold() for column in filled(cells))


def _has_values(record: Record) -> bool:
    return any(value is not None for value in record.values)


class Screen:
    """Goes through the rows once. It judges each by its label, by the rows above and by a few below."""

    def __init__(
        self, block: Block, sample: list[Row], body: list[Row], numeric: list[int], columns: Sequence[int]
    ) -> None:
        self._has_comments, self._numeric, self._columns = block.has_comments, numeric, columns
        self._heads = {_words(cells) for line, cells in sample if line < block.first_line}
        preamble = [cells for line, cells in sample if line < (block.header[0] if block.header else block.first_line)]
        self._keys = {words[0] for words in map(_words, preamble) if len(words) > 1 and is_text(words[0])}
        data = [row for row in body if any(is_value(cell_at(row[1], column)) for column in columns)]
        self._is_wide = len(filled(block.header[1] if block.header else data[0][1] if data else [])) > 1
        self._above = Specimens(labels.label_column(data, columns), numeric, len(columns))
        self._ahead, self._previous = deque[Record](), ""

    def _aside(self, record: Record, label: Cell, is_apart: bool) -> str:
        above, words = self._above, _words(record.cells)
        if self._has_comments and labels.is_comment(record.cells):
            return _COMMENT
        if labels.is_rule(record.cells):
            return _RULE
        if words in self._heads:
            return "a repeated header"
        if words[0] in self._keys and (above.is_odd(record) or not _has_values(record)) and not above.has_kin(label):
            return "a setting"
        if above.are_summed_up_by(record, self._ahead, is_apart, self._previous == _SUMMARY):
            return _SUMMARY
        if _has_values(record):
            return _FOOTER if self._previous == _FOOTER and above.is_odd(record) else ""
        is_heading = labels.kind(label) == "a 9" and len(words) == 1 and self._is_before_data()  # Lot 2 over Bar 7
        return "" if above.has_kin(label) and not is_heading else self._text(record, is_apart)

    def _is_before_data(self) -> bool:
        return bool(self._ahead) and _has_values(self._ahead[0])

    def _text(self, record: Record, is_apart: bool) -> str:
        """What a row is that has none of the values. It is data still if it may be a spoilt specimen."""
        cells, picked = record.cells, [cell_at(record.cells, column) for column in self._columns]
        if any(map(is_datum, picked)) or all(map(is_gap, cells)):
            return ""
        is_set_off = is_apart or self._previous in (_SUMMARY, _FOOTER) or ": " in str(cells[0])
        if (is_set_off or (self._is_wide and self._above.is_odd(record))) and self._is_past_data():
            return _FOOTER
        is_unit = any(units.known(text_of(cell).strip("()[]")) for cell in picked)
        is_alone = len(filled(cells)) == 1 and not is_datum(cells[filled(cells)[0]]) and not is_unit
        is_beside = all(map(is_blank, picked)) and not any(is_datum(cell_at(cells, k)) for k in self._numeric)
        return "a section label" if self._is_wide and (is_alone or is_beside) else ""

    def _is_past_data(self) -> bool:
        def is_like_data(record: Record) -> bool:
            label = self._above.label(record.cells)
            is_labelled_so = labels.is_serial(labels.kind(label)) or not self._above.is_odd(record)
            return _has_values(record) and is_labelled_so and not labels.mentions_statistic(label)

        return self._above.count > 0 and len(self._ahead) < AHEAD and not any(map(is_like_data, self._ahead))

    def _question(self, record: Record, label: Cell, is_apart: bool, doubt: Doubt) -> None:
        above, kind = self._above, labels.kind(label)
        if None in record.values or label == "" or above.has_kin(label):
            return
        following = labels.kind(above.label(self._ahead[0].cells)) if self._ahead else labels.BLANK
        if above.is_odd(record) and all(above.label(other.cells) != label for other in self._ahead):
            if kind == labels.WORD or not kind[:1].isalnum() and kind != following:
                doubt(record, is_apart or self._previous == _SUMMARY or above.is_far_out(record))
        elif not above.count:
            below = [above.label(other.cells) for other in islice(self._ahead, 4)]
            is_series = set(map(labels.kind, below)) == {following} and len(set(below)) == len(below) > 2
            if kind == labels.WORD and "9" in following and is_series:
                doubt(record, False)
        elif above.is_new(label) and above.count > 2 and len(self._ahead) < AHEAD:
            is_last_and_alike = not self._ahead and above.may_be_summed_up_by(record)
            if self._previous == _SUMMARY or is_last_and_alike:
                doubt(record, False)

    def records(self, rows: Iterable[Record], keep: Container[int], doubt: Doubt) -> Iterator[Record]:
        rows, above, ahead, line, step = iter(rows), self._above, self._ahead, 0, 0
        ahead.extend(islice(rows, AHEAD))
        while ahead:
            record = ahead.popleft()
            if (following := next(rows, None)) is not None:
                ahead.append(following)
            is_apart = above.count > 0 and record.line - line > max(step, 1)  # unless every row is so spaced
            line, step, label = record.line, record.line - line if above.count else 0, above.label(record.cells)
            kind, aside = labels.kind(label), ""
            is_plain = (  # as nearly every row of a long table is
                None not in record.values
                and len(ahead) == AHEAD
                and above.kinds[kind] > above.count // 4
                and not (is_apart or self._previous or labels.is_comment(record.cells))
                and ("9" in kind or not labels.names_statistic(label))
            )
            if not is_plain and line not in keep and not (aside := self._aside(record, label, is_apart)):
                self._question(record, label, is_apart, doubt)
            if aside:
                record = record._replace(aside=aside)
            else:
                above.add(record, label, kind, starts_section=is_apart or bool(self._previous))
            if not (self._previous and aside in (_RULE, _COMMENT)):
                self._previous = aside
            yield record
