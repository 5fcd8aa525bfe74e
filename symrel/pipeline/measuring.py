"""Measures emitted code against the checked derivation, evaluated at high precision."""

import warnings
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, cached_property, partial
from math import inf, isfinite
from operator import attrgetter
from random import Random
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from mpmath import libmp
from sympy import Expr

from symrel._errors import CheckError
from symrel.checking.checker import Checker
from symrel.checking.evidence import Accuracy, WorstCase
from symrel.checking.summing import Series
from symrel.model.double import EPSILON, SMALLEST
from symrel.moves import series
from symrel.numerics import multiple
from symrel.numerics.multiple import Raw, TooSmall, Undecided, magnitude
from symrel.record.binding import depth
from symrel.record.derivation import Point
from symrel.record.steps import Chain, is_series
from symrel.targets.numpy.emitter import groups
from symrel.targets.plan import TERMS, Output, Plan, lacking

PROMISE = 1e-12
SLOPE_PROMISE = 1e-8
POINTS = 10_000
MOST_DECLINED = 0.02  # the share of the points at which a function may raise AccuracyError
_DIGITS = 16
_MOST_EXTRA_BITS = 2600
OPTIONAL = ("log_failure", "gradient")  # a module goes out without these if they miss their accuracy
_Key = tuple[tuple[Expr, float | Fraction], ...]  # a point


def allowance(condition: float) -> float:
    """The relative error that the accuracy promise allows."""
    return max(PROMISE, 10 * condition * EPSILON)


def relative_error(value: float, true: Raw) -> float:
    if magnitude(true) < -996:  # below 1e-300 only smallness is promised
        return 0.0 if abs(value) < 2 * SMALLEST else inf
    error = multiple.div(multiple.sub(multiple.from_float(value), true, 64), true, 53)
    return abs(float(libmp.to_float(error))) if multiple.is_finite(error) else inf


class Reference:
    """True values at the seeded points of a plan. They are kept, so that several targets can share them."""

    def __init__(self, plan: Plan, seed: int = 0) -> None:
        self.plan, self.d = plan, plan.derivation
        self.checker = Checker(plan.derivation, seed)
        self._values: dict[tuple[str, _Key, int], Raw] = {}
        self._smaller: dict[tuple[_Key, int], tuple[str, Raw]] = {}
        self._far_out: dict[tuple[Chain, _Key], tuple[bool, bool]] = {}
        self._series = cache(lambda chain: Series.of(chain, self.d))
        self._points: list[Point] = []
        self._pair = {output.name: output.chain for output in plan.outputs if output.is_probability}

    @cached_property
    def size(self) -> int:
        """How many points a full measurement takes: fewer where true values are dear, as integrals are."""
        slow = [o.chain.result for o in self.plan.outputs if o.chain.result.has(sp.Integral) and not o.chain.forms]
        nested = any(depth(o.chain.integral) > 1 for o in self.plan.outputs if o.chain.integral is not None)
        long = self.d.is_awaited and any(sp.count_ops(o.chain.working) > 40 or o.chain.forms for o in self.plan.outputs)
        if slow or nested or any(lacking(self.d, o.chain.result) for o in self.plan.outputs):
            return 16 if any(depth(result) > 1 for result in slow) else 100 if nested else 400
        return 1000 if long else POINTS

    def points(self, output: Output, count: int) -> list[Point]:
        sampler, rules, expressions = self.checker.sampler, self.plan.rules(output), self.plan.expressions(output)
        fixed = [sampler.example() | point for point in ({}, *self.d.landmarks)] if not self._points else []
        self._points += fixed
        points, index = list[Point](), 0
        while len(points) < (count if output.parameters else 1):
            if index == len(self._points):
                self._points.append(sampler.draw(index, collapse=True))
            point: Point = {p.symbol: float(self._points[index].get(p.symbol, 0)) for p in output.parameters}
            if TERMS in output.parameters:
                random = Random(index)
                point[TERMS.symbol] = round(10 ** random.uniform(0, 3 if index % 100 == 1 else 2.2))
            overflows = TERMS in output.parameters and magnitude(self.value(output, point)) > 996
            values = (self.checker.evaluator(expression)(point, 3) for expression in expressions)
            overflows = overflows or any(value[1] and abs(magnitude(value)) > 996 for value in values)
            if not overflows and all(
                self.checker.evaluator(rule.relation).holds(point) for rule in rules if rule not in self.d.orders
            ):
                points.append(point)
            index += 1
        return points

    def _opened(self, point: Point) -> Point:
        """A point with its zero widths made far too small to matter, where a formula holds only as a limit."""
        if not self.checker.is_collapsed(point):
            return point
        powers = {p.symbol: -1 if p.kind == "rate" else 1 for p in self.d.parameters if p.kind != "shape"}
        hair = (
            min((abs(Fraction(value)) ** powers[s] for s, value in point.items() if value and s in powers), default=1)
            / 10**45
        )
        point = dict(point)
        for order in self.d.orders:
            if order.high in point and not order.strict:
                low = (
                    Fraction(point.get(order.low, 0))
                    if order.low in point or order.low == 0
                    else self._exact(order.low, point)
                )
                point[order.high] = point[order.high] if point[order.high] > low else low + hair
        return point

    def _exact(self, expression: Expr, point: Point) -> Fraction:
        return multiple.as_fraction(self.checker.evaluator(expression)(point, 80))

    def _direct(self, chain: Chain, point: Point, digits: int) -> Raw:
        evaluator = self.checker.evaluator
        if is_series(chain.result):
            return evaluator(series.partial(chain.result))(point, digits)
        for form in chain.forms:
            if is_series(form.result):  # its bound holds even where it diverges
                summed = self._series(form)
                size = libmp.mpf_abs(summed.partial_sum(point, 2, 5))
                if count := next(
                    (n for n in (4, 16, 64) if magnitude(summed.bound(point, n)) < magnitude(size) - 4 * digits), 0
                ):
                    value = summed.partial_sum(point, count, digits)
                    if magnitude(value) >= magnitude(size) - 4:
                        return value
        integral = chain.result if chain.result.has(sp.Integral) else chain.integral or chain.definition
        if not chain.result.has(sp.Integral):
            if self._is_far_out(chain, point, cancelling=True):
                return self._integrated(integral, point, digits)
            formula = self.checker.in_its_case(chain.working, point)
            try:
                if (
                    (value := evaluator(formula)(point, digits, _MOST_EXTRA_BITS))[1]
                    or formula == 0
                    or (depth(integral) > 1 and value == libmp.fzero)
                ):
                    return value
            except Undecided:
                pass
        return self._integrated(integral, point, digits)

    def _integrated(self, integral: Expr, point: Point, digits: int) -> Raw:
        try:
            return self.checker.value(integral, point, digits)
        except TooSmall:
            return multiple.shift(libmp.fone, -(1 << 1100))

    def _is_far_out(self, chain: Chain, point: Point, cancelling: bool = False) -> bool:
        """Whether every term of a closed form is far below the range of doubles, and, if asked, also cancels."""
        if chain.result.has(sp.Integral):
            return False
        if (key := (chain, tuple(point.items()))) not in self._far_out:
            value, lost = self.checker.evaluator(chain.working).once(point, 64, 128)
            self._far_out[key] = bool(value[1] and magnitude(value) + lost < -1100), lost > 100
        is_tiny, cancels = self._far_out[key]
        return bool(is_tiny and (cancels or not cancelling))

    def smaller(self, point: Point, digits: int, guess: str = "failure") -> tuple[str, Raw]:
        """The name and the value of the smaller of R and F. The other is 1 minus it."""
        key = tuple(point.items()), digits
        if key not in self._smaller:
            value = self._direct(self._pair[guess], self._opened(point), digits)
            if multiple.less(multiple.from_float(0.75), value):
                guess = "reliability" if guess == "failure" else "failure"
                value = self._direct(self._pair[guess], self._opened(point), digits)
            self._smaller[key] = guess, value
        return self._smaller[key]

    def value(self, output: Output, point: Point, digits: int = _DIGITS, near: float = 0.25) -> Raw:
        """The true value. `near` is a guess at it, which only decides what is computed first."""
        if not self._pair or output.chain not in self._pair.values():
            key = output.name, tuple(point.items()), digits
            if key not in self._values:
                self._values[key] = self._direct(output.chain, self._opened(point), digits)
            return self._values[key]
        wanted, other = ("reliability", "failure")[:: 1 if output.name == "reliability" else -1]
        if (
            output.name != "log_failure"
            and near in (0, 1)
            and digits == _DIGITS
            and self._is_far_out(self._pair[wanted if near == 0 else other], point)
        ):
            return multiple.from_float(near)
        name, value = self.smaller(point, digits, wanted if near < 0.5 else other)
        if output.name == "log_failure":
            return (
                multiple.log(value, 4 * digits) if name == wanted else multiple.log1p(multiple.neg(value), 4 * digits)
            )
        return (
            value
            if name == wanted
            else multiple.sub(libmp.fone, value, max(4 * digits, min(-magnitude(value), 1200) + 4 * digits))
        )

    def elasticities(self, output: Output, point: Point, near: float = 0.25) -> dict[Expr, Raw]:
        """parameter * d(value)/d(parameter), by differences of the true value."""
        point, step = self._opened(point), Fraction(1, 2**100)
        base, found = self.value(output, point, 50, near), {}
        for parameter in output.parameters:
            symbol = parameter.symbol
            if parameter.kind != "count":
                options = ({**point, symbol: Fraction(point[symbol]) * (1 + side * step)} for side in (1, -1))
                side, moved = next(
                    ((s, p) for s, p in zip((1, -1), options, strict=True) if self.checker.sampler.allows(p)),
                    (1, point),
                )
                change = multiple.sub(self.value(output, moved, 50, near), base, 64)
                found[symbol] = multiple.shift(change if side > 0 else multiple.neg(change), 100)
        return found

    def condition(self, output: Output, point: Point, near: float) -> float:
        total = libmp.mpf_sum(list(self.elasticities(output, point, near).values()), 53, absolute=True)
        return abs(float(libmp.to_float(multiple.div(total, self.value(output, point, near=near), 53))))


def run(function: Callable[..., Any], outputs: list[Output], points: list[Point]) -> Any:
    """The emitted values, a row for each output. NaN where the code declines."""
    columns = [np.array([point[p.symbol] for point in points], dtype=float) for p in outputs[0].parameters]
    try:
        with warnings.catch_warnings(action="error"):
            values = function(*columns)
    except ArithmeticError:
        if len(points) == 1:
            return np.full((len(outputs), 1), np.nan)
        middle = len(points) // 2
        return np.hstack([run(function, outputs, part) for part in (points[:middle], points[middle:])])
    return np.array(list(values.values()) if isinstance(values, dict) else values).reshape(len(outputs), -1)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}") if isfinite(value) else 1e308


class _Case(NamedTuple):
    error: float
    share: float  # of what is allowed
    describe: Callable[[], WorstCase]


def _tally(points: list[Point], cases: list[_Case], declined: int) -> tuple[Accuracy, bool]:
    """The figures, and whether they keep the promise. Points that are no case left the range of doubles."""
    largest, nearest = (max(cases, key=attrgetter(key)) for key in ("error", "share"))
    accuracy: Accuracy = {
        "points": len(points),
        "compared": len(cases),
        "declined": declined,
        "largest_error": largest.describe(),
        "nearest_to_promise": nearest.describe(),
    }
    return accuracy, nearest.share <= 1 and declined <= MOST_DECLINED * len(points)


def _case(output: Output, point: Point, error: float, allowed: float) -> WorstCase:
    inputs = {parameter.name: float(point[parameter.symbol]) for parameter in output.parameters}
    return {"relative_error": _rounded(error), "allowed": _rounded(allowed), "inputs": inputs}


def _values(reference: Reference, output: Output, points: list[Point], values: Any) -> tuple[Accuracy, bool]:
    def describe(point: Point, error: float, value: float, near: float) -> WorstCase:
        condition = reference.condition(output, point, near) if error else 0.0
        case = _case(output, point, error, allowance(condition if isfinite(condition) else 0))
        return {**case, "value": value if isfinite(value) else str(value)}

    cases, declined = [], 0
    for point, value in zip(points, map(float, values), strict=True):
        near = float(np.exp(min(value, 0))) if output.name == "log_failure" else value
        true = reference.value(output, point, near=near)
        if magnitude(true) > 996 or (true == libmp.fninf and value == -inf):  # past 1e300, or log 0
            continue
        declined += value != value
        if value == value:
            error = relative_error(value, true)
            if error > PROMISE / 2:  # before the code is blamed, make sure of the true value
                error = relative_error(value, reference.value(output, point, 2 * _DIGITS, near))
            condition = reference.condition(output, point, near) if PROMISE < error < inf else 0.0
            cases.append(_Case(error, error / allowance(condition), partial(describe, point, error, value, near)))
    if not cases:
        raise CheckError(f"{reference.d.name}: the emitted {output.name} gave no value at any point")
    return _tally(points, cases, declined)


def _slopes(reference: Reference, outputs: list[Output], points: list[Point], values: Any) -> tuple[Accuracy, bool]:
    """The error of p dF/dp for each parameter p, against F plus the sum of their sizes."""
    failure = next(output for output in reference.plan.outputs if output.name == "failure")
    symbols = [output.by.symbol for output in outputs if output.by]
    cases, declined = [], 0
    for point, slopes in zip(points, values.T, strict=True):
        if magnitude(size := reference.value(failure, point)) < -930:
            continue
        true = reference.elasticities(failure, point)
        scale = float(libmp.to_float(libmp.mpf_sum([size, *true.values()], 53, absolute=True)))
        if any(
            0 < abs(libmp.to_float(true[p])) < 1e-300 * abs(float(point[p])) for p in true
        ):  # the derivative underflows
            continue
        if np.isnan(slopes).any():
            declined += 1
            continue
        gaps = [float(slope) * point[p] - libmp.to_float(true[p]) for p, slope in zip(symbols, slopes, strict=True)]
        error = max((abs(gap) / scale for gap in gaps if gap == gap), default=0.0)  # an endless slope at p = 0 is NaN
        # A problem that rounding moves this much has no better derivative either.
        allowed = max(SLOPE_PROMISE, 10 * EPSILON * scale / libmp.to_float(size))
        cases.append(_Case(error, error / allowed, partial(_case, failure, point, error, allowed)))
    if not cases:
        raise Undecided("no point has a gradient within the range of doubles")
    return _tally(points, cases, declined)


def measure(reference: Reference, functions: Mapping[str, Callable[..., Any]]) -> dict[str, Accuracy]:
    """The accuracy of each function that is given. If it misses the promise, an optional one is left out."""
    found: dict[str, tuple[Accuracy, bool]] = {}
    for name, outputs in groups(reference.plan).items():
        if name not in functions:
            continue
        integrates = outputs[0].chain.result.has(sp.Integral)
        count = reference.size // {"log_failure": 10, "gradient": 400 if integrates else 100}.get(name, 1)
        points = reference.points(outputs[0], max(count, 4))
        values = run(functions[name], outputs, points)
        try:
            if name == "gradient":
                found[name] = _slopes(reference, outputs, points, values)
            else:
                found |= {o.name: _values(reference, o, points, row) for o, row in zip(outputs, values, strict=True)}
        except Undecided as error:
            if name not in OPTIONAL:
                raise CheckError(
                    f"{reference.d.name}: found no true value to measure {name} against: {error}"
                ) from None
    for name, (record, is_kept) in found.items():
        if not is_kept and name not in OPTIONAL:
            case = record["nearest_to_promise"]
            raise CheckError(
                f"{reference.d.name}: the emitted {name} misses the accuracy promise: its relative error is "
                f"{case['relative_error']:g} where {case['allowed']:g} is allowed, at {case['inputs']}, and it "
                f"declines {record['declined']} of {record['points']} points. Give it a form that does not cancel"
            )
    return {name: record for name, (record, is_kept) in found.items() if is_kept}
