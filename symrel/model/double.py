"""The functions that model formulas may call, for doubles.

A formula takes its functions from a namespace `m`. This module is one such namespace and
symrel.model.symbolic is the other, so that one line of text serves both NumPy and SymPy.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from symrel.model import incomplete

EPSILON = 2.0**-52
LARGEST = float(np.finfo(np.float64).max)
SMALLEST = 1e-300  # the accuracy promise ends here

pi, inf, euler_gamma = np.pi, np.inf, np.euler_gamma
exp, expm1, log, log1p, sqrt = np.exp, np.expm1, np.log, np.log1p, np.sqrt
sin, cos, tan, atan, tanh = np.sin, np.cos, np.tan, np.arctan, np.tanh
absolute, minimum, maximum, power, sign = np.abs, np.minimum, np.maximum, np.power, np.sign
erf, erfc, gamma, Phi = special.erf, special.erfc, special.gamma, special.ndtr
GammaDensity, BetaDensity = incomplete.gamma_density, incomplete.beta_density


def number(value: Any) -> Any:
    if not isinstance(value, Fraction):
        return value
    return np.float64(value if abs(value) <= LARGEST else inf if value > 0 else -inf)


def phi(z: Any) -> Any:
    return exp(-z * z / 2) / sqrt(2 * pi)


def GammaP(shape: Any, u: Any) -> Any:
    return incomplete.gamma_tail(shape, u, upper=False)


def GammaQ(shape: Any, u: Any) -> Any:
    return incomplete.gamma_tail(shape, u, upper=True)


def BetaI(a: Any, b: Any, u: Any) -> Any:
    return incomplete.beta_tail(a, b, u, 1 - u)


def loggamma1p(x: Any) -> Any:
    """log Gamma(1 + x), which keeps its digits for small x."""
    order = np.arange(2, 20)
    series = np.polynomial.polynomial.polyval(-x, [0, np.euler_gamma, *(special.zeta(order) / order)])
    return np.where(np.abs(x) < 0.1, series, special.gammaln(1 + x))


def _beta(a: Any, b: Any) -> Any:
    """SciPy's own is out by 1e-9 at (0.1, 4e5)."""
    powers = exp((1 - a) * log1p(b / a) + (1 - b) * log1p(a / b))
    return powers / BetaDensity(a, b, a / (a + b), b / (a + b))


def _times_gamma(s: Any, share: Any, is_exact: Any) -> Any:
    return np.where(is_exact | (s < 171) & (share > SMALLEST), gamma(s) * share, np.nan)


# Against mpmath these lost at most 140 (1 + |log value|) roundings. NaN leaves a value to multiple precision.
_BY_SCIPY: dict[str, Callable[..., Any]] = {
    "beta": _beta,
    "besselk": special.kv,
    "Ei": special.expi,
    "lowergamma": lambda s, u: _times_gamma(s, GammaP(s, u), u == 0),
    "uppergamma": lambda s, u: np.where(s == 0, special.exp1(u), _times_gamma(s, GammaQ(s, u), u > 3000)),
}


@lru_cache(maxsize=4096)
def _by_multiple_precision(name: str, *arguments: float) -> float:
    from symrel.functions.symbolic import value_of  # it loads SymPy, which no other formula in doubles needs

    return value_of(name, *arguments)


def named(name: str, *arguments: Any) -> Any:
    """A function of symrel.functions by its name in model text. Where SciPy has no value, it is slow."""
    arguments = np.broadcast_arrays(*(np.asarray(argument, dtype=np.float64) for argument in arguments))
    with np.errstate(all="ignore"):
        value = np.array(_BY_SCIPY[name](*arguments) if name in _BY_SCIPY else np.full(arguments[0].shape, np.nan))
    missing = np.isnan(value) & ~np.isnan(arguments).any(axis=0)
    value[missing] = [_by_multiple_precision(name, *row) for row in np.stack(arguments, axis=-1)[missing].tolist()]
    return value[()]


def named_with_error(name: str, blurred: Sequence[tuple[Any, Any]]) -> tuple[Any, Any]:
    """The same and its error, for arguments that each come with their own."""
    arguments = [argument for argument, _ in blurred]
    value = named(name, *arguments)
    error = 256 * EPSILON * (np.abs(value) + np.abs(special.xlogy(value, np.abs(value))))
    for place, (argument, blur) in enumerate(blurred):
        if np.any(blur):
            step = np.maximum(blur, 2.0**-30 * np.abs(argument))
            moved = named(name, *arguments[:place], argument - step, *arguments[place + 1 :])
            error = error + np.where(blur > 0, np.abs(moved - value) * (blur / step), 0)
    return value, error


def _rank(x: Any) -> Any:
    """Doubles as integers in the same order. The map is its own inverse on the bit patterns."""
    return np.where(x < 0, np.iinfo(np.int64).min - x, x)


def bisect(reached: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """The least double in (low, high] at which a monotone test holds. Needs no scale, and 64 steps."""
    below, above = (_rank(np.asarray(end, dtype=np.float64).view(np.int64)) for end in (low, high))
    for _ in range(64):
        middle = (below >> 1) + (above >> 1) + ((below | above) & 1)
        holds = reached(_rank(middle).view(np.float64))
        below, above = np.where(holds, below, middle), np.where(holds, middle, above)
    return _rank(above).view(np.float64)


def root(rising: Callable[[Any], Any], low: Any, high: Any) -> Any:
    return bisect(lambda x: rising(x) >= 0, low, high)
