"""Limits at the ends of a range, and convergence there, from the leading term as a variable t grows."""

from contextlib import suppress
from typing import NamedTuple

import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import Special
from symrel.functions.trees import expr, operands, rebuilt
from symrel.proof.cases import Case
from symrel.proof.normal import INFINITE
from symrel.proof.rational import Undecided

T = sp.Symbol("__t", positive=True)
_MOST_DERIVATIVES = 4
_MOST_TERMS = 200


class Divergent(Undecided):
    """An integral certainly diverges in this case."""


class Size(NamedTuple):
    """factor * t^power * log(t)^logs * exp(exponent), times something that tends to 1."""

    factor: Expr
    power: Expr = sp.S.Zero
    logs: Expr = sp.S.Zero
    exponent: Expr = sp.S.Zero

    def times(self, other: "Size") -> "Size":
        return Size(self.factor * other.factor, *(a + b for a, b in zip(self[1:], other[1:], strict=True)))

    def raised(self, power: Expr | int) -> "Size":
        return Size(self.factor**power, *(part * power for part in self[1:]))

    @property
    def order(self) -> "Size":
        return self._replace(factor=sp.S.One)


def _multiplied_out(expression: Expr) -> list[Expr]:
    """Its terms. Arguments, denominators and parts without t stay as they are."""
    base, power = expression.as_base_exp()
    if isinstance(expression, sp.Add) and expression.has(T):
        return [term for part in expression.args for term in _multiplied_out(part)]
    if not expression.has(T) or not (expression.is_Mul or (base.is_Add and power.is_Integer and power > 1)):
        return [expression]
    terms: list[Expr] = [sp.S.One]
    for factor in expression.args if isinstance(expression, sp.Mul) else [base] * int(power):
        if len(terms := [term * part for part in _multiplied_out(factor) for term in terms]) > _MOST_TERMS:
            raise Undecided("it has too many terms for a limit")
    return terms


class _Growth:
    def __init__(self, case: Case) -> None:
        self.case, self.derivatives = case, 0

    def terms(self, expression: Expr) -> dict[Expr, Expr]:
        """The coefficient of each function of t, where it is not zero."""
        found: dict[Expr, Expr] = {}
        for coefficient, part in (term.as_independent(T, as_Add=False) for term in _multiplied_out(expression)):
            found[part] = found.get(part, sp.S.Zero) + coefficient
        return {part: total for part, total in found.items() if part != 0 and not self.case.same(total, sp.S.Zero)}

    def trend(self, size: Size) -> int:
        """1 if it grows without bound, -1 if it dies away, and 0 if it settles."""
        if not self.terms(size.exponent):
            return self.case.sign(size.power) or self.case.sign(size.logs)
        leading = self.size(size.exponent)
        if self.trend(leading._replace(logs=leading.logs - 1)) <= 0 or not self.case.sign(leading.factor):
            raise Undecided("an exponent grows no faster than a logarithm")
        return self.case.sign(leading.factor)

    def limit(self, expression: Expr) -> Expr:
        if not expression.has(T):
            return expression
        if _is_continuous(expression):
            return self.case.fixed(expression.func(*expression.args[:-1], self.limit(operands(expression)[-1])))
        with suppress(Undecided):  # part by part, which asks for the fewest signs
            whole = sp.Add(*_multiplied_out(expression))
            if isinstance(whole, sp.Add | sp.Mul) and not INFINITE & set(limits := list(map(self.limit, whole.args))):
                return rebuilt(whole, limits)
        size = self.size(expression)
        if self.case.same(size.factor, sp.S.Zero) or (trend := self.trend(size)) < 0:
            return sp.S.Zero
        return size.factor if trend == 0 else {1: sp.oo, -1: -sp.oo, 0: sp.S.Zero}[self.case.sign(size.factor)]

    def size(self, node: Expr) -> Size:
        if not node.has(T) or node == T:
            return Size(sp.S.One, sp.S.One) if node == T else Size(node)
        if node.is_Add:
            return self.of_sum(node)
        if isinstance(node, sp.Mul):
            return self.size(node.args[0]).times(self.size(sp.Mul(*node.args[1:])))
        if isinstance(node, sp.Pow) and not node.exp.has(T):
            return self.size(node.base).raised(node.exp)
        if isinstance(node, sp.Pow | sp.exp):
            return self.of_exponential(node.exp * sp.log(node.base))
        if isinstance(node, sp.log):
            inner = self.size(node.args[0])
            if self.trend(inner) == 0:
                return self.of_settled(node, sp.log(inner.factor))
            if self.terms(inner.exponent):
                return self.size(inner.exponent)
            if self.case.sign(inner.power):
                return Size(inner.power, logs=sp.S.One)
        elif _is_continuous(node):
            return self.of_settled(node, self.limit(node))
        raise Undecided(f"it cannot tell how {type(node).__name__} grows")

    def of_sum(self, node: Expr) -> Size:
        sizes = [self.size(part).times(Size(coefficient)) for part, coefficient in self.terms(node).items()]
        top = sizes.pop() if sizes else Size(sp.S.Zero)
        for size in sizes:
            trend = self.trend(size.order.times(top.order.raised(-1)))
            top = top if trend < 0 else size if trend > 0 else top._replace(factor=top.factor + size.factor)
        if not sizes or self.case.sign(top.factor):
            return top
        if self.trend(top) == 0:
            return self.of_settled(node, sp.S.Zero)
        above, below = node.as_numer_denom()
        if below.has(T):
            return self.size(above).times(self.size(below).raised(-1))
        raise Undecided("its leading terms cancel")

    def of_exponential(self, exponent: Expr) -> Size:
        total = Size(sp.S.One)
        for part, coefficient in self.terms(exponent).items():
            if isinstance(part, sp.log):
                total = total.times(self.size(part.args[0]).raised(coefficient))
            elif (limit := self.limit(part)).is_infinite:
                total = total.times(Size(sp.S.One, exponent=coefficient * part))
            else:
                total = total.times(Size(sp.exp(coefficient * limit)))
        return total

    def of_settled(self, node: Expr, limit: Expr) -> Size:
        """Of something with a finite limit. If that is 0, it is the integral of its slope from infinity."""
        if not self.case.same(limit, sp.S.Zero) and self.case.sign(limit):
            return Size(limit)
        if self.derivatives == _MOST_DERIVATIVES:
            raise Undecided("it vanishes to too high an order")
        self.derivatives += 1
        try:
            slope = self.size(sp.diff(node, T).replace(lambda e: isinstance(e, Special), _written_out))
        finally:
            self.derivatives -= 1
        if self.case.same(slope.factor, sp.S.Zero):
            return slope
        if self.terms(slope.exponent) and self.trend(slope):
            return slope.times(self.size(sp.diff(slope.exponent, T)).raised(-1))
        if self.case.sign(slope.power + 1) >= 0:
            raise Undecided("it vanishes more slowly than any power")
        return slope.times(Size(1 / (slope.power + 1), sp.S.One))


def _is_continuous(node: Expr) -> bool:
    """In its last argument, wherever it has a value. For some that takes in infinity."""
    return isinstance(node, Special | sp.atan | sp.sin | sp.cos) and not sp.Tuple(*node.args[:-1]).has(T)


def _written_out(call: Special) -> Expr:
    return call if (plain := call.written_out()) is None else plain


def _path(end: Expr, other: Expr) -> Expr:
    """Runs to one end of a range from inside as t grows."""
    if end.is_infinite:
        return expr(sp.sign(end) * T)
    return expr(end + (sp.sign(other) if other.is_infinite else other - end) / T)


def limit(case: Case, function: Expr, x: Expr, end: Expr, other: Expr) -> Expr:
    """Of a function that is smooth between `end` and `other`. It may be infinite."""
    return _Growth(case).limit(function.xreplace({x: _path(end, other)}))


def require_convergence(case: Case, function: Expr, x: Expr, end: Expr, other: Expr) -> None:
    """That the integral of the absolute value of such a function converges at the end."""
    with suppress(Undecided):
        if end not in INFINITE and case.at(x, end).form(function) is not None:
            return  # it has a value at the end, and so is continuous there
    growth, path = _Growth(case), _path(end, other)
    integrand = function.xreplace({x: path}) * T ** (0 if end.is_infinite else -2)

    def converges(term: Expr) -> bool:
        size = growth.size(term)
        small = case.same(size.factor, sp.S.Zero) or growth.trend(size.times(Size(sp.S.One, sp.S.One, sp.S.One))) < 0
        return small or not case.sign(size.factor) or not case.compare(end, other)

    with suppress(Undecided):
        if all(map(converges, _multiplied_out(integrand))):
            return
    if not converges(integrand):
        raise Divergent
