"""What a user has said about a file."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass

from symrel._errors import InputError

Note = Callable[[str], None]


class Lines:
    """Line numbers, written as in 3,7-9,20-"""

    def __init__(self, text: str = "") -> None:
        parts = [re.fullmatch(r"(\d{1,12})(-(\d{0,12}))?", part) for part in text.replace(",", " ").split()]
        self._ranges = [range(int(p[1]), int(p[3] or sys.maxsize if p[2] else p[1]) + 1) for p in parts if p]
        if not all(parts) or not all(self._ranges):
            raise InputError(f"write lines as 7, as 3,7-9 or as 20- for all from there, not as {text!r}")
        self.text = text

    def __bool__(self) -> bool:
        return bool(self._ranges)

    def __contains__(self, line: object) -> bool:
        return any(line in span for span in self._ranges)


@dataclass(frozen=True)
class Layout:
    """None leaves a thing to be found out."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None  # its line; 0 for none
    sheet: str | None = None
    skip: Lines = Lines()
    keep: Lines = Lines()
    group: str | None = None
    status: str | None = None
    may_lack_status: bool = False  # as it was named for both sides
    leaves_status: bool = False  # to the strength, which is in the same file
    side: str = ""  # where a command reads two files

    def flag(self, name: str) -> str:
        """The flag that sets this for this file alone."""
        return f"--{self.side}-{name}" if self.side else f"--{name}"
