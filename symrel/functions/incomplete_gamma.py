"""The gamma law: its density and its two tails."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import sympy as sp
from sympy import Expr

from symrel.functions.special import Areas, Notation, Share, Special, Spelling, helper, off_the_cut
from symrel.functions.trees import expr
from symrel.numerics.extended import Array, Scaled, gamma_tail
from symrel.numerics.multiple import (
    MOST_TERMS,
    Raw,
    Undecided,
    add,
    continued_fraction,
    div,
    exp,
    finf,
    fnan,
    fone,
    from_int,
    from_man_exp,
    fzero,
    gamma,
    less,
    magnitude,
    mul,
    neg,
    power,
    rounded,
    shift,
    sub,
    to_fixed,
)

if TYPE_CHECKING:
    from flint import acb


class GammaDensity(Special):
    """u^(k - 1) exp(-u)/Gamma(k)."""

    shapes = 1

    def _eval_is_positive(self) -> bool | None:
        return all(argument.is_positive for argument in self.args) or None

    def written_out(self) -> Expr:
        shape, u = self.args
        return expr(u ** (shape - 1) * sp.exp(-u) / sp.gamma(shape))

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        shape, u = arguments
        return self * (sp.log(u) - sp.digamma(shape)), self * ((shape - 1) / u - 1)

    def centres(self) -> tuple[Expr, ...]:
        return (self.args[1] - self.args[0],)

    def singularities(self) -> tuple[Expr, ...]:
        return self.args[1:]

    def areas(self) -> Areas:
        return Areas(self.args[1], GammaP(*self.args), GammaQ(*self.args))

    def in_code(self) -> Expr:
        return helper("exp", self.log_in_code())

    def log_in_code(self) -> Expr:
        return helper("_log_gamma_density", *self.args)

    @staticmethod
    def raw(shape: Raw, u: Raw, prec: int) -> Raw:
        bits = prec + 24
        return div(mul(power(u, sub(shape, fone), bits), exp(neg(u), bits), bits), gamma(shape, bits), prec)


class _Tail(Share):
    is_upper: ClassVar[bool]
    shapes, turns = 1, True

    def centres(self) -> tuple[Expr, ...]:
        return (self.args[1] - self.args[0],)

    def in_code(self) -> Expr:
        return helper("_gamma_tail", *self.args, sp.Integer(self.is_upper))

    def log_in_code(self) -> Expr:
        return helper("_log_gamma_tail", *self.args, sp.Integer(self.is_upper))

    @classmethod
    def raw(cls, shape: Raw, u: Raw, prec: int) -> Raw:
        return _raw_tail(shape, u, cls.is_upper, prec)

    @classmethod
    def extended(cls, shape: Array, u: Array) -> Scaled:
        return gamma_tail(shape, u, cls.is_upper)

    @classmethod
    def ball(cls, analytic: bool, shape: acb, u: acb) -> acb:
        return off_the_cut(analytic, u, lambda: _ball_tail(shape, u, cls.is_upper))


class GammaP(_Tail):
    """The regularised lower incomplete gamma function."""

    notation = Notation("P", "P", "P is the regularised lower incomplete gamma function")
    is_upper, monotone = False, (sp.S.Zero, 0, 1)

    def twins(self) -> tuple[Expr, ...]:
        return (1 - GammaQ(*self.args),)

    @classmethod
    def eval(cls, shape: Expr, u: Expr) -> Expr | None:
        return 1 - sp.exp(-u) if shape == 1 else sp.S.One if u == sp.oo else u if u == 0 else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return None, GammaDensity(*arguments)

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        return {"lowergamma": lambda shape, u: sp.gamma(shape) * cls(shape, u)}


class GammaQ(_Tail):
    """The regularised upper incomplete gamma function."""

    notation = Notation("Q", "Q", "Q is the regularised upper incomplete gamma function")
    is_upper, monotone = True, (sp.S.Zero, 1, 0)

    def twins(self) -> tuple[Expr, ...]:
        return (1 - GammaP(*self.args),)

    @classmethod
    def eval(cls, shape: Expr, u: Expr) -> Expr | None:
        return sp.exp(-u) if shape == 1 else sp.S.Zero if u == sp.oo else sp.S.One if u == 0 else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return None, -GammaDensity(*arguments)


def legendre_fraction(shape: Raw, u: Raw, bits: int) -> Raw:
    """The upper incomplete gamma function over u^shape exp(-u), for u well above the shape."""
    if magnitude(u) - max(0, magnitude(shape)) > bits:
        return div(fone, u, bits)
    k, x, one = to_fixed(shape, bits), to_fixed(u, bits), 1 << bits
    return continued_fraction(x + one - k, lambda n: (n * (k - n * one), x + (2 * n + 1) * one - k), bits)


def _raw_tail(shape: Raw, u: Raw, upper: bool, prec: int) -> Raw:
    """At 200 bits it is 2 (lower) to 8 (upper) times as quick as mpmath's gammainc."""
    if not u[1] or u[0] or not shape[1] or shape[0]:
        edge = {fzero: upper, finf: not upper}
        return from_int(int(edge[u])) if u in edge and shape[1] else fnan
    far = less(add(shift(shape, 1), from_int(prec // 2), 30), u)
    # Short of far out, Q is 1 - P: add the bits that this cancels.
    lost = 0 if far or not upper else max(0, -magnitude(mul(u, GammaDensity.raw(shape, u, 32), 32))) * less(shape, u)
    bits = prec + 48 + (lost + max(0, -magnitude(shape)) if upper else 0)
    bits += -bits % 32
    front = mul(u, GammaDensity.raw(shape, u, bits), bits)
    if far:
        value = mul(front, legendre_fraction(shape, u, bits), bits)
    else:
        k, x, total, term = to_fixed(shape, bits), to_fixed(u, bits), 0, 1 << bits
        for _ in range(MOST_TERMS):
            total, k = total + term, k + (1 << bits)
            if not (term := term * x // k):
                break
        else:
            raise Undecided("the incomplete gamma function did not converge")
        value = mul(div(front, shape, bits), from_man_exp(total, -bits), bits)
    return rounded(value, prec) if upper == far else sub(fone, value, prec)


def _ball_tail(shape: acb, u: acb, upper: bool) -> acb:
    """On a wide ball FLINT is slow and loose. Along the ray through u, |P(u)| <= (|u|/Re u)^k P(Re u), and Q too."""
    if u.rel_accuracy_bits() > 30 or not (u.real > 0 and shape.real > 0 and shape.imag.is_zero()):
        return (u.gamma_upper if upper else u.gamma_lower)(shape, regularized=1)
    least = u.real.lower()
    stretch = (1 + (abs(u.imag).upper() / least) ** 2) ** (shape.real / 2)
    bound = (stretch * abs(_ball_tail(shape, type(u)(least if upper else u.real.upper()), upper))).upper()
    around_zero = type(bound)(0, bound)
    return type(u)(around_zero, around_zero)
