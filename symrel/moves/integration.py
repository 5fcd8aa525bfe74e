"""The rules of integration. Each is general, knows no distribution, and gives up unless it is sure of its signs.

SymPy's own `integrate` is not used: it is slow on these integrands, and at times wrong where a sign is open.
A rule gives its result as a rewrite, which holds what the kernel needs to prove it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import BetaDensity, BetaOdds, Ein, GammaDensity, GammaP, GammaQ, Phi, Special, phi
from symrel.moves.algebra import factored, neat, summands
from symrel.moves.draft import Draft
from symrel.moves.landmarks import linear, roots
from symrel.proof import lemmas
from symrel.record.binding import bind, replaced
from symrel.record.steps import ByLemmas, ByParts, Instance, Primitive, Rewrite, Step, Substitution

_ANYWHERE = sp.Symbol("_anywhere")  # the lower limit of an indefinite integral
_MOST_STEPS = 24
_HIGHEST_POWER = 8


class Stuck(Exception):
    """A rule does not apply after all."""


@dataclass
class Task:
    """The integral of weight * function. The function is scale * x^power * exp(exponent) * the others."""

    function: Expr
    x: Expr
    low: Expr
    high: Expr
    facts: Draft
    upper: bool  # whether upper tails make the better difference
    weight: Expr = sp.S.One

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
        if (sign := self.facts.sign(expression)) is None:
            raise Stuck
        return sign

    def integral(self, function: Expr) -> Expr:
        constant, rest = function.as_independent(self.x, as_Add=False)
        return constant * sp.Integral(rest, (self.x, self.low, self.high)) if function != 0 else function

    def like(self, function: Expr) -> "Task":
        return Task(function, self.x, self.low, self.high, self.facts, self.upper)

    @property
    def old(self) -> Expr:
        return sp.Integral(self.weight * self.function, (self.x, self.low, self.high))

    def by_primitive(self, primitive: Expr, value: Expr | None = None) -> Rewrite:
        value = self.between(primitive) if value is None else value
        return Primitive(self.old, self.weight * value, self.weight * primitive)

    def by_lemmas(self, scale: Expr, *instances: Instance) -> Rewrite:
        values = (own.weight * self.plain(lemmas.stated(own).value) for own in instances)
        weighted = tuple(replace(own, weight=self.weight * scale * own.weight) for own in instances)
        return ByLemmas(self.old, self.weight * scale * sp.Add(*values), weighted)

    def plain(self, value: Expr) -> Expr:
        """With neat arguments, and with those cases taken that the assumptions decide."""
        signs = {test: self.facts.sign(test.lhs - test.rhs) for test in value.atoms(sp.core.relational.Relational)}
        value = value.xreplace({test: test.func(sign, 0) for test, sign in signs.items() if sign is not None})
        return value.replace(lambda node: isinstance(node, Special), lambda call: call.func(*map(neat, call.args)))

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
        return bool(shaped and plain and self.has_whole_power and self.facts.sign(self.rates[self.x**2]) == -1)

    @property
    def is_standard_gaussian(self) -> bool:
        return self.is_gaussian and self.rates == {self.x**2: -sp.S.Half}

    @property
    def gaussian_scale(self) -> Expr:
        return self.scale * sp.exp(self.constant) * sp.sqrt(2 * sp.pi)


def _power_rule(task: Task) -> Rewrite:
    x, (base, power) = task.x, task.function.as_base_exp()
    if task.function.is_polynomial(x):
        if not all(limit.is_finite for limit in (task.low, task.high) if limit != _ANYWHERE):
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


def _exponential_integral(task: Task) -> Rewrite:
    terms = [task.like(term) for term in summands(task.function * task.x, task.x)]
    if any(term.others or term.power != 0 or set(term.rates) - {task.x} for term in terms) or len(terms) < 2:
        raise Stuck
    weights = [term.scale * sp.exp(term.constant) for term in terms]
    if neat(sp.Add(*weights)) != 0 or not (task.low.is_finite and task.high.is_finite):
        raise Stuck
    pairs = zip(weights, terms, strict=True)
    return task.by_primitive(-sp.Add(*(weight * Ein(-term.rates.get(task.x, 0) * task.x) for weight, term in pairs)))


def _linearity(task: Task) -> Rewrite:
    function = task.function.replace(lambda e: isinstance(e, GammaDensity | BetaDensity), lambda e: e.written_out())
    parts: dict[Expr, Expr] = {}
    for term in summands(function, task.x):
        constant, rest = sp.expand_power_base(term, deep=False).as_independent(task.x, as_Add=False)
        rest = sp.powsimp(rest, combine="exp")
        parts[rest] = parts.get(rest, 0) + constant
    if list(parts) == [task.function]:
        raise Stuck
    integrals = (neat(constant) * task.integral(rest) for rest, constant in parts.items())
    return Rewrite(task.old, task.weight * sp.Add(*integrals))


def _exponential(task: Task) -> Rewrite:
    if task.others or list(task.rates) != [task.x] or not task.has_whole_power:
        raise Stuck
    x, rate, power = task.x, task.rates[task.x], int(task.power)
    series = sum((-1) ** k * sp.ff(power, k) * x ** (power - k) / rate ** (k + 1) for k in range(power + 1))
    return task.by_primitive(task.scale * series * sp.exp(task.exponent))


def _gaussian(task: Task) -> Rewrite:
    if not task.is_standard_gaussian or task.others:
        raise Stuck
    x = task.x
    moments = [-Phi(-x) if task.prefers_upper else Phi(x), -phi(x)]
    for n in range(2, int(task.power) + 1):
        moments.append((n - 1) * moments[n - 2] - x ** (n - 1) * phi(x))
    moment = moments[int(task.power)]
    return task.by_primitive(task.gaussian_scale * moment, task.gaussian_scale * task.between(moment))


def bell(exponent: Expr, facts: Draft) -> Expr:
    """exp(exponent), as a normal density where the exponent is minus half a square."""
    coefficient, parts = (
        sp.factor_list(sp.numer(factored(-2 * exponent))) if exponent.is_rational_function() else (0, [])
    )
    if not parts or any(power % 2 for _, power in parts):
        return sp.exp(factored(exponent))
    top = sp.Mul(*(part ** (power // 2) for part, power in parts))
    variance = factored(top**2 / (-2 * exponent))
    return (
        sp.sqrt(2 * sp.pi) * phi(top / sp.sqrt(variance)) if facts.sign(variance) == 1 else sp.exp(factored(exponent))
    )


def _complete_square(task: Task) -> Rewrite:
    if not task.is_gaussian or task.is_standard_gaussian or task.low == _ANYWHERE:
        raise Stuck
    x, v = task.x, task.facts.fresh("v", "w", "y", real=True)
    curvature, slope = -2 * task.rates[x**2], task.rates.get(x, sp.S.Zero)
    centre, steepness = factored(slope / curvature), sp.sqrt(factored(curvature))
    rest = sp.Mul(x**task.power, *task.others).subs(x, centre + v / steepness)
    rest = rest.replace(Phi, lambda z: Phi(straightened(z, v)))
    start, stop = (end if end.is_infinite else factored((end - centre) * steepness) for end in (task.low, task.high))
    height = bell(task.constant + slope * centre / 2, task.facts)
    value = task.scale * sp.sqrt(2 * sp.pi) * height / steepness * sp.Integral(rest * phi(v), (v, start, stop))
    return Substitution(task.old, task.weight * value, v, centre + v / steepness, start, stop)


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


def _normal_difference(task: Task) -> Rewrite:
    a, b = _line_in_phi(task)
    if (task.low, task.high) != (-sp.oo, sp.oo):
        raise Stuck
    return task.by_lemmas(task.gaussian_scale, Instance("normal_difference", (a, b)))


def _owen(task: Task) -> Rewrite:
    a, b = _line_in_phi(task)
    side = -1 if task.prefers_upper else 1  # an upper tail is the lower one of the mirror image
    ends = [(sign * side, end * side) for sign, end in ((1, task.high), (-1, task.low)) if end * side != -sp.oo]
    instances = [
        Instance("owen_centred", (h, side * b), sign, side < 0)
        if a == 0
        else Instance("owen_half_line", (a, side * b), sign, side < 0)
        if h == 0
        else Instance("owen", (h, neat(a / h), side * b), sign, side < 0)
        for sign, h in ends
    ]
    return task.by_lemmas(task.gaussian_scale, *instances)


def _gamma(task: Task) -> Rewrite:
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
    whole = task.scale * sp.exp(task.constant) * sp.gamma(shape) / (abs(degree) * (-rate) ** shape)
    return task.by_primitive(whole * GammaP(shape, -rate * part) * (1 if rising else -1), whole * share)


def _is_nonnegative(value: Expr, task: Task) -> bool:
    return bool(value.is_nonnegative or task.facts.sign(value) == 1)


def _beta(task: Task) -> Rewrite:
    x, shape = task.x, task.power + 1
    if len(task.others) != 1:
        raise Stuck
    (other,) = task.others
    if isinstance(other, GammaP | GammaQ) and list(task.rates) == [x] and (task.low, task.high) == (0, sp.oo):
        rate, (order, argument) = -task.rates[x], other.args
        odds = factored(argument / (x * rate))
        if odds.has(x) or min(task.sign(rate), task.sign(odds), task.sign(shape)) <= 0:
            raise Stuck
        lemma = "gamma_below" if isinstance(other, GammaP) else "gamma_above"
        return task.by_lemmas(task.scale * sp.exp(task.constant), Instance(lemma, (shape, rate, order, odds)))
    base, power = other.as_base_exp()
    if task.rates or base != 1 - x or min(task.sign(shape), task.sign(power + 1)) <= 0 or task.low == _ANYWHERE:
        raise Stuck
    share, first, last = (BetaOdds(shape, power + 1, end / (1 - end)) for end in (x, task.low, task.high))
    whole = task.scale * sp.gamma(shape) * sp.gamma(power + 1) / sp.gamma(shape + power + 1)
    return task.by_primitive(whole * share, whole * (last - first))


def _by_parts(task: Task) -> Rewrite:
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
    indefinite = sp.Integral(task.function / shrinking, (x, _ANYWHERE, t))
    primitive = closed(indefinite, task.facts, task.high == sp.oo).subs(t, x)
    if primitive.has(sp.Integral):
        raise Stuck
    if isinstance(special[-1], sp.log) or task.function == shrinking:  # a primitive that is 0 with the argument
        primitive -= primitive.subs(x, line[1])
    value = task.between(primitive * shrinking) - task.integral(primitive * sp.diff(shrinking, x))
    return ByParts(task.old, task.weight * value, task.weight * shrinking, primitive)


RULES: list[tuple[Callable[[Task], Rewrite], str]] = [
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


def innermost(expression: Expr) -> list[Expr]:
    """The integrals that hold no other."""
    found = (node for node in sp.preorder_traversal(expression) if isinstance(node, sp.Integral))
    inner = (node if len(node.limits) == 1 else bind(sp.Integral, node.function, node.limits[0]) for node in found)
    return [node for node in dict.fromkeys(inner) if not node.function.has(sp.Integral)]


def rewrites(expression: Expr, change: Callable[[Expr, Expr, Expr, Expr], Rewrite | None]) -> tuple[Rewrite, ...]:
    """What change(function, x, low, high) makes of each innermost integral."""
    found = ((integral, change(integral.function, *integral.limits[0])) for integral in innermost(expression))
    return tuple(replace(rewrite, old=old) for old, rewrite in found if rewrite and rewrite.new != old)


def each_integral(expression: Expr, change: Callable[[Expr, Expr, Expr, Expr], Expr]) -> Expr:
    """Replace every innermost integral by change(function, x, low, high)."""
    return replaced(expression, {own: change(own.function, *own.limits[0]) for own in innermost(expression)})


def steps(expression: Expr, facts: Draft, upper: bool) -> Iterator[Step]:
    """Apply the first rule that fits, again and again, until no integral is left or none fits."""
    for _ in range(_MOST_STEPS):
        for rule, reason in RULES:
            if certificate := rewrites(expression, partial(_applied, rule, facts, upper)):
                expression = replaced(expression, {rewrite.old: rewrite.new for rewrite in certificate})
                yield Step(expression, reason, certificate)
                break
        else:
            return


def _applied(
    rule: Callable[[Task], Rewrite], facts: Draft, upper: bool, function: Expr, x: Expr, low: Expr, high: Expr
) -> Rewrite | None:
    weight, rest = function.as_independent(x, as_Add=False)
    try:
        return rule(Task(rest, x, low, high, facts, upper, weight))
    except Stuck:
        return None


def closed(expression: Expr, facts: Draft, upper: bool = False) -> Expr:
    """The expression after all the rules that fit."""
    return [expression, *(step.expression for step in steps(expression, facts, upper))][-1]


def changed_variable(function: Expr, x: Expr, low: Expr, high: Expr, new: Expr, formula: Expr, facts: Draft) -> Rewrite:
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
    rest = sp.powsimp(sp.Mul(*factors[False]), combine="exp") * sp.Mul(*factors[True])
    rest = rest.replace(lambda node: node.is_Pow and node.base == new, lambda node: new ** factored(node.exp))
    value = neat(constant) * sp.Integral(rest, (new, *ends[::direction]))
    return Substitution(sp.Integral(function, (x, low, high)), value, new, inverse[0], *ends)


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
