"""Where the integrand of a variable may have a corner, or a feature too narrow to be met by chance."""

from collections.abc import Iterator, Mapping
from itertools import permutations

import numpy as np

from symrel.model.margins.events import Order
from symrel.model.margins.nodes import Node, constant
from symrel.solving.margins.roots import kinks, roots
from symrel.solving.margins.variables import Variable

_PROBES = np.array([-4.0, -2.0, 0.0, 2.0, 4.0])
_FEW = 8  # landmarks of an inner integral, whose meetings are then landmarks of the next
_MOST_CROSSINGS = 16  # conditions on one variable, all of whose pairs are looked at


class Landmarks:
    """Expressions whose zeros they are. Each integral passes on those that its own variable does not settle."""

    def __init__(self, variables: Mapping[str, Variable], is_thorough: bool) -> None:
        self.variables, self.is_thorough = variables, is_thorough
        self._known: dict[int, tuple[Order, tuple[Node, ...]]] = {}

    def along(self, order: Order) -> tuple[Node, ...]:
        """Those of an integral."""
        return tuple(node for node in self._of(order.parts[0]) if order.variable in node.names)

    def _of(self, order: Order) -> tuple[Node, ...]:
        if id(order) not in self._known:
            self._known[id(order)] = order, tuple(dict.fromkeys(node for node in self._found(order) if node.names))
        return self._known[id(order)][1]

    def _found(self, order: Order) -> Iterator[Node]:
        inner = [node for part in order.parts for node in self._of(part)] if order.parts else order.event.conditions
        names = {order.variable} if order.variable else set() if order.parts else order.free
        yield from (node for node in inner if not node.names & names)
        for name in sorted(names):
            own = [node for node in inner if name in node.names]
            if not order.parts or (self.is_thorough and len(own) <= _FEW):
                yield from self._projected(own, name, with_probes=not order.parts and self.is_thorough)

    def _projected(self, nodes: list[Node], name: str, with_probes: bool) -> Iterator[Node]:
        """Where the roots along one variable appear, cross each other, or pass a break of its distribution."""
        variable = self.variables[name]
        for node in nodes:
            own, leaf = roots(node, name), next(part for part in node.walk() if part.name == name)
            yield from (kink for whole in (node, *own.formulas) for kink in kinks(whole) if name not in kink.names)
            uses = [part.name for part in node.walk() if part.name not in ("", name)]
            is_winding = with_probes and (own.searched or len(uses) > len(set(uses)))
            for value in (*variable.breaks, *(variable.value(_PROBES) if is_winding else ())):
                yield node.replaced({leaf: constant(float(value))})
        for (place, first), (other, second) in permutations(enumerate(nodes[:_MOST_CROSSINGS]), 2):
            if place < other or roots(second, name).searched:
                leaf = next(part for part in second.walk() if part.name == name)
                yield from (second.replaced({leaf: root}) for root in roots(first, name).formulas)
