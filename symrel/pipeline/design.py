"""`design`: the value of a parameter that meets a target failure probability or index."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel._usage import explained
from symrel.model import double
from symrel.model.arrays import read_number
from symrel.model.formula import Formula
from symrel.model.problem import Problem
from symrel.pipeline.solution import Solution, in_doubles

_FARTHEST = 1e6  # an index that stands for "certain" in the search


@dataclass(frozen=True)
class Design:
    """`value` of the symbol `name` meets the target. Where several do, it is the least, and `others` has the rest."""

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


def _candidates(problem: Problem) -> list[float]:
    """Values on every scale, and close to each of the model's own numbers, where domains end."""
    known = {float(n) for n in problem.leaves if not isinstance(n, Formula) and n != 0 and np.isfinite(n)} or {1.0}
    steps = 10 ** np.arange(-4, 4.1, 0.25)
    sizes = [*(abs(n) ** power * steps for n in known for power in (1, -1)), steps, 10.0 ** np.arange(-300, 301, 12)]
    sizes = [10 ** (np.unique(np.round(4 * np.log10(np.concatenate(sizes)))) / 4)]
    near = [n * (1 + np.array([-0.1, -1e-3, -1e-9, 0, 1e-9, 1e-3, 0.1])) for n in known]
    return sorted({0.0, *np.concatenate([*sizes, -sizes[0], *near]).tolist()})


@explained
def design(
    *, stress: Any, strength: Any, criterion: Any = None, failure: float | None = None, index: float | None = None
) -> Design:
    """Find the value of the model's one symbol that meets the target. Raises InputError if no value does."""
    from scipy.optimize import brentq, minimize_scalar

    problem, target = Problem.read(stress, strength, criterion), _target(failure, index)
    if len(problem.symbols) != 1 or problem.shape:
        raise InputError(f"design needs single numbers and exactly one symbol, not {len(problem.symbols)}")
    if problem.layout.masks:
        raise InputError("design needs single numbers, and one of these is masked")
    (name,) = problem.symbols

    def gap(value: float) -> float:
        try:
            found = in_doubles(problem.bind({name: float(value)}))
        except InputError:
            return np.nan
        return float(np.clip(found.index, -_FARTHEST, _FARTHEST) - target)

    scan = [(value, off) for value in _candidates(problem) if not np.isnan(off := gap(value))]
    if not scan:
        raise InputError(f"found no value of {name} at which the model is valid")
    best = min(range(len(scan)), key=lambda k: abs(scan[k][1]))
    if 0 < best < len(scan) - 1 and len({off > 0 for _, off in scan}) == 1:  # the target may lie within a hump
        side, bounds = np.sign(scan[best][1]), (scan[best - 1][0], scan[best + 1][0])
        with np.errstate(all="ignore"):
            top = minimize_scalar(
                lambda x: side * gap(x), bounds=bounds, options={"xatol": 1e-9 * (bounds[1] - bounds[0])}
            )
        scan = sorted([*scan, (float(top.x), side * float(top.fun))]) if np.isfinite(top.fun) else scan
    crossings = [(a, b) for (a, first), (b, second) in pairwise(scan) if (first < 0) != (second < 0)]
    roots = [float(brentq(gap, a, b, xtol=1e-300, maxiter=500, disp=False)) for a, b in crossings]
    if not (roots := [root for root in roots if abs(gap(root)) < 1e-6]):
        most, least = (special.ndtr(-pick(off for _, off in scan) - target) for pick in (min, max))
        course = "jumps past it" if crossings else f"stays between {least:.6g} and {most:.6g}"
        raise InputError(f"no value of {name} meets the target F = {special.ndtr(-target):.6g}: F {course}")
    return Design(name, roots[0], in_doubles(problem.bind({name: roots[0]})), tuple(roots[1:]))
