"""Fuzzy numbers.

A fuzzy number acts through its cuts (Dong's Eq. 12): draw a level uniformly, then a value uniformly from
the cut at that level. The tails below are those of that value.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from symrel.model import double
from symrel.model.bounded import Ramp, collapsed, trapezoid
from symrel.model.quantity import Distribution, Value, fraction


class FuzzyNumber(Distribution):
    """A stress or strength with a membership function. `cdf`, `sf` and `pdf` describe it by its cuts."""

    may_collapse = True

    def membership(self, x: ArrayLike) -> Any:
        return self._numeric(self.membership_at, x)

    def cut(self, level: ArrayLike) -> tuple[Any, Any]:
        """The ends of the interval on which the membership is at least `level`."""

        def ends(u: Any) -> Any:
            return np.broadcast_arrays(*self.cut_at(double, fraction(u, "level")))

        low, high = self._numeric(ends, level, ends=(2,))
        return low, high

    def membership_at(self, x: Any) -> Any:
        raise NotImplementedError

    def cut_at(self, m: Any, level: Any) -> tuple[Any, Any]:
        raise NotImplementedError

    def support_in(self, m: Any) -> tuple[Any, Any]:
        return self.cut_at(m, 0)


class FuzzyLimit(Ramp, Distribution):
    """A soft limit: a stress counts as safe up to `safe`, as failed from `failed`, and linearly between."""

    _kinds = {"safe": "location", "failed": "location"}
    in_order, may_collapse = ("safe", "failed"), True

    def __init__(self, safe: Value, failed: Value) -> None:
        self._set(safe=safe, failed=failed)

    def membership(self, stress: ArrayLike) -> Any:
        """How far a stress counts as safe."""
        return self._numeric(lambda x: np.where(x <= self.safe, 1.0, self.tail_at(x, 0.0, upper=True)), stress)


_FLANK_SERIES = [1 / ((k + 1) * (k + 2)) for k in range(24)]


def _flank(y: Any) -> Any:
    """(y + (1 - y) log(1 - y))/y^2, which cancels for small y."""
    return np.where(y < 0.25, np.polyval(_FLANK_SERIES[::-1], y), (y + special.xlog1py(1 - y, -y)) / (y * y))


class _Trapezoid(FuzzyNumber):
    @property
    def _corners(self) -> tuple[Any, Any, Any, Any]:
        low, high = self.low, self.high
        return low, self.parameters[self.in_order[1]], self.parameters[self.in_order[-2]], high

    @property
    def tail_origin(self) -> Any:
        return self.low

    def support_in(self, m: Any) -> tuple[Any, Any]:
        return self.low, self.high

    def membership_at(self, x: Any) -> Any:
        return trapezoid(x, *self._corners)

    def cut_at(self, m: Any, level: Any) -> tuple[Any, Any]:
        low, core_low, core_high, high = self._corners
        return low + level * (core_low - low), high - level * (high - core_high)

    def density_at(self, x: Any) -> Any:
        low, core_low, core_high, high = self._corners
        level, taper = self.membership_at(x), 1 - (core_high - core_low) / (high - low)
        return np.where(taper == 0, level, -np.log1p(-taper * level) / taper) / (high - low)

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        corners = self._corners[::-1] if upper else self._corners
        width, sign = self.high - self.low, -1 if upper else 1
        # As shares of the width: the way past each corner, and the near flank, the core and the far flank.
        past = [sign * ((anchor - corner) + offset) / width for corner in corners]
        near, core, far = (abs(corners[i + 1] - corners[i]) / width for i in range(3))
        taper = np.minimum(near + far, 1.0)

        def outer(way: Any, flank: Any) -> Any:
            level = np.where(flank > 0, np.clip(way / flank, 0, 1), 0.0)
            return flank * level * level * _flank(taper * level)

        height = np.where(taper < 0.5, np.where(taper > 0, -np.log1p(-taper) / taper, 1.0), -np.log(core) / taper)
        tail = outer(past[0], near) + np.where(core > 0, np.clip(past[1], 0, core) * height, 0.0)
        descent = taper * np.clip(past[2] / far, 0, 1)
        inner = descent - special.xlogy(descent, core + descent)
        inner = far * (inner - np.where(core > 0, core * np.log1p(descent / core), 0.0)) / taper**2
        rest = 1 - outer(-past[3], far)
        tail = np.where(past[3] >= 0, 1.0, np.where(past[2] > 0, np.where(rest > 0.25, rest, tail + inner), tail))
        return collapsed(np.where(np.isnan(past[0]), np.nan, tail), width, (anchor - self.low) + offset, upper)


class FuzzyTriangular(_Trapezoid):
    """The membership rises linearly from `low` to 1 at `peak` and falls to 0 at `high`."""

    in_order = ("low", "peak", "high")
    _kinds = dict.fromkeys(in_order, "location")

    def __init__(self, low: Value, peak: Value, high: Value) -> None:
        self._set(low=low, peak=peak, high=high)


class FuzzyTrapezoidal(_Trapezoid):
    """The membership is 1 on the core and falls linearly to 0 at `low` and at `high`."""

    in_order = ("low", "core_low", "core_high", "high")
    printed_as = {"core_low": ("c", "lower end of the core"), "core_high": ("d", "upper end of the core")}
    _kinds = dict.fromkeys(in_order, "location")

    def __init__(self, low: Value, core_low: Value, core_high: Value, high: Value) -> None:
        self._set(low=low, core_low=core_low, core_high=core_high, high=high)


class FuzzyGaussian(FuzzyNumber):
    """The membership is exp(-((x - peak)/spread)^2), with the spread `left` below the peak and `right` above."""

    _kinds = {"peak": "location", "left": "spread", "right": "spread"}
    printed_as = {"left": ("alpha", "left spread"), "right": ("beta", "right spread")}

    def __init__(self, peak: Value, left: Value, right: Value) -> None:
        self._set(peak=peak, left=left, right=right)

    @property
    def tail_origin(self) -> Any:
        return self.peak

    def support_in(self, m: Any) -> tuple[Any, Any]:
        return np.where(self.left > 0, -np.inf, self.peak), np.where(self.right > 0, np.inf, self.peak)

    def _spreads_away(self, gap: Any) -> Any:
        return np.where(gap == 0, 0.0, np.minimum(np.abs(gap) / np.where(gap < 0, self.left, self.right), 40.0))

    def membership_at(self, x: Any) -> Any:
        return np.exp(-(self._spreads_away(x - self.peak) ** 2))

    def cut_at(self, m: Any, level: Any) -> tuple[Any, Any]:
        reach = m.sqrt(-m.log(level))
        return self.peak - self.left * reach, self.peak + self.right * reach

    def density_at(self, x: Any) -> Any:
        return np.sqrt(np.pi) * special.erfc(self._spreads_away(x - self.peak)) / (self.left + self.right)

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        gap, width = (anchor - self.peak) + offset, self.left + self.right
        near, far = (self.right, self.left) if upper else (self.left, self.right)
        u = self._spreads_away(gap)
        bell, mills = np.exp(-u * u), np.sqrt(np.pi) * u * special.erfcx(u)
        before = near / width * bell * (1 - mills)
        after = (near + far * (bell * mills - np.expm1(-u * u))) / width
        return collapsed(np.where(gap > 0 if upper else gap < 0, before, after), width, gap, upper)
