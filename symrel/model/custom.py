"""A user's own distribution, fuzzy number or criterion."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel.model import double
from symrel.model.criteria import Criterion, LinearCriterion
from symrel.model.formula import Formula, show
from symrel.model.fuzzy import FuzzyNumber, FuzzyTrapezoidal
from symrel.model.quantity import Distribution, Kind, Quantity, Value, exact, read_value
from symrel.model.table import Table

Function = str | Formula | Callable[[Any], Any]
Points = Sequence[tuple[Value, Value]]
_TOLERANCE = 1e-9  # for "adds up to 1" and "never falls"


class UserDefined(Quantity):
    """A quantity with a function of x: text, a callable, or points joined by lines."""

    _vectorised = False
    _function: Any = None
    _points: list[tuple[Any, Any]] | None = None
    _label = "membership"

    def _define(self, function: Any, ends: dict[str, Any], parameters: dict[str, Any]) -> None:
        name = type(self).__name__
        if isinstance(function, list | tuple | np.ndarray):
            self._points = self._read_points(function)
        elif callable(function) and not hasattr(function, "free_symbols"):
            self._function = function
        else:
            self._function = Formula.of(read_value(function, f"{name}: {self._label}"))
        free = self._function.names if isinstance(self._function, Formula) else ()
        if unused := [key for key in parameters if key not in free or key == "x"]:
            raise InputError(f"{name}: {unused[0]} is not a parameter of the {self._label}")
        if clash := [key for key in free if key in vars(self) or key in ends and ends[key] is None]:
            raise InputError(f"{name}: the {self._label} uses {clash[0]}, which has no value")
        self._set(**{key: key for key in free if key != "x"} | parameters | ends)

    def _read_points(self, pairs: Any) -> list[tuple[Any, Any]]:
        rule = f"{type(self).__name__}: give two or more points (x, membership), x rising and membership in [0, 1]"
        if len(pairs) < 2 or any(np.ndim(np.array(pair, dtype=object)) != 1 or len(pair) != 2 for pair in pairs):
            raise InputError(rule)
        points = [(exact(read_value(x, "x")), exact(read_value(level, "membership"))) for x, level in pairs]
        if not all(isinstance(value, Fraction) for point in points for value in point):
            raise InputError(rule)
        if any(a[0] > b[0] for a, b in pairwise(points)) or not all(0 <= level <= 1 for _, level in points):
            raise InputError(rule)
        return points

    def _set(self, **given: Any) -> None:
        self._cache: dict[tuple[Any, ...], Any] = {}
        super()._set(**given)

    def _kind(self, key: str) -> Kind:
        return "location" if key in self._ordered else "real"

    def _validate(self, known: dict[str, Any]) -> None:
        ends = {key: np.clip(known[key], -1e307, 1e307) for key in self._ordered if key in known}
        super()._validate(known | ends)

    def __repr__(self) -> str:
        if self._points:
            return f"{type(self).__name__}([{', '.join(f'({show(x)}, {show(y)})' for x, y in self._points)}])"
        text = f'"{self._function}"' if isinstance(self._function, Formula) else "<function>"
        return super().__repr__().replace("(", f"({self._label}={text}, ", 1)

    def _call(self, x: Any, function: Any = None) -> Any:
        function, x = function or self._function, np.asarray(x, dtype=np.float64)
        if self._points:
            return np.interp(x, *np.array(self._points, dtype=np.float64).T)
        if isinstance(function, Formula):
            return function.evaluate(double, self._values | {"x": x}) + np.zeros(x.shape)
        try:
            return np.broadcast_to(np.asarray(function(x), dtype=np.float64), x.shape)
        except (TypeError, ValueError):  # written for one number at a time
            return np.array([function(value) for value in x.flat], dtype=np.float64).reshape(x.shape)

    def _prepared(self) -> Any:
        """What `_prepare` makes of the present parameters, which must be single numbers."""
        if any(np.ndim(value) for value in self._values.values()):
            raise InputError(f"{type(self).__name__}: only solve() takes arrays of its parameters")
        key = tuple(self._values.values())
        if key not in self._cache:
            self._cache.clear()
            self._cache[key] = self._prepare()
        return self._cache[key]

    def _prepare(self) -> Any:
        raise NotImplementedError

    def _support(self, m: Any) -> tuple[Any, Any]:
        return self._values[self._ordered[0]], self._values[self._ordered[-1]]

    def _probe(self, start: Any, stop: Any) -> Any:
        """The membership at points from start to stop that cover every unit of measure."""
        reach = min(abs(stop - start), 1e100)
        steps = np.sort(np.append(np.linspace(0, reach, 1001)[1:-1], np.geomspace(1e-200 * reach, reach, 2000)[:-1]))
        values = self._call(start + np.sign(stop - start) * steps) if reach else np.ones(1)
        if np.isnan(values[len(values) // 2 :]).all() or (reach < 1e100 and np.isnan(values[-999:]).any()):
            raise InputError(f"{self!r}: the membership is not a number between {show(start)} and {show(stop)}")
        return np.clip(values[~np.isnan(values)], 0, 1)


class Tabulated(UserDefined, Distribution):
    """A distribution known by its density alone."""

    def _prepare(self) -> Table:
        low, high = self._support(double)
        breaks = sorted({low, high, self._origin})
        for per_octave in (1, 32):  # the second looks for a narrow peak
            table = Table(self._density, breaks, per_octave, self._depth)
            if table.least < -_TOLERANCE:
                raise InputError(f"{self!r}: the density is negative somewhere")
            if abs(table.total - 1) < 100 * _TOLERANCE:
                return table
        raise InputError(
            f"{self!r}: the density adds up to {table.total:.9g} between low and high, not to 1 "
            "(if it has a very narrow peak, bring low and high closer to it)"
        )

    _depth = 2040

    @property
    def _origin(self) -> Any:
        return np.clip(0.0, *self._support(double))

    def _tail(self, anchor: Any, offset: Any, upper: bool) -> Any:
        table: Table = self._prepared()
        return np.minimum(table.integral(anchor + offset, upper) / table.total, 1.0)

    def _tail_error(self, tail: Any, upper: bool) -> Any:
        table: Table = self._prepared()
        return table.error(tail, upper) + abs(table.total - 1) * np.minimum(1.0, 1e3 * tail)


class CustomDistribution(Tabulated):
    """A distribution given by its density or by its distribution function, as an expression in x.

    Every other name in the expression is a parameter: give its value by keyword, or leave it a symbol.
    """

    _ordered = ("low", "high")

    def __init__(
        self,
        *,
        pdf: Function | None = None,
        cdf: str | Formula | None = None,
        low: Value = -np.inf,
        high: Value = np.inf,
        **parameters: Value,
    ) -> None:
        if (pdf is None) == (cdf is None) or isinstance(pdf, list | tuple) or not isinstance(cdf, str | Formula | None):
            raise InputError("CustomDistribution: give either pdf or cdf, as an expression in x")
        self._label = "cdf" if pdf is None else "pdf"
        self._define(cdf if pdf is None else pdf, {"low": low, "high": high}, parameters)
        self._pdf = self._function.derivative("x") if pdf is None else self._function

    def _density(self, x: Any) -> Any:
        return np.where((x < self.low) | (x > self.high), 0.0, self._call(np.clip(x, self.low, self.high), self._pdf))


class CustomFuzzy(Tabulated, FuzzyNumber):
    """A fuzzy number whose membership rises to 1 at `peak` and then falls, and is 0 outside `low` to `high`.

    The membership is an expression in x, a callable, or a list of points (x, membership), which needs no
    `low`, `peak` or `high`. Values outside [0, 1] are clipped.
    """

    _ordered, _may_collapse = ("low", "peak", "high"), False

    def __init__(
        self,
        membership: Function | Points,
        *,
        low: Value = -np.inf,
        peak: Value | None = None,
        high: Value = np.inf,
        **parameters: Value,
    ) -> None:
        if isinstance(membership, list | tuple | np.ndarray):
            points = self._read_points(membership)
            levels = [level for _, level in points]
            top = levels.index(max(levels))
            if levels[top] != 1 or levels != sorted(levels[:top]) + sorted(levels[top:], reverse=True):
                raise InputError("CustomFuzzy: the membership must rise to 1 and then fall")
            low, peak, high = points[0][0], points[top][0], points[-1][0]
        elif peak is None:
            raise InputError("CustomFuzzy: give peak, a value at which the membership is 1")
        self._define(membership, {"low": low, "peak": peak, "high": high}, parameters)

    @property
    def _origin(self) -> Any:
        return self.peak

    def _parts(self) -> list[tuple[Any, Quantity]]:
        if not self._points:
            return [(1, self)]
        # Between two levels at which it has corners, the number is a trapezoid.
        rise = [(self._points[0][0], Fraction(0)), *self._points]
        fall = [(self._points[-1][0], Fraction(0)), *self._points[::-1]]
        levels = sorted({level for _, level in rise})
        return [
            (high - low, FuzzyTrapezoidal(*_crossings(rise, low, high), *_crossings(fall, low, high)[::-1]))
            for low, high in pairwise(levels)
        ]

    def _membership(self, x: Any) -> Any:
        inside = np.clip(self._call(np.clip(x, self.low, self.high)), 0, 1)
        return np.where((x < self.low) | (x > self.high) | np.isnan(inside), 0.0, inside)

    def _cut(self, m: Any, level: Any) -> tuple[Any, Any]:
        level = np.maximum(level * self._membership(self.peak), 5e-324)
        reach = np.clip([self.low, self.high], self.peak - 1e150, self.peak + 1e150)
        low = double.bisect(lambda x: self._membership(x) >= level, reach[0], self.peak)
        return low, -double.bisect(lambda x: self._membership(-x) >= level, -reach[1], -self.peak)

    def _prepare(self) -> Table:
        if abs(self._membership(self.peak) - 1) > _TOLERANCE:
            raise InputError(f"{self!r}: the membership at peak is {self._membership(self.peak):.9g}, not 1")
        if any(np.diff(self._probe(self.peak, end)).max(initial=0) > _TOLERANCE for end in (self.low, self.high)):
            raise InputError(f"{self!r}: the membership must rise to its peak and then fall")
        self._depth = 100 if np.isfinite(self.high - self.low) else 2040

        def height(level: Any) -> Any:
            low, high = self._cut(double, level)
            return 1 / (high - low)

        self._heights = Table(height, [0.0, 1.0], depth=min(self._depth * 2, 1000))
        return Table(self._stacked_height, sorted({self.low, self.peak, self.high}), depth=self._depth)

    def _stacked_height(self, x: Any) -> Any:
        """The density: every cut that holds x adds one over its width."""
        return self._heights.integral(self._membership(x), upper=False)

    def _density(self, x: Any) -> Any:
        self._prepared()
        return self._stacked_height(x)

    def _with(self, values: dict[str, Any]) -> "CustomFuzzy":
        same = all(np.array_equal(values[key], value) for key, value in self._values.items())
        twin = self if same else super()._with(values)
        twin._cache = self._cache if same else {}
        return twin


def _crossings(flank: list[tuple[Any, Any]], low: Fraction, high: Fraction) -> tuple[Any, Any]:
    """Where the line of a flank that spans two levels meets them."""
    (x0, y0), (x1, y1) = next(pair for pair in pairwise(flank) if pair[1][1] >= high)
    return x0 + (x1 - x0) * (low - y0) / (y1 - y0), x0 + (x1 - x0) * (high - y0) / (y1 - y0)


class CustomCriterion(UserDefined, Criterion):
    """A criterion that is 0 up to the margin `failed`, 1 beyond `safe`, and a rising membership between.

    The membership is an expression in the margin x, a callable, or a list of points (x, membership), which
    needs no `failed` or `safe`. Values outside [0, 1] are clipped.
    """

    _ordered, _quantile_cost = ("failed", "safe"), 3

    def __init__(
        self, membership: Function | Points, *, failed: Value = 0, safe: Value = np.inf, **parameters: Value
    ) -> None:
        if isinstance(membership, list | tuple | np.ndarray):
            points = self._read_points(membership)
            if any(a[1] > b[1] for a, b in pairwise(points)):
                raise InputError("CustomCriterion: the membership must not fall as the margin grows")
            failed, safe = points[0][0], points[-1][0]
        self._define(membership, {"failed": failed, "safe": safe}, parameters)

    def _parts(self) -> list[tuple[Any, Quantity]]:
        if not self._points:
            return [(1, self)]
        points = [(self._points[0][0], 0), *self._points, (self._points[-1][0], 1)]
        return [(b[1] - a[1], LinearCriterion(a[0], b[0])) for a, b in pairwise(points) if b[1] > a[1]]

    def _prepare(self) -> None:
        middle = np.clip(0.0, self.failed, self.safe)
        sides = [self._probe(middle, end) if end != middle else np.empty(0) for end in (self.failed, self.safe)]
        if np.diff(np.append(sides[0][::-1], sides[1])).min() < -_TOLERANCE:
            raise InputError(f"{self!r}: the membership must not fall as the margin grows")

    def _tail(self, anchor: Any, offset: Any, upper: bool) -> Any:
        self._prepared()
        margin = anchor + offset
        inside = np.clip(margin, max(self.failed, -1e100), min(self.safe, 1e100))
        if isinstance(self._function, Formula):
            tail = self._call(inside, self._function.complement() if upper else None)
        else:
            tail = 1 - self._call(inside) if upper else self._call(inside)
        return np.where(margin <= self.failed, upper, np.where(margin > self.safe, not upper, np.clip(tail, 0, 1)))

    def _tail_error(self, tail: Any, upper: bool) -> Any:
        subtracts = not isinstance(self._function, Formula) or self._function.complement().head == "-"
        # 1 - membership is known to a rounding only, and its zeros may hide anything below that.
        hidden = (tail > 0) | np.isinf(self.safe)
        return np.where(hidden, double.EPSILON / 2, 0.0) if upper and subtracts else 0.0
