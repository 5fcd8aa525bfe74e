"""Sorts values into equal bins that are closed on the right, as their decimals say and not as doubles round."""

from math import ceil
from typing import Any

import numpy as np

from symrel.model.quantity import exact


def bin_numbers(values: Any, low: float, high: float, count: int) -> Any:
    """1 to count for the bins, 0 for values up to `low`, and count + 1 above `high`."""
    positions = np.clip((values - low) / (high - low) * count, -1, count + 1)
    numbers = np.ceil(positions)
    doubt = 1e-15 * count * (1 + 4 * max(abs(low), abs(high)) / (high - low))
    close = np.abs(positions - np.round(positions)) <= doubt
    distinct, back = np.unique(values[close], return_inverse=True)
    start, width = exact(low), (exact(high) - exact(low)) / count
    settled = [max(0, min(ceil((exact(value) - start) / width), count + 1)) for value in distinct]
    numbers[close] = np.array(settled)[back]
    return np.maximum(numbers, 0).astype(np.intp)
