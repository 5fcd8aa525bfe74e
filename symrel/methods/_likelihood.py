"""The likelihood of a sample, and its maximum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.methods._families import Family
from symrel.methods._observations import Observations
from symrel.model.quantity import Distribution

STENCIL, WEIGHTS = np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12  # a slope, to fourth order
_STEP = 2e-3
_SHIFTS = _STEP * np.array([[0, *STENCIL, 0, 0, 0, 0], [0, 0, 0, 0, 0, *STENCIL]])[..., None]
_LEAST_LOG = -700.0  # stands for log 0, where the exponential density is finite


class NoFit(InputError):
    """This family does not suit these values."""


class Likelihood:
    """In a unit and from an origin of the sample's own, as a function of the centre and the log spread."""

    def __init__(self, family: Family, data: Observations, role: str, threshold: float = 0.0) -> None:
        self.family, self.data, self.role, self.threshold = family, data, role, threshold
        self._require_fit()
        values = data.values - threshold
        values = values[values > 0] if family.is_logarithmic else values
        self._origin = float(np.median(values))
        self._unit = 1.0 if family.is_logarithmic else 2.0 ** np.frexp(np.abs(values - self._origin).mean())[1]
        self._exact = np.maximum(self._reduced(data.exact), _LEAST_LOG if family.is_logarithmic else -np.inf)
        bounds, counts = np.unique(data.bounds, axis=0, return_counts=True)
        self._counts: Any = counts
        self._bounds = self._reduced(bounds).T
        self.constant = -float(
            self._exact.sum() + len(self._exact) * np.log(self._origin)
            if family.is_logarithmic
            else len(self._exact) * np.log(self._unit)
        )
        given = self._reduced(data.values)
        given = given[np.isfinite(given)]
        self.start = given.mean(), np.log(family.spread or max(given.std(), np.ptp(given) / 20) or 1)
        if family.spread or family.name == "gamma":  # their centre is near the mean of x
            self.start = float(np.log(np.exp(given - given.max()).mean()) + given.max()), self.start[1]

    def _require_fit(self) -> None:
        data, name, role = self.data, self.family.name, self.role
        least = data.values.min() if self.family.is_logarithmic and not self.family.has_threshold else 1
        if least < 0 or (least == 0 and data.ceiling == 0 and (name != "exponential" or 0 in data.bounds[:, 1])):
            raise NoFit(f"the {name} family needs positive values, and the {role} has {least:g}")
        if not (np.isfinite(data.ceiling) and np.isfinite(data.floor)):
            raise NoFit(f"every value of the {role} is censored on the same side, so no distribution fits them")
        if not len(data.bounds) and data.floor == data.ceiling:
            raise NoFit(f"the {role} samples are all the same, so no distribution fits them")
        if data.floor <= data.ceiling and self.family.count > 1:
            raise NoFit(f"the {role} samples may all be the same, as they are censored, so no spread can be fitted")

    def _reduced(self, values: Any) -> Any:
        values = values - self.threshold
        if not self.family.is_logarithmic:
            return (values - self._origin) / self._unit
        change = (values - self._origin) / self._origin
        return np.where(np.abs(change) < 0.5, np.log1p(change), np.log(np.maximum(values, 0) / self._origin))

    def at(self, centre: float, log_spread: float) -> Any:
        """The log-likelihood less its `constant`, and its two slopes."""
        spread, standard = np.exp(log_spread), self.family.standard
        terms = standard.terms(self._exact - centre, spread)
        if len(self.data.bounds):
            offsets = self._bounds[:, None] - (centre + spread * _SHIFTS[0])
            (below_low, below_high), (above_low, above_high) = standard.log_tails(offsets, spread * np.exp(_SHIFTS[1]))
            is_low = below_high < above_low  # the smaller tail keeps the digits
            whole, outside = np.where(is_low, below_high, above_low), np.where(is_low, below_low, above_high)
            sums = (whole + np.log1p(-np.exp(outside - whole))) @ self._counts
            terms += [sums[0], sums[1:5] @ WEIGHTS / (_STEP * spread), sums[5:] @ WEIGHTS / _STEP]
        return terms

    def law(self, centre: Any, log_spread: Any) -> Distribution:
        if not self.family.is_logarithmic:
            return self.family.law(self._origin + self._unit * centre, self._unit * np.exp(log_spread))
        law = self.family.law(self._origin * np.exp(centre), np.exp(log_spread))
        return law.replaced(loc=self.threshold) if self.family.has_threshold else law


@dataclass(frozen=True)
class Maximum:
    """Of samples that share their spread. A point is their centres, and then the log spread unless that is fixed."""

    parts: Sequence[Likelihood]
    point: Any
    axes: Any
    """The standard errors, as rows along uncorrelated directions."""

    def _pairs(self, point: Any) -> list[tuple[Likelihood, Any, Any]]:
        return [(part, point[k], _log_spread(self.parts, point)) for k, part in enumerate(self.parts)]

    @property
    def log_likelihoods(self) -> dict[str, float]:
        return {part.role: float(part.at(*place)[0] + part.constant) for part, *place in self._pairs(self.point)}

    @property
    def log_likelihood(self) -> float:
        return sum(self.log_likelihoods.values())

    @property
    def count(self) -> int:
        """Of the parameters."""
        return len(self.point) + self.parts[0].family.has_threshold

    def laws_at(self, point: Any) -> dict[str, Distribution]:
        """By role. The point's entries may be arrays."""
        return {part.role: part.law(*place) for part, *place in self._pairs(point)}

    def laws(self) -> dict[str, Distribution]:
        first = self.parts[0]
        exact = first.family.exact(first.data) if len(self.parts) == 1 else None
        return {first.role: exact} if exact else self.laws_at(self.point)


def _log_spread(parts: Sequence[Likelihood], point: Any) -> Any:
    return np.log(fixed) if (fixed := parts[0].family.spread) else point[-1]


def _newton(function: Callable[[Any], Any], point: Any, units: Callable[[Any], Any]) -> tuple[Any, Any] | None:
    """A maximum and its standard errors, for a function that gives its value and then its slopes."""
    here = function(point)
    for _ in range(200):
        scale = units(point)
        changes = [function(point - step)[1:] - function(point + step)[1:] for step in np.diag(1e-4 * scale)]
        curvature = np.array(changes) * scale / 2e-4
        if not (np.isfinite(curvature).all() and np.isfinite(here).all()):
            return None
        sizes, turn = np.linalg.eigh((curvature + curvature.T) / 2)
        axes = (turn / np.sqrt(np.abs(sizes) + 1e-12)).T * scale
        move = axes @ here[1:]  # in standard errors
        if np.abs(move).max() < 1e-4:
            for _ in range(3):  # the curvature is right to a few digits, and each step gains as many
                point = point + axes @ function(point)[1:] @ axes
            return (point, axes) if sizes.min() > 1e-6 else None
        step = move @ axes
        step /= max(1, np.abs(step / scale).max() / 2)
        for _ in range(40):
            if (there := function(point + step))[0] >= here[0] - 1e-13 * abs(here[0]) - 1e-9:
                break
            step /= 2
        point, here = point + step, there
    return None


def maximise(*parts: Likelihood) -> Maximum:
    size = len(parts) + (parts[0].family.spread is None)

    def function(point: Any) -> Any:
        terms = np.array([part.at(point[k], _log_spread(parts, point)) for k, part in enumerate(parts)])
        return np.array([terms[:, 0].sum(), *terms[:, 1], terms[:, 2].sum()][: size + 1])

    start = np.array([*(part.start[0] for part in parts), max(part.start[1] for part in parts)][:size])
    found = _newton(
        function, start, lambda point: np.array([*[np.exp(_log_spread(parts, point))] * len(parts), 1][:size])
    )
    if found is None:
        roles = " and the ".join(part.role for part in parts)
        raise NoFit(f"the {parts[0].family.name} likelihood has no clear maximum for the {roles}: try another family")
    return Maximum(parts, *found)
