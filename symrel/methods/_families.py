"""The families that can be fitted. Each has a centre and a spread, in x or in log x, and so one form of likelihood."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel.methods._observations import Observations
from symrel.model import double
from symrel.model import families as laws
from symrel.model.quantity import Distribution

Function = Callable[[Any], Any]


@dataclass(frozen=True)
class _Standard:
    """The law of z = offset/spread."""

    log_density: Function
    pull: Function  # -d log(density)/dz
    log_below: Function
    log_above: Function

    def terms(self, offsets: Any, spread: float) -> Any:
        """The log-likelihood, and its slopes by the centre and by the log spread."""
        z = offsets / spread
        pull = self.pull(z)
        return np.array(
            [self.log_density(z).sum() - len(z) * np.log(spread), pull.sum() / spread, (z * pull - 1).sum()]
        )

    def log_tails(self, offsets: Any, spread: Any) -> tuple[Any, Any]:
        return self.log_below(offsets / spread), self.log_above(offsets / spread)

    def mirrored(self) -> "_Standard":
        return _Standard(
            lambda z: self.log_density(-z),
            lambda z: -self.pull(-z),
            lambda z: self.log_above(-z),
            lambda z: self.log_below(-z),
        )


class _LogGamma:
    """The law of log(x/mean), where the spread is 1/sqrt(shape)."""

    def terms(self, offsets: Any, spread: float) -> Any:
        shape, excess, count = spread**-2, np.expm1(offsets), len(offsets)
        if shape < 10:
            constant = shape * np.log(shape) - shape - special.gammaln(shape)
            slope = np.log(shape) - special.digamma(shape)
        else:  # Stirling's series, where those differences would cancel
            orders = np.arange(2, 18, 2)
            series = special.bernoulli(16)[orders] / orders * shape**-orders
            constant = np.log(shape / (2 * np.pi)) / 2 - shape * series @ (1 / (orders - 1))
            slope = 0.5 / shape + series.sum()
        deficit = (offsets - excess).sum()
        return np.array(
            [shape * deficit + count * constant, shape * excess.sum(), -2 * shape * (deficit + count * slope)]
        )

    def log_tails(self, offsets: Any, spread: Any) -> tuple[Any, Any]:
        shape, u = np.broadcast_arrays(spread**-2, np.exp(offsets) / spread**2)
        return np.log(double.GammaP(shape, u)), np.log(double.GammaQ(shape, u))


_NORMAL = _Standard(
    lambda z: -(z * z + np.log(2 * np.pi)) / 2, lambda z: z, special.log_ndtr, lambda z: special.log_ndtr(-z)
)
_SMALLEST = _Standard(
    lambda z: z - np.exp(z),
    np.expm1,
    lambda z: np.where(z < -40, z, np.log(-np.expm1(-np.exp(z)))),
    lambda z: -np.exp(z),
)
_LOGISTIC = _Standard(
    lambda z: special.log_expit(z) + special.log_expit(-z),
    lambda z: np.tanh(z / 2),
    special.log_expit,
    lambda z: special.log_expit(-z),
)


@dataclass(frozen=True)
class Family:
    name: str
    standard: _Standard | _LogGamma
    law: Callable[[Any, Any], Distribution]  # from the centre and the spread, where a centre in log x is given as x
    is_logarithmic: bool = True
    spread: float | None = None  # where it is fixed
    exact: Callable[[Observations], Distribution | None] = lambda data: None  # the estimate, where it has a formula
    has_threshold: bool = False

    @property
    def count(self) -> int:
        """Of its parameters."""
        return 1 + (self.spread is None) + self.has_threshold

    @property
    def has_shape(self) -> bool:
        return self.is_logarithmic and self.count == 2


def _by_moments(law: Callable[[Any, Any], Distribution], change: Function) -> Callable[[Observations], Any]:
    def estimate(data: Observations) -> Distribution | None:
        values = change(data.exact)
        unit = 2.0 ** np.frexp(np.abs(values).max(initial=0))[1]  # so that no square overflows
        return None if len(data.bounds) else law(unit * (values / unit).mean(), unit * (values / unit).std())

    return estimate


def _by_total(law: Callable[[Any], Distribution], power: int) -> Callable[[Observations], Any]:
    """From the total time on test per failure, as a root of this power."""

    def estimate(data: Observations) -> Distribution | None:
        if np.isfinite(data.bounds[:, 1]).any():
            return None
        unit = 2.0 ** np.frexp(data.values.max())[1]
        return law(unit * (((data.values / unit) ** power).sum() / (power * len(data.exact))) ** (1 / power))

    return estimate


def _powers(law: Callable[..., Distribution]) -> Callable[[Any, Any], Distribution]:
    return lambda centre, spread: law(shape=1 / spread, scale=centre)


def _lognormal(centre: Any, spread: Any) -> Distribution:
    return laws.Lognormal(np.log(centre), spread)


def _exponential(mean: Any, spread: Any = 1) -> Distribution:
    return laws.Exponential(rate=1 / mean)


def _rayleigh(centre: Any, spread: Any) -> Distribution:
    return laws.Rayleigh(centre / np.sqrt(2))


FAMILIES = {
    family.name: family
    for family in (
        Family("normal", _NORMAL, laws.Normal, is_logarithmic=False, exact=_by_moments(laws.Normal, np.asarray)),
        Family("lognormal", _NORMAL, _lognormal, exact=_by_moments(laws.Lognormal, np.log)),
        Family("weibull", _SMALLEST, _powers(laws.Weibull)),
        Family("weibull3", _SMALLEST, _powers(laws.Weibull), has_threshold=True),
        Family("gamma", _LogGamma(), lambda mean, spread: laws.Gamma(shape=spread**-2, scale=mean * spread**2)),
        Family("exponential", _SMALLEST, _exponential, spread=1, exact=_by_total(_exponential, 1)),
        Family("rayleigh", _SMALLEST, _rayleigh, spread=0.5, exact=_by_total(laws.Rayleigh, 2)),
        Family("gumbel_max", _SMALLEST.mirrored(), laws.GumbelMax, is_logarithmic=False),
        Family("gumbel_min", _SMALLEST, laws.GumbelMin, is_logarithmic=False),
        Family("frechet", _SMALLEST.mirrored(), _powers(laws.Frechet)),
        Family("loglogistic", _LOGISTIC, _powers(laws.Loglogistic)),
    )
}


def family_named(name: Any) -> Family:
    letters = re.sub(r"(?<=\d)p$|2p?$", "", re.sub(r"[-_ ]", "", str(name).lower()))
    for family in FAMILIES.values():
        if family.name.replace("_", "") == letters:
            return family
    raise InputError(f"the family must be one of {', '.join(FAMILIES)} or best, not {name!r}")
