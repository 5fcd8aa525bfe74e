"""A derivation while it is being written. `finished` gives its record."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, fields, replace
from operator import and_
from typing import Any, Self, get_args

import sympy as sp
from sympy import Basic, Expr

from symrel._errors import InputError
from symrel.functions.trees import truth
from symrel.model.problem import Problem
from symrel.model.quantity import NONNEGATIVE, POSITIVE, Kind, exact
from symrel.model.symbolic import in_field_notation
from symrel.record.assumptions import Assumptions, Order, Parameter, code_name
from symrel.record.binding import replaced
from symrel.record.derivation import Derivation, Function, Point
from symrel.record.reducing import Reducing
from symrel.record.steps import Chain, Rewrite, Sentence, Step


def identifier(name: str, role: str) -> str:
    if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
        rule = "a name of letters, digits and underscores that starts with a letter"
        raise InputError(f"{role} must be {rule}: {name!r}")
    return name


class Line:
    """A chain that is still growing. `record` is what it has so far, less its forms and its remainder."""

    def __init__(self, draft: "Draft", record: Chain) -> None:
        self.draft, self.record = draft, record
        self.branches: list[Line] = []  # its forms
        self.bound: Line | None = None  # on its remainder

    @property
    def result(self) -> Expr:
        """The expression that the last step reached."""
        return self.record.result

    def append(self, step: Step) -> Self:
        if step.expression != self.result:
            self.record = replace(self.record, steps=(*self.record.steps, step), compact=None)
        return self

    def rewrite(self, why: Sentence, *certificate: Rewrite) -> Self:
        return self.append(Step(replaced(self.result, {own.old: own.new for own in certificate}), why, certificate))

    def bound_by(self, bound: Expr, why: Sentence) -> None:
        self.bound = type(self)(self.draft, Chain(sp.Symbol("B_n"), bound, why))

    def holds_where(self, condition: Basic, is_asymptotic: bool = False) -> None:
        both = truth(and_(self.record.condition, condition))
        self.record = replace(self.record, condition=both, is_asymptotic=self.record.is_asymptotic or is_asymptotic)

    @contextmanager
    def as_one_step(self, why: Sentence) -> Iterator[None]:
        """The steps that are made inside the block are all proved, and printed as one."""
        before = self.record
        yield
        if made := self.record.steps[len(before.steps) :]:
            self.record = replace(self.record, steps=before.steps)
            self.append(replace(made[-1], why=why, via=made[:-1] + made[-1].via))


@dataclass
class Draft(Assumptions):
    """The fields are those of the record, and what the moves need on the way."""

    name: str
    title: str = ""
    source: str = ""
    problem: str = ""
    parameters: list[Parameter] = field(default_factory=list)
    orders: list[Order] = field(default_factory=list)
    definitions: dict[Expr, Expr] = field(default_factory=dict)
    given: dict[Expr, Kind] = field(default_factory=dict)
    numbers: list[tuple[Kind, Expr]] = field(default_factory=list)
    masses: list[Expr] = field(default_factory=list)
    groups: set[Expr] = field(default_factory=set)
    chains: list[Line] = field(default_factory=list)
    functions: dict[str, tuple[Sequence[Line], str, Line | None, Sequence[Expr]]] = field(default_factory=dict)
    example: Point = field(default_factory=dict)
    landmarks: list[Point] = field(default_factory=list)
    model: Problem | None = None
    setting: Problem | None = None
    slopes: dict[Expr, Expr] = field(default_factory=dict)
    ramp: tuple[Expr, Expr] | None = None
    notes: list[Sentence] = field(default_factory=list)
    reducing: Reducing | None = None
    is_automatic: bool = False
    is_awaited: bool = False
    needs_proof: bool = False
    taken: set[str] = field(default_factory=set)  # names of symbols
    eliminated: dict[Expr, Expr] = field(default_factory=dict)  # symbols in terms of the groups that replaced them
    is_scratch: bool = False  # its steps will never be proved

    def __post_init__(self) -> None:
        identifier(self.name, "a derivation's name")
        self.title = self.title or self.name.replace("_", " ").capitalize()

    def finished(self) -> Derivation:
        records: dict[Line, Chain] = {}

        def record(line: Line) -> Chain:
            if line not in records:
                forms, remainder = tuple(map(record, line.branches)), record(line.bound) if line.bound else None
                records[line] = replace(line.record, forms=forms, remainder=remainder)
            return records[line]

        functions = (
            Function(name, tuple(map(record, lines)), summary, record(total) if total else None, tuple(nonnegative))
            for name, (lines, summary, total, nonnegative) in self.functions.items()
        )
        own: dict[str, Any] = {entry.name: getattr(self, entry.name) for entry in fields(Derivation)}
        own.update(chains=list(map(record, self.chains)), functions=list(functions), groups=frozenset(self.groups))
        own = {key: tuple(value) if isinstance(value, list) else copy(value) for key, value in own.items()}
        return Derivation(**own)

    def fork(self) -> "Draft":
        """A scratch copy, for trying moves out."""
        twin = replace(self, is_scratch=True)
        vars(twin).update({name: copy(own) for name, own in vars(self).items() if isinstance(own, list | dict | set)})
        return twin

    def adopt(self, fork: "Draft") -> None:
        """Take over the names that were made on a scratch copy."""
        vars(self).update(vars(fork), is_scratch=self.is_scratch)

    def declare(
        self, name: str, kind: Kind, meaning: str = "", *, symbol: str | None = None, example: float | None = None,
        above: Expr | float | None = None, at_least: Expr | float | None = None,
        between: tuple[float, float] | None = None, is_input: bool = True, is_whole: bool = False,
    ) -> Expr:  # fmt: skip
        if kind not in get_args(Kind):
            raise InputError(f"the kind of {name} must be one of {', '.join(get_args(Kind))}, not {kind!r}")
        if between is not None and not -1e300 < between[0] < between[1] < 1e300:
            raise InputError(f"the range of {name} must be finite and rise, not {between}")
        if code_name(identifier(name, "a parameter")) in (parameter.name for parameter in self.parameters):
            raise InputError(f"two parameters are both called {code_name(name)} in code")
        assumptions = {"real": True} | ({"integer": True} if kind == "count" or is_whole else {})
        if is_whole:
            assumptions["assumed"] = True  # which keeps an n or an i apart from the count and the index of a series
        if kind in POSITIVE or above == 0 or (between is not None and between[0] > 0):
            assumptions["positive"] = True
        elif kind in NONNEGATIVE or at_least == 0 or (between is not None and between[0] == 0):
            assumptions["nonnegative"] = True
        declared = self.variable(symbol or name, **assumptions)
        self.parameters.append(Parameter(code_name(name), declared, kind, meaning, between, is_input))
        if example is not None:
            self.example[declared] = exact(example)
        for bound, strict in ((above, True), (at_least, False)):
            if bound is not None and bound != 0:
                self.orders.append(Order(in_field_notation(sp.sympify(bound, strict=True)), declared, strict))
        return declared

    def variable(self, name: str, **assumptions: bool) -> Expr:
        if identifier(name, "a symbol") in self.taken:
            raise InputError(f"the symbol {name} is declared twice")
        self.taken.add(name)
        return sp.Symbol(name, **{"real": True} | assumptions)

    def fresh(self, *names: str, **assumptions: bool) -> sp.Symbol:
        """A symbol with the first name that is free. It stays free: bound variables may share a name."""
        numbered = (f"{names[0].split('_')[0]}_{index}" for index in range(1, 1000))
        taken = self.taken | {parameter.name for parameter in self.parameters}
        name = next(name for name in (*names, *numbered) if name not in taken)
        return sp.Symbol(name, **{"real": True} | assumptions)

    def abbreviate(self, name: str, expression: Expr, **assumptions: bool) -> Expr:
        symbol = self.variable(name, **assumptions)
        self.definitions[symbol] = expression
        return symbol

    def named(self, expression: Expr, *names: str) -> Expr:
        """The abbreviation for an expression, under the first free name if it has none yet.

        It is taken to be positive if it is so wherever it is not zero. The kernel writes it out, and is not misled.
        """
        if known := [symbol for symbol, value in self.definitions.items() if value == expression]:
            return known[0]
        signs = {"positive": True} if self.sign(expression) == 1 else {}
        return self.abbreviate(self.fresh(*names).name, expression, **signs)

    def returned_by(self, function: str) -> Line | None:
        lines = self.functions[function][0] if function in self.functions else ()
        return lines[0] if len(lines) == 1 else None
