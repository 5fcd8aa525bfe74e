"""What a derivation file calls to declare its parameters, its results and its functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from inspect import cleandoc
from typing import Any

import sympy as sp
from sympy import Expr

from symrel._errors import InputError
from symrel._usage import explained
from symrel.model.problem import Problem
from symrel.model.quantity import Kind
from symrel.model.symbolic import in_field_notation
from symrel.moves import automatic
from symrel.moves.chain import ChainBuilder, define
from symrel.moves.draft import Draft, identifier
from symrel.proof.kernel import Kernel
from symrel.record.assumptions import code_name
from symrel.record.derivation import Derivation, point_of
from symrel.record.steps import Sentence, is_series


@explained
@dataclass
class DerivationBuilder:
    """Parameters with their assumptions, results computed step by step, and the functions to generate."""

    name: str
    title: str = ""
    source: str = ""
    problem: str = ""

    def __post_init__(self) -> None:
        self._draft = Draft(self.name, self.title)
        self.title = self._draft.title

    def finished(self) -> Derivation:
        """The record of what has been written, which no later call changes."""
        draft = self._draft
        draft.name, draft.title, draft.source, draft.problem = self.name, self.title, self.source, self.problem
        if not draft.chains:
            raise InputError(f"the derivation {self.name} defines no result")
        return draft.finished()

    def parameter(
        self,
        name: str,
        kind: Kind = "positive",
        meaning: str = "",
        *,
        symbol: str | None = None,
        example: float | None = None,
        above: Expr | float | None = None,
        at_least: Expr | float | None = None,
        between: tuple[float, float] | None = None,
    ) -> Expr:
        """Declare an input: `name` in code, `symbol` in print. Its kind sets its sign and how it is sampled."""
        return self._draft.declare(
            name, kind, meaning, symbol=symbol, example=example, above=above, at_least=at_least, between=between
        )

    def auxiliary(
        self, name: str, kind: Kind = "real", meaning: str = "", *, example: float | None = None,
        between: tuple[float, float] | None = None,
    ) -> Expr:  # fmt: skip
        """Declare the argument of an intermediate result, which a later step integrates over."""
        return self._draft.declare(name, kind, meaning, example=example, between=between, is_input=False)

    def variable(self, name: str, **assumptions: bool) -> Expr:
        """A new real symbol, such as a variable of integration."""
        return self._draft.variable(name, **assumptions)

    def abbreviate(self, name: str, expression: Expr) -> Expr:
        """A symbol that stands for an expression. Generated code computes it once, under this name."""
        expression = in_field_notation(expression)
        # SymPy simplifies by a symbol's sign as soon as the author uses it, so only a proved sign may be declared.
        signs = Kernel(self._draft).signs(expression)
        assumptions = {"positive": True} if signs == {1} else {"nonnegative": True} if signs == {0, 1} else {}
        return self._draft.abbreviate(name, expression, **assumptions)

    def define(self, name: str, definition: Expr, why: Sentence = "") -> ChainBuilder:
        """Start a result from its definition: the integral or finite sum against which it is checked."""
        if is_series(definition := in_field_notation(definition)):
            raise InputError(f"{name} is defined by an infinite sum; define it by an integral, and expand that")
        return define(self._draft, name, definition, why)

    def function(
        self,
        name: str,
        *results: ChainBuilder,
        summary: str = "",
        total: ChainBuilder | None = None,
        nonnegative: Sequence[Expr] = (),
    ) -> None:
        """Generate a function that returns these results, or of a series its partial sum.

        `total` is a closed form of a series' sum, which lets the code go round cancellation. `nonnegative`
        lists parameters that this function alone needs to be at least 0.
        """
        name = code_name(identifier(name, "a function's name"))
        if not results or not all(isinstance(result, ChainBuilder) for result in results):
            raise InputError(f"the function {name} needs one or more results that define() started")
        if name in ("gradient", "log_failure", *self._draft.functions):
            raise InputError(f"the function name {name} is taken")
        for own in (own for result in results for own in result.result.atoms(sp.Sum)):
            if sp.Tuple(*own.limits[-1][1:]).free_symbols:
                raise InputError(f"generated code cannot hold a sum whose length is a parameter, as {own} is")
        self._draft.functions[name] = results, summary, total, nonnegative

    def model(self, *, stress: Any, strength: Any, criterion: Any = None) -> None:
        """Say which problem `reliability` and `failure` solve, in this derivation's parameter names.

        Its density integrals then serve the generated code for log F, for gradients and as a last resort.
        """
        automatic.attach(self._draft, Problem.read(stress, strength, criterion))

    def setting(self, *, stress: Any, strength: Any, criterion: Any = None) -> None:
        """Have the handout state and draw a problem, as `model` does, with no effect on the generated code."""
        problem = Problem.read(stress, strength, criterion)
        if unknown := [name for name in problem.symbols if code_name(name) not in self.parameters]:
            raise InputError(f"{self.name}: the setting uses {unknown[0]}, which is not a parameter")
        self._draft.setting = problem

    def solve(
        self, *, stress: Any, strength: Any, criterion: Any = None, usual_letters: bool = False
    ) -> tuple[ChainBuilder, ChainBuilder]:
        """Derive R and F of a problem by the general moves, declaring its symbols that are still new.

        With `usual_letters` those print as their family's letters, such as mu and sigma, and not by name.
        """
        return automatic.solve(self._draft, Problem.read(stress, strength, criterion), shown=usual_letters)

    @property
    def parameters(self) -> dict[str, Expr]:
        """The inputs' symbols by their names in code."""
        return self._draft.symbols

    def example(self, **values: float) -> None:
        """Set numbers for the worked example."""
        self._draft.example |= point_of(self._draft, values)

    def include(self, **values: float) -> None:
        """Add a point to every check and measurement. Parameters left out take the example's values."""
        self._draft.landmarks.append(point_of(self._draft, values))

    def note(self, text: Sentence) -> None:
        """Add a remark to the handout, after the results."""
        self._draft.notes.append(text)


@dataclass(frozen=True)
class Recipe:
    """A derivation that has not been carried out yet. Calling it does so."""

    name: str
    title: str
    source: str
    write: Callable[[DerivationBuilder], None] = field(repr=False)

    def __call__(self) -> DerivationBuilder:
        problem = " ".join(cleandoc(self.write.__doc__ or "").split())
        self.write(builder := DerivationBuilder(self.name, self.title, self.source, problem))
        return builder


def derivation(
    *, title: str = "", source: str = "", name: str = ""
) -> Callable[[Callable[[DerivationBuilder], None]], Recipe]:
    """Mark a function as a derivation. It is named after the function, whose docstring states the problem."""
    return lambda write: Recipe(name or write.__name__, title, source, write)
