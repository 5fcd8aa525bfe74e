"""A checked derivation as a document that a teacher could hand out."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp
from sympy import Basic, Expr
from sympy.core.relational import Relational

from symrel.checking.checker import Checker
from symrel.checking.comparing import shown
from symrel.checking.evidence import PROVED, Accuracy, ClaimVerdict, Record, standing
from symrel.checking.summing import Series
from symrel.documents.blocks import Blank, Document, Inline, Styled
from symrel.documents.mathematics import Typesetter, decimal
from symrel.functions.symbolic import SPECIALS
from symrel.numerics.multiple import Undecided
from symrel.record.assumptions import Parameter
from symrel.record.derivation import Derivation, Point
from symrel.record.steps import Chain, is_series


def problem_text(d: Derivation) -> str:
    if d.problem or d.model is None:
        return d.problem
    sides = d.model.sides
    criterion = f" A margin counts as safe by {sides['criterion']!r}." if "criterion" in sides else ""
    return (
        f"The stress is {sides['stress']!r} and the strength, independent of it, is {sides['strength']!r}."
        f"{criterion} Find the reliability R and the failure probability F."
    )


def assumptions(d: Derivation, parameter: Parameter) -> Sequence[Relational]:
    symbol = parameter.symbol
    if parameter.between:
        low, high = parameter.range
        return [sp.Ge(symbol, low, evaluate=False), sp.Le(symbol, high, evaluate=False)]
    signs = [(sp.Gt if symbol.is_positive else sp.Ge)(symbol, 0, evaluate=False)] if symbol.is_nonnegative else []
    return signs + [(sp.Gt if o.strict else sp.Ge)(o.high, o.low, evaluate=False) for o in d.orders if o.high == symbol]


def worked(document: Document, checker: Checker, chains: list[Chain], point: Point, digits: int = 15) -> None:
    """Each result as its formula with the numbers put in, then its value. What prints is what was evaluated."""
    d, write = checker.derivation, Typesetter(checker.derivation.sign)
    numbers = {symbol: f"{float(value):.12g}" for symbol, value in point.items()}
    for symbol in d.abbreviations(*(chain.working for chain in chains)):
        if set(checker.evaluator(symbol).inputs) <= point.keys():
            value = shown(checker.evaluator(symbol)(point, 12), 8)
            if not d.definitions[symbol].is_Rational:
                document.equation(write(symbol), Typesetter(d.sign, numbers)(d.definitions[symbol]), decimal(value))
            numbers[symbol] = value
    for chain in chains:
        expression = chain.working
        if not checker.evaluator(chain.condition).holds(point):
            continue
        if is_series(expression):
            document.equation(
                write(chain.symbol), Typesetter(d.sign, numbers)(expression), is_asymptotic=chain.is_asymptotic
            )
            summed = replace(Series.of(chain, d), expression=expression)
            sums = [(n, summed.partial_sum(point, n, 14), summed.bound(point, n)) for n in (1, 5, 10, 20, 30)]
            rows: list[list[Inline | tuple[Inline, ...]]] = [
                [str(n), decimal(shown(part, 12)), decimal(shown(bound, 2))] for n, part, bound in sums
            ]
            document.table(["Terms", "Partial sum", "Bound on the remainder"], rows)
            continue
        try:
            value = shown(checker.value(expression, dict(point), digits + 2), digits)
        except Undecided:
            continue
        if value != "nan":
            document.equation(write(chain.symbol), Typesetter(d.sign, numbers)(expression), decimal(value))


def tabulate_accuracy(document: Document, accuracy: Mapping[str, Accuracy]) -> None:
    rows: list[list[Inline | tuple[Inline, ...]]] = []
    for name, found in accuracy.items():
        counts, worst = (found["points"], found["compared"], found["declined"]), found["largest_error"]
        rows.append([Styled(name, "code"), *map(str, counts), f"{worst['relative_error']:g}", f"{worst['allowed']:g}"])
    document.table(["Function", "Points", "Compared", "Declined", "Largest relative error", "Allowed there"], rows)


def glossary(*expressions: Expr) -> str:
    used = {type(node).__name__ for expression in expressions for node in sp.preorder_traversal(expression)}
    entries = [kind.notation.glossary for kind in SPECIALS if kind.notation and kind.__name__ in used]
    return f"Here {'; '.join(entries)}." if entries else ""


def _given_numbers(d: Derivation) -> dict[Expr, str]:
    """The moves call a model's decimals by names, but beside symbols a reader expects the numbers."""
    values = {symbol: d.definitions[symbol] for symbol in d.given if d.symbols}
    return {
        s: repr(float(v)).removesuffix(".0")
        for s, v in values.items()
        if v.is_Rational and sp.Rational(repr(float(v))) == v
    }


class _Handout:
    def __init__(self, derivation: Derivation, record: Record, worksheet: bool) -> None:
        self.d, self.record, self.worksheet = derivation, record, worksheet
        self.document = Document(derivation.title + " (worksheet)" * worksheet)
        self.numbers = _given_numbers(derivation)
        self.write, self.introduced, self.count = Typesetter(derivation.sign, self.numbers), set(self.numbers), 0
        self.evidence = dict(zip(derivation.defined(), record["checks"], strict=True))

    def sentence(self, why: str | tuple[str | Basic, ...]) -> Iterator[Inline]:
        for part in (why,) if isinstance(why, str) else why:
            items = list(part.args) if isinstance(part, sp.Tuple) else [part]
            for index, item in enumerate(items):
                self.introduced |= {item.lhs} if isinstance(item, sp.Eq) else set()
                yield from [" and " if index == len(items) - 1 else ", "] * bool(index)
                yield item if isinstance(item, str) else self.write(item)

    def equation(self, chain: Chain, expression: Expr, blank: bool = False) -> None:
        left = self.write(chain.symbol)
        self.document.blocks += [Blank(left)] * blank
        if not blank:
            self.document.equation(
                left, self.write(expression), is_asymptotic=chain.is_asymptotic and is_series(expression)
            )
        self.where([symbol for symbol in self.d.abbreviations(expression) if symbol not in self.introduced])

    def where(self, symbols: list[Expr]) -> None:
        symbols = [symbol for symbol in symbols if symbol not in self.numbers]
        self.introduced |= set(symbols)
        if symbols:
            equations = sp.Tuple(*(sp.Eq(s, self.d.definitions[s], evaluate=False) for s in symbols))
            self.document.paragraph(*self.sentence(("where ", equations, ".")))

    def steps(self, chain: Chain, evidence: list[str]) -> None:
        for step, how in zip(chain.steps, evidence, strict=True):
            self.count += 1
            aside: list[Inline] = (
                [] if self.worksheet else [" ", Styled("(proved)" if how == PROVED else f"({how})", "aside")]
            )
            self.document.paragraph(
                Styled(f"Step {self.count}.", "strong"), " ", *self.sentence(step.why), *aside, leads=True
            )
            self.equation(chain, step.expression, self.worksheet)

    def chain(self, chain: Chain, is_remainder: bool) -> None:
        evidence = self.evidence[chain]
        if not is_remainder:
            self.document.heading(2, "Deriving ", self.write(chain.symbol))
        lead = (Styled("Remainder after n terms.", "strong"), " ") if is_remainder else ()
        self.document.paragraph(*lead, *self.sentence(chain.why or "By definition,"), leads=True)
        self.equation(chain, chain.definition)
        self.steps(chain, evidence["steps"])
        if chain.is_asymptotic:
            self.document.paragraph(
                "The series is only asymptotic: its partial sums keep the bound below, but do not settle."
            )
        elif is_series(chain.result):
            where = ("for all parameters",) if chain.condition == sp.true else ("where ", self.write(chain.condition))
            self.document.paragraph("The series converges ", *where, ".")
        for claim, verdict in zip(chain.claims, evidence["claims"], strict=True):
            if not self.worksheet:
                self.claim(chain, claim.label, claim.expression, claim.misprint, verdict)

    def claim(self, chain: Chain, label: str, expression: Expr, misprint: str, verdict: ClaimVerdict) -> None:
        if "claimed" in verdict:
            inputs = ", ".join(f"{name} = {value:.6g}" for name, value in verdict["inputs"].items())
            how = f"is a misprint. {misprint} At {inputs} it gives {verdict['claimed']} for {verdict['derived']}:"
        elif verdict["verdict"] == "proved":
            how = "is proved equal to the result:"
        else:
            how = f"agrees with the result to {verdict['digits']} digits at {verdict['points']} points:"
        self.document.paragraph(Styled("Claim.", "strong"), f" {label[:1].upper()}{label[1:]} {how}", leads=True)
        self.equation(chain, expression)

    def problem(self) -> None:
        d, document = self.d, self.document
        if d.source:
            document.paragraph(Styled(f"Source: {d.source}.", "aside"))
        document.heading(1, "Problem")
        document.paragraph(problem_text(d))
        document.heading(1, "Assumptions")
        rows: list[list[Inline | tuple[Inline, ...]]] = [
            [
                self.write(p.symbol),
                Styled(p.name, "code") if p.is_input else "",
                p.meaning,
                (
                    *(tuple(self.sentence((sp.Tuple(*assumptions(d, p)),))) or ("real",)),
                    ", whole" * bool(p.symbol.is_integer),
                ),
            ]
            for p in d.parameters
        ]
        if rows:
            document.table(["Symbol", "In code", "Meaning", "Range"], rows)
        symbols = {parameter.symbol for parameter in d.parameters}
        facts = [sp.Eq(s, d.definitions[s], evaluate=False) for s in d.given if s not in self.numbers] + [
            o.relation for o in d.orders if o.high not in symbols
        ]
        if facts:
            document.paragraph(*self.sentence(("The model has ", sp.Tuple(*facts), ".")))
        if words := glossary(
            *(e for chain in d.chains for e in (chain.definition, *(step.expression for step in chain.steps)))
        ):
            document.paragraph(words)

    def conclusions(self) -> None:
        d, document = self.d, self.document
        document.heading(1, "Results")
        for chain in d.results:
            if chain.condition != sp.true:
                document.paragraph("For ", self.write(chain.condition), ":", leads=True)
            document.equation(self.write(chain.symbol), self.write(chain.result), is_asymptotic=chain.is_asymptotic)
        self.where(d.abbreviations(*(chain.result for chain in d.results)))
        for note in d.notes:
            document.paragraph(*self.sentence(note))
        forms = [(chain, form) for chain in d.chains for form in d.forms(chain)]
        if forms:
            document.heading(1, "Forms for computing")
            document.paragraph("The form that teaches is not the form that computes. The generated code uses these.")
        for chain, form in forms:
            condition = () if form.condition == sp.true else (" It is used where ", form.condition, ".")
            document.paragraph(*self.sentence(form.why), *self.sentence(condition))
            self.where([s for s in d.abbreviations(form.condition) if s not in self.introduced])
            self.steps(form, self.evidence[chain]["forms"][d.forms(chain).index(form)])

    def example(self) -> None:
        d, checker = self.d, Checker(self.d)
        point, chains = checker.sampler.example(), d.results
        used = {p.symbol for p in d.inputs(*(chain.result for chain in chains))}
        given = sp.Tuple(*(sp.Eq(s, float(value), evaluate=False) for s, value in point.items() if s in used))
        self.document.heading(1, "Exercise" if self.worksheet else "Worked example")
        if given:
            self.document.paragraph(*self.sentence(("Take ", given, ".")))
        if self.worksheet:
            self.document.blocks += [Blank(self.write(chain.symbol)) for chain in chains]
        else:
            worked(self.document, checker, chains, point)

    def checks(self) -> None:
        self.document.heading(1, "How it was checked")
        self.document.paragraph(
            f"{standing(self.record)} Each result was also compared with a numerical integration of its definition, "
            "at points drawn from the assumptions."
        )
        rows: list[list[Inline | tuple[Inline, ...]]] = []
        for chain, evidence in self.evidence.items():
            steps, final = Counter(how == PROVED for how in evidence["steps"]), evidence["definition"]
            against = f"{final['digits']} digits at {final['points']} points"
            against += (
                f", and {final['digits_of_single_integral']} digits at {n} against its single integral"
                if (n := final.get("points_of_single_integral"))
                else ""
            )
            against += f"; within its bound at {n}" if (n := final.get("points_within_bound")) else ""
            rows.append([self.write(chain.symbol), str(steps[True]), str(steps[False]), against])
        self.document.table(["Result", "Steps proved", "Steps checked", "Against the definition"], rows)
        if accuracy := self.record.get("accuracy"):
            self.document.paragraph("The generated module was measured at seeded points.", leads=True)
            tabulate_accuracy(self.document, accuracy)


def handout(derivation: Derivation, record: Record, worksheet: bool = False) -> Document:
    """A worksheet gives each step's reason and leaves its equation blank; the handout is its answer key."""
    writer = _Handout(derivation, record, worksheet)
    writer.problem()
    writer.document.heading(1, "Derivation")
    for chain in derivation.defined():
        writer.chain(chain, chain not in derivation.chains)
    if not worksheet:
        writer.conclusions()
    writer.example()
    if not worksheet:
        writer.checks()
    return writer.document
