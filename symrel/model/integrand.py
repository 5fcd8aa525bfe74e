"""A function of x at anchor + offset, with its error, also where that sum is no double."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from symrel.model import paired
from symrel.model.double import EPSILON
from symrel.model.formula import Formula
from symrel.model.paired import Pair


class Sampled:
    """A function that takes doubles. Between two of them it is a power of the distance from the anchor."""

    def __init__(self, function: Callable[[Any], Any], roundings: Callable[[Any, Any], Any] = lambda x, y: 1) -> None:
        """`roundings` says by how many the value y at x may be out."""
        self._function, self._roundings = function, roundings

    def nearest(self, anchor: float) -> float:
        """The least offset that tells anything."""
        return float(np.spacing(abs(anchor)))

    def gap(self, low: float, high: float) -> float:
        return high - low

    def __call__(self, anchor: Any, offset: Any) -> tuple[Any, Any]:
        anchor, offset = np.broadcast_arrays(anchor, offset)
        x = anchor + np.copysign(np.maximum(np.abs(offset), np.spacing(np.abs(anchor))), offset)
        value = np.array(self._function(x), dtype=np.float64)
        roundings = self._roundings(x, value)
        if (off := np.abs((x - anchor) - offset) > 4 * EPSILON * np.abs(offset)).any():
            x, anchor, offset = x[off], anchor[off], offset[off]
            beyond = np.nextafter(x, np.copysign(np.inf, offset))
            share = np.log(offset / (x - anchor)) / np.log1p((beyond - x) / (x - anchor))
            factor = (self._function(beyond) / value[off]) ** share
            value[off] *= np.where(np.isfinite(factor) & (factor > 0), factor, 1.0)
        return value, (EPSILON * np.abs(value) + 5e-324 * (value != 0)) * roundings


class Written:
    """A formula, in pairs of doubles. `given` has what its parameters, and the ends among them, were written as."""

    def __init__(self, formula: Formula, values: Mapping[str, Any], given: Mapping[str, Any]) -> None:
        pairs = [Formula.of(v).evaluate(paired, {}) for v in given.values() if isinstance(v, Formula | Fraction)]
        self._known: dict[float, Pair] = {float(pair.high): pair for pair in pairs if not np.ndim(pair.high)}
        self._formula, self._values = formula, {key: self._meant(float(value)) for key, value in values.items()}

    def _meant(self, x: float) -> Pair:
        """The number that a double stands for, so that x - 0.1 vanishes at the anchor 0.1."""
        if not np.isfinite(x):
            return paired.number(x)
        if x not in self._known:
            simple = Fraction(x).limit_denominator(1000)
            self._known[x] = paired.number(simple if float(simple) == x else Fraction(repr(x)))
        return self._known[x]

    def nearest(self, anchor: float) -> float:
        return abs(anchor) * 2.0**-120

    def gap(self, low: float, high: float) -> float:
        return float((self._meant(high) - self._meant(low)).high)

    def __call__(self, anchor: Any, offset: Any) -> tuple[Any, Any]:
        anchors, index = np.unique(anchor, return_inverse=True)
        parts = np.array([(pair.high, pair.low, pair.error) for pair in map(self._meant, anchors.tolist())])
        x = Pair(*parts.T[:, index.reshape(np.shape(anchor))]) + Pair(offset)
        found, zeros = self._formula.evaluate(paired, self._values | {"x": x}), np.zeros(np.shape(x.high))
        return found.high + zeros, found.error + zeros
