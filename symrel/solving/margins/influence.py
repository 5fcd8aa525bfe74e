"""What an engineer reads off the design point: the likeliest failure, each variable's share in it, and FORM's index."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel.model.margins.constants import typical
from symrel.model.margins.correlation import triangular
from symrel.model.margins.margin import Margin
from symrel.model.margins.nodes import Node
from symrel.model.quantity import Point, Quantity
from symrel.solving.margins.calculus import Values
from symrel.solving.margins.design_points import DesignPoint, design_points
from symrel.solving.margins.engine import Prepared
from symrel.solving.margins.integration import event_of, is_safe_at_medians
from symrel.solving.margins.variables import Variable


@dataclass(frozen=True)
class Influence:
    point: dict[str, float]
    shares: dict[str, float]
    index: float


def _median(law: Quantity) -> Any:
    return sum(law.at_score(np.float64(0)))


def _searched(node: Node, variables: Mapping[str, Variable], iterations: int) -> tuple[list[DesignPoint], int]:
    """The design points, and the sign of the index."""
    is_safe = is_safe_at_medians(node, variables)
    return design_points(event_of(node, is_safe), variables, iterations), 1 if is_safe else -1


def rough_index(margin: Margin) -> float:
    """FORM's, from a short search. It is infinite where that finds no design point."""
    with np.errstate(all="ignore"):
        prepared = Prepared(margin)
        points, sign = _searched(*prepared.with_threshold(prepared.reduced), 15)
    return sign * (points[0].distance if points else np.inf)


def influence(margin: Margin) -> Influence:
    """Raises InputError if the search finds no design point."""
    with np.errstate(all="ignore"):
        prepared = Prepared(margin)
        node, variables = prepared.with_threshold(prepared.independent)
        points, sign = _searched(node, variables, 200)
        if not points:
            raise InputError(f"the search found no design point of {margin}")
        values = Values(
            {name: own.value(z) for (name, own), z in zip(variables.items(), points[0].scores, strict=True)}
        )
        point = dict(values.given)
        slopes = dict(zip(variables, np.array([own.normal for own in points]).T, strict=True))
        for move in prepared.moves:
            # A correlated variable counts by the slope along its own score, not along an independent one.
            names, axes = [old.name for old, _ in move.equations], list(move.new)
            values = Values({axis: _median(law) for axis, law in move.new.items()} | dict(values.given))
            point |= {old.name: values(new) for old, new in move.equations}
            rows = triangular(names, prepared.scores)
            factor = np.array([[*map(typical, row), *[0] * (len(names) - len(row))] for row in rows])
            along = [slopes.pop(axis, np.zeros(len(points))) for axis in axes]
            slopes |= dict(zip(names, np.linalg.pinv(factor.T) @ along, strict=True))
    squares = np.array(list(slopes.values())) ** 2
    weights = special.softmax(special.log_ndtr([-own.distance for own in points]))
    shares = dict(zip(slopes, (squares / squares.sum(axis=0)) @ weights, strict=True))
    random = {name: law for name, law in margin.sides.items() if not isinstance(law, Point)}
    return Influence(
        {name: float(point[name] if name in point else _median(law)) for name, law in random.items()},
        {name: float(shares.get(name, 0.0)) for name in random},
        points[0].distance * sign,
    )
