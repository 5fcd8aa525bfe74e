"""A weighted choice among stresses or strengths."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, Self

import numpy as np

from symrel._errors import InputError
from symrel.model.formula import Formula, show
from symrel.model.quantity import Distribution, Kind, Quantity, Value


class Mixture(Distribution):
    """Each component with its weight, equal by default. The weights must add up to 1."""

    is_vectorised = False

    def __init__(self, components: Sequence[Any], weights: Sequence[Value] | None = None) -> None:
        from symrel.model.problem import as_distribution  # which reads Mixtures from text

        if not isinstance(components, list | tuple) or not components:
            raise InputError("Mixture: components must be a list of distributions, fuzzy numbers or numbers")
        self.components = tuple(as_distribution(part, "a Mixture's component") for part in components)
        weights = [f"1/{len(components)}"] * len(components) if weights is None else weights
        if not isinstance(weights, list | tuple | np.ndarray) or len(weights) != len(components):
            raise InputError(f"Mixture: weights must be a list of {len(components)}, one for each component")
        self._set(**{f"weights[{index}]": weight for index, weight in enumerate(weights)})

    def _set(self, **given: Any) -> None:
        super()._set(**given)
        if not self.symbol_names:
            total = sum(self.parameters.values())
            self.refuse_where(abs(total - 1) > 1e-14, "the weights must add up to 1", total)
        self.symbol_names = tuple(
            dict.fromkeys(sum((part.symbol_names for part in self.components), self.symbol_names))
        )
        try:
            self.array_shape = np.broadcast_shapes(self.array_shape, *(part.array_shape for part in self.components))
        except ValueError:
            raise InputError("Mixture: the shapes of the components and the weights do not broadcast") from None

    def kind_of(self, key: str) -> Kind:
        return "spread"

    def __repr__(self) -> str:
        return f"Mixture({list(self.components)}, weights=[{', '.join(map(show, self.as_given.values()))}])"

    def bound_to(self, values: Mapping[str, Any]) -> Self:
        weights = [Formula.of(weight).substitute(values) for weight in self.as_given.values()]
        return type(self)([part.bound_to(values) for part in self.components], weights)

    def mapped(self, change: Callable[[Any], Any]) -> Self:
        twin = super().mapped(change)
        twin.components = tuple(part.mapped(change) for part in self.components)
        return twin

    def weighted_parts(self) -> list[tuple[Any, Quantity]]:
        pairs = zip(self.parameters.values(), self.components, strict=True)
        return [(weight * share, leaf) for weight, part in pairs for share, leaf in part.weighted_parts()]

    def support_in(self, m: Any) -> tuple[Any, Any]:
        lows, highs = zip(*(part.support_in(m) for part in self.components), strict=True)
        return reduce(m.minimum, lows), reduce(m.maximum, highs)

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        return sum(weight * part.tail_at(anchor, offset, upper) for weight, part in self.weighted_parts())

    def density_at(self, x: Any) -> Any:
        return sum(weight * part.density_at(x) for weight, part in self.weighted_parts())
