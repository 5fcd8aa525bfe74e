"""symrel derives, checks and evaluates stress-strength reliability, classical and fuzzy."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from symrel._errors import CheckError as CheckError
from symrel._errors import InputError as InputError
from symrel._errors import SymrelError as SymrelError
from symrel._shipped import CHECKOUT as _CHECKOUT
from symrel._usage import explained as _explained
from symrel._usage import no_attribute as _no_attribute
from symrel._version import __version__ as __version__
from symrel.model.bounded import Beta as Beta
from symrel.model.bounded import Triangular as Triangular
from symrel.model.bounded import Uniform as Uniform
from symrel.model.criteria import ExponentialCriterion as ExponentialCriterion
from symrel.model.criteria import LinearCriterion as LinearCriterion
from symrel.model.custom import CustomCriterion as CustomCriterion
from symrel.model.custom import CustomDistribution as CustomDistribution
from symrel.model.custom import CustomFuzzy as CustomFuzzy
from symrel.model.families import Exponential as Exponential
from symrel.model.families import Frechet as Frechet
from symrel.model.families import Gamma as Gamma
from symrel.model.families import GumbelMax as GumbelMax
from symrel.model.families import GumbelMin as GumbelMin
from symrel.model.families import Loglogistic as Loglogistic
from symrel.model.families import Lognormal as Lognormal
from symrel.model.families import Normal as Normal
from symrel.model.families import Rayleigh as Rayleigh
from symrel.model.families import Weibull as Weibull
from symrel.model.fuzzy import FuzzyGaussian as FuzzyGaussian
from symrel.model.fuzzy import FuzzyLimit as FuzzyLimit
from symrel.model.fuzzy import FuzzyTrapezoidal as FuzzyTrapezoidal
from symrel.model.fuzzy import FuzzyTriangular as FuzzyTriangular
from symrel.model.lr import LR as LR
from symrel.model.mixture import Mixture as Mixture
from symrel.model.reading import allow_in_text as _allow_in_text
from symrel.model.truncated import Truncated as Truncated
from symrel.pipeline.design import design as design
from symrel.pipeline.solution import Solution as Solution
from symrel.pipeline.solution import solve as solve

_allow_in_text(globals().values())

if _CHECKOUT:  # derivations/ and generated/ lie beside the package until it is installed
    __path__.append(str(_CHECKOUT))

if _TYPE_CHECKING:
    from symrel.pipeline.compiling import compiled as compiled
    from symrel.pipeline.derived import derive as derive
    from symrel.pipeline.derived import referee as referee
    from symrel.pipeline.truncation import terms as terms
    from symrel.pipeline.verifying import verify as verify
else:
    # Loaded on first use, so that a program that only solves never waits for SymPy.
    _LATER = {
        "compiled": "pipeline.compiling",
        "derive": "pipeline.derived",
        "referee": "pipeline.derived",
        "terms": "pipeline.truncation",
        "verify": "pipeline.verifying",
    }
    __all__ = sorted([*_LATER, *(name for name, value in globals().items() if name[0] != "_" and callable(value))])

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
