"""Rules for rational functions."""

import sympy as sp
from sympy import Expr

from symrel.functions.trees import expr
from symrel.moves.algebra import factored, summands
from symrel.moves.landmarks import linear
from symrel.moves.task import ANYWHERE, Stuck, Task
from symrel.record.steps import Instance, Rewrite

_HIGHEST_DEGREE = 12


def rational(task: Task) -> Rewrite:
    """All at once, as out to infinity the fractions may diverge one by one."""
    x, ends = task.x, (task.low, task.high)
    if task.function.is_Add or not task.function.is_rational_function(x) or ANYWHERE in ends:
        raise Stuck
    constants = (own for own in task.function.atoms(sp.Pow, sp.Function) if not own.has(x))
    opaque = sorted((own for own in constants if not own.is_rational_function()), key=str)
    names = {sp.Symbol(f"_c{place}", positive=own.is_positive): own for place, own in enumerate(opaque)}
    above, below = sp.together(task.function.xreplace({own: name for name, own in names.items()})).as_numer_denom()
    is_endless = any(end.is_infinite for end in ends)
    if not 0 < sp.degree(below, x) <= _HIGHEST_DEGREE or (is_endless and sp.degree(below, x) - sp.degree(above, x) < 2):
        raise Stuck
    plain, logarithms = sp.S.Zero, dict[Expr, Expr]()
    for fraction in summands(sp.apart(above / below, x), x, powers=False):
        plain += _integrated(factored(fraction), x, logarithms)
    # Each logarithm is taken of a ratio: to its value at the start, or to the first one, which is 1 at infinity.
    first, varying = next(iter(logarithms), x), sp.S.Zero
    for own, weight in logarithms.items():
        unit = first ** sp.Rational(sp.degree(own, x), sp.degree(first, x)) if is_endless else own.subs(x, task.low)
        varying += weight * sp.log(own / unit)
    start, stop = (_at_infinity(plain, end) if end.is_infinite else (plain + varying).subs(x, end) for end in ends)
    value = (stop - start).replace(sp.log, _logarithm).xreplace(names)
    if value.has(sp.nan, sp.zoo, sp.oo, sp.I):
        raise Stuck
    return task.by_primitive((plain + varying).xreplace(names), value)


def _logarithm(argument: Expr) -> Expr:
    return expr(sp.expand_log(sp.log(ratio)) if (ratio := factored(argument)).is_Pow else sp.log(ratio))


def _integrated(fraction: Expr, x: Expr, logarithms: dict[Expr, Expr]) -> Expr:
    """The primitive of one fraction, less its logarithm, whose weight is noted under its monic argument."""
    if fraction.is_polynomial(x):
        return expr(sp.Poly(fraction, x).integrate().as_expr())
    base, power = sp.denom(fraction).as_independent(x, as_Add=False)[1].as_base_exp()
    degree, monic = sp.degree(base, x), sp.Poly(base, x).monic().as_expr()
    above = factored(fraction * monic**power)
    if degree > 2 or (degree == 2 and power > 1) or sp.diff(above, x, degree) != 0:
        raise Stuck
    if power > 1:
        return expr(above * monic ** (1 - power) / (1 - power))
    logarithms[monic] = logarithms.get(monic, sp.S.Zero) + (above if degree == 1 else sp.diff(above, x) / 2)
    if degree == 1:
        return sp.S.Zero
    centre = -sp.diff(monic, x).subs(x, 0) / 2
    if not (square := factored(monic.subs(x, centre))).is_positive:
        raise Stuck
    return expr(above.subs(x, centre) / sp.sqrt(square) * sp.atan((x - centre) / sp.sqrt(square)))


def _at_infinity(primitive: Expr, end: Expr) -> Expr:
    """Only its arc tangents do not die away."""
    angles = sp.Add(*(term for term in sp.Add.make_args(primitive) if term.has(sp.atan)))
    return expr(angles.replace(sp.atan, lambda _: sp.sign(end) * sp.pi / 2))


def cauchy_difference(task: Task) -> Rewrite:
    angles = [factor for factor in task.others if isinstance(factor, sp.atan)]
    if len(angles) != 1 or not task.spans(-sp.oo, sp.oo) or not (line := linear(angles[0].args[0], task.x)):
        raise Stuck
    if (scale := factored(task.function / angles[0] * (1 + task.x**2))).has(task.x):
        raise Stuck
    return task.by_lemmas(scale, Instance("cauchy_difference", (factored(-line[0] * line[1]), line[0])))
