"""The report of a validation run, and the journal from which an interrupted run goes on."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from symrel._errors import InputError
from symrel._files import write_text

FORMAT = 1
_KIND = "symrel verification"
Entry = dict[str, Any]


class Journal:
    """Every finished task is appended at once. Its key says all that its outcome depends on."""

    def __init__(self, report: Path | None) -> None:
        self.report = report
        self.path = report.with_name(report.name + ".journal") if report else None
        self.entries: dict[str, Entry] = {entry["key"]: entry for entry in self._earlier()}
        if self.path:  # rewritten whole, as an interrupt may have torn its last line
            lines = [{"kind": _KIND, "format": FORMAT}, *self.entries.values()]
            write_text(self.path, "".join(json.dumps(line) + "\n" for line in lines))

    def _earlier(self) -> Iterator[Entry]:
        if self.report and self.report.exists():
            yield from _ours(self.report, self.report.read_bytes()).get("checks", ())
        if self.path and self.path.exists():
            header, *lines = self.path.read_bytes().splitlines() or [b""]
            _ours(self.path, header)
            for line in lines:
                with suppress(ValueError):
                    yield json.loads(line)

    def add(self, entry: Entry) -> None:
        self.entries[entry["key"]] = entry
        if self.path:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(json.dumps(entry) + "\n")
                file.flush()
                os.fsync(file.fileno())

    def finish(self, body: Entry) -> None:
        if self.report and self.path:
            write_text(self.report, json.dumps({"kind": _KIND, "format": FORMAT} | body, indent=1) + "\n")
            self.path.unlink()


def _ours(path: Path, text: bytes) -> Entry:
    try:
        found = json.loads(text)
    except ValueError:
        found = None
    if not isinstance(found, dict) or found.get("kind") != _KIND:
        raise InputError(f"{path} is not a report of symrel verify, so it is left alone: choose another name")
    if found.get("format") != FORMAT:
        raise InputError(f"{path} has format {found.get('format')}; this symrel reads format {FORMAT}")
    return found
