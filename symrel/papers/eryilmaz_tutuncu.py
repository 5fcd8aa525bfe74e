"""Eryilmaz and Tutuncu: Examples 1 and 2."""

from collections.abc import Iterator

import symrel as sr
from symrel import methods
from symrel.model import double
from symrel.papers.verdicts import UNREPRODUCED, Finding, formulas, judge

STRESS, STRENGTH = sr.Normal(mean=1, sd=1), sr.Normal(mean=3, sd=0.5)


def findings() -> Iterator[Finding]:
    yield from formulas("exponential_fuzzy")
    results = {
        k: methods.fuzzy_reliability(stress=STRESS, strength=STRENGTH, criterion=sr.ExponentialCriterion(k))
        for k in (0.5, 1, 5, 50)
    }
    gap, variance = STRENGTH.mean - STRESS.mean, STRENGTH.sd**2 + STRESS.sd**2
    classical = 1 - double.Phi(-gap / variance**0.5)
    mean_margin = gap + (variance / (2 * double.pi)) ** 0.5 * double.exp(-(gap**2) / (2 * variance)) / classical
    yield judge("Example 2: the printed formula for R", f"{classical:.12f}", results[1].classical)
    yield judge("Example 2: the printed formula for E(X - Y | X > Y)", f"{mean_margin:.11f}", results[1].mean_margin)
    for k, found in results.items():
        for label, value in (("R_F", found.reliability), ("bound of Eq. (4)", found.bound)):
            yield Finding(
                f"Table 1, k = {k}: {label}",
                "-",
                f"{value:.12f}",
                UNREPRODUCED,
                "the available copy ends before this table",
            )
