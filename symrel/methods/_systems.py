"""Coherent systems of like components under one common stress, by their signature.

The copy of Eryilmaz and Tutuncu's paper ends before its section on systems. This follows the standard theory.
"""

from fractions import Fraction
from functools import cache
from math import comb
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel._usage import explained
from symrel.model.criteria import ExponentialCriterion
from symrel.model.families import Exponential
from symrel.model.problem import Problem
from symrel.model.system import System, SystemStrength
from symrel.pipeline.solution import Solution, in_doubles
from symrel.solving.doubles import Result, index_of

_MOST_IN_CLOSED_FORM = 60


@cache
def _derived() -> tuple[Any, Any, list[Any]]:
    from symrel.pipeline.sources import Source  # which loads SymPy

    d = Source("exponential_fuzzy").derive()
    results = {str(chain.symbol): chain.result for chain in d.chains}
    return results["R_F"], results["R"], list(d.symbols.values())


def _exponential(strength: SystemStrength, rates: list[Fraction]) -> Fraction:
    """The survival function is a polynomial in a component's, and each power of that is exponential again.

    The polynomial's signs alternate, so it is summed in exact fractions.
    """
    fuzzy, crisp, symbols = _derived()
    n, survival, total = len(strength.signature), strength.survival, Fraction(0)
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
    if system is None:
        raise InputError("system must be a System, such as System.series(3), not None")
    whole = Problem.read(stress, strength, criterion, system).numeric()
    if not isinstance(strength := whole.strength, SystemStrength):
        return in_doubles(whole)
    sides = [strength.component, whole.stress, *filter(None, [whole.criterion])]
    exponential = all(
        isinstance(side, Exponential | ExponentialCriterion) and not side.array_shape and not side.tail_origin
        for side in sides
    )
    if not exponential or len(system.signature) > _MOST_IN_CLOSED_FORM or np.isnan([side.rate for side in sides]).any():
        return in_doubles(whole)
    fraction = _exponential(strength, [Fraction(side.rate) for side in sides])
    reliability, failure = float(fraction), float(1 - fraction)
    error = 1.0 if min(reliability, failure) < 1e-300 else 2.0**-51 * (len(system.signature) + 1)
    method = "closed form (exponential_fuzzy, by signature)"
    return Solution(whole, Result(reliability, failure, index_of(reliability, failure), method, lambda: error))
