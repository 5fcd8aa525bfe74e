"""A margin in normal form: sums with constant coefficients, products with constant exponents, and functions."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from symrel._errors import InputError
from symrel.model.formula import Formula
from symrel.model.margins.constants import HALF, ONE, ZERO, Constant, called, is_whole, plus, raised, times, typical
from symrel.model.text import parse_formula

Parts = Iterable[tuple["Node", Constant]]
RISING = ("exp", "log", "atan", "tanh", "Phi")
KINKS = ("min", "max", "abs", "sign")
_FUNCTIONS = (*RISING, *KINKS, "sin", "cos")
_WRITTEN_OUT = {
    "ln": "log(u)",
    "log1p": "log(1 + u)",
    "expm1": "exp(u) - 1",
    "tan": "sin(u)/cos(u)",
    "erf": "2*Phi(sqrt(2)*u) - 1",
    "erfc": "2*Phi(-sqrt(2)*u)",
    "phi": "exp(-u^2/2)/sqrt(2*pi)",
}


@dataclass(frozen=True, eq=False)
class Node:
    """Equal whatever the order of its parts.

    head        parts                    label
    "variable"                           its name, and whether it is never negative
    "sum"       (term, coefficient)      the constant term
    "product"   (base, exponent)
    a function  (argument, 1)            for "curve", the function itself
    """

    head: str
    parts: tuple[tuple["Node", Constant], ...] = ()
    label: Any = None

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return self.head, self.label, frozenset(self.parts)

    @cached_property
    def _hash(self) -> int:
        return hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or isinstance(other, Node) and self._hash == other._hash and self._key == other._key

    @property
    def name(self) -> str:
        """Of a variable, and empty for anything else."""
        return str(self.label[0]) if self.head == "variable" else ""

    @property
    def arguments(self) -> list["Node"]:
        return [part for part, _ in self.parts]

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset([self.name]) if self.name else frozenset().union(*(part.names for part in self.arguments))

    @cached_property
    def nodes(self) -> frozenset["Node"]:
        """Its distinct parts at any depth, which an evaluation computes once each."""
        return frozenset(self.arguments).union(*(part.nodes for part in self.arguments))

    @cached_property
    def is_nonnegative(self) -> bool:
        """Whether that is plain to see."""
        match self.head:
            case "variable":
                return bool(self.label[1])
            case "sum":
                return typical(self.label) >= 0 and all(p.is_nonnegative and typical(c) > 0 for p, c in self.parts)
            case "product":
                return all(base.is_nonnegative or not is_whole(e) or e % 2 == 0 for base, e in self.parts)
            case "min" | "max":
                return (all if self.head == "min" else any)(part.is_nonnegative for part in self.arguments)
        return self.head in ("exp", "abs", "Phi")

    def walk(self) -> Iterator["Node"]:
        """Every node, the innermost first."""
        for part in self.arguments:
            yield from part.walk()
        yield self

    def rebuilt(self, parts: Parts) -> "Node":
        if self.head in ("sum", "product"):
            return total(parts, self.label) if self.head == "sum" else product(parts)
        return call(self.head, *(part for part, _ in parts), label=self.label)

    def replaced(self, changes: Mapping["Node", "Node"]) -> "Node":
        touched = frozenset().union(*(node.names for node in changes))

        def change(node: Node) -> Node:
            if node in changes or node.name or not node.names & touched:
                return changes.get(node, node)
            return node.rebuilt((change(part), weight) for part, weight in node.parts)

        return change(self)

    def __add__(self, other: "Node") -> "Node":
        return total([(self, ONE), (other, ONE)])

    def __sub__(self, other: "Node") -> "Node":
        return total([(self, ONE), (other, -ONE)])

    def __neg__(self) -> "Node":
        return self.scaled(-ONE)

    def __mul__(self, other: "Node") -> "Node":
        return product([(self, ONE), (other, ONE)])

    def __truediv__(self, other: "Node") -> "Node":
        return product([(self, ONE), (other, -ONE)])

    def __pow__(self, exponent: Constant) -> "Node":
        return product([(self, exponent)])

    def scaled(self, factor: Constant) -> "Node":
        return total([(self, factor)])

    def view(self, head: str) -> tuple[tuple["Node", Constant], ...]:
        """Its parts as a sum or as a product, which it need not be."""
        return self.parts if self.head == head else ((self, ONE),)

    def evaluate(self, m: Any, values: Mapping[str, Any]) -> Any:
        """In a namespace, as a formula does. The values are those of the variables and the parameters."""
        if self.name:
            return values[self.name]
        parts = [(part.evaluate(m, values), Formula.of(weight).evaluate(m, values)) for part, weight in self.parts]
        if self.head == "sum":
            return sum((part * weight for part, weight in parts), Formula.of(self.label).evaluate(m, values))
        found = parts[0][0] ** parts[0][1]
        for part, exponent in parts[1:]:
            found = found * part**exponent if self.head == "product" else _applied(m, self.head, found, part)
        return found if self.head in ("product", "min", "max") else _applied(m, self.head, found)


def _applied(m: Any, head: str, *arguments: Any) -> Any:
    names = tuple(f"u{index}" for index in range(len(arguments)))
    formula = Formula(head, tuple(Formula("name", (name,)) for name in names))
    return formula.evaluate(m, dict(zip(names, arguments, strict=True)))


def variable(name: str, is_nonnegative: bool = False) -> Node:
    return Node("variable", (), (name, is_nonnegative))


def constant(value: Constant) -> Node:
    return Node("sum", (), value)


def total(parts: Parts, offset: Constant = ZERO) -> Node:
    terms: dict[Node, Constant] = {}
    for node, weight in parts:
        offset = plus(offset, times(weight, node.label)) if node.head == "sum" else offset
        for term, coefficient in node.view("sum"):
            terms[term] = plus(terms.get(term, ZERO), times(weight, coefficient))
    kept = tuple((term, coefficient) for term, coefficient in terms.items() if coefficient != 0)
    return kept[0][0] if offset == 0 and len(kept) == 1 and kept[0][1] == 1 else Node("sum", kept, offset)


def product(parts: Parts) -> Node:
    factors: dict[Node, Constant] = {}
    coefficient: Constant = ONE
    for node, exponent in parts:
        if not node.names:
            coefficient = times(coefficient, raised(node.label, exponent))
            continue
        is_multiple = node.head == "sum" and node.label == 0 and len(node.parts) == 1
        if is_multiple and (is_whole(exponent) or typical(node.parts[0][1]) > 0):
            node, coefficient = node.parts[0][0], times(coefficient, raised(node.parts[0][1], exponent))
        is_apart = node.head == "product" and (is_whole(exponent) or all(b.is_nonnegative for b in node.arguments))
        for base, power in node.parts if is_apart else [(node, ONE)]:
            factors[base] = plus(factors.get(base, ZERO), times(power, exponent))
    kept = tuple((base, exponent) for base, exponent in factors.items() if exponent != 0)
    if not kept:
        return constant(coefficient)
    return (kept[0][0] if len(kept) == 1 and kept[0][1] == 1 else Node("product", kept)).scaled(coefficient)


def call(head: str, *arguments: Node, label: Any = None) -> Node:
    if head in ("min", "max"):
        inner = (own.arguments if own.head == head else [own] for own in arguments)
        if len(arguments := tuple(dict.fromkeys(part for parts in inner for part in parts))) == 1:
            return arguments[0]
    if any(argument.names for argument in arguments):
        return Node(head, tuple((argument, ONE) for argument in arguments), label)
    if head == "curve":
        return constant(float(label.at(typical(arguments[0].label))))
    value = called(head, *(argument.label for argument in arguments[:2]))
    return call(head, constant(value), *arguments[2:]) if arguments[2:] else constant(value)


def from_formula(formula: Formula, leaves: Mapping[str, Node], keep: Callable[[Constant], Constant]) -> Node:
    """`leaves` are the variables and the numbers with names. Other constants pass through `keep`."""
    if formula.head == "number":
        return constant(formula.operands[0])
    if not leaves.keys() & formula.names:
        return constant(keep(formula))
    if formula.head == "name":
        return leaves[formula.operands[0]]
    parts = [from_formula(operand, leaves, keep) for operand in formula.operands]
    match formula.head, parts:
        case "+", [first, second]:
            return first + second
        case "-", [first, second]:
            return first - second
        case "*", [first, second]:
            return first * second
        case "/", [first, second]:
            if second == constant(ZERO):
                raise InputError(f"the margin divides by zero in {formula}")
            return first / second
        case "negative", [first]:
            return -first
        case "sqrt", [first]:
            return first**HALF
        case "^", [base, exponent]:
            return call("exp", exponent * call("log", base)) if exponent.names else base**exponent.label
    if not any(part.names for part in parts):
        return constant(keep(called(formula.head, *(part.label for part in parts))))
    if formula.head in _WRITTEN_OUT:
        return from_formula(parse_formula(_WRITTEN_OUT[formula.head]), {"u": parts[0]}, keep)
    if formula.head not in _FUNCTIONS:
        known = ", ".join(sorted((*_FUNCTIONS, *_WRITTEN_OUT, "sqrt"), key=str.lower))
        raise InputError(f"in a margin, {formula.head} cannot take a random argument; these can: {known}")
    return call(formula.head, *parts)
