"""What a calculation report says of a margin: its variables, how it was reduced, and its design point."""

from typing import Any

import numpy as np
import sympy as sp
from sympy import Expr
from sympy.core.function import AppliedUndef

from symrel._errors import InputError
from symrel.documents import figures
from symrel.documents.blocks import Document, Inline, Picture, Styled, listed
from symrel.documents.margins import FACTS
from symrel.documents.mathematics import Typesetter, decimal, symbol
from symrel.documents.prose import prose
from symrel.documents.statement import meaning
from symrel.functions.trees import expr
from symrel.model import symbolic
from symrel.model.composite import Composite
from symrel.model.custom import UserDefined
from symrel.model.margins.constants import typical
from symrel.model.margins.margin import Margin
from symrel.model.margins.nodes import Node, variable
from symrel.model.quantity import Point, Quantity
from symrel.solving.margins.engine import Prepared
from symrel.solving.margins.influence import influence
from symrel.solving.margins.parts import grouped

_WRITE = Typesetter(lambda _: None)


def _model(law: Quantity) -> Inline:
    """With its parameters as numbers, however they were entered."""
    if isinstance(law, Composite | UserDefined | Point):
        return Styled(repr(law), "code")
    return Styled(repr(law.replaced(**{key: f"{value:.10g}" for key, value in law.parameters.items()})), "code")


def _named(name: str) -> Expr:
    return sp.Symbol(f"T{name}" if name.startswith("_") else name, real=True)


def _rounded(node: Node) -> Expr:
    """A variable that is no plain function of its normal score stands as its quantile function at Phi of that."""
    curves = {own: variable(f"_curve{place}") for place, own in enumerate(node.walk()) if own.head == "curve"}
    values = {name: _named(name) for name in node.names}
    for own, name in curves.items():
        values[name.name] = sp.Function("Q")(symbolic.Phi(_rounded(own.arguments[0])))
    value = expr(node.replaced(curves).evaluate(symbolic, values))
    value = value.xreplace({own: sp.Float(own) for own in value.atoms(sp.Rational) if own.q > 100})
    return expr(value.xreplace({own: sp.Float(f"{float(own):.7g}") for own in value.atoms(sp.Float)}))


def _equation(document: Document, left: Expr, right: Node) -> None:
    document.equation(_WRITE(left), _WRITE(value := _rounded(right)))
    if value.atoms(AppliedUndef):
        document.paragraph("Here ", symbol("Q"), " is the quantile function of the variable that it stands for.")


def calculation(document: Document, margin: Margin, method: str) -> None:
    letter = sp.Symbol(next(name for name in ("g", "G", "margin") if name not in margin.variables))
    document.heading(1, "Inputs")
    document.paragraph("The part is safe while its margin is not negative. The margin is", leads=True)
    document.equation(
        _WRITE(letter), _WRITE(margin.formula.evaluate(symbolic, {name: _named(name) for name in margin.variables}))
    )
    document.table(["Variable", "Model"], [[symbol(name), _model(law)] for name, law in margin.sides.items()])
    with np.errstate(all="ignore"):
        prepared = Prepared(margin)
        moves = prepared.merges
    pairs: list[Any] = [
        [", ".join(pair), *(f"{typical(own):.10g}" for own in (value, prepared.scores[pair]))]
        for pair, value in margin.correlation.items()
    ]
    if pairs:
        document.table(["Pair", "Pearson's correlation", "That of the normal scores"], pairs)
    independent = "They are linked by a Gaussian copula." if pairs else "The variables are independent."
    document.paragraph(independent, " ", *prose(meaning(margin.sides.values(), "the margin is not negative"), _WRITE))
    node, parts = grouped(prepared.with_threshold(prepared.reduced)[0]) if "tabulated" in method else (None, {})
    if prepared.moves or moves or parts:
        document.heading(1, "Reduction")
    for move in (*prepared.moves, *moves):
        document.paragraph(FACTS[move.fact], leads=True)
        for left, right in move.equations if move.fact != "division" else ():
            _equation(document, _named(left.name), right)
        laws = ([symbol(name), " is ", _model(law)] for name, law in move.new.items())
        document.paragraph(*listed(laws), "." * bool(move.new))
    if parts:
        document.paragraph(
            "The variables of each part below occur nowhere else. Its distribution was tabulated.", leads=True
        )
    for name, part in parts.items():
        _equation(document, _named(name), part)
    if moves or parts:
        document.paragraph("What is left of the margin is", leads=True)
        _equation(document, letter, node or prepared.reduced.margin)


def design_point(document: Document, margin: Margin, index: float) -> None:
    """Raises InputError, once all else is written, if matplotlib is missing."""
    document.heading(1, "Design point")
    try:
        found = influence(margin)
    except InputError:
        document.paragraph("The search found none.")
        return
    document.paragraph(
        "It is the point of the limit state that lies nearest to the medians, in normal scores. The first-order "
        f"reliability method (FORM) takes its distance for the index, and so gives {found.index:.4f} where the true "
        f"index is {index:.4f}.",
        leads=True,
    )
    rows: list[Any] = [
        [symbol(name), decimal(f"{x:.6g}"), f"{found.shares[name]:.1%}"] for name, x in found.point.items()
    ]
    document.table(["Variable", "At the design point", "Share of the risk"], rows)
    document.blocks.append(Picture(figures.png(figures.shares(found.shares)), "The shares of the risk."))
