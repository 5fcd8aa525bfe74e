"""A sample in which some values may be known only to lie in an interval."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.methods._inputs import is_censored, numbers, samples

_LEAST = 3


@dataclass(frozen=True)
class Observations:
    exact: Any
    bounds: Any = field(default_factory=lambda: np.empty((0, 2)))
    """A lower and an upper one for each censored value. One of the two may be infinite."""

    @staticmethod
    def read(data: Any, label: str) -> "Observations":
        if not is_censored(data):
            return Observations(samples(data, label, least=_LEAST))
        # SciPy offers no other way to its parts.
        exact, left, right, between = (vars(data)[f"_{part}"] for part in ("uncensored", "left", "right", "interval"))
        exact, left, right, ends = (numbers(part, label, least=0) for part in (exact, left, right, np.ravel(between)))
        lows = np.concatenate([np.full(len(left), -np.inf), right, ends[0::2]])
        highs = np.concatenate([left, np.full(len(right), np.inf), ends[1::2]])
        if len(exact) + len(lows) < _LEAST:
            raise InputError(f"{label} must be at least {_LEAST} values, not {len(exact) + len(lows)}")
        return Observations(exact, np.column_stack([lows, highs]))

    @property
    def size(self) -> int:
        return len(self.exact) + len(self.bounds)

    @property
    def located(self) -> int:
        """How many are bounded on both sides. It is these that a fit mostly rests on."""
        return len(self.exact) + int(np.isfinite(self.bounds).all(axis=1).sum())

    @property
    def values(self) -> Any:
        """Every number that is given."""
        return np.concatenate([self.exact, self.bounds[np.isfinite(self.bounds)]])

    @property
    def ceiling(self) -> float:
        """The least number that some value is known not to exceed."""
        return float(np.concatenate([self.exact, self.bounds[:, 1]]).min())

    @property
    def floor(self) -> float:
        """The greatest number that some value is known to reach."""
        return float(np.concatenate([self.exact, self.bounds[:, 0]]).max())

    def positions(self) -> tuple[Any, Any]:
        """Points of the empirical distribution function, each in the middle of its step.

        The steps are Turnbull's, which under right censoring are those of Kaplan and Meier.
        """
        closed = self.bounds[np.isfinite(self.bounds).all(axis=1)]
        shown = np.sort(np.concatenate([self.exact, closed.mean(axis=1)]))
        points = np.concatenate([[-np.inf], shown, [np.inf]])
        counts = np.zeros(len(points))
        counts[1 + np.flatnonzero(np.isin(shown, self.exact))] = 1
        counts *= len(self.exact) / max(counts.sum(), 1)
        first = np.where(np.isinf(self.bounds[:, 0]), 0, np.searchsorted(points, self.bounds[:, 0], side="right"))
        last = np.searchsorted(points, self.bounds[:, 1], side="right")
        mass = np.full(len(points), 1 / len(points))
        for _ in range(5000):  # each censored value is shared among the points within its bounds
            below = np.concatenate([[0], np.cumsum(mass)])
            weights = 1 / (below[last] - below[first])
            shares = np.bincount(first, weights, len(below)) - np.bincount(last, weights, len(below))
            mass, before = (counts + mass * np.cumsum(shares)[:-1]) / self.size, mass
            if np.abs(mass - before).sum() < 1e-9:
                break
        return shown, (np.cumsum(mass) - mass / 2)[1:-1]
