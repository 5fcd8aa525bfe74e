"""Fits a family that starts at an unknown threshold, by the profile of its likelihood.

That likelihood grows without bound as the threshold nears the least value, so the estimate is its highest
local maximum.
"""

from functools import cache
from typing import Any

import numpy as np

from symrel.methods._families import Family
from symrel.methods._likelihood import Likelihood, Maximum, NoFit, maximise
from symrel.methods._observations import Observations

_GRID = np.linspace(np.log(1e-7), np.log(1e3), 47)  # log gaps under the least value, in ranges of the sample


class Profile:
    def __init__(self, family: Family, data: Observations, role: str) -> None:
        from scipy.optimize import minimize_scalar

        self._family, self._data, self._role = family, data, role
        self._fit = cache(self._fit_anew)
        self._fit(0.0)  # which refuses what no threshold can mend
        self._heights = heights = np.array([self._height(gap) for gap in _GRID])
        peaks = [
            k for k in range(1, len(_GRID) - 1) if -np.inf < heights[k - 1] < heights[k] >= heights[k + 1] > -np.inf
        ]
        if not peaks:
            cause = (
                "the threshold falls without end: try weibull or gumbel_min"
                if heights[-1] > heights[-2]
                else "the threshold nears the least value, with a shape under 1: try weibull"
            )
            raise NoFit(f"the {family.name} likelihood has no maximum for the {role}. It rises as {cause}")
        self._peak = max(peaks, key=heights.__getitem__)
        bounds = _GRID[self._peak - 1], _GRID[self._peak + 1]
        self._best = minimize_scalar(lambda gap: -self._height(gap), bounds=bounds, options={"xatol": 1e-8}).x
        self.maximum = self._fit(self._best)

    def _fit_anew(self, log_gap: float) -> Maximum:
        threshold = self._data.ceiling - (np.ptp(self._data.values) or 1) * np.exp(log_gap)
        return maximise(Likelihood(self._family, self._data, self._role, threshold))

    def _height(self, log_gap: float) -> float:
        try:
            return self._fit(log_gap).log_likelihood
        except NoFit:
            return -np.inf

    def _end(self, level: float, way: int) -> Any:
        """Where the profile has fallen to this level, or stops falling."""
        from scipy.optimize import brentq

        inner, height = self._best, self.maximum.log_likelihood
        for gap, lower in list(zip(_GRID, self._heights, strict=True))[::way]:
            if way * (gap - self._best) > 0:
                if not -np.inf < lower <= height + 1e-9:
                    break
                if lower < level:
                    return brentq(lambda gap: self._height(gap) - level, inner, gap, xtol=1e-4 * abs(gap - inner))
                inner, height = gap, lower
        return inner

    def within(self, deviance: float) -> list[Maximum]:
        """Fits at thresholds throughout the range that the data allow, closer together near the best."""
        level = self.maximum.log_likelihood - deviance / 2
        shares = np.array([0.05, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 0.97])
        gaps = [gap for way in (-1, 1) for gap in self._best + shares * (self._end(level, way) - self._best)]
        return [self.maximum, *(self._fit(gap) for gap in gaps if self._height(gap) > level)]
