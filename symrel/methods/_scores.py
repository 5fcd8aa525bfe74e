"""The derivatives of the log-likelihoods, which place a maximum to the last digit where differences cannot."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

# Each family but gamma is one of location and scale, in x or in log x. These are -d log(density)/dz.
_PULLS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("normal", "lognormal"), lambda z: z),
    **dict.fromkeys(("gumbel_min", "weibull", "exponential", "rayleigh"), np.expm1),
    **dict.fromkeys(("gumbel_max", "frechet"), lambda z: -np.expm1(-z)),
    "loglogistic": lambda z: np.tanh(z / 2),
}


def _log_less_digamma(shape: float) -> float:
    if shape < 10:
        return float(np.log(shape) - special.digamma(shape))
    orders = np.arange(2, 18, 2)  # the asymptotic series, where the difference would cancel
    return float(0.5 / shape + special.bernoulli(16)[orders] / orders @ shape**-orders)


def score(family: str, data: Any, *arguments: float) -> Any:
    """The slopes by the log shape or the location, if the family has one, and by the log scale."""
    *shape, loc, scale = arguments
    if family == "gamma":
        ratios = data / (shape[0] * scale)
        return shape[0] * np.array([(np.log(ratios) + _log_less_digamma(shape[0])).sum(), (ratios - 1).sum()])
    pull = _PULLS[family]
    if family in ("normal", "gumbel_min", "gumbel_max"):
        z = (data - loc) / scale
        return np.array([pull(z).sum() / scale, (z * pull(z) - 1).sum()])
    sign = -1 if family == "lognormal" else 1  # sigma is the inverse of a shape
    power = shape[0] ** sign if shape else 2 if family == "rayleigh" else 1
    z = power * np.log(data / scale) - np.log(2) * (family == "rayleigh")
    return np.array([*[sign * (1 - z * pull(z)).sum()] * len(shape), power * pull(z).sum()])
