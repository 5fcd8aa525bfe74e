"""Where an expression may change its sign along one variable: by formulas where there are some, or else by search."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from symrel.model.arrays import Doubles
from symrel.model.margins.constants import HALF, ONE, ZERO, Constant, is_whole, over, plus
from symrel.model.margins.nodes import Node, call, constant, product, total
from symrel.solving.margins.calculus import Values, curve_of, derivative, enclosure

_NOTHING = constant(ZERO)
_HALVINGS = 44
_CALL = 1000  # a call of NumPy takes as long as an operation on so many points
_UPKEEP = 10  # operations for each point, beside those of the nodes
_MOST_BOXES = 1 << 18


class OutOfReach(Exception):
    """Integration would take more than its allowance of work."""


@dataclass
class Work:
    """How many more operations on single numbers may be spent. Unlike a time, that is the same on every machine."""

    left: float

    def spend(self, points: int, nodes: Iterable[Node]) -> None:
        """For evaluating the nodes at so many points."""
        self.left -= (points + _CALL) * (_UPKEEP + len(frozenset().union(*(node.nodes for node in nodes))))
        if self.left < 0:
            raise OutOfReach


@dataclass(frozen=True)
class Roots:
    """Together these hold every change of sign, poles too, and perhaps more."""

    formulas: tuple[Node, ...]  # in the other variables
    searched: tuple[Node, ...]  # expressions whose changes of sign have no formula


@lru_cache(maxsize=4096)
def roots(node: Node, name: str) -> Roots:
    found = dict.fromkeys(_solved(node, _NOTHING, name))
    return Roots(*(tuple(own for own in found if (name in own.names) == holds_it) for holds_it in (False, True)))


def _solved(node: Node, target: Node, name: str) -> Iterator[Node]:
    if node.name:
        yield target
        return
    inside, outside = ([own for own in node.parts if (name in own[0].names) == side] for side in (True, False))
    (part, weight), *more = inside
    if node.head == "product" and target == _NOTHING:
        yield from (root for base, _ in inside if not _never_zero(base) for root in _solved(base, target, name))
    elif more:
        yield from _as_quadratic(node - target, name)
    elif node.head == "sum":
        yield from _solved(part, (target - total(outside, node.label)).scaled(over(ONE, weight)), name)
    elif node.head == "product":
        yield from _power_solved(part, weight, target / product(outside), name)
    elif (curve := curve_of(node)) and curve.inverse:
        yield from _solved(part, call("curve", target, label=curve.inverted), name)
    else:
        yield node - target


def _never_zero(node: Node) -> bool:
    return node.is_nonnegative and node.head != "sum"  # or only touches 0, which changes no sign


def _power_solved(base: Node, exponent: Constant, target: Node, name: str) -> Iterator[Node]:
    """base^exponent = target."""
    inverse = over(ONE, exponent)
    if abs(exponent) == 1 or not is_whole(exponent) or base.is_nonnegative:
        values = [_root(target, inverse)]
    else:
        values = [_root(target, inverse), -_root(target if exponent % 2 == 0 else -target, inverse)]
    if exponent < 0 and not base.is_nonnegative:
        values.append(_NOTHING)
    yield from (root for value in values for root in _solved(base, value, name))


def _root(node: Node, exponent: Constant) -> Node:
    """Not multiplied out, as the root of a product of negative numbers is real."""
    if is_whole(exponent):
        return product([(node, exponent)])
    root = Node("product", ((node, exponent),))
    return root if node.names else constant(float(Values({})(root)))


def _as_quadratic(node: Node, name: str) -> Iterator[Node]:
    """Solves a + b u^k + c u^2k = 0, times any power of u, for a part u that holds the variable."""

    def uses(part: Node) -> int:
        return sum(own.name == name for own in part.walk())

    for core in dict.fromkeys(own for own in node.walk() if 0 < uses(own) < uses(node)):
        if not (powers := _by_powers(node, core, name)) or len(powers) > 3:
            continue
        least, *others = sorted(powers)
        if len(others) == 2 and others[1] - others[0] != others[0] - least:
            continue
        if not (core.is_nonnegative or all(map(is_whole, powers))):
            continue
        if least != 0 and not core.is_nonnegative:
            yield from _solved(core, _NOTHING, name)
        for value in _polynomial_roots(*(powers[key] for key in (least, *others))):
            yield from _power_solved(core, others[0] - least, value, name)
        yield from (root for pole in kinks(core) if name in pole.names for root in _solved(pole, _NOTHING, name))
        return
    yield node


def _polynomial_roots(a: Node, b: Node | None = None, c: Node | None = None) -> list[Node]:
    if b is None or c is None:
        return [] if b is None else [-a / b]
    spread = _root(b * b - (a * c).scaled(Fraction(4)), HALF)
    # With the sign of b nothing cancels. Where that is not known, the sharp roots are among those of both signs.
    signs = [ONE] if b.is_nonnegative else [-ONE] if (-b).is_nonnegative else [ONE, -ONE]
    halves = [total([(b, -HALF), (spread, -sign / 2)]) for sign in signs]
    return [root for half in halves for root in (half / c, a / half)]


def _by_powers(node: Node, core: Node, name: str) -> dict[Constant, Node] | None:
    """The coefficient of each power of the core, if nothing else holds the variable."""
    if node == core or name not in node.names:
        return {ONE: constant(ONE)} if node == core else {ZERO: node}
    if node.head not in ("sum", "product"):
        return None
    found = {ZERO: constant(node.label if node.head == "sum" else ONE)}
    for part, weight in node.parts:
        if (own := _by_powers(part, core, name)) is None:
            return None
        if node.head == "sum":
            found |= {key: found.get(key, _NOTHING) + value.scaled(weight) for key, value in own.items()}
        elif part == core or name not in part.names:
            found = _multiplied(found, {weight: constant(ONE)} if part == core else {ZERO: part**weight})
        elif weight in (1, 2):
            found = _multiplied(found, own if weight == 1 else _multiplied(own, own))
        else:
            return None
    found = {key: value for key, value in found.items() if value != _NOTHING}
    return found if len(found) <= 5 else None


def _multiplied(first: dict[Constant, Node], second: dict[Constant, Node]) -> dict[Constant, Node]:
    found: dict[Constant, Node] = {}
    for key, value in ((plus(a, b), first[a] * second[b]) for a in first for b in second):
        found[key] = found.get(key, _NOTHING) + value
    return found


def kinks(node: Node) -> Iterator[Node]:
    """Expressions that are zero where the node has a pole, a corner or a turn that one of its parts makes."""
    for own in dict.fromkeys(node.walk()):
        if own.head == "product":
            turning = (base for base, power in own.parts if not is_whole(power) or power < 0 or power % 2 == 0)
            yield from (base for base in turning if not _never_zero(base))
        elif own.head in ("sin", "cos"):
            yield call("cos" if own.head == "sin" else "sin", *own.arguments)
        elif curve := curve_of(own):
            yield from (own.arguments[0] - constant(value) for value in curve.breaks)


def found_in(nodes: tuple[Node, ...], name: str, values: Values, count: int, edges: Doubles, work: Work) -> Doubles:
    """Where any of the nodes may change its sign: a column for each row of the values, filled up with NaN.

    Those that have no formula are found between the edges only.
    """
    found = [roots(node, name) for node in nodes]
    formulas = dict.fromkeys(formula for own in found for formula in own.formulas)
    searched = dict.fromkeys(node for own in found for node in own.searched)
    work.spend(count, formulas)
    blocks = [np.broadcast_to(values(formula), (1, count)) for formula in formulas]
    blocks += [_searched(node, name, values.given, count, edges, work) for node in searched]
    return np.vstack([np.empty((0, count)), *blocks])


def _searched(node: Node, name: str, given: Mapping[str, Any], count: int, edges: Doubles, work: Work) -> Doubles:
    """Halves each box until its enclosure leaves out zero, or the expression is monotone on it."""
    from scipy.optimize.elementwise import find_root  # which takes long to load, and is seldom needed

    others, slope = sorted(node.names - {name}), derivative(node, name)
    rows = count if others else 1

    def at(x: Doubles, owner: Any) -> Any:
        return Values({own: given[own][owner] for own in others} | {name: x})(node)

    owner, low, high = np.repeat(np.arange(rows), len(edges) - 1), np.tile(edges[:-1], rows), np.tile(edges[1:], rows)
    brackets = []
    for _ in range(_HALVINGS):
        if len(owner) > _MOST_BOXES + 64 * rows:
            raise OutOfReach
        work.spend(8 * (len(owner) + _CALL), (node, slope))
        boxes, known = {own: (given[own][owner],) * 2 for own in others} | {name: (low, high)}, dict[Node, Any]()
        (least, most), (falls, rises) = enclosure(node, boxes, known), enclosure(slope, boxes, known)
        is_open, is_finite, middle = ~((least > 0) | (most < 0)), np.isfinite(most - least), (low + high) / 2
        is_open &= ~(is_finite & (np.abs(at(middle, owner)) > np.maximum(-falls, rises) * (high - low) / 2 * 1.01))
        is_monotone = is_open & is_finite & ((falls >= 0) | (rises <= 0))
        brackets.append((owner[is_monotone], low[is_monotone], high[is_monotone]))
        is_open &= ~is_monotone
        owner, middle = np.tile(owner[is_open], 2), middle[is_open]
        low, high = np.concatenate([low[is_open], middle]), np.concatenate([middle, high[is_open]])
        if not len(owner):
            break
    row, start, stop = map(np.concatenate, zip(*brackets, strict=True))
    changes = (at(start, row) < 0) != (at(stop, row) < 0)
    row, start, stop = row[changes], start[changes], stop[changes]
    exact = find_root(lambda x, k: at(x, k.astype(np.intp)), (start, stop), args=(row,)).x if len(row) else start
    row, x = np.concatenate([row, owner[: len(owner) // 2]]), np.concatenate([exact, high[: len(owner) // 2]])
    order = np.argsort(row, kind="stable")
    place = np.arange(len(row)) - np.searchsorted(row[order], row[order])
    if (place.max(initial=0) + 1) * count > 32 * _MOST_BOXES:
        raise OutOfReach
    table = np.full((place.max(initial=-1) + 1, rows), np.nan)
    table[place, row[order]] = x[order]
    return np.broadcast_to(table, (len(table), count))
