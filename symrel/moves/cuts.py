"""The density that a fuzzy number has through its cuts."""

import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import Root
from symrel.functions.trees import expr
from symrel.model import symbolic as special
from symrel.model.custom import CustomFuzzy
from symrel.model.quantity import Quantity
from symrel.moves.algebra import factored, neat, straightened, tidy
from symrel.moves.chain import define
from symrel.moves.draft import Draft
from symrel.moves.landmarks import roots
from symrel.moves.variables import Piece, Variable, X, formula_of, with_standard
from symrel.record.steps import Earlier


def level_symbol(d: Draft) -> Expr:
    return d.fresh("lambda", "nu", positive=True)


def cut(side: Quantity, level: Expr) -> tuple[Expr, Expr]:
    if not isinstance(side, CustomFuzzy):
        low, high = side.cut_at(special, level)
        return low, high
    t = sp.Symbol("_t", real=True)
    membership = formula_of(side, side.user_function, t)
    rising, falling = sp.Tuple(t, side.low, side.peak), sp.Tuple(t, side.peak, side.high)
    return Root(membership - level, rising), Root(level - membership, falling)


def by_cuts(d: Draft, side: Quantity) -> Variable:
    """Derives the density where the membership is mu, and puts in the membership on each flank."""
    level = level_symbol(d)
    low, high = cut(side, level)
    if isinstance(side, CustomFuzzy):
        height = sp.Integral(1 / (high - low), (level, 0, sp.Max(0, sp.Min(1, formula_of(side, side.user_function)))))
        return Variable([Piece(side.low, side.peak, height), Piece(side.peak, side.high, height)])
    name = d.fresh("h", "g").name
    grade = d.declare(name, "positive", "a grade of membership", example=0.5, between=(0, 1), is_input=False)
    width = factored(high - low)
    why = "Every cut up to the grade of a value holds that value, and adds one over its width to the density there."
    chain = define(d, d.fresh("f").name, sp.Integral(1 / width, (level, 0, grade)), why, is_result=False)
    if not width.is_polynomial(level):
        chain.substitute(d.fresh("u", positive=True), width.as_independent(level)[1])
    density = chain.integrate().simplify().result

    def piece(ends: tuple[Expr, ...], value: Expr, membership: Expr) -> Piece:
        origin = Earlier(chain.definition.xreplace({grade: membership}), value, chain.record, ((grade, membership),))
        return Piece(ends[0], ends[1], value, origin=origin)

    core, pieces = (low.subs(level, 1), high.subs(level, 1)), []
    for end, edge, sign in ((low, core[0], -1), (high, core[1], 1)):
        if not end.has(level):
            continue
        # In terms of the distance from the core, which is positive, so that roots of squares resolve.
        distance = sp.Symbol("_distance", positive=True)
        membership = roots(sign * (end - edge) - distance, level)[0]
        plain = tidy(density.subs(grade, membership)).replace(sp.log, lambda u, x=distance: sp.log(straightened(u, x)))
        value = expr(plain).subs(distance, sign * (X - edge))
        far = sp.limit(end, level, 0, "+")
        ends = (sign * sp.oo if far.has(sp.oo, -sp.oo) else far, edge)
        pieces.append(with_standard(piece(ends[::-sign], value, membership.subs(distance, sign * (X - edge)))))
    if core[0] != core[1]:
        pieces.insert(int(low.has(level)), piece(core, neat(density.subs(grade, 1)), sp.S.One))
    return Variable(pieces)
