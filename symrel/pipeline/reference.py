"""True values of a plan's outputs at seeded points: a first look in extended doubles, or multiple precision."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import count as naturals
from itertools import islice
from random import Random

import sympy as sp
from mpmath import libmp
from sympy import Expr

from symrel.checking.checker import Checker
from symrel.checking.evaluate import MOST_EXTRA_BITS, Evaluator, bits_for
from symrel.checking.glancing import BITS, glance
from symrel.checking.summing import Series
from symrel.functions.bessel_k import BesselK
from symrel.functions.hyp3f2 import Hyp3F2
from symrel.moves import series
from symrel.numerics import multiple
from symrel.numerics.extended import LOWEST
from symrel.numerics.multiple import Raw, TooSmall, Undecided, magnitude
from symrel.record.assumptions import Order
from symrel.record.binding import depth
from symrel.record.derivation import Point
from symrel.record.steps import COUNT, Chain, is_series
from symrel.targets.integrals import nesting
from symrel.targets.plan import TERMS, Output, Plan
from symrel.targets.routines import lacking

POINTS = 10_000
_ORDINARY_POINTS = 100
_DIGITS = 16
_SURE_DIGITS = 32
_MOST_EXTRA_BITS = 2600
_INTEGRAL_BITS = 50  # of a first look at an integral
_SPARE_BITS = 80  # what must be left of a formula, at a first look, when its sums have cancelled
_SLACK = 12  # bits that rounding may take from a first look at a double integral
_FLOOR = -750  # the logarithm of a value of which only its smallness is promised
_LARGE = multiple.from_float(0.75)  # a probability above it is taken from the opposite one
_SLOWER_THAN_AN_INTEGRAL = (BesselK, Hyp3F2)
_Key = tuple[tuple[Expr, float | Fraction], ...]  # a point


class OutOfReach(Undecided):
    """A true value is not worth the wait."""


def _evaluated(formula: Evaluator, point: Point, digits: int, most_extra: int = MOST_EXTRA_BITS) -> Raw:
    """At one precision where that leaves bits to spare. Only a value that may blame the code always takes two."""
    wanted = bits_for(digits) + 26
    for extra in (_SPARE_BITS, 304, 944) if digits != _SURE_DIGITS else ():
        value, lost = formula.once(point, wanted, wanted + extra)
        if value[1] and lost < extra:
            return value
    return formula(point, digits, most_extra)


class Truth:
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
        self._rough: dict[_Key, tuple[Raw, int]] = {}
        self._seen: dict[tuple[_Key, bool], Raw | None] = {}
        # A function that the code lacks is slow here too, and a double integral is slower than any formula.
        ways = [self.integral, chain.integral] if self.is_integral else [chain.working]
        if not self.is_integral and nesting(self.integral) == 1:
            ways = [*ways[: not lacking(checker.derivation, chain.working)], self.integral]
        self._ways = list(filter(None, dict.fromkeys(ways)))
        self.is_nested = nesting(self.integral) > 1
        self.is_dear = self.is_integral and self.is_nested  # multiple precision then takes minutes

    def glances(self, points: list[Point], bits: int, is_deep: bool) -> list[Raw | None]:
        """First looks. Unless `is_deep`, what is below the range of doubles is 0."""
        keys = [tuple(point.items()) for point in points]
        found = [self._seen.get((key, is_deep)) for key in keys]
        places = [k for k, key in enumerate(keys) if (key, is_deep) not in self._seen]
        for way in self._ways:
            # An integrand that cancels can come out as 0, so the next way must confirm that.
            unknown = [k for k in places if found[k] is None or (self.is_integral and found[k] == libmp.fzero)]
            # What rounding costs extended doubles, it costs doubles 2,000 times over, and the promise allows for that.
            settings = bits, LOWEST if is_deep else _FLOOR, _SLACK * (nesting(way) > 1)
            seen = glance(way, self.checker.derivation.definitions, [points[k] for k in unknown], *settings)
            for k, value in zip(unknown, seen, strict=True):
                found[k] = value or found[k]
        for k in places if bits == BITS else ():
            self._seen[keys[k], is_deep] = value = found[k]
            if value and value[1]:
                self._seen[keys[k], not is_deep] = value
        return found

    @cached_property
    def _formula(self) -> Evaluator:
        return self.checker.evaluator(series.partial(self.chain.result) if self.is_series else self.chain.working)

    def _roughly(self, point: Point) -> tuple[Raw, int]:
        if (key := tuple(point.items())) not in self._rough:
            self._rough[key] = self._formula.once(point, 64, 2 * _SPARE_BITS)
        return self._rough[key]

    def is_far_out(self, point: Point) -> bool:
        """Whether every term of a closed form is far below the range of doubles."""
        if self.is_integral:
            return False
        value, lost = self._roughly(point)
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
        if not closed and self.is_nested and digits > _SURE_DIGITS and self.checker.derivation.is_awaited:
            raise OutOfReach("a double integral takes minutes at so many digits")
        return closed or self._integrated(point, _DIGITS if self.is_nested and digits == _SURE_DIGITS else digits)

    def _closed(self, point: Point, digits: int) -> Raw | None:
        """None where the closed form cancels more than it is worth."""
        try:
            value, lost = self._roughly(point)
            if digits == _DIGITS and value[1] and lost < _SPARE_BITS:
                return value
            if lost > 100 and self.is_far_out(point):
                return None
            formula = self.checker.in_its_case(self.chain.working, point)
            value = _evaluated(self.checker.evaluator(formula), point, digits, _MOST_EXTRA_BITS)
        except Undecided:
            return None
        # Huge terms that cancel give 0 too. Only a difference of many digits cannot wait for a double integral.
        is_taken = value == libmp.fzero and depth(self.integral) > 1 and digits not in (_DIGITS, _SURE_DIGITS)
        return value if value[1] or formula == 0 or is_taken else None

    def _integrated(self, point: Point, digits: int) -> Raw:
        try:
            if digits == _DIGITS and not self.integral.has(sp.Limit):
                for way in dict.fromkeys((self.integral, self.chain.definition)):
                    settings = BITS, LOWEST, _SLACK * (nesting(way) > 1)
                    if seen := glance(way, self.checker.derivation.definitions, [point], *settings)[0]:
                        return seen
                with suppress(Undecided):
                    value, lost = self.checker.evaluator(self.integral).once(point, _INTEGRAL_BITS, 102)
                    if lost < 4:
                        return value
            return self.checker.value(self.integral, point, digits)
        except TooSmall:
            return multiple.shift(libmp.fone, -(1 << 1100))


def _sides(output: Output) -> tuple[str, str]:
    """The probability that an output gives, and the opposite one."""
    return ("reliability", "failure") if output.name == "reliability" else ("failure", "reliability")


def _from_smaller(output: Output, name: str, value: Raw, digits: int) -> Raw:
    is_wanted, bits = name == _sides(output)[0], 4 * digits
    if output.name == "log_failure":
        return multiple.log(value, bits) if is_wanted else multiple.log1p(multiple.neg(value), bits)
    return value if is_wanted else multiple.sub(libmp.fone, value, max(bits, min(-magnitude(value), 1200) + bits))


class Reference:
    """True values at the seeded points of a plan. They are kept, so that several targets can share them."""

    def __init__(self, plan: Plan, seed: int = 0) -> None:
        self.plan, self.d = plan, plan.derivation
        self.checker = Checker(plan.derivation, seed)
        self._truths = {o.name: Truth(o.chain, self.checker) for o in plan.outputs if o.function}
        self._values: dict[tuple[str, _Key, int], Raw] = {}
        self._smaller: dict[tuple[_Key, int], tuple[str, Raw]] = {}
        self._drawn: list[Point] = []
        self._usable: dict[object, tuple[list[Point], Iterator[Point]]] = {}

    @cached_property
    def size(self) -> int:
        """How many points a full measurement takes: fewer where true values are dear, as integrals are."""
        slow = [o.chain.result for o in self.plan.outputs if o.chain.result.has(sp.Integral) and not o.chain.forms]
        nested = any(nesting(o.chain.integral) > 1 for o in self.plan.outputs if o.chain.integral is not None)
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

    def opened(self, point: Point) -> Point:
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
            value = self._truths[guess](self.opened(point), digits)
            if multiple.less(_LARGE, value):
                guess = "reliability" if guess == "failure" else "failure"
                value = self._truths[guess](self.opened(point), digits)
            self._smaller[key] = guess, value
        return self._smaller[key]

    def glances(self, output: Output, points: list[Point], nears: list[float], bits: int = BITS) -> list[Raw | None]:
        """First looks at many true values, or None where they are in doubt. `nears` are as for `value`."""
        points = list(map(self.opened, points))
        if not (output.is_probability or output.name == "log_failure"):
            return self._truths[output.name].glances(points, bits, is_deep=False)
        found: list[Raw | None] = [None] * len(points)
        wanted, other = _sides(output)
        guesses = {k: wanted if near < 0.5 else other for k, near in enumerate(nears)}
        for name, opposite in ((wanted, other), (other, wanted), (wanted, other)):
            places = [k for k, guess in guesses.items() if guess == name]
            is_deep = output.name == "log_failure" and name == wanted
            for k, value in zip(
                places, self._truths[name].glances([points[k] for k in places], bits, is_deep), strict=True
            ):
                if value and multiple.less(_LARGE, value):
                    guesses[k] = opposite
                else:
                    found[k] = value and _from_smaller(output, name, value, _DIGITS)
                    del guesses[k]
        return found

    def values(self, output: Output, points: list[Point], nears: list[float]) -> list[Raw]:
        seen = zip(self.glances(output, points, nears), points, nears, strict=True)
        return [value or self.value(output, point, near=near) for value, point, near in seen]

    def truth(self, output: Output) -> Truth:
        return self._truths[output.name if output.function else "failure"]

    def sure_value(self, output: Output, point: Point, near: float) -> Raw:
        """Where multiple precision finds none, or an integrand cancels to 0 in it, the first look stands."""
        with suppress(Undecided):
            value = self.value(output, point, _DIGITS if self.truth(output).is_dear else _SURE_DIGITS, near)
            if value[1] or not self.truth(output).is_integral:
                return value
        return self.values(output, [point], [near])[0]

    def value(self, output: Output, point: Point, digits: int = _DIGITS, near: float = 0.25) -> Raw:
        """The true value. `near` is a guess at it, which only decides what is computed first."""
        if not (output.is_probability or output.name == "log_failure"):
            key = output.name, tuple(point.items()), digits
            if key not in self._values:
                self._values[key] = self._truths[output.name](self.opened(point), digits)
            return self._values[key]
        wanted, other = _sides(output)
        if (
            output.name != "log_failure"
            and near in (0, 1)
            and digits == _DIGITS
            and self._truths[wanted if near == 0 else other].is_far_out(point)
        ):
            return multiple.from_float(near)
        return _from_smaller(output, *self.smaller(point, digits, wanted if near < 0.5 else other), digits)
