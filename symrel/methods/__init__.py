"""The methods of the five source papers. docs/methods.md describes them."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from symrel._usage import no_attribute as _no_attribute
from symrel.methods._cuts import at_level, by_cuts, fuzzy_limit, simulate
from symrel.methods._estimation import estimate
from symrel.methods._interference import fuzzy_margin, interference
from symrel.methods._line_segment import line_segment
from symrel.methods._margin import fuzzy_reliability
from symrel.methods._regression import FuzzyLinear, factorial_design, fuzzy_regression
from symrel.methods._systems import system_reliability
from symrel.methods._wear import fitted_wear, histogram, published_wear, wear_reliability
from symrel.model.system import System

__all__ = [
    "fuzzy_limit", "at_level", "by_cuts", "simulate",
    "line_segment",
    "fuzzy_reliability", "estimate", "System", "system_reliability",
    "interference", "fuzzy_margin", "fuzzy_regression", "factorial_design", "FuzzyLinear",
    "histogram", "fitted_wear", "published_wear", "wear_reliability",
]  # fmt: skip

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        raise _no_attribute(__name__, name, __all__)
