"""R or R_F from samples: maximum likelihood with a confidence interval, and the distribution-free estimate.

The copy of Eryilmaz and Tutuncu's paper ends before its estimator. This follows the standard theory.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel._usage import explained
from symrel.methods._inputs import samples
from symrel.methods._scores import score
from symrel.model.arrays import read_number
from symrel.model.criteria import Criterion
from symrel.model.from_scipy import native
from symrel.model.problem import as_criterion
from symrel.model.quantity import Distribution
from symrel.pipeline.solution import solve

# Our name -> SciPy's. All but the first three live on positive values, and keep their origin at 0.
FAMILIES = {
    **{"normal": "norm", "gumbel_max": "gumbel_r", "gumbel_min": "gumbel_l"},
    **{"lognormal": "lognorm", "exponential": "expon", "weibull": "weibull_min", "gamma": "gamma"},
    **{"rayleigh": "rayleigh", "frechet": "invweibull", "loglogistic": "fisk"},
}
_EXACT = ("normal", "lognormal", "exponential", "rayleigh")  # SciPy has formulas for their estimates
_MOST_PAIRS = 10**8
_MOST_FOR_RESAMPLING = 5000


@dataclass(frozen=True)
class Fit:
    """One side's fitted law and how well it fits."""

    distribution: Distribution
    size: int
    log_likelihood: float
    ks_distance: float
    """The largest gap between the fitted and the empirical distribution function."""
    sample: "_Side" = field(repr=False)

    @cached_property
    def p_value(self) -> float | None:
        """Of the Anderson-Darling test of the family, from 199 seeded resamples, each fitted anew."""
        from scipy import stats

        if self.size > _MOST_FOR_RESAMPLING:
            return None
        with np.errstate(all="ignore"):
            known = {"loc": 0} if self.sample.is_positive else None
            return float(
                stats.goodness_of_fit(
                    self.sample.law, self.sample.data, known_params=known, n_mc_samples=199, rng=0
                ).pvalue
            )


@dataclass(frozen=True)
class Estimate:
    reliability: float
    failure: float
    interval: tuple[float, float]
    """For the reliability: the delta method on the index, with Student's quantile."""
    failure_interval: tuple[float, float]
    confidence: float
    stress: Fit
    strength: Fit
    distribution_free: float | None
    """The mean degree of safety over all pairs: without a criterion, the share with the strength above."""
    distribution_free_interval: tuple[float, float] | None
    """None where the pairs show no spread, as when the two samples do not overlap."""


class _Side:
    """A sample in a unit of its own, and a family with unbounded coordinates: its shape or location, and log scale."""

    def __init__(self, values: Any, family: str, role: str) -> None:
        from scipy import stats

        name = str(family).lower().replace("-", "_").replace("gumbelm", "gumbel_m")
        if name not in FAMILIES:
            raise InputError(f"the family must be one of {', '.join(FAMILIES)}, not {family!r}")
        self.name, self.values = name, samples(values, f"the {role} samples", least=3)
        self.law, self.is_positive = getattr(stats, FAMILIES[name]), name not in list(FAMILIES)[:3]
        if self.is_positive and self.values.min() <= 0 and (name != "exponential" or self.values.min() < 0):
            raise InputError(f"the {name} family needs positive values, and the {role} has {self.values.min():g}")
        if np.ptp(self.values) == 0:
            raise InputError(f"the {role} samples are all the same, so no distribution fits them")
        self.shift = 0.0 if self.is_positive else float(np.median(self.values))
        self.unit = 2.0 ** np.floor(np.log2(np.abs(self.values - self.shift).mean()))  # dividing by it is exact
        self.data = (self.values - self.shift) / self.unit
        with np.errstate(all="ignore"):
            self.first_fit = self.law.fit(self.data, **{"floc": 0} if self.is_positive else {})

    def start(self) -> list[float]:
        *shape, loc, scale = self.first_fit
        return [*np.log(shape), *[loc] * (not self.is_positive), np.log(scale)]

    def arguments(self, point: Any) -> tuple[Any, ...]:
        return (*np.exp(point[:-1]), 0.0, np.exp(point[-1])) if self.is_positive else (point[0], np.exp(point[1]))

    def log_likelihood(self, arguments: tuple[Any, ...]) -> float:
        return float(self.law.logpdf(self.data, *arguments).sum())

    def distribution(self, arguments: tuple[Any, ...]) -> Distribution:
        *shape, loc, scale = arguments
        fitted = native(self.law.name, *shape, self.shift + self.unit * loc, self.unit * scale)
        assert fitted is not None
        return fitted.replaced(**fitted.parameters)

    def fit(self, arguments: tuple[Any, ...]) -> Fit:
        size, law = len(self.data), self.distribution(arguments)
        excess = law.cdf(np.sort(self.values)) - np.arange(size) / size
        return Fit(
            law,
            size,
            self.log_likelihood(arguments) - size * np.log(self.unit),
            float(max(excess.max(), 1 / size - excess.min())),
            self,
        )


def _slope(function: Callable[[Any], float], point: Any, steps: Any) -> Any:
    """The change per step along each row of `steps`, to fourth order."""
    return np.array(
        [np.dot([1, -8, 8, -1], [function(point + k * step) for k in (-2, -1, 1, 2)]) / 12 for step in steps]
    )


def _maximum(likelihood: Callable[[Any], float], point: Any) -> tuple[Any, Any]:
    """Finds a maximum by Newton's method. Also gives its standard errors, as rows along uncorrelated axes."""
    axes = 1e-3 * np.eye(len(point))
    for _ in range(60):
        steps, curvature = axes / 50, np.empty_like(axes)
        for i, j in combinations_with_replacement(range(len(point)), 2):
            corners = [a * b * likelihood(point + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)]
            curvature[i, j] = curvature[j, i] = -sum(corners) / 4
        if not np.isfinite(curvature).all():
            break
        sizes, turn = np.linalg.eigh(curvature)
        axes = (turn / np.sqrt(np.abs(sizes) + 1e-300)).T @ steps
        move = 50 * _slope(likelihood, point, axes / 50)
        if np.abs(move).max() < 1e-6 and sizes.min() > 0:
            return point + move @ axes, axes
        point = max(
            (point + share * move @ axes for share in (1, 0.5, 0.1, 0.01)),
            key=lambda p: np.nan_to_num(likelihood(p), nan=-np.inf),
        )
    raise InputError("the likelihood has no clear maximum for these samples: try another family")


def _distribution_free(stress: Any, strength: Any, criterion: Criterion | None, z: float) -> tuple[Any, Any]:
    """The two-sample U statistic, with DeLong's variance on the scale of log odds."""
    if criterion is None:
        by_strength = np.searchsorted(np.sort(stress), strength, side="left") / len(stress)
        by_stress = 1 - np.searchsorted(np.sort(strength), stress, side="right") / len(strength)
    elif len(stress) * len(strength) > _MOST_PAIRS:
        return None, None
    else:
        by_strength, by_stress, rows = (np.empty(len(strength)), np.zeros(len(stress)), 1 + 10**6 // len(stress))
        for start in range(0, len(strength), rows):
            grades = criterion.membership(strength[start : start + rows, None] - stress)
            by_strength[start : start + rows], by_stress = (
                grades.mean(axis=1),
                by_stress + grades.sum(axis=0) / len(strength),
            )
    value = float(by_strength.mean())
    error = np.sqrt(by_strength.var(ddof=1) / len(strength) + by_stress.var(ddof=1) / len(stress))
    if not (error > 0 and 0 < value < 1):
        return value, None
    return value, tuple(
        special.expit(special.logit(value) + np.array([-z, z]) * error / (value * (1 - value))).tolist()
    )


@explained
def estimate(
    *,
    stress: Any,
    strength: Any,
    family: str | tuple[str, str],
    common_shape: bool = False,
    criterion: Any = None,
    confidence: float = 0.95,
) -> Estimate:
    """Fit a family to both samples, or one to each as (stress, strength), and estimate R or R_F."""
    if not 0 < (confidence := read_number(confidence, "confidence")) < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence}")
    criterion, families = as_criterion(criterion), family if isinstance(family, list | tuple) else (family, family)
    if len(families) != 2:
        raise InputError(f"family must be one name, or a pair as (stress, strength), not {family!r}")
    sides = _Side(stress, families[0], "stress"), _Side(strength, families[1], "strength")
    if common_shape and not (sides[0].name == sides[1].name and sides[0].law.shapes):
        raise InputError(
            "a common shape needs one family that has a shape: lognormal, weibull, gamma, frechet or loglogistic"
        )
    with np.errstate(all="ignore"):
        first, second = (side.start() for side in sides)
        start = [(first[0] + second[0]) / 2, first[1], second[1]] if common_shape else first + second
        places = ([0, 1], [0, 2]) if common_shape else (slice(len(first)), slice(len(first), None))
        pairs = list(zip(sides, places, strict=True))
        point, axes = _maximum(
            lambda p: sum(side.log_likelihood(side.arguments(p[place])) for side, place in pairs), np.array(start)
        )
        for _ in range(4):  # the curvature is right to a few digits, and each step gains as many
            slopes: Any = np.zeros(len(point))
            for side, place in pairs:
                slopes[place] += score(side.name, side.data, *side.arguments(point[place]))
            point = point + axes @ slopes @ axes
    fits = [
        side.fit(side.first_fit if side.name in _EXACT and not common_shape else side.arguments(point[place]))
        for side, place in pairs
    ]

    def solution(p: Any) -> Any:
        laws = [side.distribution(side.arguments(p[place])) for side, place in pairs]
        return solve(stress=laws[0], strength=laws[1], criterion=criterion)

    found = solve(stress=fits[0].distribution, strength=fits[1].distribution, criterion=criterion)
    sizes = [len(side.data) for side in sides]
    freedom, tail = sum(sizes) - len(point), (1 + confidence) / 2
    with np.errstate(all="ignore"):
        error = (
            50 * np.linalg.norm(_slope(lambda p: solution(p).index, point, axes / 50)) * np.sqrt(sum(sizes) / freedom)
        )
    ends = (
        found.index + special.stdtrit(freedom, tail) * error * np.array([-1, 1])
        if np.isfinite(error)
        else np.array([-np.inf, np.inf])
    )
    low, high, most, least = special.ndtr([*ends, *-ends]).tolist()
    free = _distribution_free(sides[0].values, sides[1].values, criterion, special.ndtri(tail))
    return Estimate(found.reliability, found.failure, (low, high), (least, most), confidence, fits[0], fits[1], *free)
