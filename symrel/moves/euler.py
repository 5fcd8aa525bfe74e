"""Rules for products of powers, perhaps with an exponential: gamma, beta, Bessel and hypergeometric integrals."""

import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import BetaOdds, Ei, GammaP, GammaQ, UpperGamma
from symrel.moves.algebra import factored, neat
from symrel.moves.landmarks import linear
from symrel.moves.substitution import with_inner
from symrel.moves.task import ANYWHERE, Stuck, Task, sign_between
from symrel.record.steps import Instance, Rewrite


def gamma_integral(task: Task) -> Rewrite:
    if task.others or len(task.rates) != 1 or task.low == ANYWHERE:
        raise Stuck
    ((part, rate),) = task.rates.items()
    base, degree = part.as_base_exp()
    shape = factored((task.power + 1) / degree)
    if base != task.x or not _is_nonnegative(task.low, task):
        raise Stuck
    if task.sign(rate) > 0:
        if shape != 0 or 0 in (task.low, task.high) or task.high.is_infinite:
            raise Stuck
        return task.by_primitive(task.scale * sp.exp(task.constant) * Ei(rate * part) / degree)
    rising = task.sign(degree) > 0
    extremes: dict[Expr, Expr] = {sp.S.Zero: sp.S.Zero if rising else sp.oo, sp.oo: sp.oo if rising else sp.S.Zero}
    first, last = [extremes.get(end, -rate * end**degree) for end in (task.low, task.high)][:: 1 if rising else -1]
    if task.facts.sign(shape) != 1:
        if first == 0:
            raise Stuck
        whole = task.scale * sp.exp(task.constant) / (abs(degree) * (-rate) ** shape)
        primitive = whole * UpperGamma(shape, -rate * part) * (-1 if rising else 1)
        return task.by_primitive(primitive, whole * (UpperGamma(shape, first) - UpperGamma(shape, last)))
    upper = last == sp.oo or (task.upper == rising and first != 0)
    share = GammaQ(shape, first) - GammaQ(shape, last) if upper else GammaP(shape, last) - GammaP(shape, first)
    whole = task.scale * sp.exp(task.constant) * sp.gamma(shape) / (abs(degree) * (-rate) ** shape)
    return task.by_primitive(whole * GammaP(shape, -rate * part) * (1 if rising else -1), whole * share)


def _is_nonnegative(value: Expr, task: Task) -> bool:
    return bool(value.is_nonnegative or task.facts.sign(value) == 1)


def beta_integral(task: Task) -> Rewrite:
    x, shape = task.x, task.power + 1
    if len(task.others) != 1:
        raise Stuck
    (other,) = task.others
    if isinstance(other, GammaP | GammaQ) and list(task.rates) == [x] and task.spans(0, sp.oo):
        rate, (order, argument) = -task.rates[x], other.args
        odds = factored(argument / (x * rate))
        if odds.has(x) or min(task.sign(rate), task.sign(odds), task.sign(shape)) <= 0:
            raise Stuck
        lemma = "gamma_below" if isinstance(other, GammaP) else "gamma_above"
        return task.by_lemmas(task.scale * sp.exp(task.constant), Instance(lemma, (shape, rate, order, odds)))
    base, power = other.as_base_exp()
    is_beta = not task.rates and base == 1 - x and not power.has(x)
    if not is_beta or min(task.sign(shape), task.sign(power + 1)) <= 0 or task.low == ANYWHERE:
        raise Stuck
    share, first, last = (BetaOdds(shape, power + 1, end / (1 - end)) for end in (x, task.low, task.high))
    whole = task.scale * sp.gamma(shape) * sp.gamma(power + 1) / sp.gamma(shape + power + 1)
    return task.by_primitive(whole * share, whole * (last - first))


def bessel(task: Task) -> Rewrite:
    x = task.x
    if task.others or set(task.rates) != {x, 1 / x} or not task.spans(0, sp.oo):
        raise Stuck
    if max(map(task.sign, task.rates.values())) >= 0:
        raise Stuck
    instance = Instance("bessel", (task.power + 1, -task.rates[x], -task.rates[1 / x]))
    return task.by_lemmas(task.scale * sp.exp(task.constant), instance)


def _lines(task: Task) -> tuple[Expr, dict[Expr, Expr], list[Expr]]:
    """The integrand, less its exponential, as a constant, powers of positive linear functions, and other factors."""
    scale, powers, others = task.scale * sp.exp(task.constant), dict[Expr, Expr](), []
    if ANYWHERE in (task.low, task.high):
        raise Stuck
    for factor in filter(lambda own: own != 1, (task.x**task.power, *task.others)):
        base, power = factor.as_base_exp()
        if power.has(task.x) or not base.is_rational_function(task.x):
            others.append(factor)
            continue
        constant, varying = factored(base).as_independent(task.x, as_Add=False)
        for part, times in (own.as_base_exp() for own in sp.Mul.make_args(varying)):
            if not linear(part, task.x) or not (side := sign_between(task.facts, part, task.x, task.low, task.high)):
                raise Stuck
            constant *= side**times
            powers[side * part] = factored(powers.get(side * part, sp.S.Zero) + times * power)
        scale *= constant**power
    return scale, {line: power for line, power in powers.items() if power != 0}, others


def hypergeometric(task: Task) -> Rewrite:
    """x^(a - 1) (1 - x)^(b - 1) from 0 to 1, times one more power, an exponential or a beta distribution function."""
    x, (scale, powers, others) = task.x, _lines(task)
    a, b = (factored(powers.pop(line, sp.S.Zero) + 1) for line in (x, 1 - x))
    extras = len(powers) + len(others) + len(task.rates)
    if not task.spans(0, 1) or extras != 1 or min(task.sign(a), task.sign(b)) <= 0:
        raise Stuck
    for line, power in powers.items():
        first, last = line.subs(x, 0), line.subs(x, 1)
        return task.by_lemmas(scale * first**power, Instance("gauss", (a, b, -power, 1 - neat(last / first))))
    if list(task.rates) == [x]:
        return task.by_lemmas(scale, Instance("kummer", (a, b, task.rates[x])))
    for share in (other for other in others if isinstance(other, BetaOdds)):
        for lemma, odds in (("beta_below", x / (1 - x)), ("beta_above", (1 - x) / x)):
            if factored(share.args[2] / odds) == 1:
                return task.by_lemmas(scale, Instance(lemma, (a, b, *share.args[:2])))
    raise Stuck


def shift(task: Task) -> Rewrite:
    """Moves the one branch point or pole to 0. What is left multiplies out."""
    _, powers, others = _lines(task)
    hard = [line for line, power in powers.items() if not (power.is_Integer and power > 0)]
    if others or len(hard) != 1 or hard[0] == task.x or set(task.rates) - {task.x}:
        raise Stuck
    return with_inner(task.old, hard[0], task.facts, inverting=True)


def to_unit_interval(task: Task) -> Rewrite:
    """Maps the range to (0, 1) by a line or by odds, if that leaves Euler's integral."""
    (_, powers, others), x, low, high = _lines(task), task.x, task.low, task.high
    if others or low.is_infinite or task.spans(0, 1) or set(task.rates) - {x} or not powers:
        raise Stuck
    outside = [line for line in powers if all(factored(line.subs(x, end)) != 0 for end in (low, high) if end != sp.oo)]
    if high != sp.oo and len(outside) + len(task.rates) < 2:
        return with_inner(task.old, (x - low) / (high - low), task.facts, inverting=True)
    if high == sp.oo and len(outside) in (1, 2) and not task.rates:
        return with_inner(task.old, 1 - outside[0].subs(x, low) / outside[0], task.facts, inverting=True)
    raise Stuck
