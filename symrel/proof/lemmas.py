"""The definite integrals that the kernel takes on trust. A test compares each with a numerical integration.

[Owen]  D. B. Owen, A table of normal integrals, Communications in Statistics B 9 (1980) 389-419.
[DLMF]  NIST Digital Library of Mathematical Functions.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp
from sympy import Expr
from sympy.logic.boolalg import Boolean

from symrel.functions.symbolic import BesselK, BetaOdds, GammaP, GammaQ, Hyp1F1, Hyp2F1, Hyp3F2, OwenT, Phi, phi
from symrel.record.steps import Instance

X = sp.Symbol("__lemma", real=True)


class Lemma(NamedTuple):
    """The integral of `integrand` over X from `low` to `high` is `value`, where the condition holds."""

    integrand: Expr
    low: Expr
    high: Expr
    value: Expr
    condition: Boolean = sp.true


def owen(h: Expr, c: Expr, b: Expr) -> Lemma:
    """The bivariate normal distribution function in terms of T [Owen]."""
    k = c * h / sp.sqrt(1 + b**2)
    # Phi(k) - 1/2 + Phi(h) is written so that no half cancels in the tails.
    halves = sp.Piecewise((Phi(k) - Phi(-h), c < 0), (Phi(k) + Phi(h), True)) / 2
    value = halves - OwenT(h, c + b) - OwenT(k, (1 + b**2) / c + b)
    return Lemma(phi(X) * Phi(c * h + b * X), -sp.oo, h, value, sp.Ne(c, 0))


def owen_any_line(h: Expr, a: Expr, b: Expr) -> Lemma:
    """The same where the line may pass through the origin, and the range may end at 0."""
    k = a / sp.sqrt(1 + b**2)
    cases = [(Phi(h) / 2 - OwenT(h, b), sp.Eq(a, 0)), (Phi(k) / 2 - OwenT(k, b), sp.Eq(h, 0))]
    value = cases[1][0] if h == 0 else cases[0][0] if a == 0 else sp.Piecewise(*cases, (owen(h, a / h, b).value, True))
    return Lemma(phi(X) * Phi(a + b * X), -sp.oo, h, value)


def gamma_below(shape: Expr, rate: Expr, order: Expr, odds: Expr) -> Lemma:
    """The quotient of two gamma variables has a beta distribution in its odds, with I as in [DLMF 8.17]."""
    integrand = X ** (shape - 1) * sp.exp(-rate * X) * GammaP(order, odds * rate * X)
    value = sp.gamma(shape) / rate**shape * BetaOdds(order, shape, odds)
    return Lemma(integrand, sp.S.Zero, sp.oo, value, sp.And(shape > 0, rate > 0, order > 0, odds > 0))


def gamma_above(shape: Expr, rate: Expr, order: Expr, odds: Expr) -> Lemma:
    """Its complement."""
    below = gamma_below(shape, rate, order, odds)
    integrand = X ** (shape - 1) * sp.exp(-rate * X) * GammaQ(order, odds * rate * X)
    return below._replace(integrand=integrand, value=sp.gamma(shape) / rate**shape * BetaOdds(shape, order, 1 / odds))


def bessel(order: Expr, a: Expr, b: Expr) -> Lemma:
    """[DLMF 10.32.10], with its variable scaled."""
    value = 2 * (b / a) ** (order / 2) * BesselK(order, 2 * sp.sqrt(a * b))
    return Lemma(X ** (order - 1) * sp.exp(-a * X - b / X), sp.S.Zero, sp.oo, value, sp.And(a > 0, b > 0))


def _beta_mean(a: Expr, b: Expr, function: Expr, mean: Expr, *conditions: Boolean) -> Lemma:
    """That a function has this mean under the beta distribution."""
    integrand, beta = X ** (a - 1) * (1 - X) ** (b - 1) * function, sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)
    return Lemma(integrand, sp.S.Zero, sp.S.One, beta * mean, sp.And(a > 0, b > 0, *conditions))


def gauss(a: Expr, b: Expr, c: Expr, z: Expr) -> Lemma:
    """Euler's integral of 2F1 [DLMF 15.6.1]."""
    return _beta_mean(a, b, (1 - z * X) ** -c, Hyp2F1(c, a, a + b, z), z < 1)


def kummer(a: Expr, b: Expr, z: Expr) -> Lemma:
    """Its confluent case [DLMF 13.4.1]."""
    return _beta_mean(a, b, sp.exp(z * X), Hyp1F1(a, a + b, z))


def beta_below(a: Expr, b: Expr, c: Expr, d: Expr) -> Lemma:
    """The chance that one beta variable lies below another: Euler's integral of 3F2 [DLMF 16.5.2], as I is a 2F1."""
    above = sp.gamma(a + c) * sp.gamma(a + b) * sp.gamma(c + d)
    below = sp.gamma(a + b + c) * sp.gamma(a) * sp.gamma(c + 1) * sp.gamma(d)
    mean = above / below * Hyp3F2(c, 1 - d, a + c, c + 1, a + b + c)
    return _beta_mean(a, b, BetaOdds(c, d, X / (1 - X)), mean, c > 0, d > 0)


def beta_above(a: Expr, b: Expr, c: Expr, d: Expr) -> Lemma:
    """Its mirror image."""
    below = beta_below(b, a, c, d)
    return below._replace(integrand=below.integrand.xreplace({X: 1 - X}))


def cauchy_difference(a: Expr, b: Expr) -> Lemma:
    """A sum of Cauchy variables is one, and their scales add."""
    return Lemma(sp.atan(a + b * X) / (1 + X**2), -sp.oo, sp.oo, sp.pi * sp.atan(a / (1 + sp.Abs(b))))


LEMMAS: dict[str, Callable[..., Lemma]] = {
    lemma.__name__: lemma
    for lemma in (owen, owen_any_line, gamma_below, gamma_above)
    + (bessel, gauss, kummer, beta_below, beta_above, cauchy_difference)
}


def stated(instance: Instance) -> Lemma:
    own = LEMMAS[instance.lemma](*instance.arguments)
    mirrored = own._replace(integrand=own.integrand.xreplace({X: -X}), low=-own.high, high=-own.low)
    return mirrored if instance.is_mirrored else own
