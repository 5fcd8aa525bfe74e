"""A margin of many variables in a handout: its statement, and the steps that reduce it."""

from collections.abc import Iterable, Mapping, Sequence
from math import comb

from sympy import Expr

from symrel.checking.evidence import PROVED
from symrel.documents.blocks import Blank, Document, Inline, Styled, listed
from symrel.documents.boxes import Box, atom, fenced, row
from symrel.documents.mathematics import relation
from symrel.documents.narrator import Narrator
from symrel.documents.prose import prose
from symrel.documents.statement import Statement, meaning
from symrel.model.margins.merging import Fact
from symrel.record.derivation import Derivation
from symrel.record.reducing import Case, Conditioning, Law, Reducing, Restatement

FACTS: dict[Fact, str] = {
    "normal": "A sum of multiples of independent normal variables is normal, as is the logarithm of a lognormal one.",
    "lognormal": "A product of powers of independent lognormal variables is lognormal, as its logarithm is normal.",
    "gamma": "Independent gamma variables of one scale add up to a gamma variable. An exponential one has shape 1.",
    "squares": "The square of a normal variable with mean 0 is gamma distributed with shape 1/2, and such shapes add.",
    "rotation": "Go over to the combinations that the margin uses. These are uncorrelated, and so independent.",
    "correlation": "Write the correlated variables in terms of independent ones, with the same means and covariances.",
    "division": "Only the sign of the margin matters, so divide it by a positive term.",
    "sides": "What is left is a strength less a stress.",
    "part": "The variables of this part occur nowhere else, so it is one variable, independent of the rest.",
}
_MOST_CASES = 8


def margin_text(reducing: Reducing) -> str:
    """As code would state it."""
    start = reducing.start
    laws = ", ".join(f"{symbol} = {law.family!r}" for symbol, law in start.laws.items())
    pairs = ", ".join(f"{r} for {' and '.join(sorted(map(str, pair)))}" for pair, r in start.correlation.items())
    criterion = f" It counts as safe by {reducing.criterion.family!r}." if reducing.criterion else ""
    linked = f"Their correlations are {pairs}." if pairs else "They are independent."
    return f"The margin is {start.margin}, where {laws}. {linked}{criterion} Find R and F."


class MarginWriter:
    def __init__(self, document: Document, d: Derivation, reducing: Reducing) -> None:
        self.document, self.reducing, self.statement = document, reducing, Statement(document, d)
        self.statement.taken |= {str(symbol) for own in reducing.statements for symbol in own.laws}
        self.write, self.margin = self.statement.write, self.statement.variable("gG")

    def _names(self, symbols: Sequence[Expr]) -> list[Inline]:
        if len(symbols) > 6:
            return [self.write(symbols[0]), ", ", self.write(symbols[1]), ", ..., ", self.write(symbols[-1])]
        return list(listed([self.write(symbol)] for symbol in symbols))

    def _laws(self, laws: Mapping[Expr, Law]) -> list[Inline]:
        """A sentence for each distribution."""
        alike: dict[str, list[Expr]] = {}
        for symbol, law in laws.items():
            alike.setdefault(repr(law.family), []).append(symbol)
        words: list[Inline] = []
        for symbols in alike.values():
            if family := laws[symbols[0]].family:
                each = ["Each of "] * (len(symbols) > 1)
                words += [" ", *each, *self._names(symbols), " ", *self.statement.words(family), "."]
        return words

    def problem(self) -> None:
        document, start, criterion = self.document, self.reducing.start, self.reducing.criterion
        document.paragraph("A part is safe while its margin is not negative. The margin is", leads=True)
        document.equation(self.write(self.margin), self.write(start.margin))
        renamed = [own for own in start.laws if str(own) in ("X_R", "X_F")]
        aside = " (", *self._names(renamed), " is so written because R and F name the results.)"
        document.paragraph(*self._laws(start.laws)[1:], *(aside if renamed else ()))
        pairs = [
            (*self._names(sorted(pair, key=str)), " have the correlation ", self.write(r))
            for pair, r in start.correlation.items()
        ]
        if pairs:
            others = " Other pairs have none." * (len(pairs) < comb(len(start.laws), 2))
            document.paragraph(*listed(pairs, "; ", "; "), f", under a Gaussian copula.{others}")
        elif len(start.laws) > 1:
            document.paragraph("The variables are independent.")
        if criterion and criterion.family:
            self.statement.quantity(("The margin",), criterion.family, self.margin, "")
        sides = [law.family for law in (*start.laws.values(), criterion) if law and law.family]
        document.paragraph(*prose(f"{meaning(sides, 'the margin is not negative')} Find R and F.", self.write))

    def steps(self, narrator: Narrator, verdicts: Sequence[str]) -> None:
        doubts: list[list[Inline]] = [[" ", Styled(f"({own})", "aside")] if own != PROVED else [] for own in verdicts]
        for before, step, doubt in zip(self.reducing.statements, self.reducing.steps, doubts, strict=False):
            self.document.paragraph(_label(narrator), " ", FACTS[step.fact], *doubt, leads=True)
            self._restated(step, {s: law for s, law in step.result.laws.items() if s not in before.laws}, narrator)
        if own := self.reducing.conditioning:
            self._conditioned(own, _label(narrator), doubts[-1])

    def _equation(self, left: Expr, right: Expr, narrator: Narrator) -> None:
        if narrator.worksheet:
            self.document.blocks.append(Blank(self.write(left)))
        else:
            self.document.equation(self.write(left), self.write(right))

    def _restated(self, step: Restatement, new: Mapping[Expr, Law], narrator: Narrator) -> None:
        for left, right in step.equations if step.fact != "division" else ():
            self.document.equation(self.write(left), self.write(right))
        words = [] if narrator.worksheet else self._laws(new)[1:]
        if step.fact == "sides":
            stress, strength = (self.write(symbol) for symbol, _ in step.equations)
            self.document.paragraph("Here ", stress, " is the stress and ", strength, " the strength. ", *words)
            return
        self.document.paragraph(*words, " " * bool(words), "The margin becomes", leads=True)
        self._equation(self.margin, step.result.margin, narrator)

    def _conditioned(self, own: Conditioning, label: Inline, doubt: Iterable[Inline]) -> None:
        words: list[Inline] = []
        for threshold in {*own.given, *own.solved} - self.reducing.statements[-1].laws.keys():
            words += ["The criterion is the distribution function of a threshold ", self.write(threshold)]
            words.append(" that the margin must reach. ")
        words += ["Take ", *self._names(own.given), " as given, and solve for "] if own.given else ["Solve for "]
        words += [*self._names(own.solved), "."]
        if len(own.solved) > 1:
            words.append(" These are independent, so their probabilities multiply.")
        outcomes = (("is safe", own.safety), ("fails", own.failure))
        told = {verb: cases for verb, cases in outcomes if len(cases) <= _MOST_CASES}
        for verb, cases in told.items():
            if tests := list(listed(map(self._case, cases), "; or ", "; or ")):
                words += [f" The part {verb} if ", *tests, "."]
            else:
                words.append(f" The part {verb} in {'every' if cases else 'no'} case.")
        if any(len(cases) > 1 for cases in told.values()):
            words.append(" These cases exclude one another.")
        if own.given:
            words += [" The probability of each case is averaged over ", *self._names(own.given), "."]
        self.document.paragraph(label, " ", *words, *doubt)

    def _case(self, case: Case) -> list[Inline]:
        def end(name: str, bounds: Sequence[Expr]) -> Box:
            boxes = list(map(self.write, bounds))
            return row(atom(rf"\{name}", name, 1.8), fenced(self.write.listed(boxes))) if boxes[1:] else boxes[0]

        tests = list(map(self.write, case.tests))
        for symbol, (lows, highs) in case.ranges.items():
            x = self.write(symbol)
            if highs:
                tests.append(relation(relation(end("max", lows), "<", x) if lows else x, "<", end("min", highs)))
            elif lows:
                tests.append(relation(x, ">", end("max", lows)))
        return list(listed([test] for test in tests))


def _label(narrator: Narrator) -> Styled:
    return Styled(f"Step {next(narrator.steps)}.", "strong")
