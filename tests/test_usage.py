"""A wrong keyword or spelling gets an InputError that shows the right one."""

import pickle
from inspect import signature

import pytest
from scipy import stats

import symrel as sr
from symrel import methods, plot


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda: sr.Lognormal(mean=300, sd=30), "Lognormal.from_moments(mean=, sd=)"),
        (lambda: sr.Lognormal(mean=300, cov=0.1), "Lognormal.from_moments(mean=, cov=)"),
        (lambda: sr.Lognormal.from_moments(mean=300), "give either sd, or"),
        (lambda: sr.Lognormal.from_moments(mean=300, sd=30, cov=0.1), "give either sd, or"),
        (lambda: sr.CustomDistribution(pdf="exp(-x)", lower=0), "(try low)"),
        (lambda: sr.CustomFuzzy("1 - x^2", peak=0, low=-1, upper=1), "(try high)"),
        (lambda: sr.Weibull(mean=300, std=30), "Weibull.from_moments(mean=, sd=)"),
        (lambda: sr.Normal(mu=0, sigma=1), "no parameter 'mu' (try mean); write Normal(mean=, sd=)"),
        (lambda: sr.FuzzyTriangular([1, 2, 3]), "one by one; write FuzzyTriangular(low=, peak=, high=)"),
        (lambda: sr.Weibull(2, 3), "must be named; write Weibull(shape=, scale=, loc=)"),
        (lambda: sr.GumbelMax.from_moments(5, 1), "write GumbelMax.from_moments(mean=, sd=)"),
        (lambda: sr.Normal(0, 1).quantile(p=0.5), "Normal.quantile(probability=)"),
        (lambda: sr.LR(1, spread=2), "LR(mean=, left=, right=)"),
        (lambda: sr.solve(stress=1, strenght=2), "(try strength)"),
        (lambda: sr.solve(1, 2), "must be named"),
        (lambda: sr.solve(stress=stats.Normal, strength=2), "needs its parameters, in brackets: Normal(mu=, sigma=)"),
        (lambda: sr.solve(stress=1, strength=2, criterion=sr.LinearCriterion), "LinearCriterion(failed=, safe=)"),
        (lambda: sr.solve(stress="Lognormal(mean=3, sd=1)", strength=2), "Lognormal.from_moments(mean=, sd=)"),
        (lambda: sr.derive(load=1, strength=2), "(try stress)"),
        (lambda: methods.System.k_out_of_n(2), "System.k_out_of_n(k=, n=)"),
        (lambda: plot.sweep(stress="s", strength=1, value=[1]), "(try values)"),
    ],
)
def test_a_wrong_call_shows_the_right_one(call, hint):
    with pytest.raises(sr.InputError) as caught:
        call()
    assert hint in str(caught.value)
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize("module", [sr, methods])
def test_every_public_callable_is_covered(module):
    for name in module.__all__:
        if not name.endswith("Error"):
            with pytest.raises(sr.InputError, match=f"^{name}: "):
                getattr(module, name)(*range(20), no_such_keyword=1)


@pytest.mark.parametrize(
    ("word", "names"),
    [
        ("Gumbel", "GumbelMax or GumbelMin"),
        ("Gumble", "GumbelMax or GumbelMin"),
        ("LogNormal", "try Lognormal$"),
        ("Gaussian", "try Normal$"),
        ("Weibull_Distribution", "try Weibull$"),
        ("Wiebull", "try Weibull$"),
    ],
)
def test_a_wrong_name_shows_all_that_it_may_mean(word, names):
    for call in (lambda: getattr(sr, word), lambda: sr.solve(stress=f"{word}(5, 1)", strength=9)):
        with pytest.raises(sr.InputError, match=names):
            call()
    assert not hasattr(sr, word)


def test_a_type_error_from_within_is_left_alone():
    with pytest.raises(TypeError) as caught:
        methods.fuzzy_regression([1, 2, 3], lambda: 0)
    assert not isinstance(caught.value, sr.InputError)


def test_signatures_and_pickling_are_untouched():
    assert list(signature(sr.Lognormal).parameters) == ["mu", "sigma", "loc"]
    assert list(signature(sr.Gamma.from_moments).parameters) == ["mean", "sd", "cov"]
    for function in (sr.solve, sr.derive, methods.estimate):
        assert "stress" in signature(function).parameters
        assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sr.verify(["normal_normal"]), "each by itself"),
        (lambda: sr.verify("normal_normal", report="."), "is a folder"),
        (lambda: sr.compiled(sr), "what derive"),
        (lambda: sr.compiled(sr.derive("normal_fuzzy_cut")), "handout only"),
        (lambda: sr.derive(stress="x", strength="Rayleigh(s)", time_limit=None), "time_limit"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused_by_name(call, cause):
    with pytest.raises(sr.InputError, match=cause):
        call()


def test_the_exponential_integral_at_0():
    assert sr.solve(stress="expint(2, 0)", strength="Normal(3, 1)").index == pytest.approx(2)
