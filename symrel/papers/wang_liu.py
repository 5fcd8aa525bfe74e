"""Wang and Liu: both examples, and the rows of Tables 1 and 2 that are their own method's."""

from collections.abc import Iterator
from typing import Any

import symrel as sr
from symrel import methods
from symrel.papers.verdicts import AGREES, UNREPRODUCED, Finding, formulas, judge

FIRST: dict[str, Any] = {"stress": sr.Normal(mean=30, sd=3), "strength": sr.Weibull(shape=2, scale=30, loc=30)}
SECOND: dict[str, Any] = {"stress": sr.Exponential(rate=0.02), "strength": sr.Normal(mean=100, sd=10)}
# Lower bound, upper bound, their ratio, estimate, and error in per cent.
TABLE_1 = {6: "4.81 5.28 1.10 5.04 -2.9", 8: "4.72 5.16 1.09 4.94 -0.86", 10: "4.72 5.14 1.09 4.93 -0.58"}
TABLE_2 = {6: "1.23 1.34 1.09 1.29 6.8", 8: "1.34 1.46 1.08 1.40 -1.5", 10: "1.33 1.44 1.08 1.38 0.01"}


def _table(
    number: int, table: dict[int, str], model: dict[str, Any], region: Any, scale: int, exact: str
) -> Iterator[Finding]:
    true = sr.solve(**model).failure
    yield judge(f"Example {number}: exact F", exact, true)
    for intervals, row in table.items():
        found = methods.line_segment(**model, region=region, intervals=intervals)
        item = f"Table {number}, N = {intervals}"
        lower, upper, ratio, estimate, error = row.split()
        yield judge(f"{item}: lower bound x {scale}", lower, found.bounds[0] * scale)
        yield judge(f"{item}: upper bound x {scale}", upper, found.bounds[1] * scale)
        yield judge(
            f"{item}: ratio",
            ratio,
            found.bounds[1] / found.bounds[0],
            slips={"dividing the rounded bounds": float(upper) / float(lower)},
        )
        yield judge(f"{item}: estimate x {scale}", estimate, found.estimate * scale)
        slips = {
            f"taking {exact} as exact": 100 * (1 - found.estimate / float(exact)),
            f"taking {exact} as exact, with the rounded estimate,": 100 * (1 - float(estimate) / scale / float(exact)),
        }
        reason = "no rounding of the estimate or of the exact value gives its last digit"
        yield judge(f"{item}: error in %", error, 100 * (1 - found.estimate / true), slips=slips, reason=reason)


def findings() -> Iterator[Finding]:
    yield from formulas("line_segment")
    yield from _table(1, TABLE_1, FIRST, (30, 50), 1000, "0.0049")
    yield from _table(2, TABLE_2, SECOND, (50, 300), 10, "0.13806")
    lower = methods.line_segment(**SECOND, region=(50, 300), intervals=6).bounds[0]
    yield judge(
        "Table 2, N = 6: lower bound x 1000, as headed", "1.23", lower * 1000, slips={"a scale of 10": lower * 10}
    )
    true, counts = sr.solve(**SECOND).failure, [*range(35, 101), 1000]
    errors = [abs(methods.line_segment(**SECOND, region=(0.001, 450), intervals=n).estimate / true - 1) for n in counts]
    evidence = (
        f"over N = 35 to 100 and 1000; it tends to {100 * errors[-1]:.3f} %, not to 0, as the region drops a tail"
    )
    yield Finding(
        "Example 2 on [0.001, 450]: error in %",
        "< 0.1",
        f"{100 * max(errors):.4f}",
        AGREES if max(errors) < 1e-3 else UNREPRODUCED,
        evidence,
    )
