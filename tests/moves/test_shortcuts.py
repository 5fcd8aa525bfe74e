"""What makes the search quick leaves its results alone."""

from random import Random

import pytest
import sympy as sp

from symrel.functions.factoring import factor
from symrel.functions.symbolic import Phi, phi
from symrel.moves.prospects import is_hopeless

a, b, k, x = sp.symbols("a b k x", positive=True)


def test_factoring_gives_what_sympy_gives():
    random = Random(0)

    def drawn(depth):
        if not depth:
            return random.choice([a, b, k, x, a, x, sp.Integer(2), sp.Rational(-1, 3)])
        first, second = drawn(depth - 1), drawn(depth - 1)
        return random.choice([first + second, first - second, first * second, first / (second + 3)])

    for expression in (drawn(3) for _ in range(80)):
        assert factor(expression) == sp.factor(expression)


@pytest.mark.parametrize(
    ("function", "hopeless"),
    [
        (sp.exp(-(x**k)) * phi(x - a), True),
        (sp.exp(-(x**k)) * sp.exp(-((b / (x + a)) ** k)), True),
        (sp.exp(-sp.exp(x / a)) * Phi(sp.log(x)), True),
        (sp.exp(-(x**k)) * sp.exp(-((b / x) ** k)) * x**a, False),
        (sp.exp(-sp.exp(x / a)) * sp.exp(-b * x), False),
        (phi(sp.log(x) - a) * Phi(sp.log(x) / b) * x**k, False),
    ],
    ids=str,
)
def test_an_integrand_is_hopeless_if_its_functions_share_no_variable(function, hopeless):
    assert is_hopeless(function, x) == hopeless
