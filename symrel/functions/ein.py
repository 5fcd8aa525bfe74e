"""The entire exponential integral."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from mpmath import libmp
from sympy import Expr

from symrel.functions.special import Code, Notation, Special
from symrel.numerics.multiple import Raw, add, div, exp, fone, from_int, from_man_exp, less, log, mul, neg, to_fixed

if TYPE_CHECKING:
    from flint import acb


class Ein(Special):
    """The entire exponential integral, of (1 - exp(-t))/t from 0 to z."""

    notation = Notation(r"\operatorname{Ein}", "Ein", "Ein(z) is the integral of (1 - exp(-t))/t from 0 to z")
    code = Code("_ein", "sr_ein")

    @classmethod
    def eval(cls, z: Expr) -> Expr | None:
        return z if z == 0 else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return ((1 - sp.exp(-arguments[0])) / arguments[0],)

    @staticmethod
    def raw(z: Raw, prec: int) -> Raw:
        """At z = 230 and 200 bits, mpmath's hyp2f2 takes 400 times as long."""
        if not z[1]:
            return z
        bits = prec + 24
        if less(libmp.mpf_abs(z), from_int(bits)):
            bits += 0 if z[0] else int(1.45 * libmp.to_float(z))
            x, total, term, k = to_fixed(z, bits), 0, 1 << bits, 1
            while abs(term) > 1:
                total, k = total + term // k, k + 1
                term = -(term * x >> bits) // k
            return mul(z, from_man_exp(total, -bits), prec)
        x, total, term, k = to_fixed(div(fone, z, bits), bits), 0, 1 << bits, 1
        while abs(term) > 16:
            total, term, k = total + term, -(term * x >> bits) * k, k + 1
            if abs(k * x) >> bits:
                break
        tail = mul(div(exp(neg(z), bits), z, bits), from_man_exp(total, -bits), bits)
        return add(add(log(libmp.mpf_abs(z), bits), libmp.mpf_euler(bits), bits), tail, prec)

    @staticmethod
    def ball(analytic: bool, z: acb) -> acb:
        return z * (-z).hypgeom([1, 1], [2, 2])
