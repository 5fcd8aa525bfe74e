"""The confidence interval of the reliability index: the delta method, with Student's quantile."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from symrel.methods._fitting import Fitted
from symrel.methods._likelihood import STENCIL, WEIGHTS, Maximum
from symrel.model.quantity import Distribution

Solver = Callable[[Mapping[str, Distribution]], Any]
_STEP = 0.02  # standard errors


def _index_and_error(maxima: Sequence[Maximum], solve: Solver) -> tuple[float, float]:
    """All points of all stencils are solved at once."""
    count = sum(len(maximum.axes) for maximum in maxima)
    moves, laws = np.column_stack([np.zeros(count), np.kron(np.eye(count), _STEP * STENCIL)]), {}
    for maximum in maxima:
        own, moves = np.split(moves, [len(maximum.axes)])
        laws |= maximum.laws_at(maximum.point[:, None] + maximum.axes.T @ own)
    indices = solve(laws).index
    return float(indices[0]), float(np.linalg.norm(indices[1:].reshape(count, -1) @ WEIGHTS) / _STEP)


def index_interval(fits: Sequence[Fitted], solve: Solver, confidence: float) -> Any:
    """A threshold's likelihood is far from a parabola. So each threshold that the data allow gives an interval, as
    wide as its deviance leaves room for, and the whole spans them all."""
    parts = [part for fitted in fits for part in fitted.maximum.parts]
    count = sum(fitted.maximum.count for fitted in fits)
    size = max(sum(part.data.located or part.data.size for part in parts), count + 1)
    if any(len(part.data.bounds) for part in parts):  # each value that is censored on one side still tells a little
        size += min(count, sum(part.data.size for part in parts) - size)
    quantile = special.stdtrit(size - count, (1 + confidence) / 2) * np.sqrt(size / (size - count))
    best, ends = sum(fitted.maximum.log_likelihood for fitted in fits), []
    choices = [fitted.rivals(quantile**2) if fitted.rivals else [fitted.maximum] for fitted in fits]
    for maxima in product(*choices):
        if (room := quantile**2 - 2 * (best - sum(maximum.log_likelihood for maximum in maxima))) >= 0:
            index, error = _index_and_error(maxima, solve)
            if np.isfinite(error):
                ends += [index - np.sqrt(room) * error, index + np.sqrt(room) * error]
            else:  # a threshold may rule failure out; otherwise the probability has left the range of doubles
                ends += [index] if any(fitted.rivals for fitted in fits) else [-np.inf, np.inf]
    return np.array([min(ends), max(ends)])
