"""The generalised hypergeometric function 3F2 at 1."""

from __future__ import annotations

from itertools import accumulate, pairwise, permutations, product

import sympy as sp
from mpmath import MPContext, libmp, mpf
from sympy import Expr

from symrel._errors import InputError
from symrel.functions.special import Notation, Special, Spelling
from symrel.functions.trees import expr
from symrel.numerics.multiple import Raw, Undecided, by_mpmath, fnan, fone, fzero, less, neg

_MOST_TERMS = 40_000


class Hyp3F2(Special):
    """The sum of (a1)_n (a2)_n (a3)_n/((b1)_n (b2)_n n!), for b1, b2 > 0 and b1 + b2 > a1 + a2 + a3."""

    notation = Notation("{}_3F_2", "₃F₂", "₃F₂ is the generalised hypergeometric function")

    @property
    def positive_arguments(self) -> tuple[Expr, ...]:
        a1, a2, a3, b1, b2 = self.args
        return b1, b2, b1 + b2 - a1 - a2 - a3

    def twins(self) -> tuple[Expr, ...]:
        orders = product(permutations(self.args[:3]), permutations(self.args[3:]))
        return tuple(Hyp3F2(*upper, *lower, evaluate=False) for upper, lower in orders)[1:]

    @classmethod
    def eval(cls, a1: Expr, a2: Expr, a3: Expr, b1: Expr, b2: Expr) -> Expr | None:
        return sp.S.One if 0 in (a1, a2, a3) else None

    def _eval_is_positive(self) -> bool | None:
        return all(upper.is_nonnegative for upper in self.args[:3]) or None

    def shown(self) -> tuple[None, list[tuple[Expr, ...]]]:
        return None, [self.args[:3], self.args[3:], (sp.S.One,)]

    @staticmethod
    def raw(a1: Raw, a2: Raw, a3: Raw, b1: Raw, b2: Raw, prec: int) -> Raw:
        if not all(less(fzero, x) for x in (b1, b2, libmp.mpf_sum([b1, b2, neg(a1), neg(a2), neg(a3)]))):
            return fnan
        return by_mpmath(lambda mp, *p: mp.autoprec(_at_one)(mp, p[:3], p[3:5]), (a1, a2, a3, b1, b2), fone, prec)

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        def at_one(a1: Expr, a2: Expr, a3: Expr, b1: Expr, b2: Expr, z: Expr = sp.S.One) -> Expr:
            if z != 1:
                raise InputError(f"symrel knows hyp3f2 only at 1, not at {z}")
            return expr(cls(a1, a2, a3, b1, b2))

        return {"hyp3f2": at_one}


def _at_one(mp: MPContext, upper: tuple[mpf, ...], lower: tuple[mpf, ...]) -> mpf:
    """The first terms one by one, and the rest by its expansion.

    For (1.3, -1.7, 3.8; 2.3, 5.3) at 50 digits mpmath's own takes 4 s, and this about 0.1 s.
    """
    excess = mp.fdot([*lower, *upper], [1, 1, -1, -1, -1])
    (a1, a2, a3), (b1, b2) = sorted(upper), lower
    if a1 < -8 and 0 < a2 < min(lower) and excess + a1 > 0:  # Thomae's relation has positive terms, and these cancel
        weight = mp.gammaprod([b1, b2, excess], [a2, excess + a1, excess + a3])
        return weight * _at_one(mp, (b1 - a2, b2 - a2, excess), (excess + a1, excess + a3))
    total, term, start = mp.zero, mp.one, 0
    stop = 2 * mp.prec + 8 * int(max(map(abs, (*upper, *lower))))
    while stop < _MOST_TERMS:
        for n in range(start, stop):
            total += term
            term *= (n + a1) * (n + a2) * (n + a3) / ((n + 1) * (n + b1) * (n + b2))
        if (rest := _rest(mp, upper, (mp.one, *lower), excess, stop)) is not None:
            return total + term * rest
        start, stop = stop, 4 * stop
    raise Undecided("a hypergeometric series did not converge")


def _rest(mp: MPContext, upper: tuple[mpf, ...], lower: tuple[mpf, ...], excess: mpf, n: int) -> mpf | None:
    """The sum from term n on, over that term; None if n is too small.

    It solves q f(n) - p f(n + 1) = q, where p/q is the ratio of terms, by f = the sum of c_k n^(1 - k).
    Lists hold the coefficients of powers of 1/n.
    """
    length = mp.prec // 3 + 8

    def multiplied_out(roots: tuple[mpf, ...]) -> list[mpf]:
        series = [mp.one] + [mp.zero] * length
        for root in roots:
            series[1:] = [own + root * before for before, own in pairwise(series)]
        return series

    q, p = multiplied_out(lower), multiplied_out((*upper, mp.one))  # p carries (1 + 1/n)^(1 - k)
    residual, total, small = q[:-1], mp.zero, 0
    for k in range(length):
        coefficient = residual[0] / (excess + k)
        total += (part := coefficient * mp.mpf(n) ** (1 - k))
        small = small + 1 if abs(part) <= mp.eps * abs(total) else 0
        if small == 4:
            return total
        residual = [r - coefficient * (q[j] - p[j]) for j, r in enumerate(residual[1:], 2)]
        p = list(accumulate(p[:-1], lambda before, own: own - before))
    return None
