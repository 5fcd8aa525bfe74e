"""The checks can fail: each fault is planted in a user's file, is caught, and nothing is emitted."""

import json

import pytest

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
    "a missing assumption that a rule needs": ("real", ".integrate()", "missing assumption"),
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
        "result for F is wrong",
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
    assert record["checks"][0]["steps"] == ["30 digits at 2 points"]
    assert record["checks"][0]["definition"] == {"digits": 50, "points": 24}
    assert record["checks"][0]["claims"] == [{"label": "Eq. (1)", "verdict": "proved"}]


def test_a_fault_in_the_file_itself_is_bad_input_with_its_line(cli, tmp_path):
    run = build(cli, tmp_path, "rate", ".intgrate()")
    assert (run.status, "my.py, line 11: AttributeError" in run.err) == (2, True)
