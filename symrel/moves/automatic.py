"""Derives R and F of any problem by the general moves: in closed form, as series, or as one integral."""

from dataclasses import replace

import sympy as sp

from symrel._errors import CheckError, InputError
from symrel.functions.symbolic import Root
from symrel.model.problem import Problem
from symrel.moves import passages, series
from symrel.moves.algebra import tidy
from symrel.moves.assuming import read_assumptions
from symrel.moves.chain import ChainBuilder, define
from symrel.moves.closing import Parts, attempt, standardise
from symrel.moves.draft import Draft
from symrel.moves.finishing import write_out
from symrel.moves.reduction import Pair, Reduction
from symrel.moves.slopes import slope_integral
from symrel.moves.slots import symbolic
from symrel.moves.task import Stuck
from symrel.moves.variables import meetings
from symrel.record.binding import depth
from symrel.record.steps import COUNT, INDEX, Chain, FirstTerm, Step, is_series

NAMES = {False: "reliability", True: "failure"}
WHY = {
    False: "The mean degree to which the strength withstands the stress.",
    True: "F gets a formula of its own, because 1 - R loses its digits just where F matters.",
}
_SERIES = (
    "No general move gives a closed form. The generated code sums a series where one converges quickly, "
    "and integrates elsewhere."
)
NEEDS_CUTS = "derive needs a fuzzy number's cuts in closed form: give its membership as points"
NO_CLOSED_FORM = "No general move gives a closed form, so the generated code evaluates this integral by quadrature."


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
    d.model, d.ramp = problem, reduction.ramp
    _record_slopes(work, reduction)
    d.slopes = {symbol: work.unfolded(slope) for symbol, slope in work.slopes.items()}
    for failure, name in NAMES.items():
        if (chain := d.returned_by(name)) and not is_series(chain.result):
            chain.record = replace(chain.record, integral=work.unfolded(reduction.stable(failure)))


def solve(
    d: Draft, problem: Problem, closing: bool = True, shown: bool = False, assume: object = None
) -> tuple[ChainBuilder, ChainBuilder]:
    """R and F, as the functions `reliability` and `failure`. Without `closing` they stay integrals."""
    d.model, d.is_automatic = problem, True
    stated, before = symbolic(d, problem, shown, read_assumptions(assume, problem.symbols)), d.fork()
    chains = _defined(reduction := Reduction(d, stated, merging=closing))
    is_closed = closing and _close(chains, reduction)
    if not is_closed and reduction.is_tangled:
        d.adopt(before)
        chains = _defined(reduction := Reduction(d, stated, merging=False))
    d.needs_proof = d.is_awaited and reduction.is_open_merger
    for failure, chain in chains.items():
        if is_closed:
            write_out(chain, always=not shown)
        else:
            _reduce(chain, reduction, reduction.pair, failure, closing)
        chain.record = replace(chain.record, integral=reduction.stable(failure))
        if not is_closed:
            chain.record = replace(chain.record, shortcut=reduction.shortcut(failure))
        d.functions[NAMES[failure]] = (chain,), "", None, ()
    if not is_closed:
        ways = reduction.ways if closing else []
        expanded = [_expand(chains, reduction, pair, number) for number, pair in enumerate(ways, 1)]
        d.notes.append(_SERIES if any(expanded) else NO_CLOSED_FORM)
    if closing or all(side.tails for side in reduction.sides):  # other tails would need a search too
        _record_slopes(d, reduction)
    return chains[False], chains[True]


def _defined(reduction: Reduction) -> dict[bool, ChainBuilder]:
    d = reduction.d
    if not any(side.density or len(side.atoms) > 1 for side in reduction.sides):
        raise InputError("nothing in this problem is random or fuzzy, so there is nothing to derive")
    if reduction.definition(True).has(Root):
        raise InputError(NEEDS_CUTS)
    if taken := [name for name in NAMES.values() if name in d.functions]:
        raise InputError(f"the function name {taken[0]} is taken")
    d.ramp = reduction.ramp
    d.masses += [mass for side in reduction.sides for mass in side.masses]
    return {failure: define(d, "RF"[failure], reduction.definition(failure), WHY[failure]) for failure in NAMES}


def _reduce(chain: ChainBuilder, reduction: Reduction, pair: Pair, failure: bool, closing: bool = True) -> Parts:
    d = chain.draft
    why = reduction.why or "Split the range where the cases change."
    if chain.definition.has(sp.Integral) and not all(c.record.is_result for c in d.chains) and not reduction.why:
        why = "Average over the levels first, which gives the density derived above."
    elif pair is not reduction.pair:
        why = "Swap the order of integration."
    elif depth(chain.definition) > 1 and not reduction.why and closing:
        why = "Work out the inner integral, and split the range where the cases change."
    reduced = pair.integral(failure, d, closing)
    if reduction.is_beyond_proof and depth(reduced) == depth(chain.result) > 1:  # the step would gain nothing
        return []
    with chain.as_one_step(why):
        if reduced != chain.result and not d.is_scratch:
            passages.reach(chain, reduction, pair, failure, closing)
        chain.append(Step(reduced, ""))
    return list(meetings(pair.outer.density, pair.inner.tail(pair.upper(failure), d if closing else None), pair.x, d))


def _close(chains: dict[bool, ChainBuilder], reduction: Reduction) -> bool:
    """Tries each way round with each standard variable. If no way closes both, one that closes gives the other."""
    d, halves = reduction.d, []
    for pair, prefer in _ways(reduction):
        work = d.fork()
        found = {f: _attempt(ChainBuilder(work, own.record), reduction, pair, prefer, f) for f, own in chains.items()}
        if all(found.values()):
            break
        halves += [(work, pair, found)] * any(found.values())
    else:
        # That such a density adds up to 1 is seldom proved, and takes a minute to check.
        if not halves or reduction.is_open_merger:
            return False
        work, pair, found = halves[0]
    d.adopt(work)
    for failure, chain in chains.items():
        _reduce(chain, reduction, pair, failure)
    for failure, chain in sorted(chains.items(), key=lambda item: found[item[0]] is None):
        if (onward := found[failure]) is not None:
            chain.record = replace(chain.record, steps=chain.record.steps + onward.steps)
        elif other := found[not failure]:
            with chain.as_one_step(("Subtract ", other.symbol, " from 1.")):
                passages.complement(chain, pair, other)
                chain.append(Step(tidy(1 - other.result), ""))
    return True


def _ways(reduction: Reduction) -> list[tuple[Pair, int | None]]:
    """A family knows its standard variable. That of a user's formula is a guess, so the search goes first there."""
    standard: list[tuple[Pair, int | None]] = [(pair, prefer) for pair in reduction.ways for prefer in (0, 1)]
    bare: list[tuple[Pair, int | None]] = [(pair, None) for pair in reduction.ways]
    return bare + standard if any(side.masses for side in reduction.sides) else standard


def _attempt(chain: ChainBuilder, reduction: Reduction, pair: Pair, prefer: int | None, failure: bool) -> Chain | None:
    """The steps from the reduced integral to a closed form, if this way leads to one."""
    parts = _reduce(chain, reduction, pair, failure)
    if depth(chain.result) > 1:
        return None
    onward = ChainBuilder(chain.draft, Chain(chain.record.symbol, chain.result))
    # F lies in the load's upper tail and the capacity's lower one; R the other way round.
    by_outer = any(not first.is_polynomial for _, first, _ in parts)
    return onward.record if attempt(onward, parts, prefer, (failure == pair.outer_is_load) == by_outer) else None


def _expand(chains: dict[bool, ChainBuilder], reduction: Reduction, pair: Pair, number: int) -> bool:
    """Adds series for R and F, if integrating this way round gives ones that converge somewhere."""
    original = chains[False].draft
    for failure, whole in chains.items():
        for d in (original.fork(), original):
            symbol = whole.record.symbol
            chain = define(d, f"{symbol}_{number}", whole.definition, (symbol, " again, as a series."))
            parts = _reduce(chain, reduction, pair, failure)
            try:
                if len(parts) != 1 or depth(chain.result) > 1 or parts[0][2].value.is_Add:
                    raise Stuck
                standardise(chain, parts, 0)
                chain.expand_in_series().integrate().simplify().remainder.integrate().simplify()
                if not _is_summable(chain):
                    raise Stuck
            except (Stuck, CheckError):
                break
        else:
            whole.branches.append(chain)
            chains[not failure].branches.append(_complement(chain, chains[not failure], reduction, number))
            return True
    return False


def _is_summable(chain: ChainBuilder) -> bool:
    """Whether a series converges under a condition on the inputs, and divides by no end that may be clipped to 0."""
    d, record = chain.draft, chain.record
    divisors = (power.base for power in d.unfolded(record.result).atoms(sp.Pow) if power.exp.is_negative)
    is_known = record.condition.free_symbols <= {*d.symbols.values(), *d.definitions}
    is_clipped = any(base.has(sp.Max, sp.Min) for base in divisors)
    return is_known and not (record.result.has(sp.Integral) or record.is_asymptotic or is_clipped)


def _complement(chain: ChainBuilder, whole: ChainBuilder, reduction: Reduction, number: int) -> ChainBuilder:
    (offset, term), symbol = series.parts(chain.result), whole.record.symbol
    other = define(chain.draft, f"{symbol}_{number}", whole.definition, (symbol, " as a series."))
    rest = sp.Sum(-term.subs(INDEX, INDEX + 1), (INDEX, 0, sp.oo))
    with other.as_one_step(("Subtract ", chain.record.symbol, " from 1, which cancels its first term.")):
        passages.complement(other, reduction.plain, chain.record)
        (total,) = chain.result.atoms(sp.Sum)
        shifted = total.function.subs(INDEX, 0) + sp.Sum(total.function, (INDEX, 1, sp.oo))
        other.append(Step(tidy(1 - offset - term.subs(INDEX, 0) + rest), "", (FirstTerm(total, shifted),)))
    other.bound_by(chain.remainder.result.subs(COUNT, COUNT + 1), "The same bound, one term on.")
    other.holds_where(chain.record.condition)
    return other
