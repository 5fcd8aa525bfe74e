import json

import mpmath as mp
import numpy as np
import pytest

import symrel as sr
from symrel.methods import estimate
from symrel.methods._families import FAMILIES


@pytest.mark.parametrize(
    ("family", "reliability"), [(["normal"], 0.7797872), (["weibull", "--common-shape"], 0.7715073)]
)
def test_the_carbon_fibres(cli, reference, family, reliability):
    files = [
        "--stress",
        reference / "carbon_fibre_20mm.csv",
        "--strength",
        f"{reference}/carbon_fibre_10mm.csv:strength_gpa",
    ]
    found = json.loads(cli("fit", *files, "--json", "--family", *family).out)
    assert (found["reliability"], found["distribution_free"]) == (
        pytest.approx(reliability, abs=5e-8),
        pytest.approx(3348 / 4347),
    )
    assert found["stress"].get("shape", 5.261922) == pytest.approx(5.261922, abs=5e-7)
    assert found["interval"][0] < reliability < found["interval"][1]


@pytest.mark.parametrize(
    ("family", "stress", "strength", "criterion"),
    [
        ("exponential", sr.Exponential(rate=2), sr.Exponential(rate=0.5), sr.ExponentialCriterion(5)),
        ("normal", sr.Normal(1, 1), sr.Normal(3, 0.5), None),
    ],
)
def test_the_intervals_cover_as_often_as_they_say(family, stress, strength, criterion):
    random, true = np.random.default_rng(0), sr.solve(stress=stress, strength=strength, criterion=criterion).reliability
    runs = [
        estimate(
            stress=stress.quantile(random.random(40)),
            strength=strength.quantile(random.random(40)),
            family=family,
            criterion=criterion,
            confidence=0.9,
        )
        for _ in range(300)
    ]
    for name in ("interval", "distribution_free_interval"):
        covered = np.mean([(ends := getattr(run, name)) is not None and ends[0] < true < ends[1] for run in runs])
        assert abs(covered - 0.9) < 3 * (0.9 * 0.1 / 300) ** 0.5, name


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "weibull3"])
def test_an_estimate_does_not_depend_on_the_unit(family):
    random = np.random.default_rng(1)
    stress, strength = random.gamma(20, 1, 30), random.gamma(30, 1, 30)
    plain, scaled = (estimate(stress=stress * unit, strength=strength * unit, family=family) for unit in (1, 1e9))
    assert (scaled.failure, *scaled.interval) == pytest.approx((plain.failure, *plain.interval), rel=1e-6)


def test_exact_estimators_are_exact():
    normal = estimate(stress=[440, 460, 450, 470], strength=[500, 510, 530], family="normal").stress.distribution
    assert (normal.mean, normal.sd) == (455, 125**0.5)
    found = estimate(stress=[0, 3, 6], strength=[2, 4, 4, 6], family=("exponential", "rayleigh"))
    assert (found.stress.distribution.rate, found.strength.distribution.scale) == (1 / 3, 3)


LOG_DENSITIES = {
    "normal": lambda x, m, s: mp.log(mp.npdf(x, m, s)),
    "lognormal": lambda x, m, s: mp.log(mp.npdf(mp.log(x), m, s)),
    "gumbel_max": lambda x, m, s: (m - x) / s - mp.exp((m - x) / s) - mp.log(s),
    "gumbel_min": lambda x, m, s: (x - m) / s - mp.exp((x - m) / s) - mp.log(s),
    "weibull": lambda x, k, s: mp.log(k * (x / s) ** k) - (x / s) ** k,
    "frechet": lambda x, k, s: mp.log(k * (s / x) ** k) - (s / x) ** k,
    "loglogistic": lambda x, k, s: mp.log(k * (x / s) ** k / (1 + (x / s) ** k) ** 2),
    "gamma": lambda x, k, s: k * mp.log(x / s) - x / s - mp.loggamma(k),
}


@pytest.mark.parametrize("data", [[440, 460, 450, 475], [0.02, 1.5, 0.4, 7, 2.2]])
@pytest.mark.parametrize("family", LOG_DENSITIES)
def test_a_fit_is_the_maximum_to_full_precision(family, data):
    fitted = list(estimate(stress=data, strength=[1, 2, 4], family=family).stress.distribution.parameters.values())[:2]

    def slopes(*point):
        return [mp.diff(lambda *p: sum(LOG_DENSITIES[family](x, *p) for x in data), point, n) for n in ((1, 0), (0, 1))]

    with mp.workdps(30):
        assert fitted == pytest.approx(list(map(float, mp.findroot(slopes, fitted))), rel=3e-14, abs=0)


def test_a_common_shape_is_polished_too():
    found = estimate(stress=np.exp([0, 1, 2]), strength=np.exp([1, 3, 5]), family="lognormal", common_shape=True)
    assert found.stress.distribution.sigma == pytest.approx((10 / 6) ** 0.5, rel=2e-15, abs=0)


def test_a_poor_fit_shows():
    skewed = np.random.default_rng(0).exponential(size=80)
    found = estimate(stress=skewed, strength=skewed + 1e-9, family=("normal", "exponential"))
    assert found.stress.p_value < 0.01 < found.strength.p_value


@pytest.mark.parametrize(
    ("stress", "family", "cause"),
    [
        ([1, 2], "normal", "at least 3"),
        ([1, 1, 1], "normal", "all the same"),
        ([-1, 1, 2], "weibull", "positive"),
        ([1, 2, 3], "beta", "one of"),
    ],
)
def test_refusals(stress, family, cause):
    with pytest.raises(sr.InputError, match=cause):
        estimate(stress=stress, strength=[1, 2, 4], family=family)
