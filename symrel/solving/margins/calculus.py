"""A margin's value, its enclosure over boxes, its derivative and its rounding error, for arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
from scipy import special

from symrel.model import double
from symrel.model.double import EPSILON
from symrel.model.margins.constants import HALF, ONE, ZERO, is_whole, plus, typical
from symrel.model.margins.nodes import Node, call, constant, product, total

Function = Callable[[Any], Any]
Box = tuple[Any, Any]


@dataclass(frozen=True, eq=False)
class Curve:
    """A function that is monotone on either side of `turn`. With a slope it rises, and the slope is such a function."""

    at: Function
    slope: Function | None = None
    inverse: Function | None = None
    turn: float = 0.0
    breaks: tuple[float, ...] = ()  # the arguments at which it is not smooth
    values: tuple[float, ...] = ()  # those at which its inverse is not
    doubt: Function | None = None  # how far its argument may be out, beyond rounding

    @cached_property
    def inverted(self) -> "Curve":
        slope, inverse = self.slope, self.inverse
        assert slope and inverse
        turn = float(self.at(self.turn))
        return Curve(inverse, lambda y: 1 / slope(inverse(y)), self.at, turn, self.values, self.breaks)

    @cached_property
    def derived(self) -> "Curve":
        assert self.slope
        return Curve(self.slope, turn=self.turn)


def _within(function: Function, low: float, high: float) -> Function:
    return lambda y: function(np.clip(y, low, high))


_CURVES = {
    "exp": Curve(np.exp, np.exp, _within(np.log, 0, np.inf), -np.inf, values=(0.0,)),
    "log": Curve(_within(np.log, 0, np.inf), _within(np.reciprocal, 0.0, np.inf), np.exp, breaks=(0.0,)),
    "atan": Curve(
        np.arctan, lambda u: 1 / (1 + u * u), _within(np.tan, -np.pi / 2, np.pi / 2), values=(-np.pi / 2, np.pi / 2)
    ),
    "tanh": Curve(np.tanh, lambda u: np.cosh(u) ** -2.0, _within(np.arctanh, -1, 1), values=(-1.0, 1.0)),
    "Phi": Curve(special.ndtr, double.phi, _within(special.ndtri, 0, 1), values=(0.0, 1.0)),
    "abs": Curve(np.abs),
    "sign": Curve(np.sign),
}
_WAVES = {"sin": (np.sin, np.pi / 2), "cos": (np.cos, 0.0)}  # each with a crest
_EXTREMES = {"min": np.minimum, "max": np.maximum}


def curve_of(node: Node) -> Curve | None:
    return node.label if node.head == "curve" else _CURVES.get(node.head)


def _power(base: Any, exponent: Any) -> Any:
    """A root of a negative number counts as that of 0. The probability of meeting one is accounted for apart."""
    if exponent == 1:
        return base
    if not is_whole(exponent):
        return np.maximum(base, 0.0) ** float(exponent)
    if abs(exponent) > 4:
        return base ** float(exponent)
    whole = reduce(np.multiply, [base] * abs(int(exponent)))  # several times as fast as pow
    return whole if exponent > 0 else 1 / whole


class Values:
    """The values of nodes at given values of the variables. Each is computed once."""

    def __init__(self, given: Mapping[str, Any], known: Mapping[Node, Any] | None = None) -> None:
        self.given, self.known = given, dict(known or {})

    def __call__(self, node: Node) -> Any:
        if node.head == "variable":
            return self.given[node.name]
        if node not in self.known:
            self.known[node] = self._computed(node)
        return self.known[node]

    def _computed(self, node: Node) -> Any:
        parts = [(self(part), weight) for part, weight in node.parts]
        if node.head == "sum":
            terms = [value if weight == 1 else typical(weight) * value for value, weight in parts]
            return reduce(np.add, terms + [np.float64(typical(node.label))] * (node.label != 0 or not terms))
        if node.head == "product":
            return reduce(np.multiply, (_power(*part) for part in parts))
        if node.head in _EXTREMES:
            return reduce(_EXTREMES[node.head], (value for value, _ in parts))
        return curve.at(parts[0][0]) if (curve := curve_of(node)) else _WAVES[node.head][0](parts[0][0])


def _hull(*values: Any) -> Box:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _times(first: Box, second: Box) -> Box:
    corners = (a * b for a in first for b in second)
    return _hull(*(np.where(np.isnan(corner), 0.0, corner) for corner in corners))  # 0 times infinity


def _power_box(box: Box, exponent: Any) -> Box:
    if exponent == 1:
        return box
    nearest = np.clip(0.0, *box)
    low, high = _hull(*(_power(end, exponent) for end in (*box, nearest)))
    if exponent < 0 and exponent % 2 == 1:  # it passes through infinity at 0
        return np.where((nearest == 0) & (box[0] < 0), -np.inf, low), np.where(nearest == 0, np.inf, high)
    return low, high


def enclosure(node: Node, boxes: Mapping[str, Box], known: dict[Node, Box] | None = None) -> Box:
    """Bounds on a node while each variable stays in its box, to within rounding."""
    known = {} if known is None else known
    if node.name:
        return boxes[node.name]
    if node in known:
        return known[node]
    parts = [(enclosure(part, boxes, known), weight) for part, weight in node.parts]
    if node.head == "sum":
        low, high = (
            sum((typical(w) * box[end == (typical(w) > 0)] for box, w in parts), np.float64(typical(node.label)))
            for end in (False, True)
        )
    elif node.head == "product":
        low, high = reduce(_times, (_power_box(*part) for part in parts))
    elif node.head in _EXTREMES:
        low, high = (reduce(_EXTREMES[node.head], (box[end] for box, _ in parts)) for end in (0, 1))
    elif curve := curve_of(node):
        ends = parts[0][0]
        low, high = _hull(*map(curve.at, ends if curve.slope else (*ends, np.clip(curve.turn, *ends))))
    else:
        (wave, crest), (start, stop) = _WAVES[node.head], parts[0][0]
        low, high = (
            np.where(np.ceil((start - top) / (2 * np.pi)) <= (stop - top) / (2 * np.pi), wave(top), end)
            for top, end in zip((crest + np.pi, crest), _hull(wave(start), wave(stop)), strict=True)
        )
    known[node] = low, high
    return low, high


@lru_cache(maxsize=4096)
def derivative(node: Node, name: str) -> Node:
    if node.name or name not in node.names:
        return constant(ONE if node.name == name else ZERO)
    slopes = ((k, derivative(part, name)) for k, part in enumerate(node.arguments) if name in part.names)
    return total((_partial(node, k) * slope, ONE) for k, slope in slopes)


def _partial(node: Node, place: int) -> Node:
    """The derivative by one of its parts."""
    (part, weight), others = node.parts[place], node.parts[:place] + node.parts[place + 1 :]
    match node.head:
        case "sum":
            return constant(weight)
        case "product":
            return product([*others, (part, plus(weight, -ONE))]).scaled(weight)
        case "min" | "max":
            return total([(call("sign", part - node.rebuilt(others)), HALF if node.head == "max" else -HALF)], HALF)
        case "abs":
            return call("sign", part)
        case "sign":
            return constant(ZERO)
        case "sin" | "cos":
            return call("cos", part) if node.head == "sin" else -call("sin", part)
    curve = curve_of(node)
    assert curve
    return call("curve", part, label=curve.derived)


def rounding(node: Node, values: Values, errors: Mapping[str, Any]) -> Any:
    """A bound of first order on the absolute error of a value, given those of the variables."""
    if node.name:
        return errors[node.name]
    own = EPSILON * np.abs(values(node)) + (EPSILON * abs(typical(node.label)) if node.head == "sum" else 0.0)
    for place, part in enumerate(node.arguments):
        inner = rounding(part, values, errors) + EPSILON * np.abs(values(part))
        if node.head == "curve" and node.label.doubt:
            inner = inner + node.label.doubt(values(part))
        own = own + np.abs(values(_partial(node, place))) * inner
    return own
