"""Chooses the parts of a margin that are worth a table of their own, as that saves nested integrals."""

from symrel.model.margins import grouping
from symrel.model.margins.events import below_zero, depth_of
from symrel.model.margins.nodes import Node, variable
from symrel.solving.margins.roots import roots

LEVEL = variable("_level")  # the value at which a part's distribution function is taken


def grouped(margin: Node) -> tuple[Node, dict[str, Node]]:
    """The margin with new variables for parts whose own occur nowhere else, and those parts, the innermost first."""
    groups = dict[str, Node]()
    while depth_of(margin, 1) > 1:
        name = f"_{len(groups) + 1}"
        found = _group(margin, name, 1, True) or _group(grouping.factored(margin), name, 1, True)
        if not found and depth_of(margin, 4) > 4:
            found = _group(margin, name, 1) or _group(margin, name, 2)
        if not found:
            break
        margin, groups[name] = found
    return margin, groups


def integrals_of(part: Node, most: int) -> float:
    """How many its distribution function takes."""
    return depth_of(part - LEVEL, most, given=LEVEL.names)


def _is_plain(part: Node) -> bool:
    """Whether its table is quick to make: nothing in it oscillates, and a formula solves it for a variable."""
    conditions = below_zero(part - LEVEL).conditions
    is_solved = any(
        not any(name in own.names and roots(own, name).searched for own in conditions) for name in part.names
    )
    return is_solved and not any(node.head in ("sin", "cos") for node in part.walk())


def _has_atom(part: Node) -> bool:
    """Whether it is constant in one of its cases, as max(a, 0) b is. A table cannot hold the jump, nor tell a tie."""
    return any(own.names == LEVEL.names for own in below_zero(part - LEVEL).conditions)


def _group(margin: Node, name: str, most: int, plain_only: bool = False) -> tuple[Node, Node] | None:
    """The margin with a new variable for a part that takes at most so many integrals, and that part."""
    for head, group in grouping.candidates(margin):
        part = grouping.whole(head, group)
        changed = grouping.with_group(margin, head, group, variable(name, part.is_nonnegative))
        is_possible = changed is not None and len(changed.names) > 1 and integrals_of(part, most) <= most
        if changed and is_possible and not _has_atom(part) and (not plain_only or _is_plain(part)):
            return changed, part
    return None
