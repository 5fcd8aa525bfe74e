import json
import math
import pickle
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import symrel as sr


def close(value, rel=1e-11):
    return pytest.approx(value, rel=rel, abs=0)


def cases(reference):
    for case in (
        case for name in ("problems", "public") for case in json.loads((reference / f"{name}.json").read_text())
    ):
        yield {role: case[role] for role in ("stress", "strength", "criterion") if role in case}, case


@pytest.mark.parametrize("method", [None, "quadrature"])
def test_every_reference_case_is_right_and_within_its_error(reference, method):
    for model, case in cases(reference):
        solution = sr.solve(**model, method=method)
        for side in ("reliability", "failure"):
            assert abs(Fraction(getattr(solution, side)) / Fraction(case[side]) - 1) <= solution.error < 1e-10, model


def test_every_reference_case_to_20_digits(reference):
    for model, case in cases(reference):
        solution = sr.solve(**model, digits=20)
        with mp.workdps(30):
            assert all(
                abs(getattr(solution, side) / mp.mpf(case[side]) - 1) < 1e-16 for side in ("reliability", "failure")
            ), model


KINDS = {
    "number": lambda m, s: m,
    "normal": lambda m, s: sr.Normal(m, s),
    "weibull": lambda m, s: sr.Weibull(shape=0.7, scale=s, loc=m),
    "gamma": lambda m, s: sr.Gamma(shape=3.5, scale=s, loc=m),
    "lognormal": lambda m, s: sr.Lognormal(math.log(s), 0.5, loc=m),
    "gumbel": lambda m, s: sr.GumbelMin(m, s),
    "beta": lambda m, s: sr.Beta(0.6, 2, m - s, m + 3 * s),
    "mixture": lambda m, s: sr.Mixture([sr.Normal(m, s), sr.Triangular(m, m + s, m + 4 * s)], [0.3, 0.7]),
    "triangle": lambda m, s: sr.FuzzyTriangular(m - s, m, m + 2 * s),
    "trapezoid": lambda m, s: sr.FuzzyTrapezoidal(m - 2 * s, m - s, m + s, m + 3 * s),
    "bell": lambda m, s: sr.FuzzyGaussian(m, s, s / 2),
    "limit": lambda m, s: sr.FuzzyLimit(m, m + s),
}
CRITERIA = [
    lambda s: None,
    lambda s: None,
    lambda s: sr.LinearCriterion(-s, 2 * s),
    lambda s: sr.ExponentialCriterion(1 / s),
]
kinds, spreads = st.sampled_from(list(KINDS)), st.sampled_from([0.125, 1.0, 4.0])
problems = st.tuples(kinds, kinds, st.sampled_from(CRITERIA), st.sampled_from([-3.5, 0.25, 2.5, 20.25]), spreads)


def solved(problem, unit=1.0, shift=0.0):
    stress, strength, criterion, gap, spread = problem
    return sr.solve(
        stress=KINDS[stress](0.0, unit),
        strength=KINDS[strength]((gap + shift) * unit, spread * unit),
        criterion=criterion(unit),
    )


@given(problems, st.sampled_from([1e-120, 1e-9, 1e9, 1e120]))
def test_r_and_f_add_up_to_1_in_any_unit(problem, unit):
    plain, scaled = solved(problem), solved(problem, unit)
    assert plain.reliability + plain.failure == pytest.approx(1, abs=1e-12)
    assert (scaled.reliability, scaled.failure) == pytest.approx(
        (plain.reliability, plain.failure), rel=1e-10, abs=1e-300
    )


@given(problems)
def test_swapping_the_sides_swaps_r_and_f(problem):
    sides = KINDS[problem[0]](0.0, 1.0), KINDS[problem[1]](*problem[3:])
    plain, swapped = sr.solve(stress=sides[0], strength=sides[1]), sr.solve(stress=sides[1], strength=sides[0])
    assert (swapped.failure, swapped.reliability) == pytest.approx(
        (plain.reliability, plain.failure), rel=1e-11, abs=1e-300
    )


@given(problems)
def test_a_stronger_part_fails_less(problem):
    assert solved(problem, shift=0.5).failure <= solved(problem).failure * (1 + 1e-12)


@pytest.mark.parametrize("kind", ["triangle", "trapezoid", "bell", "limit"])
@pytest.mark.parametrize("spread", [1e-12, 0])
@pytest.mark.parametrize("stress", [sr.Normal(0, 1), sr.GumbelMax(0, 1)], ids=repr)
def test_a_fuzzy_number_without_width_is_crisp(kind, spread, stress):
    assert sr.solve(stress=stress, strength=KINDS[kind](7.0, spread)).failure == close(stress.sf(7), 1e-10)
    assert sr.solve(stress=KINDS[kind](7.0, spread), strength=stress).reliability == close(stress.sf(7), 1e-10)


@pytest.mark.parametrize(
    "criterion", [sr.LinearCriterion(0, 0), sr.LinearCriterion(-1e-12, 1e-12), sr.ExponentialCriterion(1e13)], ids=repr
)
@pytest.mark.parametrize("strength", [sr.Normal(9, 1), sr.GumbelMin(9, 1)], ids=repr)
def test_a_sharp_criterion_is_crisp(criterion, strength):
    crisp = sr.solve(stress=sr.Normal(0, 1), strength=strength).failure
    assert sr.solve(stress=sr.Normal(0, 1), strength=strength, criterion=criterion).failure == close(crisp)


@pytest.mark.parametrize(
    ("model", "failure"),
    [
        ({"stress": 2, "strength": 2}, 0),
        ({"stress": 3, "strength": 2}, 1),
        ({"stress": 2, "strength": sr.FuzzyLimit(2, 2)}, 0),
        ({"stress": 1, "strength": 2, "criterion": sr.LinearCriterion(0, 4)}, 0.75),
        ({"stress": sr.Mixture([1, 2, 3]), "strength": 2}, 1 / 3),
        ({"stress": sr.Uniform(-1, 0), "strength": sr.Exponential(rate=1, loc=-1e-20)}, 5e-41),
        ({"stress": sr.GumbelMax(1e9, 1), "strength": sr.GumbelMax(1e9 + 40, 1)}, 1 / (1 + math.exp(40))),
        (
            {"stress": sr.Weibull(shape=0.3, scale=1, loc=1e9), "strength": sr.Weibull(shape=0.3, scale=1e10, loc=1e9)},
            1 / 1001,
        ),
        ({"stress": sr.Normal(3, 1e-12), "strength": sr.Rayleigh(1e6)}, 4.5e-12 * (1 - 2.25e-12)),
        (
            {"stress": sr.Triangular(5, 6, 7), "strength": sr.FuzzyTriangular(6, 10, 14)},
            47 / 288 - 9 / 8 * math.log(2) + 9 / 16 * math.log(3),
        ),
    ],
    ids=str,
)
@pytest.mark.parametrize("settings", [{"method": "quadrature"}, {"digits": 16}], ids=["doubles", "digits"])
def test_values_known_by_hand(model, failure, settings):
    assert float(sr.solve(**model, **settings).failure) == close(failure)


@pytest.mark.parametrize(
    "model",
    [
        ("Beta(0.5, 0.5, 1, 4)", "FuzzyTrapezoidal(1, 2, 3, 5)", None),
        ("FuzzyTriangular(1, 3, 4)", "FuzzyGaussian(6, 1, 0.5)", None),
        ("Triangular(0, 1, 5)", "FuzzyLimit(2, 4)", "ExponentialCriterion(2)"),
        ("Weibull.from_moments(mean=10, sd=2)", "15", None),
        ("Normal(0, 1)", "CustomFuzzy([(1, 0), (2, 0.8), (3, 1), (4, 0)])", None),
        ("Normal(0, 1)", "3", "x/(1 + x)"),
    ],
    ids=str,
)
def test_doubles_are_within_their_error_of_the_digits(model):
    model = dict(zip(("stress", "strength", "criterion"), model, strict=True))
    rough = sr.solve(**model)
    assert abs(rough.failure / sr.solve(**model, digits=18).failure - 1) <= rough.error < 1e-10


def test_digits_read_a_float_as_its_decimal_and_leave_mpmaths_precision_alone():
    solution = sr.solve(stress=sr.Normal(0.1, 0.3), strength=sr.Normal(9.1, 0.4), digits=200)
    assert (mp.mp.dps, isinstance(solution.failure, mp.mpf)) == (15, True)
    with mp.workdps(220):
        assert max(abs(solution.failure / mp.ncdf(-18) - 1), abs(solution.index / 18 - 1)) < mp.mpf(10) ** -200


def test_a_value_below_doubles_says_so_and_keeps_its_index():
    solution = sr.solve(stress=sr.Normal(0, 3), strength=sr.Normal(500, 4))
    assert (solution.failure, solution.error, solution.index) == (0, 1, close(100))
    assert sr.solve(stress=sr.Normal(0, 1), strength=sr.GumbelMax(100, 1)).error == 1
    assert sr.solve(stress=sr.Uniform(0, 1), strength=sr.Uniform(2, 3)).error == 0


@pytest.mark.parametrize(
    ("stress", "limit", "failure"),
    [
        (stats.t(3), 50, stats.t(3).sf(50)),
        (stats.logistic(), 200, math.exp(-200)),
        (stats.lognorm(0.5, scale=2), 2 * math.exp(5), stats.norm.sf(10)),
        (stats.Normal(mu=1, sigma=2), 21, stats.norm.sf(10)),
        (stats.dweibull(2), 9, math.exp(-81) / 2),
        (stats.moyal(), 80, math.erf(math.exp(-40) / 2**0.5)),
        (stats.alpha(3), 1e12, stats.norm.pdf(3) / stats.norm.cdf(3) * 1e-12),
    ],
)
def test_scipy_distributions_in_their_far_tails(stress, limit, failure):
    assert sr.solve(stress=stress, strength=sr.Normal(limit, limit * 1e-13)).failure == close(failure, 1e-10)


def test_a_users_membership_in_three_ways():
    stress, expected = sr.Normal(0, 1), sr.solve(stress=sr.Normal(0, 1), strength=sr.FuzzyTriangular(1, 3, 4)).failure
    ends = {"low": 1, "peak": 3, "high": 4}
    for number in (
        sr.CustomFuzzy([(1, 0), (3, 1), (4, 0)]),
        sr.CustomFuzzy("min((x - 1)/2, 4 - x)", **ends),
        sr.CustomFuzzy(lambda x: np.minimum((x - 1) / 2, 4 - x), **ends),
    ):
        assert sr.solve(stress=stress, strength=number).failure == close(expected)
    model = {"stress": stress, "strength": sr.Normal(4, 1)}
    expected = sr.solve(**model, criterion=sr.LinearCriterion(0, 2)).failure
    for criterion in (sr.CustomCriterion([(0, 0), (2, 1)]), "x/2", lambda margin: min(margin / 2, 1)):
        assert sr.solve(**model, criterion=criterion).failure == close(expected)


def test_lindley_and_inverse_rayleigh():
    lindley = sr.CustomDistribution(pdf="theta^2/(1 + theta)*(1 + x)*exp(-theta*x)", low=0, theta=2)
    assert sr.solve(stress=lindley, strength=200).failure == close((1 + 400 / 3) * math.exp(-400))
    stress, strength = (sr.CustomDistribution(cdf="exp(-theta/x^2)", low=0, theta=theta) for theta in ([1, 1e-40], 3))
    assert sr.solve(stress=stress, strength=strength).failure == close([1 / 4, 1e-40 / 3])


def test_arrays_broadcast_and_nan_passes_through():
    scales, limits = np.array([[1.0], [2.0], [np.nan]]), np.array([0.1, 3, 30])
    solution = sr.solve(stress=sr.Weibull(shape=2, scale=scales), strength=sr.Lognormal(np.log(limits), 0.2))
    assert (solution.failure.shape, np.isnan(solution.failure).sum(axis=1).tolist()) == ((3, 3), [0, 0, 3])
    for (row, column), value in np.ndenumerate(solution.failure[:2]):
        assert value == close(
            sr.solve(
                stress=sr.Weibull(shape=2, scale=scales[row, 0]), strength=sr.Lognormal(np.log(limits[column]), 0.2)
            ).failure
        )
    assert pickle.loads(pickle.dumps(solution)).error.shape == (3, 3)


def test_memory_does_not_grow_with_the_nodes():
    tracemalloc.start()
    sr.solve(stress=sr.Weibull(shape=4, scale=np.linspace(1, 2, 100_000)), strength=sr.Lognormal(1, 0.1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_solve_loads_neither_sympy_nor_matplotlib():
    code = """import sys, symrel as sr
for strength in (sr.FuzzyLimit(2, 3), sr.GumbelMin(5, 1), sr.CustomDistribution(cdf="1 - exp(-x)", low=0)):
    sr.solve(stress=sr.Normal(0, 1), strength=strength).error
print({"sympy", "matplotlib", "mpmath"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_command(cli):
    run = cli(
        "solve",
        "--stress",
        "Normal(mean=175.76, sd=33.33)",
        "--strength",
        "FuzzyLimit(safe=260, failed=273)",
        "--digits",
        17,
        "--json",
    )
    found = json.loads(run.out)
    assert (list(found), found["reliability"], run.err) == (
        ["reliability", "failure", "index", "method", "error"],
        "0.99658960236943441",
        "",
    )
    assert "swapped" in cli("solve", "--stress", "Normal(80, 7)", "--strength", "Normal(50, 5)").err
    run = cli("solve", "--stress", "Normal(m, 7)", "--strength", "3")
    assert (run.status, run.out, run.err.count("\n"), "number for m" in run.err) == (2, "", 1, True)
