"""Exact arithmetic on quotients of polynomials. Positive symbols may have fractional powers."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import lru_cache, reduce
from math import lcm, prod
from operator import attrgetter, or_
from typing import cast

import sympy as sp
from sympy import Basic, Expr
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement, PolyRing

from symrel.functions.factoring import split

Relations = Mapping[Expr, tuple[int, Expr]]  # symbol -> (n, p): its n-th power is the polynomial p in older symbols
_Known = tuple[tuple[Expr, tuple[int, Expr]], ...]  # the same, as the key of a cache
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


@lru_cache(maxsize=1 << 16)
def symbols_in(value: Basic) -> frozenset[Expr]:
    """Of an expression that binds none."""
    return frozenset({value} if isinstance(value, sp.Symbol) else ()).union(*map(symbols_in, value.args))


def _numerator(value: Expr, relations: Relations) -> PolyElement:
    """value times _below(value), multiplied out. Its generators are symbols or their roots."""
    symbols, used = symbols_in(value), []
    for symbol, (degree, equal) in reversed(list(relations.items())):
        if symbol in symbols:
            symbols = symbols | symbols_in(equal)
            used.append((symbol, degree, equal))
    return _multiplied_out(value, tuple(sorted(symbols, key=attrgetter("name"))), tuple(used))


@lru_cache(maxsize=1 << 13)
def _multiplied_out(value: Expr, symbols: tuple[Expr, ...], used: tuple[tuple[Expr, int, Expr], ...]) -> PolyElement:
    roots = [power for power in sp.Tuple(value, *used).atoms(sp.Pow) if power.exp.q > 1]
    orders = [lcm(*(power.exp.q for power in roots if power.base == symbol)) for symbol in symbols]
    ring = _ring(tuple(symbol ** sp.Rational(1, order) for symbol, order in zip(symbols, orders, strict=True)))
    zero: PolyElement = ring.zero
    places = {symbol: place for place, symbol in enumerate(symbols)}

    def raised(base: Expr, power: Expr | int) -> PolyElement:
        if base.is_Symbol:
            place = places[base]
            return cast(PolyElement, ring.gens[place] ** int(power if orders[place] == 1 else power * orders[place]))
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
        place = places[symbol]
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
    parts = split(polynomial, _MOST_FACTORED) if is_worthwhile else [(polynomial, 1)]
    content = polynomial.LC / prod(part.LC**times for part, times in parts)
    if prod((part**times for part, times in parts), start=ring(content)) != polynomial:
        raise Undecided("the factors do not multiply back")
    found = Counter(dict(zip(ring.symbols, least, strict=True)))
    for part, times in parts:
        size, part = part.primitive()
        size, part = (size, part) if part.LC > 0 else (-size, -part)
        content *= size**times
        found[part.as_expr()] += times
    return sp.QQ.to_sympy(content), {part: sp.Integer(times) for part, times in found.items() if times and part != 1}


def factors(value: Expr, relations: Relations) -> Factors:
    """value = the number times the product of the powers. Each base is a symbol or a sum."""
    return _factors(value, tuple(relations.items()))


@lru_cache(maxsize=1 << 14)
def _factors(value: Expr, known: _Known) -> Factors:
    relations = dict(known)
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


@lru_cache(maxsize=1 << 14)
def coefficients(polynomial: Expr, symbol: Expr) -> Coefficients:
    """Of a polynomial that is multiplied out."""
    found = defaultdict[Expr | int, list[Expr]](list)
    for term in sp.Add.make_args(polynomial):
        own = next((f for f in sp.Mul.make_args(term) if f.as_base_exp()[0] == symbol), None)
        found[sp.S.Zero if own is None else own.as_base_exp()[1]].append(term if own is None else term / own)
    return {power: sp.Add(*terms) for power, terms in found.items()}


def combination(value: Expr, basis: list[Expr], relations: Relations) -> list[Expr] | None:
    """Rational weights with which the basis adds up to the value, if there are any."""
    return _combination(value, tuple(basis), tuple(relations.items()))


@lru_cache(maxsize=1 << 12)
def _combination(value: Expr, basis: tuple[Expr, ...], known: _Known) -> list[Expr] | None:
    weights = sp.symbols(f"__weight:{len(basis) + 1}")
    numerator = _numerator(sp.Add(*map(prod, zip(weights, [*basis, value], strict=True))), dict(known))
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
