"""Derives R and F of any problem by the general moves: in closed form, as series, or as one integral."""

import sympy as sp

from symrel._errors import CheckError, InputError
from symrel.engine import series
from symrel.engine.algebra import tidy
from symrel.engine.chain import Chain
from symrel.engine.closing import Parts, attempt, scratch, standardise
from symrel.engine.derivation import Derivation
from symrel.engine.integration import Stuck
from symrel.engine.reduction import Pair, Reduction
from symrel.engine.slopes import slope_integral
from symrel.engine.slots import symbolic
from symrel.engine.special import Expr, Root
from symrel.engine.variables import meetings
from symrel.model.problem import Problem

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


def _record_slopes(d: Derivation, reduction: Reduction) -> None:
    for parameter in d._parameters:
        if parameter.is_input:
            d._slopes[parameter.symbol] = slope_integral(reduction, parameter.symbol)


def attach(d: Derivation, problem: Problem) -> None:
    """Give a written derivation the integrals of its model."""
    work = d._fork()
    reduction = Reduction(work, symbolic(work, problem))
    if new := [p.name for p in work._parameters if p.is_input and p not in d._parameters]:
        raise InputError(f"{d.name}: the model uses {new[0]}, which is not a parameter")
    d._model = problem
    _record_slopes(work, reduction)
    d._slopes = {symbol: work._unfolded(slope) for symbol, slope in work._slopes.items()}
    for failure, name in _NAMES.items():
        if (chain := d._result(name)) and not chain.result.has(sp.Sum):
            chain._integral = work._unfolded(reduction.stable(failure))


def solve(d: Derivation, problem: Problem, closing: bool = True, shown: bool = False) -> tuple[Chain, Chain]:
    """R and F, as the functions `reliability` and `failure`. Without `closing` they stay integrals."""
    reduction = Reduction(d, symbolic(d, problem, shown), closing)
    if not any(side.density for side in reduction.sides):
        raise InputError("nothing in this problem is random or fuzzy, so there is nothing to derive")
    if reduction.definition(True).has(Root):
        raise InputError("derive needs a fuzzy number's cuts in closed form: give its membership as points")
    d._model, d._is_automatic = problem, True
    chains = {
        failure: d.define("F" if failure else "R", reduction.definition(failure), _WHY[failure]) for failure in _NAMES
    }
    ways = [(pair, prefer) for pair in reduction.ways for prefer in (0, 1)] if closing else []
    way = next((way for way in ways if all(_close(scratch(c), reduction, *way, f) for f, c in chains.items())), None)
    for failure, chain in chains.items():
        if way:
            _close(chain, reduction, *way, failure)
            _write_out_if_short(chain)
        else:
            _reduce(chain, reduction, reduction.pair, failure, closing)
        chain._integral = reduction.stable(failure)
        d.function(_NAMES[failure], chain)
    if not way:
        expanded = [
            _expand(chains, reduction, pair, number) for number, pair in enumerate(reduction.ways, 1) if closing
        ]
        d.note(_SERIES if any(expanded) else _NO_CLOSED_FORM)
    if closing or all(side.tails for side in reduction.sides):  # other tails would need a search too
        _record_slopes(d, reduction)
    return chains[False], chains[True]


def _reduce(chain: Chain, reduction: Reduction, pair: Pair, failure: bool, closing: bool = True) -> Parts:
    d = chain._derivation
    why = reduction.why or "Split the range where the cases change."
    if chain._definition.has(sp.Integral) and any(c._is_result is False for c in d._chains) and not reduction.why:
        why = "Average over the levels first, which gives the density derived above."
    elif pair is not reduction.pair:
        why = "Swap the order of integration."
    chain._add(pair.integral(failure, d, closing), why)
    return list(meetings(pair.outer.density, pair.inner.tail(pair.upper(failure), d if closing else None), pair.x, d))


def _close(chain: Chain, reduction: Reduction, pair: Pair, prefer: int, failure: bool) -> bool:
    parts = _reduce(chain, reduction, pair, failure)
    if any(integral.function.has(sp.Integral) or len(integral.limits) > 1 for integral, _, _ in parts):
        return False
    # F lies in the load's upper tail and the capacity's lower one; R the other way round.
    by_outer = any(not first.is_polynomial for _, first, _ in parts)
    return attempt(chain, parts, prefer, upper=(failure == pair.outer_is_load) == by_outer)


def _write_out_if_short(chain: Chain) -> None:
    written = tidy(chain._derivation._unfolded(chain.result, keep_given=True))
    if sp.count_ops(written) <= 14 and not written.has(sp.Max, sp.Min):
        chain.written_out()


def _expand(chains: dict[bool, Chain], reduction: Reduction, pair: Pair, number: int) -> bool:
    """Adds series for R and F, if integrating this way round gives ones that converge somewhere."""
    original = chains[False]._derivation
    for failure, whole in chains.items():
        for d in (original._fork(), original):
            chain = d.define(f"{whole._symbol}_{number}", whole._definition, (whole._symbol, " again, as a series."))
            parts = _reduce(chain, reduction, pair, failure)
            try:
                if len(parts) != 1 or len(parts[0][0].limits) > 1 or parts[0][2].value.is_Add:
                    raise Stuck
                standardise(chain, parts, 0)
                chain.expand_in_series().integrate().simplify().remainder.integrate().simplify()
                chain._condition = _convergence(series.parts(chain.result)[1], d)
            except (Stuck, CheckError):
                break
        else:
            whole._forms.append(chain)
            chains[not failure]._forms.append(_complement(chain, chains[not failure], number))
            return True
    return False


def _convergence(term: Expr, d: Derivation) -> Expr:
    """Where the factorials below outgrow the gamma functions above: by Stirling, the ratio test then gives 0."""
    growth = sp.S.Zero
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if isinstance(base, sp.gamma | sp.factorial):
            growth += power * sp.diff(base.args[0], series.INDEX)
        elif base.has(series.INDEX) or sp.diff(power, series.INDEX).has(series.INDEX):
            raise Stuck
    if (sign := d._sign(growth)) in (0, 1):
        raise Stuck
    constant, varying = growth.as_coeff_Add()
    return sp.true if sign == -1 else varying < -constant


def _complement(chain: Chain, whole: Chain, number: int) -> Chain:
    d, (offset, term) = chain._derivation, series.parts(chain.result)
    other = d.define(f"{whole._symbol}_{number}", whole._definition, (whole._symbol, " as a series."))
    rest = sp.Sum(-term.subs(series.INDEX, series.INDEX + 1), (series.INDEX, 0, sp.oo))
    other._add(
        tidy(1 - offset - term.subs(series.INDEX, 0) + rest),
        ("Subtract ", chain._symbol, " from 1, which cancels its first term."),
    )
    other._bound(chain.remainder.result.subs(series.COUNT, series.COUNT + 1), "The same bound, one term on.")
    other._condition = chain._condition
    return other
