"""One use of each dependency. .ci/run names this file in its environment of lowest versions, with gmpy2."""

import runpy

import mpmath as mp
import numpy as np
import openpyxl
import pytest

import symrel as sr

FAR = {"stress": "Normal(175.76, 33.33)", "strength": "FuzzyLimit(460, 480)"}
FAILURE = pytest.approx(1.4104810071482751e-18, rel=1e-12, abs=0)


def test_mpmath_has_gmpy2s_integers():
    assert mp.libmp.BACKEND == "gmpy"


@pytest.mark.parametrize("method", ["closed form", "quadrature"])
def test_solve_in_doubles_to_digits_and_certified(method):
    assert sr.solve(**FAR, method=method).failure == FAILURE
    solution = sr.solve(**FAR, method=method, digits=40, certify=True)
    assert solution.certified and mp.nstr(solution.failure, 20) == "1.4104810071482751285e-18"


def test_kinks_and_irrational_parameters():
    kinked = sr.solve(stress=0, strength="Uniform(0, 2)", criterion="min(1, x + x^2)", digits=30, certify=True)
    rooted = sr.solve(stress="Normal(0, sqrt(2))", strength="Normal(3, sqrt(7))", digits=30)
    with mp.workdps(40):
        assert kinked.certified and abs(kinked.failure - (5 * mp.sqrt(5) - 7) / 24) < 1e-30
        assert abs(rooted.failure - mp.ncdf(-1)) < 1e-30


def test_verify_with_a_report(cli, tmp_path):
    settings = ("--digits", 30, "--samples", 2, "--jobs", 1, "--certify", "--report", tmp_path / "run.json")
    run = cli("verify", "normal_fuzzy_cut", *settings)
    assert run.status == 0 and "certified" in run.out, run.out + run.err
    assert "normal_fuzzy_cut" in (tmp_path / "run.json").read_text(encoding="utf-8")


def test_compiled_casts_its_scalars(program, monkeypatch, tmp_path):
    program("cc")
    monkeypatch.setenv("SYMREL_CACHE", str(tmp_path))
    module = sr.compiled("normal_fuzzy_limit")
    assert module.failure(175.76, 33.33, 460, 480) == FAILURE
    assert list(module.failure(np.full(3, 175.76), 33.33, np.float32(460), 480)) == [FAILURE] * 3


def test_a_build(cli, tmp_path):
    run = cli("build", "normal_fuzzy_limit", "--out", tmp_path, "--jobs", 1)
    assert run.status == 0, run.err
    assert runpy.run_path(str(tmp_path / "normal_fuzzy_limit.py"))["failure"](175.76, 33.33, 460, 480) == FAILURE


@pytest.mark.filterwarnings("ignore::DeprecationWarning:matplotlib")
def test_a_report_with_mathematics_and_a_picture(tmp_path):
    sr.solve(**FAR).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<math" in page and ("<svg" in page or "<img" in page)


def test_a_table_from_a_legacy_encoding_to_a_workbook(cli, tmp_path):
    source, out = tmp_path / "parts.csv", tmp_path / "parts.xlsx"
    source.write_text("Bauteil;load\n" + "Stütze für größere Träger;175,76\n" * 5, encoding="cp1252")
    run = cli("table", source, "--stress", "Normal(load, 33.33)", "--strength", FAR["strength"], "--out", out)
    assert run.status == 0, run.err
    header, row, *_ = openpyxl.load_workbook(out).active.values
    assert row[header.index("failure")] == FAILURE
