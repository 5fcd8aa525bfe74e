"""A distribution cut down to an interval."""

from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import special

from symrel.model import double
from symrel.model.composite import Composite
from symrel.model.double import EPSILON, LARGEST
from symrel.model.formula import show
from symrel.model.quantity import SIGNED_LIMIT, Point, Quantity, Value
from symrel.model.reading import as_distribution

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_CANCELS = 1 / 8  # a difference of two tails that is less than this share of them
_LOG_UNDERFLOW = np.log(1e-307)
_LOG_LEAST_MASS = np.log(1e-290)


class Truncated(Composite):
    """The distribution of X given that low <= X <= high.

    It works in logarithms, since the probability between the ends may be too small for a double.
    """

    _kinds = {"low": "location", "high": "location"}
    in_order, has_tail_error = ("low", "high"), True

    def __init__(self, distribution: Any, low: Value = -np.inf, high: Value = np.inf) -> None:
        self.components = (as_distribution(distribution, "Truncated: distribution"),)
        self._set(low=low, high=high)

    @property
    def distribution(self) -> Quantity:
        """The distribution before it was cut."""
        return self.components[0]

    def _validate(self, known: dict[str, Any]) -> None:
        endless = {key: np.where(np.isinf(end), np.sign(end) * SIGNED_LIMIT, end) for key, end in known.items()}
        super()._validate(endless)

    def _set(self, **given: Any) -> None:
        super()._set(**given)
        if not self.symbol_names and (
            self.is_vectorised or not self.array_shape and not np.isnan(self.all_values).any()
        ):
            with np.errstate(all="ignore"):
                _ = self._log_mass

    def __repr__(self) -> str:
        ends = [f"{key}={text}" for key, end in self.as_given.items() if (text := show(end)) not in ("inf", "-inf")]
        return f"Truncated({', '.join([repr(self.distribution), *ends])})"

    def support_in(self, m: Any) -> tuple[Any, Any]:
        low, high = self.distribution.support_in(m)
        return m.maximum(low, self.low), m.minimum(high, self.high)

    @cached_property
    def _ends(self) -> tuple[Any, Any]:
        return self.support_in(double)

    @cached_property
    def tail_origin(self) -> Any:
        """The one nearest to zero of the points that the tails measure from, as the others round it away."""
        low, high = self._ends
        points = (low, high, np.clip(self.distribution.tail_origin, low, high))
        return np.choose(np.abs(np.broadcast_arrays(*points)).argmin(axis=0), points)

    @property
    def roundings(self) -> Any:
        return self.distribution.roundings + 2

    def landmarks(self) -> list[float]:
        return [x for x in super().landmarks() if self.low < x < self.high]

    @cached_property
    def _at_ends(self) -> list[list[Any]]:
        """The logarithms of the uncut law's tails, by end and by tail. An atom at either end lies inside."""
        ends = zip(self._ends, (-5e-324, 0.0), strict=True)
        return [[self.distribution.log_tail_at(end, step, upper) for upper in (False, True)] for end, step in ends]

    def _log_area(self, anchor: Any, offset: Any, upper: bool) -> Any:
        """The logarithm of the uncut law's probability between a point and the high end, or the low one."""
        law, end, at_end = self.distribution, self._ends[upper], self._at_ends[upper]
        toward, away = (law.log_tail_at(anchor, offset, side) for side in (upper, not upper))
        # It is a difference of two upper tails, and also of two lower ones. The smaller pair loses less.
        larger = np.minimum(toward, at_end[not upper])
        smaller = np.where(toward < at_end[not upper], at_end[upper], away)
        share = np.where(larger == -np.inf, 0.0, np.maximum(-np.expm1(smaller - larger), 0.0))
        reach = (anchor - end) + offset
        cancels = (share < _CANCELS) & np.isfinite(reach + larger) & (reach < 0 if upper else reach > 0)
        if cancels.any() and not isinstance(law, Point):
            # Where the tail hardly changes the density is mostly smooth. Its integral serves wherever it
            # agrees with the digits that the difference has left.
            reach = np.where(cancels, reach, 0.0)
            x = np.where(cancels, end, 0.0) + np.multiply.outer((_NODES + 1) / 2, reach)
            slope = np.tensordot(_WEIGHTS / 2, np.exp(law.log_density_at(x) - larger), 1)
            noise = 8 * EPSILON * law.roundings * (1 - larger + slope * (abs(end) + abs(end - law.tail_origin)))
            agrees = abs(slope * abs(reach) - share) <= noise + 1e-12 * (law.has_tail_error + share)
            share = np.where(cancels & agrees & np.isfinite(slope), slope * abs(reach), share)
        return larger + np.log(share)

    @cached_property
    def _cut_parts(self) -> list[tuple[Any, "Truncated"]]:
        """A mixture's components with their weights, each cut by itself. Empty for any other law."""
        parts = self.distribution.weighted_parts()
        is_mixed = len(parts) > 1 or parts[0][1] is not self.distribution
        return [(double.number(weight), self.with_components([part])) for weight, part in parts if is_mixed]

    @cached_property
    def log_probability(self) -> Any:
        """Of the interval under the uncut law: -inf where there is none."""
        if self._cut_parts:
            return reduce(np.logaddexp, (np.log(weight) + part.log_probability for weight, part in self._cut_parts))
        return self._log_area(self._ends[1], 0.0, upper=False)

    @cached_property
    def _is_upper(self) -> Any:
        """Whether the interval lies rather in the upper tail."""
        return self._at_ends[0][True] < self._at_ends[1][False]

    @cached_property
    def _underflows(self) -> Any:
        if self._cut_parts:
            return reduce(np.logical_or, (part.least_log_mass > -LARGEST for _, part in self._cut_parts))
        return np.where(self._is_upper, self.distribution.underflows(True), self.distribution.underflows(False))

    @property
    def least_log_mass(self) -> Any:
        return np.where(self._underflows, _LOG_LEAST_MASS, -LARGEST)

    @cached_property
    def _log_mass(self) -> Any:
        rule = f"low and high must hold some of the probability of {self.distribution!r} (1e-290 will do)"
        self.refuse_where(self.log_probability < self.least_log_mass, rule, self.low, self.high)
        return self.log_probability

    def weighted_parts(self) -> list[tuple[Any, Quantity]]:
        if self.array_shape and not self.is_vectorised or not self._cut_parts:
            return [(1, self.distribution if isinstance(self.distribution, Point) else self)]
        parts: list[tuple[Any, Quantity]] = []
        for weight, part in self._cut_parts:
            # A component that has next to nothing inside stays whole, with the weight 0.
            inside = ~(part.log_probability < part.least_log_mass)
            ends = {"low": np.where(inside, self.low, -np.inf)[()], "high": np.where(inside, self.high, np.inf)[()]}
            share = np.where(inside, weight * np.exp(part.log_probability - self._log_mass), 0.0)
            parts.append((share, part.with_values(ends).weighted_parts()[0][1]))
        return parts

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        if self._cut_parts:
            return sum(weight * part.tail_at(anchor, offset, upper) for weight, part in self.weighted_parts())
        return np.exp(self.log_tail_at(anchor, offset, upper))

    def log_tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        if self._cut_parts:
            return super().log_tail_at(anchor, offset, upper)
        low, high = self._ends
        is_whole = (anchor - low) + offset < 0 if upper else (anchor - high) + offset >= 0
        return np.where(is_whole, 0.0, np.minimum(self._log_area(anchor, offset, upper) - self._log_mass, 0.0))

    def tail_error(self, tail: Any, upper: bool) -> Any:
        law, mass = self.distribution, np.exp(self._log_mass)
        error = tail * (2e-14 - 16 * EPSILON * self._log_mass)
        error = error + np.where(self._underflows, np.exp(_LOG_UNDERFLOW - self._log_mass), 0.0)
        if not law.has_tail_error:
            return error

        def of_area(area: Any) -> Any:
            beyond, within = (np.exp(self._at_ends[upper][side]) for side in (upper, not upper))
            return 2 * np.where(beyond < 0.5, law.tail_error(beyond + area, upper), law.tail_error(within, not upper))

        return error + (of_area(tail * mass) + tail * of_area(mass)) / np.maximum(mass, double.SMALLEST)

    def density_at(self, x: Any) -> Any:
        return np.exp(self.log_density_at(x))

    def log_density_at(self, x: Any) -> Any:
        return np.where((x < self.low) | (x > self.high), -np.inf, self.distribution.log_density_at(x) - self._log_mass)

    def at_score(self, score: Any) -> tuple[Any, Any]:
        """Measured from the end if that is nearer than the uncut law's origin."""
        low, high = self._ends
        origin = np.clip(self.distribution.tail_origin, low, high)
        beyond = [self.tail_at(end / 2 + origin / 2, 0.0, upper) for end, upper in ((low, False), (high, True))]
        near_low = np.isfinite(low) & (special.ndtr(score) <= beyond[0])
        anchor = np.where(
            near_low, low, np.where(np.isfinite(high) & (special.ndtr(-score) <= beyond[1]), high, origin)
        )
        return anchor, self._offset_at(score, anchor)
