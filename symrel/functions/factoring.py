"""SymPy's `factor`, with its results, for the rational expressions of which the search factors thousands.

SymPy expands trees and factors dense polynomials. Most of these are sparse and linear in one of their many symbols.
"""

from collections import Counter
from contextlib import suppress
from functools import lru_cache
from math import prod
from typing import Any

import sympy as sp
from sympy import Expr
from sympy.polys.rings import PolyElement, PolyRing

from symrel.functions.trees import expr, operands

Powers = dict[Expr, Expr]
_MOST_TERMS = 60  # of a polynomial that SymPy is asked to split: it draws lots, and with a long one can take minutes


@lru_cache(maxsize=1 << 14)
def factor(expression: Expr) -> Expr:
    if expression.is_Atom:
        return expression
    if expression.free_symbols and _is_rational(expression):
        ring = _ring(frozenset(expression.free_symbols))
        with suppress(ZeroDivisionError):
            top, below = _over_one_line(expression, ring)
            return _product(*_factored(top, below)) if top else sp.S.Zero
    number, powers = sp.S.One, dict[Expr, Expr]()
    for part in sp.Mul.make_args(sp.together(expression)):
        base, power = part.as_base_exp()
        if part.is_Rational or (part.is_Pow and base.is_Rational and power.is_Rational):
            number *= part
        elif base.is_Symbol and power.is_Integer or base == sp.pi and power.is_Rational:
            powers[base] = powers.get(base, 0) + power
        elif power.is_Integer and (found := _factors(base)):
            number *= found[0] ** power
            powers |= {own: powers.get(own, 0) + times * power for own, times in found[1].items()}
        else:
            return expr(sp.factor(expression))
    return _product(number, powers)


def _product(number: Expr, powers: Powers) -> Expr:
    product = sp.Mul(*(base**power for base, power in powers.items()))
    # A number before a lone sum is not multiplied in, unless it is a sign.
    is_kept = product.is_Add and number.is_Rational and abs(number) != 1
    return sp.Mul(number, product, evaluate=False) if is_kept else expr(number * product)


@lru_cache(maxsize=1 << 15)
def _is_rational(node: Expr) -> bool:
    if isinstance(node, sp.Pow):
        return bool(node.exp.is_Integer and _is_rational(node.base))
    return all(map(_is_rational, operands(node))) if node.is_Add or node.is_Mul else node.is_Symbol or node.is_Rational


@lru_cache(maxsize=1 << 14)
def _over_one_line(node: Expr, ring: PolyRing) -> tuple[PolyElement, Counter[PolyElement]]:
    """A polynomial, and the powers of irreducible ones by which it is multiplied."""
    if isinstance(node, sp.Add):
        terms = [_over_one_line(term, ring) for term in operands(node)]
        bases = dict.fromkeys(base for _, powers in terms for base in powers)
        common = Counter({base: min(powers[base] for _, powers in terms) for base in bases})
        tops = (prod((base ** (powers[base] - common[base]) for base in bases), start=top) for top, powers in terms)
        return sum(tops, ring.zero), common
    if node.is_Atom:
        return (ring.one, Counter([ring(node)])) if node.is_Symbol else (ring(node), Counter())
    number, found = sp.QQ.one, Counter[PolyElement]()
    for base, power in (part.as_base_exp() if part.is_Pow else (part, 1) for part in sp.Mul.make_args(node)):
        top, powers = _over_one_line(base, ring)
        if not top:
            if power < 0:
                raise ZeroDivisionError
            return top, Counter()
        content, parts = _normalised(top)
        number *= content ** int(power)
        for own, times in (*parts, *powers.items()):
            found[own] += times * int(power)
    return ring(number), found


def _factored(top: PolyElement, powers: Counter[PolyElement]) -> tuple[Expr, Powers]:
    (content, parts), found = _normalised(top), Counter(powers)
    for part, times in parts:
        found[part] += times
    return sp.QQ.to_sympy(content), {_written(part): sp.Integer(times) for part, times in found.items() if times}


@lru_cache(maxsize=1 << 13)
def _written(polynomial: PolyElement) -> Expr:
    return expr(polynomial.as_expr())


@lru_cache(maxsize=1 << 10)
def _ring(symbols: frozenset[Expr]) -> PolyRing:
    """With SymPy's order of the symbols, which settles the sign of each factor."""
    return PolyRing(sp.Poly(sp.Add(*symbols)).gens, sp.QQ)


@lru_cache(maxsize=1 << 14)
def _factors(base: Expr) -> tuple[Expr, Powers] | None:
    """Of a polynomial in which roots of numbers and pi count as symbols. None if it is something else."""
    if not base.is_Add or base.has(sp.Function, sp.Float, sp.I) or not sp.expand(base).free_symbols:
        return None
    if not all(power.exp.is_Integer or power.is_number for power in base.atoms(sp.Pow)):
        return None
    dense = sp.Poly(base, domain=sp.QQ)
    return _factored(PolyRing(dense.gens, sp.QQ).from_dict(dense.as_dict(native=True)), Counter())


@lru_cache(maxsize=1 << 13)
def _normalised(polynomial: PolyElement) -> tuple[Any, list[tuple[PolyElement, int]]]:
    """A rational number, and irreducible factors with whole coefficients of which the first is positive."""
    parts = [(part.monic().clear_denoms()[1], times) for part, times in split(polynomial)]
    return polynomial.LC / prod(part.LC**times for part, times in parts), parts


def split(polynomial: PolyElement, most_terms: int = _MOST_TERMS) -> list[tuple[PolyElement, int]]:
    """Its irreducible factors, but for a constant."""
    ring, least = polynomial.ring, polynomial.tail_degrees()
    found = [(symbol, times) for symbol, times in zip(ring.gens, least, strict=True) if times]
    if len(polynomial := polynomial.quo_term((least, sp.QQ.one))) == 1:
        return found
    degrees = polynomial.degrees()
    lines = [(polynomial.coeff_wrt(k, 1), polynomial.coeff_wrt(k, 0)) for k, own in enumerate(degrees) if own == 1]
    if lines:  # a x + b is irreducible, once what a and b have in common is taken out
        smaller, larger = sorted(min(lines, key=lambda line: min(map(len, line))), key=len)
        for part, times in split(smaller, most_terms):
            for _ in range(times):
                if not (division := larger.div(part))[1]:
                    larger, polynomial = division[0], polynomial.quo(part)
                    found.append((part, 1))
        return [*found, (polynomial, 1)]
    if len(polynomial) > most_terms:
        return [*found, (polynomial, 1)]
    narrow = PolyRing([symbol for symbol, degree in zip(ring.symbols, degrees, strict=True) if degree], sp.QQ)
    return found + [(part.set_ring(ring), times) for part, times in polynomial.set_ring(narrow).factor_list()[1]]
