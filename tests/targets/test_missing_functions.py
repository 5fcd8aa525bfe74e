"""A closed form with a function that generated code lacks."""

import mpmath as mp
import pytest
import sympy as sp

from symrel._errors import InputError
from symrel.deriving import Derivation, derivation
from symrel.functions.symbolic import BesselK
from symrel.pipeline.stages import load_module
from symrel.targets.numpy.emitter import module_source
from symrel.targets.plan import plan

T = sp.Symbol("t", positive=True)


def planned(integrand):
    @derivation(title="An integral")
    def area(d: Derivation) -> None:
        z = d.parameter("z", "shape", "its argument")
        chain = d.define("A", sp.Integral(integrand(z), (T, 0, sp.oo)))
        d.function("area", chain.apply(lambda _: 2 * BesselK(1, z), "By the definition of K."))

    return plan(area().finished())


def test_the_module_integrates_instead():
    module = load_module("area", module_source(planned(lambda z: sp.exp(-z * (T + 1 / T) / 2))))
    assert module.area(1.5) == pytest.approx(float(2 * mp.besselk(1, 1.5)), rel=1e-12)


def test_where_the_integrand_needs_it_too_the_function_is_named():
    with pytest.raises(InputError, match="no function BesselK"):
        planned(lambda z: 2 * sp.exp(-T) * BesselK(1, z))
