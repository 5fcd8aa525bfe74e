"""Rearranging expressions: expanding, factoring and collecting."""

from collections import defaultdict
from functools import lru_cache
from itertools import combinations, product

import sympy as sp
from sympy import Basic, Expr

from symrel.functions import factoring
from symrel.functions.symbolic import Phi, Special, hypot
from symrel.functions.trees import expr, operands, rebuilt

_MOST_TERMS = 400


def summands(expression: Expr, x: Expr | None = None, powers: bool = True) -> list[Expr]:
    """Multiplies out the sums that hold x (or all of them), and leaves arguments and denominators alone."""
    if x is not None and not expression.has(x):
        return [expression]
    if isinstance(expression, sp.Add):
        return [term for part in expression.args for term in summands(part, x, powers)]
    factors = expression.args if isinstance(expression, sp.Mul) else ()
    if powers and isinstance(expression, sp.Pow) and expression.base.is_Add and expression.exp in range(2, 7):
        factors = (expression.base,) * int(expression.exp)
    parts = [summands(factor, x, powers) for factor in factors]
    if not parts or sp.prod(map(len, parts)) > _MOST_TERMS:
        return [expression]
    return [sp.Mul(*choice) for choice in product(*parts)]


@lru_cache(maxsize=4096)
def factored(expression: Expr) -> Expr:
    """`factor` for the rational skeleton alone: functions and powers that are not whole stay as they are."""
    opaque = [node for node in sp.preorder_traversal(expression) if _is_opaque(node)]
    names = {node: sp.Symbol(f"_{index}") for index, node in enumerate(dict.fromkeys(opaque))}
    return expr(factoring.factor(expression.xreplace(names)).xreplace({name: node for node, name in names.items()}))


def _is_opaque(node: Basic) -> bool:
    if isinstance(node, sp.Pow):
        return not node.exp.is_Integer and not node.is_number
    return isinstance(node, sp.Function | sp.Max | sp.Min | sp.Integral | sp.Sum)


def shortest(*candidates: Expr) -> Expr:
    return min(candidates, key=sp.count_ops)


@lru_cache(maxsize=4096)
def neat(expression: Expr) -> Expr:
    """A product with its powers gathered and its arguments factored."""
    if expression.is_Atom or isinstance(expression, sp.Integral | sp.Sum | sp.Piecewise):
        return expression
    if isinstance(expression, sp.Function):
        return rebuilt(expression, (shortest(neat(a), sp.Add(*map(neat, summands(a)))) for a in expression.args))
    if isinstance(expression, sp.Pow):
        return expr(sp.Pow(neat(expression.base), neat(expression.exp)))
    expression = factored(expression.func(*map(neat, expression.args)))
    if len(expression.atoms(sp.gamma)) > 1:
        expression = factored(sp.expand_func(expression))
    if not isinstance(expression, sp.Mul):
        return expression
    exponent, rest = sp.S.Zero, sp.S.One
    by_base: dict[Expr, Expr] = defaultdict(lambda: sp.S.Zero)
    by_exponent: dict[Expr, Expr] = defaultdict(lambda: sp.S.One)
    for factor in expression.args:
        if isinstance(factor, sp.exp):
            exponent += factor.args[0]
        elif factor.as_base_exp()[0].is_positive and not factor.is_number:
            by_base[factor.as_base_exp()[0]] += factor.as_base_exp()[1]
        else:
            rest *= factor
    for base, power in by_base.items():
        power = factored(power)
        sign = -1 if power.could_extract_minus_sign() else 1
        if power.is_number:
            rest *= base**power
        else:
            by_exponent[sign * power] *= base**sign
    return sp.Mul(rest, neat(sp.exp(exponent)), *(base**power for power, base in by_exponent.items()))


def split_term(term: Expr) -> tuple[Expr, Expr]:
    """A product as its algebraic coefficient and its transcendental part."""
    parts = sp.sift(sp.Mul.make_args(term), _is_transcendental)
    return sp.Mul(*parts[False]), sp.Mul(*parts[True])


def _is_transcendental(factor: Expr) -> bool:
    base, power = factor.as_base_exp()
    if factor.is_number or isinstance(base, sp.gamma | sp.factorial | sp.Abs | sp.sign | hypot):
        return False
    return not power.is_number or base.has(Special, sp.exp, sp.log, sp.atan, sp.Integral, sp.Sum)


def _spread(expression: Expr) -> list[Expr]:
    """Multiplies out only the sums that hold something transcendental."""
    if isinstance(expression, sp.Add):
        return [term for part in expression.args for term in _spread(part)]
    if not isinstance(expression, sp.Mul):
        return [expression]
    parts = [_spread(f) if _is_transcendental_sum(f) else [f] for f in expression.args]
    return [sp.Mul(*choice) for choice in product(*parts)]


def _is_transcendental_sum(factor: Expr) -> bool:
    return isinstance(factor, sp.Add) and any(split_term(term)[1] != 1 for term in factor.args)


def collected(expression: Expr) -> dict[Expr, Expr]:
    """Each transcendental part with its whole coefficient."""
    groups: dict[Expr, list[Expr]] = defaultdict(list)
    for term in _spread(expression):
        coefficient, part = split_term(neat(term))
        groups[part].append(coefficient)
    totals = {part: shortest(neat(sp.Add(*terms)), sp.Add(*terms)) for part, terms in groups.items()}
    return {part: total for part, total in totals.items() if total != 0}


def products(expression: Expr) -> list[Expr]:
    """Like terms collected for doubles: 1 - exp(u) and the arguments of functions stay, and no width is opened."""
    factors = sp.sift(sp.Mul.make_args(expression), lambda factor: factor.is_Add and isinstance(1 - factor, sp.exp))
    totals: dict[Expr, Expr] = defaultdict(lambda: sp.S.Zero)
    for coefficient, part in map(split_term, _spread(sp.Mul(*factors[False]))):
        totals[part * sp.Mul(*factors[True])] += coefficient
    kept = {part: total for part, total in totals.items() if factored(total) != 0}
    return [(total if _opens_a_width(total) else factored(total)) * part for part, total in kept.items()]


def _opens_a_width(total: Expr) -> bool:
    """Whether factoring multiplies out a difference of places, which then cancels far from 0."""
    bases = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(factored(total)))
    return any(len(term.free_symbols) > 1 for base in bases if len(base.args) > 3 for term in operands(base))


def tidy(expression: Expr) -> Expr:
    """Like terms collected, over one denominator where they all have the same."""
    if expression.has(sp.Sum):
        parts = sp.sift(sp.Add.make_args(expression), lambda term: term.has(sp.Sum))
        sums = sp.Add(*parts[True]).replace(sp.Sum, lambda f, span: sp.Sum(neat(f), span))
        return expr(tidy(sp.Add(*parts[False])) + sums)
    terms = collected(expression)
    below = {sp.denom(coefficient) for coefficient in terms.values()}
    below = below if len(below) == 1 else {denominator.as_coeff_Mul()[1] for denominator in below}
    if len(terms) > 1 and len(below) == 1 and (denominator := below.pop()).free_symbols:
        above = sp.Add(*(factored(coefficient * denominator) * part for part, coefficient in terms.items()))
        return expr(above / denominator)
    return sp.Add(*(coefficient * part for part, coefficient in terms.items()))


def _tail_terms(terms: dict[Expr, Expr]) -> list[tuple[Expr, Expr, Expr]]:
    """(coefficient, other factors, z) of each term with one factor Phi(z)."""
    tails = ((part, [f for f in sp.Mul.make_args(part) if isinstance(f, Phi)]) for part in terms)
    return [(terms[part], part / found[0], found[0].args[0]) for part, found in tails if len(found) == 1]


def one_sided(expression: Expr) -> Expr:
    """The expression with Phi(-z) = 1 - Phi(z) used where that leaves fewer terms."""
    terms, options = collected(expression), [expression]
    tails = _tail_terms(terms)
    choices = [[t for t in tails if t[1] == 1 and t[2].could_extract_minus_sign() == side] for side in (False, True)]
    for flips in filter(None, [*choices, [t for t in tails if terms.get(t[1]) == -t[0]]]):
        options.append(tidy(expression + sp.Add(*(c * rest * (1 - Phi(-z) - Phi(z)) for c, rest, z in flips))))
    return min(options, key=lambda option: len(collected(option)))


@lru_cache(maxsize=256)
def paired(expression: Expr) -> Expr:
    """A difference of two values of Phi, times an exponential, taken in whichever tail keeps its digits."""
    if len(expression.atoms(Phi)) < 2 or not expression.has(sp.exp) or expression.has(sp.Sum, sp.Piecewise):
        return expression
    terms, differences = collected(expression), []
    for (c, rest, a), (other, same, b) in combinations(_tail_terms(terms), 2):
        if rest == same and rest.has(sp.exp) and c == -other and {rest * Phi(a), rest * Phi(b)} <= terms.keys():
            differences.append(c * rest * sp.Piecewise((Phi(-b) - Phi(-a), a + b > 0), (Phi(a) - Phi(b), True)))
            del terms[rest * Phi(a)], terms[rest * Phi(b)]
    return sp.Add(*differences, *(c * part for part, c in terms.items())) if differences else expression


def straightened(expression: Expr, x: Expr) -> Expr:
    """A sum gathered by its parts in x, with neat coefficients."""
    parts: dict[Expr, Expr] = {}
    for term in summands(expression, x, powers=False):
        constant, rest = term.as_independent(x, as_Add=False)
        parts[sp.powsimp(rest)] = parts.get(sp.powsimp(rest), 0) + constant
    return sp.Add(*(neat(constant) * rest for rest, constant in parts.items()))
