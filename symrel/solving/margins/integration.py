"""The probability of either sign of a margin of independent variables: by tables, integrals or samples."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from symrel._progress import PROGRESS
from symrel.model.arrays import Doubles
from symrel.model.double import EPSILON
from symrel.model.margins.constants import typical
from symrel.model.margins.events import Condition, Event, Order, TooManyCases, below_zero, best_order, clauses, depth_of
from symrel.model.margins.nodes import KINKS, RISING, Node, variable
from symrel.solving.margins.calculus import Values, enclosure
from symrel.solving.margins.conditioning import Integrator
from symrel.solving.margins.design_points import MOST_CLAUSES, DesignPoint, design_points
from symrel.solving.margins.parts import LEVEL, grouped, integrals_of
from symrel.solving.margins.roots import OutOfReach, Work, roots
from symrel.solving.margins.sampling import sampled
from symrel.solving.margins.variables import Table, Variable

MOST_INTEGRALS = 5
_WORK = 4e9  # operations
_TOLERANCE = 1e-11
_DEEP_TOLERANCES = (1e-5, 1e-7, 2e-10)  # for more than two nested integrals, in turn, while the work lasts
_SAFETY = 2.0
_MOST_BREAKS = 12  # more come of so many variables that they are smoothed out
_WORDS = ("no", "one", "two", "three", "four", "five")


class Chance(NamedTuple):
    value: float
    error: float  # absolute
    method: str


def event_of(margin: Node, is_below: bool) -> Event:
    """With too many cases to list, it is one condition with all its kinks."""
    with suppress(TooManyCases):
        event = below_zero(margin) if is_below else ~below_zero(margin)
        if not any(islice(clauses(event), MOST_CLAUSES, None)):
            return event
    return Condition(margin, is_below)


def is_safe_at_medians(margin: Node, variables: Mapping[str, Variable]) -> bool:
    return not Values({name: own.middle[0] for name, own in variables.items()})(margin) < 0


def support(node: Node, variables: Mapping[str, Variable]) -> tuple[float, float]:
    """Bounds on all values that it can take."""
    low, high = enclosure(node, {name: (np.float64(own.low), np.float64(own.high)) for name, own in variables.items()})
    return float(np.fmax(low, -np.inf)), float(np.fmin(high, np.inf))


def sways(node: Node, variables: Mapping[str, Variable]) -> dict[str, float]:
    """How far each variable moves a node, near the middle of all."""
    names = sorted(node.names & variables.keys())
    scores = 0.3 + np.hstack([np.eye(len(names)), -np.eye(len(names))])
    given = {name: variables[name].value(row) for name, row in zip(names, scores, strict=True)}
    above, below = np.split(Values(given | {LEVEL.name: np.float64(0)})(node), 2)
    return dict(zip(names, np.nan_to_num(np.abs(above - below) / 2).tolist(), strict=True))


class _Efforts:
    """The root is smoothest along the variable that moves a condition most, and cheapest where it has a formula."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._sways = cache(lambda node: sways(node, variables))

    def __call__(self, node: Node, name: str) -> float:
        own, found = self._sways(node), roots(node, name)
        weakness = max(own.values()) / own[name] if own[name] else 30
        return min(weakness, 30) * (40 if found.searched else max(len(found.formulas), 1))


def _order(event: Event, variables: Mapping[str, Variable], most: int) -> Order | None:
    return best_order(event, frozenset(variables), most, _Efforts(variables))


class Integration:
    """`blur` is what rounding has done to the scores so far."""

    def __init__(self, margin: Node, variables: Mapping[str, Variable], is_below: bool, blur: float = 0.0) -> None:
        self.margin, self.variables, self.is_below, self._blur = margin, variables, is_below, blur
        self.event = event_of(margin, is_below)

    @cached_property
    def points(self) -> list[DesignPoint]:
        return design_points(self.event, self.variables)

    @cached_property
    def blur(self) -> float:
        weights = special.log_ndtr([-point.distance for point in self.points])
        own = [point.blur * np.exp(weight - weights[0]) for point, weight in zip(self.points, weights, strict=True)]
        return min(self._blur + max(np.nan_to_num(own, nan=0.0), default=0.0) + 8 * EPSILON, 1.0)

    def chance(self, enough: float | None = None) -> Chance:
        """To full accuracy, or only roughly and to the absolute error `enough`."""
        low, high = support(self.margin, self.variables)
        value, error, method = self._chance(low, high, enough)
        return Chance(value, max(error, self._lost_at_end(value, abs(low if self.is_below else high))), method)

    def _lost_at_end(self, value: float, gap: float) -> float:
        """What rounding does if the margin's range ends `gap` from 0. No design point is found that near an end."""
        slack = {own: 4 * EPSILON * abs(typical(own.label)) for own in self.margin.walk() if own.head == "sum"}
        if value > 0 and gap > 0:  # the probability is a power of the gap, which its logarithm bounds
            return float(value * min(slack.get(self.margin, 0.0) / gap * (1 - np.log(value)), 1.0))
        # A function can swallow a small term whole, as in 1 - exp(-x) - 1e-20, so such a 0 is not exact.
        is_swallowed = gap < max(slack.values(), default=0.0) and any(own.head in RISING for own in self.margin.walk())
        return 5e-324 * is_swallowed

    def _chance(self, low: float, high: float, enough: float | None) -> Chance:
        is_smooth = not any(node.head in KINKS for node in self.margin.walk())  # and so never 0 for long
        if low >= 0 or high < 0 or (high == 0 and is_smooth):
            return Chance(float((low < 0) == self.is_below), 0.0, "closed form (the margin has one sign)")
        found, is_complete, work = None, False, Work(_WORK)
        size = float(special.ndtr(-self.points[0].distance)) / 10 if self.points else 1e-6
        with suppress(OutOfReach):
            if enough is not None:
                return self._integrated(1e-3, enough, Work(_WORK / 10))
            for tolerance in _DEEP_TOLERANCES if self._depth > 2 else [_TOLERANCE]:
                found = self._integrated(tolerance, tolerance * size, work)
                while found.value < size / 10 and found.error > 100 * tolerance * found.value and size > 1e-300:
                    size = max(found.value / 2 if found.value > found.error else min(size**2, size * tolerance), 1e-300)
                    found = self._integrated(tolerance, tolerance * size, work)
                size = max(found.value / 2, 1e-300)
                if found.error < 10 * _DEEP_TOLERANCES[-1] * found.value:
                    break
            is_complete = True
        if found is not None and (is_complete or found.error < 1e-3 * found.value):
            return found
        return self._sampled()

    @cached_property
    def _grouping(self) -> tuple[Node, dict[str, Node]]:
        return grouped(self.margin)

    @cached_property
    def _depth(self) -> float:
        margin, groups = self._grouping
        return max([depth_of(margin, MOST_INTEGRALS), *(1 + integrals_of(part, 2) for part in groups.values())])

    def _integrated(self, tolerance: float, allowance: float, work: Work) -> Chance:
        if self._depth > MOST_INTEGRALS:
            raise OutOfReach
        (margin, groups), variables = self._grouping, dict(self.variables)
        tables: dict[Node, Table] = {}
        for name, part in groups.items():
            if (key := _anonymous(part, variables)) not in tables:
                tables[key] = self._table(part, variables, tolerance, allowance / len(groups), work)
                if len(tables) % 10 == 0:
                    PROGRESS.info("Tabulating: %s of %s parts", len(variables) - len(self.variables) + 1, len(groups))
            variables[name] = tables[key]
        event = below_zero(margin) if self.is_below else ~below_zero(margin)
        order = _order(event, variables, MOST_INTEGRALS)
        assert order
        # With one condition that a formula solves, the landmarks see every feature.
        is_plain = len(event.conditions) == 1 and _is_solved(order) or order.depth > 2
        scores = np.array([point.scores for point in self.points[:8]]).reshape(-1, len(self.variables))
        witnesses = {} if is_plain else dict(zip(self.variables, scores.T, strict=True))
        step = (0.1, 0.1, 0.2, 0.4)[min(order.depth, 3)]
        integrator = Integrator(variables, tolerance, self.blur, work, step, order.depth <= 2, witnesses)
        (value,), (error,) = integrator.probability(order, {}, np.array([allowance]))
        before = f"{len(groups)} tabulated part{'s' * (len(groups) > 1)}, then " * bool(groups)
        method = f"quadrature ({before}{_WORDS[order.depth]} integral{'s' * (order.depth > 1)} over normal scores)"
        if not (groups or order.depth):
            method = "closed form (distribution functions at the roots of the margin)"
        return Chance(float(value), _SAFETY * float(error), method)

    def _table(
        self, part: Node, variables: Mapping[str, Variable], tolerance: float, allowance: float, work: Work
    ) -> Table:
        own = {name: variables[name] for name in sorted(part.names)}
        event, integrator = below_zero(part - LEVEL), Integrator(own, tolerance / 4, self.blur, work)
        orders = [_order(side, own, 2) for side in (event, ~event)]

        def tails(levels: Doubles, upper: bool) -> tuple[Doubles, Doubles]:
            assert (order := orders[upper])
            return integrator.probability(order, {LEVEL.name: levels}, np.full(len(levels), allowance * 1e-5))

        scores = np.random.default_rng(0).standard_normal((len(own), 200))
        values = Values({name: own[name].value(row) for name, row in zip(own, scores, strict=True)})(part)
        corners = np.meshgrid(*(variable.breaks for variable in own.values()))
        breaks = np.unique(Values(dict(zip(own, corners, strict=True)))(part))
        quartiles = np.nanquantile(values, [0.25, 0.5, 0.75])
        return Table(
            tails, support(part, own), breaks if len(breaks) <= _MOST_BREAKS else (), quartiles, tolerance, allowance
        )

    def _sampled(self) -> Chance:
        """Variables that a formula solves for are still given by their distribution functions."""
        efforts, conditions, solved = _Efforts(self.variables), self.event.conditions, set[str]()

        def effort(name: str) -> float:
            own = [node for node in conditions if name in node.names]
            if any(
                roots(node, name).searched or any(p.head in KINKS and name in p.names for p in node.walk())
                for node in own
            ):
                return np.inf
            return float(np.mean([efforts(node, name) for node in own] or [np.inf]))

        for cost, name in sorted((effort(name), name) for name in self.variables):
            is_apart = not any(name in node.names and node.names & solved for node in conditions)
            if is_apart and cost < np.inf and len(solved) < min(len(self.variables) - 1, 8):
                solved.add(name)
        drawn = {name: own for name, own in self.variables.items() if name not in solved}
        integrator, order = Integrator(self.variables, 0.0, 0.0, Work(np.inf)), Order(self.event, frozenset(solved), 0)

        def chance(scores: Doubles) -> Any:
            given = {
                name: own.value(column) for (name, own), column in zip(drawn.items(), scores.T.copy(), strict=True)
            }
            return integrator.probability(order, given, np.ones(len(scores)))[0]

        centres = np.array([point.scores for point in self.points] or [np.zeros(len(self.variables))])
        distances = [point.distance for point in self.points] or [0.0]
        value, error = sampled(chance, centres[:, [name in drawn for name in self.variables]], distances)
        method = "quadrature (scrambled Sobol points with importance sampling; the error is a statistical bound)"
        return Chance(value, error + self.blur * (1 + distances[0]) * value + 5e-324, method)


def _anonymous(part: Node, variables: Mapping[str, Variable]) -> Node:
    """Equal for parts that differ only in the names of their variables, and so have one table."""
    leaves = dict.fromkeys(node for node in part.walk() if node.name)
    return part.replaced({own: variable(f"{place} {id(variables[own.name])}") for place, own in enumerate(leaves)})


def _is_solved(order: Order) -> bool:
    if order.parts:
        return all(map(_is_solved, order.parts))
    return not any(roots(node, name).searched for node in order.event.conditions for name in node.names & order.free)
