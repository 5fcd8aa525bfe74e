"""One result and the moves that compute it. The author picks each move; SymPy works out where it leads."""

from collections.abc import Callable
from dataclasses import replace
from functools import cmp_to_key
from itertools import pairwise
from typing import Self

import sympy as sp
from sympy import Expr
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symrel._errors import CheckError, InputError
from symrel._usage import explained
from symrel.functions.trees import expr, operands, truth
from symrel.model.symbolic import in_field_notation
from symrel.moves import integration, series, stabilise
from symrel.moves.algebra import collected, factored, neat, tidy
from symrel.moves.draft import Draft, Line, identifier
from symrel.moves.integration import each_integral, rewrites
from symrel.moves.landmarks import landmarks, linear
from symrel.moves.substitution import changed_variable
from symrel.moves.task import Stuck
from symrel.moves.writing import writing_of
from symrel.proof.kernel import Kernel
from symrel.record.steps import INDEX, Chain, Claim, Earlier, LimitTaken, Rewrite, Sentence, Step

_COLLECT, _FACTOR = "Collect like terms.", "Factor."


def define(draft: Draft, name: str, definition: Expr, why: Sentence, is_result: bool = True) -> "ChainBuilder":
    record = Chain(sp.Symbol(identifier(name, "a result's name")), definition, why, is_result=is_result)
    draft.chains.append(chain := ChainBuilder(draft, record))
    return chain


@explained
class ChainBuilder(Line):
    """A definition and the steps from it. Each move adds a step and returns the chain; `why` words its reason."""

    @property
    def definition(self) -> Expr:
        return self.record.definition

    @property
    def remainder(self) -> "ChainBuilder":
        """Of a series: the bound on what is left after n terms, which takes moves like any result."""
        if not isinstance(self.bound, ChainBuilder):
            raise InputError(f"{self.record.symbol} is not a series")
        return self.bound

    def _stuck(self, cause: str) -> CheckError:
        return CheckError(f"{self.draft.name}: {self.record.symbol}, step {len(self.record.steps) + 1}: {cause}")

    def apply(self, move: Callable[[Expr], Expr], why: Sentence) -> Self:
        """Make a move of your own: any function of the expression. It is proved if it is algebra, or else checked."""
        return self._add(in_field_notation(move(self.result)), why)

    def _add(self, expression: Expr, why: Sentence, is_routine: bool = False) -> Self:
        return self.append(Step(expression, why, is_routine=is_routine))

    def split(self, *points: Expr | float, why: Sentence = "") -> Self:
        """Cut each range at these points, or else where its integrand changes from one case to the next."""

        def compare(first: Expr, second: Expr) -> int:
            sign = self.draft.sign(first - second) if first != second else 0
            if sign is None:
                raise self._stuck(f"the assumptions do not say which of {first} and {second} is larger")
            return sign

        def cut(function: Expr, x: Expr, low: Expr, high: Expr) -> Expr:
            cuts = [sp.sympify(point) for point in points] or landmarks(function, x)
            inside = [point for point in cuts if points or compare(low, point) < 0 < compare(high, point)]
            ends = [low, *sorted(inside, key=cmp_to_key(compare)), high]
            pieces = ((case(function, x, a, b), (x, a, b)) for a, b in pairwise(ends))
            return sp.Add(*(sp.Integral(piece, span) for piece, span in pieces if piece != 0))

        def case(function: Expr, x: Expr, low: Expr, high: Expr) -> Expr:
            inside = high - 1 if low.is_infinite else low + 1 if high.is_infinite else (low + high) / 2
            sides = {test: [side.subs(x, inside) for side in operands(test)] for test in function.atoms(Relational)}
            return expr(function.xreplace({test: test.func(compare(*own), 0) for test, own in sides.items()}))

        at_points = "Split the range at ", sp.Tuple(*points), "."
        reason = at_points if points else "Split the range where the cases change."
        return self._add(each_integral(self.result, cut), why or reason)

    def substitute(self, new: Expr, formula: Expr, why: Sentence = "") -> Self:
        """Change the variable of integration that `formula` holds to `new` = formula."""

        def change(function: Expr, x: Expr, low: Expr, high: Expr) -> Rewrite | None:
            try:
                return changed_variable(function, x, low, high, new, formula, self.draft) if formula.has(x) else None
            except Stuck:
                cause = f"cannot show that {formula} is monotone in {x}: an assumption may be missing"
                raise self._stuck(cause) from None

        reason = "Substitute ", sp.Eq(new, formula, evaluate=False), "."
        return self.rewrite(why or reason, *rewrites(self.result, change))

    def integrate(self, *, upper: bool = False) -> Self:
        """Apply the rules of integration, one step for each. `upper` prefers upper tails, as F does."""
        for step in integration.steps(self.result, self.draft, upper):
            self.append(step)
        if left := sorted(self.result.atoms(sp.Integral), key=sp.default_sort_key):
            if not self.draft.is_scratch:
                Kernel(self.draft).refuse_divergence(self.record)
            raise self._stuck(f"no rule closes {left[0]}: substitute first, or add a missing assumption")
        return self

    def simplify(self, why: Sentence = _COLLECT) -> Self:
        return self._add(tidy(self.result), why, why == _COLLECT)

    def factor(self, why: Sentence = _FACTOR) -> Self:
        return self._add(factored(self.result), why, why == _FACTOR)

    def rewrite_in(self, *abbreviations: Expr, why: Sentence = "") -> Self:
        """Bring in abbreviations, each in place of the last-declared symbol in which it is linear."""
        derivation, solved = self.draft, dict[Expr, Expr]()
        declared = [parameter.symbol for parameter in derivation.parameters] + list(derivation.definitions)
        for symbol in abbreviations:
            if symbol not in derivation.definitions:
                raise InputError(f"{symbol} is not an abbreviation")
            gap = sp.numer(sp.together(derivation.definitions[symbol].xreplace(solved) - symbol))
            unknown = next((s for s in reversed(declared) if s not in abbreviations and linear(gap, s)), None)
            if unknown is None or (line := linear(gap, unknown)) is None:
                raise self._stuck(f"cannot solve the definition of {symbol} for a parameter")
            solved = {key: value.xreplace({unknown: line[1]}) for key, value in solved.items()} | {unknown: line[1]}
        equations = sp.Tuple(*(sp.Eq(s, derivation.definitions[s], evaluate=False) for s in abbreviations))
        return self._add(retouched(self.result.xreplace(solved)), why or ("Write ", equations, "."), not why)

    def written_out(self, *abbreviations: Expr, why: Sentence = "") -> Self:
        """Put the definitions of these abbreviations, or of all, back in. Generated code keeps the names."""
        compact, definitions = self.record.working, self.draft.definitions
        if abbreviations:
            expression = self.result.xreplace({symbol: definitions[symbol] for symbol in abbreviations})
        else:
            expression = self.draft.unfolded(self.result, keep_given=True)
        self._add(tidy(expression), why or "Write it in the original parameters.", not why)
        self.record = replace(self.record, compact=compact)
        return self

    def use(self, earlier: "ChainBuilder", why: Sentence = "") -> Self:
        """Put in an earlier result where its definition stands. A series is integrated term by term."""
        d, used, before = self.draft, earlier.record, self.result
        with self.as_one_step(why or ("Put in ", used.symbol, ".")):
            if self.rewrite("", Earlier(used.definition, d.unfolded(used.result), used)).result == before:
                raise self._stuck(f"the definition of {used.symbol} does not occur here")
            if earlier.bound is not None:
                spans = [own.limits for own in self.result.atoms(sp.Integral) if own.has(sp.Sum)]
                bound = d.unfolded(earlier.remainder.result)
                weight = self.result.as_independent(sp.Integral, sp.Sum, as_Add=False)[0]
                bound = sp.Integral(bound, *spans[0]) if spans else bound
                self.bound_by(bound * (weight if d.sign(weight) == 1 else abs(weight)), series.INHERITED)
                offset, term = series.parts(self.rewrite("", *rewrites(self.result, series.termwise)).result)
                self._add(offset + sp.Sum(term, (INDEX, 0, sp.oo)), "")
        self.holds_where(used.condition, used.is_asymptotic)
        return self

    def expand_in_series(self, why: Sentence = "") -> Self:
        """Expand an exponential in its Taylor series and integrate term by term, with a bound on the remainder."""
        try:
            found = series.expanded(self.result, self.draft)
        except Stuck:
            raise self._stuck("found no integral with an exponential whose exponent is surely negative") from None
        self.bound_by(found.bound, series.LAGRANGE)
        self.holds_where(sp.true if found.converges == sp.false else found.converges, found.converges == sp.false)
        reason = "Expand the exponential in its Taylor series, and integrate term by term."
        return self.append(Step(found.expression, why or reason, (found.certificate,)))

    def limit(self, name: str, parameter: Expr, point: Expr, why: Sentence = "") -> "ChainBuilder":
        """Start a new result: the limit of this one as a parameter goes to a point."""
        expression, point = self.draft.unfolded(self.result), sp.sympify(point)
        chain = define(self.draft, name, sp.Limit(expression, parameter, point), why)
        chain.record, reason = replace(chain.record, rests_on=self.record), "Take the limit."
        if point.is_infinite:
            return chain.rewrite(reason, LimitTaken(chain.definition, sp.limit(expression, parameter, point)))
        above, below = sp.together(expression).as_numer_denom()
        while below.subs(parameter, point) == 0 and below != 0:
            above, below, reason = (sp.diff(above, parameter), sp.diff(below, parameter), "Apply l'Hôpital's rule.")
        return chain.rewrite(reason, LimitTaken(chain.definition, tidy((above / below).subs(parameter, point))))

    def claim(self, label: str, expression: Expr) -> Self:
        """Compare the result with a printed formula. The build fails if they differ."""
        return self.misprint(label, expression, "")

    def misprint(self, label: str, expression: Expr, note: str) -> Self:
        """Record a printed formula that is wrong. The build finds a counterexample, and fails if there is none."""
        claim = Claim(label, in_field_notation(expression), note, writing_of(expression))
        self.record = replace(self.record, claims=(*self.record.claims, claim))
        return self

    def form(self, why: Sentence = "", when: Boolean | bool = True) -> "ChainBuilder":
        """Start a form of this result for generated code, used where `when` holds. Forms are tried in order."""
        own = self.record
        chain = ChainBuilder(self.draft, Chain(own.symbol, own.working, why, condition=truth(when), rests_on=own))
        self.branches.append(chain)
        return chain

    def reflect(self, why: Sentence = "") -> Self:
        """Write each z Phi(z) through the tail beyond |z|, so that large parts cancel exactly and small ones stay."""
        reason = "Write each Φ through its smaller tail, as φ times Mills' ratio M."
        return self._add(stabilise.reflected(self.result), why or reason)

    def taylor(self, small: Expr, order: int, why: Sentence = "") -> Self:
        """Replace the expression by its Taylor polynomial. Only a form may, and only where doubles cannot tell."""
        above, below = sp.together(self.result).as_numer_denom()
        decaying = sp.Mul(*(factor for factor in sp.Mul.make_args(below) if isinstance(factor, sp.exp)))
        above, below = above / decaying, below / decaying
        scale, power = below.as_coeff_exponent(small)
        if scale.has(small):
            raise self._stuck(f"the denominator must be a power of {small}")
        calls = {call: _taylor_of(call, small, order + power) for call in above.atoms(sp.Function) if call.has(small)}
        whole = sp.Poly(above.xreplace(calls), small)
        terms = [c * small ** (degree - power) / scale for (degree,), c in whole.terms() if degree - power <= order]
        polynomial = sp.Add(*(part * _by_powers(c, small) for part, c in collected(sp.Add(*terms)).items()))
        return self.append(Step(polynomial, why or ("Expand in powers of ", small, f" to order {order}."), small=small))


def _taylor_of(call: Expr, small: Expr, order: int) -> Expr:
    t, (argument,) = sp.Symbol("_t"), operands(call)
    centre, derivative, total = argument.subs(small, 0), call.func(t), sp.S.Zero
    for degree in range(order + 1):
        total += derivative.subs(t, centre) * (argument - centre) ** degree / sp.factorial(degree)
        derivative = sp.expand_mul(sp.diff(derivative, t))
    return total


def _by_powers(polynomial: Expr, x: Expr) -> Expr:
    return sp.Add(*(factored(c) * x**power for (power,), c in sp.Poly(polynomial, x).terms()))


def retouched(expression: Expr) -> Expr:
    """Each integral and term made neat again after a substitution."""
    if not expression.has(sp.Integral):
        return tidy(expression)

    def integral(function: Expr, x: Expr, low: Expr, high: Expr) -> Expr:
        constant, rest = sp.Mul(*map(neat, sp.Mul.make_args(function))).as_independent(x, as_Add=False)
        return expr(constant * sp.Integral(rest, (x, neat(low), neat(high))))

    return sp.Add(*map(neat, sp.Add.make_args(each_integral(expression, integral))))
