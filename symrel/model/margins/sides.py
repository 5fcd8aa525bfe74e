"""A margin that is left with one variable on either side of zero is a stress and a strength."""

from typing import NamedTuple

from symrel.model.composite import Composite
from symrel.model.custom import UserDefined
from symrel.model.margins.constants import ONE, ZERO, Constant, called, over, plus, times, typical
from symrel.model.margins.merging import Reduced
from symrel.model.margins.nodes import Node, constant, total
from symrel.model.quantity import Point, Quantity


def moved(state: Reduced, law: Quantity, factor: Constant, shift: Constant) -> Quantity | None:
    """The law of factor * X + shift for a positive factor, if that is of the same family."""
    if factor == 1 and shift == 0:
        return law
    kinds = {key: law.kind_of(key) for key in law.as_given}
    if isinstance(law, Composite | UserDefined) or (shift != 0 and "location" not in kinds.values()):
        return None
    values = {key: state.keep(value) for key, value in law.as_given.items()}
    for key, value in values.items():
        match kinds[key]:
            case "location":
                values[key] = plus(times(factor, value), shift)
            case "scale" | "spread":
                values[key] = times(factor, value)
            case "rate":
                values[key] = over(value, factor)
            case "log_location" if factor != 1:
                values[key] = plus(value, called("log", factor))
    return law.replaced(**{key: state.keep(value) for key, value in values.items()})


class Side(NamedTuple):
    law: Quantity
    value: Node  # in the margin's variables


def two_sides(state: Reduced) -> tuple[Side, Side] | None:
    """A stress and a strength whose difference has the margin's distribution."""
    margin = state.margin
    terms, offset = margin.view("sum"), margin.label if margin.head == "sum" else ZERO
    by_side = {typical(weight) > 0: (term, weight) for term, weight in terms}
    if len(by_side) < len(terms) or not all(term.name for term, _ in terms):
        return None

    def side(is_strength: bool, shift: Constant) -> Side | None:
        if is_strength not in by_side:
            return Side(Point(state.keep(shift)), constant(shift))
        term, weight = by_side[is_strength]
        factor = weight if is_strength else times(-ONE, weight)
        law = moved(state, state.laws[term.name], factor, shift)
        return None if law is None else Side(law, total([(term, factor)], shift))

    shifts = [(times(-ONE, offset), ZERO), (ZERO, offset)]
    for on_stress, on_strength in shifts if True in by_side else shifts[::-1]:  # a plain number takes it first
        if (stress := side(False, on_stress)) and (strength := side(True, on_strength)):
            return stress, strength
    return None
