import json

import mpmath as mp
import pytest

import symrel as sr

EXAMPLE_3 = {"stress": "Normal(mean=175.76, sd=33.33)", "strength": "FuzzyLimit(safe=260, failed=273)"}


@pytest.mark.parametrize(("of", "terms"), [("reliability", 19), ("failure", 22)])
def test_example_3(cli, of, terms):
    run = cli(
        "terms",
        "--stress",
        EXAMPLE_3["stress"],
        "--strength",
        EXAMPLE_3["strength"],
        "--digits",
        7,
        "--of",
        of,
        "--json",
    )
    assert json.loads(run.out)["terms"] == terms


@pytest.mark.parametrize(
    ("model", "digits", "of"),
    [
        (EXAMPLE_3, 1000, "reliability"),
        ({"stress": "Normal(0, 1)", "strength": "FuzzyLimit(9, 9.4)"}, 7, "failure"),
        ({"stress": "Normal(0, 1)", "strength": "FuzzyLimit(-2, 3)"}, 20, "reliability"),
        ({"stress": "Normal(0, 1)", "strength": "2"}, 30, "failure"),
        ({"stress": "Weibull(shape=6, scale=100)", "strength": "Weibull(shape=2.5, scale=300)"}, 40, "failure"),
        ({"stress": "Weibull(shape=2, scale=100)", "strength": "Weibull(shape=5, scale=300)"}, 20, "failure"),
    ],
)
def test_the_count_is_the_least_and_the_bound_holds(model, digits, of):
    found, true = sr.terms(**model, digits=digits, of=of), getattr(sr.solve(**model, digits=min(digits + 8, 1000)), of)
    with mp.workdps(digits + 50):
        errors = {row.terms: abs(row.value - true) for row in found.partial_sums}
        assert errors[found.terms - 1] >= found.tolerance
        assert all(error < found.tolerance for count, error in errors.items() if count >= found.terms)
        assert all(row.error <= row.bound * (1 + 1e-9) for row in found.partial_sums)


def test_the_working_precision_covers_the_cancellation():
    found = sr.terms(stress="Normal(0, 1)", strength="FuzzyLimit(9, 9.4)", digits=7, of="failure")

    def summed(digits):
        with mp.workdps(digits):
            a, b = mp.mpf(9), mp.mpf("9.4")
            parts = [
                (-1) ** i * (b ** (2 * i + 2) - a ** (2 * i + 2)) / (2 * i + 1) / 2 ** (i + 1) / mp.factorial(i + 1)
                for i in range(found.terms + 9)
            ]
            return 0.5 - sum(parts) / mp.sqrt(2 * mp.pi) / (b - a)

    assert (
        abs(summed(found.working_digits) - found.value)
        < found.tolerance
        < abs(summed(found.working_digits - 8) - found.value)
    )


def test_a_derivation_by_name_takes_values():
    assert sr.terms("normal_fuzzy_limit_series", digits=7, values={"failed": "273"}).terms == 19


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (EXAMPLE_3 | {"digits": 1001}, "from 1 to 1000"),
        ({"stress": "Normal(0, 1)", "strength": "Normal(3, 1)", "digits": 5}, "has no series"),
        ({"stress": "Normal(0, 1)", "strength": "FuzzyLimit(900, 901)", "digits": 5}, "limit of 20000"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.terms(**arguments)
