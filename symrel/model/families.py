"""The distributions that are a monotone function of a standard law."""

from typing import Any, ClassVar, Self

import numpy as np

from symrel._usage import CallError
from symrel.model import double
from symrel.model.formula import Formula
from symrel.model.laws import ExponentialLaw, GammaLaw, Law, NormalLaw, OddsLaw
from symrel.model.quantity import Distribution, Quantity, Stretch, Value
from symrel.model.text import parse_formula


class Moments(Quantity):
    """A mean and a standard deviation, checked like any parameters."""

    _kinds = {"mean": "location", "sd": "scale", "cov": "positive"}

    def __init__(self, mean: Value, sd: Value | None, cov: Value | None = None, positive: bool = False) -> None:
        if (sd is None) == (cov is None):
            raise CallError("from_moments: give either sd, or the coefficient of variation cov = sd/mean")
        self._set(mean=mean, **({"sd": sd} if cov is None else {"cov": cov}))
        if (positive or cov is not None) and not isinstance(self.mean, Formula):
            self.refuse_where(self.mean <= 0, "mean must be positive" + " for a cov" * (not positive), self.mean)
        if cov is not None:
            self._set(mean=mean, sd=self.formula("cov*mean"))

    @property
    def family_name(self) -> str:
        return "from_moments"

    def formula(self, text: str, **others: Any) -> Formula:
        """A parameter in terms of the moments, kept unevaluated so that `digits=` stays exact."""
        return parse_formula(text).substitute(self.as_given | others)

    def shape(self, log_ratio: str, least: int) -> Formula:
        """The shape k at which log(E[X^2]/E[X]^2), a falling function of k, has its value."""
        gap = self.formula(f"log1p((sd/mean)^2) - ({log_ratio})", k=Formula("name", ("_",)))
        return Formula("root", (gap, parse_formula(f"{least} + 1e-3"), parse_formula("1e15")))


class Family(Distribution):
    """origin + offset(U), for a standard law U and a monotone offset."""

    _law: Law
    _rising = True
    _whole_line = False
    quantile_cost = 0

    def _offset(self, m: Any, u: Any) -> Any:
        raise NotImplementedError

    def _standard(self, m: Any, offset: Any) -> Any:
        """The inverse of `_offset`."""
        raise NotImplementedError

    @property
    def tail_origin(self) -> Any:
        return self.parameters.get("loc", 0)

    def support_in(self, m: Any) -> tuple[Any, Any]:
        return -m.inf if self._whole_line else self.tail_origin, m.inf

    def _standardised(self, anchor: Any, offset: Any) -> Any:
        offset = (anchor - self.tail_origin) + offset
        return self._standard(double, offset if self._whole_line else np.maximum(offset, 0.0))

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        return self._law.tail(double, self._standardised(anchor, offset), upper == self._rising)

    def log_tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        return self._law.log_tail(self._standardised(anchor, offset), upper == self._rising)

    def underflows(self, upper: bool) -> bool:
        return (upper == self._rising) not in self._law.deep_tails

    def at_score(self, score: Any) -> tuple[Any, Any]:
        return self.tail_origin, self._offset(double, self._law.at(score if self._rising else -score))

    def formulas_in(self, m: Any, x: Any) -> list[Stretch]:
        law, u = self._law, self._standard(m, x - self.tail_origin)
        density = law.density(m, u) * u.diff(x) * (1 if self._rising else -1)
        tails = law.tail(m, u, not self._rising), law.tail(m, u, self._rising)
        low, high = self.support_in(m)
        return [Stretch(low, high, density, tails, u, not law.whole_line)]

    def _with_slope(self, x: Any) -> tuple[Any, Any, Any]:
        """The standard variable at x, its slope, and whether x lies outside the support."""
        offset = x - self.tail_origin
        outside = np.isinf(offset) | (not self._whole_line and offset < 0)
        offset = offset if self._whole_line else np.maximum(offset, 1e-280)
        step = 1e-20 * (np.abs(self.at_score(np.float64(1))[1]) if self._whole_line else offset)
        slope = np.abs(self._standard(double, offset + 1j * step).imag / step)  # the complex-step derivative
        return self._standard(double, offset), slope, outside

    def density_at(self, x: Any) -> Any:
        u, slope, outside = self._with_slope(x)
        density = self._law.density(double, u)
        return np.where(outside | (density == 0), 0.0, density * slope)

    def log_density_at(self, x: Any) -> Any:
        u, slope, outside = self._with_slope(x)
        return np.where(outside | np.isinf(u), -np.inf, self._law.log_density(u) + np.log(slope))


class Normal(Family):
    """The normal distribution."""

    _kinds = {"mean": "location", "sd": "scale"}
    _law, _whole_line = NormalLaw(), True

    def __init__(self, mean: Value, sd: Value) -> None:
        self._set(mean=mean, sd=sd)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value | None = None, cov: Value | None = None) -> Self:
        return cls(**Moments(mean, sd, cov).as_given)

    @property
    def tail_origin(self) -> Any:
        return self.mean

    def _offset(self, m: Any, u: Any) -> Any:
        return self.sd * u

    def _standard(self, m: Any, offset: Any) -> Any:
        return offset / self.sd


class Lognormal(Family):
    """log(X - loc) is normal with mean `mu` and standard deviation `sigma`."""

    _kinds = {"mu": "log_location", "sigma": "log_scale", "loc": "location"}
    _defaults = {"loc": 0}
    printed_as = {"mu": ("mu", "mean of the logarithm"), "sigma": ("sigma", "standard deviation of the logarithm")}
    _law = NormalLaw()

    def __init__(self, mu: Value, sigma: Value, loc: Value = 0) -> None:
        self._set(mu=mu, sigma=sigma, loc=loc)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value | None = None, cov: Value | None = None) -> Self:
        moments = Moments(mean, sd, cov, positive=True)
        variance = moments.formula("log1p((sd/mean)^2)")
        return cls(moments.formula("log(mean) - v/2", v=variance), moments.formula("sqrt(v)", v=variance))

    @property
    def roundings(self) -> Any:
        return 2 + abs(self.mu)

    def _offset(self, m: Any, u: Any) -> Any:
        return m.exp(self.mu + self.sigma * u)

    def _standard(self, m: Any, offset: Any) -> Any:
        return (m.log(offset) - self.mu) / self.sigma


class Exponential(Family):
    """P(X > x) = exp(-rate (x - loc))."""

    _kinds = {"rate": "rate", "loc": "location"}
    _defaults = {"loc": 0}
    _law = ExponentialLaw()

    def __init__(self, *, rate: Value, loc: Value = 0) -> None:
        self._set(rate=rate, loc=loc)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value | None = None, cov: Value | None = None) -> Self:
        moments = Moments(mean, sd, cov)
        return cls(rate=moments.formula("1/sd"), loc=moments.formula("mean - sd"))

    def _offset(self, m: Any, u: Any) -> Any:
        return u / self.rate

    def _standard(self, m: Any, offset: Any) -> Any:
        return offset * self.rate


class _PowerFamily(Family):
    """scale * U^(1/shape), or U^(-1/shape) where the function falls."""

    _kinds = {"shape": "shape", "scale": "scale", "loc": "location"}
    _defaults = {"loc": 0}
    _log_mean: ClassVar[str]  # log E[X/scale] for the shape k
    _least_shape: ClassVar[int] = 2  # below it there is no variance

    def __init__(self, *, shape: Value, scale: Value) -> None:
        self._set(shape=shape, scale=scale)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value | None = None, cov: Value | None = None) -> Self:
        moments = Moments(mean, sd, cov, positive=True)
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

    _kinds = {"shape": "shape", "scale": "scale", "loc": "location"}
    _defaults = {"loc": 0}
    quantile_cost = 1

    def __init__(self, *, shape: Value, scale: Value, loc: Value = 0) -> None:
        self._set(shape=shape, scale=scale, loc=loc)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value | None = None, cov: Value | None = None) -> Self:
        moments = Moments(mean, sd, cov, positive=True)
        return cls(shape=moments.formula("(mean/sd)^2"), scale=moments.formula("sd*(sd/mean)"))

    @property
    def _law(self) -> Law:  # type: ignore[override]
        return GammaLaw(self.shape)

    @property
    def roundings(self) -> Any:
        return 16.0  # SciPy's incomplete gamma function and its inverse are that far out in the tails

    def _offset(self, m: Any, u: Any) -> Any:
        return self.scale * u

    def _standard(self, m: Any, offset: Any) -> Any:
        return offset / self.scale


class Rayleigh(Family):
    """P(X > x) = exp(-x^2/(2 scale^2)); the scale is the mode."""

    _kinds = {"scale": "scale"}
    _law = ExponentialLaw()

    def __init__(self, scale: Value) -> None:
        self._set(scale=scale)

    def _offset(self, m: Any, u: Any) -> Any:
        return self.scale * m.sqrt(2 * u)

    def _standard(self, m: Any, offset: Any) -> Any:
        return (offset / self.scale) ** 2 / 2


class _Gumbel(Family):
    _kinds = {"loc": "location", "scale": "scale"}
    _law, _whole_line = ExponentialLaw(), True

    def __init__(self, loc: Value, scale: Value) -> None:
        self._set(loc=loc, scale=scale)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value | None = None, cov: Value | None = None) -> Self:
        moments = Moments(mean, sd, cov)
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
