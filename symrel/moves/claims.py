"""Reads a claimed formula, from text or from SymPy, into a model's own symbols."""

from collections.abc import Callable, Mapping
from functools import partial, reduce

import sympy as sp
from sympy import Expr

from symrel._errors import InputError
from symrel.functions.symbolic import GammaP, GammaQ, UpperGamma
from symrel.functions.trees import exchanged
from symrel.model import symbolic
from symrel.model.formula import Formula
from symrel.model.quantity import read_value
from symrel.model.text import parse, parse_formula, plain_names
from symrel.record.assumptions import code_name

_LOGIC: dict[str, Callable[..., object]] = {
    **{"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne, "&": sp.And, "|": sp.Or},
    "Piecewise": lambda *parts: sp.Piecewise(*zip(parts[::2], parts[1::2], strict=True)),
}
_CONSTANTS = {"E": sp.E, "oo": sp.oo, "EulerGamma": sp.EulerGamma, "True": sp.true}  # unless the model uses the name
# SymPy's spellings, and functions that only formulas in print use, in terms of those that model text has.
_SPELLINGS = {
    **{"Abs": "abs(u)", "S": "u", "Rational": "u/v", "factorial": "gamma(u + 1)", "arctan": "atan(u)"},
    **{"sinh": "(exp(u) - exp(-u))/2", "cosh": "(exp(u) + exp(-u))/2", "acot": "atan(1/u)"},
    **{"asin": "2*atan(u/(1 + sqrt(1 - u^2)))", "acos": "pi/2 - 2*atan(u/(1 + sqrt(1 - u^2)))"},
    **{"binomial": "gamma(u + 1)/(gamma(v + 1)*gamma(u - v + 1))"},
    **{"E1": "expint(1, u)", "Heaviside": "(1 + sign(u))/2"},
}
_FOLDED = {"Max": "max", "Min": "min", "And": "&", "Or": "|", "Eq": "==", "Ne": "!="}


def _node(head: str, *operands: object) -> Formula:
    if any(isinstance(operand, list) for operand in operands):
        raise InputError(f"the claim: {head} takes numbers and symbols, not lists")
    return Formula(head, tuple(map(Formula.of, operands)))


def _spelled(name: str, *arguments: object) -> Formula:
    template = parse_formula(_SPELLINGS[name])
    if len(arguments) != len(template.names):
        raise InputError(f"the claim: {name} takes {len(template.names)} argument(s), not {len(arguments)}")
    return template.substitute(dict(zip("uv", _node(name, *arguments).operands, strict=False)))


def _folded(head: str, *arguments: object) -> Formula:
    if len(arguments) < 2:
        raise InputError(f"the claim: {head} takes two arguments or more")
    return reduce(partial(_node, head), arguments[1:], Formula.of(arguments[0]))


def _piecewise(*cases: object) -> Formula:
    pairs = [case for case in cases if isinstance(case, list) and len(case) == 2]
    if not cases or len(pairs) < len(cases):
        raise InputError("the claim: write Piecewise((value, condition), ..., (value, True))")
    return _node("Piecewise", *(part for pair in pairs for part in pair))


def _hyper(*arguments: object) -> Formula:
    *rows, z = (own if isinstance(own, list) else [own] for own in arguments or [[]])
    shape = tuple(map(len, rows))
    if shape not in ((1, 1), (2, 1), (3, 2)) or (shape == (3, 2) and z != [1]):
        raise InputError("the claim: hyper must be a 1F1, a 2F1, or a 3F2 at 1")
    return _node(f"hyp{shape[0]}f{shape[1]}", *rows[0], *rows[1], *z * (shape != (3, 2)))


_CALLS = {"Piecewise": _piecewise, "hyper": _hyper}
_CALLS |= {name: partial(_spelled, name) for name in _SPELLINGS} | {n: partial(_folded, h) for n, h in _FOLDED.items()}


def _evaluated(formula: Formula, values: Mapping[str, Expr]) -> object:
    """An expression or a condition."""
    if formula.head in ("number", "name"):
        return formula.evaluate(symbolic, values)
    parts = {f"_{place}": _evaluated(operand, values) for place, operand in enumerate(formula.operands)}
    if formula.head in _LOGIC:
        return _LOGIC[formula.head](*parts.values())
    return Formula(formula.head, tuple(Formula("name", (name,)) for name in parts)).evaluate(symbolic, parts)


def read_claim(claim: object, symbols: Mapping[str, Expr]) -> Expr:
    """`symbols` holds the model's, by their names in code."""

    def meant(name: str, constants: Mapping[str, Expr]) -> Expr:
        if code_name(name) not in symbols and name not in constants:
            raise InputError(f"the claim uses {name}, but the model's symbols are: {', '.join(symbols)}")
        return symbols[code_name(name)] if code_name(name) in symbols else constants[name]

    try:
        if isinstance(claim, sp.Basic):
            own = {symbol: meant(plain_names(str(symbol)), {}) for symbol in claim.free_symbols}
            claimed: object = symbolic.in_field_notation(claim.xreplace(own))
        else:
            value = parse(claim, _CALLS, conditions=True) if isinstance(claim, str) else read_value(claim, "the claim")
            (formula,) = _node("a formula", value).operands
            claimed = _evaluated(formula, {name: meant(name, _CONSTANTS) for name in formula.names})
    except TypeError:  # SymPy's way to refuse a sum of conditions
        claimed = sp.true
    if not isinstance(claimed, Expr):
        raise InputError("the claim must be a formula, with conditions only in the cases of a Piecewise")
    # The regularised functions are meant at any order, as Gamma(s, u)/Gamma(s).
    free = (call for call in claimed.atoms(GammaP, GammaQ) if not call.args[0].is_positive)
    upper = {call: UpperGamma(*call.args) / sp.gamma(call.args[0]) for call in free}
    return exchanged(claimed, {call: own if isinstance(call, GammaQ) else 1 - own for call, own in upper.items()})
