"""Draws points from a derivation's assumptions: tails, tiny and huge units, and widths next to nothing."""

from fractions import Fraction
from math import inf, log, log10, ulp
from random import Random

from mpmath import libmp
from sympy import Expr

from symrel._errors import InputError
from symrel.checking.evaluate import Evaluator
from symrel.model.quantity import NONNEGATIVE, POSITIVE
from symrel.record.assumptions import Parameter
from symrel.record.derivation import Derivation, Point

_LENGTHS = ("scale", "spread", "location", "margin")


class Sampler:
    """Point number i depends on the seed and on i alone, so any worker can draw any point."""

    def __init__(self, derivation: Derivation, seed: int = 0) -> None:
        self.derivation, self.seed = derivation, seed
        rules = [order.relation for order in derivation.orders]
        self._rules = [Evaluator(rule, derivation.definitions) for rule in rules]
        self._bounds = [
            (o.high, Evaluator(o.low, derivation.definitions), o.strict) for o in derivation.orders if o.low != 0
        ]
        self._neighbours: dict[tuple[Expr, bool], list[tuple[Expr, Evaluator]]] = {}  # those above, and those below
        for order in derivation.orders:
            for own, other, upper in ((order.low, order.high, True), (order.high, order.low, False)):
                self._neighbours.setdefault((own, upper), []).append((other, Evaluator(other, derivation.definitions)))
        numbers = [(kind, libmp.to_float(Evaluator(value)({}, 17))) for kind, value in derivation.numbers]
        self._constants = {kind: value for kind, value in numbers if value}
        self._places = [value for kind, value in numbers if kind == "location"]

    def allows(self, point: Point) -> bool:
        for parameter in self.derivation.parameters:
            value, (low, high) = (point.get(parameter.symbol, 1), parameter.between or (-float("inf"), float("inf")))
            signed = value > 0 if parameter.symbol.is_positive else value >= 0 or not parameter.symbol.is_nonnegative
            is_whole = not parameter.symbol.is_integer or value % 1 == 0
            if parameter.symbol in point and not (signed and is_whole and low <= value <= high):
                return False
        return all(rule.holds(point) for rule in self._rules if set(rule.inputs) <= point.keys())

    def draw(self, index: int, ordinary: bool = False, collapse: bool = False, attempt: int = 0) -> Point:
        """An `ordinary` point has values of order one. With `collapse`, widths that may be zero sometimes are."""
        random = Random(f"{self.seed} {self.derivation.name} {index} {attempt}")
        for _ in range(2000):
            point = self._draw(random, ordinary, collapse)
            if self.allows(point):
                return point
        raise InputError(f"{self.derivation.name}: found no values that meet all the assumptions")

    def example(self) -> Point:
        """The author's numbers, and round ones where there are none."""
        for attempt in range(200):
            drawn = self.draw(0, ordinary=True, attempt=attempt)
            point = {symbol: Fraction(f"{value:.2g}") for symbol, value in drawn.items()} | self.derivation.example
            if self.allows(point):
                return point
        raise InputError(f"{self.derivation.name}: the example breaks an assumption")

    def _unit(self, random: Random, ordinary: bool) -> float:
        known = self._constants
        for kind in ("scale", "spread", "rate", "log_location", "location", "margin"):
            if kind in known:
                size = (
                    1 / known[kind]
                    if kind == "rate"
                    else 10 ** min(known[kind] / log(10), 300)
                    if kind == "log_location"
                    else known[kind]
                )
                return float(abs(size)) / (10 if kind == "location" else 1)
        kinds = {parameter.kind for parameter in self.derivation.parameters}
        if ordinary or kinds & {"real", "positive"} and self.derivation.is_of_model:
            return 1.0
        decades = random.choice((0, 3, 12, 70 if "gradient" in kinds else 200))
        return float(10 ** random.uniform(-decades, decades))

    def _draw(self, random: Random, ordinary: bool, collapse: bool) -> Point:
        unit = self._unit(random, ordinary)
        decades = 0.3 if ordinary else random.choice((0.3, 0.3, 1, 1, 2, 4, 13, 13 if self._has_lengths() else 90))
        reach = 1.5 if ordinary else random.choice((1, 3, 10, 30, 45))
        far = not ordinary and random.random() < 0.15
        origin = random.choice(self._places) if self._places else unit * 10 ** random.uniform(1, 10) * far
        point: Point = {}

        def spread(decades: float) -> float:
            return float(10 ** random.uniform(-decades, decades))

        def value(parameter: Parameter) -> float:
            kind, symbol = parameter.kind, parameter.symbol
            if parameter.between:
                low, high = parameter.between
                wide = low > 0 and high > 100 * low
                return 10 ** random.uniform(log10(low), log10(high)) if wide else random.uniform(low, high)
            if kind == "count":
                return round(10 ** random.uniform(0, 1 if ordinary else 3 if random.random() < 0.02 else 2.2))
            size = (
                unit
                if kind in _LENGTHS
                else 1 / unit
                if kind in ("rate", "height")
                else unit**-2
                if kind == "gradient"
                else 1
            )
            lows = [
                (libmp.to_float(low(point, 17), rnd="n"), strict)
                for high, low, strict in self._bounds
                if high == symbol and set(low.inputs) <= point.keys()
            ]
            if lows:
                start: float
                start, strict = max(lows)
                if collapse and not strict and random.random() < 0.04:
                    return start
                narrow = not ordinary and random.random() < 0.3
                width = size * (10 ** random.uniform(-13, 0) if narrow else reach**0.5 * spread(min(decades, 4)))
                return start + max(float(width), 2 * ulp(start))
            if kind in ("shape", "log_scale"):
                centre, width = (2.5, 1.4) if kind == "shape" else (0.15, 1.4)
                return centre * spread(min(decades, width)) * (10 if decades == 2 and kind == "shape" else 1)
            if kind in POSITIVE or kind in NONNEGATIVE:
                return size * spread(min(decades, 1.5) if kind == "positive" else decades)
            offset = reach * random.uniform(-1, 1) * (spread(decades) if random.random() < 0.1 else 1)
            if kind == "log_location":
                return log(unit) + max(-100, min(offset / 4, 100))
            total = size * offset + (origin if kind == "location" else 0)
            return abs(total) if symbol.is_nonnegative else total

        for parameter in self.derivation.parameters:
            symbol, drawn = parameter.symbol, value(parameter)
            floor, cap = (self._end(symbol, point, upper) for upper in (False, True))
            if not floor <= drawn <= cap:  # reflected into its range, or drawn anew where that has two ends
                drawn = random.uniform(floor, cap) if cap - floor < inf else 2 * min(max(drawn, floor), cap) - drawn
            point[symbol] = round(drawn) if symbol.is_integer else drawn
        return point

    def _end(self, symbol: Expr, point: Point, upper: bool) -> float:
        """The nearest bound on a symbol that is known at a point which is still being drawn."""
        ends = [inf] if upper else [0.0 if symbol.is_nonnegative else -inf]
        reached = [symbol]
        for near in reached:
            for other, evaluator in self._neighbours.get((near, upper), ()):
                if set(evaluator.inputs) <= point.keys():
                    ends.append(libmp.to_float(evaluator(point, 17), rnd="n"))
                elif other not in reached:
                    reached.append(other)
        return min(ends) if upper else max(ends)

    def _has_lengths(self) -> bool:
        """Without a location, only a ratio of scales reaches the far tails, and so must range widely."""
        return any(
            p.kind in ("location", "log_location", "shape", "real", "positive") for p in self.derivation.parameters
        )
