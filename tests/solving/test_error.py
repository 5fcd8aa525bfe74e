"""Problems on which a library underneath, or a formula as it is written, loses digits without a word."""

import json
import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import symrel as sr
from symrel.model.from_scipy import EXACT_TAILS
from symrel.targets.numpy.runtime import AccuracyError

Custom = sr.CustomDistribution
BULGE = "max(x, 1.6*x - x^2 - 0.089999)"  # above x between 0.299 and 0.301 only
RIPPLE = "x + 1e4*(x - 0.4)^2*exp(-1e10*(x - 0.4)^2)"
UNIT, HEAVY = sr.Uniform(0, 1), sr.Loglogistic(shape=3, scale=1)


def gamma_below(shape, x):
    with mp.workdps(40):
        a, x = mp.mpf(shape), mp.mpf(x)
        return float(mp.exp(a * mp.log(x) - x - mp.loggamma(a + 1)) * mp.hyp1f1(1, a + 1, x, maxterms=10**6))


def normal_above(z):
    return float(mp.ncdf(-z))


class OnlyCdf(stats.rv_continuous):
    def _cdf(self, x):
        return -np.expm1(-x * x)


class CancellingCdf(stats.rv_continuous):
    def _cdf(self, x):
        return (1 - np.exp(-x)) ** 3


class Bulging(stats.rv_continuous):
    def _cdf(self, x):
        return np.maximum(x, 1.6 * x - x * x - 0.089999)


class FarPeak(stats.rv_continuous):
    def _pdf(self, x):
        return (1 - 1e-9) * stats.norm.pdf(x) + 1e-9 * stats.norm.pdf(x, 1000, 1e-3)

    def _cdf(self, x):
        return (1 - 1e-9) * special.ndtr(x) + 1e-9 * special.ndtr((x - 1000) / 1e-3)


FAR_PEAK = stats.Mixture([stats.Normal(), stats.Normal(mu=1000, sigma=0.01)], weights=[1 - 1e-14, 1e-14])

# name: the stress, the strength and perhaps a criterion; F; the widest `error` that will do
KNOWN = {
    "infinite at 0": ((Custom(cdf="x^2", low=0, high=1), Custom(cdf="x^0.5", low=0, high=1)), 0.8, 1e-12),
    "infinite at both ends": ((Custom(pdf="1/(pi*sqrt(2 - x^2))", low="-sqrt(2)", high="sqrt(2)"), 1), 0.25, 1e-12),
    "infinite at a third": ((Custom(pdf="1.5/sqrt(1 - 3*x)", low=0, high="1/3"), 0.25), 0.5, 1e-12),
    "infinite inside": ((Custom(pdf="abs(x - 2)^-0.5/4", low=1, high=3), 2.25), 0.25, 1e-12),
    "infinite callable": ((Custom(pdf=lambda x: 0.5 / math.sqrt(x - 2), low=2, high=3), 2.25), 0.5, 1e-12),
    "half below 1e-300": ((0.5, Custom(cdf="x^0.001", low=0, high=1)), 0.5**0.001, 1e-12),
    "no power law": ((Custom(pdf="1/(x*log(x)^2)", low=0, high="exp(-1)"), 0.1), 1 - 1 / math.log(10), 0.1),
    "gamma 1e6": ((995000, sr.Gamma(shape=1e6, scale=1)), gamma_below(1e6, 995000), 1e-10),
    "gamma 1e7": ((9984000, sr.Gamma(shape=1e7, scale=1)), gamma_below(1e7, 9984000), 1e-10),
    "inverse gamma": ((stats.invgamma(1e6), 1 / 995000), gamma_below(1e6, 995000), 1e-6),
    "beta by cdf": ((Custom(cdf="betainc(500, 500, x)", low=0, high=1), 0.5), 0.5, 1e-10),
    "order statistic": ((stats.order_statistic(stats.Normal(), r=5, n=5), 8), 3.110480287135888e-15, 1e-12),
    "burr": ((stats.burr(3, 2), 27144.176), -math.expm1(-2 * math.log1p(27144.176**-3)), 1e-12),
    "density that overflows": ((stats.jf_skew_t(4, 4), 3), stats.t(8).sf(3), 1e-11),
    "mixture": ((FAR_PEAK, 500), 1e-14, 1e-12),
    "missed peak": ((FarPeak()(), 5), normal_above(5) * (1 - 1e-9) + 1e-9, 1e-2),
    "written peak": ((Custom(pdf="(1 - 1e-13)*phi(x) + 1e-10*phi((x - 1000)/0.001)"), 500), 1e-13, 1e-12),
    "bulge": ((0, UNIT, sr.CustomCriterion(BULGE, safe=1)), 0.5 - 4e-9 / 3, 1e-12),
    "bulge, callable": ((0, UNIT, lambda x: max(x, 1.6 * x - x * x - 0.089999)), 0.5 - 4e-9 / 3, 1e-12),
    "bulge, two integrals": ((sr.Normal(0, 1e-9), UNIT, sr.CustomCriterion(BULGE, safe=1)), 0.5 - 4e-9 / 3, 1e-12),
    "bulge, cdf": ((Custom(cdf=BULGE, low=0, high=1), UNIT), 0.5 - 4e-9 / 3, 1e-12),
    "bulge, SciPy": ((Bulging(a=0, b=1)(), UNIT), 0.5 - 4e-9 / 3, 1e-12),
    "narrow ripple": ((0, UNIT, sr.CustomCriterion(RIPPLE, safe=1)), 0.5 - 5e-12 * math.sqrt(math.pi), 1e-12),
    "quantiles that overflow": ((HEAVY, HEAVY, sr.LinearCriterion(-1, 1)), 0.5, 1e-11),
    "odds": ((Custom(cdf="x^5.69/(1 + x^5.69)", low=0), 1000), 1 / (1 + 1000**5.69), 1e-12),
    "density that underflows": ((1e-6, stats.exponweib(0.937, 6)), 1e-36**0.937, 1e-11),
    "truncated": ((Custom(pdf="phi(x)/(1 - Phi(7))", low=7), 8), normal_above(8) / normal_above(7), 1e-12),
    "only a cdf": ((OnlyCdf(a=0)(), 1), 1 / math.e, 1e-12),
    "only a cdf, twice": ((OnlyCdf(a=0)(), OnlyCdf(a=0)(scale=3)), 0.1, 1e-11),
    "only a cdf, far out": ((OnlyCdf(a=0)(), 5), math.exp(-25), 1e-4),
    "a cdf that cancels": ((1e-9, CancellingCdf(a=0)()), -(math.expm1(-1e-9) ** 3), 1e-5),
    "a criterion that cancels": ((0, 1e20, "x/(1 + x)"), 1e-20, 1e-12),
    "a callable that cancels": ((0, sr.Normal(30, 1), lambda x: 1 - np.exp(-x)), math.exp(-29.5), 1e-2),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_value_is_within_its_error(name):
    sides, failure, widest = KNOWN[name]
    solution = sr.solve(**dict(zip(("stress", "strength", "criterion"), sides, strict=False)))
    smaller = min(failure, 1 - failure)
    assert abs(solution.failure - failure) <= solution.error * smaller + np.spacing(failure)
    assert solution.error <= widest


@pytest.mark.parametrize(
    ("stress", "strength"),
    [
        (sr.Lognormal(1e-20, 1e-20), sr.Normal(1, 1e-20)),
        (OnlyCdf(a=0)(), 7),
        (Custom(pdf="exp(x)/(1 + exp(x))^2"), 354),
    ],
)
def test_what_doubles_cannot_tell_has_no_digits(stress, strength):
    assert sr.solve(stress=stress, strength=strength).error == 1


@pytest.mark.parametrize("name", EXACT_TAILS)
@pytest.mark.parametrize("shape", [0.3, 40])
def test_the_tails_that_are_taken_from_scipy_are_those_of_its_density(name, shape):
    family = getattr(stats, name)
    shapes = [shape / 100 if name in ("genpareto", "genextreme") else shape] * family.numargs
    renamed = type(family)(**family._updated_ctor_param() | {"name": "tabulated"})
    x = np.append(family.ppf([1e-25, 1e-9, 1e-3], *shapes), family.isf([1e-25, 1e-9, 1e-3], *shapes))
    taken, table = (sr.solve(stress=source(*shapes), strength=x) for source in (family, renamed))
    for side in ("failure", "reliability"):
        assert np.all(
            abs(getattr(taken, side) - getattr(table, side)) <= (taken.error + table.error) * getattr(table, side)
        )
    assert np.median(table.error) < 1e-10


def test_a_large_gamma_in_its_other_functions():
    law, x = sr.Gamma(shape=1e7, scale=1), np.array([9.9e6, 9.984e6])
    below = np.array([gamma_below(1e7, value) for value in x])
    assert law.cdf(x) == pytest.approx(below, rel=1e-12, abs=0)
    assert law.sf(x) == pytest.approx(1 - below, rel=1e-15)
    assert law.quantile(below) == pytest.approx(x, rel=1e-15)
    with mp.workdps(40):
        density = float(mp.exp((10**7 - 1) * mp.log(x[1]) - x[1] - mp.loggamma(10**7)))
    assert law.pdf(x[1]) == pytest.approx(density, rel=1e-13, abs=0)
    slopes = sr.solve(stress=x[1], strength=law).sensitivities
    by_shape = (gamma_below(1e7 + 0.01, x[1]) - gamma_below(1e7 - 0.01, x[1])) / 0.02
    assert slopes["strength.shape"] == pytest.approx(by_shape, rel=1e-6, abs=0)
    assert slopes["strength.scale"] == pytest.approx(-density * x[1], rel=1e-6, abs=0)


@pytest.mark.parametrize(("a", "b", "x"), [(5, 1e9, 6e-9), (6, 319, 0.056619750851688355), (300, 30, 0.083)])
def test_a_large_beta(a, b, x):
    with mp.workdps(40):
        below = mp.betainc(a, b, 0, x, regularized=True)
    law = sr.Beta(a, b)
    assert (law.cdf(x), law.sf(x)) == pytest.approx((float(below), float(1 - below)), rel=2e-13, abs=0)


def test_an_infinite_density_in_its_other_functions():
    law, x = Custom(cdf="(x - 3)^k", low=3, high=4, k=0.25), np.array([2, 3, 3 + 2.0**-40, 3.5, 4, np.inf, np.nan])
    below = np.clip(x - 3, 0, 1) ** 0.25
    assert law.cdf(x) == pytest.approx(below, rel=1e-13, abs=0, nan_ok=True)
    assert law.sf(x) == pytest.approx(1 - below, rel=1e-13, abs=0, nan_ok=True)
    assert law.quantile(below) == pytest.approx(np.clip(x, 3, 4), rel=1e-14, nan_ok=True)
    powers = np.array([0.1, np.nan, 0.5])
    solution = sr.solve(stress=law, strength=Custom(cdf="(x - 3)^k", low=3, high=4, k=powers))
    assert solution.failure == pytest.approx(0.25 / (0.25 + powers), rel=1e-12, nan_ok=True)
    slopes = sr.solve(stress=law, strength=sr.Beta(0.5, 1, 3, 4)).sensitivities
    assert slopes["stress.k"] == pytest.approx(0.5 / 0.75**2, rel=1e-7)


def test_a_fuzzy_number_whose_peak_is_an_end():
    number = sr.CustomFuzzy("x", low=0, peak=1, high=1)
    assert number.cdf(0.4) == pytest.approx(sr.FuzzyTriangular(0, 1, 1).cdf(0.4), rel=1e-12)


def test_the_command(cli):
    run = cli("solve", "--stress", "CustomDistribution(pdf=phi(x)/(1-Phi(7)), low=7)", "--strength", 8, "--json")
    assert json.loads(run.out)["failure"] == pytest.approx(4.8608373187087e-4, rel=1e-12, abs=0)


def test_quadrature_gives_the_error_where_a_module_refuses_a_nudged_parameter(monkeypatch):
    found = sr.solve(stress=sr.Normal(1, 1), strength=sr.Normal(5, 1), method="closed form")

    def refuse(*_, **__):
        raise AccuracyError("out of reach")

    monkeypatch.setattr("symrel.solving.closed_forms.Match.__call__", refuse)
    assert found.error == 1e-12
