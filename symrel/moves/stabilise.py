"""Rewrites a result, without changing its value, into a form that doubles can evaluate."""

import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import GeometricSum, Mills, Phi, Special, hypot, phi
from symrel.functions.trees import expr, operands
from symrel.moves.algebra import collected, factored, neat, shortest, split_term, summands
from symrel.moves.series import next_ratio
from symrel.record.binding import bind, replaced
from symrel.record.steps import INDEX


def reflected(expression: Expr) -> Expr:
    """z Phi(z) = max(z, 0) - |z| phi(z) M(|z|), with what multiplies each phi(z) gathered."""
    above, below = sp.together(expression).as_numer_denom()
    steps, bells = sp.S.Zero, dict[Expr, Expr]()
    for part, coefficient in collected(above).items():
        z = operands(part)[0] if isinstance(part, Phi | phi) else sp.nan
        if isinstance(part, Phi) and (weight := factored(coefficient / z)).is_number:
            steps += weight * sp.Max(z, 0)
            bells[phi(z)] = bells.get(phi(z), 0) - weight * abs(z) * Mills(abs(z))
        elif isinstance(part, phi):
            bells[part] = bells.get(part, 0) + coefficient
        else:
            steps += coefficient * part
    return expr((steps + sp.Add(*(bell * weight for bell, weight in bells.items()))) / below)


def with_hypot(expression: Expr) -> Expr:
    """Square roots of two squares, which would overflow, as hypot."""

    def sides(node: Expr) -> list[Expr]:
        if not (isinstance(node, sp.Pow) and node.base.is_Add and len(node.base.args) == 2 and (2 * node.exp).is_odd):
            return []
        roots = [sp.sqrt(term) for term in node.base.args if term.is_nonnegative]
        halves = any(
            power.exp.q == 2 and not power.is_number
            for root in roots
            for power in root.atoms(sp.Pow)
            if power.exp.is_Rational
        )
        return roots if len(roots) == 2 and not halves else []

    return expr(expression.replace(sides, lambda node: hypot(*sides(node)) ** (2 * node.exp)))


def _tilted(part: Expr) -> Expr:
    """exp(a) Phi(z), whose factors leave the range of doubles in opposite directions where z is far below 0."""
    factors = sp.Mul.make_args(part)
    growths, tails = ([factor for factor in factors if isinstance(factor, kind)] for kind in (sp.exp, Phi))
    if len(growths) != 1 or len(tails) != 1:
        return part
    exponent, z = growths[0].args[0], tails[0].args[0]
    merged = sp.expand(exponent - z**2 / 2)
    if sp.count_ops(merged) >= sp.count_ops(sp.expand(exponent)):
        return part
    far = sp.exp(shortest(factored(merged), merged)) * Mills(-z) / sp.sqrt(2 * sp.pi)
    return expr(part / growths[0] / tails[0] * sp.Piecewise((far, z < 0), (growths[0] * tails[0], True)))


def terms(expression: Expr, inputs: set[Expr]) -> list[Expr]:
    """The expression as a list of products, so that generated code can see how much their sum cancels.

    A sum of inputs stays whole inside its product: rounding it is no worse than rounding the inputs.
    """
    parts = collected(expression)
    if len(parts) == 2 and parts.get(sp.S.One) == 1 and -1 in parts.values():
        (part,) = set(parts) - {sp.S.One}
        if all(isinstance(factor, sp.exp | sp.Pow) for factor in sp.Mul.make_args(part)):
            return [1 - part]  # printed through expm1
    found = []
    for part, total in parts.items():
        for coefficient in sp.Add.make_args(total):
            factors = sp.sift(sp.Mul.make_args(coefficient), lambda factor: _may_cancel(factor, inputs))
            opened = sp.Add.make_args(sp.Add(*summands(sp.Mul(*factors[True]))))
            found += [with_hypot(sp.Mul(piece, *factors[False], _tilted(part))) for piece in opened]
    return found or [sp.S.Zero]


def _may_cancel(factor: Expr, inputs: set[Expr]) -> bool:
    base, power = factor.as_base_exp()
    if not (base.is_Add and power.is_Integer and power > 0) or base.is_nonnegative or base.is_nonpositive:
        return False
    return not (base.free_symbols <= inputs and all(term.as_coeff_Mul()[1].is_Atom for term in operands(base)))


def recurrent(term: Expr) -> tuple[Expr, Expr, Expr]:
    """A series' term as (first, ratio, rest): rest(i) times a sequence with that start and ratio(i) = next/this.

    A difference of like powers, which cancels as they meet, becomes a geometric sum in `rest`.
    """
    for factor in sp.Mul.make_args(term):
        pair = [neat(part).as_coeff_Mul() for part in factor.args] if factor.is_Add else []
        if len(pair) != 2 or pair[0][0] != -pair[1][0] or not all(power.is_Pow for _, power in pair):
            continue
        weight, (first, power), (second, other) = pair[0][0], operands(pair[0][1]), operands(pair[1][1])
        count = sp.expand(power / 2)
        if sp.expand(power - other) != 0 or not count.is_integer:
            continue
        small, large = (pick(abs(first), abs(second)) for pick in (sp.Min, sp.Max))
        stand_in = sp.Symbol("_large", positive=True)
        front = neat(term / factor * weight * (first**2 - second**2)) * stand_in ** (2 * count - 2)
        start, ratio, _ = (part.xreplace({stand_in: large}) for part in recurrent(front))
        return start, ratio, GeometricSum(count, sp.Piecewise(((small / large) ** 2, large > 0), (1, True)))
    factors = sp.sift(sp.Mul.make_args(term), lambda factor: bool(next_ratio(factor).is_rational_function(INDEX)))
    ratio = factored(sp.Mul(*map(next_ratio, factors[True])))
    return sp.Mul(*factors[True]).subs(INDEX, 0), ratio, sp.Mul(*factors[False])


def fragile(expression: Expr, groups: set[Expr]) -> list[Expr]:
    """Positive pure numbers in it that can leave the range of doubles unseen, inside a function or a quotient."""
    inner = [call.args[-1] for call in expression.atoms(Special)]
    inner += [power.base for power in expression.atoms(sp.Pow) if power.base.is_Add]
    powers = {power for part in inner for power in part.atoms(sp.Pow) if not power.exp.is_number}
    named = groups & expression.free_symbols
    return sorted((part for part in powers | named if part.is_positive), key=sp.default_sort_key)


def cancelling(expression: Expr, inputs: set[Expr]) -> list[Expr]:
    """The arguments of its exponentials and special functions that are sums, and may lose their digits unseen."""
    arguments = {operands(call)[-1] for call in expression.atoms(sp.exp, Special)}
    return sorted((own for own in arguments if _may_cancel(own, inputs)), key=sp.default_sort_key)


def powers_of_sums(expression: Expr, inputs: set[Expr]) -> list[tuple[Expr, Expr]]:
    """The bases and exponents of those whose sum may lose its digits, and is not multiplied out."""
    powers = (own for own in expression.atoms(sp.Pow) if _may_cancel(own.base, inputs) and own.base.is_Add)
    return [(own.base, own.exp) for own in sorted(powers, key=sp.default_sort_key)]


def without_areas(node: Expr) -> tuple[Expr, Expr]:
    """A product as the constant integrals by which it divides, as a truncated law does, and the rest."""
    if isinstance(node, sp.Pow) and isinstance(node.base, sp.Integral) and node.exp == -1:
        return node, sp.S.One
    if isinstance(node, sp.Mul) and node.has(sp.Integral):
        found, rests = zip(*map(without_areas, operands(node)), strict=True)
        return (sp.Mul(*found), sp.Mul(*rests)) if sp.Mul(*found) != 1 else (sp.S.One, node)
    if isinstance(node, sp.Integral):
        areas, rest = without_areas(node.function)
        if areas != 1 and not areas.free_symbols & set(node.variables):
            return expr(areas), bind(sp.Integral, rest, *node.limits)
    return sp.S.One, node


def carried(expression: Expr, x: Expr, ramp: tuple[Expr, Expr] | None) -> tuple[Expr, dict[Expr, Expr]]:
    """If x only carries a ramp along: the expression in the ramp's new ends, and their values.

    Each end is then rounded once, so that a narrow ramp has the same width in an integrand as between its limits.
    """
    if ramp is None or x in ramp or not (ramp[0].is_Symbol or ramp[1].is_Symbol):
        return expression, {}
    low, high = ramp
    start, stop = sp.symbols("ramp_start ramp_stop", real=True, carried=True)
    width = {high: low + stop - start} if high.is_Symbol else {low: high - stop + start}
    for sign in (1, -1):
        moved = replaced(replaced(expression, {x: sign * (start - low)}), width)
        if not moved.has(*low.free_symbols, *high.free_symbols) and moved.has(stop):
            return moved, {start: low + sign * x, stop: high + sign * x}
    return expression, {}


def is_safe(term: Expr) -> bool:
    """Whether a lone product can lose nothing to underflow on the way: it has one kind of factor only."""
    coefficient, part = split_term(term)
    return bool(part == 1 or (coefficient.is_number and not part.is_Mul))
