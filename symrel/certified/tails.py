"""Rigorous bounds on the part of an integral next to an infinite or singular end."""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any

import sympy as sp
from mpmath import libmp
from mpmath.libmp import finf, fninf, fone, fzero

from symrel.certified.balls import Ball, arb, enclosure, flint
from symrel.engine.algebra import neat
from symrel.engine.landmarks import linear
from symrel.engine.special import BetaDensity, BetaOdds, Expr, GammaDensity, GammaP, GammaQ, Phi, phi

Interval = tuple[Any, Any]  # of mpmath's raw numbers: unlike a ball, it may reach infinity on one side only
_EVERYTHING = (fninf, finf)


def raw(exact: Ball) -> Any:
    mantissa, exponent = exact.man_exp()
    return libmp.from_man_exp(int(mantissa), int(exponent))


def interval(value: Ball) -> Interval:
    if not value.is_finite() or not value.imag.contains(0):
        return _EVERYTHING
    return raw(value.real.lower()), raw(value.real.upper())


def _arb(value: Any) -> Ball:
    return (
        arb(libmp.to_int(libmp.mpf_shift(value, -value[2]))) * arb(2) ** value[2]
        if value[1]
        else arb(0 if value == fzero else "inf")
    )


def span(node: Expr, x: Expr, over: Interval, point: Mapping[Expr, Any]) -> Interval:
    """An interval that holds every value of a real expression while x runs over an interval."""
    prec = flint.ctx.prec
    if not node.has(x):
        return interval(enclosure(node, point)({}, False))
    if node == x:
        return over
    if isinstance(node, Phi | phi | GammaP | GammaQ | BetaOdds):
        return fzero, fone
    if isinstance(node, GammaDensity | BetaDensity):
        return span(node.written_out(), x, over, point)
    parts = [span(argument, x, over, point) for argument in node.args]
    if node.is_Add or node.is_Mul:
        return reduce(lambda a, b: (libmp.mpi_add if node.is_Add else libmp.mpi_mul)(a, b, prec), parts)
    if node.is_Pow and node.exp.is_Integer:
        return libmp.mpi_pow_int(parts[0], int(node.exp), prec)  # type: ignore[no-any-return]
    if node.is_Pow or isinstance(node, sp.log):  # the integrand is real, so the base is not negative
        logarithm = libmp.mpi_log(tuple(fzero if end[0] else end for end in parts[0]), prec)
        return _exp(libmp.mpi_mul(logarithm, parts[1], prec)) if node.is_Pow else logarithm
    return _exp(parts[0]) if isinstance(node, sp.exp) else _EVERYTHING


def _exp(argument: Interval) -> Interval:
    far = libmp.from_int(10**9)  # widening is always safe, and keeps exp quick
    low, high = argument
    low = fninf if libmp.mpf_lt(low, libmp.mpf_neg(far)) else far if libmp.mpf_lt(far, low) else low
    high = finf if libmp.mpf_lt(far, high) else libmp.mpf_neg(far) if libmp.mpf_lt(high, libmp.mpf_neg(far)) else high
    return libmp.mpi_exp((low, high), flint.ctx.prec)  # type: ignore[no-any-return]


def _largest(values: Interval) -> Ball:
    return arb("inf") if libmp.fnan in values else _arb(libmp.mpi_abs(values)[1])


def _densities(factor: Expr) -> Iterator[tuple[Expr, Expr, Callable[[Expr], tuple[Expr, Expr]]]]:
    """A standard density in a factor: itself, its variable u, and its areas below and above a value of u."""
    if isinstance(factor, phi):
        yield factor, factor.args[0], lambda u: (Phi(u), Phi(-u))
    elif isinstance(factor, GammaDensity):
        yield factor, factor.args[1], lambda u: (GammaP(factor.args[0], u), GammaQ(factor.args[0], u))
    elif isinstance(factor, BetaDensity):
        a, b, variable, _ = factor.args
        yield factor, variable, lambda u: (BetaOdds(a, b, u / (1 - u)), BetaOdds(b, a, (1 - u) / u))
    elif isinstance(factor, sp.exp):
        yield factor, -factor.args[0], lambda u: (1 - sp.exp(-u), sp.exp(-u))
    elif factor.is_Pow and factor.exp == -2 and factor.base.is_Add and 1 in factor.base.args:
        yield factor, factor.base - 1, lambda u: (u / (1 + u), 1 / (1 + u))


class Tails:
    """Writes an integrand as a density times a bounded rest: its tail is at most that bound times the density's."""

    def __init__(self, integrand: Expr, x: Expr, point: Mapping[Expr, Any]) -> None:
        self.integrand, self.x, self.point, self.ways = integrand, x, point, []
        for density, u, areas in (found for f in sp.Mul.make_args(integrand) if f.has(x) for found in _densities(f)):
            slope = sp.diff(u, x)
            factors = sp.sift(
                sp.Mul.make_args(integrand / density / slope),
                lambda f: f.is_Function or not linear(f.as_base_exp()[0], x),
            )
            rest = sp.powsimp(neat(sp.Mul(*factors[False]))) * sp.Mul(*factors[True])
            self.ways.append((u, slope, rest, isinstance(density, phi), [enclosure(area, point) for area in areas(u)]))

    def bound(self, cut: Ball, upward: bool) -> Ball:
        """At least the integral of |integrand| from a positive cut up to infinity, or down to 0."""
        over = (interval(cut)[0], finf) if upward else (fzero, interval(cut)[1])
        bounds = [] if upward else [abs(cut) * _largest(span(self.integrand, self.x, over, self.point))]
        for u, slope, rest, whole_line, areas in self.ways:
            least, most = span(slope, self.x, over, self.point)
            rises, falls = libmp.mpf_ge(least, fzero), libmp.mpf_le(most, fzero)
            in_support = whole_line or libmp.mpf_ge(span(u, self.x, over, self.point)[0], fzero)
            if (rises or falls) and in_support:
                area = abs(areas[rises == upward]({self.x: cut}, False))
                bounds.append(_largest(span(rest, self.x, over, self.point)) * area)
        return min((bound.upper() for bound in bounds if bound.is_finite()), default=arb("inf"))
