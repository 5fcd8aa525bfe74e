"""The modified Bessel function of the second kind."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from mpmath import MPContext, libmp
from sympy import Expr

from symrel.functions.special import Notation, Special, Spelling, off_the_cut
from symrel.functions.trees import expr
from symrel.numerics.multiple import (
    Raw,
    by_mpmath,
    div,
    exp,
    finf,
    fnan,
    fzero,
    is_finite,
    magnitude,
    mul,
    neg,
    shift,
    sqrt,
)

if TYPE_CHECKING:
    from flint import acb


_LONGEST = 20  # terms of an elementary form


class BesselK(Special):
    """Half the integral of t^(order - 1) exp(-z (t + 1/t)/2) over t > 0, for z > 0."""

    is_positive = turns = True
    notation = Notation("K", "K", "K is the modified Bessel function of the second kind")

    @property
    def positive_arguments(self) -> tuple[Expr, ...]:
        return self.args[1:]

    def twins(self) -> tuple[Expr, ...]:
        return (BesselK(-self.args[0], self.args[1], evaluate=False),)

    @classmethod
    def eval(cls, order: Expr, z: Expr) -> Expr | None:
        if z == sp.oo:
            return sp.S.Zero
        if order.could_extract_minus_sign():
            return expr(cls(-order, z))
        if isinstance(n := order - sp.S.Half, sp.Integer) and n < _LONGEST:
            terms = (sp.binomial(n + k, k) * sp.ff(n, k) / (2 * z) ** k for k in range(n + 1))
            return expr(sp.sqrt(sp.pi / 2) / sp.sqrt(z) * sp.exp(-z) * sp.Add(*terms))
        return None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        order, z = arguments
        return None, -BesselK(order - 1, z) - order / z * self

    def singularities(self) -> tuple[Expr, ...]:
        return self.args[1:]

    def shown(self) -> tuple[Expr, list[tuple[Expr, ...]]]:
        return self.args[0], [self.args[1:]]

    @staticmethod
    def raw(order: Raw, z: Raw, prec: int) -> Raw:
        if z[0] or not z[1] or not is_finite(order):
            return {finf: fzero, fzero: finf}.get(z, fnan) if is_finite(order) else fnan
        if magnitude(z) > prec + 2 * max(0, magnitude(order)):
            return mul(sqrt(div(libmp.mpf_pi(prec + 8), shift(z, 1), prec + 8), prec + 8), exp(neg(z), prec + 8), prec)
        return by_mpmath(MPContext.besselk, (libmp.mpf_abs(order),), z, prec)

    @staticmethod
    def ball(analytic: bool, order: acb, z: acb) -> acb:
        return off_the_cut(analytic, z, lambda: z.bessel_k(order))

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        return {"besselk": lambda order, z: cls(order, z)}
