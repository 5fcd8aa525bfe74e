"""Owen's T function."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from mpmath import libmp
from sympy import Expr

from symrel.functions.normal import Phi, phi
from symrel.functions.special import Code, Notation, Special
from symrel.functions.trees import expr
from symrel.numerics.multiple import (
    Raw,
    add,
    div,
    finf,
    fnan,
    fninf,
    fone,
    from_int,
    from_man_exp,
    fzero,
    is_finite,
    less,
    mul,
    neg,
    shift,
    sub,
    to_fixed,
)

if TYPE_CHECKING:
    from flint import acb


class OwenT(Special):
    """Owen's T function."""

    notation = Notation("T", "T", "T is Owen's T function")
    code = Code("_owens_t", "sr_owens_t", word="owen")

    def twins(self) -> tuple[Expr, ...]:
        h, a = self.args
        return tuple(odd * OwenT(even * h, odd * a, evaluate=False) for even, odd in ((-1, 1), (1, -1), (-1, -1)))

    @classmethod
    def eval(cls, h: Expr, a: Expr) -> Expr | None:
        if a == 0 or h == 0:
            return expr(sp.atan(a) / (2 * sp.pi))
        if a.could_extract_minus_sign():
            return expr(-cls(h, -a))
        return cls(-h, a) if h.could_extract_minus_sign() else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        h, a = arguments
        return -phi(h) * (Phi(a * h) - sp.S.Half), phi(h) * phi(a * h) / (1 + a**2)

    @staticmethod
    def raw(h: Raw, a: Raw, prec: int) -> Raw:
        h, bits = libmp.mpf_abs(h), prec + 32
        if a[0] or not a[1] or not is_finite(h):
            edge = fzero if a == fzero or h == finf else shift(Phi.raw(neg(h), prec), -1) if a == finf else fnan
            return neg(OwenT.raw(h, neg(a), prec)) if a[0] or a == fninf else edge
        ah = mul(a, h, bits)
        exponent = shift(mul(ah, ah, bits), -1)
        if less(from_int(bits), exponent):
            return shift(Phi.raw(neg(h), prec), -1)
        if less(fone, a):
            first, second = Phi.raw(neg(h), bits), Phi.raw(neg(ah), bits)
            both = sub(shift(add(first, second, bits), -1), mul(first, second, bits), bits)
            return sub(both, OwenT.raw(ah, div(fone, a, bits), bits), prec)
        # Euler's transformation of Owen's series, whose terms are all positive.
        spread = add(fone, mul(a, a, bits), bits)
        ratio, s = to_fixed(div(mul(a, a, bits), spread, bits), bits), to_fixed(exponent, bits)
        total, k = 0, 0
        term = poisson = 1 << bits
        while term:
            total, k = total + term, k + 1
            poisson = (poisson * s >> bits) * 2 // (2 * k + 1)
            term = (term * ratio >> bits) * 2 * k // (2 * k + 1) + poisson
        front = mul(mul(phi.raw(h, bits), phi.raw(ah, bits), bits), div(a, spread, bits), bits)
        return mul(front, from_man_exp(total, -bits), prec)

    @staticmethod
    def ball(analytic: bool, h: acb, a: acb) -> acb:
        from flint import acb, arb, ctx  # an extra

        if analytic:
            return acb("nan")
        if abs(a.real) > 2 and h.imag.is_zero() and a.imag.is_zero():  # Owen's identity keeps the range short
            sign = 1 if a.real > 0 else -1
            first, second = (Phi.ball(False, acb(-abs(x.real))) for x in (h, a * h))
            return acb(sign * ((first + second) / 2 - first * second) - OwenT.ball(False, a * h, 1 / a))
        area = acb.integral(
            lambda t, _: (-((h * a * t) ** 2) / 2).exp() / (1 + (a * t) ** 2), 0, 1, abs_tol=arb(2) ** (-2 * ctx.prec)
        )
        return acb(area * a * phi.ball(False, h) / (2 * acb.pi()).sqrt())
