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


def latex_text(text: str) -> str:
    """What pdflatex has no glyph for is shown by its code point."""

    def escaped(character: str) -> str:
        has_glyph = ord(character) < 0x180 and character not in _LATIN_GAPS
        return _LATEX.get(character) or (character if has_glyph else f"{{[}}U+{ord(character):04X}{{]}}")

    return "".join(map(escaped, one_line(text)))


def latex_prose(text: str) -> str:
    """The same, and a very long word may break."""
    return r"\allowbreak{}".join(map(latex_text, re.split(r"(?<=\S{24})(?=\S)", text)))


def markdown_text(text: str) -> str:
    safe = one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("$", "&#36;")
    return re.sub(r"([\\`*\[\]|~#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", safe)
