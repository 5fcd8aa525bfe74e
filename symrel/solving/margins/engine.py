"""R and F of a margin: merge what merges exactly, then solve two sides, or integrate what is left."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial, reduce
from itertools import product
from math import prod
from typing import Any

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel.model import double
from symrel.model.composite import Composite
from symrel.model.custom import UserDefined
from symrel.model.double import EPSILON, SMALLEST
from symrel.model.formula import Formula
from symrel.model.margins.constants import as_double, is_whole, typical
from symrel.model.margins.correlation import decorrelated
from symrel.model.margins.margin import Margin
from symrel.model.margins.merging import Move, Reduced, merges
from symrel.model.margins.nodes import Node, call
from symrel.model.margins.sides import two_sides
from symrel.model.problem import Problem
from symrel.model.quantity import Point, Quantity
from symrel.solving import doubles
from symrel.solving.doubles import Result, index_of
from symrel.solving.margins.calculus import Values, rounding
from symrel.solving.margins.copula import score_correlations
from symrel.solving.margins.integration import Integration, is_safe_at_medians, sways
from symrel.solving.margins.variables import Variable, variable_of

MOST_MIXTURES = 256  # combinations of the components of mixtures
_TAIL = "closed form (a distribution function)"
_UNDEFINED = 1e-2  # of the smaller probability: how likely it may be that the margin has no value


class Prepared:
    """A margin of single numbers, as a function of independent variables. The criterion's threshold is one of them."""

    def __init__(self, margin: Margin, merging: bool = True) -> None:
        self.margin, self.merging = margin, merging
        laws = {name: _collapsed(law) for name, law in margin.variables.items()}
        self.stated = Reduced.of(margin.formula, laws, as_double)
        self.scores, self.score_error = score_correlations(laws, margin.correlation)
        self.moves = decorrelated(self.stated, laws, self.scores, _at_score)
        self.independent = self.moves[-1].result if self.moves else self.stated

    @cached_property
    def merges(self) -> list[Move]:
        return merges(self.independent, sign_only=self.margin.criterion is None) if self.merging else []

    @property
    def reduced(self) -> Reduced:
        return self.merges[-1].result if self.merges else self.independent

    def with_threshold(self, state: Reduced) -> tuple[Node, dict[str, Variable]]:
        if self.margin.criterion is not None:
            laws = {"criterion": _collapsed(self.margin.criterion)}
            threshold = Reduced.of(Formula("name", ("criterion",)), laws, as_double)
            state = state.changed(state.margin - threshold.margin, threshold.laws)
        alike: dict[object, Variable] = {}
        for law in state.laws.values():
            if (key := _identity(law)) not in alike:
                alike[key] = variable_of(law)
        return state.margin, {name: alike[_identity(law)] for name, law in state.laws.items()}

    def blur(self) -> float:
        """By how much the rounding of the parameters, as they were merged, may move the limit state in scores."""
        margin, variables = self.with_threshold(self.independent)
        values = Values({name: own.value(np.float64(0.3)) for name, own in variables.items()})
        errors = {name: EPSILON * np.abs(value) for name, value in values.given.items()}
        spread = np.hypot.reduce([0.0, *(sways(margin, variables).values() if margin.names else ())])
        return float(np.nan_to_num(rounding(margin, values, errors) / spread)) if spread else 0.0


def _identity(law: Quantity) -> object:
    return law if isinstance(law, Composite | UserDefined) else (type(law), *map(float, law.parameters.values()))


def _at_score(law: Quantity, score: Node) -> Node:
    return call("curve", score, label=variable_of(law).curve)


def _collapsed(law: Quantity) -> Quantity:
    low, high = law.support_in(double)
    return Point(float(low)) if law.may_collapse and low == high else law


def _single(shape: tuple[int, ...], index: tuple[int, ...], law: Quantity) -> Quantity:
    if isinstance(law, Composite):
        law = law.with_components(_single(shape, index, part) for part in law.components)
    return law.replaced(**{k: float(np.broadcast_to(v, shape)[index]) for k, v in law.parameters.items() if np.ndim(v)})


def elements(margin: Margin) -> Iterator[Margin | None]:
    """One margin for each element of its arrays, or None where a parameter is NaN."""
    shape = margin.shape
    is_missing = reduce(np.logical_or, map(np.isnan, margin.leaves), np.zeros(shape, bool))
    for index in np.ndindex(shape):
        yield None if is_missing[index] else margin.each(partial(_single, shape, index)) if shape else margin


def result(margin: Margin, method: str | None = None, merging: bool = True) -> Result:
    rows, methods = [], dict[str, None]()
    with np.errstate(all="ignore"):
        for own in elements(margin):
            *row, label = _of_mixtures(own, method, merging) if own else (np.nan, np.nan, np.nan, "")
            rows.append(row)
            methods[label] = None
    reliability, failure, error = np.array(rows).T.reshape(3, *margin.shape)
    label = max(methods, key=lambda own: ("statistical" in own, own), default="") or "quadrature (of nothing)"
    if method == "closed form" and not label.startswith(("closed form", "series")):
        raise InputError("this margin does not reduce to a closed form")
    return Result(reliability, failure, index_of(reliability, failure), label, lambda: error)


def _of_mixtures(margin: Margin, method: str | None, merging: bool) -> tuple[float, float, float, str]:
    """R, F, the relative error of either, and the method."""
    linked = {name for pair in margin.correlation for name in pair}
    choices = [[(1, law)] if name in linked else law.weighted_parts() for name, law in margin.sides.items()]
    if (count := prod(map(len, choices))) > MOST_MIXTURES:
        raise InputError(f"the mixtures in {margin} make {count} combinations; the limit is {MOST_MIXTURES}")
    total, methods = np.zeros(3), []
    for parts in product(*choices):
        own = margin
        for name, (_, law) in zip(margin.sides, parts, strict=True):
            own = own.with_side(name, law)
        *found, label = _unmixed(Prepared(own, merging), method)
        total += float(prod(double.number(weight) for weight, _ in parts)) * np.array(found)
        methods.append(label)
    reliability, failure, error = np.minimum(total, 1.0)
    if np.isnan(smaller := min(reliability, failure) + 0 * error):
        raise InputError(f"{margin} or a distribution in it is not a number where it is needed")
    error += _undefined(margin, smaller)
    relative = 0.0 if error == 0 else 1.0 if smaller < SMALLEST else np.fmin(error / max(smaller - error, 0.0), 1.0)
    return reliability, failure, relative, max(methods, key=lambda own: ("statistical" in own, own))


def _unmixed(prepared: Prepared, method: str | None) -> tuple[float, float, float, str]:
    """With the absolute error."""
    state, criterion = prepared.reduced, prepared.margin.criterion
    if not all(np.isfinite(typical(c)) for c in _constants(state.margin)):
        raise InputError(f"a constant in {prepared.margin} is not a finite real number")
    if sides := [side.law for side in two_sides(state) or ()]:
        is_tail = criterion is None and any(isinstance(side, Point) for side in sides)
        found = doubles.result(Problem(sides[0], sides[1], criterion), None if is_tail else method)
        reliability, failure, label = float(found.reliability), float(found.failure), _TAIL if is_tail else found.method
        smaller, relative = min(reliability, failure), float(found.error())
        if smaller and set(map(id, sides)) != set(map(id, prepared.stated.laws.values())):
            relative += prepared.blur() * (1 + abs(float(found.beta)))
        error = relative * max(smaller, 5e-324)
        label = label[:-1] + ", after merging variables)" if prepared.moves or prepared.merges else label
    else:
        margin, variables = prepared.with_threshold(state)
        is_below = is_safe_at_medians(margin, variables)
        blur = prepared.blur() if prepared.merges else 0.0
        if (chance := Integration(margin, variables, is_below, blur).chance()).value > 0.75:
            chance = Integration(margin, variables, is_below := not is_below, blur).chance()
        smaller, error, label = chance
        reliability, failure = (1 - smaller, smaller)[:: 1 if is_below else -1]
    if prepared.score_error and smaller:
        least = max(np.linalg.eigvalsh(correlation_matrix(prepared.scores))[0], 1e-4)
        error += smaller * prepared.score_error * len(prepared.scores) * (1 + special.ndtri(smaller) ** 2) / least
    return reliability, failure, error, label


def correlation_matrix(scores: Mapping[tuple[str, str], Any]) -> Any:
    names = list(dict.fromkeys(name for pair in scores for name in pair))
    return np.array([[float(scores.get((a, b), scores.get((b, a), a == b))) for a in names] for b in names])


def _constants(margin: Node) -> Iterator[Any]:
    for node in margin.walk():
        yield from (weight for _, weight in node.parts)
        yield from [node.label] * (node.head == "sum")


def _guarded(formula: Formula) -> Iterator[tuple[Formula, Formula]]:
    """Each part that has no real value where an expression is negative, with that expression."""
    if formula.head in ("number", "name"):
        return
    first, *others = formula.operands
    is_root = formula.head == "^" and (others[0].names or not is_whole(others[0].evaluate(double, {})))
    if formula.head in ("sqrt", "log", "ln") or is_root:
        yield formula, first
    elif formula.head == "log1p":
        yield formula, Formula("+", (Formula.of(1.0), first))
    yield from (found for operand in formula.operands for found in _guarded(operand))


def _undefined(margin: Margin, smaller: float) -> float:
    """A bound on the probability that the margin has no value. Refuses the margin if that matters."""
    numbers = {name: law.as_given["value"] for name, law in margin.variables.items() if isinstance(law, Point)}
    total = 0.0
    for part, argument in dict.fromkeys(_guarded(margin.formula.substitute(numbers))):
        prepared = Prepared(replace(margin, formula=argument, criterion=None))
        if prepared.stated.margin.is_nonnegative:
            continue
        chance = Integration(*prepared.with_threshold(prepared.reduced), True).chance(max(1e-12 * smaller, SMALLEST))
        if chance.value > max(_UNDEFINED * smaller, chance.error):
            cause = f"{part} has no real value with a probability of {chance.value:.2g}"
            raise InputError(f"in the margin, {cause}: keep its variables in range, as Truncated or Lognormal does")
        total += chance.value + chance.error
    return total
