"""A text file as lines, whatever its encoding."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from symrel._errors import InputError
from symrel.data.layout import Note

LONGEST_LINE = 10**6
_MARKS = {
    **dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    **dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    codecs.BOM_UTF8: "utf-8-sig",
}


def marked_encoding(start: bytes) -> str | None:
    """The one that a byte-order mark declares."""
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)


def find_encoding(path: Path, name: str, note: Note) -> str:
    with path.open("rb") as file:
        start = file.read(1 << 16)
        if marked := marked_encoding(start):
            return marked
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) // 4 > 8 * min(even, odd):
            return "utf-16-le" if odd > even else "utf-16-be"
        if even + odd and (4 * (even + odd) > len(start) or re.search(rb"[\x01-\x08\x0e-\x1f]", start)):
            hint = "an old .xls workbook: save it as .xlsx" if start.startswith(b"\xd0\xcf") else "not a table of text"
            raise InputError(f"{name} is {hint}")
        decoder, chunk = codecs.getincrementaldecoder("utf-8")(), start
        try:
            while chunk:
                decoder.decode(chunk)
                chunk = file.read(1 << 20)
            decoder.decode(b"", final=True)
            return "utf-8"
        except UnicodeDecodeError:
            pass
    encoding = _code_page([line for line in (start + b"\n" + chunk).splitlines() if not line.isascii()][:200])
    note(f"{name} is not UTF-8 and was read as {encoding}; if its text looks wrong, set --encoding")
    return encoding


def _code_page(lines: list[bytes]) -> str:
    """Digits read the same in every code page, so a wrong guess can only garble names. Western comes first."""
    from charset_normalizer import from_bytes

    text = b"\n".join(lines)
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", text):
        return "cp1252"
    if len(re.findall(rb"[\xe0-\xff]", text)) > 0.7 * len(re.findall(rb"[\x80-\xff]", text)) and b"\x98" not in text:
        return "cp1251"  # mostly its small letters; a header is too short for the statistics below
    best = from_bytes(text).best()
    return best.encoding if best else "latin-1"


def lines_of(path: Path, name: str, encoding: str) -> Iterator[str]:
    try:
        with path.open(encoding=encoding, newline="") as file:
            for count, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), "")):
                if len(line) > LONGEST_LINE:
                    raise InputError(f"{name}, line {count + 1}: longer than the limit of {LONGEST_LINE} characters")
                yield line.lstrip("\ufeff").replace("\0", "")
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known encoding") from None
    except UnicodeError as error:
        raise InputError(f"{name} is not {encoding} throughout ({error}): set --encoding") from None


def has_more_lines(path: Path, encoding: str, most: int) -> bool:
    """Whether more lines than this are filled. It parses nothing, so it is quick."""
    count, rest = 0, ""
    if path.stat().st_size > 2 * most:
        with path.open(encoding=encoding, errors="replace") as file:
            while count <= most and (chunk := file.read(1 << 20)):
                *lines, rest = (rest[-1:] + re.sub(r"[ ,;\t]+", "", chunk)).split("\n")
                count += len(lines) - lines.count("")
    return count + bool(rest) > most
