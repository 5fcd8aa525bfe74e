"""The namespace in which model formulas become SymPy. Its twin for doubles is symrel.model.double."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import sympy as sp
from sympy import Expr
from sympy.core.function import AppliedUndef

from symrel._errors import InputError
from symrel.functions.symbolic import SPELLINGS, BetaOdds, Root
from symrel.functions.symbolic import BetaDensity as BetaDensity
from symrel.functions.symbolic import GammaDensity as GammaDensity
from symrel.functions.symbolic import GammaP as GammaP
from symrel.functions.symbolic import GammaQ as GammaQ
from symrel.functions.symbolic import Phi as Phi
from symrel.functions.symbolic import phi as phi
from symrel.functions.trees import expr
from symrel.model.quantity import exact
from symrel.model.text import MAX_POWER

pi, inf, euler_gamma = sp.pi, sp.oo, sp.EulerGamma
log, sqrt, sin, cos, tan, atan, tanh = sp.log, sp.sqrt, sp.sin, sp.cos, sp.tan, sp.atan, sp.tanh
absolute, minimum, maximum, sign = sp.Abs, sp.Min, sp.Max, sp.sign


def number(value: Any) -> Expr:
    value = exact(value)
    if isinstance(value, Fraction):
        return expr(sp.Rational(value.numerator, value.denominator))
    if getattr(value, "ndim", 0) or value != value:
        raise InputError("this needs single numbers or symbols, not arrays or NaN")
    converted: Expr = sp.sympify(value)
    return converted


def _modest(value: Expr, role: str) -> Expr:
    """SymPy multiplies whole powers and factorials out, however long that takes."""
    if any(abs(atom) > MAX_POWER for atom in sp.sympify(value).atoms(sp.Rational)):
        raise InputError(f"{role} is past the limit of {MAX_POWER}")
    return value


def power(base: Expr, exponent: Expr) -> Expr:
    return base ** _modest(exponent, "an exponent")


def exp(u: Expr) -> Expr:
    for term in sp.Add.make_args(u):
        if term.has(sp.log) and term.is_Mul:
            _modest(term.as_coeff_Mul()[0], "an exponent")
    return expr(sp.exp(u))


def gamma(x: Expr) -> Expr:
    return expr(sp.gamma(_modest(x, "the argument of gamma")))


def expm1(u: Expr) -> Expr:
    return expr(exp(u) - 1)


def log1p(u: Expr) -> Expr:
    return expr(sp.log(1 + u))


def loggamma1p(x: Expr) -> Expr:
    return expr(sp.log(sp.gamma(1 + x, evaluate=False)))


def named(name: str, *arguments: Expr) -> Expr:
    """A function of symrel.functions by its name in model text."""
    for order in arguments if name == "beta" else arguments[:-1]:
        _modest(order, f"a parameter of {name}")
    return expr(SPELLINGS[name](*arguments))


erf, erfc = partial(named, "erf"), partial(named, "erfc")


def BetaI(a: Expr, b: Expr, x: Expr) -> Expr:
    return expr(BetaOdds(a, b, x / (1 - x)))


def root(rising: Callable[[Expr], Expr], low: Expr, high: Expr) -> Expr:
    unknown = sp.Symbol("_t", real=True)
    return Root(rising(unknown), sp.Tuple(unknown, low, high))


def _translated(call: sp.Function) -> Expr:
    if isinstance(call, sp.hyper):
        name, arguments = f"hyp{len(call.ap)}f{len(call.bq)}", (*call.ap, *call.bq, call.argument)
    else:
        name, arguments = type(call).__name__, call.args
    return SPELLINGS[name](*arguments) if name in SPELLINGS and not isinstance(call, AppliedUndef) else call


def in_field_notation(expression: Expr) -> Expr:
    """A user's SymPy expression with our special functions for SymPy's, and exact decimals for floats."""
    given = sp.sympify(expression, strict=True)
    given = given.xreplace({x: sp.Rational(str(x)) for x in given.atoms(sp.Float)})
    translated: Expr = given.replace(lambda node: isinstance(node, sp.Function), _translated)
    return translated
