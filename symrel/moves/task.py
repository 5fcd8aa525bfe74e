"""One integral, taken apart for the rules of integration."""

from dataclasses import dataclass, replace
from typing import Protocol

import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import GammaP, GammaQ, Phi, Special, phi
from symrel.functions.trees import expr
from symrel.moves.algebra import factored, neat, summands
from symrel.moves.draft import Draft
from symrel.moves.landmarks import linear
from symrel.proof import lemmas
from symrel.record.steps import ByLemmas, Instance, Primitive, Rewrite

ANYWHERE = sp.Symbol("_anywhere")  # the lower limit of an indefinite integral
_HIGHEST_POWER = 8
_ODDS = sp.Symbol("_odds", positive=True)


class Stuck(Exception):
    """A rule does not apply after all."""


class Closer(Protocol):
    def __call__(self, expression: Expr, *, upper: bool) -> Expr: ...


def sign_between(facts: Draft, expression: Expr, x: Expr, low: Expr, high: Expr) -> int | None:
    """The sign that an expression keeps while x runs from low to high, if that is plain to see."""
    if low.is_infinite or high.is_infinite:
        inside = x if low.is_infinite and high.is_infinite else high - _ODDS if low.is_infinite else low + _ODDS
    else:
        inside = (low + high * _ODDS) / (1 + _ODDS)
    return facts.sign(expression.xreplace({x: inside}))


@dataclass
class Task:
    """The integral of weight * function. The function is scale * x^power * exp(exponent) * the others."""

    function: Expr
    x: Expr
    low: Expr
    high: Expr
    facts: Draft
    upper: bool  # whether upper tails make the better difference
    close: Closer  # applies the rules that do not search, for one that looks ahead
    weight: Expr = sp.S.One

    @staticmethod
    def of(function: Expr, x: Expr, low: Expr, high: Expr, facts: Draft, upper: bool, close: Closer) -> "Task":
        """Where the range is positive the variable is told so, which lets SymPy draw its powers apart."""
        has_roots = any(power.base.has(x) and not power.exp.is_integer for power in function.atoms(sp.Pow))
        is_definite = ANYWHERE not in (low, high)
        if has_roots and is_definite and not x.is_positive and sign_between(facts, x, x, low, high) == 1:
            positive = sp.Symbol(str(x), positive=True)
            function, x = function.xreplace({x: positive}), positive
            plain = (own for own in function.atoms(sp.Pow) if not any(part.has(x) for part in own.base.atoms(sp.Add)))
            function = function.xreplace({own: sp.expand_power_base(own) for own in plain})
        weight, rest = function.as_independent(x, as_Add=False)
        return Task(rest, x, low, high, facts, upper, close, weight)

    def __post_init__(self) -> None:
        self.scale: Expr = sp.S.One
        self.power: Expr = sp.S.Zero
        self.exponent: Expr = sp.S.Zero
        self.others: list[Expr] = []
        for factor in sp.Mul.make_args(self.function):
            base, power = factor.as_base_exp()
            if not factor.has(self.x):
                self.scale *= factor
            elif isinstance(factor, sp.exp):
                self.exponent += factor.args[0]
            elif isinstance(base, phi):
                self.scale /= sp.sqrt(2 * sp.pi) ** power
                self.exponent -= power * base.args[0] ** 2 / 2
            elif base == self.x and not power.has(self.x):
                self.power += power
            else:
                self.others.append(factor)
        self.power = factored(self.power)
        by_power: dict[Expr, Expr] = {}
        for term in summands(self.exponent, self.x):
            coefficient, part = term.as_independent(self.x, as_Add=False)
            by_power[sp.powsimp(part)] = by_power.get(sp.powsimp(part), 0) + coefficient
        self.constant = by_power.pop(sp.S.One, sp.S.Zero)
        self.rates = {part: factored(rate) for part, rate in by_power.items() if factored(rate) != 0}

    def sign(self, expression: Expr) -> int:
        if (sign := self.facts.sign(expression)) is None:
            raise Stuck
        return sign

    def spans(self, low: Expr | int, high: Expr | int) -> bool:
        return bool(self.low == low and self.high == high)

    def integral(self, function: Expr) -> Expr:
        constant, rest = function.as_independent(self.x, as_Add=False)
        return constant * sp.Integral(rest, (self.x, self.low, self.high)) if function != 0 else function

    def like(self, function: Expr) -> "Task":
        return Task(function, self.x, self.low, self.high, self.facts, self.upper, self.close)

    @property
    def old(self) -> sp.Integral:
        return sp.Integral(self.weight * self.function, (self.x, self.low, self.high))

    def by_primitive(self, primitive: Expr, value: Expr | None = None) -> Rewrite:
        value = self.between(primitive) if value is None else value
        return Primitive(self.old, self.weight * value, self.weight * primitive)

    def by_lemmas(self, scale: Expr, *instances: Instance) -> Rewrite:
        values = (own.weight * self.plain(lemmas.stated(own).value) for own in instances)
        weighted = tuple(replace(own, weight=self.weight * scale * own.weight) for own in instances)
        return ByLemmas(self.old, self.weight * scale * sp.Add(*values), weighted)

    def plain(self, value: Expr) -> Expr:
        """With neat arguments, and with those cases taken that the assumptions decide."""
        signs = {test: self.facts.sign(test.lhs - test.rhs) for test in value.atoms(sp.core.relational.Relational)}
        value = value.xreplace({test: test.func(sign, 0) for test, sign in signs.items() if sign is not None})
        return expr(value.replace(lambda e: isinstance(e, Special), lambda call: call.func(*map(neat, call.args))))

    def between(self, primitive: Expr) -> Expr:
        return expr(self.at(primitive, self.high) - self.at(primitive, self.low))

    def at(self, primitive: Expr, point: Expr) -> Expr:
        if point == ANYWHERE:
            return sp.S.Zero
        if point.is_infinite:
            return sp.Add(*(self.like(term).at_infinity(point) for term in summands(primitive, self.x)))
        value = primitive.subs(self.x, point)
        if value.has(sp.nan, sp.zoo, sp.oo):
            value = sp.limit(primitive, self.x, point, "+" if point == self.low else "-")
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.Limit):
            raise Stuck
        return value

    def at_infinity(self, point: Expr) -> Expr:
        """The limit of this product. Exponential decay beats every power."""
        side, decay = sp.sign(point), self.function
        for factor in self.others:
            if isinstance(factor, sp.Pow) and linear(factor.base, self.x) and not factor.exp.has(self.x):
                decay = decay / factor * self.x**factor.exp
                continue
            if not isinstance(factor, Phi | GammaP | GammaQ) or not (line := linear(factor.args[-1], self.x)):
                raise Stuck
            vanishes = (self.sign(line[0] * side) < 0) != isinstance(factor, GammaQ)
            rate = factor.args[-1] ** 2 / 2 if isinstance(factor, Phi) else factor.args[-1]
            decay = decay / factor * (sp.exp(-rate) if vanishes else 1)
        if not decay.has(self.x) and not any(factor.is_Pow for factor in self.others):
            return decay
        task = self.like(decay)
        leading = next((part for part in (self.x**2, self.x) if part in task.rates), None)
        if set(task.rates) - {self.x, self.x**2}:
            raise Stuck
        if self.sign(task.power if leading is None else task.rates[leading] * leading.subs(self.x, side)) >= 0:
            raise Stuck
        return sp.S.Zero

    @property
    def prefers_upper(self) -> bool:
        return bool(self.high == sp.oo or (self.upper and self.low != -sp.oo and self.low != 0))

    @property
    def has_whole_power(self) -> bool:
        return bool(self.power.is_Integer and 0 <= self.power <= _HIGHEST_POWER)

    @property
    def is_gaussian(self) -> bool:
        shaped = self.x**2 in self.rates and not set(self.rates) - {self.x, self.x**2}
        plain = not self.others or (len(self.others) == 1 and isinstance(self.others[0], Phi))
        return bool(shaped and plain and self.has_whole_power and self.facts.sign(self.rates[self.x**2]) == -1)

    @property
    def is_standard_gaussian(self) -> bool:
        return self.is_gaussian and self.rates == {self.x**2: -sp.S.Half}

    @property
    def gaussian_scale(self) -> Expr:
        return expr(self.scale * sp.exp(self.constant) * sp.sqrt(2 * sp.pi))
