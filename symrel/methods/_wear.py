"""Fuzzy reliability of wear: the permitted wear is known from data, and weighted by a membership."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from symrel._errors import InputError
from symrel._usage import explained
from symrel.methods._bins import bin_numbers
from symrel.methods._inputs import interval, samples, single
from symrel.model.arrays import elementwise
from symrel.model.families import Normal
from symrel.model.quantity import read_count

SHAPES = {"linear": 1, "normal": 2, "parabolic": 2}  # the degree, or the number of parameters
_MOST_BINS = 10**6


@dataclass(frozen=True)
class Histogram:
    edges: Any
    counts: Any
    outside: int


@explained
@dataclass(frozen=True)
class PermittedWear:
    """The permitted wear between two ends. Both functions take arrays; the density need not add up to 1."""

    low: float
    high: float
    description: str
    _density: Callable[[Any], Any] = field(repr=False)
    _grade: Callable[[Any], Any] = field(repr=False)

    def density(self, wear: Any) -> Any:
        return elementwise(self._density, wear, "wear")

    def membership(self, wear: Any) -> Any:
        return elementwise(self._membership, wear, "wear")

    def _membership(self, wear: Any) -> Any:
        inside = np.clip(self._grade(np.clip(wear, self.low, self.high)), 0, 1)
        return np.where(wear <= self.low, 1.0, np.where(wear > self.high, 0.0, inside))


@dataclass(frozen=True)
class WearReliability:
    fuzzy: float
    """The paper's index. It is no probability, and can pass 1."""
    conventional: float
    relative_difference: float
    """(fuzzy - conventional)/fuzzy."""
    coefficient: float
    """C, the number of blocks over the sum of their memberships."""
    note: str
    midpoints: Any = field(repr=False)
    probabilities: Any = field(repr=False)
    memberships: Any = field(repr=False)
    reliabilities: Any = field(repr=False)
    """For each block, the probability that the wear stays below its midpoint."""
    contributions: Any = field(repr=False)


@explained
def histogram(data: Any, *, bins: int, region: tuple[float, float]) -> Histogram:
    """Equal bins, closed on the right as exact decimals; the first holds its left end too."""
    values, (low, high) = samples(data, "data"), interval(region, "region")
    bins = read_count(bins, "bins", 1, _MOST_BINS)
    counts = np.bincount(np.where(values == low, 1, bin_numbers(values, low, high, bins)), minlength=bins + 2)
    return Histogram(np.linspace(low, high, bins + 1), counts[1:-1], int(counts[0] + counts[-1]))


def _from_polynomial(density: Polynomial, low: float, high: float, description: str) -> PermittedWear:
    """A fitted polynomial may dip below 0; there the density is 0."""
    cuts = [low, *sorted(r.real for r in map(complex, density.roots()) if not r.imag and low < r.real < high), high]
    stretches, area = [(a, b) for a, b in pairwise(cuts) if density((a + b) / 2) > 0], density.integ()

    def above(x: Any) -> Any:
        return sum(area(b) - area(np.clip(x, a, b)) for a, b in stretches)

    return PermittedWear(low, high, description, lambda x: np.maximum(density(x), 0), lambda x: above(x) / above(low))


@explained
def fitted_wear(data: Any, *, shape: str, region: tuple[float, float], bins: int = 5) -> PermittedWear:
    """Fit a density to the data in a region. The membership of a value is the share of that density above it.

    A "linear" or "parabolic" density is fitted to a histogram of `bins` by least squares, and a "normal" one
    by the mean and standard deviation.
    """
    if shape not in SHAPES:
        raise InputError(f"shape must be one of {', '.join(SHAPES)}, not {shape!r}")
    values, (low, high) = samples(data, "data"), interval(region, "region")
    inside = values[(low <= values) & (values <= high)]
    if len(np.unique(inside)) <= SHAPES[shape]:
        raise InputError(
            f"only {len(np.unique(inside))} distinct value(s) lie from {low:g} to {high:g}: too few for this shape"
        )
    if shape == "normal":
        law = Normal(inside.mean(), inside.std(ddof=1))
        return PermittedWear(
            low, high, repr(law), law.pdf, lambda x: (law.sf(x) - law.sf(high)) / (law.sf(low) - law.sf(high))
        )
    counted = histogram(inside, bins=read_count(bins, "bins", SHAPES[shape] + 1, _MOST_BINS), region=region)
    heights = counted.counts / (len(inside) * np.diff(counted.edges))
    density = Polynomial.fit((counted.edges[1:] + counted.edges[:-1]) / 2, heights, SHAPES[shape])
    terms = " ".join(f"{c:+.6g}{['', ' x', ' x^2'][k]}" for k, c in enumerate(density.convert().coef))
    return _from_polynomial(density, low, high, terms.removeprefix("+"))


@explained
def published_wear(accuracy: str) -> PermittedWear:
    """The paper's Eqs. (1) to (3) for "high", "middle" and "low" accuracy, with wear as a fraction of the diameter."""
    if accuracy == "middle":
        law = Normal(0.0086, 0.00163)
        return PermittedWear(0.005, 0.013, "Eq. (2)", law.pdf, lambda x: 1 - 1.017 * law.cdf(x))
    if accuracy not in ("high", "low"):
        raise InputError(f'accuracy must be "high", "middle" or "low", not {accuracy!r}')
    is_high = accuracy == "high"
    grade = Polynomial([1.154, -409.46, 35766] if is_high else [2.633, -127.6, 152.4, -47.8])
    low, high = (0.00039, 0.005) if is_high else (0.013, 0.021)
    return PermittedWear(low, high, f"Eq. ({1 if is_high else 3})", -grade.deriv(), grade)


@explained
def wear_reliability(*, wear: Any, permitted: PermittedWear, blocks: int) -> WearReliability:
    """The block-wise fuzzy and conventional reliability of a random wear, Eqs. (6) to (13)."""
    if not isinstance(permitted, PermittedWear):
        raise InputError("permitted must come from fitted_wear or published_wear")
    blocks = read_count(blocks, "blocks", 1, _MOST_BINS)
    midpoints = permitted.low + (permitted.high - permitted.low) * (np.arange(blocks) + 0.5) / blocks
    heights, memberships = permitted.density(midpoints), permitted.membership(midpoints)
    if not (heights.sum() > 0 and memberships.sum() > 0):
        raise InputError("the density or the membership is 0 at every block's midpoint: take more blocks")
    probabilities, reliabilities = heights / heights.sum(), single(wear, "wear").cdf(midpoints)
    coefficient = float(blocks / memberships.sum())
    contributions = coefficient * memberships * probabilities * reliabilities
    fuzzy, conventional = float(contributions.sum()), float(probabilities @ reliabilities)
    note = "The fuzzy index is above 1: it is not a probability." * (fuzzy > 1)
    difference = (fuzzy - conventional) / fuzzy if fuzzy else float("nan")
    rows = midpoints, probabilities, memberships, reliabilities, contributions
    return WearReliability(fuzzy, conventional, difference, coefficient, note, *rows)
