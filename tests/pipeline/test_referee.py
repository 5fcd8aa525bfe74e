"""Verdicts on published formulas, and the assumptions under which they are given."""

import pytest
import sympy as sp

import symrel as sr
from symrel.pipeline import measuring

EXPONENTIALS = {"stress": "Exponential(rate=b)", "strength": "Exponential(rate=a)"}
TRIANGLE = {"stress": "Triangular(a, c, b)", "strength": "Exponential(rate=r)"}
TEXTBOOK = "2*((b - c)*exp(-r*a) - (b - a)*exp(-r*c) + (c - a)*exp(-r*b))/((b - a)*(c - a)*(b - c)*r^2)"
TRUNCATED = {"stress": "CustomDistribution(pdf=phi((x - m)/s)/(s*Phi(m/s)), low=0)", "strength": "Exponential(rate=r)"}


def pair(cdf):
    return {
        role: f"CustomDistribution(cdf={cdf.replace('#', p)}, low=0)"
        for role, p in (("stress", "b"), ("strength", "a"))
    }


@pytest.fixture(scope="module")
def exponentials():
    return sr.derive(**EXPONENTIALS)


def test_a_claim_that_is_wrong_only_beyond_its_own_boundary():
    verdict = sr.referee(**pair("1 - exp(-#*(exp(c*x) - 1)/c)"), reliability="b/(min(a, 30*b) + b)")
    assert verdict.verdict == "wrong" and verdict.counterexample["a"] > 30 * verdict.counterexample["b"]


def test_an_incomplete_gamma_function_of_negative_order():
    model = {"stress": "Exponential(rate=r)", "strength": "CustomDistribution(cdf=1 - (u/x)^a, low=u)"}
    assert sr.referee(**model, reliability="1 - a*(r*u)^a*gamma(-a)*gammaincc(-a, r*u)").verdict == "proved"


def test_two_lomax_laws():
    assert sr.referee(**pair("1 - (1 + x/c)^(-#)"), reliability="b/(a + b)").verdict == "proved"


def test_an_assumption_narrows_the_domain(cli):
    assert sr.referee(**TRIANGLE, reliability=TEXTBOOK).counterexample["a"] < 0
    flags = [word for role, text in TRIANGLE.items() for word in (f"--{role}", text)]
    run = cli("referee", *flags, "--reliability", TEXTBOOK, "--assume", "a >= 0", "--assume", "r < 10")
    assert run.status == 0 and run.out.startswith("proved (assuming a >= 0") and "r < 10" in run.out


def test_a_guessed_sign_is_stated_and_can_be_lifted():
    claim = "exp(r^2*s^2/2 - r*m)*Phi(m/s - r*s)/Phi(abs(m)/s)"
    guessed, free = (sr.referee(**TRUNCATED, reliability=claim, assume=assume) for assume in (None, ["m real"]))
    assert (guessed.verdict, "m > 0" in guessed.domain, "m > 0" in str(guessed)) == ("proved", True, True)
    assert (free.verdict, "m real" in free.domain, free.counterexample["m"] < 0) == ("wrong", True, True)


def test_what_cannot_be_evaluated_is_not_wrong(exponentials, cli):
    claim = "b/(a + b)*exp(log(a - b) - log(2*a - 2*b) + log(2))"
    verdict = exponentials.referee(reliability="b/(a + b) + sqrt(a - b) - (a - b)^(1/2 + sin(a)^2 + cos(a)^2 - 1)")
    assert (verdict.verdict, verdict.counterexample) == ("undecided", None)
    assert verdict.undecided_at["a"] < verdict.undecided_at["b"]
    assert exponentials.referee(reliability=f"2*{claim}").verdict == "wrong"


def test_claims_with_cases_as_text_or_sympy(exponentials):
    a, b = sp.symbols("a b")
    same = sp.Piecewise((b / (a + b), a < b), (1 - a / (a + b), True))
    narrow = sp.Piecewise((0, (a > 3 * b) & (a < sp.Rational(3001, 1000) * b)), (b / (a + b), True))
    for claim, verdict in ((same, "proved"), (narrow, "wrong"), (sp.beta(1, a / b + 1), "proved")):
        assert [exponentials.referee(reliability=own).verdict for own in (claim, str(claim))] == [verdict] * 2


def test_symbols_with_latex_names():
    first, second = sp.symbols(r"\lambda_{1} \lambda_2")
    derived = sr.derive(stress=sr.Exponential(rate=second), strength=r"Exponential(rate=\lambda_1)")
    for claim in (second / (first + second), r"\lambda_2/(\lambda_{1} + lambda_2)"):
        assert derived.referee(reliability=claim).verdict == "proved"


@pytest.mark.parametrize(
    "claim", ["a < b", "a + (a < b)", "Piecewise(a, b)", "hyper((a,), (b, a), 1)", "Max(a)", "Abs(a, b)", "[a]", "c"]
)
def test_a_malformed_claim_is_bad_input(exponentials, claim):
    with pytest.raises(sr.InputError):
        exponentials.referee(reliability=claim)


def test_assumptions_reach_the_proof_the_points_and_the_guards(monkeypatch):
    monkeypatch.setattr(measuring.Reference, "size", 60)
    model = {"stress": "Gamma(shape=n, scale=s)", "strength": "Exponential(rate=r)"}
    derived = sr.derive(**model, assume=["n integer", "1/1000 < s < r", sp.Symbol("r") <= 0.01])
    assert derived.domain == ("n > 0", "s > 0", "r > 0", "n integer", "s > 1/1000", "s < r", "r <= 1/100")
    assert derived.referee(reliability="(1 + r*min(s, r))^(-n)").verdict == "proved"
    assert derived.module.reliability(n=2, s=0.002, r=0.005) == pytest.approx((1 + 1e-5) ** -2, rel=1e-13)
    for values, message in (({"n": 2.5}, "n must be a whole number"), ({"s": 0.006}, "r must be above s")):
        with pytest.raises(ValueError, match=message):
            derived.module.failure(**{"n": 2, "s": 0.002, "r": 0.005} | values)


@pytest.mark.parametrize(
    ("assume", "message"),
    [("z > 0", "uses z"), ("a", "write an inequality"), ("a real", "must be positive"), ("a < 0", "must be below")]
    + [(["a < b", "b < a"], "no values"), ("a == b", "write an inequality")],
)
def test_a_bad_assumption_is_named(assume, message):
    with pytest.raises(sr.InputError, match=message):
        sr.derive(**EXPONENTIALS, assume=assume)
