"""Finds parts of a margin whose variables occur nowhere else, and puts one variable in their place."""

from collections.abc import Iterator, Mapping
from itertools import combinations, islice

from symrel.model.margins.constants import ONE, Constant, is_whole, over, same, times
from symrel.model.margins.events import connected
from symrel.model.margins.nodes import Node, product, total, variable

Group = Mapping[Node, Constant]  # terms with their coefficients, or bases with their exponents
_MOST_PAIRS = 2000


def whole(head: str, group: Group) -> Node:
    return total(group.items()) if head == "sum" else product(group.items())


def multiple_of(node: Node, group: Group) -> Constant | None:
    """How often a sum or a product holds the group, if it holds all of it in proportion."""
    own = dict(node.parts)
    if not group.keys() <= own.keys():
        return None
    ratio = next(over(own[part], weight) for part, weight in group.items())
    if node.head == "product" and not (is_whole(ratio) or all(base.is_nonnegative for base in group)):
        return None  # a b is not the root of a^2 b^2
    return ratio if all(same(own[part], times(ratio, weight)) for part, weight in group.items()) else None


def with_group(margin: Node, head: str, group: Group, new: Node) -> Node | None:
    """The margin with `new` for the group, or None if one of the group's variables would stay in it."""
    names = frozenset().union(*(part.names for part in group))

    def change(node: Node) -> Node:
        if node.name or not node.names & names:
            return node
        if node.head == head and (ratio := multiple_of(node, group)) is not None:
            return node.rebuilt([*((change(p), weight) for p, weight in node.parts if p not in group), (new, ratio)])
        return node.rebuilt((change(part), weight) for part, weight in node.parts)

    (part, weight), *others = group.items()
    changed = change(margin) if others or weight != 1 else margin.replaced({part: new})
    return None if changed.names & names else changed


def candidates(margin: Node) -> Iterator[tuple[str, Group]]:
    """Parts with several variables, the innermost first: what a sum or a product ties together, and pairs of those."""
    for node in dict.fromkeys(margin.walk()):
        if len(node.names) < 2:
            continue
        if node.head in ("sum", "product"):
            ties = [dict(node.parts[k] for k in places) for places in connected(p.names for p in node.arguments)]
            yield from ((node.head, tie) for tie in ties if len(tie) > 1)
            yield from ((node.head, a | b) for a, b in islice(combinations(ties, 2), _MOST_PAIRS))
        else:
            yield "sum", {node: ONE}


def parts(margin: Node, names: Iterator[str]) -> Iterator[tuple[Node, Node, Node]]:
    """One after another: a new variable, the part that it stands for, and the margin with it."""
    for name in names:
        options = ((whole(*own), with_group(margin, *own, variable(name))) for own in candidates(margin))
        part, changed = next(((part, own) for part, own in options if own and len(own.names) > 1), (margin, None))
        if changed is None:
            return
        yield variable(name), part, (margin := changed)


def factored(margin: Node) -> Node:
    """With what several terms of a sum share written once, as P (1/A + e/W) for P/A + P e/W."""
    if not margin.parts:
        return margin
    node = margin.rebuilt((factored(part), weight) for part, weight in margin.parts)
    while node.head == "sum":
        sharing: dict[Node, list[tuple[Node, Constant]]] = {}
        for term, weight in node.parts:
            for power in term.view("product"):
                sharing.setdefault(product([power]), []).append((term, weight))
        factor, terms = max(sharing.items(), key=lambda item: len(item[1]), default=(node, []))
        rest = [part for part in node.parts if part not in terms]
        if len(terms) < 2 or any(factor.names & (term / factor).names for term, _ in terms):
            break
        inner = factored(total((term / factor, weight) for term, weight in terms))
        node = total([*rest, (factor * inner, ONE)], node.label)
    return node
