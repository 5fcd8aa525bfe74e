"""The helpers of generated modules. The emitter copies those that a module uses into it, word for word."""

from typing import Any, Iterator  # noqa: UP035

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Values = NDArray[np.float64]
Operand = Values | float
Result = Values | np.float64
Routes = Iterator[Operand]  # ways to one value: where one is not accurate it gives NaN, and the next takes over
Rules = Iterator[tuple[Operand, float, float, str]]  # a value, the least and the most that it may be, and the message
_CARRIED = {"units unit": "a unit", "std_dev uncertainty rad": "an uncertainty", "pspace": "a sympy.stats variable"}
_EPSILON = 2.0**-52
_MILLS: tuple[float, ...] = ()  # the emitter writes the fitted coefficients here


class AccuracyError(ArithmeticError, ValueError):
    """Doubles cannot give this value to the promised accuracy."""


def _evaluate(routes: Any, domain: Any, *given: ArrayLike, most: float = np.inf) -> Result:
    """Broadcast the parameters, which the domain names, and work through them in blocks that stay in the cache."""
    labels: dict[Any, Any] = {}
    arrays = [_read(name, value, labels) for name, value in zip(domain.__annotations__, given, strict=False)]
    with np.errstate(all="ignore"):
        if any(array.ndim for array in arrays):
            flags: Any = ["external_loop", "buffered", "zerosize_ok"]
            operands, types = [*map(np.asarray, arrays), None], [np.float64] * (len(arrays) + 1)
            with np.nditer(operands, flags, None, types, casting="same_kind", buffersize=32768) as blocks:
                for *block, out in blocks:
                    out[:] = _accurate(routes, domain, most, *block)
                values = blocks.operands[-1]
        else:  # arithmetic on scalars is ten times as quick as on arrays of one element
            values = np.asarray(_accurate(routes, domain, most, *(np.float64(a.item()) for a in arrays)), float).flat[0]
    return _masked(values, arrays)


def _accurate(routes: Any, domain: Any, most: float, *point: Any) -> Any:
    """The value, or an error that says why there is none. A NaN among the parameters passes through."""
    known: Any = True
    for value, low, high, message in domain(*point):
        if not low <= (span := _span(value))[0] <= span[1] <= high:
            if np.any((value < low) | (value > high)):
                raise ValueError(message)
            known = ~np.isnan(point).any(axis=0)
    value = _mended(np.nan, known, lambda *rows: _first_valid(routes, *rows), *point)
    if (top := value.max() if type(value) is np.ndarray else value) != top and np.any(lost := np.isnan(value) & known):
        where = (f"{name}={p.item(np.argmax(lost))!r}" for name, p in zip(domain.__annotations__, point, strict=False))
        raise AccuracyError(f"cancellation or overflow leaves no accurate value at {', '.join(where)}")
    return value if top <= most else np.minimum(value, most)


def _first_valid(routes: Any, *point: Values, tried: int = 0) -> Any:
    """Each element by the first route that gives it a value."""
    for number, value in enumerate(routes(*point), 1):
        if number > tried and not _span(missing := value != value)[0]:
            return _mended(value, missing, lambda *rows, n=number: _first_valid(routes, *rows, tried=n), *point)
    return np.nan


def _mended(value: Any, doubtful: Any, careful: Any, *arguments: Any) -> Values:
    """The value, with only its doubtful elements computed again by a slower function."""
    every, some = _span(doubtful)
    result: Values = careful(*arguments) if every else value
    if some and not every:
        value, doubtful, *columns = np.broadcast_arrays(value, doubtful, *arguments)
        result = value.astype(np.float64)
        result[doubtful] = careful(*(column[doubtful] for column in columns))
    return result


def _span(value: Any) -> tuple[Any, Any]:
    """The least and the greatest element, or NaN if one is. Of truth values: whether all hold, and whether any does."""
    return (value.min(), value.max()) if type(value) is np.ndarray and value.ndim else (value, value)


def _read(name: str, value: Any, labels: dict[Any, Any]) -> Any:
    """An array of real numbers, with NaN under its mask if it has one."""
    if type(value) in (float, int, np.float64, np.ndarray) and (array := np.asarray(value)).dtype.kind in "biuf":
        return array
    match value:
        case [*items] if type(value) is not memoryview and not set(map(type, items)) <= {float, int, np.float64}:
            parts = [_read(name, item, labels) for item in items]
            if len({part.shape for part in parts}) > 1:
                raise ValueError(f"{name} must have rows of one length")
            return np.ma.stack(parts) if any(map(np.ma.isMaskedArray, parts)) else np.stack(parts)
    _inspect(name, value, labels)
    array, mask = np.asarray(whole := np.asanyarray(value)), getattr(whole, "mask", None)
    if array.dtype == object and not isinstance(value, list) and (array.ndim or array.item() is not value):
        array = _read(name, np.where(False if mask is None else mask, 0, array).tolist(), labels)
    try:
        if array.dtype.kind in "biuf" or array.dtype == object and all(hasattr(x, "__float__") for x in array.flat):
            array = array.astype(np.float64, copy=False)
            return array if mask is None else np.ma.array(np.where(mask, np.nan, array), mask=mask)
    except (TypeError, ValueError, OverflowError):  # a symbol, an interval or a vast integer
        pass
    raise ValueError(f"{name} must be a real number or an array of them, not of type {array.dtype}")


def _inspect(name: str, value: Any, labels: dict[Any, Any]) -> None:
    """What np.asarray would strip in silence: labels must agree with those seen so far, and the rest is refused."""
    axes, attributes = {}, {}
    if hasattr(value, "iloc"):  # pandas
        axes, value = {"index": value.axes}, None
    elif hasattr(value, "dims") and hasattr(value, "indexes"):  # xarray
        axes, attributes = {"dimension": value.dims, "index": [*map(value.indexes.get, value.dims)]}, value.attrs
    for kind, row in axes.items():
        for axis, label in ((axis, label) for axis, label in enumerate(row, -len(row)) if label is not None):
            owner, known = labels.setdefault((axis, kind), (name, label))
            if not (known.equals(label) if kind == "index" else known == label):
                raise ValueError(f"{name} and {owner} have different labels ({kind}): align them, or give plain arrays")
    inner = getattr(value, "data", None) if axes or np.ma.isMaskedArray(value) else value
    for words, carried in _CARRIED.items():
        if any(attributes.get(word) or getattr(inner, word, None) is not None for word in words.split()):
            raise ValueError(f"{name} carries {carried}: give plain numbers, all in one unit")


def _masked(result: Result, arrays: list[Any]) -> Result:
    masks = [np.broadcast_to(array.mask, np.shape(result)) for array in arrays if type(array) is not np.ndarray]
    return np.ma.array(result, mask=np.any(masks, axis=0))[()] if masks else result


def _choose(test: Any, yes: Any, no: Any = lambda: np.nan) -> Any:
    """np.where, but a branch that no element takes is not computed."""
    every, some = _span(test)
    return yes() if every else np.where(test, yes(), no()) if some else no()


def _case(function: Any, name: str) -> Any:
    return lambda *arguments: function(name, *arguments)


def _checked_sum(tolerance: float, *terms: tuple[Any, ...]) -> Values:
    """The sum of products (coefficient, factor, ...), or NaN where their rounding could pass the tolerance."""
    total: Any = 0.0
    size = worst = 0.0
    for product, *factors in terms:  # the extremes of a block bound its roundings, which settles most elements
        roundings = 1.0
        for factor in factors:
            low, high = span if (span := _span(factor))[0] > 0 else _span(abs(factor))
            product, roundings = product * factor, roundings + 1 + max(-np.log(low), np.log(high))
        total += product
        size += abs(product)
        worst = worst if worst >= roundings or worst != worst else roundings  # max() would drop a NaN

    def careful(*parts: Values) -> Values:
        stream = iter(parts)
        return _doubted_sum(tolerance, *(tuple(next(stream) for _ in term) for term in terms))

    sure = abs(total) - size * (worst * _EPSILON / tolerance) > np.exp(worst - 670)  # no underflow shows above this
    return _mended(total, ~sure, careful, *(part for term in terms for part in term))


def _doubted_sum(tolerance: float, *terms: tuple[Operand, ...]) -> Values:
    """The same, judged element by element, and with what underflow may hide."""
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


def _log_probability(routes: Any, others: Any, *point: Values) -> Values:
    """The logarithm of a probability that doubles can hold, from its complement where it is near 1."""
    value = _first_valid(routes, *point)
    logarithm = np.where(value >= 1e-300, np.log(value), np.nan)
    return _mended(logarithm, value > 0.5, lambda *rows: np.log1p(-_first_valid(others, *rows)), *point)


def _apart(low: Operand, high: Operand) -> Values:
    """`high`, moved a hair above `low` if they meet, so that a derivative there is its limit."""
    return np.maximum(high, low + np.maximum(_EPSILON * np.abs(low), 1e-280))


def _hypot(x: Operand, y: Operand) -> Values:
    root = np.sqrt(x * x + y * y)  # several times as quick as np.hypot
    return _mended(root, (root < 1e-150) | (root > 1e150), np.hypot, x, y)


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


def _owens_t(h: Operand, a: Operand) -> Values:
    """Owen's T by Euler's transformation of its series, whose terms are all positive. SciPy's loses three digits."""
    h, size = np.abs(h), np.abs(a)
    slope, near, far = np.minimum(size, 1 / size), h * np.minimum(size, 1), h * np.maximum(size, 1)
    square, share = np.minimum(near * near, 81), slope * slope / (1 + slope * slope)
    total, term, poisson, k = 0 * square, 1 + 0 * square, 1 + 0 * square, 0
    while _span(term > 1e-17 * total)[1]:
        total, k = total + term, k + 1
        poisson = poisson * square / (2 * k + 1)
        term = term * share * (2 * k / (2 * k + 1)) + poisson
    value = _phi(near) * total * _phi(far) * slope / (1 + slope * slope)

    def beyond(h: Values, size: Values, value: Values) -> Any:
        first, second = special.ndtr(-h), special.ndtr(-h * size)
        return np.where(h * size > 9, first / 2, (first + second) / 2 - first * second - value)

    return np.copysign(_mended(value, (size > 1) | (near > 9), beyond, h, size, value), a)


def _ein(z: Operand) -> Values:
    """The integral of (1 - exp(-t))/t from 0 to z."""
    series: Operand = 0.0
    for k in range(26, 0, -1):
        series = z / k * (1 / k - series)
    return _mended(series, np.abs(z) >= 2, lambda z: np.log(abs(z)) + np.euler_gamma - special.expi(-z), z)


def _geometric_sum(count: Operand, ratio: Operand) -> Values:
    """1 + ratio + ... + ratio**(count - 1)."""
    return _mended(np.expm1(count * np.log(ratio)) / (ratio - 1), ratio == 1, lambda n: n, count)


def _log_ratio(top: Operand, bottom: Operand) -> Values:
    """log |top/bottom|, even where the quotient leaves the range of doubles."""
    logarithm = np.log(np.abs(top / bottom))
    return _mended(logarithm, ~(abs(logarithm) < 700), lambda a, b: np.log(abs(a)) - np.log(abs(b)), top, bottom)


def _stirling_rest(shape: Operand) -> Values:
    """log Gamma(shape), less Stirling's formula for it."""
    series: Operand = 0.0
    for coefficient in (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12):
        series = series / shape / shape + coefficient
    return _mended(
        series / shape,
        shape <= 10,
        lambda k: special.gammaln(k) - (k - 0.5) * np.log(k) + k - 0.9189385332046728,
        shape,
    )


def _deviance(shape: Operand, u: Operand) -> Values:
    """u - shape - shape log(u/shape), whose parts cancel where u is near the shape."""
    v = (u - shape) / (u + shape)
    series: Operand = 0.0
    for k in range(43, 1, -2):
        series = (series + 1 / k) * v * v
    near = v * (u - shape - 2 * shape * series)
    return np.where(np.abs(v) < 0.4, near, u - shape - shape * _log_ratio(u, shape))


def _log_gamma_kernel(shape: Operand, u: Operand) -> Values:
    """log(u**shape exp(-u)/Gamma(shape))."""
    return 0.5 * np.log(shape) - 0.9189385332046728 - _stirling_rest(shape) - _deviance(shape, u)


def _log_gamma_density(shape: Operand, u: Operand) -> Values:
    return _log_gamma_kernel(shape, u) - np.log(u)


def _scipy_gamma_tail(shape: Operand, u: Operand, upper: bool) -> Values:
    """NaN beyond 0.4 shapes or 4 deviations from the mean, where SciPy loses 1000 roundings or cuts a series short."""
    gap: Any = u - shape
    sound = (shape <= 10) | (abs(gap) <= 0.4 * shape) & (abs(gap) <= 4 * shape**0.5) | (u == 0) | (u == np.inf)
    return _mended(np.nan, sound, special.gammaincc if upper else special.gammainc, shape, u)


def _log_gamma_tail(shape: Operand, u: Operand, upper: bool) -> Values:
    """The logarithm of a regularised incomplete gamma function, by a continued fraction far out."""

    def far(k: Values, x: Values, above: bool) -> Operand:
        fraction: Operand = 0.0
        gap = x - k + 1 if above else k - x
        for n in range(48 if _span(k)[1] > 1000 else 24, 0, -1):
            fraction = n * (k - n) / (gap + 2 * n + fraction) if above else n * x / (gap + n + fraction)
        tail = _log_gamma_kernel(k, x) - np.log(gap + fraction)
        return tail if above == upper else np.log1p(-np.exp(tail))

    logarithm = np.log(_scipy_gamma_tail(shape, u, upper))
    wide, tiny = np.isnan(logarithm), (logarithm < -30) & (u > 0) & np.isfinite(u)
    high, low = (u > shape) & (wide | tiny & upper & (u > shape + 20)), (u < shape) & (wide | tiny & (not upper))
    logarithm = _mended(logarithm, high, lambda k, x: far(k, x, above=True), shape, u)
    return _mended(logarithm, low & (u > 0), lambda k, x: far(k, x, above=False), shape, u)


def _gamma_tail(shape: Operand, u: Operand, upper: bool) -> Values:
    value = _scipy_gamma_tail(shape, u, upper)
    return _mended(
        value, (value != value) | (value < 1e-13), lambda k, x: np.exp(_log_gamma_tail(k, x, upper)), shape, u
    )


def _log_beta_density(a: Operand, b: Operand, u: Operand, rest: Operand) -> Values:
    n = a + b
    kernels = _log_gamma_kernel(a, n * u) + _log_gamma_kernel(b, n * rest) - _log_gamma_kernel(n, n)
    return kernels - np.log(u) - np.log(rest)


def _beta_fraction(a: Operand, b: Operand, odds: Operand) -> Values:
    """The logarithm of the incomplete beta function, by the even part of its continued fraction and Lentz's method."""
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
    own = _log_beta_density(p, q, u, rest) + np.log(u) + np.log(rest) - np.log(fraction)
    return np.where(done, np.where(mirrored, np.log1p(-np.exp(own)), own), np.nan)


def _beta_odds(a: Operand, b: Operand, odds: Operand) -> Values:
    """The regularised incomplete beta function at odds/(1 + odds)."""
    # Rounding x moves the odds by 1 + odds roundings, so beyond 7 it starts from 1 - x. That is ten times as slow.
    value = special.betainc(a, b, odds / (1 + odds))
    value = _mended(value, odds > 7, lambda a, b, odds: special.betaincc(b, a, 1 / (1 + odds)), a, b, odds)
    value = np.where((odds > 0) & ((odds < 1e-300) | (a + b > 1e15)), np.nan, value)
    # SciPy's intermediate results underflow before the value does, and some versions lose digits at large shapes.
    doubtful = ((value < 1e-250) | (a > 1000) & (b > 1000) & (value <= 1)) & (odds > 0) & (odds < 1e300)
    return _mended(value, doubtful, lambda *rows: np.exp(_beta_fraction(*rows)), a, b, odds)


def _log_beta_odds(a: Operand, b: Operand, odds: Operand) -> Values:
    value = _beta_odds(a, b, odds)
    return _mended(np.log(value), (value < 1e-300) & (odds > 0), _beta_fraction, a, b, odds)


def _terms(first: Operand, ratio: Any, rest: Any) -> Any:
    """A series' terms. The running factor keeps its exponent apart, so it survives a hump past 1e308."""
    fraction, exponent, index = first, 0, 0
    while True:
        yield index, np.ldexp(fraction * rest(index), exponent)
        fraction, shift = np.frexp(fraction * ratio(index))
        exponent, index = exponent + shift, index + 1


def _partial_sum(count: Operand, offset: Operand, first: Operand, ratio: Any, rest: Any, total: Any = None) -> Values:
    """offset + the first terms. Where they cancel, and the total is known, it is the total less the others."""
    head, head_error, fewest = offset, np.abs(offset), min(_span(count)[0], 100)
    tail = tail_error = 0 * head_error
    for index, term in _terms(first, ratio, rest):
        error = (2 + index**0.5) * abs(term)
        if index < fewest:
            head, head_error = head + term, head_error + error
            continue
        taken = count > index
        head, head_error = head + np.where(taken, term, 0), head_error + np.where(taken, error, 0)
        tail, tail_error = tail + np.where(taken, 0, term), tail_error + np.where(taken, 0, error)
        trusted = _EPSILON * head_error < 2e-13 * abs(head)
        spent = ~(error > _EPSILON * tail_error) & (abs(ratio(index)) < 1)
        if _span(spent | ~taken & ((total is None) | trusted | ~(tail_error < head_error)))[0]:
            break
    if total is None or _span(trusted)[0]:
        return np.where(trusted, head, np.nan)
    total = total()
    by_tail = ~trusted & spent & np.isfinite(tail_error) & ~(head_error < tail_error + np.abs(total))
    value = np.where(by_tail, total - tail, head)
    # What the better way still loses is lost to the problem itself: this sum lies next to one of its zeros.
    return np.where(_EPSILON * np.where(by_tail, tail_error, head_error) <= 1e-9 * np.abs(value), value, np.nan)


def _series_sum(offset: Operand, first: Operand, ratio: Any, rest: Any, bound: Any) -> Values:
    """offset + a series, where 48 terms or fewer reach the accuracy of doubles without cancelling."""
    total, error, done = offset, 0 * offset, np.False_
    for index, term in _terms(first, ratio, rest):
        size = abs(term := _mended(term, done, lambda: 0.0))
        total, error = total + term, error + (4 + 4 * index) * size
        if _span(small := (size <= 1e-12 * abs(total)) | (index == 48))[1]:  # the bound is dear
            done = done | small & (bound(index + 1) < _EPSILON / 8 * abs(total))
        if index == 48 or _span(done)[0]:
            break
    return np.where(done & (_EPSILON * error < 5e-13 * np.abs(total)) & (np.abs(total) > 1e-290), total, np.nan)
