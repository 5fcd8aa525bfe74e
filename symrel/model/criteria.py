"""Criteria: how far a margin, strength minus stress, counts as safe.

A rising membership is the distribution function of a random threshold that the margin must reach.
"""

from typing import Any

from numpy.typing import ArrayLike

from symrel.model import double
from symrel.model.bounded import Ramp
from symrel.model.laws import ExponentialLaw
from symrel.model.quantity import Quantity, Stretch, Value


class Criterion(Quantity):
    """A rising membership function of the margin."""

    def membership(self, margin: ArrayLike) -> Any:
        return self._numeric(lambda x: self.tail_at(x, 0.0, upper=False), margin)


class LinearCriterion(Ramp, Criterion):
    """0 up to the margin `failed`, 1 from the margin `safe`, and linear between."""

    _kinds = {"failed": "margin", "safe": "margin"}
    in_order, may_collapse = ("failed", "safe"), True

    def __init__(self, failed: Value, safe: Value) -> None:
        self._set(failed=failed, safe=safe)


class ExponentialCriterion(Criterion):
    """1 - exp(-rate * margin) for a positive margin, and 0 otherwise."""

    _kinds = {"rate": "rate"}
    _law, quantile_cost = ExponentialLaw(), 0

    def __init__(self, rate: Value) -> None:
        self._set(rate=rate)

    def support_in(self, m: Any) -> tuple[Any, Any]:
        return 0, m.inf

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        return self._law.tail(double, self.rate * double.maximum(anchor + offset, 0.0), upper)

    def formulas_in(self, m: Any, x: Any) -> list[Stretch]:
        u = self.rate * x
        tails = self._law.tail(m, u, False), self._law.tail(m, u, True)
        return [Stretch(0, m.inf, self.rate * self._law.density(m, u), tails, u, True)]

    def at_score(self, score: Any) -> tuple[Any, Any]:
        return 0.0, self._law.at(score) / self.rate
