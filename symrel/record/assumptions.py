"""The symbols of a derivation, what is assumed of them, and the abbreviations made from them."""

import keyword
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy import Basic, Expr

from symrel.functions.factoring import factor
from symrel.functions.trees import Tree, exchanged, truth
from symrel.model.quantity import Kind
from symrel.model.symbolic import number
from symrel.record.binding import replaced

_RESERVED = {"np", "special", "self", "Array", "ArrayLike", "NDArray", "Any", "Callable", "tuple", "dict", "str"}


def code_name(name: str) -> str:
    """A name that Python accepts and that shadows nothing in a generated module."""
    return f"{name}_" if keyword.iskeyword(name) or name in _RESERVED else name


@dataclass(frozen=True)
class Parameter:
    name: str
    symbol: Expr  # carries its sign
    kind: Kind
    meaning: str = ""
    between: tuple[float, float] | None = None
    is_input: bool = True  # False for the argument of an intermediate result, such as a cut's level

    @property
    def range(self) -> tuple[Expr, ...]:
        """The ends of `between`, as exact decimals."""
        return tuple(number(float(end)) for end in self.between or ())


@dataclass(frozen=True)
class Order:
    """low < high, or low <= high."""

    low: Expr
    high: Expr
    strict: bool

    @property
    def relation(self) -> Expr:
        return truth((sp.Lt if self.strict else sp.Le)(self.low, self.high, evaluate=False))


class Assumptions:
    """What a finished derivation shares with one that is being written."""

    parameters: Sequence[Parameter]
    orders: Sequence[Order]
    definitions: Mapping[Expr, Expr]
    given: Mapping[Expr, Kind]  # those abbreviations that stand for a model's numbers and expressions

    @property
    def symbols(self) -> dict[str, Expr]:
        """The inputs' symbols by their names in code."""
        return {parameter.name: parameter.symbol for parameter in self.parameters if parameter.is_input}

    @property
    def facts(self) -> list[Expr]:
        """Every assumption beyond the symbols' own signs, as a relation between parameters."""
        ranges = [(p.symbol, *p.range) for p in self.parameters if p.between]
        orders = [Order(*ends, strict=False) for s, low, high in ranges for ends in ((low, s), (s, high))]
        orders += [Order(self.unfolded(order.low), self.unfolded(order.high), order.strict) for order in self.orders]
        return [order.relation for order in orders]

    @property
    def domain(self) -> tuple[str, ...]:
        """All that is assumed of the inputs, as text."""
        names = {p.symbol: sp.Symbol(p.name) for p in self.parameters if p.is_input}
        relations = [fact.xreplace(names) for fact in self.facts if fact.free_symbols <= names.keys()]
        relations = [own.reversed if own.lhs.is_number else own for own in relations]
        bounded = {own.lhs for own in relations if own.rhs.is_number}
        signs = [f"{n} {'>' if s.is_positive else '>='} 0" for s, n in names.items() if s.is_nonnegative]
        free = [f"{n} real" for s, n in names.items() if not (s.is_nonnegative or s.is_integer or n in bounded)]
        wholes = [f"{name} integer" for symbol, name in names.items() if symbol.is_integer]
        return tuple(dict.fromkeys((*signs, *free, *wholes, *(str(own).replace("**", "^") for own in relations))))

    def unfolded(self, expression: Tree, keep_given: bool = False) -> Tree:
        """With every abbreviation written out, or all but the names of a model's own numbers."""
        kept = self.given if keep_given else ()
        definitions = {s: e for s, e in self.definitions.items() if not (s in kept and e.is_number)}
        while expression.free_symbols & definitions.keys():
            expression = replaced(expression, definitions)
        return expression

    def abbreviations(self, *expressions: Basic) -> list[Expr]:
        """Those that the expressions need, in the order of their definition."""
        needed = {symbol for expression in expressions for symbol in expression.free_symbols}
        for symbol, definition in reversed(list(self.definitions.items())):
            needed |= definition.free_symbols if symbol in needed else set()
        return [symbol for symbol in self.definitions if symbol in needed]

    def sign(self, expression: Expr) -> int | None:
        """The sign that an expression has wherever it is not zero, if that is plain to see.

        This guides the moves and the layout of formulas. It proves nothing: the kernel decides signs for itself.
        """
        gaps: dict[Expr, Expr] = {}
        for index, order in enumerate(self.orders):
            low, high = order.low.xreplace(gaps), order.high.xreplace(gaps)
            gap = sp.Symbol(f"_gap{index}", positive=True)
            solved = {high: low + gap} if high == order.high and high.is_Symbol else {low: high - gap}
            if next(iter(solved)).is_Symbol and _is_open(high - low):
                gaps = {key: value.xreplace(solved) for key, value in gaps.items()} | solved
        expression = sp.sympify(expression)
        for parameter in self.parameters:
            if parameter.between:
                (low, high), odds = parameter.range, sp.Symbol(f"_odds_{parameter.name}", positive=True)
                gaps[parameter.symbol] = (low + high * odds) / (1 + odds)
        while True:
            for candidate in (expression, exchanged(expression, gaps)):
                for form in (candidate, factor(candidate) if candidate.is_rational_function() else candidate):
                    if not _is_open(form):
                        return 0 if form.is_zero else 1 if form.is_extended_nonnegative else -1
            if not expression.free_symbols & self.definitions.keys():
                return None
            expression = exchanged(expression, self.definitions)
            gaps = {symbol: exchanged(value, self.definitions) for symbol, value in gaps.items()}


def _is_open(expression: Expr) -> bool:
    return not (expression.is_extended_nonnegative or expression.is_extended_nonpositive)
