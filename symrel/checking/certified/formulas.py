"""A problem whose user's formulas say all that they mean: memberships are clipped, and densities add up to 1."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp
from mpmath import libmp, mp
from sympy import Expr

from symrel.checking.certified.branches import Branches
from symrel.checking.certified.intervals import ARGUMENT, EVERYTHING, Interval, Spans
from symrel.checking.evaluate import Evaluator, bits_for
from symrel.model.custom import CustomCriterion, CustomDistribution, CustomFuzzy, UserDefined
from symrel.model.formula import Formula
from symrel.model.problem import Problem
from symrel.moves.draft import Draft
from symrel.moves.landmarks import Kinked
from symrel.moves.reduction import Reduction
from symrel.moves.slots import symbolic
from symrel.moves.variables import X, formula_of
from symrel.numerics.multiple import Raw, agreeing_bits, as_fraction, is_finite, shift


class _Given(Formula):
    """Stands for a formula. Its operands are that formula and its complement, as SymPy expressions in X."""

    def evaluate(self, m: Any, values: Mapping[str, Any]) -> Expr:
        formula: Expr = self.operands[0].xreplace({X: values["x"]})
        return formula

    def complement(self) -> Formula:
        return _Given(self.head, self.operands[::-1])


class _Side:
    """A user's formula with its range, both in numbers."""

    def __init__(self, d: Draft, side: UserDefined) -> None:
        self.side, self.is_density = side, isinstance(side, CustomDistribution)
        self.ends = [d.unfolded(end) for end in side.support_in(None)]
        self.bare = [d.unfolded(formula_of(side, f)) for f in (side.user_function, side.user_function.complement())]
        self.meant = self.bare if self.is_density else [sp.Max(0, sp.Min(1, f)) for f in self.bare]

    def kinks(self, branches: Branches) -> list[Expr]:
        spans, points = branches.spans, list(self.ends)

        def coincide(first: Expr, second: Expr) -> bool:
            return agreeing_bits(spans.constant(first)[0], spans.constant(second)[0]) > spans.prec - 64

        for point, *_ in branches.pieces(self.meant[0], X, *self.ends):
            # The two ends of a narrow gap are one kink, most likely a plain number if one lies there.
            if not any(coincide(point, known) for known in points):
                plain = point.limit_denominator(1 << spans.prec // 8) if isinstance(point, sp.Rational) else point
                points.append(plain if coincide(point, plain) else point)
        return points[2:]

    def state(self, kinks: list[Expr], scale: Expr = sp.S.One) -> None:
        """Puts the formula into the side."""
        value, complement = self.bare if isinstance(self.side, CustomFuzzy) else self.meant  # cuts clip by themselves
        self.side.user_function = _Given("given", tuple(Kinked(f, X, *kinks) for f in (value / scale, complement)))

    def mass(self) -> Expr:
        formula = formula_of(self.side, self.side.user_function)
        return sp.Integral(sp.diff(formula, X) if self.side.given_as == "cdf" else formula, (X, *self.ends))


def _own_sides(problem: Problem) -> list[UserDefined]:
    leaves = (leaf for side in problem.sides.values() for leaf in side.members())
    return [leaf for leaf in leaves if isinstance(leaf, UserDefined)]


def _estimated(digits: int) -> Spans:
    """Intervals around values that have guard digits, which is all that can be had without balls."""
    prec = bits_for(digits)

    def pointwise(node: Expr) -> Callable[[Raw], Interval]:
        evaluator = Evaluator(node)

        def at(u: Raw) -> Interval:
            value = evaluator({ARGUMENT: mp.make_mpf(u)}, digits + 3)
            radius = libmp.mpf_abs(shift(value, -prec))
            return (
                libmp.mpi_add((value, value), (libmp.mpf_neg(radius), radius), prec) if is_finite(value) else EVERYTHING
            )

        return at

    return Spans(pointwise, prec)


def _scale(mass: Expr, digits: int) -> Expr:
    """What a density adds up to, or 1 if that shows in none of the digits."""
    value = Evaluator(mass)({}, digits + 6)
    return sp.S.One if agreeing_bits(value, libmp.fone) > bits_for(digits + 5) else sp.Rational(as_fraction(value))


def for_quadrature(d: Draft, problem: Problem, digits: int) -> tuple[Problem, list[Expr]]:
    """The problem with every kink at a number, where quadrature sees it; and what each formula was divided by."""
    problem, scales = symbolic(d, problem), []
    branches = Branches(_estimated(digits + 80), {})
    for own in _own_sides(problem):
        side = _Side(d, own)
        side.state(kinks := side.kinks(branches))
        scales.append(_scale(side.mass(), digits) if side.is_density else sp.S.One)
        side.state(kinks, scales[-1])
    return problem, scales


def has_kinks(problem: Problem) -> bool:
    """Whether a density has kinks, which the search for a closed form must not be given."""
    own = (side for side in _own_sides(problem) if isinstance(side, CustomDistribution))
    return any(formula_of(side, side.user_function).has(Kinked) for side in own)


def probability(reduction: Reduction, failure: bool, closing: bool) -> Expr:
    """F or R as integrals."""
    pair = reduction.pair
    if isinstance(reduction.problem.criterion, CustomCriterion):
        # It is 0 up to `failed` and 1 only beyond `safe`: a fixed margin on a jump goes to the left, as a load does.
        pair, failure = replace(pair, outer_is_load=True), not failure
    return sp.sympify(pair.integral(failure, reduction.d, closing))


def for_enclosure(d: Draft, problem: Problem, scales: list[Expr]) -> tuple[Problem, list[Expr]]:
    """The problem with its branches still undecided; and the integral of each scaled density, which is about 1."""
    problem, masses = symbolic(d, problem), []
    for own, scale in zip(_own_sides(problem), scales, strict=True):
        side = _Side(d, own)
        side.state([], scale)
        masses += [side.mass()] if side.is_density else []
    return problem, masses
