import math

import pytest
from scipy import stats

import symrel as sr


def test_sensitivities_by_formula_and_by_differences_agree():
    derived = sr.solve(stress=sr.Normal(175, 33), strength=sr.FuzzyLimit(460, 480)).sensitivities
    differenced = sr.solve(stress=sr.Normal(175, 33), strength=sr.Uniform(460, 480)).sensitivities
    assert list(derived) == ["stress.mean", "stress.sd", "strength.safe", "strength.failed"]
    assert list(differenced.values()) == pytest.approx(list(derived.values()), rel=1e-7, abs=0)


def test_a_shared_parameter_gets_a_sensitivity_for_each_side():
    found = sr.solve(stress=sr.Weibull(shape=3, scale=1), strength=sr.Weibull(shape=3, scale=2)).sensitivities
    assert found["stress.shape"] + found["strength.shape"] == pytest.approx(-8 * math.log(2) / 81, rel=1e-7)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_a_design_meets_its_target(unit):
    found = sr.design(stress=sr.Normal(50 * unit, 3 * unit), strength=sr.Normal("m", 4 * unit), failure=1e-20)
    assert (found.name, found.value) == ("m", pytest.approx((50 + 5 * stats.norm.isf(1e-20)) * unit, rel=1e-12))


def test_a_design_by_index_with_the_symbol_in_two_places():
    found = sr.design(stress="GumbelMax(100, 10)", strength="FuzzyLimit(a, 1.05*a)", index=4)
    assert sr.solve(
        stress="GumbelMax(100, 10)", strength=sr.FuzzyLimit(found.value, 1.05 * found.value)
    ).index == pytest.approx(4)


def test_a_target_that_two_values_meet():
    found = sr.design(stress="Normal((a - 3)^2, 1)", strength=6, index=2)
    assert (found.value, *found.others) == pytest.approx((1, 5))


def test_a_target_that_no_value_meets(cli):
    run = cli("design", "--stress", "Normal(50, 10)", "--strength", "Normal(80, s)", "--failure", 1e-9)
    assert (run.status, "no value of s" in run.err, "0.0013499 and 0.5" in run.err) == (2, True, True)


def test_a_gap_in_the_valid_values_is_no_crossing():
    with pytest.raises(sr.InputError, match="found no value of d"):
        sr.design(stress="Normal(0, 1)", strength="Normal(d, sqrt(d^2 - 100))", index=0.3)
