"""A document as blocks, before it has a format."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from symrel.documents.boxes import Box


@dataclass(frozen=True)
class Styled:
    text: str
    style: str  # "strong", "aside" or "code"


Inline = str | Box | Styled


@dataclass(frozen=True)
class Heading:
    level: int  # 1 is the highest below the title
    text: tuple[Inline, ...]


@dataclass(frozen=True)
class Paragraph:
    text: tuple[Inline, ...]
    leads: bool = False  # whether it belongs on one page with what follows


@dataclass(frozen=True)
class Equation:
    """left = first side = second side ..., each side on its own line unless they fit together."""

    left: Box
    sides: tuple[Box, ...]
    is_asymptotic: bool = False  # the sign is then a tilde
    number: int | None = None


@dataclass(frozen=True)
class Blank:
    """Room for a student to write in."""

    left: Box
    number: int | None = None


@dataclass(frozen=True)
class Table:
    header: tuple[str, ...]
    rows: tuple[tuple[tuple[Inline, ...], ...], ...]


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str


@dataclass(frozen=True)
class Sketch:
    """A picture that the document can do without. Only HTML and PDF draw it, and only if `draw` gives one."""

    draw: Callable[[], bytes | None]
    caption: str


Block = Heading | Paragraph | Equation | Blank | Table | Picture | Sketch


@dataclass
class Document:
    title: str
    blocks: list[Block] = field(default_factory=list)
    has_contents: bool = False

    def heading(self, level: int, *text: Inline) -> None:
        self.blocks.append(Heading(level, text))

    def paragraph(self, *text: Inline, leads: bool = False) -> None:
        if any(text):
            self.blocks.append(Paragraph(text, leads))

    def equation(self, left: Box, *sides: Box, is_asymptotic: bool = False, number: int | None = None) -> None:
        """A side that reads like the one before is left out."""
        changed = tuple(side for side, last in zip(sides, (left, *sides), strict=False) if side.text != last.text)
        self.blocks.append(Equation(left, changed or sides[:1], is_asymptotic, number))

    def table(self, header: list[str], rows: list[list[Inline | tuple[Inline, ...]]]) -> None:
        cells = tuple(tuple(cell if isinstance(cell, tuple) else (cell,) for cell in cells) for cells in rows)
        self.blocks.append(Table(tuple(header), cells))

    def chapter(self, other: "Document") -> None:
        self.heading(1, other.title)
        self.blocks += [Heading(b.level + 1, b.text) if isinstance(b, Heading) else b for b in other.blocks]


def plain(text: tuple[Inline, ...]) -> str:
    return "".join(part if isinstance(part, str) else part.text for part in text)


def listed(items: Iterable[Sequence[Inline]], comma: str = ", ", last: str = " and ") -> Iterator[Inline]:
    """a, b and c."""
    items = list(items)
    for index, item in enumerate(items):
        yield from [last if index == len(items) - 1 else comma] * bool(index)
        yield from item
