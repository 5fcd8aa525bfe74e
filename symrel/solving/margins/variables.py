"""A variable as a rising function of a standard normal score, from its family or from a table."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from symrel.model import double
from symrel.model.arrays import Doubles
from symrel.model.bounded import Beta
from symrel.model.double import EPSILON
from symrel.model.families import Normal
from symrel.model.quantity import Quantity
from symrel.solving.margins.calculus import Curve

REACH = 37.5  # the score beyond which a tail is below the range of doubles
Tails = Callable[[Doubles, bool], tuple[Doubles, Doubles]]  # (x, upper) -> a tail and its absolute error

_NODES = chebyshev.chebpts2(17)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)).T
_MOST_PANELS = 400


class Variable:
    low: float
    high: float
    corners: tuple[float, ...] = ()  # values at which its distribution may not be smooth
    is_dear = False  # whether `value` costs far more than a formula
    roundings = 4.0

    def value(self, score: Any) -> Any:
        raise NotImplementedError

    def score(self, x: Any) -> Any:
        raise NotImplementedError

    def doubt(self, score: Any) -> Any:
        """The absolute error of the probability beyond a score, where there is more than rounding."""
        return None

    @cached_property
    def middle(self) -> tuple[float, float]:
        """Its median, and how far it usually lies from that."""
        low, median, high = self.value(np.array([-1.0, 0.0, 1.0]))
        return median, (high - low) / 2

    @cached_property
    def breaks(self) -> tuple[float, ...]:
        """Its corners, and those ends towards which its density does not fade gently."""
        ends, far = np.array([self.low, self.high]), self.value(np.array([-6.0, 6.0]))
        sharp = ends[np.abs(far - ends) < 0.03 * np.abs(self.middle[0] - ends)].tolist()
        return tuple(sorted({*sharp, *(x for x in self.corners if self.low < x < self.high)}))

    def slope(self, score: Any) -> Any:
        above, below = self.value(np.stack([score + 1e-4, score - 1e-4]))
        return (above - below) / 2e-4

    @cached_property
    def curve(self) -> Curve:
        def shift(score: Any) -> Any:
            return 0.0 if (doubt := self.doubt(score)) is None else doubt / double.phi(score)

        scores = tuple(float(z) for z in self.score(np.array(self.breaks)) if np.isfinite(z))
        return Curve(self.value, self.slope, self.score, 0.0, scores, self.breaks, shift)


class OfFamily(Variable):
    def __init__(self, law: Quantity) -> None:
        self.law, self.is_dear, self.roundings = law, law.quantile_cost > 0, 2.0 + float(law.roundings)
        self.low, self.high = map(float, law.support_in(double))
        corners = {
            float(value)
            for member in law.members()
            for key, value in member.parameters.items()
            if key in (*member.in_order, "peak", "low", "high", "value")
        }
        self.corners = tuple(corners.union(law.landmarks()))

    def value(self, score: Any) -> Any:
        anchor, offset = self.law.at_score(np.clip(score, -REACH, REACH))
        return anchor + offset

    def score(self, x: Any) -> Any:
        if type(self.law) is Normal:
            return (x - self.law.mean) / self.law.sd
        x = np.asarray(x)
        found = np.where(x >= self.high, np.inf, np.where(np.isnan(x), np.nan, -np.inf))
        is_inside, is_upper = (x >= self.low) & (x < self.high) & np.isfinite(x), x > self.middle[0]
        for upper in (False, True):
            if (side := is_inside & (is_upper == upper)).any():
                found[side] = special.ndtri(np.clip(self.law.tail_at(x[side], 0.0, upper), 0, 1)) * (-1) ** upper
        return found

    def doubt(self, score: Any) -> Any:
        if not self.law.has_tail_error:
            return None
        tail = special.ndtr(-np.abs(score))
        return np.where(score > 0, self.law.tail_error(tail, True), self.law.tail_error(tail, False))

    def tails(self, x: Doubles, upper: bool) -> tuple[Doubles, Doubles]:
        tail = self.law.tail_at(x, 0.0, upper)
        return tail, self.law.tail_error(tail, upper) + 4 * EPSILON * tail


class Table(Variable):
    """The score as Chebyshev series on panels, fitted to tails that are dear to compute.

    A tail is held to a relative `tolerance`, or to the absolute `allowance` where that is more. The panels divide a
    coordinate t in which ends lie at infinity, so that the powers and exponentials that tails are made of are smooth.
    """

    def __init__(
        self,
        tails: Tails,
        support: tuple[float, float],
        corners: Iterable[float],
        quartiles: Doubles,
        tolerance: float,
        allowance: float,
    ) -> None:
        (self.low, self.high), self._tails, self._floor = support, tails, max(allowance * 1e-4, 1e-305)
        self.corners = tuple(x for x in corners if self.low < x < self.high)
        self._centre, self._scale = quartiles[1], (quartiles[2] - quartiles[0]) / 2 or abs(quartiles[1]) or 1.0
        # An end that is far away bends nothing, and to measure from it would cost digits.
        self._ends = [end if abs(end - self._centre) < 1e3 * self._scale else None for end in support]
        panels, pending = list[list[Doubles]](), self._first_panels(quartiles)
        while len(pending):
            middle, half = pending.mean(axis=1), np.diff(pending)[:, 0] / 2
            t = middle[:, None] + half[:, None] * _NODES
            scores, errors = self._scores_at(t)
            series, bell = scores @ _TO_SERIES, double.phi(scores)
            misfit = np.abs(series[:, -3:]).sum(axis=1, keepdims=True)
            allowed = tolerance * special.ndtr(-np.abs(scores)) + allowance + 2 * errors
            is_rough = (misfit * bell > allowed).any(axis=1) & (half > 1e-13 * (1 + np.abs(middle)))
            is_rough &= sum(len(own[0]) for own in panels) + len(pending) + is_rough.sum() < _MOST_PANELS
            panels.append([own[~is_rough] for own in (t, scores, series, misfit * bell + errors)])
            pending = np.stack([pending[:, 0], middle, middle, pending[:, 1]], axis=1)[is_rough].reshape(-1, 2)
        t, scores, series, errors = map(np.concatenate, zip(*panels, strict=True))
        order = np.argsort(t[:, 0])
        self._edges, self._series = np.append(t[order, 0], t.max()), series[order].T.copy()
        self._slopes = chebyshev.chebder(self._series) / (np.diff(self._edges) / 2)
        self._t, self._scores = t[order].ravel(), np.maximum.accumulate(scores[order].ravel())
        padded = np.pad(errors[order].ravel(), 1, "edge")
        self._errors = np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]]) + self._floor

    def _to_t(self, x: Any) -> Any:
        low, high = self._ends
        if low is None and high is None:
            return np.arcsinh((x - self._centre) / self._scale)
        rise = self._scale if low is None else np.maximum(x - low, 0.0)
        return np.log(rise / (self._scale if high is None else np.maximum(high - x, 0.0)))

    def _from_t(self, t: Any) -> Any:
        low, high = self._ends
        if low is None:
            return self._centre + self._scale * np.sinh(t) if high is None else high - self._scale * np.exp(-t)
        if high is None:
            return low + self._scale * np.exp(t)
        return np.where(t < 0, low + (high - low) * special.expit(t), high - (high - low) * special.expit(-t))

    def _scores_at(self, t: Doubles) -> tuple[Doubles, Doubles]:
        x, scores, errors = self._from_t(t), np.empty(t.shape), np.empty(t.shape)
        for upper in (False, True):
            if (side := (x > self._centre) == upper).any():
                tail, errors[side] = self._tails(x[side], upper)
                scores[side] = special.ndtri(np.clip(tail + self._floor, self._floor, 1 - 1e-15)) * (-1) ** upper
        return scores, errors

    def _first_panels(self, quartiles: Doubles) -> Doubles:
        """Ever wider ones, out to where each tail is nothing."""
        low, centre, high = self._to_t(quartiles).clip(-300, 300)
        steps, edges = max(min(high - low, 2.0), 1e-4) * (2.0 ** np.arange(1, 24) - 1) * 0.61, [centre + 0.0]
        for way in (-1, 1):
            for block in np.split(np.unique((centre + way * steps).clip(-600, 600))[::way], [3, 5, 8]):
                is_nothing = special.ndtr(-way * self._scores_at(block)[0]) < 4 * self._floor
                edges += list(block[: np.argmax(is_nothing) + 1] if is_nothing.any() else block)
                if is_nothing.any():
                    break
        edges += [t for t in self._to_t(np.array(self.corners)) if min(edges) < t < max(edges)]
        return np.lib.stride_tricks.sliding_window_view(np.unique(edges), 2)

    def _summed(self, series: Doubles, t: Any, panel: Any) -> Any:
        """Clenshaw's recurrence, which takes one row of coefficients at a time and so stays in the cache."""
        start, stop = self._edges[panel], self._edges[panel + 1]
        twice, last, before = 2 * (2 * t - start - stop) / (stop - start), 0.0, 0.0
        for row in series[:0:-1]:
            last, before = row[panel] + twice * last - before, last
        return series[0][panel] + twice / 2 * last - before

    def score(self, x: Any) -> Any:
        t = self._to_t(x)
        inside = np.clip(t, self._edges[0], self._edges[-1])
        panel = np.clip(np.searchsorted(self._edges, inside) - 1, 0, len(self._edges) - 2)
        return np.where(t == inside, self._summed(self._series, inside, panel), (t - inside) * np.inf)

    def value(self, score: Any) -> Any:
        node = np.clip(np.searchsorted(self._scores, score), 1, len(self._t) - 1)
        low, high, panel = self._t[node - 1], self._t[node], node // len(_NODES)
        t = np.interp(score, self._scores, self._t).clip(low, high)
        for _ in range(6):  # Newton's method, kept between two neighbouring nodes
            miss = self._summed(self._series, t, panel) - score
            low, high = np.where(miss < 0, t, low), np.where(miss > 0, t, high)
            step = t - miss / self._summed(self._slopes, t, panel)
            t = np.where((low <= step) & (step <= high), step, (low + high) / 2)
            if not np.any((np.abs(miss) > 1e-8) & (low < high)):
                break
        return self._from_t(t)

    def doubt(self, score: Any) -> Any:
        return np.interp(score, self._scores, self._errors)


def variable_of(law: Quantity) -> Variable:
    """A law whose quantiles take a search is tabulated once."""
    is_searched = type(law).at_score in (Quantity.at_score, Beta.at_score)
    return _WithTable(law) if is_searched and law.quantile_cost > 1 else OfFamily(law)


class _WithTable(OfFamily):
    def __init__(self, law: Quantity) -> None:
        super().__init__(law)
        quartiles = super().value(np.array([-0.67, 0.0, 0.67]))
        self._table = Table(self._rounded_tails, (self.low, self.high), self.corners, quartiles, 1e-13, 1e-300)

    def _rounded_tails(self, x: Doubles, upper: bool) -> tuple[Doubles, Doubles]:
        (tail, error), (moved, _) = (self.tails(x + step, upper) for step in (0.0, 4 * np.spacing(x)))
        return tail, error + np.abs(moved - tail) + 4 * EPSILON * np.abs(special.xlogy(tail, tail))

    def value(self, score: Any) -> Any:
        return self._table.value(score)

    def score(self, x: Any) -> Any:
        return self._table.score(x)

    def doubt(self, score: Any) -> Any:
        return self._table.doubt(score)
