"""Reduces a margin to fewer variables by facts about their families. Nothing here approximates."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count
from typing import Any, Literal, NamedTuple

from symrel._errors import InputError
from symrel.model.families import Exponential, Gamma, Lognormal, Normal
from symrel.model.formula import Formula
from symrel.model.margins.constants import HALF, ONE, ZERO, Constant, called, over, plus, raised, same, times, typical
from symrel.model.margins.events import depth_of
from symrel.model.margins.grouping import Group, multiple_of, whole, with_group
from symrel.model.margins.nodes import Node, constant, from_formula, total, variable
from symrel.model.quantity import Point, Quantity

Fact = Literal["normal", "lognormal", "gamma", "squares", "rotation", "correlation", "division", "sides", "part"]
Keep = Callable[[Constant], Constant]
_TWO = Fraction(2)
_DEEPEST = 6
_MOST_ROTATED = 40


@dataclass(frozen=True)
class Reduced:
    """A margin in normal form, with the laws of its variables."""

    margin: Node
    laws: Mapping[str, Quantity]
    keep: Keep  # what becomes of a constant that is no fraction
    taken: frozenset[str]  # names that a new variable cannot have

    @staticmethod
    def of(formula: Formula, variables: Mapping[str, Quantity], keep: Keep, taken: tuple[str, ...] = ()) -> "Reduced":
        leaves = {name: leaf(name, law, keep) for name, law in variables.items()}
        margin = from_formula(formula, leaves, keep)
        return Reduced(margin, {}, keep, frozenset(taken)).changed(margin, variables)

    def changed(self, margin: Node, new: Mapping[str, Quantity]) -> "Reduced":
        laws = {**self.laws, **new}
        kept = {name: law for name, law in laws.items() if name in margin.names}
        return replace(self, margin=margin, laws=kept, taken=self.taken.union(laws))

    def fresh(self, letter: str = "Y") -> Iterator[str]:
        return (name for k in count(1) if (name := f"{letter}_{k}") not in self.taken)

    def parameters(self, node: Node, family: type[Quantity]) -> dict[str, Constant] | None:
        """Those of a variable of this family. It must start at 0 if it has an end."""
        if type(law := self.laws.get(node.name)) is not family or law.as_given.get("loc", 0) != 0:
            return None
        return {key: self.keep(value) for key, value in law.as_given.items()}


class Move(NamedTuple):
    """The `equations` tie the old variables to the new ones. A division has the divisor as its only one."""

    fact: Fact
    equations: tuple[tuple[Node, Node], ...]
    result: Reduced
    new: Mapping[str, Quantity]  # the laws of the new variables, of which some may have cancelled from the margin


def leaf(name: str, law: Quantity, keep: Keep) -> Node:
    return constant(keep(law.as_given["value"])) if isinstance(law, Point) else variable(name, law.is_nonnegative)


class Gaussian(NamedTuple):
    """Sums of normal variables, or products of lognormal ones: the same mathematics."""

    fact: Fact
    head: str
    family: Any
    keys: tuple[str, str]

    def moments(self, state: Reduced, node: Node) -> tuple[Constant, Constant] | None:
        found = state.parameters(node, self.family)
        return (found[self.keys[0]], found[self.keys[1]]) if found else None

    def law(self, state: Reduced, mean: Constant, variance: Constant, unit: Constant = ONE) -> Quantity:
        """The variance is in squares of the unit."""
        if not Formula.of(variance).names and (typical(variance) < 1e-300 or typical(variance) > 1e300):
            raise InputError("a variance in the margin is beyond the range of doubles: choose another unit")
        law: Quantity = self.family(state.keep(mean), state.keep(times(unit, raised(variance, HALF))))
        return law


NORMAL = Gaussian("normal", "sum", Normal, ("mean", "sd"))
LOGNORMAL = Gaussian("lognormal", "product", Lognormal, ("mu", "sigma"))


def _classes(margin: Node, node: Node, kind: Callable[[Node, Constant], Constant | None]) -> Iterator[Group]:
    """A node's parts of one kind that stand in the same proportion wherever they occur."""
    users = [own for own in dict.fromkeys(margin.walk()) if own.parts]
    users_of: dict[Node, list[Node]] = {}
    for user in users:
        for part in user.arguments:
            users_of.setdefault(part, []).append(user)
    classes: list[tuple[Constant, Node, dict[Node, Constant]]] = []
    for part, weight in node.parts:
        if (own := kind(part, weight)) is None or any(user.head != node.head for user in users_of[part]):
            continue
        for other, first, group in classes:
            if same(own, other) and users_of[first] == users_of[part]:
                pair = {first: group[first], part: weight}
                if all(user is node or multiple_of(user, pair) is not None for user in users_of[part]):
                    group[part] = weight
                    break
        else:
            classes.append((own, part, {part: weight}))
    return (group for _, _, group in classes)


def _merged(state: Reduced, fact: Fact, head: str, group: Group, law: Quantity) -> Iterator[Move]:
    name = next(state.fresh())
    new = leaf(name, law, state.keep)
    if margin := with_group(state.margin, head, group, new):
        yield Move(fact, ((new, whole(head, group)),), state.changed(margin, {name: law}), {name: law})


def _gaussian(state: Reduced, node: Node, space: Gaussian) -> Iterator[Move]:
    if node.head != space.head:
        return
    for group in _classes(state.margin, node, lambda part, _: space.moments(state, part) and ONE):
        if len(group) > 1 or (space is LOGNORMAL and len(node.parts) == 1):
            parts = [(weight, *moments) for part, weight in group.items() if (moments := space.moments(state, part))]
            mean = plus(*(times(weight, mean) for weight, mean, _ in parts))
            spreads = [times(weight, sd) for weight, _, sd in parts]
            largest = max(1.0 if Formula.of(own).names else abs(typical(own)) for own in spreads)
            unit = largest if 0 < largest < 1e-140 or largest > 1e140 else ONE  # the squares would leave the doubles
            variance = plus(*(raised(over(own, unit), _TWO) for own in spreads))
            yield from _merged(state, space.fact, space.head, group, space.law(state, mean, variance, unit))


def _as_gamma(state: Reduced, term: Node) -> tuple[Constant, Constant] | None:
    """The shape and the scale of a term, if it has a gamma distribution."""
    if own := state.parameters(term, Gamma):
        return own["shape"], own["scale"]
    if own := state.parameters(term, Exponential):
        return ONE, over(ONE, own["rate"])
    (base, exponent), *others = term.view("product")
    if not others and exponent == 2 and (own := state.parameters(base, Normal)) and own["mean"] == 0:
        return HALF, times(_TWO, raised(own["sd"], _TWO))
    return None


def _gammas(state: Reduced, node: Node) -> Iterator[Move]:
    def scale(term: Node, weight: Constant) -> Constant | None:
        return (own := _as_gamma(state, term)) and times(weight, own[1])

    for group in _classes(state.margin, node, scale) if node.head == "sum" else ():
        if len(group) > 1:
            laws, first = [own for term in group if (own := _as_gamma(state, term))], next(iter(group.values()))
            law = Gamma(shape=plus(*(shape for shape, _ in laws)), scale=laws[0][1])
            fact: Fact = "gamma" if all(term.name for term in group) else "squares"
            yield from _merged(state, fact, "sum", {term: over(own, first) for term, own in group.items()}, law)


def _through_logarithm(state: Reduced, node: Node) -> Iterator[Move]:
    """The logarithm of a lognormal variable, and the exponential of a normal one."""
    if node.head not in ("log", "exp") or len(terms := node.arguments[0].view("sum")) != 1:
        return
    (inner, factor), offset = terms[0], node.arguments[0].label if node.arguments[0].head == "sum" else ZERO
    if node.head == "exp" and (own := NORMAL.moments(state, inner)):
        law = LOGNORMAL.law(state, plus(times(factor, own[0]), offset), raised(times(factor, own[1]), _TWO))
        yield from _merged(state, "lognormal", "sum", {node: ONE}, law)
    if node.head == "log" and offset == 0 and typical(factor) > 0 and (own := LOGNORMAL.moments(state, inner)):
        law = Normal(state.keep(plus(own[0], called("log", factor) if factor != 1 else ZERO)), own[1])
        yield from _merged(state, "normal", "sum", {node: ONE}, law)


def _rotation(state: Reduced, space: Gaussian) -> Iterator[Move]:
    """Gram and Schmidt's process on the combinations that the margin uses. It is kept if it saves an integral."""
    forms: dict[tuple[Node, Node | None], Group] = {}  # by the node that uses each, and the variable if it stands bare
    for node in dict.fromkeys(state.margin.walk()):
        used = {part: weight for part, weight in node.parts if space.moments(state, part)}
        forms |= {(node, None): used} if node.head == space.head and used else {(node, p): {p: ONE} for p in used}
    moments = {part: own for form in forms.values() for part in form if (own := space.moments(state, part))}
    if not 1 < len(moments) <= _MOST_ROTATED or len(forms) > _MOST_ROTATED:
        return

    def covariance(first: Group, second: Group) -> Constant:
        return plus(*(times(w, second.get(part, ZERO), raised(moments[part][1], _TWO)) for part, w in first.items()))

    basis: dict[Node, Group] = {}
    laws, names, rewritten = dict[str, Quantity](), state.fresh(), dict[tuple[Node, Node | None], Node]()
    for user, form in sorted(forms.items(), key=lambda item: len(item[1])):
        shares, rest = {}, dict(form)
        for new, axis in basis.items():
            shares[new] = state.keep(over(covariance(rest, axis), covariance(axis, axis)))
            rest = {p: _less(rest.get(p, ZERO), times(shares[new], axis.get(p, ZERO))) for p in moments}
        if rest := {part: state.keep(weight) for part, weight in rest.items() if weight != 0}:
            mean = plus(*(times(weight, moments[part][0]) for part, weight in rest.items()))
            laws[name := next(names)] = space.law(state, mean, covariance(rest, rest))
            basis[new := leaf(name, laws[name], state.keep)], shares[new] = rest, ONE
        rewritten[user] = whole(space.head, shares)

    def change(node: Node) -> Node:
        parts = [(rewritten.get((node, part)) or change(part), weight) for part, weight in node.parts]
        if (node, None) in rewritten:
            parts = [*(own for own in parts if own[0] not in moments), (rewritten[node, None], ONE)]
        return node.rebuilt(parts) if parts else node

    def cost(margin: Node) -> tuple[float, int, int]:
        return depth_of(margin, _DEEPEST), len(margin.names), sum(bool(node.name) for node in margin.walk())

    if cost(margin := change(state.margin)) < cost(state.margin):
        equations = tuple((new, whole(space.head, axis)) for new, axis in basis.items())
        yield Move("rotation", equations, state.changed(margin, laws), laws)


def _less(first: Constant, second: Constant) -> Constant:
    return ZERO if same(first, second) else plus(first, times(-ONE, second))


def _division(state: Reduced) -> Iterator[Move]:
    """Of two positive terms that share a variable, only the quotient matters."""
    margin = state.margin
    if margin.head == "sum" and margin.label == 0 and len(margin.parts) == 2:
        first, second = margin.arguments
        if first.names & second.names and all(LOGNORMAL.moments(state, base) for base, _ in second.view("product")):
            divided = total((term / second, weight) for term, weight in margin.parts)
            yield Move("division", ((second, second),), state.changed(divided, {}), {})


def _possible(state: Reduced, sign_only: bool) -> Iterator[Move]:
    for node in dict.fromkeys(state.margin.walk()):
        if node.parts:
            yield from _gaussian(state, node, NORMAL)
            yield from _gaussian(state, node, LOGNORMAL)
            yield from _gammas(state, node)
            yield from _through_logarithm(state, node)
    yield from _division(state) if sign_only else ()
    yield from _rotation(state, NORMAL)
    yield from _rotation(state, LOGNORMAL)


def merges(state: Reduced, sign_only: bool) -> list[Move]:
    """Every move, until none is left. Each keeps the margin's distribution, or with `sign_only` that of its sign."""
    moves = []
    while move := next(_possible(state, sign_only), None):
        moves.append(move)
        state = move.result
    return moves
