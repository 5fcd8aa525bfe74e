"""A formula as its author wrote it: no term moves, and no sign is turned."""

from collections.abc import Mapping

import sympy as sp
from sympy import Expr

from symrel.documents.boxes import Box, atom, fenced, fraction, glue, operator, raised, root, row
from symrel.documents.mathematics import MINUS, Typesetter
from symrel.functions.trees import expr
from symrel.record.steps import Written

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly each holds together


def as_written(node: Written | Expr, write: Typesetter, results: Mapping[Expr, Box]) -> Box:
    """Where the author put in one of the `results` whole, it prints as its name."""

    def named(own: Written | Expr) -> Written | Expr:
        if isinstance(own, Written):
            return Written(own.head, tuple(map(named, own.parts)))
        return slots.get(own, own)

    slots: dict[Expr, Expr] = {result: sp.Symbol(f"_result{place}") for place, result in enumerate(results)}
    values = {**write.values, **{slot: results[result] for result, slot in slots.items()}}
    return _set(named(node) if isinstance(node, Written) else node, Typesetter(write.sign, values))[0]


def _set(node: Written | Expr, write: Typesetter) -> tuple[Box, int]:
    if isinstance(node, Expr):
        box = write(node)
        is_sum = node.is_Add or box.text.startswith("−")
        return box, _SUM if is_sum else _ATOM if node.is_Symbol or node.is_Integer or node == sp.pi else _PRODUCT
    if isinstance(node.head, Expr):
        return _call(node.head, node, write), _PRODUCT if node.head.has(sp.Sum, sp.Integral) else _POWER
    (first, binding), *rest = (_set(part, write) for part in node.parts)
    if not rest:
        return row(MINUS, glue(_held(first, binding, _PRODUCT))), _SUM
    second, other = rest[0]
    match node.head:
        case "+" | "-":
            sign = operator("+", "+") if node.head == "+" else operator("-", "−")
            terms = first.parts if binding == _SUM and isinstance(node.parts[0], Written) else (first,)
            is_open = node.head == "+" and not second.text.startswith("−")
            return row(*terms, row(sign, glue(second if is_open else _held(second, other, _PRODUCT)))), _SUM
        case "*":
            return write.product([_held(first, binding, _PRODUCT), _held(second, other, _PRODUCT)]), _PRODUCT
        case "/":
            return fraction(first, second, binding == _SUM), _PRODUCT
    return raised(_held(first, binding, _ATOM), second), _POWER


def _held(box: Box, binding: int, needed: int) -> Box:
    """In brackets if it would fall apart. Round ones give way to square ones around them."""
    if binding >= needed:
        return box
    return fenced(box, "[", "]") if box.is_tall and r"\left(" in box.tex else fenced(box)


def _call(template: Expr, node: Written, write: Typesetter) -> Box:
    arguments = [_set(part, write) for part in node.parts]
    if template == sp.sqrt(Written.slot(0)):
        return root(arguments[0][0])
    needed = _ATOM if isinstance(template, sp.factorial) else _PRODUCT if template.has(sp.Sum) else _SUM
    boxes = {Written.slot(place): _held(*own, needed) for place, own in enumerate(arguments)}
    if isinstance(template, sp.exp) and arguments[0][0].is_tall:
        return row(atom(r"\exp", "exp"), glue(fenced(arguments[0][0])))
    return Typesetter(write.sign, {**write.values, **boxes})(expr(template))
