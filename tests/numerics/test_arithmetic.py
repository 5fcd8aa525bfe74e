"""The quick arithmetic and functions against mpmath's own."""

from itertools import product
from random import Random

import pytest
from mpmath import libmp, mp

from symrel.numerics import arithmetic, multiple


def numbers():
    random = Random(0)
    drawn = [
        libmp.from_man_exp(random.choice((1, -1)) * random.getrandbits(bits), random.randint(-reach, reach))
        for bits, reach, _ in product((2, 53, 200), (1, 60, 900), range(5))
    ]
    return [*drawn, libmp.fzero, libmp.fone, libmp.finf, libmp.fninf, libmp.fnan]


@pytest.mark.parametrize("name", ["add", "sub", "mul", "div"])
def test_an_operation_gives_what_mpmath_gives(name):
    for x, y, prec in product(numbers(), numbers(), (24, 160) if name == "div" else (0, 24, 160)):
        if name != "div" or y != libmp.fzero:
            assert getattr(arithmetic, name)(x, y, prec) == getattr(libmp, f"mpf_{name}")(x, y, prec)


@pytest.mark.parametrize("prec", [64, 102, 320, 400])
def test_the_normal_distribution_keeps_its_bits_in_every_regime(prec):
    with mp.workprec(prec + 40):
        for z in (0, 1e-30, 0.03, 1 / 32, 0.9, 5.8, 11.7, 15.99, 16, 31.999, 32, 70):
            for own in (z, -z):
                assert multiple.agreeing_bits(multiple.Phi(libmp.from_float(own), prec), mp.ncdf(own)._mpf_) > prec - 5


def test_gamma_at_a_high_precision():
    with mp.workprec(700):
        assert multiple.agreeing_bits(multiple.gamma(multiple.fhalf, 640), mp.sqrt(mp.pi)._mpf_) > 636
