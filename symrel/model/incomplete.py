"""The gamma and beta laws in doubles at any shapes: SciPy's functions, mended where they lose digits."""

from typing import Any

import numpy as np
from scipy import special

_LARGE = 1e5  # from about twice this shape, SciPy cuts the series of the lower tail short
_FAR = 4.0  # standard deviations; nearer the mean it has another method
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]
_ATANH = 1 / np.arange(3.0, 27.0, 2.0)


def _deviance(shape: Any, u: Any) -> Any:
    """u - shape - shape log(u/shape), which cancels near the mean."""
    v = (u - shape) / (u + shape)
    series = (u - shape) * v - 2 * shape * v**3 * np.polyval(_ATANH[::-1], v * v)
    return np.where(np.abs(v) < 0.2, series, (u - shape) - shape * np.log(u / shape))


def _log_kernel(shape: Any, u: Any) -> Any:
    """log(u^shape exp(-u)/Gamma(shape)), without the large terms that cancel."""
    stirling = np.log(shape / (2 * np.pi)) / 2 - np.polyval(_STIRLING[::-1], 1 / (shape * shape)) / shape
    return np.where(shape < 10, special.xlogy(shape, u) - u - special.gammaln(shape), stirling - _deviance(shape, u))


def gamma_density(shape: Any, u: Any) -> Any:
    plain = special.xlogy(shape - 1, u) - u - special.gammaln(shape)
    if np.all(shape < 10):
        return np.exp(plain)
    return np.exp(np.where((shape < 10) | (u == 0), plain, _log_kernel(shape, u) - np.log(u)))


def _log_lower(shape: Any, u: Any) -> Any:
    """log P far below the mean of a large shape, by Temme's uniform expansion (DLMF 8.12)."""
    deviance, mu = _deviance(shape, u), (u - shape) / shape
    eta = -np.sqrt(2 * deviance / shape)
    second = 1 / eta**3 - 1 / mu**3 - 1 / mu**2 - 1 / (12 * mu)
    series = 1 / mu - 1 / eta + (second + (25 / 6048 - 139 / 51840 * eta) / shape) / shape
    return np.log(special.erfcx(np.sqrt(deviance)) / 2 - series / np.sqrt(2 * np.pi * shape)) - deviance


def gamma_tail(shape: Any, u: Any, upper: bool) -> Any:
    tail = (special.gammaincc if upper else special.gammainc)(shape, u)
    if not np.any(shape > _LARGE):
        return tail
    far = (shape > _LARGE) & (u - shape < -_FAR * np.sqrt(shape)) & (u > shape / 2)
    lower = np.exp(_log_lower(shape, u))
    return np.where(far, 1 - lower if upper else lower, tail)


def gamma_quantile(shape: Any, score: Any) -> Any:
    """The quantile Phi(score)."""
    shape, score = np.broadcast_arrays(shape, score)
    upper, tail = score > 0, special.ndtr(-np.abs(score))
    quantile = np.empty(score.shape)
    quantile[upper] = special.gammainccinv(shape[upper], tail[upper])
    quantile[~upper] = special.gammaincinv(shape[~upper], tail[~upper])
    if (far := (shape > _LARGE) & (score < -_FAR) & np.isfinite(score)).any():
        shape, score = shape[far], score[far]
        u = shape * (1 - 1 / (9 * shape) + score / (3 * np.sqrt(shape))) ** 3  # Wilson and Hilferty
        for _ in range(5):  # Newton's method on the score, with the slope of that approximation
            step = (score - special.ndtri_exp(_log_lower(shape, u))) * np.sqrt(shape) * (u / shape) ** (2 / 3)
            u = np.where(np.isfinite(step), u + step, u)
        quantile[far] = u
    return quantile


def _log_beta_kernel(a: Any, b: Any, u: Any, rest: Any) -> Any:
    """log(u^a rest^b/B(a, b))."""
    return _log_kernel(a, (a + b) * u) + _log_kernel(b, (a + b) * rest) - _log_kernel(a + b, a + b)


def beta_density(a: Any, b: Any, u: Any, rest: Any) -> Any:
    """At u, whose distance from 1 is `rest`."""
    plain = special.xlogy(a - 1, u) + special.xlogy(b - 1, rest) - special.betaln(a, b)
    if np.all(a + b < 20):
        return np.exp(plain)
    return np.exp(np.where(u * rest > 0, _log_beta_kernel(a, b, u, rest) - np.log(u * rest), plain))


def _far_beta_tail(a: Any, b: Any, u: Any, rest: Any) -> Any:
    """The continued fraction DLMF 8.17.22, of which a far tail needs few terms."""
    fraction = 1.0
    for k in range(12, -1, -1):
        even = (k + 1) * (b - k - 1) * u / ((a + 2 * k + 1) * (a + 2 * k + 2))
        fraction = 1 - (a + k) * (a + b + k) * u / ((a + 2 * k) * (a + 2 * k + 1)) / (1 + even / fraction)
    return np.exp(_log_beta_kernel(a, b, u, rest) - np.log(a * fraction))


def beta_tail(a: Any, b: Any, u: Any, rest: Any) -> Any:
    """The probability below u, whose distance from 1 is `rest`."""
    large = np.any(a + b > 50)
    if large:  # where the smaller shape is whole SciPy takes short cuts that lose digits, so it moves by a rounding
        a, b = (np.where((s % 1 == 0) & (s > 1) & (s < t), np.nextafter(s, 0), s) for s, t in ((a, b), (b, a)))
    tail = np.where(u < 0.5, special.betainc(a, b, u), special.betaincc(b, a, rest))
    if large and (far := (tail < 1e-200) & (u > 0) & (u < 0.9)).any():  # its powers underflow before the tail does
        tail[far] = _far_beta_tail(*(np.broadcast_to(part, far.shape)[far] for part in (a, b, u, rest)))
    return tail
