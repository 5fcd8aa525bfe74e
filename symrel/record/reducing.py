"""How a margin of many variables was restated, step by step, until its probability could be written down."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sympy import Expr
from sympy.logic.boolalg import Boolean

from symrel.model.margins.merging import Fact
from symrel.model.quantity import Quantity


class Law(NamedTuple):
    """A variable's distribution. One without a family is known only as a function of earlier variables."""

    family: Quantity | None
    values: Mapping[str, Expr]


@dataclass(frozen=True)
class Statement:
    """Failure is a negative margin. The variables are independent but for the correlations, which are Pearson's."""

    margin: Expr
    laws: Mapping[Expr, Law]
    correlation: Mapping[frozenset[Expr], Expr] = field(default_factory=dict)


@dataclass(frozen=True)
class Restatement:
    """The certificate is the fact, and the equations that tie the old variables to the new ones."""

    fact: Fact
    equations: tuple[tuple[Expr, Expr], ...]
    result: Statement


class Range(NamedTuple):
    """A variable lies above all of `lows` and below all of `highs`."""

    lows: tuple[Expr, ...] = ()
    highs: tuple[Expr, ...] = ()


class Case(NamedTuple):
    """The tests hold, which the given variables settle, and each solved variable lies in its range."""

    tests: tuple[Boolean, ...]
    ranges: Mapping[Expr, Range]


@dataclass(frozen=True)
class Conditioning:
    """With some variables given, failure and safety each fall into cases that exclude one another."""

    given: tuple[Expr, ...]
    solved: tuple[Expr, ...]
    margin: Expr  # less the criterion's threshold
    failure: tuple[Case, ...]
    safety: tuple[Case, ...]


@dataclass(frozen=True, eq=False)
class Reducing:
    """It ends in two sides, in a conditioning, or in more integrals than a derivation can hold."""

    start: Statement
    criterion: Law | None
    steps: tuple[Restatement, ...]
    conditioning: Conditioning | None = None

    @property
    def statements(self) -> list[Statement]:
        return [self.start, *(step.result for step in self.steps)]
