"""Rigorous enclosures of whole expressions: validated integration between the kinks, with bounded tails."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cmp_to_key
from itertools import pairwise
from math import prod

import sympy as sp
from sympy import Expr

from symrel.checking.certified.balls import Uncertifiable, acb, arb, enclosure, precision, spans_at
from symrel.checking.certified.branches import Branches, Piece
from symrel.checking.certified.tails import Tails
from symrel.checking.evaluate import Evaluator
from symrel.functions.trees import bound, operands
from symrel.moves.landmarks import landmarks, nested, separated
from symrel.numerics.multiple import Undecided, magnitude

_FARTHEST = 1 << 15  # log2 of a distance
_MOST_EVALUATIONS = 60_000
_DISTANCE = sp.Symbol("_distance", positive=True)


class _Encloser:
    def __init__(self, point: Mapping[Expr, float | Fraction], bits: int) -> None:
        self.point, self.bits = point, bits
        exact = {symbol: sp.Rational(*map(int, Fraction(value).as_integer_ratio())) for symbol, value in point.items()}
        self.branches = Branches(spans_at(point), exact)

    def value(self, node: Expr) -> acb:
        if not node.has(sp.Integral):
            return enclosure(self.branches.decided(node), self.point)({}, False)
        if isinstance(node, sp.Integral):
            return self.integral(node)
        if isinstance(node, sp.Piecewise) and (case := self.branches.decided(node)) != node:
            return self.value(case)
        if not (node.is_Add or node.is_Mul or isinstance(node, sp.Abs)):
            raise Uncertifiable(f"an integral stands inside {type(node).__name__}")
        parts = list(map(self.value, operands(node)))
        return sum(parts, acb(0)) if node.is_Add else prod(parts, start=acb(1)) if node.is_Mul else acb(abs(parts[0]))

    def integral(self, node: Expr) -> acb:
        function, x, *ends = bound(nested(node))
        low, high = map(self.branches.decided, ends)
        outside, inner = function.as_independent(sp.Integral, as_Add=False)
        if isinstance(inner, sp.Integral) and (apart := separated(nested(inner), [x])) is not None:
            factor, constant = apart.as_independent(sp.Integral, as_Add=False)
            return self.value(constant) * self.value(sp.Integral(outside * factor, (x, low, high)))
        if function.has(sp.Integral):
            return self.double(function, x, low, high)
        direction = self.branches.compare(high, low)
        found = self.branches.pieces(function, x, *(low, high)[::direction]) if direction else ()
        gaps, pieces = sp.sift([piece for piece in found if piece.function != 0], lambda p: p.is_gap, binary=True)
        # Not rigorous, and only sets the tolerance.
        estimate = sp.Add(*(sp.Integral(piece.function, (x, piece.start, piece.stop)) for piece in pieces))
        size = magnitude(Evaluator(estimate).once(self.point, 16, self.bits + 64)[0])
        tolerance = arb(2) ** (max(size, -(1 << 40)) - self.bits - 6)
        total = acb(arb(0, sum((self.gap(gap, x) for gap in gaps), arb(0))))
        for piece in pieces:
            for start, stop in pairwise(self.cuts(piece, x)):
                for along in _from_the_ends(Piece(start, stop, piece.function), x):
                    total += self.ray(along, (stop - start) / 2, tolerance)
        return total * direction

    def cuts(self, piece: Piece, x: Expr) -> list[Expr]:
        """Its ends and the centres of its factors. These only make the work easier, so any may be left out."""
        cuts = [piece.start, piece.stop]
        for mark in landmarks(piece.function, x, centres=True):
            with suppress(Undecided):
                mark = self.branches.decided(mark)
                if self.branches.inside([mark], *cuts[:2]) and all(self.branches.compare(mark, cut) for cut in cuts):
                    cuts.append(mark)
        if all(cut.is_infinite for cut in cuts):
            cuts.append(sp.S.Zero)
        return sorted(cuts, key=cmp_to_key(self.branches.compare))

    def gap(self, gap: Piece, x: Expr) -> arb:
        """A bound on the integral that holds whichever branches apply."""
        endless = gap.start.is_infinite or gap.stop.is_infinite
        cut = acb(0) if endless else self.value(gap.stop - gap.start)
        bounds = (Tails(along, _DISTANCE, self.point).bound(cut, bool(endless)) for along in _from_the_ends(gap, x))
        if (finite := next((each for each in bounds if each.is_finite()), None)) is None:
            raise Uncertifiable("found no bound on its integrand where its branches cannot be told apart")
        return finite

    def ray(self, function: Expr, length: Expr, tolerance: arb) -> acb:
        """From distance 0 to a length, in the logarithm of the distance, with both ends cut off and bounded."""
        tails, body = Tails(function, _DISTANCE, self.point), enclosure(function, self.point)

        def cut(upward: bool) -> tuple[acb, arb]:
            """The nearest power of 2 beyond which the bound is within the tolerance, and that bound."""
            side, small = (1 if upward else -1), 1
            while not tails.bound(acb(2) ** (side * small), upward) <= tolerance:
                if (small := 2 * small) > _FARTHEST:
                    raise Uncertifiable(f"found no bound on its integrand next to {'infinity' if upward else 'an end'}")
            large = -1100
            while small - large > 1:
                middle = (small + large) // 2
                fits = tails.bound(acb(2) ** (side * middle), upward) <= tolerance
                small, large = (middle, large) if fits else (small, middle)
            distance = acb(2) ** (side * small)
            return distance, tails.bound(distance, upward)

        near, rest = cut(upward=False)
        far, beyond = cut(upward=True) if length.is_infinite else (enclosure(length, self.point)({}, False), arb(0))
        if near.real > far.real:  # the two bounds cover it all
            return acb(arb(0, rest + beyond))

        def integrand(t: acb, analytic: bool) -> acb:
            distance = t.exp()
            return body({_DISTANCE: distance}, analytic) * distance

        return self.validated(integrand, near.log(), far.log(), tolerance) + acb(arb(0, rest + beyond))

    def validated(self, integrand: Callable[[acb, bool], acb], low: acb, high: acb, tolerance: arb) -> acb:
        return acb.integral(
            integrand, low, high, rel_tol=arb(2) ** (-self.bits - 6), abs_tol=tolerance, use_heap=True,
            eval_limit=_MOST_EVALUATIONS + 40 * self.bits, depth_limit=4000, deg_limit=self.bits // 2 + 60,
        )  # fmt: skip

    def double(self, inner: Expr, x: Expr, low: Expr, high: Expr) -> acb:
        """Only of a polynomial over a bounded region, which Gauss's rule integrates exactly."""
        is_single = isinstance(inner, sp.Integral) and len(inner.limits) == 1
        function, y, start, stop = bound(inner) if is_single else (inner, x, sp.oo, sp.oo)
        if not all(
            part.is_polynomial(x, y) and not part.has(sp.oo, -sp.oo, sp.Piecewise, sp.Max)
            for part in (function, start, stop, low, high)
        ):
            raise Uncertifiable("its definition is a double integral")
        degree = (sp.total_degree(function, x, y) + 1) * max(1, *(sp.total_degree(end, x) for end in (start, stop)))
        rule = [arb.legendre_p_root(int(degree) // 2 + 1, k, weight=True) for k in range(int(degree) // 2 + 1)]
        body, *limits = (enclosure(part, self.point) for part in (function, low, high, start, stop))

        def gauss(integrand: Callable[[acb], acb], a: acb, b: acb) -> acb:
            return sum(weight * integrand(a + (b - a) * (1 + node) / 2) for node, weight in rule) * (b - a) / 2

        def along(outer: acb) -> acb:
            return gauss(lambda t: body({x: outer, y: t}, False), *(end({x: outer}, False) for end in limits[2:]))

        return gauss(along, *(end({}, False) for end in limits[:2]))


def _from_the_ends(piece: Piece, x: Expr) -> Iterator[Expr]:
    """The function of the distance from each finite end."""
    ends = ((piece.start, 1), (piece.stop, -1))
    return (piece.function.subs(x, end + side * _DISTANCE) for end, side in ends if not end.is_infinite)


def enclose(expression: Expr, point: Mapping[Expr, float | Fraction], bits: int) -> arb:
    """A real ball that holds the value, with a relative radius under 2^-bits. Raises Uncertifiable otherwise."""
    extras = (96, 400) if expression.has(sp.Integral) else (64, 400, 1600, 6400)
    for extra in extras:
        with precision(bits + extra):
            try:
                value = _Encloser(point, bits + extra // 8).value(sp.sympify(expression))
            except Undecided as error:
                raise Uncertifiable(str(error)) from None
            if (
                value.is_finite()
                and value.imag.contains(0)
                and (value.real.is_zero() or value.real.rel_accuracy_bits() >= bits)
            ):
                return value.real
    raise Uncertifiable(f"its enclosure stayed too wide with {bits + extras[-1]} bits")
