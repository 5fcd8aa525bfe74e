"""What every stress, strength and criterion has: checked parameters, two tails and their inverse."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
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
_FOR_USERS = {"cdf", "sf", "pdf", "quantile", "membership", "cut", "from_moments", "parameters"}
_FOR_USERS |= {"components", "distribution"}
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


@dataclass(frozen=True)
class Stretch:
    """A law's formulas between two ends, as SymPy expressions."""

    low: Any
    high: Any
    density: Any
    tails: tuple[Any, Any] | None = None  # the lower and the upper one; only for a law that is one stretch
    standard: Any = None  # the substitution that makes them simplest
    is_positive: bool = False  # whether that is


class Quantity:
    """A stress, a strength, or the threshold that a criterion sets on the margin.

    A point x is handed around as anchor + offset, with a parameter as the anchor. Parameters are then
    subtracted from one another first, so a narrow law far from zero keeps its digits.

    Users see the parameters and the names in `_FOR_USERS`. The other public names are the interface for the
    layers above, and are so spelt that no parameter is likely to meet them; `parameters` holds every one.
    """

    _kinds: ClassVar[Mapping[str, Kind]] = {}
    in_order: ClassVar[tuple[str, ...]] = ()
    may_collapse: ClassVar[bool] = False  # whether the ordered parameters may all be equal
    _defaults: ClassVar[Mapping[str, int]] = {}
    printed_as: ClassVar[Mapping[str, tuple[str, str]]] = {}  # an unusual parameter's letter, and what it is
    has_tail_error: bool = False  # whether `tail_error` or `landmarks` may have something to say
    is_vectorised: bool = True  # whether the tails take arrays of parameters
    quantile_cost: ClassVar[int] = 2  # 0: a formula, 1: a library's iteration, 2: bisection, 3: has none
    as_given: dict[str, Any]  # exact where it can be, for `digits=`
    parameters: dict[str, Any]  # what the formulas see: doubles or arrays, or SymPy expressions in a derivation
    array_shape: tuple[int, ...]
    symbol_names: tuple[str, ...]

    def __init_subclass__(cls) -> None:
        explained(cls, only=_FOR_USERS)

    @property
    def family_name(self) -> str:
        return type(self).__name__

    def _set(self, **given: Any) -> None:
        name = self.family_name
        self.as_given = {key: read_value(value, f"{name}: {key}") for key, value in given.items()}
        layout_of(self.as_given.values())  # which refuses labels that disagree
        self.parameters = {key: self._to_double(value) for key, value in self.as_given.items()}
        known = {key: value for key, value in self.parameters.items() if not isinstance(value, Formula)}
        shapes = [value.shape for value in known.values() if value.ndim]
        try:
            self.array_shape = np.broadcast_shapes(*shapes) if shapes else ()
        except ValueError:
            raise InputError(f"{name}: the parameters' shapes {shapes} do not broadcast") from None
        self.symbol_names = tuple(
            dict.fromkeys(s for value in self.parameters.values() if isinstance(value, Formula) for s in value.names)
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

    def refuse_where(self, broken: Any, rule: str, *values: Any) -> None:
        if broken.any() if broken.ndim else broken:
            found = " and ".join(show(np.broadcast_to(value, broken.shape)[broken][0]) for value in values)
            raise InputError(f"{self.family_name}: {rule}, not {found}")

    def kind_of(self, key: str) -> Kind:
        return self._kinds[key]

    def _validate(self, known: dict[str, Any]) -> None:
        for key, value in known.items():
            kind = self.kind_of(key)
            limit = double.LARGEST if kind in POSITIVE else SIGNED_LIMIT
            self.refuse_where(abs(value) > limit, f"{key} must be finite (at most {limit:.0e} in size)", value)
            if kind in POSITIVE:
                self.refuse_where(value <= 0, f"{key} must be positive", value)
            elif kind in NONNEGATIVE:
                self.refuse_where(value < 0, f"{key} must not be negative", value)
        ordered = [(key, known[key]) for key in self.in_order if key in known]
        for (first, low), (second, high) in pairwise(ordered):
            self.refuse_where(low > high, f"{first} must be at most {second}", low, high)
        if len(ordered) == len(self.in_order) > 0 and not self.may_collapse:
            (first, low), (second, high) = ordered[0], ordered[-1]
            self.refuse_where(low == high, f"{first} must be below {second}", low, high)

    def __getattr__(self, key: str) -> Any:
        try:
            return self.__dict__["parameters"][key]
        except KeyError:
            raise AttributeError(f"{type(self).__name__} has no attribute {key!r}") from None

    def __dir__(self) -> list[str]:
        return sorted({*self.parameters, *(name for name in super().__dir__() if name in _FOR_USERS or name[0] == "_")})

    def __repr__(self) -> str:
        given = {key: value for key, value in self.as_given.items() if not self._is_default(key)}
        return f"{type(self).__name__}({', '.join(f'{key}={show(value)}' for key, value in given.items())})"

    def _is_default(self, key: str) -> bool:
        value = self.as_given[key]
        return isinstance(value, float | Fraction) and value == self._defaults.get(key)

    def _copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def replaced(self, **given: Any) -> Self:
        """A checked copy with other parameters."""
        twin: Self = self._copy()
        twin._set(**self.as_given | given)
        return twin

    def bound_to(self, values: Mapping[str, Any]) -> Self:
        """A checked copy with values put in for symbols."""
        return self.replaced(**{k: v.substitute(values) for k, v in self.as_given.items() if isinstance(v, Formula)})

    def with_values(self, values: dict[str, Any]) -> Self:
        """An unchecked copy whose formulas see other values: array rows, or SymPy expressions."""
        twin = self._copy()
        twin.parameters = values
        return twin

    def mapped(self, change: Callable[[Any], Any]) -> Self:
        return self.with_values({key: change(value) for key, value in self.parameters.items()})

    @property
    def all_values(self) -> list[Any]:
        """The values of all parameters, those of components too."""
        return list(self.parameters.values())

    def members(self) -> list["Quantity"]:
        """This quantity and all that it is made of."""
        return [self]

    @property
    def is_nonnegative(self) -> bool:
        """Whether it has no negative values, whatever its symbols are."""
        given = [(own.kind_of(key), value) for own in self.members() for key, value in own.as_given.items()]
        if any(kind in ("location", "margin", "spread") and Formula.of(value).names for kind, value in given):
            return False
        plain = self.mapped(lambda value: np.float64(1) if isinstance(value, Formula) else value)
        return bool(np.all(plain.support_in(double)[0] >= 0))

    def weighted_parts(self) -> list[tuple[Any, "Quantity"]]:
        """This quantity as a weighted sum of unmixed ones."""
        return [(1, self)]

    @property
    def tail_origin(self) -> Any:
        """The parameter from which the tails measure."""
        return 0.0

    @property
    def roundings(self) -> Any:
        """By how many roundings an offset may be out."""
        return 2.0

    def anchors(self) -> list[Any]:
        """The points from which the tails measure."""
        return [self.tail_origin]

    def landmarks(self) -> list[float]:
        """The points inside the support at which an integral over this quantity must be split."""
        return []

    def formulas_in(self, m: Any, x: Any) -> list[Stretch]:
        """The law of a quantity with SymPy values, if it has formulas of its own."""
        return []

    def support_in(self, m: Any) -> tuple[Any, Any]:
        raise NotImplementedError

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        """P(X > x) if upper, else P(X <= x), each to full relative accuracy."""
        raise NotImplementedError

    def tail_error(self, tail: Any, upper: bool) -> Any:
        """The absolute error of a tail beyond ordinary rounding."""
        return 0.0

    def density_at(self, x: Any) -> Any:
        raise NotImplementedError

    def log_tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        return np.log(self.tail_at(anchor, offset, upper))

    def log_density_at(self, x: Any) -> Any:
        return np.log(self.density_at(x))

    def underflows(self, upper: bool) -> bool:
        """Whether the logarithms end where a tail leaves the range of doubles."""
        return True

    def at_score(self, score: Any) -> tuple[Any, Any]:
        """The quantile Phi(score) as (anchor, offset), accurate in both tails."""
        low, high = self.support_in(double)
        end = np.where(score > 0, high, low)
        anchor = np.where(np.isfinite(end), end, self.tail_origin)
        return anchor, self._offset_at(score, anchor)

    def _offset_at(self, score: Any, anchor: Any) -> Any:
        low, high = self.support_in(double)
        target = double.Phi(-np.abs(score))

        def reached(offset: Any) -> Any:
            above, below = (self.tail_at(anchor, offset, upper) for upper in (True, False))
            return np.where(score > 0, above <= target, below >= target)

        return double.bisect(reached, low - anchor, high - anchor)

    def _numeric(self, formula: Callable[[Any], Any], x: ArrayLike, ends: tuple[int, ...] = ()) -> Any:
        """A formula at a user's x. Its result has the leading axes `ends`."""
        if self.symbol_names:
            raise InputError(f"{self!r} holds symbols; give them numbers first")
        values = self.all_values
        if not (self.is_vectorised or self.array_shape) and np.isnan(values).any():  # no table can be made of a gap
            return elementwise(lambda x: np.full(ends + x.shape, np.nan), x, "the argument", values)
        return elementwise(formula, x, f"{self.family_name}: the argument", values)


class Distribution(Quantity):
    """A stress or a strength with a probability law."""

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        return self._numeric(lambda x: self.tail_at(x, 0.0, upper=False), x)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), which keeps its digits in the upper tail."""
        return self._numeric(lambda x: self.tail_at(x, 0.0, upper=True), x)

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        return self._numeric(self.density_at, x)

    def quantile(self, probability: ArrayLike) -> Any:
        """The inverse of `cdf`."""
        return self._numeric(lambda p: sum(self.at_score(special.ndtri(fraction(p, "probability")))), probability)


def fraction(value: Any, label: str) -> Any:
    if np.any((value < 0) | (value > 1)):
        raise InputError(f"{label} must lie between 0 and 1")
    return value


class Point(Distribution):
    """A plain number."""

    _kinds: ClassVar[Mapping[str, Kind]] = {"value": "location"}
    quantile_cost = 0

    def __init__(self, value: Value) -> None:
        self._set(value=value)

    def __repr__(self) -> str:
        return show(self.as_given["value"])

    @property
    def tail_origin(self) -> Any:
        return self.value

    def support_in(self, m: Any) -> tuple[Any, Any]:
        return self.value, self.value

    def tail_at(self, anchor: Any, offset: Any, upper: bool) -> Any:
        gap = (anchor - self.value) + offset
        return np.heaviside(-gap, 0.0) if upper else np.heaviside(gap, 1.0)

    def density_at(self, x: Any) -> Any:
        raise InputError(f"the number {self!r} has no density")

    def at_score(self, score: Any) -> tuple[Any, Any]:
        return self.value, np.zeros_like(score)
