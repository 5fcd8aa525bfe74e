"""`design`: the value of a parameter that meets a target failure probability or index."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel._usage import explained
from symrel.model import double
from symrel.model.arrays import read_number
from symrel.model.formula import Formula
from symrel.model.margins.margin import Margin, read_model
from symrel.model.problem import Problem
from symrel.pipeline.solution import Solution, in_doubles
from symrel.solving.margins.influence import rough_index

_FARTHEST = 1e6  # an index that stands for "certain" in the search


@dataclass(frozen=True)
class Design:
    """`value` of the symbol `name` meets the target. It is the least that was found; `others` has the rest."""

    name: str
    value: float
    solution: Solution
    others: tuple[float, ...] = ()


def _target(failure: float | None, index: float | None) -> float:
    if (failure is None) == (index is None):
        raise InputError("give a target: either a failure probability or an index")
    if failure is not None:
        if not double.SMALLEST <= (failure := read_number(failure, "failure")) < 1:
            raise InputError(f"the target failure probability must be from 1e-300 to below 1, not {failure}")
        return float(-special.ndtri(failure))
    if not abs(index := read_number(index, "index")) <= 37:
        raise InputError(f"the target index must be between -37 and 37, not {index}")
    return index


def _candidates(problem: Problem | Margin, per_decade: int) -> list[float]:
    """Values on every scale, and close to each of the model's own numbers, where domains end."""
    numbers = [*problem.leaves, *(map(double.number, problem.formula.numbers) if isinstance(problem, Margin) else ())]
    known = {float(n) for n in numbers if not isinstance(n, Formula) and n != 0 and np.isfinite(n)} or {1.0}
    steps = 10 ** np.arange(-4, 4.1, 0.25)
    sizes = [*(abs(n) ** power * steps for n in known for power in (1, -1)), steps, 10.0 ** np.arange(-300, 301, 12)]
    sizes = [10 ** (np.unique(np.round(per_decade * np.log10(np.concatenate(sizes)))) / per_decade)]
    near = [n * (1 + np.array([-0.1, -1e-3, -1e-9, 0, 1e-9, 1e-3, 0.1])) for n in known if per_decade > 2]
    return sorted({0.0, *np.concatenate([*sizes, -sizes[0], *near]).tolist()})


class _Search:
    """For the values of a symbol at which an index meets its target."""

    def __init__(self, index: Callable[[float], float], target: float, tolerance: float) -> None:
        self.index, self.target, self.tolerance = index, target, tolerance
        self.seen: dict[float, float] = {}

    def gap(self, value: float) -> float:
        if (value := float(value)) not in self.seen:
            try:
                self.seen[value] = float(np.clip(self.index(value), -_FARTHEST, _FARTHEST) - self.target)
            except InputError:
                self.seen[value] = np.nan
        return self.seen[value]

    def between(self, low: float, high: float) -> list[float]:
        from scipy.optimize import brentq

        try:
            return [float(brentq(self.gap, low, high, xtol=1e-300, rtol=self.tolerance, maxiter=500, disp=False))]
        except ValueError:  # the model is not valid somewhere between
            return []

    def crossings(self, candidates: Iterable[float]) -> list[float]:
        """Where the index passes the target, which it may do by a jump."""
        from scipy.optimize import minimize_scalar

        scan = [(value, off) for value in candidates if not np.isnan(off := self.gap(value))]
        best = min(range(len(scan)), key=lambda k: abs(scan[k][1]), default=0)
        if 0 < best < len(scan) - 1 and len({off > 0 for _, off in scan}) == 1:  # the target may lie within a hump
            side, bounds = np.sign(scan[best][1]), (scan[best - 1][0], scan[best + 1][0])
            with np.errstate(all="ignore"):
                options = {"xatol": max(self.tolerance, 1e-9) * (bounds[1] - bounds[0])}
                top = minimize_scalar(lambda x: side * self.gap(x), bounds=bounds, options=options)
            scan = sorted([*scan, (float(top.x), side * float(top.fun))]) if np.isfinite(top.fun) else scan
        brackets = ((a, b) for (a, first), (b, second) in pairwise(scan) if (first < 0) != (second < 0))
        return [root for ends in brackets for root in self.between(*ends)]

    def near(self, guess: float) -> list[float]:
        """The crossing that is met first on going outward."""
        for step in 0.01 * 3.0 ** np.arange(7):
            for other in guess * (1 + step) ** np.array([1, -1]):
                if self.gap(other) * self.gap(guess) <= 0:
                    return self.between(*sorted((guess, other)))
        return []


def _of_margin(margin: Margin, name: str, search: _Search) -> list[float]:
    """Each solution is dear, so FORM's index shows where to look. Positive values, as of a size, come first."""
    guide = _Search(lambda value: rough_index(margin.bind({name: value})), search.target, 1e-3)
    candidates = [value for value in _candidates(margin, 2) if value == 0 or 1e-40 < abs(value) < 1e40]
    for values in ([value for value in candidates if value >= 0], [value for value in candidates if value <= 0]):
        if found := [root for guess in guide.crossings(values)[:4] for root in search.near(guess)]:
            return sorted({float(f"{root:.8g}"): root for root in found}.values())
    return search.crossings(value for value in _candidates(margin, 1) if 1e-20 < abs(value) < 1e20)


@explained
def design(
    *,
    stress: Any = None,
    strength: Any = None,
    criterion: Any = None,
    margin: Any = None,
    where: Any = None,
    correlation: Any = None,
    failure: float | None = None,
    index: float | None = None,
) -> Design:
    """Find the value of the model's one symbol that meets the target. Raises InputError if it finds none."""
    problem, target = read_model(stress, strength, criterion, margin, where, correlation), _target(failure, index)
    if len(problem.symbols) != 1 or problem.shape:
        found = f"{len(problem.symbols)}" + f" ({', '.join(problem.symbols)})" * bool(problem.symbols)
        raise InputError(f"design needs single numbers and exactly one symbol, not {found}")
    if problem.layout.masks:
        raise InputError("design needs single numbers, and one of these is masked")
    (name,) = problem.symbols

    @cache
    def solution(value: float) -> Solution:
        return in_doubles(problem.bind({name: value}))

    search = _Search(lambda value: solution(value).index, target, 1e-12 if isinstance(problem, Margin) else 1e-15)
    crossings = (
        _of_margin(problem, name, search) if isinstance(problem, Margin) else search.crossings(_candidates(problem, 4))
    )
    if not (gaps := [gap for gap in search.seen.values() if not np.isnan(gap)]):
        try:
            solution(1.0)
        except InputError as error:
            raise InputError(f"found no value of {name} at which the model is valid; at {name} = 1: {error}") from None
    roots = [root for root in crossings if abs(search.gap(root)) < 1e-6 + _noise(solution, search, root)]
    if not roots:
        most, least = (special.ndtr(-pick(gaps, default=0.0) - target) for pick in (min, max))
        course = "jumps past it" if crossings else f"stays between {least:.6g} and {most:.6g} at the values tried"
        raise InputError(f"found no value of {name} that meets the target F = {special.ndtr(-target):.6g}: F {course}")
    return Design(name, roots[0], solution(roots[0]), tuple(roots[1:]))


def _noise(solution: Callable[[float], Solution], search: _Search, value: float) -> float:
    """A sampled index is no smooth function of the symbol."""
    is_sampled = not np.isnan(search.gap(value)) and "statistical" in solution(value).method
    return float(solution(value).error) if is_sampled else 0.0
