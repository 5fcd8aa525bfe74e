"""The conditions that a generated function puts on its parameters, for its checks and its documentation."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from sympy import Basic, Expr

from symrel.functions.special import helper
from symrel.model.quantity import SIGNED_LIMIT
from symrel.model.symbolic import number
from symrel.moves.series import MOST_TERMS
from symrel.targets.plan import Output, Plan


@dataclass(frozen=True)
class Guard:
    broken: Basic  # false for NaN, which passes through
    message: str


def guards(plan: Plan, output: Output, show: Callable[[Expr], str]) -> list[Guard]:
    found = []
    for parameter in output.parameters:
        name, symbol = parameter.name, sp.Symbol(str(parameter.symbol), real=True)

        def guard(
            broken: Basic, rule: str, name: str = name, plain: Expr = symbol, own: Expr = parameter.symbol
        ) -> None:
            with sp.evaluate(False):
                found.append(Guard(broken.xreplace({plain: own}), f"{name} must be {rule}"))

        fraction = symbol - helper("floor", symbol)
        if parameter.kind == "count":
            guard(sp.Or(symbol < 1, symbol > MOST_TERMS, fraction > 0), f"a whole number from 1 to {MOST_TERMS}")
            continue
        if parameter.symbol.is_integer:
            guard(fraction > 0, "a whole number")
        if parameter.between:
            low, high = map(number, map(float, parameter.between))
            guard(sp.Or(symbol < low, symbol > high), f"between {float(low):g} and {float(high):g}")
        elif parameter.symbol.is_positive:
            tests = symbol <= 0, sp.Ge(symbol, sp.oo, evaluate=False)
            with sp.evaluate(False):
                guard(sp.Or(*tests), "positive and finite")
        elif parameter.symbol.is_nonnegative:
            guard(sp.Or(symbol < 0, symbol > number(SIGNED_LIMIT)), "finite and not negative")
        else:
            guard(abs(symbol) > number(SIGNED_LIMIT), "finite")
    for value in plan.expressions(output):
        found.append(Guard(sp.Gt(abs(value), number(SIGNED_LIMIT), evaluate=False), f"{show(value)} must be finite"))
    for order in plan.rules(output):
        low, high = (plan.derivation.unfolded(end) for end in (order.low, order.high))
        subject, other, words = (
            (low, high, ("at most", "below")) if high.is_number else (high, low, ("at least", "above"))
        )
        broken = (sp.Le if order.strict else sp.Lt)(high, low, evaluate=False)
        found.append(Guard(broken, f"{show(subject)} must be {words[order.strict]} {show(other)}"))
    return list(dict.fromkeys(found))
