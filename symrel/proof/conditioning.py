"""The lemma of total probability: failure as cases that exclude one another, in each of which the solved variables
lie in ranges that the given ones set. The moves choose the variables; the cases are worked out here.

All variables have densities, so a tie between them has no probability.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import cast

import sympy as sp
from sympy import Expr
from sympy.logic.boolalg import Boolean, BooleanFalse, BooleanTrue
from sympy.logic.inference import satisfiable

from symrel.functions.trees import expr, free, operands
from symrel.proof.calculus import require
from symrel.proof.restatements import Signs
from symrel.record.reducing import Case, Conditioning, Range

_KINKS = (sp.Min, sp.Max, sp.Abs, sp.sign)
_MOST_CASES = 32


def conditioned(margin: Expr, given: Sequence[Expr], solved: Sequence[Expr], signs: Signs) -> Conditioning:
    """Raises Undecided unless each condition holds at most one solved variable, and can be solved for it."""
    conditions = _Conditions(given, solved, signs)
    event = conditions.negative(margin)
    failure, safety = (tuple(conditions.cases(own, {})) for own in (event, sp.Not(event)))
    return Conditioning(tuple(given), tuple(solved), margin, failure, safety)


class _Conditions:
    """Each letter of an event stands for "a solved variable is below a bound", or for "an expression is negative"."""

    def __init__(self, given: Sequence[Expr], solved: Sequence[Expr], signs: Signs) -> None:
        self.given, self.solved, self.signs, self.count = given, set(solved), signs, 0
        self.letters: dict[tuple[Expr | None, Expr], sp.Symbol] = {}

    def _letter(self, variable: Expr | None, bound: Expr) -> Boolean:
        require(len(self.letters) < _MOST_CASES, "it has too many conditions")
        return self.letters.setdefault((variable, bound), sp.Symbol(f"c{len(self.letters):02}"))

    def negative(self, margin: Expr) -> Boolean:
        if not (held := free(margin) & self.solved):
            return self._test(margin)
        kinks = (own for own in sp.preorder_traversal(margin) if isinstance(own, _KINKS) and own.free_symbols & held)
        if (kink := next(kinks, None)) is not None:
            return self._at_kink(margin, kink)
        require(len(held) == 1, "a condition holds two solved variables")
        (variable,), place = held, sp.Dummy(real=True)
        powers = (own for own in margin.atoms(sp.Pow) if own.base == variable and variable.is_positive)
        core = next(
            (own for own in powers if not own.exp.has(variable) and not margin.xreplace({own: place}).has(variable)),
            variable,
        )
        slope, rest = self._linear(margin.xreplace({core: place}), place)
        bound, exponent = expr(-rest / slope), core.as_base_exp()[1]
        if exponent == 1:
            below = self._letter(variable, bound)
        else:
            require((way := self.signs(exponent)) in ({1}, {-1}), "the sign of an exponent is open")
            root = self._letter(variable, sp.Abs(bound) ** (1 / exponent))
            below = sp.And(self.negative(-bound), root if way == {1} else sp.Not(root))
        return self._by_sign(slope, lambda: sp.Not(below), lambda: self.negative(rest), lambda: below)

    def _by_sign(self, value: Expr, *events: Callable[[], Boolean]) -> Boolean:
        """One event where the value is negative, one where it is zero and one where it is positive."""
        negative, positive = self.negative(value), self.negative(-value)
        ways = zip((negative, sp.And(sp.Not(negative), sp.Not(positive)), positive), events, strict=True)
        return sp.Or(*(sp.And(test, event()) for test, event in ways if satisfiable(test)))

    def _is_seldom_zero(self, margin: Expr) -> bool:
        """Whether it moves with the given variables, whatever the parameters are."""
        weights: dict[Expr, Expr] = defaultdict(lambda: sp.S.Zero)
        for term in sp.Add.make_args(sp.expand(margin)) if self.given and not margin.has(*_KINKS) else ():
            weight, part = term.as_independent(*self.given, as_Add=False)
            weights[part] += weight
        return any(part != 1 and 0 not in self.signs(weight) for part, weight in weights.items())

    def _test(self, margin: Expr) -> Boolean:
        is_seldom_zero = self._is_seldom_zero(margin)
        if (signs := self.signs(margin) - ({0} if is_seldom_zero else set())) == {-1} or -1 not in signs:
            return BooleanTrue() if signs == {-1} else BooleanFalse()
        margin = margin.as_content_primitive()[1]
        if is_seldom_zero and margin.could_extract_minus_sign():
            return cast(Boolean, sp.Not(self._letter(None, -margin)))
        return self._letter(None, margin)

    @staticmethod
    def _linear(margin: Expr, place: Expr) -> tuple[Expr, Expr]:
        slope = sp.diff(margin, place)
        require(slope != 0 and not slope.has(place, sp.Piecewise, *_KINKS), "a condition is not linear in its variable")
        return slope, margin.xreplace({place: 0})

    def _at_kink(self, margin: Expr, kink: Expr) -> Boolean:
        def at(value: Expr) -> Boolean:
            return self.negative(margin.xreplace({kink: value}))

        place, (first, *others) = sp.Dummy(real=True), operands(kink)
        slope = sp.diff(margin.xreplace({kink: place}), place)
        if isinstance(kink, sp.sign):
            return self._by_sign(first, *(partial(at, sp.Integer(sign)) for sign in (-1, 0, 1)))
        if not slope.has(place) and len(way := self.signs(slope) - {0}) == 1:
            join = sp.Or if isinstance(kink, sp.Min) == (way == {1}) else sp.And
            return join(*map(at, (first, *(others or [-first]))))
        if others:
            rest = kink.func(*others)
            test, values = self.negative(first - rest), (first, rest) if isinstance(kink, sp.Min) else (rest, first)
        else:
            test, values = self.negative(first), (-first, first)
        return sp.Or(sp.And(test, at(values[0])), sp.And(sp.Not(test), at(values[1])))

    def cases(self, event: Boolean, known: dict[tuple[Expr | None, Expr], bool]) -> Iterator[Case]:
        if event == sp.true:
            self.count += 1
            require(self.count <= 2 * _MOST_CASES, "it has too many cases")
            tests = ((e < 0 if holds else e >= 0) for (x, e), holds in known.items() if x is None)
            ends = {
                x: [tuple(e for (y, e), own in known.items() if y == x and own == side) for side in (False, True)]
                for x, _ in known
                if x is not None
            }
            yield Case(tuple(tests), {x: Range(*own) for x, own in ends.items()})
        elif event != sp.false:
            left = (item for item in self.letters.items() if event.has(item[1]))
            meaning, letter = min(left, key=lambda item: item[0][0] is not None)
            for holds in (True, False):
                yield from self.cases(
                    event.xreplace({letter: sp.true if holds else sp.false}), known | {meaning: holds}
                )
