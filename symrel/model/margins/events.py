"""Failure as "and" and "or" of smooth conditions, and the order in which to integrate its variables."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from math import inf

from symrel.model.margins.constants import ONE, ZERO, typical
from symrel.model.margins.nodes import KINKS, RISING, Node, constant, variable

MOST_CONDITIONS = 256
_PER_INTEGRAL = 2000  # what one more integral multiplies the cost by, which outweighs any effort
_MOST_SEARCHED = 7  # variables among which every order is tried


class TooManyCases(Exception):
    """The margin's min, max, abs and sign make more conditions than the limit."""


@dataclass(frozen=True)
class Condition:
    """That a smooth expression is below zero, or that it is not."""

    node: Node
    is_below: bool = True

    @property
    def conditions(self) -> tuple[Node, ...]:
        return (self.node,)

    def __invert__(self) -> "Event":
        return Condition(self.node, not self.is_below)

    def given(self, below: Mapping[Node, bool]) -> "Event":
        return self if self.node not in below else CERTAIN if below[self.node] == self.is_below else IMPOSSIBLE


@dataclass(frozen=True)
class Junction:
    """That any of the parts holds, or that all do."""

    is_any: bool
    parts: tuple["Event", ...]

    @cached_property
    def conditions(self) -> tuple[Node, ...]:
        return tuple(dict.fromkeys(node for part in self.parts for node in part.conditions))

    def __invert__(self) -> "Event":
        return Junction(not self.is_any, tuple(~part for part in self.parts))

    def given(self, below: Mapping[Node, bool]) -> "Event":
        return joined(self.is_any, (part.given(below) for part in self.parts))


Event = Condition | Junction
CERTAIN, IMPOSSIBLE = Junction(False, ()), Junction(True, ())


def joined(is_any: bool, events: Iterable[Event]) -> Event:
    parts: dict[Event, None] = {}
    for event in events:
        if event == Junction(not is_any, ()):
            return event
        parts |= dict.fromkeys(event.parts if isinstance(event, Junction) and event.is_any == is_any else [event])
    return next(iter(parts)) if len(parts) == 1 else Junction(is_any, tuple(parts))


def names_of(event: Event) -> frozenset[str]:
    return frozenset().union(*(node.names for node in event.conditions))


def below_zero(margin: Node) -> Event:
    """The event that a margin is negative. Raises TooManyCases."""
    count = 0

    def event(node: Node) -> Event:
        nonlocal count
        if not node.names:
            return CERTAIN if typical(node.label) < 0 else IMPOSSIBLE
        if not (kinks := [own for own in node.walk() if own.head in KINKS]):
            if (count := count + 1) > MOST_CONDITIONS:
                raise TooManyCases
            return Condition(node)
        kink = kinks[-1]
        first, *others = kink.arguments
        choices = (first, *(others or [-first]))
        # The node must be monotone over every choice, and one may be negative where the kink never is.
        anyone = variable("_choice", all(own.is_nonnegative for own in choices))
        if kink.head != "sign" and (way := _direction(node.replaced({kink: anyone}), anyone)):
            cases = (node.replaced({kink: own}) for own in choices)
            return joined((kink.head == "min") == (way > 0), map(event, cases))
        if others:
            rest = kink.rebuilt(kink.parts[1:])
            is_less = event(first - rest)
            sides = [(is_less, first), (~is_less, rest)] if kink.head == "min" else [(is_less, rest), (~is_less, first)]
        elif kink.head == "abs":
            sides = [(is_less := event(first), -first), (~is_less, first)]
        elif not any(own.head in KINKS for own in first.walk()):
            sides = [(is_less := event(first), constant(-ONE)), (~is_less, constant(ONE))]
        else:  # only with a kink of its own can the argument stay at 0
            is_less, is_more = event(first), event(-first)
            sides = [
                (is_less, constant(-ONE)),
                (is_more, constant(ONE)),
                (~joined(True, [is_less, is_more]), constant(ZERO)),
            ]
        return joined(True, (joined(False, [side, event(node.replaced({kink: value}))]) for side, value in sides))

    return event(margin)


def _direction(node: Node, inner: Node) -> int:
    """1 if the node plainly never falls as a part of it rises, -1 if it never rises, and otherwise 0."""
    if node == inner:
        return 1
    ways = set()
    for index, (part, weight) in enumerate(node.parts):
        if inner.names <= part.names and inner in part.walk():
            way = _direction(part, inner) * (1 if typical(weight) > 0 else -1)
            if node.head == "product":
                rest = node.arguments[:index] + node.arguments[index + 1 :]
                way *= (part.is_nonnegative or weight == 1) and all(own.is_nonnegative for own in rest)
            elif node.head == "log":
                way *= part.is_nonnegative
            ways.add(way * (node.head in ("sum", "product", "min", "max", *RISING)))
    return ways.pop() if len(ways) == 1 else 0


def clauses(event: Event) -> Iterator[tuple[Condition, ...]]:
    """The ways in which it can come about: it holds if all conditions of one of them do."""
    if isinstance(event, Condition):
        yield (event,)
    elif event.is_any:
        yield from (clause for part in event.parts for clause in clauses(part))
    elif not event.parts:
        yield ()
    else:
        rest = Junction(False, event.parts[1:])
        yield from (first + others for first in clauses(event.parts[0]) for others in clauses(rest))


@dataclass(frozen=True)
class Order:
    """How to get an event's probability.

    With a `variable`, integrate the one part over it. Several parts are independent. With none, no condition holds more
    than one of the `free` variables, so their distribution functions give it.
    """

    event: Event
    free: frozenset[str]
    cost: float
    variable: str = ""
    parts: tuple["Order", ...] = ()

    @property
    def depth(self) -> int:
        return bool(self.variable) + max((part.depth for part in self.parts), default=0)


def connected(groups: Iterable[frozenset[str]]) -> list[list[int]]:
    """The places of the sets, gathered where they share a name."""
    found: list[tuple[frozenset[str], list[int]]] = []
    for place, names in enumerate(groups):
        met = [own for own in found if own[0] & names]
        found = [own for own in found if not own[0] & names]
        found.append((names.union(*(own[0] for own in met)), sorted([place, *(k for own in met for k in own[1])])))
    return sorted(places for _, places in found)


def best_order(
    event: Event, free: frozenset[str], most: int, effort: Callable[[Node, str], float] = lambda node, name: 1.0
) -> Order | None:
    """The cheapest with at most so many nested integrals. `effort` is that of solving a condition for a variable."""

    @cache
    def best(event: Event, free: frozenset[str], most: int) -> Order | None:
        held = [(node, node.names & free) for node in event.conditions]
        if (widest := max((len(names) for _, names in held), default=0)) <= 1:
            efforts = [effort(node, name) for node, names in held for name in names]
            return Order(event, free, sum(efforts) + 1)
        if widest - 1 > most:
            return None
        if isinstance(event, Junction) and len(groups := connected(names_of(p) & free for p in event.parts)) > 1:
            events = [joined(event.is_any, (event.parts[place] for place in places)) for places in groups]
            parts = tuple(filter(None, (best(own, free & names_of(own), most) for own in events)))
            return Order(event, free, sum(p.cost for p in parts), "", parts) if len(parts) == len(events) else None
        uses = Counter(name for _, names in held if len(names) > 1 for name in sorted(names))
        tried = list(uses) if len(uses) <= _MOST_SEARCHED else [uses.most_common(1)[0][0]]
        inner = [(name, order) for name in tried if (order := best(event, free - {name}, most - 1))]
        name, part = min(inner, key=lambda pair: pair[1].cost, default=("", None))
        return part and Order(event, free, _PER_INTEGRAL * part.cost, name, (part,))

    return best(event, free & names_of(event), most)


def depth_of(margin: Node, most: int, given: frozenset[str] = frozenset()) -> float:
    """How many nested integrals its probability takes, or infinity for more than `most`."""
    try:
        order = best_order(below_zero(margin), margin.names - given, most)
    except TooManyCases:
        return inf
    return order.depth if order else inf
