"""Dong, Chen, Cho and Kwon: fuzzy reliability as the average of classical reliabilities over cuts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel import _shipped
from symrel._errors import InputError
from symrel._usage import explained
from symrel.methods._inputs import single
from symrel.model import double
from symrel.model.arrays import layout_of, read_array
from symrel.model.custom import CustomCriterion
from symrel.model.families import Normal
from symrel.model.fuzzy import FuzzyLimit, FuzzyNumber
from symrel.model.quantity import Distribution, Point, fraction, read_count
from symrel.model.table import Table
from symrel.pipeline.solution import Solution, solve

_BLOCK = 1 << 16


@dataclass(frozen=True)
class LimitReliability:
    reliability: float
    failure: float
    reliability_by_cuts: float
    """Eq. (8), by a route of its own: it must agree with `reliability`, which is Eq. (4)."""
    crisp_reliability: float
    """With a sharp limit at `safe`."""


@dataclass(frozen=True)
class CutReliability:
    reliability: float
    failure: float
    overlap: float | None
    """Eq. (9), the integral of density times membership, where one side is random. It is no reliability."""


@dataclass(frozen=True)
class Simulation:
    reliability: float
    failure: float
    standard_error: float
    draws: int


@explained
def fuzzy_limit(*, stress: Any, limit: Any, membership: Callable[[Any], Any] | None = None) -> LimitReliability:
    """A stress against a FuzzyLimit, by Eq. (4) and again by cuts. A falling `membership` replaces the line."""
    stress, limit = single(stress, "stress"), single(limit, "limit")
    if not isinstance(limit, FuzzyLimit):
        raise InputError(f"limit must be a FuzzyLimit, not {limit!r}")
    grade: Callable[[Any], Any]
    if membership is None:
        direct, grade = solve(stress=stress, strength=limit), limit.membership
    else:  # the margin of a strength 0 is minus the stress
        criterion = CustomCriterion(lambda margin: membership(-margin), failed=-limit.failed, safe=-limit.safe)
        direct, grade = (solve(stress=stress, strength=0, criterion=criterion), lambda x: criterion.membership(-x))

    def at_levels(level: Any) -> Any:
        return stress.cdf(double.bisect(lambda x: grade(x) < level, limit.safe, limit.failed))

    with np.errstate(all="ignore"):
        averaged = Table(at_levels, [0.0, 1.0], depth=60).total
    return LimitReliability(direct.reliability, direct.failure, averaged, float(stress.cdf(limit.safe)))


def _cut(side: Distribution, level: Any) -> Distribution:
    """A fuzzy number at a level is uniform on its cut (Eq. 10), and a fuzzy limit is sharp (Eq. 6)."""
    if isinstance(side, FuzzyLimit):
        return Point(side.failed - level * (side.failed - side.safe))
    if not isinstance(side, FuzzyNumber):
        return side
    low, high = side.cut(level)
    return FuzzyLimit(np.minimum(low, high), high)


def _sides(stress: Any, strength: Any) -> tuple[Distribution, Distribution]:
    sides = single(stress, "stress"), single(strength, "strength")
    if not any(isinstance(side, FuzzyNumber | FuzzyLimit) for side in sides):
        raise InputError("neither the stress nor the strength is fuzzy, so there is nothing to cut")
    return sides


@explained
def at_level(*, stress: Any, strength: Any, level: Any) -> Solution:
    """R and F at a level of membership, or at an array of levels: Eqs. (7), (11) and (13)."""
    level = fraction(read_array(level, "level"), "level")
    level = layout_of([level]).masked(np.asarray(level))
    stress, strength = (_cut(side, level) for side in _sides(stress, strength))
    return solve(stress=stress, strength=strength)


@explained
def by_cuts(*, stress: Any, strength: Any) -> CutReliability:
    """A fuzzy strength or stress, averaged over all levels: Eqs. (12) and (14)."""
    sides = _sides(stress, strength)
    solution, overlap = solve(stress=sides[0], strength=sides[1]), None
    for fuzzy, other in (sides, sides[::-1]):
        if isinstance(fuzzy, FuzzyNumber) and not isinstance(other, FuzzyNumber | FuzzyLimit):

            def inside(level: Any, fuzzy: FuzzyNumber = fuzzy, other: Distribution = other) -> Any:
                low, high = fuzzy.cut(level)
                return np.where(other.cdf(low) < 0.5, other.cdf(high) - other.cdf(low), other.sf(low) - other.sf(high))

            with np.errstate(all="ignore"):
                overlap = Table(inside, [0.0, 1.0], depth=1000).total
    return CutReliability(solution.reliability, solution.failure, overlap)


def series_at_level(stress: Distribution, strength: Distribution, level: Any, terms: int) -> Any:
    """R at a level by the first terms of Eq. (19) or (22)."""
    if not isinstance(stress, Normal):
        raise InputError(f"the series are for a Normal stress on a fuzzy strength, not for {stress!r}")
    low, high = _cut(strength, level).support_in(double)
    try:
        return _shipped.generated("normal_fuzzy_limit_series").reliability(stress.mean, stress.sd, low, high, terms)
    except ValueError as error:
        raise InputError(str(error)) from None


@explained
def simulate(*, stress: Any, strength: Any, draws: int = 10_000, seed: int = 0, terms: int | None = None) -> Simulation:
    """Eqs. (15) and (16): the mean over random levels. With `terms`, each level takes that many terms of a series."""
    stress, strength = _sides(stress, strength)
    draws, random = (read_count(draws, "draws", 2, 10**9), np.random.default_rng(read_count(seed, "seed", 0, 2**63)))
    blocks = []
    for start in range(0, draws, _BLOCK):
        levels = 1 - random.random((2, min(_BLOCK, draws - start)))  # never 0, where a cut may be endless
        if terms is None:
            solution = solve(stress=_cut(stress, levels[1]), strength=_cut(strength, levels[0]))
            values = np.array([solution.reliability, solution.failure])
        else:
            reliability = series_at_level(stress, strength, levels[0], terms)
            values = np.array([reliability, 1 - reliability])
        blocks.append((values.shape[1], values.mean(axis=1), values.var(axis=1)))
    sizes, means, variances = map(np.array, zip(*blocks, strict=True))
    mean = sizes @ means / draws
    variance = sizes @ (variances + (means - mean) ** 2) / (draws - 1)
    return Simulation(float(mean[0]), float(mean[1]), float(np.sqrt(variance[mean.argmin()] / draws)), draws)
