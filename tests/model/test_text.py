from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.model import double
from symrel.model.reading import CONSTRUCTORS, as_distribution
from symrel.model.text import parse, parse_formula


def read(text):
    return as_distribution(text, "stress")


def test_decimals_are_read_exactly():
    assert read("Normal(mean=0.1, sd=1/3)").as_given == {"mean": Fraction(1, 10), "sd": Fraction(1, 3)}


@pytest.mark.parametrize(
    "text",
    [
        "Weibull(shape=2, scale=1e-30, loc=-0.5)",
        "Mixture([Normal(mean=lambda, sd=E), 3], weights=[0.25, 0.75])",
        'CustomDistribution(pdf="theta*exp((-theta)*x)", theta=2, low=0, high=1e+30)',
        "CustomFuzzy([(1, 0), (2, 1), (4, 0)])",
        "FuzzyLimit(safe=σ, failed=1.05*σ)",
    ],
)
def test_a_model_prints_as_the_text_that_makes_it(text):
    assert repr(read(text)) == text


@pytest.mark.parametrize(
    ("text", "value"), [("-2^2", -4), ("2^3^2", 512), ("2**-1", 0.5), ("1 - 2 - 3", -4), ("8/2/2", 2), ("−1.5", -1.5)]
)
def test_precedence(text, value):
    assert parse_formula(text).evaluate(double, {}) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Normal(mean=1)", "sd"),
        ("Normal(mean=1, sigma=2)", "no parameter 'sigma'"),
        ("Weibull(2, 3)", "shape="),
        ("normal(1, 2)", "try Normal"),
        ("Exp(2)", "try Exponential or"),
        ("Lognormal.from_moment(mean=1, sd=1)", "try Lognormal.from_moments$"),
        ("Rayleigh.from_moments(mean=1, sd=1)", "try Rayleigh$"),
        ("Normal(mean=1,5, sd=2)", "not a comma"),
        ("Normal(1, 2", "it ends"),
        ("Normal(1, 2).cdf(0)", "found '.'"),
        ("Normal(_hidden, 2)", "found '_'"),
        ("open('notes.txt')", "open is unknown"),
        ("Normal(1, 1/0)", "divides by zero"),
        ("Normal(1, sqrt(-1))", "not a real number"),
        ("Normal(1e999, 1)", "limit of 400"),
        ("Normal(9^9^9, 1)", "limit of 1000"),
        ("Normal((x^100)^100, 1)", "limit of 1000"),
        ("(" * 100 + "1" + ")" * 100, "limit of 60"),
        ("/".join("x" * 100), "limit of 60"),
        ("1" * 5000, "limit is 4000"),
        ("Normal", "needs its parameters"),
    ],
)
def test_a_refusal_names_its_cause(text, cause):
    with pytest.raises(sr.InputError, match=cause):
        read(text)


WORDS = [
    *CONSTRUCTORS,
    *"()[],=+-*/^'\".",
    "x",
    "mean=",
    "sd=",
    "pdf=",
    "low=",
    "exp(",
    "gamma(",
    "1",
    "0",
    "1e300",
    "inf",
    "μ",
    " ",
]
LEAVES = st.sampled_from(
    ["0", "1", "-1", "2.5", "x", "inf", "1e-320", "[]", "[1, 2]", "[(0, 0), (1, 1)]", "Normal(0, 1)", "'x^2'"]
)
KEYS = st.sampled_from(
    ["", "", "", "mean=", "sd=", "shape=", "scale=", "pdf=", "cdf=", "peak=", "rate=", "self=", "weights="]
)
CALLS = st.builds(
    lambda name, arguments: f"{name}({', '.join(key + value for key, value in arguments)})",
    st.sampled_from(list(CONSTRUCTORS)),
    st.lists(st.tuples(KEYS, LEAVES), max_size=4),
)


@settings(max_examples=3000)
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=12).map("".join) | CALLS)
def test_any_text_is_read_or_refused(text):
    try:
        value = parse(text, CONSTRUCTORS)
    except sr.InputError as error:
        assert str(error)
    else:
        assert repr(value)


def test_a_derivative_of_a_formula():
    slope = parse_formula("exp(-t/x^2) + log(x)*Phi(x)").derivative("x").evaluate(double, {"x": 2.0, "t": 3.0})
    expected = 0.75 * double.exp(-0.75) + double.Phi(2) / 2 + double.log(2) * double.phi(2.0)
    assert slope == pytest.approx(expected, rel=1e-14)
