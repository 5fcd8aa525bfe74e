"""A model in words and symbols: what each side is, with its density or its membership."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import sympy as sp
from sympy import Expr

from symrel.documents.blocks import Document, Inline, Styled, listed
from symrel.documents.boxes import Box, atom, cases, fenced, glue, row
from symrel.documents.mathematics import Typesetter, relation, symbol
from symrel.functions.symbolic import phi
from symrel.functions.trees import expr
from symrel.model import symbolic
from symrel.model.bounded import Uniform
from symrel.model.criteria import Criterion
from symrel.model.custom import UserDefined
from symrel.model.formula import Formula
from symrel.model.fuzzy import FuzzyGaussian, FuzzyLimit, FuzzyNumber
from symrel.model.mixture import Mixture
from symrel.model.problem import Problem
from symrel.model.quantity import Point, Quantity
from symrel.model.system import SystemStrength
from symrel.model.truncated import Truncated
from symrel.record.assumptions import Assumptions, code_name

_FAMILIES = {
    **{name: name.lower() for name in ("Normal", "Lognormal", "Exponential", "Loglogistic", "Uniform", "Triangular")},
    **{"Gamma": "gamma distributed", "Beta": "beta distributed", "Frechet": "Fréchet distributed"},
    **{"GumbelMax": "Gumbel distributed (largest value)", "GumbelMin": "Gumbel distributed (smallest value)"},
    **{f"Fuzzy{shape}": f"a {shape.lower()} fuzzy number" for shape in ("Triangular", "Trapezoidal")},
    "FuzzyGaussian": "a Gaussian fuzzy number",
}
_PARAMETERS = {"sd": "standard deviation", "loc": "location", "low": "lower end", "high": "upper end"}
_MEMBERSHIP = atom(r"\tilde{\mu}", "μ̃", 0.7)
_CUTS = (
    " A fuzzy number acts through its cuts. At a level between 0 and 1 it is taken to be uniform on the interval "
    "where its membership reaches that level, and the results are averaged over the levels."
)
Branch = tuple[Expr, Expr, Expr]  # a function's formula, from one end to another


class Statement:
    """Writes random and fuzzy quantities into a document, in the symbols of a derivation if there is one."""

    def __init__(self, document: Document, d: Assumptions) -> None:
        self.document, self.symbols = document, d.symbols
        self.taken = {str(own) for own in (*(p.symbol for p in d.parameters), *d.definitions)}
        self.numbers: dict[Expr, str | Box] = {}
        self.write = Typesetter(d.sign, self.numbers)
        self.formulas: list[Expr] = []  # all that were printed

    def problem(self, problem: Problem) -> None:
        for role, letters in (("stress", "sx"), ("strength", "ry")):
            aside = ", independent of it," * (role == "strength" and not isinstance(problem.strength, Point))
            side, x = problem.sides[role], self.variable(letters)
            if role == "stress" and isinstance(side, FuzzyLimit):  # which acts as one
                side = Point(side.as_given["safe"]) if side.safe == side.failed else Uniform(*side.as_given.values())
            subject = "The strength" if isinstance(problem.stress, Point) and aside else f"The {role}{aside}"
            self.quantity((subject,), side, x, letters[0], with_tail=role == "strength" and problem.criterion is None)
        if problem.criterion is not None:
            m = self.variable("mw")
            self.quantity(("The margin ", self.write(m), ", strength minus stress,"), problem.criterion, m, "")

    def variable(self, letters: str) -> Expr:
        names = (*letters, *(f"{letters[0]}_{index}" for index in range(len(self.taken) + 1)))
        return sp.Symbol(next(name for name in names if name not in self.taken), real=True)

    def quantity(self, subject: Sequence[Inline], side: Quantity, x: Expr, index: str, with_tail: bool = False) -> None:
        """One sentence that starts with the subject, and the formulas in x. `index` is their subscript."""
        parts = list(_leaves(side))
        words = [*subject, " ", *self.words(side)]
        indices = [index] if len(parts) == 1 else [f"{index}{number}" for number in range(1, len(parts) + 1)]
        shown = [own for part, low in zip(parts, indices, strict=True) for own in self._formulas(part, x, low)]
        if with_tail and parts == [side] and shown:
            shown += self._tail(side, x)
        whose = "" if parts == [side] else " Before the truncation" if isinstance(side, Truncated) else " For "
        whose += {Mixture: "its parts", SystemStrength: "one component"}.get(type(side), "")
        self.document.paragraph(*words, *((".", whose, ":") if whose and shown else ":" if shown else "."), leads=True)
        for left, *sides in shown:
            self.document.equation(left, *sides)

    def _value(self, side: Quantity, key: str) -> Expr:
        """A decimal becomes a symbol that prints as one, so that SymPy does no arithmetic with it."""
        given = Formula.of(side.as_given[key])
        value = expr(given.evaluate(symbolic, {name: self.symbols[code_name(name)] for name in given.names}))
        is_decimal = given.head == "number" and value.is_finite and sp.Rational(repr(float(value))) == value
        is_plain = key in side.in_order and value.is_Integer or side.kind_of(key) == "shape" and value in (2, 3)
        if not is_decimal or is_plain or value in (0, 1):
            return value
        size = sp.Symbol(f"_{key}{abs(value)}", real=True)
        self.numbers[size] = repr(float(abs(value)))
        return size if value > 0 else -size

    def _values(self, side: Quantity) -> dict[str, Expr]:
        return {key: self._value(side, key) for key in side.as_given}

    def words(self, side: Quantity) -> list[Inline]:
        values = self._values(side)
        shown = {key: self.write(value) for key, value in values.items() if value.is_finite is not False}
        if isinstance(side, Point):
            return ["is fixed at ", shown["value"]]
        if isinstance(side, FuzzyLimit):
            degree = "counts as safe up to ", shown["safe"], ", as failed from ", shown["failed"]
            return ["is a fuzzy limit. A stress ", *degree, ", and as partly safe in between"]
        if isinstance(side, Mixture):
            pairs = zip(shown.values(), side.components, strict=True)
            parts = [("with probability ", weight, " it ", *self.words(part)) for weight, part in pairs]
            return ["is a mixture: ", *listed(parts, "; ", "; and ")]
        if isinstance(side, Truncated):
            ends = [(f"{'below' if key == 'low' else 'above'} at ", end) for key, end in shown.items()]
            return [*self.words(side.distribution), *[", truncated "] * bool(ends), *listed(ends)]
        if isinstance(side, SystemStrength):
            return [f"is that of {_system(side)}. The strength of each component ", *self.words(side.component)]
        if isinstance(side, UserDefined | Criterion):
            return self._own_words(side)
        named = [
            (f"{side.printed_as[key][1] if key in side.printed_as else _PARAMETERS.get(key, key)} ", box)
            for key, box in shown.items()
            if re.search(rf"\b{key}=", repr(side))  # a default is left out there too
        ]
        return [f"is {_FAMILIES.get(side.family_name, f'{side.family_name} distributed')}, with ", *listed(named)]

    def _own_words(self, side: Quantity) -> list[Inline]:
        if not isinstance(side, UserDefined):
            return ["counts as safe to the degree"]
        if side.user_function is None and not side.user_points:
            return ["follows ", Styled(repr(side), "code")]
        lead = "counts as safe by" if isinstance(side, Criterion) else "has"
        lead = "is a fuzzy number with" if isinstance(side, FuzzyNumber) else lead
        function = {"pdf": "density", "cdf": "distribution function"}.get(side.given_as, side.given_as)
        if side.user_points:
            points = [(self.write(sp.Tuple(*map(_decimal, point))),) for point in side.user_points]
            return [f"{lead} a {function} of straight lines through ", *listed([(fenced(p),) for (p,) in points])]
        if isinstance(side.user_function, Formula):
            return [f"{lead} the {function}"]
        return [f"{lead} a {function} that is given as code"]

    def _formulas(self, side: Quantity, x: Expr, index: str) -> Iterator[tuple[Box, ...]]:
        own = side.with_values(self._values(side))
        is_membership = isinstance(side, FuzzyNumber | FuzzyLimit | Criterion)
        if isinstance(side, FuzzyLimit):
            x, index = self.variable("sx"), index[1:]
        if not (branches := _membership(own, x) if is_membership else _density(own, x)):
            return
        self.formulas += [value for value, _, _ in branches]
        head = _MEMBERSHIP if is_membership else atom("f")
        head = atom(f"{head.tex}_{{{index}}}", f"{head.text}_{index}", 1.2) if index else head
        is_cdf = isinstance(side, UserDefined) and side.given_as == "cdf"
        left = self._chance(index, "<=", x) if is_cdf else row(head, fenced(self.write(x)))
        plain = [(expr(own.replace(phi, lambda z: phi(z).written_out())), low, high) for own, low, high in branches]
        forms = [branches, plain] if plain != branches and len(branches) == 1 else [branches]
        yield left, *(self._branches(form, x, with_range=form is forms[-1]) for form in forms)

    def _tail(self, side: Quantity, x: Expr) -> Iterator[tuple[Box, ...]]:
        if not isinstance(side, FuzzyNumber | FuzzyLimit):
            for own in side.with_values(self._values(side)).formulas_in(symbolic, x):
                if own.tails:
                    self.formulas.append(own.tails[1])
                    yield self._chance("r", ">", x), self._branches([(own.tails[1], own.low, own.high)], x)

    def _chance(self, index: str, mark: str, x: Expr) -> Box:
        word = {"s": "stress", "r": "strength"}.get(index)
        inside = relation(atom(rf"\text{{{word}}}", word) if word else symbol(f"X_{index}"), mark, self.write(x))
        return row(atom(r"\mathrm{Pr}", "Pr"), fenced(inside))

    def _branches(self, branches: Sequence[Sequence[Expr]], x: Expr, with_range: bool = True) -> Box:
        rows = [(self.write(_together(value, x)), self.write.between(low, x, high)) for value, low, high in branches]
        if len(rows) > 1:
            return cases([(value, row(atom(r"\text{if }", "if ", 1), glue(where))) for value, where in rows if where])
        value, where = rows[0]
        return row(value, atom(r"\quad\text{for }", " for ", 2.6), glue(where)) if where and with_range else value


def meaning(sides: Iterable[Quantity], safe: str = "the strength is at least the stress") -> str:
    """What R and F are, for this kind of problem."""
    members = [member for side in sides for member in side.members()]
    if any(isinstance(side, Criterion | FuzzyLimit) for side in members):
        reliability = "the mean degree to which the part is safe"
    else:
        reliability = f"the probability that {safe}"
    cuts = _CUTS * any(isinstance(member, FuzzyNumber) for member in members)
    return f"The reliability R is {reliability}, and the failure probability is F = 1 - R.{cuts}"


def _together(value: Expr, x: Expr) -> Expr:
    """With the numbers drawn out that SymPy has multiplied in."""
    sums = (own for own in sp.Mul.make_args(value) if own.is_Add and own.is_polynomial(x))
    drawn = {own: own.primitive() for own in sums}
    rest = (own for own in sp.Mul.make_args(value) if own not in drawn)
    parts = sp.Mul(*rest, *(number for number, _ in drawn.values())), *(own for _, own in drawn.values())
    return sp.Mul(*(own for part in parts for own in sp.Mul.make_args(part) if own != 1), evaluate=False)


def _decimal(value: object) -> Expr:
    return sp.Float(float(symbolic.number(value)))


def _leaves(side: Quantity) -> Iterable[Quantity]:
    return (member for member in side.members() if member.members() == [member])


def _system(side: SystemStrength) -> str:
    count = len(side.signature)
    if 1 not in side.signature:
        return f"a system of {count} independent components with the signature ({', '.join(map(str, side.signature))})"
    needed = count - side.signature.index(1)
    kind = "in series" if needed == count else "in parallel" if needed == 1 else f"of which {needed} must hold"
    return f"{count} independent components {kind}"


def _own_formula(side: UserDefined, x: Expr) -> Expr | None:
    values: Mapping[str, Expr] = side.parameters | {"x": x}
    return expr(side.user_function.evaluate(symbolic, values)) if isinstance(side.user_function, Formula) else None


def _density(side: Quantity, x: Expr) -> list[Branch]:
    if isinstance(side, UserDefined):
        return [] if (own := _own_formula(side, x)) is None else [(own, side.low, side.high)]
    return [(expr(sp.sympify(own.density)), own.low, own.high) for own in side.formulas_in(symbolic, x)]


def _membership(side: Quantity, x: Expr) -> list[Branch]:
    zero, one = sp.S.Zero, sp.S.One
    if isinstance(side, FuzzyGaussian):
        flanks = (side.left, -sp.oo, side.peak), (side.right, side.peak, sp.oo)
        return [(sp.exp(-(((x - side.peak) / spread) ** 2)), *ends) for spread, *ends in flanks if spread != 0]
    if isinstance(side, UserDefined):
        if (inside := _own_formula(side, x)) is None:
            return []
        if isinstance(side, FuzzyNumber):
            return [(inside, side.low, side.high)]
        values, ends = [zero, inside, one], [-sp.oo, side.failed, side.safe, sp.oo]
    elif isinstance(side, FuzzyNumber):
        a, b, c, d = (side.parameters[side.in_order[place]] for place in (0, 1, -2, -1))
        values, ends = [(x - a) / (b - a), one, (d - x) / (d - c)], [a, b, c, d]
    else:
        (own,) = side.formulas_in(symbolic, x)
        assert own.tails is not None
        values = [one, own.tails[1], zero] if isinstance(side, FuzzyLimit) else [zero, own.tails[0], one]
        ends = [-sp.oo, own.low, own.high, sp.oo]
    return [(value, low, high) for value, (low, high) in zip(values, pairwise(ends), strict=True) if low != high]
