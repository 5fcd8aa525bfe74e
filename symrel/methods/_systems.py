"""Coherent systems of like components under one common stress, by their signature.

The copy of Eryilmaz and Tutuncu's paper ends before its section on systems. This follows the standard theory:
the system's strength is its i-th weakest component's with probability s_i.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import accumulate, pairwise
from math import comb
from typing import Any, Self

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel._usage import explained
from symrel.model.criteria import ExponentialCriterion
from symrel.model.families import Exponential
from symrel.model.problem import Problem
from symrel.model.quantity import Distribution, Point, Quantity, exact, read_count, read_value
from symrel.solving.solution import Solution, in_doubles, index_of

MOST_COMPONENTS = 1000
_MOST_IN_PATH_SETS = 22
_MOST_IN_CLOSED_FORM = 60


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


class _SystemStrength(Distribution):
    def __init__(self, system: System, component: Quantity) -> None:
        self.signature, self.component = system.signature, component
        self.as_given, self.parameters, self.symbol_names, self.array_shape = {}, {}, (), component.array_shape

    is_vectorised = False

    def __repr__(self) -> str:
        return f"a system of {len(self.signature)} components, each {self.component!r}"

    def mapped(self, change: Callable[[Any], Any]) -> Self:
        twin = self._copy()
        twin.component = self.component.mapped(change)
        return twin

    @property
    def tail_origin(self) -> Any:
        return self.component.tail_origin

    @property
    def roundings(self) -> Any:
        return self.component.roundings + 4

    def support_in(self, m: Any) -> tuple[Any, Any]:
        return self.component.support_in(m)

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        own, n = np.clip(self.component.tail_at(anchor, offset, upper), 0, 1), len(self.signature)
        ranks = enumerate(self.signature[:: -1 if upper else 1], 1)
        return sum(float(share) * special.betainc(rank, n - rank + 1, own) for rank, share in ranks if share)


@cache
def _derived() -> tuple[Any, Any, list[Any]]:
    from symrel.pipeline.sources import Source

    d = Source("exponential_fuzzy").derive()
    results = {str(chain.symbol): chain.result for chain in d.chains}
    return results["R_F"], results["R"], list(d.symbols.values())


def _exponential(system: System, rates: list[Fraction]) -> Fraction:
    """The survival function is a polynomial in a component's, and each power of that is exponential again.

    The polynomial's signs alternate, so it is summed in exact fractions.
    """
    fuzzy, crisp, symbols = _derived()
    n, total = len(system.signature), Fraction(0)
    survival = list(accumulate(system.signature[::-1], initial=Fraction(0)))  # by how many components work
    for power in range(1, n + 1):
        weight = comb(n, power) * sum((-1) ** (power - j) * comb(power, j) * survival[j] for j in range(power + 1))
        value = (fuzzy if len(rates) == 3 else crisp).subs(
            dict(zip(symbols, [power * rates[0], *rates[1:]], strict=False))
        )
        total += weight * Fraction(value.p, value.q)
    return total


@explained
def system_reliability(system: System, *, stress: Any, strength: Any, criterion: Any = None) -> Solution:
    """R and F of a system whose components have independent strengths of one law, and share one stress."""
    if not isinstance(system, System):
        raise InputError(f"system must be a System, such as System.series(3), not {system!r}")
    problem = Problem.read(stress, strength, criterion).numeric()
    if isinstance(problem.strength, Point):
        return in_doubles(problem)
    whole = Problem(problem.stress, _SystemStrength(system, problem.strength), problem.criterion)
    sides = [problem.strength, problem.stress, *filter(None, [problem.criterion])]
    exponential = all(
        isinstance(side, Exponential | ExponentialCriterion) and not side.array_shape and not side.tail_origin
        for side in sides
    )
    if not exponential or len(system.signature) > _MOST_IN_CLOSED_FORM or np.isnan([side.rate for side in sides]).any():
        return in_doubles(whole)
    fraction = _exponential(system, [Fraction(side.rate) for side in sides])
    reliability, failure = float(fraction), float(1 - fraction)
    error = 1.0 if min(reliability, failure) < 1e-300 else 2.0**-51 * (len(system.signature) + 1)
    return Solution(
        whole,
        (reliability, failure, index_of(reliability, failure)),
        "closed form (exponential_fuzzy, by signature)",
        lambda: error,
    )
