"""Which statistic of the rows above a number is, as far as its digits go."""

from decimal import Decimal
from math import inf, prod, sqrt
from statistics import median

MEAN, MEDIAN, DEVIATION, EXTREME = "mean", "median", "deviation", "extreme"
_PENDING = 2048
_MOST_FOR_MEDIAN = 1000


def last_place(value: float) -> float:
    """The unit of the last digit that is not 0."""
    return 10.0 ** int(Decimal(repr(value)).normalize().as_tuple().exponent)


class _Column:
    def __init__(self) -> None:
        self.count, self.low, self.high = 0, inf, -inf
        self._first: list[float] = []
        self._sum = self._squares = 0.0  # about the first value, so that they do not cancel

    def extend(self, values: list[float]) -> None:
        if values:
            self._first += values[: max(0, _MOST_FOR_MEDIAN - self.count)]
            self.count, self.low, self.high = self.count + len(values), min(self.low, *values), max(self.high, *values)
            offsets = [value - self._first[0] for value in values]
            self._sum, self._squares = self._sum + sum(offsets), self._squares + sum(x * x for x in offsets)

    def chance(self, value: float) -> float:
        place = last_place(value)
        is_finer = all(place < last_place(other) for other in self._first[:20])  # than the values are written
        return min(1, place / (self.high - self.low) / (10 if is_finer else 1)) if self.high > self.low else 1

    def matches(self, value: float) -> set[str]:
        if (n := self.count) < 2:
            return set()
        mean, squares = self._first[0] + self._sum / n, max(self._squares - self._sum * self._sum / n, 0)
        deviations = [sqrt(squares / (n - 1)), sqrt(squares / n)]
        relative = [scale * deviation / mean for deviation in deviations for scale in (1, 100) if mean]
        rounding = max(0.501 * min(last_place(value), 1), 1e-9 * abs(value)) if value else 0
        # A number with too few digits would meet one statistic or another by chance.
        known = {
            MEAN: [mean] if rounding <= (self.high - self.low) / 4 or not squares else [],
            DEVIATION: deviations if rounding < abs(value) / 6 or not squares else [],
            EXTREME: [self.low, self.high],
            "count or sum": [n, mean * n],
            MEDIAN: [median(self._first)] if n <= _MOST_FOR_MEDIAN else [],
            "other": [self.high - self.low, squares / (n - 1), deviations[0] / sqrt(n), *relative]
            if rounding < abs(value) / 19
            else [],
        }
        return {name for name, numbers in known.items() if any(abs(value - x) <= rounding for x in numbers)}


class Tally:
    """Running statistics of some columns, in bounded memory."""

    def __init__(self, width: int) -> None:
        self._columns, self._pending = [_Column() for _ in range(width)], list[list[float | None]]()

    def add(self, values: list[float | None]) -> None:
        self._pending.append(values)
        if len(self._pending) > _PENDING:
            self._fold()

    def _fold(self) -> None:
        for column, values in zip(self._columns, zip(*self._pending, strict=True), strict=False):
            column.extend([value for value in values if value is not None])
        self._pending.clear()

    def matches(self, values: list[float | None]) -> set[str]:
        """The statistics that a row's values are, if each is one. A constant column speaks for none."""
        self._fold()
        pairs = [(column, value) for column, value in zip(self._columns, values, strict=True) if value is not None]
        found = [column.matches(value) for column, value in pairs]
        if not found or not all(found):
            return set()
        telling = [names for names, (c, value) in zip(found, pairs, strict=True) if not c.low == value == c.high]
        return (set.intersection(*telling) or {"mixed"}) if telling else {EXTREME}

    def _pairs(self, values: list[float | None]) -> list[tuple[_Column, float]]:
        self._fold()
        return [(c, value) for c, value in zip(self._columns, values, strict=True) if value is not None and c.count > 2]

    def is_far_out(self, values: list[float | None]) -> bool:
        return any(abs(2 * value - c.low - c.high) > 5 * (c.high - c.low) > 0 for c, value in self._pairs(values))

    def chance(self, values: list[float | None]) -> float:
        """Roughly, that a specimen meets a given statistic in all these digits."""
        return prod(column.chance(value) for column, value in self._pairs(values))
