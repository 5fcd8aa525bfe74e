"""The distributions that are a monotone function of a standard law."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from symrel.model import double
from symrel.model.formula import Formula
from symrel.model.laws import ExponentialLaw, GammaLaw, Law, NormalLaw, OddsLaw
from symrel.model.quantity import Distribution, Kind, Quantity, Value
from symrel.model.text import parse_formula


class Moments(Quantity):
    """A mean and a standard deviation, checked like any parameters."""

    _kinds: ClassVar[Mapping[str, Kind]] = {"mean": "location", "sd": "scale"}

    def __init__(self, mean: Value, sd: Value, positive: bool = False) -> None:
        self._set(mean=mean, sd=sd)
        if positive and not isinstance(self.mean, Formula):
            self._require(self.mean <= 0, "mean must be positive", self.mean)

    @property
    def _name(self) -> str:
        return "from_moments"

    def formula(self, text: str, **others: Any) -> Formula:
        """A parameter in terms of the moments, kept unevaluated so that `digits=` stays exact."""
        return parse_formula(text).substitute(self._given | others)

    def shape(self, log_ratio: str, least: int) -> Formula:
        """The shape k at which log(E[X^2]/E[X]^2), a falling function of k, has its value."""
        gap = self.formula(f"log1p((sd/mean)^2) - ({log_ratio})", k=Formula("name", ("_",)))
        return Formula("root", (gap, parse_formula(f"{least} + 1e-3"), parse_formula("1e15")))


class Family(Distribution):
    """origin + offset(U), for a standard law U and a monotone offset."""

    _law: Law
    _rising = True
    _whole_line = False
    _quantile_cost = 0

    def _offset(self, m: Any, u: Any) -> Any:
        raise NotImplementedError

    def _standard(self, m: Any, offset: Any) -> Any:
        """The inverse of `_offset`."""
        raise NotImplementedError

    @property
    def _origin(self) -> Any:
        return self._values.get("loc", 0)

    def _support(self, m: Any) -> tuple[Any, Any]:
        return -m.inf if self._whole_line else self._origin, m.inf

    def _tail(self, anchor: Any, offset: Any, upper: bool) -> Any:
        offset = (anchor - self._origin) + offset
        inside = offset if self._whole_line else np.maximum(offset, 0.0)
        return self._law.tail(double, self._standard(double, inside), upper == self._rising)

    def _at(self, score: Any) -> tuple[Any, Any]:
        return self._origin, self._offset(double, self._law.at(score if self._rising else -score))

    def _density(self, x: Any) -> Any:
        offset = x - self._origin
        outside = np.isinf(offset) | (not self._whole_line and offset < 0)
        offset = offset if self._whole_line else np.maximum(offset, 1e-280)
        step = 1e-20 * (np.abs(self._at(np.float64(1))[1]) if self._whole_line else offset)
        slope = np.abs(self._standard(double, offset + 1j * step).imag / step)  # the complex-step derivative
        density = self._law.density(double, self._standard(double, offset))
        return np.where(outside | (density == 0), 0.0, density * slope)


class Normal(Family):
    """The normal distribution."""

    _kinds: ClassVar[Mapping[str, Kind]] = {"mean": "location", "sd": "scale"}
    _law, _whole_line = NormalLaw(), True

    def __init__(self, mean: Value, sd: Value) -> None:
        self._set(mean=mean, sd=sd)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value) -> Self:
        return cls(mean, sd)

    @property
    def _origin(self) -> Any:
        return self.mean

    def _offset(self, m: Any, u: Any) -> Any:
        return self.sd * u

    def _standard(self, m: Any, offset: Any) -> Any:
        return offset / self.sd


class Lognormal(Family):
    """log(X - loc) is normal with mean `mu` and standard deviation `sigma`."""

    _kinds: ClassVar[Mapping[str, Kind]] = {"mu": "log_location", "sigma": "log_scale", "loc": "location"}
    _defaults: ClassVar[Mapping[str, int]] = {"loc": 0}
    _law = NormalLaw()

    def __init__(self, mu: Value, sigma: Value, loc: Value = 0) -> None:
        self._set(mu=mu, sigma=sigma, loc=loc)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value) -> Self:
        moments = Moments(mean, sd, positive=True)
        variance = moments.formula("log1p((sd/mean)^2)")
        return cls(moments.formula("log(mean) - v/2", v=variance), moments.formula("sqrt(v)", v=variance))

    @property
    def _rounding(self) -> Any:
        return 2 + abs(self.mu)

    def _offset(self, m: Any, u: Any) -> Any:
        return m.exp(self.mu + self.sigma * u)

    def _standard(self, m: Any, offset: Any) -> Any:
        return (m.log(offset) - self.mu) / self.sigma


class Exponential(Family):
    """P(X > x) = exp(-rate (x - loc))."""

    _kinds: ClassVar[Mapping[str, Kind]] = {"rate": "rate", "loc": "location"}
    _defaults: ClassVar[Mapping[str, int]] = {"loc": 0}
    _law = ExponentialLaw()

    def __init__(self, *, rate: Value, loc: Value = 0) -> None:
        self._set(rate=rate, loc=loc)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value) -> Self:
        moments = Moments(mean, sd)
        return cls(rate=moments.formula("1/sd"), loc=moments.formula("mean - sd"))

    def _offset(self, m: Any, u: Any) -> Any:
        return u / self.rate

    def _standard(self, m: Any, offset: Any) -> Any:
        return offset * self.rate


class _PowerFamily(Family):
    """scale * U^(1/shape), or U^(-1/shape) where the function falls."""

    _kinds: ClassVar[Mapping[str, Kind]] = {"shape": "shape", "scale": "scale", "loc": "location"}
    _defaults: ClassVar[Mapping[str, int]] = {"loc": 0}
    _log_mean: ClassVar[str]  # log E[X/scale] for the shape k
    _least_shape: ClassVar[int] = 2  # below it there is no variance

    def __init__(self, *, shape: Value, scale: Value) -> None:
        self._set(shape=shape, scale=scale)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value) -> Self:
        moments = Moments(mean, sd, positive=True)
        log_square = cls._log_mean.replace("k", "(k/2)")
        shape = moments.shape(f"{log_square} - 2*({cls._log_mean})", cls._least_shape)
        return cls(shape=shape, scale=moments.formula(f"mean*exp(-({cls._log_mean}))", k=shape))

    def _offset(self, m: Any, u: Any) -> Any:
        return self.scale * u ** ((1 if self._rising else -1) / self.shape)

    def _standard(self, m: Any, offset: Any) -> Any:
        return (offset / self.scale if self._rising else self.scale / offset) ** self.shape


class Weibull(_PowerFamily):
    """P(X > x) = exp(-((x - loc)/scale)^shape)."""

    _law, _log_mean, _least_shape = ExponentialLaw(), "loggamma1p(1/k)", 0

    def __init__(self, *, shape: Value, scale: Value, loc: Value = 0) -> None:
        self._set(shape=shape, scale=scale, loc=loc)


class Frechet(_PowerFamily):
    """P(X <= x) = exp(-(scale/x)^shape)."""

    _law, _log_mean, _rising = ExponentialLaw(), "loggamma1p(-1/k)", False


class Loglogistic(_PowerFamily):
    """P(X > x) = 1/(1 + (x/scale)^shape)."""

    _law, _log_mean = OddsLaw(), "loggamma1p(1/k) + loggamma1p(-1/k)"


class Gamma(Family):
    """The gamma distribution, with mean loc + shape * scale."""

    _kinds: ClassVar[Mapping[str, Kind]] = {"shape": "shape", "scale": "scale", "loc": "location"}
    _defaults: ClassVar[Mapping[str, int]] = {"loc": 0}
    _quantile_cost = 1

    def __init__(self, *, shape: Value, scale: Value, loc: Value = 0) -> None:
        self._set(shape=shape, scale=scale, loc=loc)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value) -> Self:
        moments = Moments(mean, sd, positive=True)
        return cls(shape=moments.formula("(mean/sd)^2"), scale=moments.formula("sd*(sd/mean)"))

    @property
    def _law(self) -> Law:  # type: ignore[override]
        return GammaLaw(self.shape)

    @property
    def _rounding(self) -> Any:
        return 16.0  # SciPy's incomplete gamma function and its inverse are that far out in the tails

    def _offset(self, m: Any, u: Any) -> Any:
        return self.scale * u

    def _standard(self, m: Any, offset: Any) -> Any:
        return offset / self.scale


class Rayleigh(Family):
    """P(X > x) = exp(-x^2/(2 scale^2)); the scale is the mode."""

    _kinds: ClassVar[Mapping[str, Kind]] = {"scale": "scale"}
    _law = ExponentialLaw()

    def __init__(self, scale: Value) -> None:
        self._set(scale=scale)

    def _offset(self, m: Any, u: Any) -> Any:
        return self.scale * m.sqrt(2 * u)

    def _standard(self, m: Any, offset: Any) -> Any:
        return (offset / self.scale) ** 2 / 2


class _Gumbel(Family):
    _kinds: ClassVar[Mapping[str, Kind]] = {"loc": "location", "scale": "scale"}
    _law, _whole_line = ExponentialLaw(), True

    def __init__(self, loc: Value, scale: Value) -> None:
        self._set(loc=loc, scale=scale)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value) -> Self:
        moments = Moments(mean, sd)
        scale = moments.formula("sd*sqrt(6)/pi")
        return cls(moments.formula(f"mean {'+' if cls._rising else '-'} euler_gamma*s", s=scale), scale)

    def _offset(self, m: Any, u: Any) -> Any:
        return (self.scale if self._rising else -self.scale) * m.log(u)

    def _standard(self, m: Any, offset: Any) -> Any:
        return m.exp(offset / (self.scale if self._rising else -self.scale))


class GumbelMax(_Gumbel):
    """The law of largest values: P(X <= x) = exp(-exp(-(x - loc)/scale))."""

    _rising = False


class GumbelMin(_Gumbel):
    """The law of smallest values: P(X > x) = exp(-exp((x - loc)/scale))."""
