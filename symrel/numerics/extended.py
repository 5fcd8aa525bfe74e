"""Arrays of extended doubles, with 64 bits of mantissa and a logarithm set apart so that nothing underflows.

They are some fifty times as quick as multiple precision, and good for about 17 digits. What a sum cancels is carried
along as an estimated error, by which a caller knows when to go back to multiple precision.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from symrel.numerics import multiple
from symrel.numerics.multiple import Raw

Array = Any  # of Real, or one such number
Real = np.longdouble
IS_AVAILABLE = np.finfo(Real).nmant >= 63  # on Windows and on Apple's processors it is only a double
EPSILON = Real(2) ** -63
ZERO: Array = Real(0)
ONE: Array = Real(1)
LOWEST: Array = -np.finfo(Real).max / 16
_FAR = 5000  # exp of it can still be squared
_MOST_TERMS = 4000


def from_raw(x: Raw) -> Array:
    sign, mantissa, exponent, _ = multiple.rounded(x, 64, "n")
    if not mantissa:
        return Real({multiple.fzero: 0, multiple.finf: np.inf, multiple.fninf: -np.inf}.get(x, np.nan))
    return np.ldexp(Real(np.uint64(mantissa)) * (-1) ** sign, max(-99_999, min(int(exponent), 99_999)))


def to_raw(x: Array) -> Raw:
    if not np.isfinite(x):
        return multiple.from_float(float(x))
    top, bottom = x.as_integer_ratio()
    return multiple.from_man_exp(top, 1 - bottom.bit_length())


def pair(high: Array, low: Array = ZERO) -> Array:
    """high + low, unrounded. It is held as a complex number, since NumPy orders those just as pairs need."""
    both = np.empty(np.shape(high), np.clongdouble)
    both.real, both.imag = high, low
    return both


def read(value: float | Fraction) -> Array:
    """A number as a pair."""
    if not isinstance(value, Fraction):
        return value
    whole = multiple.read(value, 128)
    return pair(high := from_raw(whole), from_raw(multiple.sub(whole, to_raw(high), 64)))[()]


def pair_sum(x: Array, y: Array) -> Array:
    """By Knuth's two-sum, twice."""

    def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
        part = (total := a + b) - a
        return total, np.where(np.isfinite(total), (a - (total - part)) + (b - part), ZERO)

    total, rest = two_sum(x.real, y.real)
    return pair(*two_sum(total, rest + (x.imag + y.imag)))


class Scaled(NamedTuple):
    """(value +- error) * exp(level). None stands for 0, and saves the work."""

    value: Array
    level: Array = None
    error: Array = None

    def mapped(self, change: Callable[[Array], Array]) -> "Scaled":
        return Scaled(*(None if part is None else change(part) for part in self))

    def filled(self) -> "Scaled":
        return Scaled(*(ZERO if part is None else part for part in self))

    def plain(self) -> "Scaled":
        """Without a level. Absurdly far out it only keeps rising, so that a search for a peak can walk back."""
        if self.level is None:
            return self
        growth = np.exp(np.minimum(self.level, _FAR))
        if np.any(self.level > _FAR):
            growth = growth * (1 + np.log1p(np.maximum(self.level - _FAR, 0)))
        return Scaled(self.value * growth, None, None if self.error is None else self.error * growth)

    def logarithm(self) -> Array:
        """Of its size."""
        return _plus(np.log(abs(self.value)), self.level)


def _plus(x: Array, y: Array) -> Array:
    return y if x is None else x if y is None else x + y


def _times(error: Array, factor: Array) -> Array:
    return None if error is None else error * abs(factor)


def product(x: Scaled, y: Scaled) -> Scaled:
    error = _plus(_times(x.error, y.value), _times(y.error, x.value))
    if x.error is not None and y.error is not None:
        error = error + x.error * y.error
    value = y.value if x.value is ONE else x.value if y.value is ONE else x.value * y.value
    return Scaled(value, _plus(x.level, y.level), error)


def _difference(x: Scaled, y: Scaled) -> Scaled:
    """Of two that differ in level alone. Tails next to 1 have tiny levels, and so keep their digits."""
    top = np.maximum(np.maximum(x.level, y.level), LOWEST)
    gap = np.clip(np.maximum(x.level, LOWEST) - np.maximum(y.level, LOWEST), -60, 60)
    fall = np.expm1(-abs(gap))
    error = EPSILON * abs(x.value) * (2 * abs(top) + abs(gap) * (1 + fall))
    for term, is_larger in ((x, gap >= 0), (y, gap <= 0)):
        if term.error is not None:
            error = error + np.where(is_larger, term.error, np.where(abs(gap) < 60, term.error * (1 + fall), 0))
    return Scaled(-np.sign(gap) * x.value * fall, top, error)


def total(terms: Sequence[Scaled]) -> Scaled:
    if len(terms) == 2 and all(t.level is not None for t in terms) and np.all(terms[0].value == -terms[1].value):
        return _difference(*terms)
    top = None
    if any(term.level is not None for term in terms):
        levels = [np.where((t.value == 0) & (t.error == 0), LOWEST, t.level) for t in map(Scaled.filled, terms)]
        top = reduce(np.maximum, levels, LOWEST)
        terms = [t._replace(level=np.maximum(own - top, -_FAR)).plain() for t, own in zip(terms, levels, strict=True)]
    rounding = EPSILON * reduce(np.add, (abs(term.value) for term in terms))
    return Scaled(reduce(np.add, (t.value for t in terms)), top, reduce(_plus, (t.error for t in terms), rounding))


def chosen(test: Array, yes: Scaled, no: Scaled) -> Scaled:
    parts = zip(yes, no, yes.filled(), no.filled(), strict=True)
    return Scaled(*(None if a is None and b is None else np.where(test, x, y) for a, b, x, y in parts))


def exp(x: Scaled) -> Scaled:
    level, _, error = x.plain()
    return Scaled(ONE, level, error)


def expm1(x: Scaled) -> Scaled:
    u, _, error = x.plain()
    # exp(u) - 1 = exp(u) (1 - exp(-u)), which does not overflow.
    far = Scaled(-np.sign(u) * np.expm1(-np.minimum(abs(u), 60)), np.maximum(u, 0), error)
    far = far if error is None else far._replace(error=error * np.exp(np.clip(u, -_FAR, 0)))
    return far if x.level is None else chosen(abs(u) < EPSILON, x, far)


def log(x: Scaled) -> Scaled:
    return Scaled(_plus(np.log(x.value), x.level), None, _times(x.error, 1 / x.value))


def log1p(x: Scaled) -> Scaled:
    u, _, error = x.plain()
    near = Scaled(np.log1p(u), None, _times(error, 1 / (1 + u)))
    return near if x.level is None else chosen(abs(u) < EPSILON, x, chosen(u * EPSILON > 1, log(x), near))


def whole_power(x: Scaled, power: int) -> Scaled:
    if power < 0:
        x = Scaled(value := 1 / x.value, None if x.level is None else -x.level, _times(x.error, value * value))
    return reduce(product, [x] * abs(power))


def sqrt(x: Scaled) -> Scaled:
    root = np.sqrt(x.value)
    return Scaled(root, None if x.level is None else x.level / 2, _times(x.error, 1 / root))


def of_plain(function: Callable[..., Scaled], arguments: Sequence[Scaled]) -> Scaled:
    """A function of plain arrays. If they have errors, it is computed again to see what those do."""
    plain = [argument.plain() for argument in arguments]
    value = function(*(x.value for x in plain))
    if all(x.error is None for x in plain):
        return value
    moved = function(*(_plus(x.value, x.error) for x in plain))
    change = abs(moved.value - value.value)
    if value.level is not None:
        change = change + abs(value.value * (moved.level - value.level))
    return value._replace(error=_plus(value.error, change))


def one_by_one(function: Callable[..., Raw], *arguments: Array) -> Scaled:
    """A function that exists in multiple precision only."""

    def single(*numbers: Array) -> tuple[Array, Array]:
        try:
            is_held = max(map(abs, numbers)) < np.exp(_FAR * ONE)  # beyond it, `plain` gives no true value
            value = function(*map(to_raw, numbers), 72) if is_held else multiple.fnan
        except multiple.Undecided:
            value = multiple.fnan
        twos = multiple.magnitude(value) if value[1] and abs(multiple.magnitude(value)) > 4000 else 0
        return from_raw(multiple.shift(value, -twos)), from_raw(multiple.from_int(twos)) * np.log(2 * ONE)

    rows = np.broadcast(*arguments)
    value, level = np.array([single(*row) for row in rows], Real).T.reshape(2, *rows.shape)
    return Scaled(value, level, EPSILON * abs(value) * (1 + abs(level)))


@cache
def _log_root_two_pi() -> Array:
    return -np.log(from_raw(multiple.phi(multiple.fzero, 80)))


@cache
def _mills_taylor() -> Array:
    """Coefficients about z = cell/16, from the last. They follow from M' = z M - 1."""
    z = np.arange(193, dtype=Real) / 16
    terms = [np.array([from_raw(multiple.Mills(to_raw(own), 72)) for own in z])]
    terms.append(z * terms[0] - 1)
    while len(terms) < 11:
        terms.append((z * terms[-1] + terms[-2]) / len(terms))
    return np.array(terms[::-1])


def _mills(z: Array) -> Array:
    """For z >= 0: from the table, or far out by Laplace's continued fraction."""
    z = np.asarray(z)
    result, near = np.empty_like(z), z < 12
    cells = np.rint(16 * z[near].astype(float))
    step, index = z[near] - cells / 16, cells.astype(int)
    result[near] = reduce(lambda value, row: value * step + row[index], _mills_taylor(), ZERO)
    far = z[~near]
    result[~near] = 1 / reduce(lambda rest, k: far + k / rest, range(14, 0, -1), far)
    return result


def phi(z: Array) -> Scaled:
    return Scaled(ONE, z * z / -2 - _log_root_two_pi())


def Phi(z: Array) -> Scaled:
    return _either_tail(Scaled(_mills(abs(z)), phi(z).level), z < 0)


def log_gamma(x: Array) -> Array:
    """For x > 0, by Stirling's series 24 places further on."""
    rising, far = reduce(lambda value, k: value * (x + k), range(24), ONE), x + 24
    fractions = (1, 156), (-691, 360360), (1, 1188), (-1, 1680), (1, 1260), (-1, 360), (1, 12)
    series = reduce(lambda value, c: value / (far * far) + Real(c[0]) / c[1], fractions, ZERO) / far
    value = (far - 0.5) * (np.log(far) - 1) - 0.5 + _log_root_two_pi() + series - np.log(rising)
    return np.where(x > 0, value, np.nan)


def _from_logarithms(*terms: Array) -> Scaled:
    level, _, error = total([Scaled(term) for term in terms])
    return Scaled(ONE, level, error)


def gamma(x: Array) -> Scaled:
    return _from_logarithms(log_gamma(x))


def _converged(step: Callable[..., tuple[Array, ...]], where: Array, *state: Array) -> Array:
    """Runs state = step(n, *state) until the second entry, a relative change, is spent. Gives the first, or NaN."""
    result = np.full(np.shape(where), np.nan, Real)
    places, state = np.flatnonzero(where), tuple(np.broadcast_to(part, result.shape)[where] for part in state)
    for n in range(1, _MOST_TERMS):
        if not len(places):
            break
        state = step(n, *state)
        if n % 6 == 0:
            going = abs(state[1]) > 2 * EPSILON * abs(state[0])
            result.flat[places[~going]] = state[0][~going]
            places, state = places[going], tuple(part[going] for part in state)
    return result


def _lentz(value: Array, c: Array, d: Array, top: Array, bottom: Array) -> tuple[Array, ...]:
    c, d = bottom + top / c, 1 / (bottom + top * d)
    return (new := value * (c * d)), new - value, c, d


def _either_tail(own: Scaled, is_wanted: Array) -> Scaled:
    """A tail or 1 minus it, as a level alone."""
    level = own.logarithm()
    size = np.exp(np.maximum(level, -_FAR)) * (level > -_FAR)
    error = None if own.error is None else own.error / own.value * np.where(is_wanted, 1, size / (1 - size))
    return Scaled(ONE, np.where(is_wanted, level, np.log1p(-size)), error)


def gamma_tail(shape: Array, u: Array, upper: bool) -> Scaled:
    """A regularised incomplete gamma function: the lower by its series, the upper by Legendre's fraction."""

    def series(n: int, value: Array, term: Array, k: Array, x: Array) -> tuple[Array, ...]:
        return value + (term := term * x / (k + n)), term, k, x

    def fraction(n: int, value: Array, _: Array, c: Array, d: Array, k: Array, gap: Array) -> tuple[Array, ...]:
        return *_lentz(value, c, d, n * (k - n), gap + 2 * n), k, gap

    u = np.clip(u, -(LOWEST**-1) * (u >= 0), -LOWEST * EPSILON)
    far, gap = u > shape + 3, u - shape + 1
    lower = _converged(series, ~far, ONE, ONE, shape, u) / shape
    value = np.where(far, 1 / _converged(fraction, far, gap, ONE, gap, ZERO, shape, gap), lower)
    front = _from_logarithms(shape * np.log(u), -u, -log_gamma(shape))
    return _either_tail(product(front, Scaled(value)), far == upper)


def beta_odds(a: Array, b: Array, odds: Array) -> Scaled:
    """The regularised incomplete beta function at odds/(1 + odds)."""

    def fraction(n: int, value: Array, _: Array, c: Array, d: Array, p: Array, q: Array, x: Array) -> tuple[Array, ...]:
        m = n // 2
        top = -(p + m) * (p + q + m) if n % 2 else m * (q - m)
        return *_lentz(value, c, d, top * x / ((p + (n - 1)) * (p + n)), ONE), p, q, x

    mirrored, u, rest = odds * (b + 1) > a + 1, 1 / (1 + 1 / odds), 1 / (1 + odds)
    p, q, x = np.where(mirrored, b, a), np.where(mirrored, a, b), np.where(mirrored, rest, u)
    value = 1 / (p * _converged(fraction, np.isfinite(x), ONE, ONE, ONE, ZERO, p, q, x))
    front = _from_logarithms(a * np.log(u), b * np.log(rest), log_gamma(a + b), -log_gamma(a), -log_gamma(b))
    return _either_tail(product(front, Scaled(value)), ~mirrored)
