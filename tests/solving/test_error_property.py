"""`error` against values from mpmath, on seeded random problems. SYMREL_ERROR_CASES=2000 runs far more of each kind."""

import os
import random
from dataclasses import dataclass
from itertools import pairwise

import mpmath as mp
import pytest
from scipy import stats

import symrel as sr

CASES = int(os.environ.get("SYMREL_ERROR_CASES", 6))
FIRST = int(os.environ.get("SYMREL_ERROR_SEED", 0))


@dataclass
class Side:
    """A model, its exact tail on one side of x, and a point at which that tail is of interest."""

    model: object
    tail: object
    upper: bool
    x: float
    width: float  # over which the tail stays smooth and of one size
    promised: float = 1e-9


def number(rng, low, high):
    """Of three digits, with an exponent between these."""
    return float(f"{10 ** rng.uniform(low, high):.3g}")


def meant(*values):
    return [mp.mpf(repr(value)) for value in values]


def area(function, points):
    """mpmath.quad stops on an absolute error, so each piece is scaled to the order of one."""

    def piece(a, b):
        size = max(function(a + (b - a) * k / 4) for k in (1, 2, 3))
        return size and size * (b - a) * mp.quad(lambda t: function(a + (b - a) * t) / size, [0, 1])

    return sum(piece(a, b) for a, b in pairwise(sorted(set(map(mp.mpf, points)))))


def by_density(log_density, x, step, low=0, high=mp.inf):
    """The tail of a bell, from x in the direction of `step`, which is the length over which it falls."""
    return area(lambda t: mp.exp(log_density(t)), [min(max(x + step * k, low), high) for k in (0, 8, 90)])


def large_gamma(rng):
    shape, z = number(rng, 3.5, 13), rng.choice([-1, -1, 1]) * rng.uniform(1, rng.choice([7, 30]))
    x = float(round(shape + z * shape**0.5))
    step = mp.sign(z) * min(shape**0.5, x / abs(x - shape))
    model = rng.choice([sr.Gamma(shape=shape, scale=1), stats.chi2(2 * shape, scale=0.5)])
    constant = mp.loggamma(shape)
    tail = lambda x: by_density(lambda t: (shape - 1) * mp.log(t) - t - constant, x, step)  # noqa: E731
    return Side(model, tail, z > 0, x, 0, 1e-12 * (shape**0.5 + 1e3))


def large_beta(rng):
    a, b, upper = rng.choice([rng.randint(2, 40), number(rng, 1, 9)]), number(rng, 2, 11), rng.random() < 0.5
    p = 10 ** -rng.uniform(1, rng.choice([9, 290]))
    x = float(sr.Beta(a, b).quantile(p) if not upper else 1 - sr.Beta(b, a).quantile(p))
    x, (a_, b_) = min(x, 1 - 1e-6), meant(a, b)
    upper = x > a / (a + b)
    step = min(mp.sqrt(a_ * b_ / (a_ + b_) ** 3) * 3, 1 / abs((a_ - 1) / x - (b_ - 1) / (1 - mp.mpf(x))))
    constant = mp.log(mp.beta(a_, b_))

    def tail(x):
        return by_density(
            lambda t: (a_ - 1) * mp.log(t) + (b_ - 1) * mp.log1p(-t) - constant, x, step if upper else -step, 0, 1
        )

    return Side(sr.Beta(a, b), tail, upper, x, 0, 1e-6)


def infinite_density(rng):
    power, end, width = number(rng, -1.5, 0), rng.choice([0, 0, 1, 0.1, -7.3, 250]), number(rng, -1, 2)
    sign, (p, w) = rng.choice([-1, 1]), meant(power, width)
    gap = f"(x - {end})" if sign > 0 else f"({end} - x)"
    ends = dict(zip(("low", "high")[::sign], (end, f"{end} + {sign * width}"), strict=True))
    model = rng.choice(
        [
            sr.CustomDistribution(pdf=f"p*{gap}^(p - 1)/w^p", p=power, w=width, **ends),
            sr.CustomDistribution(
                cdf=f"({gap}/{width})^{power}" if sign > 0 else f"1 - ({gap}/{width})^{power}", **ends
            ),
            stats.powerlaw(power, end, width) if sign > 0 else stats.genpareto(-1 / power, end - width, width / power),
        ]
    )
    distance = width * number(rng, -5 if end or sign < 0 else -60, -0.3)
    tail = lambda x: (sign * (x - meant(end)[0]) / w) ** p  # noqa: E731
    return Side(model, tail, sign < 0, end + sign * distance, distance / 2, 1e-5)


def truncated(rng):
    cut, scale = round(rng.uniform(2, 25), 1), number(rng, -3, 3)
    (c, s), u, low = meant(cut, scale), f"(x/{scale})", f"{cut}*{scale}"
    model, above = rng.choice(
        [
            ({"pdf": f"phi({u})/(1 - Phi({cut}))/{scale}"}, lambda t: mp.ncdf(-t)),
            ({"cdf": f"(Phi({u}) - Phi({cut}))/(1 - Phi({cut}))"}, lambda t: mp.ncdf(-t)),
            ({"cdf": f"(erf({u}/2) - erf({cut}/2))/(1 - erf({cut}/2))"}, lambda t: mp.erfc(t / 2)),
            ({"pdf": f"exp(-{u})/(1 - (1 - exp(-{cut})))/{scale}"}, lambda t: mp.exp(-t)),
            ({"pdf": f"{u}*exp(-{u})/(1 - gammainc(2, {cut}))/{scale}"}, lambda t: (1 + t) * mp.exp(-t)),
            ({"cdf": f"(tanh({u}) - tanh({cut}))/(1 - tanh({cut}))"}, lambda t: 1 / (1 + mp.exp(2 * t))),
            (stats.truncnorm(cut, float("inf"), scale=scale), lambda t: mp.ncdf(-t)),
        ]
    )
    model = sr.CustomDistribution(low=low, **model) if isinstance(model, dict) else model
    step = number(rng, -1, 0.9)
    return Side(model, lambda x: above(x / s) / above(c), True, (cut + step) * scale, step * scale / 20)


def written_plainly(rng):
    """Formulas that cancel or overflow in one of their tails."""
    k, upper = number(rng, -0.5, 0.8), rng.random() < 0.5
    (a,) = meant(k)
    given, below = rng.choice(
        [
            ({"cdf": "(1 - exp(-x))^k"}, lambda x: (-mp.expm1(-x)) ** a),
            ({"cdf": "1 - (1 + x)*exp(-x)"}, lambda x: 1 - (1 + x) * mp.exp(-x)),
            ({"cdf": "1 - (1 + x + x^2/2)*exp(-x)"}, lambda x: 1 - (1 + x + x * x / 2) * mp.exp(-x)),
            ({"cdf": "1 - 1/(1 + x^k)^2"}, lambda x: 1 - 1 / (1 + x**a) ** 2),
            ({"cdf": "x^k/(1 + x^k)"}, lambda x: x**a / (1 + x**a)),
            ({"cdf": "2*atan(x^k)/pi"}, lambda x: 2 * mp.atan(x**a) / mp.pi),
            ({"cdf": "2*Phi(x^k) - 1"}, lambda x: mp.erf(x**a / mp.sqrt(2))),
            ({"cdf": "gammainc(k, x)"}, lambda x: mp.gammainc(a, 0, x, regularized=True)),
            (
                {"pdf": "(exp(-x) - exp(-(1 + k)*x))*(1 + k)/k"},
                lambda x: 1 + (mp.exp(-(1 + a) * x) - (1 + a) * mp.exp(-x)) / a,
            ),
            ({"pdf": "2*exp(x)/(1 + exp(x))^2"}, lambda x: mp.tanh(x / 2)),
        ]
    )
    model = sr.CustomDistribution(low=0, **given, **({"k": k} if "k" in str(given) else {}))
    x = number(rng, 0.3, rng.choice([1, 2.6, 20])) if upper else number(rng, rng.choice([-4, -25]), -0.3)

    def tail(x):
        with mp.workdps(400):
            return 1 - below(x) if upper else below(x)

    return Side(model, tail, upper, x, 0, 1e-9 if 1e-4 < x < 100 else 1)


class OnlyCdf(stats.rv_continuous):
    def _cdf(self, x, k):
        return (1 - 1 / (1 + x * x)) ** k


def from_scipy(rng):
    c, d, upper = number(rng, -0.3, 0.8), number(rng, -0.3, 0.8), rng.random() < 0.6
    n, (a, b) = rng.randint(2, 9), meant(c, d)
    model, below = rng.choice(
        [
            (stats.burr(c, d), lambda x: (1 + x**-a) ** -b),
            (stats.burr12(c, d), lambda x: 1 - (1 + x**a) ** -b),
            (stats.mielke(c, d), lambda x: x**a / (1 + x**b) ** (a / b)),
            (stats.lomax(c), lambda x: 1 - (1 + x) ** -a),
            (stats.exponweib(c, d), lambda x: (-mp.expm1(-(x**b))) ** a),
            (stats.kappa3(c), lambda x: x * (a + x**a) ** (-1 / a)),
            (stats.halfcauchy(), lambda x: 2 * mp.atan(x) / mp.pi),
            (stats.foldcauchy(c), lambda x: (mp.atan(x - a) + mp.atan(x + a)) / mp.pi),
            (stats.genlogistic(c), lambda x: (1 + mp.exp(-x)) ** -a),
            (stats.order_statistic(stats.Normal(), r=n, n=n), lambda x: mp.ncdf(x) ** n),
            (stats.exp(stats.Normal()), lambda x: mp.ncdf(mp.log(x))),
            (OnlyCdf(a=0)(c), lambda x: (x * x / (1 + x * x)) ** a),
        ]
    )
    x = number(rng, 0.3, rng.choice([1, 1.5, 12])) if upper else number(rng, -12, -0.3)

    def tail(x):
        with mp.workdps(400):
            return 1 - below(x) if upper else below(x)

    by_tails = isinstance(getattr(model, "dist", None), OnlyCdf)
    return Side(model, tail, upper, x, x / 100 if x < 30 else 0, 1 if by_tails else 1e-9)


def hold(solution, name, exact, promised, story):
    """The smaller of R and F is within `error`, which is no wider than it need be."""
    if exact > 0.5:
        name, exact = {"failure": "reliability", "reliability": "failure"}[name], 1 - exact
    found = getattr(solution, name)
    story = f"{story}: {name} {found!r} for {mp.nstr(exact, 17)}, error {solution.error:.2g}"
    assert abs(found - exact) <= solution.error * exact or solution.error == 1, story
    assert solution.error <= promised or exact < 1e-140, story


def seeded(name):
    return ((seed, random.Random(f"{name} {seed}")) for seed in range(FIRST, FIRST + CASES))


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(36):
        yield


@pytest.mark.parametrize("draw", [large_gamma, large_beta, infinite_density, truncated, written_plainly, from_scipy])
def test_one_side_against_a_number_or_a_band(draw):
    for seed, rng in seeded(draw.__name__):
        side = draw(rng)
        if side.width and rng.random() < 0.5:
            ends = side.x - side.width, side.x + side.width
            other, exact = sr.Uniform(*ends), area(side.tail, ends) / (mp.mpf(ends[1]) - ends[0])
        else:
            other, exact = side.x, side.tail(mp.mpf(side.x))
        sides = [side.model, other][:: (way := rng.choice([1, -1]))]
        name = "failure" if side.upper == (way > 0) else "reliability"
        hold(sr.solve(stress=sides[0], strength=sides[1]), name, exact, side.promised, (seed, sides))


def test_two_powers_of_one_tail():
    """If two tails are S^a and S^b, the first variable lies farther out with the probability b/(a + b)."""
    custom = sr.CustomDistribution
    for seed, rng in seeded("powers"):
        upper, makers = rng.choice(
            [
                (False, [lambda k: custom(cdf="x^k", low=0, high=1, k=k), stats.powerlaw, lambda k: sr.Beta(k, 1)]),
                (True, [lambda k: custom(pdf="k*(1 - x)^(k - 1)", low=0, high=1, k=k), lambda k: sr.Beta(1, k)]),
                (False, [lambda k: custom(cdf="(x - 3)^k", low=3, high=4, k=k), lambda k: stats.powerlaw(k, 3)]),
                (True, [lambda k: custom(cdf="1 - (1 - x^2)^k", low=0, high=1, k=k)]),
                (False, [lambda k: custom(cdf="sin(x)^k", low=0, high="pi/2", k=k)]),
                (False, [lambda k: custom(cdf="min(2*x, (1 + x)/2)^k", low=0, high=1, k=k)]),
                (True, [lambda k: custom(cdf="1 - (1 + x)^(-k)", low=0, k=k), stats.lomax]),
                (False, [lambda k: custom(cdf="(1 + x^(-3))^(-k)", low=0, k=k), lambda k: stats.burr(3, k)]),
            ]
        )
        powers = number(rng, -1, 1), number(rng, -1, 1)
        stress, strength = (rng.choice(makers)(power) for power in powers)
        a, b = meant(*powers)
        name = "failure" if upper else "reliability"
        hold(sr.solve(stress=stress, strength=strength), name, b / (a + b), 1e-8, (seed, stress, strength))


def test_a_criterion_with_a_narrow_bulge():
    for seed, rng in seeded("bulge"):
        middle, half = round(rng.uniform(0.1, 0.9), 3), number(rng, -4, -1.5)
        (m, h), sign = meant(middle, half), rng.choice([1, -1])
        bulge = rng.choice([f"({half}^2 - (x - {middle})^2)", f"({half}^2 - {middle}^2 + 2*{middle}*x - x^2)"])
        text = rng.choice(
            [f"{'max' if sign > 0 else 'min'}(x, x + {sign}*{bulge})", f"x + {sign}*({bulge} + abs({bulge}))/2"]
        )
        strength, density = rng.choice(
            [
                (sr.Uniform(0, 1), lambda x: 1),
                (sr.Beta(2, 1), lambda x: 2 * x),
                (sr.CustomDistribution(pdf="3*x^2", low=0, high=1), lambda x: 3 * x * x),
            ]
        )
        exact = area(lambda x, f=density: x * f(x), [0, 1])
        exact += sign * area(lambda x, f=density, m=m, h=h: (h * h - (x - m) ** 2) * f(x), [m - h, m + h])
        solution = sr.solve(stress=0, strength=strength, criterion=sr.CustomCriterion(text, safe=1))
        hold(solution, "reliability", exact, 1e-11, (seed, text, strength))
