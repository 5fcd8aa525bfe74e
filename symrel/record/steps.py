"""A chain of steps from a definition, and the certificate with which each step can be proved.

A certificate is a list of rewrites. Each says that a part of the expression, `old`, equals `new`, and its class says
why. What the step changes beyond them must be plain algebra, which takes in linearity and the splitting of ranges.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, cast

import sympy as sp
from sympy import Basic, Expr

from symrel.functions.trees import exchanged, truth

Sentence = str | tuple[str | Basic, ...]  # text, or text and expressions in turn
INDEX = sp.Symbol("i", integer=True, nonnegative=True)  # of a series
COUNT = sp.Symbol("n", integer=True, positive=True)  # of the terms in a partial sum


@dataclass(frozen=True)
class Rewrite:
    """By algebra."""

    old: Expr
    new: Expr

    def mapped(self, change: Callable[[Expr], Expr]) -> Self:
        """With a change made to every expression in it."""

        def deeply(part: object) -> object:
            if isinstance(part, Rewrite | Instance):
                return cast(type, type(part))(*map(deeply, vars(part).values()))
            if isinstance(part, tuple):
                return tuple(map(deeply, part))
            return change(part) if isinstance(part, Expr) else part

        return cast(Self, deeply(self))


@dataclass(frozen=True)
class Substitution(Rewrite):
    """The old variable is `formula`, a monotone function of `variable`, which runs from `start` to `stop`."""

    variable: Expr
    formula: Expr
    start: Expr
    stop: Expr


@dataclass(frozen=True)
class InnerFunction(Rewrite):
    """The other way round: `variable` is `formula`, a function of the old one, and has this `integrand`."""

    variable: Expr
    formula: Expr
    integrand: Expr
    start: Expr
    stop: Expr


@dataclass(frozen=True)
class Primitive(Rewrite):
    """The integrand is the derivative of `primitive`."""

    primitive: Expr


@dataclass(frozen=True)
class ByParts(Rewrite):
    """The integrand is u times the derivative of v."""

    u: Expr
    v: Expr


@dataclass(frozen=True)
class Instance:
    """A multiple of the integral that a named lemma states for these arguments."""

    lemma: str
    arguments: tuple[Expr, ...]
    weight: Expr = sp.S.One
    is_mirrored: bool = False  # whether its variable changes sign


@dataclass(frozen=True)
class ByLemmas(Rewrite):
    """The integral is the sum of the instances."""

    instances: tuple[Instance, ...]


@dataclass(frozen=True)
class Earlier(Rewrite):
    """It is the definition of an earlier chain, with these (parameter, value) put in."""

    chain: Chain
    values: tuple[tuple[Expr, Expr], ...] = ()


@dataclass(frozen=True)
class Swap(Rewrite):
    """The two integrals change places, as the integrand is not negative."""


@dataclass(frozen=True)
class Taylor(Rewrite):
    """The integrand's factor exp(`exponent`) is expanded, and the series is integrated term by term."""

    exponent: Expr


@dataclass(frozen=True)
class Termwise(Rewrite):
    """A series is integrated term by term, as each term is `ratio` times the last, and that tends to 0 uniformly."""

    ratio: Expr


@dataclass(frozen=True)
class FirstTerm(Rewrite):
    """A series gives up its first term."""


@dataclass(frozen=True)
class LimitTaken(Rewrite):
    """The kernel takes the limit for itself."""


@dataclass(frozen=True)
class Step:
    expression: Expr
    why: Sentence
    certificate: tuple[Rewrite, ...] = ()
    via: tuple[Step, ...] = ()  # steps on the way, which are proved and not printed
    small: Expr | None = None  # of a step that only approximates: what it takes to be small
    is_routine: bool = False  # algebra that a handout folds into the step before


@dataclass(frozen=True)
class Written:
    """A formula in its author's order: an operator, or a call whose slots the parts fill."""

    head: str | Expr
    parts: tuple[Written | Expr, ...]

    @staticmethod
    def slot(place: int) -> Expr:
        return sp.Symbol(f"_slot{place}")


@dataclass(frozen=True)
class Claim:
    label: str
    expression: Expr
    misprint: str = ""  # what is wrong with it, if it is known to be wrong
    written: Written | None = None


@dataclass(frozen=True, eq=False)
class Chain:
    """A definition and the steps from it."""

    symbol: Expr
    definition: Expr
    why: Sentence = ""
    steps: tuple[Step, ...] = ()
    claims: tuple[Claim, ...] = ()
    forms: tuple[Chain, ...] = ()  # of the result, for generated code
    condition: Expr = truth(True)  # where the result holds
    remainder: Chain | None = None  # of a series: the bound on what is left after n terms
    is_asymptotic: bool = False  # of a series that keeps that bound but does not converge
    rests_on: Chain | None = None  # whose result the definition is made of
    compact: Expr | None = None  # the result before its abbreviations were written out
    integral: Expr | None = None  # the result as integrals that do not cancel
    shortcut: tuple[Expr, Expr] | None = None  # two single integrals that differ by it, if it is a double one
    is_result: bool = True  # False for a stepping stone

    @property
    def result(self) -> Expr:
        return self.steps[-1].expression if self.steps else self.definition

    @property
    def working(self) -> Expr:
        """The result as generated code takes it."""
        whole = self.result if self.compact is None else self.compact
        finite = {own for own in whole.atoms(sp.Sum) if all(end.is_Integer for end in own.limits[-1][1:])}
        return exchanged(whole, {own: own.doit(deep=False) for own in finite})

    @property
    def starts(self) -> tuple[Expr, ...]:
        """The expression from which each step starts."""
        return (self.definition, *(step.expression for step in self.steps))[:-1]


def is_series(expression: Expr) -> bool:
    return any(total.limits[-1][2].is_infinite for total in expression.atoms(sp.Sum))
