"""The checks can fail: each fault is planted in a user's file, is caught, and nothing is emitted."""

import json

import pytest
import sympy as sp

import symrel as sr
from symrel.deriving import derivation
from symrel.moves import closing
from symrel.pipeline import measuring

FILE = """
import sympy as sp
from symrel.deriving import derivation

@derivation()
def planted(d):
    rate = d.parameter("rate", {kind!r})
    limit = d.parameter("limit", "scale")
    s = d.variable("s")
    failure = d.define("F", sp.Integral(rate * sp.exp(-rate * s), (s, limit, sp.oo)))
    failure{moves}
    d.function("failure", failure)
"""
BY_HAND = '.apply(lambda e: e.function.subs(s, limit) / rate, "Integrate.")'
FAULTS = {
    "a wrong sign": ("rate", '.integrate().apply(lambda e: e.subs(limit, -limit), "Slip.")', "step 2 of F is wrong"),
    "a coefficient off by 1e-20": (
        "rate",
        '.integrate().apply(lambda e: e * (1 + sp.Rational(1, 10**20)), "Slip.")',
        "step 2 of F is wrong",
    ),
    "a missing assumption that a rule needs": ("real", ".integrate()", "diverges, as at limit = 11/7, rate = -"),
    "a missing assumption in a move by hand": ("real", BY_HAND, "diverges"),
    "a misprinted claim": (
        "rate",
        '.integrate().claim("Eq. (1)", sp.exp(-limit / rate))',
        "claim Eq. (1) for F is wrong at rate=",
    ),
    "a misprint that is none": (
        "rate",
        '.integrate().misprint("Eq. (1)", sp.exp(-limit * rate), "No.")',
        "but it holds",
    ),
    "an approximation passed off as a result": ("rate", ".integrate().taylor(limit, 30)", "only a form may"),
    "a fault in the far tail only": (
        "rate",
        '.integrate().apply(lambda e: e + sp.Rational(1, 10**60), "Slip.")',
        "step 2 of F is wrong",
    ),
    "a form that cancels": (
        "rate",
        '.integrate().form().apply(lambda e: (1 + e) ** 2 / 2 - e**2 / 2 - sp.S.Half, "Spoil.")',
        "accuracy promise",
    ),
}


def build(cli, tmp_path, kind, moves):
    (tmp_path / "my.py").write_text(FILE.format(kind=kind, moves=moves))
    return cli("build", tmp_path / "my.py", "--out", tmp_path / "out")


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught_and_nothing_is_emitted(cli, tmp_path, fault):
    kind, moves, message = FAULTS[fault]
    run = build(cli, tmp_path, kind, moves)
    assert run.status == 1
    assert message in run.err
    assert not (tmp_path / "out").exists()


def test_verify_exits_with_1_on_a_fault(cli, tmp_path):
    (tmp_path / "my.py").write_text(FILE.format(kind="rate", moves=FAULTS["a wrong sign"][1]))
    run = cli("verify", tmp_path / "my.py", "--jobs", 1, "--samples", 2)
    assert (run.status, "failed" in run.out) == (1, True)


def test_the_same_file_without_a_fault_builds_and_records_how(cli, tmp_path):
    assert build(cli, tmp_path, "rate", BY_HAND + '.claim("Eq. (1)", sp.exp(-limit * rate))').status == 0
    record = json.loads((tmp_path / "out" / "planted.json").read_text())
    assert record["checks"][0]["steps"] == ["checked: 30 digits at 8 points"] and record["proved"] is False
    assert record["checks"][0]["definition"] == {"digits": 50, "points": 24}
    assert record["checks"][0]["claims"] == [{"label": "Eq. (1)", "verdict": "agrees", "digits": 50, "points": 30}]


def test_a_fault_in_the_file_itself_is_bad_input_with_its_line(cli, tmp_path):
    run = build(cli, tmp_path, "rate", ".intgrate()")
    assert (run.status, "my.py, line 11: AttributeError" in run.err) == (2, True)


def test_a_proved_chain_says_so_everywhere(cli, tmp_path):
    assert "all proved" in build(cli, tmp_path, "rate", '.integrate().claim("Eq. (1)", sp.exp(-limit * rate))').out
    record = json.loads((tmp_path / "out" / "planted.json").read_text())
    assert record["proved"] and all(step.startswith("proved") for step in record["checks"][0]["steps"])
    assert record["checks"][0]["claims"] == [{"label": "Eq. (1)", "verdict": "proved"}]
    for suffix in ("py", "tex"):
        assert "Every step from the definitions" in (tmp_path / "out" / f"planted.{suffix}").read_text(encoding="utf-8")
    assert sr.derive(tmp_path / "my.py").proved and sr.verify(tmp_path / "my.py", samples=1).proved


def test_a_chain_with_a_move_by_hand_is_not_called_proved(cli, tmp_path):
    assert "0 proved" in build(cli, tmp_path, "rate", BY_HAND).out
    assert "Not proved" in (tmp_path / "out" / "planted.py").read_text(encoding="utf-8")
    assert not sr.derive(tmp_path / "my.py").proved and not sr.verify(tmp_path / "my.py", samples=1).proved


WINDOWS = {
    "narrow": "(rate * limit > 3) & (rate * limit < sp.Rational(3000001, 1000000))",
    "curved": "(rate * limit - 7) ** 2 < sp.Rational(1, 10**8)",
    "transcendental": "(sp.log(rate) > 5) & (sp.log(rate) < sp.Rational(501, 100))",
    "in two parameters": "(rate > 50) & (rate < 51) & (limit > sp.Rational(1, 90)) & (limit < sp.Rational(1, 89))",
    "without width": "sp.Eq(rate, 7 * limit)",
}


@pytest.mark.parametrize("window", WINDOWS)
def test_a_step_that_is_wrong_in_a_window_is_caught_though_the_next_undoes_it(cli, tmp_path, window):
    spoiled = f'.apply(lambda e: sp.Piecewise((2 * e, {WINDOWS[window]}), (e, True)), "Slip.")'
    run = build(cli, tmp_path, "rate", f'.integrate(){spoiled}.apply(lambda e: e.args[1][0], "Undo.")')
    assert (run.status, "step 2 of F is wrong" in run.err) == (1, True)


def test_non_negative_is_not_positive(cli, tmp_path):
    run = build(cli, tmp_path, "spread", ".integrate()")  # at rate = 0 the integral is 0, and the result 1
    assert (run.status, "is wrong at rate=0.0" in run.err) == (1, True)


def test_a_finite_sum_is_an_ordinary_result(tmp_path, monkeypatch):
    monkeypatch.setattr(measuring.Reference, "size", 100)

    @derivation()
    def two_of_three(d):
        p, k = d.parameter("p", between=(0.001, 0.999)), sp.Symbol("k", integer=True)
        d.function("f", d.define("F", sp.Sum(p**k / sp.factorial(k), (k, 2, 3))))

    assert sr.derive(two_of_three).module.f(0.5) == pytest.approx(1 / 8 + 1 / 48, rel=1e-14)


def test_a_found_formula_that_fails_its_check_is_owned_up_to(monkeypatch, caplog):
    monkeypatch.setattr(closing, "one_sided", lambda result: result * (1 + sp.Rational(1, 10**9)))
    derived = sr.derive(stress="Exponential(rate=a)", strength="Exponential(rate=b)")
    assert derived.method == "quadrature" and "a fault in symrel" in caplog.text


REFUSED = {
    **dict.fromkeys(("window", "window_wide", "window_then_proved", "middle_step"), "step 4 of F is wrong"),
    **dict.fromkeys(("abbrev_claim", "series_trunc_claim"), "the claim"),
    **{"series_trunc_step": "step 3 of F is wrong", "diverge_rule": "diverges", "abbrev_def": "no rule closes"},
}


@pytest.mark.parametrize("name", REFUSED)
def test_the_known_false_derivations_are_refused(reference, name):
    with pytest.raises(sr.CheckError, match=REFUSED[name]):
        sr.derive(reference.parent / "faults" / "derivations" / f"{name}.py")


def test_the_known_true_and_asymptotic_derivations_come_out_as_such(reference):
    folder = reference.parent / "faults" / "derivations"
    assert {path.stem for path in folder.glob("*.py")} >= {*REFUSED, "control", "swap_divergent"}
    control, asymptotic = (sr.derive(folder / f"{name}.py") for name in ("control", "swap_divergent"))
    assert control.proved and not asymptotic.proved
    assert "only asymptotic" in str(asymptotic) and "F ~ Σ" in str(asymptotic) and "F = Σ" not in str(asymptotic)
