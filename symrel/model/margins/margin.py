"""The general model, R = E[membership(g(X1, ..., Xn))], and how a user's arguments are read into a model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from symrel._errors import InputError
from symrel._usage import CallError, closest
from symrel.model import double
from symrel.model.arrays import read_number
from symrel.model.formula import CONSTANTS, Formula, show
from symrel.model.problem import Model, Problem, as_criterion
from symrel.model.quantity import Point, Quantity, as_text, read_value
from symrel.model.reading import as_distribution, built
from symrel.model.system import System
from symrel.model.text import parse_formula

MOST_VARIABLES = 200
_LARGEST = 4000  # operations
Pair = tuple[str, str]


@dataclass(frozen=True)
class Margin(Model):
    """A margin that is negative means failure. Names in it that are not variables are symbols."""

    formula: Formula
    text: str
    variables: Mapping[str, Quantity]
    correlation: Mapping[Pair, Any] = field(default_factory=dict)  # Pearson's, as numbers or formulas
    criterion: Quantity | None = None

    @staticmethod
    def of(problem: Problem) -> "Margin":
        variables, text = {"stress": problem.stress, "strength": problem.strength}, "strength - stress"
        return Margin(parse_formula(text), text, variables, {}, problem.criterion)

    @property
    def sides(self) -> dict[str, Quantity]:
        return dict(self.variables) | ({} if self.criterion is None else {"criterion": self.criterion})

    @property
    def symbols(self) -> tuple[str, ...]:
        own = [name for formula in (self.formula, *self.correlation.values()) for name in Formula.of(formula).names]
        return tuple(dict.fromkeys((*super().symbols, *(name for name in own if name not in self.variables))))

    def each(self, change: Callable[[Quantity], Quantity]) -> "Margin":
        variables = {name: change(law) for name, law in self.variables.items()}
        return replace(self, variables=variables, criterion=self.criterion and change(self.criterion))

    def with_side(self, role: str, side: Quantity) -> "Margin":
        if role not in self.variables:
            return replace(self, criterion=side)
        return replace(self, variables={**self.variables, role: side})

    def bind(self, values: Mapping[str, Any]) -> "Margin":
        bound = self.each(lambda side: side.bound_to(values))
        numbers = {name: Point(values[name]) for name in self.formula.names if name in values}
        correlation = {
            pair: _coefficient(Formula.of(r).substitute(values), pair) for pair, r in self.correlation.items()
        }
        return replace(bound, variables={**numbers, **bound.variables}, correlation=correlation)

    def __str__(self) -> str:
        return f"the margin {self.text if len(self.text) < 80 else self.text[:76] + ' ...'}"


def read_model(
    stress: Any = None,
    strength: Any = None,
    criterion: Any = None,
    margin: Any = None,
    where: Any = None,
    correlation: Any = None,
    system: System | None = None,
) -> Problem | Margin:
    if margin is not None and (stress is not None or strength is not None):
        raise InputError("give either a margin, or a stress and a strength")
    if margin is None and (stress is None or strength is None):
        raise CallError("give a stress and a strength, or a margin with its variables in where")
    if margin is None and where is None and correlation is None:
        return Problem.read(stress, strength, criterion, system)
    if system is not None:
        raise InputError("a system goes with two plain sides; in a margin, min and max make systems")
    variables = _variables(where)
    if margin is None:
        sides = {role: _side(role, side, variables) for role, side in (("strength", strength), ("stress", stress))}
        formula = Formula("-", tuple(sides.values()))
        text = " - ".join(f"({side})" if side.head in "+-" else str(side) for side in sides.values())
    elif isinstance(margin, str) or getattr(margin, "free_symbols", None) is not None:
        formula = parse_formula(text := as_text(margin, "margin").strip())
    else:
        raise InputError(f'margin must be text, such as "R - S", or a SymPy expression, not {margin!r}')
    variables = _resolved(formula, variables)
    return Margin(
        _written_out(formula, variables), text, *_without_formulas(variables, correlation), as_criterion(criterion)
    )


def _variables(where: Any) -> dict[str, Quantity]:
    if not isinstance(where, Mapping | None):
        raise InputError(f'where must map names to models, such as {{"S": Normal(mean=50, sd=5)}}, not {where!r}')
    if len(where or ()) > MOST_VARIABLES:
        raise InputError(f"where has {len(where or ())} variables; the limit is {MOST_VARIABLES}")
    found: dict[str, Quantity] = {}
    for key, model in (where or {}).items():
        if (name := _name(key, "where")) in found:
            raise InputError(f"where gives {name} twice")
        found[name] = as_distribution(model, name)
    return found


def _name(key: Any, owner: str) -> str:
    try:
        formula = parse_formula(as_text(key, owner))
    except InputError:
        formula = Formula.of(0)
    if formula.head != "name" or formula.operands[0] in (*CONSTANTS, "criterion"):
        raise InputError(f"{owner}: {key!r} cannot be the name of a variable")
    return str(formula.operands[0])


def _side(role: str, given: Any, variables: dict[str, Quantity]) -> Formula:
    """An expression stands in the margin, and a model joins the variables under its role's name."""
    side = as_distribution(built(given, role), role)
    if isinstance(side, Point) and not side.array_shape:
        return Formula.of(side.as_given["value"])
    if role in variables:
        raise InputError(f"where cannot hold the name {role}, as the {role} is a model of its own")
    variables[role] = side
    return Formula("name", (role,))


def _is_expression(law: Quantity) -> bool:
    return isinstance(law, Point) and bool(law.symbol_names)


def _resolved(formula: Formula, variables: dict[str, Quantity]) -> dict[str, Quantity]:
    """With the numbers of `where` put into the other models. Whatever is not used is likely a slip, and is refused."""
    numbers = {
        n: law.as_given["value"] for n, law in variables.items() if isinstance(law, Point) and not law.symbol_names
    }
    used = set(formula.names)
    for _ in variables:
        used |= {name for own in used & variables.keys() for name in variables[own].symbol_names}
    if unused := [name for name in variables if name not in used]:
        close = closest(unused[0], used - variables.keys())
        raise InputError(
            f"{unused[0]} is given in where but not used" + (f"; the margin has {close[0]}" if close else "")
        )
    found = {}
    for name, law in variables.items():
        values = {own: _written_out(Formula("name", (own,)), variables) for own in law.symbol_names}
        if not _is_expression(law) and values:
            law = law.bound_to({own: value.substitute(numbers) for own, value in values.items()})
            if random := [own for own in law.symbol_names if own in variables]:
                raise InputError(f"a parameter of {name} cannot be random, as {random[0]} is: write it into the margin")
        found[name] = law
    return found


def _written_out(formula: Formula, variables: Mapping[str, Quantity]) -> Formula:
    """With the expressions that `where` names put in."""
    expressions = {name: law.as_given["value"] for name, law in variables.items() if _is_expression(law)}
    for _ in range(len(expressions) + 1):
        if not (left := [name for name in formula.names if name in expressions]):
            return formula
        formula = formula.substitute(expressions)
        if _size(formula) > _LARGEST:
            raise InputError(f"written out, the margin has more operations than the limit of {_LARGEST}")
    raise InputError(f"where defines {left[0]} by itself")


def _size(formula: Formula) -> int:
    return 0 if formula.head in ("number", "name") else 1 + sum(map(_size, formula.operands))


def _without_formulas(variables: dict[str, Quantity], correlation: Any) -> tuple[dict[str, Quantity], dict[Pair, Any]]:
    kept = {name: law for name, law in variables.items() if not _is_expression(law)}
    found: dict[Pair, Any] = {}
    for first, second, value in _entries(correlation):
        pair = _name(first, "correlation"), _name(second, "correlation")
        for name in pair:
            if name not in kept or isinstance(kept[name], Point):
                raise InputError(f"correlation: {name} is not a random variable of the margin")
        if pair[0] == pair[1]:
            raise InputError(f"correlation: {pair[0]} is paired with itself")
        value = _coefficient(read_value(value, f"the correlation of {' and '.join(pair)}"), pair)
        if (known := found.get(pair, found.get(pair[::-1], value))) != value:
            raise InputError(f"the correlation of {' and '.join(pair)} is given as {show(known)} and as {show(value)}")
        if pair[::-1] not in found:
            found[pair] = value
    return kept, {pair: value for pair, value in found.items() if value != 0}


def _entries(correlation: Any) -> Iterable[tuple[Any, Any, Any]]:
    rule = 'correlation must map pairs of names to numbers, such as {("R", "S"): 0.3}'
    if isinstance(correlation, Mapping):
        correlation = [(*pair, r) if isinstance(pair, tuple | frozenset) else () for pair, r in correlation.items()]
    if not isinstance(correlation, list | tuple | None):
        raise InputError(rule)
    for entry in correlation or ():
        if not isinstance(entry, list | tuple) or len(entry) != 3:
            raise InputError(rule)
        yield entry[0], entry[1], entry[2]


def _coefficient(value: Any, pair: Pair) -> Any:
    label = f"the correlation of {' and '.join(pair)}"
    if isinstance(value, Formula) and value.names:
        return value
    number = read_number(value.evaluate(double, {}) if isinstance(value, Formula) else double.number(value), label)
    if not -1 <= number <= 1:
        raise InputError(f"{label} must lie between -1 and 1, not {show(number)}")
    return value.operands[0] if isinstance(value, Formula) and value.head == "number" else value
