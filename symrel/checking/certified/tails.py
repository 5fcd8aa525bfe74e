"""Rigorous bounds on the part of an integral next to an infinite or singular end."""

from collections.abc import Mapping
from fractions import Fraction

import sympy as sp
from mpmath import libmp
from mpmath.libmp import finf, fzero
from sympy import Expr

from symrel.checking.certified.balls import acb, arb, enclosure, from_raw, interval, spans_at
from symrel.checking.certified.intervals import EVERYTHING, Interval, Range, hull, meet, sign_of
from symrel.functions.special import Areas, Special
from symrel.moves.algebra import neat
from symrel.moves.landmarks import linear


def _density(factor: Expr, x: Expr) -> Areas | None:
    if isinstance(factor, Special):
        return None if sp.Tuple(*factor.args[: factor.shapes]).has(x) else factor.areas()
    if isinstance(factor, sp.exp):
        return Areas(-factor.args[0], 1 - factor, factor)
    if isinstance(factor, sp.Pow) and factor.exp == -2 and factor.base.is_Add and 1 in factor.base.args:
        return Areas(u := factor.base - 1, u / (1 + u), 1 / (1 + u))
    if (
        isinstance(factor, sp.Pow)
        and factor.exp.is_Rational
        and factor.exp < 0
        and factor.exp != -1
        and linear(factor.base, x)
    ):
        area = factor.base ** (factor.exp + 1) / abs(factor.exp + 1)
        return Areas(factor.base, area, None) if factor.exp > -1 else Areas(factor.base, None, area)
    return None


def _largest(values: Interval) -> arb:
    return from_raw(libmp.mpi_abs(values)[1])


class Tails:
    """Writes an integrand as a density times a bounded rest: its tail is at most that bound times the density's."""

    def __init__(self, integrand: Expr, x: Expr, point: Mapping[Expr, float | Fraction]) -> None:
        spans = spans_at(point)
        self.x, self.integrand, self.ways = x, spans.of(integrand, x), []
        product = sp.Mul.make_args(integrand)
        for place, factor in enumerate(product):
            if not factor.has(x) or (density := _density(factor, x)) is None:
                continue
            slope = sp.diff(density.u, x)
            factors = sp.sift(
                sp.Mul.make_args(sp.Mul(*product[:place], *product[place + 1 :]) / slope),
                lambda f: f.is_Function or not linear(f.as_base_exp()[0], x),
            )
            rest = sp.powsimp(neat(sp.Mul(*factors[False]))) * sp.Mul(*factors[True])
            areas = [None if area is None else enclosure(area, point) for area in (density.below, density.above)]
            parts = spans.of(density.u, x), spans.of(slope, x), Range(spans, rest, x, derivatives=0).over
            support = hull(*map(spans.constant, density.support))
            self.ways.append((parts, spans.continuity(density.u, x), support, areas))

    def bound(self, cut: acb, upward: bool) -> arb:
        """At least the integral of |integrand| from a cut up to infinity, or down to 0. The cut is not negative."""
        over = (interval(cut)[0], finf) if upward else (fzero, interval(cut)[1])
        bounds = [] if upward else [abs(cut) * _largest(self.integrand(over))]
        for (u, slope, rest), is_continuous, support, areas in self.ways:
            direction = sign_of(slope(over), strict=False)
            if direction and is_continuous(over) and (support == EVERYTHING or meet(u(over), support) == u(over)):
                area = areas[(direction > 0) == upward]
                bounds += [_largest(rest(over)) * abs(area({self.x: cut}, False))] if area else []
        return min((bound.upper() for bound in bounds if bound.is_finite()), default=arb("inf"))
