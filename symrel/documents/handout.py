"""A checked derivation as a document that a teacher could hand out."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial

import sympy as sp
from sympy import Basic, Expr

from symrel._errors import InputError
from symrel.checking.checker import Checker
from symrel.checking.evidence import Record, standing
from symrel.documents import appendix, example, figures
from symrel.documents.blocks import Blank, Document, Inline, Sketch, Styled, listed
from symrel.documents.margins import MarginWriter, margin_text
from symrel.documents.narrator import Narrator
from symrel.documents.passages import kind_of, rewrites_of
from symrel.documents.prose import glossary
from symrel.documents.statement import Statement, meaning
from symrel.model.problem import Problem
from symrel.record.assumptions import Parameter, code_name
from symrel.record.derivation import Derivation
from symrel.record.reducing import Reducing
from symrel.record.steps import COUNT, Chain, Earlier, is_series

_LONG = 180  # characters of a result that is not printed twice


def problem_text(d: Derivation) -> str:
    """As code would state it."""
    if d.reducing is not None:
        return margin_text(d.reducing)
    if d.problem or d.model is None:
        return d.problem
    sides = d.model.sides
    criterion = f" A margin counts as safe by {sides['criterion']!r}." if "criterion" in sides else ""
    return (
        f"The stress is {sides['stress']!r} and the strength, independent of it, is {sides['strength']!r}."
        f"{criterion} Find the reliability R and the failure probability F."
    )


def _drawn(problem: Problem, values: dict[str, float]) -> bytes | None:
    with suppress(InputError):  # matplotlib is missing, or a side that SymPy can integrate has no table in doubles
        return figures.sketch(problem.bind(values))
    return None


def _in_order(d: Derivation) -> list[Chain]:
    """As they were defined, but one that uses a later result comes after it."""
    places = {chain.symbol: place for place, chain in enumerate(d.chains)}

    def place(chain: Chain) -> float:
        used = (own.chain.symbol for step in chain.steps for own in rewrites_of(step) if isinstance(own, Earlier))
        return max([d.chains.index(chain), *(places.get(symbol, -1) + 0.5 for symbol in used)])

    return [own for chain in sorted(d.chains, key=place) for own in (chain, chain.remainder) if own]


class _Handout:
    def __init__(self, d: Derivation, record: Record, worksheet: bool, all_steps: bool) -> None:
        self.d, self.record, self.worksheet = d, record, worksheet
        self.document = Document(d.title + " (worksheet)" * worksheet)
        self.narrator = Narrator(self.document, d, worksheet, all_steps)
        self.write, self.sentence = self.narrator.write, self.narrator.sentence
        self.evidence = dict(zip(d.defined(), record["checks"], strict=True))
        returned = {own for function in d.functions for chain in function.chains for own in (chain, *chain.forms)}
        self.main = [chain for chain in d.results if chain in returned] or d.results
        self.checker = Checker(d)
        self.point = example.telling_point(self.checker)
        self.values = {} if worksheet else example.true_values(self.checker, d.results, self.point)

    def problem(self) -> None:
        d, document, statement = self.d, self.document, Statement(self.document, self.d)
        if d.source:
            cites = any("Eq" in kind_of(words) for words in (d.source, *(chain.why for chain in d.chains)))
            own = " “Eq.” refers to its equations, and a bare number to those below." * cites
            document.paragraph(Styled(f"Source: {d.source}.{own}", "aside"))
        model = d.model or d.setting
        if d.problem or model or d.reducing:
            document.heading(1, "Problem")
        if d.problem:
            document.paragraph(*self.sentence(d.problem))
        if d.reducing:
            MarginWriter(document, d, d.reducing).problem()
        elif isinstance(model, Problem):
            statement.problem(model)
            if not d.problem:
                document.paragraph(*self.sentence(f"{meaning(model.sides.values())} Find R and F."))
            values = {name: float(self.point[d.symbols[code_name(name)]]) for name in model.symbols}
            numbers = f", with the numbers of the {'exercise' if self.worksheet else 'worked example'}" * bool(values)
            document.blocks.append(Sketch(partial(_drawn, model, values), f"The problem{numbers}."))
        shown = (e for chain in d.chains for e in (chain.definition, *(step.expression for step in chain.steps)))
        self.assumptions(glossary(*shown, *statement.formulas))

    def assumptions(self, functions: str) -> None:
        d, document = self.d, self.document
        rows: list[list[Inline | tuple[Inline, ...]]] = [
            [self.write(p.symbol), p.meaning, self._range(p), Styled(p.name, "code") if p.is_input else ""]
            for p in d.parameters
        ]
        symbols = {parameter.symbol for parameter in d.parameters}
        facts = [] if d.reducing else self._given()
        facts += [order.relation for order in d.orders if order.high not in symbols]
        document.heading(1, "Assumptions")
        if not rows:
            document.paragraph("Every parameter is a given number.")
        else:
            columns = 3 + any(p.is_input and p.name != str(p.symbol) for p in d.parameters)
            document.table(["Symbol", "Meaning", "Range", "In code"][:columns], [cells[:columns] for cells in rows])
        if facts:
            document.paragraph(*self.sentence(("The model has ", sp.Tuple(*facts), ".")))
        if functions:
            document.paragraph(functions)

    def _given(self) -> list[Basic]:
        return [sp.Eq(s, self.d.definitions[s], evaluate=False) for s in self.d.given if s not in self.narrator.numbers]

    def reduction(self, reducing: Reducing) -> None:
        self.document.heading(1, "Reduction")
        MarginWriter(self.document, self.d, reducing).steps(self.narrator, self.record["reduction"])
        if given := self._given():
            self.document.paragraph(*self.sentence(("Write ", sp.Tuple(*given), ".")))

    def _range(self, parameter: Parameter) -> tuple[Inline, ...]:
        symbol, orders = parameter.symbol, self.d.orders
        if parameter.between and (box := self.write.between(parameter.range[0], symbol, parameter.range[1])):
            bounds = [box]
        else:
            lows: list[tuple[Expr, bool]] = [(sp.S.Zero, bool(symbol.is_positive))] * bool(symbol.is_nonnegative)
            lows += [(order.low, order.strict) for order in orders if order.high == symbol]
            bounds = [self.write((sp.Gt if strict else sp.Ge)(symbol, low, evaluate=False)) for low, strict in lows]
        return *(tuple(listed([box] for box in bounds)) or ("real",)), ", whole" * bool(symbol.is_integer)

    def chain(self, chain: Chain) -> None:
        evidence, lead = self.evidence[chain], list[Inline]()
        if chain in self.d.chains:
            self.document.heading(2, "Deriving ", self.write(chain.symbol))
        else:
            lead = [Styled("Remainder", "strong"), " after ", self.write(COUNT), " terms. "]
        self.narrator.chain(chain, evidence["steps"], *lead)
        if chain.is_asymptotic:
            self.document.paragraph(
                "The series is only asymptotic: its partial sums keep the bound below, but do not settle."
            )
        elif is_series(chain.result):
            where = ("for all parameters",) if chain.condition == sp.true else ("where ", self.write(chain.condition))
            self.document.paragraph("The series converges ", *where, ".")
        for claim, verdict in zip(chain.claims, evidence["claims"], strict=True):
            self.narrator.claim(chain, claim, verdict)

    def conclusions(self) -> None:
        """The short results again. The long ones, and the side results of a module, by their numbers."""
        d, document, narrator = self.d, self.document, self.narrator
        document.heading(1, "Results")
        again = [chain for chain in self.main if len(self.write(chain.result).text) < _LONG]
        for chain in again:
            if chain.condition != sp.true:
                document.paragraph("For ", self.write(chain.condition), ":", leads=True)
            left, right, number = self.write(chain.symbol), self.write(chain.result), narrator.number(chain)
            document.equation(left, right, is_asymptotic=chain.is_asymptotic, number=number)
        narrator.where(*(chain.result for chain in again), again=True)
        others = [(self.write(c.symbol), f" is given by {narrator.reference(c)}") for c in d.results if c not in again]
        document.paragraph(*listed(others), ". " * bool(others), *self.sentence(standing(self.record)))
        for note in d.notes:
            document.paragraph(*self.sentence(note))

    def _numbers(self, chains: Iterable[Chain]) -> list[Basic]:
        """Those of the example that these results take."""
        used = {p.symbol for p in self.d.inputs(*(chain.result for chain in chains))}
        return [sp.Eq(s, float(value), evaluate=False) for s, value in self.point.items() if s in used]

    def example(self) -> None:
        chains, given = self.main, sp.Tuple(*self._numbers(self.main))
        self.document.heading(1, "Exercise" if self.worksheet else "Worked example")
        if given:
            self.document.paragraph(*self.sentence(("Take ", given, ".")), leads=True)
        if self.worksheet:
            self.document.blocks += [Blank(self.write(chain.symbol)) for chain in chains]
        else:
            example.worked(self.document, self.checker, chains, self.point, self.values)

    def appendix(self) -> None:
        self.document.heading(1, "Appendix")
        appendix.forms(self.narrator, self.evidence)
        appendix.checks(self.narrator, self.evidence, self.values)
        stated = self._numbers(self.main)
        if more := [own for own in self._numbers(self.values) if own not in stated]:
            self.document.paragraph(*self.sentence(("The last column also takes ", sp.Tuple(*more), ".")))
        if accuracy := self.record.get("accuracy"):
            self.document.paragraph("The generated module was measured at seeded points.", leads=True)
            appendix.tabulate_accuracy(self.document, accuracy)


def handout(derivation: Derivation, record: Record, worksheet: bool = False, all_steps: bool = False) -> Document:
    """A worksheet gives each step's reason and leaves its equation blank; the handout is its answer key."""
    writer = _Handout(derivation, record, worksheet, all_steps)
    writer.problem()
    if derivation.reducing:
        writer.reduction(derivation.reducing)
    if not derivation.chains:
        writer.conclusions()
        return writer.document
    writer.document.heading(1, "Derivation")
    for chain in _in_order(derivation):
        writer.chain(chain)
    if not worksheet:
        writer.conclusions()
    writer.example()
    if not worksheet:
        writer.appendix()
    return writer.document
