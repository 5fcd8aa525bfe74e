"""The record of a derivation. Its proof, its checks, its code and its handout all come from this."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from sympy import Expr

from symrel._errors import InputError
from symrel.model.problem import Problem
from symrel.model.quantity import Kind, exact
from symrel.record.assumptions import Assumptions, Order, Parameter, code_name
from symrel.record.reducing import Reducing
from symrel.record.steps import Chain, Sentence

Point = dict[Expr, float | Fraction]


@dataclass(frozen=True)
class Function:
    """A function of the generated module."""

    name: str
    chains: tuple[Chain, ...]
    summary: str
    total: Chain | None
    nonnegative: tuple[Expr, ...]


@dataclass(frozen=True, eq=False)
class Derivation(Assumptions):
    """Parameters with their assumptions, results computed step by step, and the functions to generate."""

    name: str
    title: str
    source: str
    problem: str
    parameters: tuple[Parameter, ...]
    orders: tuple[Order, ...]
    definitions: Mapping[Expr, Expr]
    given: Mapping[Expr, Kind]
    numbers: tuple[tuple[Kind, Expr], ...]  # among a model's parameters. They set the unit of the test points.
    masses: tuple[Expr, ...]  # the integrals of a user's densities, which must be 1
    groups: frozenset[Expr]  # abbreviations that have no unit
    chains: tuple[Chain, ...]
    functions: tuple[Function, ...]
    example: Point
    landmarks: tuple[Point, ...]  # join every check and measurement
    model: Problem | None
    setting: Problem | None  # what the handout states, where the functions do not solve a model
    slopes: Mapping[Expr, Expr]  # dF/d(parameter) as integrals
    ramp: tuple[Expr, Expr] | None  # the margins between which a linear criterion rises
    notes: tuple[Sentence, ...]
    reducing: Reducing | None  # of a margin: how it came to the definitions
    is_automatic: bool  # whether the general moves wrote it
    is_awaited: bool  # someone waits for it, so its slowest checks are cut down
    needs_proof: bool  # as nobody would wait for its checks at points

    @property
    def results(self) -> list[Chain]:
        """The chains, less the stepping stones."""
        return [chain for chain in self.chains if chain.is_result]

    @property
    def is_of_model(self) -> bool:
        return self.model is not None or self.reducing is not None

    def defined(self) -> Iterator[Chain]:
        """Every chain that starts from a definition, each series followed by its remainder."""
        for chain in self.chains:
            yield from filter(None, (chain, chain.remainder))

    def forms(self, chain: Chain) -> list[Chain]:
        """Those that start from the chain's result. The others are series with definitions of their own."""
        return [form for form in chain.forms if form not in self.chains]

    def inputs(self, *expressions: Expr) -> list[Parameter]:
        """The parameters on which expressions depend; of a model, all of them."""
        free = {symbol for expression in expressions for symbol in self.unfolded(expression).free_symbols}
        return [p for p in self.parameters if p.symbol in free or (p.is_input and self.is_of_model)]

    def returned_by(self, function: str) -> Chain | None:
        return next((f.chains[0] for f in self.functions if f.name == function and len(f.chains) == 1), None)


def point_of(d: Assumptions, values: Mapping[str, float | Fraction]) -> Point:
    """Values by the parameters' names, as exact numbers by their symbols."""
    symbols = {parameter.name: parameter.symbol for parameter in d.parameters}
    if unknown := [name for name in values if code_name(name) not in symbols]:
        raise InputError(f"there is no parameter {unknown[0]}; there are {', '.join(symbols)}")
    return {symbols[code_name(name)]: exact(value) for name, value in values.items()}
