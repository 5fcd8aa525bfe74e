"""Turns a wrong keyword or spelling into an InputError that shows the right one."""

import inspect
from collections.abc import Callable, Container, Iterable
from functools import wraps
from typing import Any, TypeVar

from symrel._errors import InputError

_Target = TypeVar("_Target", bound=Callable[..., Any])
_SYNONYMS = {"gauss": "normal", "gaussian": "normal", "std": "sd", "sigma": "sd", "mu": "mean", "load": "stress"}
_SYNONYMS |= {"lower": "low", "min": "low", "upper": "high", "max": "high"}


class CallError(InputError, TypeError):
    """The arguments do not fit the parameters."""


class SpellingError(InputError, AttributeError):
    """A module has no such name."""


def closest(word: str, known: Iterable[str]) -> list[str]:
    """Every name that a word may stand for: where two are as likely, choosing one would mislead."""
    from difflib import SequenceMatcher

    def letters(name: str) -> str:
        return name.lower().replace("_", "").removesuffix("distribution")

    names, word = {name: letters(name) for name in known}, letters(word)
    if same := [name for name, other in names.items() if other in (word, _SYNONYMS.get(word))]:
        return same
    if len(word) > 2 and (longer := [name for name, other in names.items() if other.startswith(word)]):
        return longer
    likeness = {name: SequenceMatcher(None, word, other).ratio() for name, other in names.items()}
    least = max([0.6, *(value - 0.12 for value in likeness.values())])
    return sorted((name for name in names if likeness[name] >= least), key=lambda name: -likeness[name])


def suggestion(close: list[str], known: list[str]) -> str:
    return f"try {' or '.join(close)}" if close else f"use {', '.join(known)}"


def no_attribute(module: str, name: str, known: list[str]) -> AttributeError:
    message = f"module {module!r} has no attribute {name!r}"
    if name.startswith("_"):
        return AttributeError(message)
    return SpellingError(f"{message}; {suggestion(closest(name, known), known)}")


def usage(name: str, function: Callable[..., Any]) -> str:
    """The call with its parameters, as in Normal(mean=, sd=)."""
    words = [
        f"{p.name}=" if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) else p.name
        for p in inspect.signature(function).parameters.values()
        if p.kind != p.VAR_KEYWORD and p.name != "cov"  # which stands in place of sd
    ]
    return f"{name}({', '.join(words)})"


def _misfit(function: Callable[..., Any], items: Iterable[Any], named: dict[str, Any]) -> str:
    try:
        inspect.signature(function).bind(*items, **named)
    except TypeError as error:
        return str(error)
    return ""


def _explanation(function: Callable[..., Any], items: tuple[Any, ...], named: dict[str, Any]) -> str:
    name, owner = function.__qualname__, None
    if "." in name and items:  # a method, which is named after the class that the user called
        owner, function, items = items[0], function.__get__(items[0]), items[1:]
        owner = owner if isinstance(owner, type) else type(owner)
        name = f"{owner.__name__}.{function.__name__}".removesuffix(".__init__")
    parameters, calls = inspect.signature(function).parameters, [usage(name, function)]
    cause, is_open = _misfit(function, items, named), any(p.kind == p.VAR_KEYWORD for p in parameters.values())
    if not is_open and (unknown := [key for key in named if key not in parameters]):
        close = closest(unknown[0], parameters.keys() - named.keys())
        cause = f"there is no parameter {unknown[0]!r}" + (f" (try {' or '.join(sorted(close))})" if close else "")
        if owner and name == owner.__name__ and (other := getattr(owner, "from_moments", None)):
            moments = inspect.signature(other).parameters.keys() - parameters.keys()
            if any(closest(key, moments) for key in unknown):
                calls.insert(
                    0, usage(f"{name}.from_moments", other).replace("sd=", "cov=" if "cov" in named else "sd=")
                )
    elif len(items) == 1 and not named and isinstance(items[0], Iterable) and not isinstance(items[0], str):
        cause += ", as the values must be given one by one"
    elif "too many positional" in cause and len(items) <= len(parameters):
        cause = "its arguments must be named"
    return f"{name}: {cause or 'a parameter cannot be named self'}; write {' or '.join(calls)}"


def explained(target: _Target, only: Container[str] | None = None) -> _Target:
    """A function, or a class's constructors and public methods, raising CallError where arguments do not fit."""
    if isinstance(target, type):
        for name, member in list(vars(target).items()):
            if name == "__init__" or (not name.startswith("_") if only is None else name in only):
                if isinstance(member, classmethod):
                    setattr(target, name, classmethod(explained(member.__func__)))
                elif inspect.isfunction(member):
                    setattr(target, name, explained(member))
        return target

    @wraps(target)
    def call(*items: Any, **named: Any) -> Any:
        try:
            return target(*items, **named)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next:  # the call began, so the arguments did fit
                raise
        raise CallError(_explanation(target, items, named))

    return call  # type: ignore[return-value]
