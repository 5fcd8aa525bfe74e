"""Certifies a result at a point, and a solution: the formula and its definition, each in a rigorous ball."""

from collections.abc import Mapping
from typing import Any

import sympy as sp
from mpmath import libmp, mp

from symrel._errors import CheckError
from symrel.certified.balls import Ball, Uncertifiable, arb, precision
from symrel.certified.integration import enclose
from symrel.certified.tails import raw
from symrel.engine import series
from symrel.engine.chain import Chain
from symrel.engine.derivation import Derivation
from symrel.engine.evaluate import bits_for
from symrel.engine.reduction import Reduction
from symrel.engine.slots import symbolic
from symrel.engine.special import Expr
from symrel.numerics.multiple import shift
from symrel.solving.solution import Solution

_MOST_TERMS = 3000


def _summed(chain: Chain, point: Mapping[Expr, Any], size: Ball, bits: int) -> Ball:
    """A partial sum, widened by the proved bound on the rest."""
    d = chain._derivation
    summed = series.Series(chain.result, chain.remainder.result, d._definitions)
    if (count := summed.terms_within(point, shift(libmp.mpf_abs(raw(size.mid())), -bits - 4), _MOST_TERMS)) is None:
        raise Uncertifiable("the series converges too slowly")
    offset, term = map(d._unfolded, series.parts(chain.result))
    for extra in (64, 4 * bits + 1000, 4 * bits + 4000):
        terms = [enclose(term, {**point, series.INDEX: index}, bits + extra) for index in range(count)]
        with precision(bits + extra):
            rest = enclose(d._unfolded(chain.remainder.result), {**point, series.COUNT: count}, 20)
            total = enclose(offset, point, bits + extra) + sum(terms) + arb(0, abs(rest).upper())
        if total.rel_accuracy_bits() >= bits:
            return total
    raise Uncertifiable("the series cancels too much")


def certify_sample(chain: Chain, point: Mapping[Expr, Any], digits: int) -> str:
    """Why the result is not certified here, or "" if it is. Raises CheckError if the two balls are apart."""
    d, bits = chain._derivation, bits_for(digits) + 2
    try:
        if chain.definition.has(sp.Limit):
            raise Uncertifiable("it is a limit")
        defined = enclose(d._unfolded(chain.definition), point, bits)
        derived = (
            _summed(chain, point, defined, bits)
            if chain.result.has(sp.Sum)
            else enclose(d._unfolded(chain.result), point, bits)
        )
    except Uncertifiable as reason:
        return str(reason)
    if not defined.overlaps(derived):
        raise CheckError(
            f"{d.name}: {chain._symbol} is certainly wrong: {derived.str(digits)} against {defined.str(digits)}"
        )
    return ""


def certify_solution(solution: Solution, name: str, digits: int) -> None:
    """Encloses the definition of the smaller probability, and sets the solution's error to a rigorous bound."""
    d, bits = Derivation("problem"), bits_for(digits) + 8
    try:
        reduction = Reduction(d, symbolic(d, solution._problem), closing=False)
        defined = enclose(d._unfolded(reduction.definition(name == "failure")), {}, bits)
    except Uncertifiable as reason:
        solution.method += f"; checked only, as {reason}"
        return
    with precision(2 * bits + 64):
        balls = {name: defined, ({"reliability", "failure"} - {name}).pop(): 1 - defined}
        error = arb(0)
        for key, true in balls.items():
            sign, mantissa, exponent, _ = getattr(solution, key)._mpf_
            gap = abs(arb((-1) ** sign * int(mantissa)) * arb(2) ** int(exponent) - true)
            error = max(error, gap.upper() if gap.is_zero() else (gap / abs(true)).upper())
        if not error < arb(10) ** -digits:
            raise CheckError(f"the {name} lies outside its rigorous enclosure {defined.str(digits)}")
    solution.certified, solution.method = True, f"{solution.method}; certified"
    solution.error = mp.make_mpf(libmp.mpf_pos(raw(error), 10, "u"))
