"""Writes files whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from symrel._errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that becomes `path` if the block ends well."""
    target = path.resolve()  # write through a link, not over it
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    scratch = target.with_name(f".{os.urandom(6).hex()}{path.suffix}")
    try:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            scratch.touch()
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        yield scratch
        scratch.replace(target)
    finally:
        with suppress(OSError):  # it is gone, or was never made
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
