"""A family fitted to a sample, how well it fits, and the ranking of families."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from symrel.methods._families import FAMILIES, Family
from symrel.methods._likelihood import Likelihood, Maximum, NoFit, maximise
from symrel.methods._observations import Observations
from symrel.methods._threshold import Profile
from symrel.model.quantity import Distribution

_RESAMPLES = 199
_MOST_FOR_RESAMPLING = 5000


@dataclass(frozen=True)
class Fitted:
    maximum: Maximum
    rivals: Callable[[float], list[Maximum]] | None = None
    """With a threshold: the fits at others, up to this deviance."""

    @property
    def aic(self) -> float:
        return 2 * (self.maximum.count - self.maximum.log_likelihood)


def fit(family: Family, data: Observations, role: str) -> Fitted:
    if not family.has_threshold:
        return Fitted(maximise(Likelihood(family, data, role)))
    profile = Profile(family, data, role)
    return Fitted(profile.maximum, profile.within)


def ranked(data: Observations, role: str) -> tuple[dict[str, Fitted], dict[str, str]]:
    """The families that fit, the best first by Akaike's criterion; and why each of the others does not."""
    fits, causes = {}, {}
    for name, family in FAMILIES.items():
        try:
            if family.has_threshold and data.located <= family.count:
                raise NoFit(f"the {role} has too few values for {family.count} parameters")
            fits[name] = fit(family, data, role)
        except NoFit as error:
            causes[name] = str(error)
    if not fits:
        raise NoFit(causes["normal"])
    return dict(sorted(fits.items(), key=lambda item: item[1].aic)), causes


def _anderson_darling(family: Family, values: Any) -> tuple[float, Distribution]:
    law, values = fit(family, Observations(values), "").maximum.laws()[""], np.sort(values)
    logs = np.log(law.cdf(values)) + np.log(law.sf(values))[::-1]
    return float(-len(values) - (2 * np.arange(len(values)) + 1) @ logs / len(values)), law


@dataclass(frozen=True)
class Fit:
    """One side's law, and how well it fits. A side that was known has no family, and a size of 0."""

    distribution: Distribution
    family: str | None = None
    log_likelihood: float | None = None
    sample: Observations = field(default=Observations(np.empty(0)), repr=False)

    @property
    def size(self) -> int:
        return self.sample.size

    @property
    def censored(self) -> int:
        return len(self.sample.bounds)

    @property
    def omitted(self) -> dict[str, str]:
        """Why each figure that is None is."""
        if self.family is None:
            return dict.fromkeys(("log_likelihood", "ks_distance", "p_value"), "this side is known, not fitted")
        if self.censored:
            return dict.fromkeys(("ks_distance", "p_value"), "it needs a complete sample, and this one is censored")
        if FAMILIES[self.family].has_threshold:
            return {"p_value": "many resamples would have no fit with a threshold"}
        if self.size > _MOST_FOR_RESAMPLING:
            return {"p_value": f"the sample has more than {_MOST_FOR_RESAMPLING} values to resample"}
        return {}

    @cached_property
    def ks_distance(self) -> float | None:
        """The largest gap between the fitted and the empirical distribution function."""
        if "ks_distance" in self.omitted:
            return None
        excess = self.distribution.cdf(np.sort(self.sample.exact)) - np.arange(self.size) / self.size
        return float(max(excess.max(), 1 / self.size - excess.min()))

    @cached_property
    def p_value(self) -> float | None:
        """Of the Anderson-Darling test of the family, from 199 seeded resamples, each fitted anew."""
        if self.family is None or "p_value" in self.omitted:
            return None
        family, others = FAMILIES[self.family], []
        with np.errstate(all="ignore"):
            own, law = _anderson_darling(family, self.sample.exact)
            for values in law.quantile(np.random.default_rng(0).random((_RESAMPLES, self.size))):
                with suppress(NoFit):
                    others.append(_anderson_darling(family, values)[0])
        return (1 + sum(other >= own for other in others)) / (1 + len(others))
