"""Equality by algebra, also under the signs of integration and summation.

An integral is improper at the ends of its smooth pieces. "Equal" means that both sides have the same value, or that
neither converges.
"""

from collections.abc import Callable
from functools import cmp_to_key, lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from sympy import Basic, Expr
from sympy.core.function import Application
from sympy.core.relational import Relational

from symrel.functions.trees import bound, cases
from symrel.proof import limits
from symrel.proof.cases import Case, Depends
from symrel.proof.rational import Undecided
from symrel.record.binding import BINDING, body, replaced

_LONGEST_SUM = 200  # that is written out
_POINTWISE = (sp.Add, sp.Mul, sp.Pow, Application, Relational, sp.Tuple)  # they depend on their parts' values alone


class Area(NamedTuple):
    """One integral. Its integrand may hold more."""

    function: Expr
    x: Expr
    low: Expr
    high: Expr

    @staticmethod
    def of(integral: Expr) -> "Area":
        """The outermost integral, as SymPy merges nested ones."""
        if not isinstance(integral, sp.Integral) or len(integral.limits[-1]) != 3:
            raise Undecided("it needs a definite integral here")
        return Area(body(integral), *integral.limits[-1])

    def smooth(self, case: Case) -> list["Area"]:
        """In pieces on which the integrand is smooth."""
        pieces = case.pieces(self.x, self.low, self.high, lambda inside: inside.smooth(self.function))
        return [Area(function, self.x, low, high) for low, high, function in pieces]


@lru_cache(maxsize=1 << 12)
def put(expression: Expr, symbol: Expr, value: Expr) -> Expr:
    """Substitution, unless an integral or a sum inside would capture a symbol."""
    taken = {name for node in expression.atoms(*BINDING) for name in bound_by(node)}
    if symbol != value and taken & {symbol, *value.free_symbols}:
        raise Undecided(f"{symbol} or a symbol of {value} is bound twice")
    return expression if symbol == value else replaced(expression, {symbol: value})


def bound_by(node: Basic) -> list[Basic]:
    return node.variables if isinstance(node, sp.Integral | sp.Sum) else [node.args[1]]


def linear_parts(case: Case, expression: Expr) -> dict[Expr, Expr]:
    """The coefficient of each integral, sum or limit, and under the key 1 the rest."""
    if not expression.has(*BINDING):
        return {sp.S.One: expression}
    if isinstance(expression, sp.Piecewise):
        return linear_parts(case, case.branch(expression))
    if isinstance(expression, sp.Sum) and len(expression.limits) == 1:
        index, first, last = expression.limits[0]
        if (last - first).is_Integer and 0 <= last - first < _LONGEST_SUM:
            terms = (put(expression.function, index, first + k) for k in range(last - first + 1))
            return linear_parts(case, sp.Add(*terms))
    weight, rest = expression.as_independent(*BINDING, as_Add=False)
    if weight == 1 and not rest.is_Add:
        return {rest: weight}
    found: dict[Expr, Expr] = {}
    for term in sp.Add.make_args(rest):
        for whole, coefficient in linear_parts(case, term).items():
            case.form(coefficient)  # before SymPy can cancel a part that has no value
            found[whole] = found.get(whole, sp.S.Zero) + weight * coefficient
    case.form(weight)
    return found


def require_equal(case: Case, first: Expr, second: Expr) -> None:
    sides = linear_parts(case, first), linear_parts(case, second)
    if not case.same(*(side.pop(sp.S.One, sp.S.Zero) for side in sides)):
        raise Undecided("the two sides differ by more than algebra")
    for whole in [whole for whole in sides[0] if whole in sides[1]]:
        if case.same(sides[0][whole], sides[1][whole]):
            del sides[0][whole], sides[1][whole]
    sums = [[(side.pop(whole), whole) for whole in list(side) if isinstance(whole, sp.Sum)] for side in sides]
    if any(sums):
        _require_equal_sums(case, *sums)
    terms = [_Term(n, weight, Area.of(whole)) for n, side in enumerate(sides) for whole, weight in side.items()]
    _require_equal_areas(case, terms)


def for_every_index(case: Case, index: Expr, work: Callable[[Case], object]) -> None:
    """For 0, and for all positive numbers at once."""
    work(case.at(index, sp.S.Zero))
    try:
        work(case.inside(index, sp.S.Zero, sp.oo))
    except Depends as depends:
        if depends.symbol != case.next_variable:
            raise
        raise Undecided("the terms of a sum change their form along the way") from None


def series_of(total: Expr) -> tuple[Expr, Expr, Expr]:
    """(general term, index, last index) of a sum, counted from 0."""
    if not isinstance(total, sp.Sum) or len(total.limits) > 1 or not total.limits[0][1].is_Integer:
        raise Undecided("it needs a single sum from a whole number here")
    (old, first, last), index = total.limits[0], sp.Symbol("__i", integer=True, nonnegative=True)
    if index in total.free_symbols:
        raise Undecided("it cannot go inside two sums")
    if old.is_nonpositive or (old.is_nonnegative and first < 0) or (old.is_positive and first == 0):
        raise Undecided(f"{old} is declared with a sign that its range does not have")
    return put(total.function, old, index + first), index, last - first


def _runs_forwards(case: Case, last: Expr) -> bool:
    """A sum from 0 that ends below -1 takes its terms at negative indices."""
    return case.compare(last, sp.S.NegativeOne) >= 0


def _require_equal_sums(case: Case, *sides: list[tuple[Expr, sp.Sum]]) -> None:
    if any(len(side) != 1 for side in sides):
        raise Undecided("it compares one sum with one sum only")
    (left, (first, index, count)), (right, (second, _, other)) = ((s[0][0], series_of(s[0][1])) for s in sides)
    if not case.same(count, other) or not _runs_forwards(case, count):
        raise Undecided("the sums have different limits")
    for_every_index(case, index, lambda each: require_equal(each, left * first, right * second))


class _Term(NamedTuple):
    side: int
    weight: Expr
    area: Area


def _require_equal_areas(case: Case, terms: list[_Term]) -> None:
    """First range by range, which needs no order of the ends. What is left is cut at every end."""
    left_over: list[_Term] = []
    while terms:
        ends = terms[0].area[2:]
        alike = [term for term in terms if all(map(case.same, term.area[2:], ends))]
        terms = [term for term in terms if term not in alike]
        try:
            if len({term.side for term in alike}) < 2 and not case.same(*ends):
                raise Undecided
            _require_equal_between(case, alike, *ends)
        except Undecided:
            left_over += alike
    points = dict.fromkeys(end for term in left_over for end in term.area[2:])
    for low, high in pairwise(sorted(points, key=cmp_to_key(case.compare))):
        # An integral covers the stretch if just one of its ends lies beyond, and backwards if that is the first.
        beyond = ((term, [case.compare(end, high) >= 0 for end in term.area[2:]]) for term in left_over)
        covering = [t._replace(weight=(last - first) * t.weight) for t, (first, last) in beyond if first != last]
        _require_equal_between(case, covering, low, high)


def _require_equal_between(case: Case, terms: list[_Term], low: Expr, high: Expr) -> None:
    x = sp.Symbol(f"__y{len(case.ranges)}", real=True)
    sides = [[(t.weight, put(t.area.function, t.area.x, x)) for t in terms if t.side == side] for side in (0, 1)]
    for weight, _ in (*sides[0], *sides[1]):
        case.form(weight)
    first, second = (sp.Add(*(weight * function for weight, function in side)) for side in sides)
    case.pieces(x, low, high, partial(require_equal, first=first, second=second))
    for side in sides:  # to add integrals up, each must converge, or none be negative
        if len(side) > 1 or any(case.same(weight, sp.S.Zero) for weight, _ in side):
            try:
                for _, function in side:
                    require_convergent(case, Area(function, x, low, high))
            except limits.Divergent:
                raise
            except Undecided:
                for weight, function in side:
                    if case.same(weight, sp.S.Zero):  # which may be what is left of infinity minus infinity
                        raise
                    case.pieces(x, low, high, partial(require_nonnegative, expression=weight * function))


def require_convergent(case: Case, area: Area) -> None:
    """That it converges absolutely."""
    for function, x, low, high in area.smooth(case):
        for ends in ((low, high), (high, low)):
            limits.require_convergence(case, function, x, *ends)


def require_nonnegative(case: Case, expression: Expr) -> None:
    for whole, weight in linear_parts(case, expression).items():
        sign = case.sign(weight)
        if whole != 1 and sign:
            function, x, low, high = Area.of(whole)
            signed = sign * case.compare(high, low) * function
            case.pieces(x, low, high, partial(require_nonnegative, expression=signed))
        elif sign < 0:
            raise Undecided("an integrand may be negative")


def reachable(case: Case, node: Basic, wanted: Expr, work: Callable[[Case], object]) -> None:
    """Does the work wherever this case reaches the wanted part, in every case of the variables bound around it."""
    if node == wanted:
        work(case)
    elif wanted not in _parts(node):
        return
    elif isinstance(node, sp.Integral) and wanted not in node.variables:
        function, x, low, high = Area.of(node)
        case.pieces(x, low, high, lambda inside: reachable(inside, function, wanted, work))
        reachable(case, sp.Tuple(low, high), wanted, work)
    elif isinstance(node, sp.Sum) and _runs_forwards(case, series_of(node)[2]):
        _, index, first, last = bound(node)
        if first < 0 or sp.Tuple(index, first, last).has(wanted):
            raise Undecided("it cannot go inside a sum from below 0, or into its limits")
        for_every_index(case, index, lambda each: reachable(each, node.function, wanted, work))
    elif isinstance(node, sp.Piecewise):
        reachable(case, sp.Tuple(*(condition for _, condition in cases(node)), case.branch(node)), wanted, work)
    elif isinstance(node, _POINTWISE):
        for part in node.args:
            reachable(case, part, wanted, work)
    else:
        raise Undecided(f"it cannot go inside this {type(node).__name__}")


@lru_cache(maxsize=1 << 13)
def _parts(node: Basic) -> frozenset[Basic]:
    parts = Area.of(node) if isinstance(node, sp.Integral) else node.args
    return frozenset(parts).union(*map(_parts, parts))
