"""Functions of mpmath's raw numbers, each at a precision given in bits.

Raw numbers are several times quicker than `mpf` objects and touch no global precision. As in IEEE
arithmetic nothing here raises: a pole gives an infinity, and a point outside the domain gives NaN.
"""

import threading
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from math import frexp, isfinite, log2
from typing import SupportsFloat

from mpmath import MPContext, libmp, mpf

from symrel.numerics import arithmetic

Raw = arithmetic.Raw
add, sub, mul, div = arithmetic.add, arithmetic.sub, arithmetic.mul, arithmetic.div
from_man_exp = arithmetic.from_man_exp

# mpmath has no types of its own.
fzero: Raw = libmp.fzero
fhalf: Raw = libmp.fhalf
fone: Raw = libmp.fone
finf: Raw = libmp.finf
fninf: Raw = libmp.fninf
fnan: Raw = libmp.fnan
neg: Callable[[Raw], Raw] = libmp.mpf_neg
shift: Callable[[Raw, int], Raw] = libmp.mpf_shift
rounded: Callable[..., Raw] = libmp.mpf_pos
less: Callable[[Raw, Raw], bool] = libmp.mpf_lt
from_int: Callable[[int], Raw] = libmp.from_int
from_rational: Callable[..., Raw] = libmp.from_rational
total: Callable[..., Raw] = libmp.mpf_sum
_abs: Callable[[Raw], Raw] = libmp.mpf_abs
_exp: Callable[[Raw, int], Raw] = libmp.mpf_exp
_gamma: Callable[[Raw, int], Raw] = libmp.mpf_gamma
digamma: Callable[[Raw, int], Raw] = libmp.mpf_psi0
to_fixed: Callable[[Raw, int], int] = libmp.to_fixed

NOTHING = -(1 << 12_100)  # the magnitude of zero
_SATURATED = 4000
_MINUS_HALF = neg(fhalf)
MOST_TERMS = 200_000
_LARGEST_PARAMETER = 12  # log2
_THREAD = threading.local()


class Undecided(ArithmeticError):
    """A value could not be pinned down within the limits of work."""


class Diverges(Undecided):
    def __init__(self, message: str = "the integral diverges") -> None:
        super().__init__(message)


class TooSmall(Undecided):
    """Even its logarithm is beyond the range of doubles."""


class NeedsBits(Undecided):
    """The arithmetic needs this many more bits."""


def magnitude(x: Raw) -> int:
    """log2 |x|, rounded up."""
    return int(x[2] + x[3]) if x[1] else NOTHING


def is_finite(x: Raw) -> bool:
    return bool(x[1]) or x == fzero


def from_float(x: float) -> Raw:
    if not isfinite(x):
        return finf if x > 0 else fninf if x < 0 else fnan
    fraction, exponent = frexp(x)
    return from_man_exp(int(fraction * 2.0**53), exponent - 53)


def read(value: SupportsFloat, prec: int) -> Raw:
    if isinstance(value, float):
        return from_float(value)
    if isinstance(value, Fraction):
        # With room to spare, so that the difference of two long decimals keeps its digits.
        room = value.numerator.bit_length() + value.denominator.bit_length()
        return from_rational(value.numerator, value.denominator, prec + min(room, 4 * prec + 4000))
    if isinstance(value, int):
        return from_int(value)
    own: Raw | None = getattr(value, "_mpf_", None)
    return own or from_float(float(value))


def to_int(x: Raw) -> int:
    """With gmpy2, mpmath gives its `mpz`, which is fit for a mantissa but not for an exponent or a precision."""
    return int(libmp.to_int(x))


def as_fraction(x: Raw) -> Fraction:
    return Fraction(*map(int, libmp.to_rational(x)))


def agreeing_bits(x: Raw, y: Raw) -> float:
    """-log2 of the relative difference."""
    if x == y and x != fnan:
        return float("inf")
    if not (is_finite(x) and is_finite(y)):
        return 0.0
    return max(0, max(magnitude(x), magnitude(y)) - magnitude(sub(x, y, 16)) - 1)


@lru_cache(maxsize=128)
def _exp_tables(bits: int) -> tuple[int, list[dict[int, int]], list[int]]:
    """log 2; room for exp of each leading byte of an argument; and Taylor's coefficients for the rest."""
    places = 3 + bits // 400
    coefficients = [1 << bits]
    while coefficients[-1] >> 8 * places * len(coefficients):
        coefficients.append(coefficients[-1] // len(coefficients))
    return to_fixed(libmp.mpf_ln2(bits + 8), bits), [{} for _ in range(places)], coefficients[::-1]


def exp(x: Raw, prec: int) -> Raw:
    """Nearly every integrand spends its time here, and unlike mpmath's own it returns at any size of x.

    The tables save a fifth of the time at 200 bits.
    """
    size = x[2] + x[3] if x[1] else NOTHING
    if size > _SATURATED:  # absurdly far out: stay monotone, so that a search for the peak can walk back
        return shift(fone, (-1) ** x[0] * (size << _SATURATED))
    if size > 20:
        twos = to_int(div(x, libmp.mpf_ln2(size + 8), size + 8))
        return shift(exp(sub(x, mul(from_int(twos), libmp.mpf_ln2(size + prec + 8)), prec + 8), prec), twos)
    if size < -prec:
        return _exp(x, prec)
    bits = (prec + 24 | (31 if prec < 400 else 127)) + 1
    log_two, tables, coefficients = _exp_tables(bits)
    twos, rest = divmod(to_fixed(x, bits), log_two)
    small = rest & (1 << bits - 8 * len(tables)) - 1
    value, place = 0, bits
    for coefficient in coefficients:
        value = coefficient + (value * small >> bits)
    for table in tables:
        place -= 8
        byte = rest >> place & 255
        if byte not in table:
            table[byte] = to_fixed(_exp(from_man_exp(byte, place - bits), bits), bits)
        value = value * table[byte] >> bits
    return from_man_exp(value, int(twos) - bits, prec)


def expm1(x: Raw, prec: int) -> Raw:
    size = magnitude(x)
    if size < -prec and is_finite(x):
        return x
    return sub(exp(x, prec + (max(0, -size) if x[1] else 0) + 4), fone, prec)


def exp_difference(x: Raw, y: Raw, prec: int) -> Raw:
    """exp(x) - exp(y)."""
    if less(x, y):
        return neg(exp_difference(y, x, prec))
    return fzero if x == y != fnan else neg(mul(exp(x, prec), expm1(sub(y, x, prec), prec), prec))


@lru_cache(maxsize=16)  # a density and its tail take powers of the same number
def log(x: Raw, prec: int) -> Raw:
    return fnan if x[0] else libmp.mpf_log(x, prec)


def log1p(x: Raw, prec: int) -> Raw:
    size = magnitude(x)
    if size < -prec and is_finite(x):
        return x
    return log(add(fone, x, prec + (max(0, -size) if x[1] else 0)), prec)


def sqrt(x: Raw, prec: int) -> Raw:
    return fnan if x[0] else libmp.mpf_sqrt(x, prec)


def power(x: Raw, y: Raw, prec: int) -> Raw:
    if y == fzero:
        return fone
    if y[1] and 0 <= y[2] < 32 - y[3]:
        whole = to_int(y)
        return finf if x == fzero and whole < 0 else libmp.mpf_pow_int(x, whole, prec)
    return exp(mul(y, log(x, prec + 20), prec + 20), prec)


def absolute(x: Raw, prec: int) -> Raw:
    return _abs(x)


def sign(x: Raw, prec: int) -> Raw:
    return x if x == fnan else from_int(libmp.mpf_sign(x))


def Max(x: Raw, y: Raw, prec: int) -> Raw:
    return y if less(x, y) or y == fnan else x


def Min(x: Raw, y: Raw, prec: int) -> Raw:
    return y if less(y, x) or y == fnan else x


def _tame(function: Callable[[Raw, int], Raw]) -> Callable[[Raw, int], Raw]:
    return lambda x, prec: function(x, prec) if magnitude(x) < _SATURATED else fnan


sin, cos, tan, atan = _tame(libmp.mpf_sin), _tame(libmp.mpf_cos), _tame(libmp.mpf_tan), libmp.mpf_atan


def tanh(x: Raw, prec: int) -> Raw:
    return sign(x, prec) if magnitude(x) > 40 else libmp.mpf_tanh(x, prec)


@lru_cache(maxsize=256)
def gamma(x: Raw, prec: int) -> Raw:
    if x == fzero or (x[0] and x[2] >= 0) or magnitude(x) > _SATURATED:
        return fnan
    if prec < 400 or x[0] or magnitude(x) > prec.bit_length():
        return _gamma(x, prec)
    # Near 0 mpmath spends seconds on a table for each high precision. Far enough out it takes Stirling's series.
    work, rising = prec + 32, fone
    for _ in range(prec // 4 + 32):
        rising, x = mul(rising, x, work), add(x, fone, work)
    return div(_gamma(x, work), rising, prec)


def factorial(x: Raw, prec: int) -> Raw:
    return gamma(add(x, fone), prec)


@lru_cache(maxsize=1024)
def _bell_height(prec: int) -> Raw:
    return div(fone, sqrt(shift(libmp.mpf_pi(prec), 1), prec), prec)


def phi(z: Raw, prec: int) -> Raw:
    return mul(exp(mul(mul(z, z, prec + 16), _MINUS_HALF), prec), _bell_height(prec), prec)


def _mills(z: Raw, prec: int) -> Raw:
    """For z >= 0: by Laplace's continued fraction far out, and by the power series of Phi elsewhere."""
    bits, size = prec + 16, min(libmp.to_float(z), 1e100)
    if size * size > prec / 3:
        step, fraction = to_fixed(div(fone, mul(z, z, bits), bits), bits) << bits, 0
        for k in range(int((0.35 * bits / size) ** 2 + bits / (1.2 * log2(size))) + 4, 0, -1):
            fraction = k * step // ((1 << bits) + fraction)
        return div(fone, mul(z, from_man_exp((1 << bits) + fraction, -bits), bits), prec)
    # 1/(2 phi(z)) - (z + z^3/3 + z^5/15 + ...), with the bits that they cancel.
    bits += int(0.73 * size * size)
    bits += -bits % 32
    step, total, term, k = to_fixed(mul(z, z), bits), 0, 1 << bits, 1
    while term:
        total, k = total + term, k + 2
        term = (term * step >> bits) // k
    return sub(div(fhalf, phi(z, bits), bits), mul(from_man_exp(total, -bits), z, bits), prec)


@lru_cache(maxsize=8192)
def _mills_taylor(cell: int, bits: int) -> list[int]:
    """Coefficients about z = cell/32, in steps of 1/32 and from the last. They follow from M' = z M - 1."""
    first = to_fixed(_mills(from_man_exp(cell, -5), bits), bits)
    terms = [first, (cell * first >> 10) - (1 << bits - 5)]
    while abs(terms[-1]) + abs(terms[-2]) > 4:
        terms.append((cell * terms[-1] + terms[-2] >> 10) // len(terms))
    return terms[::-1]


def Mills(z: Raw, prec: int) -> Raw:
    """Phi(-z)/phi(z)."""
    if z[0]:
        return div(Phi(neg(z), prec), phi(z, prec), prec)
    if prec > 320 or not z[1] or z[2] + z[3] > 5:
        return _mills(z, prec) if is_finite(z) else fzero if z == finf else fnan
    bits = (prec + 20 | 63) + 1
    place, value = to_fixed(z, bits + 5), 0
    step = place & (1 << bits) - 1
    for coefficient in _mills_taylor(int(place >> bits), bits):
        value = coefficient + (value * step >> bits)
    return from_man_exp(value, -bits, prec)


def Phi(z: Raw, prec: int) -> Raw:
    if not z[1]:
        return {finf: fone, fninf: fzero, fzero: fhalf}.get(z, fnan)
    if not z[0] and 2 * (z[2] + z[3] - 1) > prec.bit_length():  # the tail is below the last place
        return sub(fone, shift(fone, -prec), prec)
    tail = mul(phi(z, prec + 4), Mills((0, z[1], z[2], z[3]), prec + 4), prec)
    return tail if z[0] else sub(fone, tail, prec)


def Phi_difference(x: Raw, y: Raw, prec: int) -> Raw:
    """Phi(x) - Phi(y), in whichever tail keeps its digits."""
    x, y = (neg(y), neg(x)) if less(neg(x), y) else (x, y)
    return sub(Phi(x, prec), Phi(y, prec), prec)


def continued_fraction(first: int, terms: Callable[[int], tuple[int, int]], bits: int) -> Raw:
    """1/(first + a1/(b1 + a2/(b2 + ...))) for fixed-point pairs (a, b), by the forward recurrence."""
    top, top_before, bottom, bottom_before = 1 << bits, 0, first, 1 << bits
    value = 0
    for count in range(1, MOST_TERMS):
        a, b = terms(count)
        top, top_before = (b * top + a * top_before) >> bits, top
        bottom, bottom_before = (b * bottom + a * bottom_before) >> bits, bottom
        excess = min(top.bit_length(), bottom.bit_length(), bottom_before.bit_length()) - bits - 8
        if excess > 0:
            top, top_before, bottom, bottom_before = (n >> excess for n in (top, top_before, bottom, bottom_before))
        elif excess < -8:
            top, top_before, bottom, bottom_before = (n << -excess for n in (top, top_before, bottom, bottom_before))
        if count % 4 == 0:
            previous, value = value, (top << 2 * bits) // bottom
            if abs(value - previous) <= abs(value) >> (bits - 24):
                return from_man_exp(value, -2 * bits)
    raise Undecided("a continued fraction did not converge")


def by_mpmath(function: Callable[..., mpf], parameters: tuple[Raw, ...], z: Raw, prec: int) -> Raw:
    """function(context, *parameters, z) for a hypergeometric function, in a context that is this thread's own."""
    if not all(map(is_finite, (*parameters, z))):
        return fnan
    if any(magnitude(p) > _LARGEST_PARAMETER for p in parameters) or (z[1] and abs(magnitude(z)) >> 40):
        raise Undecided("a hypergeometric function's arguments are too large")
    # A parameter next to a whole number makes one term tiny, and mpmath would stop the series there.
    gaps = [sub(p, libmp.mpf_nint(p)) for p in parameters]
    bits = prec + 20 + max([0, *(-magnitude(gap) for gap in gaps if gap[1])])
    if bits > 4 * prec + _SATURATED or magnitude(z) > _SATURATED:
        raise Undecided("a hypergeometric function's arguments are too extreme")
    if not hasattr(_THREAD, "context"):
        _THREAD.context = MPContext()
    context = _THREAD.context
    try:
        with context.workprec(bits):
            return rounded(context.re(function(context, *map(context.make_mpf, (*parameters, z))))._mpf_, prec)
    except (libmp.NoConvergence, ValueError, ZeroDivisionError, OverflowError):
        raise Undecided("a hypergeometric function did not converge") from None


def root(rising: Callable[[Raw], Raw], low: Raw, high: Raw, prec: int) -> Raw:
    """Where a rising function passes zero between two bounds: bisection, then the Illinois rule.

    It bisects the exponent first. mpmath's findroot needs the scale: for Phi(1e30 x) = 0.7 its Illinois rule gave -18.
    """
    low, high = Max(low, shift(neg(fone), 2000), prec), Min(high, shift(fone, 2000), prec)
    below, above, last = rising(low), rising(high), 0
    if not less(below, fzero) or less(above, fzero):
        return high if less(above, fzero) else low
    for step in range(200 + 4 * prec):
        if agreeing_bits(low, high) > prec - 8:
            break
        if less(low, fzero) and less(fzero, high):
            middle = fzero
        elif abs(max(magnitude(low), -2000 - prec) - max(magnitude(high), -2000 - prec)) > 2:
            ends = [max(magnitude(end), -2000 - prec) for end in (low, high)]
            middle = shift(neg(fone) if low[0] else fone, sum(ends) // 2 - 1)
        else:
            share = div(below, sub(below, above, prec), prec) if step % 4 else fhalf
            middle = add(low, mul(sub(high, low, prec), share if share[1] else fhalf, prec), prec)
        value = rising(middle)
        if value == fzero or (
            step % 4 and middle in (low, high) and abs(magnitude(below) - magnitude(above)) < 2 * prec
        ):
            return middle
        if less(value, fzero):
            low, below, above, last = middle, value, shift(above, -(last < 0)), -1
        else:
            high, above, below, last = middle, value, shift(below, -(last > 0)), 1
    return high
