"""Many integrals at once, in extended doubles, each with an estimate of its error.

A stretch between two marks is scouted in t, the logarithm of the odds between its ends or of the distance from its only
end. Gauss-Legendre panels then cover what matters: even in t, or in x itself where they reach an end that is regular.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from symrel.numerics import gauss
from symrel.numerics.extended import EPSILON, LOWEST, ONE, Array, Real, Scaled, from_raw, pair_sum
from symrel.numerics.multiple import from_man_exp

ROUGH = 1.0  # the tolerance at which the scouting alone answers
_ORDER = 24
_LADDER = np.array([-1600, -250, -70, -30, -10, -3, 0, 3, 10, 30, 70, 250, 1600], Real)
_CUTS = np.array([0, 2.5, 10, 50, np.inf], Real)  # of the panels in t, from the peak
_BLOCK = 8192  # nodes at a time
_MOST_ROUNDS, _MOST_PANELS = 14, 80


class Nodes(NamedTuple):
    """x = low + offset where `from_low`, else high + offset. Each line of nodes belongs to one of the integrals."""

    rows: Array
    low: Array
    high: Array
    from_low: Array
    offset: Array


class Integrand(Protocol):
    def __call__(self, nodes: Nodes, tolerance: float, floor: Array) -> Scaled:
        """An integral inside it may be off by `tolerance` times the larger of the value and exp(floor)."""


class _Rule(NamedTuple):
    places: Array  # in (0, 1): the nodes, and then probes next to the ends
    weights: Array
    coefficients: Array  # give the Legendre coefficients, in pairs, at two degrees
    to_probes: Array  # interpolates


@cache
def _rule(*halvings: int) -> _Rule:
    exact = gauss.rule(_ORDER, 96)
    nodes, weights, *rows = (
        np.array([from_raw(from_man_exp(entry, -97)) for entry in row])
        for row in (exact.nodes, exact.weights, *exact.coefficients[2:])
    )
    nodes, near = nodes + 0.5, ONE / 2.0 ** np.array(halvings)
    probes = np.concatenate([near, 1 - near])
    barycentric = (-1) ** np.arange(_ORDER) * np.sqrt(nodes * (1 - nodes) * weights) / (probes[:, None] - nodes)
    to_probes = barycentric / barycentric.sum(axis=1, keepdims=True)
    return _Rule(np.concatenate([nodes, probes]), weights, np.array(rows, float).T, to_probes.astype(float).T)


@dataclass
class _Stretches:
    function: Integrand
    rows: Array
    low: Array
    high: Array
    length: Array  # of a bounded one; of another, the distance at t = 0
    is_bounded: Array

    def __post_init__(self) -> None:
        self.has_value = np.zeros(len(self.rows), bool)  # anywhere that it was scouted

    def sample(self, own: Array, below: Array, above: Array, weight: Array, tolerance: float, floor: Array) -> Scaled:
        """weight * length * integrand, at the shares `below` and `above` of the length from the two ends."""
        parts, lines = [], max(_BLOCK // below.shape[1], 1)
        for block in (slice(start, start + lines) for start in range(0, len(own), lines)):
            low, high, length = (part[own[block], None] for part in (self.low, self.high, self.length))
            from_low = np.where(self.is_bounded[own[block], None], below[block] < 0.5, np.isfinite(low.real))
            offset = length * np.where(
                from_low, below[block], np.where(np.isfinite(low.real), -above[block], -below[block])
            )
            size = weight[block] * length
            least = floor[block, None] - np.frexp(size)[1] * np.log(2)
            value, level, error = self.function(
                Nodes(self.rows[own[block]], low, high, from_low, offset), tolerance, least
            ).filled()
            parts.append(np.broadcast_arrays(value * size, level, error * size))
        return Scaled(*map(np.concatenate, zip(*parts, strict=True)))

    def shares(self, own: Array, t: Array) -> tuple[Array, Array]:
        """The shares of the length to each end. Their product is dx/dt over the length."""
        odds = np.exp(t)
        above = np.where(self.is_bounded[own, None], 1 / (1 + odds), ONE)
        return odds * above, above

    def levels(self, own: Array, t: Array, floor: Array) -> Array:
        """The logarithm of the area per unit of t."""
        below, above = self.shares(own, t)
        value, level, error = self.sample(own, below, above, below * above, ROUGH, floor)
        fraction, twos = np.frexp(abs(value) + np.where(value == 0, error, 0))
        found = level + (np.log(fraction.astype(float)) + twos * np.log(2))
        self.has_value[own] |= (found < np.inf).any(axis=1)
        return np.where(found < np.inf, np.maximum(found, LOWEST), LOWEST)


class _Panels(NamedTuple):
    own: Array  # the stretch
    start: Array  # in t. A panel with an infinite end is even in x.
    stop: Array

    def where(self, test: Array) -> "_Panels":
        return _Panels(*(part[test] for part in self))


def _joined(*groups: _Panels) -> _Panels:
    return _Panels(*map(np.concatenate, zip(*groups, strict=True)))


class _Integration:
    def __init__(self, stretches: _Stretches, floor: Array, tolerance: float) -> None:
        self.stretches, self.floor, self.tolerance = stretches, floor, tolerance
        self.rows, self.all = stretches.rows, np.arange(len(stretches.rows))
        self.margin = 5 - np.log(tolerance)  # what lies this far under the area is left out
        self.ladder = stretches.levels(self.all, np.tile(_LADDER, (len(self.all), 1)), floor[self.rows])
        # Under a huge logarithm the slope of dx/dt is rounded away, so ties go to the middle.
        best = (self.ladder - EPSILON * abs(self.ladder) * np.log1p(abs(_LADDER)))[:, 1:-1].argmax(axis=1)
        around = best[:, None] + np.arange(3)
        self.bracket, self.heights = _LADDER[around], np.take_along_axis(self.ladder, around, 1)
        heights = self.ladder[:, 4:9] + abs(_LADDER[4:9])
        self.is_even = (
            stretches.is_bounded & (np.ptp(heights, axis=1) < 24) & (abs(best - 5) < 2) & (heights[:, 2] > LOWEST / 2)
        )
        self.climb()

    def by_row(self, levels: Array) -> Array:
        top = np.full(len(self.floor), LOWEST)
        np.maximum.at(top, self.rows, levels)
        return top

    def climb(self) -> None:
        """Narrows each bracket on its peak, unless that cannot matter."""
        own = self.all[~self.is_even]
        for _ in range(72):
            t, level = self.bracket[own], self.heights[own]
            target = np.maximum(self.by_row(self.heights[:, 1]), self.floor)[self.rows[own]]
            drop = level[:, 1] - level.min(axis=1)
            going = (drop > 8 + 1e-17 * abs(level[:, 1])) & (level[:, 1] + 4 * drop > target - 40)
            if not len(own := own[going]):
                break
            t, level = (np.repeat(part[going], 2, axis=1)[:, :5] for part in (t, level))
            t[:, 1::2] = (t[:, :-1:2] + t[:, 2::2]) / 2
            level[:, 1::2] = self.stretches.levels(own, t[:, 1::2], target[going] - 40)
            best = np.array([1, 0, 2])[level[:, [2, 1, 3]].argmax(axis=1)]
            around = best[:, None] + np.arange(3)
            self.bracket[own], self.heights[own] = (np.take_along_axis(part, around, 1) for part in (t, level))
        self.peak, self.width = self.bracket[:, 1], np.maximum(np.ptp(self.bracket, axis=1) / 4, EPSILON)
        self.areas = self.heights[:, 1] + np.log(self.width.astype(float))
        self.scale = self.by_row(self.areas)
        self.target = np.maximum(self.scale, self.floor)[self.rows]

    def reach(self, own: Array, side: Array) -> Array:
        """How far in t it matters, from the peak to one side."""
        least, width = self.target[own] - self.margin, self.width[own]
        distances = side[:, None] * (_LADDER - self.peak[own, None])
        near = np.where(self.ladder[own] > least[:, None], distances, 0).max(axis=1, initial=0)
        far = np.where(distances > near[:, None], distances, 3200).min(axis=1)
        near, far = (np.arcsinh((part / width).astype(float)) for part in (near, far))
        while len(going := np.flatnonzero(far - near > 0.3)):
            middle = (near[going] + far[going]) / 2
            t = self.peak[own[going]] + side[going] * width[going] * np.sinh(middle)
            matters = self.stretches.levels(own[going], t[:, None], least[going])[:, 0] > least[going]
            near[going[matters]], far[going[~matters]] = middle[matters], middle[~matters]
        return width * np.sinh(far)

    def flanks(self, own: Array, side: Array) -> _Panels:
        """Panels in t, of growing length."""
        reach = self.reach(own, side)[:, None]
        cuts = self.peak[own, None] + side[:, None] * np.where(reach > 2 * _CUTS, _CUTS, reach)
        starts, stops = np.minimum(cuts[:, :-1], cuts[:, 1:]), np.maximum(cuts[:, :-1], cuts[:, 1:])
        panels = _Panels(np.repeat(own, len(_CUTS) - 1), starts.ravel(), stops.ravel())
        return panels.where(panels.start < panels.stop)

    def cover(self, own: Array, clearances: Array) -> _Panels:
        """First panels. `clearances` are the distances from each end of each stretch to a pole, over the length."""
        is_whole = self.is_even[own] & (clearances[:, own] > 0.1).all(axis=0)
        whole, own = own[is_whole], own[~is_whole]
        side, own = np.repeat([-1, 1], len(own)), np.tile(own, 2)
        peak, bounded = self.peak[own], self.stretches.is_bounded[own]
        beyond = side[:, None] * (_LADDER - peak[:, None]) > 6
        is_regular = (beyond & (self.ladder[own] > self.heights[own, 1:2] - 32)).any(axis=1)
        is_regular &= np.where(bounded, side * peak > -1, side < 0)
        is_regular &= clearances[(side + 1) // 2, own] > 0.1 * np.exp(-side * peak)
        ends = np.sort([peak, side * np.inf], axis=0)
        return _joined(
            _Panels(whole, np.full(len(whole), -np.inf, Real), np.full(len(whole), np.inf, Real)),
            _Panels(own, *ends).where(is_regular),
            self.flanks(own[~is_regular], side[~is_regular]),
        )

    def measured(self, panels: _Panels, in_x: bool) -> Array:
        """Of each panel, over exp(scale): the area, the error of the rule, and that of the integrand."""
        (own, start, stop), rule = panels, _rule(13, 22, 50) if in_x else _rule(50)
        if not len(own):
            return np.zeros((3, 0), Real)
        if in_x:
            below, above = self.stretches.shares(own, np.clip(np.stack([start, stop], axis=1), -4000, 4000))
            span = np.where(np.isinf(start)[:, None], below[:, 1:], above[:, :1])
            below, above = below[:, :1] + span * rule.places, above[:, 1:] + span * (1 - rule.places)
            weight = np.broadcast_to(span, below.shape)
        else:
            span = (stop - start)[:, None]
            below, above = self.stretches.shares(own, start[:, None] + span * rule.places)
            weight = span * below * above
        value, level, error = self.stretches.sample(own, below, above, weight, self.tolerance, self.target[own])
        growth = np.exp(np.clip(level - self.scale[self.rows[own], None], -4000, 4000))
        values, noise = value * growth, (error * growth)[:, :_ORDER] @ rule.weights
        area, top = values[:, :_ORDER] @ rule.weights, abs(values).max(axis=1) - 1 / LOWEST
        shape = ((values - area[:, None]) / top[:, None]).astype(float)
        before, last = abs(shape[:, :_ORDER] @ rule.coefficients).reshape(-1, 2, 2).max(axis=2).T + 1e-18
        # The rule is exact to twice its order, so carry the coefficients' decay on. Only the probes show a
        # cliff, or a weak singularity under a smooth part that decays faster.
        miss = abs(shape[:, :_ORDER] @ rule.to_probes - shape[:, _ORDER:]).max(axis=1)
        fault = np.maximum(last * np.minimum(last / before, 1) ** 3, miss * np.minimum(miss / last, 1) ** 3 / 30)
        return np.array([area, top * fault, noise])

    def refined(self, panels: _Panels) -> _Panels:
        """Halves. But where a panel in x fails at one end, that flank is taken in t."""
        ends = np.isinf(panels.start).astype(int) + np.isinf(panels.stop)
        (own, start, stop), flank = panels.where(ends != 1), panels.where(ends == 1)
        middle = np.where(np.isinf(start), self.peak[own], (start + stop) / 2)
        sides = np.where(np.isinf(flank.start), -1, 1)
        return _joined(_Panels(own, start, middle), _Panels(own, middle, stop), self.flanks(flank.own, sides))

    def result(self, clearances: Array) -> Scaled:
        count = len(self.floor)

        def summed(own: Array, parts: Array) -> Array:
            totals = np.zeros(count, Real)
            np.add.at(totals, self.rows[own], parts)
            return totals

        # Beyond 1e15 the peak says all that a logarithm can.
        is_live = (self.areas > self.target - self.margin) & (abs(self.areas) < 1e15)
        guesses = np.exp(np.maximum(self.areas - self.scale[self.rows], -4000)) * (self.heights[:, 1] > LOWEST)
        if self.tolerance == ROUGH:
            return Scaled(summed(self.all, guesses), self.scale)
        area = error = summed(self.all[~is_live], guesses[~is_live])
        is_endless = is_live & (self.ladder[:, [0, -1]].max(axis=1) > self.target - self.margin)
        error = error + summed(self.all, np.where(is_endless, ONE / EPSILON, 0))
        least = np.exp(np.clip(self.floor - self.scale, -4000, 4000))
        panels = self.cover(self.all[is_live & ~is_endless], clearances)
        size, spent = area, np.zeros(count)
        for rounds in range(_MOST_ROUNDS):
            in_x = np.isinf(panels.start) | np.isinf(panels.stop)
            found = np.empty((3, len(in_x)), Real)
            found[:, in_x], found[:, ~in_x] = (
                self.measured(panels.where(in_x), True),
                self.measured(panels.where(~in_x), False),
            )
            (value, fault, noise), rows = found, self.rows[panels.own]
            noise = noise + 2 * EPSILON * abs(self.scale[rows] * value)
            allowed = self.tolerance * np.maximum(size + summed(panels.own, abs(value)), least)
            spent += np.bincount(rows, minlength=count)
            fails = (
                (fault > np.maximum(allowed[rows], 4 * noise))
                & (spent[rows] < _MOST_PANELS)
                & (rounds < _MOST_ROUNDS - 1)
            )
            done = panels.own[~fails]
            area, size = area + summed(done, value[~fails]), size + summed(done, abs(value[~fails]))
            error = error + summed(done, (fault + noise)[~fails])
            if not fails.any():
                break
            panels = self.refined(panels.where(fails))
        return Scaled(area, self.scale, error)


def integrate(function: Integrand, marks: Array, poles: Array, turns: Array, tolerance: float, floor: Array) -> Scaled:
    """An integral for each row of rising `marks`, to `tolerance` times the larger of itself and exp(floor).

    The marks, the `poles` and the `turns` are pairs. Turns only suggest the scale of an endless stretch.
    """
    rows, columns = np.nonzero(marks[:, :-1] < marks[:, 1:])
    unknown = np.where(np.isnan(marks.real).any(axis=1), np.nan, 0).astype(Real)
    if not len(rows):
        return Scaled(unknown)
    low, high = marks[rows, columns], marks[rows, columns + 1]
    length = pair_sum(high, -low).real
    is_bounded, anchor = np.isfinite(length), np.where(np.isfinite(low.real), low, high)

    def nearest(points: Array, end: Array, other: bool) -> Array:
        gaps = abs((points[rows].real - end.real[:, None]) + (points[rows].imag - end.imag[:, None]))
        return np.where(gaps > 0 if other else gaps >= 0, gaps, np.inf).min(axis=1, initial=np.inf)

    for guess in (nearest(turns, anchor, True), nearest(marks, anchor, True), ONE):
        length = np.where(np.isfinite(length), length, guess)
    clearances = np.array([nearest(poles, end, False) / length for end in (anchor, high)])
    stretches = _Stretches(function, rows, low, high, length, is_bounded)
    found = _Integration(stretches, floor, tolerance).result(clearances)
    unknown[rows[~stretches.has_value]] = np.nan
    return found._replace(value=found.value + unknown)
