"""The exponential integral."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from symrel.functions.ein import Ein
from symrel.functions.special import Notation, Special, Spelling, off_the_cut
from symrel.functions.upper_gamma import UpperGamma
from symrel.numerics.multiple import Raw, by_mpmath, div, exp, fninf, fzero, less, magnitude, neg

if TYPE_CHECKING:
    from flint import acb


class Ei(Special):
    """The principal value of the integral of exp(t)/t from minus infinity to x, which is not 0."""

    notation = Notation(r"\operatorname{Ei}", "Ei", "Ei is the exponential integral")

    def written_out(self) -> Expr:
        (x,) = self.args
        return sp.Piecewise((-UpperGamma(0, -x), x < 0), (sp.EulerGamma + sp.log(x) - Ein(-x), True))

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return {-sp.oo: sp.S.Zero, sp.S.Zero: -sp.oo, sp.oo: sp.oo}.get(x)

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return (sp.exp(arguments[0]) / arguments[0],)

    def singularities(self) -> tuple[Expr, ...]:
        return self.args

    @staticmethod
    def raw(x: Raw, prec: int) -> Raw:
        if less(x, fzero):
            return neg(UpperGamma.raw(fzero, neg(x), prec))
        if magnitude(x) > prec:
            return div(exp(x, prec), x, prec)
        return by_mpmath(lambda mp, x: mp.autoprec(mp.ei)(x), (), x, prec) if x[1] else {fzero: fninf}.get(x, x)

    @staticmethod
    def ball(analytic: bool, x: acb) -> acb:
        return -(-x).gamma_upper(0) if x.real < 0 else off_the_cut(True, x, x.ei)

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        return {"Ei": lambda x: cls(x)}
