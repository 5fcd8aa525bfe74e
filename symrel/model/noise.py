"""The error of a tail that is computed as it was written, as a function of the tail's size."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symrel.model import double

_LEVELS = 0.37 * 10.0 ** -np.append(np.arange(0, 20, 0.5), np.arange(20, 300, 7))


class Noise:
    def __init__(self, tails: Any, errors: Any) -> None:
        """From samples. Those that are zero give the error of a tail that is lost altogether."""
        order = np.argsort(tails)
        tails, errors = tails[order], errors[order]
        self._floor = errors[tails == 0].max(initial=0.0)
        relative = np.pad(errors[tails > 0] / tails[tails > 0], (2, 2))
        nearby = np.lib.stride_tricks.sliding_window_view(relative, 4).max(axis=1)
        octaves = np.searchsorted(tails[tails > 0], np.ldexp(0.5, np.arange(-1073, 3)))
        self._relative = np.maximum(np.maximum.reduceat(nearby, octaves)[:-1], nearby[octaves[1:]])

    @staticmethod
    def measured(tail: Callable[[Any], Any], upper: bool, low: float, high: float, most: float = 1.0) -> "Noise":
        """From the steps that a function of doubles takes between neighbours, up to `most`."""
        ends = np.full(len(_LEVELS), low), np.full(len(_LEVELS), high)
        x = double.bisect(lambda x: (tail(x) >= _LEVELS) != upper, *ends)
        sides = np.array([tail(np.nextafter(x, -np.inf)), tail(x)])
        steps = np.minimum(2 * np.ptp(sides, axis=0), most)
        return Noise(sides.ravel(), np.tile(steps, 2))

    def __call__(self, tail: Any) -> Any:
        return self._floor + tail * self._relative[np.frexp(tail)[1] + 1073]
