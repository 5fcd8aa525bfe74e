"""Coherent systems of like components, by their signature.

The system's strength is its i-th weakest component's with probability s_i.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from math import comb
from typing import Any, Self

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel._usage import explained
from symrel.model.arrays import Doubles
from symrel.model.composite import Composite
from symrel.model.quantity import Quantity, exact, read_count, read_value

MOST_COMPONENTS = 1000
_MOST_IN_PATH_SETS = 22
_LEVELS = special.ndtr(np.linspace(-37, 8, 451))


@explained
@dataclass(frozen=True, init=False)
class System:
    """`signature[i - 1]` is the probability that the i-th failure of a component is the system's."""

    signature: tuple[Fraction, ...]

    def __init__(self, signature: Sequence[Any]) -> None:
        shares = [exact(read_value(share, "a share of the signature")) for share in signature]
        read_count(len(shares), "the number of components", 1, MOST_COMPONENTS)
        if not all(isinstance(s, Fraction) and s >= 0 for s in shares) or abs(sum(shares) - 1) > 1e-12:
            raise InputError("a signature's shares must be numbers, not negative, that add up to 1")
        object.__setattr__(self, "signature", tuple(share / sum(shares) for share in shares))

    @classmethod
    def _from_counts(cls, working: Sequence[int]) -> Self:
        """`working[j]` is the number of sets of j failed components with which the system works."""
        n = len(working) - 1
        survival = [Fraction(int(count), comb(n, failed)) for failed, count in enumerate(working)]
        return cls([before - after for before, after in pairwise(survival)])

    @classmethod
    def k_out_of_n(cls, k: int, n: int) -> Self:
        """Works while at least k of the n components do."""
        k = read_count(k, "k", 1, read_count(n, "n", 1, MOST_COMPONENTS))
        return cls([int(failures == n - k) for failures in range(n)])

    @classmethod
    def series(cls, n: int) -> Self:
        return cls.k_out_of_n(read_count(n, "n", 1, MOST_COMPONENTS), n)

    @classmethod
    def parallel(cls, n: int) -> Self:
        return cls.k_out_of_n(1, n)

    @classmethod
    def consecutive(cls, k: int, n: int, kind: str = "F") -> Self:
        """A row that fails once k neighbours have failed ("F"), or works while k neighbours work ("G")."""
        k = read_count(k, "k", 1, read_count(n, "n", 1, MOST_COMPONENTS))
        if kind not in ("F", "G"):
            raise InputError(f'kind must be "F" or "G", not {kind!r}')
        # Ways to put j alike into the n - j + 1 gaps between the others, with fewer than k in each.
        no_run = [
            sum((-1) ** r * comb(n - j + 1, r) * comb(n - r * k, n - j) for r in range(min(j // k, n - j + 1) + 1))
            for j in range(n + 1)
        ]
        return cls._from_counts(no_run if kind == "F" else [comb(n, j) - no_run[n - j] for j in range(n + 1)])

    @classmethod
    def from_path_sets(cls, path_sets: Iterable[Iterable[Hashable]]) -> Self:
        """Works while all the components of at least one set do. Any labels name the components."""
        paths = [list(path) for path in path_sets]
        labels = list(dict.fromkeys(label for path in paths for label in path))
        if not paths or not all(paths):
            raise InputError("give at least one path set, and no empty one")
        n = read_count(len(labels), "the number of components in path sets", 1, _MOST_IN_PATH_SETS)
        states, works = np.arange(1 << n, dtype=np.uint32), np.zeros(1 << n, dtype=bool)
        for path in paths:
            works |= states & sum(1 << labels.index(label) for label in set(path)) == 0  # a set bit has failed
        return cls._from_counts(np.bincount(np.bitwise_count(states[works]), minlength=n + 1).tolist())


class SystemStrength(Composite):
    """The strength of a system whose components have independent strengths of one law."""

    is_vectorised = False

    def __init__(self, system: System, component: Quantity) -> None:
        self.signature, self.components = system.signature, (component,)
        self._set()

    @property
    def component(self) -> Quantity:
        return self.components[0]

    def __repr__(self) -> str:
        shares = ", ".join(map(str, self.signature))
        return f"a system with the signature ({shares}), each of whose components is {self.component!r}"

    @property
    def tail_origin(self) -> Any:
        return self.component.tail_origin

    @property
    def roundings(self) -> Any:
        return self.component.roundings + 4

    def anchors(self) -> list[Any]:
        return self.component.anchors()

    def support_in(self, m: Any) -> tuple[Any, Any]:
        return self.component.support_in(m)

    @property
    def survival(self) -> list[Fraction]:
        """The probability that the system works, by the number of components that do."""
        return list(accumulate(self.signature[::-1], initial=Fraction(0)))

    def tails_from(self, lower: Any, upper: Any) -> tuple[Any, Any]:
        """Both tails as polynomials in a component's. No term is negative, so neither cancels."""
        n = len(self.signature)
        terms = [(comb(n, j) * upper**j * lower ** (n - j), works) for j, works in enumerate(self.survival)]
        return sum(term * (1 - works) for term, works in terms), sum(term * works for term, works in terms)

    def slope_from(self, lower: Any, upper: Any) -> Any:
        """The density over a component's, as a polynomial in its tails."""
        n = len(self.signature)
        return sum(lower**i * upper ** (n - 1 - i) * n * comb(n - 1, i) * s for i, s in enumerate(self.signature) if s)

    def _ranks(self, upper: bool) -> list[tuple[float, int, int]]:
        """The share and the two shapes of each order statistic's beta law, counted from one side."""
        shares, n = self.signature[:: -1 if upper else 1], len(self.signature)
        return [(float(share), rank, n - rank + 1) for rank, share in enumerate(shares, 1) if share]

    def _through(self, own: Any, upper: bool) -> Any:
        """A tail in doubles, in which the polynomial's terms would overflow."""
        return sum(share * special.betainc(a, b, np.clip(own, 0, 1)) for share, a, b in self._ranks(upper))

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        return self._through(self.component.tail_at(anchor, offset, upper), upper)

    @cached_property
    def _errors(self) -> list[tuple[Doubles, Doubles]]:
        """For each tail, the logarithms of some values and of what the component's error makes of them."""
        tables = []
        for upper in (False, True):
            moved = np.minimum(_LEVELS + (error := self.component.tail_error(_LEVELS, upper)), 1.0)
            tails = self._through(_LEVELS, upper)
            # A polynomial of degree n with no negative term grows by at most n times the relative step.
            errors = self._through(moved, upper) * np.minimum(len(self.signature) * error / moved, 1.0)
            tables.append((np.log(tails + 5e-324), np.log(errors + 5e-324)))
        return tables

    def tail_error(self, tail: Any, upper: bool) -> Any:
        return np.exp(np.interp(np.log(tail + 5e-324), *self._errors[upper])) if self.has_tail_error else 0.0
