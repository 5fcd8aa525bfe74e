"""The registry of special functions: a line here makes one known to all of symrel."""

import sympy as sp

from symrel.functions.bessel_k import BesselK as BesselK
from symrel.functions.ei import Ei as Ei
from symrel.functions.ein import Ein as Ein
from symrel.functions.geometric_sum import GeometricSum as GeometricSum
from symrel.functions.hyp1f1 import Hyp1F1 as Hyp1F1
from symrel.functions.hyp2f1 import Hyp2F1 as Hyp2F1
from symrel.functions.hyp3f2 import Hyp3F2 as Hyp3F2
from symrel.functions.hypotenuse import hypot as hypot
from symrel.functions.incomplete_beta import BetaDensity as BetaDensity
from symrel.functions.incomplete_beta import BetaOdds as BetaOdds
from symrel.functions.incomplete_gamma import GammaDensity as GammaDensity
from symrel.functions.incomplete_gamma import GammaP as GammaP
from symrel.functions.incomplete_gamma import GammaQ as GammaQ
from symrel.functions.normal import Mills as Mills
from symrel.functions.normal import Phi as Phi
from symrel.functions.normal import phi as phi
from symrel.functions.owen import OwenT as OwenT
from symrel.functions.root import Root as Root
from symrel.functions.special import Special as Special
from symrel.functions.upper_gamma import UpperGamma as UpperGamma

SPECIALS: list[type[Special]] = [
    kind for kind in list(globals().values()) if isinstance(kind, type) and issubclass(kind, Special)
]
SPELLINGS = {name: meaning for kind in SPECIALS for name, meaning in kind.spellings().items()}


def value_of(name: str, *arguments: float) -> float:
    """A function by its name in model text, rounded to a double. NaN where no real value is found."""
    exact = (sp.Rational(x) if abs(x) < 1000 else sp.Float(x, 40) for x in arguments)  # no vast factorials
    value = SPELLINGS[name](*exact).evalf(20)
    return float(value if value.is_Number else sp.nan)
