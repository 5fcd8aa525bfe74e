"""Signs, decided exactly, by splitting the domain into cases and ranges into pieces.

A case is a chart: it writes the parameters in terms of coordinates that are each free to be any real, positive or
non-negative number. A polynomial whose terms all have one sign has that sign. One that is linear in a coordinate is
solved for it, which splits the case in three: above the root, at it and below it. No case is ever left out.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import count
from math import prod
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np
import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import Special
from symrel.proof import rational
from symrel.proof.normal import INFINITE, Forms
from symrel.proof.rational import Coefficients, Undecided

Outcome = TypeVar("Outcome")
Ends = tuple[Expr, Expr]
# Limits count work, not time, so that every machine proves the same steps.
_MOST_CASES = 2500  # with their pieces, for one equation
_MOST_CUTS = 8  # within one another
_MOST_SIGNS, _DEEPEST_SIGN = 300, 7
_MOST_CALLS = 6  # of exp and log in a root. Those that close in on a double zero grow into towers without end.


@dataclass
class Depends(Exception):
    """A sign changes where this coordinate, or this variable of integration, passes the root."""

    symbol: Expr
    root: Expr


class Case(Forms):
    """`ranges` holds the variables of integration from the outermost in, each strictly between its ends."""

    def __init__(self, chart: Mapping[Expr, Expr], ranges: Mapping[Expr, Ends], spent: Iterator[int]) -> None:
        if next(spent) > _MOST_CASES:
            raise Undecided("it falls into too many cases")
        super().__init__(chart)
        self.ranges, self._spent = ranges, spent
        self.next_variable = sp.Symbol(f"__x{len(self.ranges)}", real=True)
        self._signs: dict[Expr, int] = {}
        self._pending: list[Expr] = []
        self._attempts = 0

    def fixed(self, expression: Expr) -> Expr:
        """In coordinates, so that it keeps its meaning where one of its symbols is bound anew."""
        return sign * sp.oo if (sign := self.infinity(expression)) else self.expression(self.form(expression))

    def at(self, symbol: Expr, value: Expr) -> "Case":
        return Case({**self.chart, symbol: self.fixed(value)}, self.ranges, self._spent)

    def inside(self, x: Expr, low: Expr, high: Expr) -> "Case":
        """This case, with x anywhere between two ends that may come in either order."""
        own = self.next_variable
        ranges = {**self.ranges, own: (self.fixed(low), self.fixed(high))}
        if sp.Tuple(*self.chart.values(), *ranges.values()).has(x):
            raise Undecided(f"{x} is both free and bound")
        inner = Case({**self.chart, x: own}, ranges, self._spent)
        if x.is_nonnegative and inner.sign(x) < 0 or x.is_nonpositive and inner.sign(x) > 0:
            raise Undecided(f"{x} is declared with a sign that its range does not have")
        return inner

    def pieces(
        self, x: Expr, low: Expr, high: Expr, work: Callable[["Case"], Outcome], cuts: int = 0
    ) -> list[tuple[Expr, Expr, Outcome]]:
        """Does the work inside a range, which is cut wherever a sign that the work asks for changes."""
        if x.is_integer:
            raise Undecided(f"{x} is declared a whole number")
        low, high = self.fixed(low), self.fixed(high)
        try:
            return [] if self.same(low, high) else [(low, high, work(self.inside(x, low, high)))]
        except Depends as depends:
            if depends.symbol != self.next_variable:
                raise
            if cuts == _MOST_CUTS:
                raise Undecided("its range falls into too many pieces") from None
            halves = (low, depends.root), (depends.root, high)
        return [piece for ends in halves for piece in self.pieces(x, *ends, work, cuts + 1)]

    def sign_of_form(self, form: Expr) -> int:
        content, parts = rational.factors(form, self.relations)
        signs = ((self._sign_of_factor(part), times) for part, times in parts.items())
        return int(sp.sign(content)) * prod(sign if times % 2 else abs(sign) for sign, times in signs)

    def _sign_of_factor(self, polynomial: Expr) -> int:
        if polynomial not in self._signs:
            self._signs[polynomial] = _plain_sign(polynomial) or self._solved_sign(polynomial)
        return self._signs[polynomial]

    def _solved_sign(self, polynomial: Expr) -> int:
        """Tries each symbol as the unknown, of those that move with the innermost variable if any does."""
        self._attempts += 1
        symbols = sorted(rational.symbols_in(polynomial), key=attrgetter("name"), reverse=True)
        moves = {symbol: rational.symbols_in(self.meanings.get(symbol, symbol)) for symbol in symbols}
        innermost = [x for x in self.ranges if any(x in own for own in moves.values())][-1:]
        if polynomial not in self._pending and len(self._pending) < _DEEPEST_SIGN and self._attempts < _MOST_SIGNS:
            self._pending.append(polynomial)
            try:
                for symbol in sorted(symbols, key=lambda s: (s in self.meanings, bool(s.is_nonnegative))):
                    is_free = [own for own in symbols if symbol in moves[own]] == [symbol]
                    with suppress(Undecided):
                        if moves[symbol] >= set(innermost):
                            return self._sign_in(symbol, rational.coefficients(polynomial, symbol), is_free)
                for x in innermost * (len(self._pending) < 3):
                    with suppress(Undecided):
                        return self._sign_by_slope(self.expression(polynomial), x)
            finally:
                self._pending.pop()
        # Only the outermost failure is ever read, and to print is slow.
        raise Undecided("" if self._pending else f"it cannot tell the sign of {self.expression(polynomial)}")

    def _sign_in(self, symbol: Expr, parts: Coefficients, is_free: bool) -> int:
        """Of a polynomial in one symbol. A free one is no atom, and no atom in the coefficients depends on it."""
        meaning, degree, constant = self.meanings.get(symbol), max(parts), parts.get(0, sp.S.Zero)
        is_probability = isinstance(meaning, Special) and meaning.is_probability
        ends = (sp.S.Zero, sp.S.One) if is_probability else self.ranges.get(symbol)
        finite = ends if ends and set(ends) != INFINITE and all(power % 1 == 0 for power in parts) else ()
        if finite or symbol.is_positive:
            weights = self._on_range(parts, *finite) if finite else parts.values()
            if len(signs := set(map(self.sign_of_form, weights)) - {0}) < 2:
                return sum(signs)
        elif is_free and (symbol.is_nonnegative or degree > 2 or set(parts) == {0, 2}):
            raise Depends(symbol, sp.S.Zero)
        leading = self.sign_of_form(parts[degree])
        if set(parts) <= {0, 1} and not leading:
            return self.sign_of_form(constant)
        if set(parts) <= {0, 1} and is_free:
            raise Depends(symbol, self.expression(-constant / rational.simplest(parts[1], self.relations)))
        # A monotone function may be taken off both sides of a comparison, and the logarithm may also be put on.
        if set(parts) <= {0, 1} and isinstance(meaning, Special) and meaning.monotone:
            other, (*shapes, place) = self.expression(-constant / parts[1]), meaning.args
            for rival in (sign * call.args[-1] for call in other.atoms(Special) for sign in (1, -1)):
                with suppress(Undecided):
                    if self.same(other, meaning.func(*shapes, rival)):
                        return leading * int(meaning.monotone[2] - meaning.monotone[1]) * self.compare(place, rival)
        if set(parts) <= {0, 1} and symbol in self.logarithms:
            root = -constant / rational.simplest(parts[1], self.relations)
            return leading * self.sign_of_form(self.logarithms[symbol] - self.exp(root))
        if len(parts) == 2 and symbol.is_positive:
            first, second = (self.log(sign * parts[k] * symbol**k) for sign, k in ((leading, degree), (-leading, 0)))
            return leading * self.sign_of_form(first - second)
        if set(parts) == {0, 1, 2} and self.sign_of_form(parts[1] ** 2 - 4 * parts[0] * parts[2]) < 0:
            return leading
        raise Undecided

    def _sign_by_slope(self, function: Expr, x: Expr) -> int:
        """A function that moves away from 0 all the way from an end has the sign with which it sets out."""
        for end, other in (self.ranges[x], self.ranges[x][::-1]):
            if end not in INFINITE:
                with suppress(Undecided):
                    start, slope = self.at(x, end).sign(function), self.sign(sp.diff(function, x))
                    if start * (away := slope * self.compare(other, end)) >= 0:
                        return start or away
        raise Undecided

    def _on_range(self, parts: Coefficients, *ends: Expr) -> list[Expr]:
        """Bernstein's coefficients: between the ends, the polynomial is their sum with positive weights."""
        if max(parts) > rational.HIGHEST_POWER:
            raise Undecided("a power is too high")
        points = ((sp.sign(end), 0) if end in INFINITE else (self.form(end), 1) for end in ends)
        above, below = (np.array(row, dtype=object) for row in zip(*points, strict=True))
        rows = ([np.array([part])] + [above] * int(k) + [below] * int(max(parts) - k) for k, part in parts.items())
        return list(np.sum([reduce(np.convolve, row) for row in rows], axis=0))


@lru_cache(maxsize=1 << 14)
def _plain_sign(polynomial: Expr) -> int:
    """The sign, if no term can go against it and one is never zero. Otherwise 0."""
    signs, is_strict = set(), False
    for number, term in (term.as_coeff_Mul() for term in sp.Add.make_args(polynomial)):
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
        if not all(base.is_nonnegative or power.is_even for base, power in powers):
            return 0
        signs.add(int(sp.sign(number)))
        is_strict |= all(base.is_positive for base, _ in powers)
    return signs.pop() if is_strict and len(signs) == 1 else 0


class Region(NamedTuple):
    """A part of the domain. It is thin if it lies on the root of some polynomial, and so has no volume."""

    chart: tuple[tuple[Expr, Expr], ...]
    is_thin: bool = False

    @staticmethod
    def whole(symbols: Iterable[Expr]) -> "Region":
        """All values that the symbols' own signs allow."""
        signs = ((s, {k: True for k in ("positive", "nonnegative") if s.assumptions0.get(k)}) for s in symbols)
        return Region(tuple((s, sp.Symbol(f"__{s}_{k}", real=True, **sign)) for k, (s, sign) in enumerate(signs)))

    def split(self, symbol: Expr, root: Expr) -> list["Region"]:
        if len(root.atoms(sp.exp, sp.log)) > _MOST_CALLS:
            raise Undecided("it falls into too many cases")
        gap = sp.Symbol(f"__gap{len(self.chart):03}", positive=True)
        if symbol.is_positive and all(map(_is_plain_part, sp.Add.make_args(root))):
            # Against one term at a time, so that the chart stays linear. The next split takes the next term.
            other = min(rational.symbols_in(root), key=attrgetter("name"))
            factor = root.as_coefficients_dict()[other]
            steps = (symbol, factor * other), (other, symbol / factor + gap), (symbol, factor * other + gap)
            return [Region((*self.chart, step), self.is_thin or step is steps[0]) for step in steps]
        below = [root / (1 + gap)] if symbol.is_positive else [] if symbol.is_nonnegative else [root - gap]
        values = (root, *below, root + gap)
        return [Region((*self.chart, (symbol, value)), self.is_thin or value is root) for value in values]


def _is_plain_part(term: Expr) -> bool:
    """Whether it is a positive multiple of a positive coordinate."""
    factor, rest = term.as_coeff_Mul()
    return bool(factor > 0 and rest.is_Symbol and rest.is_positive)


def in_every_case(
    regions: Iterable[Region], work: Callable[[Case, Region], Outcome]
) -> Iterator[tuple[Region, Outcome]]:
    """Does the work in each region, which is split wherever a sign that the work asks for changes."""
    waiting, spent = list(regions), count()
    while waiting:
        region = waiting.pop()
        try:
            yield region, work(Case(dict(region.chart), {}, spent), region)
        except Depends as depends:
            waiting += region.split(depends.symbol, depends.root)
