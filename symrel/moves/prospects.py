"""Tells at a glance that no rule will close an integral, which saves the search seconds.

Every rule needs the integrand's functions to share one variable, after a substitution if need be. A Weibull tail is a
function of x^k, a lognormal one of log x, a Gumbel one of exp(x/s) and a normal one of x. No substitution serves two.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import Any

import sympy as sp
from sympy import Expr

from symrel.functions.symbolic import BetaDensity, BetaOdds, Phi, Special, phi
from symrel.functions.trees import operands
from symrel.moves.algebra import summands
from symrel.moves.landmarks import linear

# What a factor is a function of: ("power", root, k), ("log", root), ("exp", slope), ("bell", centre) or ("line",).
# These two are simpler: ("decay",) for exp(x), and ("branch", root) for a bare power or logarithm.
_Core = tuple[Any, ...]


@lru_cache(maxsize=1024)
def is_hopeless(function: Expr, x: Expr) -> bool:
    """False says nothing."""
    if function.has(sp.Integral, sp.Piecewise):
        return False
    for term in summands(function, x, powers=False):
        cores = {core for factor in sp.Mul.make_args(term) for core in _cores(factor, x)}
        if any(_clash(*sorted(two, key=lambda core: core[0])) for two in combinations(cores, 2)):
            return True
        is_beta_log = term.has(sp.log) and term.has(BetaDensity, BetaOdds)
        if sum(core[0] == "branch" for core in cores) > 2 and (is_beta_log or cores & {("decay",), ("line",)}):
            return True  # Kummer's integral has two branch points, and Euler's has no logarithm
    return False


def _cores(factor: Expr, x: Expr) -> Iterator[_Core]:
    base, power = (factor, sp.S.One) if isinstance(factor, sp.exp) else factor.as_base_exp()
    if not base.has(x) or power.has(x):
        return
    if isinstance(base, BetaDensity | BetaOdds):
        sides = (side for argument in base.args[2:] for side in argument.as_numer_denom())
        yield from (("branch", line[1]) for side in sides if (line := linear(side, x)))
    elif isinstance(base, sp.log):
        yield from (("branch", line[1]) for side in base.args[0].as_numer_denom() if (line := linear(side, x)))
    elif isinstance(base, sp.exp | Special):
        argument = operands(base)[-1]
        is_decay = isinstance(base, sp.exp) and linear(argument, x)
        if isinstance(base, Phi | phi) and (line := linear(argument, x)):
            yield "bell", line[1]
        else:
            yield from [("decay",)] if is_decay else _inner(argument, x)
        if isinstance(base, Special) and base.shapes and (line := linear(argument, x)):
            yield "branch", line[1]
    elif line := linear(base, x):
        yield from [("branch", line[1])] * (not power.is_number)
    elif power.is_negative:
        yield from (core for core in _inner(base, x) if core[0] == "power")


def _inner(argument: Expr, x: Expr) -> Iterator[_Core]:
    """Of each term of an argument, if it is a plain one."""
    for term in summands(argument, x, powers=False):
        part = term.as_independent(x, as_Add=False)[1]
        base, power = part.as_base_exp()
        if not isinstance(part, sp.exp) and not sp.numer(base).has(x):
            base, power = 1 / base, -power
        if isinstance(part, sp.exp) and (line := linear(power, x)):
            yield "exp", line[0]
        elif isinstance(part, sp.log) and (line := linear(part.args[0], x)):
            yield "log", line[1]
        elif (line := linear(base, x)) and not power.has(x):
            if not power.is_number:
                yield "power", line[1], power
            elif power == 2:
                yield "bell", line[1]
            elif linear(argument, x):
                yield ("line",)


def _clash(first: _Core, second: _Core) -> bool:
    """The two come in the alphabetical order of their kinds."""
    kinds = first[0], second[0]
    if kinds in (("exp", "exp"), ("power", "power")):
        return first[1:-1] != second[1:-1] or not (first[-1] / second[-1]).is_number
    if kinds in (("bell", "branch"), ("branch", "log"), ("branch", "power"), ("log", "log")):
        return bool(first[1] != second[1])
    return kinds != ("decay", "exp") and bool({"exp", "log", "power"} & set(kinds))
