"""How a plan becomes a module: the order of routes, the steps that they share, and the reading of arguments."""

import ast
from collections import Counter
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sympy as sp

from symrel.functions.special import helper
from symrel.model.layout import Layout
from symrel.pipeline.sources import Source
from symrel.pipeline.stages import load_module
from symrel.targets.c.emitter import c_source
from symrel.targets.numpy import runtime
from symrel.targets.numpy.emitter import module_source
from symrel.targets.plan import Plan, plan
from symrel.targets.routines import Routine


@cache
def planned(name):
    return plan(Source(name).derive())


def with_routes(routes, names=("x", "y")):
    """A plan whose `failure` of two positive scales has these routes."""
    own = planned("rayleigh_rayleigh")
    output = own.outputs[1]
    symbols = tuple(parameter.symbol for parameter in output.parameters)
    routines = {f"_route_{k}": Routine(f"_route_{k}", "", symbols, value) for k, value in enumerate(routes(*symbols))}
    parameters = tuple(replace(p, name=name) for p, name in zip(output.parameters, names, strict=True))
    output = replace(output, routes=tuple(routines), parameters=parameters, is_probability=False)
    return Plan(own.derivation, routines, [output])


def failure(routes):
    return load_module("routes", module_source(with_routes(routes))).failure


def only(value, condition):
    return sp.Piecewise((value, condition), (sp.nan, True))


def test_each_element_takes_the_first_route_that_serves_it():
    function = failure(lambda x, y: [only(x, x < 1), only(sp.Integer(7), x < 2), only(y, x < 3)])
    x, expected = np.array([2.5, 0.5, np.nan, 1.5]), np.array([9, 0.5, np.nan, 7])
    for rows in ([0], [3], [0, 3], [2], [1, 2], [0, 1, 2, 3], [0, 1, 2, 3] * 20_000):
        np.testing.assert_array_equal(function(x[rows], 9), expected[rows])
    np.testing.assert_array_equal([function(value, 9) for value in x], expected)
    for declined in (4, [4], [np.nan, 0.5, 4, 1.5]):
        with pytest.raises(ArithmeticError, match=r"at x=4\.0, y=9\.0$"):
            function(declined, 9)


def test_a_step_that_routes_share_costs_no_digits_and_no_range():
    function = failure(lambda x, y: [only(1 - sp.exp(-x / y), x < y), sp.exp(-x / y)])
    assert function(1e-20, 1) == pytest.approx(1e-20, rel=1e-15, abs=0)
    function = failure(lambda x, y: [only(x**2 / y / (x + y), x < y), x**2 / y**2])
    assert function([1e200, 4e-200], [3e200, 2e-200]) == pytest.approx([1 / 12, 4], rel=1e-15)


def test_a_quick_copy_is_left_out_where_its_nan_could_choose_a_branch():
    def source(otherwise):
        return c_source(with_routes(lambda x, y: [sp.Piecewise((x, helper("log", y) < 1), (otherwise, True))]))

    assert "sr_log_quick" in source(sp.nan)
    assert "sr_log_quick" not in source(sp.S.One)


@pytest.mark.parametrize("names", [("by", "name"), ("point", "next"), ("anchor", "level_1"), ("most", "gap_1")])
def test_a_parameter_may_have_the_name_of_a_step(names):
    whole = plan(Source("exponential_exponential").derive(), integrals_only=True)
    parameters = tuple(replace(p, name=name) for p, name in zip(whole.outputs[0].parameters, names, strict=True))
    renamed = dict(zip(whole.outputs[0].parameters, parameters, strict=True))
    outputs = [replace(o, parameters=parameters, by=renamed.get(o.by)) for o in whole.outputs]
    module = load_module("named", module_source(replace(whole, outputs=outputs)))
    assert module.failure(3, 1) == pytest.approx(0.25, rel=1e-12)
    assert module.gradient(3, 1) == pytest.approx(dict(zip(names, (-1 / 16, 3 / 16), strict=True)), rel=1e-10)
    with np.errstate(all="ignore"):  # the integral, and the complement of the other one
        assert np.ravel(list(module._failure(np.float64(1), np.float64(3)))) == pytest.approx([0.75, 0.75], rel=1e-12)


@pytest.mark.parametrize("name", ["exponential_exponential", "normal_fuzzy_limit"])
def test_a_module_opens_with_its_formulas_and_carries_nothing_unused(name):
    tree = ast.parse(module_source(planned(name)))
    defined = [node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    used = Counter(node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
    assert defined[:4] == ["_reliability", "_failure", "reliability", "failure"]
    assert [word for word in defined if word.startswith("_") and not used[word]] == []
    assert ("_integrate" in defined) == (name == "normal_fuzzy_limit")


def test_a_density_that_all_integrands_have_is_written_once():
    assert module_source(planned("normal_fuzzy_limit")).count("anchor - mean + offset") == 1


class Named(SimpleNamespace):
    """As much of an xarray.DataArray as a module looks at."""

    def __array__(self, dtype=None, copy=None):
        return self.data


def named(dims, attrs=None, **indexes):
    return Named(dims=dims, data=np.ones([2] * len(dims)), indexes=indexes, attrs=attrs or {})


SERIES, MASKED = pd.Series([1, 2], index=["unit", "mask"]), np.ma.array([1, 2], mask=[0, 1])
ARGUMENTS = [
    *(2, [1, 2], (1, np.float32(2)), range(2), memoryview(b"ab"), [[1, 2], [3]], np.array([1, 2], object), 1j),
    *(MASKED, [MASKED, [3, 4]], [1, np.ma.masked], np.ma.masked, MASKED.astype(object), np.ma.array([1, 2])),
    *(SERIES, SERIES[::-1], SERIES.to_frame(), SERIES.to_frame().T, [SERIES, SERIES[::-1]], SERIES.astype("Int64")),
    *(named(("x",)), named(("y",)), named(("y", "x")), named(("x",), x=SERIES.index), named(("x",), {"units": "Pa"})),
]


def test_a_module_reads_its_arguments_as_the_library_does():
    def outcome(read):
        try:
            return np.ma.array(read(), dtype=float).tolist()
        except ValueError:
            return "refused"

    def in_library(first, second):
        layout = Layout()
        return layout.masked(layout.read(first, "a") + layout.read(second, "b"))

    def in_module(first, second):
        labels = {}
        arrays = [runtime._read("a", first, labels), runtime._read("b", second, labels)]
        return runtime._masked(np.add(*map(np.asarray, arrays)), arrays)

    pairs = [(first, second) for first in ARGUMENTS for second in ARGUMENTS]
    expected = [outcome(lambda pair=pair: in_library(*pair)) for pair in pairs]
    assert [outcome(lambda pair=pair: in_module(*pair)) for pair in pairs] == expected
    assert 0.2 < expected.count("refused") / len(pairs) < 0.6
