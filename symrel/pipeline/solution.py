"""`solve`, and what it returns."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel._usage import explained
from symrel.model.margins.margin import Margin, read_model
from symrel.model.problem import Problem
from symrel.model.quantity import read_digits
from symrel.solving import doubles
from symrel.solving.doubles import Result
from symrel.solving.margins import engine
from symrel.solving.margins.influence import Influence, influence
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

    def __init__(self, problem: Problem | Margin, result: Result) -> None:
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

    @cached_property
    def _influence(self) -> Influence:
        if self.problem.shape or np.isnan(self.problem.leaves).any():
            raise InputError("a design point is of one problem, not of arrays or missing values")
        return influence(self.problem if isinstance(self.problem, Margin) else Margin.of(self.problem))

    @property
    def design_point(self) -> dict[str, float]:
        """The values of the variables at which the margin is zero and their normal scores are least."""
        return self._influence.point

    @property
    def shares(self) -> dict[str, float]:
        """Each variable's share of the risk, at the design points. They add up to 1."""
        return self._influence.shares

    @property
    def form_index(self) -> float:
        """The index of the first-order reliability method, which approximates `index`."""
        return self._influence.index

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


def in_doubles(problem: Problem | Margin, method: str | None = None) -> Solution:
    _ = problem.layout  # labels that disagree are refused before any work is done
    found = engine.result(problem, method) if isinstance(problem, Margin) else doubles.result(problem, method)
    return Solution(problem, found)


@explained
def solve(
    *,
    stress: Any = None,
    strength: Any = None,
    criterion: Any = None,
    margin: Any = None,
    where: Any = None,
    correlation: Any = None,
    digits: int | None = None,
    method: str | None = None,
    certify: bool = False,
) -> Solution:
    """The reliability E[membership(margin)] and the failure probability. The margin is strength - stress, or as given.

    A stress or strength is a number, an array, a distribution (SciPy's too), a fuzzy number or model text. So is
    each variable that `where` maps a name to. The margin, or either side, is then an expression in those names, and
    `correlation` maps pairs of them to Pearson's coefficients.

    With `digits`, the results are mpmath numbers with that many correct digits, and a float parameter
    means the decimal that it prints as. `method` forces "closed form" or "quadrature". `certify` asks for
    a rigorous enclosure, and needs the extra of that name.
    """
    if method not in _METHODS:
        raise InputError(f'method must be "closed form" or "quadrature", not {method!r}')
    problem = read_model(stress, strength, criterion, margin, where, correlation).numeric()
    if digits is None and not certify:
        return in_doubles(problem, method)
    from symrel.solving.digits import to_digits  # which loads SymPy

    return Solution(problem, to_digits(problem, read_digits(15 if digits is None else digits), method, certify))
