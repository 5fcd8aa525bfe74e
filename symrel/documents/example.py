"""Results with numbers put in. A calculator that is fed the printed numbers gives the printed value."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from math import log10

import sympy as sp
from mpmath import libmp
from sympy import Expr
from sympy.core.function import Application

from symrel._errors import InputError
from symrel.checking.checker import Checker
from symrel.checking.comparing import shown
from symrel.checking.evaluate import Evaluator
from symrel.checking.sampling import Sampler
from symrel.checking.summing import Series
from symrel.documents.blocks import Document, listed
from symrel.documents.boxes import LINE_WIDTH, Box
from symrel.documents.mathematics import Typesetter, decimal, relation
from symrel.documents.narrator import variables_of
from symrel.functions import trees
from symrel.functions.symbolic import Special
from symrel.moves import series
from symrel.numerics.multiple import Undecided
from symrel.record.binding import BINDING, depth
from symrel.record.derivation import Point
from symrel.record.steps import COUNT, Chain, is_series

DIGITS = 7
_MOST_NINES = 12  # to which a value next to 1 is followed
_ROUNDINGS = (*range(DIGITS, 17), 20, 30, 50)
_COUNTS = (1, 5, 10, 20, 30)  # of a series' terms
_DRAWS, _TRIES = 40, 20
_NO_NUMBER = ("nan", "inf", "+inf", "-inf")


class _Calculator:
    """Keeps `digits` of every number on the way, and goes on from what it kept."""

    def __init__(self, checker: Checker, point: Point, digits: int, expressions: Sequence[Expr]) -> None:
        self.d, self.digits, self.has_rounded = checker.derivation, digits, False
        self.numbers: dict[Expr, str] = {symbol: repr(float(value)) for symbol, value in point.items()}
        self.write = Typesetter(self.d.sign, self.numbers, variables_of(self.d))
        self.lines: list[tuple[Box, ...]] = []
        for symbol in self.d.abbreviations(*expressions):
            if (definition := self.d.definitions[symbol]).free_symbols <= self.numbers.keys():
                is_given = definition.is_Rational and sp.Rational(repr(float(definition))) == definition
                value = repr(float(definition)) if is_given else self._kept(definition)
                if not is_given:
                    sides = {box.text: box for box in (self.write(symbol), self.write(definition), decimal(value))}
                    self.lines.append(tuple(sides.values()))
                self.numbers[symbol] = value

    def value(self, expression: Expr, digits: int) -> str:
        point = {s: float(n) if n in _NO_NUMBER else Fraction(n) for s, n in self.numbers.items() if expression.has(s)}
        return shown(Evaluator(expression)(point, digits + 3), digits)

    def gives(self, expression: Expr, digits: int, value: str) -> bool:
        with suppress(Undecided):
            return self.value(expression, digits) == value
        return False

    def _kept(self, expression: Expr) -> str:
        self.has_rounded = True
        try:
            return self.value(expression, self.digits)
        except Undecided:
            if expression.has(*BINDING):
                raise
            return "0.0"  # its terms cancel to thousands of digits

    def forms(self, expression: Expr) -> Iterator[Expr]:
        """As it stands, and with all arithmetic done around its functions. A long one is given only so."""
        reduced = expression
        if not expression.has(*BINDING, sp.Piecewise) and _has_function(expression):
            reduced = self._reduced(expression)
        is_shorter = sp.count_ops(reduced) < 0.7 * sp.count_ops(expression)
        if not is_shorter or self.write(expression).width < LINE_WIDTH:
            yield expression
        if is_shorter:
            yield reduced

    def _reduced(self, node: Expr) -> Expr:
        if node.is_Atom or (isinstance(node, Special) and node.notation and _shows_more(node)):
            return node
        if not _has_function(node):
            value = self._kept(node)
            number = sp.Symbol(f"_number{len(self.numbers):04}", real=True)
            self.numbers[number] = value.removeprefix("-")
            return -number if value.startswith("-") else number
        if node.is_Add or node.is_Mul:
            parts = sp.sift(node.args, _has_function)
            plain, rest = node.func(*parts[False]), node.func(*map(self._reduced, parts[True]))
            if node.is_Mul and sp.numer(plain) == 1:
                return trees.expr(rest / self._reduced(1 / plain))
            return trees.rebuilt(node, (self._reduced(plain), rest))
        return trees.rebuilt(node, (self._reduced(part) if isinstance(part, Expr) else part for part in node.args))


def _shows_more(call: Special) -> bool:
    """Whether it prints something that it works out from its arguments."""
    subscript, groups = call.shown()
    return any(
        own.free_symbols and own not in call.args for group in ([subscript or sp.S.One], *groups) for own in group
    )


def _has_function(node: Expr) -> bool:
    return any(not isinstance(call, sp.Max | sp.Min | sp.Abs) for call in node.atoms(Application))


def _case(checker: Checker, expression: Expr, point: Point) -> Expr:
    """With the cases taken that hold at the point."""

    def taken(node: sp.Piecewise) -> Expr:
        tests = [(value, checker.evaluator(test)) for value, test in trees.cases(node)]
        if not all(set(test.inputs) <= point.keys() for _, test in tests):
            return node
        return next((value for value, test in tests if test.holds(point)), node)

    if expression.has(*BINDING):
        return expression
    return trees.expr(expression.replace(lambda node: isinstance(node, sp.Piecewise), taken))


def true_values(checker: Checker, chains: Sequence[Chain], point: Point) -> dict[Chain, str]:
    """Of those closed results that have one at the point. A double integral is dear, and a triple one too dear."""
    values = {}
    for chain in chains:
        digits = {0: 15, 1: 15, 2: DIGITS}.get(depth(chain.working))
        if digits and not is_series(chain.result) and checker.evaluator(chain.condition).holds(point):
            with suppress(Undecided):
                values[chain] = shown(checker.value(chain.working, dict(point), digits + 2), digits)
    return {chain: value for chain, value in values.items() if value not in _NO_NUMBER}


def telling_point(checker: Checker) -> Point:
    """The author's numbers. Those that are drawn should be positive, and leave the part likely to hold."""
    d, first = checker.derivation, checker.sampler.example()
    failure = d.returned_by("failure")
    if failure is None or depth(failure.working) > 1 or is_series(failure.working) or d.example.keys() >= first.keys():
        return first
    drawn = []
    for seed in range(_DRAWS):
        with suppress(InputError):
            drawn.append(Sampler(d, seed).example())
    for point in sorted(drawn, key=lambda own: min(own.values()) < 0)[:_TRIES]:
        with suppress(Undecided):
            if 1e-6 < libmp.to_float(checker.value(failure.working, dict(point), 3)) < 0.25:
                return point
    return first


def _rounded(value: str) -> tuple[int, str]:
    """To the usual digits, or to enough that a reliability does not pass for 1."""
    gap = abs(1 - float(value))
    digits = int(-log10(gap)) + 3 if 10.0**-_MOST_NINES < gap < 1e-5 else DIGITS
    return digits, shown(libmp.from_str(value, 80), digits)


def worked(
    document: Document, checker: Checker, chains: Sequence[Chain], point: Point,
    values: Mapping[Chain, str] | None = None,
) -> None:  # fmt: skip
    """Each result in its own form with the numbers put in. It ends in its value if the true `values` are given."""
    known = true_values(checker, chains, point) if values is None else values
    firsts = {chain.working: chain for chain in reversed(chains)}  # a second way to a result adds nothing
    closed = {c: _case(checker, c.result, point) for c in chains if c in known and c is firsts[c.working]}
    summed = [c for c in chains if is_series(c.result) and checker.evaluator(c.condition).holds(point)]
    tables = {chain: _partial_sums(Series.of(chain, checker.derivation), point) for chain in summed}
    sums = [
        (trees.exchanged(series.partial(chain.result), {COUNT: sp.Integer(n)}), DIGITS, value)
        for chain in summed
        for n, (value, _) in tables[chain].items()
    ]
    for digits in _ROUNDINGS:
        calculator = _Calculator(checker, point, digits, [*closed.values(), *(chain.result for chain in summed)])
        forms = {chain: list(calculator.forms(expression)) for chain, expression in closed.items()}
        wanted = [(form, *_rounded(known[chain])) for chain in closed for form in forms[chain] if depth(form) < 2]
        if not calculator.has_rounded or all(calculator.gives(*own) for own in (*wanted, *sums)):
            break
    if lines := [[reduce(lambda left, side: relation(left, "==", side), line)] for line in calculator.lines]:
        document.paragraph("Then ", *listed(lines), ".", leads=True)
    for chain in chains:
        left = calculator.write(chain.symbol)
        if chain in tables:
            document.equation(left, calculator.write(chain.result), is_asymptotic=chain.is_asymptotic)
            parts, bounds = (list(map(decimal, row)) for row in zip(*tables[chain].values(), strict=True))
            document.table(["Terms", *map(str, _COUNTS)], [["Partial sum", *parts], ["Remainder bound", *bounds]])
        elif chain in closed:
            value = [decimal(_rounded(known[chain])[1])] * (values is not None)
            document.equation(left, *map(calculator.write, forms[chain]), *value)


def _partial_sums(summed: Series, point: Point) -> dict[int, tuple[str, str]]:
    """Each with the bound on its remainder."""
    return {
        n: (shown(summed.partial_sum(point, n, DIGITS + 3), DIGITS), shown(summed.bound(point, n), 2)) for n in _COUNTS
    }
