"""Cuts a range into pieces, on all of which one branch of each case, max, min, abs and sign is shown to hold."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import groupby, pairwise
from typing import NamedTuple

import sympy as sp
from mpmath import libmp
from sympy import Basic, Expr
from sympy.core.relational import Relational

from symrel.checking.certified.intervals import Interval, Range, Spans, sign_of
from symrel.functions.trees import cases, expr, operands
from symrel.moves.landmarks import linear
from symrel.numerics.multiple import (
    Raw,
    Undecided,
    add,
    as_fraction,
    finf,
    fone,
    fzero,
    is_finite,
    less,
    magnitude,
    neg,
    shift,
    sub,
)

_KINKS = (sp.Max, sp.Min, sp.Abs)
_JUMPS = (Relational, sp.sign, sp.Heaviside)
_FARTHEST = 2900  # log2 of the largest and of the smallest cut
_SPARE_BITS = 48  # a gap is this much wider than the last place
_MOST_CELLS = 1500

Stretch = tuple[Expr, Expr, int | None]  # its ends, and the sign on it


class Piece(NamedTuple):
    """In a gap the function keeps its branches: a switch is too near zero there to tell its sign."""

    start: Expr
    stop: Expr
    function: Expr
    is_gap: bool = False


def _branches(node: Basic) -> Iterator[Basic]:
    """Those that can be decided now, each after all that are inside it."""
    if isinstance(node, sp.Piecewise):  # a value may be undefined where its condition fails
        yield from _branches(cases(node)[0][1])
    elif not isinstance(node, sp.Integral):
        yield from (branch for argument in node.args for branch in _branches(argument))
        yield from [node] * isinstance(node, _KINKS + _JUMPS)


def _switch(branch: Basic) -> Expr:
    """The expression whose sign decides the branch."""
    first, *others = operands(branch)
    return first if isinstance(branch, sp.Abs | sp.sign | sp.Heaviside) else first - others[0]


def _taken(branch: Basic, sign: int) -> Basic:
    if isinstance(branch, sp.Max | sp.Min):
        return type(branch)(branch.args[(sign > 0) == isinstance(branch, sp.Min)], *branch.args[2:])
    if isinstance(branch, sp.Abs):
        return expr(sign * branch.args[0])
    return type(branch)(sign, 0) if branch.is_Relational else type(branch)(sign, *branch.args[1:])


class Branches:
    """`exact` holds the values of the parameters that `spans` knows, for ties."""

    def __init__(self, spans: Spans, exact: Mapping[Expr, Expr]) -> None:
        self.spans, self.exact = spans, exact

    def compare(self, first: Expr, second: Expr) -> int:
        if first == second:
            return 0
        gap = first if first.is_infinite else -second if second.is_infinite else first - second
        if sign := sign_of(self.spans.constant(gap)):
            return sign
        if all(power.exp.is_Rational for power in gap.atoms(sp.Pow)) and (tie := gap.xreplace(self.exact)).is_Rational:
            return int(sp.sign(tie))
        raise Undecided("two of its break points cannot be told apart")

    def decided(self, constant: Expr) -> Expr:
        while (branch := next(_branches(constant), None)) is not None:
            constant = constant.xreplace({branch: _taken(branch, self.compare(_switch(branch), sp.S.Zero))})
        return constant

    def pieces(self, function: Expr, x: Expr, start: Expr, stop: Expr) -> Iterator[Piece]:
        """From start up to stop."""
        if not (branches := list(_branches(function))):
            yield Piece(start, stop, function)
            return
        try:
            stretches = self._signs(branch := branches[0], x, start, stop)
        except Undecided:  # its kinks may be endless only where an outer branch has no use for it
            if len(branches) == 1:
                raise
            stretches = self._signs(branch := branches[-1], x, start, stop)
        for low, high, sign in stretches:
            if sign is None:
                yield Piece(low, high, function, is_gap=True)
            else:
                yield from self.pieces(function.xreplace({branch: _taken(branch, sign)}), x, low, high)

    def _signs(self, branch: Basic, x: Expr, start: Expr, stop: Expr) -> list[Stretch]:
        switch, strict = _switch(branch), isinstance(branch, _JUMPS)  # at a kink, both branches are right
        with suppress(Undecided):  # a line has an exact root, which a singular end needs
            line = linear(switch, x)
            if line and (slope := self.compare(line[0], sp.S.Zero)):
                ends = [start, *self.inside([line[1]], start, stop), stop]
                return [(a, b, slope if self.compare(b, line[1]) > 0 else -slope) for a, b in pairwise(ends)]
            if line or not switch.has(x):
                return [(start, stop, self.compare(switch.subs(x, 0), sp.S.Zero))]
        first, last = map(self.spans.constant, (start, stop))
        cells = _cells(Range(self.spans, switch, x), (first[0], last[1]), strict, self.spans.prec)
        runs = [(next(run)[0][0], sign) for sign, run in groupby(cells, key=lambda cell: cell[1])]
        # A cut that is not surely inside is dropped, and with it the sign on both its sides.
        kept: list[tuple[Expr, int | None]] = [(start, runs[0][1])]
        for cut, sign in runs[1:]:
            if less(first[1], cut) and less(cut, last[0]):
                kept.append((sp.Rational(as_fraction(cut)), sign))
            else:
                kept[-1] = kept[-1][0], None
        return [(low, high, sign) for (low, sign), (high, _) in pairwise([*kept, (stop, None)])]

    def inside(self, points: list[Expr], start: Expr, stop: Expr) -> list[Expr]:
        return [point for point in points if self.compare(start, point) < 0 < self.compare(stop, point)]


def _cells(switch: Range, over: Interval, strict: bool, prec: int) -> Iterator[tuple[Interval, int | None]]:
    """Cells that cover the interval from left to right, each with the sign that the switch has on all of it."""
    waiting = [over]
    for _ in range(_MOST_CELLS + 4 * prec):
        cell = waiting.pop()
        sign = sign_of(switch.over(cell), strict)
        if cuts := [] if sign else _cuts(switch, cell, prec):
            waiting += reversed(list(pairwise([cell[0], *cuts, cell[1]])))
            continue
        yield cell, sign
        if not waiting:
            return
    raise Undecided("the places where its branches change could not all be found")


def _size(values: Interval) -> int:
    return magnitude(sub(values[1], values[0], 8))


def _cuts(switch: Range, cell: Interval, prec: int) -> list[Raw]:
    """Where to divide a cell of open sign; nowhere if the precision allows no more."""
    low, high = cell
    if (middle := _middle(low, high, prec)) is None:
        return []
    if not (is_finite(low) and is_finite(high)):
        return [middle]
    finest = max(map(magnitude, cell)) - prec + _SPARE_BITS
    values, value, slope = switch.over(cell), switch.at(middle), switch.slope(cell)
    if _size(cell) <= finest or (all(map(is_finite, values + value)) and _size(values) <= _size(value) + 4):
        return []
    if sign_of(slope):  # Newton's step, with a margin so that the sign is plain on both sides
        root = libmp.mpi_sub((middle, middle), libmp.mpi_div(value, slope, prec), prec)
        if all(map(is_finite, root)) and _size(root) < _size(cell) - 2:
            margin = shift(fone, max(_size(root) - 1, finest - 4))
            around = (sub(root[0], margin, prec), add(root[1], margin, prec))
            return [cut for cut in around if less(low, cut) and less(cut, high)] or [middle]
    return [middle]


def _middle(low: Raw, high: Raw, prec: int) -> Raw | None:
    """In the logarithm where the ends are of different orders, so that any unit of measure is soon reached."""
    if less(low, fzero):
        mirrored = fzero if less(fzero, high) else _middle(neg(high), neg(low), prec)
        return None if mirrored is None else neg(mirrored)
    if less(low, fone) and less(fone, high) and (low == fzero or high == finf):
        return fone
    if high == finf or low == fzero:
        order = 2 * magnitude(low) if high == finf else 2 * magnitude(high) - 4
        return shift(fone, order) if abs(order) <= _FARTHEST else None
    if magnitude(high) - magnitude(low) > 2:
        return shift(fone, (magnitude(low) + magnitude(high)) // 2 - 1)
    return shift(add(low, high, prec), -1)
