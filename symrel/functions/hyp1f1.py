"""Kummer's confluent hypergeometric function."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from mpmath import MPContext
from sympy import Expr

from symrel.functions.special import Notation, Special, Spelling
from symrel.numerics.multiple import Raw, by_mpmath, fnan, fzero, less

if TYPE_CHECKING:
    from flint import acb


class Hyp1F1(Special):
    """The sum of (a)_n z^n/((b)_n n!), for b > 0."""

    notation = Notation("{}_1F_1", "₁F₁", "₁F₁ is Kummer's confluent hypergeometric function")

    @property
    def positive_arguments(self) -> tuple[Expr, ...]:
        return (self.args[1],)

    def twins(self) -> tuple[Expr, ...]:
        a, b, z = self.args
        return (sp.exp(z) * Hyp1F1(b - a, b, -z, evaluate=False),)

    @classmethod
    def eval(cls, a: Expr, b: Expr, z: Expr) -> Expr | None:
        return sp.S.One if a == 0 or z == 0 else sp.exp(z) if a == b else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        a, b, z = arguments
        return None, None, a / b * Hyp1F1(a + 1, b + 1, z)

    def _eval_is_positive(self) -> bool | None:
        """Its terms are positive on one side of z = 0, and its twin's on the other."""
        a, b, z = self.args
        return ((a.is_nonnegative or z.is_nonpositive) and ((b - a).is_nonnegative or z.is_nonnegative)) or None

    def shown(self) -> tuple[None, list[tuple[Expr, ...]]]:
        return None, [(argument,) for argument in self.args]

    @staticmethod
    def raw(a: Raw, b: Raw, z: Raw, prec: int) -> Raw:
        return by_mpmath(MPContext.hyp1f1, (a, b), z, prec) if less(fzero, b) else fnan

    @staticmethod
    def ball(analytic: bool, a: acb, b: acb, z: acb) -> acb:
        return z.hypgeom_1f1(a, b)

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        return {"hyp1f1": lambda a, b, z: cls(a, b, z)}
