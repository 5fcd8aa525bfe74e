"""The general interference model: bounds from the areas on either side of the point where two curves cross."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel._usage import explained
from symrel.methods._inputs import single
from symrel.model import double
from symrel.model.fuzzy import FuzzyNumber, FuzzyTriangular
from symrel.model.lr import LR
from symrel.model.quantity import Distribution, Point
from symrel.model.table import Table
from symrel.pipeline.solution import solve


@dataclass(frozen=True)
class Crossing:
    point: float
    w1: float
    """The area under the stress's curve above the point. Under a membership it has the unit of the stress."""
    w2: float
    """The area under the strength's curve below the point."""
    shares: tuple[float, float]
    """w1 and w2 as shares of their whole areas, which have no unit."""

    @property
    def lower(self) -> float:
        return self.w1 * self.w2

    @property
    def upper(self) -> float:
        return self.w1 + self.w2 - self.w1 * self.w2

    @property
    def simple_upper(self) -> float:
        """A looser bound than `upper`, close to it where both areas are small."""
        return self.w1 + self.w2


@dataclass(frozen=True)
class Interference:
    crossings: tuple[Crossing, ...]
    lower: float
    """The best w1 w2 of the crossings."""
    upper: float
    """The best w1 + w2 - w1 w2."""
    are_guaranteed: bool
    """Whether they surely bound F: only where both sides are random."""
    failure: float
    """F by `solve`, for comparison."""


@dataclass(frozen=True)
class FuzzyMargin:
    w: float
    """The area under the membership below zero. It changes with the unit of the margin, and can pass 1."""
    safety: float
    """1 - w, the paper's P_s."""
    share: float
    """w as a share of the whole area."""
    note: str


def curve(side: Distribution, x: Any) -> Any:
    return side.membership(x) if isinstance(side, FuzzyNumber) else side.pdf(x)


def _area(side: Distribution, point: float, upper: bool) -> tuple[float, float]:
    """The area under a curve on one side of a point, and its share of the whole."""
    if not isinstance(side, FuzzyNumber):
        probability = float(side.sf(point) if upper else side.cdf(point))
        return probability, probability
    with np.errstate(all="ignore"):
        low, high = map(float, side.support_in(double))
        breaks = sorted({low, high, *map(float, side.cut(1.0)), min(max(point, low), high)})
        if low == high:
            return 0.0, float((low > point) if upper else (low < point))
        table = Table(side.membership_at, breaks)
        area = float(table.integral(point, upper))
    return area, area / table.total


def _crossings(stress: Distribution, strength: Distribution) -> list[float]:
    scores = np.sinh(np.linspace(-1, 1, 1601) * np.arcsinh(37))
    with np.errstate(all="ignore"):
        parts = [part for side in (stress, strength) for _, part in side.weighted_parts()]
        grid = np.unique([sum(np.broadcast_arrays(*part.at_score(scores))) for part in parts])
        grid = grid[np.isfinite(grid)]
        grid = np.unique([*grid, *(grid[1:] / 2 + grid[:-1] / 2)])
        first, second = curve(stress, grid), curve(strength, grid)
        leads = np.where(np.abs(first - second) > 1e-12 * np.minimum(first + second, 1e300), np.sign(first - second), 0)
        grid, leads = grid[leads != 0], leads[leads != 0]
        (turns,) = np.diff(leads).nonzero()

        def gap(x: Any) -> Any:
            return (curve(stress, x) - curve(strength, x)) * leads[turns]

        # The curves may be equal over a stretch, as where both are 0: take its middle.
        ends = [
            double.bisect(test, grid[turns], grid[turns + 1]) for test in (lambda x: gap(x) <= 0, lambda x: gap(x) < 0)
        ]
    return list(map(float, ends[0] / 2 + ends[1] / 2))


@explained
def interference(*, stress: Any, strength: Any) -> Interference:
    """Every crossing of the two curves (density or membership), with w1, w2 and the bounds on F."""
    stress, strength = single(stress, "stress"), single(strength, "strength")
    if any(isinstance(part, Point) for side in (stress, strength) for _, part in side.weighted_parts()):
        raise InputError("a number has no curve to cross; for a fuzzy margin against zero use fuzzy_margin")
    crossings = []
    for point in _crossings(stress, strength):
        (w1, first), (w2, second) = _area(stress, point, upper=True), _area(strength, point, upper=False)
        crossings.append(Crossing(point, w1, w2, (first, second)))
    random = not any(isinstance(side, FuzzyNumber) for side in (stress, strength))
    # Areas under memberships are not probabilities, so for them only the crossing with the least overlap counts.
    counted = crossings if random else sorted(crossings, key=lambda crossing: sum(crossing.shares))[:1]
    lower, upper = max((c.lower for c in counted), default=0.0), min((c.upper for c in counted), default=1.0)
    return Interference(tuple(crossings), lower, upper, random, solve(stress=stress, strength=strength).failure)


@explained
def fuzzy_margin(margin: Any) -> FuzzyMargin:
    """A fuzzy safety margin of any shape, or an LR number, against zero."""
    margin = single(
        FuzzyTriangular(margin.lower, margin.mean, margin.upper) if isinstance(margin, LR) else margin, "margin"
    )
    if not isinstance(margin, FuzzyNumber):
        raise InputError(f"the margin must be a fuzzy number, not {margin!r}")
    w, share = _area(margin, 0.0, upper=False)
    return FuzzyMargin(w, 1 - w, share, "w is above 1: it is an area, not a probability. Use share." * (w > 1))
