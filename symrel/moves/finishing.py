"""The last step: a result as an author would print it, in the model's own symbols and with its cases apart."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

import sympy as sp
from sympy import Expr
from sympy.logic.boolalg import Boolean

from symrel.functions.symbolic import phi
from symrel.functions.trees import expr, operands
from symrel.moves.algebra import factored, one_sided, shortest, tidy
from symrel.moves.chain import ChainBuilder
from symrel.moves.draft import Draft
from symrel.proof.kernel import Kernel
from symrel.record.assumptions import Order
from symrel.record.steps import Step

_SHORT, _LONG = 14, 150  # operations
_MOST_CASES, _MOST_ENDS = 6, 4  # four ends have six orders


def write_out(chain: ChainBuilder, always: bool) -> None:
    """Unless `always`, only a short result without cases loses its abbreviations. Generated code keeps them."""
    d, compact = chain.draft, chain.record.working
    whole = d.unfolded(chain.result, keep_given=True)
    if not always:
        if sp.count_ops(written := tidy(whole)) <= _SHORT and not written.has(sp.Max, sp.Min):
            chain.written_out()
        return
    ends = [p for p in d.parameters if p.kind == "location" and sp.Tuple(*whole.atoms(sp.Max, sp.Min)).has(p.symbol)]
    if sp.count_ops(whole) > 4 * _LONG or len(ends) > _MOST_ENDS:
        return
    if len(cases := list(islice(_cases(whole, d, sp.true), _MOST_CASES + 1))) > _MOST_CASES:
        return
    pairs = [(simplest(value), condition) for value, condition in cases]
    written = sp.Piecewise(*pairs[:-1], (pairs[-1][0], True))
    if max(sp.count_ops(value) for value, _ in pairs) <= _LONG and not written.has(sp.nan, sp.zoo):
        chain.append(Step(written, "Write it in the original parameters" + ", case by case" * (len(pairs) > 1) + "."))
        chain.record = replace(chain.record, compact=compact)


def _cases(expression: Expr, d: Draft, condition: Boolean) -> Iterator[tuple[Expr, Boolean]]:
    """The expression without max, min and abs, under each order of their arguments that the assumptions allow."""
    kinks = [own for own in sp.postorder_traversal(expression) if isinstance(own, sp.Max | sp.Min | sp.Abs)]
    if not kinks:
        yield expression, condition
        return
    kink = kinks[0]
    first, second, *others = (*kink.args, -kink.args[0]) if isinstance(kink, sp.Abs) else operands(kink)
    signs = Kernel(d).signs(first - second) - {0}
    sign = None if len(signs) > 1 else sum(signs)
    rising, falling = (first, second), (second, first)
    for low, high in [rising, falling] if sign is None else [falling if sign == 1 else rising]:
        case, taken = d.fork(), low if isinstance(kink, sp.Min) else high
        case.orders += [Order(low, high, strict=False)] * (sign is None)
        value = kink.func(taken, *others) if others else taken
        infinite = {sp.log(kink): -sp.oo, 1 / kink: sp.oo} if value == 0 else {}
        resolved = expression.xreplace(infinite).xreplace({kink: value})
        yield from _cases(resolved, case, condition & sp.Le(low, high) if sign is None else condition)


def simplest(expression: Expr) -> Expr:
    """The shortest of a few ways to write it, also as 1 minus something."""
    plain, rest = one_sided(tidy(expression)), one_sided(tidy(1 - expression))
    return shortest(*_spellings(plain), *(1 - own for own in _spellings(rest)))


def _spellings(expression: Expr) -> Iterator[Expr]:
    yield expression
    if sp.count_ops(expression) < _LONG:
        apart = sp.expand_power_base(expression.replace(phi, lambda z: phi(z).written_out()))
        yield (expression := shortest(expression, tidy(apart), tidy(sp.powsimp(apart))))
        yield (product := factored(expression))
        for symbol in sorted(product.free_symbols, key=str):
            factors = sp.Mul.make_args(product)
            yield sp.Mul(*(sp.collect(own, symbol, factored) if own.is_Add else own for own in factors))


def with_beta(expression: Expr) -> Expr:
    """Each Gamma(x) Gamma(y)/Gamma(x + y) as SymPy's beta function, above or below the line."""

    def gathered(product: Expr) -> Expr:
        powers = product.as_powers_dict()
        for first, second in combinations(sorted((own for own in powers if isinstance(own, sp.gamma)), key=str), 2):
            whole = sp.gamma(first.args[0] + second.args[0])
            if abs(side := powers[first]) == 1 and powers[second] == side and powers.get(whole) == -side:
                return gathered(product * (sp.beta(*first.args, *second.args) * whole / (first * second)) ** side)
        return product

    return shortest(expression, expr(expression.replace(lambda node: node.is_Mul and node.has(sp.gamma), gathered)))
