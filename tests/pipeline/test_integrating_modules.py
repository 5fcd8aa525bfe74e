"""Modules that integrate, against `solve`, which goes over quantiles and shares no code with them."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import symrel as sr
from symrel.model.problem import Problem
from symrel.moves import automatic
from symrel.moves.draft import Draft
from symrel.pipeline.sources import Source
from symrel.pipeline.stages import load_module
from symrel.targets.c import compiler, library
from symrel.targets.c.emitter import c_header, c_source, interface
from symrel.targets.numpy.emitter import module_source
from symrel.targets.plan import plan


def derived(*sides, closing=True):
    draft = Draft("model", is_awaited=True)
    automatic.solve(draft, Problem.read(*sides), closing)
    return draft.finished()


def unmeasured(*sides, closing=True):
    return load_module("model", module_source(plan(derived(*sides, closing=closing))))


def solved(sides, **values):
    texts = [side.format(**{name: repr(value) for name, value in values.items()}) for side in sides]
    return sr.solve(**dict(zip(("stress", "strength", "criterion"), texts, strict=False)), method="quadrature")


def symbolic(sides):
    return [side.replace("{", "").replace("}", "") for side in sides]


@pytest.mark.parametrize(
    "sides",
    [
        ("GumbelMax(0, 1)", "Triangular(-1, {x}, 4)", "ExponentialCriterion(2)"),
        ("Gamma(shape=0.4, scale={x})", "Lognormal(0, 1)", "LinearCriterion(-1, 0.5)"),
        ("Loglogistic(shape=0.13, scale=2)", "Frechet(shape=0.15, scale={x})", "LinearCriterion(-3, 1)"),
        ("Uniform(-1, 2)", "Weibull(shape=3, scale={x})", "LinearCriterion(0, 1)"),
        ("FuzzyTriangular(0, {x}, 3)", "Normal(2, 0.5)", "LinearCriterion(-1, 0)"),
    ],
    ids=" ".join,
)
def test_three_variables_keep_their_digits_whichever_side_is_inside(sides):
    sides = [side.replace("GumbelMax(0, 1)", "GumbelMax(0, 1)") for side in sides]
    module, true = unmeasured(*symbolic(sides), closing=False), solved(sides, x=1.5)
    assert module.failure(1.5) == pytest.approx(true.failure, rel=1e-12, abs=0)
    assert module.reliability(1.5) == pytest.approx(true.reliability, rel=1e-12, abs=0)


def test_a_number_in_a_mixture_counts_beside_two_densities():
    def sides(scale):
        stress = sr.Mixture([1, sr.Rayleigh(scale)], [0.25, 0.75])
        return {"stress": stress, "strength": sr.Mixture([2, sr.GumbelMin(3, 1)], [0.5, 0.5])}

    criterion = sr.LinearCriterion(0, 2)
    module = unmeasured(*sides("x").values(), criterion, closing=False)
    assert module.failure(1.5) == pytest.approx(sr.solve(**sides(1.5), criterion=criterion).failure, rel=1e-12)


RAMP = "GumbelMax({m}, 1)", "Normal({n}, 2)", "LinearCriterion({u}, {v})"


@pytest.fixture(scope="module")
def with_ramp():
    return unmeasured(*symbolic(RAMP))


@pytest.mark.parametrize(("width", "is_single"), [(2, True), (1e-6, False), (0, False)])
def test_a_linear_criterion_takes_single_integrals_unless_they_cancel(with_ramp, width, is_single):
    point = {"m": 0.0, "n": 5.0, "u": 1.0, "v": 1.0 + width}
    with np.errstate(all="ignore"):
        first = next(with_ramp._failure_quadrature(*map(np.float64, point.values())))
    assert np.isfinite(first).all() == is_single
    assert with_ramp.failure(**point) == pytest.approx(solved(RAMP, **point).failure, rel=1e-12, abs=0)


def test_a_certain_failure_far_from_zero_is_exact(with_ramp):
    assert with_ramp.failure(m=1e9 + 0.3, n=1e9 - 60, u=0.1, v=50.7) == pytest.approx(1, rel=1e-13)


@pytest.mark.parametrize("origin", [0, 1e6])
def test_a_narrow_criterion_has_the_gradient_of_a_step(with_ramp, origin):
    step = sr.solve(stress=sr.GumbelMax(1, 1), strength=sr.Normal(5, 2)).sensitivities["stress.loc"]
    found = with_ramp.gradient(m=origin, n=origin + 5, u=1, v=1 + 1e-12)
    assert [found[name] for name in "mnuv"] == pytest.approx([step, -step, step / 2, step / 2], rel=1e-6)


def test_a_narrow_triangle_far_from_zero_has_its_gradient():
    module, far = unmeasured("GumbelMax(m, 1)", "Triangular(a, c, b)"), 1e6
    density = float(sp.exp(-1 - sp.exp(-1)))
    found = module.gradient(m=far - 1, a=far, c=far + 2e-10, b=far + 7e-10)
    assert [found[name] for name in "acb"] == pytest.approx([-density / 3] * 3, rel=1e-8)


def test_a_trapezoid_declines_its_gradient_where_its_flanks_vanish():
    module = unmeasured("Normal(m, 1)", "FuzzyTrapezoidal(a, c, d, b)")
    slopes = module.gradient(m=0, a=1, c=2, d=3, b=5)
    assert sum(slopes.values()) == pytest.approx(0, abs=1e-14) and slopes["m"] > 0.01  # a common shift does nothing
    with pytest.raises(module.AccuracyError):
        module.gradient(m=0, a=1, c=1 + 1e-12, d=3, b=3 + 1e-12)


def test_a_small_tail_does_not_cancel_in_a_gradient():
    found = unmeasured("Beta(a=a, b=1)", "Rayleigh(s)", closing=False).gradient(a=2, s=1e12)
    assert found["a"] == pytest.approx(1e-24 / 16, rel=1e-10, abs=0)  # F = a/(a + 2)/(2 s^2)


def test_log_failure_goes_on_where_the_incomplete_beta_function_underflows():
    found = unmeasured("Lognormal(m, s)", "Beta(a=a, b=1)", closing=False).log_failure(m=-2.5, s=0.01, a=600)
    assert found == pytest.approx(600 * -2.5 + 36 / 2, rel=1e-12)  # F is the mean of stress^a


def test_the_c_target_takes_the_same_ways(program, tmp_path):
    program("cc")
    sides = "Lognormal({m}, {s})", "Beta(a={a}, b=1)", "LinearCriterion({u}, {v})"
    own = plan(derived(*symbolic(sides), closing=False))
    module = library.load(compiler.compile_library(tmp_path, "model", c_source(own), c_header(own), interface(own)))
    twin = load_module("model", module_source(own))
    for width in (0.5, 1e-9):
        point = {"m": -1.0, "s": 0.5, "a": 3.0, "u": 0.1, "v": 0.1 + width}
        assert module.failure(**point) == pytest.approx(solved(sides, **point).failure, rel=1e-12)
        assert module.gradient(**point) == pytest.approx(twin.gradient(**point), rel=1e-9)
    assert module.log_failure(m=-2.5, s=0.01, a=600, u=0, v=0) == pytest.approx(600 * -2.5 + 36 / 2, rel=1e-12)


def test_a_merger_that_leads_to_no_closed_form_is_taken_back():
    d = derived("Gamma(shape=k, scale=s)", "Beta(a=a, b=b)", "LinearCriterion(u, v)")
    assert [chain.result for chain in d.chains] == [chain.definition for chain in d.results]


@pytest.mark.parametrize("name", ["normal_normal", "lognormal_lognormal"])
def test_slopes_that_are_products_need_no_quadrature(name):
    source = module_source(plan(Source(name).derive()))
    assert "_integrate" not in source
    found = list(load_module(name, source).gradient(0, 1e8, 3e9, 1).values())[-1]
    assert found == pytest.approx(float(mpmath.npdf(30) * 3e9 / 1e24), rel=1e-10, abs=0)
