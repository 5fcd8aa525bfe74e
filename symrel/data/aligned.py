"""Cuts lines into columns that spaces set apart. Where a line has a gap, the positions say which cell is missing."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from symrel.data.cells import Cell, Ragged, Row, is_datum, is_value
from symrel.data.layout import Note
from symrel.data.units import is_unit

_WORD = re.compile(r'"[^"]*"(?= |$)|[^ ]+')
_PHRASE = re.compile(r'"[^"]*"(?= |$)|[^ "][^ ]*(?: [^ "][^ ]*)*|[^ ]+')  # its words are one space apart
_COMMENT = re.compile(r" *(#+|%|//)(?: |(?=[^\W\d]))")
Span = tuple[int, int]


class _Field(NamedTuple):
    start: int
    end: int
    text: str


def _fields(line: str, pattern: re.Pattern[str]) -> list[_Field]:
    found: list[_Field] = []
    for match in pattern.finditer(line):
        text = match[0][1:-1] if len(match[0]) > 1 and match[0][0] == match[0][-1] == '"' else match[0]
        if found and match.start() == found[-1].end + 1 and text[:1] in ("(", "[") and not is_unit(found[-1].text):
            if not is_datum(text) and not is_datum(found[-1].text):  # a title's unit
                found[-1] = _Field(found[-1].start, match.end(), f"{found[-1].text} {text}")
                continue
        found.append(_Field(*match.span(), text))
    return found


def _plain(line: str) -> tuple[str, str]:
    """A line's comment sign, and the rest in its place."""
    line = re.sub(r"(?<=\d) +# .*", "", line.rstrip().replace("\t", " \t").expandtabs())
    comment = _COMMENT.match(line)
    return (comment[1], " " * comment.end() + line[comment.end() :]) if comment else ("", line)


def _has_values(line: str) -> bool:
    return any(map(is_value, line.split()))


class Columns:
    """The columns that a sample of lines shows."""

    def __init__(self, sample: list[str]) -> None:
        lines = [_plain(line) for line in sample if re.search(r"\w", line)]
        is_data = [not sign and _has_values(line) and not re.search("[:=] ", line) for sign, line in lines]
        data = [line for (_, line), flag in zip(lines, is_data, strict=True) if flag] or [line for _, line in lines]
        self._count, self._pattern, self._spans = 0, _WORD, list[Span]()
        readings = []
        for pattern in (_PHRASE, _WORD):
            rows = [_fields(line, pattern) for line in data]
            if pattern is _PHRASE and any(map(self._are_run_together, rows)):
                continue
            widths = Counter(map(len, rows))
            count = max(widths, key=lambda width: widths[width] * width**2, default=0)
            last = data[max((k for k, row in enumerate(rows) if len(row) == count), default=0)] if data else ""
            above = [line for _, line in lines[: max((k for k, x in enumerate(lines) if x[1] == last), default=0)]]
            heads = [_fields(line, cut) for line in above if not _has_values(line) for cut in (_PHRASE, _WORD)]
            full = [row for row in rows if len(row) == count]
            # A header may have titles for columns that no row fills together.
            wider = [head for head in heads[::2] if len(head) > count and self._stand_under(rows, head)]
            titled = wider[-1:] or [head for head in heads if len(head) == count][-1:]
            if count > 1 or wider or pattern is _WORD:
                readings.append((bool(titled), pattern, wider[-1:] or full, titled))
        _, self._pattern, full, titled = max(readings, key=lambda reading: reading[0])
        self._count = len(full[0]) if full else 0
        self._spans = self._extents(full + titled) or self._extents(full)

    @staticmethod
    def _are_run_together(row: list[_Field]) -> bool:
        return any(not is_value(f.text) and " " in f.text and all(map(is_value, f.text.split())) for f in row)

    @staticmethod
    def _stand_under(rows: list[list[_Field]], head: list[_Field]) -> bool:
        spans = [(field.start, field.end) for field in head]
        return all(len(set(places := _places(row, spans))) == len(row) and None not in places for row in rows)

    @staticmethod
    def _extents(rows: list[list[_Field]]) -> list[Span]:
        """Of each column, or none if the columns run into each other."""
        spans = [(min(f.start for f in column), max(f.end for f in column)) for column in zip(*rows, strict=True)]
        return spans if all(left[1] <= right[0] for left, right in zip(spans, spans[1:], strict=False)) else []

    def _by_position(self, fields: list[_Field]) -> list[Cell] | None:
        places, cells = _places(fields, self._spans), [""] * self._count
        for field, place in zip(fields, places, strict=True):
            if place is None and self._spans and field.start > self._spans[-1][1]:
                cells.append(field.text)
            elif place is None or (cells[place] and is_value(field.text) and is_value(cells[place])):
                return None
            else:
                cells[place] = f"{cells[place]} {field.text}".strip()
        return list(cells)

    def _cut(self, line: str) -> tuple[list[Cell], bool]:
        """The cells, and whether they are a guess."""
        has_values = _has_values(line)
        own, phrases, words = (_fields(line, pattern) for pattern in (self._pattern, _PHRASE, _WORD))
        for fields in [own] if has_values else [phrases, words]:
            if len(fields) == self._count and (has_values or len(phrases) > 1 or "  " not in line.strip()):
                return [field.text for field in fields], False
        if not has_values and len(phrases) == 1 and not is_unit(phrases[0].text):
            return [phrases[0].text], False
        if placed := self._by_position(phrases) if not self._are_run_together(phrases) and len(phrases) > 1 else None:
            return placed, False
        if placed := self._by_position(words):
            return placed, has_values and len(words) < self._count and "  " not in line
        texts: list[Cell] = [field.text for field in (words if len(phrases) == 1 else own)]
        if len(texts) > self._count and not any(map(is_value, texts[self._count :])) and has_values:
            return [*texts[: self._count], " ".join(map(str, texts[self._count :]))], False  # a remark
        return (texts if len(words) == self._count == len(texts) else Ragged(texts)), False

    def split(self, lines: Iterable[str], name: str, note: Note) -> Iterator[Row]:
        for number, text in enumerate(lines, 1):
            words = text.split()
            if len(words) == self._count and self._pattern is _WORD and all(map(is_value, words)):
                yield number, list(words)
                continue
            sign, line = _plain(text)
            cells, is_guess = self._cut(line) if line.strip() else ([""], False)
            if sign:
                is_title = len(line.split()) == self._count - 1 and len(cells) != self._count  # as in "#  load"
                cells = [sign, *line.split()] if is_title else type(cells)([f"{sign} {cells[0]}", *cells[1:]])
            elif is_guess:
                note(f"{name}, line {number}: it has too few cells, which were placed by their position")
            yield number, cells


def _places(fields: list[_Field], spans: list[Span]) -> list[int | None]:
    """For each field, the one column that it stands in."""
    under = [[k for k, (start, end) in enumerate(spans) if start < f.end and f.start < end] for f in fields]
    return [columns[0] if len(columns) == 1 else None for columns in under]
