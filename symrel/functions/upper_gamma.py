"""The upper incomplete gamma function of any real order."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from mpmath import libmp
from sympy import Expr

from symrel.functions.incomplete_gamma import GammaQ, legendre_fraction
from symrel.functions.special import Notation, Special, Spelling, off_the_cut
from symrel.functions.trees import expr, operands
from symrel.numerics.multiple import (
    Raw,
    add,
    div,
    exp,
    finf,
    fnan,
    fone,
    from_int,
    fzero,
    gamma,
    is_finite,
    less,
    magnitude,
    mul,
    neg,
    power,
    rounded,
    sub,
    to_int,
)

if TYPE_CHECKING:
    from flint import acb


class UpperGamma(Special):
    """The integral of t^(s - 1) exp(-t) from u > 0 to infinity."""

    is_positive = turns = True
    notation = Notation(r"\Gamma", "Γ", "Γ(s, u) is the upper incomplete gamma function")

    @property
    def positive_arguments(self) -> tuple[Expr, ...]:
        return self.args[1:]

    def written_out(self) -> Expr | None:
        return sp.gamma(self.args[0]) * GammaQ(*self.args) if self.args[0].is_positive else None

    def twins(self) -> tuple[Expr, ...]:
        """The recurrence, down and up."""
        s, u = operands(self)
        lower = (s - 1) * UpperGamma(s - 1, u) + u ** (s - 1) * sp.exp(-u)
        return lower, (UpperGamma(s + 1, u) - u**s * sp.exp(-u)) / s if not s.is_zero else lower

    @classmethod
    def eval(cls, s: Expr, u: Expr) -> Expr | None:
        if u == sp.oo:
            return sp.S.Zero
        return sp.exp(-u) if s == 1 else sp.gamma(s) if u == 0 and s.is_positive else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        s, u = arguments
        return None, -(u ** (s - 1)) * sp.exp(-u)

    def singularities(self) -> tuple[Expr, ...]:
        return self.args[1:]

    @staticmethod
    def raw(s: Raw, u: Raw, prec: int) -> Raw:
        bits = prec + 48
        if less(fzero, s):
            return mul(gamma(s, bits), GammaQ.raw(s, u, bits), prec)
        if u[0] or not u[1] or not is_finite(s):
            return {finf: fzero, fzero: finf}.get(u, fnan) if is_finite(s) else fnan
        if less(from_int(bits // 16), u) or less(s, from_int(-bits)):
            bits += max(0, magnitude(s))
            return mul(mul(power(u, s, bits), exp(neg(u), bits), bits), legendre_fraction(s, u, bits), prec)
        # Down from an order in [0, 1), with the bits that this cancels. mpmath takes seconds where u is tiny.
        steps = -to_int(libmp.mpf_floor(s))
        order = add(s, from_int(steps))
        bits += 2 * to_int(u) + max(0, -magnitude(sub(fone, order)))
        value = UpperGamma.raw(order, u, bits) if order[1] else libmp.mpf_e1(u, bits)
        front = mul(power(u, order, bits), exp(neg(u), bits), bits)
        for _ in range(steps):
            order, front = sub(order, fone), div(front, u, bits)
            value = div(sub(value, front, bits), order, bits)
        return rounded(value, prec)

    @staticmethod
    def ball(analytic: bool, s: acb, u: acb) -> acb:
        return off_the_cut(analytic, u, lambda: u.gamma_upper(s))

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        def upper(s: Expr, u: Expr) -> Expr:
            return expr(sp.gamma(s) * GammaQ(s, u) if s.is_positive else cls(s, u))

        def expint(n: Expr, u: Expr) -> Expr:
            return expr(sp.Piecewise((1 / (n - 1), n > 1), (sp.oo, True)) if u == 0 else u ** (n - 1) * upper(1 - n, u))

        return {"uppergamma": upper, "expint": expint}
