"""Measures emitted code against the checked derivation, evaluated at high precision."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from itertools import count as naturals
from itertools import islice
from math import inf, isfinite
from operator import attrgetter
from random import Random
from typing import Any, NamedTuple, NotRequired

import numpy as np
import sympy as sp
from mpmath import libmp
from sympy import Expr

from symrel._errors import CheckError
from symrel._progress import PROGRESS
from symrel.checking.checker import Checker
from symrel.checking.evaluate import MOST_EXTRA_BITS, Evaluator, bits_for
from symrel.checking.evidence import Accuracy, WorstCase
from symrel.checking.summing import Series
from symrel.functions.bessel_k import BesselK
from symrel.functions.hyp3f2 import Hyp3F2
from symrel.model.double import EPSILON, SMALLEST
from symrel.moves import series
from symrel.numerics import multiple
from symrel.numerics.multiple import Raw, TooSmall, Undecided, magnitude
from symrel.record.assumptions import Order
from symrel.record.binding import depth
from symrel.record.derivation import Point
from symrel.record.steps import COUNT, Chain, is_series
from symrel.targets.numpy.emitter import groups
from symrel.targets.plan import TERMS, Output, Plan, lacking

PROMISE = 1e-12
SLOPE_PROMISE = 1e-8
POINTS = 10_000
MOST_DECLINED = 0.02  # the share of the points at which a function may raise AccuracyError
_ORDINARY_POINTS = 100
_DIGITS = 16
_SURE_DIGITS = 32
_MOST_EXTRA_BITS = 2600
_INTEGRAL_BITS = 50  # of a first look at an integral
_SPARE_BITS = 80  # what must be left of a formula, at a first look, when its sums have cancelled
_SLOWER_THAN_AN_INTEGRAL = (BesselK, Hyp3F2)
OPTIONAL = ("log_failure", "gradient")  # a module goes out without these if they miss their accuracy
_Key = tuple[tuple[Expr, float | Fraction], ...]  # a point


class Measured(Accuracy):
    declined_at: NotRequired[list[dict[str, float]]]  # the inputs of each point that raised AccuracyError


def allowance(condition: float) -> float:
    """The relative error that the accuracy promise allows."""
    return max(PROMISE, 10 * condition * EPSILON)


def relative_error(value: float, true: Raw) -> float:
    if magnitude(true) < -996:  # below 1e-300 only smallness is promised
        return 0.0 if abs(value) < 2 * SMALLEST else inf
    error = multiple.div(multiple.sub(multiple.from_float(value), true, 64), true, 53)
    return abs(float(libmp.to_float(error))) if multiple.is_finite(error) else inf


def _evaluated(formula: Evaluator, point: Point, digits: int, most_extra: int = MOST_EXTRA_BITS) -> Raw:
    """At one precision where that leaves bits to spare. Only a value that may blame the code always takes two."""
    wanted = bits_for(digits) + 26
    for extra in (_SPARE_BITS, 304, 944) if digits != _SURE_DIGITS else ():
        value, lost = formula.once(point, wanted, wanted + extra)
        if value[1] and lost < extra:
            return value
    return formula(point, digits, most_extra)


class _Truth:
    """The true value of one chain. To _DIGITS it is a first look, which the code under test must confirm."""

    def __init__(self, chain: Chain, checker: Checker) -> None:
        self.chain, self.checker = chain, checker
        self.integral = chain.result if chain.result.has(sp.Integral) else chain.integral or chain.definition
        is_slow = chain.result.has(*_SLOWER_THAN_AN_INTEGRAL) and depth(self.integral) == 1
        self.is_integral, self.is_series = bool(is_slow or chain.result.has(sp.Integral)), is_series(chain.result)
        self._series = [
            (Series.of(form, checker.derivation), checker.evaluator(series.partial(form.result)))
            for form in chain.forms
            if is_series(form.result)
        ]
        self._glances: dict[_Key, tuple[Raw, int]] = {}

    @cached_property
    def _formula(self) -> Evaluator:
        return self.checker.evaluator(series.partial(self.chain.result) if self.is_series else self.chain.working)

    def _glance(self, point: Point) -> tuple[Raw, int]:
        if (key := tuple(point.items())) not in self._glances:
            self._glances[key] = self._formula.once(point, 64, 2 * _SPARE_BITS)
        return self._glances[key]

    def is_far_out(self, point: Point) -> bool:
        """Whether every term of a closed form is far below the range of doubles."""
        if self.is_integral:
            return False
        value, lost = self._glance(point)
        return bool(value[1] and magnitude(value) + lost < -1100)

    def __call__(self, point: Point, digits: int) -> Raw:
        if self.is_series:
            return _evaluated(self._formula, point, digits)
        for summed, partial_sum in self._series:  # its bound holds even where it diverges
            size = magnitude(_evaluated(partial_sum, point | {COUNT: 2}, 5))
            if count := next((n for n in (4, 16, 64) if magnitude(summed.bound(point, n)) < size - 4 * digits), 0):
                value = _evaluated(partial_sum, point | {COUNT: count}, digits)
                if magnitude(value) >= size - 4:
                    return value
        closed = None if self.is_integral else self._closed(point, digits)
        return closed or self._integrated(point, digits)

    def _closed(self, point: Point, digits: int) -> Raw | None:
        """None where the closed form cancels more than it is worth."""
        try:
            value, lost = self._glance(point)
            if digits == _DIGITS and value[1] and lost < _SPARE_BITS:
                return value
            if lost > 100 and self.is_far_out(point):
                return None
            formula = self.checker.in_its_case(self.chain.working, point)
            value = _evaluated(self.checker.evaluator(formula), point, digits, _MOST_EXTRA_BITS)
        except Undecided:
            return None
        return value if value[1] or formula == 0 or (value == libmp.fzero and depth(self.integral) > 1) else None

    def _integrated(self, point: Point, digits: int) -> Raw:
        try:
            if digits == _DIGITS and not self.integral.has(sp.Limit):
                with suppress(Undecided):
                    value, lost = self.checker.evaluator(self.integral).once(point, _INTEGRAL_BITS, 102)
                    if lost < 4:
                        return value
            return self.checker.value(self.integral, point, digits)
        except TooSmall:
            return multiple.shift(libmp.fone, -(1 << 1100))


class Reference:
    """True values at the seeded points of a plan. They are kept, so that several targets can share them."""

    def __init__(self, plan: Plan, seed: int = 0) -> None:
        self.plan, self.d = plan, plan.derivation
        self.checker = Checker(plan.derivation, seed)
        self._truths = {o.name: _Truth(o.chain, self.checker) for o in plan.outputs if o.function}
        self._values: dict[tuple[str, _Key, int], Raw] = {}
        self._smaller: dict[tuple[_Key, int], tuple[str, Raw]] = {}
        self._drawn: list[Point] = []
        self._usable: dict[object, tuple[list[Point], Iterator[Point]]] = {}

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
        rules = tuple(rule for rule in self.plan.rules(output) if rule not in self.d.orders)
        key = output.parameters, rules, output.name if TERMS in output.parameters else ""
        points, more = self._usable.setdefault(key, ([], self._stream(output, rules)))
        count = count if output.parameters else 1
        points += islice(more, max(count - len(points), 0))
        return points[:count]

    def _stream(self, output: Output, rules: tuple[Order, ...]) -> Iterator[Point]:
        sampler, is_sum = self.checker.sampler, TERMS in output.parameters
        conditions = [self.checker.evaluator(rule.relation) for rule in rules]
        expressions = list(map(self.checker.evaluator, self.plan.expressions(output)))
        self._drawn = self._drawn or [sampler.example() | point for point in ({}, *self.d.landmarks)]
        for index in naturals():
            if index == len(self._drawn):
                self._drawn.append(sampler.draw(index, collapse=True))
            point: Point = {p.symbol: float(self._drawn[index].get(p.symbol, 0)) for p in output.parameters}
            if is_sum:
                point[TERMS.symbol] = round(10 ** Random(index).uniform(0, 3 if index % 100 == 1 else 2.2))
            values = (expression(point, 3) for expression in expressions)
            overflows = is_sum and magnitude(self.value(output, point)) > 996
            overflows = overflows or any(value[1] and abs(magnitude(value)) > 996 for value in values)
            if not overflows and all(condition.holds(point) for condition in conditions):
                yield point

    def ordinary(self, output: Output) -> list[Point]:
        """Points with values of order one, at which no function may decline."""
        drawn = (self.checker.sampler.draw(index, ordinary=True) for index in range(_ORDINARY_POINTS))
        return [{p.symbol: float(point.get(p.symbol, 0)) for p in output.parameters} for point in drawn]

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

    def smaller(self, point: Point, digits: int, guess: str = "failure") -> tuple[str, Raw]:
        """The name and the value of the smaller of R and F. The other is 1 minus it."""
        key = tuple(point.items()), digits
        if key not in self._smaller:
            value = self._truths[guess](self._opened(point), digits)
            if multiple.less(multiple.from_float(0.75), value):
                guess = "reliability" if guess == "failure" else "failure"
                value = self._truths[guess](self._opened(point), digits)
            self._smaller[key] = guess, value
        return self._smaller[key]

    def value(self, output: Output, point: Point, digits: int = _DIGITS, near: float = 0.25) -> Raw:
        """The true value. `near` is a guess at it, which only decides what is computed first."""
        if not (output.is_probability or output.name == "log_failure"):
            key = output.name, tuple(point.items()), digits
            if key not in self._values:
                self._values[key] = self._truths[output.name](self._opened(point), digits)
            return self._values[key]
        wanted, other = ("reliability", "failure")[:: 1 if output.name == "reliability" else -1]
        if (
            output.name != "log_failure"
            and near in (0, 1)
            and digits == _DIGITS
            and self._truths[wanted if near == 0 else other].is_far_out(point)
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

    def elasticities(self, output: Output, point: Point, near: float = 0.25, rough: bool = False) -> dict[Expr, Raw]:
        """parameter * d(value)/d(parameter), by differences of the true value. `rough` ones have three digits."""
        point = self._opened(point)
        if self._truths[output.name if output.function else "failure"].is_integral:  # digits are dear there
            for bits, digits in [(24, 10)] * rough + [(44, 22)]:
                found = self._differences(output, point, near, bits, digits)
                base = self.value(output, point, digits, near)
                if max(map(magnitude, found.values()), default=0) < magnitude(base) + 11:
                    return found  # the long step was short enough
        return self._differences(output, point, near, 100, 50)

    def _differences(self, output: Output, point: Point, near: float, bits: int, digits: int) -> dict[Expr, Raw]:
        """With a relative step of 2^-bits."""
        base, step, found = self.value(output, point, digits, near), Fraction(1, 2**bits), {}
        for parameter in output.parameters:
            symbol = parameter.symbol
            if parameter.kind != "count":
                options = ({**point, symbol: Fraction(point[symbol]) * (1 + side * step)} for side in (1, -1))
                side, moved = next(
                    ((s, p) for s, p in zip((1, -1), options, strict=True) if self.checker.sampler.allows(p)),
                    (0, point),
                )
                if not side and bits < 100:  # hemmed in by its neighbours
                    return self._differences(output, point, near, 100, 50)
                change = multiple.sub(self.value(output, moved, digits, near), base, 64)
                found[symbol] = multiple.shift(change if side > 0 else multiple.neg(change), bits)
        return found

    def condition(self, output: Output, point: Point, near: float) -> float:
        total = libmp.mpf_sum(self.elasticities(output, point, near, rough=True).values(), 53, absolute=True)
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


def _tally(points: list[Point], cases: list[_Case], declined: list[dict[str, float]]) -> tuple[Accuracy, bool]:
    """The figures, and whether they keep the promise. Points that are no case left the range of doubles."""
    largest, nearest = (max(cases, key=attrgetter(key)) for key in ("error", "share"))
    accuracy: Measured = {
        "points": len(points),
        "compared": len(cases),
        "declined": len(declined),
        "largest_error": largest.describe(),
        "nearest_to_promise": nearest.describe(),
    }
    if declined:
        accuracy["declined_at"] = declined
    return accuracy, nearest.share <= 1 and len(declined) <= MOST_DECLINED * len(points)


def _named(output: Output, point: Point) -> dict[str, float]:
    return {parameter.name: float(point[parameter.symbol]) for parameter in output.parameters}


def _case(output: Output, point: Point, error: float, allowed: float) -> WorstCase:
    return {"relative_error": _rounded(error), "allowed": _rounded(allowed), "inputs": _named(output, point)}


def _values(reference: Reference, output: Output, points: list[Point], values: Any) -> tuple[Accuracy, bool]:
    def describe(point: Point, error: float, value: float, near: float) -> WorstCase:
        condition = reference.condition(output, point, near) if error else 0.0
        case = _case(output, point, error, allowance(condition if isfinite(condition) else 0))
        return {**case, "value": value if isfinite(value) else str(value)}

    cases, declined = [], []
    for point, value in zip(points, map(float, values), strict=True):
        near = float(np.exp(min(value, 0))) if output.name == "log_failure" else value
        true = reference.value(output, point, near=near)
        if magnitude(true) > 996 or (true == libmp.fninf and value == -inf):  # past 1e300, or log 0
            continue
        if value != value:
            declined.append(_named(output, point))
        else:
            error, condition = relative_error(value, true), 0.0
            if PROMISE < error < 1e-3:
                condition = reference.condition(output, point, near)
            if error > allowance(condition) / 2:  # before the code is blamed, make sure of the true value
                error = relative_error(value, reference.value(output, point, _SURE_DIGITS, near))
                condition = reference.condition(output, point, near) if PROMISE < error < inf else 0.0
            cases.append(_Case(error, error / allowance(condition), partial(describe, point, error, value, near)))
    if not cases:
        raise CheckError(f"{reference.d.name}: the emitted {output.name} gave no value at any point")
    return _tally(points, cases, declined)


def _slopes(reference: Reference, outputs: list[Output], points: list[Point], values: Any) -> tuple[Accuracy, bool]:
    """The error of p dF/dp for each parameter p, against F plus the sum of their sizes."""
    failure = next(output for output in reference.plan.outputs if output.name == "failure")
    symbols = [output.by.symbol for output in outputs if output.by]
    cases, declined = [], []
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
            declined.append(_named(failure, point))
            continue
        gaps = [float(slope) * point[p] - libmp.to_float(true[p]) for p, slope in zip(symbols, slopes, strict=True)]
        error = max((abs(gap) / scale for gap in gaps if gap == gap), default=0.0)  # an endless slope at p = 0 is NaN
        # A problem that rounding moves this much has no better derivative either.
        allowed = max(SLOPE_PROMISE, 10 * EPSILON * scale / libmp.to_float(size))
        cases.append(_Case(error, error / allowed, partial(_case, failure, point, error, allowed)))
    if not cases:
        raise Undecided("no point has a gradient within the range of doubles")
    return _tally(points, cases, declined)


def _require_ordinary(reference: Reference, function: Callable[..., Any], output: Output) -> None:
    points = reference.ordinary(output)
    try:
        function(*(np.array([point[p.symbol] for point in points]) for p in output.parameters))
    except ArithmeticError as error:
        raise CheckError(f"{reference.d.name}: the emitted {output.name} declines an ordinary input: {error}") from None


def measure(reference: Reference, functions: Mapping[str, Callable[..., Any]]) -> dict[str, Accuracy]:
    """The accuracy of each function that is given. If it misses the promise, an optional one is left out."""
    found: dict[str, tuple[Accuracy, bool]] = {}
    for name, outputs in groups(reference.plan).items():
        if name not in functions:
            continue
        integrates = outputs[0].chain.result.has(sp.Integral)
        count = reference.size // {"log_failure": 10, "gradient": 400 if integrates else 100}.get(name, 1)
        points = reference.points(outputs[0], max(count, 4))
        PROGRESS.info("Measuring %s at %d points ...", name, len(points))
        values = run(functions[name], outputs, points)
        if outputs[0].is_probability:
            _require_ordinary(reference, functions[name], outputs[0])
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
                f"declines {record['declined']} of {record['points']} points"
            )
    return {name: record for name, (record, is_kept) in found.items() if is_kept}
