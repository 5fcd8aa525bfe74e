"""Kinks, jumps and clipping that no formula locates. The true values are mpmath's, with the kinks given by hand."""

import sys
from random import Random

import mpmath as mp
import pytest
import sympy as sp

import symrel as sr
from symrel.checking.certified.balls import Uncertifiable, precision, spans_at
from symrel.checking.certified.integration import enclose
from symrel.checking.certified.intervals import Range
from symrel.functions.symbolic import GammaQ, Phi, phi

x = sp.Symbol("x", real=True)
BUMP = "max(x, 1.6*x - x^2 - 0.089999), safe=1"


def golden():
    root = (mp.sqrt(5) - 1) / 2
    return (root - root**2 / 2 - root**3 / 3) / 2


def crossing_an_exponential():
    kink = mp.findroot(lambda m: m / 2 - 1 + mp.exp(-m), 1.6)
    return mp.quad(lambda m: mp.exp(-2 * m), [0, kink]) + mp.quad(lambda m: (1 - m / 2) * mp.exp(-m), [kink, 2])


def hidden_bell():
    reach = mp.sqrt(mp.log(2))
    return 0.5 - (mp.sqrt(mp.pi) * mp.erf(reach) - reach) / 10**12


# A criterion on the margin between 0 and this strength, and F.
CRITERIA = {
    BUMP: ("Uniform(0, 1)", lambda: 0.5 - mp.mpf(4) / 3e9),
    "min(1, x + x^2)": ("Uniform(0, 2)", golden),
    "x + x^2": ("Uniform(0, 2)", golden),
    "x/1e-30 + (x/1e-30)^2": ("Uniform(0, 2e-30)", golden),
    "(1 + 1e-7)*x": ("Uniform(0, 1)", lambda: 0.5 / (1 + mp.mpf("1e-7"))),
    "x^2 - 1e-12": ("Uniform(0, 1)", lambda: mp.mpf(2) / 3 + mp.mpf("1e-12") - mp.mpf("2e-18") / 3),
    "max(x/2, 1 - exp(-x))": ("Exponential(rate=1)", crossing_an_exponential),
    "(1 + sign(x^2 + x - 1))/2": ("Exponential(rate=1)", lambda: -mp.expm1((1 - mp.sqrt(5)) / 2)),
    "x + max(0, exp(-((x - 0.7)/1e-5)^2) - 0.5)/1e7, safe=1": ("Uniform(0, 1)", hidden_bell),
    "sin(pi*x/2)^2, safe=1": ("Uniform(0, 2)", lambda: mp.mpf(1) / 4),
    "2*atan(x)/pi": ("Uniform(0, 1)", lambda: 0.5 + mp.log(2) / mp.pi),
}
# A density of the stress, a strength, and F.
DENSITIES = {
    "pdf=0.75*max(0, 1 - x^2)": ("0.5", lambda: mp.mpf(5) / 32),
    "pdf=abs(x^2 - 1)/2, low=0, high=2": ("Uniform(0, 4)", lambda: mp.mpf(5) / 16),
    "cdf=min(1, (x + x^2)/2), low=0, high=3": ("0.8", lambda: mp.mpf(7) / 25),
    "pdf=exp(-abs(x))/2": ("Uniform(1, 2)", lambda: (mp.exp(-1) - mp.exp(-2)) / 2),
    "pdf=3/(1 + x)^4, low=0": ("0.1", lambda: mp.mpf("1.1") ** -3),
    # These two add up to nearly 1, and are scaled as they are in doubles.
    "pdf=exp(-x), low=0, high=30": ("2", lambda: mp.exp(-2) * mp.expm1(-28) / mp.expm1(-30)),
    "pdf=1 + max(0, 1e-8 - (x - 0.3)^2), low=0, high=1": ("0.75", lambda: 0.25 / (1 + mp.mpf(4) / 3e12)),
}


def assert_certified(true, **model):
    solution = sr.solve(**model, digits=25, certify=True)
    assert solution.certified, solution.method
    with mp.workdps(60):
        assert abs(solution.failure / true() - 1) <= solution.error < 1e-25


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_criterion_with_branches_is_certified(criterion):
    strength, true = CRITERIA[criterion]
    assert_certified(true, stress=0, strength=strength, criterion=f"CustomCriterion({criterion})")


@pytest.mark.parametrize("density", DENSITIES)
def test_a_users_density_is_certified(density):
    strength, true = DENSITIES[density]
    assert_certified(true, stress=f"CustomDistribution({density})", strength=strength)


def test_digits_find_a_narrow_bump_without_flint(monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    criterion = "CustomCriterion(x + max(0, 1e-12 - (x - 0.3)^2), safe=1)"
    failure = sr.solve(stress=0, strength="Uniform(0, 1)", criterion=criterion, digits=40).failure
    with mp.workdps(60):
        assert abs(failure - (0.5 - mp.mpf(4) / 3e18)) < 1e-40


@pytest.mark.parametrize(
    ("criterion", "failure"), [("(1 + sign(x^2 - 0.09))/2", 0.5), ("0.5 + x, failed=0.3", 1), ("x/2, safe=0.3", "0.85")]
)
def test_a_fixed_margin_may_lie_on_a_jump(criterion, failure):
    assert_certified(lambda: mp.mpf(failure), stress=0, strength=0.3, criterion=f"CustomCriterion({criterion})")


def test_endless_kinks_are_refused():
    with pytest.raises(Uncertifiable, match="could not all be found"):
        enclose(sp.Integral(sp.exp(-x) * sp.Abs(sp.sin(x)), (x, 0, sp.oo)), {}, 20)


@pytest.mark.parametrize(
    ("integrand", "ends", "true"),
    [
        (sp.Piecewise((1, (x - 2) ** 2 < 2), (0, True)), (0, 9), 2 * sp.sqrt(2)),  # both roots
        (sp.sign(1 / (x - 1)), (0, 3), 1),  # the switch falls everywhere, yet its sign rises
        (sp.Max(x**2, 2), (-sp.sqrt(2), sp.sqrt(2)), 4 * sp.sqrt(2)),  # kinks on the ends
        (sp.Min(x, x**2, 1 - x**2), (1, 0), sp.sqrt(2) / 3 - sp.Rational(2, 3)),
    ],
)
def test_an_enclosure_holds_the_integral(integrand, ends, true):
    found = enclose(sp.Integral(integrand, (x, *ends)), {}, 60)
    with precision(300):
        assert found.overlaps(enclose(sp.S(true), {}, 200))


def test_a_whole_line_without_a_real_centre_is_not_zero():
    shift = sp.Symbol("shift", real=True)
    with pytest.raises(Uncertifiable, match="no bound"):
        enclose(sp.Integral((x**2 + shift) ** sp.Rational(-3, 2), (x, -sp.oo, sp.oo)), {shift: 2}, 30)


def test_a_beta_tail_is_not_bounded_from_outside_its_range():
    def true():
        return mp.quad(lambda s: -8 * (1 - 4 * s) * mp.expm1(-s), [0, 0.25])

    assert_certified(true, stress="Beta(1, 2, low=0, high=0.25)", strength="Exponential(rate=1)")


def test_a_negative_base_keeps_its_whole_power():
    n = sp.Symbol("n", integer=True)
    with precision(80):
        low, high = spans_at({n: 3}).of(x**n, x)((mp.mpf(-2)._mpf_, mp.mpf(1)._mpf_))
    assert (mp.mpf(low), mp.mpf(high)) == (-8, 1)


def drawn(random, depth):
    if not depth:
        return random.choice([x, x, x - 1, sp.Rational(random.randint(1, 30), 7)])
    u, v = drawn(random, depth - 1), drawn(random, random.randrange(depth))
    root = sp.Rational(1, 3)
    choices = [u + v, u - v, u * v, u / (v + root), (1 + u**2) ** -root, sp.log(1 + u**2), GammaQ(root, u**2)]
    return random.choice(choices + [function(u) for function in (sp.sin, sp.tan, sp.atan, sp.tanh, Phi, phi)])


def test_a_range_holds_the_values_inside_it():
    random = Random(0)
    names = {"Phi": mp.ncdf, "phi": mp.npdf, "GammaQ": lambda k, u: mp.gammainc(k, u, regularized=True)}
    for _ in range(30):
        node = drawn(random, 2) - drawn(random, 2)
        function = sp.lambdify(x, node, [names, "mpmath"])
        with precision(80), mp.workdps(50):
            values = Range(spans_at({}), node, x)
            for width in (1e-4, 0.1, 3):
                start = mp.mpf(random.uniform(-3, 3))
                low, high = map(mp.mpf, values.over((start._mpf_, (start + width)._mpf_)))
                assert all(low <= function(u) <= high for u in mp.linspace(start, start + width, 7)), (node, start)
