"""symrel derives, checks and evaluates stress-strength reliability, classical and fuzzy."""

from importlib import import_module as _import_module
from typing import Any as _Any

from symrel._errors import CheckError, InputError, SymrelError
from symrel._shipped import CHECKOUT as _CHECKOUT

__version__ = "0.1.0"
__all__ = ["CheckError", "InputError", "SymrelError"]

if _CHECKOUT:  # derivations/ and generated/ lie beside the package until it is installed
    __path__.append(str(_CHECKOUT))

# Loaded on first use, so that a program that only solves never waits for SymPy.
_HOMES = {
    "Derivation": "engine.derivation",
    "Solution": "solving",
    "solve": "solving",
    "design": "solving",
}


def __getattr__(name: str) -> _Any:
    if not name.startswith("_") and (name in _HOMES or name[0].isupper()):
        return getattr(_import_module(f"symrel.{_HOMES.get(name, 'model')}"), name)
    raise AttributeError(f"module 'symrel' has no attribute {name!r}")
