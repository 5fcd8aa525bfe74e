"""The root of a sum of two squares."""

from __future__ import annotations

import sympy as sp
from sympy import Expr

from symrel.functions.special import Code, Special
from symrel.functions.trees import expr
from symrel.numerics.multiple import Raw, add, mul, sqrt


class hypot(Special):
    """sqrt(x^2 + y^2), which does not overflow."""

    is_nonnegative = True
    code = Code("_hypot", "sr_hypot")

    def _eval_is_positive(self) -> bool | None:
        return any(argument.is_nonzero for argument in self.args) or None

    def written_out(self) -> Expr:
        return expr(sp.sqrt(sum(argument**2 for argument in self.args)))

    @staticmethod
    def raw(x: Raw, y: Raw, prec: int) -> Raw:
        return sqrt(add(mul(x, x, prec), mul(y, y, prec), prec), prec)
