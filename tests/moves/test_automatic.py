import json
import time
from contextlib import suppress

import numpy as np
import pytest
import sympy as sp

import symrel as sr
from symrel.moves.deadline import TimeUp, within
from symrel.pipeline import measuring

LINDLEY = 'CustomDistribution(pdf="theta^2/(1 + theta)*(1 + x)*exp(-theta*x)", low=0, theta={})'
INVERSE_RAYLEIGH = 'CustomDistribution(cdf="exp(-theta/x^2)", low=0, theta={})'


@pytest.fixture(autouse=True)
def few_points(monkeypatch):
    monkeypatch.setattr(measuring.Reference, "size", 60)


# Models that are not shipped: how far each gets, and numbers at which its module must agree with solve.
MODELS = [
    (LINDLEY.format("a"), "Exponential(rate=b)", None, "closed form", {"a": 2, "b": 0.01}),
    (INVERSE_RAYLEIGH.format("a"), INVERSE_RAYLEIGH.format("b"), None, "closed form", {"a": 2, "b": 1e9}),
    ("Normal(175.76, 33.33)", "FuzzyLimit(a, 1.05*a)", None, "closed form", {"a": 460}),
    ("Normal(m, 0.1*m)", "c", None, "closed form", {"m": 10, "c": 19}),
    ("Uniform(a, b)", "Exponential(rate=c)", None, "closed form", {"a": -1, "b": 2, "c": 1e-9}),
    ("Rayleigh(s)", "Normal(m, 2)", None, "closed form", {"s": 1, "m": 20}),
    ("Normal(m, s)", "10", "LinearCriterion(a, b)", "closed form", {"m": 1, "s": 1, "a": -1, "b": 2}),
    ("Mixture([Exponential(rate=a), 3], [p, 1 - p])", "Exponential(rate=0.1)", None, "closed form", {"a": 2, "p": 0.3}),
    ("GumbelMax(a, 2)", "Normal(30, s)", None, "quadrature", {"a": 1, "s": 3}),
]


@pytest.mark.parametrize(
    ("stress", "strength", "criterion", "method", "values"), MODELS, ids=[m[0][:9] + m[1][:9] for m in MODELS]
)
def test_a_new_model_is_derived_and_its_module_agrees_with_quadrature(stress, strength, criterion, method, values):
    derived = sr.derive(stress=stress, strength=strength, criterion=criterion)
    expected = sr.solve(
        **derived.derivation.model.bind({k: float(v) for k, v in values.items()}).sides, method="quadrature"
    )
    assert derived.method == method
    assert ("No general move gives a closed form" in str(derived)) == (method == "quadrature")
    assert derived.module.failure(**values) == pytest.approx(expected.failure, rel=1e-11, abs=0)
    assert derived.module.reliability(**values) == pytest.approx(expected.reliability, rel=1e-11, abs=0)
    assert derived.module.gradient(**values).keys() == values.keys()


def test_numbers_alone_give_an_exact_expression():
    assert sr.derive(stress=sr.Triangular(0, 3, 6), strength=sr.FuzzyLimit(4, 5)).reliability == sp.Rational(47, 54)


def test_awkward_names_work_in_code_and_in_latex(cli, tmp_path):
    model = ["--stress", "Normal(mean=lambda + E, sd=gamma)", "--strength", "FuzzyLimit(safe=np*S, failed=N + μ)"]
    assert cli("derive", *model, "--name", "odd", "--out", tmp_path).status == 0
    module = {}
    exec((tmp_path / "odd.py").read_text(encoding="utf-8"), module)
    failure = module["failure"](lambda_=170, E=5.76, gamma=33.33, np_=230, S=2, N=400, μ=80)
    assert failure == pytest.approx(1.41048100714827e-18, rel=1e-12, abs=0)
    assert all(
        word in (tmp_path / "odd.tex").read_text(encoding="utf-8")
        for word in (r"\lambda", r"\gamma", r"\mu", r"\mathit{np}")
    )
    with pytest.raises(ValueError, match="S.*must be finite"):
        module["failure"](lambda_=1, E=1, gamma=1, np_=1e200, S=-1e200, N=1, μ=1)
    assert json.loads((tmp_path / "odd.json").read_text(encoding="utf-8"))["format"] == 1


def test_past_the_time_limit_it_says_so_and_gives_the_integral():
    derived = sr.derive(stress="Normal(a, b)", strength="Exponential(rate=c)", time_limit=1e-3)
    assert (derived.method, "time limit" in str(derived)) == ("quadrature", True)
    assert derived.module.failure(116, 3.81, 1e-4) == pytest.approx(0.011532907653213981, rel=1e-12)


def test_the_time_limit_stops_work_that_catches_every_exception():
    def stubborn():
        while True:
            try:  # noqa: SIM105
                time.sleep(0.001)
            except Exception:
                pass

    with pytest.raises(TimeUp):
        within(0.01, stubborn)


def test_an_outer_time_limit_passes_through_an_inner_one():
    def endless():
        while True:
            pass

    def patient():
        with suppress(TimeUp):
            within(60, endless)

    with pytest.raises(TimeUp):
        within(0.01, patient)


def test_a_density_that_does_not_add_up_to_1_is_refused():
    with pytest.raises(sr.CheckError, match="add up to 1"):
        sr.derive(stress='CustomDistribution(pdf="exp(-a*x)", low=0)', strength="Exponential(rate=b)")


def test_a_power_that_sympy_would_multiply_out_is_refused():
    with pytest.raises(sr.InputError, match="limit of 1000"):
        sr.derive(stress="Normal(2^(a - a + 1e300), 1)", strength=3)


def test_arrays_are_refused():
    with pytest.raises(sr.InputError, match="arrays"):
        sr.derive(stress=sr.Normal(np.ones(2), "s"), strength=3)


def test_the_referee():
    derived = sr.derive(stress="Rayleigh(a)", strength="Rayleigh(b)")
    assert derived.referee(reliability="1 - a^2/(a^2 + b^2)").verdict == "proved"
    assert str(derived.referee(reliability="cos(atan(a/b))*b/sqrt(a^2 + b^2) + sin(a)^2 + cos(a)^2 - 1")).startswith(
        "agrees to 50"
    )
    for claim in ("b/(a + b)", "(1 + 1e-20)*b^2/(a^2 + b^2)"):
        verdict = derived.referee(reliability=claim)
        a, b = verdict.counterexample.values()
        assert (verdict.verdict, float(verdict.derived)) == ("wrong", pytest.approx(b**2 / (a**2 + b**2)))
    with pytest.raises(sr.InputError, match="uses c"):
        derived.referee(failure="c")
