"""What a handout keeps for its last page: the forms that generated code computes, and the tables of checks."""

from collections import Counter
from collections.abc import Mapping

import sympy as sp
from sympy import Expr

from symrel.checking.evidence import PROVED, Accuracy, Evidence
from symrel.documents.blocks import Document, Inline, Styled, listed
from symrel.documents.boxes import Box, atom, operator, row
from symrel.documents.mathematics import Typesetter, decimal
from symrel.documents.narrator import Narrator
from symrel.moves.algebra import factored
from symrel.record.steps import Chain


def tabulate_accuracy(document: Document, accuracy: Mapping[str, Accuracy]) -> None:
    rows: list[list[Inline | tuple[Inline, ...]]] = []
    for name, found in accuracy.items():
        counts, worst = (found["points"], found["compared"], found["declined"]), found["largest_error"]
        rows.append([Styled(name, "code"), *map(str, counts), f"{worst['relative_error']:g}", f"{worst['allowed']:g}"])
    document.table(["Function", "Points", "Compared", "Declined", "Largest relative error", "Allowed there"], rows)


def _first_terms(polynomial: Expr, small: Expr, write: Typesetter) -> Box:
    """The three lowest powers of a Taylor polynomial, in rising order."""
    parts = sp.collect(sp.expand_mul(polynomial, deep=True), small, factored, evaluate=False)
    terms = [power * parts[power] for power in sorted(parts, key=lambda power: sp.degree(power, small))]
    if len(terms) < 4:
        return write(polynomial)
    return row(write.sum([write.signed(term) for term in terms[:3]]), operator("+", "+"), atom(r"\cdots", "⋯", 1.2))


def forms(narrator: Narrator, evidence: Mapping[Chain, Evidence]) -> None:
    """Those for one purpose stand together, whichever result they are of."""
    d, document = narrator.d, narrator.document
    groups: dict[tuple[object, ...], list[tuple[Chain, list[str]]]] = {}
    for chain in d.chains:
        for form, how in zip(d.forms(chain), evidence[chain]["forms"], strict=True):
            groups.setdefault((form.why, form.condition, *(s.why for s in form.steps)), []).append((form, how))
    if groups:
        document.heading(2, "Forms for computing")
    for group in groups.values():
        first, _ = group[0]
        words = [list(narrator.sentence(first.why))]
        if first.condition != sp.true:
            new = [symbol for symbol in d.abbreviations(first.condition) if symbol not in narrator.introduced]
            defined = sp.Tuple(*(sp.Eq(symbol, d.definitions[symbol], evaluate=False) for symbol in new))
            scope = "The generated code uses this form where ", first.condition, *(", with ", defined) * bool(new), "."
            words.append(list(narrator.sentence(scope)))
        if narrator.all_steps:
            document.paragraph(*listed(words, " ", " "))
            for form, how in group:
                narrator.way(form, how)
            continue
        words += [list(narrator.sentence(step.why)) for step in first.steps if not step.is_routine]
        doubts = dict.fromkeys(own for _, how in group for own in how if own != PROVED)
        document.paragraph(*listed([*words, *([Styled(f"({own})", "aside")] for own in doubts)], " ", " "), leads=True)
        for form, _ in group:
            small = form.steps[-1].small if form.steps else None
            left, right = narrator.write(form.symbol), narrator.write(form.result)
            document.equation(left, right if small is None else _first_terms(form.result, small, narrator.write))
        narrator.where(*(form.result for form, _ in group))


def checks(narrator: Narrator, evidence: Mapping[Chain, Evidence], values: Mapping[Chain, str]) -> None:
    """`values` are those of the worked example in full, against which a reader can test a program."""
    document = narrator.document
    document.heading(2, "How it was checked")
    how = (
        "Each step was proved, or else checked at points. Each result also met a numerical integral of its definition."
    )
    document.paragraph(how, leads=True)
    rows: list[list[Inline | tuple[Inline, ...]]] = []
    for chain, own in evidence.items():
        steps, final = Counter(how == PROVED for how in own["steps"]), own["definition"]
        against = f"{final['digits']} digits at {final['points']} points"
        if count := final.get("points_of_single_integral"):
            against += f"; as one integral, {final['digits_of_single_integral']} at {count}"
        if count := final.get("points_within_bound"):
            against += f"; within its bound at {count}"
        result = narrator.write(chain.symbol), f" {narrator.reference(chain)}"
        rows.append(
            [result, str(steps[True]), str(steps[False]), against, decimal(values[chain]) if chain in values else ""]
        )
    header = ["Result", "Proved", "Checked", "Against the definition", "In the example"]
    document.table(header[: 4 + bool(values)], [cells[: 4 + bool(values)] for cells in rows])
