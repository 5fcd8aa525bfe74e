"""Exact arithmetic on quotients of polynomials. Positive symbols may have fractional powers."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import lru_cache, reduce
from math import lcm, prod
from operator import attrgetter, or_
from typing import cast

import sympy as sp
from sympy import Expr
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement, PolyRing

Relations = Mapping[Expr, tuple[int, Expr]]  # symbol -> (n, p): its n-th power is the polynomial p in older symbols
Factors = tuple[Expr, dict[Expr, Expr]]  # a rational number, and polynomials with their exponents
Coefficients = dict[Expr | int, Expr]  # by the exponent of one symbol
HIGHEST_POWER = 1000  # that is multiplied out
_MOST_TERMS = 20_000
_MOST_FACTORED = 150  # terms, or degree. To leave a polynomial whole can only lose a proof.


class Undecided(Exception):
    """The kernel cannot prove this. It may be true or false; the message says where the proof stopped."""


@lru_cache(maxsize=1 << 10)
def _ring(generators: tuple[Expr, ...]) -> PolyRing:
    return PolyRing(generators, sp.QQ)


@lru_cache(maxsize=1 << 14)
def _below(value: Expr) -> Counter[Expr]:
    """The least common denominator, factor by factor."""
    if value.is_Add:
        return reduce(or_, map(_below, value.args))
    if value.is_Mul:
        return sum(map(_below, value.args), Counter())
    base, power = value.as_base_exp()
    if not value.is_Pow or power < 0:
        return Counter({base: -power} if value.is_Pow else {})
    return Counter({factor: times * power for factor, times in _below(base).items()})


def _numerator(value: Expr, relations: Relations) -> PolyElement:
    """value times _below(value), multiplied out. Its generators are symbols or their roots."""
    symbols, used = value.free_symbols, []
    for symbol, (degree, equal) in reversed(list(relations.items())):
        if symbol in symbols:
            symbols = symbols | equal.free_symbols
            used.append((symbol, degree, equal))
    return _multiplied_out(value, tuple(sorted(symbols, key=attrgetter("name"))), tuple(used))


@lru_cache(maxsize=1 << 13)
def _multiplied_out(value: Expr, symbols: tuple[Expr, ...], used: tuple[tuple[Expr, int, Expr], ...]) -> PolyElement:
    roots = [power for power in sp.Tuple(value, *used).atoms(sp.Pow) if power.exp.q > 1]
    orders = [lcm(*(power.exp.q for power in roots if power.base == symbol)) for symbol in symbols]
    ring = _ring(tuple(symbol ** sp.Rational(1, order) for symbol, order in zip(symbols, orders, strict=True)))
    zero: PolyElement = ring.zero

    def raised(base: Expr, power: Expr | int) -> PolyElement:
        if base.is_Symbol:
            return cast(PolyElement, ring.gens[symbols.index(base)] ** int(power * orders[symbols.index(base)]))
        if power > HIGHEST_POWER:
            raise Undecided("a power is too high")
        return product([above(base)] * int(power))

    def product(parts: list[PolyElement]) -> PolyElement:
        total, *rest = parts or [ring.one]
        for part in rest:
            if len(total) * len(part) > 50 * _MOST_TERMS or len(total := total * part) > _MOST_TERMS:
                raise Undecided("the algebra grows too large")
        return total

    def above(node: Expr) -> PolyElement:
        if isinstance(node, sp.Add):
            lacking = ((term, _below(node) - _below(term)) for term in node.args)
            terms = (product([above(term), *(raised(*item) for item in lack.items())]) for term, lack in lacking)
            return sum(terms, zero)
        if isinstance(node, sp.Mul):
            return product([above(factor) for factor in node.args])
        if isinstance(node, sp.Rational):
            return cast(PolyElement, ring.ground_new(sp.QQ(node.p, node.q)))
        base, power = node.as_base_exp()
        return raised(base, power) if power.is_positive else ring.one

    total = above(value)
    for symbol, degree, equal in used:
        place = symbols.index(symbol)
        period, parts = degree * orders[place], dict[int, PolyElement]()
        for monomial, coefficient in total.items():
            times, left = divmod(monomial[place], period)
            parts.setdefault(times, zero.copy())[(*monomial[:place], left, *monomial[place + 1 :])] = coefficient
        total = sum((product([part, raised(equal, times)]) for times, part in parts.items()), zero)
    return total


def vanishes(value: Expr, relations: Relations) -> bool:
    return bool(value == 0 or not _numerator(value, relations))


@lru_cache(maxsize=1 << 12)
def _factored(polynomial: PolyElement) -> Factors:
    ring, least = polynomial.ring, polynomial.tail_degrees()
    polynomial = polynomial.quo_term((least, sp.QQ.one))
    degree = max(map(sum, polynomial))
    is_worthwhile = degree > 1 and max(degree, len(polynomial)) < _MOST_FACTORED
    content, parts = polynomial.factor_list() if is_worthwhile else (sp.QQ.one, [(polynomial, 1)])
    found = dict(zip(ring.symbols, least, strict=True))
    for part, times in parts:
        size, part = part.primitive()
        size, part = (size, part) if part.LC > 0 else (-size, -part)
        content *= size**times
        found[part.as_expr()] = times
    return sp.QQ.to_sympy(content), {part: times for part, times in found.items() if times and part != 1}


def factors(value: Expr, relations: Relations) -> Factors:
    """value = the number times the product of the powers. Each base is a symbol or a sum."""
    content, found = sp.S.One, defaultdict[Expr, Expr](lambda: sp.S.Zero)
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(value) if not factor.is_Rational):
        if base.is_Symbol:
            found[base] += power
            continue
        if not (numerator := _numerator(base, relations)):
            return sp.S.Zero, {}
        size, parts = _factored(numerator)
        content *= size**power
        for part, times in (*parts.items(), *((part, -times) for part, times in _below(base).items())):
            found[part.as_base_exp()[0]] += part.as_base_exp()[1] * times * power
    return content * value.as_coeff_Mul()[0], {part: times for part, times in found.items() if times}


def simplest(value: Expr, relations: Relations) -> Expr:
    content, parts = factors(value, relations)
    return sp.Mul(content, *(part**times for part, times in parts.items()))


def coefficients(polynomial: Expr, symbol: Expr) -> Coefficients:
    """Of a polynomial that is multiplied out."""
    found: Coefficients = {}
    for coefficient, power in (term.as_coeff_exponent(symbol) for term in sp.Add.make_args(polynomial)):
        found[power] = found.get(power, sp.S.Zero) + coefficient
    return found


def combination(value: Expr, basis: list[Expr], relations: Relations) -> list[Expr] | None:
    """Rational weights with which the basis adds up to the value, if there are any."""
    weights = sp.symbols(f"__weight:{len(basis) + 1}")
    numerator = _numerator(sp.Add(*map(prod, zip(weights, [*basis, value], strict=True))), relations)
    columns = {numerator.ring.symbols.index(w): k for k, w in enumerate(weights) if w in numerator.ring.symbols}
    rows: dict[tuple[int, ...], dict[int, Expr]] = {}
    for monomial, coefficient in numerator.items():
        place = next(place for place in columns if monomial[place])
        rows.setdefault((*monomial[:place], 0, *monomial[place + 1 :]), {})[columns[place]] = coefficient
    reduced, pivots = DomainMatrix(dict(enumerate(rows.values())), (len(rows), len(weights)), sp.QQ).rref()
    if len(basis) in pivots:
        return None
    found = {pivot: reduced.getitem_sympy(row, len(basis)) for row, pivot in enumerate(pivots)}
    return [found.get(place, sp.S.Zero) for place in range(len(basis))]
