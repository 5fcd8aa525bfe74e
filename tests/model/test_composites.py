"""Truncated laws and systems' strengths."""

import pickle

import numpy as np
import pytest
import sympy as sp
from mpmath import mp
from scipy import stats

import symrel as sr
from symrel.methods import System, system_reliability
from symrel.model.problem import Problem
from symrel.moves import automatic
from symrel.moves.draft import Draft


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (0, np.inf), (-1e9, 0.5), (40, 41), (-np.inf, -60)])
def test_a_truncated_normal_is_the_one_that_scipy_has(low, high):
    ours, theirs = sr.Truncated(sr.Normal(0, 1), low=low, high=high), stats.truncnorm(low, high)
    probabilities = np.array([0.01, 0.3, 0.99])
    x = theirs.ppf(probabilities)
    for name in ("cdf", "sf", "pdf"):
        assert getattr(ours, name)(x) == pytest.approx(getattr(theirs, name)(x), rel=1e-10)
    assert ours.quantile(probabilities) == pytest.approx(x, rel=1e-11)
    assert ours.cdf([low - 1, high + 1]).tolist() == ours.sf([high + 1, low - 1]).tolist() == [0, 1]


@pytest.mark.parametrize(("mean", "low", "x"), [(1, 0, 1e-200), (0, 30, 39), (0, 5, 5 + 2**-40), (0, 50, 50.001)])
def test_both_tails_keep_their_digits_next_to_an_end_and_far_out(mean, low, x):
    law = sr.Truncated(sr.Normal(mean, 1), low=low)
    with mp.workdps(260):
        above = mp.ncdf(mean - mp.mpf(x)) / mp.ncdf(mean - low)
        assert (law.cdf(x), law.sf(x)) == pytest.approx((float(1 - above), float(above)), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("stress", "strength"),
    [
        ("Normal(40, 0.01)", "Truncated(Normal(0, 1), low=40, high=45)"),
        ("Normal(1, 1)", "Truncated(Mixture([Normal(5, 1), 3, Uniform(0, 1)]), low=3)"),
        ("Normal(1, 1)", "Truncated(Triangular(1, 4, 6), low=3)"),
        ("Normal(1, 1)", 'Truncated(CustomDistribution(pdf="x*exp(-x)", low=0), low=3)'),
        ("Normal(1, 1)", "Truncated(Truncated(Normal(0, 1), low=1), high=1.000001)"),
        ("Truncated(Gamma(shape=2.5, scale=1), 1, 9)", "Truncated(Weibull(shape=3, scale=9), low=4)"),
    ],
)
def test_doubles_are_within_their_error_of_many_digits(stress, strength):
    rough, fine = (sr.solve(stress=stress, strength=strength, digits=digits) for digits in (None, 17))
    assert abs(rough.failure / fine.failure - 1) <= min(rough.error, 1e-12) and rough.error < 1e-11


def test_a_truncated_law_is_certified():
    pytest.importorskip("flint")
    found = sr.solve(stress="Exponential(rate=2)", strength="Truncated(Exponential(rate=1), low=3)", certify=True)
    assert found.certified and float(found.failure) == pytest.approx(np.exp(-6) / 3, rel=1e-14)


@pytest.mark.parametrize(
    "law",
    [
        lambda a: sr.Weibull(shape=2, scale=a),
        lambda a: sr.Mixture([sr.Uniform(0, a), 4]),
        lambda a: sr.Mixture([sr.CustomDistribution(pdf="exp(-x/a)/a", low=0, a=a), sr.Uniform(0, 2)]),
        lambda a: stats.t(a),
    ],
)
def test_arrays_give_what_their_elements_give(law):
    def failure(a, low):
        return sr.solve(stress=sr.Normal(1, 1), strength=sr.Truncated(law(a), low=low)).failure

    found = failure(np.array([2.0, 5.0, 5.0]), np.ma.array([3.0, 1.0, 1.0], mask=[0, 0, 1]))
    assert found[:2].tolist() == pytest.approx([failure(2.0, 3.0), failure(5.0, 1.0)], rel=1e-12)
    assert found[2] is np.ma.masked


def test_an_underflow_of_the_uncut_law_shows_in_the_error():
    assert sr.solve(stress=sr.Truncated(sr.Gamma(shape=2, scale=1), low=600), strength=800).error == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((sr.Uniform(0, 1), 2, 3), "must hold some of the probability of Uniform"),
        ((sr.Gamma(shape=2, scale=1), 900), "must hold some"),
        ((sr.Mixture([1, 2]), 3), "must hold some"),
        ((sr.Normal(0, 1), 2, 1), "low must be at most high"),
        ((sr.LinearCriterion(0, 1), 0), "that is a criterion"),
        ((sr.Normal([0, 1], 1), [0, 1, 2]), "do not broadcast"),
    ],
)
def test_a_refusal_names_its_cause(arguments, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.Truncated(*arguments)


def test_a_truncated_law_prints_pickles_and_has_slopes():
    law = pickle.loads(pickle.dumps(sr.Truncated(sr.Exponential(rate=1), low=3)))
    assert repr(law) == "Truncated(Exponential(rate=1), low=3)"
    slopes = sr.solve(stress=sr.Exponential(rate=2), strength=law).sensitivities  # of F = b exp(-a low)/(a + b)
    assert slopes["strength.low"] == pytest.approx(-2 * np.exp(-6) / 3, rel=1e-7)
    assert slopes["strength.distribution.rate"] == pytest.approx(2 * np.exp(-6) / 9, rel=1e-7)


def test_a_proof_load_is_derived():
    derived = sr.derive(stress="Exponential(rate=a)", strength="Truncated(Exponential(rate=b), low=p)")
    a, b, p = map(derived.parameters.get, "abp")
    assert derived.proved and sp.simplify(derived.failure - b * sp.exp(-a * p) / (a + b)) == 0


def test_a_system_is_derived():
    d = Draft("system")
    problem = Problem.read("Exponential(rate=a)", "Exponential(rate=b)", system=System.k_out_of_n(2, 3))
    reliability, _ = automatic.solve(d, problem)
    a, b = map(d.symbols.get, "ab")
    assert sp.simplify(d.unfolded(reliability.result) - (3 * a / (a + 2 * b) - 2 * a / (a + 3 * b))) == 0


def test_a_system_passes_on_the_error_of_its_component():
    component = stats.vonmises(4)  # whose tails are good to 1e-12 only, absolutely
    one = sr.solve(stress=-2.5, strength=component)
    assert system_reliability(System.parallel(2), stress=-2.5, strength=component).error > one.error > 1e-9
