"""The running integral of a positive function, tabulated so that both tails keep their digits."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from symrel.model.double import EPSILON

_NODES = chebyshev.chebpts1(20)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)).T
_ENDS = np.array([-1.0, 1.0])
_MOST_PANELS = 40_000


def _octaves(low: float, high: float, per_octave: int, depth: int) -> Any:
    """Edges that halve their distance to each finite end, and so cover every unit of measure."""
    top = np.log2(high - low) - 1 if np.isfinite(high - low) else 1020
    steps = np.exp2(np.arange(top, max(top - depth, -1020), -1 / per_octave))
    edges = np.concatenate([[low, high], low + steps, high - steps])
    return edges[np.isfinite(edges)]


class Table:
    """Chebyshev panels between `breaks`, each split until it is right relative to its own area."""

    def __init__(
        self, function: Callable[[Any], Any], breaks: Sequence[float], per_octave: int = 1, depth: int = 2040
    ) -> None:
        edges = np.unique(np.concatenate([_octaves(*ends, per_octave, depth) for ends in pairwise(breaks)]))
        left, right = edges[:-1], edges[1:]
        done: list[tuple[Any, ...]] = []
        before = np.full(len(left), np.inf)
        while len(left):
            half = (right - left) / 2
            values = function((left + half)[:, None] + half[:, None] * np.append(_NODES, _ENDS * (1 - 1e-12)))
            # Far out a formula gives inf * 0. The caller checks the total area, which any real loss spoils.
            values = np.where(np.isfinite(values), values, 0.0) * half[:, None]
            series, top = values[:, :-2] @ _TO_COEFFICIENTS, np.abs(values).max(axis=1)
            at_ends = chebyshev.chebval(_ENDS * (1 - 1e-12), series.T)
            error = np.maximum(np.abs(series[:, -2:]).sum(axis=1), np.abs(at_ends - values[:, -2:]).max(axis=1) / 64)
            steep = top > 100 * np.abs(values).min(axis=1)
            # A kink spoils one half of a panel and noise spoils both; splitting noise gains nothing.
            relative = error / top
            stalled = (relative > before / 8) & (relative < 1e-6)
            noisy = stalled & np.roll(stalled, len(left) // 2)
            split = (steep | (error > 2e-15 * top)) & ~noisy & (top > 1e-305) & (half > 8 * EPSILON * np.abs(left))
            split &= (len(done) < 60) & (len(left) < _MOST_PANELS * per_octave)
            done.append((left[~split], half[~split], series[~split], error[~split]))
            middle, before = (left + half)[split], np.tile(relative[split], 2)
            left, right = np.concatenate([left[split], middle]), np.concatenate([middle, right[split]])
        left, half, series, error = (np.concatenate(column) for column in zip(*done, strict=True))
        order = np.argsort(left)
        self._left, self._half, series, error = left[order], half[order], series[order], error[order]
        self._partial = chebyshev.chebint(series.T, lbnd=-1), -chebyshev.chebint(series.T, lbnd=1)
        area = self._partial[0].sum(axis=0)
        self._whole = np.append(0, np.cumsum(area)), np.append(np.cumsum(area[::-1])[::-1], 0)[1:]
        self._errors = np.cumsum(error), np.cumsum(error[::-1])
        self.total, self.least = float(area.sum()), float(area.min())

    def integral(self, x: Any, upper: bool) -> Any:
        """The area above x if upper, else below it."""
        panel = np.maximum(np.searchsorted(self._left, x, side="right") - 1, 0)
        position = np.clip((x - self._left[panel]) / self._half[panel] - 1, -1, 1)
        partial = chebyshev.chebval(position, self._partial[upper][:, panel], tensor=False)
        return np.maximum(self._whole[upper][panel] + np.where(position == (1 if upper else -1), 0, partial), 0)

    def error(self, area: Any, upper: bool) -> Any:
        """The estimated absolute error of an area that `integral` gave."""
        panel = np.searchsorted(self._whole[1][::-1] if upper else self._whole[0][:-1], area) - 1
        return np.where(area > 0, self._errors[upper][np.maximum(panel, 0)], 0.0)
