"""Tries to close a sum of integrals: standardise, name the groups, apply the rules."""

import sympy as sp

from symrel._errors import CheckError
from symrel.functions.owen import OwenT
from symrel.functions.special import Special
from symrel.moves.algebra import one_sided, summands
from symrel.moves.chain import ChainBuilder
from symrel.moves.draft import Draft
from symrel.moves.groups import name_groups
from symrel.moves.prospects import is_hopeless
from symrel.moves.substitution import changed_variable
from symrel.moves.task import Stuck
from symrel.moves.variables import Piece, X
from symrel.record.steps import Rewrite

# Of ranges whose ends depend on the case, and of the terms in them. More give a formula of pages, in minutes.
_MOST_RANGES, _MOST_TERMS = 8, 150
# Of a formula, and of one with such ranges that someone waits for. Nobody reads more, and the checks take a minute.
_MOST_OPERATIONS, _MOST_AWAITED = 1200, 400
Parts = list[tuple[sp.Integral, Piece, Piece]]


def standardise(chain: ChainBuilder, parts: Parts, prefer: int) -> None:
    """In each integral, go to the standard variable of its first (0) or its second (1) piece."""
    d, changes, equations = chain.draft, list[Rewrite](), dict[sp.Eq, None]()
    for integral, *pieces in parts:
        for piece in (pieces[prefer], pieces[1 - prefer]):
            if piece.standard is not None and not piece.is_polynomial:
                x, low, high = integral.limits[0]
                new = d.fresh("u", "t", positive=True) if piece.positive else d.fresh("z", "t")
                formula = piece.standard.subs(X, x)
                changes.append(changed_variable(integral.function, x, low, high, new, formula, d))
                equations[sp.Eq(new, formula, evaluate=False)] = None
                break
    if changes:
        ending = "." if len(equations) == 1 else ", each where it applies."
        chain.rewrite(("Standardise: substitute ", sp.Tuple(*equations), ending), *changes)
        name_groups(chain)


def scratch(chain: ChainBuilder) -> ChainBuilder:
    return ChainBuilder(chain.draft.fork(), chain.record)


def is_promising(d: Draft, integrals: list[sp.Integral]) -> bool:
    if any(is_hopeless(own.function, own.variables[0]) for own in integrals):
        return False
    kinks = {symbol for symbol, value in d.definitions.items() if isinstance(value, sp.Max | sp.Min)}
    clipped = [own for own in integrals if kinks & sp.Tuple(*own.limits).free_symbols]
    terms = sum(len(summands(own.function, own.variables[0])) for own in clipped)
    return len(clipped) <= _MOST_RANGES and terms <= _MOST_TERMS


def _length(d: Draft, result: sp.Expr) -> float:
    """As a share of what is allowed."""
    has_cases = d.is_awaited and any(d.definitions[name].has(sp.Max, sp.Min) for name in d.abbreviations(result))
    return int(sp.count_ops(result)) / (_MOST_AWAITED if has_cases else _MOST_OPERATIONS)


def _is_worth_tidying(d: Draft, result: sp.Expr) -> bool:
    """Owen's formula has cases of its own in each case of its ends, and divides by an end that may be clipped to 0."""
    calls = result.atoms(OwenT) if result.has(sp.Piecewise) else ()
    return _length(d, result) <= 2 and not any(d.unfolded(call).has(sp.Max, sp.Min) for call in calls)


def _may_lack_a_logarithm(d: Draft, result: sp.Expr) -> bool:
    """Such as u log u, at an end that is clipped to 0. Inside a tail, as Phi(log u), that does no harm."""
    bare = result.replace(lambda node: isinstance(node, sp.exp | Special), lambda _: sp.Dummy())
    arguments = (d.unfolded(call.args[0]) for call in bare.atoms(sp.log) if not call.args[0].is_Add)
    return any(own.has(sp.Max, sp.Min) and not own.is_positive for own in arguments)


def attempt(chain: ChainBuilder, parts: Parts, prefer: int | None, upper: bool, trial: bool = False) -> bool:
    """Whether the chain closes this way. A trial leaves it as it was."""
    if not is_promising(chain.draft, [integral for integral, *_ in parts]):
        return False
    chain = scratch(chain) if trial else chain
    try:
        if prefer is not None:
            standardise(chain, parts, prefer)
        if not _is_worth_tidying(chain.draft, chain.integrate(upper=upper).result):
            return False
        chain.simplify().apply(one_sided, "Use the symmetry of the normal distribution.")
    except (Stuck, CheckError):
        return False
    has_value = not (chain.result.has(sp.nan, sp.zoo, sp.I) or _may_lack_a_logarithm(chain.draft, chain.result))
    return has_value and _length(chain.draft, chain.result) <= 1
