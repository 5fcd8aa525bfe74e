"""Evaluates an expression without integrals in complex ball arithmetic."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import reduce
from operator import add, mul
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from symrel._errors import import_extra
from symrel.checking.certified.intervals import ARGUMENT, EVERYTHING, Interval, Spans
from symrel.functions.symbolic import Special
from symrel.functions.trees import operands
from symrel.numerics.multiple import Raw, from_man_exp, is_finite

if TYPE_CHECKING:
    import flint
    from flint import acb as acb
    from flint import arb as arb
else:
    flint = import_extra("flint", "certify")
    acb, arb = flint.acb, flint.arb
Function = Callable[[Mapping[Expr, acb], bool], acb]  # of the variables' values, and whether it must be analytic
_LOCK = threading.RLock()


class Uncertifiable(Exception):
    """No rigorous enclosure was found. The message says why."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """FLINT's precision is global, so threads take turns."""
    with _LOCK:
        before, flint.ctx.prec = flint.ctx.prec, bits
        try:
            yield
        finally:
            flint.ctx.prec = before


def ball(value: float | Fraction) -> acb:
    exact = Fraction(value)
    return acb(int(exact.numerator)) / int(exact.denominator)  # FLINT takes none of gmpy2's integers


def from_raw(value: Raw) -> arb:
    sign, mantissa, exponent, _ = value
    return arb((-1) ** sign * int(mantissa)) * arb(2) ** int(exponent) if is_finite(value) else arb("nan")


def raw(exact: arb) -> Raw:
    mantissa, exponent = exact.man_exp()
    return from_man_exp(int(mantissa), int(exponent))


def interval(value: acb) -> Interval:
    if not value.is_finite() or not value.imag.contains(0):
        return EVERYTHING
    return raw(value.real.lower()), raw(value.real.upper())


_FUNCTIONS: dict[str, Callable[..., acb]] = {
    **{name: lambda _, x, name=name: getattr(x, name)() for name in ("exp", "sin", "cos", "tan", "tanh", "gamma")},
    "log": lambda analytic, x: x.log(analytic=analytic),
    "Abs": lambda analytic, x: x.real_abs(analytic),
    "sign": lambda analytic, x: x.real_sgn(analytic),
    "Max": lambda analytic, *xs: reduce(lambda x, y: x.real_max(y, analytic), xs),
    "Min": lambda analytic, *xs: reduce(lambda x, y: x.real_min(y, analytic), xs),
    "atan": lambda analytic, x: acb("nan") if analytic and x.real.contains(0) and not abs(x) < 1 else x.atan(),
    "factorial": lambda _, x: (x + 1).gamma(),
}
_CONSTANTS: dict[Expr, Callable[[], acb]] = {
    sp.pi: lambda: acb.pi(),
    sp.E: lambda: acb(1).exp(),
    sp.EulerGamma: lambda: acb(arb.const_euler()),
}


def enclosure(node: Expr, point: Mapping[Expr, float | Fraction]) -> Function:
    """The expression as a function of its symbols outside `point`. Parts without any are evaluated once, now."""
    if (exact := Fraction(node.p, node.q) if isinstance(node, sp.Rational) else point.get(node)) is not None:
        value = ball(exact)
        return lambda values, analytic: value
    if node in _CONSTANTS:
        value = _CONSTANTS[node]()
        return lambda values, analytic: value
    if node.is_Symbol:
        return lambda values, analytic: values[node]
    if isinstance(node, Special) and node.ball is None and (plain := node.written_out()) is not None:
        return enclosure(plain, point)
    combine = _operation(node)
    parts = [enclosure(argument, point) for argument in operands(node)]
    if node.free_symbols <= point.keys():
        constant = combine(False, *(part({}, False) for part in parts))
        return lambda values, analytic: constant
    return lambda values, analytic: combine(analytic, *[part(values, analytic) for part in parts])


def spans_at(point: Mapping[Expr, float | Fraction]) -> Spans:
    """Intervals at the present precision, with a ball behind every value of a function."""

    def pointwise(node: Expr) -> Callable[[Raw], Interval]:
        function = enclosure(node, point)
        return lambda u: interval(function({ARGUMENT: acb(from_raw(u))}, False))

    return Spans(pointwise, flint.ctx.prec)


def _operation(node: Expr) -> Callable[..., acb]:
    if node.is_Add or node.is_Mul:
        operation = add if node.is_Add else mul
        return lambda _, *terms: reduce(operation, terms)
    if isinstance(node, sp.Pow) and node.exp.is_integer:
        return lambda _, base, exponent: base**exponent
    if isinstance(node, sp.Pow):  # without the flag a ball across the branch cut would pass for analytic
        return lambda analytic, base, exponent: base.pow(exponent, analytic=analytic)
    own: Callable[..., acb] | None = type(node).ball if isinstance(node, Special) else None
    if own is not None:
        return own
    if type(node).__name__ not in _FUNCTIONS:
        raise Uncertifiable(f"ball arithmetic here has no {type(node).__name__}")
    return _FUNCTIONS[type(node).__name__]
