"""The kernel trusts what a special function says of itself, so each statement is compared with mpmath."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from operator import attrgetter

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symrel as sr
from symrel.checking.certified.balls import Uncertifiable, raw
from symrel.checking.certified.integration import enclose
from symrel.checking.evaluate import Evaluator
from symrel.documents.mathematics import Typesetter
from symrel.functions import symbolic as f
from symrel.model import double
from symrel.model import symbolic as namespace
from symrel.model.formula import FUNCTIONS
from symrel.model.text import parse_formula
from symrel.numerics.multiple import Undecided, fnan
from symrel.targets.fits import polynomial
from symrel.targets.numpy import runtime


def owen(h, a):
    return mp.npdf(h) * mp.quad(lambda t: mp.npdf(h * t) / (1 + t * t), [0, a])


def watson(a, b, c, half, twice):
    """Watson's sum, since mpmath's own 3F2 takes seconds at 1."""
    assert 2 * half == a + b + 1 and twice == 2 * c
    above = [0.5, c + 0.5, half, c + 1 - half]
    return mp.gammaprod(above, [(a + 1) / 2, (b + 1) / 2, c + (1 - a) / 2, c + (1 - b) / 2])


# An independent value, and points that include those at which `eval` has something to say.
CASES = {
    f.Phi: (mp.ncdf, ["-7.5", "0", "1.25"]),
    f.phi: (mp.npdf, ["-2.5", "0", "3"]),
    f.Mills: (lambda z: mp.ncdf(-z) / mp.npdf(z), ["0.5", "12"]),
    f.GammaDensity: (lambda k, u: u ** (k - 1) * mp.exp(-u) / mp.gamma(k), ["2.5 0.75"]),
    f.GammaP: (lambda k, u: mp.gammainc(k, 0, u, regularized=True), ["2.5 0.75", "1 3"]),
    f.GammaQ: (lambda k, u: mp.gammainc(k, u, regularized=True), ["2.5 9", "1 3"]),
    f.BetaDensity: (lambda a, b, u, v: u ** (a - 1) * v ** (b - 1) / mp.beta(a, b), ["2.5 0.5 0.25 0.75"]),
    f.BetaOdds: (lambda a, b, r: mp.betainc(a, b, 0, r / (1 + r), regularized=True), ["2.5 1.5 0.5", "0.5 3 4"]),
    f.OwenT: (owen, ["0.5 0.75", "-1.5 -3", "0 2"]),
    f.Ein: (lambda z: z * mp.hyp2f2(1, 1, 2, 2, -z), ["-3", "0.5"]),
    f.GeometricSum: (lambda n, q: (q**n - 1) / (q - 1), ["5 0.75"]),
    f.hypot: (mp.hypot, ["-3 0.5"]),
    f.UpperGamma: (mp.gammainc, ["2.5 3", "1 2", "0 0.5", "-2 1.5", "-1.25 40", "-400.5 0.25"]),
    f.Ei: (mp.ei, ["-30", "-0.5", "0.375", "50"]),
    f.BesselK: (mp.besselk, ["0.25 2", "-1.75 0.125", "0 60", "0.5 3", "-3.5 2"]),
    f.Hyp1F1: (mp.hyp1f1, ["0.5 2.5 -30", "-1.5 0.5 2", "3.5 1.25 -2", "2 2 1.5", "0 2 3"]),
    f.Hyp2F1: (mp.hyp2f1, ["1.25 0.5 2.5 -7", "-1.5 2.25 0.5 0.875", "2 0.75 2 0.5", "0 1 2 0.5"]),
    f.Hyp3F2: (watson, ["0.5 1.25 0.5 1.375 1", "-2.5 3.5 4 1 8"]),
}
POINTS = [pytest.param(kind, point, id=f"{kind.__name__}({point})") for kind in CASES for point in CASES[kind][1]]


@pytest.fixture(autouse=True)
def forty_digits():
    with mp.workdps(40):
        yield


def close(expected, tolerance=1e-30):
    return pytest.approx(expected, rel=tolerance, abs=0)


def independent(node):
    """The value of an expression of numbers, with no help from symrel."""
    if type(node) in CASES:
        return CASES[type(node)][0](*map(independent, node.args))
    if not node.has(f.Special):
        return mp.mpf(node.evalf(45))
    return mp.mpf(node.func(*(sp.Float(independent(part), 45) for part in node.args)).evalf(45))


def called(kind, text):
    """The call with symbols that know their signs, the point, and the true value there."""
    numbers = list(map(sp.Rational, text.split()))
    symbols = [sp.Symbol(f"x{k}", real=True, positive=bool(x > 0) or None) for k, x in enumerate(numbers)]
    return kind(*symbols), dict(zip(symbols, numbers, strict=True)), CASES[kind][0](*map(mp.mpf, text.split()))


def exact(point):
    return {symbol: Fraction(value.p, value.q) for symbol, value in point.items()}


def test_every_function_has_cases():
    assert set(CASES) == set(f.SPECIALS) - {f.Special}


@pytest.mark.parametrize(("kind", "text"), POINTS)
def test_what_the_kernel_trusts(kind, text):
    call, point, true = called(kind, text)
    at_point = kind(*point.values(), evaluate=False)
    assert independent(kind(*point.values())) == close(true)
    assert all(argument > 0 for argument in at_point.positive_arguments)
    assert true > 0 or not (call.is_positive or at_point.is_positive)
    assert 0 < true < 1 or not kind.is_probability
    for same in filter(None, (call.written_out(), *call.twins())):
        value = same.xreplace(point)
        if value.has(sp.zoo, sp.nan):  # the upward recurrence divides by the order
            assert (kind, at_point.args[0]) == (f.UpperGamma, 0)
            continue
        assert (mp.mpf(value.evalf(40)) if kind is f.Hyp3F2 else independent(value)) == close(true, 1e-25)
    for place, partial in enumerate(call.partials(*call.args)):
        if partial is not None:
            symbol, step = call.args[place], sp.Rational(1, 10**12)
            ends = [independent(call.xreplace(point | {symbol: point[symbol] + side * step})) for side in (1, -1)]
            slope = (ends[0] - ends[1]) * 10**12 / 2
            assert abs(independent(partial.xreplace(point)) - slope) <= 1e-15 * (abs(slope) + abs(true))


@pytest.mark.parametrize(("kind", "text"), POINTS)
def test_its_values(kind, text):
    call, point, true = called(kind, text)
    assert mp.mpf(Evaluator(call)(exact(point), 35)) == close(true)
    assert mp.mpf(kind(*point.values()).evalf(35)) == close(true)
    if kind.ball is None and call.written_out() is None:
        with pytest.raises(Uncertifiable, match=kind.__name__):
            enclose(call, exact(point), 110)
    else:
        assert mp.mpf(raw(enclose(call, exact(point), 110).mid())) == close(true)


def test_limits_that_eval_states():
    s = sp.Symbol("s", positive=True)
    assert [f.UpperGamma(-s, sp.oo), f.UpperGamma(s, 0), f.BesselK(s, sp.oo), f.Ei(-sp.oo)] == [0, sp.gamma(s), 0, 0]
    assert f.BesselK(-s, 2) == f.BesselK(s, 2) and f.Hyp2F1(s, 2, 3, -1) == f.Hyp2F1(2, s, 3, -1)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        (f.UpperGamma, "-1 -1"),
        (f.BesselK, "1 -1"),
        (f.Hyp1F1, "1 -2 1"),
        (f.Hyp2F1, "1 1 3 2"),
        (f.Hyp3F2, "1 1 1 1 2"),
    ],
)
def test_outside_its_domain_a_function_is_nan(kind, text):
    assert kind.raw(*(mp.mpf(word)._mpf_ for word in text.split()), 100) == fnan


@pytest.mark.parametrize(
    ("kind", "text"),
    [(f.BesselK, "1e30 1e30"), (f.Hyp1F1, "1e9 2 -1e9"), (f.Hyp2F1, "1e8 1e8 2 -1"), (f.Hyp3F2, "1e9 1 1 1e9 9")],
)
def test_extreme_arguments_are_undecided(kind, text):
    with pytest.raises(Undecided):
        kind.raw(*(mp.mpf(word)._mpf_ for word in text.split()), 100)


def test_a_tiny_parameter_does_not_end_a_series_early():
    a = mp.mpf(2) ** -200
    value = f.Hyp1F1.raw(a._mpf_, mp.mpf(1)._mpf_, mp.mpf(150)._mpf_, 120)
    assert mp.mpf(value) == close(1 + a * (mp.ei(150) - mp.log(150) - mp.euler))


def test_threads_keep_their_own_precision():
    def value(bits):
        return f.BesselK.raw(mp.mpf(0.25)._mpf_, mp.mpf(2)._mpf_, bits)

    precisions, before = [30, 400] * 8, mp.mp.prec
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(value, precisions)) == list(map(value, precisions))
    assert mp.mp.prec == before


TEXTS = {
    "uppergamma(2.5, x)": lambda x: mp.gammainc(2.5, x),
    "uppergamma(-1.5, x)": lambda x: mp.gammainc(-1.5, x),
    "lowergamma(2.5, x)": lambda x: mp.gammainc(2.5, 0, x),
    "Ei(-x)": lambda x: mp.ei(-x),
    "expint(2.5, x)": lambda x: mp.expint(2.5, x),
    "besselk(0.25, x)": lambda x: mp.besselk(0.25, x),
    "hyp1f1(0.5, 2.5, x)": lambda x: mp.hyp1f1(0.5, 2.5, x),
    "hyp2f1(0.5, 1.25, 3, x)": lambda x: mp.hyp2f1(0.5, 1.25, 3, x),
    "x*hyp3f2(0.5, 1.25, 0.5, 1.375, 1, 1)": lambda x: x * watson(*map(mp.mpf, (0.5, 1.25, 0.5, 1.375, 1))),
    "x*beta(2.5, 0.5)": lambda x: x * mp.beta(2.5, 0.5),
}


@pytest.mark.parametrize("text", TEXTS)
def test_model_text(text):
    formula, true = parse_formula(text), TEXTS[text](mp.mpf(0.75))
    assert independent(formula.evaluate(namespace, {"x": sp.Rational(3, 4)})) == close(true)
    assert formula.evaluate(double, {"x": np.array([0.75])})[0] == close(float(true), 1e-13)
    assert formula.derivative("x").evaluate(double, {"x": 0.75}) == close(float(mp.diff(TEXTS[text], 0.75)), 1e-13)


def test_the_parser_knows_every_spelling():
    assert {name for name, (kind, _) in FUNCTIONS.items() if kind == "named"} == set(f.SPELLINGS) - {"erf", "erfc"}


def test_a_density_may_use_them():
    stress = sr.CustomDistribution(pdf="2*besselk(0, 2*sqrt(x))", low=0)  # a product of exponentials
    assert sr.solve(stress=stress, strength=4).failure == close(float(4 * mp.besselk(1, 4)), 1e-11)


def test_sympys_own_functions_are_translated():
    a, z = sp.symbols("a z", positive=True)
    pairs = {
        sp.uppergamma(a, z): sp.gamma(a) * f.GammaQ(a, z),
        sp.uppergamma(-a, z): f.UpperGamma(-a, z),
        sp.expint(a + 1, z): z**a * f.UpperGamma(-a, z),
        sp.Ei(z) + sp.besselk(a, z): f.Ei(z) + f.BesselK(a, z),
        sp.hyper([a], [3], z) * sp.hyper([a, 1], [3], -z): f.Hyp1F1(a, 3, z) * f.Hyp2F1(a, 1, 3, -z),
        sp.hyper([1, 2, a], [5, z], 1): f.Hyp3F2(1, 2, a, 5, z),
        sp.beta(a, z): sp.gamma(a) * sp.gamma(z) / sp.gamma(a + z),
    }
    assert list(map(namespace.in_field_notation, pairs)) == list(pairs.values())


def test_notation():
    a, z = sp.symbols("a z", positive=True)
    write = Typesetter(lambda node: None)
    assert write(f.Hyp2F1(1, a, 3, -z)).text == "₂F₁(1, a; 3; −z)"
    assert write(f.BesselK(a, z)).tex.startswith("K_{a}")


@pytest.mark.parametrize(("kind", "text"), [point for point in POINTS if point.values[0].code])
def test_its_numpy_spelling(kind, text, monkeypatch):
    monkeypatch.setattr(runtime, "_MILLS", polynomial("mills"))
    function = attrgetter(kind.code.numpy)(runtime)
    with np.errstate(all="ignore"):
        value = function(*(np.array([float(word)]) for word in text.split()))
    assert value[0] == close(float(called(kind, text)[2]), 1e-12)
