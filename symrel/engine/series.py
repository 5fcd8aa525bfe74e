"""Infinite series: how they arise from an integral, and their partial sums with a bound on the rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp
from mpmath.libmp import fzero

from symrel.engine.evaluate import Evaluator
from symrel.engine.integration import Facts, Stuck
from symrel.engine.special import Expr, phi
from symrel.numerics.multiple import Raw, less

INDEX = sp.Symbol("i", integer=True, nonnegative=True)
COUNT = sp.Symbol("n", integer=True, positive=True)
MOST_TERMS = 20_000

LAGRANGE = (
    "By Taylor's theorem with Lagrange's remainder, exp(-y) differs from its first n terms by at most "
    "the next term whenever y is not negative. Integrating that inequality bounds the remainder of the series."
)
INHERITED = "The remainder of the integral is at most the integral of the bound on the remainder."


def expanded(expression: Expr, facts: Facts) -> tuple[Expr, Expr]:
    """The expression with one integral turned into a series, and the bound on the remainder after n terms."""
    for integral in sorted(expression.atoms(sp.Integral), key=sp.default_sort_key):
        x, low, high = integral.limits[0]
        function = integral.function.replace(phi, lambda z: sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi))
        factors = sp.sift(sp.Mul.make_args(function), lambda factor: isinstance(factor, sp.exp))
        parts = [part for factor in factors[True] for part in sp.Add.make_args(factor.args[0]) if part.has(x)]
        if high.is_infinite or low.is_infinite:  # an exponential must stay behind, or no term converges
            parts = [part for part in parts if part != -x] if -x in parts else []
        stand_in = sp.Symbol("_integral")
        weight = sp.diff(expression.xreplace({integral: stand_in}), stand_in)
        if len(integral.limits) > 1 or len(parts) != 1 or weight.has(stand_in):
            continue
        rate, power = (-parts[0]).as_independent(x, as_Add=False)
        rest = sp.powsimp(function / sp.exp(parts[0]))
        if facts._sign(rate) != 1 or not power.is_nonnegative:
            continue
        base, degree = power.as_base_exp()

        def term(index: Expr, variable: Expr, rate: Expr = rate, degree: Expr = degree) -> Expr:
            return rate**index * variable ** (degree * index) / sp.factorial(index)

        total = sp.Sum(
            (-1) ** INDEX * weight * sp.Integral(rest * term(INDEX, base), integral.limits[0]), (INDEX, 0, sp.oo)
        )
        bound = abs(weight) * sp.Integral(abs(rest) * term(COUNT, abs(base)), integral.limits[0])
        ordered = high.is_infinite or facts._sign(high - low) == 1
        return expression.xreplace({integral: sp.S.Zero}) + total, bound if ordered else sp.Abs(bound, evaluate=False)
    raise Stuck


def termwise(expression: Expr, limits: tuple[Expr, ...]) -> Expr:
    """The integral of an expression, moved inside its sum if it has one."""
    if not expression.has(sp.Sum):
        return sp.Integral(expression, *limits)
    offset, term = parts(expression)
    constant, varying = term.as_independent(*(limit[0] for limit in limits), as_Add=False)
    return sp.Integral(offset, *limits) + sp.Sum(constant * sp.Integral(varying, *limits), (INDEX, 0, sp.oo))


def parts(expression: Expr) -> tuple[Expr, Expr]:
    """(offset, general term) of offset + the sum of the terms from i = 0."""
    (total,) = expression.atoms(sp.Sum)
    index, first, _ = total.limits[0]
    stand_in = sp.Symbol("_sum")
    weight = sp.diff(expression.xreplace({total: stand_in}), stand_in)
    return expression.xreplace({total: sp.S.Zero}), weight * total.function.subs(index, INDEX + first)


def partial(expression: Expr, count: Expr = COUNT) -> Expr:
    offset, term = parts(expression)
    return offset + sp.Sum(term, (INDEX, 0, count - 1))


@dataclass
class Series:
    """A finished series, ready for numbers."""

    expression: Expr
    remainder: Expr
    definitions: Mapping[Expr, Expr]

    @cached_property
    def _partial(self) -> Evaluator:
        return Evaluator(partial(self.expression), self.definitions)

    @cached_property
    def _bound(self) -> Evaluator:
        return Evaluator(self.remainder, self.definitions)

    def partial_sum(self, point: Mapping[Expr, Any], count: int, digits: float) -> Raw:
        return self._partial({**point, COUNT: count}, digits)

    def bound(self, point: Mapping[Expr, Any], count: int) -> Raw:
        return self._bound({**point, COUNT: count}, 15)

    def terms_within(self, point: Mapping[Expr, Any], error: Raw, most: int = MOST_TERMS) -> int | None:
        """A count of terms from which the bound is under `error` and falling, or None if that is past `most`."""

        def enough(count: int) -> bool:
            here = self.bound(point, count)
            return here == fzero or bool(less(here, error) and less(self.bound(point, count + 1), here))

        high = 1
        while not enough(high):
            if high == most:
                return None
            high = min(2 * high, most)
        low = high // 2
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if enough(middle) else (middle, high)
        return high
