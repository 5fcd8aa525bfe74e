import pytest
import sympy as sp
from sympy import Integral, exp, oo

from symrel.checking.evaluate import Evaluator
from symrel.functions.symbolic import BetaDensity, GammaDensity, Phi, phi
from symrel.numerics.multiple import Undecided, agreeing_bits

x, y, a = sp.symbols("x y a", real=True)
b = sp.Symbol("b", positive=True)
NORMAL = Integral(phi((x - a) / b) / b, (x, -oo, oo))
GAMMA = Integral(GammaDensity(a, x / b) / b, (x, 0, oo))
CLIFF = Integral(phi(x) * Phi((x - a) / b), (x, -oo, oo))

CASES = {
    "a narrow peak far out": (NORMAL, 1, 1e9, 1e-3),
    "a tiny unit": (NORMAL, 1, 1e-100, 1e-101),
    "an infinite density in a huge unit": (GAMMA, 1, 0.1, 1e50),
    "a singularity too weak to see": (GAMMA, 1, 20.5, 1),
    "two singular ends": (Integral(BetaDensity(a, b, x, 1 - x), (x, 0, 1)), 1, 0.3, 0.2),
    "a heavy tail": (Integral(a / b / (1 + x / b) ** (a + 1), (x, 0, oo)), 1, 0.3, 1),
    "a cliff": (CLIFF, Phi(-a / sp.sqrt(1 + b**2)), 1, 1e-6),
    "a far tail": (CLIFF, Phi(-a / sp.sqrt(1 + b**2)), 30, 0.1),
    "a dip before the first node": (
        Integral(x * exp(-(x**2)) * (1 - exp(-b * x**2)), (x, 0, oo)),
        b / (2 + 2 * b),
        0,
        1e12,
    ),
    "a double integral": (Integral(phi(x - a) * phi(y), (x, -oo, y), (y, -oo, oo)), Phi(-a / sp.sqrt(2)), 3, 1),
}


@pytest.mark.parametrize("case", CASES)
def test_an_integral_reaches_50_digits_with_no_hints(case):
    integral, exact, *values = CASES[case]
    point = dict(zip((a, b), values, strict=True))
    assert agreeing_bits(Evaluator(integral)(point, 50), Evaluator(sp.sympify(exact))(point, 60)) > 166


def test_a_sum_that_swallows_a_term_at_two_precisions_is_not_believed():
    value = Evaluator(Phi(b) - Phi(-b) + b**2)({b: 1e-200}, 20)
    assert agreeing_bits(value, Evaluator(2 * b * phi(0))({b: 1e-200}, 20)) > 66


def test_a_divergent_integral_is_undecided():
    with pytest.raises(Undecided, match="diverges"):
        Evaluator(Integral(exp(a * x), (x, 0, oo)))({a: 0.5}, 20)
