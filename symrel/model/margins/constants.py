"""Arithmetic on what is not random in a margin: exact fractions, doubles, or formulas in the parameters."""

from fractions import Fraction
from typing import Any
from zlib import crc32

import numpy as np

from symrel.model import double
from symrel.model.formula import Formula

Constant = Any  # a Fraction, a float or a Formula
ZERO, ONE, HALF = Fraction(0), Fraction(1), Fraction(1, 2)
_ROUNDING = 8 * double.EPSILON
_MOST_BITS = 4000


def typical(value: Constant) -> float:
    """The value, with an unremarkable positive number for each parameter. It guides the search and proves nothing."""
    if not isinstance(value, Formula):
        return float(double.number(value))
    with np.errstate(all="ignore"):
        return float(value.evaluate(double, {name: 0.3 + crc32(name.encode()) / 2**33 for name in value.names}))


def same(first: Constant, second: Constant) -> bool:
    if isinstance(first, Fraction) and isinstance(second, Fraction):
        return first == second
    return abs(typical(first) - typical(second)) <= _ROUNDING * abs(typical(first)) < np.inf


def is_whole(value: Constant) -> bool:
    return not isinstance(value, Formula) and bool(value % 1 == 0)


def _formula(head: str, *operands: Constant) -> Formula:
    return Formula(head, tuple(map(Formula.of, operands)))


def _plain(value: Constant) -> Constant:
    """A fraction that has outgrown doubles, as a double."""
    return typical(value) if isinstance(value, Fraction) and not 1e-300 < abs(value) < 1e300 and value else value


def plus(*values: Constant) -> Constant:
    total: Constant = ZERO
    for value in values:
        if total == 0 or value == 0:
            total = value if total == 0 else total
        elif isinstance(total, Formula) or isinstance(value, Formula):
            total = ZERO if same(total, -typical(value)) else _formula("+", total, value)
        else:
            total = _plain(total + value)
    return total


def times(*values: Constant) -> Constant:
    total: Constant = ONE
    for value in values:
        if value == 0:
            return ZERO
        if total == 1 or value == 1:
            total = value if total == 1 else total
        elif isinstance(total, Formula) or isinstance(value, Formula):
            total = _formula("*", total, value)
        else:
            total = _plain(total * value)
    return total


def over(above: Constant, below: Constant) -> Constant:
    return ONE if above == below else times(above, raised(below, -ONE))


def raised(base: Constant, exponent: Constant) -> Constant:
    if exponent == 1 or base == 1:
        return base
    is_exact = isinstance(base, Fraction) and base and is_whole(exponent)
    if is_exact and abs(exponent) * (base.numerator * base.denominator).bit_length() < _MOST_BITS:
        return _plain(base ** int(exponent))
    return called("^", base, exponent)


def called(head: str, *arguments: Constant) -> Constant:
    """A function of constants. It stays exact unless one of them is a double already."""
    formula = _formula(head, *arguments)
    return typical(formula) if any(isinstance(own, float) for own in arguments) and not formula.names else formula


def as_double(value: Constant) -> Constant:
    """A fraction stays as it is, so that decimals which cancel do so exactly."""
    return typical(value) if isinstance(value, Formula) else value
