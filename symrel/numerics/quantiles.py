"""P(a sum of independent quantities <= 0) in doubles, for many problems at once and with no hints.

One quantity gives its tail. Each other one is integrated over its normal score z, x = quantile(Phi(z)), which
removes its unit, its shift, its peak and its infinite densities. What is left is phi(z) g(z) with g monotone,
so the values of g on a coarse grid bound every panel's area, and nothing can hide between two nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from symrel.model import double
from symrel.model.double import EPSILON
from symrel.model.quantity import Quantity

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

# Clenshaw-Curtis panels have nodes at their ends, so they see a cliff wherever it stands.
_NODES = chebyshev.chebpts2(25)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_RULE = np.array([0 if k % 2 else 2 / (1 - k * k) for k in range(len(_NODES))]) @ _TO_SERIES
_LAST_TERMS = _TO_SERIES[-4:].T


@dataclass(frozen=True)
class Sum:
    """anchor + offset + the signed quantities, for a column of problems. The last one gives its tail."""

    signs: Sequence[int]
    quantities: Sequence[Quantity]
    anchor: Any = 0.0
    offset: Any = 0.0

    def rows(self, index: Any) -> "Sum":
        def pick(value: Any) -> Any:
            return value[index] if isinstance(value, np.ndarray) and value.ndim else value

        quantities = [quantity._map(pick) if quantity._shape else quantity for quantity in self.quantities]
        return Sum(self.signs, quantities, pick(self.anchor), pick(self.offset))


class _Values:
    """g at the scores z (a row for each problem or panel), and how uncertain it is."""

    def __init__(self, problems: Sum, z: Any, count: int) -> None:
        sign, outer, inner = problems.signs[0], problems.quantities[0], problems.quantities[-1]
        anchor, self.own = outer._at(z)
        self.problems, self.shape = problems, (count, z.shape[-1])
        self.anchor = problems.anchor + anchor if sign > 0 else problems.anchor - anchor
        self.offset = problems.offset + self.own if sign > 0 else problems.offset - self.own
        self.own_anchor = anchor
        self.g, self.error, self.spread = self.at(self.offset)
        self.roundings = outer._rounding + inner._rounding

    def at(self, offset: Any) -> tuple[Any, Any, Any]:
        problems, shape = self.problems, self.shape
        if len(problems.signs) == 2:
            tail, error = last_tail(problems.signs[1], problems.quantities[1], self.anchor, offset)
            return tail.reshape(shape) if tail.size == shape[0] * shape[1] else np.broadcast_to(tail, shape), error, 0.0
        rest = Sum(problems.signs[1:], problems.quantities[1:]).rows(np.repeat(np.arange(shape[0]), shape[1]))
        anchor, offset = (np.broadcast_to(part, shape).reshape(-1, 1) for part in (self.anchor, offset))
        value, error, spread = probability(Sum(rest.signs, rest.quantities, anchor, offset), len(anchor))
        return value.reshape(shape), error.reshape(shape), spread.reshape(shape)

    def uncertainty(self, weights: Any) -> tuple[Any, Any]:
        """What rounding does to each row's area: in the arithmetic, and in the parameters themselves."""
        inner = self.problems.quantities[-1]
        origin, own, anchor = inner._origin, self.own, self.own_anchor
        rise = own[..., 1:] - own[..., :-1]
        if _varies(anchor):
            rise = rise + (anchor[..., 1:] - anchor[..., :-1])
        # Where x does not move at all, neither does g; the floor keeps 0/0 out.
        density, rise = np.abs(self.g[:, 1:] - self.g[:, :-1]) * weights[..., 1:], np.maximum(rise, 1e-307)
        reach = np.abs(self.offset) + abs(self.anchor + self.problems.signs[-1] * origin)
        size = abs(self.problems.anchor) + abs(anchor) + abs(origin)
        noise, spread = (
            np.fmax(density * ((part[..., 1:] if _varies(part) else part) / rise), 0).sum(axis=1) * EPSILON
            for part in (reach * self.roundings, size)
        )
        if isinstance(self.error, np.ndarray):
            noise = noise + (self.error * weights).sum(axis=-1)
        return noise, spread + (self.spread * weights).sum(axis=1) if _varies(self.spread) else spread

    def out_of_range(self, weights: Any) -> Any:
        """The area in doubt where the quantile has left the range of doubles."""
        held = np.copysign(np.clip(np.abs(self.own), 1e-305, 1e305), self.own)
        if np.array_equal(held, self.own):
            return 0.0
        g, _, _ = self.at(self.problems.offset + self.problems.signs[0] * held)
        lost = np.abs(self.own) < 1e-305
        return (weights * np.where(lost | (held != self.own), np.abs(g - self.g), 0.0)).sum(axis=1)


def _varies(value: Any) -> bool:
    """Along the scores."""
    return isinstance(value, np.ndarray) and value.ndim > 0 and value.shape[-1] > 1


def last_tail(sign: int, quantity: Quantity, anchor: Any, offset: Any) -> tuple[Any, Any]:
    """P(anchor + offset + sign * quantity <= 0) and its error."""
    tail = quantity._tail(-anchor, -offset, False) if sign > 0 else quantity._tail(anchor, offset, True)
    return tail, quantity._tail_error(tail, sign < 0)


def probability(problems: Sum, count: int) -> tuple[Any, Any, Any]:
    """P(sum <= 0), its estimated absolute error, and how far the rounding of the parameters could move it."""
    if count > _BLOCK:
        starts = range(0, count, _BLOCK)
        blocks = [probability(problems.rows(slice(i, i + _BLOCK)), min(_BLOCK, count - i)) for i in starts]
        value, error, spread = (np.concatenate(column) for column in zip(*blocks, strict=True))
        return value, error, spread
    g = _Values(problems, _EDGES, count).g
    falling = problems.signs[0] > 0
    least = (g * (_BELOW if falling else _ABOVE)).max(axis=1, keepdims=True)
    live = _MASS * (g[:, :-1] if falling else g[:, 1:]) > _NEGLIGIBLE * least
    value, error, spread = np.zeros((3, count))
    if len(problems.signs) == 2:
        value, error, spread, rough = _trapezoid(problems, live)
        if not rough.any():
            return value, error, spread
        live &= rough[:, None]
        value[rough] = error[rough] = spread[rough] = 0
    extra = _panels(problems, live)
    return value + extra[0], error + extra[1], spread + extra[2]


def _trapezoid(problems: Sum, live: Any) -> tuple[Any, Any, Any, Any]:
    """The trapezoid rule, which is exact to rounding for a smooth integrand, and where it is not enough."""
    (panels,) = live.any(axis=0).nonzero()
    window = slice(panels[0] * _PER_PANEL, (panels[-1] + 1) * _PER_PANEL + 1) if len(panels) else slice(0, 3)
    values, weights = _Values(problems, _GRID[window], len(live)), _WEIGHTS[window]
    value = values.g @ weights
    error = np.abs(2 * (values.g[:, ::2] @ weights[::2]) - value)
    noise, spread = values.uncertainty(weights)
    return value, error + noise, spread, error > TOLERANCE * value + noise / 16


def _panels(problems: Sum, live: Any) -> tuple[Any, Any, Any]:
    """Adaptive Clenshaw-Curtis from the live panels on, with all problems' panels in one flat list."""
    count = len(live)
    owner, index = live.nonzero()
    middle, half = (_EDGES[index] + _EDGES[index + 1]) / 2, 1.0
    total = np.zeros((3, count))
    while len(owner):
        z = middle[:, None] + half * _NODES
        values, bell = _Values(problems.rows(owner), z, len(owner)), half * double.phi(z)
        integrand, weights = values.g * bell, bell * _RULE
        area, error = integrand @ _RULE, np.abs(integrand @ _LAST_TERMS).sum(axis=1)
        noise, spread = values.uncertainty(weights)
        estimate = total[0] + np.bincount(owner, area, count)
        split = (error > TOLERANCE / 2 * estimate[owner] + noise / 4) & (error > 1e-318) & (half > 1e-15)
        split &= np.bincount(owner, split, count)[owner] * 4 <= _MOST_PANELS
        for row, part in enumerate((area, error + noise + values.out_of_range(weights), spread)):
            total[row] += np.bincount(owner, np.where(split, 0.0, part), count)
        half /= 4
        owner, middle = (np.repeat(owner[split], 4), (middle[split, None] + half * np.array([-3, -1, 1, 3])).ravel())
    return total[0], total[1], total[2]
