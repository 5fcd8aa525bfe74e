"""The wear paper: Tables 1 to 3, the memberships' constants, and the results of its section 5."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import symrel as sr
from symrel import methods
from symrel.model import double
from symrel.papers.verdicts import AGREES, UNREPRODUCED, Finding, judge, matches

# Table 1: permitted wear over nominal diameter, in per cent.
TABLE_1 = (
    "0.039 0.048 0.054 0.064 0.073 0.085 0.087 0.088 0.10 0.11 0.12 0.12 0.12 0.14 0.15 0.17 0.19 0.21 0.21 0.21 "
    "0.24 0.26 0.30 0.31 0.33 0.34 0.34 0.35 0.37 0.38 0.40 0.42 0.47 0.52 0.58 0.64 0.65 0.66 0.67 0.70 "
    "0.70 0.72 0.79 0.80 0.82 0.83 0.83 0.83 0.83 0.86 0.87 0.87 0.87 0.87 0.87 0.87 0.87 0.87 0.87 0.87 "
    "0.87 0.87 1.0 1.0 1.0 1.0 1.0 1.10 1.12 1.19 1.19 1.40 1.42 1.59 1.78 1.87 2.00 2.10 2.10"
)
TABLE_2 = "20 12 3 14 18 4 2 1 2 3"
TABLE_3 = {
    "R_W": "0.0005 0.1357 0.8643 0.9995 1 1 1 1".split(),  # noqa: SIM905
    "p": "0.0408 0.1085 0.1982 0.2484 0.2137 0.1262 0.0511 0.0142".split(),  # noqa: SIM905
    "mu": "0.9707 0.8980 0.7443 0.5213 0.2791 0.1081 0.0211 0".split(),  # noqa: SIM905
    "R_i": "0.0001 0.0373 0.3599 0.3653 0.1684 0.0385 0.0156 0".split(),  # noqa: SIM905
}
# Mean wear; fuzzy and conventional reliability; their relative difference in per cent.
RESULTS = {
    "high": (0.0009, "0.9943", "0.8592", "13.6"),
    "middle": (0.007, "0.9851", "0.8395", "14.7"),
    "low": (0.012, "0.9771", "0.99997", "-2.3"),
}


def _solved(accuracy: str, blocks: int) -> methods._wear.WearReliability:
    mean = RESULTS[accuracy][0]
    return methods.wear_reliability(
        wear=sr.Normal(mean, 0.065 * mean), permitted=methods.published_wear(accuracy), blocks=blocks
    )


def _data() -> Iterator[Finding]:
    data = np.array(TABLE_1.split(), dtype=float)
    yield judge("Table 1: values", "79", len(data))
    yield judge("Table 1: per cent below 1", "78", 100 * np.mean(data < 1))
    yield judge("Table 1: per cent up to 1", "85", 100 * np.mean(data <= 1))
    yield judge("Table 1: median", "0.70", float(np.median(data)))
    counts = methods.histogram(data, bins=10, region=(0, 2.1)).counts
    for number, (printed, count) in enumerate(zip(TABLE_2.split(), counts, strict=True), 1):
        yield judge(f"Table 2: bin {number}", printed, float(count))
    middle = data[(data > 0.5) & (data <= 1.3)] / 100
    reason = f"computed from the {len(middle)} values in its interval; the paper does not say how it fitted"
    yield judge("Eq. (2): mean", "0.0086", middle.mean(), reason=reason)
    yield judge("Eq. (2): standard deviation", "0.00163", middle.std(ddof=1), reason=reason)


def _from_a_table(finding: Finding, looked_up: float) -> Finding:
    """The paper reads Phi from a table, at two decimals of its argument."""
    if finding.verdict != AGREES and abs(float(finding.printed) - looked_up) <= 1e-4:
        return replace(
            finding, verdict=AGREES, evidence=f"a four-place table at two decimals of z gives {looked_up:.5f}"
        )
    return finding


def _table_3() -> Iterator[Finding]:
    found = _solved("middle", 8)
    rows = {name: np.array(cells, dtype=float) for name, cells in TABLE_3.items()}
    scores = np.round((found.midpoints - 0.0086) / 0.00163, 2)
    computed = {
        "R_W": (found.reliabilities, double.Phi(np.round((found.midpoints - 0.007) / (0.065 * 0.007), 2))),
        "mu": (found.memberships, np.maximum(1 - 1.017 * double.Phi(scores), 0)),
    }
    for name, (values, looked_up) in computed.items():
        for block, cell in enumerate(TABLE_3[name]):
            reason = "neither Phi itself nor a table of it at two decimals gives it"
            finding = judge(
                f"Table 3: {name}, block {block + 1}",
                cell if "." in cell else f"{cell}.0000",
                values[block],
                reason=reason,
            )
            yield _from_a_table(finding, looked_up[block])
    for block, cell in enumerate(TABLE_3["p"]):
        reason = f"the printed row adds up to {rows['p'].sum():.4f}, not to 1"
        yield judge(f"Table 3: p, block {block + 1}", cell, found.probabilities[block], reason=reason)
    yield judge(
        "Table 3: C, from the printed row",
        "2.8228",
        8 / rows["mu"].sum(),
        slips={"10 blocks in place of 8": 10 / rows["mu"].sum()},
    )
    cells = 2.8228 * rows["mu"] * rows["p"] * rows["R_W"]
    unrounded = 2.8228 * found.memberships * found.probabilities * found.reliabilities
    for block, cell in enumerate(TABLE_3["R_i"]):
        second = ("the unrounded row", unrounded[block])
        yield judge(f"Table 3: R_i from its printed factors, block {block + 1}", cell, cells[block], confirmed=second)
    yield judge(
        "Table 3: total with the printed C",
        "0.9851",
        cells.sum(),
        slips={"adding the printed cells": rows["R_i"].sum()},
    )
    yield judge(
        "Table 3: total with C for 8 blocks",
        "0.9851",
        found.fuzzy,
        slips={"the printed C with the wrong cell": rows["R_i"].sum()},
    )
    yield judge("Middle accuracy: R_c from the printed rows", "0.8395", rows["p"] @ rows["R_W"])


def findings() -> Iterator[Finding]:
    yield from _data()
    yield from _table_3()
    for accuracy, (_, fuzzy, conventional, difference) in RESULTS.items():
        title = f"{accuracy.capitalize()} accuracy"
        yield judge(
            f"{title}: relative difference of the printed results",
            difference,
            100 * (1 - float(conventional) / float(fuzzy)),
        )
        for name, printed in (("fuzzy", fuzzy), ("conventional", conventional)) if accuracy != "middle" else ():
            tried = {blocks: getattr(_solved(accuracy, blocks), name) for blocks in (4, 5, 8, 10)}
            hits = [blocks for blocks, value in tried.items() if matches(printed, value)]
            values = ", ".join(f"{value:.4f}" for value in tried.values())
            evidence = (
                f"with {hits[0]} blocks"
                if hits
                else f"it states no block count, and 4, 5, 8 and 10 blocks give {values}"
            )
            evidence += "; the index is no probability, and passes 1" * (max(tried.values()) > 1 + 1e-12)
            yield Finding(
                f"{title}: {name} reliability",
                printed,
                f"{tried[(*hits, 8)[0]]:.5f}",
                AGREES if hits else UNREPRODUCED,
                evidence,
            )
