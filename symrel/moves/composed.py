"""The pieces of a truncated law and of a system's strength, from those of the law that they are made of."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import sympy as sp
from sympy import Expr

from symrel._errors import InputError
from symrel.functions.symbolic import Special
from symrel.functions.trees import expr
from symrel.model.quantity import Quantity
from symrel.model.system import SystemStrength
from symrel.model.truncated import Truncated
from symrel.moves.algebra import factored, shortest
from symrel.moves.cuts import by_cuts
from symrel.moves.draft import Draft
from symrel.moves.slots import require_order
from symrel.moves.variables import Piece, Variable, X, as_function, common_range, stepped, variable
from symrel.record.assumptions import Order

_LEAST_MASS = sp.Rational(1, 10**12)  # a formula divides by the mass, and would cancel beyond reach for much less


def variable_of(d: Draft, side: Quantity) -> Variable:
    """The pieces of any quantity with SymPy values. Stepping stones are added to `d`."""
    return variable(side, partial(_derived, d))


def _derived(d: Draft, side: Quantity) -> Variable:
    if isinstance(side, Truncated):
        return _truncated(d, variable_of(d, side.distribution), Piece(side.low, side.high, sp.S.One))
    if isinstance(side, SystemStrength):
        return _system(d, variable_of(d, side.component), side)
    return by_cuts(d, side)


def _tails_on(d: Draft, law: Variable, piece: Piece) -> tuple[Expr, Expr]:
    """Both of a law's tails on the range of a piece, with cases only where a formula changes inside it."""

    def on_piece(part: Piece) -> Expr:
        if common_range(piece, part, d, name=False) is None:
            return sp.S.Zero
        margins = (part.low, piece.low), (piece.high, part.high)
        covers = all(a == b or d.sign(b - a) == 1 or a == -sp.oo or b == sp.oo for a, b in margins)
        return part.value if covers else as_function([part], X)

    lower, upper = (_plain(sp.Add(*map(on_piece, law.tail(upper)))) for upper in (False, True))
    return lower, upper


def _plain(expression: Expr) -> Expr:
    """With the integrals of polynomials worked out, which takes no search."""

    def is_easy(node: sp.Basic) -> bool:
        return isinstance(node, sp.Integral) and node.function.is_polynomial(*node.variables) is True

    return expr(expression.replace(is_easy, lambda node: node.doit()))


def _with_tails(density: list[Piece], inside: list[tuple[Expr, Expr]]) -> Variable:
    """A law whose pieces follow one another, from both tails on each."""
    above, below = stepped(density[0].low, density[-1].high, None, None)
    pairs = list(zip(density, inside, strict=True))
    lower, upper = ([replace(piece, value=tails[side]) for piece, tails in pairs] for side in (0, 1))
    return Variable(density, [], (lower + above, below + upper))


def _system(d: Draft, law: Variable, side: SystemStrength) -> Variable:
    if law.atoms:
        raise InputError("a system's formula needs components with a density, and a plain number in a Mixture has none")
    own = [_tails_on(d, law, piece) for piece in law.density]
    density = [
        replace(piece, value=piece.value * side.slope_from(*tails), origin=None)
        for piece, tails in zip(law.density, own, strict=True)
    ]
    if any(a.high != b.low for a, b in pairwise(density)):
        return Variable(density, masses=law.masses)
    steady = _system(d, law.steady, side) if law.steady else None
    return replace(_with_tails(density, [side.tails_from(*tails) for tails in own]), steady=steady, masses=law.masses)


def _truncated(d: Draft, law: Variable, window: Piece) -> Variable:
    if len(law.density) == 1 and not law.atoms:
        require_order(d, law.density[0].low, window.high, strict=True)
        require_order(d, window.low, law.density[0].high, strict=True)
    ranges = [(piece, common_range(window, piece, d)) for piece in law.density]
    pieces = [replace(piece, low=ends[0], high=ends[1], origin=None) for piece, ends in ranges if ends]
    tested = ((at, weight, d.unfolded(sp.And(window.low <= at, at <= window.high))) for at, weight in law.atoms)
    held = [(at, sp.Piecewise((weight, is_inside), (0, True))) for at, weight, is_inside in tested]
    atoms = [(at, weight) for at, weight in held if weight != 0]
    t = sp.Symbol("t_1", real=True, assumed=True)
    areas = (sp.Integral(piece.value.subs(X, t), (t, piece.low, piece.high)) for piece in pieces)
    area = _plain(sp.Add(*areas, *(weight for _, weight in atoms)))
    if area == 0:
        raise InputError("Truncated: low and high must hold some of the distribution's probability")
    by_area = Variable([piece.times(1 / area) for piece in pieces], [(at, weight / area) for at, weight in atoms])
    if len(law.density) != 1 or law.atoms or law.tails is None:
        return by_area
    (whole,), (piece,) = law.density, pieces
    lower, upper = _tails_on(d, law, whole)
    if isinstance(upper, sp.exp) and piece.low != whole.low:  # measured from the low end, nothing underflows
        start = upper.subs(X, piece.low)
        upper, value = (sp.powsimp(own / start) for own in (upper, piece.value))
        upper, value = (own.replace(sp.exp, lambda u: sp.exp(shortest(factored(u), u))) for own in (upper, value))
        whole = replace(whole, low=piece.low)
        lower, piece = 1 - upper, replace(piece, value=value)

    def between(low: Expr, high: Expr) -> Expr:
        if low == whole.low:
            return sp.S.One if high == whole.high else lower.subs(X, high)
        if high == whole.high:
            return upper.subs(X, low)
        (below, before), (above, beyond) = ([tail.subs(X, end) for end in (low, high)] for tail in (lower, upper))
        if lower.is_Add or upper.is_Add:  # 1 minus the other tail, whose difference says the same
            return expr(above - beyond if lower.is_Add else before - below)
        return expr(before * above - below * beyond)  # which, unlike either difference, cancels in neither far tail

    mass = between(piece.low, piece.high)
    if not mass.is_Atom:
        if mass.has(Special) and not d.unfolded(mass).is_number:
            d.orders.append(Order(_LEAST_MASS, mass, strict=False))
        mass = d.abbreviate(d.fresh("Z").name, mass, positive=True)
    found = _with_tails([piece.times(1 / mass)], [(between(piece.low, X) / mass, between(X, piece.high) / mass)])
    is_one_tail = piece.low == whole.low or piece.high == whole.high
    return replace(found, steady=Variable(found.density) if is_one_tail else by_area, masses=law.masses)
