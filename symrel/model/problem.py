"""A stress, a strength and perhaps a criterion: the one model, R = E[membership(strength - stress)]."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel._usage import CallError, usage
from symrel.model import bounded, criteria, custom, families, fuzzy
from symrel.model.arrays import NotANumber, layout_of
from symrel.model.formula import Formula
from symrel.model.layout import Layout
from symrel.model.mixture import Mixture
from symrel.model.quantity import Distribution, Point, Quantity, read_value
from symrel.model.text import parse

_CLASSES: tuple[type[Quantity], ...] = (
    *(families.Normal, families.Lognormal, families.Exponential, families.Weibull, families.Gamma),
    *(families.Rayleigh, families.GumbelMax, families.GumbelMin, families.Frechet, families.Loglogistic),
    *(bounded.Beta, bounded.Uniform, bounded.Triangular, Mixture),
    *(fuzzy.FuzzyTriangular, fuzzy.FuzzyTrapezoidal, fuzzy.FuzzyGaussian, fuzzy.FuzzyLimit),
    *(criteria.LinearCriterion, criteria.ExponentialCriterion),
    *(custom.CustomDistribution, custom.CustomFuzzy, custom.CustomCriterion),
)
CONSTRUCTORS: dict[str, Any] = {kind.__name__: kind for kind in _CLASSES}
CONSTRUCTORS |= {
    f"{name}.from_moments": k.from_moments for name, k in CONSTRUCTORS.items() if hasattr(k, "from_moments")
}


def _built(value: Any, role: str) -> Any:
    """Text as what it spells. A class that was not called is refused."""
    if isinstance(value, str):
        value = parse(value, CONSTRUCTORS)
    if isinstance(value, Formula) and value.names and value.names[0] in CONSTRUCTORS:
        value = CONSTRUCTORS[value.names[0]]
    if isinstance(value, type) and (hasattr(value, "cdf") or issubclass(value, Quantity)):
        raise CallError(f"{role}: {value.__name__} needs its parameters, in brackets: {usage(value.__name__, value)}")
    return value


def as_distribution(value: Any, role: str) -> Distribution:
    """A stress or a strength from an object, a number, an array, model text or a SciPy distribution."""
    value = _built(value, role)
    if isinstance(value, Distribution):
        return value
    if isinstance(value, Quantity):
        raise InputError(f"{role} cannot be {value!r}: that is a criterion")
    if hasattr(value, "support") and hasattr(value, "cdf"):
        from symrel.model.from_scipy import from_scipy

        return from_scipy(value, role)
    try:
        return Point(read_value(value, role))
    except NotANumber:
        raise InputError(f"{role} must be a number, a distribution or a fuzzy number, not {value!r}") from None
    except InputError as error:
        raise InputError(str(error).replace("Point: value", role)) from None


def as_criterion(value: Any) -> criteria.Criterion | None:
    """A criterion from an object, model text, an expression in the margin x or a function of the margin."""
    value = _built(value, "criterion")
    if value is None or isinstance(value, criteria.Criterion):
        return value
    if (callable(value) and not isinstance(value, type)) or (isinstance(value, Formula) and "x" in value.names):
        return custom.CustomCriterion(value)
    raise InputError(f"criterion must be a LinearCriterion, an ExponentialCriterion or a CustomCriterion, not {value}")


@dataclass(frozen=True)
class Problem:
    stress: Quantity
    strength: Quantity
    criterion: Quantity | None = None

    @staticmethod
    def read(stress: Any, strength: Any, criterion: Any = None) -> "Problem":
        return Problem(
            as_distribution(stress, "stress"), as_distribution(strength, "strength"), as_criterion(criterion)
        )

    @property
    def sides(self) -> dict[str, Quantity]:
        sides = {"stress": self.stress, "strength": self.strength}
        return sides if self.criterion is None else sides | {"criterion": self.criterion}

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

    def numeric(self) -> "Problem":
        if symbols := self.symbols:
            raise InputError(f"this needs a number for {', '.join(symbols)}; derive takes symbols")
        return self

    def each(self, change: Callable[[Quantity], Quantity]) -> "Problem":
        return Problem(*map(change, self.sides.values()))

    def bind(self, values: Mapping[str, Any]) -> "Problem":
        return self.each(lambda side: side.bound_to(values))

    def __str__(self) -> str:
        return ", ".join(f"{role} {side!r}" for role, side in self.sides.items())
