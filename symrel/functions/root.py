"""The inverse of a rising function."""

from __future__ import annotations

import sympy as sp
from sympy import Basic

from symrel.functions.trees import bound


class Root(sp.Expr):
    """Root(f, (x, low, high)): where f, which rises with x, passes zero."""

    is_extended_real = is_commutative = True

    @property
    def free_symbols(self) -> set[Basic]:
        function, x, low, high = bound(self)
        return function.free_symbols - {x} | low.free_symbols | high.free_symbols
