"""A document as LaTeX."""

from collections.abc import Sequence

from symrel.documents import blocks
from symrel.documents.blocks import Block, Document, Equation, Inline, Styled, plain
from symrel.documents.boxes import LINE_WIDTH, Box, lines
from symrel.documents.escaping import foreign, latex_prose

_PREAMBLE = r"""\documentclass[10pt,a4paper]{article}
\ifdefined\Umathcode\else\usepackage[T1]{fontenc}\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}\fi
\usepackage[hmargin=2.3cm,vmargin=2cm,footskip=0.9cm]{geometry}
\usepackage{amsmath,array,graphicx,longtable}
\setcounter{secnumdepth}{0}
\setcounter{tocdepth}{1}
\makeatletter
\renewcommand\section{\@startsection{section}{1}{0pt}{-2ex plus -1ex}{0.3ex}{\large\bfseries}}
\renewcommand\subsection{\@startsection{subsection}{2}{0pt}{-1.2ex plus -1ex}{0.1ex}{\bfseries\boldmath}}
\renewcommand\subsubsection{\@startsection{subsubsection}{3}{0pt}{-1.2ex plus -1ex}{0.1ex}{\itshape}}
\makeatother
"""
FONTS = ("DejaVu Serif", "Noto Serif CJK SC", "WenQuanYi Micro Hei", "Times New Roman", "SimSun", "Songti SC")
NO_GLYPH = "symrel: no glyph for"
# \borrow{letter}{code point}: from the first of the fonts that has it, or else, as with pdflatex, as its code point.
_BORROWING = r"""\makeatletter
\def\no@glyph#1{\typeout{NO_GLYPH #1}[U+#1]}
\ifdefined\Umathcode
\def\borrowed#1{\mbox{\suppressfontnotfounderror=1 \def\found{\no@glyph{#1}}\@tempswatrue
  \@for\family:=FONTS\do{\if@tempswa\font\lender="\family\if b\expandafter\@car\f@series\@nil/B\fi" at \f@size pt
    \iffontchar\lender"#1 \def\found{\lender\char"#1 }\@tempswafalse\fi\fi}\found}\ifnum"#1>"2E7F \allowbreak\fi}
\def\borrow#1#2{\begingroup\lccode`~="#2 \lowercase{\endgroup\protected\def~}{\borrowed{#2}}\catcode"#2=\active}
\else
\def\borrow#1#2{\DeclareUnicodeCharacter{#2}{\mbox{\no@glyph{#2}}\allowbreak}}
\fi
\makeatother
"""
_SETTINGS = (
    r"\raggedright\setlength{\parskip}{0.35em minus 0.1em}\allowdisplaybreaks"
    r"\abovedisplayskip=4pt plus 2pt minus 1pt \belowdisplayskip=\abovedisplayskip"
)
_OWN_WIDTH = 47.0  # em, as boxes estimate it. A fragment may go on a narrower page.
_SHORT_TABLE = 14  # rows, which stay on one page
_STYLES = {"strong": "textbf", "aside": "emph", "code": "texttt"}
_SECTIONS = ("section", "subsection", "subsubsection")


def rows(equation: Equation, width: float = LINE_WIDTH) -> list[str]:
    """The lines to the right of an equation's left side. One that goes on from the line above is indented."""
    room, found, used = width - equation.left.width, list[str](), width
    sign = r"\sim" if equation.is_asymptotic else "="
    for side in equation.sides:
        first, *rest = lines(side, room)
        if not rest and used + side.width + 1.4 < room:
            found[-1], used = f"{found[-1]} {sign} {first}", used + side.width + 1.4
        else:
            found += [f"{sign} {first}", *(rf"\qquad {{}} {line}" for line in rest)]
            used = width if rest else side.width
    return found


def aligned(equation: Equation, width: float = LINE_WIDTH) -> str:
    return f"{equation.left.tex} &" + " \\\\\n&".join(rows(equation, width))


def _inline(text: tuple[Inline, ...], room: float = 26) -> str:
    def one(part: Inline) -> str:
        if isinstance(part, Box):
            return " ".join(f"${line}$" for line in lines(part, room))
        return f"\\{_STYLES[part.style]}{{{latex_prose(part.text)}}}" if isinstance(part, Styled) else latex_prose(part)

    return "".join(map(one, text))


def _table(table: blocks.Table, width: float) -> str:
    columns = list(zip([(title,) for title in table.header], *table.rows, strict=True))
    longest = [max(len(plain(cell)) for cell in column) for column in columns]
    head = " & ".join(map(latex_prose, table.header))
    if sum(longest) + 3 * len(columns) < 2.2 * width and len(table.rows) <= _SHORT_TABLE:
        body = [" & ".join(_inline(cell, width) for cell in row) + r" \\" for row in table.rows]
        start = rf"\nopagebreak{{\centering\small\begin{{tabular}}{{{'l' * len(columns)}}}\hline {head} \\ \hline"
        return "\n".join([start, *body, r"\hline\end{tabular}\par}\smallskip"])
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
    return "\n".join(
        [rf"\begin{{longtable}}{{{layout}}}", rf"\hline {head} \\ \hline\endhead", *body, r"\hline", r"\end{longtable}"]
    )


def _tag(block: Equation | blocks.Blank) -> str:
    return "" if block.number is None else rf" \tag{{{block.number}}}"


def _block(block: Block, picture: str, star: str, width: float) -> str:
    match block:
        case blocks.Heading():
            return f"\n\\{_SECTIONS[block.level - 1]}{star}{{{_inline(block.text)}}}"
        case blocks.Paragraph():
            return f"\n{_inline(block.text)}"
        case Equation():
            body = aligned(block, width)
            body = body.replace("\\\\\n", "\\\\*\n") if body.count("\n") < 4 else body  # a short one stays on its page
            return f"\\begin{{align*}}\n{body}{_tag(block)}\n\\end{{align*}}"
        case blocks.Blank():
            room = r"\rule[-2.6em]{0pt}{4.4em}\makebox[0.75\linewidth]{\dotfill}"
            return f"\\[ {block.left.tex} = {room}{_tag(block)} \\]"
        case blocks.Table():
            return f"\n{_table(block, width)}"
        case blocks.Sketch():
            return ""
    image = f"\\includegraphics[width=0.8\\linewidth]{{{picture}}}"
    return f"\n\\smallskip{{\\centering{image}\\\\*\n\\small {latex_prose(block.caption)}\\par}}"


def fragment(document: Document, titled: bool = True) -> str:
    """For a document that loads amsmath, array and longtable."""
    width = LINE_WIDTH if titled else _OWN_WIDTH
    body = [_block(block, f"picture{index}", "*" * titled, width) for index, block in enumerate(document.blocks)]
    if document.has_contents and not titled:  # each chapter can be handed out alone
        body = [own.replace("\n\\section{", "\n\\clearpage\\section{") for own in body]
    title = rf"{{\Large\bfseries {latex_prose(document.title)}\par}}"
    contents = [r"\tableofcontents"] * (document.has_contents and not titled)
    text = "\n".join([r"\begingroup" + _SETTINGS, title, *contents, *filter(None, body), r"\par\endgroup"]) + "\n"
    return text.replace("\n\\end{align*}\n\\begin{align*}", r" \\[0.5ex]")  # equations in a row share one display


def whole(document: Document, fonts: Sequence[str] = FONTS) -> str:
    """For pdflatex, xelatex or lualatex. The last two take other scripts from the `fonts`."""
    body = fragment(document, titled=False)
    letters = "".join(f"\\borrow{{{own}}}{{{ord(own):04X}}}\n" for own in foreign(body))
    borrowing = _BORROWING.replace("NO_GLYPH", NO_GLYPH).replace("FONTS", ",".join(fonts)) if letters else ""
    return f"{_PREAMBLE}{borrowing}{letters}\\begin{{document}}\n{body}\\end{{document}}\n"
