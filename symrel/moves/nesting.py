"""The mean grade of the margin, strength minus stress, as integrals that generated code evaluates well.

The definition integrates over the margin, where a narrow density would be lost in the rounding of stress + margin.
Here each side has a variable of its own, and where the grade is constant the inner integral is a tail.
"""

from collections.abc import Iterator

import sympy as sp
from sympy import Expr

from symrel.functions.special import Special
from symrel.functions.trees import exchanged
from symrel.moves.draft import Draft
from symrel.moves.variables import Piece, Variable, X, difference, expectation, meetings

_COST_OF_A_SHAPE = 30  # operations in a gamma or beta density


def _cost_inside(side: Variable) -> tuple[bool, int]:
    values = sp.Tuple(*(piece.value for piece in side.density))
    shapes = sum(call.shapes for call in values.atoms(Special))
    return side.tails is None, int(sp.count_ops(values)) + _COST_OF_A_SHAPE * shapes


def mean_grade(stress: Variable, strength: Variable, grade: list[Piece], s: Expr, r: Expr, d: Draft) -> Expr:
    """`s` runs through the stress, and `r` through the strength."""
    load, capacity = (Variable(side.density) if side.atoms else side for side in (stress, strength))
    with_atoms = (Variable([], strength.atoms), stress), (capacity, Variable([], stress.atoms))
    total = sp.Add(*(expectation(difference(*sides, s, d), grade, s, d, name=False) for sides in with_atoms))
    if _cost_inside(capacity) <= _cost_inside(load):
        outer, x, inside = load, s, _averaged(capacity, grade, 1, r, d)
    else:
        outer, x, inside = capacity, r, _averaged(load, grade, -1, s, d)
    return sp.Add(total, expectation(outer, list(inside), x, d, name=False))


def shortfall(stress: Variable, strength: Variable, level: Expr, below: bool, r: Expr, d: Draft) -> Expr:
    """The mean of how far the margin lies below a level, or above it, where 0 counts on the other side."""
    moved = [piece.moved(1, -level) for piece in stress.tail(upper=below)]
    return sp.Add(*(integral for integral, _, _ in meetings(strength.tail(upper=not below), moved, r, d, name=False)))


def _averaged(inner: Variable, grade: list[Piece], sign: int, y: Expr, d: Draft) -> Iterator[Piece]:
    """The mean of grade(sign (y - X)) over the inner variable y, as a function of X."""
    outer = sp.Symbol("_outer", real=True)
    for piece in grade:
        if inner.tails and not piece.value.has(X) and piece.low.is_infinite != piece.high.is_infinite:
            end = piece.high if piece.low.is_infinite else piece.low
            for part in inner.tail(upper=(piece.high == sp.oo) == (sign == 1)):
                yield part.moved(1, sign * end).times(piece.value)
            continue
        for integral, part, _ in meetings(inner.density, [piece.moved(sign, -sign * outer)], y, d, name=False):
            # Beyond these ends the two do not meet.
            first, last = [sign * end for end in (piece.low, piece.high)][::sign]
            yield Piece(part.low - last, part.high - first, exchanged(integral, {outer: X}))
