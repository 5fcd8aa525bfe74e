"""A stress, a strength and perhaps a criterion: the simplest model, R = E[membership(strength - stress)]."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from symrel._errors import InputError
from symrel.model import criteria, custom
from symrel.model.arrays import layout_of
from symrel.model.formula import Formula
from symrel.model.layout import Layout
from symrel.model.quantity import Point, Quantity
from symrel.model.reading import as_distribution, built
from symrel.model.system import System, SystemStrength


def as_criterion(value: Any) -> criteria.Criterion | None:
    """A criterion from an object, model text, an expression in the margin x or a function of the margin."""
    value = built(value, "criterion")
    if value is None or isinstance(value, criteria.Criterion):
        return value
    if (callable(value) and not isinstance(value, type)) or (isinstance(value, Formula) and "x" in value.names):
        return custom.CustomCriterion(value)
    raise InputError(f"criterion must be a LinearCriterion, an ExponentialCriterion or a CustomCriterion, not {value}")


class Model:
    """Quantities by their names, the criterion last."""

    @property
    def sides(self) -> dict[str, Quantity]:
        raise NotImplementedError

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for side in self.sides.values() for name in side.symbol_names))

    @property
    def shape(self) -> tuple[int, ...]:
        shapes = [side.array_shape for side in self.sides.values()]
        try:
            return np.broadcast_shapes(*shapes) if any(shapes) else ()
        except ValueError:
            raise InputError(f"the shapes of {', '.join(self.sides)} do not broadcast: {shapes}") from None

    @property
    def leaves(self) -> list[Any]:
        """The values of all parameters."""
        return [value for side in self.sides.values() for value in side.all_values]

    @cached_property
    def layout(self) -> Layout:
        """The parameters' masks and labels. Raises InputError if the labels disagree."""
        return layout_of(self.leaves)

    def numeric(self) -> Self:
        if symbols := self.symbols:
            raise InputError(f"this needs a number for {', '.join(symbols)}; derive takes symbols")
        return self


@dataclass(frozen=True)
class Problem(Model):
    stress: Quantity
    strength: Quantity
    criterion: Quantity | None = None

    @staticmethod
    def read(stress: Any, strength: Any, criterion: Any = None, system: System | None = None) -> "Problem":
        """With a system, `strength` is that of each of its components."""
        if not isinstance(system, System | None):
            raise InputError(f"system must be a System, such as System.series(3), not {system!r}")
        stress, strength = as_distribution(stress, "stress"), as_distribution(strength, "strength")
        if system is not None and not isinstance(strength, Point):  # equal strengths all fail together
            strength = SystemStrength(system, strength)
        return Problem(stress, strength, as_criterion(criterion))

    @property
    def sides(self) -> dict[str, Quantity]:
        sides = {"stress": self.stress, "strength": self.strength}
        return sides if self.criterion is None else sides | {"criterion": self.criterion}

    def with_side(self, role: str, side: Quantity) -> "Problem":
        return Problem(**self.sides | {role: side})

    def each(self, change: Callable[[Quantity], Quantity]) -> "Problem":
        return Problem(*map(change, self.sides.values()))

    def bind(self, values: Mapping[str, Any]) -> "Problem":
        return self.each(lambda side: side.bound_to(values))

    def __str__(self) -> str:
        return ", ".join(f"{role} {side!r}" for role, side in self.sides.items())
