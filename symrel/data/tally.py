"""Which statistic of the rows above a number is, as far as its digits go."""

from decimal import Decimal
from math import inf, sqrt
from statistics import median

MEAN, DEVIATION, EXTREME = "mean", "deviation", "extreme"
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

    def matches(self, value: float) -> set[str]:
        if (n := self.count) < 2:
            return set()
        mean, squares = self._first[0] + self._sum / n, max(self._squares - self._sum * self._sum / n, 0)
        deviations = [sqrt(squares / (n - 1)), sqrt(squares / n)]
        relative = [scale * deviation / mean for deviation in deviations for scale in (1, 100) if mean]
        known = {
            MEAN: [mean],
            DEVIATION: deviations,
            EXTREME: [self.low, self.high],
            "median": [median(self._first)] if n <= _MOST_FOR_MEDIAN else [],
            "other": [n, mean * n, self.high - self.low, squares / (n - 1), deviations[0] / sqrt(n), *relative],
        }
        rounding = max(0.501 * min(last_place(value), 1), 1e-9 * abs(value)) if value else 0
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

    def _spread(self, values: list[float | None]) -> list[tuple[float, float, float]]:
        pairs = zip(self._columns, values, strict=True)
        return [(value, c.low, c.high) for c, value in pairs if value is not None and c.count > 2]

    def is_far_out(self, values: list[float | None]) -> bool:
        return any(abs(2 * value - low - high) > 5 * (high - low) > 0 for value, low, high in self._spread(values))

    def is_fine(self, values: list[float | None]) -> bool:
        """Whether a value has so many digits that it would hardly meet a statistic by chance."""
        return any(last_place(value) < 0.02 * (high - low) for value, low, high in self._spread(values))
