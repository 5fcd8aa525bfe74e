"""Rigorous enclosures of whole expressions: validated integration between the kinks, with bounded tails."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cmp_to_key
from itertools import pairwise
from math import prod
from typing import Any

import sympy as sp

from symrel.certified.balls import Ball, Uncertifiable, acb, arb, enclosure, precision
from symrel.certified.tails import Tails
from symrel.engine.evaluate import Evaluator
from symrel.engine.landmarks import landmarks, nested, separated
from symrel.engine.special import Expr
from symrel.numerics.multiple import Undecided, magnitude

_FARTHEST = 1 << 15  # log2 of a distance
_MOST_EVALUATIONS = 60_000
_DISTANCE = sp.Symbol("_distance", positive=True)


class _Encloser:
    def __init__(self, point: Mapping[Expr, Any], bits: int) -> None:
        self.point, self.bits = point, bits
        self.exact = {symbol: sp.Rational(*Fraction(value).as_integer_ratio()) for symbol, value in point.items()}

    def value(self, node: Expr) -> Ball:
        if not node.has(sp.Integral):
            return enclosure(self.resolved(node), self.point)({}, False)
        if isinstance(node, sp.Integral):
            return self.integral(node)
        if isinstance(node, sp.Piecewise):
            return self.value(self.resolved(node))
        if not (node.is_Add or node.is_Mul or isinstance(node, sp.Abs)):
            raise Uncertifiable(f"an integral stands inside {type(node).__name__}")
        parts = list(map(self.value, node.args))
        return sum(parts) if node.is_Add else prod(parts) if node.is_Mul else acb(abs(parts[0]))

    def compare(self, first: Expr, second: Expr) -> int:
        gap = sp.S.Zero if first == second else first - second
        if gap.is_infinite or gap == 0:
            return int(sp.sign(gap))
        if gap.is_rational_function() or not gap.has(sp.Pow, sp.exp, sp.log):
            return int(sp.sign(gap.xreplace(self.exact)))
        difference = enclosure(gap, self.point)({}, False).real
        if not (difference > 0 or difference < 0):
            raise Uncertifiable("two of its break points cannot be told apart")
        return 1 if difference > 0 else -1

    def resolved(self, node: Expr, at: Mapping[Expr, Expr] | None = None) -> Expr:
        """With each case, max and min decided, at the point `at` of the variable if there is one."""

        def compare(first: Expr, second: Expr) -> int:
            return self.compare(first.xreplace(at or {}), second.xreplace(at or {}))

        if isinstance(node, sp.Piecewise):
            for value, test in node.args:
                tests = {t: t.func(compare(*t.args), 0) for t in test.atoms(sp.core.relational.Relational)}
                if test.xreplace(tests):
                    return self.resolved(value, at)
        if not node.has(sp.Piecewise, sp.Max, sp.Min, sp.Abs):
            return node
        parts = [self.resolved(argument, at) for argument in node.args]
        if isinstance(node, sp.Max | sp.Min):
            return (max if isinstance(node, sp.Max) else min)(parts, key=cmp_to_key(compare))
        return parts[0] * compare(parts[0], sp.S.Zero) if isinstance(node, sp.Abs) else node.func(*parts)

    def integral(self, node: Expr) -> Ball:
        function, (x, *ends) = nested(node).args
        low, high = map(self.resolved, ends)
        outside, inner = function.as_independent(sp.Integral, as_Add=False)
        if isinstance(inner, sp.Integral) and (apart := separated(nested(inner), [x])) is not None:
            factor, constant = apart.as_independent(sp.Integral, as_Add=False)
            return self.value(constant) * self.value(sp.Integral(outside * factor, (x, low, high)))
        if function.has(sp.Integral):
            return self.double(function, x, low, high)
        try:  # not rigorous, and only sets the tolerance
            size = magnitude(Evaluator(node).once(self.point, 16, self.bits + 64)[0])
        except Undecided as error:
            raise Uncertifiable(str(error)) from None
        tolerance = arb(2) ** (max(size, -(1 << 40)) - self.bits - 6)
        direction = self.compare(high, low)
        low, high = (low, high)[:: direction or 1]
        cuts = [low, high]
        for mark in landmarks(function, x, centres=True) or [sp.S.Zero]:
            is_real = enclosure(self.resolved(mark), self.point)({}, False).imag == 0
            if (
                is_real
                and self.compare(low, mark) < 0 < self.compare(high, mark)
                and all(self.compare(mark, c) for c in cuts)
            ):
                cuts.append(self.resolved(mark))
        total = acb(0)
        for start, stop in pairwise(sorted(cuts, key=cmp_to_key(self.compare)) if direction else ()):
            length = (stop - start) / 2
            inside = stop - 1 if start.is_infinite else start + 1 if stop.is_infinite else start + length
            piece = self.resolved(function, {x: inside})
            for end, side in ((start, 1), (stop, -1)):
                if not end.is_infinite and piece != 0:
                    total += self.ray(piece.subs(x, end + side * _DISTANCE), length, tolerance)
        return total * direction

    def ray(self, function: Expr, length: Expr, tolerance: Ball) -> Ball:
        """From distance 0 to a length, in the logarithm of the distance, with both ends cut off and bounded."""
        tails, body = Tails(function, _DISTANCE, self.point), enclosure(function, self.point)

        def cut(upward: bool) -> tuple[Ball, Ball]:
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

        def integrand(t: Ball, analytic: bool) -> Ball:
            distance = t.exp()
            return body({_DISTANCE: distance}, analytic) * distance

        return self.validated(integrand, near.log(), far.log(), tolerance) + acb(arb(0, rest + beyond))

    def validated(self, integrand: Callable[[Ball, bool], Ball], low: Ball, high: Ball, tolerance: Ball) -> Ball:
        limits = {
            "eval_limit": _MOST_EVALUATIONS + 40 * self.bits,
            "depth_limit": 4000,
            "deg_limit": self.bits // 2 + 60,
        }
        return acb.integral(
            integrand, low, high, rel_tol=arb(2) ** (-self.bits - 6), abs_tol=tolerance, use_heap=True, **limits
        )

    def double(self, inner: Expr, x: Expr, low: Expr, high: Expr) -> Ball:
        """Only of a polynomial over a bounded region, which Gauss's rule integrates exactly."""
        function, (y, start, stop) = (
            inner.args if isinstance(inner, sp.Integral) and len(inner.limits) == 1 else (inner, (x, sp.oo, sp.oo))
        )
        if not all(
            part.is_polynomial(x, y) and not part.has(sp.oo, -sp.oo, sp.Piecewise, sp.Max)
            for part in (function, start, stop, low, high)
        ):
            raise Uncertifiable("its definition is a double integral")
        degree = (sp.total_degree(function, x, y) + 1) * max(1, *(sp.total_degree(end, x) for end in (start, stop)))
        rule = [arb.legendre_p_root(int(degree) // 2 + 1, k, weight=True) for k in range(int(degree) // 2 + 1)]
        body, *limits = (enclosure(part, self.point) for part in (function, low, high, start, stop))

        def gauss(integrand: Callable[[Ball], Ball], a: Ball, b: Ball) -> Ball:
            return sum(weight * integrand(a + (b - a) * (1 + node) / 2) for node, weight in rule) * (b - a) / 2

        def along(outer: Ball) -> Ball:
            return gauss(lambda t: body({x: outer, y: t}, False), *(end({x: outer}, False) for end in limits[2:]))

        return gauss(along, *(end({}, False) for end in limits[:2]))


def enclose(expression: Expr, point: Mapping[Expr, Any], bits: int) -> Ball:
    """A real ball that holds the value, with a relative radius under 2^-bits. Raises Uncertifiable otherwise."""
    extras = (96, 400) if expression.has(sp.Integral) else (64, 400, 1600, 6400)
    for extra in extras:
        with precision(bits + extra):
            value = _Encloser(point, bits + extra // 8).value(sp.sympify(expression))
            if (
                value.is_finite()
                and value.imag.contains(0)
                and (value.real.is_zero() or value.real.rel_accuracy_bits() >= bits)
            ):
                return value.real
    raise Uncertifiable(f"its enclosure stayed too wide with {bits + extras[-1]} bits")
