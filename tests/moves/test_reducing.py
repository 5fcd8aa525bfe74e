"""Margins that reduce: their formulas, their proofs, and what the kernel makes of altered certificates."""

from dataclasses import replace
from functools import cache
from math import exp, log, pi, sqrt

import pytest
import sympy as sp
from scipy import special, stats

import symrel as sr
from symrel.checking.evaluate import Evaluator
from symrel.numerics.multiple import as_fraction
from symrel.proof.kernel import Kernel

LOGNORMALS = {name: f"Lognormal(mu=m_{name}, sigma=s_{name})" for name in "EILP"}
MODELS = {
    "column": {"margin": "pi^2*E*I/L^2 - P", "where": LOGNORMALS},
    "correlated": {
        "margin": "C - S",
        "where": {"C": "Normal(m, s)", "S": "Normal(n, t)"},
        "correlation": {("C", "S"): "r"},
    },
    "order": {
        "margin": "min(Y - X, Z - Y)",
        "where": {"X": "Exponential(rate=a)", "Y": "Exponential(rate=b)", "Z": "Exponential(rate=c)"},
    },
    "gammas": {"margin": "t - A - B", "where": {"A": "Gamma(shape=k, scale=s)", "B": "Gamma(shape=2, scale=s)"}},
    "squares": {"margin": "r^2 - X^2 - Y^2", "where": {"X": "Normal(0, s)", "Y": "Normal(0, s)"}},
    "rotated": {"margin": "2.5 - (X + Y)/sqrt(2) + 0.1*(X - Y)^2", "where": dict.fromkeys("XY", "Normal(0, 1)")},
}
MEANS, SPREADS = {"E": 12.2, "I": 15.2, "L": 8.3, "P": 12.2}, {"E": 0.04, "I": 0.05, "L": 0.005, "P": 0.2}
COLUMN = {f"m_{name}": MEANS[name] for name in MEANS} | {f"s_{name}": SPREADS[name] for name in SPREADS}


@cache
def derived(name):
    return sr.derive(**MODELS[name])


@pytest.mark.parametrize(
    ("name", "point", "failure"),
    [
        ("column", COLUMN, special.ndtr(-(2 * log(pi) + 15.2 - 2 * 8.3) / sqrt(0.0016 + 0.0025 + 0.0001 + 0.04))),
        ("correlated", {"m": 80, "s": 7, "n": 50, "t": 5, "r": 0.4}, special.ndtr(-30 / sqrt(46))),
        ("order", {"a": 1, "b": 2, "c": 3}, 1 - 1 / 6 * 2 / 5),
        ("gammas", {"t": 60, "k": 1.5, "s": 2}, stats.gamma.sf(30, 3.5)),
        ("squares", {"r": 9, "s": 1.5}, stats.chi2.sf(36, 2)),
    ],
)
def test_a_margin_closes_and_is_proved(name, point, failure):
    own = derived(name)
    assert own.proved and not own.failure.has(sp.Integral)
    value = own.failure.subs({own.parameters[key]: value for key, value in point.items()})
    assert float(value.n(20)) == pytest.approx(failure, rel=1e-12)


def test_a_margin_that_closes_gives_a_module():
    assert derived("order").module.reliability(a=1e-20, b=2, c=3) == pytest.approx(1e-20 / 5 * 2 / 5, rel=1e-13)


def test_a_margin_with_an_integral_left_gives_a_module():
    model = MODELS["rotated"] | {"margin": "b - (X + Y)/sqrt(2) + 0.1*(X - Y)^2"}
    solved = sr.solve(**MODELS["rotated"])
    assert sr.derive(**model).module.failure(b=2.5) == pytest.approx(solved.failure, rel=1e-11)


def test_a_margin_that_is_no_convolution_keeps_its_two_integrals():
    model = {"margin": "C - D - Q", "where": {"C": "Normal(m, 1)", "D": "Uniform(0, 2)", "Q": "Exponential(rate=3)"}}
    solved = sr.solve(margin=model["margin"], where=model["where"] | {"m": 9})
    assert sr.derive(**model).module.failure(m=9) == pytest.approx(solved.failure, rel=1e-10, abs=0)


def test_a_variable_that_has_only_a_density_gives_a_module():
    where = {"X": "CustomDistribution(pdf=2*x/t^2, low=0, high=t)", "Y": "Exponential(rate=1)"}
    assert sr.derive(margin="min(X, Y) - 1", where=where).module.reliability(2) == pytest.approx(0.75 * exp(-1))


TIMES = dict.fromkeys("XY", "Exponential(rate=1)")


@pytest.mark.parametrize(
    ("model", "point", "failure"),
    [
        ({"margin": "Y - 2*sign(max(X - 1, 0))", "where": TIMES}, {}, exp(-1) * (1 - exp(-2))),
        ({"margin": "min(Y - 1, c*(X - 2))", "where": TIMES, "assume": "c >= 0"}, {"c": 0}, 1 - exp(-1)),
        ({"margin": "min(Y - 1, (a - b)*(X - 2))", "where": TIMES}, {"a": 2, "b": 2}, 1 - exp(-1)),
        ({"margin": "(a - b)*X - Y", "where": TIMES}, {"a": 1, "b": 2}, 1),
        ({"margin": "(a - b)*X - Y", "where": TIMES}, {"a": 4, "b": 1}, 1 / 4),
        ({"margin": "min(X, Y)", "where": TIMES, "criterion": "CustomCriterion(x, safe=2)"}, {}, (1 + exp(-2)) / 2),
        (
            {"margin": "min(X, Y) - 1", "where": TIMES | {"X": "CustomDistribution(pdf=2*x/t_0^2, low=0, high=t_0)"}},
            {"t_0": 2},
            1 - 3 / 4 * exp(-1),
        ),
    ],
)
def test_ties_open_signs_and_own_formulas_in_a_margin(model, point, failure):
    own = sr.derive(**model)
    at = {own.parameters[name]: value for name, value in point.items()}
    assert float(as_fraction(Evaluator(own.failure)(at, 15))) == pytest.approx(failure, rel=1e-13)


def test_a_correlation_without_a_formula_is_refused_by_name():
    with pytest.raises(sr.InputError, match="correlation of C and S has no formula"):
        sr.derive(margin="C - S", where={"C": "Rayleigh(s)", "S": "Normal(0, 1)"}, correlation={("C", "S"): 0.3})


def mutants(step):
    """The step with one of its expressions changed."""
    result = step.result
    for change in (lambda own: 2 * own, lambda own: own + 1):
        yield replace(step, result=replace(result, margin=change(result.margin)))
        for place, (left, right) in enumerate(step.equations if step.fact != "division" else ()):
            yield replace(
                step, equations=(*step.equations[:place], (left, change(right)), *step.equations[place + 1 :])
            )
        for symbol, law in result.laws.items():
            for key, value in law.values.items():
                if change(value) != value:
                    laws = {**result.laws, symbol: law._replace(values={**law.values, key: change(value)})}
                    yield replace(step, result=replace(result, laws=laws))


@pytest.mark.parametrize("name", ["column", "correlated", "gammas", "squares", "rotated"])
def test_the_kernel_rejects_every_altered_restatement(name):
    d = derived(name).stages.d
    assert d.reducing.steps and all(Kernel(d).restatements(d.reducing))
    for place, step in enumerate(d.reducing.steps):
        for mutant in mutants(step):
            altered = replace(d.reducing, steps=(*d.reducing.steps[:place], mutant), conditioning=None)
            assert not Kernel(d).restatements(altered)[place], mutant


def test_the_kernel_rejects_altered_cases():
    d = derived("order").stages.d
    own = d.reducing.conditioning
    for altered in (
        replace(own, failure=own.failure[1:]),
        replace(own, failure=own.safety, safety=own.failure),
        replace(own, margin=own.margin + 1),
    ):
        assert not Kernel(d).restatements(replace(d.reducing, conditioning=altered))[-1]
