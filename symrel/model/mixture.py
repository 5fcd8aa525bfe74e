"""A weighted choice among stresses or strengths."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.model import double
from symrel.model.composite import Composite
from symrel.model.formula import Formula, show
from symrel.model.quantity import Kind, Quantity, Value
from symrel.model.reading import as_distribution


class Mixture(Composite):
    """Each component with its weight, equal by default. The weights must add up to 1."""

    is_vectorised = False

    def __init__(self, components: Sequence[Any], weights: Sequence[Value] | None = None) -> None:
        if not isinstance(components, list | tuple) or not components:
            raise InputError("Mixture: components must be a list of distributions, fuzzy numbers or numbers")
        self.components = tuple(as_distribution(part, "a Mixture's component") for part in components)
        weights = [f"1/{len(components)}"] * len(components) if weights is None else weights
        if not isinstance(weights, list | tuple | np.ndarray) or len(weights) != len(components):
            raise InputError(f"Mixture: weights must be a list of {len(components)}, one for each component")
        self._set(**{f"weights[{index}]": weight for index, weight in enumerate(weights)})

    def _set(self, **given: Any) -> None:
        super()._set(**given)
        if not any(isinstance(weight, Formula) for weight in self.parameters.values()):
            total = sum(self.parameters.values())
            self.refuse_where(abs(total - 1) > 1e-14, "the weights must add up to 1", total)

    def kind_of(self, key: str) -> Kind:
        return "spread"

    def __repr__(self) -> str:
        return f"Mixture({list(self.components)}, weights=[{', '.join(map(show, self.as_given.values()))}])"

    def weighted_parts(self) -> list[tuple[Any, Quantity]]:
        pairs = zip(self.parameters.values(), self.components, strict=True)
        return [(weight * share, leaf) for weight, part in pairs for share, leaf in part.weighted_parts()]

    def _weights(self) -> list[tuple[Any, Quantity]]:
        return [(double.number(weight), part) for weight, part in self.weighted_parts()]

    def support_in(self, m: Any) -> tuple[Any, Any]:
        lows, highs = zip(*(part.support_in(m) for part in self.components), strict=True)
        return reduce(m.minimum, lows), reduce(m.maximum, highs)

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        return sum(weight * part.tail_at(anchor, offset, upper) for weight, part in self._weights())

    def tail_error(self, tail: Any, upper: bool) -> Any:
        return sum(w * part.tail_error(np.minimum(tail / w, 1.0), upper) for w, part in self._weights() if np.all(w))

    def density_at(self, x: Any) -> Any:
        return sum(weight * part.density_at(x) for weight, part in self._weights())
