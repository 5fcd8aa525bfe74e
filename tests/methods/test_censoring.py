"""Censored samples, known sides, thresholds and the choice of a family. SciPy's own fits are the second opinion."""

import numpy as np
import pytest
from scipy import optimize, stats

import symrel as sr
from symrel import methods, plot
from symrel.methods import estimate
from symrel.methods._observations import Observations

LAWS = {
    **{"normal": stats.norm, "gumbel_max": stats.gumbel_r, "gumbel_min": stats.gumbel_l, "lognormal": stats.lognorm},
    **{"exponential": stats.expon, "weibull": stats.weibull_min, "gamma": stats.gamma, "rayleigh": stats.rayleigh},
    **{"frechet": stats.invweibull, "loglogistic": stats.fisk},
}
RUN_OUTS = stats.CensoredData([1, 2, 3, 4, 5], right=[6, 6, 6])
MIXED = stats.CensoredData([2.1, 3.4, 2.9, 4.4], left=[1.5, 2.5], right=[4, 5], interval=[(2, 3), (3, 6)])


def closely(function, start, args=(), disp=0):
    with np.errstate(all="ignore"):
        return optimize.fmin(function, start, args, xtol=1e-8, ftol=1e-13, disp=0)


def right_censored(values, limit):
    return stats.CensoredData.right_censored(np.minimum(values, limit), values > limit)


@pytest.mark.parametrize("family", LAWS)
def test_a_censored_fit_is_scipys(family):
    fixed, x = {"floc": 0} if LAWS[family].a == 0 else {}, np.array([1.0, 3, 6])
    theirs = LAWS[family](*LAWS[family].fit(MIXED, optimizer=closely, **fixed))
    ours = estimate(stress=2, strength=MIXED, family=family).strength
    assert ours.distribution.cdf(x) == pytest.approx(theirs.cdf(x), rel=1e-5)
    chances = theirs.cdf([1.5, 2.5, np.inf, np.inf, 3, 6]) - theirs.cdf([-np.inf, -np.inf, 4, 5, 2, 3])
    assert ours.log_likelihood == pytest.approx(theirs.logpdf([2.1, 3.4, 2.9, 4.4]).sum() + np.log(chances).sum())


def test_run_outs():
    found = estimate(stress=[1, 1.5, 2, 2.5], strength=RUN_OUTS, family="weibull")
    law, x = found.strength.distribution, np.array([1, 2, 3, 4, 5, 6, 6, 6])
    shape = optimize.brentq(lambda k: x**k @ np.log(x) / (x**k).sum() - 1 / k - np.log(x[:5]).mean(), 1, 2, xtol=1e-15)
    assert (law.shape, law.scale) == pytest.approx((shape, ((x**shape).sum() / 5) ** (1 / shape)), rel=1e-11)
    assert (found.failure, found.strength.size, found.strength.censored) == (pytest.approx(0.14594656), 8, 3)
    assert found.distribution_free is found.strength.p_value is found.strength.ks_distance is None
    assert "censored" in found.omitted["distribution_free"] and "censored" in found.strength.omitted["p_value"]


def test_the_total_time_on_test_is_exact():
    found = estimate(stress=RUN_OUTS, strength=RUN_OUTS, family=("exponential", "rayleigh"))
    assert (found.stress.distribution.rate, found.strength.distribution.scale) == pytest.approx(
        (5 / 33, 16.3**0.5), 3e-16
    )


def test_nothing_censored_is_a_plain_sample():
    plain, wrapped = (
        estimate(stress=1, strength=kind([2, 3, 5]), family="gamma") for kind in (list, stats.CensoredData)
    )
    assert (wrapped.failure, wrapped.distribution_free) == (plain.failure, 1)


def test_a_common_shape_under_censoring():
    def loss(point):
        first, second = (stats.weibull_min(point[0], scale=scale) for scale in point[1:])
        return -(first.logpdf([1, 1.5, 2.5]).sum() + second.logpdf([1, 2, 3, 4, 5]).sum() + 3 * second.logsf(6))

    found = estimate(stress=[1, 1.5, 2.5], strength=RUN_OUTS, family="weibull", common_shape=True)
    point = np.array(
        [found.stress.distribution.shape, found.stress.distribution.scale, found.strength.distribution.scale]
    )
    assert [loss(point + step) - loss(point - step) for step in 1e-5 * np.eye(3)] == pytest.approx([0] * 3, abs=1e-12)


@pytest.mark.parametrize(
    ("family", "stress", "strength", "limit"),
    [
        ("weibull", 60, sr.Weibull(shape=8, scale=100), 97),
        ("lognormal", sr.Lognormal(4, 0.2), sr.Lognormal(4.6, 0.2), 100),
    ],
)
def test_the_interval_covers_under_censoring(family, stress, strength, limit):
    random, true, covered = np.random.default_rng(0), sr.solve(stress=stress, strength=strength).failure, []
    for _ in range(200):
        loads = stress if stress == 60 else stress.quantile(random.random(20))
        tests = right_censored(strength.quantile(random.random(30)), limit)
        low, high = estimate(stress=loads, strength=tests, family=family, confidence=0.8).failure_interval
        covered.append(low < true < high)
    assert abs(np.mean(covered) - 0.8) < 3 * (0.8 * 0.2 / 200) ** 0.5


@pytest.mark.parametrize("known", [450, "450", "Normal(450, 10)", sr.Normal(450, 10), stats.norm(450, 10)])
def test_one_side_may_be_known(known):
    values, spread = np.array([450, 499, 505, 520]), 0 if known in (450, "450") else 10
    found = estimate(stress=known, strength=values, family="normal")
    assert found.failure == pytest.approx(stats.norm.cdf((450 - values.mean()) / np.hypot(spread, values.std())))
    assert found.distribution_free == pytest.approx(stats.norm.cdf(values, 450, 10).mean() if spread else 1)
    assert estimate(stress=values, strength=known, family=("normal", None)).reliability == pytest.approx(found.failure)


def test_a_tie_is_safe():
    found = estimate(stress=[1, 2, 3], strength=[2, 3, 4], family="normal")
    graded = estimate(stress=[1, 2, 3], strength=[2, 3, 4], family="normal", criterion=sr.LinearCriterion(-0.5, 0))
    assert found.distribution_free == pytest.approx(8 / 9)
    assert found.distribution_free_interval == pytest.approx(graded.distribution_free_interval)


@pytest.mark.parametrize("limit", [np.inf, 410])
def test_a_threshold(limit):
    values = sr.Weibull(shape=2.5, scale=100, loc=300).quantile(np.random.default_rng(2).random(60))
    data = right_censored(values, limit)
    found = estimate(stress=sr.Normal(280, 20), strength=data, family="weibull3")
    law = found.strength.distribution
    assert (law.shape, law.loc, law.scale) == pytest.approx(
        stats.weibull_min.fit(data, 2, loc=290, scale=99, optimizer=closely), 1e-5
    )
    assert found.failure_interval[0] < found.failure < found.failure_interval[1] < 0.1


def test_a_load_under_the_threshold_is_not_surely_safe():
    values = sr.Weibull(shape=2.5, scale=100, loc=300).quantile(np.random.default_rng(2).random(30))
    found = estimate(stress=280, strength=values, family="weibull3")
    assert found.failure == found.failure_interval[0] == 0 < found.failure_interval[1] < 0.1


def test_the_best_family():
    values = sr.Lognormal(0, 0.8).quantile((np.arange(60) + 0.5) / 60)
    found = estimate(stress=0.05, strength=values, family="best")
    rows = {row.family: row for row in found.ranking}
    assert (
        found.strength.family == found.ranking[0].family == "lognormal" and found.failure == rows["lognormal"].failure
    )
    assert [row.aic for row in found.ranking] == sorted(row.aic for row in found.ranking)
    gamma = stats.gamma(*stats.gamma.fit(values, floc=0))
    assert (rows["gamma"].aic, rows["gamma"].failure) == pytest.approx(
        (4 - 2 * gamma.logpdf(values).sum(), gamma.cdf(0.05))
    )
    close = [row.failure for row in found.ranking if row.delta_aic <= 4]
    assert found.failure_range == (min(close), max(close)) and len(close) > 1
    assert "positive" in estimate(stress=0, strength=values - 1, family="best").omitted["strength weibull"]


@pytest.mark.parametrize(
    ("strength", "family", "cause"),
    [
        (stats.CensoredData(right=[1, 2, 3]), "weibull", "every value of the strength is censored"),
        (stats.CensoredData(left=[1, 2, 3]), "best", "every value of the strength is censored"),
        (stats.CensoredData([3], right=[1, 2]), "normal", "no spread"),
        (stats.CensoredData([3], right=[4]), "normal", "at least 3"),
        (stats.CensoredData([1, 2], left=[0]), "lognormal", "positive"),
        (5, "normal", "nothing to fit"),
        ([1, 1.01, 1.1, 2, 5, 30], "weibull3", "shape under 1"),
        ([1, 8, 9.5, 9.8, 9.9, 10], "weibull3", "falls without end"),
    ],
)
def test_refusals(strength, family, cause):
    with pytest.raises(sr.InputError, match=cause):
        estimate(stress=1, strength=strength, family=family)


def test_other_methods_refuse_censored_data():
    with pytest.raises(sr.InputError, match="censored"):
        methods.histogram(RUN_OUTS, bins=2, region=(0, 9))


def test_the_plotted_points_are_those_of_kaplan_and_meier():
    data = stats.CensoredData([1, 3, 4, 7], right=[2, 4, 5, 9])
    steps = stats.ecdf(data).cdf
    values, shares = Observations.read(data, "data").positions()
    assert shares == pytest.approx((steps.evaluate(values) + steps.evaluate(values - 0.1)) / 2, abs=1e-7)


def test_a_perfect_sample_lies_on_the_line_of_the_probability_plot():
    values = sr.Weibull(shape=3, scale=50).quantile((np.arange(200) + 0.5) / 200)
    found = estimate(stress=values, strength=MIXED, family="weibull")
    left, right = plot.probability(found).axes
    x, y = left.lines[1].get_data()
    assert y == pytest.approx(np.log(x), abs=0.02) and left.get_xscale() == "log"
    assert {"strength: censored, above this", "strength: censored, below this"} < {
        line.get_label() for line in right.lines
    }
    assert len(plot.fit(found).axes[0].patches) == 1  # no histogram of the censored side
