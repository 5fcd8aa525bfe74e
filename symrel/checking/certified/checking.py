"""Certifies a result at a point, and a solution: the formula and its definition, each in a rigorous ball."""

import sympy as sp
from mpmath import libmp
from sympy import Expr

from symrel._errors import CheckError
from symrel.checking.certified.balls import Uncertifiable, arb, from_raw, precision, raw
from symrel.checking.certified.formulas import for_enclosure, probability
from symrel.checking.certified.integration import enclose
from symrel.checking.evaluate import bits_for
from symrel.checking.summing import Series
from symrel.model.problem import Problem
from symrel.moves import series
from symrel.moves.draft import Draft
from symrel.moves.reduction import Reduction
from symrel.numerics.multiple import Raw, rounded, shift
from symrel.record.derivation import Derivation, Point
from symrel.record.steps import COUNT, INDEX, Chain, is_series

_MOST_TERMS = 3000


def _summed(d: Derivation, chain: Chain, point: Point, size: arb, bits: int) -> arb:
    """A partial sum, widened by the proved bound on the rest."""
    summed = Series.of(chain, d)
    if (count := summed.terms_within(point, shift(libmp.mpf_abs(raw(size.mid())), -bits - 4), _MOST_TERMS)) is None:
        raise Uncertifiable("the series converges too slowly")
    offset, term = map(d.unfolded, series.parts(chain.result))
    for extra in (64, 4 * bits + 1000, 4 * bits + 4000):
        terms = [enclose(term, {**point, INDEX: index}, bits + extra) for index in range(count)]
        with precision(bits + extra):
            rest = enclose(d.unfolded(summed.remainder), {**point, COUNT: count}, 20)
            total = enclose(offset, point, bits + extra) + sum(terms) + arb(0, abs(rest).upper())
        if total.rel_accuracy_bits() >= bits:
            return total
    raise Uncertifiable("the series cancels too much")


def certify_sample(d: Derivation, chain: Chain, point: Point, digits: int) -> str:
    """Why the result is not certified here, or "" if it is. Raises CheckError if the two balls are apart."""
    bits = bits_for(digits) + 2
    try:
        if chain.definition.has(sp.Limit):
            raise Uncertifiable("it is a limit")
        defined = enclose(d.unfolded(chain.definition), point, bits)
        derived = (
            _summed(d, chain, point, defined, bits)
            if is_series(chain.result)
            else enclose(d.unfolded(chain.result), point, bits)
        )
    except Uncertifiable as reason:
        return str(reason)
    if not defined.overlaps(derived):
        raise CheckError(
            f"{d.name}: {chain.symbol} is certainly wrong: {derived.str(digits)} against {defined.str(digits)}"
        )
    return ""


def certified_error(problem: Problem, scales: list[Expr], name: str, values: tuple[Raw, Raw], digits: int) -> Raw:
    """A rigorous bound on the relative errors of the probability `name` and its complement, or Uncertifiable."""
    d, bits = Draft("problem"), bits_for(digits) + 8
    problem, masses = for_enclosure(d, problem, scales)
    reduction, failure = Reduction(d, problem, merging=False), name == "failure"
    definition = reduction.definition(failure) if problem.criterion is None else probability(reduction, failure, False)
    defined = enclose(d.unfolded(definition), {}, bits)
    totals = [enclose(mass, {}, bits) for mass in masses]
    with precision(2 * bits + 64):
        for total in totals:  # its density may be all of a side, or a small part of a mixture
            defined *= (1 / total).union(arb(1))
        errors = []
        for value, true in zip(values, (defined, 1 - defined), strict=True):
            gap = abs(from_raw(value) - true)
            errors.append(gap if gap.is_zero() else (gap / abs(true)).upper())
        if not all(error < arb(10) ** -digits for error in errors):
            raise CheckError(f"the {name} lies outside its rigorous enclosure {defined.str(digits)}")
        return rounded(raw(max(errors)), 10, "u")
