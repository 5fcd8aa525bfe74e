"""Cuts lines into columns that spaces set apart. Where a line has a gap, the positions say which cell is missing."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from symrel.data.cells import Cell, Ragged, Row, is_datum, is_value
from symrel.data.layout import Note
from symrel.data.units import is_unit

_WORD = re.compile(r'"[^"]*"(?= |$)|[^ ]+')
_PHRASE = re.compile(r'"[^"]*"(?= |$)|[^ "][^ ]*(?: [^ "][^ ]*)*|[^ ]+')  # its words are one space apart
_NAME = re.compile(r"[^\W\d]\S*(?: [^\W\d]\S*)*|[^ ]+")  # words up to the next number
_TITLE = re.compile(r"[^ ]+(?: (?:[Nn][or]\.?|ID|#)(?= |$))?")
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
        is_next = found and match.start() == found[-1].end + 1 and text[:1] in ("(", "[")
        if is_next and found[-1].text[:1] not in "([" and not is_datum(text) and not is_datum(found[-1].text):
            found[-1] = _Field(found[-1].start, match.end(), f"{found[-1].text} {text}")  # a title with its unit
            continue
        found.append(_Field(*match.span(), text))
    return found


def _plain(line: str) -> tuple[str, str]:
    """A line's comment sign, and the rest in its place."""
    line = re.sub(r"(?<!\d)\xa0|\xa0(?!\d{3})", " ", line)  # between digits it sets thousands apart
    line = re.sub(r"(?<=\d) +# .*", "", line.rstrip().replace("\t", " \t").expandtabs())
    comment = _COMMENT.match(line)
    return (comment[1], " " * comment.end() + line[comment.end() :]) if comment else ("", line)


def _has_values(line: str) -> bool:
    return any(map(is_value, line.split()))


def _are_run_together(row: list[_Field]) -> bool:
    return any(not is_value(f.text) and " " in f.text and all(map(is_value, f.text.split())) for f in row)


def _stand_under(rows: list[list[_Field]], head: list[_Field]) -> bool:
    spans = [(field.start, field.end) for field in head]
    return all(len(set(places := _places(row, spans))) == len(row) and None not in places for row in rows)


def _extents(rows: list[list[_Field]]) -> list[Span]:
    """Of each column, or none if the columns run into each other."""
    spans = [(min(f.start for f in column), max(f.end for f in column)) for column in zip(*rows, strict=True)]
    return spans if all(left[1] <= right[0] for left, right in pairwise(spans)) else []


class _Reading(NamedTuple):
    pattern: re.Pattern[str]
    full: list[list[_Field]]  # the rows that have every column
    header: list[list[_Field]]  # one or none
    ends_short: bool  # whether only the last rows lack cells, as under columns of unequal length


def _reading(pattern: re.Pattern[str], data: dict[int, str], texts: dict[int, str]) -> _Reading | None:
    """The columns that this pattern finds in lines with values. `texts` are the other lines."""
    rows = {line: _fields(text, pattern) for line, text in data.items()}
    widths = Counter(map(len, rows.values()))
    count = max(widths, key=lambda width: widths[width] * width**2)
    full = [line for line, row in rows.items() if len(row) == count]
    heads = [_fields(text, cut) for line, text in texts.items() if line < full[-1] for cut in (_TITLE, _WORD, _PHRASE)]
    # A header may have titles for columns that no row fills together.
    wider = [head for head in heads[2::3] if len(head) > count and _stand_under(list(rows.values()), head)][-1:]
    if pattern is not _WORD and (any(map(_are_run_together, rows.values())) or (count == 1 and not wider)):
        return None
    header = wider or [head for head in heads if len(head) == count][-1:]
    ends_short = all(len(row) >= count for line, row in rows.items() if full[0] < line < full[-1])
    return _Reading(pattern, wider or [rows[line] for line in full], header, ends_short)


class Columns:
    """The columns that a sample of lines shows."""

    def __init__(self, sample: list[str]) -> None:
        lines = dict(enumerate(map(_plain, sample)))
        texts = {line: text for line, (_, text) in lines.items() if re.search(r"\w", text) and not _has_values(text)}
        data = {k: text for k, (sign, text) in lines.items() if not sign and _has_values(text) and ": " not in text}
        readings = (_reading(cut, data or texts or {0: ""}, texts) for cut in (_PHRASE, _WORD, _NAME))
        best = max(filter(None, readings), key=lambda reading: len(reading.header))
        self._pattern, self._count, self._ends_short = best.pattern, len(best.full[0]), best.ends_short
        self._spans = _extents(best.full + best.header) or _extents(best.full)
        self._is_aligned = any("  " in text for text in data.values())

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
        for fields in [own] if has_values else [phrases, words, _fields(line, _TITLE)]:
            if len(fields) == self._count and (has_values or len(phrases) > 1 or "  " not in line.strip()):
                return [field.text for field in fields], False
        if not has_values and len(phrases) == 1 and not is_unit(phrases[0].text):
            return [phrases[0].text], False
        if placed := self._by_position(phrases) if not _are_run_together(phrases) and len(phrases) > 1 else None:
            return placed, False
        is_guess = has_values and len(words) < self._count and not self._is_aligned
        if (self._ends_short or not is_guess) and (placed := self._by_position(words)):
            return placed, is_guess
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
            if not line.strip():
                continue
            cells, is_guess = self._cut(line)
            if sign:
                if len(line.split()) == self._count - 1 and len(cells) != self._count:  # the sign is a title itself
                    cells = [sign, *line.split()]
                else:
                    cells[0] = f"{sign} {cells[0]}"
            elif is_guess:
                note(f"{name}, line {number}: it has too few cells, which were placed by their position")
            yield number, cells


def _places(fields: list[_Field], spans: list[Span]) -> list[int | None]:
    """For each field, the one column that it stands in."""
    under = [[k for k, (start, end) in enumerate(spans) if start < f.end and f.start < end] for f in fields]
    return [columns[0] if len(columns) == 1 else None for columns in under]
