"""One result and the moves that compute it. The author picks each move; SymPy works out where it leads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cmp_to_key
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import sympy as sp

from symrel._errors import CheckError, InputError
from symrel.engine import integration, series, stabilise
from symrel.engine.algebra import collected, factored, neat, tidy
from symrel.engine.integration import Stuck, changed_variable, each_integral
from symrel.engine.landmarks import landmarks, linear
from symrel.engine.special import Expr, in_field_notation

if TYPE_CHECKING:
    from symrel.engine.derivation import Derivation

Sentence = str | tuple[Any, ...]  # text, or text and expressions in turn


@dataclass(frozen=True)
class Step:
    expression: Expr
    why: Sentence
    small: Expr | None = None  # of a step that only approximates: what it takes to be small


@dataclass(frozen=True)
class Claim:
    label: str
    expression: Expr
    misprint: str = ""  # what is wrong with it, if it is known to be wrong


class Chain:
    """A definition and the steps from it. Each move adds a step and returns the chain; `why` words its reason."""

    def __init__(self, derivation: "Derivation", symbol: Expr, definition: Expr, why: Sentence) -> None:
        self._derivation, self._symbol, self._definition, self._why = derivation, symbol, definition, why
        self._steps: list[Step] = []
        self._claims: list[Claim] = []
        self._forms: list[Chain] = []
        self._condition: Expr = sp.true  # where the result holds
        self._remainder: Chain | None = None
        self._compact: Expr | None = None  # the result before its abbreviations were written out
        self._integral: Expr | None = None  # the result as integrals that do not cancel
        self._is_result = True  # False for a stepping stone

    @property
    def definition(self) -> Expr:
        return self._definition

    @property
    def result(self) -> Expr:
        """The expression that the last step reached."""
        return self._steps[-1].expression if self._steps else self._definition

    @property
    def remainder(self) -> "Chain":
        """Of a series: the bound on what is left after n terms, which takes moves like any result."""
        if self._remainder is None:
            raise InputError(f"{self._symbol} is not a series")
        return self._remainder

    @property
    def _working(self) -> Expr:
        return self.result if self._compact is None else self._compact

    def _add(self, expression: Expr, why: Sentence, small: Expr | None = None) -> Self:
        if expression != self.result:
            self._steps.append(Step(expression, why, small))
            self._compact = None
        return self

    def _stuck(self, cause: str) -> CheckError:
        return CheckError(f"{self._derivation.name}: {self._symbol}, step {len(self._steps) + 1}: {cause}")

    def apply(self, move: Callable[[Expr], Expr], why: Sentence) -> Self:
        """Make a move of your own: any function of the expression. It is checked like the others."""
        return self._add(in_field_notation(move(self.result)), why)

    def split(self, *points: Expr, why: Sentence = "") -> Self:
        """Cut each range at these points, or else where its integrand changes from one case to the next."""

        def compare(first: Expr, second: Expr) -> int:
            sign = self._derivation._sign(first - second) if first != second else 0
            if sign is None:
                raise self._stuck(f"the assumptions do not say which of {first} and {second} is larger")
            return sign

        def cut(function: Expr, x: Expr, low: Expr, high: Expr) -> Expr:
            cuts = [sp.sympify(point) for point in points] or landmarks(function, x)
            inside = [point for point in cuts if points or compare(low, point) < 0 < compare(high, point)]
            ends = [low, *sorted(inside, key=cmp_to_key(compare)), high]
            return sp.Add(
                *(sp.Integral(f, (x, a, b)) for a, b in pairwise(ends) if (f := case(function, x, a, b)) != 0)
            )

        def case(function: Expr, x: Expr, low: Expr, high: Expr) -> Expr:
            inside = high - 1 if low.is_infinite else low + 1 if high.is_infinite else (low + high) / 2
            tests = function.atoms(sp.core.relational.Relational)
            return function.xreplace({t: t.func(compare(*(side.subs(x, inside) for side in t.args)), 0) for t in tests})

        reason = (
            ("Split the range at ", sp.Tuple(*points), ".") if points else "Split the range where the cases change."
        )
        return self._add(each_integral(self.result, cut), why or reason)

    def substitute(self, new: Expr, formula: Expr, why: Sentence = "") -> Self:
        """Change the variable of integration that `formula` holds to `new` = formula."""

        def change(function: Expr, x: Expr, low: Expr, high: Expr) -> Expr:
            if not formula.has(x):
                return sp.Integral(function, (x, low, high))
            try:
                return changed_variable(function, x, low, high, new, formula, self._derivation)
            except Stuck:
                raise self._stuck(
                    f"cannot show that {formula} is monotone in {x}: an assumption may be missing"
                ) from None

        return self._add(
            each_integral(self.result, change), why or ("Substitute ", sp.Eq(new, formula, evaluate=False), ".")
        )

    def integrate(self, *, upper: bool = False) -> Self:
        """Apply the rules of integration, one step for each. `upper` prefers upper tails, as F does."""
        for expression, reason in integration.steps(self.result, self._derivation, upper):
            self._add(expression, reason)
        if left := sorted(self.result.atoms(sp.Integral), key=sp.default_sort_key):
            raise self._stuck(f"no rule closes {left[0]}: substitute first, or add a missing assumption")
        return self

    def simplify(self, why: Sentence = "Collect like terms.") -> Self:
        return self._add(tidy(self.result), why)

    def factor(self, why: Sentence = "Factor.") -> Self:
        return self._add(factored(self.result), why)

    def rewrite_in(self, *abbreviations: Expr, why: Sentence = "") -> Self:
        """Bring in abbreviations, each in place of the last-declared symbol in which it is linear."""
        derivation, solved = self._derivation, dict[Expr, Expr]()
        declared = [parameter.symbol for parameter in derivation._parameters] + list(derivation._definitions)
        for symbol in abbreviations:
            if symbol not in derivation._definitions:
                raise InputError(f"{symbol} is not an abbreviation")
            gap = sp.numer(sp.together(derivation._definitions[symbol].xreplace(solved) - symbol))
            unknown = next((s for s in reversed(declared) if s not in abbreviations and linear(gap, s)), None)
            if unknown is None or (line := linear(gap, unknown)) is None:
                raise self._stuck(f"cannot solve the definition of {symbol} for a parameter")
            solved = {key: value.xreplace({unknown: line[1]}) for key, value in solved.items()} | {unknown: line[1]}
        equations = sp.Tuple(*(sp.Eq(s, derivation._definitions[s], evaluate=False) for s in abbreviations))
        return self._add(retouched(self.result.xreplace(solved)), why or ("Write ", equations, "."))

    def written_out(self, *abbreviations: Expr, why: Sentence = "") -> Self:
        """Put the definitions of these abbreviations, or of all, back in. Generated code keeps the names."""
        compact, definitions = self._working, self._derivation._definitions
        if abbreviations:
            expression = self.result.xreplace({symbol: definitions[symbol] for symbol in abbreviations})
        else:
            expression = self._derivation._unfolded(self.result, keep_given=True)
        self._add(tidy(expression), why or "Write it in the original parameters.")
        self._compact = compact
        return self

    def use(self, earlier: "Chain", why: Sentence = "") -> Self:
        """Put in an earlier result where its definition stands. A series is integrated term by term."""
        inner, found = earlier._definition, []

        def replaced(integral: Expr) -> Expr:
            depth = len(inner.limits) if isinstance(inner, sp.Integral) else 0
            if (sp.Integral(integral.function, *integral.limits[:depth]) if depth else integral.function) != inner:
                return integral
            found.append(limits := integral.limits[depth:])
            value = self._derivation._unfolded(earlier.result)
            return series.termwise(value, limits) if limits else value

        expression = self.result.replace(lambda node: isinstance(node, sp.Integral), replaced)
        if not found:
            raise self._stuck(f"the definition of {earlier._symbol} does not occur here")
        if earlier._remainder is not None:
            bound = sp.Integral(self._derivation._unfolded(earlier.remainder.result), *found[0])
            weight = self.result.as_independent(sp.Integral, as_Add=False)[0]
            self._bound(bound * (weight if self._derivation._sign(weight) == 1 else abs(weight)), series.INHERITED)
            offset, term = series.parts(expression)
            expression = offset + sp.Sum(term, (series.INDEX, 0, sp.oo))
        return self._add(expression, why or ("Put in ", earlier._symbol, " from above."))

    def expand_in_series(self, why: Sentence = "") -> Self:
        """Expand an exponential in its Taylor series and integrate term by term, with a bound on the remainder."""
        try:
            expression, bound = series.expanded(self.result, self._derivation)
        except Stuck:
            raise self._stuck("found no integral with an exponential whose exponent is surely negative") from None
        self._bound(bound, series.LAGRANGE)
        return self._add(expression, why or "Expand the exponential in its Taylor series, and integrate term by term.")

    def _bound(self, bound: Expr, why: str) -> None:
        self._remainder = Chain(self._derivation, sp.Symbol("B_n"), bound, why)

    def limit(self, name: str, parameter: Expr, point: Expr, why: Sentence = "") -> "Chain":
        """Start a new result: the limit of this one as a parameter goes to a point."""
        expression, point = self._derivation._unfolded(self.result), sp.sympify(point)
        chain = self._derivation.define(name, sp.Limit(expression, parameter, point), why)
        if point.is_infinite:
            return chain._add(sp.limit(expression, parameter, point), "Take the limit.")
        above, below = sp.together(expression).as_numer_denom()
        reason = "Take the limit."
        while below.subs(parameter, point) == 0 and below != 0:
            above, below, reason = (sp.diff(above, parameter), sp.diff(below, parameter), "Apply l'Hôpital's rule.")
        return chain._add(tidy((above / below).subs(parameter, point)), reason)

    def claim(self, label: str, expression: Expr) -> Self:
        """Compare the result with a printed formula. The build fails if they differ."""
        self._claims.append(Claim(label, in_field_notation(expression)))
        return self

    def misprint(self, label: str, expression: Expr, note: str) -> Self:
        """Record a printed formula that is wrong. The build finds a counterexample, and fails if there is none."""
        self._claims.append(Claim(label, in_field_notation(expression), note))
        return self

    def form(self, why: Sentence = "", when: Expr = True) -> "Chain":
        """Start a form of this result for generated code, used where `when` holds. Forms are tried in order."""
        chain = Chain(self._derivation, self._symbol, self._working, why)
        chain._condition = sp.sympify(when)
        self._forms.append(chain)
        return chain

    def reflect(self, why: Sentence = "") -> Self:
        """Write each z Phi(z) through the tail beyond |z|, so that large parts cancel exactly and small ones stay."""
        reason = "Write each Φ through its smaller tail, as φ times Mills' ratio M."
        return self._add(stabilise.reflected(self.result), why or reason)

    def taylor(self, small: Expr, order: int, why: Sentence = "") -> Self:
        """Replace the expression by its Taylor polynomial. Only a form may, and only where doubles cannot tell."""
        if self in self._derivation._chains:
            raise self._stuck("a Taylor polynomial approximates, which only a form may do")
        above, below = sp.together(self.result).as_numer_denom()
        scale, power = below.as_coeff_exponent(small)
        if scale.has(small):
            raise self._stuck(f"the denominator must be a power of {small}")
        calls = {call: _taylor_of(call, small, order + power) for call in above.atoms(sp.Function) if call.has(small)}
        whole = sp.Poly(above.xreplace(calls), small)
        terms = [c * small ** (degree - power) / scale for (degree,), c in whole.terms() if degree - power <= order]
        polynomial = sp.Add(*(part * _by_powers(c, small) for part, c in collected(sp.Add(*terms)).items()))
        return self._add(polynomial, why or ("Expand in powers of ", small, f" to order {order}."), small)


def _taylor_of(call: Expr, small: Expr, order: int) -> Expr:
    t, (argument,) = sp.Symbol("_t"), call.args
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
        return constant * sp.Integral(rest, (x, neat(low), neat(high)))

    return sp.Add(*map(neat, sp.Add.make_args(each_integral(expression, integral))))
