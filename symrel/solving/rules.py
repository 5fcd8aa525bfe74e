"""The Clenshaw-Curtis rule on [-1, 1]. It has nodes at the ends of a panel, so it sees a cliff wherever that stands."""

import numpy as np
from numpy.polynomial import chebyshev

NODES = chebyshev.chebpts2(25)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))
WEIGHTS = np.array([0 if k % 2 else 2 / (1 - k * k) for k in range(len(NODES))]) @ _TO_SERIES
LAST_TERMS = _TO_SERIES[-4:].T  # of the Chebyshev series, which estimate the error
