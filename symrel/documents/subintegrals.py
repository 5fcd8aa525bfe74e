"""A long run of steps, retold one integral at a time. Each gets a name and is worked once.

Every equation is a rewrite from the record, or several of them put together.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product

import sympy as sp
from sympy import Expr

from symrel.documents.boxes import LINE_WIDTH
from symrel.documents.mathematics import Typesetter
from symrel.documents.passages import Passage, before_limits, kind_of
from symrel.moves.algebra import tidy
from symrel.record.binding import depth, replaced
from symrel.record.steps import InnerFunction, Primitive, Rewrite, Sentence, Step, Substitution


def is_by_integrals(start: Expr, step: Step) -> bool:
    """Whether the step only rewrites single integrals that stand in the open."""
    if step.via or not step.certificate or start.has(sp.Sum) or max(depth(start), depth(step.expression)) != 1:
        return False
    if any(cases.has(sp.Integral) for own in (start, step.expression) for cases in own.atoms(sp.Piecewise)):
        return False
    changes = {rewrite.old: rewrite.new for rewrite in step.certificate}
    return all(isinstance(old, sp.Integral) for old in changes) and replaced(start, changes) == step.expression


def is_unwieldy(start: Expr, steps: Sequence[Step], write: Typesetter) -> bool:
    """Whether the displays would mostly repeat one another."""
    crowded = [own for own in (start, *(step.expression for step in steps)) if len(own.atoms(sp.Integral)) > 1]
    return len(steps) > 2 and sum(write(own).width > LINE_WIDTH for own in crowded) > 1


class SubIntegrals:
    """`names` gives new symbols, and `is_proved` says whether the kernel finds two expressions equal."""

    def __init__(
        self, steps: Sequence[Step], names: Iterator[Expr], write: Typesetter, is_proved: Callable[[Expr, Expr], bool]
    ) -> None:
        self.rewrites = {own.old: (own, _reason(step, own)) for step in reversed(steps) for own in step.certificate}
        self.order = list(dict.fromkeys(own.old for step in steps for own in step.certificate))
        self.fresh, self.write, self.is_proved = names, write, is_proved
        self.names: dict[Expr, Expr] = {}
        self.worked: list[Expr] = []

    def passages(self, left: Expr, start: Expr) -> Iterator[Passage]:
        """From `left = start` to the value of each integral in it."""
        integrals = self._named(start)
        names = sp.Tuple(*(self.names[own] for own in integrals))
        why = f"Name the integral{'s' * (len(integrals) > 1)} ", names, "."
        yield Passage((why,), ((left, replaced(start, self.names)),))
        for integral in integrals:
            yield from self._worked(integral, is_outermost=True)

    def _named(self, expression: Expr) -> list[Expr]:
        """Names its integrals in the order in which they print, and gives those that are new."""
        text = self.write(expression).text
        found = sorted(expression.atoms(sp.Integral), key=lambda own: (text.find(self.write(own).text), str(own)))
        new: list[Expr] = [own for own in found if own not in self.names]
        self.names |= {own: next(self.fresh) for own in new}
        return new

    def _worked(self, integral: Expr, is_outermost: bool = False) -> Iterator[Passage]:
        name = self.names[integral]
        kinds = self._kinds(integral)
        if twins := [own for own in self.worked if len(kinds) > 1 and self._kinds(own) == kinds]:
            yield self._by_likeness(integral, max(twins, key=lambda own: _change(own, integral) is not None))
            return
        whys: list[Sentence] = []
        sides, bracketed, used, here = [integral], list[Expr](), list[Rewrite](), integral
        while rewrites := self._onward(here, used):
            if bracketed:  # the limits go in on the way to the next side
                sides.pop()
            sides += (bracketed := before_limits(here, rewrites))
            here = replaced(here, {own.old: own.new for own in rewrites})
            whys += [self.rewrites[own.old][1] for own in rewrites]
            used, sides = used + rewrites, [*sides, here]
        parts = self._named(here) if used and here.atoms(sp.Integral) & self.rewrites.keys() else []
        if parts:
            whys.append(("This leaves ", sp.Tuple(*(self.names[own] for own in parts)), "."))
        sides[-1] = replaced(here, {own: known for own, known in self.names.items() if own != integral})
        yield Passage((("For ", name, ","), *whys), ((name, *sides),), tuple(used))
        for part in parts:
            yield from self._worked(part)
        self.worked.append(integral)
        if parts and is_outermost:
            yield Passage((("Put these together for ", name, "."),), ((name, self._value(integral)),))

    def _onward(self, expression: Expr, used: list[Rewrite]) -> list[Rewrite]:
        """What is done next without a new name: a lone integral goes on, and so do several that a primitive closes."""
        integrals = expression.atoms(sp.Integral)
        rewrites = [self.rewrites[own][0] for own in self.order if own in integrals]
        is_known = bool(used) and any(own.old in self.names or own in used for own in rewrites)
        goes_on = len(integrals) == 1 or all(isinstance(own, Primitive) for own in rewrites)
        return rewrites if goes_on and not is_known else []

    def _by_likeness(self, integral: Expr, twin: Expr) -> Passage:
        name, other = self.names[integral], self.names[twin]
        why: Sentence = name, " goes in the same way as ", other, "."
        if change := _change(twin, integral):
            mirrored = " is ", other, " with ", change[1], " in place of ", change[0]
            why = "By symmetry ", name, *mirrored, ", so it goes in the same way."
        return Passage((why,), ((name, *[integral] * (not change), self._value(integral)),))

    def _reached(self, integral: Expr) -> list[Expr]:
        """The integral and all that it leads to, as far as they are rewritten, in the order of the steps."""
        reached = {integral}
        for own in self.order * 2:
            reached |= self.rewrites[own][0].new.atoms(sp.Integral) if own in reached else set()
        return [own for own in self.order if own in reached]

    def _kinds(self, integral: Expr) -> set[str]:
        return {kind_of(self.rewrites[own][1]) for own in self._reached(integral)}

    def _value(self, integral: Expr) -> Expr:
        whole = integral
        for own in self._reached(integral) * 2:
            whole = replaced(whole, {own: self.rewrites[own][0].new})
        return collected if not whole.has(sp.Integral) and self.is_proved(whole, collected := tidy(whole)) else whole


def _reason(step: Step, rewrite: Rewrite) -> Sentence:
    """The step's, but for a list of substitutions of which this is one."""
    if isinstance(step.why, str) or not isinstance(rewrite, Substitution | InnerFunction) or not step.certificate[1:]:
        return step.why
    variable = rewrite.old.args[1].args[0] if isinstance(rewrite, Substitution) else rewrite.variable
    return "Substitute ", sp.Eq(variable, rewrite.formula, evaluate=False), "."


def _change(old: Expr, new: Expr) -> tuple[Expr, Expr] | None:
    """A symbol of the one, and what must take its place to give the other."""
    first, second = (sorted(own.atoms(sp.Symbol) & own.free_symbols, key=str) for own in (old, new))
    options = ((before, sign * after) for before, after, sign in product(first, second, (1, -1)))
    return next((option for option in options if replaced(old, dict([option])) == new), None)


def together(passages: Iterator[Passage]) -> Iterator[Passage]:
    """Integrals in a row that are worked for the same reasons share a passage."""
    last = next(passages)
    for passage in passages:
        if passage.whys[1:] and passage.whys[1:] == last.whys[1:]:
            equations = last.equations + passage.equations
            lead = "For ", sp.Tuple(*(own[0] for own in equations)), ","
            last = replace(last, whys=(lead, *last.whys[1:]), equations=equations)
            last = replace(last, rewrites=last.rewrites + passage.rewrites)
        else:
            yield last
            last = passage
    yield last
