"""A namespace for formulas (see double.py) in which a number is a sum of two doubles, with a bound on its error.

A user's formula is written to be read: 1 - Phi(7), or 1 - x^2 next to x = 1. Here sums and products keep twice the
digits, and a function next to its limit is that limit plus a small part, so such differences lose nothing. What is
lost all the same shows in the bound.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import special

from symrel.model import double, incomplete
from symrel.model.double import EPSILON


def _two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _two_product(a: Any, b: Any) -> tuple[Any, Any]:
    a_top, b_top = (134217729.0 * x - (134217729.0 * x - x) for x in (a, b))  # the first 26 bits
    a_rest, b_rest, product = a - a_top, b - b_top, a * b
    return product, ((a_top * b_top - product) + a_top * b_rest + a_rest * b_top) + a_rest * b_rest


def _finite(x: Any) -> Any:
    return np.where(np.isfinite(x), x, 0.0)


@dataclass(frozen=True, slots=True)
class Pair:
    high: Any
    low: Any = 0.0
    error: Any = 0.0

    @staticmethod
    def of(high: Any, low: Any, error: Any) -> "Pair":
        """A result whose small part is rounded. What overflows has no small part, and what underflows is coarse."""
        low = _finite(low)
        total = high + low
        size = np.abs(total)
        error = _finite(error) + EPSILON * np.abs(low) + np.where((size < 1e-307) & (size > 0), 5e-324, 0.0)
        return Pair(total, _finite(low - (total - high)), error)

    def __neg__(self) -> "Pair":
        return Pair(-self.high, -self.low, self.error)

    def __add__(self, other: "Pair") -> "Pair":
        high, low = _two_sum(self.high, other.high)
        small = _finite(low) + (self.low + other.low)
        total, rest = _two_sum(high, small)
        return Pair(total, _finite(rest), self.error + other.error + EPSILON * np.abs(small))

    def __sub__(self, other: "Pair") -> "Pair":
        return self + -other

    def __mul__(self, other: "Pair") -> "Pair":
        high, low = _two_product(self.high, other.high)
        error = np.abs(self.high) * other.error + (np.abs(other.high) + other.error) * self.error
        return Pair.of(high, low + (self.high * other.low + self.low * other.high), error)

    def __truediv__(self, other: "Pair") -> "Pair":
        high = self.high / other.high
        back, rest = _two_product(high, other.high)
        low = ((self.high - back) - rest + self.low - high * other.low) / other.high
        return Pair.of(high, low, (self.error + np.abs(high) * other.error) / np.abs(other.high))


def number(value: Any) -> Pair:
    high = np.float64(double.number(value))
    low = float(value - Fraction(high)) if isinstance(value, Fraction) and np.isfinite(high) else 0.0
    return Pair(high, low, EPSILON * abs(low))


ONE, _TWO = number(1.0), number(2.0)
pi = Pair(np.float64(np.pi), np.sin(np.pi), EPSILON**2)
inf, euler_gamma = number(np.inf), Pair(np.float64(np.euler_gamma), 0.0, EPSILON / 16)


def _where(holds: Any, a: Pair, b: Pair) -> Pair:
    return Pair(np.where(holds, a.high, b.high), np.where(holds, a.low, b.low), np.where(holds, a.error, b.error))


def _smooth(u: Pair, value: Any, slope: Any, roundings: Any = 1.0) -> Pair:
    """A function of u, from its value and its slope at the large part."""
    error = _finite(np.abs(slope) * u.error) + _finite(roundings * EPSILON * np.abs(value))
    return Pair.of(value, slope * u.low, error)


def _blurred(u: Pair) -> Any:
    """The relative error of u as one double."""
    return _finite((np.abs(u.low) + u.error) / np.abs(u.high))


def absolute(u: Pair) -> Pair:
    return _where(u.high < 0, -u, u)


def sign(u: Pair) -> Pair:
    return Pair(np.sign(u.high))


def minimum(u: Pair, v: Pair) -> Pair:
    return _where(((u - v).high < 0) | np.isnan(u.high), u, v)


def maximum(u: Pair, v: Pair) -> Pair:
    return -minimum(-u, -v)


def _exponentials(u: Pair) -> tuple[Any, Pair, Pair]:
    value = np.exp(u.high)
    return np.abs(u.high) < 0.5, _smooth(u, value, value), _smooth(u, np.expm1(u.high), value)


def exp(u: Pair) -> Pair:
    small, whole, less_one = _exponentials(u)
    return _where(small, ONE + less_one, whole)


def expm1(u: Pair) -> Pair:
    small, whole, less_one = _exponentials(u)
    return _where(small, less_one, whole - ONE)


def log(u: Pair) -> Pair:
    return _smooth(Pair(u.high, u.low / u.high, u.error / u.high), np.log(u.high), 1.0)


def log1p(u: Pair) -> Pair:
    return log(ONE + u)


def sqrt(u: Pair) -> Pair:
    high = np.sqrt(u.high)
    square, rest = _two_product(high, high)
    return Pair.of(high, ((u.high - square) - rest + u.low) / (2 * high), np.fmin(u.error / high, np.sqrt(u.error)))


def power(u: Pair, v: Pair) -> Pair:
    if not np.ndim(v.high) and not v.low and v.high in (1, 2, 3, 4):
        return u if v.high == 1 else u * power(u, v - ONE)
    value, logarithm = np.power(u.high, v.high), np.log(np.abs(u.high))
    low = value * (v.high * (u.low / u.high) + logarithm * v.low)
    error = np.abs(value) * (EPSILON + np.abs(v.high * (u.error / u.high)) + np.abs(logarithm) * v.error)
    whole, near_one = Pair.of(value, low, error), (np.abs(value - 1) < 0.25) & (u.high > 0)
    return _where(near_one, exp(v * log(u)), whole) if near_one.any() else whole


def sin(u: Pair) -> Pair:
    return _smooth(u, np.sin(u.high), np.cos(u.high))


def cos(u: Pair) -> Pair:
    value, rise, fall = np.cos(u.high), sin(u / _TWO), _smooth(u, np.cos(u.high / 2), -np.sin(u.high / 2) / 2)
    near_end = _where(value > 0, ONE - _TWO * rise * rise, _TWO * fall * fall - ONE)
    return _where(np.abs(value) > 0.9, near_end, _smooth(u, value, -np.sin(u.high)))


def tan(u: Pair) -> Pair:
    return sin(u) / cos(u)


def atan(u: Pair) -> Pair:
    far = np.abs(u.high) > 1
    v = _where(far, ONE / u, u)
    angle = _smooth(v, np.arctan(v.high), 1 / (1 + v.high**2))
    return _where(far, sign(u) * pi / _TWO - angle, angle)


def tanh(u: Pair) -> Pair:
    fall = expm1(-_TWO * absolute(u))
    return -sign(u) * fall / (_TWO + fall)


def phi(u: Pair) -> Pair:
    return exp(-u * u / _TWO) / sqrt(_TWO * pi)


def erfc(u: Pair) -> Pair:
    v = absolute(u)
    scaled = _smooth(v, special.erfcx(v.high), -special.erfcx(v.high) / (v.high + 0.886), 4.0)
    small = scaled * exp(-v * v)
    near_zero = ONE - _smooth(u, special.erf(u.high), 2 / np.sqrt(np.pi) * np.exp(-(u.high**2)), 2.0)
    return _where(v.high < 0.5, near_zero, _where(u.high < 0, _TWO - small, small))


def erf(u: Pair) -> Pair:
    return ONE - erfc(u)


def Phi(u: Pair) -> Pair:
    return erfc(-u / sqrt(_TWO)) / _TWO


def gamma(u: Pair) -> Pair:
    value = special.gamma(u.high)
    return _smooth(u, value, value * special.psi(u.high), 4.0)


def loggamma1p(u: Pair) -> Pair:
    return _smooth(u, double.loggamma1p(u.high), special.psi(1 + u.high), 8.0)


def _from_tails(lower: Any, upper: Any, change: Any) -> Pair:
    """A distribution function from its smaller tail, which the rounding of its arguments moves by `change`."""
    small = np.minimum(lower, upper)
    tail = Pair.of(small, 0.0, _finite(change) + 16 * EPSILON * (small - special.xlogy(small, small)))
    return _where(lower < upper, tail, ONE - tail)


def GammaP(shape: Pair, u: Pair) -> Pair:
    change = u.high * double.GammaDensity(shape.high, u.high) * (16 * EPSILON + _blurred(u) + _blurred(shape))
    return _from_tails(double.GammaP(shape.high, u.high), double.GammaQ(shape.high, u.high), change)


def GammaQ(shape: Pair, u: Pair) -> Pair:
    return ONE - GammaP(shape, u)


def BetaI(a: Pair, b: Pair, u: Pair) -> Pair:
    rest = (ONE - u).high
    blur = np.minimum(u.high, rest) * (8 * EPSILON + _blurred(a) + _blurred(b)) + u.error
    lower, upper = (
        incomplete.beta_tail(a.high, b.high, u.high, rest),
        incomplete.beta_tail(b.high, a.high, rest, u.high),
    )
    return _from_tails(lower, upper, double.BetaDensity(a.high, b.high, u.high, rest) * blur)


def root(rising: Any, low: Pair, high: Pair) -> Pair:
    found = double.root(lambda x: rising(Pair(x)).high, low.high, high.high)
    return Pair(found, 0.0, 4 * EPSILON * np.abs(found))
