"""An event's probability from scrambled Sobol points, drawn around its design points. The error is statistical."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from symrel._progress import PROGRESS
from symrel.model.arrays import Doubles

_SCRAMBLES = 16
_STANDARD_ERRORS = 6  # with 16 scrambles, Student's t exceeds this once in 40,000 times
_BLOCK = 4096
_MOST_VALUES = 1 << 26  # points times variables
_ENOUGH = 1e-4
_AXES = 64  # among all parts of the mixture, though each has at least three
_LEAST_EFFECTIVE = 300  # points that share the weight, below which the spread between scrambles says little
_GUARD = 0.1  # the share of the points that go to wider twins, which keeps every weight bounded


@dataclass(frozen=True)
class _Mixture:
    """Normal distributions in the space of the scores. Each is round, but for a few stretched axes."""

    shares: Doubles
    centres: Doubles
    widths: Doubles
    axes: Doubles  # by part, axis and variable
    stretches: Doubles

    def guarded(self) -> "_Mixture":
        wider = np.maximum(self.widths, 1.0) * (1 + 1.5 / np.sqrt(self.centres.shape[1]))
        shares = np.append((1 - _GUARD) * self.shares, _GUARD * self.shares)
        centres, axes, stretches = (np.concatenate([own, own]) for own in (self.centres, self.axes, self.stretches))
        return _Mixture(shares, centres, np.append(self.widths, wider), axes, stretches)

    def drawn(self, uniform: Doubles) -> Doubles:
        part = np.searchsorted(np.cumsum(self.shares)[:-1], uniform[:, 0])
        normal, axes = special.ndtri(uniform[:, 1:] + 2.0**-31), self.axes[part]
        along = np.einsum("nav,nv->na", axes, normal) * (self.stretches[part] - 1)
        scores: Doubles = self.centres[part] + self.widths[part, None] * (normal + np.einsum("na,nav->nv", along, axes))
        return scores

    def log_ratios(self, scores: Doubles) -> Doubles:
        """Of each part's density, with its share, to the standard normal one."""
        squares, size = (scores**2).sum(axis=1, keepdims=True), scores.shape[1]
        apart = squares - 2 * scores @ self.centres.T + (self.centres**2).sum(axis=1)
        for axis, stretch in zip(self.axes.swapaxes(0, 1), self.stretches.T, strict=True):
            apart -= (scores @ axis.T - (axis * self.centres).sum(axis=1)) ** 2 * (1 - stretch**-2)
        heights = np.log(self.shares) - size * np.log(self.widths) - np.log(self.stretches).sum(axis=1)
        ratios: Doubles = heights + (squares - apart / self.widths**2) / 2
        return ratios

    def fitted(self, scores: Doubles, terms: Doubles) -> "_Mixture":
        """Moved to where the probability was found, as far as the points can tell that from chance."""
        weights, size = special.softmax(self.log_ratios(scores), axis=1) * terms[:, None], scores.shape[1]
        totals = weights.sum(axis=0)
        centres, widths, axes, stretches = (
            own.copy() for own in (self.centres, self.widths, self.axes, self.stretches)
        )
        for part in np.flatnonzero(totals > 1e-9 * totals.sum()):
            own = weights[:, part] / totals[part]
            own, points = own[own > 1e-9], scores[own > 1e-9]
            noise, mean = size * (own @ own), own @ points  # the square of the mean's own error
            shift = mean - centres[part]
            centres[part] += shift * max(1 - noise / (shift @ shift), 0.0) / (1 + noise / 4)
            if noise < 1:
                variances, vectors = np.linalg.eigh((points - mean).T * own @ (points - mean))
                widths[part] = np.sqrt(np.quantile(variances, 0.3) * (1 + np.sqrt(noise))).clip(0.85, 3.0)
                count, edge = axes.shape[1], 1 + np.sqrt(noise)  # chance alone stretches that far
                ratios = variances[-count:] / widths[part] ** 2
                axes[part], stretches[part] = vectors.T[-count:], np.sqrt(np.where(ratios > edge, ratios, 1.0))
        return _Mixture((self.shares + totals / totals.sum()) / 2, centres, widths, axes, stretches)


def _tempered(terms: Doubles, count: int) -> Doubles:
    """Evened out until so many points share the weight. A fit to these goes part of the way."""
    even: Doubles = terms / terms.max()
    for _ in range(8):
        even = even**0.8 if even.sum() ** 2 < count * (even @ even) else even
    return even


def sampled(chance: Callable[[Doubles], Doubles], centres: Doubles, distances: Sequence[float]) -> tuple[float, float]:
    """The mean of `chance` over standard normal rows of scores, and a bound on its absolute error."""
    from scipy.stats import qmc  # which takes long to load

    size, nearness = centres.shape[1], special.softmax(special.log_ndtr(-np.array(distances)) / 2)
    ones = np.ones((len(centres), min(max(_AXES // len(centres), 3), size)))
    mixture = _Mixture(0.8 * nearness + 0.2 / len(centres), centres, ones[:, 0], np.zeros((*ones.shape, size)), ones)

    def terms_at(uniform: Doubles) -> tuple[Doubles, Doubles]:
        scores = (guarded := mixture.guarded()).drawn(uniform)
        return scores, chance(scores) * np.exp(-special.logsumexp(guarded.log_ratios(scores), axis=1))

    pilot, *scrambles = (qmc.Sobol(size + 1, rng=seed) for seed in range(_SCRAMBLES + 1))
    for _ in range(10):
        scores, terms = terms_at(pilot.random(4 * _BLOCK))
        mixture = mixture.fitted(scores, _tempered(terms, 50 * size)) if terms.max() > 0 else mixture
    sums, squares, largest, blocks, unit = np.zeros(_SCRAMBLES), 0.0, 0.0, 0, terms.max() or 1.0
    while True:
        for place, scramble in enumerate(scrambles):
            for _ in range(max(blocks, 1)):
                terms = terms_at(scramble.random(_BLOCK))[1] / unit
                sums[place] += terms.sum()
                squares, largest = squares + float(terms @ terms), max(largest, terms.max())
        blocks = max(2 * blocks, 1)
        count, whole = blocks * _BLOCK * _SCRAMBLES, sums.sum()
        error = _STANDARD_ERRORS * sums.std(ddof=1) * np.sqrt(_SCRAMBLES) + 2 * largest
        error = error if whole**2 > _LEAST_EFFECTIVE * squares else max(error, whole)
        PROGRESS.info("Sampling: %s points, relative error %.1e", f"{count:,}", error / whole if whole else 1)
        if error < _ENOUGH * whole or 2 * count * (size + len(centres) / 2 + 4) > _MOST_VALUES:
            return float(whole / count * unit), float(error / count * unit)
