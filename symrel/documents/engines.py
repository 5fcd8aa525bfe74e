"""Runs the TeX that is installed: pdflatex, or a Unicode engine for the scripts that pdflatex lacks."""

import logging
import re
import shutil
import subprocess
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from symrel._errors import InputError
from symrel.documents import latex
from symrel.documents.blocks import Document, Picture
from symrel.documents.escaping import foreign

_UNICODE_ENGINES = ("lualatex", "xelatex")
_NEEDED = (
    "lualatex or xelatex, and a font that has them (Debian: texlive-luatex, fonts-dejavu-core, fonts-wqy-microhei)"
)


def compiled(source: str, files: dict[str, bytes], passes: int = 1, engine: str = "pdflatex") -> tuple[bytes, str]:
    """The PDF and the log."""
    if not (program := shutil.which(engine)):
        raise InputError(
            f"a PDF needs {engine}, which is not installed (Debian: texlive-latex-base); html needs nothing"
        )
    with TemporaryDirectory() as folder:
        for name, content in (files | {"document.tex": source.encode()}).items():
            Path(folder, name).write_bytes(content)
        for _ in range(passes):
            command = [program, "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", "document.tex"]
            run = subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, check=False)
            log = run.stdout.decode(errors="replace")
            if run.returncode:
                cause = re.search(r"^! (.*)", log, re.MULTILINE)
                raise InputError(f"{engine} stopped: {cause[1] if cause else log[-200:]}")
        return Path(folder, "document.pdf").read_bytes(), log


def _fonts(letters: Sequence[str]) -> Sequence[str]:
    """Families that have the letters, serif ones first. TeX is slow to find that a font is missing."""
    if not (program := shutil.which("fc-match")):
        return latex.FONTS
    found: dict[str, None] = {}
    for letter in {ord(letter) >> 7: letter for letter in letters}.values():  # one from each script
        command = [program, "--format=%{family[0]}", f"{latex.FONTS[0]},serif:charset={ord(letter):x}"]
        found[subprocess.run(command, capture_output=True, check=False).stdout.decode(errors="replace")] = None
    return [family for family in found if re.fullmatch(r"[A-Za-z0-9 -]+", family)] or latex.FONTS


def _warn(letters: Sequence[str], what: str) -> None:
    if letters:
        shown = "".join(letters[:8]) + "..." * (len(letters) > 8)
        logging.getLogger("symrel").warning("symrel: the PDF %s. HTML shows every script.", what.format(shown))


def pdf(document: Document) -> bytes:
    pictures = {f"picture{i}.png": b.png for i, b in enumerate(document.blocks) if isinstance(b, Picture)}
    source, passes = latex.whole(document), 3 if document.has_contents else 1
    letters = foreign(source)
    installed = [engine for engine in _UNICODE_ENGINES if shutil.which(engine)] if letters else []
    for engine in installed:
        with suppress(InputError):  # the program is often there without the packages that it needs
            content, log = compiled(latex.whole(document, _fonts(letters)), pictures, passes, engine)
            lacking = [letter for letter in letters if f"{latex.NO_GLYPH} {ord(letter):04X}" in log]
            _warn(lacking, "shows {} by code points, as no installed font has them")
            joined = [c for c in letters if unicodedata.bidirectional(c) in ("R", "AL") or _is_mark(c)]
            _warn([c for c in joined if c not in lacking], "sets {} letter by letter from the left, which is wrong")
            return content
    content = compiled(source, pictures, passes)[0]
    _warn(letters, f"shows {{}} by code points. They need {_NEEDED}")
    return content


def _is_mark(letter: str) -> bool:
    return unicodedata.category(letter).startswith("M")
