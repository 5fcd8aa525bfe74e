"""parameter * d(value)/d(parameter), by differences of true values. Their sizes add up to the condition number."""

from dataclasses import dataclass
from fractions import Fraction
from math import frexp

from mpmath import libmp
from sympy import Expr

from symrel.checking.glancing import BITS
from symrel.numerics import multiple
from symrel.numerics.multiple import Raw, magnitude, shift, sub
from symrel.pipeline.reference import Reference
from symrel.record.derivation import Point
from symrel.targets.plan import Output

Elasticities = dict[Expr, Raw]
_SHORTEST_STEP = 61  # halvings; extended doubles hold no shorter one


@dataclass
class _Difference:
    """Of the point in one `place` of a list, by one parameter. Others move with it if it would overtake them."""

    place: int
    symbol: Expr
    halvings: int  # from the parameter to the step
    moved: tuple[Expr, ...] = ()
    step: Fraction = Fraction(0)
    slope: Raw | None = None

    def points(self, reference: Reference, point: Point, count: int) -> list[Point]:
        """One step on, and two. There are none if the assumptions hem it in."""
        size, group = Fraction(2) ** (frexp(point[self.symbol])[1] - self.halvings), [self.symbol]
        for low in group:
            above = (order.high for order in reference.d.orders if order.low == low and order.high in point)
            group += [high for high in above if high not in group and point[high] <= point[low] + count * size]
        for self.moved, self.step in (((self.symbol,), size), ((self.symbol,), -size), (tuple(group), size)):  # noqa: B020
            found = [point | {s: Fraction(point[s]) + n * self.step for s in self.moved} for n in range(1, count + 1)]
            if reference.checker.sampler.allows(found[-1]):
                return found
        return []

    def take(self, base: Raw, values: list[Raw]) -> bool:
        """Finds the slope, or else shortens the step. Tells whether to try again."""
        change = sub(values[0], base, 64)
        if len(values) == 1:
            excess = magnitude(change) - magnitude(base) + 8
        else:
            bend = sub(sub(values[1], values[0], 64), change, 64)
            excess = magnitude(bend) - max(magnitude(change), magnitude(base) - self.halvings) + 14
            change = sub(change, shift(bend, -1), 64)
        if excess <= 0:
            self.slope = multiple.div(change, multiple.read(self.step, 64), 64)
        elif self.halvings < _SHORTEST_STEP:
            self.halvings = min(
                self.halvings + (excess + 2 if excess < 7 or len(values) > 1 and excess < 11 else 16), _SHORTEST_STEP
            )
            return True
        return False


def glanced(
    reference: Reference, output: Output, points: list[Point], nears: list[float], rough: bool
) -> list[Elasticities | None]:
    """From first looks, to nine digits or a `rough` two. None where those are in doubt."""
    count, bits = (1, 34) if rough else (2, BITS)
    points, symbols = list(map(reference.opened, points)), [p.symbol for p in output.parameters if p.kind != "count"]
    bases = reference.glances(output, points, nears)
    differences = [[_Difference(k, s, 22) for s in symbols if point[s]] for k, point in enumerate(points)]
    waiting = [own for group in differences for own in group]
    while waiting := [own for own in waiting if bases[own.place]]:
        moves = [own.points(reference, points[own.place], count) for own in waiting]
        guesses = [nears[own.place] for own, group in zip(waiting, moves, strict=True) for _ in group]
        seen, again = iter(reference.glances(output, [p for group in moves for p in group], guesses, bits)), []
        for own, group in zip(waiting, moves, strict=True):
            values, base = [value for _ in group if (value := next(seen))], bases[own.place]
            if base and len(values) == count and own.take(base, values):
                again.append(own)
        waiting = again
    return [_untangled(group, point, symbols) for group, point in zip(differences, points, strict=True)]


def _untangled(differences: list[_Difference], point: Point, symbols: list[Expr]) -> Elasticities | None:
    slopes: dict[Expr, Raw] = {}
    for own in sorted(differences, key=lambda own: len(own.moved)):
        if own.slope is None or not slopes.keys() >= set(own.moved[1:]):
            return None
        slopes[own.symbol] = sub(own.slope, multiple.total([slopes[other] for other in own.moved[1:]], 64), 64)
    return {s: multiple.mul(slopes.get(s, multiple.fzero), multiple.read(point[s], 64), 64) for s in symbols}


def precise(
    reference: Reference, output: Output, point: Point, near: float = 0.25, rough: bool = False
) -> Elasticities:
    """In multiple precision. `rough` ones have three digits."""
    point = reference.opened(point)

    def differences(bits: int, digits: int) -> Elasticities:
        base, step, found = reference.value(output, point, digits, near), Fraction(1, 2**bits), {}
        for symbol in (parameter.symbol for parameter in output.parameters if parameter.kind != "count"):
            options = ((side, point | {symbol: Fraction(point[symbol]) * (1 + side * step)}) for side in (1, -1))
            side, moved = next((own for own in options if reference.checker.sampler.allows(own[1])), (0, point))
            if not side and bits < 100:  # hemmed in by its neighbours
                return differences(100, 50)
            change = sub(reference.value(output, moved, digits, near), base, 64)
            found[symbol] = shift(change if side > 0 else multiple.neg(change), bits)
        return found

    if reference.truth(output).is_integral:  # digits are dear there
        for bits, digits in [(24, 10)] * rough + [(44, 22)]:
            found = differences(bits, digits)
            base = reference.value(output, point, digits, near)
            if max(map(magnitude, found.values()), default=0) < magnitude(base) + 11:
                return found  # the long step was short enough
    return differences(100, 50)


def conditions(reference: Reference, output: Output, points: list[Point], nears: list[float]) -> list[float]:
    found, seen = [], glanced(reference, output, points, nears, rough=True)
    for point, near, value, own in zip(points, nears, reference.values(output, points, nears), seen, strict=True):
        own = precise(reference, output, point, near, rough=True) if own is None else own
        total = libmp.mpf_sum(own.values(), 53, absolute=True)
        found.append(abs(float(libmp.to_float(multiple.div(total, value, 53)))))
    return found
