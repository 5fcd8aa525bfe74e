"""What users pass keeps its meaning: masks, labels, units and random variables are honoured or refused by name."""

import copy
import pickle
from collections import deque
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pint
import pytest
import sympy as sp
from scipy import stats
from sympy import stats as random_variables
from sympy.physics import units as sympy_units

import symrel as sr
from symrel import methods, plot
from symrel.pipeline.sources import Source
from symrel.pipeline.stages import load_module
from symrel.targets.numpy.emitter import module_source
from symrel.targets.plan import plan

Q = pint.UnitRegistry().Quantity
MASKED = np.ma.array([0.25, -999, 0.75], mask=[0, 1, 0])
SERIES = pd.Series([0.25, 0.5, 0.75], index=list("abc"))
LIMIT, FUZZY = sr.FuzzyLimit(1, 2), sr.FuzzyTriangular(0, 1, 2)


@cache
def module():
    return load_module("normal_normal", module_source(plan(Source("normal_normal").derive())))


def failure(stress, strength=LIMIT, **options):
    return sr.solve(stress=stress, strength=strength, **options).failure


def counted(stress, strength):
    return methods.line_segment(stress=stress, strength=strength, region=(0, 1), given="counts")


class Named:
    """As much of an xarray.DataArray as symrel looks at."""

    def __init__(self, dims, data, **indexes):
        self.dims, self.data, self.indexes, self.attrs = dims, np.array(data), indexes, {}

    def __array__(self, dtype=None, copy=None):
        return self.data


PAIRED = {
    "parameters": lambda x, y: failure(sr.Normal(x, y)),
    "sides": lambda x, y: failure(x, sr.Normal(1, y)),
    "quadrature": lambda x, y: failure(sr.GumbelMax(x, 1), sr.Rayleigh(y)),
    "error": lambda x, y: sr.solve(stress=sr.Normal(0, x), strength=sr.Normal(y, 1)).error,
    "sensitivities": lambda x, y: sr.solve(stress=sr.Normal(0, x), strength=y).sensitivities["stress.sd"],
    "moments": lambda x, y: failure(sr.Lognormal.from_moments(mean=x, sd=1), y),
    "criterion": lambda x, y: failure(sr.Normal(x, 1), criterion=sr.ExponentialCriterion(y)),
    "mixture": lambda x, y: failure(sr.Mixture([sr.Normal(x, 1), 0]), y),
    "scipy": lambda x, y: failure(stats.lognorm(1, scale=x), y),
    "pickled": lambda x, y: failure(pickle.loads(pickle.dumps(copy.deepcopy(sr.Normal(x, 1)))), y),
    "system": lambda x, y: (
        methods.system_reliability(methods.System.series(2), stress=y, strength=sr.Normal(x, 1)).index
    ),
    "cdf": lambda x, y: sr.Normal(y, 1).cdf(x),
    "pdf": lambda x, y: sr.Normal(x, 1).pdf(y),
    "quantile": lambda x, y: sr.Gamma(shape=y, scale=1).quantile(x),
    "cut": lambda x, y: sr.FuzzyTriangular(0, y, 2).cut(x)[1],
    "membership": lambda x, y: sr.LinearCriterion(0, y).membership(x),
    "LR": lambda x, y: sr.LR(y, 1, 1).membership(x),
    "module": lambda x, y: module().failure(0, x, y, 1),
    "gradient": lambda x, y: module().gradient(0, x, y, 1)["stress_sd"],
}
ELEMENTWISE = {name: lambda x, call=call: call(x, 0.5) for name, call in PAIRED.items()} | {
    "level": lambda x: methods.at_level(stress=sr.Normal(0, 1), strength=LIMIT, level=x).failure,
    "fuzzy level": lambda x: methods.at_level(stress=sr.Normal(0, 1), strength=FUZZY, level=x).failure,
    "wear": methods.published_wear("high").membership,
    "wear density": methods.published_wear("high").density,
    "custom": sr.CustomDistribution(pdf="2*x", low=0, high=1).cdf,
}
SAMPLED = {
    "estimate": lambda x: methods.estimate(stress=x, strength=[13, 14, 15, 16], family="normal").failure,
    "histogram": lambda x: methods.histogram(x, bins=2, region=(8, 13)).outside,
    "wear": lambda x: methods.fitted_wear(x, shape="normal", region=(0, 1000)).description,
    "segments": lambda x: (
        methods.line_segment(stress=x, strength=[10, 11, 14], region=(8, 15), intervals=3, given="samples").estimate
    ),
}
WHOLE = {
    "design": lambda x: sr.design(stress=sr.Normal(0, 1), strength="s", index=x[1]),
    "model": lambda x: sr.design(stress=sr.Normal(x[1], 1), strength="s", index=3),
    "region": lambda x: methods.histogram([1], bins=2, region=x[:2]),
    "counts": lambda x: counted(x, [1, 2, 3]),
    "outputs": lambda x: methods.fuzzy_regression([1, 2, 4], x),
    "inputs": lambda x: methods.fuzzy_regression(x, [1, 2, 4]),
    "levels": methods.factorial_design,
    "confidence": lambda x: methods.estimate(stress=[1, 2, 4], strength=[2, 3, 5], family="normal", confidence=x[1]),
    "single": lambda x: methods.by_cuts(stress=sr.Normal(x[1], 1), strength=FUZZY),
}


@pytest.mark.parametrize("name", ELEMENTWISE)
def test_masked_elements_come_out_masked(name):
    call = ELEMENTWISE[name]
    expected = call(MASKED.compressed())
    for given in (MASKED, list(MASKED), [MASKED], MASKED.astype(object)):
        result = call(given).ravel()
        assert result.mask.tolist() == [False, True, False]
        np.testing.assert_allclose(result.compressed(), expected, rtol=1e-12)
    assert call(np.ma.masked) is np.ma.masked


@pytest.mark.parametrize("name", SAMPLED)
def test_masked_samples_are_dropped(name):
    assert SAMPLED[name](np.ma.masked_values([9, 10, 11, 12, 999.0], 999)) == SAMPLED[name]([9, 10, 11, 12])


def test_the_estimate_without_its_masked_sample():
    assert SAMPLED["estimate"]([9, 10, np.ma.masked, 11, 12]) == pytest.approx(0.005706018193, rel=1e-10)


@pytest.mark.parametrize("name", WHOLE)
def test_a_mask_is_refused_where_every_entry_counts(name):
    with pytest.raises(sr.InputError, match="mask"):
        WHOLE[name](MASKED)


@pytest.mark.parametrize("name", PAIRED)
def test_labels_must_agree(name):
    np.testing.assert_array_equal(PAIRED[name](SERIES, SERIES / 2), PAIRED[name](SERIES.values, SERIES.values / 2))
    with pytest.raises(ValueError if name in ("module", "gradient") else sr.InputError, match="different labels"):
        PAIRED[name](SERIES, SERIES[::-1])


FRAME = pd.DataFrame(np.ones((3, 3)), index=list("abc"), columns=["units", "unit", "mask"])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (FRAME, FRAME[::-1]),
        (FRAME, FRAME.iloc[:, ::-1]),
        (FRAME, SERIES),
        (SERIES, SERIES[:1]),
        ([SERIES, SERIES[::-1]], 1),
        (Named(("x",), [1, 2]), Named(("y",), [1, 2])),
        (Named(("x", "y"), np.ones((2, 2))), Named(("y", "x"), np.ones((2, 2)))),
        (Named(("x",), [1, 2, 3], x=pd.Index(list("cba"))), SERIES),
    ],
)
def test_tables_and_named_dimensions_too(first, second):
    with pytest.raises(sr.InputError, match="different labels"):
        sr.Normal(first, second)


def test_a_series_goes_with_the_columns_of_a_table():
    assert failure(sr.Normal(FRAME, FRAME.iloc[0])).shape == (3, 3)


def test_rows_of_the_methods_are_not_paired_across_labels():
    counts = pd.Series([5, 3, 1])
    for call in (
        lambda: methods.fuzzy_regression(SERIES.to_frame(), SERIES[::-1]),
        lambda: methods.FuzzyLinear(SERIES, SERIES[::-1]),
        lambda: counted(counts, counts.set_axis([1, 2, 3])),
        lambda: counted(counts[::-1], [1, 2, 3]),
    ):
        with pytest.raises(sr.InputError, match="labels"):
            call()
    assert methods.fuzzy_regression(SERIES.to_frame(), 2 * SERIES).centres == pytest.approx((0, 2))


@pytest.mark.parametrize("call", [*ELEMENTWISE.values(), *SAMPLED.values(), *WHOLE.values()])
def test_units_are_refused_by_name(call):
    given = Q(np.array([0.25, 0.5, 0.75]), "MPa")
    for form in (given, list(given)):
        with pytest.raises(ValueError, match="carries a unit"):
            call(form)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (Q(5, "percent"), "carries a unit"),
        (deque([(1, Q(2, "GPa"))]), "carries a unit"),
        (pd.Series([Q(2, "GPa")], dtype=object), "carries a unit"),
        (SimpleNamespace(unit="MPa"), "carries a unit"),
        (SimpleNamespace(std_dev=0.1), "carries an uncertainty"),
        (np.array([1, 2], "timedelta64[h]"), "timedelta64"),
        ([1, 2j], "complex"),
        ([random_variables.Normal("Y", 0, 1)], "sympy.stats"),
    ],
)
def test_whatever_else_would_be_stripped(value, cause):
    for call in (failure, sr.Rayleigh, lambda x: module().failure(0, 1, x, 1)):
        with pytest.raises(ValueError, match=cause):
            call(value)
    with pytest.raises(sr.InputError, match=cause):
        plot.sweep(stress="s", strength=LIMIT, values=value)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (random_variables.Exponential("Y", 2), "Y is a sympy.stats random variable"),
        (2 * random_variables.Normal("Y", 0, 1) + sp.Symbol("a"), "sympy.stats"),
        (300 * sympy_units.pascal, "pascal is a unit"),
        (sp.Symbol("a-b"), "rename it"),
        (sp.Symbol("pi"), "rename it"),
        (sp.Function("exp")(2), "undefined function"),
        (1 + sp.I, "not a real number"),
    ],
)
def test_sympy_objects_are_not_taken_for_their_names(value, cause):
    for strength in (lambda: value, lambda: sr.Normal(value, 1)):
        with pytest.raises(sr.InputError, match=cause):
            sr.derive(stress=sr.Exponential(rate=1), strength=strength())


@pytest.mark.parametrize("value", [[10**400], [1, None], [sp.Symbol("a")]])
def test_a_module_names_what_is_no_number(value):
    with pytest.raises(ValueError, match="^stress_mean must be a real number"):
        module().failure(value, 1, 2, 1)


def test_sympy_constants_keep_their_values():
    values = [sp.E, sp.EulerGamma, sp.Float(0.1 + 0.2), sp.Max(1, sp.pi, sp.E, evaluate=False)]
    assert [sr.Rayleigh(value).scale for value in values] == [np.e, np.euler_gamma, 0.1 + 0.2, np.pi]
