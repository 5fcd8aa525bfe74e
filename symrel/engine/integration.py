"""The rules of integration. Each is general, knows no distribution, and gives up unless it is sure of its signs.

SymPy's own `integrate` is not used: it is slow on these integrands, and at times wrong where a sign is open.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import sympy as sp

from symrel.engine.algebra import factored, neat, summands
from symrel.engine.landmarks import linear, roots
from symrel.engine.special import BetaDensity, BetaOdds, Ein, Expr, GammaDensity, GammaP, GammaQ, OwenT, Phi, phi

_ANYWHERE = sp.Symbol("_anywhere")  # the lower limit of an indefinite integral
_MOST_STEPS = 24
_HIGHEST_POWER = 8


class Facts(Protocol):
    def _sign(self, expression: Expr) -> int | None: ...

    def _fresh(self, *names: str, **assumptions: bool) -> Expr: ...


class Stuck(Exception):
    """A rule does not apply after all."""


@dataclass
class Task:
    """One integral. As a product it is scale * x^power * exp(exponent) * the others."""

    function: Expr
    x: Expr
    low: Expr
    high: Expr
    facts: Facts
    upper: bool  # whether upper tails make the better difference

    def __post_init__(self) -> None:
        self.scale, self.power, self.exponent, self.others = sp.S.One, sp.S.Zero, sp.S.Zero, []
        for factor in sp.Mul.make_args(self.function):
            base, power = factor.as_base_exp()
            if not factor.has(self.x):
                self.scale *= factor
            elif isinstance(factor, sp.exp):
                self.exponent += factor.args[0]
            elif isinstance(base, phi):
                self.scale /= sp.sqrt(2 * sp.pi) ** power
                self.exponent -= power * base.args[0] ** 2 / 2
            elif base == self.x and not power.has(self.x):
                self.power += power
            else:
                self.others.append(factor)
        self.power = factored(self.power)
        by_power: dict[Expr, Expr] = {}
        for term in summands(self.exponent, self.x):
            coefficient, part = term.as_independent(self.x, as_Add=False)
            by_power[sp.powsimp(part)] = by_power.get(sp.powsimp(part), 0) + coefficient
        self.constant = by_power.pop(sp.S.One, sp.S.Zero)
        self.rates = {part: factored(rate) for part, rate in by_power.items() if factored(rate) != 0}

    def sign(self, expression: Expr) -> int:
        if (sign := self.facts._sign(expression)) is None:
            raise Stuck
        return sign

    def integral(self, function: Expr) -> Expr:
        constant, rest = function.as_independent(self.x, as_Add=False)
        return constant * sp.Integral(rest, (self.x, self.low, self.high)) if function != 0 else function

    def like(self, function: Expr) -> "Task":
        return Task(function, self.x, self.low, self.high, self.facts, self.upper)

    def between(self, primitive: Expr) -> Expr:
        return self.at(primitive, self.high) - self.at(primitive, self.low)

    def at(self, primitive: Expr, point: Expr) -> Expr:
        if point == _ANYWHERE:
            return sp.S.Zero
        if point.is_infinite:
            return sp.Add(*(self.like(term).at_infinity(point) for term in summands(primitive, self.x)))
        value = primitive.subs(self.x, point)
        if value.has(sp.nan, sp.zoo, sp.oo):
            value = sp.limit(primitive, self.x, point, "+" if point == self.low else "-")
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.Limit):
            raise Stuck
        return value

    def at_infinity(self, point: Expr) -> Expr:
        """The limit of this product. Exponential decay beats every power."""
        side, decay = sp.sign(point), self.function
        for factor in self.others:
            if not isinstance(factor, Phi | GammaP | GammaQ) or not (line := linear(factor.args[-1], self.x)):
                raise Stuck
            vanishes = (self.sign(line[0] * side) < 0) != isinstance(factor, GammaQ)
            rate = factor.args[-1] ** 2 / 2 if isinstance(factor, Phi) else factor.args[-1]
            decay = decay / factor * (sp.exp(-rate) if vanishes else 1)
        if not decay.has(self.x):
            return decay
        task = self.like(decay)
        leading = next((part for part in (self.x**2, self.x) if part in task.rates), None)
        if set(task.rates) - {self.x, self.x**2}:
            raise Stuck
        if self.sign(task.power if leading is None else task.rates[leading] * leading.subs(self.x, side)) >= 0:
            raise Stuck
        return sp.S.Zero

    @property
    def prefers_upper(self) -> bool:
        return bool(self.high == sp.oo or (self.upper and self.low != -sp.oo and self.low != 0))

    @property
    def has_whole_power(self) -> bool:
        return bool(self.power.is_Integer and 0 <= self.power <= _HIGHEST_POWER)

    @property
    def is_gaussian(self) -> bool:
        shaped = self.x**2 in self.rates and not set(self.rates) - {self.x, self.x**2}
        plain = not self.others or (len(self.others) == 1 and isinstance(self.others[0], Phi))
        return bool(shaped and plain and self.has_whole_power and self.facts._sign(self.rates[self.x**2]) == -1)

    @property
    def is_standard_gaussian(self) -> bool:
        return self.is_gaussian and self.rates == {self.x**2: -sp.S.Half}

    @property
    def gaussian_scale(self) -> Expr:
        return self.scale * sp.exp(self.constant) * sp.sqrt(2 * sp.pi)


def _power_rule(task: Task) -> Expr:
    x, (base, power) = task.x, task.function.as_base_exp()
    if task.function.is_polynomial(x):
        if not all(limit.is_finite for limit in (task.low, task.high) if limit != _ANYWHERE):
            raise Stuck
        polynomial = sp.Poly(task.function, x).integrate().as_expr()
        return factored(task.between(polynomial))
    inner = base.args[0] if isinstance(base, sp.Abs) else base
    if power.has(x) or not (line := linear(inner, x)):
        raise Stuck
    if (
        power == -1 and task.low.is_finite and task.high.is_finite and inner.subs(x, task.low) != 0
    ):  # the range holds no pole, so the ratio is positive
        return sp.log(factored(inner.subs(x, task.high) / inner.subs(x, task.low))) / line[0]
    if power == -1:
        raise Stuck
    raised = inner * base**power if isinstance(base, sp.Abs) else base ** (power + 1)
    if task.low == 0 and inner == x and task.facts._sign(power + 1) == 1 and task.high.is_finite:
        return raised.subs(x, task.high) / (power + 1)
    return task.between(raised) / (line[0] * (power + 1))


def _exponential_integral(task: Task) -> Expr:
    terms = [task.like(term) for term in summands(task.function * task.x, task.x)]
    if any(term.others or term.power != 0 or set(term.rates) - {task.x} for term in terms) or len(terms) < 2:
        raise Stuck
    weights = [term.scale * sp.exp(term.constant) for term in terms]
    if neat(sp.Add(*weights)) != 0 or not (task.low.is_finite and task.high.is_finite):
        raise Stuck
    pairs = zip(weights, terms, strict=True)
    return task.between(-sp.Add(*(weight * Ein(-term.rates.get(task.x, 0) * task.x) for weight, term in pairs)))


def _linearity(task: Task) -> Expr:
    function = task.function.replace(lambda e: isinstance(e, GammaDensity | BetaDensity), lambda e: e.written_out())
    parts: dict[Expr, Expr] = {}
    for term in summands(function, task.x):
        constant, rest = sp.expand_power_base(term, deep=False).as_independent(task.x, as_Add=False)
        rest = sp.powsimp(rest, combine="exp")
        parts[rest] = parts.get(rest, 0) + constant
    if list(parts) == [task.function]:
        raise Stuck
    return sp.Add(*(neat(constant) * task.integral(rest) for rest, constant in parts.items()))


def _exponential(task: Task) -> Expr:
    if task.others or list(task.rates) != [task.x] or not task.has_whole_power:
        raise Stuck
    x, rate, power = task.x, task.rates[task.x], int(task.power)
    series = sum((-1) ** k * sp.ff(power, k) * x ** (power - k) / rate ** (k + 1) for k in range(power + 1))
    return task.between(task.scale * series * sp.exp(task.exponent))


def _gaussian(task: Task) -> Expr:
    if not task.is_standard_gaussian or task.others:
        raise Stuck
    x = task.x
    moments = [-Phi(-x) if task.prefers_upper else Phi(x), -phi(x)]
    for n in range(2, int(task.power) + 1):
        moments.append((n - 1) * moments[n - 2] - x ** (n - 1) * phi(x))
    return task.gaussian_scale * task.between(moments[int(task.power)])


def bell(exponent: Expr, facts: Facts) -> Expr:
    """exp(exponent), as a normal density where the exponent is minus half a square."""
    coefficient, parts = (
        sp.factor_list(sp.numer(factored(-2 * exponent))) if exponent.is_rational_function() else (0, [])
    )
    if not parts or any(power % 2 for _, power in parts):
        return sp.exp(factored(exponent))
    top = sp.Mul(*(part ** (power // 2) for part, power in parts))
    variance = factored(top**2 / (-2 * exponent))
    return (
        sp.sqrt(2 * sp.pi) * phi(top / sp.sqrt(variance)) if facts._sign(variance) == 1 else sp.exp(factored(exponent))
    )


def _complete_square(task: Task) -> Expr:
    if not task.is_gaussian or task.is_standard_gaussian or task.low == _ANYWHERE:
        raise Stuck
    x, v = task.x, task.facts._fresh("v", "w", "y", real=True)
    curvature, slope = -2 * task.rates[x**2], task.rates.get(x, sp.S.Zero)
    centre, steepness = factored(slope / curvature), sp.sqrt(factored(curvature))
    rest = sp.Mul(x**task.power, *task.others).subs(x, centre + v / steepness)
    rest = rest.replace(Phi, lambda z: Phi(straightened(z, v)))
    limits = (end if end.is_infinite else factored((end - centre) * steepness) for end in (task.low, task.high))
    height = bell(task.constant + slope * centre / 2, task.facts)
    return task.scale * sp.sqrt(2 * sp.pi) * height / steepness * sp.Integral(rest * phi(v), (v, *limits))


def straightened(expression: Expr, x: Expr) -> Expr:
    """A sum gathered by its parts in x, with neat coefficients."""
    parts: dict[Expr, Expr] = {}
    for term in summands(expression, x, powers=False):
        constant, rest = term.as_independent(x, as_Add=False)
        parts[sp.powsimp(rest)] = parts.get(sp.powsimp(rest), 0) + constant
    return sp.Add(*(neat(constant) * rest for rest, constant in parts.items()))


def _line_in_phi(task: Task) -> tuple[Expr, Expr]:
    """(a, b) of an integrand phi(x) Phi(a + b x)."""
    if not task.is_standard_gaussian or task.power != 0 or not task.others or task.low == _ANYWHERE:
        raise Stuck
    if not (line := linear(task.others[0].args[0], task.x)):
        raise Stuck
    return factored(-line[0] * line[1]), line[0]


def _normal_difference(task: Task) -> Expr:
    a, b = _line_in_phi(task)
    if (task.low, task.high) != (-sp.oo, sp.oo):
        raise Stuck
    return task.gaussian_scale * Phi(neat(a / sp.sqrt(1 + b**2)))


def _owen(task: Task) -> Expr:
    a, b = _line_in_phi(task)

    def below(h: Expr, b: Expr) -> Expr:
        """The bivariate normal probability in Owen's T."""
        k = neat(a / sp.sqrt(1 + b**2))
        if h.is_infinite:
            return Phi(k) if h > 0 else sp.S.Zero
        if a == 0:
            return Phi(h) / 2 - OwenT(h, b)
        if h == 0:
            return Phi(k) / 2 - OwenT(k, b)
        ratio = neat(h / a)
        side = task.facts._sign(ratio) or sp.sign(ratio)
        # Phi(k) - 1/2 + Phi(h) is written so that no half cancels in the tails.
        halves = (Phi(k) - Phi(-h) if side == -1 else Phi(k) + Phi(h) - (1 - side) / sp.S(2)) / 2
        return halves - OwenT(h, neat(1 / ratio + b)) - OwenT(k, neat(ratio * (1 + b**2) + b))

    if task.prefers_upper:
        return task.gaussian_scale * (below(-task.low, -b) - below(-task.high, -b))
    return task.gaussian_scale * (below(task.high, b) - below(task.low, b))


def _gamma(task: Task) -> Expr:
    if task.others or len(task.rates) != 1 or task.low == _ANYWHERE:
        raise Stuck
    ((part, rate),) = task.rates.items()
    base, degree = part.as_base_exp()
    shape = factored((task.power + 1) / degree)
    if base != task.x or task.sign(rate) > 0 or task.sign(shape) <= 0 or not _is_nonnegative(task.low, task):
        raise Stuck
    rising = task.sign(degree) > 0
    extremes = {sp.S.Zero: sp.S.Zero if rising else sp.oo, sp.oo: sp.oo if rising else sp.S.Zero}
    first, last = [extremes.get(end, -rate * end**degree) for end in (task.low, task.high)][:: 1 if rising else -1]
    upper = last == sp.oo or (task.upper == rising and first != 0)
    share = GammaQ(shape, first) - GammaQ(shape, last) if upper else GammaP(shape, last) - GammaP(shape, first)
    return task.scale * sp.exp(task.constant) * sp.gamma(shape) / (abs(degree) * (-rate) ** shape) * share


def _is_nonnegative(value: Expr, task: Task) -> bool:
    return bool(value.is_nonnegative or task.facts._sign(value) == 1)


def _beta(task: Task) -> Expr:
    x, shape = task.x, task.power + 1
    if len(task.others) != 1:
        raise Stuck
    (other,) = task.others
    if isinstance(other, GammaP | GammaQ) and list(task.rates) == [x] and (task.low, task.high) == (0, sp.oo):
        rate, (order, argument) = -task.rates[x], other.args
        odds = factored(argument / (x * rate))
        if odds.has(x) or min(task.sign(rate), task.sign(odds), task.sign(shape)) <= 0:
            raise Stuck
        share = BetaOdds(order, shape, odds) if isinstance(other, GammaP) else BetaOdds(shape, order, 1 / odds)
        return task.scale * sp.exp(task.constant) * sp.gamma(shape) / rate**shape * share
    base, power = other.as_base_exp()
    if task.rates or base != 1 - x or min(task.sign(shape), task.sign(power + 1)) <= 0 or task.low == _ANYWHERE:
        raise Stuck
    shares = [BetaOdds(shape, power + 1, end / (1 - end)) for end in (task.low, task.high)]
    return task.scale * sp.gamma(shape) * sp.gamma(power + 1) / sp.gamma(shape + power + 1) * (shares[1] - shares[0])


def _by_parts(task: Task) -> Expr:
    x = task.x
    special = [factor for factor in task.others if isinstance(factor, Phi | GammaP | GammaQ | sp.log)]
    if not special or len(special) < len(task.others) or not (line := linear(special[-1].args[-1], x)):
        raise Stuck
    shrinking = special[-1]
    if x**2 in task.rates:  # only x phi(x) has a primitive that helps
        if not task.is_standard_gaussian or task.power == 0:
            raise Stuck
        shrinking *= x ** (task.power - 1)
    elif len(special) == 2 and task.facts._sign(line[0]) == -1 and linear(special[0].args[-1], x) and line[1] == 0:
        shrinking = special[0]  # integrate the factor that dies away from its own centre
    t = sp.Symbol("_t" + str(x), real=True)
    indefinite = sp.Integral(task.function / shrinking, (x, _ANYWHERE, t))
    primitive = closed(indefinite, task.facts, task.high == sp.oo).subs(t, x)
    if primitive.has(sp.Integral):
        raise Stuck
    if isinstance(special[-1], sp.log) or task.function == shrinking:  # a primitive that is 0 with the argument
        primitive -= primitive.subs(x, line[1])
    return task.between(primitive * shrinking) - task.integral(primitive * sp.diff(shrinking, x))


RULES: list[tuple[Callable[[Task], Expr], str]] = [
    (_exponential_integral, "Recognise the entire exponential integral Ein."),
    (_power_rule, "Integrate the powers."),
    (_linearity, "Multiply out, and integrate term by term."),
    (_complete_square, "Complete the square in the exponent, and standardise again."),
    (_by_parts, "Integrate by parts."),
    (_exponential, "Integrate the exponentials."),
    (_gaussian, "Recognise the integrals of the normal density."),
    (_normal_difference, "Recognise the probability that one normal variable lies below another."),
    (_owen, "Recognise a bivariate normal probability, and write it with Owen's T."),
    (_beta, "Recognise a beta integral."),
    (_gamma, "Recognise a gamma integral."),
]


def each_integral(expression: Expr, change: Callable[[Expr, Expr, Expr, Expr], Expr]) -> Expr:
    """Replace every innermost integral by change(function, x, low, high)."""

    def replaced(integral: Expr) -> Expr:
        if integral.function.has(sp.Integral):
            return sp.Integral(each_integral(integral.function, change), *integral.limits)
        inner, *outer = integral.limits
        value = change(integral.function, *inner)
        return sp.Integral(value, *outer) if outer else value

    outermost, walk = [], sp.preorder_traversal(expression)
    for node in walk:
        if isinstance(node, sp.Integral):
            outermost.append(node)
            walk.skip()
    return expression.xreplace({integral: replaced(integral) for integral in outermost})


def steps(expression: Expr, facts: Facts, upper: bool) -> Iterator[tuple[Expr, str]]:
    """Apply the first rule that fits, again and again, until no integral is left or none fits."""
    for _ in range(_MOST_STEPS):
        for rule, reason in RULES:
            if (changed := _applied(rule, expression, facts, upper)) != expression:
                expression = changed
                yield expression, reason
                break
        else:
            return


def _applied(rule: Callable[[Task], Expr], expression: Expr, facts: Facts, upper: bool) -> Expr:
    def change(function: Expr, x: Expr, low: Expr, high: Expr) -> Expr:
        constant, rest = function.as_independent(x, as_Add=False)
        try:
            return constant * rule(Task(rest, x, low, high, facts, upper))
        except Stuck:
            return sp.Integral(function, (x, low, high))

    return each_integral(expression, change)


def closed(expression: Expr, facts: Facts, upper: bool = False) -> Expr:
    """The expression after all the rules that fit."""
    return [expression, *(result for result, _ in steps(expression, facts, upper))][-1]


def changed_variable(function: Expr, x: Expr, low: Expr, high: Expr, new: Expr, formula: Expr, facts: Facts) -> Expr:
    """The integral after the monotone substitution new = formula(x)."""
    inverse = roots(formula - new, x)
    jacobian = neat(sp.diff(inverse[0], new)) if inverse else sp.nan
    direction = facts._sign(jacobian) if inverse else None
    if not direction:
        raise Stuck
    ends = [_value_at(formula, x, end, side, direction) for end, side in ((low, "+"), (high, "-"))][::direction]
    integrand = _normal(function.subs(x, inverse[0]), new) * jacobian * direction
    constant, rest = sp.expand_power_base(integrand, deep=False).as_independent(new, as_Add=False)
    factors = sp.sift(sp.Mul.make_args(rest), lambda factor: isinstance(factor, sp.exp))
    rest = sp.powsimp(sp.Mul(*factors[False]), combine="exp") * sp.Mul(*factors[True])
    rest = rest.replace(lambda node: node.is_Pow and node.base == new, lambda node: new ** factored(node.exp))
    return neat(constant) * sp.Integral(rest, (new, *ends))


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
    if not expression.has(x) or expression.is_Atom:
        return expression
    parts = [_normal(argument, x) for argument in expression.args]
    if expression.is_Pow:
        return sp.expand_power_base(sp.Pow(*parts), deep=False)
    if isinstance(expression, sp.Function):
        parts = [straightened(part, x) for part in parts]
        if isinstance(expression, sp.log):
            return sp.expand_log(sp.log(*parts))
        if isinstance(expression, sp.exp):
            logs = [term for term in sp.Add.make_args(parts[0]) if isinstance(term.as_independent(x)[1], sp.log)]
            powers = (term.as_independent(x) for term in logs)
            return sp.exp(parts[0] - sp.Add(*logs)) * sp.Mul(*(log.args[0] ** power for power, log in powers))
    rebuilt = expression.func(*parts)
    return straightened(rebuilt, x) if rebuilt.is_Add else rebuilt
