"""Polynomials that stand in for slow library functions in generated code: fitted by mpmath, and checked first."""

from collections.abc import Callable
from functools import cache

import mpmath
from mpmath import mpf

from symrel._errors import CheckError

_SAMPLES = 500


def fitted(
    name: str, function: Callable[[mpf], mpf], interval: tuple[float, float], terms: int, allowed: float
) -> list[float]:
    """Coefficients as doubles, the highest first, whose polynomial is within `allowed` of the function."""
    mp = mpmath.mp.clone()
    mp.dps = 90
    coefficients = [float(c) for c in mp.chebyfit(lambda t: function(mp.mpf(t)), interval, terms)]
    points = (
        interval[0] + (interval[1] - interval[0]) * (mp.mpf(k) + 0.01) / (_SAMPLES - 0.9) for k in range(_SAMPLES)
    )
    worst = max(abs(mp.polyval(coefficients, t) - function(t)) for t in points)
    if not worst <= allowed:
        raise CheckError(f"the polynomial for {name} is out by {float(worst):.1e}, where {allowed:.0e} is allowed")
    return coefficients


def _expm1(t: mpf) -> mpf:
    return t.context.hyp1f1(1, 3, t) / 2  # (exp(t) - 1 - t)/t^2


def _log(t: mpf) -> mpf:
    s = t.context.sqrt(t)
    return 2 * (t.context.atanh(s) / s - 1) / t


def _mills(t: mpf) -> mpf:
    mp, w = t.context, (1 - t) / 10
    z = 1 / w - 5
    return (mp.ncdf(-z) / mp.npdf(z) - w) / w**2


def _reciprocal_gamma(t: mpf) -> mpf:
    return t.context.rgamma(t + 1.5)


# Each but the last is the correction to a leading term, so its error counts at a fraction of its size.
_FITS = {
    "expm1": (_expm1, (-0.3466, 0.3466), 11, 2e-17),
    "log": (_log, (1e-30, 0.0295), 8, 1e-16),
    "mills": (_mills, (-1, 1 - 1e-15), 26, 2e-15),
    "reciprocal_gamma": (_reciprocal_gamma, (-0.5, 0.5), 17, 2e-16),
}


@cache
def polynomial(name: str) -> list[float]:
    return fitted(name, *_FITS[name])
