"""Typed ways into SymPy's trees. Its own annotations give every part as Basic, and most results as unknown."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from operator import is_
from typing import Any, TypeVar, cast

import sympy as sp
from sympy import Basic, Expr
from sympy.logic.boolalg import Boolean

Tree = TypeVar("Tree", Expr, Boolean, Basic)  # an expression, a condition, or a tuple of them
_OPERATORS: dict[type, str] = {sp.Eq: "==", sp.Ne: "!=", sp.Lt: "<", sp.Le: "<=", sp.Gt: ">", sp.Ge: ">="}


def expr(value: object) -> Expr:
    """A value that is known to be an expression."""
    if not isinstance(value, Expr):
        raise TypeError(f"{value!r} is not an expression")
    return value


def truth(condition: Basic | bool) -> Expr:
    """A condition where an expression is declared, as the evaluator and the printers take both."""
    return cast(Expr, sp.sympify(condition))


def operands(node: Basic) -> tuple[Expr, ...]:
    return tuple(map(expr, node.args))


def free(node: Basic) -> set[Expr]:
    return set(map(expr, node.free_symbols))


def rebuilt(node: Expr, parts: Iterable[Basic]) -> Expr:
    """The same operation on other operands."""
    return expr(node.func(*parts))


@lru_cache(maxsize=1 << 13)
def extreme(kind: type[sp.Max | sp.Min], *parts: Basic) -> Expr:
    """It takes SymPy milliseconds to build one."""
    return expr(kind(*parts))


def exchanged(node: Tree, changes: Mapping[Expr, Expr]) -> Tree:
    """SymPy's xreplace, but quick among maxima and minima."""
    return cast(Tree, _exchanged(node, changes))


def _exchanged(node: Basic, changes: Mapping[Any, Any]) -> Any:
    if node in changes or not node.args:
        return changes.get(node, node)
    parts = tuple(_exchanged(part, changes) for part in node.args)
    if all(map(is_, parts, node.args)):
        return node
    return extreme(type(node), *parts) if isinstance(node, sp.Max | sp.Min) else node.func(*parts)


def cases(node: sp.Piecewise) -> list[tuple[Expr, Basic]]:
    """Each value with its condition."""
    return [(expr(case.args[0]), case.args[1]) for case in node.args]


def comparison(node: Basic) -> tuple[Expr, str, Expr]:
    """The left side, the operator as Python writes it, and the right side."""
    left, right = operands(node)
    return left, _OPERATORS[type(node)], right


def bound(node: Basic) -> tuple[Expr, Expr, Expr, Expr]:
    """The body, the variable and the two ends of an integral, a sum or a root in one variable."""
    body, limits = node.args
    variable, low, high = operands(limits)
    return expr(body), variable, low, high
