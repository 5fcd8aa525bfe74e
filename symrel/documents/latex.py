"""A document as LaTeX, and as the PDF that an installed TeX makes of that."""

import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from symrel._errors import InputError
from symrel.documents import blocks
from symrel.documents.blocks import Block, Document, Equation, Inline, Styled, plain
from symrel.documents.boxes import LINE_WIDTH, Box, lines
from symrel.documents.escaping import latex_prose

_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=2.2cm]{geometry}
\usepackage{amsmath,array,graphicx,longtable}
\setcounter{secnumdepth}{0}
\setcounter{tocdepth}{1}
"""
_SETTINGS = r"\raggedright\setlength{\parskip}{0.5em}\allowdisplaybreaks"
_STYLES = {"strong": "textbf", "aside": "emph", "code": "texttt"}
_SECTIONS = ("section", "subsection", "subsubsection")


def rows(equation: Equation) -> list[str]:
    """The lines to the right of an equation's left side. One that goes on from the line above is indented."""
    room, found, used = LINE_WIDTH - equation.left.width, list[str](), LINE_WIDTH
    sign = r"\sim" if equation.is_asymptotic else "="
    for side in equation.sides:
        first, *rest = lines(side, room)
        if not rest and used + side.width + 1.4 < room:
            found[-1], used = f"{found[-1]} {sign} {first}", used + side.width + 1.4
        else:
            found += [f"{sign} {first}", *(rf"\qquad {{}} {line}" for line in rest)]
            used = LINE_WIDTH if rest else side.width
    return found


def aligned(equation: Equation) -> str:
    return f"{equation.left.tex} &" + " \\\\\n&".join(rows(equation))


def _inline(text: tuple[Inline, ...], room: float = 26) -> str:
    def one(part: Inline) -> str:
        if isinstance(part, Box):
            return " ".join(f"${line}$" for line in lines(part, room))
        return f"\\{_STYLES[part.style]}{{{latex_prose(part.text)}}}" if isinstance(part, Styled) else latex_prose(part)

    return "".join(map(one, text))


def _table(table: blocks.Table) -> str:
    columns = list(zip([(title,) for title in table.header], *table.rows, strict=True))
    longest = [max(len(plain(cell)) for cell in column) for column in columns]
    words = [max(len(word) for cell in column for word in [*plain(cell).split(), ""]) for column in columns]
    room = 86 - 3 * len(columns)
    # Every column gets its longest word; what is left goes to those that want more.
    least = [min(word, 26) * 1.2 + 1 for word in words]
    wanted = [max(0.0, size * 1.15 + 1 - floor) for size, floor in zip(longest, least, strict=True)]
    share = min(1.0, max(0.0, room - sum(least)) / (sum(wanted) or 1))
    sizes = [floor + share * extra for floor, extra in zip(least, wanted, strict=True)]
    widths = [size * min(1, room / sum(sizes)) / 86 for size in sizes]
    layout = "".join(rf">{{\raggedright\arraybackslash}}p{{{width:.3f}\linewidth}}" for width in widths)
    body = [" & ".join(_inline(c, 38 * w) for c, w in zip(row, widths, strict=True)) + r" \\" for row in table.rows]
    head = " & ".join(map(latex_prose, table.header))
    return "\n".join(
        [rf"\begin{{longtable}}{{{layout}}}", rf"\hline {head} \\ \hline\endhead", *body, r"\hline", r"\end{longtable}"]
    )


def _block(block: Block, picture: str, star: str) -> str:
    match block:
        case blocks.Heading():
            return f"\n\\{_SECTIONS[block.level - 1]}{star}{{{_inline(block.text)}}}"
        case blocks.Paragraph():
            return f"\n{_inline(block.text)}"
        case Equation():
            return f"\\begin{{align*}}\n{aligned(block)}\n\\end{{align*}}"
        case blocks.Blank():
            return f"\\[ {block.left.tex} = \\rule[-2.6em]{{0pt}}{{4.4em}}\\makebox[0.8\\linewidth]{{\\dotfill}} \\]"
        case blocks.Table():
            return f"\n{_table(block)}"
    image = f"\\includegraphics[width=0.8\\linewidth]{{{picture}}}"
    return f"\n\\begin{{center}}{image}\\\\*\n{latex_prose(block.caption)}\\end{{center}}"


def fragment(document: Document, titled: bool = True) -> str:
    """For a document that loads amsmath, array and longtable."""
    body = [_block(block, f"picture{index}", "*" * titled) for index, block in enumerate(document.blocks)]
    title = rf"{{\Large\bfseries {latex_prose(document.title)}\par}}"
    contents = [r"\tableofcontents"] * (document.has_contents and not titled)
    text = "\n".join([r"\begingroup" + _SETTINGS, title, *contents, *body, r"\par\endgroup"]) + "\n"
    return text.replace("\n\\end{align*}\n\\begin{align*}", r" \\[1ex]")  # equations in a row share one display


def whole(document: Document) -> str:
    return f"{_PREAMBLE}\\begin{{document}}\n{fragment(document, titled=False)}\\end{{document}}\n"


def compiled(source: str, files: dict[str, bytes], passes: int = 1) -> tuple[bytes, str]:
    """The PDF and the log."""
    if not (program := shutil.which("pdflatex")):
        raise InputError(
            "a PDF needs pdflatex, which is not installed (Debian: texlive-latex-base); html needs nothing"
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
                raise InputError(f"pdflatex stopped: {cause[1] if cause else log[-200:]}")
        return Path(folder, "document.pdf").read_bytes(), log


def pdf(document: Document) -> bytes:
    pictures = {f"picture{i}.png": b.png for i, b in enumerate(document.blocks) if isinstance(b, blocks.Picture)}
    return compiled(whole(document), pictures, passes=3 if document.has_contents else 1)[0]
