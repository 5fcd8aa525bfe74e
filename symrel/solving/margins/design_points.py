"""The points at which an event comes nearest to the origin of the normal scores, by search from many starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy import special

from symrel.model.arrays import Doubles
from symrel.model.double import EPSILON
from symrel.model.margins.events import Condition, Event, clauses
from symrel.solving.margins.calculus import Values, derivative, rounding
from symrel.solving.margins.variables import REACH, Variable

MOST_CLAUSES = 256
_STEPS = 0.5 ** np.array([0, 1, 2, 3, 5, 8])
_LONGEST_STEP = 4.0
_NEGLIGIBLE = 1e-9  # a point's probability, against that of the nearest


@dataclass(frozen=True)
class DesignPoint:
    scores: Doubles  # of all variables, in their order
    normal: Doubles  # the unit vector into the event
    blur: float  # by how much rounding may move the limit state there, in scores

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.scores))


def design_points(event: Event, variables: Mapping[str, Variable], iterations: int = 40) -> list[DesignPoint]:
    """The nearest first. A search can miss one, so none found is no proof that there is none."""
    found = [
        p for clause in islice(clauses(event), MOST_CLAUSES) for p in _Search(clause, variables).points(iterations)
    ]
    kept: list[DesignPoint] = []
    for point in sorted(found, key=lambda point: round(point.distance, 9)):
        if kept and special.log_ndtr(-point.distance) < special.log_ndtr(-kept[0].distance) + np.log(_NEGLIGIBLE):
            break
        if not kept or np.linalg.norm([own.scores for own in kept] - point.scores, axis=1).min() > 0.5:
            kept.append(point)
    return kept


class _Search:
    """Hasofer and Lind's iteration for several conditions at once, with a line search. Each column is one start."""

    def __init__(self, clause: Sequence[Condition], variables: Mapping[str, Variable]) -> None:
        used = frozenset().union(*(condition.node.names for condition in clause))
        self.is_used = np.array([name in used for name in variables])
        self.variables = {name: variable for name, variable in variables.items() if name in used}
        self.nodes = [own.node if own.is_below else -own.node for own in clause]

    def _values(self, scores: Doubles) -> Values:
        return Values({name: own.value(row) for (name, own), row in zip(self.variables.items(), scores, strict=True)})

    def _linearised(self, scores: Doubles) -> tuple[Values, Doubles, Doubles, Doubles]:
        """For each condition: how far it is from holding, its unit gradient, and the length of the gradient."""
        values, slopes = (
            self._values(scores),
            [v.slope(row) for v, row in zip(self.variables.values(), scores, strict=True)],
        )
        pairs = list(zip(self.variables, slopes, strict=True))
        gradients = np.array([[values(derivative(node, name)) * slope for name, slope in pairs] for node in self.nodes])
        largest = np.abs(gradients).max(axis=1)
        lengths = largest * np.linalg.norm(gradients / largest[:, None], axis=1)  # in any unit, without overflow
        return values, np.array([values(node) for node in self.nodes]) / lengths, gradients / lengths[:, None], lengths

    def points(self, iterations: int) -> list[DesignPoint]:
        if not (size := len(self.variables)):
            return []
        random = np.random.default_rng(0).standard_normal((size, 8 + 2 * min(size, 8)))
        axes = np.hstack([np.zeros((size, 1)), 3 * np.eye(size), -3 * np.eye(size)])
        scores = np.hstack([axes + 1e-3 * random[:, :1], 4 * random / np.linalg.norm(random, axis=0)])
        active = np.arange(scores.shape[1])
        for _ in range(iterations):
            scores[:, active], has_moved = self._stepped(scores[:, active])
            if not len(active := active[has_moved]):
                break
            _, first = np.unique(scores[:, active].round(2), axis=1, return_index=True)  # some have met
            scores[:, np.delete(active, first)], active = np.nan, active[first]
        scores = scores[:, ~np.isnan(scores[0])]
        values, gaps, normals, lengths = self._linearised(scores)
        errors = {name: own.roundings * EPSILON * np.abs(values.given[name]) for name, own in self.variables.items()}
        blurs = np.array([rounding(node, values, errors) for node in self.nodes]) / lengths
        blurs, distances = np.where(gaps > -1e-2, blurs, 0.0).max(axis=0), np.linalg.norm(scores, axis=0)
        normal = np.where(
            distances > 1e-3, scores / distances, -normals[gaps.argmax(axis=0), :, range(len(distances))].T
        )
        return [
            DesignPoint(self._among_all(scores[:, k]), self._among_all(normal[:, k]), float(blurs[k]))
            for k in np.flatnonzero(np.abs(gaps.max(axis=0)) < 1e-3)
        ]

    def _among_all(self, own: Doubles) -> Doubles:
        whole = np.zeros(len(self.is_used))
        whole[self.is_used] = own
        return whole

    def _stepped(self, scores: Doubles) -> tuple[Doubles, Any]:
        _, gaps, normals, lengths = self._linearised(scores)
        bounds, nearest, pulls = (normals * scores).sum(axis=1) - gaps, np.zeros(scores.shape), np.zeros(gaps.shape)
        for _ in range(1 if len(self.nodes) == 1 else 40):  # Hildreth's method for the nearest point of the half spaces
            for k, normal in enumerate(normals):
                change = np.maximum((normal * nearest).sum(axis=0) - bounds[k], -pulls[k])
                pulls[k], nearest = pulls[k] + change, nearest - change * normal
        way = nearest - scores
        length = np.linalg.norm(way, axis=0)
        steps = np.append(0.0, _STEPS)[:, None] * np.minimum(1.0, _LONGEST_STEP / length)
        trials = (scores[:, None] + way[:, None] * steps).clip(-REACH, REACH)
        values, price = self._values(trials), 1.5 * pulls + 1
        misses = np.maximum([values(node) for node in self.nodes] / lengths[:, None], 0.0)
        merit = (trials**2).sum(axis=0) / 2 + (price[:, None] * misses).sum(axis=0)
        best = np.where(np.isnan(merit), np.inf, merit).argmin(axis=0)
        return np.where(best > 0, trials[:, best, range(len(best))], scores), (best > 0) & (length > 1e-7)
