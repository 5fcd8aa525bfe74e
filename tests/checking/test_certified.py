import sys
from dataclasses import replace

import mpmath as mp
import pytest
import sympy as sp

import symrel as sr
from symrel.checking.certified.balls import Uncertifiable, acb, arb, enclosure, precision
from symrel.checking.certified.checking import certify_sample
from symrel.checking.certified.integration import enclose
from symrel.checking.certified.tails import Tails
from symrel.functions.symbolic import GammaDensity, GammaP, GammaQ, phi
from symrel.pipeline.sources import Source
from symrel.record.steps import Step

x = sp.Symbol("x", positive=True)


@pytest.mark.parametrize(
    ("stress", "strength"),
    [
        ("Normal(175.76, 33.33)", "FuzzyLimit(460, 480)"),
        ("Weibull(shape=0.7, scale=20)", "Lognormal(4, 0.2)"),
        ("Gamma(shape=2.5, scale=3)", "GumbelMax(40, 2)"),
        ("Frechet(shape=3, scale=1)", "Loglogistic(shape=4, scale=9)"),
        ("Frechet(shape=2.5, scale=1)", "Frechet(shape=2.5, scale=9)"),
        ("Beta(0.5, 2.5)", "Weibull(shape=1.5, scale=1, loc=0.25)"),
    ],
)
def test_a_certified_solution_is_within_its_bound(stress, strength):
    solution = sr.solve(stress=stress, strength=strength, digits=25, certify=True)
    assert solution.certified and solution.method.endswith("certified")
    with mp.workdps(60):
        assert (
            abs(solution.failure / sr.solve(stress=stress, strength=strength, digits=45).failure - 1)
            <= solution.error
            < 1e-25
        )


def test_what_cannot_be_certified_says_so():
    solution = sr.solve(stress="Normal(0, 1)", strength="FuzzyTriangular(1, 2, 3)", certify=True)
    assert (solution.certified, "checked only, as its definition is a double integral" in solution.method) == (
        False,
        True,
    )


def test_verify_tells_certified_from_checked():
    rows = sr.verify("exponential_fuzzy", "normal_fuzzy_cut", digits=20, samples=2, certify=True).rows
    statuses = {row.result: row.status for row in rows}
    assert [statuses[name] for name in ("R_F", "F_F", "S_r", "R", "R_lambda")] == ["certified"] * 3 + ["checked"] * 2


def test_a_wrong_formula_is_certainly_wrong():
    d = Source("rayleigh_rayleigh").derive()
    right = d.returned_by("failure")
    chain = replace(right, steps=(*right.steps, Step(right.result * (1 + sp.Rational(1, 10**20)), "Slip.")))
    with pytest.raises(sr.CheckError, match="certainly wrong"):
        certify_sample(d, chain, d.example, 30)


@pytest.mark.parametrize("function", [sp.sqrt(x), x ** sp.Rational(1, 3), sp.log(x), GammaP(sp.S.Half, x)])
def test_a_ball_across_a_branch_cut_is_not_analytic(function):
    assert not enclosure(function, {})({x: acb(-2, arb(0, 1))}, True).is_finite()


@pytest.mark.parametrize("function", [GammaP, GammaQ])
def test_the_quick_bound_on_a_gamma_tail_holds(function):
    bound = enclosure(function(sp.Rational(7, 2), x), {})({x: acb(arb(3, 1), arb(0, 2))}, True)
    for corner in (2 + 2j, 4 - 2j, 2, 4):
        assert bound.contains(
            acb(complex(mp.gammainc(3.5, *((0, corner) if function is GammaP else (corner,)), regularized=True)))
        )


@pytest.mark.parametrize(
    ("integrand", "upward"),
    [(phi(x) / (1 + x), True), (GammaDensity(sp.S.Half, x), False), (sp.exp(-x) / (1 + x) ** 2, True)],
)
def test_a_tail_bound_is_above_the_tail(integrand, upward):
    function = sp.lambdify(
        x, integrand, [{"phi": mp.npdf, "GammaDensity": lambda k, u: u ** (k - 1) * mp.exp(-u) / mp.gamma(k)}, "mpmath"]
    )
    with precision(80):
        bound = float(Tails(integrand, x, {}).bound(acb(3), upward))
    assert 1 - 1e-6 < bound / mp.quad(function, [3, mp.inf] if upward else [0, 3]) < 1e3


def test_a_tail_that_is_no_densitys_is_not_guessed():
    with pytest.raises(Uncertifiable, match="no bound"):
        enclose(sp.Integral(1 / (2 + x**3), (x, 0, sp.oo)), {}, 30)


def test_the_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    assert '".[certify]"' in cli("verify", "normal_normal", "--certify", "--jobs", 1).err
    assert cli("verify", "rayleigh_rayleigh", "--samples", 2, "--jobs", 1).status == 0
