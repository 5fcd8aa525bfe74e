"""Keeps users' text text, in LaTeX and in Markdown."""

import re

from symrel.targets.letters import GREEK, one_line

_MATH = GREEK | {"φ": "varphi", "≤": "le", "≥": "ge", "≈": "approx", "∞": "infty", "→": "to", "×": "times", "±": "pm"}
_LATEX = {character: f"\\{character}" for character in "#$%&_{}"}
_LATEX |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", '"': r"\textquotedbl{}"}
_LATEX |= {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "`": r"\textasciigrave{}",
}
_LATEX |= {"−": "$-$", "–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "…": r"\dots{}"}
_LATEX |= {letter: rf"\ensuremath{{\{name}}}" for letter, name in _MATH.items()}
_LATEX |= {low: rf"\ensuremath{{{{}}_{digit}}}" for digit, low in enumerate("₀₁₂₃₄₅₆₇₈₉")}
_LATIN_GAPS = "ĦħĸĿŀŉŦŧſ"  # the letters below U+0180 that pdflatex lacks
_LIGATURE = "(?<=-)(?=-)|(?<=,)(?=,)|(?<=')(?=')"  # where TeX would make one sign of two
_GREEK_WORD = "[\u0370-\u03ff]{2,}"


def foreign(text: str) -> list[str]:
    """The characters that pdflatex has no glyph for."""
    return [own for own in dict.fromkeys(text) if ord(own) >= 0x180 or own in _LATIN_GAPS]


def latex_text(text: str) -> str:
    """A lone Greek letter is mathematics. Words in any script stay as they are."""
    apart = re.split(_LIGATURE, one_line(text))
    return "{}".join(re.sub(f"{_GREEK_WORD}|.", lambda found: _LATEX.get(found[0], found[0]), own) for own in apart)


def latex_prose(text: str) -> str:
    """The same, and a very long word may break."""
    return r"\allowbreak{}".join(map(latex_text, re.split(r"(?<=\S{24})(?=\S)", text)))


def markdown_text(text: str) -> str:
    safe = re.sub(r"([\\`*\[\]|~#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", one_line(text))
    return safe.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("$", "&#36;")
