"""A file as numbered rows of cells: finds its encoding and its delimiter, or opens its sheet."""

import codecs
import csv
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from symrel._errors import InputError, import_extra
from symrel.data.cells import Cell, is_blank, is_datum, is_number, is_unit

MOST_BYTES = 2 * 10**9  # of a text file, or of a workbook when unpacked
MOST_COLUMNS = 2000
LONGEST_LINE = 10**6
SAMPLE = 300  # rows from which the layout is judged
_MARKS = (("utf-32", codecs.BOM_UTF32_LE), ("utf-32", codecs.BOM_UTF32_BE), ("utf-8-sig", codecs.BOM_UTF8))
_MARKS_16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "none": "\0"}

Row = tuple[int, list[Cell]]
Note = Callable[[str], None]


@dataclass(frozen=True)
class Layout:
    """What a user has said about a file. None leaves it to be found out."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None  # its line; 0 for none
    sheet: str | None = None


def _encoding(path: Path, note: Note) -> str:
    with path.open("rb") as file:
        start = file.read(1 << 16)
        if marked := next(
            (name for name, mark in _MARKS if start.startswith(mark)), "utf-16" * start.startswith(_MARKS_16)
        ):
            return marked
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) // 4 > 8 * min(even, odd):
            return "utf-16-le" if odd > even else "utf-16-be"
        if even + odd:
            hint = "an old .xls workbook: save it as .xlsx" if start.startswith(b"\xd0\xcf") else "not a table of text"
            raise InputError(f"{path} is {hint}")
        decoder, chunk = codecs.getincrementaldecoder("utf-8")(), start
        try:
            while chunk:
                decoder.decode(chunk)
                chunk = file.read(1 << 20)
            decoder.decode(b"", final=True)
            return "utf-8"
        except UnicodeDecodeError:
            pass
    from charset_normalizer import from_bytes

    # Digits read the same in every code page, so a wrong guess can only garble names; Western comes first.
    odd_lines = b"\n".join([line for line in (start + b"\n" + chunk).splitlines() if not line.isascii()][:200])
    is_western = not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", odd_lines)
    best = None if is_western else from_bytes(odd_lines).best()
    name = "cp1252" if is_western else best.encoding if best else "latin-1"
    note(f"{path} is not UTF-8 and was read as {name}; if its text looks wrong, set --encoding")
    return name


def _lines(path: Path, encoding: str) -> Iterator[str]:
    try:
        with path.open(encoding=encoding, newline="") as file:
            for count, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), "")):
                if len(line) > LONGEST_LINE:
                    raise InputError(f"{path}, line {count + 1}: longer than the limit of {LONGEST_LINE} characters")
                yield line.lstrip("\ufeff").replace("\0", "")
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known encoding") from None
    except UnicodeError as error:
        raise InputError(f"{path} is not {encoding} throughout ({error}): set --encoding") from None


def _split(lines: Iterable[str], delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader, line = (csv.reader(lines, delimiter="\x1f" if delimiter == "\0" else delimiter, skipinitialspace=True), 1)
    try:
        for cells in reader:
            if reader.line_num > line + 1 and any(
                re.search(r"\n.*\d.*\n.*\d", cell.replace("\r", "\n"), re.DOTALL) and cell.count(delimiter) > 2
                for cell in cells
            ):
                raise csv.Error("a quotation mark is never closed, and swallows the rows after it")
            yield line, list(cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def _delimiter(sample: list[str], path: Path, decimal: str | None) -> str:
    tables = {mark: [cells for _, cells in _split(sample, mark, path)] for mark in ";\t|, \0"}

    def score(mark: str) -> int:
        """How much of the sample reads as numbers in rows that this mark splits."""
        rows = (row for row in tables[mark] if len(row) > 1 or mark == "\0")
        return sum(len(re.sub(r"\D", "", str(cell))) for row in rows for cell in row if is_number(cell))

    best = max(";\t|,\0 ", key=score)
    if not score(best):
        return max(",;\t|", key=lambda mark: sum(map(len, tables[mark])))
    if best in ";\t|" or (best == "," and score("\0") < 0.5 * score(",")) or not (score(",") or score(" ")):
        return best
    # One column of numbers such as 1,25 or 1 250 looks like two. The header, or the form of the parts, decides.
    mark = "," if score(",") else " "
    rows = [row for row in tables[mark] if not all(map(is_blank, row))]
    first = next(
        (k for k, row in enumerate(rows) if any(map(is_datum, row)) and all(is_datum(c) or is_blank(c) for c in row)),
        None,
    )
    if first is None or not any(len(row) > 1 and is_number(mark.join(map(str, row))) for row in rows[first:]):
        return best
    if mark == " ":
        return best
    padded = any(re.match(r"0\d", str(cell)) for row in rows[first:] for cell in row[1:])
    if decimal == "," or padded or (first and (len(rows[first - 1]) == 1 or is_unit(rows[first - 1][-1]))):
        return "\0"
    if first or decimal == ".":
        return ","
    example = next(",".join(map(str, row)) for row in rows if len(row) > 1)
    raise InputError(f"{path}: is {example} one number or two? Set --decimal , or --delimiter ,")


class Source:
    """Gives a file's rows as often as asked, and never holds them all."""

    def __init__(self, path: Path, layout: Layout, note: Note) -> None:
        if not path.is_file():
            raise InputError(f"there is no file {path}")
        self.path, self.layout, self.note, self.delimiter, self._skipped = path, layout, note, "", 0
        with path.open("rb") as file:
            self.is_workbook = file.read(4) == b"PK\x03\x04"
        if self._size() > MOST_BYTES:
            raise InputError(f"{path} holds more than the limit of {MOST_BYTES // 10**9} GB")
        if not self.is_workbook:
            self.encoding = layout.encoding or _encoding(path, note)
            sample = list(islice(_lines(path, self.encoding), SAMPLE))
            declared = re.fullmatch(r'"?sep=(.)"?\s*', sample[0]) if sample else None
            self._skipped = bool(declared)
            chosen = layout.delimiter or (declared[1] if declared else _delimiter(sample, path, layout.decimal))
            self.delimiter = DELIMITERS.get(chosen, chosen)
            if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
                raise InputError(f"--delimiter must be one character, or one of {', '.join(DELIMITERS)}")

    def _size(self) -> int:
        try:
            if self.is_workbook:
                with zipfile.ZipFile(self.path) as archive:
                    return sum(member.file_size for member in archive.infolist())
        except zipfile.BadZipFile:
            raise InputError(f"{self.path} is a damaged workbook") from None
        return self.path.stat().st_size

    def __iter__(self) -> Iterator[Row]:
        """The rows that are not blank."""
        rows = (
            self._sheet() if self.is_workbook else _split(_lines(self.path, self.encoding), self.delimiter, self.path)
        )
        for line, cells in islice(rows, self._skipped, None):
            while cells and is_blank(cells[-1]):
                cells.pop()
            if len(cells) > MOST_COLUMNS:
                raise InputError(f"{self.path}, line {line}: more than the limit of {MOST_COLUMNS} columns")
            if cells:
                yield line, cells

    def _sheet(self) -> Iterator[Row]:
        openpyxl = import_extra("openpyxl", "xlsx")
        with self.path.open("rb") as file:
            try:
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # some programs record them wrongly, which would drop rows
                filled = {
                    s.title: s
                    for s in book.worksheets
                    if any(c is not None for row in islice(s.values, SAMPLE) for c in row)
                }
                wanted = [title for title in filled if (self.layout.sheet or title).casefold() == title.casefold()]
                if len(wanted) != 1:
                    raise InputError(
                        f"{self.path} has data in the sheets: {', '.join(filled) or 'none'}. Name one with --sheet"
                    )
                for line, values in enumerate(filled[wanted[0]].values, 1):
                    yield (line, ["" if v is None else float(v) if type(v) in (int, float) else str(v) for v in values])
            except InputError:
                raise
            except Exception as error:  # openpyxl lets every kind through
                raise InputError(f"{self.path} is not a readable xlsx workbook: {error}") from None
