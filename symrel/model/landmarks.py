"""The points at which a user's function has a kink, or may have a feature that no rule's nodes would meet."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from symrel.model import double
from symrel.model.formula import Formula

_MOST = 64  # of one switch, nearest to zero first: abs(sin(x)) has no last kink
_BELLS = {"exp": 40.0, "tanh": 20.0, "phi": 9.0, "Phi": 9.0, "erf": 6.0, "erfc": 6.0}  # the argument at which each ends
_ZOOM = np.linspace(0, 1, 17)


def _grid(points: Sequence[float], per_octave: int, evenly: int) -> Any:
    """From the first point to the last: evenly, and at every distance from each point and from zero."""
    low, high = points[0], points[-1]
    pieces = [np.linspace(low, high, evenly)] if np.isfinite(high - low) else []
    for point in {*points, 0.0} - {np.inf, -np.inf}:
        least = np.log2(abs(point)) - 50 if point else -1000
        steps = np.exp2(np.arange(least, min(np.log2(high - low), least + 70 if point else 1000), 1 / per_octave))
        pieces += [point - steps, np.array([point]), point + steps]
    grid = np.unique(np.concatenate(pieces))
    return grid[(grid >= low) & (grid <= high)]


def _innermost(index: Any, x: Any) -> Any:
    return index[np.argsort(np.abs(x[index]))[:_MOST]]


def _with_dips(switch: Callable[[Any], Any], x: Any) -> Any:
    """The grid with the bottom of each dip toward zero, where two roots may lie between two of its points."""
    value = switch(x)
    size = np.abs(value)
    is_dip = (size[1:-1] <= np.minimum(size[:-2], size[2:])) & (size[:-2] + size[2:] > 2.000001 * size[1:-1])
    dips = _innermost(is_dip.nonzero()[0] + 1, x)
    low, high, rows = x[dips - 1], x[dips + 1], np.arange(len(dips))
    for _ in range(10 if len(dips) else 0):
        points = low[:, None] + (high - low)[:, None] * _ZOOM
        best = np.clip(np.argmin(np.sign(value[dips - 1, None]) * switch(points), axis=1), 1, len(_ZOOM) - 2)
        low, high = points[rows, best - 1], points[rows, best + 1]
    return np.union1d(x, (low + high) / 2)


def _roots(switch: Callable[[Any], Any], x: Any, most: float) -> list[float]:
    value = switch(x)
    x, value = x[np.abs(value) > 0], value[np.abs(value) > 0]
    (changes,) = np.diff(value > 0).nonzero()
    if not 0 < len(changes) <= most:
        return []
    changes = _innermost(changes, x)
    after = double.bisect(lambda t: np.sign(value[changes]) * switch(t) <= 0, x[changes], x[changes + 1])
    # Rounding may make several doubles a root. The one that is shortest to write is the one that was meant.
    short = np.array([float(f"{root:.15g}") for root in after])
    return list(np.where(np.abs(switch(short)) <= np.abs(switch(after)), short, after).tolist())


def merged(points: Sequence[float], found: Sequence[float]) -> list[float]:
    """`points`, and those of `found` that are more than a rounding away from them."""
    kept = list(points)
    for new in found:
        if all(abs(new - old) > 1e-15 * abs(new) + 1e-300 for old in kept):
            kept.append(new)
    return sorted(kept)


def of_formula(
    formula: Formula, values: Mapping[str, Any], points: Sequence[float], flanks: bool = False
) -> list[float]:
    """`points`, which start and end with the range, and the roots of the formula's switches, sums and logarithms.

    A narrow peak is written about such a root, as in phi((x - 5)/s). With `flanks`, the points at which such a peak
    or step has died away count too.
    """
    if formula.head in ("name", "number") or "x" not in formula.names:
        return list(points)
    for operand in formula.operands:
        points = of_formula(operand, values, points, flanks)
    if flanks and formula.head in _BELLS:
        size = Formula("-", (Formula("abs", formula.operands), Formula.of(_BELLS[formula.head])))
        return merged(points, _roots(lambda x: size.evaluate(double, {**values, "x": x}), _grid(points, 1, 65), 4))
    kinked = formula.head in ("min", "max", "abs", "sign")
    if not kinked and formula.head not in ("+", "-", "log", "ln"):
        return list(points)
    inner = Formula("-", formula.operands) if len(formula.operands) == 2 else formula.operands[0]

    def switch(x: Any) -> Any:
        return (inner if kinked else formula).evaluate(double, {**values, "x": x})

    if kinked:
        return merged(points, _roots(switch, _with_dips(switch, _grid(points, 8, 2049)), np.inf))
    return merged(points, _roots(switch, _grid(points, 1, 65), 4))  # more roots than that are rounding noise


def of_callable(function: Callable[[Any], Any], low: float, high: float) -> list[float]:
    """Where a fourth difference stands out from its neighbours. What is narrower than the grid stays unseen."""
    x = np.linspace(low, high, 8193)[1:-1]
    value = function(x)
    size = np.abs(np.diff(value, 4))
    around = np.lib.stride_tricks.sliding_window_view(np.pad(size, 8, mode="edge"), 17)
    floor = 100 * np.sort(around, axis=1)[:, 5] + 1e-13 * np.abs(value[2:-2])
    (found,) = ((size == around[:, 6:11].max(axis=1)) & (size > floor)).nonzero()
    return sorted(x[found[np.argsort(-size[found])[:_MOST]] + 2].tolist())


def of_rising(function: Callable[[Any], Any], low: float, high: float) -> list[float]:
    """Of a callable that rises from 0 to 1, over the range in which it does most of that."""
    ends = np.full(2, max(low, -1e100)), np.full(2, min(high, 1e100))
    return of_callable(function, *double.bisect(lambda x: function(x) > np.array([1e-6, 1 - 1e-3]), *ends))
