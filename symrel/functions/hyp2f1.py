"""Gauss's hypergeometric function."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from mpmath import MPContext
from sympy import Expr

from symrel.functions.special import Notation, Special, Spelling, off_the_cut
from symrel.functions.trees import expr
from symrel.numerics.multiple import Raw, by_mpmath, fnan, fone, fzero, less

if TYPE_CHECKING:
    from flint import acb


class Hyp2F1(Special):
    """The sum of (a)_n (b)_n z^n/((c)_n n!), continued to all z < 1, for c > 0."""

    notation = Notation("{}_2F_1", "₂F₁", "₂F₁ is Gauss's hypergeometric function")

    @property
    def positive_arguments(self) -> tuple[Expr, ...]:
        return self.args[2], 1 - self.args[3]

    def twins(self) -> tuple[Expr, ...]:
        """Itself, Pfaff's two transformations and Euler's, each with its upper parameters in both orders."""
        a, b, c, z = self.args
        w = z / (z - 1)
        forms = (0, a, b, z), (-a, a, c - b, w), (-b, c - a, b, w), (c - a - b, c - a, c - b, z)
        return tuple(
            (1 - z) ** power * Hyp2F1(*upper, c, point, evaluate=False)
            for power, first, second, point in forms
            for upper in ((first, second), (second, first))
        )[1:]

    @classmethod
    def eval(cls, a: Expr, b: Expr, c: Expr, z: Expr) -> Expr | None:
        if 0 in (a, b, z):
            return sp.S.One
        if c in (a, b):
            return expr((1 - z) ** (c - a - b))
        return cls(b, a, c, z) if sp.default_sort_key(b) < sp.default_sort_key(a) else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        a, b, c, z = arguments
        return None, None, None, a * b / c * Hyp2F1(a + 1, b + 1, c + 1, z)

    def _eval_is_positive(self) -> bool | None:
        """By Euler's integral."""
        a, b, c, _ = self.args
        return any(upper.is_positive and (c - upper).is_positive for upper in (a, b)) or None

    def singularities(self) -> tuple[Expr, ...]:
        return (1 - self.args[3],)

    def shown(self) -> tuple[None, list[tuple[Expr, ...]]]:
        return None, [self.args[:2], self.args[2:3], self.args[3:]]

    @staticmethod
    def raw(a: Raw, b: Raw, c: Raw, z: Raw, prec: int) -> Raw:
        return by_mpmath(MPContext.hyp2f1, (a, b, c), z, prec) if less(fzero, c) and less(z, fone) else fnan

    @staticmethod
    def ball(analytic: bool, a: acb, b: acb, c: acb, z: acb) -> acb:
        return off_the_cut(analytic, 1 - z, lambda: z.hypgeom_2f1(a, b, c))

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        return {"hyp2f1": lambda a, b, c, z: cls(a, b, c, z)}
