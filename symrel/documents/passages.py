"""A passage is what a handout prints as one step: reasons, and the equations that they lead to."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import sympy as sp
from sympy import Expr

from symrel.documents.mathematics import Bracket
from symrel.functions.trees import bound, expr
from symrel.record.binding import depth, integral, replaced
from symrel.record.steps import ByParts, Primitive, Rewrite, Sentence, Step


@dataclass(frozen=True)
class Passage:
    whys: tuple[Sentence, ...]
    equations: tuple[tuple[Expr, ...], ...]  # each is a left side, and what it equals in turn
    rewrites: tuple[Rewrite, ...] = ()  # which name the lemmas and earlier results that it uses
    remarks: tuple[str, ...] = ()  # on how its steps were established
    tidying: tuple[Sentence, ...] = ()  # the reasons of routine algebra that follows


def rewrites_of(step: Step) -> Iterator[Rewrite]:
    for passed in step.via:
        yield from rewrites_of(passed)
    yield from step.certificate


def kind_of(why: Sentence) -> str:
    """The words with which a reason starts. Steps of one kind differ only in what follows them."""
    return why if isinstance(why, str) else next((part for part in why if isinstance(part, str)), "")


def before_limits(start: Expr, rewrites: Iterable[Rewrite]) -> list[Expr]:
    """The expression with each primitive in its brackets, if the rewrites have any."""
    plain: Mapping[Expr, Expr] = {own.old: own.new for own in rewrites}
    brackets = {own.old: shown for own in rewrites if (shown := _bracketed(own, depth(start) > 1)) is not None}
    return [replaced(start, {**plain, **brackets})] if brackets else []


def _bracketed(rewrite: Rewrite, is_nested: bool) -> Expr | None:
    if not isinstance(rewrite, Primitive | ByParts) or len(rewrite.old.args) != 2:
        return None
    _, x, low, high = bound(rewrite.old)
    u, v = (sp.S.One, rewrite.primitive) if isinstance(rewrite, Primitive) else (rewrite.u, rewrite.v)
    if sp.Tuple(u, v).has(sp.Piecewise, sp.sign):  # a jump would count too
        return None
    weight, product = (u * v).as_independent(x, as_Add=False)
    whole = weight * Bracket(product, low, high, *[x] * is_nested)
    if not u.has(x):
        return expr(whole)
    weight, rest = (v * sp.diff(u, x)).as_independent(x, as_Add=False)
    return expr(whole - weight * integral(rest, x, low, high))
