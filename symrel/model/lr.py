"""Triangular fuzzy numbers in LR form, with the first-order arithmetic of Dubois and Prade."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel._usage import explained
from symrel.model.arrays import elementwise, read_array
from symrel.model.bounded import trapezoid


def _is_symbolic(value: Any) -> bool:
    return hasattr(value, "free_symbols")


@explained
@dataclass(frozen=True)
class LR:
    """A triangular fuzzy number: its mean, and its spreads to the left and to the right.

    The parts are numbers, arrays or SymPy expressions. Symbolic factors are taken to be positive.
    """

    mean: Any
    left: Any = 0
    right: Any = 0

    __array_ufunc__ = None  # so that array * LR comes here

    def __post_init__(self) -> None:
        for name, spread in (("left", self.left), ("right", self.right)):
            if not _is_symbolic(spread) and np.any(spread < 0):
                raise InputError(f"LR: the {name} spread must not be negative")

    @property
    def lower(self) -> Any:
        return self.mean - self.left

    @property
    def upper(self) -> Any:
        return self.mean + self.right

    @property
    def centroid(self) -> Any:
        return self.mean + (self.right - self.left) / 3

    def membership(self, x: Any) -> Any:
        corners = [read_array(getattr(self, name), f"LR: {name}") for name in ("lower", "mean", "mean", "upper")]
        return elementwise(lambda x: trapezoid(x, *np.broadcast_arrays(*corners)), x, "LR: the argument", corners)

    def map(self, operation: Callable[[Any], Any]) -> "LR":
        """Apply a positive linear operation, such as a sum or an integral, part by part."""
        return LR(operation(self.mean), operation(self.left), operation(self.right))

    def __add__(self, other: Any) -> "LR":
        other = other if isinstance(other, LR) else LR(other)
        return LR(self.mean + other.mean, self.left + other.left, self.right + other.right)

    __radd__ = __add__

    def __neg__(self) -> "LR":
        return LR(-self.mean, self.right, self.left)

    def __sub__(self, other: Any) -> "LR":
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> "LR":
        return (-self).__add__(other)

    def _spreads_times(self, factor: Any) -> tuple[Any, Any]:
        if _is_symbolic(factor):
            return factor * self.left, factor * self.right
        rising, falling = (abs(factor) + factor) / 2, (abs(factor) - factor) / 2
        return rising * self.left + falling * self.right, rising * self.right + falling * self.left

    def __mul__(self, other: Any) -> "LR":
        """The product to first order in the spreads. A negative mean swaps the other factor's spreads."""
        other = other if isinstance(other, LR) else LR(other)
        first, second = self._spreads_times(other.mean), other._spreads_times(self.mean)
        return LR(self.mean * other.mean, first[0] + second[0], first[1] + second[1])

    __rmul__ = __mul__

    def decompose(self) -> tuple["LR", "LR"]:
        """Two fuzzy numbers with no negative part whose difference this is (Wang and Liu, A.1)."""
        left, right = self.left / 2, self.right / 2
        subtracted = np.maximum(left - self.mean, right)
        return LR(self.mean + subtracted, left, right), LR(subtracted, right, left)

    def fuzziness(self, low: float, high: float, order: float = 1) -> Any:
        """The measure of fuzziness on the universe [low, high] (Wang and Liu, A-3): 0 is crisp."""
        if not (order >= 1 and low < high and np.all((low <= self.lower) & (self.upper <= high))):
            raise InputError("fuzziness: the universe must hold the whole number, and order must be at least 1")
        # |2 mu - 1|^order is 1 off the flanks, and averages 1/(order + 1) along them.
        blurred = (self.left + self.right) / (high - low) * order / (order + 1)
        return -np.expm1(np.log1p(-blurred) / order)
