"""An integrand as a logarithm and a sign, in a form that neither underflows nor loses digits near an end."""

from functools import partial, reduce
from itertools import combinations

import sympy as sp
from sympy import Basic, Expr
from sympy.core.relational import Relational

from symrel.functions.special import Special, helper
from symrel.functions.symbolic import Phi, phi
from symrel.functions.trees import Tree, cases, expr, operands
from symrel.moves.algebra import factored
from symrel.moves.landmarks import as_gap, linear
from symrel.record.assumptions import Assumptions


class Gap(sp.Function):
    """x + shift, where x is anchor + offset: computed as (anchor + shift) + offset."""

    is_extended_real = is_commutative = True
    is_number = False


def with_gaps(expression: Expr, x: Expr) -> Expr:
    if isinstance(expression, sp.Integral) or not (expression.has(x) or expression.has(sp.log)):
        return expression
    if isinstance(expression, sp.log) and not expression.has(x):
        ratio = expression.args[0]
        is_of_widths = ratio.is_Mul and ratio.has(sp.Add) and ratio.is_rational_function()
        return _log_near_one(ratio, factored(ratio - 1)) if is_of_widths else expression
    if isinstance(expression, sp.log) and (line := linear(expression.args[0], x)) and line[0].free_symbols:
        return _log_near_one(with_gaps(expression.args[0], x), with_gaps(expression.args[0] - 1, x))
    if line := as_gap(expression, x):
        return expr(line[0] * Gap(-line[1]))
    return expr(expression.func(*(_part_with_gaps(argument, x) for argument in expression.args)))


def _log_near_one(whole: Expr, less_one: Expr) -> Expr:
    is_near = sp.Abs(less_one, evaluate=False) < sp.S.Half
    return expr(sp.Piecewise((helper("log1p", less_one), is_near), (sp.log(whole), True)))


def by_widths(tree: Tree, d: Assumptions) -> Tree:
    """Each a - b + c - d of ordered places as two widths, which stay exact however far they lie from 0."""
    orders = (order for order in d.orders if order.low.is_Symbol and order.high.is_Symbol)
    changes: dict[Expr, Expr] = {}
    for first, second in combinations(orders, 2):
        if len({first.low, first.high, second.low, second.high}) == 4:
            one, other = first.high - first.low, second.high - second.low
            left, right, span = (sp.Abs(own, evaluate=False) for own in (one, other, second.high - first.low))
            # If both are 0, as for a trapezoid with upright flanks, a formula holds as a limit.
            both = left + right if first.strict or second.strict else left + right + span / 10**40
            changes = {one - other: left - right, other - one: right - left} | changes
            changes |= {one + other: both, -one - other: -both}
    return tree.xreplace(changes) if changes else tree


def _part_with_gaps(node: Basic, x: Expr) -> Basic:
    """The same for a condition, or any other part of an expression."""
    if isinstance(node, Expr) or not node.has(x):
        return with_gaps(node, x) if isinstance(node, Expr) else node
    if isinstance(node, Relational):
        return type(node)(with_gaps(node.lhs - node.rhs, x), 0, evaluate=False)
    return type(node)(*(_part_with_gaps(part, x) for part in node.args))


def logarithm(expression: Expr) -> tuple[Expr, Expr]:
    """(log |expression|, its sign)."""
    total, sign = sp.S.Zero, sp.S.One
    plain: dict[Expr, tuple[list[Expr], list[Expr]]] = {}
    for factor in sp.Mul.make_args(expression):
        base, power = (factor, sp.S.One) if isinstance(factor, sp.exp) else factor.as_base_exp()
        if (known := _known(base)) is None:
            known = sp.S.Zero, sp.S.One if base.is_nonnegative else sp.sign(base, evaluate=False)
            falls = power.could_extract_minus_sign()
            plain.setdefault(-power if falls else power, ([], []))[falls].append(base)
        total += power * known[0]
        sign *= known[1] if power.is_odd else 1
    for power, (above, below) in plain.items():  # a quotient is free of the unit, and its logarithm small
        above.sort(key=lambda base: not base.has(Gap))
        total += power * sp.Add(*(helper("_log_ratio", *pair) for pair in zip(above, below, strict=False)))
        for side, bases in ((1, above[len(below) :]), (-1, below[len(above) :])):
            sizes = (base if base.is_nonnegative else sp.Abs(base, evaluate=False) for base in bases)
            total += side * power * sp.Add(*(sp.log(size, evaluate=False) for size in sizes))
    return total, sign


def is_product(expression: Expr, inputs: set[Expr]) -> bool:
    """Whether nothing in it cancels but inputs, so that its logarithm is accurate at any size."""
    if expression.is_Atom or expression.is_number or isinstance(expression, sp.exp | Phi | phi):
        return True
    if isinstance(expression, sp.Pow):
        return is_product(expression.base, inputs)
    if isinstance(expression, sp.log):
        return _is_monomial(expression.args[0])
    if expression.is_Mul or _is_positive_sum(expression):
        return all(is_product(part, inputs) for part in operands(expression))
    return bool(expression.is_Add and all({term, -term} & inputs for term in operands(expression)))


def _is_monomial(node: Expr) -> bool:
    return all(factor.as_base_exp()[0].is_Atom and factor.is_positive for factor in sp.Mul.make_args(node))


def _is_positive_sum(base: Expr) -> bool:
    return bool(base.is_Add) and all(term.is_nonnegative or _is_power_of_x(term) for term in operands(base))


def _is_power_of_x(term: Expr) -> bool:
    """A real power has a positive base, though SymPy cannot tell that of a Gap."""
    return isinstance(term, sp.Pow) and not term.exp.is_integer


def _log_of_term(term: Expr) -> Expr:
    """Beside 1, a rate times a scale has no unit, and so a logarithm far smaller than either of theirs."""
    if term.is_Mul and len(term.args) == 2 and all(factor.is_Symbol for factor in term.args):
        return helper("_log_ratio", term.args[0], 1 / operands(term)[1])
    return logarithm(term)[0]


def _may_overflow(term: Expr) -> bool:
    return any(not power.is_number for power in term.atoms(sp.Pow)) or len(term.free_symbols) > 1


def _known(base: Expr) -> tuple[Expr, Expr] | None:
    """The logarithm and the sign of what has a better logarithm than the plain one."""
    if base.is_number:
        return (sp.log(abs(base)), sp.sign(base)) if base != 0 else (-sp.oo, sp.S.One)
    if base.is_Mul or isinstance(base, sp.Pow):
        return logarithm(base)
    if isinstance(base, sp.Piecewise):
        pairs = [(logarithm(value), condition) for value, condition in cases(base)]
        levels, signs = (sp.Piecewise(*((pair[k], condition) for pair, condition in pairs)) for k in (0, 1))
        return levels, signs
    for side in (1, -1):
        if base.is_Add and isinstance(decay := 1 - side * base, sp.exp):
            level, sign = logarithm(-decay.args[0])
            return helper("_log_rise", -decay.args[0], level), side * sign
    if _is_positive_sum(base) and (base.has(sp.exp) or any(map(_may_overflow, operands(base)))):
        return reduce(partial(helper, "_log_add"), map(_log_of_term, operands(base))), sp.S.One
    if isinstance(base, sp.log) and base.args[0].is_Mul and _is_monomial(base.args[0]):
        return logarithm(logarithm(base.args[0])[0])
    if isinstance(base, Special):
        return None if (own := base.log_in_code()) is None else (own, sp.S.One)
    if isinstance(base, sp.gamma):
        return helper("gammaln", *base.args), sp.S.One
    return (base.args[0], sp.S.One) if isinstance(base, sp.exp) else None
