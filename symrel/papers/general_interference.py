"""The general interference model: its one example."""

from collections.abc import Iterator

from symrel import methods
from symrel.papers.verdicts import Finding, judge

MODEL = methods.FuzzyLinear(centres=(-1, 2, 4), spreads=(1, 1, 2))
PRINTED = {"centre": "5", "spread": "6", "w": "1/12", "P_s": "0.916666"}


def _figures(*point: float) -> dict[str, float]:
    margin = MODEL(*point)
    found = methods.fuzzy_margin(margin)
    return {"centre": margin.peak, "spread": margin.high - margin.peak, "w": found.w, "P_s": found.safety}


def findings() -> Iterator[Finding]:
    as_printed, meant = _figures(1, 2), _figures(-1, 2)
    for name in ("centre", "spread", "w"):
        yield judge(f"Example, x = (1, 2): {name}", PRINTED[name], as_printed[name], slips={"x = (-1, 2)": meant[name]})
    for name, printed in PRINTED.items():
        yield judge(f"Example, x = (-1, 2): {name}", printed, meant[name])
