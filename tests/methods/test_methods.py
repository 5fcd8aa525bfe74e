import math
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import symrel as sr
from symrel import methods
from symrel.methods import System

FIRST = {"stress": sr.Normal(30, 3), "strength": sr.Weibull(shape=2, scale=30, loc=30), "region": (30, 50)}
SECOND = {"stress": sr.Exponential(rate=0.02), "strength": sr.Normal(100, 10), "region": (50, 300)}


def test_dongs_example_1_both_ways_and_with_another_membership():
    found = methods.fuzzy_limit(stress=sr.Triangular(0, 3, 6), limit=sr.FuzzyLimit(4, 5))
    assert (found.reliability, found.reliability_by_cuts, found.crisp_reliability) == pytest.approx(
        (47 / 54, 47 / 54, 7 / 9), rel=1e-12
    )
    found = methods.fuzzy_limit(stress=sr.Uniform(0, 6), limit=sr.FuzzyLimit(4, 5), membership=lambda s: (5 - s) ** 2)
    assert (found.reliability, found.reliability_by_cuts) == pytest.approx((13 / 18, 13 / 18), rel=1e-10)


def test_dongs_example_2_and_the_wrong_equation():
    model = {"stress": sr.Triangular(5, 6, 7), "strength": sr.FuzzyTriangular(6, 10, 14)}
    found = methods.by_cuts(**model)
    assert (found.reliability, found.overlap) == pytest.approx((0.998626721309682, 1 / 24), rel=1e-12)
    assert methods.at_level(**model, level=[0, 1]).failure == pytest.approx([1 / 48, 0])


@pytest.mark.parametrize("terms", [None, 25])
def test_the_simulation_is_seeded_and_its_standard_error_is_right(terms):
    model = {
        "stress": sr.Normal(175.76, 33.33),
        "strength": sr.FuzzyGaussian(265.5, 10, 5),
        "draws": 500,
        "terms": terms,
    }
    runs = [methods.simulate(**model, seed=seed) for seed in range(60)]
    scores = np.array([(run.reliability - 0.9953503768789751) / run.standard_error for run in runs])
    assert abs(scores.mean()) < 0.45 and 0.7 < scores.std() < 1.3
    assert methods.simulate(**model, seed=0) == runs[0]


@pytest.mark.parametrize(
    ("model", "intervals", "expected"),
    [
        (FIRST, 6, (4.80472e-3, 5.04393e-3, 5.28314e-3)),
        (FIRST, 10, (4.71555e-3, 4.92698e-3, 5.13841e-3)),
        (SECOND, 6, (0.123242, 0.128663, 0.134083)),
        (SECOND, 8, (0.134367, 0.140074, 0.145780)),
    ],
)
def test_wang_and_lius_tables_and_the_guaranteed_bounds(model, intervals, expected):
    found = methods.line_segment(**model, intervals=intervals)
    assert (found.bounds[0], found.estimate, found.bounds[1]) == pytest.approx(expected, rel=5e-6)
    assert (
        found.guaranteed[0] < sr.solve(stress=model["stress"], strength=model["strength"]).failure < found.guaranteed[1]
    )
    assert (
        min(found.stress.start.min(), found.stress.end.min(), found.strength.start.min(), found.strength.end.min()) >= 0
    )


def test_a_million_intervals_leave_only_what_lies_outside():
    found = methods.line_segment(**SECOND, intervals=10**6)
    assert found.outside == pytest.approx(math.exp(-6) + stats.norm.cdf(-5))
    assert found.estimate + math.exp(-6) == pytest.approx(0.13806923731089281, rel=2e-6)
    assert found.guaranteed == pytest.approx((0.13806923731089281,) * 2, rel=1e-5)


def test_a_region_far_from_the_origin_loses_no_digits():
    far = {
        "stress": sr.Normal(1e12 + 30, 3),
        "strength": sr.Weibull(shape=2, scale=30, loc=1e12 + 30),
        "region": (1e12 + 30, 1e12 + 50),
    }
    assert methods.line_segment(**far, intervals=7).bounds == pytest.approx(
        methods.line_segment(**FIRST, intervals=7).bounds, rel=1e-14
    )


def test_samples_counts_and_probabilities_say_the_same():
    region = {"region": (0, 0.3)}
    samples = methods.line_segment(
        stress=[-1, 0.1, 0.1, 0.2, 0.3], strength=[0.15, 0.25, 0.3, 9], given="samples", intervals=3, **region
    )
    counts = methods.line_segment(
        stress=[2, 1, 1], strength=[0, 1, 2], given="counts", stress_outside=(1, 0), strength_outside=(0, 1), **region
    )
    shares = methods.line_segment(stress=[0.4, 0.2, 0.2], strength=[0, 0.25, 0.5], given="probabilities", **region)
    assert samples.bounds == counts.bounds == shares.bounds
    assert shares.guaranteed == pytest.approx((0.05, 0.2))
    with pytest.raises(sr.InputError, match="say what the numbers are"):
        methods.line_segment(stress=[1, 2], strength=[1, 2], intervals=2, **region)


@pytest.mark.parametrize(
    ("k", "value", "bound"), [(0.5, 0.580129546973, 0.625029385502), (50, 0.961692908085, 0.963180864940)]
)
def test_the_normal_fuzzy_reliability_and_its_bound(k, value, bound):
    for criterion in (sr.ExponentialCriterion(k), f"1 - exp(-{k}*x)"):
        found = methods.fuzzy_reliability(stress=sr.Normal(1, 1), strength=sr.Normal(3, 0.5), criterion=criterion)
        assert (found.reliability, found.bound) == pytest.approx((value, bound), abs=1e-12)


@pytest.mark.parametrize(
    ("criterion", "cause"), [("x^2/(1 + x^2)", "convex"), (sr.LinearCriterion(-1, 1), "negative margin")]
)
def test_the_bound_is_withheld_where_its_condition_fails(criterion, cause):
    found = methods.fuzzy_reliability(
        stress=sr.Exponential(rate=2), strength=sr.Weibull(shape=1, scale=4), criterion=criterion
    )
    assert (found.bound, cause in found.note, found.mean_margin) == (None, True, pytest.approx(4))


def test_the_bridge():
    assert System.from_path_sets([(1, 4), (2, 5), (1, 3, 5), (2, 3, 4)]).signature == tuple(
        Fraction(n, 5) for n in (0, 1, 3, 1, 0)
    )


@pytest.mark.parametrize(
    ("system", "works"),
    [
        (System.series(5), lambda row: "0" not in row),
        (System.parallel(5), lambda row: "1" in row),
        (System.k_out_of_n(2, 5), lambda row: row.count("1") >= 2),
        (System.consecutive(2, 5, "F"), lambda row: "00" not in row),
        (System.consecutive(3, 5, "G"), lambda row: "111" in row),
    ],
)
def test_a_signature_counts_the_orders_of_failure(system, works):
    fatal = [
        next(n for n in range(5) if not works("".join(str(int(k not in order[: n + 1])) for k in range(5))))
        for order in permutations(range(5))
    ]
    assert system.signature == tuple(Fraction(fatal.count(n), 120) for n in range(5))


@pytest.mark.parametrize("criterion", [None, sr.ExponentialCriterion(5)])
@pytest.mark.parametrize("system", [System.parallel(12), System.consecutive(2, 6)])
def test_a_system_in_closed_form_and_by_quadrature(system, criterion):
    closed = methods.system_reliability(
        system, stress=sr.Exponential(rate=2), strength=sr.Exponential(rate=1e-3), criterion=criterion
    )
    general = methods.system_reliability(
        system, stress=sr.Weibull(shape=1, scale=0.5), strength=sr.Exponential(rate=1e-3), criterion=criterion
    )
    assert (closed.method[:6], general.method[:4]) == ("closed", "quad")
    assert closed.failure == pytest.approx(general.failure, rel=1e-11, abs=0)


def test_densities_that_cross_twice():
    found = methods.interference(stress=sr.Normal(0, 1), strength=sr.Normal(6, 2))
    points = sorted(np.roots([3, 12, -36 - 8 * math.log(2)]))
    assert [crossing.point for crossing in found.crossings] == pytest.approx(points)
    assert (found.crossings[1].w1, found.crossings[1].w2) == pytest.approx(
        (stats.norm.sf(points[1]), stats.norm.cdf(points[1], 6, 2))
    )
    assert found.are_guaranteed and found.lower < found.failure < found.upper
    simple = found.crossings[1].simple_upper
    assert simple == pytest.approx(stats.norm.sf(points[1]) + stats.norm.cdf(points[1], 6, 2)) and simple > found.upper


def test_interference_with_memberships():
    (crossing,) = methods.interference(
        stress=sr.FuzzyTriangular(0, 2, 4), strength=sr.FuzzyTriangular(3, 5, 7)
    ).crossings
    assert (crossing.point, crossing.w1, crossing.w2, *crossing.shares) == pytest.approx(
        (3.5, 1 / 16, 1 / 16, 1 / 32, 1 / 32)
    )
    for sides in ((sr.FuzzyTriangular(0, 2, 4), sr.Uniform(3, 7)), (sr.Uniform(0, 4), sr.FuzzyTriangular(3, 5, 7))):
        found = methods.interference(stress=sides[0], strength=sides[1])
        assert (found.are_guaranteed, found.lower) == (False, pytest.approx(1 / 16 * 1 / 8))


def test_a_fuzzy_margin_against_zero():
    found = methods.fuzzy_margin(methods.FuzzyLinear((-1, 2, 4), (1, 1, 2))(-1, 2))
    assert (found.w, found.safety, found.share) == pytest.approx((1 / 12, 11 / 12, 1 / 72))
    assert methods.fuzzy_margin(sr.FuzzyGaussian(3, 1, 1)).w == pytest.approx(
        math.sqrt(math.pi) / 2 * math.erfc(3), rel=1e-12
    )
    assert "above 1" in methods.fuzzy_margin(sr.LR(500, 600, 600)).note


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_fuzzy_regression_finds_the_narrowest_band(unit):
    x = np.repeat([1.0, 2, 3], 2)
    model = methods.fuzzy_regression(x, unit * (1 + 2 * x + np.tile([-0.5, 0.5], 3) * x))
    assert np.array([*model.centres, *model.spreads]) / unit == pytest.approx([1, 2, 0, 0.5], abs=1e-9)


def test_fuzzy_regression_of_a_safety_function_holds_every_experiment():
    design = methods.factorial_design([10, 12, 14], [1, 2, 3])
    model = methods.fuzzy_regression(design, lambda load, size: 30 * size - load**2 / size, level=0.5)
    assert min(model(*row).membership(30 * row[1] - row[0] ** 2 / row[1]) for row in design) == pytest.approx(0.5)


def test_bins_close_on_the_right_as_decimals():
    found = methods.histogram([0, 0.21, 0.42, 0.63, 0.6300001, 2.1, 3], bins=10, region=(0, 2.1))
    assert found.counts.tolist() == [2, 1, 1, 1, 0, 0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("shape", "law"), [("linear", stats.beta(1, 2)), ("parabolic", stats.beta(2, 2)), ("normal", stats.norm(0.5, 0.1))]
)
def test_a_fitted_membership_is_the_share_above(shape, law):
    permitted = methods.fitted_wear(law.ppf(np.linspace(0, 1, 20_001)[1:-1]), shape=shape, region=(0, 1), bins=40)
    assert permitted.membership([-1, 0.3, 0.7, 2]) == pytest.approx([1, law.sf(0.3), law.sf(0.7), 0], abs=2e-3)


def test_the_wear_index_is_no_probability():
    found = methods.wear_reliability(
        wear=sr.Normal(0.0009, 0.065 * 0.0009), permitted=methods.published_wear("high"), blocks=4
    )
    assert (round(found.fuzzy, 2), "not a probability" in found.note) == (1.21, True)
    assert found.relative_difference == pytest.approx(1 - found.conventional / found.fuzzy)
    assert methods.published_wear("middle").membership(0.0129) == 0
