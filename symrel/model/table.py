"""The running integral of a positive function, tabulated so that both tails keep their digits.

SciPy's quadratures give one area a call. A distribution needs the area up to thousands of points, and its inverse.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from symrel.model.double import EPSILON
from symrel.model.integrand import Sampled, Written
from symrel.model.power_law import PowerLaw, power_law

_NODES = chebyshev.chebpts1(20)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)).T
_ENDS = np.array([-1.0, 1.0]) * (1 - 1e-12)
_AT_ENDS = chebyshev.chebvander(_ENDS, len(_NODES) - 1).T
_MOST_PANELS = 4000

Integrand = Sampled | Written
End = tuple[float, float, float, PowerLaw]  # the anchor, the offsets at which the law starts and ends, and the law


def _arms(function: Integrand, breaks: Sequence[float]) -> Iterator[tuple[float, int, float]]:
    """Each break serves as the anchor half of the way to the next: the break, the direction and the reach."""
    for low, high in pairwise(map(float, breaks)):
        reach = function.gap(low, high) / 2 if np.isfinite(high - low) else np.inf
        yield from ((anchor, sign, reach) for anchor, sign in ((low, 1), (high, -1)) if np.isfinite(anchor) and reach)


def _lay_out(
    function: Integrand, anchor: float, sign: int, reach: float, per_octave: int, depth: int
) -> tuple[Any, list[End]]:
    """Edges that halve their distance to the anchor, and so cover every unit of measure, and the laws beyond them."""
    top = int(min(np.ceil(np.log2(reach)) - 1, 1020))
    steps = np.ldexp(1.0, np.arange(top, max(top - depth, -1020), -1))
    steps = steps[steps >= function.nearest(anchor)]
    value, error = function(anchor, sign * steps)
    near, far, ends = 0.0, min(reach, 2.0**1020), []
    if reach == np.inf:  # areas that die out and then grow without bound come from an overflow
        weight = np.nan_to_num(np.abs(value * steps), posinf=0)[::-1]
        dead = (weight < 1e-30 * np.maximum.accumulate(weight)) & (np.maximum.accumulate(weight[::-1])[::-1] > 1e30)
        if dead.any():
            steps, value, error = (column[::-1][: dead.nonzero()[0][-1] + 1][::-1] for column in (steps, value, error))
            far = steps[0]
    # Next to the anchor a function either is exact, or rounds its argument.
    laws = [power_law(steps, value, error + blur * value * function.nearest(anchor) / steps) for blur in (0, 1)]
    if law := min(filter(None, laws), key=lambda law: law.doubt[-1], default=None):
        near = steps[law.start]
        ends.append((anchor, sign * near, 0.0, law))
    if reach == np.inf and (law := power_law(steps[::-1], value[::-1], error[::-1])):
        far = steps[::-1][law.start]
        ends.append((anchor, sign * far, sign * reach, law))
    if per_octave == 1:  # where three samples in a row are nothing, one panel will do for many octaves
        steps = steps[np.convolve(np.append(np.abs(value) > 0, False), np.ones(5))[2:-3] > 0]
    edges = np.outer(steps, np.exp2(np.arange(per_octave) / per_octave)).ravel()
    return np.sort(sign * np.append([near, far], edges[(edges > near) & (edges < far)])), ends


def _panels(function: Integrand, anchor: Any, left: Any, right: Any) -> list[Any]:
    """Splits panels until each is right relative to its own area: anchor, left edge, half width, series, error."""
    done: list[tuple[Any, ...]] = []
    before = np.full(len(left), np.inf)
    while len(left):
        half = (right - left) / 2
        values, noise = function(anchor[:, None], (left + half)[:, None] + half[:, None] * np.append(_NODES, _ENDS))
        # Far out a formula gives inf * 0. The caller checks the total area, which any real loss spoils.
        known = np.isfinite(values)
        coarse = np.where(known & (values != 0), np.maximum(noise, 5e-324), np.where(known, noise, 0.0))
        values, noise = np.where(known, values, 0.0) * half[:, None], 2 * half * coarse.mean(axis=1)
        series, top = values[:, :-2] @ _TO_COEFFICIENTS, np.abs(values).max(axis=1)
        missed = np.abs(series @ _AT_ENDS - values[:, -2:]).max(axis=1)
        error = np.maximum(np.abs(series[:, -4:]).sum(axis=1), missed / 64)
        steep = top > 100 * np.abs(values).min(axis=1) + 1e3 * noise
        # A kink spoils one half of a panel and noise spoils both; splitting noise gains nothing.
        relative = error / top
        stalled = (relative > before / 8) & (relative < 1e-6)
        noisy = stalled & np.roll(stalled, len(left) // 2)
        split = (steep | (error > 4e-15 * top + noise)) & ~noisy & (top > 1e-305) & (half > 8 * EPSILON * np.abs(left))
        split &= len(done) < 60
        if split.sum() > _MOST_PANELS:  # the largest errors first
            split &= (error > np.sort(error[split])[-_MOST_PANELS // 8]) & (len(done) < 12)
        done.append(tuple(column[~split] for column in (anchor, left, half, series, error + noise)))
        middle, before, anchor = (left + half)[split], np.tile(relative[split], 2), np.tile(anchor[split], 2)
        left, right = np.concatenate([left[split], middle]), np.concatenate([middle, right[split]])
    return [np.concatenate(column) for column in zip(*done, strict=True)]


def _key(anchor: Any, offset: Any) -> Any:
    """Complex numbers sort by their real part first."""
    return anchor + 1j * np.clip(offset, -1e308, 1e308)


class Table:
    """Chebyshev panels between `breaks`, and power laws next to them, each measured from the nearest break."""

    def __init__(
        self,
        function: Callable[[Any], Any] | Integrand,
        breaks: Sequence[float],
        per_octave: int = 1,
        depth: int = 2040,
    ) -> None:
        function = function if isinstance(function, Integrand) else Sampled(function)
        arms = [(arm[0], *_lay_out(function, *arm, per_octave, depth)) for arm in _arms(function, breaks)]
        spans = np.hstack([[np.full(len(edges) - 1, anchor), edges[:-1], edges[1:]] for anchor, edges, _ in arms])
        anchor, left, half, series, error = _panels(function, spans[0], spans[1], spans[2])
        ends = [end for _, _, found in arms for end in found]
        rows = [
            (at, min(start, stop), start, law.rate * (-1 if stop else 1), law.area, law.error(law.area))
            for at, start, stop, law in ends
        ]
        partial = chebyshev.chebint(series.T, lbnd=-1)
        # A law's row holds where it starts in place of a half width, and the power of the offset that its area is.
        columns = np.hstack([[anchor, left, half, 0 * half, partial.sum(axis=0), error], np.reshape(rows, (-1, 6)).T])
        order = np.argsort(_key(columns[0], columns[1]))
        self._anchor, self._left, self._half, self._power, self._area, error = columns[:, order]
        self._keys, self._anchors = _key(self._anchor, self._left), np.unique(self._anchor)
        self._series = np.pad(series.T, ((0, 0), (0, len(ends))))[:, order]
        self._partial = chebyshev.chebint(self._series, lbnd=-1), -chebyshev.chebint(self._series, lbnd=1)
        area = self._area
        self._whole = np.append(0, np.cumsum(area))[:-1], np.append(np.cumsum(area[::-1])[::-1], 0)[1:]
        self._outer_laws = [ends[row - len(left)][3] if row >= len(left) else None for row in order[[0, -1]]]
        self._errors = [np.cumsum(error[::way]) + self._cut_off(way, breaks) for way in (1, -1)]
        self.total, self.least, self.total_error = float(area.sum()), float(area.min()), float(error.sum())

    def _cut_off(self, way: int, breaks: Sequence[float]) -> float:
        """What may lie beyond the last area at one end, if an overflow or a rounding has made zeros of it."""
        row = np.arange(len(self._area))[::way][np.argmax(self._area[::way] > 0)]
        if self._power[row] or (self._anchor[row] in breaks[1:-1] and abs(self._left[row]) < 4 * self._half[row]):
            return 0.0
        guess = abs(self._area[row] / self._half[row]) * max(abs(self._left[row]), self._half[row])
        return float(guess) if guess < 1e-14 else 0.0  # more than that shows in the total

    def _faces(self, row: Any, upper: Any) -> Any:
        """Whether a law's own end lies on the side that is asked for."""
        return (self._half[row] * self._power[row] < 0) == upper

    def integral(self, x: Any, upper: bool, offset: Any = 0.0) -> Any:
        """The area above x + offset if upper, else below it."""
        nearest = self._anchors[np.searchsorted(self._anchors[:-1] / 2 + self._anchors[1:] / 2, x + offset)]
        row = np.maximum(np.searchsorted(self._keys, _key(nearest, (x - nearest) + offset), side="right") - 1, 0)
        offset, power = (x - self._anchor[row]) + offset, self._power[row]
        position = np.clip((offset - self._left[row]) / self._half[row] - 1, -1, 1)
        part = chebyshev.chebval(position, self._partial[upper][:, row], tensor=False)
        part = np.where(position == (1 if upper else -1), 0, part)
        if power.any():
            ratio = np.maximum(offset / self._half[row], 0.0)
            share = np.where(self._faces(row, upper), ratio**power, -np.expm1(power * np.log(ratio)))
            part = np.where(power != 0, self._area[row] * np.clip(share, 0, 1), part)
        return np.maximum(self._whole[upper][row] + part, 0)

    def _row(self, area: Any, upper: bool) -> Any:
        """Where an area ends, counted from the end at which it starts."""
        return np.maximum(np.searchsorted(self._whole[upper][:: -1 if upper else 1], area) - 1, 0)

    def inverse(self, area: Any, upper: Any) -> tuple[Any, Any]:
        """The point, as anchor and offset, that has this area above it where upper, and elsewhere below it."""
        row = np.where(upper, len(self._area) - 1 - self._row(area, True), self._row(area, False))
        part = area - np.where(upper, self._whole[1][row], self._whole[0][row])
        share = np.where(part > 0, np.minimum(part / self._area[row], 1), 0.0)
        # Newton's method on the rising function, kept within a bracket.
        rising, series = np.where(upper, -self._partial[1][:, row], self._partial[0][:, row]), self._series[:, row]
        position = np.where(upper, 1 - 2 * share, 2 * share - 1)
        low, high = -np.ones_like(position), np.ones_like(position)
        for _ in range(60):
            miss = chebyshev.chebval(position, rising, tensor=False) + np.where(upper, part, -part)
            settled = ~(np.abs(miss) > 4 * EPSILON * self._area[row]) | (self._power[row] != 0) | (high - low < 1e-15)
            if settled.all():
                break
            low, high = np.where(miss < 0, position, low), np.where(miss < 0, high, position)
            step = position - miss / chebyshev.chebval(position, series, tensor=False)
            position = np.where(settled, position, np.where((step >= low) & (step <= high), step, (low + high) / 2))
        by_law = self._half[row] * np.where(self._faces(row, upper), share, 1 - share) ** (1 / self._power[row])
        by_panel = self._left[row] + self._half[row] * (position + 1)
        return self._anchor[row], np.where(self._power[row] != 0, by_law, by_panel)

    def error(self, area: Any, upper: bool) -> Any:
        """The estimated absolute error of an area that `integral` gave."""
        row, law = self._row(area, upper), self._outer_laws[upper]
        return np.where(row == 0, law.error(area), self._errors[upper][row]) if law else self._errors[upper][row]
