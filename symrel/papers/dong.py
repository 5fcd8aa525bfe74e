"""Dong, Chen, Cho and Kwon: Examples 1 to 4 and Tables 1 to 4."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import symrel as sr
from symrel import _shipped, methods
from symrel.methods._cuts import series_at_level
from symrel.model.table import Table
from symrel.papers.verdicts import Finding, formulas, judge

STRESS = sr.Normal(mean=175.76, sd=33.33)
TERMS = (10, 15, 17, 19, 20, 25)
TABLE_1 = "0.9893220 0.9966073 0.9965904 0.9965896 0.9965896 0.9965896"
TABLE_2 = {
    1000: "0.9893702 0.9965904 0.9965768 0.9965760 0.9965760 0.9965760",
    10000: "0.9893423 0.9965996 0.9965858 0.9965850 0.9965850 0.9965850",
}
TABLE_3 = {
    1000: "0.9915051 0.9953654 0.9953597 0.9953594 0.9953594 0.9953594",
    10000: "0.9914983 0.9953604 0.9953547 0.9953544 0.9953544 0.9953544",
}
TABLE_4 = {
    (265.5, 10, 5): "0.9953544",
    (265.5, 20, 5): "0.9920900",
    (265.5, 10, 10): "0.9960101",
    (250, 10, 5): "0.9838591",
    (270, 10, 5): "0.9968785",
}


def _over_levels(at_level: Callable[[Any], Any]) -> tuple[float, float]:
    """The mean and standard deviation over a uniform level."""
    with np.errstate(all="ignore"):
        mean = Table(at_level, [0.0, 1.0], depth=60).total
        return mean, Table(lambda level: (at_level(level) - mean) ** 2, [0.0, 1.0], depth=60).total ** 0.5


def _simulated(item: str, printed: str, stress: Any, strength: Any, draws: int, terms: int | None = None) -> Finding:
    if terms is None:
        _, spread = _over_levels(
            lambda level: methods.at_level(stress=stress, strength=strength, level=level).reliability
        )
        mean = sr.solve(stress=stress, strength=strength).reliability
    else:
        mean, spread = _over_levels(lambda level: series_at_level(stress, strength, level, terms))
    return judge(item, printed, mean, standard_error=spread / draws**0.5)


def _exactly(item: str, printed: str, expression: Any) -> Finding:
    finding = judge(item, printed, float(expression))
    return replace(finding, evidence=f"exactly {expression}. {finding.evidence}".strip())


def _examples() -> Iterator[Finding]:
    first, second = sr.derive("dong_example_1").results, sr.derive("dong_example_2").results
    stress, limit = sr.Triangular(0, 3, 6), sr.FuzzyLimit(safe=4, failed=5)
    found = methods.fuzzy_limit(stress=stress, limit=limit)
    yield _exactly("Example 1: R by Eq. (4)", "47/54", first["R"])
    yield judge("Example 1: R by Eq. (8)", "47/54", found.reliability_by_cuts)
    yield _simulated("Example 1: simulated", "0.8702", stress, limit, 10_000)
    yield judge("Example 1: crisp R", "7/9", found.crisp_reliability)
    yield _exactly("Example 2: R by Eq. (12)", "0.998627", second["R"])
    yield _simulated("Example 2: simulated", "0.998632", sr.Triangular(5, 6, 7), sr.FuzzyTriangular(6, 10, 14), 10_000)
    overlap = _exactly("Example 2: Eq. (9)", "0.041667", second["O"])
    yield replace(
        overlap, evidence=f"{overlap.evidence} It is the chance that the stress is near the strength, not below it."
    )


def findings() -> Iterator[Finding]:
    for name in ("normal_fuzzy_limit", "normal_fuzzy_limit_series", "normal_fuzzy_cut"):
        yield from formulas(name)
    yield from _examples()
    as_printed, limit = sr.FuzzyLimit(safe=260, failed=274), sr.FuzzyLimit(safe=260, failed=273)
    printed, meant = (sr.solve(stress=STRESS, strength=strength).reliability for strength in (as_printed, limit))
    yield judge("Example 3: R with a2 = 274", "0.9965896", printed, slips={"a2 = 273, which is 1.05 x 260,": meant})
    yield judge("Example 3: terms for 7 digits", "19", sr.terms(stress=STRESS, strength=limit, digits=7).terms)
    for terms, cell in zip(TERMS, TABLE_1.split(), strict=True):
        series = _shipped.generated("normal_fuzzy_limit_series").reliability(STRESS.mean, STRESS.sd, 260, 273, terms)
        averaged, _ = _over_levels(lambda level, terms=terms: series_at_level(STRESS, limit, level, terms))  # type: ignore[misc]
        yield judge(
            f"Table 1 (a2 = 273): {terms} terms", cell, float(series), confirmed=("averaging Eq. (19)", averaged)
        )
    for number, table, strength in ((2, TABLE_2, limit), (3, TABLE_3, sr.FuzzyGaussian(265.5, 10, 5))):
        for draws, row in table.items():
            for terms, cell in zip(TERMS, row.split(), strict=True):
                yield _simulated(f"Table {number}: {draws} draws, {terms} terms", cell, STRESS, strength, draws, terms)
    for numbers, cell in TABLE_4.items():
        yield _simulated(f"Table 4: {numbers}", cell, STRESS, sr.FuzzyGaussian(*numbers), 10_000)
    yield _simulated("Example 4: (290, 10, 5), 25 terms", "0.9995632", STRESS, sr.FuzzyGaussian(290, 10, 5), 10_000, 25)
