"""The derivatives of F by each parameter: of its closed form, and as integrals that do not cancel."""

from dataclasses import replace
from functools import partial

import sympy as sp
from sympy import Expr

from symrel.functions.trees import expr
from symrel.moves.algebra import neat, shortest
from symrel.moves.draft import Draft
from symrel.moves.nesting import mean_grade
from symrel.moves.reduction import Pair, Reduction
from symrel.moves.variables import Piece, Variable, as_function, expectation
from symrel.record.assumptions import Assumptions


def total_derivative(expression: Expr, parameter: Expr, d: Assumptions) -> Expr:
    """The derivative through the abbreviations, which stay in the result."""
    slope = sp.diff(expression, parameter)
    for symbol in sorted(d.definitions.keys() & expression.free_symbols, key=sp.default_sort_key):
        if parameter in d.unfolded(symbol).free_symbols:
            definition = d.definitions[symbol]
            inner = total_derivative(definition, parameter, d)
            if isinstance(definition, sp.Pow) and definition.exp == sp.S.Half:
                inner = expr(inner.subs(definition, symbol))
            if definition.is_Mul and sp.denom(ratio := neat(inner / definition)).is_positive:
                inner = shortest(inner, symbol * ratio)
            slope += sp.diff(expression, symbol) * inner
    return expr(slope.replace(sp.Heaviside, _step))


def _step(x: Expr, *_: Expr) -> Expr:
    return expr(sp.Piecewise((0, x < 0), (sp.S.Half, sp.Eq(x, 0)), (1, True)))


def is_explicit(expression: Expr) -> bool:
    return not expression.has(sp.Derivative, sp.Subs, sp.DiracDelta)


def _changed(pieces: list[Piece], parameter: Expr, d: Draft) -> list[Piece]:
    changed = (replace(piece, value=total_derivative(piece.value, parameter, d)) for piece in pieces)
    return [piece for piece in changed if piece.value != 0]


def _lower_tail_slope(side: Variable, parameter: Expr, d: Draft) -> list[Piece] | None:
    """How the distribution function moves with the parameter, or None if that has no formula."""
    if side.tails is None and len(side.density) == 2 and side.density[0].high == side.density[1].low:
        # Each flank from its own end, where the tail is one term and nothing cancels.
        lower, upper = (
            Variable([piece]).tail(up, d)[up] for up, piece in zip((False, True), side.density, strict=True)
        )
        pieces = _changed([lower, upper.times(sp.S.NegativeOne)], parameter, d)
    elif any(piece.value.has(sp.Integral) and piece.value.has(parameter) for piece in side.tail(False, d)):
        return None
    else:
        pieces = _changed(side.tail(False, d), parameter, d)
    usable = all(is_explicit(piece.value) and not piece.value.has(sp.Integral) for piece in pieces)
    return pieces if usable else None


def _moved_by(pair: Pair, parameter: Expr, d: Draft) -> Expr:
    """The part of dF that comes from the inner variable."""
    side, sign = pair.inner, 1 if pair.outer_is_load else -1
    pieces = _lower_tail_slope(side, parameter, d)
    if pieces is None:  # differentiate its density instead
        score = Variable(_changed(side.density, parameter, d))
        return expectation(score, pair.outer.tail(pair.outer_is_load), pair.x, d, name=False)
    shifts = (w * total_derivative(at, parameter, d) * as_function(pair.outer.density, at) for at, w in side.atoms)
    return expr(sign * (expectation(pair.outer, pieces, pair.x, d, name=False) - sp.Add(*shifts)))


def slope_integral(reduction: Reduction, parameter: Expr) -> Expr:
    d, pair = reduction.d, reduction.steady_pair
    if not reduction.is_nested:
        return expr(_moved_by(pair, parameter, d) + _moved_by(pair.turned(pair.x), parameter, d))
    stress, strength, threshold = reduction.sides
    mean = partial(mean_grade, s=reduction.s, r=reduction.r, d=d)
    total = mean(stress, strength, _changed(threshold.tail(True), parameter, d))
    for side, is_stress in ((stress, True), (strength, False)):
        if (pieces := _lower_tail_slope(side, parameter, d)) is None:
            moved, weights, sign = Variable(_changed(side.density, parameter, d)), threshold.tail(True), 1
        else:
            moved, weights, sign = Variable(pieces), threshold.density, -1 if is_stress else 1
        total += sign * (mean(moved, strength, weights) if is_stress else mean(stress, moved, weights))
    return total
