import numpy as np
import pytest
from scipy import integrate, stats

import symrel as sr
from symrel.model import reading
from symrel.model.families import Family
from symrel.model.laws import ExponentialLaw

TWINS = [
    (sr.Normal(3, 2), stats.norm(3, 2)),
    (sr.Lognormal(1, 0.5, loc=2), stats.lognorm(0.5, 2, np.e)),
    (sr.Exponential(rate=4, loc=1), stats.expon(1, 0.25)),
    (sr.Weibull(shape=0.7, scale=3, loc=-1), stats.weibull_min(0.7, -1, 3)),
    (sr.Gamma(shape=2.5, scale=3), stats.gamma(2.5, 0, 3)),
    (sr.Rayleigh(2), stats.rayleigh(0, 2)),
    (sr.GumbelMax(1, 2), stats.gumbel_r(1, 2)),
    (sr.GumbelMin(1, 2), stats.gumbel_l(1, 2)),
    (sr.Frechet(shape=3, scale=2), stats.invweibull(3, 0, 2)),
    (sr.Loglogistic(shape=3, scale=2), stats.fisk(3, 0, 2)),
    (sr.Beta(0.5, 3, 1, 5), stats.beta(0.5, 3, 1, 4)),
    (sr.Uniform(1, 5), stats.uniform(1, 4)),
    (sr.Triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
    (sr.Triangular(1, 1, 5), stats.triang(0, 1, 4)),
    (sr.CustomDistribution(pdf="x*exp(-x/s)/s^2", low=0, s=3), stats.gamma(2, 0, 3)),
    (sr.CustomDistribution(cdf="exp(-(2/x)^3)", low=0), stats.invweibull(3, 0, 2)),
]


@pytest.mark.parametrize(("ours", "theirs"), TWINS, ids=lambda value: repr(value)[:14])
def test_a_family_is_the_one_that_scipy_has(ours, theirs):
    probabilities = np.array([1e-3, 0.2, 0.5, 0.9, 0.999])
    x = theirs.ppf(probabilities)
    for name in ("cdf", "sf", "pdf"):
        assert getattr(ours, name)(x) == pytest.approx(getattr(theirs, name)(x), rel=1e-9)
    assert ours.quantile(probabilities) == pytest.approx(x, rel=1e-9)


@pytest.mark.parametrize(
    "family",
    [
        sr.Normal,
        sr.Lognormal,
        sr.Exponential,
        sr.Weibull,
        sr.Gamma,
        sr.GumbelMax,
        sr.GumbelMin,
        sr.Frechet,
        sr.Loglogistic,
        sr.Uniform,
        sr.Beta,
    ],
)
def test_from_moments_has_those_moments(family):
    law = family.from_moments(mean=0.4, sd=0.05)
    assert family.from_moments(mean=0.4, cov=0.125).parameters == pytest.approx(law.parameters, rel=1e-13)
    z = np.linspace(-8, 8, 801)
    x, weights = sum(np.broadcast_arrays(*law.at_score(z))), stats.norm.pdf(z) * 0.02
    assert (weights @ x, (weights @ (x - 0.4) ** 2) ** 0.5) == pytest.approx((0.4, 0.05), rel=1e-8)


FUZZY = [
    sr.FuzzyTriangular(1, 2, 5),
    sr.FuzzyTriangular(1, 1, 5),
    sr.FuzzyTrapezoidal(1, 2, 4, 5),
    sr.FuzzyTrapezoidal(1, 1.001, 4.999, 5),
    sr.FuzzyGaussian(3, 1, 0.4),
    sr.CustomFuzzy("1 - ((x - 3)/2)^2", low=1, peak=3, high=5),
]


@pytest.mark.parametrize("number", FUZZY, ids=repr)
@pytest.mark.parametrize("x", [1.0005, 1.5, 3.3, 4.9995])
def test_the_tails_of_a_fuzzy_number_are_the_average_over_its_cuts(number, x):
    def share_below(level):
        low, high = number.cut(level)
        return np.clip((x - low) / (high - low), 0, 1)

    grade = float(number.membership(x))
    below = sum(
        integrate.quad(share_below, a, b, epsabs=0, epsrel=1e-10)[0] for a, b in ((0, grade), (grade, 1)) if b > a
    )
    assert number.cdf(x) == pytest.approx(below, rel=1e-8, abs=0)
    assert number.cdf(x) + number.sf(x) == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sr.Normal(0, [1, -2]), "sd must be positive, not -2"),
        (lambda: sr.Normal(np.inf, 1), "mean must be finite"),
        (lambda: sr.Normal(None, 1), "mean must be a real number"),
        (lambda: sr.Normal([1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda: sr.FuzzyLimit(safe=3, failed=2), "safe must be at most failed"),
        (lambda: sr.Uniform(1, 1), "low must be below high"),
        (lambda: sr.Mixture([1, 2], [0.5, 0.6]), "add up to 1"),
        (lambda: sr.Lognormal.from_moments(mean=-1, sd=1), "mean must be positive"),
        (lambda: sr.CustomDistribution(pdf="exp(-2*x)", low=0).cdf(1), "adds up to 0.5"),
        (lambda: sr.CustomFuzzy("x/2", low=0, peak=1, high=1).cdf(1), "at peak is 0.5"),
        (lambda: sr.CustomCriterion("exp(-x)").membership(1), "must not fall"),
    ],
)
def test_bad_parameters_are_named(make, cause):
    with pytest.raises(sr.InputError, match=cause):
        make()


def test_lr_arithmetic():
    a, b = sr.LR(4, 1, 2), sr.LR(10, 0.5, 0.25)
    assert (a + b, a - b, -2 * a) == (sr.LR(14, 1.5, 2.25), sr.LR(-6, 1.25, 2.5), sr.LR(-8, 4, 2))
    assert a * b == sr.LR(40, 12, 21)
    assert -a * b == -(a * b)
    assert a.centroid == pytest.approx((3 + 4 + 6) / 3)


def test_an_lr_number_across_zero_is_a_difference_of_positive_ones():
    first, second = sr.LR(-1, 2, 4).decompose()
    assert first - second == sr.LR(-1, 2, 4)
    assert min(first.lower, second.lower) == 0


@pytest.mark.parametrize("order", [1, 2])
def test_the_measure_of_fuzziness_is_its_integral(order):
    number, x = sr.LR(4, 1, 2), np.linspace(0, 10, 200_001)
    mean = np.trapezoid(np.abs(2 * number.membership(x) - 1) ** order, x) / 10
    assert number.fuzziness(0, 10, order) == pytest.approx(1 - mean ** (1 / order), rel=1e-7)


def test_a_formula_may_call_its_parameters_anything():
    law = sr.CustomDistribution(pdf="tail_at*shape*exp(-tail_at*shape*x)", low=0, tail_at=2, shape=3)
    assert (law.shape, law.parameters["tail_at"], law.sf(1)) == pytest.approx((3, 2, np.exp(-6)), rel=1e-13)
    shown = {name for name in dir(sr.Rayleigh(1)) if name[0] != "_"}
    assert shown == {"scale", "parameters", "cdf", "sf", "pdf", "quantile"}


def test_what_a_callable_returns_keeps_its_unit_and_its_mask():
    pint = pytest.importorskip("pint")
    with pytest.raises(sr.InputError, match="value of the pdf carries a unit"):
        sr.CustomDistribution(pdf=lambda x: pint.Quantity(np.exp(-x), "1/m"), low=0).cdf(1)
    with pytest.raises(sr.InputError, match="adds up to 0.5"):
        sr.CustomDistribution(pdf=lambda x: np.ma.masked_where(x > 0.5, np.ones_like(x)), low=0, high=1).cdf(0.2)


def test_points_may_come_as_a_table():
    table = pytest.importorskip("pandas").DataFrame({"x": [1, 2, 5], "grade": [0, 1, 0]})
    assert sr.CustomFuzzy(table, peak=2).cdf(3) == pytest.approx(sr.FuzzyTriangular(1, 2, 5).cdf(3), rel=1e-12)
    with pytest.raises(sr.InputError, match="at the peak 3"):
        sr.CustomFuzzy(table, peak=3)


def test_a_masked_parameter_masks_the_result():
    assert sr.CustomDistribution(pdf="exp(-x)", low=np.ma.masked).cdf(1) is np.ma.masked
    assert np.ma.getmaskarray(sr.CustomFuzzy("1 - x^2", low=-1, peak=np.ma.masked, high=1).cut([0.5, 1])[0]).all()
    assert sr.Mixture([sr.Normal(np.ma.masked, 1), 2]).cdf(1) is np.ma.masked
    stress = stats.Normal(mu=np.ma.array([1.0, 2.0], mask=[0, 1]), sigma=1)
    assert sr.solve(stress=stress, strength=1).failure.tolist() == [0.5, None]


def test_a_new_family_needs_only_its_class_and_its_export(monkeypatch):
    class Lomax(Family):
        _kinds, _law = {"shape": "shape", "scale": "scale"}, ExponentialLaw()

        def __init__(self, *, shape, scale):
            self._set(shape=shape, scale=scale)

        def _standard(self, m, offset):
            return self.shape * m.log1p(offset / self.scale)

        def _offset(self, m, u):
            return self.scale * m.expm1(u / self.shape)

    monkeypatch.setattr(reading, "CONSTRUCTORS", dict(reading.CONSTRUCTORS))
    reading.allow_in_text([Lomax])
    for digits in (None, 16):
        found = sr.solve(stress="Lomax(shape=3, scale=2)", strength="Lomax(shape=1, scale=2)", digits=digits)
        assert float(found.failure) == pytest.approx(1 / 4, rel=1e-13)
