"""True steps are proved, and steps that are false anywhere, or whose side conditions fail, are not."""

import subprocess
import sys
from random import Random

import mpmath
import pytest
import sympy as sp
from sympy import Abs, Integral, Max, Min, Piecewise, Rational, Sum, exp, factorial, gamma, log, oo, sign, sqrt

from symrel import CheckError
from symrel.functions.symbolic import BetaOdds, Ein, GammaDensity, GammaP, GammaQ, OwenT, Phi, Root, hypot, phi
from symrel.moves.draft import Draft
from symrel.proof import lemmas
from symrel.proof.kernel import Kernel
from symrel.record import steps
from symrel.record.binding import integral, replaced
from symrel.record.steps import INDEX as i
from symrel.record.steps import ByParts, Chain, Primitive, Step, Substitution

D = Draft("facts")
a, b = D.declare("a", "positive"), D.declare("b", "positive")
m, w = D.declare("m", "real"), D.declare("w", "spread")
c = D.declare("c", "real", at_least=m)
x, y, u = sp.symbols("x y u", real=True)
j, k = sp.symbols("j k", integer=True)


def proved(first, second, *certificate):
    step = Step(sp.S(second), "", certificate)
    return Kernel(D).proves(Chain(sp.Symbol("R"), sp.S(first), steps=(step,)))


def by(kind, old, new, *rest):
    return proved(old, new, kind(old, sp.S(new), *map(sp.S, rest)))


TRUE = [
    (exp(a / (a + b)) * exp(b / (a + b)), sp.E),
    ((a / b) ** m * (a * b) ** c, a ** (m + c) * b ** (c - m)),
    (exp(Rational(37, 100)) * exp(a + Rational(6, 5)), exp(a) * exp(Rational(157, 100))),
    (sqrt(1 + a**2 / b**2), sqrt(a**2 + b**2) / b),
    (log(a**2 + 2 * a * b + b**2) - log(12), 2 * log((a + b) / 2) - log(3)),
    (Max(a, b) + Min(a, b), a + b),
    (Abs(c - m), c - m),
    (Max(sqrt(a**2 + b**2), a), sqrt(a**2 + b**2)),
    (Max(log(1 + a), 0) + Min(Phi(m), 1), log(1 + a) + Phi(m)),
    (Abs(Phi(m + a) + Phi(-m) - 1), Phi(m + a) - Phi(m)),
    (Max(GammaQ(a, b), GammaQ(a, 2 * b)), GammaQ(a, b)),
    (Phi(m - a) + Phi(a - m) + GammaP(a, b) + GammaQ(a, b), 2),
    (BetaOdds(a, b, 2) + BetaOdds(b, a, Rational(1, 2)), 1),
    (gamma(a + 2) / gamma(a), a * (a + 1)),
    (Integral(Abs(x), (x, -a, b)), Integral(u, (u, 0, b)) - Integral(y, (y, -a, 0))),
    (Integral(phi(x), (x, -oo, m)), Integral(phi(x), (x, -oo, 0)) + Integral(phi(x), (x, 0, m))),
    (Sum(a**i, (i, 0, 2)), 1 + a + a**2),
    (Sum(a**i / factorial(i), (i, 1, oo)), a * Sum(a**i / factorial(i + 1), (i, 0, oo))),
]
FALSE = [
    (Piecewise((2, (a > 3 * b) & (a < Rational(3000001, 1000000) * b)), (1, True)), 1),
    (Piecewise((2, sp.Eq(a, 7 * b)), (1, True)), 1),
    (sign(w), 1),
    (sign(hypot(m, c)), 1),
    (Abs(GammaDensity(2, m)), GammaDensity(2, m)),
    (sign(c - m), 1),
    (sign(Max(0, a - b)), 1),
    (sqrt(m**2 - 2 * m + 1), m - 1),
    (log(m**2), 2 * log(m)),
    ((m**2) ** a, m ** (2 * a)),
    (Abs(a - exp(b)), exp(b) - a),
    (Max(Phi(m), Rational(1, 2)), Phi(m)),
    (Max(Phi(a), Phi(b)), Phi(a)),
    (Max(GammaQ(a, b), GammaQ(a, 2 * b)), GammaQ(a, 2 * b)),
    (Max(GammaP(a, b), GammaP(b, 2 * b)), GammaP(b, 2 * b)),
    (Integral((1 - exp(-x)) / x, (x, 0, 1)), Integral(1 / x, (x, 0, 1)) - Integral(exp(-x) / x, (x, 0, 1))),
    (Integral(x, (x, 0, a)), Integral(x, (x, 0, b))),
    (Integral(Abs(x), (x, m, c)), Integral(x, (x, m, c))),
    (Integral(x * y, (x, 0, y), (y, 0, 1)), Integral(x * y, (y, 0, x), (x, 0, 2))),
    (Sum(a**i / factorial(i), (i, 0, oo)), Sum(a**i / factorial(i), (i, 0, 1))),
    (Sum(a**i / factorial(i), (i, 0, oo)), Sum(a**i / factorial(i), (i, 1, oo))),
    (Sum(sign(i) / factorial(i), (i, 0, oo)), Sum(1 / factorial(i), (i, 0, oo))),
    (Sum((-a) ** i / factorial(i), (i, 0, oo)), Sum(a**i / factorial(i), (i, 0, oo))),
    tuple(Sum(b * Sum(a**n / factorial(j), (j, 0, oo)) / factorial(i) ** 2, (i, 0, oo)) for n in (i, j)),
    (steps.COUNT, sp.Symbol("n", integer=True, positive=True, assumed=True)),
    (sp.Dummy("d", real=True), sp.Dummy("d", real=True)),
    (Integral(sp.Symbol("__y0", real=True), (x, 0, 1)), Integral(x, (x, 0, 1))),
    (sp.Add(*(n * Integral(exp(sp.sin(x)), (x, 0, oo)) for n in (a + 1, -a, -1))), 0),
    (sign(exp(m) - 1 - m), 1),
]


@pytest.mark.parametrize(("first", "second"), TRUE, ids=str)
def test_algebra_is_proved(first, second):
    assert proved(first, second) and not proved(first, second + Rational(1, 10**30))


@pytest.mark.parametrize(("first", "second"), FALSE, ids=str)
def test_what_is_false_anywhere_is_not_proved(first, second):
    assert not proved(first, second) and not proved(second, first)


@pytest.mark.parametrize(
    ("start", "old", "new"),
    [
        (Piecewise((1, m > 0), (0, True)), m, a),
        (Sum(a**j, (j, 0, Abs(k))), Abs(k), k),
        (Sum(Abs(j), (j, 0, k)), Abs(j), j),
        (Sum((-1) ** j * (-1) ** (j + 2 * k), (j, sp.S.Half, oo)), (-1) ** j * (-1) ** (j + 2 * k), sp.S.One),
        (Sum(k, (j, 0, oo)), j, k),
        (Integral(y, (x, 0, 1)), x, y),
        (Root(Max(m, c) - 1, sp.Tuple(m, -2, 0)), Max(m, c), c),
        (sp.Subs(Max(m, c), m, c + 1), Max(m, c), c),
        (sp.Derivative(Max(m, c), m), Max(m, c), c),
    ],
    ids=str,
)
def test_a_rewrite_is_verified_wherever_it_is_made(start, old, new):
    assert not proved(start, replaced(start, {old: new}), steps.Rewrite(old, new))


def test_what_is_not_understood_is_not_proved():
    deep, area = m, Integral(x, (x, 0, 1))
    for _ in range(3000):
        deep = sp.atan(deep, evaluate=False)
    for odd in (sp.nan, sp.I * a, sp.AccumBounds(0, 1)):
        assert not proved(odd, odd)
    for odd in (deep, (a + 1) ** 10**6, Integral(Abs(2 * x**10**6 - 1), (x, 0, 1))):
        assert not proved(odd, 1)
    assert Kernel(D).signs(deep) == {-1, 0, 1}
    for cited in (("none", ()), ("owen", (a,)), ("gauss", (sp.I, a, a, a))):
        assert not proved(area, 1, steps.ByLemmas(area, sp.S.One, (steps.Instance(*cited),)))
    assert not by(Substitution, area, 1, u**2, u**2, 0, 1)
    assert not by(steps.LimitTaken, sp.Limit(Ein(x), x, oo), 1)


def test_a_symbol_may_declare_only_what_the_kernel_checks():
    odd = sp.Symbol("odd", odd=True)
    zero = (odd + 1) ** 2 - odd**2 - 2 * odd - 1
    old, new = (Sum(sp.cos(sp.pi * own) / 2**odd, (odd, 0, oo)) for own in (odd + zero * a, odd))
    assert not proved(old, new, steps.Rewrite(odd + zero * a, odd))


def test_an_infinite_limit_is_a_value_and_excuses_no_case():
    assert by(steps.LimitTaken, sp.Limit((a * x + 1) ** 2 / x, x, oo), oo)
    assert not by(steps.LimitTaken, sp.Limit((m * x + 1) ** 2 / x, x, oo), oo)


def test_a_primitive_needs_its_limits_and_no_pole():
    assert by(Primitive, Integral(x ** (a - 1), (x, 0, 1)), 1 / a, x**a / a)
    assert by(Primitive, Integral(log(x), (x, 0, 1)), -1, x * log(x) - x)
    assert by(Primitive, Integral(x * exp(-a * x), (x, 0, oo)), 1 / a**2, -(1 + a * x) * exp(-a * x) / a**2)
    assert not by(Primitive, Integral(x ** (m - 1), (x, 0, 1)), 1 / m, x**m / m)
    assert not by(Primitive, Integral(x**-2, (x, -a, b)), -1 / b - 1 / a, -1 / x)
    assert not by(Primitive, Integral(w * exp(-w * x), (x, 0, oo)), 1, -exp(-w * x))
    assert not by(Primitive, Integral(sp.cos(x), (x, 0, oo)), 0, sp.sin(x))


def test_the_jump_of_a_primitive_is_no_area():
    old, jumping = Integral(-1 / (1 + x**2), (x, -1, 1)), sp.atan(1 / x)
    assert by(Primitive, old, -sp.pi / 2, jumping) and not by(Primitive, old, sp.pi / 2, jumping)


def test_by_parts_keeps_its_boundary_term():
    old, rest = Integral(x * phi(x), (x, m, oo)), Integral(Phi(-x), (x, m, oo))
    assert by(ByParts, old, m * Phi(-m) + rest, x, -Phi(-x)) and not by(ByParts, old, rest, x, -Phi(-x))


def test_a_substitution_must_be_monotone_and_reach_the_ends():
    old = Integral(sqrt(x), (x, 0, 4))
    assert by(Substitution, old, Integral(2 * u**2, (u, 0, 2)), u, u**2, 0, 2)
    assert not by(Substitution, old, Integral(2 * u**2, (u, 0, -2)), u, u**2, 0, -2)
    assert not by(Substitution, old, Integral(2 * u**2, (u, 0, 4)), u, u**2, 0, 4)
    assert not by(Substitution, Integral(exp(x), (x, -1, 1)), Integral(-exp(1 / u) / u**2, (u, -1, 1)), u, 1 / u, -1, 1)
    assert not by(Substitution, Integral(m * x, (x, 0, 1)), Integral(m**2, (m, 0, 1)), m, m, 0, 1)


def test_a_variable_cannot_bring_a_sign_that_its_range_lacks():
    p = sp.Symbol("p", positive=True)
    assert not by(Substitution, Integral(Abs(x), (x, -1, 1)), Integral(p, (p, -1, 1)), p, p, -1, 1)


def test_integrals_are_swapped_only_under_one_sign():
    assert by(steps.Swap, Integral(x * y, (x, 0, y), (y, 0, a)), Integral(x * y, (y, x, a), (x, 0, a)))
    assert not by(steps.Swap, Integral(x * y, (x, 0, y), (y, 0, a)), Integral(x * y, (y, 0, x), (x, 0, a)))
    odd = (x - y) / (x + y) ** 3  # 1/2 one way round, and -1/2 the other
    assert not by(steps.Swap, Integral(odd, (x, 0, 1), (y, 0, 1)), Integral(odd, (y, 0, 1), (x, 0, 1)))


def test_cases_stay_inside_the_integral_that_they_belong_to():
    inner = integral(Piecewise((1, x < y), (0, True)), x, 0, 1)
    assert proved(integral(y * inner, y, 0, 1), Integral(y * Integral(1, (x, 0, y)), (y, 0, 1)))


@pytest.mark.parametrize(("power", "converges"), [(Rational(1, 2), True), (1, False), (2, False), (b, False)])
def test_a_series_under_an_endless_integral_must_be_dominated(power, converges):
    t = sp.Symbol("t", positive=True)
    series = Sum(Integral(exp(-t) * (-a * t**power) ** i / factorial(i), (t, 0, oo)), (i, 0, oo))
    assert by(steps.Taylor, Integral(exp(-t - a * t**power), (t, 0, oo)), series, -a * t**power) == converges


def test_a_series_is_integrated_term_by_term_only_if_its_ratio_dies():
    def swapped(term, high, ratio):
        old = Integral(Sum(term, (i, 0, oo)), (x, 0, high))
        return by(steps.Termwise, old, Sum(Integral(term, (x, 0, high)), (i, 0, oo)), ratio)

    assert swapped((-x) ** i / factorial(i), a, -x / (i + 1))
    assert not swapped((-x) ** i / factorial(i), oo, -x / (i + 1))
    assert not swapped((-x) ** i, a, -x) and not swapped((-x) ** i, a, -x / (i + 1))


def test_an_earlier_result_is_used_only_where_it_holds_and_if_it_is_proved():
    old = Integral(exp(-a * x), (x, 0, oo))
    good = Chain(sp.Symbol("G"), old, steps=(Step(1 / a, "", (Primitive(old, 1 / a, -exp(-a * x) / a),)),))

    def used(chain, value):
        target = old.subs(a, value)
        return proved(target, 1 / value, steps.Earlier(target, 1 / value, chain, ((a, value),)))

    assert used(good, a + b) and not used(good, m)
    assert not used(Chain(good.symbol, old, steps=(Step(1 / a, ""),)), a + b)


def recalled(formulas, old, new, *values):
    chain = Chain(sp.Symbol("G"), formulas[0], steps=tuple(Step(sp.S(own), "") for own in formulas[1:]))
    return proved(old, new, steps.Earlier(sp.S(old), sp.S(new), chain, sp.sympify(values)))


def test_an_earlier_result_is_not_used_on_the_thin_set_that_its_proof_leaves_out():
    formulas = Piecewise((2, sp.Eq(a, b)), (1, True)), (a**2 - b**2) / (a - b) / (a + b), 1
    assert recalled(formulas, 1, 1, (a, b + 1)) and not recalled(formulas, 2, 1, (a, b))


def test_an_earlier_result_takes_values_for_symbols_only_and_within_their_signs():
    formulas, p = (sqrt(a**2 + 2 * a + 1), a + 1), sp.Symbol("p", positive=True)
    assert recalled(formulas, 3, 3, (a, p), (p, 2)) and not recalled(formulas, 1, -1, (a, p), (p, -2))
    assert not recalled(formulas, formulas[0], 7, (a + 1, 7))


def test_a_lemma_needs_its_instance_and_its_conditions():
    def instance(rate, power):
        old = Integral(x**power * exp(-rate * x) * GammaP(b, rate * x), (x, 0, oo))
        cited = steps.Instance("gamma_below", (a, rate, b, sp.S.One))
        return proved(old, value := lemmas.stated(cited).value, steps.ByLemmas(old, value, (cited,)))

    assert instance(b, a - 1) and not instance(b, a) and not instance(m, a - 1)


def test_an_argument_cannot_hold_the_variable_of_a_lemma():
    old = Integral(sp.atan(2 * x) / (1 + x**2), (x, -oo, oo))
    cited = steps.Instance("cauchy_difference", (lemmas.X, sp.S.One))
    value = lemmas.stated(cited).value
    assert not proved(old, value, steps.ByLemmas(old, value, (cited,)))


def test_a_claim_is_proved_only_of_a_proved_result():
    old = Integral(exp(-a * x), (x, 0, oo))
    for certificate in ((Primitive(old, 1 / a, -exp(-a * x) / a),), ()):
        chain = Chain(sp.Symbol("G"), old, steps=(Step(1 / a, "", certificate),))
        assert Kernel(D).proves_claim(chain, b / (a * b + a**2) + 1 / (a + b)) == bool(certificate)


@pytest.mark.parametrize(
    "divergent",
    [
        Integral(x**-2, (x, -a, b)),
        Integral(exp(-w * x), (x, 0, oo)),
        Integral(x**-a, (x, 1, oo)) + 1,
        Integral(a, (x, 0, oo)),
    ]
    + [Integral(1 / (x * log(x)), (x, 2, oo)), Integral(exp(x**2 / 4) * Phi(-a * x), (x, 0, oo))],
    ids=str,
)
def test_a_divergent_integral_is_refused_by_name(divergent):
    with pytest.raises(CheckError, match="the integral Integral.* diverges"):
        Kernel(D).refuse_divergence(Chain(sp.Symbol("R"), divergent))


def test_signs_are_exact():
    found = [Kernel(D).signs(own) for own in (a + w, w, c - m, Max(0, a - b), a - b, -exp(m), sp.sin(a))]
    assert found == [{1}, {0, 1}, {0, 1}, {0, 1}, {-1, 0, 1}, {-1}, {-1, 0, 1}]


def _owen(h, slope):
    return mpmath.quad(lambda t: mpmath.exp(-h * h * (1 + t * t) / 2) / (1 + t * t), [0, slope]) / (2 * mpmath.pi)


INDEPENDENT = {
    **{"Phi": mpmath.ncdf, "phi": mpmath.npdf, OwenT.__name__: _owen},
    **{"BesselK": mpmath.besselk, "Hyp1F1": mpmath.hyp1f1, "Hyp2F1": mpmath.hyp2f1},
    "Hyp3F2": lambda *parameters: mpmath.hyp3f2(*parameters, 1),
    "GammaP": lambda k, t: mpmath.gammainc(k, 0, t, regularized=True),
    "GammaQ": lambda k, t: mpmath.gammainc(k, t, mpmath.inf, regularized=True),
    "BetaOdds": lambda p, q, odds: mpmath.betainc(p, q, 0, odds / (1 + odds), regularized=True),
}


@pytest.mark.parametrize("name", lemmas.LEMMAS)
def test_each_lemma_against_a_numerical_integral(name):
    zeros = [(0, 6, 7), (5, 0, 7), (0, 0, -7)] * (name == "owen_any_line")
    for numbers in ((13, 7, 22, 4), (-9, 6, -15, 3), (25, -12, 8, 9), (-4, -30, -2, 1), (31, 14, 15, 26), *zeros):
        arguments = [Rational(n, 10) for n in numbers[: lemmas.LEMMAS[name].__code__.co_argcount]]
        if name.startswith(("gamma", "beta", "kummer", "bessel", "gauss")):
            arguments = [abs(own) + 1 for own in arguments[:-1]] + [
                arguments[-1] / 3 if name in ("gauss", "kummer") else abs(arguments[-1])
            ]
        lemma = lemmas.LEMMAS[name](*arguments)
        with mpmath.workdps(20):
            integrand, value = (sp.lambdify(lemmas.X, own, [INDEPENDENT, "mpmath"]) for own in (lemma[0], lemma.value))
            area = mpmath.quad(
                integrand, [mpmath.mpf(str(end.n(20)).replace("oo", "inf")) for end in lemma[1:3]], maxdegree=9
            )
            assert lemma.condition and abs(area - value(0)) < 1e-14


def test_the_kernel_loads_no_move_and_no_numerical_check():
    code = "import sys, symrel.proof.kernel; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "symrel.proof.kernel" in loaded
    assert [name for name in loaded if name.startswith(("symrel.moves", "symrel.checking"))] == []


@pytest.mark.parametrize("seed", range(12))
def test_no_order_of_linear_forms_is_left_out_nor_any_tie(seed):
    random, symbols = Random(seed), sp.symbols("p q r s", positive=True)
    witness = {symbol: random.randint(1, 3) for symbol in symbols}
    forms = [sum(random.randint(-2, 2) * symbol for symbol in symbols) for _ in range(3)]
    there = sp.And(*({-1: sp.Lt, 0: sp.Eq, 1: sp.Gt}[sign(form.subs(witness))](form, 0) for form in forms))
    assert not proved(Piecewise((1, there), (0, True)), 0)
    assert proved(Max(*forms[:2]) + Min(*forms[:2]) + Abs(forms[2]), sum(forms[:2]) + Max(forms[2], -forms[2]))


def test_odds_are_endless_at_an_end_that_is_clipped_to_one():
    end = Min(a, 1)
    clipped = BetaOdds(b, b, end / (1 - end))
    assert proved(clipped, Piecewise((BetaOdds(b, b, a / (1 - a)), a < 1), (1, True)))
    assert not proved(clipped, Piecewise((BetaOdds(b, b, a / (1 - a)), a < 1), (0, True)))


def test_a_factor_and_its_negative_both_count_in_a_logarithm():
    one = a / (-a - b) + b / (-a - b) + 2
    assert proved(log(one), 0)
    assert not proved(log(one), -log(a + b))
    assert not proved(one**m, (a + b) ** -m)
