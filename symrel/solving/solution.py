"""`solve`, and what it returns."""

from collections.abc import Callable
from functools import cached_property
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel._usage import explained
from symrel.model.double import SMALLEST
from symrel.model.problem import Problem
from symrel.model.quantity import read_digits
from symrel.solving import quadrature
from symrel.solving.closed_forms import Match, find_module

_METHODS = (None, "closed form", "quadrature")
_CHUNK = 1 << 15


@explained
class Solution:
    """R and F of a problem: floats, arrays in the parameters' broadcast shape, or mpmath numbers."""

    reliability: Any
    failure: Any
    index: Any
    """The reliability index, -Phi^-1(failure)."""
    method: str
    """Starts with "closed form", "series" or "quadrature", then says which."""
    certified: bool = False
    """Whether `error` is a rigorous bound, from ball arithmetic."""

    def __init__(self, problem: Problem, values: tuple[Any, Any, Any], method: str, error: Callable[[], Any]) -> None:
        self.problem, self._error, self.method = problem, error, method
        self.reliability, self.failure, self.index = map(self._shown, values)
        self.digits: int | None = None

    @cached_property
    def error(self) -> Any:
        """The estimated relative error of either probability, with what rounding the parameters to doubles does."""
        return self._shown(self._error())

    @cached_property
    def sensitivities(self) -> dict[str, Any]:
        """dF/d(parameter) in doubles, under names such as "stress.mean"."""
        from symrel.solving.sensitivity import sensitivities

        return {name: self._shown(value) for name, value in sensitivities(self.problem).items()}

    def report(self, path: str | PathLike[str], title: str | None = None) -> None:
        """Write a calculation report. The file's name gives the format: .html, .pdf, .md, .tex or .txt."""
        from symrel.documents import formats, report

        format = formats.format_of(Path(path))
        formats.save(report.report(self, title), Path(path), format)

    def _shown(self, value: Any) -> Any:
        is_single = isinstance(value, np.floating | np.ndarray) and not value.ndim
        return self.problem.layout.masked(float(value) if is_single else value)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"error": self.error, "_error": None}

    def __repr__(self) -> str:
        fields = ("reliability", "failure", "index", "method", "error")
        return f"Solution({', '.join(f'{name}={getattr(self, name)!r}' for name in fields)})"


def index_of(reliability: Any, failure: Any) -> Any:
    return np.copysign(special.ndtri(np.minimum(reliability, failure)), reliability - failure)


def _by_module(problem: Problem, match: Match) -> Solution:
    shape = problem.shape  # a parameter that the module fixes may still be an array
    reliability, failure = (np.broadcast_to(match(name), shape).copy() for name in ("reliability", "failure"))
    index, smaller = index_of(reliability, failure), np.minimum(reliability, failure)
    if np.any(failure < SMALLEST) and (logarithm := match.log_failure()) is not None:
        index = np.where(failure < SMALLEST, -special.ndtri_exp(logarithm), index)

    def error() -> Any:
        allowed = match.error(reliability, failure)
        return (
            np.where((smaller == 0) & quadrature.is_certain(problem), 0.0, allowed) if np.any(smaller == 0) else allowed
        )

    return Solution(problem, (reliability, failure, index), match.method, error)


def by_quadrature(problem: Problem) -> Any:
    """R, F and their error, stacked. A NaN among the parameters gives NaN."""
    shape, values = problem.shape, problem.leaves
    with np.errstate(all="ignore"):
        if not shape:
            return (
                np.full(3, np.nan) if any(v != v for v in values) else np.array(quadrature.integrate(problem, 1))[:, 0]
            )
        result = np.full((3, prod(shape)), np.nan)
        for start in range(0, prod(shape), _CHUNK):
            rows = np.arange(start, min(start + _CHUNK, prod(shape)))

            def flat(value: Any) -> Any:
                return np.broadcast_to(value, shape).flat[rows] if np.ndim(value) else value  # noqa: B023

            rows = rows[~np.any(np.broadcast_arrays(rows < 0, *(np.isnan(flat(value)) for value in values)), axis=0)]
            if len(rows):
                result[:, rows] = quadrature.integrate(problem.each(lambda side: side.mapped(flat)), len(rows))  # noqa: B023
        return result.reshape(3, *shape)


def in_doubles(problem: Problem, method: str | None = None) -> Solution:
    _ = problem.layout  # labels that disagree are refused before any work is done
    if method != "quadrature" and (match := find_module(problem)):
        try:
            return _by_module(problem, match)
        except ValueError as refusal:  # outside the module's domain or its reach
            if method:
                raise InputError(f"{match.name}: {refusal}") from None
    elif method == "closed form":
        raise InputError("no generated module solves this problem; `derive` can look for a closed form")
    reliability, failure, error = by_quadrature(problem)
    return Solution(
        problem, (reliability, failure, index_of(reliability, failure)), "quadrature (over quantiles)", lambda: error
    )


@explained
def solve(
    *,
    stress: Any,
    strength: Any,
    criterion: Any = None,
    digits: int | None = None,
    method: str | None = None,
    certify: bool = False,
) -> Solution:
    """The reliability E[membership(strength - stress)] and the failure probability.

    A stress or strength is a number, an array, a distribution (SciPy's too), a fuzzy number or model text.
    With `digits`, the results are mpmath numbers with that many correct digits, and a float parameter
    means the decimal that it prints as. `method` forces "closed form" or "quadrature". `certify` asks for
    a rigorous enclosure, and needs the extra of that name.
    """
    if method not in _METHODS:
        raise InputError(f'method must be "closed form" or "quadrature", not {method!r}')
    problem = Problem.read(stress, strength, criterion).numeric()
    if digits is None and not certify:
        return in_doubles(problem, method)
    from symrel.solving.digits import to_digits

    return to_digits(problem, read_digits(15 if digits is None else digits), method, certify)
