"""Derives R and F of any problem by the general moves: in closed form, as series, or as one integral."""

from dataclasses import replace

import sympy as sp

from symrel._errors import CheckError, InputError
from symrel.functions.symbolic import Root
from symrel.model.problem import Problem
from symrel.moves import passages, series
from symrel.moves.algebra import tidy
from symrel.moves.chain import ChainBuilder, define
from symrel.moves.closing import Parts, attempt, scratch, standardise
from symrel.moves.draft import Draft
from symrel.moves.integration import Stuck
from symrel.moves.reduction import Pair, Reduction
from symrel.moves.slopes import slope_integral
from symrel.moves.slots import symbolic
from symrel.moves.variables import meetings
from symrel.record.steps import COUNT, INDEX, FirstTerm, Step, is_series

_NAMES = {False: "reliability", True: "failure"}
_WHY = {
    False: "The mean degree to which the strength withstands the stress.",
    True: "F gets a formula of its own, because 1 - R loses its digits just where F matters.",
}
_SERIES = (
    "No general move gives a closed form. The generated code sums a series where one converges quickly, "
    "and integrates elsewhere."
)
_NO_CLOSED_FORM = "No general move gives a closed form, so the generated code evaluates this integral by quadrature."


def _record_slopes(d: Draft, reduction: Reduction) -> None:
    for parameter in d.parameters:
        if parameter.is_input:
            d.slopes[parameter.symbol] = slope_integral(reduction, parameter.symbol)


def attach(d: Draft, problem: Problem) -> None:
    """Give a written derivation the integrals of its model."""
    work = d.fork()
    reduction = Reduction(work, symbolic(work, problem))
    if new := [p.name for p in work.parameters if p.is_input and p not in d.parameters]:
        raise InputError(f"{d.name}: the model uses {new[0]}, which is not a parameter")
    d.model = problem
    _record_slopes(work, reduction)
    d.slopes = {symbol: work.unfolded(slope) for symbol, slope in work.slopes.items()}
    for failure, name in _NAMES.items():
        if (chain := d.returned_by(name)) and not is_series(chain.result):
            chain.record = replace(chain.record, integral=work.unfolded(reduction.stable(failure)))


def solve(d: Draft, problem: Problem, closing: bool = True, shown: bool = False) -> tuple[ChainBuilder, ChainBuilder]:
    """R and F, as the functions `reliability` and `failure`. Without `closing` they stay integrals."""
    reduction = Reduction(d, symbolic(d, problem, shown), closing)
    if not any(side.density or len(side.atoms) > 1 for side in reduction.sides):
        raise InputError("nothing in this problem is random or fuzzy, so there is nothing to derive")
    if reduction.definition(True).has(Root):
        raise InputError("derive needs a fuzzy number's cuts in closed form: give its membership as points")
    d.model, d.is_automatic = problem, True
    chains = {
        failure: define(d, "F" if failure else "R", reduction.definition(failure), _WHY[failure]) for failure in _NAMES
    }
    ways = [(pair, prefer) for pair in reduction.ways for prefer in (0, 1)] if closing else []
    way = next((way for way in ways if all(_close(scratch(c), reduction, *way, f) for f, c in chains.items())), None)
    for failure, chain in chains.items():
        if way:
            _close(chain, reduction, *way, failure)
            _write_out_if_short(chain)
        else:
            _reduce(chain, reduction, reduction.pair, failure, closing)
        chain.record = replace(chain.record, integral=reduction.stable(failure))
        if _NAMES[failure] in d.functions:
            raise InputError(f"the function name {_NAMES[failure]} is taken")
        d.functions[_NAMES[failure]] = (chain,), "", None, ()
    if not way:
        expanded = [
            _expand(chains, reduction, pair, number) for number, pair in enumerate(reduction.ways, 1) if closing
        ]
        d.notes.append(_SERIES if any(expanded) else _NO_CLOSED_FORM)
    if closing or all(side.tails for side in reduction.sides):  # other tails would need a search too
        _record_slopes(d, reduction)
    return chains[False], chains[True]


def _reduce(chain: ChainBuilder, reduction: Reduction, pair: Pair, failure: bool, closing: bool = True) -> Parts:
    d = chain.draft
    why = reduction.why or "Split the range where the cases change."
    if chain.definition.has(sp.Integral) and not all(c.record.is_result for c in d.chains) and not reduction.why:
        why = "Average over the levels first, which gives the density derived above."
    elif pair is not reduction.pair:
        why = "Swap the order of integration."
    reduced = pair.integral(failure, d, closing)
    with chain.as_one_step(why):
        if reduced != chain.result and not d.is_scratch:
            passages.reach(chain, reduction, pair, failure, closing)
        chain.append(Step(reduced, ""))
    return list(meetings(pair.outer.density, pair.inner.tail(pair.upper(failure), d if closing else None), pair.x, d))


def _close(chain: ChainBuilder, reduction: Reduction, pair: Pair, prefer: int, failure: bool) -> bool:
    parts = _reduce(chain, reduction, pair, failure)
    if any(integral.function.has(sp.Integral) or len(integral.limits) > 1 for integral, _, _ in parts):
        return False
    # F lies in the load's upper tail and the capacity's lower one; R the other way round.
    by_outer = any(not first.is_polynomial for _, first, _ in parts)
    return attempt(chain, parts, prefer, upper=(failure == pair.outer_is_load) == by_outer)


def _write_out_if_short(chain: ChainBuilder) -> None:
    written = tidy(chain.draft.unfolded(chain.result, keep_given=True))
    if sp.count_ops(written) <= 14 and not written.has(sp.Max, sp.Min):
        chain.written_out()


def _expand(chains: dict[bool, ChainBuilder], reduction: Reduction, pair: Pair, number: int) -> bool:
    """Adds series for R and F, if integrating this way round gives ones that converge somewhere."""
    original = chains[False].draft
    for failure, whole in chains.items():
        for d in (original.fork(), original):
            symbol = whole.record.symbol
            chain = define(d, f"{symbol}_{number}", whole.definition, (symbol, " again, as a series."))
            parts = _reduce(chain, reduction, pair, failure)
            try:
                if len(parts) != 1 or len(parts[0][0].limits) > 1 or parts[0][2].value.is_Add:
                    raise Stuck
                standardise(chain, parts, 0)
                chain.expand_in_series().integrate().simplify().remainder.integrate().simplify()
                if chain.record.is_asymptotic:
                    raise Stuck
            except (Stuck, CheckError):
                break
        else:
            whole.branches.append(chain)
            chains[not failure].branches.append(_complement(chain, chains[not failure], reduction, number))
            return True
    return False


def _complement(chain: ChainBuilder, whole: ChainBuilder, reduction: Reduction, number: int) -> ChainBuilder:
    (offset, term), symbol = series.parts(chain.result), whole.record.symbol
    other = define(chain.draft, f"{symbol}_{number}", whole.definition, (symbol, " as a series."))
    rest = sp.Sum(-term.subs(INDEX, INDEX + 1), (INDEX, 0, sp.oo))
    with other.as_one_step(("Subtract ", chain.record.symbol, " from 1, which cancels its first term.")):
        passages.complement(other, reduction, chain.record)
        (total,) = chain.result.atoms(sp.Sum)
        shifted = total.function.subs(INDEX, 0) + sp.Sum(total.function, (INDEX, 1, sp.oo))
        other.append(Step(tidy(1 - offset - term.subs(INDEX, 0) + rest), "", (FirstTerm(total, shifted),)))
    other.bound_by(chain.remainder.result.subs(COUNT, COUNT + 1), "The same bound, one term on.")
    other.holds_where(chain.record.condition)
    return other
