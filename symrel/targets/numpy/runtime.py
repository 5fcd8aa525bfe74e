"""The helpers of generated modules. The emitter copies those that a module uses into it, word for word."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from symrel.model.layout import Layout

Result = NDArray[np.float64] | np.float64
Values = NDArray[np.float64]  # a block of doubles
Operand = Values | float  # the same, or a constant
_EPSILON = 2.0**-52
_MILLS: tuple[float, ...] = ()  # the emitter writes the fitted coefficients here


class AccuracyError(ArithmeticError, ValueError):
    """Doubles cannot give this value to the promised accuracy."""


def _require(broken: NDArray[np.bool], message: str) -> None:
    if broken.any():
        raise ValueError(message)


def _first_valid(routes: tuple[Any, ...], *parameters: Values) -> Values:
    """A route gives NaN where it is not accurate; only those elements go on to the next one."""
    value = np.empty(len(parameters[0]) if parameters else 1)
    value[:] = routes[0](*parameters)
    for route in routes[1:]:
        (rows,) = np.isnan(value).nonzero()
        if len(rows):
            value[rows] = route(*(parameter[rows] for parameter in parameters))
    return value


def _as_array(value: Any, name: str, layout: "Layout") -> Any:
    if type(value) in (float, int, np.float64, np.ndarray) and (array := np.asarray(value)).dtype.kind in "biuf":
        return array
    if (array := layout.read(value, name)).dtype.kind in "biuf":
        return array
    try:
        if array.dtype.kind == "O" and all(hasattr(item, "__float__") for item in array.flat):
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):  # a symbol, an interval or a vast integer
        pass
    raise ValueError(f"{name} must be a real number or an array of them")


def _evaluate(check: Any, routes: tuple[Any, ...], most: float = np.inf, /, **given: ArrayLike) -> Result:
    """Broadcast and check the parameters, and work through them in blocks that stay in the cache."""
    layout = Layout()
    arrays = [_as_array(value, name, layout) for name, value in given.items()]
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    access: Any = [["readonly"]] * len(arrays) + [["writeonly", "allocate"]]
    types = [np.float64] * len(access)
    blocks: Any = np.nditer([*arrays, None], flags, access, types, casting="same_kind", buffersize=16384)
    with blocks, np.errstate(all="ignore"):
        for block in blocks:
            *parameters, out = block if arrays else [block]
            check(*parameters)
            if not any(np.isnan(parameter.min()) for parameter in parameters):
                out[:] = value = np.minimum(_first_valid(routes, *parameters), most)
            else:
                known = ~np.isnan(parameters).any(axis=0)
                parameters, out[:] = [parameter[known] for parameter in parameters], np.nan
                out[known] = value = np.minimum(_first_valid(routes, *parameters), most)
            if np.isnan(value.min(initial=0)):
                row = np.isnan(value).argmax()
                where = ", ".join(f"{name}={float(p[row])!r}" for name, p in zip(given, parameters, strict=True))
                raise AccuracyError(f"cancellation or overflow leaves no accurate value at {where}")
        result: Result = layout.masked(blocks.operands[-1][()])
    return result


def _checked_sum(tolerance: float, *terms: tuple[Operand, ...]) -> Values:
    """The sum of products (coefficient, factor, ...), or NaN where their rounding could pass the tolerance."""
    total: Operand = 0.0
    error: Operand = 0.0
    for coefficient, *factors in terms:
        roundings: Operand = 1.0
        underflows: NDArray[np.bool] | bool = False
        product, ceiling = coefficient, np.maximum(np.abs(coefficient), 1)
        for factor in factors:
            size = np.abs(factor)
            # A factor of size exp(-y) inherits about y roundings from its argument.
            product, roundings = product * factor, roundings + 1 + np.abs(np.log(np.maximum(size, 1e-307)))
            ceiling = ceiling * np.maximum(size, 1)
            underflows = underflows | (np.minimum(size, np.abs(product)) < 1e-307)
        total = total + product
        error = error + _EPSILON * roundings * np.abs(product) + np.where(underflows, 1e-307 * ceiling, 0)
    trusted = (error <= tolerance * np.abs(total)) | (np.abs(total) + error < 1e-301)
    return np.where(trusted & np.isfinite(total), np.where(np.abs(total) > error, total, 0.0), np.nan)


def _complement(other: Operand) -> Values:
    return np.where(other <= 0.5, 1 - other, np.nan)


def _log_probability(routes: tuple[Any, ...], others: tuple[Any, ...], *parameters: Values) -> Values:
    """The logarithm of a probability that doubles can hold, from its complement where it is near 1."""
    value = _first_valid(routes, *parameters)
    logarithm, large = np.where(value >= 1e-300, np.log(value), np.nan), value > 0.5
    if large.any():
        logarithm[large] = np.log1p(-_first_valid(others, *(parameter[large] for parameter in parameters)))
    return logarithm


def _apart(low: Operand, high: Operand) -> Values:
    """`high`, moved a hair above `low` if they meet, so that a derivative there is its limit."""
    return np.maximum(high, low + np.maximum(_EPSILON * np.abs(low), 1e-280))


def _phi(z: Operand) -> Values:
    return np.exp(-0.5 * z * z) * 0.3989422804014327


def _mills(z: Operand) -> Operand:
    """Mills' ratio Phi(-z)/phi(z) for z >= 0, by a fitted polynomial: nearly twice as quick as SciPy's erfcx."""
    w = 1 / (z + 5)
    t = 1 - 10 * w
    value = t * _MILLS[0]
    for coefficient in _MILLS[1:-1]:
        value += coefficient
        value *= t
    return w + w * w * (value + _MILLS[-1])


def _ein(z: Operand) -> Values:
    """The integral of (1 - exp(-t))/t from 0 to z."""
    series: Operand = 0.0
    for k in range(26, 0, -1):
        series = z / k * (1 / k - series)
    return np.where(np.abs(z) < 2, series, np.log(np.abs(z)) + np.euler_gamma - special.expi(-z))


def _geometric_sum(count: Operand, ratio: Operand) -> Values:
    """1 + ratio + ... + ratio**(count - 1)."""
    step = np.log(ratio)
    return np.where(step == 0, count, np.expm1(count * step) / np.expm1(step))


def _log_ratio(top: Operand, bottom: Operand) -> Values:
    """log |top/bottom|, even where the quotient leaves the range of doubles."""
    logarithm = np.log(np.abs(top / bottom))
    return np.where(np.abs(logarithm) < 700, logarithm, np.log(np.abs(top)) - np.log(np.abs(bottom)))


def _stirling_rest(shape: Operand) -> Values:
    """log Gamma(shape), less Stirling's formula for it."""
    series = np.polyval([1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], 1 / shape**2)
    direct = special.gammaln(shape) - (shape - 0.5) * np.log(shape) + shape - 0.9189385332046728
    return np.where(shape > 10, series / shape, direct)


def _deviance(shape: Operand, u: Operand) -> Values:
    """u - shape - shape log(u/shape), whose parts cancel where u is near the shape."""
    v = (u - shape) / (u + shape)
    near = v * (u - shape - 2 * shape * v * v * np.polyval(1 / np.arange(25.0, 2, -2), v * v))
    return np.where(np.abs(v) < 0.2, near, u - shape - shape * _log_ratio(u, shape))


def _log_gamma_kernel(shape: Operand, u: Operand) -> Values:
    """log(u**shape exp(-u)/Gamma(shape))."""
    return 0.5 * np.log(shape) - 0.9189385332046728 - _stirling_rest(shape) - _deviance(shape, u)


def _log_gamma_density(shape: Operand, u: Operand) -> Values:
    return _log_gamma_kernel(shape, u) - np.log(u)


def _log_gamma_tail(shape: Operand, u: Operand, upper: bool) -> Values:
    """The logarithm of a regularised incomplete gamma function, by a continued fraction far out."""
    shape, u = np.broadcast_arrays(shape, u)
    logarithm: Values = np.log((special.gammaincc if upper else special.gammainc)(shape, u))
    # SciPy loses up to 1000 roundings beyond 0.4 shapes from the mean, and cuts a series short beyond 4.5 deviations.
    wide = (shape > 10) & (np.abs(u - shape) > np.minimum(0.4 * shape, 4 * np.sqrt(shape)))
    for above, side in ((True, (u > shape + np.where(wide, 0, 20)) & np.isfinite(u)), (False, (u < shape) & (u > 0))):
        if (far := side & (wide | (logarithm < -30) & (above == upper))).any():
            k, x = shape[far], u[far]
            fraction: Operand = 0.0
            for n in range(48 if k.max() > 1000 else 24, 0, -1):
                top, bottom = (n * (k - n), x - k + 2 * n + 1) if above else (n * x, k - x + n)
                fraction = top / (bottom + fraction)
            tail = _log_gamma_kernel(k, x) - np.log((x - k + 1 if above else k - x) + fraction)
            logarithm[far] = tail if above == upper else np.log1p(-np.exp(tail))
    return logarithm


def _gamma_tail(shape: Operand, u: Operand, upper: bool) -> Values:
    return np.exp(_log_gamma_tail(np.atleast_1d(shape), u, upper))


def _log_beta_density(a: Operand, b: Operand, u: Operand, rest: Operand) -> Values:
    n = a + b
    kernels = _log_gamma_kernel(a, n * u) + _log_gamma_kernel(b, n * rest) - _log_gamma_kernel(n, n)
    return kernels - np.log(u) - np.log(rest)


def _beta_fraction(a: Operand, b: Operand, odds: Operand) -> Values:
    """The regularised incomplete beta function by the even part of its continued fraction, and Lentz's method."""
    mirrored = odds * (b + 1) > a + 1
    p, q = np.where(mirrored, b, a), np.where(mirrored, a, b)
    u, rest = np.where(mirrored, 1, odds) / (1 + odds), np.where(mirrored, odds, 1) / (1 + odds)
    lead, d, done = p * rest - q * u + 1, 0.0, np.False_
    fraction = c = p * lead / (p + 1)
    for m in range(1, 20_000):
        width = p + (2 * m - 1)
        share = m * (q - m) * u / width
        top = share * (p + (m - 1)) * (p + q + (m - 1)) * u / width
        bottom = m + share + (p + m) * (lead + m * (1 + rest)) / (width + 2)
        c, d = bottom + top / c, 1 / (bottom + top * d)
        fraction, done = np.where(done, fraction, fraction * c * d), done | ~(np.abs(c * d - 1) > 2 * _EPSILON)
        if done.all():
            break
    own = np.exp(_log_beta_density(p, q, u, rest) + np.log(u) + np.log(rest) - np.log(fraction))
    return np.where(done, np.where(mirrored, 1 - own, own), np.nan)


def _beta_odds(a: Operand, b: Operand, odds: Operand) -> Values:
    """The regularised incomplete beta function at odds/(1 + odds)."""
    a, b, odds = np.broadcast_arrays(a, b, odds)
    value: Values = np.where(odds < 1, special.betainc(a, b, odds / (1 + odds)), special.betaincc(b, a, 1 / (1 + odds)))
    value[(odds > 0) & ((odds < 1e-300) | (a + b > 1e15))] = np.nan
    # SciPy's intermediate results underflow before the value does, and some versions lose digits at large shapes.
    doubtful = ((value < 1e-250) | (np.minimum(a, b) > 1000) & (value <= 1)) & (odds > 0) & (odds < 1e300)
    if doubtful.any():
        value[doubtful] = _beta_fraction(a[doubtful], b[doubtful], odds[doubtful])
    return value


def _terms(first: Operand, ratio: Any, rest: Any) -> Any:
    """A series' terms. The running factor keeps its exponent apart, so it survives a hump past 1e308."""
    fraction, exponent, index = first, 0, 0
    while True:
        yield index, np.ldexp(fraction * rest(index), exponent)
        fraction, shift = np.frexp(fraction * ratio(index))
        exponent, index = exponent + shift, index + 1


def _partial_sum(count: Operand, offset: Operand, first: Operand, ratio: Any, rest: Any, total: Any = None) -> Values:
    """offset + the first terms. Where they cancel, and the total is known, it is the total less the others."""
    head, head_error = offset, np.abs(offset)
    tail = tail_error = 0 * head_error
    for index, term in _terms(first, ratio, rest):
        taken, error = index < count, (2 + np.sqrt(index)) * np.abs(term)
        head, head_error = head + np.where(taken, term, 0), head_error + np.where(taken, error, 0)
        tail, tail_error = tail + np.where(taken, 0, term), tail_error + np.where(taken, 0, error)
        trusted = _EPSILON * head_error < 2e-13 * np.abs(head)
        spent = ~(error > _EPSILON * tail_error) & (np.abs(ratio(index)) < 1)
        hopeless = ~taken & ((total is None) | trusted | ~(tail_error < head_error))
        if (spent | hopeless).all():
            break
    if total is None:
        return np.where(trusted, head, np.nan)
    by_tail = ~trusted & spent & np.isfinite(tail_error) & ~(head_error < tail_error + np.abs(total))
    value = np.where(by_tail, total - tail, head)
    # What the better way still loses is lost to the problem itself: this sum lies next to one of its zeros.
    return np.where(_EPSILON * np.where(by_tail, tail_error, head_error) <= 1e-9 * np.abs(value), value, np.nan)


def _series_sum(offset: Operand, first: Operand, ratio: Any, rest: Any, bound: Any) -> Values:
    """offset + a series, where 48 terms or fewer reach the accuracy of doubles without cancelling."""
    total, error, done = offset, 0 * offset, np.False_
    for index, term in _terms(first, ratio, rest):
        total, error = (total + np.where(done, 0, term), error + np.where(done, 0, (4 + 4 * index) * np.abs(term)))
        done = done | (bound(index + 1) < _EPSILON / 8 * np.abs(total))
        if index == 48 or np.all(done):
            break
    return np.where(done & (_EPSILON * error < 5e-13 * np.abs(total)) & (np.abs(total) > 1e-290), total, np.nan)
