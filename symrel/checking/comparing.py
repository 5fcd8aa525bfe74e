"""Evaluates and compares the expressions of one derivation at its points, in multiple precision."""

from functools import cache
from math import log10

import sympy as sp
from mpmath import libmp
from sympy import Expr

from symrel._errors import CheckError
from symrel.checking.evaluate import MOST_EXTRA_BITS, Evaluator, bits_for
from symrel.checking.glancing import glance
from symrel.checking.sampling import Sampler
from symrel.functions.trees import expr, operands
from symrel.moves.algebra import collected, factored
from symrel.numerics.multiple import Diverges, Raw, TooSmall, Undecided, agreeing_bits, is_finite, magnitude
from symrel.record.binding import depth
from symrel.record.derivation import Derivation, Point
from symrel.record.steps import COUNT, Chain, is_series

ORDINARY_POINTS = 2  # the first points are ordinary ones, and serve the steps as well
_LEAST = -1400  # log2 of the smallest value worth checking: far below the range of doubles
_HUGE = sp.Symbol("_huge", positive=True)


class UndecidedCheck(CheckError):
    """One of the two values was not found."""


def _key(point: Point) -> object:
    return tuple(point.items())


def shown(value: Raw, digits: int = 17) -> str:
    return str(libmp.to_str(value, digits))


def single_integral(chain: Chain) -> Expr | None:
    """The first single integral that the steps make of a double one, unless that is the result."""
    singles = (s.expression for s in chain.steps[:-1] if depth(s.expression) == 1 and not is_series(s.expression))
    return next(singles, None) if depth(chain.definition) > 1 and chain.remainder is None else None


class Comparer:
    def __init__(self, derivation: Derivation, seed: int = 0) -> None:
        self.derivation, self.sampler = derivation, Sampler(derivation, seed)
        self.most_extra = MOST_EXTRA_BITS  # that a formula may cancel
        self.evaluator = cache(lambda expression: Evaluator(expression, derivation.definitions))
        self._gaps = [self.evaluator(sp.Eq(o.low, o.high, evaluate=False)) for o in derivation.orders if not o.strict]
        self._ends = [s for s, value in derivation.definitions.items() if isinstance(value, sp.Max | sp.Min)]
        self._in_case = cache(self._resolved)
        self._compared: dict[tuple[Expr, Expr, object, float], tuple[float, Raw, Raw]] = {}
        self._values: dict[tuple[Expr, object], tuple[Raw, float]] = {}
        self._seen: dict[tuple[Expr, int, object], Raw | None] = {}

    def in_its_case(self, expression: Expr, point: Point) -> Expr:
        """A closed form without the terms that vanish where the ends of its ranges meet at this point.

        They cancel exactly but may be huge, and no precision could then find the terms that are left.
        """
        are_known = (set(self.evaluator(end).inputs) <= point.keys() for end in self._ends)
        if not self._ends or expression.has(sp.Integral, sp.Sum) or not all(are_known):
            return expression
        taken = []
        for end in self._ends:
            here = self.evaluator(end).once(point, 256, 256)[0]
            nodes = sp.preorder_traversal(self.derivation.definitions[end])
            options = (node for node in nodes if not isinstance(node, sp.Max | sp.Min))
            taken.append(next((node for node in options if self.evaluator(node).once(point, 256, 256)[0] == here), end))
        return self._in_case(expression, tuple(taken))

    def _resolved(self, expression: Expr, taken: tuple[Expr, ...]) -> Expr:
        d, first = self.derivation, dict[Expr, Expr]()
        changes = dict(zip(self._ends, taken, strict=True))
        for group in sorted(d.groups, key=sp.default_sort_key):
            value = factored(d.definitions[group].xreplace(changes))
            changes[group] = value if value in (0, 1) else first.setdefault(value, group)
        return sp.Add(*(c * part for part, c in collected(expression.xreplace(changes)).items()))

    def named(self, point: Point, *expressions: Expr) -> dict[str, float]:
        return {p.name: float(point[p.symbol]) for p in self.derivation.inputs(*expressions)}

    def describe(self, point: Point, *expressions: Expr) -> str:
        inputs = self.named(point, *expressions)
        return ", ".join(f"{name}={value!r}" for name, value in inputs.items()) or "its numbers"

    def value(self, expression: Expr, point: Point, digits: float, confirm: bool = False, most_extra: int = 0) -> Raw:
        """An integral is computed once, unless it cancels or `confirm` asks for two precisions."""
        most_extra = most_extra or self.most_extra
        key = expression, _key(point)
        if not confirm and self._values.get(key, (None, 0))[1] >= digits:
            return self._values[key][0]
        if expression.has(sp.Limit):  # go so near that no parameter, in any unit, can tell
            decades = max((abs(log10(abs(float(value)))) for value in point.values() if float(value)), default=0)
            point = point | {_HUGE: 10 ** int(digits + decades + 20)}
            expression = expr(expression.replace(lambda node: isinstance(node, sp.Limit), _approached))
        if not confirm and (seen := self._glance(expression, point, bits_for(digits) + 2)):
            self._values[key] = seen, digits
            return seen
        evaluator, bits = self.evaluator(self.in_its_case(expression, point)), bits_for(digits) + 10
        value, lost = libmp.fnan, bits
        if evaluator.integrates and not confirm:
            try:
                value, lost = evaluator.once(point, bits, bits + 80)
            except (Diverges, TooSmall):
                raise
            except Undecided:  # perhaps for want of precision, which the careful way raises
                pass
        self._values[key] = (value if lost < 6 else evaluator(point, digits + 2, most_extra, is_compared=True)), digits
        return self._values[key][0]

    def _glance(self, expression: Expr, point: Point, bits: int) -> Raw | None:
        self._look_ahead(expression, [point], bits)
        return self._seen.get((expression, bits, _key(point)))

    def _look_ahead(self, expression: Expr, points: list[Point], bits: int) -> None:
        if expression.has(sp.Integral):
            points = [point for point in points if (expression, bits, _key(point)) not in self._seen]
            values = glance(expression, self.derivation.definitions, points, bits)
            self._seen |= {(expression, bits, _key(p)): value for p, value in zip(points, values, strict=True)}

    def is_quick(self, expression: Expr, point: Point, digits: float) -> bool:
        """Whether extended doubles give this integral's value."""
        return self._glance(expression, point, bits_for(digits) + 2) is not None

    def expect(self, expression: Expr, points: list[Point], digits: float) -> None:
        """Prepares for `value` at these points. To integrate at them all costs little more than at one."""
        if not expression.has(sp.Limit):
            self._look_ahead(expression, points, bits_for(digits) + 2)

    def compare(self, first: Expr, second: Expr, point: Point, digits: float) -> tuple[float, Raw, Raw]:
        """The digits on which two expressions agree, and their values. A shortfall is confirmed first."""
        if (key := (first, second, _key(point), digits)) not in self._compared:
            for confirm in (False, True):
                a, b = (self.value(expression, point, digits, confirm) for expression in (first, second))
                agreed = agreeing_bits(a, b) * log10(2) if is_finite(a) else 0.0
                if agreed >= digits:
                    break
            self._compared[key] = agreed, a, b
        return self._compared[key]

    def require(self, what: str, first: Expr, second: Expr, point: Point, digits: float) -> float:
        where = f"{self.derivation.name}: {what}"
        try:
            agreed, a, b = self.compare(first, second, point, digits)
        except Undecided as error:
            kind = CheckError if isinstance(error, Diverges) else UndecidedCheck
            raise kind(f"{where} is undecided at {self.describe(point, first, second)}: {error}") from None
        if agreed < digits:
            places = min(int(agreed) + 6, int(digits) + 2)
            values = f"{shown(b, places)} against {shown(a, places)}"
            raise CheckError(f"{where} is wrong at {self.describe(point, first, second)}: {values}")
        return agreed

    def point(self, chain: Chain, index: int) -> Point:
        """Point `index` of a chain: drawn again until the chain's condition holds and the value is in range."""
        landmarks = [self.sampler.example() | point for point in self.derivation.landmarks]
        landmarks = [point for point in landmarks if not self.is_collapsed(point)]
        for attempt in range(400):
            if attempt == 0 and 0 <= index - ORDINARY_POINTS < len(landmarks):
                point = landmarks[index - ORDINARY_POINTS]
            else:
                # A condition may hold at no ordinary point, as a shape below 1 does.
                point = self.sampler.draw(index, ordinary=index < ORDINARY_POINTS and attempt < 200, attempt=attempt)
            point[COUNT] = (1, 2, 7)[index % 3]
            if self.evaluator(chain.condition).holds(point) and (attempt > 20 or self.in_range(chain, [point])):
                return point
        raise CheckError(f"{self.derivation.name}: {chain.symbol}: found no point at which {chain.condition} holds")

    def is_collapsed(self, point: Point) -> bool:
        """Whether a width is zero, where a formula holds only as a limit."""
        return any(gap.holds(point) for gap in self._gaps if set(gap.inputs) <= point.keys())

    def in_range(self, chain: Chain, points: list[Point], or_zero: bool = False) -> list[Point]:
        """Those at which the value is not far below the range of doubles."""
        # Judged on the definition, or its first reduction, so that a wrong result cannot pick its own points.
        integral = chain.definition if chain.integral is None or depth(chain.integral) > 1 else chain.integral
        if depth(integral) > 1 and (single := single_integral(chain)) is not None:
            integral = single
        if depth(integral) != 1 or integral.has(sp.Limit):
            return points
        self._look_ahead(integral, points, 12)
        return [point for point in points if self._is_in_range(integral, point, or_zero)]

    def _is_in_range(self, integral: Expr, point: Point, or_zero: bool) -> bool:
        try:
            value = self._glance(integral, point, 12) or self.evaluator(integral).once(point, 12, 160)[0]
        except Undecided as error:
            return not isinstance(error, TooSmall)
        return bool(magnitude(value) > _LEAST or (or_zero and value == libmp.fzero))


def _approached(limit: Expr) -> Expr:
    expression, parameter, point, _ = operands(limit)
    return expr(expression.subs(parameter, sp.sign(point) * _HUGE if point.is_infinite else point + 1 / _HUGE))
