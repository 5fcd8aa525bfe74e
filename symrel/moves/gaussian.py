"""Rules for integrands that hold the normal density."""

from functools import cache, partial

import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import Phi, phi
from symrel.functions.trees import bound, expr, operands
from symrel.moves.algebra import factored, neat, straightened
from symrel.moves.draft import Draft, Line
from symrel.moves.landmarks import linear
from symrel.moves.task import ANYWHERE, Stuck, Task
from symrel.record.binding import bind, body, depth, integral, replaced
from symrel.record.steps import Chain, Earlier, Instance, Primitive, Rewrite, Step, Substitution, Swap

_A, _B = sp.symbols("_a _b", real=True)


def gaussian(task: Task) -> Rewrite:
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
    parts = sp.factor_list(sp.numer(factored(-2 * exponent)))[1] if exponent.is_rational_function() else []
    if parts and not any(power % 2 for _, power in parts):
        top = sp.Mul(*(part ** (power // 2) for part, power in parts))
        if facts.sign(variance := factored(top**2 / (-2 * exponent))) == 1:
            return expr(sp.sqrt(2 * sp.pi) * phi(top / sp.sqrt(variance)))
    return expr(sp.exp(factored(exponent)))


def complete_square(task: Task) -> Rewrite:
    if not task.is_gaussian or task.is_standard_gaussian or task.low == ANYWHERE:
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


def _line_in_phi(task: Task) -> tuple[Expr, Expr]:
    """(a, b) of an integrand phi(x) Phi(a + b x)."""
    if not task.is_standard_gaussian or task.power != 0 or not task.others or task.low == ANYWHERE:
        raise Stuck
    if not (line := linear(operands(task.others[0])[0], task.x)):
        raise Stuck
    return factored(-line[0] * line[1]), line[0]


def normal_difference(task: Task) -> Rewrite:
    a, b = _line_in_phi(task)
    if not task.spans(-sp.oo, sp.oo):
        raise Stuck
    lemma, values = _normal_below_normal(), {_A: a, _B: b}
    if (weight := task.weight * task.gaussian_scale) != 1:  # the lemma is about the bare integral
        return Rewrite(task.old, weight * task.integral(phi(task.x) * task.others[0]))
    return Earlier(task.old, task.plain(lemma.result.xreplace(values)), lemma, tuple(values.items()))


@cache
def _normal_below_normal() -> Chain:
    """The integral of phi(z) Phi(a + b z), derived once for all a and b."""
    z, y, v, w = sp.symbols("_z _y _v _w", real=True)
    whole, below = (z, -sp.oo, sp.oo), (y, -sp.oo, _A)
    why = "It is the chance that one normal variable lies below another."
    line = Line(Draft("lemma"), Chain(sp.Symbol("_L"), sp.Integral(phi(z) * Phi(_A + _B * z), whole), why))

    def inner() -> Task:
        old = line.result
        while depth(old) > 1 or not isinstance(old, sp.Integral):
            (old,) = (body(old) if isinstance(old, sp.Integral) else old).atoms(sp.Integral)
        return Task.of(*bound(old), line.draft, False, lambda expression, upper: expression)

    def squared(new: Expr) -> Substitution:
        found = complete_square(inner())
        assert isinstance(found, Substitution)
        return found.mapped(partial(replaced, changes={found.variable: new}))

    with line.as_one_step("Write Φ as an integral of its density."):
        # A certificate closes an integral and opens none, so one is added, and its twin subtracted and closed.
        area, twin = (sp.Integral(phi(own + _B * z), (own, -sp.oo, _A)) for own in (y, w))
        line.append(Step(integral(phi(z) * (Phi(_A + _B * z) + area - twin), *whole), ""))
        line.rewrite("", Primitive(twin, Phi(_A + _B * z), Phi(w + _B * z)))
        line.append(Step(bind(sp.Integral, phi(z) * area.function, below, whole), ""))
    swapped = bind(sp.Integral, phi(z) * area.function, whole, below)
    line.rewrite("The integrand is positive, so the two integrals may change places.", Swap(line.result, swapped))
    change, squares = squared(v), z**2 + (y + _B * z) ** 2
    square = sp.collect(sp.expand(sp.factor(squares.subs(z, change.formula))), v, sp.factor)
    substitution = sp.Eq(z, change.formula, evaluate=False)
    line.rewrite(
        ("Complete the square in the exponent: ", substitution, " turns ", squares, " into ", square, "."), change
    )
    line.rewrite("The inner integral is the whole area under a density.", inner().by_primitive(Phi(v)))
    change = squared(w)
    line.rewrite(("What is left is a normal density. Put ", sp.Eq(y, change.formula, evaluate=False), "."), change)
    line.rewrite("A primitive of φ is Φ.", inner().by_primitive(Phi(w)))
    return line.record


def owen(task: Task) -> Rewrite:
    a, b = _line_in_phi(task)
    side = -1 if task.prefers_upper else 1  # an upper tail is the lower one of the mirror image
    signed = (sp.S.One, task.high), (-sp.S.One, task.low)
    ends = [(sign * side, end * side) for sign, end in signed if end * side != -sp.oo]
    instances = [
        Instance("owen", (h, ratio, side * b), sign, side < 0)
        if h != 0 and (ratio := neat(a / h)).is_nonzero
        else Instance("owen_any_line", (h, a, side * b), sign, side < 0)
        for sign, h in ends
    ]
    return task.by_lemmas(task.gaussian_scale, *instances)
