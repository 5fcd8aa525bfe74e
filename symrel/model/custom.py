"""A user's own distribution, fuzzy number or criterion."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, Self

import numpy as np

from symrel._errors import InputError
from symrel._usage import CallError, closest
from symrel.model import double, landmarks
from symrel.model.arrays import read_array
from symrel.model.criteria import Criterion, LinearCriterion
from symrel.model.formula import Formula, show
from symrel.model.fuzzy import FuzzyNumber, FuzzyTrapezoidal
from symrel.model.integrand import Sampled, Written
from symrel.model.noise import Noise
from symrel.model.quantity import Distribution, Kind, Quantity, Value, exact, read_value
from symrel.model.table import Table

Function = str | Formula | Callable[[Any], Any]
Points = Sequence[tuple[Value, Value]]
_TOLERANCE = 1e-9  # for "adds up to 1" and "never falls"


def _or_nan(function: Callable[[Any], Any], x: Any) -> Any:
    """Where NumPy would overflow, the math module raises."""
    try:
        return function(x)
    except ArithmeticError:
        return np.nan


def _are_points(function: object) -> bool:
    return isinstance(function, list | tuple) or hasattr(function, "__array__") and not callable(function)


class UserDefined(Quantity):
    """A quantity with a function of x: text, a callable, or points joined by lines."""

    is_vectorised, has_tail_error = False, True
    user_function: Any = None
    user_points: list[tuple[Any, Any]] | None = None
    given_as = "membership"

    def _define(self, function: Any, ends: dict[str, Any], parameters: dict[str, Any]) -> None:
        name = type(self).__name__
        if _are_points(function):
            self.user_points = self._read_points(function)
        elif callable(function) and not hasattr(function, "free_symbols"):
            self.user_function = function
        else:
            self.user_function = Formula.of(read_value(function, f"{name}: {self.given_as}"))
        free = self.user_function.names if isinstance(self.user_function, Formula) else ()
        if unused := [key for key in parameters if key not in free or key == "x"]:
            close = closest(unused[0], [*ends, *(key for key in free if key != "x" and key not in parameters)])
            hint = f" (try {' or '.join(close)})" if close else ""
            raise CallError(f"{name}: {unused[0]} is not a parameter of the {self.given_as}{hint}")
        if clash := [key for key in free if key in ends and ends[key] is None]:
            raise InputError(f"{name}: the {self.given_as} uses {clash[0]}, which has no value")
        self._set(**{key: key for key in free if key != "x"} | parameters | ends)

    def _read_points(self, pairs: Any) -> list[tuple[Any, Any]]:
        rule = f"{type(self).__name__}: give two or more points (x, membership), x rising and membership in [0, 1]"
        if not isinstance(pairs, list | tuple | np.ndarray):  # a table, which does not iterate over its rows
            pairs = read_array(pairs, f"{self.family_name}: the points")
        if (
            getattr(pairs, "ndim", 1) == 0
            or len(pairs) < 2
            or any(np.ndim(np.array(pair, dtype=object)) != 1 or len(pair) != 2 for pair in pairs)
        ):
            raise InputError(rule)
        points = [(exact(read_value(x, "x")), exact(read_value(level, "membership"))) for x, level in pairs]
        if not all(isinstance(value, Fraction) for point in points for value in point):
            raise InputError(rule)
        if any(a[0] > b[0] for a, b in pairwise(points)) or not all(0 <= level <= 1 for _, level in points):
            raise InputError(rule)
        return points

    def _set(self, **given: Any) -> None:
        self.forget_tables()
        super()._set(**given)

    def forget_tables(self) -> None:
        self._cache: dict[str, tuple[Any, Any]] = {}

    def kind_of(self, key: str) -> Kind:
        return "location" if key in self.in_order else "real"

    def _validate(self, known: dict[str, Any]) -> None:
        ends = {key: np.clip(known[key], -1e307, 1e307) for key in self.in_order if key in known}
        super()._validate(known | ends)

    def __repr__(self) -> str:
        if self.user_points:
            return f"{type(self).__name__}([{', '.join(f'({show(x)}, {show(y)})' for x, y in self.user_points)}])"
        text = f'"{self.user_function}"' if isinstance(self.user_function, Formula) else "<function>"
        return super().__repr__().replace("(", f"({self.given_as}={text}, ", 1)

    def _call(self, x: Any, function: Any = None) -> Any:
        function, x = function or self.user_function, np.asarray(x, dtype=np.float64)
        if self.user_points:
            return np.interp(x, *np.array(self.user_points, dtype=np.float64).T)
        if isinstance(function, Formula):
            return function.evaluate(double, self.parameters | {"x": x}) + np.zeros(x.shape)
        label = f"{self.family_name}: the value of the {self.given_as}"
        try:
            return np.broadcast_to(read_array(function(x), label), x.shape)
        except (TypeError, ValueError):  # written for one number at a time
            return np.asarray(read_array([_or_nan(function, value) for value in x.flat], label)).reshape(x.shape)

    def _prepared(self) -> Any:
        """What `_prepare` makes of the present parameters, which must be single numbers."""
        if any(np.ndim(value) for value in self.parameters.values()):
            raise InputError(f"{type(self).__name__}: only solve() takes arrays of its parameters")
        return self._remembered("prepared", self._prepare)

    def _remembered(self, name: str, make: Callable[[], Any]) -> Any:
        values = tuple(np.asarray(value).tobytes() for value in self.parameters.values())
        if name not in self._cache or self._cache[name][0] != values:
            self._cache[name] = values, make()
        return self._cache[name][1]

    def landmarks(self) -> list[float]:
        return list(self._remembered("landmarks", self._find_landmarks))

    def _find_landmarks(self) -> list[float]:
        low, high = map(float, self.support_in(double))
        if isinstance(self.user_function, Formula):
            return landmarks.of_formula(self.user_function, self.parameters, [low, high])[1:-1]
        return landmarks.of_callable(self._call, low, high) if self.user_function and np.isfinite(high - low) else []

    def _prepare(self) -> Any:
        raise NotImplementedError

    def support_in(self, m: Any) -> tuple[Any, Any]:
        return self.parameters[self.in_order[0]], self.parameters[self.in_order[-1]]

    def _probe(self, start: Any, stop: Any) -> Any:
        """Points from start to stop that cover every unit of measure, and the membership there."""
        reach = min(abs(stop - start), 1e100)
        shares = np.sort(np.append(np.linspace(0, 1, 1001)[1:-1], np.geomspace(1e-200, 1, 2000)[:-1]))
        x = start + np.sign(stop - start) * reach * shares
        values = self._call(x) if reach else np.ones(len(x))
        last = np.append(0.5, values[~np.isnan(values)])[-1]
        arrived = reach == 1e100 and min(last, 1 - last) < _TOLERANCE  # and only then did its terms overflow
        if (
            np.isnan(values[len(values) // 2 :]).all()
            and not arrived
            or reach < 1e100
            and np.isnan(values[-999:]).any()
        ):
            raise InputError(f"{self!r}: the membership is not a number between {show(start)} and {show(stop)}")
        return np.array([x, np.clip(values, 0, 1)])[:, ~np.isnan(values)]


class Tabulated(UserDefined, Distribution):
    """A distribution known by its density alone."""

    _depth = 2040

    def _integrand(self) -> Sampled | Written:
        return Sampled(self.density_at)

    def anchors(self) -> list[float]:
        return [x for x in (*self.support_in(double), self.tail_origin, *self.landmarks()) if np.isfinite(x)]

    def _breaks(self) -> list[float]:
        return sorted({*self.support_in(double), *self.anchors()})

    def _prepare(self) -> Table:
        integrand, breaks = self._integrand(), self._breaks()
        table = Table(integrand, breaks, 1, self._depth)
        if not abs(table.total - 1) < 1e-12 + table.total_error:  # a closer look, for a narrow peak
            table = Table(integrand, breaks, 32, self._depth)
        if table.least < -_TOLERANCE:
            raise InputError(f"{self!r}: the density is negative somewhere")
        if not abs(table.total - 1) < 100 * _TOLERANCE + min(table.total_error, 1e-3):
            raise InputError(
                f"{self!r}: the density adds up to {table.total:.9g} between low and high, not to 1 "
                "(if it has a very narrow peak, bring low and high closer to it)"
            )
        return table

    @property
    def tail_origin(self) -> Any:
        return np.clip(0.0, *self.support_in(double))

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        table: Table = self._prepared()
        low, high = self.support_in(double)
        whole = (anchor - low) + offset <= 0 if upper else (anchor - high) + offset >= 0
        return np.where(whole, 1.0, np.minimum(table.integral(anchor, upper, offset) / table.total, 1.0))

    def tail_error(self, tail: Any, upper: bool) -> Any:
        table: Table = self._prepared()
        error, unexplained = table.error(tail, upper), abs(table.total - 1) - table.total_error - 4 * double.EPSILON
        return error + abs(table.total - 1) * tail + (self._missed(unexplained, tail, upper) if unexplained > 0 else 0)

    def _missed(self, area: float, tail: Any, upper: bool) -> Any:
        """How much of an area by which the total is out may belong to a tail."""
        # A formula's peaks stand at its landmarks, so there the cause is a rounded constant.
        return area * (1.0 if callable(self.user_function) and area > 1e-13 else np.minimum(1.0, 1e3 * tail)) + 0 * tail

    def at_score(self, score: Any) -> tuple[Any, Any]:
        table: Table = self._prepared()
        anchor, offset = table.inverse(table.total * double.Phi(-np.abs(score)), score > 0)
        low, high = self.support_in(double)
        end = np.where(score > 0, high, low) - anchor
        return anchor, np.where(np.isfinite(score), offset, np.where(np.isnan(score), np.nan, end))


class CustomDistribution(Tabulated):
    """A distribution given by its density or by its distribution function, as an expression in x.

    Every other name in the expression is a parameter: give its value by keyword, or leave it a symbol.
    """

    in_order = ("low", "high")

    def __init__(
        self,
        *,
        pdf: Function | None = None,
        cdf: str | Formula | None = None,
        low: Value = -np.inf,
        high: Value = np.inf,
        **parameters: Value,
    ) -> None:
        if (pdf is None) == (cdf is None) or _are_points(pdf) or not isinstance(cdf, str | Formula | None):
            raise InputError("CustomDistribution: give either pdf or cdf, as an expression in x")
        self.given_as = "cdf" if pdf is None else "pdf"
        self._define(cdf if pdf is None else pdf, {"low": low, "high": high}, parameters)
        self._pdf = self.user_function.derivative("x") if pdf is None else self.user_function

    def _integrand(self) -> Sampled | Written:
        return (
            Written(self._pdf, self.parameters, self.as_given)
            if isinstance(self._pdf, Formula)
            else Sampled(self._call)
        )

    def density_at(self, x: Any) -> Any:
        inside = np.clip(x, self.low, self.high)
        if isinstance(self._pdf, Formula) and not self.array_shape:
            density = self._integrand()(0.0, inside)[0]
        else:
            density = self._call(inside, self._pdf)
        # Far out a formula gives inf * 0.
        return np.where((x < self.low) | (x > self.high) | (np.isnan(density) & ~np.isnan(inside)), 0.0, density)


class CustomFuzzy(Tabulated, FuzzyNumber):
    """A fuzzy number whose membership rises to 1 at `peak` and then falls, and is 0 outside `low` to `high`.

    The membership is an expression in x, a callable, or a list of points (x, membership), which needs no
    `low`, `peak` or `high`. Values outside [0, 1] are clipped.
    """

    in_order, may_collapse = ("low", "peak", "high"), False

    def __init__(
        self,
        membership: Function | Points,
        *,
        low: Value = -np.inf,
        peak: Value | None = None,
        high: Value = np.inf,
        **parameters: Value,
    ) -> None:
        if _are_points(membership):
            points = self._read_points(membership)
            levels = [level for _, level in points]
            top = levels.index(max(levels))
            if levels[top] != 1 or levels != sorted(levels[:top]) + sorted(levels[top:], reverse=True):
                raise InputError("CustomFuzzy: the membership must rise to 1 and then fall")
            if peak is not None and (exact(read_value(peak, "CustomFuzzy: peak")), 1) not in points:
                raise InputError(f"CustomFuzzy: no point has the membership 1 at the peak {peak}; points need no peak")
            low, peak, high = points[0][0], points[top][0], points[-1][0]
        elif peak is None:
            raise InputError("CustomFuzzy: give peak, a value at which the membership is 1")
        self._define(membership, {"low": low, "peak": peak, "high": high}, parameters)

    @property
    def tail_origin(self) -> Any:
        return self.peak

    def weighted_parts(self) -> list[tuple[Any, Quantity]]:
        if not self.user_points:
            return [(1, self)]
        # Between two levels at which it has corners, the number is a trapezoid.
        rise = [(self.user_points[0][0], Fraction(0)), *self.user_points]
        fall = [(self.user_points[-1][0], Fraction(0)), *self.user_points[::-1]]
        levels = sorted({level for _, level in rise})
        return [
            (high - low, FuzzyTrapezoidal(*_crossings(rise, low, high), *_crossings(fall, low, high)[::-1]))
            for low, high in pairwise(levels)
        ]

    def membership_at(self, x: Any) -> Any:
        inside = np.clip(self._call(np.clip(x, self.low, self.high)), 0, 1)
        return np.where((x < self.low) | (x > self.high) | np.isnan(inside), 0.0, inside)

    def cut_at(self, m: Any, level: Any) -> tuple[Any, Any]:
        level = np.maximum(level * self.membership_at(self.peak), 5e-324)
        reach = np.clip([self.low, self.high], self.peak - 1e150, self.peak + 1e150)
        low = double.bisect(lambda x: self.membership_at(x) >= level, reach[0], self.peak)
        return low, -double.bisect(lambda x: self.membership_at(-x) >= level, -reach[1], -self.peak)

    def _prepare(self) -> Table:
        if abs(self.membership_at(self.peak) - 1) > _TOLERANCE:
            raise InputError(f"{self!r}: the membership at peak is {self.membership_at(self.peak):.9g}, not 1")
        if any(np.diff(self._probe(self.peak, end)[1]).max(initial=0) > _TOLERANCE for end in (self.low, self.high)):
            raise InputError(f"{self!r}: the membership must rise to its peak and then fall")
        self._depth = 100 if np.isfinite(self.high - self.low) else 2040

        def height(level: Any) -> Any:
            low, high = self.cut_at(double, level)
            return 1 / (high - low)

        levels = self.membership_at(np.array([self.low, *self.landmarks(), self.high]))
        levels = levels[(levels > 0) & (levels < 1 - _TOLERANCE)].round(14)
        # Near the top a cut is a small difference, and its level is coarse.
        heights = Sampled(height, lambda level, y: abs(self.peak) * y + 1 / (1 - level))
        self._heights = Table(heights, sorted({0.0, *levels, 1.0}), depth=min(self._depth * 2, 1000))
        return Table(self._stacked_height, self._breaks(), depth=self._depth)

    def _stacked_height(self, x: Any) -> Any:
        """The density: every cut that holds x adds one over its width."""
        return self._heights.integral(self.membership_at(x), upper=False)

    def density_at(self, x: Any) -> Any:
        self._prepared()
        return self._stacked_height(x)

    def with_values(self, values: dict[str, Any]) -> Self:
        """A copy has tables of its own, as the heights of its cuts belong to one set of parameters."""
        if all(np.array_equal(values[key], value) for key, value in self.parameters.items()):
            return self
        twin = super().with_values(values)
        twin.forget_tables()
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

    in_order, quantile_cost = ("failed", "safe"), 3

    def __init__(
        self, membership: Function | Points, *, failed: Value = 0, safe: Value = np.inf, **parameters: Value
    ) -> None:
        if _are_points(membership):
            points = self._read_points(membership)
            if any(a[1] > b[1] for a, b in pairwise(points)):
                raise InputError("CustomCriterion: the membership must not fall as the margin grows")
            failed, safe = points[0][0], points[-1][0]
        self._define(membership, {"failed": failed, "safe": safe}, parameters)

    def weighted_parts(self) -> list[tuple[Any, Quantity]]:
        if not self.user_points:
            return [(1, self)]
        points = [(self.user_points[0][0], 0), *self.user_points, (self.user_points[-1][0], 1)]
        return [(b[1] - a[1], LinearCriterion(a[0], b[0])) for a, b in pairwise(points) if b[1] > a[1]]

    def _prepare(self) -> list[tuple[Callable[[Any], Any], Noise]]:
        """For each tail a function of the margin, and its error."""
        middle = np.clip(0.0, self.failed, self.safe)
        sides = [self._probe(middle, end) if end != middle else np.empty((2, 0)) for end in (self.failed, self.safe)]
        margins, levels = np.hstack([sides[0][:, ::-1], sides[1]])
        if np.diff(levels).min() < -_TOLERANCE:
            raise InputError(f"{self!r}: the membership must not fall as the margin grows")
        return [self._prepare_tail(margins, upper) for upper in (False, True)]

    def _prepare_tail(self, margins: Any, upper: bool) -> tuple[Callable[[Any], Any], Noise]:
        formula = (
            self.user_function.complement() if upper and isinstance(self.user_function, Formula) else self.user_function
        )
        written = Written(formula, self.parameters, self.as_given) if isinstance(formula, Formula) else None
        low, high = max(self.failed, -1e100), min(self.safe, 1e100)

        def plain(x: Any) -> Any:
            return 1 - self._call(x) if upper and not written else self._call(x, formula)

        def tail(x: Any) -> Any:
            x = np.clip(x, low, high)
            value = np.array(plain(x))
            if written and (small := value < spoilt).any():
                value[small] = written(0.0, x[small])[0]
            if np.isnan(value).any():  # an overflow far out, or 0/0 at an end: the nearest probe stands in
                value = np.where(np.isnan(value), np.interp(x, margins, values), value)
            return np.clip(value, 0, 1)

        values = rough = np.clip(plain(margins), 0, 1)
        if not written:
            return tail, Noise.measured(tail, upper, low, high, double.EPSILON)
        exact, errors = written(0.0, margins)
        values = np.where(np.isnan(exact), rough, np.clip(exact, 0, 1))
        lost = np.abs(rough - values)
        cancels = lost > 2e-15 * values * (1 - np.log(values + 1e-320)) + double.SMALLEST
        spoilt = 4 * np.maximum(rough, values)[cancels].max(initial=-np.inf)  # below it, plain doubles will not do
        errors = np.where((exact < -errors) | (exact > 1 + errors) | np.isnan(exact), 0.0, errors)
        return tail, Noise(values, errors + np.where(rough < spoilt, 0.0, lost))

    def _find_landmarks(self) -> list[float]:
        ends = [float(self.failed), float(self.safe)]
        if isinstance(self.user_function, Formula):
            return landmarks.of_formula(self.user_function, self.parameters, ends, flanks=True)[1:-1]
        return landmarks.of_rising(self.membership, *ends)

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        margin = anchor + offset
        tail = self._prepared()[upper][0](margin)
        return np.where(margin <= self.failed, upper, np.where(margin > self.safe, not upper, tail))

    def tail_error(self, tail: Any, upper: bool) -> Any:
        # Beyond a finite end a zero is exact.
        exact_zero = (tail == 0) & np.isfinite(self.safe if upper else self.failed)
        return np.where(exact_zero, 0.0, self._prepared()[upper][1](tail))
