"""The emitted quadrature gives no value where it cannot know one."""

import numpy as np
import pytest

from symrel.targets.numpy.quadrature import _integral


def area(level, low=0.0, high=np.inf):
    with np.errstate(all="ignore"):
        return _integral((), (lambda anchor, offset: (level(anchor + offset), 1), low, high))[0]


def test_an_integrand_without_a_value_far_out_does_no_harm():
    assert area(lambda x: np.where(x > 100, np.nan, -x)) == pytest.approx(1, rel=1e-13)


@pytest.mark.parametrize(
    "level",
    [
        lambda x: np.full(x.shape, np.nan),
        lambda x: np.where(x > 25, np.nan, -x),
        lambda x: -1.035 * np.log1p(x),  # 1e-11 of it lies beyond the largest double
    ],
)
def test_an_integrand_without_a_value_where_it_matters_is_not_counted_as_0(level):
    assert np.isnan(area(level))


def test_a_range_without_an_end_is_not_counted_as_empty():
    assert np.isnan(area(lambda x: -x, high=np.nan))


@pytest.mark.parametrize("unit", 10.0 ** np.arange(-250, 251, 7))
def test_a_flat_peak_is_found_in_any_unit(unit):
    def loglogistic(x):
        return np.log(0.28) - np.log(x) + 0.28 * np.log(x / unit) - 2 * np.logaddexp(0, 0.28 * np.log(x / unit))

    assert area(loglogistic, low=unit) == pytest.approx(0.5, rel=1e-12)


@pytest.mark.parametrize("unit", 10.0 ** np.arange(-250, 251, 7))
def test_an_integrand_between_rounding_and_overflow_is_found_in_any_unit(unit):
    def gumbel(x):
        return np.where(x > unit, (x / unit - 1) - np.exp(x / unit - 1) - np.log(unit), -np.inf)

    assert area(gumbel, low=unit) == pytest.approx(np.exp(-1), rel=1e-12)
