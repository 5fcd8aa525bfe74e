"""Finds the generated module that solves a problem, and runs it."""

import json
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from symrel import _shipped
from symrel.model.double import EPSILON, SMALLEST
from symrel.model.problem import Problem
from symrel.model.quantity import Quantity, exact

Arguments = dict[str, tuple[Quantity, str]]  # a module's parameter -> the side and the key that fill it
_NUDGE = 2.0**-44


@cache
def _index() -> dict[tuple[str, ...], list[tuple[str, dict[str, Any]]]]:
    """Modules by the families that they take. Without generated/ there are none, and quadrature serves."""
    found: dict[tuple[str, ...], list[tuple[str, dict[str, Any]]]] = {}
    path = _shipped.GENERATED / "index.json"
    for name, module in json.loads(path.read_bytes())["modules"].items() if path.exists() else ():
        found.setdefault(tuple(side[0] for side in module["sides"]), []).append((name, module))
    return found


def _same(side: Quantity, key: str, value: Any, given: Any) -> bool:
    """Equal as doubles, and as given too: at 50 digits a shape of 2 + 1e-20 is not 2."""
    is_array = np.ndim(value) or side.parameters[key].ndim
    return bool(np.all(side.parameters[key] == value) and (is_array or exact(side.as_given[key]) == exact(given)))


def arguments(sides: list[Any], problem: Problem) -> Arguments | None:
    if [kind for kind, _ in sides] != [type(side).__name__ for side in problem.sides.values()]:
        return None
    found: Arguments = {}
    for (_, slots), side in zip(sides, problem.sides.values(), strict=True):
        for key, slot in slots.items():
            if isinstance(slot, str) and slot not in found:
                found[slot] = side, key
                continue
            first, name = found.get(slot, (None, ""))
            if not (
                _same(side, key, first.parameters[name], first.as_given[name])
                if first
                else _same(side, key, slot, slot)
            ):
                return None
    return found


@dataclass(frozen=True)
class Match:
    name: str
    kind: str  # "closed form" or "series"
    arguments: Arguments
    swapped: bool  # the module has stress and strength the other way round, and so R for F
    shared: frozenset[str]  # parameters that stand on both sides

    @property
    def method(self) -> str:
        return f"{self.kind} ({self.name}{', sides swapped' * self.swapped})"

    @property
    def values(self) -> dict[str, Any]:
        return {name: side.parameters[key] for name, (side, key) in self.arguments.items()}

    def function(self, name: str) -> str:
        return {"reliability": "failure", "failure": "reliability"}[name] if self.swapped else name

    def __call__(self, name: str, **changed: Any) -> Any:
        return getattr(_shipped.generated(self.name), self.function(name))(**self.values | changed)

    def log_failure(self) -> Any:
        """None where the module has only the logarithm of the other side."""
        module = _shipped.generated(self.name)
        return module.log_failure(**self.values) if hasattr(module, "log_failure") and not self.swapped else None

    def error(self, reliability: Any, failure: Any) -> Any:
        """What the accuracy promise allows, with the condition number found by nudging each parameter."""
        condition, smaller = 0.0, np.minimum(reliability, failure)
        sides = [name for name, taken in (("failure", failure <= 0.5), ("reliability", failure > 0.5)) if np.any(taken)]
        for name, (side, key) in self.arguments.items():
            if key not in side.in_order[1:-1]:  # the ends move outward, which keeps their order
                value = side.parameters[key]
                step = np.abs(value) * (_NUDGE if side.in_order[-1:] == (key,) else -_NUDGE)
                moved = [self(which, **{name: value + step}) for which in sides] or [smaller]
                condition = condition + np.abs(np.minimum(moved[0], moved[-1]) - smaller) / _NUDGE
        with np.errstate(all="ignore"):
            error = np.clip(10 * EPSILON * condition / smaller, 1e-12, 1.0)
        return np.where(smaller < SMALLEST, 1.0, error)


def find_module(problem: Problem) -> Match | None:
    kinds = tuple(type(side).__name__ for side in problem.sides.values())
    for swapped in (False, True) if len(kinds) == 2 else (False,):
        for name, module in _index().get(kinds[::-1] if swapped else kinds, ()):
            if found := arguments(module["sides"], Problem(problem.strength, problem.stress) if swapped else problem):
                shared = set(module["sides"][0][1].values()) & set(module["sides"][1][1].values())
                return Match(name, module["method"], found, swapped, frozenset(shared))
    return None
