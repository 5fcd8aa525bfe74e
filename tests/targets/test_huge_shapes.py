"""Emitted code with the incomplete gamma or beta function is right at huge shapes, or says that it cannot be."""

import mpmath as mp
import numpy as np
import pytest

from symrel.pipeline.sources import Source
from symrel.pipeline.stages import load_module
from symrel.targets import fits
from symrel.targets.c import compiler, library
from symrel.targets.c.emitter import c_header, c_source, interface
from symrel.targets.numpy import emitter as python
from symrel.targets.numpy import runtime
from symrel.targets.plan import plan


@pytest.fixture(scope="module")
def plans():
    return {name: plan(Source(name).derive()) for name in ("gamma_gamma", "gamma_fuzzy_limit")}


@pytest.fixture(scope="module", params=["numpy", "c"])
def modules(request, plans, program, tmp_path_factory):
    if request.param == "numpy":
        return {name: load_module(name, python.module_source(p)) for name, p in plans.items()}
    program("cc")
    return {
        name: library.load(
            compiler.compile_library(tmp_path_factory.mktemp(name), name, c_source(p), c_header(p), interface(p))
        )
        for name, p in plans.items()
    }


def tail(log_density, x, width):
    """The area from x outward, in the direction of `width`."""
    top, rule = log_density(x), {"method": "gauss-legendre", "maxdegree": 4}
    return abs(width) * mp.exp(top) * mp.quad(lambda t: mp.exp(log_density(x + t * width) - top), [0, 1, 3, 12], **rule)


def gamma_tail(shape, x):
    with mp.workdps(45):
        k, constant = mp.mpf(shape), mp.loggamma(shape)
        return tail(lambda u: (k - 1) * mp.log(u) - u - constant, mp.mpf(x), mp.sign(x - k) * mp.sqrt(k))


def promised(value, z, shape):
    """The condition number is at least |z| sqrt(shape)."""
    return pytest.approx(float(value), rel=max(1e-12, 10 * 2.0**-52 * max(1, abs(z)) * shape**0.5), abs=0)


@pytest.mark.parametrize("z", [-20, -5, -4.01, -1, 4.01, 5])
@pytest.mark.parametrize("shape", [2e3, 1e6, 1e7, 1e13])
def test_both_tails_of_the_incomplete_gamma_function(shape, z):
    x = shape + z * shape**0.5
    small = gamma_tail(shape, x)
    with np.errstate(all="ignore"):
        assert runtime._gamma_tail(shape, x, upper=z > 0) == promised(small, z, shape)
        assert runtime._log_gamma_tail(np.array([shape]), x, upper=z < 0)[0] == promised(mp.log1p(-small), z, shape)


def test_a_gamma_stress_at_a_large_shape(modules):
    module = modules["gamma_fuzzy_limit"]
    assert module.reliability(1e6, 1, 995_000, 995_000) == promised(gamma_tail(1e6, 995_000), 5, 1e6)
    with pytest.raises(module.AccuracyError):
        module.log_failure(1e14, 1, 1e14 - 2.5e8, 1e14 - 2.4e8)


@pytest.mark.parametrize("z", [-6, 0.3])
@pytest.mark.parametrize(("a", "b"), [(3e7, 8e7), (2e10, 3e10), (240, 2e9), (2e9, 240)])
def test_the_incomplete_beta_function(modules, a, b, z):
    odds = b / a * np.exp(z * (width := (1 / a + 1 / b) ** 0.5))
    with mp.workdps(45):
        constant = mp.log(mp.beta(a, b))
        small = tail(lambda t: b * t - (a + b) * mp.log1p(mp.exp(t)) - constant, mp.log(odds), np.sign(z) * width)
    function = getattr(modules["gamma_gamma"], "failure" if z < 0 else "reliability")
    assert function(a, odds, b, 1) == promised(small, z, min(a, b))


@pytest.mark.parametrize("point", [(1e20, 1, 1e20, 1), (30, 3.4e24, 2.8e26, 1)])
def test_vast_shapes_are_declined(modules, point):
    with pytest.raises(modules["gamma_gamma"].AccuracyError):
        modules["gamma_gamma"].failure(*point)


def test_a_tiny_shape(modules):
    with mp.workdps(30):
        expected = mp.betainc(2, 1e-6, 0, 0.75, regularized=True)
    assert modules["gamma_gamma"].failure(1e-6, 3, 2, 1) == promised(expected, 1, 1)


def test_only_the_polynomials_in_use_are_fitted(plans):
    fits.polynomial.cache_clear()
    python.module_source(plans["gamma_gamma"])
    assert fits.polynomial.cache_info().misses == 0
    c_source(plans["gamma_gamma"])
    assert fits.polynomial.cache_info().misses == 3  # exp, log and gamma, and not the normal tail
