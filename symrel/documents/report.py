"""A calculation report that an engineer could file: inputs, formula, numbers put in, result, error, picture."""

from dataclasses import replace
from datetime import date
from importlib.metadata import version
from typing import Any

import sympy as sp
from mpmath import libmp, nstr

from symrel._errors import InputError
from symrel._version import __version__
from symrel.checking.checker import Checker
from symrel.checking.evaluate import Evaluator
from symrel.documents import figures, margin_report
from symrel.documents.blocks import Document, Picture, Styled
from symrel.documents.example import DIGITS, worked
from symrel.documents.mathematics import Typesetter, decimal
from symrel.documents.prose import glossary, prose
from symrel.documents.statement import Statement, meaning
from symrel.functions.symbolic import Root
from symrel.model.margins.margin import Margin
from symrel.model.problem import Problem
from symrel.moves.draft import Draft
from symrel.moves.reduction import Reduction
from symrel.moves.slots import symbolic
from symrel.solving.digits import closed_form
from symrel.solving.doubles import Result


def _by_formula(document: Document, problem: Problem, result: Result) -> bool:
    found = closed_form(problem, "failure", 20) if result.method.startswith("closed form") else None
    if found is None:
        return False
    _, d, _, point = found
    write = Typesetter(d.sign)
    chains = [chain for name in ("reliability", "failure") if (chain := d.returned_by(name))]
    document.paragraph("The closed form is derived and checked in ", Styled(f"symrel derive {d.name}", "code"), ".")
    if "swapped" in result.method:
        document.paragraph("That derivation has stress and strength the other way round, and so R and F too.")
        chains = [replace(own, symbol=other.symbol) for own, other in zip(chains[::-1], chains, strict=True)]
    rows: list[Any] = [[write(p.symbol), p.meaning, decimal(f"{float(point[p.symbol]):.15g}")] for p in d.inputs()]
    document.table(["Symbol", "Meaning", "Value"], rows)
    for chain in chains:
        document.equation(write(chain.symbol), write(chain.result))
    if symbols := d.abbreviations(*(chain.result for chain in chains)):
        defined = sp.Tuple(*(sp.Eq(symbol, d.definitions[symbol], evaluate=False) for symbol in symbols))
        document.paragraph(*prose(("where ", defined, "."), write))
    document.paragraph(glossary(*(chain.result for chain in chains)))
    document.heading(1, "Numbers put in")
    document.paragraph(f"Numbers on the way are rounded, and give the first {DIGITS} digits of the results below.")
    worked(document, Checker(d), chains, point)
    return True


def _by_integral(document: Document, problem: Problem, result: Result) -> None:
    d = Draft("problem")
    try:
        reduction = Reduction(d, symbolic(d, problem), merging=False)
        integral = reduction.definition(failure=True)
    except InputError:  # a side that is Python code has no formula to print
        integral = None
    if integral is None or integral.has(Root):
        document.paragraph("F was integrated numerically over the quantiles of the stress or the strength.")
        return
    write = Typesetter(d.sign)
    document.paragraph("F was computed numerically from its definition.")
    for chain in (line.record for line in d.chains):
        document.equation(write(chain.symbol), write(chain.definition), write(chain.result))
    document.equation(write(sp.Symbol("F")), write(integral))
    document.paragraph(glossary(integral))
    document.heading(1, "Numbers put in")
    numbers = {
        symbol: f"{libmp.to_float(Evaluator(symbol, d.definitions)({}, 15)):.15g}"
        for symbol in d.abbreviations(integral)
    }
    document.equation(write(sp.Symbol("F")), Typesetter(d.sign, numbers)(integral))


def _shown(result: Result, name: str) -> str:
    value = getattr(result, name)
    return str(nstr(value, min(result.digits, 60))) if result.digits else f"{value:.15g}"


def _calculation(document: Document, problem: Problem, result: Result) -> None:
    document.heading(1, "Inputs")
    Statement(document, Draft("problem")).problem(problem)
    document.heading(1, "Formula")
    document.paragraph(*prose(meaning(problem.sides.values()), Typesetter(lambda _: None)))
    if not _by_formula(document, problem, result):
        _by_integral(document, problem, result)


def report(problem: Problem | Margin, result: Result, title: str | None) -> Document:
    if problem.shape:
        raise InputError("a report is of one problem, not of arrays")
    document = Document(title or "Reliability calculation")
    if isinstance(problem, Margin):
        margin_report.calculation(document, problem, result.method)
    else:
        _calculation(document, problem, result)
    document.heading(1, "Result")
    names = {"reliability": "Reliability R", "failure": "Failure probability F", "beta": "Reliability index"}
    rows: list[Any] = [[label, decimal(_shown(result, name))] for name, label in names.items()]
    kind = "Rigorous bound on the" if result.certified else "Estimated"
    entered = problem.sides if isinstance(problem, Problem) else {}
    kind = "Statistical bound on the" if "statistical" in result.method else kind
    rows += [
        [f"{kind} relative error", decimal(str(nstr(result.error(), 2)) if result.digits else f"{result.error():.1e}")],
        ["Method", result.method],
        *([f"{role.capitalize()} as entered", repr(side)] for role, side in entered.items()),
    ]
    document.table(["Quantity", "Value"], rows)
    try:
        if isinstance(problem, Margin):
            margin_report.design_point(document, problem, float(result.beta))
        else:
            document.blocks.append(Picture(figures.sketch(problem), "Stress and strength."))
    except InputError as error:
        document.paragraph(Styled(f"No picture: {error}.", "aside"))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "SymPy", "mpmath"))
    document.paragraph(Styled(f"Computed on {date.today()} with symrel {__version__} ({libraries}).", "aside"))
    return document
