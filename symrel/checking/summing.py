"""Partial sums of a series, and the bound on what they leave out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from mpmath.libmp import fzero
from sympy import Expr

from symrel._errors import InputError
from symrel.checking.evaluate import Evaluator
from symrel.moves.series import MOST_TERMS, partial
from symrel.numerics.multiple import Raw, less
from symrel.record.derivation import Derivation, Point
from symrel.record.steps import COUNT, Chain


@dataclass
class Series:
    """A finished series, ready for numbers."""

    expression: Expr
    remainder: Expr
    definitions: Mapping[Expr, Expr]

    @staticmethod
    def of(chain: Chain, d: Derivation) -> "Series":
        if chain.remainder is None:
            raise InputError(f"{d.name}: the series for {chain.symbol} has no bound; make it with expand_in_series")
        return Series(chain.result, chain.remainder.result, d.definitions)

    @cached_property
    def _partial(self) -> Evaluator:
        return Evaluator(partial(self.expression), self.definitions)

    @cached_property
    def _bound(self) -> Evaluator:
        return Evaluator(self.remainder, self.definitions)

    def partial_sum(self, point: Point, count: int, digits: float) -> Raw:
        return self._partial({**point, COUNT: count}, digits)

    def bound(self, point: Point, count: int) -> Raw:
        return self._bound({**point, COUNT: count}, 15)

    def terms_within(self, point: Point, error: Raw, most: int = MOST_TERMS) -> int | None:
        """A count of terms from which the bound is under `error` and falling, or None if that is past `most`."""

        def enough(count: int) -> bool:
            here = self.bound(point, count)
            return here == fzero or bool(less(here, error) and less(self.bound(point, count + 1), here))

        high = 1
        while not enough(high):
            if high == most:
                return None
            high = min(2 * high, most)
        low = high // 2
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if enough(middle) else (middle, high)
        return high
