"""Mathematics as boxes that know their LaTeX, their plain text, their width, and where they may break."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

LINE_WIDTH = 41.0  # em; the page has 43, and the estimates of width run high
_BIG = {"(": r"\biggl(", ")": r"\biggr)", "[": r"\biggl[", "]": r"\biggr]", "|": r"\bigg|"}


@dataclass(frozen=True)
class Box:
    tex: str
    text: str
    width: float  # em
    parts: tuple["Box", ...] = ()  # what it may be set as instead, over several lines
    is_tall: bool = False
    glued: bool = False  # no break before it


def atom(tex: str, text: str | None = None, width: float | None = None, glued: bool = False) -> Box:
    text = tex if text is None else text
    return Box(tex, text, 0.6 * len(text) if width is None else width, glued=glued)


def operator(tex: str, text: str) -> Box:
    return atom(f" {tex} ", f" {text} ", 1.35)


def row(*boxes: Box) -> Box:
    tex = "".join(box.tex if not box.tex[-1:].isalpha() else box.tex + " " for box in boxes)
    return Box(tex, "".join(b.text for b in boxes), sum(b.width for b in boxes), boxes, any(b.is_tall for b in boxes))


def glue(box: Box) -> Box:
    return replace(box, glued=True)


def fenced(inside: Box, left: str = "(", right: str = ")") -> Box:
    tex = rf"\left{left}{inside.tex}\right{right}" if inside.is_tall or left == "|" else f"{left}{inside.tex}{right}"
    parts = (atom(_BIG[left], left), glue(inside), atom(_BIG[right], right, glued=True))
    return Box(
        tex, f"{left}{inside.text}{right}", inside.width + (1.7 if inside.is_tall else 0.8), parts, inside.is_tall
    )


def _grouped(box: Box) -> str:
    """Its text, in brackets unless it is one word or one bracketed group."""
    level = 0
    for character in box.text:
        level += (character in "([") - (character in ")]")
        if not level and character in " /·^−":
            return f"({box.text})"
    return box.text


def fraction(above: Box, below: Box, above_is_sum: bool = False) -> Box:
    text = f"{_grouped(above) if above_is_sum else above.text}/{_grouped(below)}"
    whole = fenced(above, "[", "]") if above_is_sum else above
    if below.width < LINE_WIDTH / 2:
        parts: tuple[Box, ...] = (Box(rf"\frac{{1}}{{{below.tex}}}", "", below.width + 0.4, is_tall=True), glue(whole))
    else:
        parts = (whole, atom(r"\Big/", "/", 1), glue(fenced(below, "[", "]")))
    return Box(rf"\frac{{{above.tex}}}{{{below.tex}}}", text, max(above.width, below.width) + 0.4, parts, True)


def raised(base: Box, exponent: Box) -> Box:
    text = {"2": "²", "3": "³"}.get(exponent.text) or f"^{_grouped(exponent)}"
    script = atom(f"^{{{exponent.tex}}}", text, 0.75 * exponent.width, glued=True)
    return Box(base.tex + script.tex, base.text + text, base.width + script.width, (base, script), base.is_tall)


def root(inside: Box) -> Box:
    parts = (raised(fenced(inside), atom("1/2")),)
    return Box(rf"\sqrt{{{inside.tex}}}", f"√{_grouped(inside)}", inside.width + 1, parts, inside.is_tall)


def cases(rows: Sequence[tuple[Box, Box]]) -> Box:
    tex = r" \\[2pt] ".join(f"{value.tex} & {condition.tex}" for value, condition in rows)
    text = "; ".join(f"{value.text} {condition.text}" for value, condition in rows)
    width = max(value.width for value, _ in rows) + max(condition.width for _, condition in rows) + 2.5
    listed = [
        box
        for value, condition in rows
        for box in (value, atom(r"\ ", " "), glue(condition), atom(r";\ ", "; ", glued=True))
    ]
    parts = (atom(r"\Bigl\{", "{"), glue(row(*listed[:-1])), atom(r"\Bigr\}", "}", glued=True))
    return Box(rf"\begin{{cases}}{tex}\end{{cases}}", f"{{{text}}}", width, parts, True)


def _words(box: Box, room: float, glued: bool = False) -> Iterator[Box]:
    if box.width <= room or not box.parts:
        yield replace(box, glued=glued or box.glued)
    else:
        for index, part in enumerate(box.parts):
            yield from _words(part, room, (glued or box.glued) and not index)


def lines(box: Box, room: float = LINE_WIDTH) -> list[str]:
    """The box as lines of LaTeX. Only what is too wide is opened up, so breaks fall between the largest terms."""
    if box.width <= room:
        return [box.tex]
    chunks: list[Box] = []
    for word in _words(box, room - 8):
        if word.glued and chunks and (chunks[-1].width + word.width <= room or word.width < 2):
            word = row(chunks.pop(), word)
        chunks.append(word)
    filled = chunks[:1]
    for chunk in chunks[1:]:
        if filled[-1].width + chunk.width <= room:
            filled[-1] = row(filled[-1], chunk)
        else:
            filled.append(row(operator(r"\times", "·"), chunk) if chunk.tex.startswith((r"\,", r"\cdot")) else chunk)
    return [line.tex.replace(r" \times \cdot", r" \times") for line in filled]
