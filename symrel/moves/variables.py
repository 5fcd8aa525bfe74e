"""A stress, strength or criterion as pieces of density and of tails, and the integrals that combine them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import pairwise, product
from typing import NamedTuple

import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import Phi, phi
from symrel.functions.trees import expr, extreme
from symrel.model import bounded
from symrel.model import symbolic as special
from symrel.model.custom import CustomCriterion, CustomDistribution, UserDefined
from symrel.model.formula import Formula
from symrel.model.mixture import Mixture
from symrel.model.quantity import Point, Quantity, Stretch
from symrel.moves.algebra import factored, shortest, tidy
from symrel.moves.draft import Draft
from symrel.moves.integration import Facts, closed, each_integral, innermost, searched
from symrel.moves.landmarks import linear
from symrel.moves.substitution import changed_variable
from symrel.moves.task import Stuck
from symrel.record.steps import Earlier, Primitive, Rewrite

X = sp.Symbol("_x", real=True)
_PASSED = sp.Symbol("t_0", real=True, assumed=True)  # runs through a tail; unlike any parameter of that name


@dataclass(frozen=True)
class Piece:
    """A function of X between two ends. `standard` is the substitution that makes it simplest."""

    low: Expr
    high: Expr
    value: Expr
    standard: Expr | None = None
    positive: bool = False  # whether the standard variable is
    origin: Earlier | None = None  # the integral from which an earlier chain derived the value

    @property
    def is_polynomial(self) -> bool:
        return bool(self.value.is_polynomial(X))

    def times(self, weight: Expr) -> "Piece":
        return replace(self, value=weight * self.value)

    def moved(self, sign: int, shift: Expr) -> "Piece":
        """The same function of sign * X + shift."""
        low, high = [sign * (end - shift) for end in (self.low, self.high)][::sign]
        standard = None if self.standard is None else self.standard.subs(X, sign * X + shift)
        return Piece(low, high, self.value.subs(X, sign * X + shift), standard, self.positive)


@dataclass
class Variable:
    """Pieces add up where they overlap. `tails` holds the lower and the upper one, if a formula gives them."""

    density: list[Piece] = field(default_factory=list)
    atoms: list[tuple[Expr, Expr]] = field(default_factory=list)  # (position, probability)
    tails: tuple[list[Piece], list[Piece]] | None = None
    steady: "Variable | None" = None  # the same with tails that do not cancel in doubles, if these do
    stated: "Variable | None" = None  # as the user wrote it, if this has been cut at its kinks
    masses: list[Expr] = field(default_factory=list)  # the integrals of a user's densities, which must be 1

    def tail(self, upper: bool, d: Draft | None = None) -> list[Piece]:
        """A tail's pieces. Where no formula gives them they are integrals, closed if `d` is given and can."""
        if self.tails is not None:
            return self.tails[upper]
        pieces = [piece for at, weight in self.atoms for piece in stepped(at, at, None, None, weight)[upper]]
        for part in self.density:
            own = area(part, X, part.high, d) if upper else area(part, part.low, X, d)
            plain = stepped(part.low, part.high, own, own, area(part, part.low, part.high, d))[upper]
            pieces += (replace(piece, standard=part.standard, positive=part.positive) for piece in plain)
        return pieces


def closed_areas(side: Variable, expression: Expr, d: Draft) -> Iterator[Rewrite]:
    """Closes those integrals in an expression that are parts of the variable's tails."""
    wholes = [(piece, [piece]) for piece in side.density]
    wholes += [(own, side.density) for own in (side.stated or Variable()).density]
    for whole, parts in wholes if side.tails is None else ():
        areas = [own for own in innermost(expression) if own.function == whole.value.subs(X, _PASSED)]
        if areas and not (lower := as_function(Variable(parts).tail(False, d), X)).has(sp.Integral):
            known = {whole.low: sp.S.Zero, whole.high: sp.Add(*(area(own, own.low, own.high, d) for own in parts))}
            for part in areas:
                first, last = (known[end] if end in known else lower.subs(X, end) for end in part.limits[0][1:])
                yield Primitive(part, last - first, lower.subs(X, _PASSED))


def area(piece: Piece, low: Expr, high: Expr, d: Draft | None = None) -> Expr:
    """The area under a piece. With `d` it is closed if it can be, from an end of the piece to the other or to X."""
    if d is not None:
        return _closed_area(replace(piece, origin=None), low, high, Facts(d))
    return sp.Integral(piece.value.subs(X, _PASSED), (_PASSED, low, high))


@lru_cache(maxsize=512)
def _closed_area(piece: Piece, low: Expr, high: Expr, facts: Facts) -> Expr:
    t, d, integral = _PASSED, facts.draft, area(piece, low, high)
    for change in _changes(piece, t, d):
        attempt: Expr = integral
        here = low if low == X else high
        if change:  # it is worked out on the whole range, whose ends are known, and then cut at X
            here = sp.Symbol("_here", **{"real": True} | change.variable.assumptions0)
            is_falling = change.new.atoms(sp.Integral).pop().limits[0][1] != change.start
            cut = (high == X, low == X) if is_falling else (low == X, high == X)
            attempt = each_integral(change.new, partial(_cut_short, here=here, cut=cut))
        if not (found := closed(attempt, d, searching=False)).has(sp.Integral):
            return tidy(tidy(found).subs(here, change.inner.subs(t, X) if change else here))
    return integral


class _Change(NamedTuple):
    new: Expr
    variable: Expr
    inner: Expr
    start: Expr


def _changes(piece: Piece, t: Expr, d: Draft) -> Iterator[_Change | None]:
    """The substitutions to try for a piece's area: its standard one or none, and then that which a search finds."""
    function, u = piece.value.subs(X, t), sp.Symbol("_u", real=True, **{"positive": True} if piece.positive else {})
    if piece.standard is None or piece.is_polynomial:
        yield None
    else:
        with suppress(Stuck):
            own = changed_variable(function, t, piece.low, piece.high, u, inner := piece.standard.subs(X, t), d)
            yield _Change(own.new, u, inner, own.start)
    for found in searched(sp.Integral(function, (t, piece.low, piece.high)), d):
        yield _Change(found.new, found.variable, found.formula, found.start)


def _cut_short(function: Expr, u: Expr, *ends: Expr, here: Expr, cut: tuple[bool, ...]) -> Expr:
    return sp.Integral(function, (u, *(here if is_cut else end for is_cut, end in zip(cut, ends, strict=True))))


def stepped(
    low: Expr, high: Expr, lower: Expr | None, upper: Expr | None, whole: Expr = sp.S.One
) -> tuple[list[Piece], list[Piece]]:
    """Both tails, from their formulas between two ends and the whole probability beyond them."""
    inside = [[] if value is None else [Piece(low, high, value)] for value in (lower, upper)]
    above = [] if high == sp.oo else [Piece(high, sp.oo, whole)]
    below = [] if low == -sp.oo else [Piece(-sp.oo, low, whole)]
    return inside[0] + above, below + inside[1]


def _single(
    low: Expr, high: Expr, density: Expr, lower: Expr, upper: Expr, standard: Expr | None, positive: bool
) -> Variable:
    low, high = sp.sympify(low), sp.sympify(high)
    plain = stepped(low, high, lower, upper)
    tails = [[replace(piece, standard=standard, positive=positive) for piece in tail] for tail in plain]
    return Variable([Piece(low, high, density, standard, positive)], [], (tails[0], tails[1]))


def _of_stretches(stretches: list[Stretch]) -> Variable:
    if tails := (own := stretches[0]).tails:
        return _single(own.low, own.high, own.density, *tails, own.standard, own.is_positive)
    return Variable([Piece(own.low, own.high, own.density, own.standard, own.is_positive) for own in stretches])


def ramp(low: Expr, high: Expr) -> Variable:
    return _of_stretches([bounded.ramp(X, low, high)])


def formula_of(side: UserDefined, formula: Formula, x: Expr = X) -> Expr:
    return expr(formula.evaluate(special, side.parameters | {"x": x}))


def variable(side: Quantity, derived: Callable[[Quantity], Variable]) -> Variable:
    """The pieces of a quantity with SymPy values. What has no formulas of its own is left to `derived`."""
    if isinstance(side, Mixture):
        parts = zip(side.parameters.values(), side.components, strict=True)
        return _mixed([(weight, variable(part, derived)) for weight, part in parts])
    if isinstance(side, Point):
        return Variable([], [(side.value, sp.S.One)], stepped(side.value, side.value, None, None))
    if stretches := side.formulas_in(special, X):
        return _of_stretches(stretches)
    if isinstance(side, CustomDistribution):
        given = formula_of(side, side.user_function)
        if side.given_as == "cdf":
            return _by_cdf(side.low, side.high, given)
        mass = sp.Integral(given.subs(X, _PASSED), (_PASSED, side.low, side.high))
        return Variable([with_standard(Piece(side.low, side.high, given))], masses=[mass])
    if isinstance(side, CustomCriterion):
        low, high = side.support_in(special)
        lower, upper = (formula_of(side, f) for f in (side.user_function, side.user_function.complement()))
        return _single(low, high, sp.diff(lower, X), lower, upper, None, False)
    return derived(side)


def _by_cdf(low: Expr, high: Expr, cdf: Expr) -> Variable:
    slope = sp.diff(cdf, X).replace(sp.DiracDelta, lambda *_: sp.S.Zero)  # a jump shows in the mass
    density = shortest(slope, factored(slope)) if slope.is_Add else slope
    piece = replace(with_standard(Piece(low, high, cdf)), value=density)
    rest = ratio if not sp.numer(ratio := factored(1 - cdf)).is_Add and not cdf.is_Add else 1 - cdf
    found = _single(low, high, piece.value, cdf, rest, piece.standard, piece.positive)
    found.masses.append(sp.Integral(piece.value.subs(X, _PASSED), (_PASSED, low, high)))
    lower, upper = (_without_cancelling(*tails) for tails in ((cdf, rest), (rest, cdf)))
    if lower is None or upper is None:
        return replace(found, steady=Variable([piece]))
    return replace(found, steady=_single(low, high, piece.value, lower, upper, piece.standard, piece.positive))


def _without_cancelling(tail: Expr, other: Expr) -> Expr | None:
    """A tail as a product, or as 1 - exp(y), which generated code takes through expm1. None if it is neither."""
    if not tail.is_Add and all(not f.is_Add or f.is_positive or linear(f, X) for f in sp.Mul.make_args(tail)):
        return tail
    base, power = other.as_base_exp()
    if isinstance(other, sp.exp | Phi):
        return expr(1 - other if isinstance(other, sp.exp) else Phi(-other.args[0]))
    if not power.is_number:
        return expr(1 - sp.exp(power * sp.log(base)))
    return ratio if not sp.numer(ratio := factored(tail)).is_Add else None


def _mixed(parts: list[tuple[Expr, Variable]]) -> Variable:
    density = [piece.times(weight) for weight, part in parts for piece in part.density]
    atoms = [(at, weight * share) for weight, part in parts for at, share in part.atoms]
    masses = [mass for _, part in parts for mass in part.masses]
    if any(part.tails is None for _, part in parts):
        return Variable(density, atoms, masses=masses)
    lower, upper = ([piece.times(weight) for weight, part in parts for piece in part.tail(up)] for up in (False, True))
    steady = _mixed([(w, part.steady or part) for w, part in parts]) if any(p.steady for _, p in parts) else None
    return Variable(density, atoms, (lower, upper), steady, masses=masses)


def with_standard(piece: Piece) -> Piece:
    """The piece with the substitution that its formula suggests: the argument of its main function."""
    for kind in (phi, Phi, sp.log, sp.exp, sp.atan):
        for node in sorted(piece.value.atoms(kind), key=sp.default_sort_key):
            argument = node.args[0]
            if kind is sp.exp and not linear(argument, X) and argument.has(X) and piece.low == 0:
                return replace(piece, standard=X, positive=True)
            if line := linear(argument, X):
                if kind is sp.exp and piece.low.is_finite != piece.high.is_finite:
                    distance = X - piece.low if piece.low.is_finite else piece.high - X
                    return replace(piece, standard=abs(line[0]) * distance, positive=True)
                return replace(piece, standard=-argument if kind is Phi else argument, positive=kind in (sp.log, Phi))
    if piece.low.is_finite and not piece.is_polynomial:
        return replace(piece, standard=X - piece.low, positive=True)
    return piece


def as_function(pieces: list[Piece], x: Expr, is_load: bool = False) -> Expr:
    """The pieces as one expression. A tie is safe, so at an end only a load takes the piece on the left."""
    if any(a.high != b.low for a, b in pairwise(pieces)):
        return sp.Add(*(as_function([piece], x, is_load) for piece in pieces))
    before = sp.Le if is_load else sp.Lt
    below = [(0, before(x, piece.low)) for piece in pieces[:1] if piece.low != -sp.oo]
    cases = [(piece.value.subs(X, x), True if piece.high == sp.oo else before(x, piece.high)) for piece in pieces]
    return sp.Piecewise(*below, *cases, (0, True))


def common_range(first: Piece, second: Piece, d: Draft, name: bool = True) -> tuple[Expr, Expr] | None:
    """Where two pieces meet, or None if surely nowhere. Where the assumptions leave it open, max and min do."""

    def sign(a: Expr, b: Expr) -> int | None:
        return 0 if a == b else int(sp.sign(a - b)) if (a - b).is_infinite else d.sign(a - b)

    def clipped(end: Expr, into: Piece) -> Expr:
        if sign(end, into.low) in (-1, 0) or sign(end, into.high) in (0, 1):
            return into.low if sign(end, into.low) in (-1, 0) else into.high
        value = end if sign(end, into.low) == 1 else extreme(sp.Max, end, into.low)
        value = value if sign(end, into.high) == -1 else extreme(sp.Min, value, into.high)
        return d.named(value, "x_1") if name and value != end else value

    if sign(first.high, second.low) in (-1, 0) or sign(second.high, first.low) in (-1, 0):
        return None
    # A polynomial has a value everywhere, so its ends are the ones to move.
    inside, moved = (second, first) if first.is_polynomial and not second.is_polynomial else (first, second)
    return clipped(moved.low, inside), clipped(moved.high, inside)


def meetings(
    outer: list[Piece], inner: list[Piece], x: Expr, d: Draft, name: bool = True
) -> Iterator[tuple[sp.Integral, Piece, Piece]]:
    """The integral of each product of two pieces, with those pieces."""
    for first, second in product(outer, inner):
        if (ends := common_range(first, second, d, name)) and (integrand := first.value * second.value) != 0:
            yield sp.Integral(integrand.subs(X, x), (x, *ends)), first, second


def expectation(
    outer: Variable, inner: list[Piece], x: Expr, d: Draft, is_load: bool = False, name: bool = True
) -> Expr:
    """The mean of a function of the variable, as a sum of integrals with no cases inside."""
    integrals = [integral for integral, _, _ in meetings(outer.density, inner, x, d, name)]
    return sp.Add(*integrals, *(weight * as_function(inner, at, is_load) for at, weight in outer.atoms))


def defining(outer: Variable, inner: list[Piece], x: Expr, is_load: bool = False) -> Expr:
    """The same mean as it is defined: over the variable's whole range, cases and all."""
    integrals = []
    for piece in outer.density:
        met = [replace(part, low=-sp.oo) if part.low == piece.low else part for part in inner if part.high != piece.low]
        integrals.append(sp.Integral(piece.value.subs(X, x) * as_function(met, x, is_load), (x, piece.low, piece.high)))
    return sp.Add(*integrals, *(weight * as_function(inner, at, is_load) for at, weight in outer.atoms))


def difference(second: Variable, first: Variable, x: Expr, d: Draft) -> Variable:
    """The law of second - first, with the convolution left as integrals over x."""
    total = sp.Symbol("_total", real=True)
    moved = [piece.moved(1, total) for piece in second.density]
    parts = meetings(first.density, moved, x, d, name=False)
    density = [Piece(-sp.oo, sp.oo, integral.subs(total, X)) for integral, _, _ in parts]
    density += [piece.moved(1, at).times(weight) for at, weight in first.atoms for piece in second.density]
    density += [piece.moved(-1, at).times(weight) for at, weight in second.atoms for piece in first.density]
    return Variable(density, [(b - a, v * w) for (a, v), (b, w) in product(first.atoms, second.atoms)])
