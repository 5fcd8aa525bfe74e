"""A distribution that is made of others."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from symrel._errors import InputError
from symrel.model.quantity import Distribution, Quantity


class Composite(Distribution):
    """Its components' symbols, arrays and errors are its own. Set `components` before the parameters."""

    components: tuple[Quantity, ...]

    def _set(self, **given: Any) -> None:
        super()._set(**given)
        parts = self.components
        self.symbol_names = tuple(dict.fromkeys(sum((part.symbol_names for part in parts), self.symbol_names)))
        self.has_tail_error = type(self).has_tail_error or any(part.has_tail_error for part in parts)
        self.is_vectorised = type(self).is_vectorised and all(part.is_vectorised for part in parts)
        shapes = [self.array_shape, *(part.array_shape for part in parts)]
        try:
            self.array_shape = np.broadcast_shapes(*shapes)
        except ValueError:
            raise InputError(f"{self.family_name}: the shapes {shapes} of its parts do not broadcast") from None

    def _copy(self) -> Self:
        twin = super()._copy()
        for name in [name for name in vars(twin) if isinstance(getattr(type(self), name, None), cached_property)]:
            delattr(twin, name)
        return twin

    def with_components(self, components: Iterable[Quantity]) -> Self:
        """An unchecked copy."""
        twin = self._copy()
        twin.components = tuple(components)
        return twin

    def bound_to(self, values: Mapping[str, Any]) -> Self:
        return Quantity.bound_to(self.with_components(part.bound_to(values) for part in self.components), values)

    def mapped(self, change: Callable[[Any], Any]) -> Self:
        return super().mapped(change).with_components(part.mapped(change) for part in self.components)

    def members(self) -> list[Quantity]:
        return [self, *(member for part in self.components for member in part.members())]

    @property
    def all_values(self) -> list[Any]:
        return [value for member in self.members() for value in member.parameters.values()]

    def landmarks(self) -> list[float]:
        return sorted({x for part in self.components for x in part.landmarks()})
