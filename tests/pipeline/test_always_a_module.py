"""A model of built-in sides gives a module, which carries what it needs and says where it gives no value."""

import json
import runpy
from pathlib import Path
from random import Random

import numpy as np
import pytest
import sympy as sp

import symrel as sr
from symrel.checking.evaluate import Evaluator, cuts
from symrel.functions.symbolic import GammaP, Phi
from symrel.model.problem import Problem
from symrel.moves import automatic
from symrel.moves.draft import Draft
from symrel.moves.reduction import Reduction
from symrel.moves.slots import symbolic
from symrel.numerics.multiple import Undecided, as_fraction
from symrel.pipeline import elasticities, measuring, stages
from symrel.pipeline.sources import Source
from symrel.proof import cases
from symrel.targets.plan import plan

PAIRINGS = runpy.run_path(str(Path(__file__).parent.parent / "benchmarks" / "sweep.py"))["pairings"]()
WITH_A_NUMBER = [model for model in PAIRINGS if len(model) == 2 and {"x_1", "x_2"} & set(model.values())]
x, m = sp.symbols("x m", real=True)


def value(expression):
    return float(as_fraction(Evaluator(expression)({}, 15)))


@pytest.fixture(autouse=True)
def few_points(monkeypatch):
    monkeypatch.setattr(measuring.Reference, "size", 100)


@pytest.mark.parametrize("model", Random(0).sample(WITH_A_NUMBER, 4), ids=lambda model: " ".join(model.values()))
def test_a_seeded_pairing_gives_a_module(model):
    assert {"reliability", "failure"} <= set(sr.derive(**model).module.__all__)


def has_two_laws(model):
    return all("(" in model[side] and "Fuzzy" not in model[side] for side in ("stress", "strength"))


@pytest.mark.parametrize(
    "model",
    Random(1).sample([model for model in PAIRINGS if len(model) == 2 and has_two_laws(model)], 3),
    ids=lambda model: " ".join(model.values()),
)
def test_a_seeded_pairing_of_two_distributions_gives_a_module(model):
    assert {"reliability", "failure"} <= set(sr.derive(**model).module.__all__)


@pytest.mark.parametrize(
    "sides",
    [
        ("Frechet(shape=k_1, scale=s_1)", "x_2", "LinearCriterion(failed=u, safe=v)"),  # a series at a clipped end
        ("GumbelMin(loc=m_1, scale=s_1)", "x_2", "LinearCriterion(failed=u, safe=v)"),  # a point beyond reach
        ("Beta(a=a_1, b=b_1)", "x_2", "LinearCriterion(failed=u, safe=v)"),  # endless odds at a clipped end
        ("Exponential(rate=r_1)", "Weibull(shape=k_2, scale=s_2)", None),  # a series for shapes below 1
        ("Normal(m, s)", "FuzzyGaussian(c, a, b)", "ExponentialCriterion(w)"),  # a merged density with cases
    ],
    ids=str,
)
def test_a_sound_derivation_is_not_given_up(sides, caplog):
    derived = sr.derive(**dict(zip(("stress", "strength", "criterion"), sides, strict=True)))
    assert "did not pass" not in str(derived) + caplog.text


def test_a_step_to_where_failure_is_impossible_does_not_hide_the_condition_of_its_logarithm():
    derived = sr.derive(stress="x", strength="y", criterion="LinearCriterion(u, v)")
    reference = derived.stages.reference
    output = next(own for own in reference.plan.outputs if own.name == "log_failure")
    point = dict(zip(derived.parameters.values(), (2e9, 2e9 + 10, 0.0, 20.0), strict=True))
    (found,) = elasticities.conditions(reference, output, [point], [0.5])
    assert found == pytest.approx(4e8 / np.log(2), rel=0.05)  # F = 1/2, and each side moves it by 1/20 a unit


def test_a_merged_density_that_cancels_to_zero_is_not_the_truth():
    derived = sr.derive(stress="Rayleigh(s)", strength="Gamma(shape=k, scale=t)", criterion="ExponentialCriterion(w)")
    reference, values = derived.stages.reference, {"s": 5e10, "k": 28.0, "t": 0.01, "w": 1e6}
    point = {derived.parameters[name]: own for name, own in values.items()}
    (found,) = reference.values(reference.plan.outputs[0], [point], [0.0])
    assert float(as_fraction(found)) == pytest.approx(28 * 29 * 1e-4 / 5e21, rel=1e-4, abs=0)  # E[strength^2]/(2 s^2)


def test_a_clipped_end_is_neither_divided_by_nor_put_in_a_logarithm():
    draft = Draft("model")
    automatic.solve(draft, Problem.read("Uniform(a, b)", "FuzzyTriangular(p, q, r)"))
    d = draft.finished()
    point = dict(zip(d.symbols.values(), (-1, 0, 1, 2, 4), strict=True))
    assert as_fraction(Evaluator(d.results[0].result, d.definitions)(point, 15)) == pytest.approx(1, rel=1e-14)


def test_a_power_of_a_sum_that_cancels_is_not_trusted():
    sides = {"stress": "Gamma(shape=k, scale=s)", "strength": "Exponential(rate=r)"}
    module = sr.derive(**sides, criterion="ExponentialCriterion(w)").module
    assert module.reliability(k=11, s=1, r=2e6, w=3) == pytest.approx(3 / 2000003 / 2000001**11, rel=1e-12, abs=0)


def test_a_narrow_truncation_keeps_its_digits():
    module = sr.derive(stress="Exponential(rate=r)", strength="Truncated(Exponential(rate=q), low=a, high=b)").module
    assert module.failure(r=2, q=3, a=1, b=1 + 1e-13) == pytest.approx(float(sp.exp(-2)), rel=1e-12)


def test_a_definition_by_cuts_keeps_its_variable_bound():
    draft = Draft("model")
    reduction = Reduction(draft, symbolic(draft, Problem.read("Triangular(a, c, b)", "FuzzyLimit(u, v)")), False)
    assert reduction.s not in reduction.definition(True).free_symbols


def test_huge_terms_that_cancel_do_not_swallow_a_small_one():
    expression = sp.Rational(1, 3) + sp.exp(x) - sp.exp(m) + 1 / x
    found = Evaluator(expression)({x: 1e9, m: 1e9}, 15, is_compared=True)
    assert as_fraction(found) == pytest.approx(1 / 3 + 1e-9, rel=1e-14)


def test_a_true_value_is_not_taken_from_huge_terms_that_only_seem_equal():
    expression = 1 / x + sp.exp(x) * GammaP(2, m + 1) - sp.exp(x) * GammaP(2, m)  # about 1, but rounds to 1/x
    with pytest.raises(Undecided):
        Evaluator(expression)({x: 1e5, m: 100011}, 15)


def test_an_integrand_that_is_the_difference_of_two_upper_tails_keeps_its_digits():
    upper, lower = (sp.Integral(Phi(k * (31 + x)) - Phi(k * (30 + x)), (x, 0, 1)) for k in (1, -1))
    assert value(upper) == pytest.approx(-value(lower), rel=1e-14, abs=0)
    assert 1e-200 < value(upper) < 1e-198


def test_a_merged_formula_that_is_not_proved_gives_way_to_the_integral(monkeypatch, caplog):
    monkeypatch.setattr(cases, "_MOST_CASES", 5)
    derived = sr.derive(stress="Uniform(a, b)", strength="Exponential(rate=r)", criterion="ExponentialCriterion(w)")
    assert (derived.method, derived.proved, caplog.text) == ("quadrature", True, "")
    assert "it was not proved" in " ".join(str(derived).split())


def test_a_power_that_underflows_inside_a_function_goes_to_quadrature():
    module = sr.derive(stress="Uniform(0, u)", strength="Weibull(shape=k, scale=s)").module
    assert module.failure(u=1e-6, k=56, s=1) < 1e-300
    assert module.failure(u=0.01, k=56, s=1) == pytest.approx(1e-112 / 57, rel=1e-12, abs=0)
    assert module.reliability(u=2e9, k=34, s=1) == pytest.approx(float(sp.gamma(1 + 1 / 34)) / 2e9, rel=1e-12, abs=0)


def test_a_product_needs_no_quadrature_even_below_the_range_of_doubles():
    derived = sr.derive(stress="Exponential(rate=b)", strength="Exponential(rate=a)")
    assert "_integrate" not in derived.stages.source
    assert derived.module.log_failure(b=1e200, a=1e-200) == pytest.approx(-400 * float(sp.log(10)), rel=1e-14)
    assert derived.module.gradient(b=1e200, a=1e-200)["a"] == pytest.approx(1e-200, rel=1e-10, abs=0)


def test_a_repeated_integrand_is_planned_once():
    routines = plan(Source("uniform_uniform").derive()).routines.values()
    integrands = [(routine.value, routine.before) for routine in routines if routine.is_integrand]
    assert len(set(integrands)) == len(integrands) > 0


def test_the_record_says_where_a_function_declines_and_an_ordinary_input_may_not_be_there():
    own = stages.Stages(Source("exponential_exponential").derive())
    exact = stages.load_module("exact", stages.module_source(own.reference.plan)).failure
    output = next(output for output in own.reference.plan.outputs if output.name == "failure")

    def declining(point):
        def failure(first, second):
            if (first == point[output.parameters[0].symbol]).any():
                raise ArithmeticError
            return exact(first, second)

        return measuring.measure(own.reference, {"failure": failure})["failure"]

    point = own.reference.points(output, 50)[-1]
    assert declining(point)["declined_at"] == [{p.name: point[p.symbol] for p in output.parameters}]
    with pytest.raises(sr.CheckError, match="ordinary"):
        declining(own.reference.ordinary(output)[0])


def test_a_users_gradient_may_decline_often_but_not_at_ordinary_inputs():
    derived = sr.derive(stress="x", strength="Exponential(rate=r)")

    def declining(refuses):
        def gradient(x, r):
            if refuses(r).any():
                raise ArithmeticError
            return derived.module.gradient(x, r)

        return measuring.measure(derived.stages.reference, {"gradient": gradient})

    reference = derived.stages.reference
    rates = [point[derived.parameters["r"]] for point in reference.points(reference.plan.outputs[0], 4)]
    assert declining(lambda r: r == rates[0])["gradient"]["declined"] >= 1
    assert declining(lambda r: ~np.isin(r, rates[1:])) == {}


def test_the_command_shows_progress_and_measures_once_and_the_library_is_quiet(cli, capsys, tmp_path):
    command = ("derive", "--stress", "x", "--strength", "Exponential(rate=r)", "--out", tmp_path)
    assert "Measuring failure" in cli(*command).err
    record = json.loads(next(tmp_path.glob("*.json")).read_bytes())
    assert "Measuring" not in cli(*command).err
    assert json.loads(next(tmp_path.glob("*.json")).read_bytes()) == record
    sr.derive(stress="x", strength="Exponential(rate=r)").write(tmp_path / "again")
    assert capsys.readouterr() == ("", "")


def test_a_true_value_survives_a_huge_factor_times_a_tiny_one():
    derived = sr.derive(stress="Exponential(rate=r)", strength="Rayleigh(s)")
    point = {derived.parameters["r"]: 3.7e52, derived.parameters["s"]: 2.9e38}
    found = as_fraction(Evaluator(derived.failure)(point, 15))
    assert float(found) == pytest.approx((3.7e52 * 2.9e38) ** -2, rel=1e-13, abs=0)


def test_a_true_value_is_found_beyond_a_far_step():
    integrand = sp.exp(-sp.exp(10**6 - x)) / (1 + x) ** 2
    assert value(sp.Integral(integrand, (x, 0, sp.oo))) == pytest.approx(1e-6, rel=1e-5)


def test_a_convolution_shows_its_kinks():
    inner = sp.Integral(x * (x + m) ** 2, (x, *(sp.Min(3, sp.Max(1, end - m)) for end in (2, 6))))
    assert set(cuts(inner, m, False)) == {-1, 1, 3, 5}


def test_a_narrow_side_far_from_a_fixed_one_keeps_its_width():
    module = sr.derive(stress="x", strength="FuzzyLimit(a, b)", criterion="ExponentialCriterion(w)").module
    assert module.failure(x=-3, a=0.7, b=0.7 + 1e-13, w=1) == pytest.approx(float(sp.exp(-3.7)), rel=1e-12)
