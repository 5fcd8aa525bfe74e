"""Points at which a step that is not proved is most likely to be wrong: around its boundaries, and far out."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise

import sympy as sp
from mpmath import libmp
from sympy import Expr

from symrel.checking.evaluate import Evaluator
from symrel.functions.trees import exchanged, operands
from symrel.moves.landmarks import breaks
from symrel.numerics.multiple import Undecided, is_finite
from symrel.record.derivation import Derivation, Point

_OFFSETS = Fraction(1, 10**12), Fraction(1, 4)  # from a boundary, relative to its place
_MOST_CELLS = 100  # that two or more boundaries make together
_SCAN = [Fraction(10 ** (k / 6)) for k in range(-72, 73)]


def boundaries(d: Derivation, *expressions: Expr) -> list[Expr]:
    """Functions of the parameters at whose zeros the expressions may change their form, or the domain ends."""
    whole, inputs = d.unfolded(sp.Tuple(*expressions)), {p.symbol for p in d.inputs(*expressions)}
    poles = [power.base for power in whole.atoms(sp.Pow) if power.base.is_Add and not power.exp.is_nonnegative]
    ends = [low - high for low, high in map(operands, d.facts)]
    ends += [symbol for symbol in inputs if not symbol.is_positive]
    found = (zero for zero in (*breaks(whole), *poles, *ends) if zero.free_symbols and zero.free_symbols <= inputs)
    return sorted({zero for zero in found if zero.is_nonzero is not True}, key=sp.default_sort_key)


def _sign(evaluator: Evaluator, point: Point) -> int | None:
    try:
        value = evaluator.once(point, 160, 256)[0]
    except Undecided:
        return None
    return int(libmp.mpf_sign(value)) if is_finite(value) else None


def _zeros(boundary: Expr, evaluator: Evaluator, point: Point, symbol: Expr) -> Iterator[Fraction]:
    """Along one parameter: all those of a rational function, and of any other where a scan sees its sign change."""
    # SymPy would work a power of two long fractions out exactly, which takes minutes.
    is_plain = all(own.exp.is_number or own.exp.is_integer for own in boundary.atoms(sp.Pow))
    values = {s: sp.Rational(Fraction(value)) for s, value in point.items() if s != symbol}
    along = exchanged(boundary, values) if is_plain else boundary
    if is_plain and along.is_rational_function(symbol) and not along.atoms(sp.NumberSymbol, sp.Function):
        polynomial = sp.Poly(sp.numer(sp.together(along)), symbol)
        if polynomial.domain in (sp.ZZ, sp.QQ):
            exact = (root if root.is_Rational else sp.Rational(root.n(40)) for root in polynomial.real_roots())
            yield from (Fraction(root.p, root.q) for root in dict.fromkeys(exact))
            return
    grid = [-size for size in _SCAN[::-1] if not symbol.is_nonnegative] + _SCAN
    signs = [_sign(evaluator, point | {symbol: value}) for value in grid]
    for (low, first), (high, second) in pairwise(zip(grid, signs, strict=True)):
        if first is not None and second is not None and first != second:
            for _ in range(60):
                middle = (low + high) / 2
                low, high = (middle, high) if _sign(evaluator, point | {symbol: middle}) == first else (low, middle)
            yield low


def _around(zero: Fraction, symbol: Expr) -> list[tuple[int, Fraction]]:
    """Values at a zero and on both sides, each with the rank of its distance."""
    if symbol.is_integer:
        return [(0, Fraction(round(zero) + shift)) for shift in (-1, 0, 1)]
    sides = [(rank, zero + s * size * (abs(zero) or 1)) for rank, size in enumerate(_OFFSETS, 1) for s in (1, -1)]
    return [(0, zero), *sides]


def near_boundaries(zeros: list[Expr], start: Point, allows: Callable[[Point], bool], combined: bool) -> list[Point]:
    """On each boundary and on both sides of it. If `combined`, also in the cells that they make together."""
    evaluators = {zero: Evaluator(zero) for zero in zeros}
    cells: dict[tuple[int | None, ...], Point] = {}  # by the distance, and the side of each boundary
    for zero, evaluator in evaluators.items():
        inner = [point for cell, point in cells.items() if combined and cell[0] == 1]
        for origin in (start, *inner):
            for symbol in evaluator.inputs if origin is start or len(cells) < _MOST_CELLS else ():
                for rank, value in (v for z in _zeros(zero, evaluator, origin, symbol) for v in _around(z, symbol)):
                    if allows(point := origin | {symbol: value}):
                        cells.setdefault((rank, *(_sign(own, point) for own in evaluators.values())), point)
    return list(cells.values())


def far_out(d: Derivation, start: Point, *expressions: Expr) -> Iterator[Point]:
    """Each parameter alone made large and small, which takes its ratio to every other one far out."""
    for parameter in d.inputs(*expressions):
        is_power = parameter.kind in ("shape", "log_scale", "log_location", "count")
        for factor in (Fraction(size) ** way for size in ((20,) if is_power else (100, 10**6)) for way in (1, -1)):
            value = Fraction(start[parameter.symbol]) * factor
            yield start | {parameter.symbol: round(value) if parameter.symbol.is_integer else value}
