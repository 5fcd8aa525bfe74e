"""Gauss-Legendre panels in fixed point, with an error estimate that costs no second rule."""

from dataclasses import dataclass
from functools import lru_cache
from operator import mul as times

from scipy.special import roots_legendre

from symrel.numerics.multiple import NOTHING, Raw, from_man_exp, magnitude, to_fixed


@dataclass(frozen=True)
class Rule:
    """Nodes on (-1, 1) and rows of weights, all in fixed point with `bits` places."""

    bits: int
    nodes: list[int]
    weights: list[int]
    coefficients: list[list[int]]  # give the Legendre coefficients, in pairs, at three evenly spaced degrees
    to_right_end: list[int]  # extrapolates to +1

    def apply(self, values: list[Raw], ends: list[Raw]) -> tuple[Raw, int, bool]:
        """The integral over (-1, 1), log2 of its estimated error, and whether the integrand looks smooth.

        `ends` are the values at -1 and +1.
        """
        top = max(map(magnitude, values))
        if top == NOTHING:
            return values[0], max(map(magnitude, ends)), False
        scale = self.bits - top
        fixed = [to_fixed(value, scale) if magnitude(value) > -scale else 0 for value in values]

        def dot(row: list[int]) -> int:
            return int(sum(map(times, row, fixed)))

        sizes = [dot(row).bit_length() - self.bits for row in self.coefficients]
        half, most, last = (max(sizes[i : i + 2]) for i in (0, 2, 4))
        # The rule is exact to twice its order, so carry the coefficients' decay on that far. The last
        # two drops tell decay like a power (their ratio is 0.75) from geometric (1) and faster.
        drop = max(0, most - last)
        ratio = drop / max(1, half - most)
        error = decay = last - int(min(8.0, max(3.0, 3.0 + 8 * (ratio - 0.75))) * drop) + 4
        # A cliff between the last node and the end shows only in the value at the end.
        for end, row in zip(ends, (self.to_right_end[::-1], self.to_right_end), strict=True):
            if magnitude(end) > top + 8:
                error = max(error, magnitude(end) + scale - 8)
                continue
            gap = ((dot(row) >> self.bits) - (to_fixed(end, scale) if magnitude(end) > -scale else 0)).bit_length()
            if gap > last + 10:
                error = max(error, gap - 8)
        return (
            from_man_exp(dot(self.weights), -self.bits - scale),
            error - scale,
            ratio > 0.9 and error == decay and drop > 4,
        )


def _legendre(order: int, x: int, bits: int) -> list[int]:
    values = [1 << bits, x]
    for k in range(1, order):
        values.append(((2 * k + 1) * (x * values[k] >> bits) - k * values[k - 1]) // (k + 1))
    return values


@lru_cache(maxsize=64)
def rule(order: int, bits: int) -> Rule:
    """The rule of an even order. mpmath has orders 3 * 2^k only, and takes four times as long over order 96."""
    work = bits + 32
    stride, skip = order // 5, order // 8 + 1  # the very last coefficients are aliased
    degrees = [degree - less for degree in (order - 2 * stride, order - stride, order) for less in (skip, skip + 1)]
    ladder = [work]
    while ladder[-1] > 80:  # Newton's method doubles the good bits, less what the order costs
        ladder.append(ladder[-1] // 2 + 2 * order.bit_length() + 4)
    nodes, weights, columns = [], [], []
    for start in roots_legendre(order)[0][order // 2 :]:
        x, held = int(start * 2.0**60), 60
        for places in (ladder[-1], *ladder[::-1]):
            x, held = (x << places) >> held, places
            *_, before, value = _legendre(order, x, places)
            x -= value * ((1 << places) - (x * x >> places)) // (order * (before - (x * value >> places)))
        values = _legendre(order, x, work)
        nodes.append(x)
        weights.append((((1 << 2 * work) - x * x) << work + 1) // (order * values[-2]) ** 2)
        columns.append([values[degree] for degree in degrees] + [values[-2]])
    nodes = [-x for x in nodes[::-1]] + nodes
    weights = weights[::-1] + weights
    signs = [(-1) ** degree for degree in (*degrees, order - 1)]
    columns = [list(map(times, signs, column)) for column in columns[::-1]] + columns
    return Rule(
        bits,
        [x >> 32 for x in nodes],
        [weight >> 32 for weight in weights],
        [
            [degree * w * column[i] >> work + 32 for w, column in zip(weights, columns, strict=True)]
            for i, degree in enumerate(degrees)
        ],
        [
            order * w * column[-1] // (2 * ((1 << work) - x)) >> 32
            for x, w, column in zip(nodes, weights, columns, strict=True)
        ],
    )
