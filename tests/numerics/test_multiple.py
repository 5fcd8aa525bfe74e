from random import Random

import mpmath as mp
import pytest

from symrel.functions import symbolic
from symrel.numerics import multiple


def owen(h, a):
    return mp.npdf(h) * mp.quad(lambda t: mp.npdf(h * t) / (1 + t * t), mp.linspace(0, a, 12))


# The function, mpmath's own, and the decades from which each argument is drawn.
CASES = {
    "exp": (mp.exp, [(-80, 30)]),
    "expm1": (mp.expm1, [(-80, 3)]),
    "Phi": (mp.ncdf, [(-3, 2.5)]),
    "Ein": (lambda z: z * mp.hyp2f2(1, 1, 2, 2, -z), [(-3, 2.7)]),
    "GammaP": (lambda k, u: mp.gammainc(k, 0, u, regularized=True), [(-2, 2.5), (-2, 3)]),
    "GammaQ": (lambda k, u: mp.gammainc(k, u, regularized=True), [(-2, 2.5), (-2, 3)]),
    "BetaOdds": (lambda a, b, r: mp.betainc(a, b, 0, r / (1 + r), regularized=True), [(-2, 2), (-2, 2), (-3, 3)]),
    "OwenT": (owen, [(-1, 1.2), (-1, 0.5)]),
}


@pytest.mark.parametrize("name", CASES)
def test_a_function_agrees_with_mpmaths_own(name):
    (theirs, ranges), random = CASES[name], Random(0)
    for _ in range(6 if name == "OwenT" else 40):
        with mp.workdps(70):
            arguments = [mp.mpf(10 ** random.uniform(*decades)) for decades in ranges]
            arguments[0] *= random.choice((1, -1)) if len(ranges) == 1 else 1
            ours = mp.mpf(
                (getattr(multiple, name, None) or getattr(symbolic, name).raw)(
                    *(value._mpf_ for value in arguments), 180
                )
            )
            assert abs(ours / theirs(*arguments) - 1) < 1e-50, arguments
