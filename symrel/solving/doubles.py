"""R and F in doubles: by a generated module where one fits, and by quadrature elsewhere."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel.model.double import SMALLEST
from symrel.model.problem import Problem
from symrel.solving.closed_forms import Match, find_module
from symrel.solving.quadrature import by_quadrature, is_certain


class Result(NamedTuple):
    """The values are doubles without masks, or mpmath numbers if there are `digits`."""

    reliability: Any
    failure: Any
    beta: Any  # the reliability index
    method: str
    error: Callable[[], Any]  # which may cost more than the rest
    digits: int | None = None
    certified: bool = False


def index_of(reliability: Any, failure: Any) -> Any:
    return np.copysign(special.ndtri(np.minimum(reliability, failure)), reliability - failure)


def _by_module(problem: Problem, match: Match) -> Result:
    reliability, failure = match("reliability"), match("failure")
    if shape := problem.shape:  # a parameter that the module fixes may be the only array
        reliability, failure = (np.broadcast_to(value, shape).copy() for value in (reliability, failure))
    index, is_tiny = index_of(reliability, failure), failure < SMALLEST
    if (is_tiny.any() if shape else is_tiny) and (logarithm := match.log_failure()) is not None:
        index = np.where(is_tiny, -special.ndtri_exp(logarithm), index)

    def error() -> Any:
        smaller = np.minimum(reliability, failure)
        try:
            allowed = match.error(reliability, failure)
        except ValueError:  # a nudged parameter lies beyond the module's reach, so the other route is the judge
            *others, doubt = by_quadrature(problem)
            gap = np.abs(np.minimum(*others) - smaller) / np.maximum(smaller, SMALLEST)
            allowed = np.where(smaller < SMALLEST, 1.0, np.clip(doubt + gap, 1e-12, 1.0))
        return np.where((smaller == 0) & is_certain(problem), 0.0, allowed) if np.any(smaller == 0) else allowed

    return Result(reliability, failure, index, match.method, error)


def result(problem: Problem, method: str | None = None) -> Result:
    if method != "quadrature" and (match := find_module(problem)):
        try:
            return _by_module(problem, match)
        except ValueError as refusal:  # outside the module's domain or its reach
            if method:
                raise InputError(f"{match.name}: {refusal}") from None
    elif method == "closed form":
        raise InputError("no generated module solves this problem; `derive` can look for a closed form")
    reliability, failure, error = by_quadrature(problem)
    return Result(reliability, failure, index_of(reliability, failure), "quadrature (over quantiles)", lambda: error)
