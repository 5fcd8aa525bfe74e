"""Gives every parameter of a problem a SymPy value in a derivation, with the assumptions that its family makes."""

from itertools import pairwise

import sympy as sp
from sympy import Expr

from symrel._errors import InputError
from symrel.functions.trees import expr
from symrel.model import symbolic as special
from symrel.model.composite import Composite
from symrel.model.custom import UserDefined
from symrel.model.families import Family
from symrel.model.formula import Formula
from symrel.model.fuzzy import FuzzyLimit, FuzzyNumber
from symrel.model.margins.margin import Margin
from symrel.model.mixture import Mixture
from symrel.model.problem import Model, Problem
from symrel.model.quantity import POSITIVE, Kind, Point, Quantity
from symrel.model.truncated import Truncated
from symrel.moves.assuming import Assumed
from symrel.moves.draft import Draft
from symrel.record.assumptions import Order, code_name

# How the usual parameters print: the letter, and what it is. A family names its others in `printed_as`.
_NOTATION = {
    "mean": ("mu", "mean"),
    "sd": ("sigma", "standard deviation"),
    "rate": ("lambda", "rate"),
    "shape": ("k", "shape"),
    "scale": ("theta", "scale"),
    "loc": ("xi", "location"),
    "value": ("x", "value"),
    "low": ("a", "lower end"),
    "high": ("b", "upper end"),
    "peak": ("c", "peak"),
}
_SUBSCRIPTS = {"stress": "s", "strength": "r", "criterion": "c"}
_PLAIN_SHAPES = (sp.S.Half, 1, 2, 3, 4)
_LARGEST_PLAIN = 12


def _printed(side: Quantity, key: str) -> tuple[str, str]:
    return side.printed_as.get(key) or _NOTATION.get(key, (key, "parameter"))


def notation(role: str, side: Quantity, key: str, shared: bool = False) -> str:
    if key in ("safe", "failed"):
        return f"m_{int(key == 'safe')}" if role == "criterion" else f"a_{1 if key == 'safe' else 2}"
    letter = _printed(side, key)[0]
    return (
        letter if shared else "k" if (role, key) == ("criterion", "rate") else f"{letter}_{_SUBSCRIPTS.get(role, role)}"
    )


def _kind(side: Quantity, key: str) -> Kind:
    kind = side.kind_of(key)
    if isinstance(side, UserDefined) and kind == "real":
        return "real" if _only_shifts(side.user_function, key) else "positive"
    return "scale" if kind == "spread" else kind


def _only_shifts(function: Formula, name: str) -> bool:
    """Whether a parameter is only ever subtracted from x or from its logarithm."""
    if function.head in ("number", "name"):
        return name not in function.names
    is_subtracted = function.head == "-" and function.operands[1] == Formula("name", (name,))
    if is_subtracted and function.operands[0].names == ("x",):
        return True
    return all(_only_shifts(operand, name) for operand in function.operands)


def _starts_at_zero(side: Quantity) -> bool:
    if isinstance(side, Composite | FuzzyNumber):
        return False
    bare = {key: 0 if _is_zero(value) else sp.Dummy() for key, value in side.as_given.items()}
    return _is_zero(side.with_values(bare).support_in(special)[0])


def _is_zero(value: object) -> bool:
    return not isinstance(value, Formula) and bool(value == 0)


def _declare_symbols(d: Draft, problem: Model, shown: bool, assumed: Assumed) -> None:
    uses: dict[str, list[tuple[str, Quantity, str]]] = {name: [] for name in problem.symbols}
    for role, side in problem.sides.items():
        for leaf in side.members():
            for key, value in leaf.as_given.items():
                for name in Formula.of(value).names:
                    uses[name].append((role, leaf, key))
    roles = [*problem.sides, ""]
    for name in sorted(uses, key=lambda name: roles.index(uses[name][0][0] if uses[name] else "")):
        if code_name(name) in (parameter.name for parameter in d.parameters):
            continue
        if not uses[name]:
            _declare_in_margin(d, problem, name, assumed)
            continue
        whole = [use for use in uses[name] if use[1].as_given[use[2]].head == "name"]
        role, side, key = max(whole or uses[name], key=lambda use: _kind(*use[1:]) in POSITIVE)
        kind = _kind(side, key)
        shared = len({use[0] for use in whole}) > 1
        what = _printed(side, key)[1]
        meaning = f"common {what}" if shared else f"{what} of {'the ' * (role in _SUBSCRIPTS)}{role}" if whole else ""
        if key in ("safe", "failed") and whole:
            meaning = f"{'margin' if role == 'criterion' else 'stress'} at which the part is wholly {key}"
        if isinstance(side, Mixture):
            d.declare(name, "positive", f"weight in the {role}", between=(0, 1))
            continue
        # A limit or a fuzzy number is meant to lie where its partner lives; this spares a formula its cases.
        partner = problem.sides.get("stress" if role == "strength" else "strength", Point(0))
        fuzzy = isinstance(side, FuzzyLimit | FuzzyNumber) and key in side.in_order and "criterion" not in roles
        inside = 0 if whole and fuzzy and not isinstance(partner, Point) and _starts_at_zero(partner) else None
        if whole and isinstance(side, Truncated) and _starts_at_zero(side.distribution):
            inside = 0
        kind = kind if whole or kind not in POSITIVE else "positive"
        needs = (leaf.kind_of(key) != "real" and _kind(leaf, key) in POSITIVE for _, leaf, key in whole)
        is_required = kind in POSITIVE and any(needs)
        if is_required and name in assumed.real:
            raise InputError(f"{name} cannot be assumed real: as the {meaning} it must be positive")
        if assumed.frees(name) and not is_required:
            kind, inside = "real" if kind in POSITIVE else kind, None
        above, at_least = assumed.floor(name, inside)
        letter = notation(role, side, key, shared) if shown else None
        d.declare(name, kind, meaning, symbol=letter, above=above, at_least=at_least, is_whole=name in assumed.whole)


def _declare_in_margin(d: Draft, problem: Model, name: str, assumed: Assumed) -> None:
    """A symbol that no distribution holds is a correlation, or else positive unless an assumption frees it."""
    correlations = problem.correlation.items() if isinstance(problem, Margin) else ()
    if pair := next((pair for pair, value in correlations if value == Formula("name", (name,))), None):
        require_order(d, d.declare(name, "real", f"correlation of {' and '.join(pair)}", above=-1), sp.S.One, True)
        return
    above, at_least = assumed.floor(name, None)
    kind: Kind = "real" if assumed.frees(name) else "positive"
    d.declare(name, kind, "a constant of the margin", above=above, at_least=at_least, is_whole=name in assumed.whole)


def declare(d: Draft, problem: Model, shown: bool, assumed: Assumed) -> None:
    """The model's symbols that are still new, with what is assumed of them."""
    _declare_symbols(d, problem, shown, assumed)
    for low, high, strict in assumed.inequalities:
        require_order(d, _value(d, low), _value(d, high), strict)


def _value(d: Draft, given: Formula) -> Expr:
    symbols = {p.name: p.symbol for p in d.parameters}
    return expr(given.evaluate(special, {name: symbols[code_name(name)] for name in given.names}))


def _slot(d: Draft, role: str, side: Quantity, key: str) -> Expr:
    """Most numbers and expressions get a name, which spares the moves long fractions."""
    value, kind = _value(d, Formula.of(side.as_given[key])), _kind(side, key)
    if value.is_number and value.is_finite:
        d.numbers.append((kind, value))
    # Shapes decide which rules fit, and c must cancel against 2 c.
    is_shape = kind == "shape" and (value in _PLAIN_SHAPES or not value.is_number)
    is_short = d.is_automatic and (2 * value).is_Integer and abs(value) <= _LARGEST_PLAIN
    if value.is_Symbol or value == 0 or value.is_infinite or is_shape or is_short or isinstance(side, Mixture):
        slot = value
    else:
        fresh = value not in d.definitions.values()
        slot = d.named(value, notation(role, side, key))
        if kind in POSITIVE and not slot.is_positive and not value.is_number and fresh:
            del d.definitions[slot]
            slot = sp.Symbol(str(slot), positive=True)
            d.definitions[slot] = value
        d.given.setdefault(slot, kind)
    is_declared = value.is_Symbol and side.kind_of(key) == "real"  # its sign was a guess, which may have given way
    if kind in POSITIVE and not (value.is_number or value.is_positive or is_declared):
        d.orders.append(Order(sp.S.Zero, value, strict=not isinstance(side, Mixture)))
    return slot


def require_order(d: Draft, low: Expr, high: Expr, strict: bool) -> None:
    gap = d.unfolded(high - low)
    if gap.is_negative or (strict and gap.is_nonpositive):
        raise InputError(f"{d.unfolded(low)} must be below {d.unfolded(high)}")
    known = any((order.low, order.high) == (low, high) and order.strict >= strict for order in d.orders)
    if not (gap.is_number or gap.is_infinite or gap.is_positive or known or (gap.is_nonnegative and not strict)):
        d.orders.append(Order(low, high, strict))


def filled(d: Draft, role: str, side: Quantity, may_collapse: bool) -> Quantity:
    if side.array_shape:
        raise InputError(f"the {role} holds arrays; this needs single numbers or symbols")
    if isinstance(side, UserDefined) and not side.user_points and not isinstance(side.user_function, Formula):
        raise InputError(
            f"the {role} is a Python function or a SciPy distribution, which only doubles can evaluate; "
            "give it as an expression"
        )
    if isinstance(side, UserDefined) and side.user_points:
        parts = side.weighted_parts()
        own = [filled(d, role, part, may_collapse) for _, part in parts]
        return _mixed(own, [special.number(weight) for weight, _ in parts])
    values = {key: _slot(d, role, side, key) for key in side.as_given}
    if isinstance(side, Mixture):
        total = sp.simplify(sp.Add(*values.values()))
        if not total.is_number or abs(total - 1) > 1e-14:
            raise InputError(f"the weights of the {role} must add up to 1 whatever the symbols, as p and 1 - p do")
        return _mixed([filled(d, role, part, False) for part in side.components], [w / total for w in values.values()])
    if isinstance(side, Composite):
        side = side.with_components(filled(d, role, part, False) for part in side.components)
    ends = [values[key] for key in side.in_order]
    if ends and d.unfolded(ends[0] - ends[-1]) == 0:
        return Point(0).with_values({"value": ends[0]})
    if not ends and isinstance(side, FuzzyNumber) and values["left"] == values["right"] == 0:
        return Point(0).with_values({"value": values["peak"]})
    for low, high in pairwise(ends):
        require_order(d, low, high, strict=len(ends) == 2 and not (may_collapse and side.may_collapse))
    if len(ends) > 2:
        require_order(d, ends[0], ends[-1], strict=True)
    return side.with_values(values)


def _mixed(parts: list[Quantity], weights: list[Expr]) -> Quantity:
    mixture = Mixture([0] * len(parts)).with_components(parts)
    return mixture.with_values(dict(zip(mixture.parameters, weights, strict=True)))


def symbolic(d: Draft, problem: Problem, shown: bool = False, assumed: Assumed | None = None) -> Problem:
    """The problem with SymPy values. With `shown`, new symbols print in the families' usual letters."""
    declare(d, problem, shown, assumed or Assumed())
    # A width may be zero only where the code never divides a density by it.
    as_tail = problem.criterion is None and isinstance(problem.stress, Family | UserDefined)
    collapses = {"stress": False, "strength": as_tail, "criterion": True}
    return Problem(*(filled(d, role, side, collapses[role]) for role, side in problem.sides.items()))
