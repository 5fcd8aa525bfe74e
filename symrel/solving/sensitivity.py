"""dF/d(parameter): from a module's derived gradient where there is one, and by differences elsewhere."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from symrel import _shipped
from symrel._errors import InputError
from symrel.model.composite import Composite
from symrel.model.custom import UserDefined
from symrel.model.double import SMALLEST
from symrel.model.margins.margin import Margin
from symrel.model.mixture import Mixture
from symrel.model.problem import Problem
from symrel.model.quantity import POSITIVE, Point, Quantity
from symrel.model.truncated import Truncated
from symrel.solving.closed_forms import find_module
from symrel.solving.margins import engine
from symrel.solving.quadrature import by_quadrature

_STENCIL = np.array([-25, 48, -36, 16, -3]) / 12  # one-sided, so that it never steps out of the domain
_STEP = 1e-3  # of the distance over which the probability changes by its own size

Rebuild = Callable[[Quantity], Problem | Margin]


def _leaves(label: str, side: Quantity, rebuild: Rebuild) -> Iterator[tuple[str, Quantity, Rebuild]]:
    if not isinstance(side, Mixture):  # whose weights cannot move one by one
        yield label, side, rebuild
    if not isinstance(side, Composite):
        return
    for index, part in enumerate(side.components):

        def whole(new: Quantity, index: int = index) -> Problem | Margin:
            parts = [*side.components[:index], new, *side.components[index + 1 :]]
            return rebuild(side.with_components(parts).replaced())

        own = f"[{index}]" if isinstance(side, Mixture) else ".distribution" if isinstance(side, Truncated) else ""
        yield from _leaves(label + own, part, whole)


def _room(side: Quantity, key: str, width: Any) -> Any:
    """A signed distance by which the parameter can move, and over which F is smooth."""
    value, kind = side.parameters[key], side.kind_of(key)
    if key in side.in_order[1:-1]:
        place = side.in_order.index(key)
        down, up = (side.parameters[side.in_order[place + k]] - value for k in (-1, 1))
        return np.where(up + down > 0, np.minimum(width, 200 * up), np.maximum(-width, 200 * down))
    if kind in ("location", "margin", "spread"):
        return -width if side.in_order[:1] == (key,) else width
    return value if kind in POSITIVE else np.where(value == 0, 1.0, value) if kind == "real" else 1.0


def _width(*sides: Quantity) -> Any:
    """The spread of the widest."""
    widths = [np.float64(SMALLEST)]
    for side in sides:
        if side.quantile_cost < 3 and (side.is_vectorised or not side.array_shape):
            low, high = (side.at_score(np.float64(score)) for score in (-1, 1))
            widths.append((high[0] - low[0]) + (high[1] - low[1]))
    return np.max(np.broadcast_arrays(*widths), axis=0)


def _solved(problem: Problem | Margin) -> Any:
    """R and F."""
    if isinstance(problem, Problem):
        return by_quadrature(problem)[:2]
    if "statistical" in (found := engine.result(problem)).method:
        raise InputError("this margin is sampled, and its F is too noisy for differences: see its shares instead")
    return found[:2]


def sensitivities(problem: Problem | Margin) -> dict[str, Any]:
    derived: dict[tuple[int, str], Any] = {}
    if isinstance(problem, Problem) and problem.stress is not problem.strength and (match := find_module(problem)):
        with suppress(ValueError, AttributeError):
            slopes = _shipped.generated(match.name).gradient(**match.values)
            # A parameter that both sides share has one derivative there, and needs two here.
            own = {name: place for name, place in match.arguments.items() if name not in match.shared}
            derived = {
                (id(side), key): slopes[name] * (-1 if match.swapped else 1) for name, (side, key) in own.items()
            }
    with np.errstate(all="ignore"):
        reliability, failure = _solved(problem)
        base, found = np.where(failure < 0.5, failure, -reliability), {}

        def at(rebuild: Rebuild, side: Quantity, key: str, step: Any) -> Any:
            moved = _solved(rebuild(side.replaced(**{key: side.parameters[key] + step})))
            return np.where(failure < 0.5, moved[1], -moved[0])

        for role, whole in problem.sides.items():
            # The variables of a margin each have a unit of their own.
            width = _width(*problem.sides.values()) if isinstance(problem, Problem) else _width(whole)
            if isinstance(problem, Margin) and isinstance(whole, Point):
                width = np.where(whole.value == 0, 1.0, np.abs(whole.value))
            for label, side, rebuild in _leaves(role, whole, partial(problem.with_side, role)):
                for key, value in side.parameters.items():
                    if (id(side), key) in derived:
                        found[f"{label}.{key}"] = derived[id(side), key]
                    elif not np.isinf(value).any() and not (isinstance(side, UserDefined) and key in side.in_order):
                        step = _STEP * _room(side, key, width)
                        for _ in range(8):  # far out, or at a large shape, F changes much faster than the parameter
                            change = np.abs(np.log(np.abs(at(rebuild, side, key, step) / base)))
                            step = step * np.where(change > _STEP, np.maximum(_STEP / change, 1e-4), 1.0)
                            if not np.any(change > 2 * _STEP):
                                break
                        step = (value + step) - value
                        values = [base, *(at(rebuild, side, key, k * step) for k in range(1, len(_STENCIL)))]
                        found[f"{label}.{key}"] = np.tensordot(_STENCIL, np.array(values) - base, 1) / step
    return found
