"""Checks on what the methods are given."""

import sys
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.model.arrays import layout_of, read_array
from symrel.model.layout import Layout
from symrel.model.problem import Problem
from symrel.model.quantity import Distribution
from symrel.model.reading import as_distribution


def numbers(values: Any, label: str, least: int = 1, dimensions: int = 1) -> Any:
    """Finite numbers whose places count, so that none can be masked."""
    array = read_array(values, label)
    if np.any(layout_of([array]).masks):
        raise InputError(f"{label} must not be masked: every entry counts here")
    if array.ndim != dimensions or len(array) < least:
        raise InputError(
            f"{label} must be {'a list' if dimensions == 1 else 'a table'} of at least {least}, "
            f"not of shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise InputError(f"{label} must be finite, and entry {np.argwhere(~np.isfinite(array))[0][0] + 1} is not")
    return np.asarray(array)


def is_censored(values: Any) -> bool:
    stats = sys.modules.get("scipy.stats")  # it is slow to load, and is loaded wherever there is such data
    return stats is not None and isinstance(values, stats.CensoredData)


def samples(values: Any, label: str, least: int = 1) -> Any:
    """Observations in any order, less those that are masked."""
    if is_censored(values):
        raise InputError(f"{label} are censored, and this method needs every value: only estimate takes them")
    array = read_array(values, label)
    known = layout_of([array]).masked(np.asarray(array))
    return numbers(np.ma.compressed(known) if array.ndim == 1 else known, label, least)


def require_aligned(values: dict[str, Any]) -> None:
    """Lists and tables that are paired row by row must have the same labels on their rows."""
    arrays = [read_array(value, label) for label, value in values.items()]
    rows = Layout()
    try:
        for array in arrays:
            for (axis, kind), label in layout_of([array]).labels.items():
                if axis == -array.ndim:
                    rows.label(0, kind, *label)
    except ValueError as error:
        raise InputError(str(error)) from None


def single(value: Any, role: str) -> Distribution:
    """A stress or strength with one number for each parameter."""
    side = as_distribution(value, role)
    Problem(side, side).numeric()
    if side.array_shape or np.isnan(side.all_values).any():
        raise InputError(f"this method takes single numbers, and the {role} holds arrays, a mask or NaN")
    return side


def interval(ends: Any, label: str) -> tuple[float, float]:
    pair = numbers(ends, label, least=2)
    if len(pair) != 2 or not pair[0] < pair[1]:
        raise InputError(f"{label} must be a lower and a higher end, not {ends}")
    return float(pair[0]), float(pair[1])
