"""Names the combinations of parameters that an integral depends on. They have no unit, and keep formulas short."""

import sympy as sp
from sympy import Expr

from symrel.functions.trees import expr, rebuilt
from symrel.moves.algebra import factored, neat, straightened
from symrel.moves.chain import ChainBuilder, retouched
from symrel.moves.draft import Draft
from symrel.moves.integration import each_integral
from symrel.moves.landmarks import linear
from symrel.record.steps import Step

_NAMES = ("rho", "kappa", "delta", "eta", "omega", "nu", "tau", "zeta", "c_1")
_WITHOUT_UNIT = ("shape", "positive", "real")


def _kind(d: Draft, symbol: Expr) -> str:
    declared = next((p.kind for p in d.parameters if p.symbol == symbol), None)
    # The only other abbreviations are the ends of ranges.
    return d.given.get(symbol) or declared or ("shape" if symbol in d.groups else "location")


def _group(d: Draft, value: Expr, *names: str) -> Expr:
    """The value in terms of groups, naming a new one if those there are do not reach."""
    reduced = neat(value.xreplace(d.eliminated))
    symbols = sorted(map(expr, reduced.free_symbols), key=sp.default_sort_key)
    free = [symbol for symbol in symbols if _kind(d, symbol) not in _WITHOUT_UNIT]
    number, core = neat(value).as_independent(*value.free_symbols, as_Add=False)
    if core.is_Atom or (not free and sp.count_ops(reduced) < 4 and reduced.is_rational_function()):
        return reduced
    if d.sign(core) == -1 or (d.sign(core) is None and number.is_negative):
        number, core = -number, -core
    if not core.is_rational_function():
        return expr(number * _new(d, core, names))
    common = expr(sp.gcd_list([factor.as_base_exp()[1] for factor in sp.Mul.make_args(core)]))
    power = -common if sp.numer(core) == 1 else common
    core = sp.Mul(*(base ** (exponent / power) for base, exponent in core.as_powers_dict().items()))
    symbol = _new(d, core, names)
    gap = sp.numer(sp.together(core.xreplace(d.eliminated) - symbol))
    # A location goes first: solving for anything else would divide by it, and it may be zero.
    places = [s for s in free if _kind(d, s) in ("location", "margin", "log_location")]
    is_clipped = d.unfolded(core).has(sp.Max, sp.Min)
    for unknown in sorted(places or free, key=lambda s: s not in sp.numer(core).free_symbols):
        # With an end that is clipped, u - 1 is zero for whole ranges of the parameters, so nothing may divide by it.
        if (line := linear(gap, unknown)) and not (is_clipped and line[0].has(symbol) and line[0].is_Add):
            solved = {unknown: line[1]}
            d.eliminated = {key: known.xreplace(solved) for key, known in d.eliminated.items()} | solved
            break
    return expr(number * symbol**power)


def _new(d: Draft, value: Expr, names: tuple[str, ...]) -> Expr:
    symbol = d.named(value, *names)
    d.groups.add(symbol)
    return symbol


def name_groups(chain: ChainBuilder) -> None:
    d = chain.draft
    before = set(d.definitions)

    def argument(expression: Expr, x: Expr) -> Expr:
        if any(power.base.is_Add and power.base.has(x) for power in expression.atoms(sp.Pow)):
            expression = factored(expression.xreplace(d.eliminated))
        terms = (term.as_independent(x, as_Add=False) for term in sp.Add.make_args(straightened(expression, x)))
        ordered = sorted(terms, key=lambda term: term[1] == 1)
        return sp.Add(*(_group(d, constant, *_NAMES) * inside(part, x) for constant, part in ordered))

    def inside(expression: Expr, x: Expr) -> Expr:
        if not expression.has(x) or expression.is_Atom:
            return expression
        if isinstance(expression, sp.Function):
            return rebuilt(expression, (argument(part, x) if part.has(x) else part for part in expression.args))
        if isinstance(expression, sp.Pow):
            base, power = expression.args
            if base.is_Add and power.is_negative and power.is_Integer:
                return expr(argument(base, x) ** power)
            if len(power.free_symbols) > 1 and power.is_positive:
                return inside(base, x) ** _new(d, power, _NAMES[1:])
        return rebuilt(expression, (inside(part, x) if isinstance(part, Expr) else part for part in expression.args))

    def limits(function: Expr, x: Expr, *ends: Expr) -> Expr:
        return sp.Integral(function, (x, *(end if end.is_number else _group(d, end, f"{x}_1") for end in ends)))

    expression = each_integral(chain.result, limits)
    expression = each_integral(expression, lambda function, x, *ends: sp.Integral(inside(function, x), (x, *ends)))
    expression = retouched(expression.xreplace(d.eliminated))
    used = [symbol for symbol in d.definitions if symbol in expression.free_symbols & d.groups]
    equations = sp.Tuple(*(sp.Eq(symbol, d.definitions[symbol], evaluate=False) for symbol in used))
    if used:
        chain.append(Step(expression, ("Write ", equations, "." if set(used) - before else ", as before.")))
