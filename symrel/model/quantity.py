"""What every stress, strength and criterion has: checked parameters, two tails and their inverse."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from symrel._errors import InputError
from symrel._usage import explained
from symrel.model import double
from symrel.model.arrays import elementwise, laid_out, layout_of, read_array
from symrel.model.formula import Formula, show
from symrel.model.text import parse_formula

# A number, an array, or text: an exact decimal, a symbol or an expression in symbols.
Value = ArrayLike | Fraction | Decimal | Formula

# A parameter's kind gives its sign, and how it changes with the unit of measure.
Kind = Literal[
    "location", "margin", "scale", "spread", "rate", "height", "gradient",
    "log_location", "log_scale", "shape", "real", "positive", "count",
]  # fmt: skip
POSITIVE = ("scale", "rate", "log_scale", "shape", "positive")
NONNEGATIVE = ("spread", "count")
MOST_DIGITS = 1000
SIGNED_LIMIT = 8e307  # so that no difference of two parameters overflows


def as_text(value: object, label: str) -> str:
    """Model text, from text or from SymPy."""
    if isinstance(value, str) or getattr(value, "free_symbols", None) is None:
        return str(value)
    from symrel.model.from_sympy import from_sympy  # which loads SymPy

    return from_sympy(value, label)


def read_value(value: Any, label: str) -> Any:
    """A parameter as a Fraction, a float, an array of floats or a Formula."""
    if type(value) is float:
        return value
    if isinstance(value, str) or getattr(value, "free_symbols", None) is not None:
        value = parse_formula(as_text(value, label))
    if isinstance(value, Formula):
        return value.operands[0] if value.head == "number" else value
    if isinstance(value, int | Fraction) or (isinstance(value, Decimal) and value.is_finite()):
        return Fraction(value)
    if hasattr(value, "_mpf_") and value.man and abs(value.exp) < 10**5:
        return (-1) ** (value < 0) * Fraction(int(value.man)) * Fraction(2) ** int(value.exp)
    array = read_array(value, label)
    layout = layout_of([array])
    return laid_out(np.array(array), layout) if array.ndim or np.any(layout.masks) else float(array)


def read_count(value: Any, label: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not least <= value <= most:
        raise InputError(f"{label} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def read_digits(digits: Any) -> int:
    return read_count(digits, "digits", 1, MOST_DIGITS)


def exact(value: Any) -> Any:
    """A float as the decimal that it prints as: 0.1 means one tenth."""
    return Fraction(repr(float(value))) if isinstance(value, float) and np.isfinite(value) else value


class Quantity:
    """A stress, a strength, or the threshold that a criterion sets on the margin.

    A point x is handed around as anchor + offset, with a parameter as the anchor. Parameters are then
    subtracted from one another first, so a narrow law far from zero keeps its digits.
    """

    _kinds: ClassVar[Mapping[str, Kind]] = {}
    _ordered: ClassVar[tuple[str, ...]] = ()
    _may_collapse: ClassVar[bool] = False  # whether the ordered parameters may all be equal
    _defaults: ClassVar[Mapping[str, int]] = {}
    _vectorised: ClassVar[bool] = True  # whether the tails take arrays of parameters
    _quantile_cost: ClassVar[int] = 2  # 0: a formula, 1: a library's iteration, 2: bisection, 3: has none
    _given: dict[str, Any]

    def __init_subclass__(cls) -> None:
        explained(cls)

    @property
    def _name(self) -> str:
        return type(self).__name__

    def _set(self, **given: Any) -> None:
        name = self._name
        self._given = {key: read_value(value, f"{name}: {key}") for key, value in given.items()}
        layout_of(self._given.values())
        self._values = {key: self._to_double(value) for key, value in self._given.items()}
        known = {key: value for key, value in self._values.items() if not isinstance(value, Formula)}
        shapes = [value.shape for value in known.values() if value.ndim]
        try:
            self._shape = np.broadcast_shapes(*shapes) if shapes else ()
        except ValueError:
            raise InputError(f"{name}: the parameters' shapes {shapes} do not broadcast") from None
        self._symbols = tuple(
            dict.fromkeys(s for value in self._values.values() if isinstance(value, Formula) for s in value.names)
        )
        self._validate(known)

    @staticmethod
    def _to_double(value: Any) -> Any:
        if not isinstance(value, Formula):
            return np.float64(value) if type(value) is float else double.number(value)
        with np.errstate(all="ignore"):
            if value.names:
                return value
            result = laid_out(np.asarray(value.evaluate(double, {}))[()], layout_of([value]))
        if not result.ndim and np.isnan(result) and "nan" not in str(value):
            raise InputError(f"{value} is not a real number")
        return result

    def _require(self, broken: Any, rule: str, *values: Any) -> None:
        if broken.any() if broken.ndim else broken:
            found = " and ".join(show(np.broadcast_to(value, broken.shape)[broken][0]) for value in values)
            raise InputError(f"{self._name}: {rule}, not {found}")

    def _kind(self, key: str) -> Kind:
        return self._kinds[key]

    def _validate(self, known: dict[str, Any]) -> None:
        for key, value in known.items():
            kind = self._kind(key)
            limit = double.LARGEST if kind in POSITIVE else SIGNED_LIMIT
            self._require(abs(value) > limit, f"{key} must be finite (at most {limit:.0e} in size)", value)
            if kind in POSITIVE:
                self._require(value <= 0, f"{key} must be positive", value)
            elif kind in NONNEGATIVE:
                self._require(value < 0, f"{key} must not be negative", value)
        ordered = [(key, known[key]) for key in self._ordered if key in known]
        for (first, low), (second, high) in pairwise(ordered):
            self._require(low > high, f"{first} must be at most {second}", low, high)
        if len(ordered) == len(self._ordered) > 0 and not self._may_collapse:
            (first, low), (second, high) = ordered[0], ordered[-1]
            self._require(low == high, f"{first} must be below {second}", low, high)

    def __getattr__(self, key: str) -> Any:
        try:
            return self.__dict__["_values"][key]
        except KeyError:
            raise AttributeError(f"{type(self).__name__} has no attribute {key!r}") from None

    def __repr__(self) -> str:
        given = {key: value for key, value in self._given.items() if not self._is_default(key)}
        return f"{type(self).__name__}({', '.join(f'{key}={show(value)}' for key, value in given.items())})"

    def _is_default(self, key: str) -> bool:
        value = self._given[key]
        return isinstance(value, float | Fraction) and value == self._defaults.get(key)

    def _copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def _replace(self, **given: Any) -> Self:
        """A checked copy with other parameters."""
        twin = self._copy()
        twin._set(**self._given | given)
        return twin

    def _bind(self, values: Mapping[str, Any]) -> Self:
        """A checked copy with values put in for symbols."""
        return self._replace(**{k: v.substitute(values) for k, v in self._given.items() if isinstance(v, Formula)})

    def _with(self, values: dict[str, Any]) -> Self:
        """An unchecked copy whose formulas see other values: array rows, or SymPy expressions."""
        twin = self._copy()
        twin._values = values
        return twin

    def _map(self, change: Callable[[Any], Any]) -> Self:
        return self._with({key: change(value) for key, value in self._values.items()})

    @property
    def _leaves(self) -> list[Any]:
        """The values of all parameters, those of components too."""
        values: list[Any] = []
        self._map(values.append)
        return values

    def _parts(self) -> list[tuple[Any, "Quantity"]]:
        """This quantity as a weighted sum of unmixed ones."""
        return [(1, self)]

    @property
    def _origin(self) -> Any:
        """The parameter from which the tails measure."""
        return 0.0

    @property
    def _rounding(self) -> Any:
        """By how many roundings an offset may be out."""
        return 2.0

    def _support(self, m: Any) -> tuple[Any, Any]:
        raise NotImplementedError

    def _tail(self, anchor: Any, offset: Any, upper: bool) -> Any:
        """P(X > x) if upper, else P(X <= x), each to full relative accuracy."""
        raise NotImplementedError

    def _tail_error(self, tail: Any, upper: bool) -> Any:
        """The absolute error of a tail beyond ordinary rounding."""
        return 0.0

    def _density(self, x: Any) -> Any:
        raise NotImplementedError

    def _at(self, score: Any) -> tuple[Any, Any]:
        """The quantile Phi(score) as (anchor, offset), accurate in both tails."""
        low, high = self._support(double)
        end = np.where(score > 0, high, low)
        anchor = np.where(np.isfinite(end), end, self._origin)
        return anchor, self._offset_at(score, anchor)

    def _offset_at(self, score: Any, anchor: Any) -> Any:
        low, high = self._support(double)
        target = double.Phi(-np.abs(score))

        def reached(offset: Any) -> Any:
            above, below = (self._tail(anchor, offset, upper) for upper in (True, False))
            return np.where(score > 0, above <= target, below >= target)

        return double.bisect(reached, low - anchor, high - anchor)

    def _numeric(self, formula: Callable[[Any], Any], x: ArrayLike) -> Any:
        if self._symbols:
            raise InputError(f"{self!r} holds symbols; give them numbers first")
        return elementwise(formula, x, f"{self._name}: the argument", self._leaves)


class Distribution(Quantity):
    """A stress or a strength with a probability law."""

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        return self._numeric(lambda x: self._tail(x, 0.0, upper=False), x)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), which keeps its digits in the upper tail."""
        return self._numeric(lambda x: self._tail(x, 0.0, upper=True), x)

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        return self._numeric(self._density, x)

    def quantile(self, probability: ArrayLike) -> Any:
        """The inverse of `cdf`."""
        return self._numeric(lambda p: sum(self._at(special.ndtri(fraction(p, "probability")))), probability)


def fraction(value: Any, label: str) -> Any:
    if np.any((value < 0) | (value > 1)):
        raise InputError(f"{label} must lie between 0 and 1")
    return value


class Point(Distribution):
    """A plain number."""

    _kinds: ClassVar[Mapping[str, Kind]] = {"value": "location"}
    _quantile_cost = 0

    def __init__(self, value: Value) -> None:
        self._set(value=value)

    def __repr__(self) -> str:
        return show(self._given["value"])

    @property
    def _origin(self) -> Any:
        return self.value

    def _support(self, m: Any) -> tuple[Any, Any]:
        return self.value, self.value

    def _tail(self, anchor: Any, offset: Any, upper: bool) -> Any:
        gap = (anchor - self.value) + offset
        return np.heaviside(-gap, 0.0) if upper else np.heaviside(gap, 1.0)

    def _density(self, x: Any) -> Any:
        raise InputError(f"the number {self!r} has no density")

    def _at(self, score: Any) -> tuple[Any, Any]:
        return self.value, np.zeros_like(score)
