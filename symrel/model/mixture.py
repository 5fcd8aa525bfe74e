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

    _vectorised = False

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
        if not self._symbols:
            total = sum(self._values.values())
            self._require(abs(total - 1) > 1e-14, "the weights must add up to 1", total)
        self._symbols = tuple(dict.fromkeys(sum((part._symbols for part in self.components), self._symbols)))
        try:
            self._shape = np.broadcast_shapes(self._shape, *(part._shape for part in self.components))
        except ValueError:
            raise InputError("Mixture: the shapes of the components and the weights do not broadcast") from None

    def _kind(self, key: str) -> Kind:
        return "spread"

    def __repr__(self) -> str:
        return f"Mixture({list(self.components)}, weights=[{', '.join(map(show, self._given.values()))}])"

    def _bind(self, values: Mapping[str, Any]) -> Self:
        weights = [Formula.of(weight).substitute(values) for weight in self._given.values()]
        return type(self)([part._bind(values) for part in self.components], weights)

    def _map(self, change: Callable[[Any], Any]) -> Self:
        twin = super()._map(change)
        twin.components = tuple(part._map(change) for part in self.components)
        return twin

    def _parts(self) -> list[tuple[Any, Quantity]]:
        pairs = zip(self._values.values(), self.components, strict=True)
        return [(weight * share, leaf) for weight, part in pairs for share, leaf in part._parts()]

    def _support(self, m: Any) -> tuple[Any, Any]:
        lows, highs = zip(*(part._support(m) for part in self.components), strict=True)
        return reduce(m.minimum, lows), reduce(m.maximum, highs)

    def _tail(self, anchor: Any, offset: Any, upper: bool) -> Any:
        return sum(weight * part._tail(anchor, offset, upper) for weight, part in self._parts())

    def _density(self, x: Any) -> Any:
        return sum(weight * part._density(x) for weight, part in self._parts())
