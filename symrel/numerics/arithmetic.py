"""The four operations on mpmath's raw numbers, with its results: cut off at `prec` bits, or exact if that is 0.

mpmath's own serve every rounding mode and count bits by a search, which takes most of their time.
"""

from collections.abc import Callable

from mpmath import libmp

Raw = tuple[int, int, int, int]  # (sign, mantissa, exponent, bit count); the mantissa is odd, or 0 if it is special

_ZERO: Raw = libmp.fzero
_FAR_APART = 600  # bits; mpmath adds such numbers without writing out the zeros between them
_add: Callable[..., Raw] = libmp.mpf_add
_mul: Callable[..., Raw] = libmp.mpf_mul
_div: Callable[..., Raw] = libmp.mpf_div
_whole: Callable[[int], int] = libmp.MPZ


def _cut(sign: int, mantissa: int, exponent: int, prec: int) -> Raw:
    bits = mantissa.bit_length()
    if bits > prec > 0:
        mantissa >>= bits - prec
        exponent += bits - prec
        bits = prec
    if mantissa & 1:
        return sign, mantissa, exponent, bits
    zeros = (mantissa & -mantissa).bit_length() - 1
    return (sign, mantissa >> zeros, exponent + zeros, bits - zeros) if mantissa else _ZERO


def from_man_exp(mantissa: int, exponent: int, prec: int = 0) -> Raw:
    return _cut(1 if mantissa < 0 else 0, _whole(abs(mantissa)), exponent, prec)


def mul(x: Raw, y: Raw, prec: int = 0) -> Raw:
    mantissa = x[1] * y[1]
    return _cut(x[0] ^ y[0], mantissa, x[2] + y[2], prec) if mantissa else _mul(x, y, prec)


def div(x: Raw, y: Raw, prec: int) -> Raw:
    """As in IEEE arithmetic, a division by zero does not raise."""
    if not (x[1] and y[1]):
        return _mul(x, libmp.finf, prec) if y == _ZERO else _div(x, y, prec)
    extra = max(prec - x[3] + y[3] + 1, 0)
    return _cut(x[0] ^ y[0], (x[1] << extra) // y[1], x[2] - y[2] - extra, prec)


def add(x: Raw, y: Raw, prec: int = 0, negated: int = 0) -> Raw:
    sign, first, exponent, _ = x
    second, offset = y[1], exponent - y[2]
    if not (first and second and -_FAR_APART < offset < _FAR_APART):
        return _add(x, y, prec, "d", negated)
    if offset > 0:
        first, exponent = first << offset, y[2]
    else:
        second <<= -offset
    if sign == y[0] ^ negated:
        return _cut(sign, first + second, exponent, prec)
    if first < second:
        return _cut(sign ^ 1, second - first, exponent, prec)
    return _cut(sign, first - second, exponent, prec)


def sub(x: Raw, y: Raw, prec: int = 0) -> Raw:
    return add(x, y, prec, 1)
