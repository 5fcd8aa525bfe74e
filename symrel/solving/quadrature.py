"""R and F of any problem in doubles, by integration over quantiles."""

from collections.abc import Iterable, Iterator
from itertools import product
from math import prod
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.model import double
from symrel.model.arrays import Doubles
from symrel.model.composite import Composite
from symrel.model.custom import Tabulated
from symrel.model.double import EPSILON, SMALLEST
from symrel.model.problem import Problem
from symrel.model.quantity import Point, Quantity
from symrel.solving.quantiles import Sum, Triple, anywhere, last_tail, lever, probability

_QUARTILES = np.array([-1.0, 0.0, 1.0])
_CHUNK = 1 << 15
_SIGNS = (-1, 1, -1)  # the margin over the threshold: strength - stress - criterion


def by_quadrature(problem: Problem) -> Doubles:
    """R, F and their error, stacked. A NaN among the parameters gives NaN."""
    shape, values = problem.shape, problem.leaves
    with np.errstate(all="ignore"):
        if not shape:
            return np.full(3, np.nan) if any(v != v for v in values) else np.array(_integrate(problem, 1))
        result = np.full((3, prod(shape)), np.nan)
        for start in range(0, prod(shape), _CHUNK):
            rows = np.arange(start, min(start + _CHUNK, prod(shape)))

            def flat(value: Any) -> Any:
                return np.broadcast_to(value, shape).flat[rows] if np.ndim(value) else value  # noqa: B023

            rows = rows[~np.any(np.broadcast_arrays(rows < 0, *(np.isnan(flat(value)) for value in values)), axis=0)]
            if len(rows):
                found = _integrate(problem.each(lambda side: side.mapped(flat)), len(rows))  # noqa: B023
                result[:, rows] = np.reshape(found, (3, -1))
        return result.reshape(3, *shape)


def _integrate(problem: Problem, count: int) -> Triple:
    """R, F and the relative error of either, for `count` problems whose array parameters are flat."""
    reliability, failure, error = _mixed(list(problem.sides.values()), count)
    if count == 1:  # arithmetic on scalars is ten times as quick
        reliability, failure, error = reliability[0], failure[0], error[0]
    smaller = np.minimum(reliability, failure)
    if anywhere(smaller != smaller):
        raise InputError(f"{problem}: a distribution or a membership is not a number where it is needed")
    rounding = EPSILON * (12 - 3 * np.log(np.maximum(smaller, SMALLEST)))
    relative = np.fmin(error / np.maximum(smaller - error, 0.0) + rounding, 1.0)  # to the least that may be true
    return reliability, failure, relative * (error + smaller != 0)


def _mixed(sides: list[Quantity], count: int) -> Triple:
    combinations = list(product(*[side.weighted_parts() for side in sides]))
    if len(combinations) == 1:
        return _unmixed([part for _, part in combinations[0]], count)
    total = np.zeros((3, count))
    for parts in combinations:
        weight = prod(double.number(weight) for weight, _ in parts)
        total += weight * np.array(_unmixed([part for _, part in parts], count))
    reliability, failure, error = np.minimum(total, 1.0)
    return reliability, failure, error


def _unmixed(sides: list[Quantity], count: int) -> Triple:
    """R, F and their absolute error."""
    if any(side.array_shape and not side.is_vectorised for side in sides):
        rows = [_mixed([_single(side, row) for side in sides], 1) for row in range(count)]
        reliability, failure, error = np.concatenate(rows, axis=1)
        return reliability, failure, error
    sides = [
        side.mapped(lambda value: value[:, None] if np.ndim(value) else value) if side.array_shape else side
        for side in sides
    ]
    anchor, random = 0.0, []
    for sign, side in zip(_SIGNS, sides, strict=False):
        if isinstance(side, Point) or (
            side.may_collapse and not side.array_shape and np.ptp(side.support_in(double)) == 0
        ):
            anchor = anchor + sign * side.tail_origin
        else:
            random.append((sign, side))
    if len(random) < 2:
        return _direct(anchor, random, count)
    result = np.empty((3, count))
    for rows, size, problems, likely_safe in _plans(anchor, random, count):
        if size == count:
            return _both_sides(problems, size, likely_safe)
        result[:, rows] = _both_sides(problems, size, likely_safe)
    return result[0], result[1], result[2]


def _single(side: Quantity, row: int) -> Quantity:
    single = side.mapped(lambda value: value[row] if np.ndim(value) else value)
    for member in single.members():
        member.array_shape = ()
    return single


def _direct(anchor: Any, random: list[tuple[int, Quantity]], count: int) -> Triple:
    """With at most one random quantity there is nothing to integrate. A tie is safe."""
    flat = np.zeros((count, 1))
    if not random:
        reliability = np.heaviside(anchor + flat, 1.0)[:, 0]
        return reliability, 1 - reliability, 0 * reliability
    ((sign, side),) = random
    nudge = EPSILON * (abs(anchor) + abs(side.tail_origin) + side.roundings * lever(side, -sign * anchor)) + flat
    # A strength's lower tail holds its tie, which must count as safe.
    tie = 5e-324 * (np.ptp(np.broadcast_arrays(*side.support_in(double)), axis=0) == 0) if sign > 0 else 0.0
    offsets = np.hstack([flat + tie, -nudge, nudge])
    (failure, doubt), (reliability, other) = (last_tail(s * sign, side, s * anchor, s * offsets) for s in (1, -1))
    smaller = np.where(failure[:, :1] < 0.5, failure, reliability)
    moved = np.abs(smaller[:, 1:] - smaller[:, :1]).max(axis=1)
    at_end = (smaller[:, 0] == 0) & _disjoint(anchor, random, count)
    error = moved + (np.where(failure < 0.5, doubt, other))[:, 0] + 5e-324
    return reliability[:, 0], failure[:, 0], np.where(at_end, 0.0, error)


def _one_sided(anchor: Any, random: Iterable[tuple[int, Quantity]]) -> Any:
    low = high = anchor
    for sign, side in random:
        first, last = side.support_in(double)[::sign]
        low, high = low + sign * first, high + sign * last
    return (low >= 0) | (high <= 0)


def is_certain(problem: Problem) -> Any:
    """Where the margin has one sign for certain, so that a zero is exact and no underflow."""
    return _one_sided(0.0, zip(_SIGNS, problem.sides.values(), strict=False))


def _disjoint(anchor: Any, random: list[tuple[int, Quantity]], count: int) -> Any:
    return np.broadcast_to(_one_sided(anchor, random), (count, 1))[:, 0]


def _plans(anchor: Any, random: list[tuple[int, Quantity]], count: int) -> Iterator[tuple[Any, int, Sum, bool]]:
    """Groups of problems that are best integrated in the same order, each with a guess at its likelier side."""
    random = sorted(random, key=lambda term: term[1].quantile_cost)
    margin, widths = anchor, []
    for sign, side in random:
        if side.quantile_cost > 1:  # its quantiles are dear, so it gives its tail whatever its width
            margin = margin + sign * side.tail_origin
            widths.append(np.inf)
        else:
            origin, offset = side.at_score(_QUARTILES)
            low, middle, high = (
                (origin + offset).tolist() if count == 1 and not side.array_shape else np.split(origin + offset, 3, -1)
            )
            margin = margin + sign * middle
            widths.append((high - low) * (1 + 3 * side.quantile_cost))
    # The tail of the wider one is smooth in the narrower one's score.
    codes = 2 * (widths[-2] > widths[-1]) + (margin > 0)
    codes = (
        np.broadcast_to(codes, (count, 1))[:, 0]
        if count > 1
        else [int(np.sum(codes) if isinstance(codes, np.ndarray) else codes)]
    )
    groups = np.unique(codes) if count > 1 else codes
    for code in groups:
        order = [*random[:-2], *(random[-2:] if code < 2 else random[:-3:-1])]
        if len(order) == 3 and order[1][1].quantile_cost > order[0][1].quantile_cost:
            order[:2] = order[1::-1]  # the outermost quantity is asked for the fewest quantiles
        problems = Sum([sign for sign, _ in order], [side for _, side in order], anchor)
        if len(groups) == 1:
            yield slice(None), count, problems, bool(code % 2)
        else:
            (rows,) = (codes == code).nonzero()
            yield rows, len(rows), problems.rows(rows), bool(code % 2)


def _stands_exactly(side: Quantity) -> bool:
    """Whether its locations are whole numbers, which doubles hold without rounding however far out they lie."""
    if isinstance(side, Composite) and not all(map(_stands_exactly, side.components)):
        return False
    if isinstance(side, Tabulated):
        return all(x % 1 == 0 and abs(x) < 2**53 for x in side.anchors())
    places = [key for key in side.as_given if side.kind_of(key) in ("location", "margin")]
    return side.is_vectorised and all(
        np.all(np.isinf(value := side.parameters[key]) | (value % 1 == 0) & (abs(value) < 2**53))
        and (side.array_shape or np.isinf(value) or side.as_given[key] == value)
        for key in places
    )


def _both_sides(problems: Sum, count: int, likely_safe: bool, again: bool = True) -> Triple:
    """Integrates the smaller of R and F. The other is 1 minus it, which loses nothing."""
    mirrored = (
        problems if likely_safe else Sum([-sign for sign in problems.signs], problems.quantities, -problems.anchor)
    )
    value, error, spread = probability(mirrored, count)
    if (
        anywhere(spread > 1e-12 * value)
        and all(map(_stands_exactly, problems.quantities))
        and not np.any(problems.anchor)
    ):
        spread = np.zeros(count)
    least, most = (value.min(), value.max()) if count > 1 else (value[0], value[0])
    value, error = value if most <= 1 else np.minimum(value, 1.0), error + spread
    if least < SMALLEST:
        certain = _disjoint(problems.anchor, list(zip(problems.signs, problems.quantities, strict=True)), count)
        error = np.where(certain & (value == 0), 0.0, error + 1e-314)
    reliability, failure = (1.0 - value, value) if likely_safe else (value, 1.0 - value)
    if again and most > 0.75:
        (rows,) = (value > 0.75).nonzero()
        reliability[rows], failure[rows], error[rows] = _both_sides(
            problems.rows(rows), len(rows), not likely_safe, False
        )
    return reliability, failure, error
