"""The committed modules, against values and routes that do not come from the derivations."""

import ast
import json
import subprocess
import sys
from importlib import import_module
from inspect import signature

import mpmath as mp
import numpy as np
import pytest

import symrel as sr
from symrel._shipped import GENERATED
from symrel.generated import (
    exponential_fuzzy,
    exponential_normal,
    gamma_fuzzy_limit,
    line_segment,
    normal_fuzzy_limit,
    normal_fuzzy_limit_series,
    normal_normal,
)

MODULES = sorted(path.stem for path in GENERATED.glob("[a-z]*.py"))
INDEX = json.loads((GENERATED / "index.json").read_text())["modules"]


def record(name):
    return json.loads((GENERATED / f"{name}.json").read_text(encoding="utf-8"))


def close(value, rel=1e-12):
    return pytest.approx(float(value), rel=rel, abs=0)


def by_definition(mean, sd, safe, failed):
    with mp.workdps(40):
        return mp.quad(lambda t: mp.ncdf((mean - (safe + t * (mp.mpf(failed) - safe))) / sd), [0, 1])


@pytest.mark.parametrize("limits", [(260, 273), (260, 260 + 1e-9), (260, 260), (100, 300), (-300, -290)])
def test_the_fuzzy_limit(limits):
    assert normal_fuzzy_limit.failure(175.76, 33.33, *limits) == close(by_definition(175.76, 33.33, *limits))


@pytest.mark.parametrize("unit", [1, 1e-250, 1e250])
def test_the_far_tail_in_any_unit(unit):
    assert normal_fuzzy_limit.failure(*np.array([175.76, 33.33, 460, 480]) * unit) == close(1.41048100714827e-18)


def test_the_series_gives_table_1():
    sums = normal_fuzzy_limit_series.reliability(175.76, 33.33, 260, 273, [10, 15, 17, 19])
    assert sums.round(7).tolist() == [0.9893220, 0.9966042, 0.9965904, 0.9965896]


@pytest.mark.parametrize(("low", "high", "terms"), [(9, 9.4, 140), (-9.4, -9, 140), (-9.4, -9, 400), (9, 9.4, 60)])
def test_a_series_that_cancels_is_still_right(low, high, terms):
    with mp.workdps(120):
        a, b = mp.mpf(low), mp.mpf(high)
        parts = (
            (-1) ** i * (b ** (2 * i + 2) - a ** (2 * i + 2)) / ((2 * i + 1) * 2 ** (i + 1) * mp.factorial(i + 1))
            for i in range(terms)
        )
        exact = 0.5 + mp.fsum(parts) / mp.sqrt(2 * mp.pi) / (b - a)
    assert normal_fuzzy_limit_series.reliability(0, 1, low, high, terms) == close(exact)


def test_a_series_beyond_doubles_says_so():
    with pytest.raises(normal_fuzzy_limit_series.AccuracyError, match="terms=900"):
        normal_fuzzy_limit_series.reliability(0, 1, 60, 61, 900)


@pytest.mark.parametrize("k", [1e-12, 5, 1e12, 1e300])
def test_the_exponential_margin(k):
    with mp.workdps(400):
        first, second = mp.mpf(1e-9), mp.mpf(2)
        printed = second / (first + second) - first * second / ((first + k) * (first + second))
        assert (exponential_fuzzy.reliability(1e-9, 2, k), exponential_fuzzy.failure(1e-9, 2, k)) == (
            close(printed),
            close(1 - printed),
        )


def test_coefficients_far_from_the_origin():
    a, b = 10**9, 10**9 + 1
    exact = (2 * b**3 - 3 * b**2 * a + a**3) / 6, (b**3 - 3 * b * a**2 + 2 * a**3) / 6, (a + b) ** 2 / 8, 0.5
    assert line_segment.coefficients(a, b) == pytest.approx(
        exact, rel=1e-14
    )  # a fused multiply-add moves the last places


def test_log_failure_goes_below_the_range_of_doubles():
    assert normal_normal.log_failure(0, 3, 1000, 4) == close(mp.log(mp.ncdf(-200)))
    assert normal_fuzzy_limit.log_failure(0, 1, 100, 100) == close(mp.log(mp.ncdf(-100)))


def test_gradients_are_the_slopes_of_the_definition():
    point = {"mean": 175.76, "sd": 33.33, "safe": 260, "failed": 273}
    for name, slope in normal_fuzzy_limit.gradient(**point).items():
        with mp.workdps(40):
            ends = [by_definition(**point | {name: point[name] + side * mp.mpf(1e-9)}) for side in (-1, 1)]
            assert slope == close((ends[1] - ends[0]) / 2e-9, rel=1e-9)


def test_broadcasting_nan_and_bad_parameters():
    values = normal_fuzzy_limit.failure([[0], [np.nan]], np.float32(1), [1, 2, 3], 3)
    assert (values.shape, np.isnan(values).sum(axis=1).tolist()) == ((2, 3), [0, 3])
    assert isinstance(normal_fuzzy_limit.failure(0, 1, 2, 3), float)
    assert normal_fuzzy_limit.failure([], 1, 2, 3).shape == (0,)
    for arguments, name in (
        ((0, [1, 0], 2, 3), "sd"),
        ((0, 1, 3, 2), "failed"),
        ((np.inf, 1, 2, 3), "mean"),
        ((0, 1, "2", 3), "safe"),
    ):
        with pytest.raises(ValueError, match=f"^{name} must"):
            normal_fuzzy_limit.reliability(*arguments)
    with pytest.raises(ValueError, match="^terms must"):
        normal_fuzzy_limit_series.reliability(0, 1, 2, 3, 2.5)


def test_log_failure_finds_a_peak_beside_a_plateau():
    mean, sd, peak, left = -5.5, 1.2e-10, 1.3, 2.5e-9
    value = import_module("symrel.generated.normal_fuzzy_gaussian").log_failure(mean, sd, peak, left, 1e-4)
    assert value == pytest.approx(-((peak - mean) ** 2) / (left**2 + 2 * sd**2), rel=1e-12)  # Laplace's method


def test_a_product_that_underflows_on_the_way_is_not_trusted():
    point = (328.3627067072705, 0.28631354016831484, 6.752203479452173e138, 7.346598090291126e138)
    expected = sr.solve(stress=sr.Lognormal(*point[:2]), strength=sr.FuzzyLimit(*point[2:]), digits=20).reliability
    value = import_module("symrel.generated.lognormal_fuzzy_limit").reliability(*point)
    assert value == pytest.approx(float(expected), rel=8e-11, abs=0)  # the promise at this condition number


@pytest.mark.parametrize("name", MODULES)
def test_a_module_is_standalone_documented_and_measured(name):
    tree = ast.parse((GENERATED / f"{name}.py").read_text(encoding="utf-8"))
    imported = {
        getattr(node, "module", None) or node.names[0].name
        for node in ast.walk(tree)
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    assert imported <= {"typing", "numpy", "numpy.typing", "scipy"}
    assert all(f"\n{heading}" in ast.get_docstring(tree) for heading in ("Formula", "Domain", "Source", "Accuracy"))
    accuracy = record(name)["accuracy"]
    assert "by_quadrature_alone" not in record(name)
    assert name not in INDEX or accuracy.keys() == {"reliability", "failure", "log_failure", "gradient"}
    for function, found in accuracy.items():
        worst = found.get("nearest_to_promise", found["largest_error"])
        assert worst["relative_error"] <= worst["allowed"]
        assert function in ("log_failure", "gradient") or found["points"] >= 10_000


@pytest.mark.parametrize("name", INDEX)
def test_solve_picks_the_module_and_quadrature_agrees_with_it(name):
    from symrel.checking.sampling import Sampler
    from symrel.pipeline.sources import Source

    d = Source(name).derive()
    points = [Sampler(d, seed=1).draw(index, ordinary=index < 12, collapse=True) for index in range(16)]
    values = {key: np.array([point[symbol] for point in points]) for key, symbol in d.symbols.items()}
    sides = d.model.bind(values).sides
    chosen, integrated = sr.solve(**sides), sr.solve(**sides, method="quadrature")
    assert chosen.method == f"{INDEX[name]['method']} ({name})"
    assert list(signature(import_module(f"symrel.generated.{name}").failure).parameters) == list(values)
    for side in ("reliability", "failure"):
        gap = np.abs(getattr(chosen, side) - getattr(integrated, side))
        assert np.all(gap <= (chosen.error + integrated.error) * getattr(chosen, side) + 1e-300)
    assert np.median(integrated.error) < 1e-12


def test_a_module_works_when_copied_alone(tmp_path):
    (tmp_path / "limit.py").write_bytes((GENERATED / "normal_fuzzy_limit.py").read_bytes())
    code = "import sys, limit; print(limit.reliability(175.76, 33.33, 260, 273), 'symrel' in sys.modules)"
    value, loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert (float(value), loaded) == (close(0.99658960236943441), "False")


def test_a_sharp_step_of_little_weight_is_resolved():
    rate, mean, sd = 1.49756736552937e-07, 0.4985825162158988, 5.237211298050192e-12
    assert exponential_normal.reliability(rate, mean, sd) == close(-np.expm1(-rate * mean))


def test_a_gamma_tail_keeps_its_digits_where_scipy_does_not():
    with mp.workdps(40):
        shape, safe, failed = 101.69, 4.75, 53.95
        true = mp.quad(lambda x: mp.gammainc(shape, 0, x, regularized=True), mp.linspace(safe, failed, 30))
        assert gamma_fuzzy_limit.reliability(shape, 1, safe, failed) == close(true / (mp.mpf(failed) - safe))


@pytest.mark.parametrize(
    "path", sorted(set(GENERATED.glob("*.json")) - {GENERATED / "index.json"}), ids=lambda p: p.stem
)
def test_every_shipped_step_is_proved(path):
    found = record(path.stem)
    assert found["proved"]
    assert {step for check in found["checks"] for step in check["steps"]} <= {"proved symbolically"}
