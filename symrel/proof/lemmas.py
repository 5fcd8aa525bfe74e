"""The definite integrals that the kernel takes on trust. A test compares each with a numerical integration.

[Owen]  D. B. Owen, A table of normal integrals, Communications in Statistics B 9 (1980) 389-419.
[DLMF]  NIST Digital Library of Mathematical Functions.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import BetaOdds, GammaP, GammaQ, OwenT, Phi, phi
from symrel.record.steps import Instance

X = sp.Symbol("_lemma", real=True)


class Lemma(NamedTuple):
    """The integral of `integrand` over X from `low` to `high` is `value`, where the condition holds."""

    integrand: Expr
    low: Expr
    high: Expr
    value: Expr
    condition: Expr = sp.true


def normal_difference(a: Expr, b: Expr) -> Lemma:
    """The chance that one normal variable lies below another [Owen]."""
    return Lemma(phi(X) * Phi(a + b * X), -sp.oo, sp.oo, Phi(a / sp.sqrt(1 + b**2)))


def owen(h: Expr, c: Expr, b: Expr) -> Lemma:
    """The bivariate normal distribution function in terms of T [Owen]."""
    k = c * h / sp.sqrt(1 + b**2)
    # Phi(k) - 1/2 + Phi(h) is written so that no half cancels in the tails.
    halves = sp.Piecewise((Phi(k) - Phi(-h), c < 0), (Phi(k) + Phi(h), True)) / 2
    value = halves - OwenT(h, c + b) - OwenT(k, (1 + b**2) / c + b)
    return Lemma(phi(X) * Phi(c * h + b * X), -sp.oo, h, value, sp.Ne(c, 0))


def owen_centred(h: Expr, b: Expr) -> Lemma:
    """The same where the line passes through the origin."""
    return Lemma(phi(X) * Phi(b * X), -sp.oo, h, Phi(h) / 2 - OwenT(h, b))


def owen_half_line(a: Expr, b: Expr) -> Lemma:
    """The same up to 0."""
    k = a / sp.sqrt(1 + b**2)
    return Lemma(phi(X) * Phi(a + b * X), -sp.oo, sp.S.Zero, Phi(k) / 2 - OwenT(k, b))


def gamma_below(shape: Expr, rate: Expr, order: Expr, odds: Expr) -> Lemma:
    """The quotient of two gamma variables has a beta distribution in its odds [DLMF, sections 8.14 and 8.17]."""
    integrand = X ** (shape - 1) * sp.exp(-rate * X) * GammaP(order, odds * rate * X)
    value = sp.gamma(shape) / rate**shape * BetaOdds(order, shape, odds)
    return Lemma(integrand, sp.S.Zero, sp.oo, value, sp.And(shape > 0, rate > 0, order > 0, odds > 0))


def gamma_above(shape: Expr, rate: Expr, order: Expr, odds: Expr) -> Lemma:
    """Its complement."""
    below = gamma_below(shape, rate, order, odds)
    integrand = X ** (shape - 1) * sp.exp(-rate * X) * GammaQ(order, odds * rate * X)
    return below._replace(integrand=integrand, value=sp.gamma(shape) / rate**shape * BetaOdds(shape, order, 1 / odds))


LEMMAS: dict[str, Callable[..., Lemma]] = {
    lemma.__name__: lemma for lemma in (normal_difference, owen, owen_centred, owen_half_line, gamma_below, gamma_above)
}


def stated(instance: Instance) -> Lemma:
    own = LEMMAS[instance.lemma](*instance.arguments)
    mirrored = own._replace(integrand=own.integrand.xreplace({X: -X}), low=-own.high, high=-own.low)
    return mirrored if instance.is_mirrored else own
