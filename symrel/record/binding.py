"""Integrals and sums, built and rewritten exactly as given.

SymPy's constructors lift every Piecewise to the top of the integrand, even out of an inner integral whose variable it
tests. That changes the value, so whatever may meet such an expression goes through here, and not through xreplace.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TypeVar, cast

import sympy as sp
from sympy import Basic, Expr

from symrel.functions.trees import Tree, exchanged, expr

BINDING = (sp.Integral, sp.Sum, sp.Limit)
Binder = TypeVar("Binder", sp.Integral, sp.Sum)


def bind(kind: type[Binder], function: Expr, *limits: Sequence[Expr | int]) -> Binder:
    """An Integral or a Sum. One directly within another is merged with it, as SymPy has it."""
    function, inner = (function.function, function.limits) if isinstance(function, kind) else (sp.sympify(function), ())
    node = sp.Expr.__new__(kind, function, *inner, *(sp.Tuple(*span) for span in limits))
    node.is_commutative = True
    return node


def integral(function: Expr, x: Expr, low: Expr, high: Expr) -> sp.Integral:
    return bind(sp.Integral, function, (x, low, high))


def body(node: Expr) -> Expr:
    """What stands under the outermost sign of a merged integral or sum."""
    assert isinstance(node, sp.Integral | sp.Sum)
    return expr(bind(node.func, node.function, *node.limits[:-1]) if len(node.limits) > 1 else node.function)


def replaced(node: Tree, changes: Mapping[Expr, Expr]) -> Tree:
    """As xreplace, and it also sees the inner one of two merged integrals."""
    return cast(Tree, _replaced(node, changes))


def _replaced(node: Basic, changes: Mapping[Expr, Expr]) -> object:
    if node in changes or not node.has(*BINDING):
        return exchanged(node, changes)
    if isinstance(node, sp.Integral | sp.Sum):
        return bind(node.func, replaced(body(node), changes), [replaced(part, changes) for part in node.limits[-1]])
    parts = tuple(replaced(part, changes) for part in node.args)
    return node if parts == node.args else node.func(*parts)


@lru_cache(maxsize=1 << 14)
def depth(expression: Basic) -> int:
    """How deeply integrals are nested."""
    inner = max(map(depth, expression.args), default=0)
    return inner + len(expression.limits) if isinstance(expression, sp.Integral) else inner
