"""A geometric sum that keeps its digits where the ratio is near 1."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symrel.functions.special import Code, Special
from symrel.numerics.multiple import Raw, div, expm1, fzero, log, mul

if TYPE_CHECKING:
    pass


class GeometricSum(Special):
    """1 + q + ... + q^(n - 1)."""

    is_positive = True
    code = Code("_geometric_sum", "sr_geometric_sum")

    @staticmethod
    def raw(count: Raw, ratio: Raw, prec: int) -> Raw:
        step = log(ratio, prec)
        return count if step == fzero else div(expm1(mul(count, step, prec), prec), expm1(step, prec), prec)
