"""The helpers with which generated modules integrate, in logarithms. They are copied like those of runtime.py."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from symrel.targets.numpy.runtime import _EPSILON, Operand, Values


def _log_rise(u: Operand, log_u: Operand) -> Values:
    """log |1 - exp(-u)|, even where u underflows."""
    return np.where(log_u < -40, log_u, np.log(np.abs(np.expm1(-u))))


class _Stretch:
    """A range of integration in t, the logarithm of the distance from its end or of the odds between two."""

    def __init__(self, integrand: Any, low: Values, high: Values, parameters: Values) -> None:
        self.integrand, self.low, self.high, self.parameters = integrand, low, high, parameters
        self.centre, self.width = np.zeros(low.shape), np.full(low.shape, 88.0)
        self.peak, lost = np.full(low.shape, -np.inf), np.isnan(low) | np.isnan(high)
        (rows,) = (low < high)[:, 0].nonzero()
        grid = np.sinh(0.9 * np.arange(-8, 9)) * (8 / np.sinh(7.2))  # at first it is finest where peaks are usual
        for zoom in range(20):  # zoom in on the peak, wherever the unit of measure has put it
            if not len(rows):
                break
            steps = self.width[rows] * grid
            level = self.sample(rows, steps)[0][:, [0, *range(17), 16]]
            unknown, level = np.isnan(level), np.fmax(level, -np.inf)
            # Under a huge logarithm the slope of dx/dt is rounded away; this restores it, to break the ties.
            t = self.centre[rows] + steps
            lean = np.where(np.isfinite(high - low)[rows], -np.abs(t), t)
            best = (level[:, 1:-1] * (1 - _EPSILON * lean)).argmax(axis=1)[:, None]
            before, peak, after = (np.take_along_axis(level, best + k, 1) for k in range(3))
            self.centre[rows] = np.clip(self.centre[rows] + np.take_along_axis(steps, best, 1), -704, 704)
            # Where the integrand rises until it has no value, nothing says how far it goes on rising.
            walled = np.take_along_axis(unknown, best + [0, 2], 1).any(axis=1, keepdims=True) & (peak > -1e15)
            lost[rows] = walled & (np.abs(self.centre[rows]) < 700) | unknown.all(axis=1, keepdims=True)
            self.peak[rows] = np.maximum(self.peak[rows], peak)
            self.width[rows] *= np.diff(grid)[np.clip(best - (best < 8), 0, 15)]
            is_steep = peak - np.minimum(before, after) > 2 + 1e-14 * np.abs(peak)
            # All that can be seen may lie between the rounding of the end and an overflow, so look there too.
            unit = np.log(np.minimum(np.abs(low[rows]), np.abs(high[rows])))
            is_blind = (peak == -np.inf) & np.isinf(high - low)[rows] & (np.abs(unit) < 700) & (zoom == 0)
            self.centre[rows[is_blind[:, 0]], 0], self.width[rows[is_blind[:, 0]]] = unit[is_blind], 32
            rows, grid = (
                rows[(is_steep | (self.width[rows] > 16) & (peak > -np.inf) | is_blind)[:, 0]],
                np.arange(-8.0, 9),
            )
            self.width[rows] /= 8
        self.peak[lost] = np.nan

    def place(self, rows: NDArray[np.integer], steps: Values) -> tuple[Values, Values, Values]:
        """x as anchor + offset, which keeps its digits near an end, and dx/dt."""
        growth, low, high = np.exp(steps / 2), self.low[rows], self.high[rows]
        odds, bounded = np.exp(self.centre[rows]) * growth * growth, np.isfinite(high - low)
        if not bounded.any():
            return np.where(low > -np.inf, low, high), np.where(low > -np.inf, 1.0, -1.0) * odds, odds
        share, from_low = np.minimum(odds, 1) / (1 + odds), odds < 1
        distance = (high - low) * share
        if not bounded.all():
            distance, from_low = np.where(bounded, distance, odds), np.where(bounded, from_low, low > -np.inf)
            share = np.where(bounded, share, 0)
        return np.where(from_low, low, high), np.where(from_low, distance, -distance), distance * (1 - share)

    def sample(self, rows: NDArray[np.integer], steps: Values) -> tuple[Values, Values]:
        """log |integrand dx/dt| or NaN, and its sign."""
        anchor, offset, slope = self.place(rows, steps)
        level, sign = self.integrand(anchor, offset, *self.parameters[:, rows])
        level = level + np.log(slope)
        level[(level == np.inf) | (slope == 0)] = np.nan
        return level, sign

    def area(self, scale: Values) -> Values:
        """The integral, that of its absolute value and the error, over exp(scale): a double-exponential rule."""
        result = np.zeros((3, len(scale)))
        (rows,) = (self.peak > scale - 60)[:, 0].nonzero()
        if not len(rows):
            return result
        width, scale, slack = 2 * self.width[rows], scale[rows], 4 * _EPSILON * np.abs(scale[rows, 0])
        probes = width * np.sinh(np.arcsinh(1500 / width) * np.linspace(-1, 1, 41))
        level = self.sample(rows, probes)[0]
        live = level > np.minimum(scale - 45, self.peak[rows] - 4)
        live[:, 20] = True
        # Far out the steps are long, so that two sums can agree by chance over a small bend there.
        far = np.abs(probes[:, 1:-1])  # a logarithm's pole bends it too, but gently and as 1/far
        bends = (np.abs(np.diff(np.diff(level) / np.diff(probes))) > 0.01 + 0.5 / far) & (far > 10)
        fewest = 400 * (bends & live[:, 1:-1]).any(axis=1)
        first, last = (np.maximum(live.argmax(axis=1) - 1, 0), np.minimum(41 - live[:, ::-1].argmax(axis=1), 40))
        left, right = (abs(np.take_along_axis(probes, end[:, None], 1)) for end in (first, last))
        # A flank that ends in a cliff gets even steps, and a long one steps that grow.
        slope = np.minimum(width / 4, np.minimum(left, right) / 6)
        left, right = ((reach - 4 * slope) / np.expm1(4) for reach in (left, right))
        # An inner integral sees x rounded. No rule gets under that noise, and rounding the inputs does as much.
        ends = np.abs([self.low[rows], self.high[rows]])
        blur = (_EPSILON * ends.min(axis=0) / abs(self.place(rows, 0 * width)[1]) / np.minimum(width, 1))[:, 0]
        places, count = np.arange(1, 30) / 30, 30
        while len(rows):
            u = 8 * places - 4
            level, sign = self.sample(rows, slope * u + right * np.expm1(u) - left * np.expm1(-u))
            weights = (slope + right * np.exp(u) + left * np.exp(-u)) * (8 / count)
            sizes = np.exp(np.minimum(level - scale, 50)) * weights
            # A node without a value counts as 0 only beside nodes that are negligible.
            edge, (before, size, last_change) = 0.0, result[:, rows]
            if (unknown := np.isnan(sizes)).any():
                sizes[unknown] = 0
                edge = count * (sizes[:, 1:] * unknown[:, :-1] + sizes[:, :-1] * unknown[:, 1:]).sum(axis=1)
            added = sizes.sum(axis=1)
            total = before / 2 + (np.where(sizes > 0, sizes * sign, 0).sum(axis=1) if np.ndim(sign) else sign * added)
            size, change = size / 2 + added, np.abs(total - before)
            change[(change < blur * size) & (3 * change > last_change) & (count > 400)] = 0
            more = ((change > (2e-14 + slack) * np.maximum(size, 0.1)) | (count < fewest)) & (count < 3800)
            change[~more & (edge > (1e-12 + slack) * np.maximum(size, 0.1))] = np.inf
            result[:, rows] = total, size, change
            kept = rows, slope, left, right, scale, slack, blur, fewest
            rows, slope, left, right, scale, slack, blur, fewest = kept if more.all() else (p[more] for p in kept)
            places, count = (np.arange(count) + 0.5) / count, 2 * count
        return result


def _integrate(parameters: tuple[Values, ...], *pieces: Any, least: float = -np.inf) -> tuple[Values, Values]:
    """log |sum| and the sign of a sum of pieces: (integrand, low, high, landmarks...), or (log |term|, sign)."""
    ends = [end for piece in pieces for end in piece if not callable(end)]
    shape = np.broadcast_shapes((1,), *(np.shape(value) for value in (*parameters, *ends)))
    logarithm, sign = np.empty((2, int(np.prod(shape))))
    for start in range(0, len(sign), 768):
        block = slice(start, start + 768)

        def column(value: Values, block: slice = block) -> Values:
            return np.broadcast_to(value, shape).flat[block].astype(np.float64)[:, None]

        stretches, terms = ([], [(column(piece[0]), column(piece[1])) for piece in pieces if not callable(piece[0])])
        for integrand, low, high, *marks in (piece for piece in pieces if callable(piece[0])):
            cuts = np.sort(
                [column(np.minimum(np.maximum(np.fmax(mark, low), low), high)) for mark in (low, high, *marks)], axis=0
            )
            columns = np.array([column(parameter) for parameter in (low, *parameters)])[1:]
            stretches += [_Stretch(integrand, cuts[k], cuts[k + 1], columns) for k in range(len(cuts) - 1)]
        scale = np.max([s.peak + np.log(s.width) for s in stretches] + [level for level, _ in terms], axis=0)
        total, size, error = sum((stretch.area(scale) for stretch in stretches), np.zeros((3, len(scale))))
        total = total + sum(np.where(level == -np.inf, 0, s * np.exp(level - scale))[:, 0] for level, s in terms)
        converged = error <= (1e-10 + 100 * _EPSILON * np.abs(scale[:, 0])) * np.maximum(size, 0.1)
        value = np.where(converged | (scale[:, 0] < least), scale[:, 0] + np.log(np.abs(total)), np.nan)
        logarithm[block] = np.where(np.abs(scale[:, 0]) > 1e15, scale[:, 0], value)  # there the peak says it all
        sign[block] = np.sign(total)
    return logarithm.reshape(shape), sign.reshape(shape)


def _integral(parameters: tuple[Values, ...], *pieces: tuple[Any, ...]) -> Values:
    logarithm, sign = _integrate(parameters, *pieces, least=-720)  # below this only smallness is promised
    return sign * np.exp(logarithm)


def _log_integral(parameters: tuple[Values, ...], *pieces: tuple[Any, ...]) -> Values:
    """NaN near 0, where the logarithm of an integral has only absolute accuracy."""
    logarithm = _integrate(parameters, *pieces)[0]
    return np.where(logarithm < -0.5, logarithm, np.nan)
