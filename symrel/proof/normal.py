"""Normal forms: an expression as a quotient of polynomials in the parameters and in atoms.

An atom is a symbol for an exponential, a logarithm, the base of a root, or a value of a function. Equal values get the
same atom, so expressions that differ by algebra alone have forms whose difference vanishes. To find a form is also to
show that the expression has a value: every denominator, root and logarithm on the way has its sign decided.
"""

from collections.abc import Mapping
from functools import reduce
from math import prod

import sympy as sp
from sympy import Basic, Expr
from sympy.core.relational import Relational

from symrel.functions.symbolic import Special
from symrel.functions.trees import cases, comparison, exchanged, expr, operands, rebuilt
from symrel.proof import rational
from symrel.proof.rational import Undecided

INFINITE = frozenset({sp.oo, -sp.oo})
BRANCHING = (sp.Piecewise, sp.Max, sp.Min, sp.Abs, sp.sign)
_SMOOTH = (sp.sin, sp.cos, sp.atan)
_LARGEST_SHIFT = 60
_SIGNS = {"<": {-1}, "<=": {-1, 0}, "==": {0}, "!=": {-1, 1}, ">=": {0, 1}, ">": {1}}


class Undefined(Undecided):
    """An expression has no value in this case, because of its part `culprit`."""

    culprit: Expr | None = None


class Forms:
    """The algebra of one case. `chart` writes symbols in terms of newer ones."""

    def __init__(self, chart: Mapping[Expr, Expr]) -> None:
        self.chart = chart
        self.meanings: dict[Expr, Expr] = {}  # of each atom, in the chart's newest symbols
        self.logarithms: dict[Expr, Expr] = {}  # atom -> the form of which it is the logarithm
        self.exponents: dict[Expr, Expr] = {}  # form -> its logarithm. These are independent over the rationals.
        self.relations: dict[Expr, tuple[int, Expr]] = {}
        self._calls: dict[Expr, tuple[type, tuple[Expr, ...]]] = {}
        self._forms: dict[Expr, Expr] = {}

    def sign_of_form(self, form: Expr) -> int:
        raise NotImplementedError

    def sign(self, expression: Expr) -> int:
        """The one sign that the expression has throughout this case."""
        return self.compare(expression, sp.S.Zero)

    def compare(self, first: Expr, second: Expr) -> int:
        if first == second:
            return 0
        if any(ends := (self.infinity(first), self.infinity(second))):
            return int(sp.sign(ends[0] - ends[1]))
        return self.sign_of_form(self.form(first) - self.form(second))

    def same(self, first: Expr, second: Expr) -> bool:
        """False means only: not by algebra."""
        if any(ends := (self.infinity(first), self.infinity(second))):
            return ends[0] == ends[1]
        return rational.vanishes(self.form(first) - self.form(second), self.relations)

    def infinity(self, node: Expr) -> int:
        """Its sign if it is infinite, or else 0. The end of a range may be log 0, or 1 over a max that is 0."""
        if node in INFINITE or node in self._forms or not node.has(sp.log, sp.Max):
            return int(sp.sign(node)) if node in INFINITE else 0
        if isinstance(node, sp.log):
            return -(self.sign(node.args[0]) == 0) or max(self.infinity(node.args[0]), 0)
        if isinstance(node, sp.Pow) and isinstance(node.base, sp.Max) and 0 in node.base.args:
            return int(self.sign(node.base) == 0 and self.sign(node.exp) < 0)
        parts = node.args if isinstance(node, sp.Add | sp.Mul | sp.Pow) else ()
        signs = list(map(self.infinity, parts))
        if sum(map(abs, signs)) != 1:
            return 0
        if isinstance(node, sp.Pow):
            is_even = bool(node.exp.is_even)
            return int(signs[0] != 0 and (signs[0] > 0 or is_even) and self.sign(node.exp) > 0)
        finite = [self.sign(own) if node.is_Mul else self.form(own) for own in parts if not self.infinity(own)]
        return sum(signs) * (prod(finite) if node.is_Mul else 1)

    def holds(self, condition: Basic) -> bool:
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self.holds, condition.args))
        if isinstance(condition, Relational):
            left, mark, right = comparison(condition)
            return self.compare(left, right) in _SIGNS[mark]
        if condition not in (sp.true, sp.false):
            raise Undecided(f"it knows no condition like {condition}")
        return bool(condition)

    def branch(self, node: Expr) -> Expr:
        """What a Piecewise, Max, Min, Abs or sign comes to in this case."""
        if isinstance(node, sp.Piecewise):
            return next((value for value, condition in cases(node) if self.holds(condition)), sp.nan)
        if isinstance(node, sp.Max | sp.Min):
            wanted = 1 if isinstance(node, sp.Max) else -1
            return reduce(lambda best, other: other if self.compare(other, best) == wanted else best, operands(node))
        (inner,) = operands(node)
        return expr(self.sign(inner) * (inner if isinstance(node, sp.Abs) else sp.S.One))

    def smooth(self, node: Expr) -> Expr:
        """The expression with its branches taken, which makes it smooth throughout this case."""
        self.form(node)
        if isinstance(node, BRANCHING):
            return self.smooth(self.branch(node))
        if (plain := _plainer(node)) is not None:
            return self.smooth(plain)
        return rebuilt(node, map(self.smooth, operands(node))) if node.has(*BRANCHING, Special, sp.tanh) else node

    def expression(self, form: Expr) -> Expr:
        """A form in no case's own terms."""
        return exchanged(form, self.meanings)

    def form(self, node: Expr) -> Expr:
        if node not in self._forms:
            try:
                self._forms[node] = self._new_form(node)
            except Undefined as error:
                if error.culprit is None and node.args and isinstance(node.args[0], Expr):
                    error.culprit = node.args[0]
                raise
        return self._forms[node]

    def _new_form(self, node: Expr) -> Expr:
        if node.is_Symbol or node.is_Rational:
            return self.form(self.chart[node]) if node in self.chart else node
        if isinstance(node, sp.Add | sp.Mul):
            return rebuilt(node, map(self.form, node.args))
        if isinstance(node, sp.Pow):
            return self._power(self.form(node.base), node.exp)
        if isinstance(node, sp.exp | Special) and (sign := self.infinity(node.args[-1])):
            return self.form(node.func(*node.args[:-1], sign * sp.oo))
        if isinstance(node, Special) and (value := self._at_a_pole(node)) is not None:
            return value
        if node is sp.E or isinstance(node, sp.exp):
            return self.exp(self.form(sp.log(node) if node is sp.E else node.args[0]))
        if node.is_NumberSymbol:
            return self._atom(node, positive=True)
        if isinstance(node, sp.log):
            return self.log(self.form(node.args[0]))
        if isinstance(node, BRANCHING):
            return self.form(self.branch(node))
        if (plain := _plainer(node)) is not None:
            return self.form(plain)
        if isinstance(node, (Special, sp.gamma, *_SMOOTH)):
            return self._call(node)
        if node in (sp.nan, sp.zoo, *INFINITE):
            raise Undefined("a part of it has no value")
        raise Undecided(f"it has no rule for {type(node).__name__}")

    def _at_a_pole(self, call: Special) -> Expr | None:
        """What a function says it is where its argument divides by 0, as x/(1 - x) does at an end clipped to 1."""
        if not call.has(sp.Max, sp.Min) or not (value := call.func(*call.args[:-1], sp.zoo)).is_Rational:
            return None
        above, below = operands(call)[-1].as_numer_denom()
        return expr(value) if self.sign(below) == 0 and self.sign(above) != 0 else None

    def _atom(self, meaning: Expr, **sign: bool) -> Expr:
        atom = sp.Symbol(f"__atom{len(self.meanings):03}", real=True, **sign)
        self.meanings[atom] = meaning
        return atom

    def _power(self, base: Expr, exponent: Expr) -> Expr:
        if exponent.is_Integer and exponent > 0:
            return base**exponent
        power, sign = rational.simplest(self.form(exponent), self.relations), self.sign_of_form(base)
        if sign == 0 and self.sign_of_form(power) >= 0:
            return sp.S.One if power == 0 else sp.S.Zero
        if sign == 0 or (sign < 0 and not (power.is_Integer or exponent.is_integer)):
            raise Undefined(f"{self.expression(base)} has no power {exponent}")
        if power.is_Integer:
            return rational.simplest(base, self.relations) ** power
        size = self.exp(power * self.log(sign * base))
        return size if sign > 0 else size * self._parity(exponent)

    def _parity(self, exponent: Expr) -> Expr:
        """(-1)^exponent, for a sum of whole multiples of whole symbols."""
        total = sp.S.One
        for symbol, times in sp.expand(exponent).as_coefficients_dict().items():
            if not (times.is_Integer and symbol.is_integer and (symbol == 1 or symbol.is_Symbol)):
                raise Undecided(f"it cannot tell whether {exponent} is even")
            if times % 2 and (value := self.form(symbol)).is_Integer:
                total *= (-1) ** value
            elif times % 2:
                known = next((atom for atom, meaning in self.meanings.items() if meaning == (-1) ** symbol), None)
                total *= (atom := known or self._atom((-1) ** symbol))
                self.relations[atom] = 2, sp.S.One
        return total

    def _positive_factors(self, form: Expr) -> dict[Expr, Expr]:
        """A positive form as powers of primes and of positive polynomials."""
        content, parts = rational.factors(form, self.relations)
        found = {sp.Integer(p): n for p, n in sp.factorrat(abs(content), limit=10**4).items()}
        for part, times in parts.items():  # a polynomial and its negative may both be there
            size = self.sign_of_form(part) * part
            found[size] = found.get(size, 0) + times
        return found

    def log(self, form: Expr) -> Expr:
        if self.sign_of_form(form) <= 0:
            raise Undefined(f"{self.expression(form)} has no logarithm")
        total = sp.S.Zero
        for part, times in self._positive_factors(form).items():
            if part in self.relations:
                total += times * self.log(self.relations[part][1])
                continue
            if part not in self.exponents:
                self.exponents[part] = self._atom(sp.log(self.expression(part)))
                self.logarithms[self.exponents[part]] = part
            total += times * self.exponents[part]
        return total

    def exp(self, form: Expr) -> Expr:
        weights = rational.combination(form, list(self.exponents.values()), self.relations)
        if weights is None:
            atom = self._atom(sp.exp(self.expression(form)), positive=True)
            self.exponents[atom] = form
            return atom
        return sp.Mul(*(self._root(base, weight) for base, weight in zip(list(self.exponents), weights, strict=True)))

    def _root(self, base: Expr, power: Expr) -> Expr:
        if not base.is_Symbol and abs(power) > rational.HIGHEST_POWER:
            raise Undecided("a power is too high")
        if power.is_Integer or (base.is_Symbol and base.is_positive):
            return base**power
        known = next((atom for atom, relation in self.relations.items() if relation == (1, base)), None)
        atom = known or self._atom(self.expression(base), positive=True)
        self.relations[atom] = 1, base
        return expr(base ** (power // 1) * atom ** (power % 1))

    def _call(self, node: Expr) -> Expr:
        given = operands(node)
        arguments = tuple(rational.simplest(self.form(argument), self.relations) for argument in given)
        numbers = (form if form.is_Rational else own for form, own in zip(arguments, given, strict=True))
        if (valued := node.func(*numbers)).func != node.func or valued.args != node.args:
            return self.form(valued)
        positive = node.positive_arguments if isinstance(node, Special) else given * isinstance(node, sp.gamma)
        if any(self.sign(argument) <= 0 for argument in positive):
            raise Undecided(f"it knows {type(node).__name__} for positive arguments only")
        if (known := self._known(node)) is not None:
            return known
        for twin in node.twins() if isinstance(node, Special) else ():
            calls = {call: self._known(call) for call in twin.atoms(Special) if not any(a.has(call) for a in node.args)}
            if calls and None not in calls.values():
                self._forms |= calls
                return self.form(twin)
        is_positive = node.is_positive or node.is_probability if isinstance(node, Special) else bool(positive)
        meaning = node.func(*map(self.expression, arguments))
        atom = self._atom(meaning, **{"positive": True} if is_positive else {})
        self._calls[atom] = node.func, arguments
        return atom

    def _known(self, call: Expr) -> Expr | None:
        """The form of a call in terms of an atom that there is."""
        forms = [self.form(argument) for argument in operands(call)]
        for atom, arguments in ((atom, own) for atom, (kind, own) in list(self._calls.items()) if kind == call.func):
            gaps = [new - old for new, old in zip(forms, arguments, strict=True)]
            if all(rational.vanishes(gap, self.relations) for gap in gaps):
                return atom
            shift = rational.simplest(gaps[0], self.relations) if call.func == sp.gamma else sp.nan
            if shift.is_Integer and abs(shift) < _LARGEST_SHIFT:
                rise = sp.Mul(*((arguments if shift > 0 else forms)[0] + k for k in range(abs(int(shift)))))
                return expr(atom * rational.simplest(rise, self.relations) ** sp.sign(shift))
        return None


def _plainer(node: Expr) -> Expr | None:
    """A function that is defined by simpler ones, written out."""
    if isinstance(node, sp.factorial):
        return expr(sp.gamma(node.args[0] + 1))
    if isinstance(node, sp.tanh | sp.tan):
        return expr(node.rewrite(sp.exp if isinstance(node, sp.tanh) else "sincos"))
    return node.written_out() if isinstance(node, Special) else None
