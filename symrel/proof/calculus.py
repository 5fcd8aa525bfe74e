"""What each kind of rewrite makes of its old expression, once its side conditions are shown to hold in a case."""

from functools import partial, singledispatch

import sympy as sp
from sympy import Expr

from symrel.functions.trees import expr, operands
from symrel.proof import equality, lemmas
from symrel.proof.cases import Case
from symrel.proof.equality import Area, linear_parts, put, require_convergent, require_equal, require_nonnegative
from symrel.proof.limits import limit
from symrel.proof.normal import INFINITE
from symrel.proof.rational import Undecided
from symrel.record import steps
from symrel.record.binding import bind, integral
from symrel.record.steps import INDEX, Rewrite


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Undecided(otherwise)


@singledispatch
def value(rewrite: Rewrite, case: Case) -> Expr:
    return rewrite.old


@value.register
def _substituted(rewrite: steps.Substitution, case: Case) -> Expr:
    (function, x, low, high), u = Area.of(rewrite.old), rewrite.variable
    require(u not in rewrite.old.free_symbols, "the new variable is in use")
    if case.same(low, high):
        return sp.S.Zero

    def monotone(inside: Case) -> Expr:
        formula = inside.smooth(rewrite.formula)
        if not inside.sign(sp.diff(formula, u)):
            raise Undecided("the substitution is not monotone")
        return formula

    pieces = case.pieces(u, rewrite.start, rewrite.stop, monotone)
    require(len(pieces) == 1, "the substitution is not smooth and monotone on all of its range")
    start, stop, formula = pieces[0]
    for end, path in ((low, (start, stop)), (high, (stop, start))):
        require(case.same(end, limit(case, formula, u, *path)), "the ends do not correspond")
    return integral(put(function, x, formula) * sp.diff(formula, u), u, start, stop)


@value.register
def _inner_function(rewrite: steps.InnerFunction, case: Case) -> Expr:
    """The new integral gives the old one by a substitution, which needs no inverse."""
    _, x, low, high = Area.of(rewrite.old)
    new = integral(rewrite.integrand, rewrite.variable, rewrite.start, rewrite.stop)
    require_equal(case, rewrite.old, value(steps.Substitution(new, new, x, rewrite.formula, low, high), case))
    return new


def _by_parts(case: Case, old: Expr, u: Expr, v: Expr) -> Expr:
    """Piece by piece, so that a jump of u v counts and a pole inside cannot be missed."""
    (function, x, low, high), total = Area.of(old), sp.S.Zero

    def parts(inside: Case) -> tuple[Expr, Expr]:
        first, second = inside.smooth(u), inside.smooth(v)
        require(inside.same(function, first * sp.diff(second, x)), "the derivative is not the integrand")
        return first, second

    for start, stop, (first, second) in case.pieces(x, low, high, parts):
        ends = [limit(case, first * second, x, *path) for path in ((stop, start), (start, stop))]
        require(not INFINITE & set(ends), "the primitive has no finite limit at an end")
        rest = second * sp.diff(first, x)
        total += ends[0] - ends[1] - (integral(rest, x, start, stop) if rest != 0 else 0)
    return total


@value.register
def _by_primitive(rewrite: steps.Primitive, case: Case) -> Expr:
    return _by_parts(case, rewrite.old, sp.S.One, rewrite.primitive)


@value.register
def _by_two_parts(rewrite: steps.ByParts, case: Case) -> Expr:
    return _by_parts(case, rewrite.old, rewrite.u, rewrite.v)


@value.register
def _by_lemmas(rewrite: steps.ByLemmas, case: Case) -> Expr:
    instances = [(own.weight, lemmas.stated(own)) for own in rewrite.instances]
    require(all(case.holds(lemma.condition) for _, lemma in instances), "a condition of the lemma fails")
    integrals = (weight * integral(own.integrand, lemmas.X, own.low, own.high) for weight, own in instances)
    require_equal(case, rewrite.old, sp.Add(*integrals))
    return sp.Add(*(weight * lemma.value for weight, lemma in instances))


@value.register
def _swapped(rewrite: steps.Swap, case: Case) -> Expr:
    """Tonelli's theorem. The inner variable then runs over the whole line, and the integrand is 0 off the region."""
    function, x, low, high = Area.of(rewrite.old)
    y = sp.Symbol(f"__swapped{len(case.ranges)}", real=True)

    def within(inside: Case) -> Expr:
        total = sp.S.Zero
        for whole, weight in linear_parts(inside, function).items():
            if whole != 1 or weight != 0:
                inner, variable, start, stop = Area.of(whole)
                require(inside.compare(stop, start) >= 0, "an inner range runs backwards")
                require_nonnegative(inside, weight * whole)
                region = (y > start) & (y < stop)
                total += sp.Piecewise((weight * put(inner, variable, y), region), (0, True))
        return total

    require(case.compare(high, low) >= 0, "the outer range runs backwards")
    swapped = (integral(total, x, start, stop) for start, stop, total in case.pieces(x, low, high, within))
    return integral(sp.Add(*swapped), y, -sp.oo, sp.oo)


@value.register
def _expanded(rewrite: steps.Taylor, case: Case) -> Expr:
    """The sizes of the terms add up to |rest| exp(|exponent|). Where that has an integral, convergence is dominated."""
    area, exponent = Area.of(rewrite.old), rewrite.exponent
    require(not sp.Tuple(rewrite.old, exponent).has(INDEX), "the index of the series is in use")
    rest = area.function * sp.exp(-exponent)
    require_convergent(case, area._replace(function=rest * sp.exp(sp.Abs(exponent, evaluate=False))))
    return bind(sp.Sum, integral(rest * exponent**INDEX / sp.factorial(INDEX), *area[1:]), (INDEX, 0, sp.oo))


@value.register
def _termwise(rewrite: steps.Termwise, case: Case) -> Expr:
    """The ratio is r(i) w(x), where r tends to 0 and w is bounded. So a multiple of the first term dominates."""
    area = Area.of(rewrite.old)
    parts = linear_parts(case, area.function)
    offset = parts.pop(sp.S.One, sp.S.Zero)
    require(len(parts) == 1, "it needs one series here")
    ((total, weight),) = parts.items()
    term, index, last = equality.series_of(total)
    term, ratio = weight * term, put(rewrite.ratio, INDEX, index)
    falling, bounded = ratio.as_independent(area.x, as_Add=False)
    require(last is sp.oo and not bounded.has(index), "the ratio of the terms does not separate")
    falling = case.inside(index, sp.S.Zero, sp.oo).smooth(falling)
    require(limit(case, falling, index, sp.oo, sp.S.Zero) == 0, "the ratio of the terms does not tend to 0")
    for function, x, low, high in area._replace(function=bounded).smooth(case):
        ends = {limit(case, function, x, *path) for path in ((low, high), (high, low))}
        require(not ends & INFINITE, "the ratio of the terms is not bounded")
    recurs = partial(require_equal, first=put(term, index, index + 1), second=ratio * term)
    equality.for_every_index(case, index, lambda each: each.pieces(*area[1:], recurs))
    require_convergent(case, area._replace(function=put(term, index, sp.S.Zero)))
    return sp.Add(integral(offset, *area[1:]), bind(sp.Sum, integral(term, *area[1:]), (index, 0, sp.oo)))


@value.register
def _without_first_term(rewrite: steps.FirstTerm, case: Case) -> Expr:
    term, index, last = equality.series_of(rewrite.old)
    require(last is sp.oo, "it needs an infinite series here")
    return expr(put(term, index, sp.S.Zero) + bind(sp.Sum, term, (index, 1, sp.oo)))


@value.register
def _limit(rewrite: steps.LimitTaken, case: Case) -> Expr:
    require(isinstance(rewrite.old, sp.Limit), "it needs a limit here")
    function, x, point, side = operands(rewrite.old)
    require(point.is_infinite or str(side) in ("+", "-"), "it takes limits from one side only")
    other = sp.sign(point) if point.is_infinite else point + int(f"{side}1")
    function, x, end, other = Area(function, x, point, other).smooth(case)[0]
    return limit(case, function, x, end, other)
