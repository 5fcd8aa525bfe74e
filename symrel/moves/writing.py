"""Recovers how a claim was written. SymPy has sorted its terms already, so this reads the caller's source.

The source is never run again. Its names are looked up, its arithmetic is redone, and the outcome must equal the claim.
"""

import ast
import inspect
import linecache
import operator
from collections import ChainMap
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any

import sympy as sp
from sympy import Expr

from symrel.model.symbolic import in_field_notation
from symrel.record.steps import Written

_OPERATORS: dict[type, tuple[str, Callable[[Any, Any], Any]]] = {
    ast.Add: ("+", operator.add),
    ast.Sub: ("-", operator.sub),
    ast.Mult: ("*", operator.mul),
    ast.Div: ("/", operator.truediv),
    ast.Pow: ("^", operator.pow),
}


class _Unreadable(Exception):
    """The source holds more than a formula."""


def writing_of(claimed: Expr) -> Written | None:
    """How the first caller outside the moves wrote this argument, if its source can be had and is plain."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__package__") in (__package__, "symrel"):
        frame = frame.f_back
    with suppress(_Unreadable, SyntaxError, ValueError, TypeError, AttributeError, KeyError):
        if frame:
            value, written = _Source(frame).argument()
            return written if isinstance(written, Written) and value == claimed else None
    return None


class _Source:
    def __init__(self, frame: FrameType) -> None:
        self.names = ChainMap(dict(frame.f_locals), frame.f_globals)
        self.first_line, self.place = frame.f_code.co_firstlineno, inspect.getframeinfo(frame, 0).positions
        linecache.checkcache(frame.f_code.co_filename)
        self.nodes = list(ast.walk(ast.parse("".join(linecache.getlines(frame.f_code.co_filename, frame.f_globals)))))

    def argument(self) -> tuple[Any, Written | Expr]:
        """The second one of the call that is under way."""
        end = self.place and (self.place.end_lineno, self.place.end_col_offset)
        for node in self.nodes:
            if isinstance(node, ast.Call) and (node.end_lineno, node.end_col_offset) == end:
                for given in (*node.args[1:2], *(own.value for own in node.keywords if own.arg == "expression")):
                    return self._read(given)
        raise _Unreadable

    def _read(self, node: ast.expr) -> tuple[Any, Written | Expr]:
        """Its value, and its writing."""
        match node:
            case ast.BinOp() if type(node.op) in _OPERATORS:
                (first, left), (second, right) = self._read(node.left), self._read(node.right)
                head, operation = _OPERATORS[type(node.op)]
                if head in "*/" and isinstance(left, Written) and left.head == "-" and len(left.parts) == 1:
                    return operation(first, second), Written("-", (Written(head, (*left.parts, right)),))  # -a/b
                return operation(first, second), Written(head, (left, right))
            case ast.UnaryOp(op=ast.USub()):
                value, written = self._read(node.operand)
                return -value, Written("-", (written,))
            case ast.Call(keywords=[]):
                return self._called(self._value(node.func), node.args)
        value = self._value(node)
        if isinstance(node, ast.Name) and isinstance(value, Expr) and not value.is_Atom:
            for earlier in self._assignments(node)[-1:]:
                with suppress(_Unreadable, KeyError):
                    if (found := self._read(earlier))[0] == value:
                        return found
        return value, in_field_notation(value)

    def _called(self, function: Any, arguments: list[ast.expr]) -> tuple[Any, Written | Expr]:
        if function is sp.S or function in (sp.Rational, sp.Integer):
            value = function(*(self._read(own)[0] for own in arguments))
            return value, value
        if not (function in (sp.sqrt, sp.Sum, sp.Integral) or isinstance(function, sp.FunctionClass)):
            raise _Unreadable
        limits = [tuple(self._read(end)[0] for end in own.elts) for own in arguments if isinstance(own, ast.Tuple)]
        values, parts = zip(*(self._read(own) for own in arguments if not isinstance(own, ast.Tuple)), strict=True)
        template = function(*map(Written.slot, range(len(parts))), *limits)
        return function(*values, *limits), Written(template, parts)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float()):
                return node.value
            case ast.Name():
                return self.names[node.id]
            case ast.Attribute():
                return getattr(self._value(node.value), node.attr)
        raise _Unreadable

    def _assignments(self, name: ast.Name) -> list[ast.expr]:
        """What the lines above, in the same function, gave this name."""
        lines = range(self.first_line, name.lineno)
        found = [own for own in self.nodes if isinstance(own, ast.Assign) and own.end_lineno in lines]
        ours = [own for own in found if ast.unparse(own.targets[0]) == name.id]
        return [own.value for own in sorted(ours, key=lambda own: own.lineno)]
