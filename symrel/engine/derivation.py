"""The record of a derivation. Its checks, its code and its handout all come from this."""

import keyword
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from inspect import cleandoc
from typing import Any, get_args

import sympy as sp

from symrel._errors import InputError
from symrel.engine.chain import Chain, Sentence
from symrel.engine.special import Expr, in_field_notation, number
from symrel.model.problem import Problem
from symrel.model.quantity import NONNEGATIVE, POSITIVE, Kind, exact

_RESERVED = {"np", "special", "self", "Array", "ArrayLike", "NDArray", "Any", "Callable", "tuple", "dict", "str"}


def code_name(name: str) -> str:
    """A name that Python accepts and that shadows nothing in a generated module."""
    return f"{name}_" if keyword.iskeyword(name) or name in _RESERVED else name


def _identifier(name: str, role: str) -> str:
    if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
        raise InputError(
            f"{role} must be a name of letters, digits and underscores that starts with a letter: {name!r}"
        )
    return name


@dataclass(frozen=True)
class Parameter:
    name: str
    symbol: Expr
    kind: Kind
    meaning: str = ""
    between: tuple[float, float] | None = None
    is_input: bool = True  # False for the argument of an intermediate result, such as a cut's level


@dataclass(frozen=True)
class Order:
    """low < high, or low <= high."""

    low: Expr
    high: Expr
    strict: bool

    @property
    def relation(self) -> Expr:
        return (sp.Lt if self.strict else sp.Le)(self.low, self.high, evaluate=False)


@dataclass(frozen=True)
class Function:
    """A function of the generated module."""

    name: str
    chains: tuple[Chain, ...]
    summary: str
    total: Chain | None
    nonnegative: tuple[Expr, ...]


@dataclass
class Derivation:
    """Parameters with their assumptions, results computed step by step, and the functions to generate."""

    name: str
    title: str = ""
    source: str = ""
    problem: str = ""

    def __post_init__(self) -> None:
        _identifier(self.name, "a derivation's name")
        self.title = self.title or self.name.replace("_", " ").capitalize()
        self._parameters: list[Parameter] = []
        self._orders: list[Order] = []
        self._definitions: dict[Expr, Expr] = {}
        self._chains: list[Chain] = []
        self._functions: list[Function] = []
        self._example: dict[Expr, Any] = {}
        self._landmarks: list[dict[Expr, Any]] = []
        self._taken: set[str] = set()
        self._given: dict[Expr, Kind] = {}  # abbreviations for a model's numbers and expressions
        self._groups: set[Expr] = set()  # abbreviations that have no unit
        self._eliminated: dict[Expr, Expr] = {}  # symbols in terms of the abbreviations that replaced them
        self._model: Problem | None = None
        self._slopes: dict[Expr, Expr] = {}  # dF/d(parameter) as integrals
        self._is_automatic = False  # whether the general moves wrote it
        self._is_awaited = False  # someone waits for it, so its slowest checks are cut down
        self._notes: list[Sentence] = []

    def parameter(
        self,
        name: str,
        kind: Kind = "positive",
        meaning: str = "",
        *,
        symbol: str | None = None,
        example: float | None = None,
        above: Expr | None = None,
        at_least: Expr | None = None,
        between: tuple[float, float] | None = None,
    ) -> Expr:
        """Declare an input: `name` in code, `symbol` in print. Its kind sets its sign and how it is sampled."""
        return self._declare(name, kind, meaning, symbol, example, above, at_least, between, is_input=True)

    def auxiliary(
        self, name: str, kind: Kind = "real", meaning: str = "", *, example: float | None = None,
        between: tuple[float, float] | None = None,
    ) -> Expr:  # fmt: skip
        """Declare the argument of an intermediate result, which a later step integrates over."""
        return self._declare(name, kind, meaning, None, example, None, None, between, is_input=False)

    def _declare(
        self, name: str, kind: Kind, meaning: str, shown: str | None, example: float | None, above: Expr | None,
        at_least: Expr | None, between: tuple[float, float] | None, is_input: bool,
    ) -> Expr:  # fmt: skip
        if kind not in get_args(Kind):
            raise InputError(f"the kind of {name} must be one of {', '.join(get_args(Kind))}, not {kind!r}")
        if between is not None and not -1e300 < between[0] < between[1] < 1e300:
            raise InputError(f"the range of {name} must be finite and rise, not {between}")
        if code_name(_identifier(name, "a parameter")) in (parameter.name for parameter in self._parameters):
            raise InputError(f"two parameters are both called {code_name(name)} in code")
        assumptions = {"real": True} | ({"integer": True} if kind == "count" else {})
        if kind in POSITIVE or above == 0 or (between is not None and between[0] > 0):
            assumptions["positive"] = True
        elif kind in NONNEGATIVE or at_least == 0 or (between is not None and between[0] == 0):
            assumptions["nonnegative"] = True
        symbol = self.variable(shown or name, **assumptions)
        self._parameters.append(Parameter(code_name(name), symbol, kind, meaning, between, is_input))
        if example is not None:
            self._example[symbol] = exact(example)
        for bound, strict in ((above, True), (at_least, False)):
            if bound is not None and bound != 0:
                self._orders.append(Order(in_field_notation(bound), symbol, strict))
        return symbol

    def variable(self, name: str, **assumptions: bool) -> Expr:
        """A new real symbol, such as a variable of integration."""
        if _identifier(name, "a symbol") in self._taken:
            raise InputError(f"the symbol {name} is declared twice")
        self._taken.add(name)
        return sp.Symbol(name, **{"real": True} | assumptions)

    def _fresh(self, *names: str, **assumptions: bool) -> Expr:
        """A symbol with the first name that is free. It stays free: bound variables may share a name."""
        numbered = (f"{names[0].split('_')[0]}_{index}" for index in range(1, 1000))
        taken = self._taken | {parameter.name for parameter in self._parameters}
        return sp.Symbol(
            next(name for name in (*names, *numbered) if name not in taken), **{"real": True} | assumptions
        )

    def abbreviate(self, name: str, expression: Expr) -> Expr:
        """A symbol that stands for an expression. Generated code computes it once, under this name."""
        expression = in_field_notation(expression)
        positive = self._sign(expression) == 1
        symbol = self.variable(name, **{"positive": True} if positive else {})
        self._definitions[symbol] = expression
        return symbol

    def define(self, name: str, definition: Expr, why: Sentence = "") -> Chain:
        """Start a result from its definition: the integral or sum against which it is checked."""
        chain = Chain(self, sp.Symbol(_identifier(name, "a result's name")), in_field_notation(definition), why)
        self._chains.append(chain)
        return chain

    def function(
        self,
        name: str,
        *results: Chain,
        summary: str = "",
        total: Chain | None = None,
        nonnegative: Sequence[Expr] = (),
    ) -> None:
        """Generate a function that returns these results, or of a series its partial sum.

        `total` is a closed form of a series' sum, which lets the code go round cancellation. `nonnegative`
        lists parameters that this function alone needs to be at least 0.
        """
        name = code_name(_identifier(name, "a function's name"))
        if not results or not all(isinstance(result, Chain) for result in results):
            raise InputError(f"the function {name} needs one or more results that define() started")
        if name in ("gradient", "log_failure", *(function.name for function in self._functions)):
            raise InputError(f"the function name {name} is taken")
        self._functions.append(Function(name, results, summary, total, tuple(nonnegative)))

    def model(self, *, stress: Any, strength: Any, criterion: Any = None) -> None:
        """Say which problem `reliability` and `failure` solve, in this derivation's parameter names.

        Its density integrals then serve the generated code for log F, for gradients and as a last resort.
        """
        from symrel.engine.automatic import attach

        attach(self, Problem.read(stress, strength, criterion))

    def solve(
        self, *, stress: Any, strength: Any, criterion: Any = None, usual_letters: bool = False
    ) -> tuple[Chain, Chain]:
        """Derive R and F of a problem by the general moves, declaring its symbols that are still new.

        With `usual_letters` those print as their family's letters, such as mu and sigma, and not by name.
        """
        from symrel.engine.automatic import solve

        return solve(self, Problem.read(stress, strength, criterion), shown=usual_letters)

    @property
    def parameters(self) -> dict[str, Expr]:
        """The inputs' symbols by their names in code."""
        return {parameter.name: parameter.symbol for parameter in self._parameters if parameter.is_input}

    def example(self, **values: float) -> None:
        """Set numbers for the worked example."""
        self._example |= self._point(values)

    def include(self, **values: float) -> None:
        """Add a point to every check and measurement. Parameters left out take the example's values."""
        self._landmarks.append(self._point(values))

    def note(self, text: Sentence) -> None:
        """Add a remark to the handout, after the results."""
        self._notes.append(text)

    def _point(self, values: Mapping[str, Any]) -> dict[Expr, Any]:
        symbols = {parameter.name: parameter.symbol for parameter in self._parameters}
        if unknown := [name for name in values if code_name(name) not in symbols]:
            raise InputError(f"{self.name} has no parameter {unknown[0]}; it has {', '.join(symbols)}")
        return {symbols[code_name(name)]: exact(value) for name, value in values.items()}

    def _unfolded(self, expression: Expr, keep_given: bool = False) -> Expr:
        """With every abbreviation written out, or all but the names of a model's own numbers."""
        definitions = {s: e for s, e in self._definitions.items() if not (keep_given and s in self._given)}
        while expression.free_symbols & definitions.keys():
            expression = expression.xreplace(definitions)
        return expression

    def _fork(self) -> "Derivation":
        """A scratch copy, for trying moves out."""
        twin = copy(self)
        vars(twin).update(
            {name: copy(value) for name, value in vars(self).items() if isinstance(value, list | dict | set)}
        )
        return twin

    def _named(self, expression: Expr, *names: str) -> Expr:
        """The abbreviation for an expression, under the first free name if it has none yet."""
        known = next((symbol for symbol, value in self._definitions.items() if value == expression), None)
        return self.abbreviate(self._fresh(*names).name, expression) if known is None else known

    def _sign(self, expression: Expr) -> int | None:
        """The sign that the assumptions give an expression, leaving aside where an order is an equality."""
        gaps: dict[Expr, Expr] = {}
        for index, order in enumerate(self._orders):
            low, high, gap = (
                order.low.xreplace(gaps),
                order.high.xreplace(gaps),
                sp.Symbol(f"_gap{index}", positive=True),
            )
            solved = {high: low + gap} if high == order.high and high.is_Symbol else {low: high - gap}
            if next(iter(solved)).is_Symbol and self._is_open(high - low):
                gaps = {key: value.xreplace(solved) for key, value in gaps.items()} | solved
        expression = sp.sympify(expression)
        for parameter in self._parameters:
            if parameter.between:
                low, high = (number(float(end)) for end in parameter.between)
                odds = sp.Symbol(f"_odds_{parameter.name}", positive=True)
                gaps[parameter.symbol] = (low + high * odds) / (1 + odds)
        while True:
            for candidate in (expression, expression.xreplace(gaps)):
                for form in (candidate, sp.factor(candidate) if candidate.is_rational_function() else candidate):
                    if not self._is_open(form):
                        return 0 if form.is_zero else 1 if form.is_extended_nonnegative else -1
            if not expression.free_symbols & self._definitions.keys():
                return None
            expression = expression.xreplace(self._definitions)
            gaps = {symbol: value.xreplace(self._definitions) for symbol, value in gaps.items()}

    @staticmethod
    def _is_open(expression: Expr) -> bool:
        return not (expression.is_extended_nonnegative or expression.is_extended_nonpositive)

    def _inputs(self, *expressions: Expr) -> list[Parameter]:
        """The parameters on which expressions depend; of a model, all of them."""
        free = {symbol for expression in expressions for symbol in self._unfolded(expression).free_symbols}
        return [p for p in self._parameters if p.symbol in free or (p.is_input and self._model is not None)]

    def _result(self, function: str) -> Chain | None:
        return next((f.chains[0] for f in self._functions if f.name == function and len(f.chains) == 1), None)


@dataclass(frozen=True)
class Recipe:
    """A derivation that has not been carried out yet. Calling it does so."""

    name: str
    title: str
    source: str
    write: Callable[[Derivation], None] = field(repr=False)

    def __call__(self) -> Derivation:
        record = Derivation(self.name, self.title, self.source, " ".join(cleandoc(self.write.__doc__ or "").split()))
        self.write(record)
        if not record._chains:
            raise InputError(f"the derivation {self.name} defines no result")
        return record


def derivation(
    *, title: str = "", source: str = "", name: str = ""
) -> Callable[[Callable[[Derivation], None]], Recipe]:
    """Mark a function as a derivation. It is named after the function, whose docstring states the problem."""
    return lambda write: Recipe(name or write.__name__, title, source, write)
