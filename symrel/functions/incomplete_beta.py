"""The beta law: its density and its distribution function."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from symrel.functions.special import Areas, Code, Notation, Share, Special, Spelling, helper, off_the_cut
from symrel.functions.trees import expr
from symrel.numerics.extended import beta_odds
from symrel.numerics.multiple import (
    Raw,
    add,
    continued_fraction,
    div,
    finf,
    fnan,
    fone,
    fzero,
    gamma,
    less,
    magnitude,
    mul,
    power,
    rounded,
    sub,
    to_fixed,
)

if TYPE_CHECKING:
    from flint import acb


class BetaDensity(Special):
    """u^(a - 1) v^(b - 1)/B(a, b). It takes v = 1 - u as well, which keeps the digits of both ends."""

    shapes = 2

    def _eval_is_positive(self) -> bool | None:
        return all(argument.is_positive for argument in self.args) or None

    def written_out(self) -> Expr:
        a, b, u, rest = self.args
        return expr(u ** (a - 1) * rest ** (b - 1) * sp.gamma(a + b) / (sp.gamma(a) * sp.gamma(b)))

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        a, b, u, rest = arguments
        by_shape = [sp.log(x) + sp.digamma(a + b) - sp.digamma(shape) for shape, x in ((a, u), (b, rest))]
        return tuple(self * factor for factor in (*by_shape, (a - 1) / u, (b - 1) / rest))

    def singularities(self) -> tuple[Expr, ...]:
        return self.args[2:]

    def areas(self) -> Areas | None:
        a, b, u, rest = self.args
        if sp.cancel(u + rest) != 1:
            return None
        return Areas(u, BetaOdds(a, b, u / rest), BetaOdds(b, a, rest / u), (sp.S.Zero, sp.S.One))

    def in_code(self) -> Expr:
        return helper("exp", self.log_in_code())

    def log_in_code(self) -> Expr:
        return helper("_log_beta_density", *self.args)

    @staticmethod
    def raw(a: Raw, b: Raw, u: Raw, rest: Raw, prec: int) -> Raw:
        bits = prec + 24
        kernel = mul(power(u, sub(a, fone), bits), power(rest, sub(b, fone), bits), bits)
        return div(mul(kernel, gamma(add(a, b), bits), bits), mul(gamma(a, bits), gamma(b, bits), bits), prec)

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        return {"beta": lambda a, b: sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)}


class BetaOdds(Share):
    """The regularised incomplete beta function I_x(a, b) at the odds r = x/(1 - x)."""

    notation = Notation("I", "I", "I is the regularised incomplete beta function")
    code = Code("_beta_odds", "sr_beta_odds")
    extended = staticmethod(beta_odds)
    shapes, monotone = 2, (sp.S.Zero, 0, 1)

    def twins(self) -> tuple[Expr, ...]:
        a, b, odds = self.args
        return (1 - BetaOdds(b, a, 1 / odds),)

    @classmethod
    def eval(cls, a: Expr, b: Expr, odds: Expr) -> Expr | None:
        return sp.S.One if odds in (sp.oo, sp.zoo) else odds if odds == 0 else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        a, b, odds = arguments
        return None, None, BetaDensity(a, b, odds / (1 + odds), 1 / (1 + odds)) / (1 + odds) ** 2

    def log_in_code(self) -> Expr:
        return helper("_log_beta_odds", *self.args)

    def shown(self) -> tuple[Expr, list[tuple[Expr, ...]]]:
        a, b, odds = self.args
        return sp.factor(odds / (1 + odds)), [(a, b)]

    @staticmethod
    def raw(a: Raw, b: Raw, odds: Raw, prec: int) -> Raw:
        """mpmath's betainc gives up next to the mean at shapes of 10 000, where this takes 2 ms."""
        if not odds[1] or odds[0]:
            return {fzero: fzero, finf: fone}.get(odds, fnan)
        bits = prec + 48 + max(0, -magnitude(a), -magnitude(b))
        bits += -bits % 32
        mirrored = less(add(a, fone), mul(odds, add(b, fone), bits))
        u, rest = div(odds, add(fone, odds, bits), bits), div(fone, add(fone, odds, bits), bits)
        if mirrored:
            a, b, u, rest = b, a, rest, u
        p, q, x, one = to_fixed(a, bits), to_fixed(b, bits), to_fixed(u, bits), 1 << bits

        def terms(n: int) -> tuple[int, int]:
            m = n // 2 * one
            top = -(p + m) * (p + q + m) if n % 2 else m * (q - m)
            return top * x // ((p + (n - 1) * one) * (p + n * one)), one

        front = div(mul(mul(u, rest, bits), BetaDensity.raw(a, b, u, rest, bits), bits), a, bits)
        value = mul(front, continued_fraction(one, terms, bits), bits)
        return sub(fone, value, prec) if mirrored else rounded(value, prec)

    @staticmethod
    def ball(analytic: bool, a: acb, b: acb, odds: acb) -> acb:
        if odds.real > 1:
            return 1 - (1 / (1 + odds)).beta_lower(b, a, regularized=1)
        return off_the_cut(analytic, odds, lambda: (odds / (1 + odds)).beta_lower(a, b, regularized=1))
