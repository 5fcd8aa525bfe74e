"""A file, a sheet or a stream as numbered rows of cells, which can be read again and are never all held."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from symrel._errors import InputError
from symrel.data import decoding, delimited
from symrel.data.aligned import Columns
from symrel.data.cells import Row, is_blank
from symrel.data.layout import Layout, Note
from symrel.data.workbook import Workbook

MOST_BYTES = 2 * 10**9  # of a text file, or of a workbook when unpacked
SAMPLE = 600  # rows from which the layout is judged
STANDARD_INPUT = Path("-")
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "none": delimited.NONE}


@dataclass(frozen=True)
class Source:
    name: str
    read: Callable[[], Iterable[Row]]
    delimiter: str | None = None  # a sheet has none
    has_mark: bool = False  # of the byte order
    has_more_rows: Callable[[int], bool] = lambda most: False  # as far as can be told without parsing
    sheet: str = ""
    row_word: str = "line"

    def __iter__(self) -> Iterator[Row]:
        """The rows that are not blank."""
        return (row for row in self.read() if row[1] and not (is_blank(row[1][0]) and all(map(is_blank, row[1]))))


def _require_small(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{name} holds more than the limit of {MOST_BYTES // 10**9} GB")


def is_readable(path: Path) -> bool:
    try:
        return path == STANDARD_INPUT or (path.exists() and not path.is_dir())
    except (OSError, ValueError):  # as for a name that is too long
        return False


class Files:
    """Opens what one command reads. A stream can be read only once, so it is copied, for as long as this lives."""

    def __init__(self, note: Note) -> None:
        self.note, self._copies = note, dict[Path, Path]()

    @cached_property
    def _folder(self) -> TemporaryDirectory[str]:
        return TemporaryDirectory(prefix="symrel-")

    def __enter__(self) -> "Files":
        return self

    def __exit__(self, *_: object) -> None:
        if "_folder" in vars(self):
            self._folder.cleanup()

    def _copy(self, stream: IO[bytes], name: str) -> Path:
        path, unbroken = Path(self._folder.name, str(len(self._copies))), 0
        with path.open("wb") as copy:
            while chunk := stream.read(1 << 20):
                _require_small(copy.tell() + copy.write(chunk), name)
                unbroken = 0 if b"\n" in chunk or b"\r" in chunk else unbroken + len(chunk)
                if unbroken > 4 * decoding.LONGEST_LINE:
                    break  # the reader refuses such a line
        return path

    def _stored(self, path: Path, name: str) -> Path:
        if not is_readable(path):
            raise InputError(f"there is no file {path}")
        if path != STANDARD_INPUT and path.is_file():
            return path
        if path not in self._copies:
            if path != STANDARD_INPUT:
                with path.open("rb") as stream:
                    self._copies[path] = self._copy(stream, name)
            elif sys.stdin is None or sys.stdin.isatty():
                raise InputError("- stands for standard input, and nothing is piped into it")
            else:
                self._copies[path] = self._copy(sys.stdin.buffer, name)
        return self._copies[path]

    def sources(self, path: Path, layout: Layout) -> list[Source]:
        """One for a text file, and one for each sheet that may be meant."""
        name = "standard input" if path == STANDARD_INPUT else str(path)
        path = self._stored(path, name)
        _require_small(path.stat().st_size, name)
        with path.open("rb") as file:
            start = file.read(4)
        if start != b"PK\x03\x04":
            return [self._text(path, name, layout, bool(decoding.marked_encoding(start)))]
        book = Workbook(path, name)
        _require_small(book.size, name)
        titles = book.sheets(layout.sheet)
        if not titles:
            raise InputError(f"{name} is empty")
        return [Source(name, partial(book.rows, title), sheet=title) for title in titles]

    def _text(self, path: Path, name: str, layout: Layout, has_mark: bool) -> Source:
        encoding = layout.encoding or decoding.find_encoding(path, name, self.note)
        first = next(decoding.lines_of(path, name, encoding), "")
        declared = re.fullmatch(r'"?sep=(.)"?[\s,;]*', first)

        def lines() -> Iterator[str]:
            found = decoding.lines_of(path, name, encoding)
            if not declared and not layout.skip:
                return found
            return ("\n" if k in layout.skip or (declared and k == 1) else line for k, line in enumerate(found, 1))

        sample = list(islice(filter(str.strip, lines()), SAMPLE))
        chosen = layout.delimiter or (
            declared[1] if declared else delimited.find_delimiter(sample, name, layout.decimal)
        )
        delimiter = _DELIMITERS.get(chosen, chosen)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(f"--delimiter must be one character, or one of {', '.join(_DELIMITERS)}")
        columns = Columns([line[:5000] for line in sample]) if delimiter == " " else None

        def read() -> Iterator[Row]:
            return columns.split(lines(), name, self.note) if columns else delimited.split(lines(), delimiter, name)

        return Source(name, read, delimiter, has_mark, partial(decoding.has_more_lines, path, encoding))
