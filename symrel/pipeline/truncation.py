"""`terms`: how many terms of a series a number of digits takes, and what precision summing them needs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from math import ceil, log10
from os import PathLike
from typing import Any, NamedTuple

from mpmath import MPContext, libmp, mp

from symrel._errors import InputError
from symrel.checking.checker import Checker
from symrel.checking.evaluate import Evaluator, bits_for
from symrel.checking.summing import Series
from symrel.model.problem import Problem
from symrel.model.quantity import read_digits, read_value
from symrel.moves import series
from symrel.moves.builder import Recipe
from symrel.numerics.multiple import Raw, add, less, magnitude, neg, shift, sub
from symrel.pipeline.derived import derivation_of, derive
from symrel.record.derivation import Derivation, Point, point_of
from symrel.record.steps import INDEX, Chain, is_series
from symrel.solving.closed_forms import arguments, find_module
from symrel.solving.digits import exact_number

_SPARE_DIGITS = 12
# Dong's series serves a sharp limit and a uniform strength too.
_DONG = [
    [["Normal", {"mean": "mean", "sd": "sd"}], [kind, dict(zip(keys, ("safe", "failed"), strict=False))]]
    for kind, keys in (("FuzzyLimit", ("safe", "failed")), ("Uniform", ("low", "high")), ("Point", ("value",)))
]


class PartialSum(NamedTuple):
    terms: int
    value: Any
    error: Any
    bound: Any


@dataclass(frozen=True)
class Truncation:
    """From `terms` on, the error stays under half a unit of the last wanted digit. Numbers are mpmath's."""

    terms: int
    terms_by_bound: int  # what the proved bound alone asks for
    working_digits: int  # to carry while summing, as the terms cancel
    value: Any
    tolerance: Any
    partial_sums: tuple[PartialSum, ...]


def _candidates(d: Derivation, of: str) -> list[tuple[Chain, bool]]:
    """Series, each with whether the wanted value is 1 minus it."""
    found = []
    for name in sorted(("reliability", "failure"), key=lambda name: name != of):
        chain = d.returned_by(name)
        found += [(c, name != of) for c in ((chain, *chain.forms) if chain else ()) if is_series(c.result)]
    own = [(chain, of == "failure") for chain in reversed(d.chains) if is_series(chain.result)]
    return found or own


def _model(problem: Problem) -> tuple[Derivation, dict[str, Any]]:
    problem.numeric()
    if given := next(filter(None, (arguments(sides, problem) for sides in _DONG)), None):
        values = {name: side.as_given[key] for name, (side, key) in given.items()}
        return derivation_of("normal_fuzzy_limit_series"), {"failed": values["safe"]} | values
    if (match := find_module(problem)) and not match.swapped:
        return derivation_of(match.name), {name: side.as_given[key] for name, (side, key) in match.arguments.items()}
    return derive(stress=problem.stress, strength=problem.strength, criterion=problem.criterion).derivation, {}


def _point(d: Derivation, values: Mapping[str, Any], digits: int) -> Point:
    point = d.example | point_of(
        d, {name: exact_number(read_value(v, name), digits + 60) for name, v in values.items()}
    )
    if missing := [name for name, symbol in d.symbols.items() if symbol not in point]:
        raise InputError(f"{d.name} needs a value for {missing[0]}")
    if not Checker(d).sampler.allows(point):
        raise InputError(f"these values break an assumption of {d.name}; `symrel derive {d.name}` lists them")
    for order in d.orders:  # a series holds at zero width as its limit
        if order.high in point and point[order.high] == point.get(order.low):
            point[order.high] += min(abs(Fraction(value)) for value in (1, *point.values()) if value) / Fraction(
                10
            ) ** (digits + 40)
    return point


def _count(d: Derivation, chain: Chain, complement: bool, point: Point, digits: int) -> Truncation:
    summed = replace(Series.of(chain, d), expression=1 - chain.result if complement else chain.result)

    def enough(error: Raw) -> int:
        if (count := summed.terms_within(point, error)) is None:
            raise InputError(f"this series needs more than the limit of {series.MOST_TERMS} terms here")
        return count

    smallest = -30  # go down until the bound shows the value's size
    while magnitude(rough := summed.partial_sum(point, enough(shift(libmp.fone, smallest)), 20)) < smallest + 20:
        smallest *= 3
    close = shift(libmp.mpf_abs(rough), -bits_for(digits + _SPARE_DIGITS) - 4)
    offset, term = (Evaluator(part, d.definitions) for part in series.parts(summed.expression))
    indices = [{**point, INDEX: index} for index in range(enough(close))]
    largest = max(magnitude(term(at, 3)) for at in indices)
    cancelled = max(0.0, (largest - magnitude(rough) + 1) * log10(2))
    working = digits + _SPARE_DIGITS + 6 + cancelled
    prec = bits_for(working)
    sums = list(
        accumulate((term(at, working) for at in indices), lambda a, b: add(a, b, prec), initial=offset(point, working))
    )
    value = sums[-1]
    (own := MPContext()).prec = prec
    exponent = int(own.floor(own.log10(abs(own.make_mpf(value)))))
    if exponent == 0 and not less(close, sub(value, libmp.fone, 64)) and d.functions:
        exponent = -1  # a probability that rounds to 1 is still below it
    unit = Fraction(10) ** (exponent - digits + 1) / 2
    tolerance = libmp.from_rational(unit.numerator, unit.denominator, 64)
    errors = [libmp.mpf_abs(add(value, neg(part), 64)) for part in sums]
    needed = max((count + 1 for count, error in enumerate(errors) if not less(error, tolerance)), default=0)
    by_bound = enough(tolerance)
    shown = range(1, min(max(needed, by_bound) + 2, len(sums)))
    rows = [PartialSum(n, *map(mp.make_mpf, (sums[n], errors[n], summed.bound(point, n)))) for n in shown]
    guard = ceil(cancelled + log10(max(needed, 1)) / 2) + 1
    return Truncation(needed, by_bound, digits + guard, mp.make_mpf(value), mp.make_mpf(tolerance), tuple(rows))


def terms(
    source: str | PathLike[str] | Recipe | None = None,
    /,
    *,
    stress: Any = None,
    strength: Any = None,
    criterion: Any = None,
    digits: int,
    of: str = "reliability",
    values: Mapping[str, Any] | None = None,
) -> Truncation:
    """The fewest terms that give `digits` significant digits of "reliability" or of "failure".

    Give a model with numbers, or any derivation that has a series; `values` then replace its example's.
    """
    if of not in ("reliability", "failure"):
        raise InputError(f'of must be "reliability" or "failure", not {of!r}')
    if (source is None) == (stress is None and strength is None) or (source is None and values):
        raise InputError("give either a derivation and its values, or a stress and a strength")
    digits = read_digits(digits)
    d, given = (
        _model(Problem.read(stress, strength, criterion))
        if source is None
        else (derive(source).derivation, values or {})
    )
    point, candidates = _point(d, given, digits), _candidates(d, of)
    for chain, complement in candidates:
        if not chain.is_asymptotic and Evaluator(chain.condition, d.definitions).holds(point):
            return _count(d, chain, complement, point, digits)
    raise InputError(f"no series of {d.name} converges at these values" if candidates else f"{d.name} has no series")
