"""Rules for powers and exponentials, for sums, and by parts."""

import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import BetaDensity, Ein, GammaDensity, GammaP, GammaQ, Phi
from symrel.functions.trees import expr
from symrel.moves.algebra import factored, neat, summands
from symrel.moves.landmarks import linear
from symrel.moves.task import ANYWHERE, Stuck, Task
from symrel.record.steps import ByParts, Rewrite


def power_rule(task: Task) -> Rewrite:
    x, (base, power) = task.x, task.function.as_base_exp()
    if task.function.is_polynomial(x):
        if not all(limit.is_finite for limit in (task.low, task.high) if limit != ANYWHERE):
            raise Stuck
        polynomial = sp.Poly(task.function, x).integrate().as_expr()
        return task.by_primitive(polynomial, factored(task.between(polynomial)))
    inner = base.args[0] if isinstance(base, sp.Abs) else base
    if power.has(x) or not (line := linear(inner, x)):
        raise Stuck
    if power == -1 and task.low.is_finite and task.high.is_finite and inner.subs(x, task.low) != 0:
        ratio = inner / inner.subs(x, task.low)  # positive, unless the range holds a pole
        return task.by_primitive(sp.log(ratio) / line[0], sp.log(factored(ratio.subs(x, task.high))) / line[0])
    if power == -1:
        raise Stuck
    raised = inner * base**power if isinstance(base, sp.Abs) else base ** (power + 1)
    if task.low == 0 and inner == x and task.facts.sign(power + 1) == 1 and task.high.is_finite:
        return task.by_primitive(raised / (power + 1), raised.subs(x, task.high) / (power + 1))
    return task.by_primitive(raised / (line[0] * (power + 1)), task.between(raised) / (line[0] * (power + 1)))


def exponential_integral(task: Task) -> Rewrite:
    terms = [task.like(term) for term in summands(task.function * task.x, task.x)]
    if any(term.others or term.power != 0 or set(term.rates) - {task.x} for term in terms) or len(terms) < 2:
        raise Stuck
    weights = [term.scale * sp.exp(term.constant) for term in terms]
    if neat(sp.Add(*weights)) != 0 or not (task.low.is_finite and task.high.is_finite):
        raise Stuck
    pairs = zip(weights, terms, strict=True)
    return task.by_primitive(-sp.Add(*(weight * Ein(-term.rates.get(task.x, 0) * task.x) for weight, term in pairs)))


def linearity(task: Task) -> Rewrite:
    function = task.function.replace(lambda e: isinstance(e, GammaDensity | BetaDensity), lambda e: e.written_out())
    parts: dict[Expr, Expr] = {}
    for term in summands(expr(function), task.x):
        factors = (sp.expand_power_base(factor, deep=False) for factor in sp.Mul.make_args(term))
        constant, rest = sp.Mul(*factors).as_independent(task.x, as_Add=False)
        rest = sp.powsimp(rest, combine="exp")
        parts[rest] = parts.get(rest, 0) + constant
    if list(parts) == [task.function]:
        raise Stuck
    integrals = (neat(constant) * task.integral(rest) for rest, constant in parts.items())
    return Rewrite(task.old, task.weight * sp.Add(*integrals))


def exponential(task: Task) -> Rewrite:
    if task.others or list(task.rates) != [task.x] or not task.has_whole_power:
        raise Stuck
    x, rate, power = task.x, task.rates[task.x], int(task.power)
    series = sum((-1) ** k * sp.ff(power, k) * x ** (power - k) / rate ** (k + 1) for k in range(power + 1))
    return task.by_primitive(task.scale * series * sp.exp(task.exponent))


def by_parts(task: Task) -> Rewrite:
    x = task.x
    special = [factor for factor in task.others if isinstance(factor, Phi | GammaP | GammaQ | sp.log)]
    if not special or len(special) < len(task.others) or not (line := linear(special[-1].args[-1], x)):
        raise Stuck
    shrinking = special[-1]
    if x**2 in task.rates:  # only x phi(x) has a primitive that helps
        if not task.is_standard_gaussian or task.power == 0:
            raise Stuck
        shrinking *= x ** (task.power - 1)
    elif len(special) == 2 and task.facts.sign(line[0]) == -1 and linear(special[0].args[-1], x) and line[1] == 0:
        shrinking = special[0]  # integrate the factor that dies away from its own centre
    t = sp.Symbol("_t" + str(x), real=True)
    indefinite = sp.Integral(task.function / shrinking, (x, ANYWHERE, t))
    primitive = task.close(indefinite, upper=task.high == sp.oo).subs(t, x)
    if primitive.has(sp.Integral):
        raise Stuck
    if isinstance(special[-1], sp.log) or task.function == shrinking:  # a primitive that is 0 with the argument
        primitive -= primitive.subs(x, line[1])
    value = task.between(primitive * shrinking) - task.integral(primitive * sp.diff(shrinking, x))
    return ByParts(task.old, task.weight * value, task.weight * shrinking, primitive)
