"""Infinite series: how they arise from an integral, with a bound on what is left after n terms."""

from typing import NamedTuple

import sympy as sp
from sympy import Expr
from sympy.logic.boolalg import Boolean

from symrel._errors import InputError
from symrel.functions.symbolic import phi
from symrel.functions.trees import expr
from symrel.moves.draft import Draft
from symrel.moves.task import Stuck
from symrel.record.steps import COUNT, INDEX, Rewrite, Taylor, Termwise

MOST_TERMS = 20_000

LAGRANGE = (
    "By Taylor's theorem with Lagrange's remainder, exp(-y) differs from its first n terms by at most "
    "the next term whenever y is not negative. Integrating that inequality bounds the remainder of the series."
)
INHERITED = "The remainder of the integral is at most the integral of the bound on the remainder."


class Expansion(NamedTuple):
    expression: Expr
    certificate: Rewrite
    bound: Expr  # on the remainder after n terms
    converges: Boolean  # where it does; false if it is only asymptotic


def expanded(expression: Expr, facts: Draft) -> Expansion:
    """The expression with one integral turned into a series."""
    for integral in sorted(expression.atoms(sp.Integral), key=sp.default_sort_key):
        x, low, high = integral.limits[0]
        function = integral.function.replace(phi, lambda z: phi(z).written_out())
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
        if facts.sign(rate) != 1 or not power.is_nonnegative:
            continue
        base, degree = power.as_base_exp()

        def term(index: Expr, variable: Expr, rate: Expr = rate, degree: Expr = degree) -> Expr:
            return expr(rate**index * variable ** (degree * index) / sp.factorial(index))

        general = (-1) ** INDEX * sp.Integral(rest * term(INDEX, base), integral.limits[0])
        bound = abs(weight) * sp.Integral(abs(rest) * term(COUNT, abs(base)), integral.limits[0])
        ordered = high.is_infinite or facts.sign(high - low) == 1
        # Out to infinity, the exponential that stays behind must outweigh the one that is expanded.
        rival = sp.S.Zero if high.is_finite and low.is_finite else rate if degree == 1 else degree
        return Expansion(
            expression.xreplace({integral: sp.S.Zero}) + sp.Sum(weight * general, (INDEX, 0, sp.oo)),
            Taylor(integral, sp.Sum(general, (INDEX, 0, sp.oo)), parts[0]),
            bound if ordered else sp.Abs(bound, evaluate=False),
            rival < 1 if (sign := facts.sign(1 - rival)) is None else sp.true if sign == 1 else sp.false,
        )
    raise Stuck


def termwise(function: Expr, x: Expr, low: Expr, high: Expr) -> Rewrite | None:
    """The integral moved inside the sum that its integrand holds."""
    if not function.has(sp.Sum):
        return None
    (offset, term), span = parts(function), (x, low, high)
    constant, varying = term.as_independent(x, as_Add=False)
    value = sp.Integral(offset, span) + sp.Sum(constant * sp.Integral(varying, span), (INDEX, 0, sp.oo))
    return Termwise(sp.Integral(function, span), value, sp.Mul(*map(next_ratio, sp.Mul.make_args(term))))


def next_ratio(factor: Expr) -> Expr:
    """factor(i + 1)/factor(i)."""
    if isinstance(factor, sp.Pow) and not factor.base.has(INDEX):
        return expr(factor.base ** sp.expand(factor.exp.subs(INDEX, INDEX + 1) - factor.exp))
    ratio = sp.powsimp(sp.expand_func(factor.subs(INDEX, INDEX + 1) / factor).rewrite(sp.gamma))
    return expr(sp.gammasimp(ratio) if ratio.has(sp.gamma) else ratio)


def parts(expression: Expr) -> tuple[Expr, Expr]:
    """(offset, general term) of offset + the sum of the terms from i = 0."""
    total, *others = expression.atoms(sp.Sum)
    if others:
        raise InputError("a series must be written with one sum")
    index, first, _ = total.limits[0]
    stand_in = sp.Symbol("_sum")
    weight = sp.diff(expression.xreplace({total: stand_in}), stand_in)
    return expression.xreplace({total: sp.S.Zero}), weight * total.function.subs(index, INDEX + first)


def partial(expression: Expr, count: Expr = COUNT) -> Expr:
    offset, term = parts(expression)
    return expr(offset + sp.Sum(term, (INDEX, 0, count - 1)))
