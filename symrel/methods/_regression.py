"""Tanaka's fuzzy linear regression, which turns numerical experiments into a fuzzy safety margin."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np

from symrel._errors import CheckError, InputError
from symrel._usage import explained
from symrel.methods._inputs import numbers, require_aligned
from symrel.model.arrays import read_array, read_number
from symrel.model.fuzzy import FuzzyTriangular

MOST_EXPERIMENTS = 100_000


@explained
@dataclass(frozen=True)
class FuzzyLinear:
    """A0 + A1 x1 + ... with symmetric triangular coefficients, the constant first. Call it with a point."""

    centres: tuple[float, ...]
    spreads: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(numbers(self.centres, "centres")) != len(numbers(self.spreads, "spreads")) or min(self.spreads) < 0:
            raise InputError("there must be as many spreads as centres, and none negative")
        require_aligned({"centres": self.centres, "spreads": self.spreads})

    def __call__(self, *point: float) -> FuzzyTriangular:
        if len(point) != len(self.centres) - 1:
            raise InputError(f"this model takes {len(self.centres) - 1} input(s), not {len(point)}")
        row = numbers([1, *point], "the point")
        centre, spread = row @ self.centres, np.abs(row) @ self.spreads
        return FuzzyTriangular(centre - spread, centre, centre + spread)


@explained
def factorial_design(*levels: Any) -> Any:
    """Every combination of the inputs' levels, one experiment a row."""
    columns = [numbers(values, f"the levels of input {index}") for index, values in enumerate(levels, 1)]
    if not columns or prod(map(len, columns)) > MOST_EXPERIMENTS:
        raise InputError(f"a design needs at least one input and at most {MOST_EXPERIMENTS} experiments")
    return np.array(list(product(*columns)))


@explained
def fuzzy_regression(inputs: Any, outputs: Any | Callable[..., float], *, level: float = 0.0) -> FuzzyLinear:
    """The least fuzzy linear model in which every output has a membership of at least `level`.

    `inputs` has a row for each experiment. `outputs` are their results, or a safety function to call on each row.
    """
    from scipy.optimize import linprog

    inputs, level = read_array(inputs, "inputs"), read_number(level, "level")
    x = numbers(inputs, "inputs")[:, None] if inputs.ndim == 1 else numbers(inputs, "inputs", dimensions=2)
    if not 0 <= level < 1 or len(x) > MOST_EXPERIMENTS:
        raise InputError(f"level must be from 0 to below 1, and the experiments at most {MOST_EXPERIMENTS}")
    outputs = [outputs(*row) for row in x] if callable(outputs) else outputs
    y = numbers(outputs, "outputs")
    if len(y) != len(x):
        raise InputError(f"there are {len(x)} rows of inputs and {len(y)} outputs")
    require_aligned({"inputs": inputs, "outputs": outputs})
    design = np.column_stack([np.ones(len(x)), x])
    # The solver's tolerances are absolute, so everything is brought to order one.
    units, middle, unit = np.abs(design).max(axis=0), y.mean(), np.ptp(y) or 1.0
    design, y = design / np.where(units > 0, units, 1), (y - middle) / unit
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(
            "the experiments do not tell the inputs apart: there are too few, or an input is fixed by the others"
        )
    reach, size = (1 - level) * np.abs(design), design.shape[1]
    programme = linprog(
        np.append(np.zeros(size), np.abs(design).mean(axis=0)),
        A_ub=np.block([[design, -reach], [-design, -reach]]),
        b_ub=np.append(y, -y),
        bounds=[(None, None)] * size + [(0, None)] * size,
    )
    if not programme.success:
        raise CheckError(f"the linear programme failed: {programme.message}")
    centres, spreads = programme.x.reshape(2, size) * unit / units
    centres[0] += middle
    return FuzzyLinear(tuple(centres.tolist()), tuple(np.maximum(spreads, 0).tolist()))
