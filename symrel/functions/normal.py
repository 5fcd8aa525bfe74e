"""The standard normal law."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from symrel.functions.special import Areas, Code, Notation, Special, Spelling, helper
from symrel.functions.trees import expr
from symrel.numerics import extended, multiple

if TYPE_CHECKING:
    from flint import acb


class Phi(Special):
    """The standard normal distribution function."""

    is_positive = is_probability = True
    notation = Notation(r"\Phi", "Φ", "Φ is the standard normal distribution function")
    code = Code("special.ndtr", "sr_ndtr", word="cdf")
    raw = staticmethod(multiple.Phi)
    extended = staticmethod(extended.Phi)
    monotone, turns = (-sp.oo, 0, 1), True

    def twins(self) -> tuple[Expr, ...]:
        return (1 - Phi(-self.args[0]),)

    @classmethod
    def eval(cls, z: Expr) -> Expr | None:
        return {sp.oo: sp.S.One, -sp.oo: sp.S.Zero, sp.S.Zero: sp.S.Half}.get(z)

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return (phi(*arguments),)

    def centres(self) -> tuple[Expr, ...]:
        return self.args

    def log_in_code(self) -> Expr:
        return helper("log_ndtr", *self.args)

    @staticmethod
    def ball(analytic: bool, z: acb) -> acb:
        return (-z / type(z)(2).sqrt()).erfc() / 2

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        return {"erf": lambda x: 1 - 2 * cls(-sp.sqrt(2) * x), "erfc": lambda x: 2 * cls(-sp.sqrt(2) * x)}


class phi(Special):
    """The standard normal density."""

    is_positive = True
    notation = Notation(r"\varphi", "φ", "φ is the standard normal density")
    code = Code("_phi", "sr_phi")
    raw = staticmethod(multiple.phi)

    def written_out(self) -> Expr:
        return expr(sp.exp(-(self.args[0] ** 2) / 2) / sp.sqrt(2 * sp.pi))

    @classmethod
    def eval(cls, z: Expr) -> Expr | None:
        if z.is_infinite or z == 0:
            return sp.S.Zero if z != 0 else 1 / sp.sqrt(2 * sp.pi)
        return cls(-z) if z.is_Mul and z.as_coeff_Mul()[0] < 0 else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return (-arguments[0] * self,)

    def centres(self) -> tuple[Expr, ...]:
        return self.args

    def areas(self) -> Areas:
        (z,) = self.args
        return Areas(z, Phi(z), Phi(-z), (-sp.oo, sp.oo))

    def log_in_code(self) -> Expr:
        return expr(-(self.args[0] ** 2) / 2 - sp.log(2 * sp.pi) / 2)

    @staticmethod
    def ball(analytic: bool, z: acb) -> acb:
        return (-z * z / 2).exp() / (2 * z.pi()).sqrt()


class Mills(Special):
    """Mills' ratio, Phi(-z)/phi(z)."""

    is_positive = True
    notation = Notation("M", "M", "M(z) = Φ(-z)/φ(z) is Mills' ratio")
    code = Code("_mills", "sr_mills")
    raw = staticmethod(multiple.Mills)

    def written_out(self) -> Expr:
        return expr(Phi(-self.args[0]) / phi(self.args[0]))
