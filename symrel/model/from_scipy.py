"""SciPy's continuous distributions, frozen or of the newer kind, as stresses and strengths."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel.model import bounded, double, families, landmarks
from symrel.model.custom import Tabulated
from symrel.model.integrand import Sampled
from symrel.model.noise import Noise
from symrel.model.quantity import Distribution
from symrel.model.table import Table

# Those that symrel has itself, and so can serve by closed forms and to any number of digits.
_NATIVE: dict[str, Callable[..., Distribution | None]] = {
    "norm": lambda loc, scale: families.Normal(loc, scale),
    "lognorm": lambda s, loc, scale: families.Lognormal(families.Moments(loc, scale).formula("log(sd)"), s, loc),
    "expon": lambda loc, scale: families.Exponential(rate=families.Moments(loc, scale).formula("1/sd"), loc=loc),
    "weibull_min": lambda c, loc, scale: families.Weibull(shape=c, scale=scale, loc=loc),
    "gamma": lambda a, loc, scale: families.Gamma(shape=a, scale=scale, loc=loc),
    "erlang": lambda a, loc, scale: families.Gamma(shape=a, scale=scale, loc=loc),
    "chi2": lambda df, loc, scale: families.Gamma(shape=np.divide(df, 2), scale=np.multiply(scale, 2), loc=loc),
    "gumbel_r": lambda loc, scale: families.GumbelMax(loc, scale),
    "gumbel_l": lambda loc, scale: families.GumbelMin(loc, scale),
    "uniform": lambda loc, scale: bounded.Uniform(loc, families.Moments(loc, scale).formula("mean + sd")),
    "beta": lambda a, b, loc, scale: bounded.Beta(a, b, loc, families.Moments(loc, scale).formula("mean + sd")),
    "rayleigh": lambda loc, scale: None if np.any(loc) else families.Rayleigh(scale),
    "invweibull": lambda c, loc, scale: None if np.any(loc) else families.Frechet(shape=c, scale=scale),
    "fisk": lambda c, loc, scale: None if np.any(loc) else families.Loglogistic(shape=c, scale=scale),
}
# The absolute error of the tails that are taken as they are. Most have a formula for each tail, which is quicker than a
# table and as good. The others have a density that is too slow to tabulate, or periodic.
EXACT_TAILS = (
    *("t", "logistic", "laplace", "cauchy", "halfnorm", "maxwell", "gompertz"),
    *("lomax", "burr12", "genpareto", "genextreme", "weibull_max"),
)
_STATED = dict.fromkeys(EXACT_TAILS, 0.0)
_STATED |= {"levy_stable": 2e-3, "studentized_range": 1e-10, "kstwo": 1e-5, "ksone": 1e-15, "vonmises": 1e-12}
_SCORES = np.arange(1.0, 38.0)


def native(name: str, *arguments: Any) -> Distribution | None:
    """Our own form of SciPy's distribution `name` with its shapes, loc and scale, if we have one."""
    return _NATIVE[name](*arguments) if name in _NATIVE else None


def from_scipy(source: Any, role: str) -> Distribution:
    family = getattr(source, "dist", source)
    if hasattr(family, "pmf") and (not hasattr(family, "pdf") or "Discrete" in str(type(family).__mro__)):
        raise InputError(f"{role} is a discrete SciPy distribution; write it as a Mixture of numbers")
    if hasattr(source, "ccdf"):
        given = getattr(source, "_original_parameters", {})  # only these still have their masks and labels
        if type(source).__name__ in ("Normal", "StandardNormal"):
            return families.Normal(given.get("mu", source.mean()), given.get("sigma", source.standard_deviation()))
        if any(map(np.ma.is_masked, given.values())):
            raise InputError(f"{role}: for masked parameters use a frozen SciPy distribution, as norm(loc, scale)")
        if np.ndim(source.support()[0]):
            raise InputError(f"{role}: for arrays of parameters use a frozen SciPy distribution, as norm(loc, scale)")
        return SciPyDistribution(lambda: source, str(source), {})
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, getattr(source, "args", ()), strict=False)) | getattr(source, "kwds", {})
    values = {"loc": 0, "scale": 1} | given
    if missing := [name for name in names if name not in values]:
        raise InputError(f"{role}: freeze the SciPy distribution first, with a value for {missing[0]}")
    own = native(family.name, *map(values.get, names)) if type(family).__module__.startswith("scipy.") else None
    return own or SciPyDistribution(family, f"scipy.stats.{family.name}", values)


def _has_density(source: Any) -> bool:
    """Of its own: where a subclass gives none, SciPy takes differences of the distribution function."""
    if not hasattr(source, "ccdf"):
        return getattr(source.dist._pdf, "__qualname__", "") != "rv_continuous._pdf"  # noqa: SLF001, SciPy's hook
    try:
        source.pdf(source.median())
    except NotImplementedError:
        return False
    return True


def _quietly(function: Callable[[Any], Any], x: Any) -> Any:
    """Far out SciPy's formulas warn or raise. There they give NaN."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return np.asarray(function(x), dtype=np.float64)
        except ArithmeticError:
            halves = np.array_split(np.ravel(x), 2) if np.size(x) > 1 else None
    parts = [_quietly(function, half) for half in halves] if halves else [np.full(1, np.nan)]
    return np.concatenate(parts).reshape(np.shape(x))


class SciPyDistribution(Tabulated):
    """Integrates the density, because many of SciPy's tails are differences that do not show what they lost.

    Without a density that adds up to 1 it takes the tails as they are, and measures how coarse they are.
    """

    def __init__(self, family: Any, name: str, values: dict[str, Any]) -> None:
        self._family, self._title = family, name
        self._set(**values)

    @property
    def family_name(self) -> str:
        return self._title

    def _validate(self, known: dict[str, Any]) -> None:
        missing = sum(np.isnan(value) for value in known.values()) > 0
        if np.any(np.isnan(self._family(**known).support()[0]) & np.logical_not(missing)):
            raise InputError(f"{self!r}: SciPy rejects these parameters")

    def __repr__(self) -> str:
        return (
            f"{self.family_name}({', '.join(f'{k}={v}' for k, v in self.parameters.items())})"
            if self.parameters
            else self.family_name
        )

    def _source(self) -> Any:
        """Without its loc and scale, with which SciPy would round a point before it subtracts."""
        shapes = {key: value for key, value in self.parameters.items() if key not in ("loc", "scale")}
        return self._remembered("source", lambda: self._family(**shapes))

    @property
    def _placing(self) -> tuple[Any, Any]:
        return self.parameters.get("loc", 0.0), self.parameters.get("scale", 1.0)

    @property
    def tail_origin(self) -> Any:
        return np.clip(self._placing[0], *self.support_in(double))  # two-sided laws have their cusp there

    def support_in(self, m: Any) -> tuple[Any, Any]:
        (low, high), (loc, scale) = self._remembered("support", self._source().support), self._placing
        return low * scale + loc, high * scale + loc

    def density_at(self, x: Any) -> Any:
        loc, scale = self._placing
        return _quietly(self._source().pdf, (x - loc) / scale) / scale

    @property
    def roundings(self) -> Any:
        return 2.0 if self._prepared() else 16.0

    @property
    def _stated_error(self) -> float | None:
        return _STATED.get(self._family.name) if type(self._family).__module__.startswith("scipy.") else None

    def _integrand(self) -> Sampled:
        return _Standardised(self._source(), *self._placing)

    def _find_landmarks(self) -> list[float]:
        """Of a user's subclass."""
        if not hasattr(self._family, "name") or type(self._family).__module__.startswith("scipy."):
            return []
        low, high = self.support_in(double)
        if _has_density(self._source()):
            return landmarks.of_callable(self.density_at, low, high) if np.isfinite(high - low) else []
        return landmarks.of_rising(partial(self._given_tail, offset=0.0, upper=False), low, high)

    def anchors(self) -> list[float]:
        return super().anchors() if self._prepared() else [self.tail_origin]

    def _breaks(self) -> list[float]:
        """With the median, so that a narrow law far from its origin is not missed."""
        median, (loc, scale) = float(_quietly(lambda _: self._source().median(), 0.0)), self._placing
        return landmarks.merged(
            sorted({*self.support_in(double), self.tail_origin}), [*self.landmarks(), median * scale + loc]
        )

    def _prepare(self) -> Table | None:  # type: ignore[override]
        with suppress(InputError):
            if self._stated_error is None and _has_density(self._source()):
                return super()._prepare()
        return None

    def _given_tail(self, anchor: Any, offset: Any, upper: bool) -> Any:
        source, (loc, scale) = self._source(), self._placing
        x = ((anchor - loc) + offset) / scale
        tail = _quietly((source.ccdf if hasattr(source, "ccdf") else source.sf) if upper else source.cdf, x)
        return np.where(
            np.isnan(tail) & ~np.isnan(x), (anchor + offset < self.tail_origin) == upper, np.clip(tail, 0, 1)
        )

    def _coarseness(self, upper: bool) -> Noise:
        tail, ends = partial(self._given_tail, 0.0, upper=upper), np.clip(self.support_in(double), -1e150, 1e150)
        if not abs(np.ptp(tail(ends)) - 1) < 1e-3:
            raise InputError(f"{self!r}: neither its density nor its distribution function adds up to 1")
        return Noise.measured(tail, upper, *ends)

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        return super().tail_at(anchor, offset, upper) if self._prepared() else self._given_tail(anchor, offset, upper)

    def tail_error(self, tail: Any, upper: bool) -> Any:
        if self._prepared():
            return super().tail_error(tail, upper) + 2e-14 * tail  # a density's smooth error, which no table shows
        if (error := self._stated_error) is None:
            error = self._remembered(f"noise {upper}", partial(self._coarseness, upper))(tail)
        return error + 1e-13 * tail

    def _missed(self, area: float, tail: Any, upper: bool) -> Any:
        def compared() -> Any:
            # A peak that the table missed shows in SciPy's own tail, at every point on the way to it.
            x = sum(self.at_score(_SCORES if upper else -_SCORES))
            gaps = 2 * np.abs(self._given_tail(x, 0.0, upper) - self.tail_at(x, 0.0, upper))
            return np.fmin.accumulate(np.append(area, np.maximum(gaps - 4 * double.EPSILON, 0.0)))

        return self._remembered(f"missed {upper}", compared)[np.searchsorted(_SCORES, -special.ndtri(tail))]

    def at_score(self, score: Any) -> tuple[Any, Any]:
        return super().at_score(score) if self._prepared() else Distribution.at_score(self, score)


class _Standardised(Sampled):
    """SciPy's density without its loc and scale, which would move an infinite value off its end by a rounding."""

    def __init__(self, source: Any, loc: float, scale: float) -> None:
        # Most are exp(logpdf).
        super().__init__(partial(_quietly, source.pdf), lambda x, y: 1 + np.abs(np.log(y + 5e-324)))
        self._loc, self._scale, self._ends = loc, scale, source.support()

    def _standard(self, anchor: Any) -> Any:
        ends = [anchor == end * self._scale + self._loc for end in self._ends]
        return np.select(ends, self._ends, (anchor - self._loc) / self._scale)

    def nearest(self, anchor: float) -> float:
        return super().nearest(self._standard(anchor)) * self._scale

    def gap(self, low: float, high: float) -> float:
        return float(self._standard(high) - self._standard(low)) * self._scale

    def __call__(self, anchor: Any, offset: Any) -> tuple[Any, Any]:
        value, error = super().__call__(self._standard(anchor), offset / self._scale)
        return value / self._scale, error / self._scale
