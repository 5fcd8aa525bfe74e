"""Margins of many variables in doubles. Each true value comes from an argument of its own, in mpmath or SciPy."""

import json
import subprocess
import sys
from math import exp, log, pi, sqrt

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import symrel as sr

Z = "Normal(mean=0, sd=1)"
ROD = {
    "Sy": "Lognormal.from_moments(mean=355, sd=25)",
    "P": "GumbelMax.from_moments(mean=40000, sd=6000)",
    "d": "Normal(mean=20, sd=0.2)",
}
Phi = special.ndtr


def standard(count):
    return {f"x{k}": Z for k in range(1, count + 1)}


def over_a_normal(function, *points):
    return float(mp.quad(lambda z: mp.npdf(z) * function(z), sorted({*range(-14, 15, 2), *points})))


def holds(solution, failure, most=1e-8, known=1e-13):
    assert abs(solution.failure / failure - 1) <= solution.error + known, solution
    assert solution.error <= most, solution


def test_the_reference_limit_states_are_within_their_errors(reference):
    for case in json.loads((reference / "limit_states.json").read_text()):
        model = {key: case[key] for key in ("margin", "where", "criterion", "correlation") if key in case}
        digits = len(f"{case['failure']:.9e}".split("e")[0].rstrip("0")) - 1
        holds(sr.solve(**model), case["failure"], known=5 * 10.0**-digits)


TRUTHS = {
    "a plane far out": ("10*sqrt(10) - " + " - ".join(standard(10)), standard(10), lambda: Phi(-10)),
    "outside a sphere": ("120 - x1^2 - x2^2 - x3^2", standard(3), lambda: stats.chi2.sf(120, 3)),
    "inside a small sphere": ("x1^2 + x2^2 + x3^2 - 1e-8", standard(3), lambda: stats.chi2.cdf(1e-8, 3)),
    "a sphere off the origin": ("(x1 - 6)^2 + x2^2 + x3^2 - 1", standard(3), lambda: stats.ncx2.cdf(1, 3, 36)),
    "a product": (
        "40 - x1*x2",
        standard(2),
        lambda: float(mp.quad(lambda t: 1e18 * special.k0(float(t)), [40, 50, 90]) / pi / 1e18),
    ),
    "a ratio with a pole": ("30 - x1/x2", standard(2), lambda: stats.cauchy.sf(30)),
    "a wave": (
        "5 - x1 + sin(5*x2)",
        standard(2),
        lambda: over_a_normal(lambda z: mp.ncdf(-5 - mp.sin(5 * z)), *np.arange(-7, 7, 0.5)),
    ),
    "a quartic": (
        "3 - x2 + (4*x1)^4",
        standard(2),
        lambda: over_a_normal(lambda z: mp.ncdf(-3 - (4 * z) ** 4), -0.6, -0.3, 0.3, 0.6),
    ),
    "series with a shared load": (
        "min(6 + x1 - x4, 6 + x2 - x4, 6 + x3 - x4)",
        standard(4),
        lambda: over_a_normal(lambda z: -mp.expm1(3 * mp.log1p(-mp.ncdf(z - 6)))),
    ),
    "parallel with a shared load": (
        "max(6 + x1 - x4, 6 + x2 - x4, 6 + x3 - x4)",
        standard(4),
        lambda: over_a_normal(lambda z: mp.ncdf(z - 6) ** 3),
    ),
    "an order": (
        "min(Y - X, V - Y)",
        {"X": "Exponential(rate=1)", "Y": "Exponential(rate=2)", "V": "Exponential(rate=3)"},
        lambda: 1 - 1 / 6 * 2 / 5,
    ),
    "a corner of a cube": ("a + b + c - 1e-3", dict.fromkeys("abc", "Uniform(0, 1)"), lambda: 1e-9 / 6),
    "a product of uniforms": ("a*b - 1e-12", dict.fromkeys("ab", "Uniform(0, 1)"), lambda: 1e-12 * (1 - log(1e-12))),
    "betas near 0": ("a*b - 1e-9", dict.fromkeys("ab", "Beta(a=2, b=1)"), lambda: stats.gamma.sf(-2 * log(1e-9), 2)),
    "betas near 1": ("0.999 - a*b", dict.fromkeys("ab", "Beta(a=2, b=1)"), lambda: stats.gamma.cdf(-2 * log(0.999), 2)),
    "unlike exponentials": (
        "50 - a - b - c",
        {"a": "Exponential(rate=1)", "b": "Exponential(rate=2)", "c": "Exponential(rate=3)"},
        lambda: 3 * exp(-50) - 3 * exp(-100) + exp(-150),
    ),
    "a mixture": (
        "8 - a - x1",
        {"a": sr.Mixture([sr.Normal(0, 1), sr.Normal(2, 2)], [0.9, 0.1]), "x1": Z},
        lambda: 0.9 * Phi(-8 / sqrt(2)) + 0.1 * Phi(-6 / sqrt(5)),
    ),
    "a SciPy variable": (
        "100 - a - b",
        {"a": stats.cauchy(0, 1), "b": stats.cauchy(0, 2)},
        lambda: stats.cauchy.sf(100 / 3),
    ),
    "a clipped square": ("1 - max(x1, 0)^2", standard(1), lambda: Phi(-1)),
    "over a magnitude": ("2 - 1/abs(x1)", standard(1), lambda: 1 - 2 * Phi(-0.5)),
    "the sign of a tie": ("0.5 - sign(max(x1 - 1, 0))", standard(1), lambda: Phi(-1)),
    "parts that tie": (
        "max(x1, 0)*a - max(x2, 0)*b",
        standard(2) | dict.fromkeys("ab", "Weibull(shape=5, scale=1)"),
        lambda: 3 / 8,
    ),
    "the sign of a sum": ("sign(x1 + x2) + x3 + 2", standard(3), lambda: (Phi(-1) + Phi(-3)) / 2),
    "a logarithm of a magnitude": ("log(abs(min(x1, 2)^3) + 1) - 3", standard(1), lambda: Phi(np.cbrt(exp(3) - 1))),
    "a named expression": ("8 - y", {"y": "x1 + k*x2", "k": 2, **standard(2)}, lambda: Phi(-8 / sqrt(5))),
}


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("method", [None, "quadrature"])
def test_the_error_holds(name, method):
    margin, where, truth = TRUTHS[name]
    holds(sr.solve(margin=margin, where=where, method=method), truth(), known=1e-11)


@pytest.mark.parametrize("unit", [1e-30, 1e6, 1e30])
def test_the_unit_does_not_matter(unit):
    where = {
        "Sy": sr.Lognormal.from_moments(mean=355 * unit**2, sd=25 * unit**2),
        "P": sr.GumbelMax.from_moments(mean=40000, sd=6000),
        "d": sr.Normal(20 / unit, 0.2 / unit),
    }
    rod = sr.solve(margin="Sy - 4*P/(pi*d^2)", where=ROD)
    holds(sr.solve(margin="Sy - 4*P/(pi*d^2)", where=where), rod.failure, known=rod.error)


def test_a_product_is_not_the_root_of_its_square():
    # With u = x1 x2, whose density is K0(|u|)/pi, it fails where c < u - 1/u for u > 0, and c > u - 1/u for u < 0.
    def density(u):
        return special.k0(u) / pi * (Phi(u - 1 / u - 3) + Phi(u - 1 / u + 3))

    found = sr.solve(margin="1 - x1^2*x2^2 + c*x1*x2", where=standard(2) | {"c": "Normal(3, 1)"})
    holds(found, integrate.quad(density, 0, 40, points=[0.1, 0.3, 1, 3, 6], epsabs=0, epsrel=1e-13)[0])


@pytest.mark.parametrize(
    ("margin", "failure"),
    [
        ("2 - 1e-14 - a - b", 0.5e-28),
        ("1 - 1e-13 - a*b", 0.5e-26),
        ("1 - exp(-a - b) - 1e-20", 0.5e-40),
        ("log1p(a + b) - 1e-20", 0.5e-40),
    ],
)
def test_the_error_holds_within_rounding_of_an_end(margin, failure):
    holds(sr.solve(margin=margin, where=dict.fromkeys("ab", "Uniform(0, 1)")), failure, most=1)


@pytest.mark.parametrize("unit", [1e-200, 1e-160, 1e200])
def test_normal_variables_merge_where_their_variances_are_no_doubles(unit):
    where = {"R": sr.Normal(20 * unit, 3 * unit), "S": sr.Normal(5 * unit, 4 * unit)}
    holds(sr.solve(margin="R - S", where=where), Phi(-3))
    with pytest.raises(sr.InputError, match="another unit"):
        sr.solve(margin="R*S", where=where)


def test_many_entangled_variables_are_sampled_and_the_bound_holds():
    # The sum of products of neighbours is a quadratic form, so its tail follows from the eigenvalues.
    size, level = 9, 14
    weights = np.linalg.eigvalsh((np.eye(size, k=1) + np.eye(size, k=-1)) / 2)

    def inverted(t):
        s = mp.mpc(0.4, t)
        return (mp.exp(-s * level) / s / mp.fprod(mp.sqrt(1 - 2 * w * s) for w in weights)).real / mp.pi

    margin = f"{level} - " + " - ".join(f"x{k}*x{k + 1}" for k in range(1, size))
    found = sr.solve(margin=margin, where=standard(size))
    assert "statistical" in found.method
    holds(found, float(mp.quad(inverted, np.arange(0, 30, 0.5).tolist())), most=0.02)


def test_two_sides_are_the_simplest_margin():
    stress, strength = sr.GumbelMax(loc=50, scale=5), sr.FuzzyTriangular(90, 100, 120)
    sides = sr.solve(stress=stress, strength=strength, criterion="LinearCriterion(0, 5)")
    margin = sr.solve(margin="C - L", where={"L": stress, "C": strength}, criterion="LinearCriterion(0, 5)")
    assert (margin.failure, margin.method) == (sides.failure, sides.method)


def test_a_side_may_be_an_expression():
    found = sr.solve(stress="4*P/(pi*d^2)", strength=ROD["Sy"], where={name: ROD[name] for name in "Pd"})
    assert found.failure == pytest.approx(sr.solve(margin="Sy - 4*P/(pi*d^2)", where=ROD).failure, rel=1e-9)


def test_a_criterion_is_one_more_variable():
    found = sr.solve(margin="a*b", where=dict.fromkeys("ab", "Uniform(0, 1)"), criterion="LinearCriterion(0, 1)")
    holds(found, 3 / 4)


def test_a_correlation_is_that_of_the_variables():
    where = {"R": sr.Lognormal(mu=3, sigma=0.5), "S": sr.Lognormal(mu=0, sigma=0.8)}
    covariance = log(1 + 0.6 * sqrt((exp(0.25) - 1) * (exp(0.64) - 1)))
    failure = Phi(-3 / sqrt(0.25 + 0.64 - 2 * covariance))
    holds(sr.solve(margin="R - S", where=where, correlation={("R", "S"): 0.6}), failure)
    # Of uniform variables it is Spearman's, and both lie below their medians as two normal ones do.
    of_scores = 2 * np.sin(pi * 0.5 / 6)
    where = dict.fromkeys("ab", "Uniform(0, 1)")
    found = sr.solve(margin="max(a, b) - 0.5", where=where, correlation={("a", "b"): 0.5})
    holds(found, 1 / 4 + np.arcsin(of_scores) / (2 * pi))


def test_arrays_broadcast_and_keep_their_labels_and_masks():
    def failure(d):
        return sr.solve(margin="Sy - 4*P/(pi*d^2)", where=ROD | {"d": d}).failure

    assert failure(np.array([18.0, 20.0])).tolist() == [failure(18), failure(20)]
    with pytest.raises(sr.InputError, match="labels"):
        sr.solve(margin="a + b", where={"a": pd.Series([1, 2], ["x", "y"]), "b": pd.Series([1, 2], ["y", "x"])})
    assert failure(np.ma.array([18.0, 20.0], mask=[True, False])).mask.tolist() == [True, False]
    assert np.isnan(failure(np.array([np.nan, 20]))).tolist() == [True, False]


def test_the_design_point_and_the_shares_of_a_plane():
    found = sr.solve(margin="R - D - Q", where={"R": "Normal(100, 12)", "D": "Normal(20, 3)", "Q": "Normal(28, 4)"})
    assert found.form_index == pytest.approx(found.index) == 4
    assert found.shares == pytest.approx({"R": 144 / 169, "D": 9 / 169, "Q": 16 / 169})
    assert found.design_point == pytest.approx({"R": 100 - 4 * 144 / 13, "D": 20 + 4 * 9 / 13, "Q": 28 + 4 * 16 / 13})


def test_form_misses_the_second_design_point():
    found = sr.solve(margin="4 - abs(x1) + x2/1000", where=standard(2))
    assert found.form_index == pytest.approx(4, abs=1e-4)
    assert found.index == pytest.approx(-special.ndtri(2 * Phi(-4)), abs=1e-4)


def test_a_design_meets_its_target():
    where = {"Sy": sr.Lognormal(mu=5.8, sigma=0.06), "P": sr.Lognormal(mu=10.5, sigma=0.08)}
    found = sr.design(margin="Sy - 4*P/(pi*d^2)", where=where, index=3.8)
    assert found.value == pytest.approx(sqrt(4 / pi * exp(10.5 - 5.8 + 3.8 * 0.1)), rel=1e-10)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"margin": "__import__('os').getcwd()", "where": {}}, "cannot|unexpected|unknown|expected"),
        ({"margin": "x1 - y", "where": standard(1)}, "y"),
        ({"margin": "x1", "where": standard(2)}, "x2 is given in where but not used"),
        ({"margin": "x1", "where": [Z]}, "where must map"),
        ({"margin": "x1", "where": standard(1), "stress": 1}, "either a margin"),
        ({"margin": lambda x1: x1, "where": standard(1)}, "must be text"),
        ({"margin": "a", "where": {"a": "b", "b": "a + 1"}}, "by itself"),
        ({"margin": "a", "where": {"a": "Normal(x1, 1)", "x1": Z}}, "cannot be random"),
        ({"margin": "2 - sqrt(x1)", "where": standard(1)}, "no real value"),
        ({"margin": "+".join(standard(201)), "where": standard(201)}, "the limit is 200"),
        ({"margin": "x1" + "+x1" * 5000, "where": standard(1)}, "limit|longer|at most"),
        ({"margin": "x1 - x2", "where": standard(2), "correlation": {("x1", "x2"): 1.5}}, "between -1 and 1"),
        ({"margin": "x1 - x2", "where": standard(2), "correlation": {("x1", "x3"): 0.5}}, "x3 is not a random"),
        (
            {"margin": "a - b", "where": dict.fromkeys("ab", "Exponential(rate=1)"), "correlation": {("a", "b"): -0.9}},
            "a and b",
        ),
        (
            {
                "margin": "x1 + x2 + x3",
                "where": standard(3),
                "correlation": {("x1", "x2"): 0.9, ("x2", "x3"): 0.9, ("x1", "x3"): -0.9},
            },
            "x1.*x2.*x3",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(model, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.solve(**model)


def test_the_command_line_takes_a_margin(cli):
    where = ("--where", "R=Normal(80, 7)", "--where", "S=Normal(50, 5)", "--correlation", "R,S=0.4")
    found = json.loads(cli("solve", "--margin", "R - S", *where, "--json").out)
    assert found["failure"] == pytest.approx(Phi(-30 / sqrt(74 - 0.8 * 35)), rel=1e-12)
    refused = cli("solve", "--margin", "R - S", "--where", "R")
    assert refused.status == 2 and "NAME=VALUE" in refused.err


def test_a_margin_in_doubles_needs_no_sympy():
    code = (
        f"import sys, symrel; symrel.solve(margin='Sy - P/d^2', where={ROD}).shares; sys.exit('sympy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
