"""SciPy's continuous distributions, frozen or of the newer kind, as stresses and strengths."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.model import bounded, families
from symrel.model.custom import Tabulated
from symrel.model.quantity import Distribution

# Those that symrel has itself, and so can serve by closed forms and to any number of digits.
_NATIVE: dict[str, Callable[..., Distribution | None]] = {
    "norm": lambda loc, scale: families.Normal(loc, scale),
    "lognorm": lambda s, loc, scale: families.Lognormal(families.Moments(loc, scale).formula("log(sd)"), s, loc),
    "expon": lambda loc, scale: families.Exponential(rate=families.Moments(loc, scale).formula("1/sd"), loc=loc),
    "weibull_min": lambda c, loc, scale: families.Weibull(shape=c, scale=scale, loc=loc),
    "gamma": lambda a, loc, scale: families.Gamma(shape=a, scale=scale, loc=loc),
    "gumbel_r": lambda loc, scale: families.GumbelMax(loc, scale),
    "gumbel_l": lambda loc, scale: families.GumbelMin(loc, scale),
    "uniform": lambda loc, scale: bounded.Uniform(loc, families.Moments(loc, scale).formula("mean + sd")),
    "beta": lambda a, b, loc, scale: bounded.Beta(a, b, loc, families.Moments(loc, scale).formula("mean + sd")),
    "rayleigh": lambda loc, scale: None if np.any(loc) else families.Rayleigh(scale),
    "invweibull": lambda c, loc, scale: None if np.any(loc) else families.Frechet(shape=c, scale=scale),
    "fisk": lambda c, loc, scale: None if np.any(loc) else families.Loglogistic(shape=c, scale=scale),
}


def native(name: str, *arguments: Any) -> Distribution | None:
    """Our own form of SciPy's distribution `name` with its shapes, loc and scale, if we have one."""
    return _NATIVE[name](*arguments) if name in _NATIVE else None


def from_scipy(source: Any, role: str) -> Distribution:
    family = getattr(source, "dist", source)
    if hasattr(family, "pmf") and (not hasattr(family, "pdf") or "Discrete" in str(type(family).__mro__)):
        raise InputError(f"{role} is a discrete SciPy distribution; write it as a Mixture of numbers")
    if hasattr(source, "ccdf"):
        if type(source).__name__ in ("Normal", "StandardNormal"):
            return families.Normal(source.mean(), source.standard_deviation())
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


class SciPyDistribution(Tabulated):
    """Uses SciPy's own tails, unless they are a difference from 1: then it integrates the density."""

    def __init__(self, family: Any, name: str, values: dict[str, Any]) -> None:
        self._family, self._title = family, name
        self._frozen: dict[tuple[Any, ...], tuple[Any, Any, list[Any]]] = {}
        self._set(**values)

    @property
    def _name(self) -> str:
        return self._title

    def _validate(self, known: dict[str, Any]) -> None:
        missing = sum(np.isnan(value) for value in known.values()) > 0
        if np.any(np.isnan(self._family(**known).support()[0]) & np.logical_not(missing)):
            raise InputError(f"{self!r}: SciPy rejects these parameters")

    def __repr__(self) -> str:
        return f"{self._name}({', '.join(f'{k}={v}' for k, v in self._values.items())})" if self._values else self._name

    def _source(self) -> tuple[Any, Any, list[Any]]:
        """The frozen distribution, its median, and for each tail SciPy's function or None."""
        key = tuple(np.asarray(value).tobytes() for value in self._values.values())
        if key not in self._frozen:
            source = self._family(**self._values)
            modern = hasattr(source, "ccdf")
            tails = [source.cdf, source.ccdf if modern else source.sf]
            probes = 1e-7 * np.array([1.2345, 2.7183, 0.3142]).reshape(-1, *[1] * np.ndim(source.median()))
            points = [(source.icdf if modern else source.ppf)(p) for p in (probes, 1 - probes)]
            coarse = [np.all(np.ldexp(tail(x), 56) % 1 == 0) for tail, x in zip(tails, points, strict=True)]
            usable = [None if rounded else tail for tail, rounded in zip(tails, coarse, strict=True)]
            self._frozen = {key: (source, source.median(), usable)}
        return self._frozen[key]

    @property
    def _origin(self) -> Any:
        return self._source()[1]

    @property
    def _rounding(self) -> Any:
        return 16.0

    def _support(self, m: Any) -> tuple[Any, Any]:
        low, high = self._source()[0].support()
        return low, high

    def _density(self, x: Any) -> Any:
        return self._source()[0].pdf(x)

    def _tail(self, anchor: Any, offset: Any, upper: bool) -> Any:
        own = self._source()[2][upper]
        if own is None:
            return super()._tail(anchor, offset, upper)
        tail = own(anchor + offset)  # some give NaN where their formula overflows
        return np.where(np.isnan(tail), (anchor + offset < self._origin) == upper, tail)

    def _tail_error(self, tail: Any, upper: bool) -> Any:
        return 1e-13 * tail if self._source()[2][upper] else super()._tail_error(tail, upper)
