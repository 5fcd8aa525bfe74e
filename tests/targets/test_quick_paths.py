"""The short cuts of generated code give what the careful way gives, or leave the point to it."""

import ctypes

import mpmath as mp
import numpy as np
import pytest

from symrel.pipeline.sources import Source
from symrel.pipeline.stages import load_module
from symrel.targets.c import compiler, emitter, helpers
from symrel.targets.numpy import runtime
from symrel.targets.numpy.emitter import module_source
from symrel.targets.plan import plan


def owen(h, a):
    return mp.quad(lambda x: mp.exp(-h * h * x * x / 2) / (1 + x * x), [0, a / 8, a]) * mp.npdf(h) * mp.npdf(0)


# The call, the truth, the decades of each argument, and the error allowed. A tail exp(-y) may lose y times that.
TWINS = {
    "sr_gamma_quick(x)": (mp.gamma, [(-3, 1.5)], 2e-15),
    "sr_log_quick(x * y)": (lambda x, y: mp.log(float(x * y)), [(-200, 200), (-200, 200)], 4e-16),
    "sr_log1p_quick(x - y)": (lambda x, y: mp.log1p(float(x - y)), [(-20, 3), (-20, 3)], 4e-16),
    "sr_hypot_quick(x, -y)": (mp.hypot, [(-170, 170), (-170, 170)], 4e-16),
    "sr_ein_quick(x - 2.5)": (lambda x: (z := x - 2.5) * mp.hyp2f2(1, 1, 2, 2, -z), [(-0.5, 0.7)], 2e-15),
    "sr_owens_t_quick(x, -y)": (lambda h, a: -owen(h, a), [(-2, 1), (-2, 1)], 4e-15),
    "sr_gamma_tail_quick(x, x * y, 0)": (
        lambda k, y: mp.gammainc(k, 0, float(k * y), regularized=True),
        [(-1, 2.8), (-0.7, 0.7)],
        2e-14,
    ),
    "sr_gamma_tail_quick(x, x * y, 1)": (
        lambda k, y: mp.gammainc(k, float(k * y), mp.inf, regularized=True),
        [(-1, 2.8), (-0.7, 0.7)],
        2e-14,
    ),
    "sr_beta_odds_quick(x, y, z)": (
        lambda a, b, odds: mp.betainc(a, b, 0, odds / (1 + odds), regularized=True),
        [(-1, 2.4), (-1, 2.4), (-2, 2)],
        4e-14,
    ),
}


ELEMENTARY = {"sr_exp(x)": np.exp, "sr_expm1(x)": np.expm1, "sr_log(x)": np.log}


@pytest.fixture(scope="module")
def twins(program, tmp_path_factory):
    program("cc")
    calls = list(enumerate([*TWINS, *ELEMENTARY]))
    own = "\n".join(f"double f{k}(double x, double y, double z) {{ return {call}; }}" for k, call in calls)
    source = "\n".join([emitter._PRELUDE, *helpers.needed_helpers(own), own])
    library = ctypes.CDLL(str(compiler.compile_library(tmp_path_factory.mktemp("twins"), "twins", source, "", {})))
    return {call: ctypes.CFUNCTYPE(*[ctypes.c_double] * 4)((f"f{k}", library)) for k, call in calls}


@pytest.mark.parametrize("call", TWINS)
def test_a_quick_twin_is_right_or_declines(twins, call):
    truth, decades, allowed = TWINS[call]
    points = 10 ** np.random.default_rng(0).uniform(*np.transpose(decades), (120, len(decades)))
    values = np.array([twins[call](*[*point, 0, 0][:3]) for point in points])
    assert 0 < np.isnan(values).mean() < 0.4
    for point, value in zip(points[~np.isnan(values)], values[~np.isnan(values)], strict=True):
        with mp.workdps(25):
            true = truth(*map(mp.mpf, point))
            assert abs(value / true - 1) < allowed * (1 + abs(mp.log(abs(true)))), point


@pytest.mark.parametrize("call", ELEMENTARY)
def test_an_elementary_function_to_the_ends_of_doubles(twins, call):
    sizes = [0, 5e-324, 1e-310, 709.78, 709.79, 745.1, 745.2, 1e308, np.inf, np.nan, *np.geomspace(1e-20, 800, 2000)]
    points = np.concatenate([sizes, np.negative(sizes)])
    with np.errstate(all="ignore"):
        expected = ELEMENTARY[call](points)
    np.testing.assert_allclose([twins[call](x, 0, 0) for x in points], expected, rtol=7e-16, atol=5e-324)


@pytest.mark.parametrize("spread", [0.01, 1, 100])
def test_a_sum_judged_by_the_block_is_the_sum_judged_by_the_element(spread):
    random, declined = np.random.default_rng(0), 0
    for gap in 10.0 ** np.arange(-4, 0.1, 0.25):
        x, y = 10 ** random.uniform(-3 * spread, 0, (2, 50))
        terms = (x, y, y), (-x * (1 + gap), y * y)
        with np.errstate(all="ignore"):
            expected = runtime._doubted_sum(5e-13, *terms)
            np.testing.assert_array_equal(runtime._checked_sum(5e-13, *terms), expected)
        declined += np.isnan(expected).any()
    assert declined


def test_a_nan_in_a_block_does_not_hide_what_its_neighbours_cancel():
    factor = np.array([np.nan, 0.7])
    with np.errstate(all="ignore"):
        assert np.isnan(runtime._checked_sum(5e-13, (1, factor), (1e-9 - 1, factor))).all()


@pytest.mark.parametrize(("h", "a"), [(3.367, 0.534), (5.475, 1.06e-4), (0.3, -40), (-8, 3), (20, 0.6), (0, 1)])
def test_owens_t_keeps_the_digits_that_scipy_loses(h, a):
    with mp.workdps(40):
        assert runtime._owens_t(np.float64(h), np.float64(a)) == pytest.approx(
            float(owen(h, a)), rel=(8 + h * h) * 5e-16, abs=0
        )


@pytest.mark.parametrize("unit", [1, 1e-155, 1e-300, 1e155, 1e300])
def test_the_hypotenuse_in_any_unit(unit):
    with np.errstate(all="ignore"):
        roots = runtime._hypot(np.array([3 * unit, 3]), np.array([4 * unit, 4]))
    assert roots == pytest.approx([5 * unit, 5], rel=1e-15, abs=0)


@pytest.fixture(scope="module")
def limit():
    return load_module("limit", module_source(plan(Source("gamma_fuzzy_limit").derive())))


def test_a_scalar_takes_every_route_that_an_array_does(limit):
    points = [(25, 7, 260, 273), (25, 7, 260, 260), (2, 7, 1, 9), (2, 1, 600, 650), (25, 1, 1, 3), (np.nan, 1, 2, 3)]
    for function in (limit.reliability, limit.failure, limit.log_failure, lambda *at: limit.gradient(*at)["scale"]):
        singles = [function(*point) for point in points]
        assert set(map(type, singles)) == {np.float64}
        np.testing.assert_allclose(singles, function(*np.transpose(points)), rtol=2e-12)


@pytest.mark.parametrize("beside", [7, np.nan])
@pytest.mark.parametrize("scale", [0, -1, np.inf])
def test_a_guard_sees_past_a_nan(limit, scale, beside):
    for arguments in ((25, [beside, scale], 260, 273), (beside, scale, 260, 273)):
        with pytest.raises(ValueError, match="^scale must be positive"):
            limit.failure(*arguments)
