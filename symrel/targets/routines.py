"""What a plan is made of: the private functions of a module, in no target's language."""

from dataclasses import dataclass

import sympy as sp
from sympy import Basic, Expr

from symrel.functions.special import Special
from symrel.record.derivation import Derivation


class Lambda(sp.Function):
    """A function of the index of a series, as an argument."""


class Parameters(sp.Function):
    """Stands for a routine's own parameters, passed on."""


def name_of(routine: str) -> Expr:
    return sp.Symbol(routine, function=True)


@dataclass(frozen=True)
class Routine:
    """A private function of the module. An integrand takes an anchor and an offset first, and gives two values."""

    name: str
    comment: str
    parameters: tuple[Expr, ...]
    value: Basic
    is_integrand: bool = False
    before: tuple[tuple[Basic, Expr], ...] = ()  # assignments that come first


def lacking(d: Derivation, expression: Expr) -> list[str]:
    """The functions in it that generated code cannot compute. A route that needs one is left out."""
    calls = sp.Tuple(expression, *(d.definitions[name] for name in d.abbreviations(expression))).atoms(Special)
    return sorted({type(call).__name__ for call in calls if not call.code and call.in_code() is None})
