"""A document as plain text, Markdown or one HTML page, and the choice among all formats."""

import html
import re
import textwrap
from base64 import b64encode
from dataclasses import replace
from pathlib import Path

from tabulate import tabulate

from symrel._errors import InputError
from symrel._files import replacing
from symrel.documents import blocks, engines, latex
from symrel.documents.blocks import Block, Document, Inline, Styled, plain
from symrel.documents.boxes import Box
from symrel.documents.escaping import markdown_text
from symrel.targets.letters import one_line

_COLUMNS = 100
_STYLE = """
body { max-width: 50rem; margin: 2rem auto; padding: 0 1rem; font: 17px/1.5 Georgia, serif; color: #1a1a1a; }
h1, h2, h3, h4 { line-height: 1.2; } h2 { margin-top: 2em; }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", math; font-size: 1.08em; }
.equation { display: grid; grid-template-columns: max-content 1fr; gap: .5em .3em; align-items: baseline;
  margin: .8em 0 .8em 1.5em; overflow-x: auto; overflow-y: hidden; padding: .3em 0; }
.equation math { math-style: normal; } .blank { border-bottom: 1px dotted; margin-bottom: 3em; }
.equation:has(.number) { grid-template-columns: max-content 1fr max-content; }
.equation > :nth-child(odd) { grid-column: 1; } .equation > .number { grid-column: 3; } .blank .number { float: right; }
mtd { text-align: left; text-align: -webkit-left; }
figure { margin: 1em 0; text-align: center; } figcaption { font-size: .85em; }
table { border-collapse: collapse; margin: 1em 0; border-block: 1px solid; } th { border-bottom: 1px solid; }
th, td { text-align: left; vertical-align: baseline; padding: .15em .9em .15em 0; }
em { color: #555; } code { font-size: .85em; } p, td { overflow-wrap: break-word; } img { max-width: 100%; }
"""


def _folded(line: str, indent: str) -> str:
    """Breaks an equation before a plus or a minus where it can."""
    kept = re.sub(r" (?![+−] )", "\N{NO-BREAK SPACE}", line)
    roomy = all(len(term) < _COLUMNS - len(indent) for term in kept.split(" "))
    return textwrap.fill(kept if roomy else line, _COLUMNS, subsequent_indent=indent, break_long_words=False).replace(
        "\N{NO-BREAK SPACE}", " "
    )


def _number(block: blocks.Equation | blocks.Blank, form: str) -> str:
    return "" if block.number is None else form.format(block.number)


def _drawn(document: Document, with_sketches: bool) -> Document:
    """With each sketch made a picture, or left out."""
    found: list[Block] = []
    for block in document.blocks:
        if not isinstance(block, blocks.Sketch):
            found.append(block)
        elif with_sketches and (png := block.draw()):
            found.append(blocks.Picture(png, block.caption))
    return replace(document, blocks=found)


def _text(block: Block) -> str:
    match block:
        case blocks.Heading():
            return f"{one_line(plain(block.text))}\n{'=-.'[block.level - 1] * len(plain(block.text))}"
        case blocks.Paragraph():
            return textwrap.fill(one_line(plain(block.text)), _COLUMNS, break_on_hyphens=False)
        case blocks.Equation():
            lefts = [block.left.text] + [" " * len(block.left.text)] * len(block.sides)
            sign = " ~ " if block.is_asymptotic else " = "
            joined = f"    {block.left.text}{sign}{sign.join(side.text for side in block.sides)}"
            rows = (
                _folded(f"    {left}{sign}{side.text}", " " * (len(left) + 9))
                for left, side in zip(lefts, block.sides, strict=False)
            )
            return (joined if len(joined) <= _COLUMNS else "\n".join(rows)) + _number(block, "    ({})")
        case blocks.Blank():
            return f"    {block.left.text} = {'.' * 60}{_number(block, '    ({})')}\n\n"
        case blocks.Table():
            cells = [[one_line(plain(cell)) for cell in row] for row in block.rows]
            return tabulate(cells, block.header, disable_numparse=True, maxcolwidths=60 if cells else None)
    return f"[Picture: {one_line(block.caption)}]"


def text(document: Document) -> str:
    chapters = [one_line(plain(b.text)) for b in document.blocks if isinstance(b, blocks.Heading) and b.level == 1]
    contents = ["\n".join(f"{n:3}. {title}" for n, title in enumerate(chapters, 1))] * document.has_contents
    return "\n\n".join([one_line(document.title), *contents, *map(_text, document.blocks)]) + "\n"


def _markdown_inline(text: tuple[Inline, ...]) -> str:
    def one(part: Inline) -> str:
        if isinstance(part, Box):
            return "$" + part.tex.strip().replace("|", r"\vert ").replace("<", r"\lt ").replace(">", r"\gt ") + "$"
        if isinstance(part, Styled) and part.style == "code" and not set(part.text) & set("`|"):
            return f"`{one_line(part.text)}`"
        mark = "" if isinstance(part, str) else {"strong": "**", "aside": "*"}.get(part.style, "")
        return mark + markdown_text(plain((part,))) + mark

    return "".join(map(one, text))


def _markdown(block: Block) -> str:
    match block:
        case blocks.Heading():
            return f"{'#' * (block.level + 1)} {_markdown_inline(block.text)}"
        case blocks.Paragraph():
            return re.sub(r"^ *(\d*)([-+.)])(?= |-)", r"\1\\\2", _markdown_inline(block.text))  # which is no list
        case blocks.Equation():
            number = _number(block, r" \qquad ({})")  # not every viewer can set a \tag
            return f"$$\n\\begin{{aligned}}\n{latex.aligned(block)}{number}\n\\end{{aligned}}\n$$"
        case blocks.Blank():
            number = _number(block, r" \qquad ({})")
            return f"$$\n{block.left.tex} = \\underline{{\\hspace{{24em}}}}{number}\n$$"
        case blocks.Table():
            rows = [
                map(markdown_text, block.header),
                ["---"] * len(block.header),
                *(map(_markdown_inline, r) for r in block.rows),
            ]
            return "\n".join(f"| {' | '.join(row)} |" for row in rows)
    assert isinstance(block, blocks.Picture)
    return f"![{markdown_text(block.caption)}](data:image/png;base64,{b64encode(block.png).decode()})"


def markdown(document: Document) -> str:
    chapters = [plain(b.text) for b in document.blocks if isinstance(b, blocks.Heading) and b.level == 1]
    anchors = [re.sub(r"[^-\w]", "", title.lower().replace(" ", "-")) for title in chapters]
    links = [f"- [{markdown_text(title)}](#{anchor})" for title, anchor in zip(chapters, anchors, strict=True)]
    contents = ["\n".join(links)] * document.has_contents
    return "\n\n".join([f"# {markdown_text(document.title)}", *contents, *map(_markdown, document.blocks)]) + "\n"


def _mathml(tex: str) -> str:
    from latex2mathml.converter import convert

    # Browsers that implement MathML Core draw neither TeX's fixed sizes nor an operator name's spacing.
    plain = re.sub(r"\\(?:Big|bigg)[lr]?|\[2pt\]", "", tex).replace(r"\operatorname", r"\mathrm")
    found = convert(plain).replace(' xmlns="http://www.w3.org/1998/Math/MathML"', "")
    # A minus after an opening bracket, a comma or an equals sign takes no space.
    return re.sub(r"(&#x000(?:28|5B|2C|3D);</mo>(?:<mspace[^>]*>)?<mo)(>&#x02212;)", r'\1 form="prefix"\2', found)


def _html_inline(text: tuple[Inline, ...]) -> str:
    def one(part: Inline) -> str:
        if isinstance(part, Box):
            return _mathml(part.tex)
        tag = "" if isinstance(part, str) else {"aside": "em"}.get(part.style, part.style)
        safe = html.escape(one_line(plain((part,))))
        return f"<{tag}>{safe}</{tag}>" if tag else safe

    return "".join(map(one, text))


def _html(index: int, block: Block) -> str:
    match block:
        case blocks.Heading():
            return f'<h{block.level + 1} id="part-{index}">{_html_inline(block.text)}</h{block.level + 1}>'
        case blocks.Paragraph():
            return f"<p>{_html_inline(block.text)}</p>"
        case blocks.Equation():
            rows = "<span></span>".join(f"<span>{_mathml(row)}</span>" for row in latex.rows(block))
            number = _number(block, '<span class="number">({})</span>')
            return f'<div class="equation"><span>{_mathml(block.left.tex)}</span>{rows}{number}</div>'
        case blocks.Blank():
            number = _number(block, '<span class="number">({})</span>')
            return f'<p class="blank">{_mathml(block.left.tex + " =")}{number}</p>'
        case blocks.Table():
            head = "".join(f"<th>{html.escape(title)}</th>" for title in block.header)
            body = "\n".join(
                f"<tr>{''.join(f'<td>{_html_inline(cell)}</td>' for cell in row)}</tr>" for row in block.rows
            )
            return f"<table><tr>{head}</tr>\n{body}</table>"
    assert isinstance(block, blocks.Picture)
    caption = html.escape(block.caption)
    image = f'<img alt="{caption}" src="data:image/png;base64,{b64encode(block.png).decode()}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def page(document: Document) -> str:
    """One file that needs no network, no script and no font beyond the browser's."""
    title = html.escape(one_line(document.title))
    chapters = [(i, b) for i, b in enumerate(document.blocks) if isinstance(b, blocks.Heading) and b.level == 1]
    links = "".join(f'<li><a href="#part-{i}">{_html_inline(block.text)}</a></li>' for i, block in chapters)
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{title}</title><style>{_STYLE}</style>"
    body = [
        f"<h1>{title}</h1>",
        *[f"<nav><ol>{links}</ol></nav>"] * document.has_contents,
        *map(_html, range(len(document.blocks)), document.blocks),
    ]
    return "\n".join(["<!doctype html>", f'<html lang="en"><head>{head}</head><body>', *body, "</body></html>"]) + "\n"


_WRITERS = {"text": text, "markdown": markdown, "latex": latex.whole, "latex-fragment": latex.fragment, "html": page}
SUFFIXES = {".txt": "text", ".md": "markdown", ".tex": "latex", ".html": "html", ".htm": "html", ".pdf": "pdf"}


def render(document: Document, format: str) -> str:
    if format == "pdf":
        raise InputError("a PDF goes to a file: add --out")
    if format not in _WRITERS:
        raise InputError(f"the format must be one of {', '.join(_WRITERS)} or pdf")
    return _WRITERS[format](_drawn(document, with_sketches=format == "html"))


def format_of(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot tell the format of {path}: end its name in {', '.join(SUFFIXES)}")
    return SUFFIXES[path.suffix.lower()]


def save(document: Document, path: Path, format: str | None = None) -> None:
    format = format or format_of(path)
    if format.startswith("latex"):  # a picture would need a file of its own
        document = replace(document, blocks=[b for b in document.blocks if not isinstance(b, blocks.Picture)])
    content = (
        engines.pdf(_drawn(document, with_sketches=True)) if format == "pdf" else render(document, format).encode()
    )
    with replacing(path) as scratch:
        scratch.write_bytes(content)
