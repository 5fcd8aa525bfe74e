"""The steps from a model's definition to its reduced integral. A handout prints them as one; the kernel needs each."""

from dataclasses import replace
from functools import partial

import sympy as sp
from sympy import Expr

from symrel.moves.draft import Line
from symrel.moves.reduction import Pair, Reduction
from symrel.moves.variables import Variable, X, as_function, closed_areas, expectation
from symrel.record.binding import body, integral
from symrel.record.steps import ByParts, Chain, Earlier, Primitive, Rewrite, Step, Substitution, Swap


def reach(line: Line, reduction: Reduction, goal: Pair, failure: bool, closing: bool) -> None:
    """Leads to an expression from which algebra alone gives the goal's integral."""
    d, pair = line.draft, reduction.plain
    if cut := reduction.at_level():
        pair = _over_levels(line, reduction, cut[0], failure)
    elif reduction.recalled:
        pair, density = reduction.pair, reduction.recalled
        merged = _everywhere(density.old * as_function(pair.inner.tail(pair.upper(failure), d), pair.x), pair.x)
        if pair.outer_is_load:
            _threshold_to_stress(line, reduction, failure, merged)
        line.append(Step(merged, "")).rewrite("", density)
    elif closing:
        line.rewrite("", *closed_areas(pair.inner, line.result, d))
    if goal.outer is not pair.outer:
        _turn(line, line.result, pair, failure, pair.turned(goal.x).defining(failure, d))


def _everywhere(function: Expr, x: Expr) -> Expr:
    return integral(function, x, -sp.oo, sp.oo)


def _threshold_to_stress(line: Line, reduction: Reduction, failure: bool, merged: Expr) -> None:
    """From the margin's density against the criterion to that of stress plus threshold against the strength."""
    (stress, strength, threshold), s, m, r = reduction.sides, reduction.s, reduction.m, reduction.r
    load, capacity = partial(as_function, stress.density), partial(as_function, strength.density)
    grade = partial(as_function, threshold.tail(failure))
    by_margin, by_strength = _everywhere(capacity(s + m) * grade(m), m), _everywhere(capacity(r) * grade(r - s), r)
    tail = as_function(strength.tail(not failure, line.draft), r)
    by_parts = _everywhere(as_function(threshold.density, r - s) * tail, r)
    line.append(Step(_everywhere(grade(m) * _everywhere(load(s) * capacity(s + m), s), m), ""))
    line.rewrite("", Swap(line.result, _everywhere(load(s) * by_margin, s)))
    line.rewrite("", Substitution(by_margin, by_strength, r, r - s, -sp.oo, sp.oo))
    line.rewrite("", ByParts(by_strength, by_parts, grade(r - s), tail * (-1) ** (not failure)))
    line.rewrite("", Swap(line.result, merged))


def _turn(line: Line, part: Expr, pair: Pair, failure: bool, turned: Expr) -> None:
    """Within the line, from one density against the other's tail to the other way round: by parts."""
    x, upper = pair.x, pair.turned(pair.x).upper(failure)
    tail, own_tail = pair.inner.tail(pair.upper(failure), line.draft), pair.outer.tail(upper, line.draft)
    whole = _everywhere(as_function(pair.outer.density, x) * as_function(tail, x), x)
    atoms = expectation(Variable([], pair.outer.atoms), tail, x, line.draft, pair.outer_is_load)
    line.rewrite("", Rewrite(part, whole + atoms))
    line.rewrite("", ByParts(whole, turned - atoms, as_function(tail, x), as_function(own_tail, x) * (-1) ** upper))


def _over_levels(line: Line, reduction: Reduction, at_level: Pair, failure: bool) -> Pair:
    """Turns each cut to the outside, swaps the integrals, and puts in the density that the cuts add up to."""
    d, x = line.draft, reduction.r if at_level.x == reduction.s else reduction.s
    pair = replace(at_level.turned(x), outer=reduction.sides[at_level.outer_is_load])
    _turn(line, body(line.result), at_level, failure, at_level.turned(x).defining(failure, d))
    origins = [(piece, piece.origin) for piece in pair.outer.density if piece.origin]
    stacked = Variable([replace(piece, value=origin.old) for piece, origin in origins])
    line.rewrite("", Swap(line.result, replace(pair, outer=stacked).defining(failure, d)))
    line.rewrite("", *(_at(origin, x) for _, origin in origins))
    return pair


def _at(origin: Earlier, x: Expr) -> Earlier:
    values = tuple((symbol, value.xreplace({X: x})) for symbol, value in origin.values)
    return Earlier(origin.old.xreplace({X: x}), origin.new.xreplace({X: x}), origin.chain, values)


def complement(line: Line, pair: Pair, other: Chain) -> None:
    """To 1 minus the other probability's result, as the outer density adds up to 1."""
    d, x, outer = line.draft, pair.x, pair.outer
    mass = _everywhere(as_function(outer.density, x), x)
    atoms = sp.Add(*(weight for _, weight in outer.atoms))
    line.append(Step(mass + atoms - other.definition, ""))
    whole = Primitive(mass, 1 - atoms, as_function(outer.tail(False, d), x))
    line.rewrite("", whole, Earlier(other.definition, other.result, other))
