"""symrel derives, checks and evaluates stress-strength reliability, classical and fuzzy."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from symrel._errors import CheckError, InputError, SymrelError
from symrel._shipped import CHECKOUT as _CHECKOUT
from symrel._usage import explained as _explained
from symrel._usage import no_attribute as _no_attribute
from symrel.model.bounded import Beta, Triangular, Uniform
from symrel.model.criteria import ExponentialCriterion, LinearCriterion
from symrel.model.custom import CustomCriterion, CustomDistribution, CustomFuzzy
from symrel.model.families import (
    Exponential,
    Frechet,
    Gamma,
    GumbelMax,
    GumbelMin,
    Loglogistic,
    Lognormal,
    Normal,
    Rayleigh,
    Weibull,
)
from symrel.model.fuzzy import FuzzyGaussian, FuzzyLimit, FuzzyTrapezoidal, FuzzyTriangular
from symrel.model.lr import LR
from symrel.model.mixture import Mixture
from symrel.solving.design import design
from symrel.solving.solution import Solution, solve

__version__ = "0.1.0"
__all__ = [
    "solve", "design", "derive", "referee", "terms", "verify", "compiled", "Solution",
    "Normal", "Lognormal", "Exponential", "Weibull", "Gamma", "Rayleigh", "GumbelMax", "GumbelMin",
    "Frechet", "Loglogistic", "Beta", "Uniform", "Triangular", "Mixture",
    "FuzzyTriangular", "FuzzyTrapezoidal", "FuzzyGaussian", "FuzzyLimit", "LR",
    "LinearCriterion", "ExponentialCriterion", "CustomDistribution", "CustomFuzzy", "CustomCriterion",
    "SymrelError", "InputError", "CheckError",
]  # fmt: skip

if _CHECKOUT:  # derivations/ and generated/ lie beside the package until it is installed
    __path__.append(str(_CHECKOUT))

if _TYPE_CHECKING:
    from symrel.pipeline.compiling import compiled
    from symrel.pipeline.derived import derive, referee
    from symrel.pipeline.truncation import terms
    from symrel.pipeline.verifying import verify
else:
    # Loaded on first use, so that a program that only solves never waits for SymPy.
    _LATER = {
        **dict.fromkeys(("derive", "referee"), "pipeline.derived"),
        **{"terms": "pipeline.truncation", "verify": "pipeline.verifying", "compiled": "pipeline.compiling"},
    }

    def __getattr__(name: str) -> object:
        if name in _LATER:
            function = _explained(getattr(_import_module(f"symrel.{_LATER[name]}"), name))
            function.__module__ = __name__  # where pickle finds it
            return globals().setdefault(name, function)
        if name in ("deriving", "generated", "methods", "plot"):
            return _import_module(f"symrel.{name}")
        raise _no_attribute(__name__, name, __all__)

    def __dir__() -> list[str]:
        return sorted({*__all__, "__version__", "deriving", "generated", "methods", "plot"})
