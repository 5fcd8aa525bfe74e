"""Checks on what the methods are given."""

from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.model.problem import Problem, as_distribution
from symrel.model.quantity import Distribution


def numbers(values: Any, label: str, least: int = 1, dimensions: int = 1) -> Any:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{label} must be numbers") from None
    if array.ndim != dimensions or len(array) < least:
        raise InputError(
            f"{label} must be {'a list' if dimensions == 1 else 'a table'} of at least {least}, "
            f"not of shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise InputError(f"{label} must be finite, and entry {np.argwhere(~np.isfinite(array))[0][0] + 1} is not")
    return array


def single(value: Any, role: str) -> Distribution:
    """A stress or strength with one number for each parameter."""
    side = as_distribution(value, role)
    Problem(side, side).numeric()
    values: list[Any] = []
    side._map(values.append)
    if side._shape or np.isnan(values).any():
        raise InputError(f"this method takes single numbers, and the {role} holds arrays or NaN")
    return side


def interval(ends: Any, label: str) -> tuple[float, float]:
    pair = numbers(ends, label, least=2)
    if len(pair) != 2 or not pair[0] < pair[1]:
        raise InputError(f"{label} must be a lower and a higher end, not {ends}")
    return float(pair[0]), float(pair[1])
