"""A margin that is left with one variable on either side of zero is a stress and a strength."""

from symrel.model.composite import Composite
from symrel.model.custom import UserDefined
from symrel.model.margins.constants import ONE, ZERO, Constant, called, over, plus, times, typical
from symrel.model.margins.merging import Reduced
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


def two_sides(state: Reduced) -> tuple[Quantity, Quantity] | None:
    """A stress and a strength whose difference has the margin's distribution."""
    margin = state.margin
    terms, offset = margin.view("sum"), margin.label if margin.head == "sum" else ZERO
    by_side = {typical(weight) > 0: (state.laws.get(term.name), weight) for term, weight in terms}
    if len(by_side) < len(terms) or not all(term.name for term, _ in terms):
        return None
    (load, down), (capacity, up) = (by_side.get(side, (None, ZERO)) for side in (False, True))
    on_capacity, on_load = (ZERO, offset), (times(-ONE, offset), ZERO)
    for shifts in (on_capacity, on_load) if load and not capacity else (on_load, on_capacity):
        stress, strength = (
            moved(state, law, factor, shift) if law else Point(shift)
            for law, factor, shift in zip((load, capacity), (times(-ONE, down), up), shifts, strict=True)
        )
        if stress and strength:
            return stress, strength
    return None
