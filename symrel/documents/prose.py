"""Sentences that mix words and mathematics."""

import re
from collections.abc import Iterator

import sympy as sp
from sympy import Basic, Expr

from symrel.documents.blocks import Inline, listed
from symrel.documents.mathematics import Typesetter
from symrel.functions.symbolic import SPECIALS
from symrel.record.steps import Sentence

# What is plainly a symbol, even where a sentence is all text: 1 - R, a lone R or F, and a letter with a number.
_SYMBOL = re.compile(r"(?<![\w.])((?:[RF] = )?1 - [RF]|[RF](?!\. [A-Z]\.)|[a-z]_\d)(?!\w)")


def _symbolic(text: str) -> Basic:
    left, _, right = text.rpartition(" = ")
    value = 1 - sp.Symbol(right[-1]) if " " in right else sp.Symbol(right)
    return sp.Eq(sp.Symbol(left), value, evaluate=False) if left else value


def prose(why: Sentence, write: Typesetter) -> Iterator[Inline]:
    """A Tuple in it is a list, with commas and an "and"."""
    for part in (why,) if isinstance(why, str) else why:
        if isinstance(part, str):
            for index, piece in enumerate(_SYMBOL.split(part)):
                yield write(_symbolic(piece)) if index % 2 else piece
        else:
            yield from listed([write(item)] for item in (part.args if isinstance(part, sp.Tuple) else [part]))


def glossary(*expressions: Expr) -> str:
    used = {type(node).__name__ for expression in expressions for node in sp.preorder_traversal(expression)}
    entries = [kind.notation.glossary for kind in SPECIALS if kind.notation and kind.__name__ in used]
    return f"Here {'; '.join(entries)}." if entries else ""
