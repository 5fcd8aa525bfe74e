"""parameter * d(value)/d(parameter), by differences of true values. Their sizes add up to the condition number."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import compress, islice
from math import frexp
from operator import add
from random import Random

from mpmath import libmp
from sympy import Expr

from symrel.checking.glancing import BITS
from symrel.numerics import multiple
from symrel.numerics.extended import IS_AVAILABLE
from symrel.numerics.multiple import Raw, fzero, magnitude, shift, sub
from symrel.pipeline.reference import OutOfReach, Reference
from symrel.record.derivation import Point
from symrel.targets.plan import Output

Elasticities = dict[Expr, Raw]
Direction = dict[Expr, Fraction]
_Line = tuple[Point, float, Direction]  # with a guess at the value
_LONGEST_STEP, _SHORTEST_STEP = 22, 56  # halvings; extended doubles hold no shorter one


def _unit(value: float | Fraction) -> Fraction:
    """A power of two of its size, so that a step of it is not rounded."""
    return Fraction(2) ** frexp(value)[1] if value else Fraction(0)


def _moved(point: Point, direction: Direction, share: Fraction) -> Point:
    return point | {symbol: Fraction(point[symbol]) + share * size for symbol, size in direction.items()}


def _slopes(reference: Reference, output: Output, lines: list[_Line], is_rough: bool) -> list[Raw | None]:
    """From first looks. They have nine digits, or a rough two."""
    count, bits = (1, 34) if is_rough else (2, BITS)
    bases = reference.glances(output, [line[0] for line in lines], [line[1] for line in lines])
    slopes: list[Raw | None] = [None] * len(lines)
    waiting = {k: (base, _LONGEST_STEP) for k, base in enumerate(bases) if base}
    while waiting:
        steps = [(lines[k], Fraction(n + 1, 2**halvings)) for k, (_, halvings) in waiting.items() for n in range(count)]
        points = [_moved(point, direction, share) for (point, _, direction), share in steps]
        seen, again = iter(reference.glances(output, points, [line[1] for line, _ in steps], bits)), {}
        for k, (base, halvings) in waiting.items():
            if len(values := list(filter(None, [next(seen) for _ in range(count)]))) < count:
                continue
            change = sub(values[0], base, 64)
            bend = fzero if is_rough else sub(sub(values[1], values[0], 64), change, 64)
            excess = magnitude(bend) - max(magnitude(change), magnitude(base) - halvings) + 14
            excess = magnitude(change) - magnitude(base) + 8 if is_rough else excess
            if excess <= 0 and multiple.is_finite(change):
                slopes[k] = shift(sub(change, shift(bend, -1), 64), halvings)
            elif halvings < _SHORTEST_STEP:  # far too long a step does not show by how much
                again[k] = base, min(halvings + (excess + 2 if 0 < excess < 7 else 12), _SHORTEST_STEP)
        waiting = again
    return slopes


def _slopes_within(reference: Reference, output: Output, lines: list[_Line], is_rough: bool) -> list[Raw | None]:
    """The same, and None for a line that leaves the domain."""
    step = Fraction(2, 2**_LONGEST_STEP)
    is_allowed = [reference.checker.sampler.allows(_moved(point, way, step)) for point, _, way in lines]
    slopes = iter(_slopes(reference, output, list(compress(lines, is_allowed)), is_rough))
    return [next(slopes) if allowed else None for allowed in is_allowed]


def along_a_line(reference: Reference, output: Output, points: list[Point]) -> list[tuple[Direction, Raw | None]]:
    """At each point a seeded direction in which every parameter moves, and the slope in it.

    One wrong partial derivative shows in that, at the price of one. No width shrinks, so the line stays in the domain.
    """
    lines = []
    for index, point in enumerate(map(reference.opened, points)):
        random = Random(index)
        direction = {symbol: _unit(value) * random.randrange(32, 64) / 128 for symbol, value in point.items()}
        for order in reference.d.orders:
            if (
                order.low in point
                and order.high in point
                and point[order.high] - point[order.low] < direction[order.low] / 2**18
            ):
                direction[order.high] += direction[order.low]
        lines.append((point, 0.25, direction))
    slopes = _slopes_within(reference, output, lines, is_rough=False)
    return [(line[2], slope) for line, slope in zip(lines, slopes, strict=True)]


def least_conditions(reference: Reference, output: Output, points: list[Point], nears: list[float]) -> list[float]:
    """Lower bounds, at the price of one slope for each run of ordered places. 0 where nothing is known."""
    runs = [{p.symbol} for p in output.parameters if p.kind == "location"]
    for order in reference.d.orders:
        joined = [run for run in runs if run & {order.low, order.high}]
        runs = [run for run in runs if run not in joined] + [set[Expr]().union(*joined)] * bool(joined)
    lines = [
        (point, near, {symbol: Fraction(point[symbol]) for symbol in run})
        for point, near in zip(map(reference.opened, points), nears, strict=True)
        for run in runs
    ]
    sizes = (slope or fzero for slope in _slopes_within(reference, output, lines, is_rough=True))
    return [_condition(list(islice(sizes, len(runs))), value) for value in reference.values(output, points, nears)]


def _condition(elasticities: list[Raw], value: Raw) -> float:
    return abs(float(libmp.to_float(multiple.div(libmp.mpf_sum(elasticities, 53, absolute=True), value, 53))))


def _glanced(reference: Reference, output: Output, points: list[Point], nears: list[float]) -> list[list[Raw | None]]:
    """Rough elasticities, each None if it is in doubt. A parameter that is hemmed in is left out."""
    groups = []
    for point, near in zip(map(reference.opened, points), nears, strict=True):
        lines = []
        for symbol in (p.symbol for p in output.parameters if p.kind != "count" and point[p.symbol]):
            ways = ({symbol: side * _unit(point[symbol])} for side in (1, -1))
            allowed = (
                w for w in ways if reference.checker.sampler.allows(_moved(point, w, Fraction(1, 2**_LONGEST_STEP)))
            )
            lines += [(point, near, way) for way in islice(allowed, 1)]
        groups.append(lines)
    slopes = iter(_slopes(reference, output, [line for lines in groups for line in lines], is_rough=True))
    found: list[list[Raw | None]] = []
    for lines in groups:
        pairs = [(next(slopes), Fraction(point[s]) / size) for point, _, way in lines for s, size in way.items()]
        found.append([slope and multiple.mul(slope, multiple.read(factor, 64), 64) for slope, factor in pairs])
    return found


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


def _by_numbers(reference: Reference, output: Output, points: list[Point], nears: list[float]) -> list[float]:
    """What a model's own numbers add, as they are rounded too. One whose effect is in doubt adds nothing."""
    d, step, totals = reference.d, Fraction(1, 2**30), [0.0] * len(points)
    numbers = [symbol for symbol in d.given if d.definitions[symbol].is_number] if points and d.is_awaited else []

    def seen(own: Reference) -> Sequence[Raw | None]:
        return own.glances(output, points, nears, 40) if IS_AVAILABLE else own.values(output, points, nears)

    bases = seen(reference) if numbers else []
    for symbol in numbers:
        sides = []
        for factor in (1 + step, 1 - step):
            moved = replace(d, definitions={**d.definitions, symbol: d.definitions[symbol] * factor})
            sides.append(seen(Reference(replace(reference.plan, derivation=moved))))
        for k, (base, above, below) in enumerate(zip(bases, *sides, strict=True)):
            if base and base[1] and above and below:
                changes = (abs(libmp.to_float(multiple.div(sub(own, base, 64), base, 53))) for own in (above, below))
                totals[k] += min(changes) / step
    return totals


def conditions(reference: Reference, output: Output, points: list[Point], nears: list[float]) -> list[float]:
    found, seen = [], _glanced(reference, output, points, nears)
    for point, near, value, own in zip(points, nears, reference.values(output, points, nears), seen, strict=True):
        known = list(filter(None, own))
        # Multiple precision would take minutes over a double integral, and less of them only allows less error.
        if None in own and not (known and reference.truth(output).is_dear):
            with suppress(OutOfReach):
                known = list(precise(reference, output, point, near, rough=True).values())
        found.append(_condition(known, value))
    return list(map(add, found, _by_numbers(reference, output, points, nears)))
