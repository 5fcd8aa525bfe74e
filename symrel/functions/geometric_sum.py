"""A geometric sum that keeps its digits where the ratio is near 1."""

from __future__ import annotations

from symrel.functions.special import Code, Special
from symrel.numerics.multiple import Raw, div, expm1, fzero, log, mul


class GeometricSum(Special):
    """1 + q + ... + q^(n - 1)."""

    code = Code("_geometric_sum", "sr_geometric_sum")

    def _eval_is_positive(self) -> bool | None:
        return all(argument.is_positive for argument in self.args) or None

    @staticmethod
    def raw(count: Raw, ratio: Raw, prec: int) -> Raw:
        step = log(ratio, prec)
        return count if step == fzero else div(expm1(mul(count, step, prec), prec), expm1(step, prec), prec)
