"""The figures in a record, a docstring and the catalogue are those that were measured."""

import numpy as np
import pytest

from symrel import CheckError, derive
from symrel.documents.catalogue import catalogue, entry
from symrel.documents.docstring import description
from symrel.pipeline.measuring import Reference, measure
from symrel.pipeline.sources import Source
from symrel.pipeline.stages import load_module
from symrel.targets.numpy.emitter import module_source
from symrel.targets.plan import plan


@pytest.fixture(scope="module")
def reference():
    reference = Reference(plan(Source("rayleigh_rayleigh").derive()))
    reference.size = 400
    return reference


@pytest.fixture(scope="module")
def module(reference):
    return load_module("rayleigh_rayleigh", module_source(reference.plan))


@pytest.mark.parametrize("factor", [1, 1 + 1e-10, 1 + 1e-6])
def test_the_gradients_error_is_the_one_that_was_found(reference, module, factor):
    found = measure(reference, {"gradient": lambda *p: {k: v * factor for k, v in module.gradient(*p).items()}})
    assert ("gradient" in found) == (factor < 1 + 1e-8)
    # Each of the two slopes is 2 F R, so an error in one counts at 2 R/(1 + 4 R), which is below 0.4.
    for accuracy in found.values():
        assert (factor - 1) / 10 < accuracy["largest_error"]["relative_error"] < (factor - 1) / 2 + 1e-14


def test_declined_points_are_counted_and_printed(reference, module):
    scales = [next(iter(point.values())) for point in reference.points(reference.plan.outputs[0], 400)]

    def declining(count):
        refused = [scale for scale in scales if scales.count(scale) == 1][:count]

        def failure(stress, strength):
            if np.isin(stress, refused).any():
                raise module.AccuracyError
            return module.failure(stress, strength)

        return {"failure": failure}

    accuracy = measure(reference, declining(8))
    record = {"checks": [], "proved": True, "accuracy": accuracy}
    assert "over 392 of 400 points; 8 declined" in description(reference.plan, record, accuracy)
    assert "|400|392|8|" in catalogue([entry(reference.plan, record)]).replace(" ", "")
    with pytest.raises(CheckError, match="declines 9 of 400"):
        measure(reference, declining(9))


def test_a_gradient_that_is_far_too_large_does_not_excuse_itself():
    derived = derive(stress="Normal(m, 1)", strength="Weibull(shape=3, scale=s)")

    def swollen(*point):
        return {name: 1e20 * slope for name, slope in derived.module.gradient(*point).items()}

    assert measure(derived.stages.reference, {"gradient": swollen}) == {}
