"""symrel derives, checks and evaluates stress-strength reliability, classical and fuzzy."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from symrel._errors import CheckError, InputError, SymrelError
from symrel._shipped import CHECKOUT as _CHECKOUT
from symrel.model.lr import LR
__version__ = "0.1.0"
if _CHECKOUT:
    __path__.append(str(_CHECKOUT))
