"""Changes of variable: one that is given, and the search for an inner function that simplifies the integrand."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import cast

import sympy as sp
from sympy import Expr

from symrel.functions import factoring
from symrel.functions.trees import bound, expr
from symrel.moves.algebra import factored, neat, straightened
from symrel.moves.draft import Draft
from symrel.moves.landmarks import linear, roots
from symrel.moves.task import ANYWHERE, Stuck, Task, sign_between
from symrel.record.steps import InnerFunction, Substitution

_MOST_CANDIDATES = 6


def changed_variable(
    function: Expr, x: Expr, low: Expr, high: Expr, new: Expr, formula: Expr, facts: Draft
) -> Substitution:
    """The integral after the monotone substitution new = formula(x)."""
    inverse = [] if function.has(sp.Integral) else roots(formula - new, x)
    jacobian = neat(sp.diff(inverse[0], new)) if inverse else sp.nan
    direction = facts.sign(jacobian) if inverse else None
    if not direction:
        raise Stuck
    ends = [_value_at(formula, x, end, side, direction) for end, side in ((low, "+"), (high, "-"))]
    integrand = _normal(function.subs(x, inverse[0]), new) * jacobian * direction
    constant, rest = sp.expand_power_base(integrand, deep=False).as_independent(new, as_Add=False)
    factors = sp.sift(sp.Mul.make_args(rest), lambda factor: isinstance(factor, sp.exp))
    growths, merged = factors[True], sp.expand(sp.Add(*(own.exp for own in factors[True])))
    if growths and not merged.has(new):  # as where a lognormal density meets its Jacobian
        constant, growths = constant * sp.exp(merged), []
    rest = sp.powsimp(sp.Mul(*factors[False]), combine="exp") * sp.Mul(*growths)
    rest = rest.replace(lambda node: node.is_Pow and node.base == new, lambda node: new ** factored(node.exp))
    value = neat(constant) * sp.Integral(rest, (new, *ends[::direction]))
    return Substitution(sp.Integral(function, (x, low, high)), value, new, inverse[0], *ends)


def by_derivative(task: Task) -> InnerFunction:
    """For a sum that stands in the integrand with its derivative, before multiplying out can tear that apart."""
    parts = ((inner, [own.as_base_exp() for own in sp.Mul.make_args(inner)]) for inner in _candidates(task))
    sums = (inner for inner, factors in parts if any(base.is_Add and power in (1, -1) for base, power in factors))
    return _search(task, sums, inverting=False)


def by_inverse(task: Task) -> InnerFunction:
    return _search(task, _candidates(task), inverting=True)


def _candidates(task: Task) -> list[Expr]:
    """The curved functions of x that stand inside another, the largest first."""
    x, found = task.x, dict[Expr, None]()
    for node in sp.preorder_traversal(task.function):
        is_root = isinstance(node, sp.Pow) and not (node.exp.is_Integer and node.exp > 0)
        is_outer = is_root or isinstance(node, sp.Function)
        for part in (part for argument in node.args for part in sp.preorder_traversal(argument) if is_outer):
            if isinstance(part, Expr) and part.has(x) and not linear(part, x):
                found[part.as_independent(x, as_Add=False)[1]] = None
        if isinstance(node, sp.Pow) and node.base.has(x) and not node.exp.is_number and not linear(node.base, x):
            found[node.base] = None
    return sorted(found, key=sp.count_ops, reverse=True)[:_MOST_CANDIDATES]


def _search(task: Task, candidates: Iterable[Expr], inverting: bool) -> InnerFunction:
    """The first inner function after which the other rules close the integral."""
    for inner in candidates if ANYWHERE not in (task.low, task.high) else ():
        with suppress(Stuck):
            rewrite = with_inner(task.old, inner, task.facts, inverting)
            if not task.close(rewrite.new, upper=task.upper).has(sp.Integral):
                return rewrite
    raise Stuck


def with_inner(old: Expr, inner: Expr, facts: Draft, inverting: bool) -> InnerFunction:
    """The integral in the variable u = inner(x)."""
    function, x, low, high = bound(old)
    slope = sp.diff(inner, x)
    direction = sign_between(facts, neat(slope), x, low, high) or sign_between(
        facts, factoring.factor(slope), x, low, high
    )
    if not direction:
        raise Stuck
    ends = [_value_at(inner, x, end, side, direction) for end, side in ((low, "+"), (high, "-"))]
    u = facts.fresh("v", "w", "y") if str(x) != "v" else facts.fresh("w", "y")
    least, most = ends[::direction]
    if facts.sign(least) in (0, 1):
        u = sp.Symbol(u.name, positive=True)
    integrand = function.xreplace({inner: u}) / slope.xreplace({inner: u})
    known, left = integrand.as_independent(x, as_Add=False)
    if not left.has(u):  # differentiating a power has torn one more factor of the inner function apart
        whole = ((factoring.factor(left / inner**power), u**power) for power in (0, -1, 1))
        integrand = next((known * ratio * own for ratio, own in whole if not ratio.has(x)), neat(integrand))
    integrand = neat(integrand) if integrand.has(x) else integrand
    if integrand.has(x):
        gap = sp.numer(sp.together(inner - u)) if inner.is_rational_function(x) else inner - u
        if not inverting or not (inverse := roots(gap, x) or roots(inner - u, x)):
            raise Stuck
        integrand = _normal(integrand.xreplace({x: inverse[0]}), u)
    constant, rest = _drawn_apart(integrand, u, partial(sign_between, facts, x=u, low=least, high=most))
    if sp.Tuple(constant, rest, *ends).has(sp.nan, sp.zoo, sp.I, sp.Limit, sp.AccumBounds):
        raise Stuck
    value = direction * neat(constant) * sp.Integral(rest, (u, least, most))
    return InnerFunction(old, value, u, inner, constant * rest, *ends)


def _drawn_apart(product: Expr, u: Expr, sign: Callable[[Expr], int | None]) -> tuple[Expr, Expr]:
    """A constant and the rest, with each rational base factored and like powers gathered."""
    powers: dict[Expr, Expr] = defaultdict(lambda: sp.S.Zero)
    for factor in sp.Mul.make_args(product):
        base, power = (factor, sp.S.One) if isinstance(factor, sp.exp) else factor.as_base_exp()
        parts = [own.as_base_exp() for own in sp.Mul.make_args(factored(base))]
        signs = [sign(own) if own.has(u) else 1 for own, _ in parts]
        if not (base.has(u) and base.is_rational_function(u)) or None in signs:
            powers[base] += power
            continue
        signed = list(zip(parts, signs, strict=True))
        powers[sp.Mul(*((side if own.has(u) else own) ** times for (own, times), side in signed))] += power
        for (own, times), side in signed:
            powers[side * own] += times * power if own.has(u) else 0
    return sp.Mul(*(base ** factored(power) for base, power in powers.items())).as_independent(u, as_Add=False)


def _value_at(formula: Expr, x: Expr, end: Expr, side: str, direction: int) -> Expr:
    if linear(formula, x):
        return end * direction if end.is_infinite else neat(formula.subs(x, end))
    value = formula.subs(x, end)
    if end.is_infinite or value.has(sp.zoo, sp.nan, sp.oo):
        value = sp.limit(formula, x, end, side)
        value = sp.oo * direction * (1 if side == "-" else -1) if value.has(sp.oo, -sp.oo) else value
    return neat(value)


def _normal(expression: Expr, x: Expr) -> Expr:
    """Powers, logarithms and exponentials of x drawn apart, so that the substitution cancels."""
    if not expression.has(x) or expression.is_Atom or isinstance(expression, sp.Piecewise):
        return expression
    parts = [_normal(argument, x) for argument in cast(tuple[Expr, ...], expression.args)]
    if expression.is_Pow:
        return expr(sp.expand_power_base(sp.Pow(*parts), deep=False))
    if isinstance(expression, sp.Function):
        parts = [straightened(part, x) for part in parts]
        if isinstance(expression, sp.log):
            return expr(sp.expand_log(sp.log(*parts)))
        if isinstance(expression, sp.exp):
            logs = [term for term in sp.Add.make_args(parts[0]) if isinstance(term.as_independent(x)[1], sp.log)]
            powers = (term.as_independent(x) for term in logs)
            return expr(sp.exp(parts[0] - sp.Add(*logs)) * sp.Mul(*(log.args[0] ** power for power, log in powers)))
    rebuilt = expression.func(*parts)
    return straightened(rebuilt, x) if rebuilt.is_Add else rebuilt
