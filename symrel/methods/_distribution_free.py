"""The reliability with no family: the mean degree of safety over all pairs, in which a tie is safe."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from symrel.methods._observations import Observations
from symrel.model.criteria import Criterion
from symrel.pipeline.solution import solve

_MOST_PAIRS = 10**8
_MOST_INTEGRALS = 10**4
_VALUE, _INTERVAL = "distribution_free", "distribution_free_interval"


def _placements(stress: Any, strength: Any, criterion: Criterion | None) -> list[Any]:
    """Each value's mean degree of safety against the other sample."""
    if criterion is None:
        return [
            np.searchsorted(np.sort(stress), strength, side="right") / len(stress),
            1 - np.searchsorted(np.sort(strength), stress, side="left") / len(strength),
        ]
    by_strength, by_stress, rows = np.empty(len(strength)), np.zeros(len(stress)), 1 + 10**6 // len(stress)
    for start in range(0, len(strength), rows):
        grades = criterion.membership(strength[start : start + rows, None] - stress)
        by_strength[start : start + rows] = grades.mean(axis=1)
        by_stress += grades.sum(axis=0) / len(strength)
    return [by_strength, by_stress]


def distribution_free(
    data: Mapping[str, Observations], known: Mapping[str, Any], criterion: Criterion | None, confidence: float
) -> tuple[Any, Any, dict[str, str]]:
    """The U statistic, its interval from DeLong's variance on the scale of log odds, and why either is None."""
    values = {role: sample.exact for role, sample in data.items()}
    if any(len(sample.bounds) for sample in data.values()):
        return None, None, dict.fromkeys((_VALUE, _INTERVAL), "pairs with a censored value cannot all be compared")
    if criterion and np.prod([len(v) for v in values.values()]) > (_MOST_INTEGRALS if known else _MOST_PAIRS):
        return None, None, dict.fromkeys((_VALUE, _INTERVAL), "there are too many pairs to grade by a criterion")
    if known:
        placements = [solve(**values, **known, criterion=criterion).reliability]
    else:
        placements = _placements(values["stress"], values["strength"], criterion)
    value, error = float(placements[0].mean()), np.sqrt(sum(part.var(ddof=1) / len(part) for part in placements))
    if not (error > 0 and 0 < value < 1):
        return value, None, {_INTERVAL: "all pairs are equally safe, so they show no spread"}
    reach = special.ndtri((1 + confidence) / 2) * error / (value * (1 - value))
    return value, tuple(special.expit(special.logit(value) + np.array([-reach, reach])).tolist()), {}
