"""An event's probability by nested integrals over normal scores, for many rows of given values at once.

The innermost variables are not integrated: the roots of the conditions cut their lines into cells, and their
distribution functions give each cell's probability. Every value comes with an absolute error. Each row has an
allowance for that, which grows as its weight in the whole falls, so the corners of the space cost nothing.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from symrel.model import double
from symrel.model.arrays import Doubles
from symrel.model.margins.events import CERTAIN, Event, Junction, Order
from symrel.model.margins.nodes import Node
from symrel.solving import rules
from symrel.solving.margins.calculus import Values
from symrel.solving.margins.landmarks import Landmarks
from symrel.solving.margins.roots import OutOfReach, Work, found_in, roots
from symrel.solving.margins.variables import REACH, Variable

Given = Mapping[str, Doubles]
Estimate = tuple[Doubles, Doubles]  # values, and their absolute errors
Integrand = Callable[[Any, Doubles, Any], tuple[Doubles, Doubles, Any]]

_CELL_ROWS, _INTEGRAL_ROWS = 8192, 512  # at a time, which bounds the memory
_WIDTH = 3.0  # of a first panel
_SHIFT = 0.0381966  # keeps a symmetric cliff from sitting on a node and looking converged
_MOST_PANELS = 2048  # at a time, for one row


def _reach(allowance: Any) -> Any:
    """The score beyond which the two tails hold a quarter of the allowance."""
    return np.minimum(-special.ndtri(np.minimum(allowance, 1.0) / 8), REACH)


def _rows(given: Given, rows: Any) -> Given:
    return {name: column[rows] for name, column in given.items()}


@dataclass
class Integrator:
    variables: Mapping[str, Variable]
    tolerance: float
    blur: float  # by how much rounding may move a score
    work: Work
    step: float = 0.2  # the first of the trapezoid rule
    is_thorough: bool = True  # whether to look for landmarks that cost much to find
    witnesses: Mapping[str, Doubles] = field(default_factory=dict)  # scores of points at which the event begins

    def __post_init__(self) -> None:
        self._landmarks = Landmarks(self.variables, self.is_thorough)

    def probability(self, order: Order, given: Given, allowance: Doubles) -> Estimate:
        count, most = len(allowance), _INTEGRAL_ROWS if order.parts else _CELL_ROWS
        if count > most:
            blocks = (slice(start, start + most) for start in range(0, count, most))
            value, error = np.hstack([self.probability(order, _rows(given, b), allowance[b]) for b in blocks])
            return value, error
        if order.variable:
            return self._integral(order, given, allowance)
        return self._combined(order, given, allowance) if order.parts else self._by_cells(order, given, allowance)

    def _combined(self, order: Order, given: Given, allowance: Doubles) -> Estimate:
        (value, error), *others = (self.probability(part, given, allowance / len(order.parts)) for part in order.parts)
        for other, doubt in others:
            if isinstance(order.event, Junction) and order.event.is_any:
                value, error = value + (1 - value) * other, error + doubt
            else:
                value, error = value * other, error * (other + doubt) + value * doubt
        return value, error

    def _by_cells(self, order: Order, given: Given, allowance: Doubles) -> Estimate:
        count, values, conditions = len(allowance), Values(given), order.event.conditions
        name_of = {node: next(iter(node.names & order.free), "") for node in conditions}
        self.work.spend(count, conditions)

        @cache
        def cells(name: str) -> tuple[Doubles, Doubles, dict[Node, Any]]:
            own = tuple(node for node in conditions if name_of[node] == name)
            if name:
                return self._cells(own, name, values, allowance)
            return np.ones((1, count)), np.zeros((0, count)), {node: values(node) < 0 for node in own}

        @cache
        def chance(event: Event) -> Estimate:
            """Goes through the cases of one variable's conditions, and leaves the rest of the event to the others."""
            value, error = np.full(count, float(event == CERTAIN)), np.zeros(count)
            masses, doubts, below = cells(name_of[event.conditions[0]]) if event.conditions else (value, error, {})
            cases = [(event, np.ones(masses.shape, bool))] if below else []
            while cases:
                rest, where = cases.pop()
                if node := next((node for node in rest.conditions if node in below), None):
                    sides = ((side, where & (below[node] == side)) for side in (False, True))
                    cases += [(rest.given({node: side}), own) for side, own in sides if own.any()]
                elif rest.conditions or rest == CERTAIN:
                    (other, doubt), mass = chance(rest), (masses * where).sum(axis=0)
                    at_ends = (doubts * (where[1:] != where[:-1])).sum(axis=0)
                    value, error = value + mass * other, error + mass * doubt + at_ends * (other + doubt)
            return value, error

        return chance(order.event)

    def _cells(
        self, nodes: tuple[Node, ...], name: str, values: Values, allowance: Doubles
    ) -> tuple[Doubles, Doubles, dict[Node, Any]]:
        """The probability of each cell, the error of that at each cut, and where each node is below zero."""
        variable, count = self.variables[name], len(allowance)
        is_searched = any(roots(node, name).searched for node in nodes)
        edges = self._edges(variable, allowance) if is_searched else np.empty(0)
        cuts = found_in(nodes, name, values, count, edges, self.work)
        if is_searched:  # beyond the edges nothing is known
            cuts = np.vstack([cuts, np.repeat(edges[[0, -1], None], count, axis=1)])
        cuts = np.fmax(np.fmin(cuts, variable.high), variable.low)
        cuts = np.sort(cuts, axis=0) if len(cuts) > 1 else cuts
        scores = variable.score(cuts)
        tails, is_upper, ends = special.ndtr(-np.abs(scores)), scores > 0, np.ones((1, count))
        lower = np.vstack([0 * ends, np.where(is_upper, 1 - tails, tails), ends])
        upper = np.vstack([ends, np.where(is_upper, tails, 1 - tails), 0 * ends])
        masses = np.where(upper[:-1] < 0.5, upper[:-1] - upper[1:], lower[1:] - lower[:-1])
        doubts = self.blur * (1 + np.minimum(np.abs(scores), REACH)) * tails
        if (own := variable.doubt(scores)) is not None:
            doubts = doubts + own
        # A cell is tried at a point that is not far from the median, where nothing overflows.
        left, right = np.vstack([variable.low * ends, cuts]), np.vstack([cuts, variable.high * ends])
        median, spread = variable.middle
        start = np.maximum(left, 2 * np.minimum(right, median) - median - spread)
        stop = np.minimum(right, 2 * np.maximum(left, median) - median + spread)
        self.work.spend(start.size, nodes)
        inside = Values({**values.given, name: start + 0.47 * (stop - start)}, values.known)
        return masses, doubts, {node: inside(node) < 0 for node in nodes}

    @staticmethod
    def _edges(variable: Variable, allowance: Doubles) -> Doubles:
        """Of the boxes in which roots are searched for."""
        reach = min(_reach(allowance.min()) + 1, REACH)
        edges: Doubles = variable.value(np.linspace(-reach, reach, int(reach / 2) * 2 + 2))
        return np.unique(edges.clip(-1e300, 1e300))

    def _integral(self, order: Order, given: Given, allowance: Doubles) -> Estimate:
        name, count, reach = order.variable, len(allowance), _reach(allowance)
        variable = self.variables[name]

        def integrand(rows: Any, scores: Doubles, is_live: Any) -> tuple[Doubles, Doubles, Any]:
            """A line of scores for each of the rows: the values there, their errors, and the error of each line."""
            x = _at_unique(variable.value, scores) if variable.is_dear else variable.value(scores)
            line, place = np.nonzero(is_live)
            x, z = (np.broadcast_to(own, is_live.shape)[line, place] for own in (x, scores))
            row = rows[line]
            inner = allowance[row] / (8 * reach[row] * double.phi(z))
            value, error = np.zeros((2, *is_live.shape))
            if len(row):
                found = self.probability(order.parts[0], {**_rows(given, row), name: x}, inner)
                value[line, place], error[line, place] = found
            if (doubt := variable.doubt(scores)) is None:
                return value, error, 0.0
            steps = np.abs(np.diff(value)) * (is_live[:, 1:] & is_live[:, :-1])
            return value, error, (steps * np.minimum(doubt[..., 1:], doubt[..., :-1])).sum(axis=1) * 2

        marks = self._marks(order, given, allowance)
        marks = np.where(np.abs(marks) < reach, marks, np.nan)
        value, error = np.zeros((2, count))
        rough = self._trapezoid(integrand, np.flatnonzero(np.isnan(marks).all(axis=0)), allowance, value, error)
        if len(rows := np.union1d(rough, np.flatnonzero(~np.isnan(marks).all(axis=0)))):
            value[rows], error[rows] = self._panels(integrand, rows, marks[:, rows].T, allowance[rows])
        return value, error + 2 * special.ndtr(-reach)

    def _marks(self, order: Order, given: Given, allowance: Doubles) -> Doubles:
        variable, count, values = self.variables[order.variable], len(allowance), Values(given)
        nodes = self._landmarks.along(order)
        is_searched = any(roots(node, order.variable).searched for node in nodes)
        edges = self._edges(variable, allowance) if is_searched else np.empty(0)
        found = [np.repeat(np.array(variable.breaks)[:, None], count, axis=1)]
        for node in nodes:
            with suppress(OutOfReach):  # a landmark is only a help
                found.append(found_in((node,), order.variable, values, count, edges, self.work))
        known = self.witnesses.get(order.variable, np.empty(0))
        return np.vstack([variable.score(np.vstack(found)), np.repeat(known[:, None], count, axis=1)])

    def _trapezoid(self, integrand: Integrand, rows: Any, allowance: Doubles, value: Doubles, error: Doubles) -> Any:
        """Exact to rounding for a smooth integrand. It fills in the rows, and returns those that need more."""
        for level in range(3):
            if not len(rows):
                break
            step, reach = self.step / 2**level, _reach(allowance[rows])[:, None]
            last = int(reach.max() / step / 2) * 2 + 2
            scores = _SHIFT + step * (np.arange(-last, last + 1) if level == 0 else np.arange(1 - last, last, 2))
            values, errors, misplaced = integrand(rows, scores, np.abs(scores) <= reach + step)
            weights = step * double.phi(scores)
            coarse = 2 * (values[:, ::2] @ weights[::2]) if level == 0 else value[rows]
            value[rows] = values @ weights + (0 if level == 0 else coarse / 2)
            noise, change = (errors @ weights) * (1 if level == 0 else 2) + misplaced, np.abs(value[rows] - coarse)
            error[rows] = change + noise
            rows = rows[change > self.tolerance * value[rows] + allowance[rows] / 2 + noise / 2]
        return rows

    def _panels(self, integrand: Integrand, rows: Any, marks: Doubles, allowance: Doubles) -> Estimate:
        """Adaptive Clenshaw-Curtis. Next to a landmark the nodes crowd as a sine does, which undoes a square root."""
        count, reach = len(rows), _reach(allowance)[:, None]
        last = int(reach.max() / _WIDTH) + 2
        grid = np.clip(_SHIFT + _WIDTH * np.arange(-last, last + 1), -reach, reach)
        edges = np.hstack([grid, np.where(np.isnan(marks), reach, marks)])
        order = np.argsort(edges, axis=1)
        edges, is_mark = np.take_along_axis(edges, order, 1), order >= grid.shape[1]
        owner, place = np.nonzero(np.diff(edges) > 0)
        is_crowded = (is_mark & (np.abs(edges) < reach))[owner[:, None], place[:, None] + (0, 1)].any(axis=1)[:, None]
        start, width = edges[owner, place, None], np.diff(edges)[owner, place, None]
        panel, middle, half = np.arange(len(owner)), np.zeros(len(owner)), np.ones(len(owner))
        total, before = np.zeros((2, count)), np.empty(0)
        while len(panel):
            row, t, crowded = owner[panel], middle[:, None] + half[:, None] * rules.NODES, is_crowded[panel]
            scores = start[panel] + width[panel] * (1 + np.where(crowded, np.sin(np.pi / 2 * t), t)) / 2
            pace = np.where(crowded, np.pi / 2 * np.cos(np.pi / 2 * t), 1.0) * width[panel] / 2 * half[:, None]
            values, errors, misplaced = integrand(rows[row], scores, np.ones(scores.shape, bool))
            bell = pace * double.phi(scores)
            area, change = (values * bell) @ rules.WEIGHTS, np.abs((values * bell) @ rules.LAST_TERMS).sum(axis=1)
            noise, estimate = (errors * bell) @ rules.WEIGHTS + misplaced, total[0] + np.bincount(row, area, count)
            split = (change > (self.tolerance * estimate + allowance)[row] / 4 + noise) & (half > 1e-12)
            if len(before):  # an error that stays small and spread over all four quarters is noise
                changes, areas = change.reshape(-1, 4), area.reshape(-1, 4).sum(axis=1)
                split &= ~np.repeat((np.sort(changes)[:, 1] > before / 16) & (before < 1e-4 * areas), 4)
            split &= np.bincount(row, split, count)[row] * 4 <= _MOST_PANELS
            total += [np.bincount(row, np.where(split, 0.0, part), count) for part in (area, change + noise)]
            half, before = half[split] / 4, change[split]
            middle = (middle[split, None] + half[:, None] * np.array([-3, -1, 1, 3])).ravel()
            panel, half = np.repeat(panel[split], 4), np.repeat(half, 4)
        return total[0], total[1]


def _at_unique(function: Callable[[Doubles], Doubles], x: Doubles) -> Doubles:
    distinct, places = np.unique(x, return_inverse=True)
    return function(distinct)[places].reshape(x.shape)
