"""Plans integrals as calls of the quadrature, and their integrands as routines."""

from dataclasses import dataclass
from functools import cache

import sympy as sp
from sympy import Basic, Expr

from symrel.checking.evaluate import cuts
from symrel.functions.special import Special, helper
from symrel.functions.trees import bound, operands
from symrel.moves import stabilise
from symrel.moves.algebra import products
from symrel.moves.landmarks import nested
from symrel.record.assumptions import Parameter
from symrel.record.binding import depth
from symrel.record.derivation import Derivation
from symrel.targets.logarithms import Gap, by_widths, logarithm, with_gaps
from symrel.targets.routines import Parameters, Routine, lacking, name_of

Before = tuple[tuple[Basic, Expr], ...]
_NOTHING = -(sp.Integer(10) ** 308)  # as a logarithm
_QUADRATURE_ROUNDINGS, _MOST_ROUNDINGS = 40, 700  # that an integral may have, and a difference of two
# A gamma or beta law is 1/sqrt(shape) wide, so beyond this the rounding of x shows in its integrals.
_LARGEST_SHAPE = sp.Integer(10**8)
_NARROWEST_FLANKS = 10**6  # times their width may lie between them and 0


@cache
def nesting(expression: Expr) -> int:
    """How deeply generated code would nest its integrals."""
    return max(depth(stabilise.without_areas(term)[1]) for term in sp.Add.make_args(_distributed(expression)))


@dataclass(frozen=True)
class Integrals:
    """Each method gives None where generated code cannot integrate. The integrands join `routines`."""

    d: Derivation
    parameters: tuple[Parameter, ...]  # of the function that is being planned
    routines: dict[str, Routine]
    names: dict[tuple[object, ...], str]  # of each integrand, so that it is planned once

    @property
    def symbols(self) -> tuple[Expr, ...]:
        return tuple(parameter.symbol for parameter in self.parameters)

    def value(self, name: str, integral: Expr, signed: bool, by: str = "_integral") -> Expr | None:
        pieces = self._pieces(name, integral, signed)
        return None if pieces is None else _within_reach(helper(by, Parameters(), *pieces), integral)

    def slope(self, name: str, integral: Expr) -> tuple[Expr, Before] | None:
        places = [p.symbol for p in self.parameters if p.kind == "location" and depth(integral) == 1]
        options = (stabilise.carried(integral, place, self.d.ramp) for place in places)
        integral, ends = next((option for option in options if option[1]), (integral, {}))
        if (pieces := self._pieces(name, integral, True, tuple(ends))) is None:
            return None
        point = sp.Tuple(*self.symbols, *ends) if ends else Parameters()
        value = _within_reach(helper("_integral", point, *pieces), integral) if pieces else sp.S.Zero
        return value, tuple(_kept_apart(ends).items())

    def difference(self, name: str, parts: tuple[Expr, Expr]) -> tuple[Expr, Before] | None:
        """A probability as one single integral less another, where they cancel little."""
        larger, smaller = symbols = sp.symbols("larger smaller", real=True)
        before = []
        for symbol, integral in zip(symbols, parts, strict=True):
            if nesting(integral) != 1 or (part := self.value(f"{name}_{symbol}", integral, signed=False)) is None:
                return None
            before.append((symbol, part))
        value, roundings = larger - smaller, _QUADRATURE_ROUNDINGS + sp.Abs(sp.log(larger), evaluate=False)
        # Next to 1 the problem is flat, and so does not excuse the rounding of the ends.
        is_sure = sp.And(sp.Lt((larger + smaller) * roundings / _MOST_ROUNDINGS, value), sp.Le(value, sp.S.Half))
        return sp.Piecewise((value, is_sure), (sp.nan, True), evaluate=False), tuple(before)

    def _pieces(self, name: str, expression: Expr, signed: bool, outer: tuple[Expr, ...] = ()) -> list[sp.Tuple] | None:
        """A sum of integrals as arguments of `_integrate`. Their integrands join the routines."""
        if (
            nesting(expression) > 2
            or expression.has(sp.Sum, sp.Limit)
            or lacking(self.d, expression)
            or not (expression.has(sp.Integral) or self.d.is_of_model)
        ):
            return None
        pieces: list[sp.Tuple] = []
        for term in sorted(sp.Add.make_args(_distributed(expression)), key=sp.default_sort_key):
            areas, term = stabilise.without_areas(term)
            weight, integral = term.as_independent(sp.Integral, as_Add=False)
            if integral == areas == 1:
                pieces += [sp.Tuple(*logarithm(weight))] * (weight != 0)
                continue
            if not isinstance(integral, sp.Integral):
                return None
            function, x, low, high = bound(nested(integral))
            marks = [mark for mark in cuts(function, x, centres=True) if not self._is_outside(mark, low, high)]
            marks += [sp.S.Zero] * bool(not marks and low.is_infinite and high.is_infinite)
            parts = (
                products(weight * function)
                if signed and self.d.model and not function.has(sp.Integral)
                else [weight * function]
            )
            for part in parts:
                integrand = self._integrand(f"{name}_integrand_{len(pieces) + 1}", part * areas, x, signed, outer)
                if integrand is None:
                    return None
                pieces.append(sp.Tuple(name_of(integrand), low, high, *marks))
        return pieces

    def _is_outside(self, mark: Expr, low: Expr, high: Expr) -> bool:
        return any(end.is_finite and self.d.sign(side * (mark - end)) in (0, 1) for end, side in ((low, -1), (high, 1)))

    def _integrand(self, name: str, function: Expr, x: Expr, signed: bool, outer: tuple[Expr, ...]) -> str | None:
        symbols = (*self.symbols, *outer)
        plain, inner = function.as_independent(sp.Integral, as_Add=False)
        level, sign = logarithm(by_widths(with_gaps(plain, x), self.d))
        before: Before = ()
        for number, factor in enumerate(sp.Mul.make_args(inner) if inner != 1 else ()):
            (integral, power), tag = factor.as_base_exp(), f"_{number + 1}" * bool(number)
            integral, ends = stabilise.carried(integral, x, self.d.ramp)
            # Where nothing is passed, one inner integral serves all the nodes.
            passed = _kept_apart({end: with_gaps(at, x) for end, at in ends.items()}) or {x: Gap(0)}
            passed = passed if factor.has(x) else {}
            if abs(power) != 1 or (pieces := self._pieces(name + tag, integral, signed, (*outer, *passed))) is None:
                return None
            pair = sp.Tuple(*sp.symbols(f"inner_log{tag} inner_sign{tag}", real=True))
            before += tuple(item for item in passed.items() if item not in before)
            before += ((pair, helper("_integrate", sp.Tuple(*symbols, *passed), *pieces)),)
            level, sign = level + power * pair[0], sign * pair[1]
            if power == 1:  # an empty range gives 0, even where its weight divides by its width
                is_empty = sp.Lt(pair[0], _NOTHING, evaluate=False)
                level = sp.Piecewise((-sp.oo, is_empty), (level, True), evaluate=False)
        value = sp.Tuple(level, sign if signed else 1)
        name = self.names.setdefault((symbols, value, before), name)
        self.routines[name] = Routine(name, "", symbols, value, is_integrand=True, before=before)
        return name


def _kept_apart(ends: dict[Expr, Expr]) -> dict[Expr, Expr]:
    """The two ends of a ramp, or none. Where rounding makes them meet, the second is a hair above the first."""
    return {end: helper("_apart", next(iter(ends)), at) if k else at for k, (end, at) in enumerate(ends.items())}


def _within_reach(value: Expr, integral: Expr) -> Expr:
    """The value of an integral, or NaN where a shape or a width in it is beyond quadrature in doubles."""
    variables = {x for part in integral.atoms(sp.Integral) for x in part.variables}
    shapes = {shape for call in integral.atoms(Special) for shape in call.args[: call.shapes]}
    tests = [shape <= _LARGEST_SHAPE for shape in shapes if not shape.free_symbols & variables]
    # The slopes of a trapezoid divide twice by the sum of its flanks, and cancel as that shrinks.
    sums = (power.base for power in integral.atoms(sp.Pow) if power.exp == -2 and power.base.is_Add)
    for flanks in (own for own in sums if len(own.args) == len(own.free_symbols - variables) == 4):
        size = sp.Add(*(sp.Abs(term, evaluate=False) for term in flanks.args))
        tests.append(sp.Lt(size, _NARROWEST_FLANKS * sp.Abs(flanks, evaluate=False), evaluate=False))
    reached = sp.And(*tests)
    return value if reached == sp.true else sp.Piecewise((value, reached), (sp.nan, True))


def _distributed(expression: Expr) -> Expr:
    """Constants multiplied into the sums of integrals that they stand before."""
    if expression.is_Add:
        return sp.Add(*map(_distributed, operands(expression)))
    weight, rest = expression.as_independent(sp.Integral, as_Add=False)
    return sp.Add(*(_distributed(weight * term) for term in rest.args)) if rest.is_Add else expression
