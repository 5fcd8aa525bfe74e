"""The shipped derivations, by name."""

import pkgutil
from collections.abc import Iterator
from functools import cache
from types import ModuleType

from symrel import _shipped
from symrel.moves.builder import Recipe


def recipes_in(module: ModuleType) -> Iterator[Recipe]:
    for value in vars(module).values():
        yield from (item for item in (value if isinstance(value, list) else [value]) if isinstance(item, Recipe))


@cache
def shipped() -> dict[str, Recipe]:
    topics = sorted(found.name for found in pkgutil.iter_modules([str(_shipped.DERIVATIONS)]))
    return {recipe.name: recipe for topic in topics for recipe in recipes_in(_shipped.derivations(topic))}
