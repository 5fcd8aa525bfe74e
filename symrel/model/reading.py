"""Reads what a user gives as a stress or a strength."""

from collections.abc import Callable, Iterable
from typing import Any

from symrel._errors import InputError
from symrel._usage import CallError, usage
from symrel.model.arrays import NotANumber
from symrel.model.formula import Formula
from symrel.model.from_scipy import from_scipy
from symrel.model.quantity import Distribution, Point, Quantity, read_value
from symrel.model.text import parse

CONSTRUCTORS: dict[str, Callable[..., Quantity]] = {}


def allow_in_text(exports: Iterable[object]) -> None:
    """Model text may call every model class that the package exports."""
    kinds = {kind.__name__: kind for kind in exports if isinstance(kind, type) and issubclass(kind, Quantity)}
    for name, kind in sorted(kinds.items()):
        CONSTRUCTORS[name] = kind
        if hasattr(kind, "from_moments"):
            CONSTRUCTORS[f"{name}.from_moments"] = kind.from_moments


def built(value: Any, role: str) -> Any:
    """Text as what it spells. A class that was not called is refused."""
    if isinstance(value, str):
        value = parse(value, CONSTRUCTORS)
    if isinstance(value, Formula) and value.names and value.names[0] in CONSTRUCTORS:
        value = CONSTRUCTORS[value.names[0]]
    if isinstance(value, type) and (hasattr(value, "cdf") or issubclass(value, Quantity)):
        raise CallError(f"{role}: {value.__name__} needs its parameters, in brackets: {usage(value.__name__, value)}")
    return value


def as_distribution(value: Any, role: str) -> Distribution:
    """A stress or a strength from an object, a number, an array, model text or a SciPy distribution."""
    value = built(value, role)
    if isinstance(value, Distribution):
        return value
    if isinstance(value, Quantity):
        raise InputError(f"{role} cannot be {value!r}: that is a criterion")
    if hasattr(value, "support") and hasattr(value, "cdf"):
        if type(value).__name__ == "Mixture":  # SciPy's spells ours, as text does
            return as_distribution(CONSTRUCTORS["Mixture"](value.components, value.weights / value.weights.sum()), role)
        return from_scipy(value, role)
    try:
        return Point(read_value(value, role))
    except NotANumber:
        raise InputError(f"{role} must be a number, a distribution or a fuzzy number, not {value!r}") from None
    except InputError as error:
        raise InputError(str(error).replace("Point: value", role)) from None
