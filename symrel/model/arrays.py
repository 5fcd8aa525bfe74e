"""Reads users' numbers as doubles, and keeps their masks and labels beside them."""

import reprlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from symrel._errors import InputError
from symrel.model.formula import Formula
from symrel.model.layout import Layout

Doubles = NDArray[np.float64]


class NotANumber(InputError):
    """The value is no real number, nor an array of them."""


class LaidOut(np.ndarray[Any, Any]):
    """Doubles that came with a mask or labels. What is computed from them is a bare array again."""

    layout: Layout | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False, /) -> Any:
        return np.asarray(array)[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return laid_out, (np.asarray(self), self.layout or Layout())

    def __deepcopy__(self, memo: Any, /) -> Self:
        return self  # a parameter is never changed


def laid_out(array: Any, layout: Layout) -> Any:
    if not (layout.masks or layout.labels):
        return array
    view = np.asarray(array).view(LaidOut)
    view.layout = layout
    return view


def layout_of(values: Iterable[Any], layout: Layout | None = None) -> Layout:
    """The joint layout of values that were read, and of those inside formulas. Their labels must agree."""
    layout = layout or Layout()
    for value in values:
        if isinstance(value, Formula):
            layout_of(value.operands, layout)
        elif isinstance(value, LaidOut) and value.layout:
            layout.masks += value.layout.masks
            try:
                for place, label in value.layout.labels.items():
                    layout.label(*place, *label)
            except ValueError as error:
                raise InputError(str(error)) from None
    return layout


def read_array(value: Any, label: str) -> Any:
    """An array of doubles, with NaN where the value is masked. It may share the value's memory."""
    if isinstance(value, float) or type(value) in (np.ndarray, LaidOut) and value.dtype == np.float64:
        return np.asanyarray(value)
    layout = Layout()
    try:
        array = layout.read(value, label)
        if value is not None:
            return laid_out(array.astype(np.float64, copy=False), layout)
    except (TypeError, ValueError, OverflowError) as error:
        if str(error).startswith(f"{label} "):  # one of the layout's own refusals
            raise InputError(str(error)) from None
    raise NotANumber(f"{label} must be a real number or an array of them, not {reprlib.repr(value)}")


def read_number(value: Any, label: str) -> float:
    array = read_array(value, label)
    if array.ndim or np.any(layout_of([array]).masks):
        raise InputError(f"{label} must be a single number, not {'an array' if array.ndim else 'masked'}")
    return float(array)


def elementwise(function: Callable[[Any], Any], x: Any, label: str, parameters: Sequence[Any] = ()) -> Any:
    """A function of a user's x, masked wherever x or one of the function's parameters is."""
    x = np.float64(x) if type(x) is float or type(x) is int and abs(x) < 2**53 else read_array(x, label)
    layout = layout_of([*parameters, x]) if LaidOut in map(type, [*parameters, x]) else None
    with np.errstate(all="ignore"):
        result = np.asarray(function(np.asarray(x)[()]))[()]
    return layout.masked(result) if layout else result
