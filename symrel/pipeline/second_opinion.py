"""Holds a derived margin against an integration in doubles of the margin as stated, with nothing merged."""

from fractions import Fraction

from mpmath import libmp

from symrel._errors import CheckError, InputError
from symrel.checking.checker import Checker
from symrel.model.margins.margin import Margin
from symrel.record.assumptions import code_name
from symrel.record.derivation import Derivation
from symrel.solving.margins import engine

_POINTS = 2


def against_margin(d: Derivation, margin: Margin) -> None:
    """Raises CheckError if they disagree. A reduction that ends in no formula is taken as solve runs it."""
    checker, chain = Checker(d), d.returned_by("failure")
    for index in range(_POINTS if margin.symbols else 1):
        point = checker.point(chain, index) if chain else checker.sampler.draw(index, ordinary=True)
        values = {name: Fraction(point[d.symbols[code_name(name)]]) for name in margin.symbols}
        try:
            stated = engine.result(bound := margin.bind(values), "quadrature", merging=False)
        except InputError as error:
            raise InputError(f"at {checker.describe(point, *point)}: {error}" if values else str(error)) from None
        if chain is None:
            failure, doubt = (merged := engine.result(bound)).failure, merged.error()
        else:
            failure, doubt = libmp.to_float(checker.value(chain.result, point, 10)), 1e-9
        smaller = min(stated.failure, stated.reliability)
        if not abs(failure - stated.failure) <= (doubt + stated.error()) * smaller + 1e-9 * stated.failure + 1e-300:
            where = f" at {checker.describe(point, *point)}" * bool(values)
            raise CheckError(
                f"{d.name}: F is {failure:.10g}{where}, but the margin as stated gives {stated.failure:.10g}"
            )
