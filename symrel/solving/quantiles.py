"""P(a sum of independent quantities <= 0) in doubles, for many problems at once and with no hints.

One quantity gives its tail. Each other one is integrated over its normal score z, x = quantile(Phi(z)), which
removes its unit, its shift, its peak and its infinite densities. What is left is phi(z) g(z) with g monotone,
so the values of g on a coarse grid bound every panel's area, and nothing can hide between two nodes.
"""

from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from symrel._errors import InputError
from symrel.model import double
from symrel.model.arrays import Doubles
from symrel.model.double import EPSILON
from symrel.model.quantity import Quantity
from symrel.solving import rules

Flags = NDArray[np.bool_]
Triple = tuple[Doubles, Doubles, Doubles]

TOLERANCE = 2e-14
_NEGLIGIBLE = 2e-17
_BLOCK = 256  # problems at a time: bounds the memory, and keeps it in the cache
_MOST_PANELS = 256  # at a time, for one problem

# The trapezoid grid. Its odd shift keeps a symmetric cliff from sitting on a node and looking converged.
_PER_PANEL = 16
_STEP = 2 / _PER_PANEL
_GRID = _STEP * np.arange(-19 * _PER_PANEL, 19 * _PER_PANEL + 1) + 0.0381966
_WEIGHTS = _STEP * double.phi(_GRID)
_EDGES = _GRID[::_PER_PANEL]
_BELOW, _ABOVE = special.ndtr(_EDGES), special.ndtr(-_EDGES)
_MASS = np.where(_EDGES[1:] < 0, np.diff(_BELOW), -np.diff(_ABOVE))


class Sum(NamedTuple):
    """anchor + offset + the signed quantities, for a column of problems. The last one gives its tail."""

    signs: Sequence[int]
    quantities: Sequence[Quantity]
    anchor: Any = 0.0
    offset: Any = 0.0

    @property
    def has_arrays(self) -> bool:
        shifts = isinstance(self.anchor, np.ndarray) or isinstance(self.offset, np.ndarray)
        return shifts or any(quantity.array_shape for quantity in self.quantities)

    def rows(self, index: Any) -> "Sum":
        def pick(value: Any) -> Any:
            return value[index] if isinstance(value, np.ndarray) and value.ndim else value

        quantities = [quantity.mapped(pick) if quantity.array_shape else quantity for quantity in self.quantities]
        return Sum(self.signs, quantities, pick(self.anchor), pick(self.offset))


class _Values:
    """g at the scores z (a row for each problem or panel), and how uncertain it is.

    Without a count there is one problem and no axis of rows, so that its sums are scalars, which are far quicker.
    """

    def __init__(self, problems: Sum, z: Doubles, count: int | None) -> None:
        sign, outer = problems.signs[0], problems.quantities[0]
        anchor, self.own = outer.at_score(z)
        self.problems, self.shape = problems, z.shape if count is None else (count, z.shape[-1])
        self.anchor = problems.anchor + anchor if sign > 0 else problems.anchor - anchor
        self.offset = problems.offset + self.own if sign > 0 else problems.offset - self.own
        self.own_anchor, self.z = anchor, z
        self.g, self.error, self.spread = self.at(self.offset)

    @property
    def roundings(self) -> Any:
        return self.problems.quantities[0].roundings + self.problems.quantities[-1].roundings

    def at(self, offset: Any) -> tuple[Any, Any, Any]:
        problems, shape = self.problems, self.shape
        if len(problems.signs) == 2:
            tail, error = last_tail(problems.signs[1], problems.quantities[1], self.anchor, offset)
            return tail if tail.shape == shape else _spread_over(tail, shape), error, 0.0
        rest = Sum(problems.signs[1:], problems.quantities[1:]).rows(np.repeat(np.arange(shape[0]), shape[1]))
        offset = np.clip(offset, -1e307, 1e307)  # two quantiles that overflow must not give inf - inf
        anchor, offset = (np.broadcast_to(part, shape).reshape(-1, 1) for part in (self.anchor, offset))
        value, error, spread = probability(Sum(rest.signs, rest.quantities, anchor, offset), len(anchor))
        return value.reshape(shape), error.reshape(shape), spread.reshape(shape)

    def uncertainty(self, weights: Doubles) -> tuple[Any, Any]:
        """What rounding does to each row's area: in the arithmetic, and in the parameters themselves."""
        inner = self.problems.quantities[-1]
        origin, own, anchor = inner.tail_origin, self.own, self.own_anchor
        rise = own[..., 1:] - own[..., :-1]
        if _varies(anchor):
            rise = rise + (anchor[..., 1:] - anchor[..., :-1])
        # Where x does not move at all, neither does g; the floor keeps 0/0 out.
        steps = np.abs(self.g[..., 1:] - self.g[..., :-1])
        density, rise = steps * weights[..., 1:], np.maximum(rise, EPSILON * np.abs(own[..., 1:]) + 1e-307)
        size = abs(self.problems.anchor) + abs(anchor) + abs(origin)
        noise, spread = _moved(density, self._reach() * self.roundings, rise), _moved(density, size, rise)
        if isinstance(self.error, np.ndarray):
            noise = noise + (self.error * weights).sum(axis=-1)
        if self.problems.quantities[0].has_tail_error:
            noise = noise + (steps * self._misplaced((self.z[..., 1:] + self.z[..., :-1]) / 2)).sum(axis=-1)
        return noise, spread + (self.spread * weights).sum(axis=1) if _varies(self.spread) else spread

    def _misplaced(self, z: Doubles) -> Any:
        """The probability that may lie on the wrong side of each quantile."""
        outer, tail = self.problems.quantities[0], special.ndtr(-np.abs(z))
        return np.where(z > 0, outer.tail_error(tail, True), outer.tail_error(tail, False))

    def left_out(self, live: Flags) -> Any:
        """On the edges: the area that errors of the tails may hide in the panels that look empty."""
        hidden = np.zeros(live.shape)
        if _varies(self.error):
            hidden = hidden + _MASS * np.minimum(self.error[..., 1:], self.error[..., :-1])
        if self.problems.quantities[0].has_tail_error:
            misplaced = self._misplaced(_EDGES)
            hidden = hidden + np.abs(np.diff(self.g)) * np.minimum(misplaced[1:], misplaced[:-1])
        return np.where(live, 0.0, hidden).sum(axis=1)

    def unresolved(self) -> Any:
        """On the edges: what rounding does where it has swallowed the outer quantity's whole width."""
        stuck = self.g.T[0] == self.g.T[-1]
        if not anywhere(stuck):
            return 0.0
        nudge = EPSILON * self.roundings * self._reach()
        moved = (np.abs(self.at(self.offset + step)[0] - self.g) for step in (nudge, -nudge))
        return np.where(stuck, np.fmax(*moved)[..., len(_EDGES) // 2], 0.0)

    def _reach(self) -> Any:
        return np.abs(self.offset) + lever(self.problems.quantities[-1], -self.problems.signs[-1] * self.anchor)

    def out_of_range(self, weights: Doubles) -> Any:
        """The area in doubt where the quantile has left the range of doubles."""
        held = np.copysign(np.clip(np.abs(self.own), 1e-305, 1e305), self.own)
        if np.array_equal(held, self.own):
            return 0.0
        g, _, _ = self.at(self.problems.offset + self.problems.signs[0] * held)
        lost = np.abs(self.own) < 1e-305
        return (weights * np.where(lost | (held != self.own), np.abs(g - self.g), 0.0)).sum(axis=1)


def _moved(areas: Doubles, size: Any, rise: Doubles) -> Any:
    """The area that moves if x is out by one rounding of `size`, where each of the areas lies over its rise."""
    shares = (size[..., 1:] if _varies(size) else size) / rise
    total = np.vecdot(areas, shares)
    return EPSILON * (np.fmax(areas * shares, 0).sum(axis=-1) if anywhere(total != total) else total)


def anywhere(flags: Any) -> bool:
    """np.any, which on a single value would take as long as ten operations."""
    return bool(np.count_nonzero(flags) if isinstance(flags, np.ndarray) else flags)


def _spread_over(values: Doubles, shape: tuple[int, ...]) -> Doubles:
    return values.reshape(shape) if values.size == prod(shape) else np.broadcast_to(values, shape)


def _varies(value: Any) -> bool:
    """Along the scores."""
    return isinstance(value, np.ndarray) and value.ndim > 0 and value.shape[-1] > 1


def lever(quantity: Quantity, x: Any) -> Any:
    """The distance of x from the point that the tails measure it from, and so the size of what they round."""
    return reduce(np.minimum, (abs(x - point) for point in quantity.anchors()))


def _cuts(problems: Sum, count: int) -> Doubles | None:
    """For each problem, the scores at which the sum meets a landmark of a user's function."""
    marked = [quantity.landmarks() for quantity in problems.quantities]
    if not any(marked):
        return None
    outer, terms = problems.quantities[0], list(zip(problems.signs, problems.quantities, marked, strict=True))[1:]
    points = [np.array(marked[0])]
    for index, (sign, _, marks) in enumerate(terms):
        if marks:  # a third quantity blurs the landmark about its median
            others = terms[:index] + terms[index + 1 :]
            rest = sum(s * sum(other.at_score(np.zeros(1))) for s, other, _ in others if other.quantile_cost < 3)
            points.append(-problems.signs[0] * (problems.anchor + problems.offset + rest + sign * np.array(marks)))
    x = np.hstack([np.broadcast_to(part, (count, part.shape[-1])) for part in points])
    below, above = (outer.tail_at(x, 0.0, upper) for upper in (False, True))
    scores: Doubles = np.where(below < above, special.ndtri(below), -special.ndtri(above))
    return scores.clip(_EDGES[0], _EDGES[-1])


def last_tail(sign: int, quantity: Quantity, anchor: Any, offset: Any) -> tuple[Any, Any]:
    """P(anchor + offset + sign * quantity <= 0) and its error."""
    tail = quantity.tail_at(-anchor, -offset, False) if sign > 0 else quantity.tail_at(anchor, offset, True)
    return tail, quantity.tail_error(tail, sign < 0)


def probability(problems: Sum, count: int) -> Triple:
    """P(sum <= 0), its estimated absolute error, and how far the rounding of the parameters could move it."""
    if count > _BLOCK:
        starts = range(0, count, _BLOCK)
        blocks = [probability(problems.rows(slice(i, i + _BLOCK)), min(_BLOCK, count - i)) for i in starts]
        value, error, spread = (np.concatenate(column) for column in zip(*blocks, strict=True))
        return value, error, spread
    custom = any(quantity.has_tail_error for quantity in problems.quantities)
    is_pair = len(problems.signs) == 2
    is_single = count == 1 and is_pair and not custom and not problems.has_arrays
    coarse = _Values(problems, _EDGES, None if is_single else count)
    g, falling = coarse.g, problems.signs[0] > 0
    least = np.maximum.reduce(g * (_BELOW if falling else _ABOVE), -1)
    if anywhere(least != least):
        raise InputError(f"{', '.join(map(repr, problems.quantities))}: a tail is not a number where it is needed")
    most = _MASS * (g[..., :-1] if falling else g[..., 1:])
    live = most > (_NEGLIGIBLE * least)[..., None]
    cuts, hidden = (_cuts(problems, count), coarse.left_out(live)) if custom else (None, 0.0)
    if is_pair and not getattr(problems.offset, "ndim", 0):
        hidden = hidden + coarse.unresolved()
    if not is_pair or cuts is not None:
        value, error, spread = _panels(problems, live, cuts)
        return value, error + hidden, spread
    value, error, spread, rough = _trapezoid(problems, live)
    found = np.array([value, error + hidden, spread]).reshape(3, count)
    if anywhere(rough):
        value, error, spread = _panels(problems, np.atleast_2d(live) & np.reshape(rough, (count, 1)), cuts)
        found = np.where(rough, [value, error + hidden, spread], found)
    return found[0], found[1], found[2]


def _trapezoid(problems: Sum, live: Flags) -> tuple[Doubles, Doubles, Doubles, Flags]:
    """The trapezoid rule, which is exact to rounding for a smooth integrand, and where it is not enough."""
    count = len(live) if live.ndim > 1 else None
    panels = (np.logical_or.reduce(live) if count else live).nonzero()[0].tolist()
    window = slice(panels[0] * _PER_PANEL, (panels[-1] + 1) * _PER_PANEL + 1) if panels else slice(0, 3)
    values, weights = _Values(problems, _GRID[window], count), _WEIGHTS[window]
    value = values.g.dot(weights)
    error = abs(2 * values.g[..., ::2].dot(weights[::2]) - value)
    noise, spread = values.uncertainty(weights)
    return value, error + noise, spread, error > TOLERANCE * value + noise / 16


def _first_panels(live: Flags, cuts: Doubles | None) -> tuple[NDArray[np.intp], Doubles, Doubles]:
    """The live panels, divided at the cuts: the problem of each, its middle and half its width."""
    if cuts is None:
        owner, index = live.nonzero()
        return owner, (_EDGES[index] + _EDGES[index + 1]) / 2, np.ones(len(owner))
    edges = np.sort(np.hstack([np.tile(_EDGES, (len(live), 1)), cuts]))
    middle, half = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges) / 2
    panel = np.clip(np.searchsorted(_EDGES, middle) - 1, 0, len(_MASS) - 1)
    kept = np.take_along_axis(live, panel, axis=1) & (half > 0)
    return kept.nonzero()[0], middle[kept], half[kept]


def _panels(problems: Sum, live: Flags, cuts: Doubles | None) -> Triple:
    """Adaptive Clenshaw-Curtis from the live panels on, with all problems' panels in one flat list."""
    count = len(live)
    owner, middle, half = _first_panels(live, cuts)
    total = np.zeros((3, count))
    while len(owner):
        z = middle[:, None] + half[:, None] * rules.NODES
        values, bell = _Values(problems.rows(owner), z, len(owner)), half[:, None] * double.phi(z)
        integrand, weights = values.g * bell, bell * rules.WEIGHTS
        area, error = integrand @ rules.WEIGHTS, np.abs(integrand @ rules.LAST_TERMS).sum(axis=1)
        noise, spread = values.uncertainty(weights)
        estimate = total[0] + np.bincount(owner, area, count)
        split = (error > TOLERANCE / 2 * estimate[owner] + noise / 4) & (error > 1e-318) & (half > 1e-15)
        split &= np.bincount(owner, split, count)[owner] * 4 <= _MOST_PANELS
        for row, part in enumerate((area, error + noise + values.out_of_range(weights), spread)):
            total[row] += np.bincount(owner, np.where(split, 0.0, part), count)
        half = half[split] / 4
        middle = (middle[split, None] + half[:, None] * np.array([-3, -1, 1, 3])).ravel()
        owner, half = np.repeat(owner[split], 4), np.repeat(half, 4)
    return total[0], total[1], total[2]
