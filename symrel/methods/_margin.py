"""Eryilmaz and Tutuncu: reliability where a positive margin u is safe only to a degree h(u)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel._usage import explained
from symrel.methods._inputs import single
from symrel.model.criteria import Criterion, LinearCriterion
from symrel.model.problem import as_criterion
from symrel.model.quantity import Distribution
from symrel.pipeline.solution import solve


@dataclass(frozen=True)
class FuzzyReliability:
    reliability: float
    """R_F of Eq. (3)."""
    failure: float
    classical: float
    """R, with a sharp criterion."""
    mean_margin: float
    """E(strength - stress | strength > stress)."""
    bound: float | None
    """The upper bound of Eq. (4), or None where its conditions fail."""
    note: str
    method: str


def _mean_positive_margin(stress: Distribution, strength: Distribution, scale: float) -> float:
    """A linear criterion that reaches far beyond every margin measures the margin's mean."""
    near, far = (
        reach * solve(stress=stress, strength=strength, criterion=LinearCriterion(0, reach)).reliability
        for reach in (scale * 1e20, scale * 1e40)
    )
    return float(far if far <= near * (1 + 1e-3) else np.inf)


def _why_no_bound(criterion: Criterion, scale: float) -> str:
    """Eq. (4) is Jensen's inequality, so g = 1 - h must be convex on positive margins."""
    if criterion.membership(-1e-300) > 0:
        return "Eq. (4) needs a criterion that is 0 for every negative margin."
    margins = scale * np.geomspace(1e-9, 1e9, 4001)
    for stride in (1, 10, 100):
        low, high = margins[: -2 * stride], margins[2 * stride :]
        chord = (criterion.membership(low) + criterion.membership(high)) / 2
        if np.any(sags := criterion.membership((low + high) / 2) < chord * (1 - 1e-9) - 1e-15):
            return f"Eq. (4) needs 1 - h to be convex, and it is not near the margin {low[sags][0]:.3g}."
    return ""


@explained
def fuzzy_reliability(*, stress: Any, strength: Any, criterion: Any) -> FuzzyReliability:
    """R_F for any increasing h: a criterion, a function of the margin, or an expression in x. With its bound."""
    stress, strength, criterion = (single(stress, "stress"), single(strength, "strength"), as_criterion(criterion))
    if criterion is None or criterion.array_shape:
        raise InputError("this needs one criterion, with single numbers")
    fuzzy = solve(stress=stress, strength=strength, criterion=criterion)
    classical = solve(stress=stress, strength=strength)
    scale = float(np.ptp([side.quantile([0.1, 0.9]) for side in (stress, strength)])) or 1.0
    margin = _mean_positive_margin(stress, strength, scale) / classical.reliability if classical.reliability else 0.0
    note = _why_no_bound(criterion, scale)
    bound = None if note else classical.reliability * float(criterion.membership(margin))
    return FuzzyReliability(fuzzy.reliability, fuzzy.failure, classical.reliability, margin, bound, note, fuzzy.method)
