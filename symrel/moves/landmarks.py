"""Reads off an integrand where to cut the range: at its kinks, and at the centres of its factors."""

from functools import lru_cache
from itertools import combinations

import sympy as sp
from sympy import Basic, Expr
from sympy.core.relational import Relational

from symrel.functions import factoring
from symrel.functions.symbolic import Root, Special
from symrel.functions.trees import bound, expr, operands


class Kinked(Special):
    """Kinked(value, x, *points) is the value. It names the points at which x makes a kink that `roots` cannot find."""

    @classmethod
    def eval(cls, value: Expr, x: Expr, *points: Expr) -> Expr | None:
        return value if x.is_number or not points else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return expr(Kinked(sp.diff(self.args[0], symbol), *self.args[1:]))


@lru_cache(maxsize=1 << 14)
def linear(expression: Expr, x: Expr) -> tuple[Expr, Expr] | None:
    """(slope, root) if the expression is slope * (x - root)."""
    if not expression.has(x) or not expression.is_polynomial(x):
        return None
    slope = sp.diff(expression, x)
    if slope.has(x) or slope == 0:
        return None
    return factoring.factor(slope), sp.expand_mul(factoring.factor(-expression.subs(x, 0) / slope))


@lru_cache(maxsize=1 << 12)
def as_gap(expression: Expr, x: Expr) -> tuple[Expr, Expr] | None:
    """`linear`, if slope * (x - root) is the better way to compute a sum. A root that is a quotient gets rounded."""
    if not (expression.is_Add or expression == x) or not (line := linear(expression, x)):
        return None
    holds_gap = any(part != expression and part.has(x) for part in expression.atoms(sp.Add))
    return line if line[1].is_polynomial() or not holds_gap else None


def roots(expression: Expr, x: Expr) -> list[Expr]:
    """The zeros that can be read off. There may be others."""
    if line := linear(expression, x):
        return [line[1]]
    # Linear in one function of x that can be undone: log, exp or a power.
    inner = [e for e in expression.atoms(sp.log, sp.exp, sp.Pow) if e.has(x)]
    for part in sorted(inner, key=lambda e: (-sp.count_ops(e), sp.default_sort_key(e))):
        stand_in = sp.Dummy(real=True)
        line = linear(expression.xreplace({part: stand_in}), stand_in)
        if line and not line[1].has(x) and not (isinstance(part, sp.Pow) and part.exp.has(x)):
            if isinstance(part, sp.Pow):
                return [] if line[1] == 0 and part.exp.is_negative else roots(part.base - line[1] ** (1 / part.exp), x)
            if isinstance(part, sp.log):
                return roots(part.args[0] - sp.exp(line[1]), x)
            return [] if line[1].is_nonpositive else roots(part.args[0] - sp.log(line[1]), x)
    return []


def breaks(expression: Basic, centres: bool = False) -> list[Expr]:
    """Expressions whose zeros are landmarks."""
    found: list[Expr] = []
    walk = sp.preorder_traversal(expression)
    for node in walk:
        if isinstance(node, sp.Integral):  # the outer integrand has a kink where two inner ones meet
            walk.skip()
            inner = nested(node)
            x, low, high = inner.limits[0]
            points = [p for p in (*landmarks(inner.function, x, centres), low, high) if not p.is_infinite]
            found += [a - b for a, b in combinations(points, 2)]
            found += [zero for zero in breaks(inner.function, centres) if not zero.has(x)]
            found += breaks(sp.Tuple(low, high), centres)
        elif isinstance(node, Kinked):
            found += [node.args[1] - point for point in node.args[2:]]
        elif isinstance(node, Root):  # it has a kink where it passes one of its function
            function, unknown, _, _ = bound(node)
            found += [function.subs(unknown, point) for point in landmarks(function, unknown)]
        elif isinstance(node, Relational):
            found.append(node.lhs - node.rhs)
        elif isinstance(node, sp.Max | sp.Min):
            found += [a - b for a, b in combinations(operands(node), 2)]
        elif isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
            found.append(operands(node)[0])
        elif centres and isinstance(node, Special):
            found += node.centres()
        elif centres and isinstance(node, sp.Pow) and not node.exp.is_Integer:
            found.append(node.base - 1)
        elif centres and isinstance(node, sp.exp):
            found += [e.args[0] for e in node.args[0].atoms(sp.exp)]
            found += [e.base for e in node.args[0].atoms(sp.Pow) if e.exp == 2]
    return found


def _solved(zeros: list[Expr], x: Expr) -> list[Expr]:
    points = {point for zero in zeros if zero.has(x) for point in roots(zero, x)}
    real = (p for p in points if p.is_extended_real is not False and not p.has(sp.I, sp.zoo, sp.nan))
    return sorted(real, key=sp.default_sort_key)


def branch_points(integrand: Expr, x: Expr) -> list[Expr]:
    zeros = [power.base for power in integrand.atoms(sp.Pow) if not power.exp.is_integer]
    zeros += [node.args[0] for node in integrand.atoms(sp.log)]
    zeros += [zero for node in integrand.atoms(Special) for zero in node.singularities()]
    parts = [part for zero in zeros for part in zero.as_numer_denom()]
    return [p for p in _solved(parts, x) if p.free_symbols <= integrand.free_symbols]


def turning_points(integrand: Expr, x: Expr) -> list[Expr]:
    """Where an exponential or a distribution function turns from flat to steep."""
    turning = [node for node in integrand.atoms(sp.exp, Special) if isinstance(node, sp.exp) or node.turns]
    zeros = [node.args[-1] + side for node in turning for side in (1, -1)]
    return [p for p in _solved(zeros, x) if p.free_symbols <= integrand.free_symbols]


def landmarks(integrand: Expr, x: Expr, centres: bool = False) -> list[Expr]:
    return _solved(breaks(integrand, centres), x)


def nested(integral: Expr) -> sp.Integral:
    """SymPy merges an integral of an integral; this gives the outer one with the inner as its integrand."""
    assert isinstance(integral, sp.Integral)
    *inner, outer = integral.limits
    if not inner:
        return integral
    return sp.Expr.__new__(sp.Integral, sp.Integral(integral.function, *inner), outer)


def separated(integral: Expr, outer: list[Expr]) -> Expr | None:
    """An inner integral as a factor times one that is the same at every outer point, if a shift makes it so."""
    integrand, x, low, high = bound(integral)
    if not outer or high != sp.oo or low.is_infinite or not sp.Tuple(integrand, low).has(*outer):
        return None
    shifted = integrand.subs(x, low + x).replace(sp.exp, lambda u: sp.exp(sp.expand_mul(u)))
    factor, rest = sp.expand_power_exp(shifted).as_independent(x, as_Add=False)
    return None if rest.has(*outer) else factor * sp.Integral(rest, (x, 0, sp.oo))
