"""The confidence interval of the reliability index: the delta method, less the bias of small samples."""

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
_SHORTFALL = 5 / 3  # which makes the interval of a normal sample right to second order, by the median of chi


def _index_bias_and_error(maxima: Sequence[Maximum], solve: Solver) -> tuple[float, float, float]:
    """The index, its bias and its standard error. All points of all stencils are solved at once."""
    count = sum(len(maximum.axes) for maximum in maxima)
    moves, laws = np.column_stack([np.zeros(count), np.kron(np.eye(count), _STEP * STENCIL)]), dict[str, Distribution]()
    for maximum in maxima:
        own, moves = np.split(moves, [len(maximum.axes)])
        laws |= maximum.laws_at(maximum.point[:, None] + maximum.axes.T @ own)
    indices = solve(laws).index
    slopes = indices[1:].reshape(count, -1) @ WEIGHTS / _STEP
    # The spread is fitted too small by this many of its variances, and the rest moves with it as they covary.
    shifts = [(_SHORTFALL + len(m.parts) - 1) * m.axes[:, -1] * (len(m.point) > len(m.parts)) for m in maxima]
    return float(indices[0]), float(-slopes @ np.concatenate(shifts)), float(np.linalg.norm(slopes))


def index_interval(fits: Sequence[Fitted], solve: Solver, confidence: float) -> Any:
    """A threshold's likelihood is far from a parabola. So each threshold that the data allow gives an interval, as
    wide as its deviance leaves room for, and the whole spans them all."""
    deviance = special.ndtri((1 + confidence) / 2) ** 2
    best, ends = sum(fitted.maximum.log_likelihood for fitted in fits), []
    for maxima in product(*(fitted.rivals(deviance) if fitted.rivals else [fitted.maximum] for fitted in fits)):
        if (room := deviance - 2 * (best - sum(maximum.log_likelihood for maximum in maxima))) >= 0:
            index, bias, error = _index_bias_and_error(maxima, solve)
            if np.isfinite(error):
                ends += [index, index - bias - np.sqrt(room) * error, index - bias + np.sqrt(room) * error]
            else:  # a threshold may rule failure out; otherwise the probability has left the range of doubles
                ends += [index] if any(fitted.rivals for fitted in fits) else [-np.inf, np.inf]
    return np.array([min(ends), max(ends)])
