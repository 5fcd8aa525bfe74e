"""The area of a density toward an end that doubles cannot reach: an infinite value, or infinity itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel.model.double import EPSILON

_EXACT = 16 * EPSILON


@dataclass(frozen=True)
class PowerLaw:
    """From the sample `start` on, each octave holds 2^-rate times the area of the one before."""

    start: int
    area: float
    rate: float
    doubt: tuple[float, float, float]  # the relative error, as a polynomial in the octaves

    def error(self, area: Any) -> Any:
        """Of a part of the area that reaches to the end."""
        octaves = (np.log2(self.area) - np.log2(np.maximum(area, 5e-324)) + 2) / self.rate
        return area * np.polyval(self.doubt, octaves)


def power_law(distance: Any, value: Any, error: Any) -> PowerLaw | None:
    """The law that samples an octave apart follow to their end, from where it is best known."""
    weight, noise = value * distance, error / value + EPSILON
    usable = (value > 1e-290) & (weight > 1e-305) & np.isfinite(weight) & (noise < 1e-3)
    if not usable.any():
        return None
    stop = usable.nonzero()[0][-1] + 1
    first = np.append(-1, (~usable[:stop]).nonzero()[0])[-1] + 1
    # A zero after a value of ordinary size is meant. After a tiny one it comes from an overflow.
    ended = stop < len(value) and value[stop] == error[stop] == 0 and value[stop - 1] > 1e-140
    if ended or stop - first < 4:
        return None
    weight, noise = weight[first:stop], noise[first:stop]
    rates, blur = np.log2(weight[:-1] / weight[1:]), 2 * (noise[:-1] + noise[1:])
    most, least = np.maximum.accumulate((rates - blur)[::-1])[::-1], np.minimum.accumulate((rates + blur)[::-1])[::-1]
    drift = np.maximum(np.abs(np.diff(rates)), np.maximum(most - rates, rates - least)[1:])
    scores = drift + blur[1:]
    # A law that holds to rounding saves panels by starting early. A rough one should hold as little area as it can.
    (good,) = (scores <= max(1.5 * scores.min(), _EXACT)).nonzero()
    best = int(good[0 if scores.min() < 1e-12 else -1])
    score, start = scores[best], best + 2
    run = np.append(scores[best:] > 4 * score, True).argmax()  # a long run pins the rate down
    rate = rates[best + 1 : best + 1 + run].mean()
    if score > 1e-2 or rate < 10 * score:
        return None
    bend = max(drift[best] - blur[best + 1] - _EXACT, 0.0)
    return PowerLaw(first + start, weight[start] / rate, rate, (4 * bend, score / run, 2 * score))
