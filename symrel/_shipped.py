"""Finds derivations/ and generated/, which install as subpackages but lie at the top of the checkout."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

_PACKAGE = Path(__file__).parent
CHECKOUT = None if (_PACKAGE / "derivations").is_dir() else _PACKAGE.parent
DERIVATIONS = (CHECKOUT or _PACKAGE) / "derivations"
GENERATED = (CHECKOUT or _PACKAGE) / "generated"


def generated(name: str) -> ModuleType:
    """The shipped module that `symrel build` wrote for a derivation."""
    return import_module(f"symrel.generated.{name}")


def derivations(topic: str) -> ModuleType:
    """One file of derivations/."""
    return import_module(f"symrel.derivations.{topic}")
