"""What a special function tells the rest of symrel. Each default says what happens to one that is silent."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import sympy as sp
from mpmath import libmp
from sympy import Basic, Expr

from symrel.functions.trees import expr
from symrel.numerics.extended import Scaled
from symrel.numerics.multiple import Raw, Undecided

if TYPE_CHECKING:
    from flint import acb

Spelling = Callable[..., Expr]


class Notation(NamedTuple):
    tex: str
    text: str
    glossary: str = ""


@dataclass(frozen=True)
class Code:
    """The functions that generated code calls: a library's, or helpers from the target's runtime."""

    numpy: str
    c: str
    word: str = ""  # names a variable that holds its value


class Areas(NamedTuple):
    """A density as a function of u, and its areas below and above u. None stands for an infinite area."""

    u: Expr
    below: Expr | None
    above: Expr | None
    support: tuple[Expr, Expr] = (sp.S.Zero, sp.oo)


def helper(name: str, *arguments: Basic) -> Expr:
    """A call of a function of the generated code."""
    return expr(sp.Function(name, real=True)(*arguments))


def off_the_cut(analytic: bool, distance: acb, value: Callable[[], acb]) -> acb:
    """For a function with a cut where `distance` is negative, of which FLINT does not warn."""
    return type(distance)("nan") if analytic and not distance.real > 0 else value()


class Special(sp.Function):
    """A real function that stays unevaluated, so that it prints in the field's notation."""

    args: tuple[Expr, ...]
    is_extended_real = is_commutative = True

    # The kernel trusts this part and `eval`, and that the function is continuous wherever it has a value.

    is_probability = False  # whether it lies strictly between 0 and 1

    @property
    def positive_arguments(self) -> tuple[Expr, ...]:
        """It is smooth where these are positive."""
        return ()

    def written_out(self) -> Expr | None:
        """Its definition, if simpler functions give one."""
        return None

    def twins(self) -> tuple[Expr, ...]:
        """The same value through a call with other arguments, or of another function."""
        return ()

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return (None,) * len(arguments)

    # Values

    raw: ClassVar[Callable[..., Raw]]  # of raw numbers and a precision in bits; NaN outside the domain
    extended: ClassVar[Callable[..., Scaled] | None] = (
        None  # of arrays. With neither this nor `written_out`, `raw` serves.
    )
    # Of whether it must be analytic, and balls. With neither this nor `written_out` it cannot be certified.
    ball: ClassVar[Callable[..., acb] | None] = None
    code: ClassVar[Code | None] = None  # with neither this nor `in_code`, generated code integrates instead

    def in_code(self) -> Expr | None:
        """What generated code computes in its place."""
        return None

    def log_in_code(self) -> Expr | None:
        """Its logarithm in generated code, if it is positive and may underflow."""
        return None

    # Its shape, for quadrature and for rigorous bounds

    # If strictly monotone in the last argument while the others are positive: where that starts, and its two limits.
    monotone: ClassVar[tuple[Expr, Expr | int, Expr | int] | None] = None
    turns = False  # whether it turns from flat to steep where the last argument is of order one
    shapes = 0  # how many of the first arguments narrow it as they grow

    def centres(self) -> tuple[Expr, ...]:
        """It changes most where one of these is zero."""
        return ()

    def singularities(self) -> tuple[Expr, ...]:
        """It has a pole or a branch point where one of these is zero."""
        return ()

    def areas(self) -> Areas | None:
        """If it is a density."""
        return None

    # Reading and writing

    notation: ClassVar[Notation | None] = None  # without one it is shown written out, or else by its name

    def shown(self) -> tuple[Expr | None, Sequence[Sequence[Expr]]]:
        """Its subscript, and its arguments in groups that semicolons part."""
        return None, [self.args]

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        """Names in model text, and what each stands for. SymPy's functions of these names are read so too."""
        return {}

    def fdiff(self, argindex: int = 1) -> Expr:
        partial = self.partials(*self.args)[argindex - 1]
        return expr(sp.Function.fdiff(self, argindex)) if partial is None else partial

    def _eval_evalf(self, prec: int) -> Expr | None:
        values = [argument.evalf(libmp.prec_to_dps(prec + 24)) for argument in self.args]
        if not all(isinstance(value, sp.Float | sp.Integer) for value in values):
            return None
        try:
            raw = type(self).raw(*(sp.Float(value, precision=prec + 20)._mpf_ for value in values), prec + 20)
        except Undecided:
            return None
        return sp.Float(raw, precision=prec)


class Share(Special):
    """A probability that takes positive arguments."""

    is_nonnegative = is_probability = True

    @property
    def positive_arguments(self) -> tuple[Expr, ...]:
        return self.args

    def singularities(self) -> tuple[Expr, ...]:
        return self.args[-1:]
