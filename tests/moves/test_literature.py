"""Models from the literature close by the general moves, are proved, and print about as short as in the papers."""

import json

import pytest
import sympy as sp

import symrel as sr
from symrel.checking.evaluate import Evaluator
from symrel.methods import System, system_reliability
from symrel.model.problem import Problem
from symrel.moves import automatic
from symrel.moves.claims import read_claim
from symrel.moves.draft import Draft
from symrel.moves.finishing import with_beta
from symrel.numerics.multiple import as_fraction
from symrel.proof.kernel import Kernel


def proved(*model, assume=None):
    """The record of a model, without the numerical checks, which other tests cover."""
    automatic.solve(draft := Draft("model"), Problem.read(*model), assume=assume)
    d = draft.finished()
    assert all(Kernel(d).proves(chain) and not chain.result.has(sp.Integral) for chain in d.chains)
    return d, d.returned_by("reliability")


@pytest.mark.parametrize("number", range(14))
def test_a_published_closed_form(reference, number):
    case = json.loads((reference / "closed_forms.json").read_bytes())[number]
    assume = "a >= 0" if case["stress"].startswith("Triangular") else None
    d, chain = proved(*(case[role] for role in ("stress", "strength", "criterion") if role in case), assume=assume)
    point = {d.symbols[name]: sp.Rational(str(value)) for name, value in case["point"].items()}
    value = as_fraction(Evaluator(chain.result.xreplace(point), d.definitions)({}, 20))
    assert float(value) == pytest.approx(float(case["reliability"]), rel=1e-15)
    assert sp.count_ops(with_beta(chain.result)) <= 1.5 * sp.count_ops(sp.sympify(case["formula"]))
    assert Kernel(d).proves_claim(chain, read_claim(case["formula"], d.symbols)) or "hyper" in case["formula"]


def family(formula, ends="low=0", kind="cdf"):
    return [f"CustomDistribution({kind}={formula.replace('#', p)}, {ends.replace('#', p)})" for p in "ba"]


KNOWN = {
    "Burr XII": (family("1 - (1 + x^c)^(-#)"), "b/(a + b)"),
    "Burr XII by its density": (family("#*c*x^(c - 1)*(1 + x^c)^(-# - 1)", kind="pdf"), "b/(a + b)"),
    "Kumaraswamy": (family("1 - (1 - x^c)^#", "low=0, high=1"), "b/(a + b)"),
    "Topp-Leone": (family("(x*(2 - x))^#", "low=0, high=1"), "a/(a + b)"),
    "power normal": (family("Phi(x)^#", "high=inf"), "a/(a + b)"),
    "exponentiated Lindley": (family("(1 - (1 + x/2)*exp(-x))^#"), "a/(a + b)"),
    "generalised half-logistic": (family("1 - (2*exp(-x)/(1 + exp(-x)))^#"), "b/(a + b)"),
    "power function": (family("(x/#)^c", "low=0, high=#"), "Piecewise(((a/b)^c/2, a < b), (1 - (b/a)^c/2, True))"),
    "Cauchy": (family("1/2 + atan((x - #)/s)/pi", "high=inf"), "1/2 + atan((a - b)/(2*s))/pi"),
    "Loglogistic": (
        ["Loglogistic(shape=c, scale=b)", "Loglogistic(shape=c, scale=a)"],
        "(a/b)^c*((a/b)^c - 1 - c*log(a/b))/((a/b)^c - 1)^2",
    ),
    "Lomax with two scales": (
        [family("1 - (1 + x/c)^(-#)")[0], family("1 - (1 + x/d)^(-#)")[1]],
        "b/(a + b)*hyper((1, a), (a + b + 1,), 1 - c/d)",
    ),
    "Weibull and Frechet": (
        ["Frechet(shape=c, scale=b)", "Weibull(shape=c, scale=a)"],
        "2*(b/a)^(c/2)*besselk(1, 2*(b/a)^(c/2))",
    ),
    "beta and exponential": (["Beta(a, b)", "Exponential(rate=r)"], "hyp1f1(a, a + b, -r)"),
    "exponential and log-logistic": (
        ["Exponential(rate=r)", "Loglogistic(shape=1, scale=b)"],
        "-b*r*exp(b*r)*Ei(-b*r)",
    ),
    "two mixtures of numbers": (["Mixture([1, 3], [p, 1 - p])", "Mixture([2, 4])"], "(1 + p)/2"),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_result_is_derived_and_proved_equal(name):
    d, chain = proved(*KNOWN[name][0])
    assert Kernel(d).proves_claim(chain, read_claim(KNOWN[name][1], d.symbols))


def test_a_uniform_that_may_reach_below_a_lognormal_is_shown_case_by_case():
    derived = sr.derive(stress="Uniform(a, b)", strength="Lognormal(m, s)")
    assert derived.proved and len(derived.failure.args) == 3
    for values in ({"a": 1, "b": 3, "m": 1, "s": 2}, {"a": -1, "b": 3, "m": 1, "s": 2}):
        expected = sr.solve(stress=sr.Uniform(values["a"], values["b"]), strength=sr.Lognormal(1, 2)).failure
        assert float(derived.failure.subs({derived.parameters[k]: v for k, v in values.items()})) == pytest.approx(
            expected
        )


def test_a_number_stays_a_number():
    text = str(sr.derive(stress="Uniform(1, b)", strength="Exponential(rate=0.125)"))
    assert "a_s" not in text and "λ_r" not in text and "0.125" in text


def test_a_cdf_that_does_not_reach_1_is_refused():
    with pytest.raises(sr.CheckError, match="add up to 1"):
        sr.derive(stress="Exponential(rate=b)", strength="CustomDistribution(cdf=(1 - exp(-a*x))/2, low=0)")


def test_a_membership_is_clipped_and_a_kink_that_cannot_be_located_is_refused():
    derived = sr.derive(stress=0, strength="Uniform(0, b)", criterion="CustomCriterion(2*x, safe=1)", assume="b > 1")
    assert derived.referee(failure="1/(4*b)").verdict in ("proved", "agrees")
    with pytest.raises(sr.InputError, match="kink"):
        sr.derive(stress=0, strength="Uniform(0, b)", criterion="CustomCriterion(max(x, 1.6*x - x^2 - 0.08), safe=1)")


def test_three_variables_with_a_fuzzy_triangle_do_not_crash():
    d = Draft("model")
    automatic.solve(d, Problem.read("Exponential(rate=a)", "FuzzyTriangular(1, 2, 4)", "LinearCriterion(0, 1)"))
    assert not any(chain.result.has(sp.nan) for chain in d.finished().chains)


@pytest.mark.parametrize("criterion", [None, "ExponentialCriterion(k)"])
@pytest.mark.parametrize("system", [System.k_out_of_n(2, 3), System([0.25, 0.5, 0.25, 0])], ids=["2 of 3", "signature"])
def test_a_system_closes_and_agrees_with_its_numbers(system, criterion):
    model = {"stress": "Exponential(rate=b)", "strength": "Exponential(rate=a)", "criterion": criterion}
    derived = sr.derive(**model, system=system)
    numbers = {symbol: {"a": 0.5, "b": 2, "k": 3}[name] for name, symbol in derived.parameters.items()}
    fixed = {"stress": sr.Exponential(rate=2), "strength": sr.Exponential(rate=0.5)}
    expected = system_reliability(system, **fixed, criterion=criterion and sr.ExponentialCriterion(3))
    assert (derived.method, derived.proved) == ("closed form", True)
    assert float(derived.reliability.subs(numbers)) == pytest.approx(expected.reliability, rel=1e-13)


def test_the_command_takes_a_system_of_a_users_components(cli):
    burr = family("1 - (1 + x^c)^(-#)")
    claim = "6*b/(2*a + b)/2 - 2*b/(3*a + b)"
    run = cli("referee", "--stress", burr[0], "--strength", burr[1], "--k-out-of-n", 2, 3, "--reliability", claim)
    assert run.out.startswith("proved")
