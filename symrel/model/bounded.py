"""The distributions with two ends. Each tail is measured from its own end."""

from typing import Any, Self

import numpy as np
from scipy import special

from symrel.model import double, incomplete
from symrel.model.families import Moments
from symrel.model.formula import Formula
from symrel.model.quantity import Distribution, Quantity, Stretch, Value


class Bounded(Quantity):
    """A law between the first and the last of its ordered parameters."""

    def support_in(self, m: Any) -> tuple[Any, Any]:
        return self.parameters[self.in_order[0]], self.parameters[self.in_order[-1]]

    @property
    def tail_origin(self) -> Any:
        return self.support_in(double)[0]

    def _share(self, near: Any, far: Any, upper: bool) -> Any:
        """The probability between an end and the point whose distances to the two ends are these shares."""
        raise NotImplementedError

    def _reach(self, probability: Any, upper: Any) -> Any:
        """The inverse of `_share`."""
        raise NotImplementedError

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        low, high = self.support_in(double)
        gap, width = (anchor - low) + offset, high - low
        rise, fall = np.clip(gap / width, 0, 1), np.clip(((high - anchor) - offset) / width, 0, 1)
        tail = self._share(fall, rise, True) if upper else self._share(rise, fall, False)
        return collapsed(tail, width, gap, upper)

    def at_score(self, score: Any) -> tuple[Any, Any]:
        low, high = self.support_in(double)
        upper = score > 0
        reach = (high - low) * self._reach(special.ndtr(-np.abs(score)), upper)
        return np.where(upper, high, low), np.where(upper, -reach, reach)


def collapsed(tail: Any, width: Any, gap: Any, upper: bool) -> Any:
    """`tail`, but a step where the width is zero."""
    return tail if np.all(width) else np.where(width == 0, (gap < 0) if upper else (gap >= 0), tail)


def ramp(x: Any, low: Any, high: Any) -> Stretch:
    width = high - low
    return Stretch(low, high, 1 / width, ((x - low) / width, (high - x) / width))


class Ramp(Bounded):
    """The uniform law: a distribution, a soft limit and a linear criterion alike."""

    quantile_cost = 0

    def _share(self, near: Any, far: Any, upper: bool) -> Any:
        return near

    def _reach(self, probability: Any, upper: Any) -> Any:
        return probability

    def formulas_in(self, m: Any, x: Any) -> list[Stretch]:
        return [ramp(x, *self.support_in(m))]

    def density_at(self, x: Any) -> Any:
        low, high = self.support_in(double)
        return np.where((x < low) | (x > high), 0.0, 1 / (high - low))


class Uniform(Ramp, Distribution):
    """The uniform distribution."""

    _kinds = {"low": "location", "high": "location"}
    in_order = ("low", "high")

    def __init__(self, low: Value, high: Value) -> None:
        self._set(low=low, high=high)

    @classmethod
    def from_moments(cls, *, mean: Value, sd: Value | None = None, cov: Value | None = None) -> Self:
        moments = Moments(mean, sd, cov)
        return cls(moments.formula("mean - sqrt(3)*sd"), moments.formula("mean + sqrt(3)*sd"))


class Beta(Bounded, Distribution):
    """The density is proportional to (x - low)^(a - 1) (high - x)^(b - 1)."""

    _kinds = {"a": "shape", "b": "shape", "low": "location", "high": "location"}
    in_order = ("low", "high")
    _defaults = {"low": 0, "high": 1}
    printed_as = {"a": ("p", "first shape"), "b": ("q", "second shape")}

    def __init__(self, a: Value, b: Value, low: Value = 0, high: Value = 1) -> None:
        self._set(a=a, b=b, low=low, high=high)

    @classmethod
    def from_moments(
        cls, *, mean: Value, sd: Value | None = None, cov: Value | None = None, low: Value = 0, high: Value = 1
    ) -> Self:
        moments, ends = Moments(mean, sd, cov), Uniform(low, high).as_given
        total = moments.formula("(mean - low)*(high - mean)/sd^2 - 1", **ends)
        if not isinstance(size := cls._to_double(total), Formula):
            moments.refuse_where(size <= 0, "sd^2 must be below (mean - low)(high - mean)", moments.sd)
        a, b = (moments.formula(f"n*({gap})/(high - low)", n=total, **ends) for gap in ("mean - low", "high - mean"))
        return cls(a, b, low, high)

    @property
    def roundings(self) -> Any:
        return 8.0

    def anchors(self) -> list[Any]:
        return [self.low, self.high]

    def formulas_in(self, m: Any, x: Any) -> list[Stretch]:
        width, rise, fall = self.high - self.low, x - self.low, self.high - x
        density = m.BetaDensity(self.a, self.b, rise / width, fall / width) / width
        tails = m.BetaOdds(self.a, self.b, rise / fall), m.BetaOdds(self.b, self.a, fall / rise)
        return [Stretch(self.low, self.high, density, tails, rise / width, True)]

    def _share(self, near: Any, far: Any, upper: bool) -> Any:
        a, b = (self.b, self.a) if upper else (self.a, self.b)
        return incomplete.beta_tail(a, b, near, far)

    def at_score(self, score: Any) -> tuple[Any, Any]:
        # SciPy's inverse fails far out, and a skewed law crowds both of its tails at one end.
        low, high = self.support_in(double)
        middle = special.betainc(self.a, self.b, 0.5)
        anchor = np.where(special.ndtr(score) > middle, high, low)
        return anchor, self._offset_at(score, anchor)

    def density_at(self, x: Any) -> Any:
        width = self.high - self.low
        density = double.BetaDensity(self.a, self.b, (x - self.low) / width, (self.high - x) / width)
        return np.where((x < self.low) | (x > self.high), 0.0, density / width)


class Triangular(Bounded, Distribution):
    """The triangular distribution. For a triangular membership function see FuzzyTriangular."""

    _kinds = {"low": "location", "peak": "location", "high": "location"}
    in_order = ("low", "peak", "high")
    quantile_cost = 0

    def __init__(self, low: Value, peak: Value, high: Value) -> None:
        self._set(low=low, peak=peak, high=high)

    def formulas_in(self, m: Any, x: Any) -> list[Stretch]:
        flanks = [(self.low, self.peak, self.low), (self.peak, self.high, self.high)]
        height = 2 / (self.high - self.low)
        return [Stretch(a, b, height * (x - end) / (self.peak - end)) for a, b, end in flanks if a != b]

    def _flanks(self, upper: Any) -> tuple[Any, Any]:
        """The shares of the width on the near and on the far side of the peak."""
        width = self.high - self.low
        left, right = (self.peak - self.low) / width, (self.high - self.peak) / width
        return np.where(upper, right, left), np.where(upper, left, right)

    def _share(self, near: Any, far: Any, upper: bool) -> Any:
        first, second = self._flanks(upper)
        beyond = np.where(far == 0, 1.0, first + (near - first) * (1 + far / second))
        return np.where(near < first, near * (near / first), np.minimum(beyond, 1.0))

    def _reach(self, probability: Any, upper: Any) -> Any:
        first, second = self._flanks(upper)
        beyond = first + (probability - first) / (1 + np.sqrt((1 - probability) / second))
        return np.where(probability <= first, np.sqrt(probability) * np.sqrt(first), beyond)

    def density_at(self, x: Any) -> Any:
        return 2 * trapezoid(x, self.low, self.peak, self.peak, self.high) / (self.high - self.low)


def trapezoid(x: Any, low: Any, core_low: Any, core_high: Any, high: Any) -> Any:
    rise = np.where(x >= core_low, 1.0, (x - low) / (core_low - low))
    fall = np.where(x <= core_high, 1.0, (high - x) / (high - core_high))
    return np.maximum(np.minimum(rise, fall), 0.0)
