"""The conditions that a generated function puts on its parameters, for its checks and its documentation."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from sys import float_info

from sympy import Expr

from symrel.functions.special import helper
from symrel.model.quantity import SIGNED_LIMIT
from symrel.moves.series import MOST_TERMS
from symrel.targets.plan import Output, Plan

_LONGEST_NAMED = 40  # characters of a formula in a message


@dataclass(frozen=True)
class Guard:
    """The value lies from `low` to `high`. NaN passes through."""

    value: Expr
    message: str
    low: Expr | float
    high: float = inf
    strict: bool = False  # whether it must not equal `low`


def guards(plan: Plan, output: Output, show: Callable[[Expr], str]) -> list[Guard]:
    def told(value: Expr) -> str:
        names = ", ".join(p.name for p in output.parameters if value.has(p.symbol))
        return text if len(text := show(value)) <= _LONGEST_NAMED else f"a formula of {names}"

    found = []
    for parameter in output.parameters:
        symbol, must = parameter.symbol, f"{parameter.name} must be"
        fraction = symbol - helper("floor", symbol)
        if parameter.kind == "count":
            message = f"{must} a whole number from 1 to {MOST_TERMS}"
            found += [Guard(symbol, message, 1, MOST_TERMS), Guard(fraction, message, 0, 0)]
            continue
        if symbol.is_integer:
            found.append(Guard(fraction, f"{must} a whole number", 0, 0))
        if parameter.between:
            low, high = map(float, parameter.between)
            found.append(Guard(symbol, f"{must} between {low:g} and {high:g}", low, high))
        elif symbol.is_positive:
            found.append(Guard(symbol, f"{must} positive and finite", 0, float_info.max, strict=True))
        elif symbol.is_nonnegative:
            found.append(Guard(symbol, f"{must} finite and not negative", 0, SIGNED_LIMIT))
        else:
            found.append(Guard(symbol, f"{must} finite", -SIGNED_LIMIT, SIGNED_LIMIT))
    for value in plan.expressions(output):
        found.append(Guard(value, f"{told(value)} must be finite", -SIGNED_LIMIT, SIGNED_LIMIT))
    for order in plan.rules(output):
        below, above = (plan.derivation.unfolded(end) for end in (order.low, order.high))
        subject, other, words = (
            (below, above, ("at most", "below")) if above.is_number else (above, below, ("at least", "above"))
        )
        message = f"{told(subject)} must be {words[order.strict]} {told(other)}"
        found.append(Guard(above, message, below, strict=order.strict))
    return list(dict.fromkeys(found))
