"""A first look in extended doubles agrees with multiple precision, or gives nothing."""

from random import Random

import pytest
import sympy as sp

from symrel.checking.evaluate import Evaluator
from symrel.checking.glancing import glance
from symrel.functions.symbolic import BetaOdds, GammaP, GammaQ, Phi, UpperGamma, phi
from symrel.numerics import extended
from symrel.numerics.multiple import agreeing_bits, fzero

pytestmark = pytest.mark.skipif(not extended.IS_AVAILABLE, reason="longdouble is only a double here")
a, b, c = sp.symbols("a b c", positive=True)
x, y = sp.symbols("x y", real=True)
HALF_LINE = (x, 0, sp.oo)


@pytest.mark.parametrize(
    ("expression", "truth"),
    [
        (Phi(a - b), None),
        (Phi(a + 1) - Phi(a + b + 2), None),
        (GammaP(a, b), None),
        (GammaQ(a, b), None),
        (BetaOdds(a, b, c), None),
        (UpperGamma(-a, b), None),
        (1 - sp.exp(-((a / b) ** c)), None),
        (sp.Integral(x ** (a / 2 - 1) * sp.exp(-b * x), HALF_LINE), sp.gamma(a / 2) / b ** (a / 2)),
        (sp.Integral(phi((x - a) / b) * Phi(c - x), (x, -sp.oo, sp.oo)), b * Phi((c - a) / sp.sqrt(1 + b**2))),
        (sp.Integral(sp.exp(-a * y) * sp.Integral(sp.exp(-b * (x + y)), HALF_LINE), (y, 0, sp.oo)), 1 / (b * (a + b))),
    ],
    ids=str,
)
def test_it_agrees_with_multiple_precision(expression, truth):
    random, true = Random(0), Evaluator(truth or expression)
    points = [{symbol: 10 ** random.uniform(-1, 1.7) for symbol in (a, b, c)} for _ in range(12)]
    for point, seen in zip(points, glance(expression, {}, points), strict=True):
        assert agreeing_bits(seen, true(point, 20)) >= 46


def test_a_narrow_peak_far_from_0_is_found_in_any_unit():
    points = [{a: 1e12 * unit, b: unit} for unit in (1e-200, 1.0, 1e200)]
    for seen in glance(sp.Integral(phi((x - a) / b) / b, HALF_LINE), {}, points):
        assert agreeing_bits(seen, Evaluator(sp.S.One)({}, 20)) >= 50


@pytest.mark.parametrize(
    "expression",
    [
        sp.sqrt(1 + a) - 1,
        sp.exp(1 / a - sp.sqrt(1 + a) / a),
        sp.Integral(1 / (a + x), HALF_LINE),
        sp.Integral(sp.log(-a - x), (x, 0, 1)),
    ],
    ids=["cancels", "cancels in an exponent", "diverges", "has no value"],
)
def test_what_is_in_doubt_is_not_given(expression):
    assert glance(expression, {}, [{a: 1e-12}]) == [None]


def test_only_what_is_under_the_floor_is_0():
    assert [seen == fzero for seen in glance(Phi(-a), {}, [{a: 30.0}, {a: 40.0}], floor=-750)] == [False, True]
