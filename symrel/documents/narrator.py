"""Writes chains into a document: reasons, numbered equations, the lemmas that they use, and claims."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cache
from itertools import count

import sympy as sp
from sympy import Expr

from symrel.checking.evidence import PROVED, ClaimVerdict
from symrel.documents import lemmas
from symrel.documents.blocks import Blank, Document, Inline, Styled, listed
from symrel.documents.lemmas import Lemma, Use
from symrel.documents.mathematics import Named, Typesetter
from symrel.documents.outline import Outline
from symrel.documents.passages import Passage
from symrel.documents.prose import prose
from symrel.documents.written import as_written
from symrel.record.derivation import Derivation
from symrel.record.steps import Chain, Claim, Earlier, Sentence, is_series


def _given_numbers(d: Derivation) -> dict[Expr, str]:
    """The moves call a model's decimals by names, but a reader expects the numbers."""
    values = {symbol: d.definitions[symbol] for symbol in d.given}
    return {s: repr(float(v)) for s, v in values.items() if v.is_Rational and sp.Rational(repr(float(v))) == v}


def variables_of(d: Derivation) -> set[Expr]:
    """A margin's random variables. They are mostly capitals, which would sort before their coefficients."""
    return {symbol for own in d.reducing.statements for symbol in own.laws} if d.reducing else set()


def _extended(words: list[Inline], more: str) -> list[Inline]:
    """A sentence with more words before its full stop."""
    *start, last = words
    return [*start, last.removesuffix(".") if isinstance(last, str) else last, f"{more}."]


def _told_apart(*values: str) -> list[Expr]:
    """With four digits, or as many more as show that they differ."""
    rounded = ([float(f"{float(value):.{digits}g}") for value in values] for digits in range(4, 18))
    return list(map(sp.Float, next((own for own in rounded if own[0] != own[1]), map(float, values))))


class Narrator:
    """On a worksheet the equation of each step is left blank. With `all_steps` nothing is folded."""

    def __init__(self, document: Document, d: Derivation, worksheet: bool, all_steps: bool) -> None:
        self.document, self.d, self.worksheet, self.all_steps = document, d, worksheet, all_steps
        self.numbers = _given_numbers(d)
        self.write = Typesetter(cache(d.sign), self.numbers, variables_of(d))
        self.introduced = {*self.numbers, *d.given}
        self.results = {chain.symbol for chain in d.defined()}
        self.taken = {str(own) for own in (*(p.symbol for p in d.parameters), *d.definitions, *self.results)}
        self.outline = Outline(d, self.write, self.taken)
        self.steps, self.equations = count(1), count(1)
        self.shown: dict[tuple[Expr, Expr], int] = {}  # the number of each equation, by its two sides
        self.claims: dict[Claim, int] = {}
        self.lemmas: dict[Lemma, int] = {}
        self.told: dict[Chain, int] = {}  # step by step, each with the number of its definition

    def sentence(self, why: Sentence) -> Iterator[Inline]:
        for part in () if isinstance(why, str) else why:
            items = part.args if isinstance(part, sp.Tuple) else [part]
            self.introduced |= {item.lhs for item in items if isinstance(item, sp.Eq)}
        return prose(why, self.write)

    def number(self, chain: Chain) -> int:
        """Of the equation that gives its result."""
        return self.shown[chain.symbol, chain.result]

    def reference(self, chain: Chain) -> str:
        return f"({self.number(chain)})"

    def equation(self, left: Expr, *sides: Expr, chain: Chain | None = None, blank: bool = False) -> None:
        number = self.shown[left, sides[-1]] = next(self.equations)
        if blank:
            self.document.blocks.append(Blank(self.write(left), number))
        else:
            tilde = chain is not None and chain.is_asymptotic and is_series(sides[-1])
            self.document.equation(*map(self.write, (left, *sides)), is_asymptotic=tilde, number=number)

    def where(self, *expressions: Expr, again: bool = False) -> None:
        """Defines the abbreviations in them that the reader has not met, or all."""
        known = self.numbers if again else self.introduced
        if symbols := [symbol for symbol in self.d.abbreviations(*expressions) if symbol not in known]:
            equations = sp.Tuple(*(sp.Eq(s, self.d.definitions[s], evaluate=False) for s in symbols))
            self.document.paragraph(*self.sentence(("where ", equations, ".")))

    def chain(self, chain: Chain, evidence: Sequence[str], *lead: Inline) -> None:
        """Its definition and the way to its result."""
        is_said = any(own.why == chain.why and own.symbol == chain.symbol for own in self.told)
        opening = *lead, *self.sentence("As above," if is_said else chain.why or "By definition,")
        if earlier := next((n for (_, own), n in self.shown.items() if own == chain.definition and chain.steps), None):
            self.document.paragraph(*opening, f" Start from ({earlier}).")
        else:
            self.document.paragraph(*opening, leads=True)
            definition = chain.definition
            if (base := chain.rests_on) and isinstance(definition, sp.Limit):
                definition = sp.Limit(Named.of(str(base.symbol)), *definition.args[1:])
            self.equation(chain.symbol, definition, chain=chain)
            self.where(definition)
        model = next((own for own in self.told if self.outline.is_alike(chain, own)), None)
        if model and not self.all_steps:
            span = f", from ({self.told[model]}) to {self.reference(model)}."
            why = "Go on in the same way as for ", model.symbol, span
            self.passage(self.outline.at_once(chain, evidence, why), chain, is_brief=True)
        else:
            self.told[chain] = earlier or max(self.shown.values())
            self.way(chain, evidence)
        self.shown.setdefault((chain.symbol, chain.result), max(self.shown.values()))

    def way(self, chain: Chain, evidence: Sequence[str]) -> None:
        for passage in (self.outline.every_step if self.all_steps else self.outline.folded)(chain, evidence):
            self.passage(passage, chain)

    def passage(self, passage: Passage, chain: Chain, is_brief: bool = False) -> None:
        uses = list(dict.fromkeys(lemmas.uses(passage.rewrites, self.results)))
        new = [own for own in dict.fromkeys(use.lemma for use in uses) if own not in self.lemmas]
        for lemma in new:
            self.lemma(lemma)
        reasons = [list(self.sentence(why)) for why in dict.fromkeys(passage.whys) if why]
        earlier = [own.chain for own in passage.rewrites if isinstance(own, Earlier) and not is_brief]
        if known := [self.reference(own) for own in earlier if (own.symbol, own.result) in self.shown]:
            reasons[:1] = [_extended(words, f", using {' and '.join(dict.fromkeys(known))}") for words in reasons[:1]]
        for lemma in new if is_brief else dict.fromkeys(use.lemma for use in uses):
            own = [use for use in uses if use.lemma == lemma]
            how = listed(map(self._applied, own), ",", ", and") if len(own) < 3 and not is_brief else ()
            reasons.append([f"Use Lemma {self.lemmas[lemma]}", *how, "."])
        reasons += [list(self.sentence(why)) for why in dict.fromkeys(passage.tidying) if why]
        reasons += [[Styled(f"({own})", "aside")] for own in dict.fromkeys(passage.remarks) if not self.worksheet]
        if reasons[1:] and reasons[0][-1] == "," and isinstance(word := reasons[1][0], str):  # the sentence goes on
            reasons[1][0] = word[:1].lower() + word[1:]
        label = Styled(f"Step {next(self.steps)}.", "strong")
        self.document.paragraph(*listed([[label], *reasons], " ", " "), leads=True)
        for left, *sides in passage.equations:
            if self.worksheet and isinstance(left, Named) and isinstance(sides[0], sp.Integral):  # what a name means
                self.document.equation(*map(self.write, (left, sides[0])))
            self.equation(left, *sides, chain=chain, blank=self.worksheet)
        self.where(*(side for _, *sides in passage.equations for side in sides))

    def _applied(self, use: Use) -> list[Inline]:
        write = Typesetter(self.d.sign, {**self.numbers, **use.lemma.letters(self.taken)})
        values = sorted((write(sp.Eq(*pair, evaluate=False)) for pair in use.values), key=lambda box: box.text)
        mirror = [" on the mirror image of the integrand"] * use.is_mirrored
        return [*mirror, *[" with "] * bool(values), *listed([box] for box in values)]

    def lemma(self, lemma: Lemma) -> None:
        number = self.lemmas[lemma] = len(self.lemmas) + 1
        inner = copy(self)  # it counts on with us, and writes in the lemma's letters
        inner.write = Typesetter(lambda _: None, lemma.letters(self.taken))
        tests = lemma.condition.args if isinstance(lemma.condition, sp.And) else {lemma.condition} - {sp.true}
        scope = sp.Tuple(*sorted(tests or lemma.left.free_symbols, key=lambda own: inner.write(own).text))
        words = inner.sentence(("For " if tests else "For all real ", scope, ",") if scope else "")
        source = f"({lemma.source or 'Quoted without proof'}.)" * (not lemma.proof)
        aside: list[Inline] = [Styled(source, "aside"), " "] if source else []
        self.document.paragraph(Styled(f"Lemma {number}.", "strong"), " ", *aside, *words, leads=True)
        inner.equation(lemma.left, lemma.right)
        if proof := lemma.proof:
            opening = *inner.sentence(("Call the left side ", proof.symbol, ". ")), *inner.sentence(proof.why)
            self.document.paragraph(Styled("Proof.", "strong"), " ", *opening, leads=True)
            inner.way(proof, [PROVED if verdict else "not proved" for verdict in self.outline.kernel.steps(proof)])
            self.document.paragraph(f"This proves Lemma {number}.")

    def claim(self, chain: Chain, claim: Claim, verdict: ClaimVerdict) -> None:
        result = self.reference(chain)
        if "claimed" in verdict:
            symbols = {parameter.name: parameter.symbol for parameter in self.d.parameters}
            point = (sp.Eq(symbols[name], float(f"{x:.6g}"), evaluate=False) for name, x in verdict["inputs"].items())
            claimed, derived = _told_apart(verdict["claimed"], verdict["derived"])
            values = " it gives ", claimed, f", where {result} gives ", derived
            how: Sentence = f"is a misprint. {claim.misprint} At ", sp.Tuple(*point), *values
        elif verdict["verdict"] == "proved":
            how = f"is proved equal to {result}"
        else:
            how = f"agrees with {result} to {verdict['digits']} digits at {verdict['points']} points"
        words = Styled("Claim.", "strong"), f" {claim.label[:1].upper()}{claim.label[1:]} ", *prose(how, self.write)
        is_new = claim not in self.claims
        number = self.claims[claim] = self.claims.get(claim) or next(self.equations)
        if self.worksheet:  # it gives the answer away, and leaves its number to the key
            return
        self.document.paragraph(*words, ":" if is_new else f". It stands above as ({number}).", leads=is_new)
        if is_new:
            earlier = (own for own in self.d.chains if (own.symbol, own.result) in self.shown and own is not chain)
            names = {own.result: self.write(own.symbol) for own in earlier if not own.result.is_Atom}
            formula = as_written(claim.written or claim.expression, self.write, names)
            self.document.equation(self.write(chain.symbol), formula, number=number)
            self.where(claim.expression)
