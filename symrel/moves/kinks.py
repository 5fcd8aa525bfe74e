"""Cuts a function at its kinks into pieces that have none."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cmp_to_key, reduce
from itertools import pairwise

import sympy as sp
from sympy import Expr

from symrel._errors import InputError
from symrel.functions.trees import expr, operands
from symrel.moves.algebra import neat, tidy
from symrel.moves.draft import Draft
from symrel.moves.landmarks import breaks, landmarks, roots
from symrel.moves.task import Stuck
from symrel.moves.variables import Piece, Variable, X, common_range, with_standard
from symrel.proof.kernel import Kernel
from symrel.record.steps import Chain, Step

_KINKED = (sp.Max, sp.Min, sp.Abs, sp.sign, sp.Heaviside)


def cases(expression: Expr, d: Draft) -> list[Piece]:
    """An expression in X as pieces without max, min, abs or sign. Raises Stuck if the order of its kinks is open."""

    def compare(a: Expr, b: Expr) -> int:
        if (sign := d.sign(a - b)) is None:
            raise Stuck
        return sign

    def resolved(node: Expr) -> Expr:
        parts = operands(node)
        if isinstance(node, sp.Max | sp.Min):
            wanted = 1 if isinstance(node, sp.Max) else -1
            return reduce(lambda a, b: a if compare(a.subs(X, inside), b.subs(X, inside)) == wanted else b, parts)
        sign = compare(parts[0].subs(X, inside), sp.S.Zero)
        return sign * parts[0] if isinstance(node, sp.Abs) else expr(node.func(sign))

    ends, pieces = [-sp.oo, *sorted(landmarks(expression, X), key=cmp_to_key(compare)), sp.oo], []
    step = sp.Symbol("_step", positive=True)
    for low, high in pairwise(ends):
        beside = high - step if low.is_infinite else low + step if high.is_infinite else (low + high) / 2
        inside = X if len(ends) == 2 else beside
        value = tidy(expr(expression.replace(lambda node: isinstance(node, _KINKED) and node.has(X), resolved)))
        if value != 0:
            pieces.append(Piece(low, high, neat(value) if not value.is_Add else value))
    return pieces


def _cut(pieces: list[Piece], d: Draft) -> Iterator[Piece]:
    for piece in pieces:
        if not any(node.has(X) for node in piece.value.atoms(*_KINKED)):
            yield piece
            continue
        for part in cases(piece.value, d):
            if ends := common_range(piece, part, d):
                yield with_standard(Piece(*ends, part.value))


def without_kinks(side: Variable, d: Draft) -> Variable:
    """Cut where that can be done. A kink that cannot even be located would escape the checks, and is refused."""
    given = [piece.value for piece in (*side.density, *(side.tails[0] if side.tails else ())) if not piece.origin]
    for zero in (zero for value in given if not value.has(sp.Integral) for zero in breaks(value) if zero.has(X)):
        if not roots(zero, X) and d.sign(zero) is None:
            raise InputError(
                f"derive cannot solve {zero.subs(X, sp.Symbol('x'))} = 0 for the kink of a formula; give it in pieces "
                "(as points, or as a Mixture), or use solve, which finds kinks in numbers"
            )
    with suppress(Stuck):
        density = list(_cut(side.density, d))
        tails = (list(_cut(side.tails[0], d)), list(_cut(side.tails[1], d))) if side.tails else None
        if (density, tails) != (side.density, side.tails):
            return replace(side, density=density, tails=tails, stated=side, steady=None)
    return side


def clipped(criterion: Variable, d: Draft) -> Variable:
    """A user's membership counts as 0 below 0 and as 1 above 1. Most never get there, as the kernel can show."""
    lower, upper = criterion.tails or ([], [])
    for piece in lower[:1]:
        held = sp.Max(0, sp.Min(1, piece.value))
        bare, meant = (sp.Integral(value, (X, piece.low, piece.high)) for value in (piece.value, held))
        if not Kernel(d).proves(Chain(X, bare, steps=(Step(meant, ""),))):
            tails = [replace(piece, value=held), *lower[1:]], [*upper[:-1], replace(upper[-1], value=1 - held)]
            return replace(criterion, density=[replace(criterion.density[0], value=sp.diff(held, X))], tails=tails)
    return criterion
