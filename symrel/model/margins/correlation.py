"""Correlated variables as functions of independent ones, under a Gaussian copula."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from symrel._errors import InputError
from symrel.model.families import Lognormal, Normal
from symrel.model.formula import Formula
from symrel.model.margins.constants import HALF, ONE, ZERO, Constant, called, over, plus, raised, times, typical
from symrel.model.margins.events import connected
from symrel.model.margins.margin import Pair
from symrel.model.margins.merging import LOGNORMAL, Keep, Move, Reduced, leaf
from symrel.model.margins.nodes import Node, call, constant, product, total
from symrel.model.quantity import Quantity

_TWO = Fraction(2)
_SINGULAR = 1e-14


def impossible(pair: Sequence[str], value: float, reach: tuple[float, float]) -> InputError:
    cause = f"with their distributions it can only lie between {reach[0]:.4g} and {reach[1]:.4g}"
    return InputError(f"the correlation {value:g} of {' and '.join(pair)} is impossible: {cause}")


def of_scores(pair: Pair, laws: Mapping[str, Quantity], value: Constant, keep: Keep) -> Constant | None:
    """The correlation of two variables' normal scores that gives them Pearson's `value`, where a formula tells it."""
    if not all(type(laws[name]) in (Normal, Lognormal) for name in pair):
        return None
    if not (sigmas := [keep(laws[name].as_given["sigma"]) for name in pair if type(laws[name]) is Lognormal]):
        return value
    spreads = times(*(raised(called("expm1", raised(sigma, _TWO)), HALF) for sigma in sigmas))
    both = times(*sigmas)
    if not Formula.of(times(value, both)).names:
        ends = [
            typical(over(called("expm1", times(end, both)) if sigmas[1:] else times(end, both), spreads))
            for end in (-ONE, ONE)
        ]
        if not ends[0] - _SINGULAR <= typical(value) <= ends[1] + _SINGULAR:
            raise impossible(pair, typical(value), (ends[0], ends[1]))
    return over(called("log1p", times(value, spreads)) if sigmas[1:] else times(value, spreads), both)


def triangular(names: Sequence[str], scores: Mapping[Pair, Constant]) -> list[list[Constant]]:
    """Cholesky's factor of the scores' correlations. A variable that the earlier ones fix has 0 on the diagonal."""
    rows: list[list[Constant]] = []
    for name in names:
        row: list[Constant] = []
        for other, earlier in zip(names, [*rows, row], strict=False):
            wanted = ONE if other == name else scores.get((name, other), scores.get((other, name), ZERO))
            rest = plus(wanted, *(times(-ONE, a, b) for a, b in zip(row, earlier, strict=False)))
            size = 1.0 if Formula.of(rest).names else typical(rest)
            if size < -_SINGULAR if other == name else earlier[-1] == 0 and abs(size) > _SINGULAR**0.5:
                together = ", ".join(names[: len(rows) + 1])
                raise InputError(f"the correlations of {together} are impossible together, under a Gaussian copula")
            if other == name:
                row.append(raised(rest, HALF) if size > _SINGULAR else ZERO)
            else:
                row.append(ZERO if earlier[-1] == 0 else over(rest, earlier[-1]))
        rows.append(row)
    return rows


def decorrelated(
    state: Reduced,
    laws: Mapping[str, Quantity],
    scores: Mapping[Pair, Constant],
    at_score: Callable[[Quantity, Node], Node] | None = None,
) -> list[Move]:
    """A move for each set of linked variables. `at_score` serves those that are neither normal nor lognormal."""
    moves, pairs = [], list(scores)
    for places in connected(map(frozenset, pairs)):
        names = [name for name in laws if any(name in pairs[place] for place in places)]
        in_products = all(type(laws[name]) is Lognormal and laws[name].as_given["loc"] == 0 for name in names)
        standard = LOGNORMAL.family(0, 1) if in_products else Normal(0, 1)
        new = {name: leaf(name, standard, state.keep) for name, _ in zip(state.fresh("U"), names, strict=False)}
        changes = {}
        for name, row in zip(names, triangular(names, scores), strict=True):
            law, parts = laws[name], list(zip(new.values(), map(state.keep, row), strict=False))
            own = {key: state.keep(value) for key, value in law.as_given.items()}
            if in_products:
                value = (product(parts) ** own["sigma"]).scaled(state.keep(called("exp", own["mu"])))
            elif type(law) is Normal:
                value = total([(total(parts), own["sd"])], own["mean"])
            elif type(law) is Lognormal:
                value = call("exp", total([(total(parts), own["sigma"])], own["mu"])) + constant(own["loc"])
            else:
                assert at_score is not None
                value = at_score(law, total(parts))
            changes[leaf(name, law, state.keep)] = value
        state = state.changed(state.margin.replaced(changes), dict.fromkeys(new, standard))
        moves.append(Move("correlation", tuple(changes.items()), state, dict.fromkeys(new, standard)))
    return moves
