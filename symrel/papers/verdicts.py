"""Compares a printed figure with a computed one. No verdict is written down anywhere: each follows from numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

AGREES, SAMPLING, MISPRINT, UNREPRODUCED = "agrees", "within sampling error", "misprint", "not reproducible"


@dataclass(frozen=True)
class Finding:
    item: str
    printed: str
    computed: str
    verdict: str
    evidence: str = ""


def _half_unit(printed: str) -> float:
    """Of the last printed digit. A fraction is exact."""
    return 1e-13 if "/" in printed else 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent) * (1 + 1e-9)


def matches(printed: str, value: float) -> bool:
    return abs(float(Fraction(printed)) - value) <= _half_unit(printed)


def judge(
    item: str,
    printed: str,
    computed: float,
    *,
    standard_error: float = 0.0,
    slips: Mapping[str, float] | None = None,
    confirmed: tuple[str, float] | None = None,
    reason: str = "",
) -> Finding:
    """`slips` are what the paper would get by some slip; `confirmed` is the computed value by a second route."""
    half, gap = _half_unit(printed), float(Fraction(printed)) - computed
    places = 12 if "/" in printed else max(0, -int(Decimal(printed).as_tuple().exponent)) + 2
    shown = f"{computed:.0f}" if computed % 1 == 0 else f"{computed:.{places}f}"

    def found(verdict: str, evidence: str = "") -> Finding:
        return Finding(item, printed, shown, verdict, evidence)

    if abs(gap) <= half:
        return found(AGREES)
    if standard_error and abs(gap) <= 3 * standard_error + half:
        return found(SAMPLING, f"{abs(gap) / standard_error:.1f} standard errors of {standard_error:.1e}")
    for slip, value in (slips or {}).items():
        if matches(printed, value):
            return found(MISPRINT, f"{slip} gives {value:.{places}f}")
    if abs(gap) <= 1.1 * half and gap * computed > 0:
        return found(MISPRINT, "rounding twice, one digit at a time, gives the printed figure")
    if abs(gap) < 2 * half and gap * computed < 0:
        return found(AGREES, "cut off, not rounded")
    if confirmed and abs(confirmed[1] - computed) <= 2 * half < abs(confirmed[1] - computed - gap):
        return found(MISPRINT, f"{confirmed[0]} gives {confirmed[1]:.{places}f} too")
    return found(UNREPRODUCED, reason or "the paper's own inputs do not give it")


def formulas(name: str) -> Iterator[Finding]:
    """The printed formulas that a derivation compares with its results."""
    from symrel.checking.checker import Checker
    from symrel.pipeline.sources import Source

    d = Source(name).derive()
    checker = Checker(d)
    for chain in d.chains:
        for claim in chain.claims:
            if claim.label.startswith(("Eq.", "Example", "the printed", "the classical")):
                verdict, item = checker.claim(chain, claim), f"{chain.symbol}: {claim.label}"
                if verdict["verdict"] == "wrong":
                    evidence = f"{claim.misprint} At one point it gives {verdict['claimed']} for {verdict['derived']}."
                    yield Finding(item, "formula", "derived", MISPRINT, evidence)
                else:
                    how = "proved equal" if verdict["verdict"] == "proved" else f"to {verdict['digits']} digits"
                    yield Finding(item, "formula", "derived", AGREES, how)
