"""States a problem as integrals, and reduces it to two variables: F = P(load > capacity)."""

from dataclasses import dataclass, replace

import sympy as sp
from sympy import Expr

from symrel.functions.special import Special
from symrel.model.criteria import LinearCriterion
from symrel.model.custom import CustomCriterion
from symrel.model.fuzzy import FuzzyNumber
from symrel.model.problem import Problem
from symrel.moves import cuts
from symrel.moves.algebra import collected
from symrel.moves.chain import define
from symrel.moves.closing import attempt, is_promising
from symrel.moves.composed import variable_of
from symrel.moves.draft import Draft
from symrel.moves.integration import innermost
from symrel.moves.kinks import cases, clipped, without_kinks
from symrel.moves.nesting import mean_grade, shortfall
from symrel.moves.task import Stuck
from symrel.moves.variables import Variable, X, defining, difference, expectation, meetings, ramp, with_standard
from symrel.record.binding import integral
from symrel.record.steps import Earlier

_LONGEST = 80  # operations


@dataclass(frozen=True)
class Pair:
    """One way round to integrate: the density of `outer` against a tail of `inner`."""

    outer: Variable
    inner: Variable
    outer_is_load: bool
    x: Expr

    def upper(self, failure: bool) -> bool:
        """Whether the inner variable's upper tail is the one needed."""
        return failure != self.outer_is_load

    def turned(self, x: Expr) -> "Pair":
        return Pair(self.inner, self.outer, not self.outer_is_load, x)

    def defining(self, failure: bool, d: Draft | None = None) -> Expr:
        """Over the outer variable's whole range, cases and all. With `d`, the tail is closed where it can be."""
        outer, inner = (own if d else own.stated or own for own in (self.outer, self.inner))
        return defining(outer, inner.tail(self.upper(failure), d), self.x, self.outer_is_load)

    def integral(self, failure: bool, d: Draft, closing: bool = False) -> Expr:
        tail = self.inner.tail(self.upper(failure), d if closing else None)
        return expectation(self.outer, tail, self.x, d, self.outer_is_load)


def _is_steady(pair: Pair) -> bool:
    """Whether a merged density is one product. Not exp times a tail, whose logarithms can be huge and cancel."""
    values = [piece.value for piece in pair.outer.density]
    may_cancel = any(value.has(sp.exp) and any(own.is_probability for own in value.atoms(Special)) for value in values)
    return not (pair.outer_is_load or may_cancel) and all(len(collected(value)) == 1 for value in values)


def _ends(*sides: Variable) -> list[Expr]:
    found = ({end for piece in side.density for end in (piece.low, piece.high)} for side in sides)
    return [end for own in found for end in own if not end.is_infinite]


class Reduction:
    """The problem must hold SymPy values. Stepping stones, such as a fuzzy number's density, are added to `d`."""

    def __init__(self, d: Draft, problem: Problem, merging: bool = True) -> None:
        self.d, self.problem = d, problem
        self.sides = [variable_of(d, side) for side in problem.sides.values()]
        if d.is_automatic:  # with numbers alone, solve finds the kinks for itself
            self.sides = [without_kinks(side, d) for side in self.sides]
            if isinstance(problem.criterion, CustomCriterion):
                self.sides[2] = clipped(self.sides[2].stated or self.sides[2], d)
        self.s, self.r = d.fresh("s", "x"), d.fresh("r", "y")
        self.m = d.fresh("m", "w")
        stress, strength = self.sides[:2]
        self.why = ""
        self.is_nested = problem.criterion is not None and bool(stress.density and strength.density)  # in the code
        self.recalled: Earlier | None = None  # the density of two variables that were merged
        if problem.criterion is None:
            self.plain = Pair(stress, strength, True, self.s)
            if not stress.density or (strength.tails is None and stress.tails is not None and strength.density):
                self.plain = self.plain.turned(self.r)
            self.pair = self.plain
        else:
            margin = difference(strength, stress, self.s, d)
            self.pair = self.plain = Pair(margin, self.sides[2], False, self.m)
            if merging and self.is_nested and not self.is_beyond_proof:
                self._merge_two()

    @property
    def ramp(self) -> tuple[Expr, Expr] | None:
        criterion = self.problem.criterion
        return (criterion.failed, criterion.safe) if isinstance(criterion, LinearCriterion) else None

    @property
    def ways(self) -> list[Pair]:
        other = self.r if self.pair.x == self.s else self.s
        return [self.pair, *([self.pair.turned(other)] if self.pair.inner.density else [])]

    def at_level(self) -> tuple[Pair, Expr] | None:
        """If one side alone is a fuzzy number: the other's density against the cut at a level, and that level."""
        sides = list(self.problem.sides.values())
        fuzzy = [isinstance(side, FuzzyNumber) for side in sides]
        if len(sides) > 2 or sum(fuzzy) != 1 or not self.sides[fuzzy[0]].density:
            return None
        level = cuts.level_symbol(self.d)
        cut = ramp(*cuts.cut(sides[fuzzy[1]], level))
        return Pair(self.sides[fuzzy[0]], cut, not fuzzy[0], self.r if fuzzy[0] else self.s), level

    def definition(self, failure: bool) -> Expr:
        """The integral that defines F or R. One fuzzy number stands in it by its cuts, as in Dong's Eq. (12)."""
        if self.problem.criterion is not None:
            return self.plain.integral(failure, self.d)
        if (cut := self.at_level()) is None:
            return self.plain.defining(failure)
        return integral(cut[0].defining(failure), cut[1], sp.S.Zero, sp.S.One)

    def stable(self, failure: bool) -> Expr:
        """Integrals of positive products, which doubles can evaluate whatever the parameters."""
        if self.is_nested:
            stress, strength, threshold = (own.steady or own for own in self.sides)
            return mean_grade(stress, strength, threshold.tail(failure), self.s, self.r, self.d)
        pair = self.steady_pair
        outer, inner = (own.steady or own for own in (pair.outer, pair.inner))
        return replace(pair, outer=outer, inner=inner).integral(failure, self.d)

    def shortcut(self, failure: bool) -> tuple[Expr, Expr] | None:
        """Two single integrals that differ by the double one of a linear criterion, if both sides have tails."""
        stress, strength = (own.steady or own for own in self.sides[:2])
        # Between the modes of a mixture, the rounding of their ends would show.
        is_plain = all(side.tails and len(side.density) == 1 and not side.atoms for side in (stress, strength))
        if not (self.is_nested and self.ramp and is_plain):
            return None
        (low, high), sign = self.ramp, 1 if failure else -1
        first, second = (shortfall(stress, strength, end, failure, self.r, self.d) for end in (high, low)[::sign])
        return first / (high - low), second / (high - low)

    @property
    def steady_pair(self) -> Pair:
        """Against a fixed side, the margin's ends are rounded, and a narrow density would lose its width in that."""
        if len(self.sides) < 3 or (tails := self.sides[2].tails) is None:
            return self.pair
        stress, strength = self.sides[:2]
        for fixed, other, is_load in ((stress, strength, False), (strength, stress, True)):
            if len(fixed.atoms) == 1 and not fixed.density and other.density and not other.atoms:
                sign, at = -1 if is_load else 1, fixed.atoms[0][0]
                lower, upper = ([piece.moved(sign, -sign * at) for piece in tail] for tail in tails[::sign])
                density = [piece.moved(sign, -sign * at) for piece in self.sides[2].density]
                return Pair(other, Variable(density, [], (lower, upper)), is_load, self.s if is_load else self.r)
        return self.pair

    def _merge_two(self) -> None:
        """Of three variables, add up the first two whose sum has a density in closed form."""
        stress, strength, threshold = self.sides
        options = [
            (stress, -1, strength, threshold, False, "margin, strength minus stress"),
            (stress, 1, threshold, strength, True, "stress plus the threshold that the criterion sets"),
        ]
        for first, sign, second, third, is_load, name in options[: 1 if self._jumps(threshold) else 2]:
            for d in (self.d.fork(), self.d):
                try:
                    merged = self._merged(d, first, sign, second, name)
                    if d is not self.d and self._is_useless(Pair(merged, third, is_load, self.m), d):
                        raise Stuck
                except Stuck:
                    break
            else:
                self.pair = Pair(merged, third, is_load, self.m)
                self.is_nested = not _is_steady(self.pair)
                self.why = f"Put in the density of the {name}."
                return

    @property
    def is_tangled(self) -> bool:
        """Whether two variables were merged at a price that only a closed form would repay."""
        return self.recalled is not None and self.is_nested and self._is_slow_to_merge

    @property
    def is_open_merger(self) -> bool:
        """Whether two variables were merged, and two of their ends are symbols."""
        return self.recalled is not None and len(self._open(_ends(*self.sides[:2]))) > 1

    @property
    def is_beyond_proof(self) -> bool:
        """A proof goes through every order of the ends of the pieces, and those of five can take minutes."""
        return len(self._open(_ends(*self.sides[:2]))) > 4

    @property
    def _is_slow_to_merge(self) -> bool:
        return len(_ends(*self.sides[:2])) > 2 and len(self._open(_ends(*self.sides))) > 1

    def _open(self, ends: list[Expr]) -> list[Expr]:
        return [end for end in ends if not self.d.unfolded(end).is_number]

    def _is_useless(self, pair: Pair, d: Draft) -> bool:
        """Whether it leaves an integral that will not close, is slow to prove, and is no simpler than two."""
        if _is_steady(pair):
            return False
        reduced = pair.integral(True, d, closing=True)
        return (self._is_slow_to_merge or sp.count_ops(reduced) > _LONGEST) and not is_promising(d, innermost(reduced))

    def _jumps(self, threshold: Variable) -> bool:
        return bool(threshold.atoms) or isinstance(self.problem.criterion, CustomCriterion)

    def _merged(self, d: Draft, first: Variable, sign: int, second: Variable, name: str) -> Variable:
        if first.atoms or second.atoms:
            raise Stuck
        total = d.declare(d.fresh("y", "t").name, "margin", f"a value of the {name}", is_input=False)
        moved = [piece.moved(-sign, total) for piece in second.density]
        parts = list(meetings(first.density, moved, self.s, d))
        definition = sp.Add(*(part[0] for part in parts))
        chain = define(d, d.fresh("g").name, definition, f"The density of the {name}.", is_result=False)
        promising = (prefer for prefer in (0, 1) if attempt(chain, parts, prefer, False, trial=True))
        if not any(attempt(chain, parts, prefer, False) for prefer in promising):
            raise Stuck
        density = chain.written_out().result
        if any(not call.code and call.in_code() is None for call in density.atoms(Special)):
            raise Stuck  # no code could use it, and it is slower to check than the integral that it saves
        d.eliminated = {}
        for root in sorted(density.atoms(sp.Pow), key=sp.default_sort_key):
            if root.base.is_Add and (2 * root.exp).is_odd and not root.has(total):
                density = density.subs(root.base, d.named(sp.sqrt(root.base), "sigma_m", "sigma") ** 2)
        pieces = cases(density.subs(total, X), d)
        if any(piece.value.has(sp.nan, sp.zoo) for piece in pieces):
            raise Stuck
        if any(own.has(X) for piece in pieces for own in piece.value.atoms(sp.Piecewise)):
            raise Stuck  # no rule goes into the cases of Owen's formula
        old, new = (d.unfolded(own).xreplace({total: self.m}) for own in (definition, density))
        self.recalled = Earlier(old, new, chain.record, ((total, self.m),))
        return Variable(list(map(with_standard, pieces)))
