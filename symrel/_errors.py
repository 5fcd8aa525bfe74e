"""The errors that symrel raises on purpose."""

from importlib import import_module
from types import ModuleType


class SymrelError(Exception):
    """Base of every error that symrel raises on purpose."""


class InputError(SymrelError, ValueError):
    """The request cannot be served as given. The command line exits with status 2."""


class CheckError(SymrelError, ArithmeticError):
    """A result failed its check, or could not be checked. The command line exits with status 1."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module.partition('.')[0]}, which comes with the '{extra}' extra: "
            f'run pip install ".[{extra}]" in the symrel checkout'
        ) from error
