"""Intervals that hold every value of a real expression while its variable runs over an interval."""

from collections.abc import Callable
from functools import cache, partial, reduce

import sympy as sp
from mpmath import libmp
from mpmath.libmp import fnone
from sympy import Expr

from symrel.functions.symbolic import SPECIALS, Special
from symrel.functions.trees import cases, expr, operands
from symrel.moves.landmarks import linear
from symrel.numerics import multiple
from symrel.numerics.multiple import Raw, finf, fninf, fone, fzero, is_finite, less, magnitude, neg, shift

Interval = tuple[Raw, Raw]  # unlike a ball, it may reach infinity on one side only
Span = Callable[[Interval], Interval]
Pointwise = Callable[[Expr], Callable[[Raw], Interval]]  # encloses a constant, or a function of ARGUMENT at a point
ARGUMENT = sp.Symbol("_argument", real=True)
EVERYTHING = (fninf, finf)

# Monotone in the last argument, if the others are positive: where it may start, and the values there and at infinity.
_MONOTONE = {
    sp.exp: (-sp.oo, 0, sp.oo),
    sp.log: (sp.S.Zero, -sp.oo, sp.oo),
    sp.atan: (-sp.oo, -sp.pi / 2, sp.pi / 2),
    sp.tanh: (-sp.oo, -1, 1),
    **{kind: kind.monotone for kind in SPECIALS if kind.monotone},
}
_HUGE = shift(fone, 3000)  # an argument beyond it is widened, which is always safe
_DERIVATIVES = 3


def hull(*parts: Interval) -> Interval:
    return _extreme(multiple.Min, *parts)[0], _extreme(multiple.Max, *parts)[1]


def meet(*parts: Interval) -> Interval:
    return _extreme(multiple.Max, *parts)[0], _extreme(multiple.Min, *parts)[1]


def _extreme(choose: Callable[[Raw, Raw, int], Raw], *parts: Interval) -> Interval:
    return reduce(lambda a, b: (choose(a[0], b[0], 0), choose(a[1], b[1], 0)), parts)


def sign_of(values: Interval, strict: bool = True) -> int | None:
    """The sign of all the values. Unless `strict`, zero may be among them."""
    if libmp.fnan in values:
        return None
    low, high = map(libmp.mpf_sign, values)
    return 1 if low >= strict else -1 if -high >= strict else None


class Spans:
    """Sums and products are rounded outward, and `pointwise` encloses every other function at the ends."""

    def __init__(self, pointwise: Pointwise, prec: int) -> None:
        self.prec, self._pointwise = prec, cache(pointwise)
        self.constant: Callable[[Expr], Interval] = cache(self._constant)
        self.of: Callable[[Expr, Expr], Span] = cache(self._of)

    def _constant(self, node: Expr) -> Interval:
        if node in (sp.oo, -sp.oo):
            return (finf, finf) if node == sp.oo else (fninf, fninf)
        if isinstance(node, sp.Rational):
            low, high = (libmp.from_rational(node.p, node.q, self.prec, rounding) for rounding in "fc")
            return low, high
        return self._pointwise(node)(fzero)

    def _of(self, node: Expr, x: Expr) -> Span:
        """Where the expression is undefined on a part of the interval, this speaks of the rest."""
        if node == x:
            return lambda over: over
        if not node.has(x, sp.Piecewise):
            return lambda over: self.constant(node)
        if (plainer := _written_out(node)) is not None:
            return self.of(plainer, x)
        inner = [value for value, _ in cases(node)] if isinstance(node, sp.Piecewise) else operands(node)
        combine, parts = self._operation(node, x), [self.of(operand, x) for operand in inner]
        return lambda over: combine(*[part(over) for part in parts])

    def _operation(self, node: Expr, x: Expr) -> Callable[..., Interval]:
        if node.is_Add or node.is_Mul:
            operation = partial(libmp.mpi_add if node.is_Add else libmp.mpi_mul, prec=self.prec)
            return lambda *parts: reduce(operation, parts)
        if isinstance(node, sp.Pow):
            return self._power
        if node.func in _MONOTONE and all(not k.has(x) and sign_of(self.constant(k)) == 1 for k in operands(node)[:-1]):
            return lambda *parts: self._monotone(node.func, operands(node)[:-1], parts[-1])
        if isinstance(node, sp.sin | sp.cos):
            return partial(self._wave, node.func(ARGUMENT))
        if isinstance(node, sp.Max | sp.Min):
            return partial(_extreme, getattr(multiple, type(node).__name__))
        if isinstance(node, sp.sign):
            return lambda part: (multiple.sign(part[0], 0), multiple.sign(part[1], 0))
        others: dict[type, Callable[..., Interval]] = {sp.Abs: libmp.mpi_abs, sp.Piecewise: hull}
        return others.get(type(node), lambda *parts: EVERYTHING)

    def _power(self, base: Interval, exponent: Interval) -> Interval:
        if exponent[0] == exponent[1] and is_finite(exponent[0]) and 0 <= exponent[0][2] < 32 - exponent[0][3]:
            low, high = libmp.mpi_pow_int(base, multiple.to_int(exponent[0]), self.prec)
            return low, high
        if less(base[0], fzero) and libmp.mpf_le(libmp.mpf_ceil(exponent[0]), exponent[1]):
            return EVERYTHING  # the exponent may be whole, and the power then has either sign
        if less(base[1], fzero):
            return EVERYTHING
        return self._monotone(sp.exp, (), libmp.mpi_mul(self._monotone(sp.log, (), base), exponent, self.prec))

    def _monotone(self, kind: type, fixed: tuple[Expr, ...], over: Interval) -> Interval:
        (start, _), first, last = (self.constant(sp.S(limit)) for limit in _MONOTONE[kind])
        if less(over[1], start):
            return EVERYTHING

        def at(u: Raw) -> Interval:
            if u == finf or not less(start, u):
                return last if u == finf else first
            if u in (fzero, fone):  # SymPy knows exp(0) and log(1) exactly
                return self.constant(kind(*fixed, int(u == fone)))
            if magnitude(u) > magnitude(_HUGE):
                return hull(at(neg(_HUGE)), first) if u[0] else hull(at(_HUGE), last)
            return self._pointwise(kind(*fixed, ARGUMENT))(u)

        return meet(hull(*map(at, set(over))), hull(first, last))

    def _wave(self, wave: Expr, over: Interval) -> Interval:
        """A sine or a cosine, whose slope is at most 1."""
        width = libmp.mpf_sub(over[1], over[0], 30, "u")
        if not less(width, fone) or magnitude(over[0]) > magnitude(_HUGE):
            return fnone, fone
        return meet(libmp.mpi_add(self._pointwise(wave)(over[0]), (neg(width), width), self.prec), (fnone, fone))

    def continuity(self, node: Expr, x: Expr) -> Callable[[Interval], bool]:
        """A test that no pole or jump of the expression lies strictly inside an interval."""
        if node.has(sp.Piecewise, sp.sign, sp.Heaviside):
            return lambda over: False
        zeros = [power.base for power in node.atoms(sp.Pow) if not (power.exp.is_Integer and power.exp > 0)]
        zeros += [part.args[0] for part in node.atoms(sp.log)]
        zeros += [zero for part in node.atoms(Special) for zero in part.singularities()]
        zeros += [sp.cos(part.args[0]) for part in node.atoms(sp.tan)]
        # A line that keeps its sign can vanish only at an end.
        parts = {part for zero in zeros for part in zero.as_numer_denom() if part.has(x)}
        tests = [(self.of(part, x), linear(part, x) is None) for part in parts]
        return lambda over: all(sign_of(span(over), strict) for span, strict in tests)


def _written_out(node: Expr) -> Expr | None:
    if isinstance(node, Special):
        plain: Expr | None = node.written_out()
        return plain
    if isinstance(node, sp.tan):
        return expr(sp.sin(node.args[0]) / sp.cos(node.args[0]))
    return (1 + sp.sign(node.args[0])) / 2 if isinstance(node, sp.Heaviside) else None


def _factored(node: Expr) -> Expr:
    """As a product over one denominator. Functions and high powers stay whole, or SymPy would multiply them out."""
    whole = node.atoms(sp.Function) | {p for p in node.atoms(sp.Pow) if abs(2 * p.exp) not in range(25)}
    names = {part: sp.Dummy() for part in whole}
    return expr(sp.factor(node.xreplace(names)).xreplace({name: part for part, name in names.items()}))


class Range:
    """The values of an expression, made tight by its derivatives."""

    def __init__(self, spans: Spans, node: Expr, x: Expr, derivatives: int = _DERIVATIVES) -> None:
        self._prec = spans.prec
        self._forms = [spans.of(form, x) for form in {node, _factored(node)}]
        self._is_continuous = spans.continuity(node, x) if derivatives else lambda over: False
        self._slope = cache(lambda: Range(spans, sp.diff(node, x), x, derivatives - 1))
        self.at: Callable[[Raw], Interval] = cache(lambda u: self._plain((u, u)) if is_finite(u) else EVERYTHING)
        self.over: Span = cache(self._over)

    def _plain(self, over: Interval) -> Interval:
        return meet(*(form(over) for form in self._forms))

    def slope(self, over: Interval) -> Interval:
        """Holds the slope of every chord."""
        return self._slope().over(over) if self._is_continuous(over) else EVERYTHING

    def _over(self, over: Interval) -> Interval:
        values = self._plain(over)
        if sign_of(values):
            return values
        slope = self.slope(over)
        if direction := sign_of(slope, strict=False):
            least, most = over[::direction]
            return meet(values, (self.at(least)[0], self.at(most)[1]))
        if not all(map(is_finite, over)):
            return values
        middle = libmp.mpi_mid(over, self._prec)
        rise = libmp.mpi_mul(slope, libmp.mpi_sub(over, (middle, middle), self._prec), self._prec)
        return meet(values, libmp.mpi_add(self.at(middle), rise, self._prec))
