"""A SymPy expression as model text that means the same. Its own printed form may not: E would be a symbol."""

from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from symrel._errors import InputError
from symrel.model.formula import CONSTANTS
from symrel.model.text import plain_names

_CONSTANTS = {sp.pi: "pi", sp.E: "exp(1)", sp.EulerGamma: "euler_gamma", sp.oo: "inf", -sp.oo: "-inf"}


class _Printer(StrPrinter):
    def _print(self, node: Any, **settings: Any) -> Any:  # type: ignore[override]
        if isinstance(node, sp.Atom) and node in _CONSTANTS:
            return _CONSTANTS[node]
        if isinstance(node, sp.Float) and node == sp.Float(float(node)):  # a double, which 15 digits would round
            return repr(float(node))
        if isinstance(node, sp.Max | sp.Min | sp.Abs):
            *others, last = map(self._print, node.args)
            name = type(node).__name__.lower()
            return (
                "".join(f"{name}({part}, " for part in others) + last + ")" * len(others) if others else f"abs({last})"
            )
        return super()._print(node, **settings)


def _fault(node: Any) -> str:
    if hasattr(node, "pspace"):
        return "is a sympy.stats random variable: give a distribution of symrel or of SciPy as the stress or strength"
    if hasattr(node, "scale_factor"):
        return "is a unit: convert all values to one unit, and give their magnitudes"
    if isinstance(node, sp.Symbol):
        is_name = plain_names(node.name).isidentifier() and node.name not in CONSTANTS
        return "" if is_name else "cannot be the name of a symbol: rename it"
    if isinstance(node, sp.core.function.AppliedUndef):
        return "is an undefined function"
    is_known = not isinstance(node, sp.Atom) or isinstance(node, sp.Rational | sp.Float) or node in _CONSTANTS
    return "" if is_known else "is not a real number that symrel knows"


def from_sympy(expression: Any, label: str) -> str:
    for node in sp.preorder_traversal(expression):
        if fault := _fault(node):
            raise InputError(f"{label}: {node} {fault}")
    return str(_Printer().doprint(expression))  # type: ignore[no-untyped-call]
