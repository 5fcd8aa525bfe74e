"""Closes integrals by rules. Each is general, knows no distribution, and gives up unless it is sure of its signs.

A rule gives its result as a rewrite, which holds what the kernel needs to prove it. The search is bounded by steps, not
by the clock, so it goes the same way on every machine.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import TypeVar

import sympy as sp
from sympy import Expr

from symrel.functions.trees import bound
from symrel.moves import elementary, euler, gaussian, partial_fractions, substitution
from symrel.moves.draft import Draft
from symrel.moves.prospects import is_hopeless
from symrel.moves.task import Stuck, Task
from symrel.record.binding import bind, depth, replaced
from symrel.record.steps import InnerFunction, Rewrite, Sentence, Step, Substitution

_MOST_STEPS = 24
Kind = TypeVar("Kind", bound=Rewrite)
Rule = Callable[[Task], Rewrite]
RULES: list[tuple[Rule, str]] = [
    (elementary.exponential_integral, "Recognise the entire exponential integral Ein."),
    (elementary.power_rule, "Integrate the powers."),
    (substitution.by_derivative, ""),
    (partial_fractions.rational, "Integrate by partial fractions."),
    (elementary.linearity, "Multiply out, and integrate term by term."),
    (gaussian.complete_square, "Complete the square in the exponent, and standardise again."),
    (elementary.by_parts, "Integrate by parts."),
    (elementary.exponential, "Integrate the exponentials."),
    (gaussian.gaussian, "Recognise the integrals of the normal density."),
    (gaussian.normal_difference, "Recognise the probability that one normal variable lies below another."),
    (gaussian.owen, "Recognise a bivariate normal probability, and write it with Owen's T."),
    (euler.beta_integral, "Recognise a beta integral."),
    (euler.gamma_integral, "Recognise a gamma integral."),
    (euler.bessel, "Recognise the integral of the Bessel function K."),
    (partial_fractions.cauchy_difference, "Recognise the probability that one Cauchy variable lies below another."),
    (euler.hypergeometric, "Recognise Euler's integral of a hypergeometric function."),
    (euler.shift, ""),
    (euler.to_unit_interval, ""),
    (substitution.by_inverse, ""),
]
_SEARCHING = (substitution.by_derivative, substitution.by_inverse)  # they look ahead, with the other rules alone


def innermost(expression: Expr) -> list[sp.Integral]:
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


class Facts:
    """A draft as the rules see it. The search meets one integral again and again, on copies of a draft."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft.fork()
        self.key = *draft.parameters, *draft.orders, *draft.definitions.items(), frozenset(draft.taken)
        self.hash = hash(self.key)

    def __hash__(self) -> int:
        return self.hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Facts) and self.key == other.key


@lru_cache(maxsize=256)
def _task(integral: tuple[Expr, Expr, Expr, Expr], facts: Facts, upper: bool) -> Task:
    return Task.of(*integral, facts.draft, upper, partial(closed, facts=facts.draft, searching=False))


@lru_cache(maxsize=8192)
def _applied(rule: Rule, integral: tuple[Expr, Expr, Expr, Expr], facts: Facts, upper: bool) -> Rewrite | None:
    if not is_hopeless(*integral[:2]):
        task = _task(integral, facts, upper)
        with suppress(Stuck):
            return _in_variable(rule(task), task.x, integral[1])
    return None


def steps(expression: Expr, facts: Draft, upper: bool, searching: bool = True) -> Iterator[Step]:
    """Apply the first rule that fits, again and again, until no integral is left or none fits."""
    known = Facts(facts)

    def applied(rule: Rule, function: Expr, x: Expr, low: Expr, high: Expr) -> Rewrite | None:
        return _applied(rule, (function, x, low, high), known, upper) if searching or rule not in _SEARCHING else None

    for _ in range(_MOST_STEPS):
        for rule, reason in RULES:
            if certificate := rewrites(expression, partial(applied, rule)):
                expression = replaced(expression, {rewrite.old: rewrite.new for rewrite in certificate})
                yield Step(expression, reason or _substituting(certificate), certificate)
                break
        else:
            return


def _in_variable(rewrite: Kind, working: Expr, x: Expr) -> Kind:
    """A rewrite in the integral's own variable, where its task has worked with a positive twin of it."""
    return rewrite if working == x else rewrite.mapped(lambda part: replaced(part, {working: x}))


def _substituting(certificate: tuple[Rewrite, ...]) -> Sentence:
    sides = (
        (bound(own.old)[1] if isinstance(own, Substitution) else own.variable, own.formula)
        for own in certificate
        if isinstance(own, Substitution | InnerFunction)
    )
    equations = dict.fromkeys(sp.Eq(*pair, evaluate=False) for pair in sides)
    return "Substitute ", sp.Tuple(*equations), "." if len(equations) == 1 else ", each where it applies."


def closed(expression: Expr, facts: Draft, upper: bool = False, searching: bool = True) -> Expr:
    """The expression after all the rules that fit."""
    return [expression, *(step.expression for step in steps(expression, facts, upper, searching))][-1]


def searched(integral: Expr, facts: Draft) -> Iterator[InnerFunction]:
    """The substitution after which the rules close an integral, if the search finds one."""
    found = _applied(substitution.by_inverse, bound(integral), Facts(facts), False) if depth(integral) == 1 else None
    if isinstance(found, InnerFunction):
        yield found
