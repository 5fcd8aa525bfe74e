"""`solve`, and what it returns."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel._usage import explained
from symrel.model.problem import Problem
from symrel.model.quantity import read_digits
from symrel.solving import doubles
from symrel.solving.doubles import Result
from symrel.solving.sensitivity import sensitivities

_METHODS = (None, "closed form", "quadrature")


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

    def __init__(self, problem: Problem, result: Result) -> None:
        self.problem, self._error = problem, result.error
        self.reliability, self.failure, self.index = map(self._shown, result[:3])
        self.method, self.digits, self.certified = result.method, result.digits, result.certified

    @cached_property
    def error(self) -> Any:
        """The estimated relative error of either probability, with what rounding the parameters to doubles does."""
        return self._shown(self._error())

    @cached_property
    def sensitivities(self) -> dict[str, Any]:
        """dF/d(parameter) in doubles, under names such as "stress.mean"."""
        return {name: self._shown(value) for name, value in sensitivities(self.problem).items()}

    def report(self, path: str | PathLike[str], title: str | None = None) -> None:
        """Write a calculation report. The file's name gives the format: .html, .pdf, .md, .tex or .txt."""
        from symrel.documents import formats, report  # which load SymPy

        format = formats.format_of(Path(path))
        shown = self.reliability, self.failure, self.index, self.method, lambda: self.error, self.digits, self.certified
        formats.save(report.report(self.problem, Result(*shown), title), Path(path), format)

    def _shown(self, value: Any) -> Any:
        is_single = isinstance(value, float) or isinstance(value, np.ndarray) and not value.ndim
        return self.problem.layout.masked(float(value) if is_single else value)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"error": self.error, "_error": None}

    def __repr__(self) -> str:
        fields = ("reliability", "failure", "index", "method", "error")
        return f"Solution({', '.join(f'{name}={getattr(self, name)!r}' for name in fields)})"


def in_doubles(problem: Problem, method: str | None = None) -> Solution:
    _ = problem.layout  # labels that disagree are refused before any work is done
    return Solution(problem, doubles.result(problem, method))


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
    from symrel.solving.digits import to_digits  # which loads SymPy

    return Solution(problem, to_digits(problem, read_digits(15 if digits is None else digits), method, certify))
