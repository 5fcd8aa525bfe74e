"""Decides what a generated module computes, for any target language.

Each value has routes, tried in order: its forms, its closed form, the complement of the opposite
probability, and a last resort in logarithms: the closed form if it is a product, or else the integral.
A route gives NaN where it is not accurate.
"""

from dataclasses import dataclass, field, replace
from functools import cache

import sympy as sp
from sympy import Expr
from sympy.core.function import AppliedUndef

from symrel._errors import InputError
from symrel.checking.summing import Series
from symrel.functions.special import Special, helper
from symrel.functions.symbolic import Phi, phi
from symrel.functions.trees import expr, operands
from symrel.moves import series, stabilise
from symrel.moves.algebra import collected, factored, split_term
from symrel.moves.slopes import is_explicit, total_derivative
from symrel.record.assumptions import Order, Parameter
from symrel.record.derivation import Derivation, Function
from symrel.record.steps import COUNT, INDEX, Chain, is_series
from symrel.targets.integrals import Before, Integrals
from symrel.targets.logarithms import is_product, logarithm
from symrel.targets.routines import Lambda, Parameters, Routine, lacking, name_of

TERMS = Parameter("terms", COUNT, "count", "how many terms to add, from i = 0")
_VALUE_TOLERANCE = sp.Rational(5, 10**13)
_SLOPE_TOLERANCE = sp.Rational(1, 10**10)
_LONGEST_SLOPE = 10  # terms
_MOST_SLOPE_OPERATIONS = 250  # beyond this, even to count the terms takes seconds
_RANGE = 170  # the logarithm of a number whose fourth power still fits a double
_CANCELLED = 16  # how much of an exponent, or how many times a sum, may cancel
_LONGEST_PRODUCT = 60  # operations
_BY_TWO_INTEGRALS = "The mean excess of the margin over each end of the criterion, where the two differ enough."
_IN_LOGARITHMS = "In logarithms, where a factor leaves the range of doubles."


@dataclass(frozen=True)
class Output:
    """One array that the module can compute."""

    name: str
    parameters: tuple[Parameter, ...]
    routes: tuple[str, ...]
    chain: Chain
    function: Function | None = None  # None for log F and the derivatives
    by: Parameter | None = None  # of a derivative
    is_probability: bool = False


@dataclass
class Plan:
    derivation: Derivation
    routines: dict[str, Routine] = field(default_factory=dict)
    outputs: list[Output] = field(default_factory=list)

    def without(self, names: set[str]) -> "Plan":
        """The plan less log_failure or gradient."""
        kept = [output for output in self.outputs if ("gradient" if output.by else output.name) not in names]
        return replace(self, outputs=kept) if names else self

    def used(self, outputs: list[Output]) -> list[Routine]:
        """The routines that these outputs need, in the order in which they were planned."""
        needed, queue = set(), [route for output in outputs for route in output.routes]
        while queue:
            if (name := queue.pop()) in self.routines and name not in needed:
                needed.add(name)
                routine = self.routines[name]
                whole = sp.Tuple(routine.value, *(value for _, value in routine.before))
                queue += [node.name for node in whole.atoms(sp.Symbol)]
                queue += [call.name for call in whole.atoms(AppliedUndef)]
        return [routine for name, routine in self.routines.items() if name in needed]

    def expressions(self, output: Output) -> list[Expr]:
        """What a model computes from an output's parameters, such as 1.05*a. It has to fit a double too."""
        symbols = {parameter.symbol for parameter in output.parameters}
        values = map(self.derivation.unfolded, self.derivation.given)
        return [value for value in values if value.free_symbols and value.free_symbols <= symbols]

    def rules(self, output: Output) -> list[Order]:
        """The relations between parameters that an output needs."""
        d, symbols = self.derivation, {parameter.symbol for parameter in output.parameters}
        extra = [Order(sp.S.Zero, symbol, False) for symbol in (output.function.nonnegative if output.function else ())]
        return [order for order in (*d.orders, *extra) if d.unfolded(order.high - order.low).free_symbols <= symbols]


def plan(derivation: Derivation, integrals_only: bool = False) -> Plan:
    """`integrals_only` is for a result whose formula loses digits in doubles without knowing it."""
    return _Planner(derivation, integrals_only).whole()


class _Planner:
    def __init__(self, derivation: Derivation, integrals_only: bool) -> None:
        self.d, self.plan, self.integrals_only = derivation, Plan(derivation), integrals_only
        self.inputs = {p.symbol for p in derivation.parameters} | set(derivation.given)
        ends = ((s, value) for s, value in derivation.definitions.items() if isinstance(value, sp.Max | sp.Min))
        self.inputs |= {s for s, value in ends if not value.has(sp.Add)}  # a sum in it has been rounded
        self.parameters: tuple[Parameter, ...] = ()
        self._integrands: dict[tuple[object, ...], str] = {}
        self.terms = cache(lambda expression: stabilise.terms(expression, self.inputs))
        # Where a width may be zero, a formula can hold as a limit only.
        self.is_exact = all(order.strict for order in derivation.orders)

    @property
    def integrals(self) -> Integrals:
        return Integrals(self.d, self.parameters, self.plan.routines, self._integrands)

    def add(self, name: str, comment: str, value: Expr, before: Before = ()) -> str:
        symbols = tuple(parameter.symbol for parameter in self.parameters)
        self.plan.routines[name] = Routine(name, comment, symbols, value, before=before)
        return name

    def whole(self) -> Plan:
        d = self.d
        pair = [d.returned_by(name) for name in ("reliability", "failure")]
        is_pair = all(chain is not None and not is_series(chain.result) for chain in pair)
        for function in d.functions:
            chains = (*function.chains, *(pair if is_pair and function.chains[0] in pair else ()))
            self.parameters = tuple(d.inputs(*(chain.definition for chain in chains if chain)))
            if extra := [parameter.name for parameter in self.parameters if not parameter.is_input]:
                raise InputError(f"{d.name}: {function.name} depends on {extra[0]}, which is only auxiliary")
            for chain in function.chains:
                name = function.name if len(function.chains) == 1 else f"{function.name}_{chain.symbol}"
                routes = (
                    self.partial_sum(name, chain, function) if is_series(chain.result) else self.routes(name, chain)
                )
                output = Output(
                    name, self.parameters, routes, chain, function, is_probability=is_pair and chain in pair
                )
                self.plan.outputs.append(output)
        if is_pair:
            self.shortcuts()
            self.complements()
        if (failure := next((o for o in self.plan.outputs if o.name == "failure"), None)) and not is_series(
            failure.chain.result
        ):
            self.parameters = failure.parameters
            if is_pair:
                self.log_failure(failure)
            self.gradient(failure.chain)
        return self.plan

    def routes(self, name: str, chain: Chain) -> tuple[str, ...]:
        routes = []
        forms = [form for form in chain.forms if not (self.integrals_only or lacking(self.d, form.result))]
        for number, form in enumerate(forms, 1):
            value, named = (self.series_sum(form), ()) if is_series(form.result) else _by_horner(form)
            comment = f"The series {form.symbol}." if is_series(form.result) else form.why
            where = sp.Piecewise((value, form.condition), (sp.nan, True), evaluate=form.condition == sp.true)
            routes.append(self.add(f"_{name}_form_{number}", comment if isinstance(comment, str) else "", where, named))
        if not forms and self.is_formula(chain.working):
            if chain.working.is_polynomial():  # what a polynomial cancels, rounding its inputs would too
                return (self.add(f"_{name}_formula", "", chain.working),)
            routes.append(self.add(f"_{name}_formula", "", self.formula(chain.working, _VALUE_TOLERANCE)))
        if (product := self.product(chain.working)) is not None:
            routes.append(self.add(f"_{name}_product", _IN_LOGARITHMS, _from_logarithm(*product)))
        elif (area := self.integrals.value(f"_{name}", _integral_of(chain), chain.integral is None)) is not None:
            routes.append(self.add(f"_{name}_integral", "By quadrature of the defining integral.", area))
        if not routes:
            missing = lacking(self.d, chain.working) + lacking(self.d, _integral_of(chain))
            why = f"generated code has no function {missing[0]}" if missing else "its integrals are nested too deep"
            raise InputError(f"{self.d.name}: cannot write code for {chain.symbol}: {why}")
        return tuple(routes)

    def is_formula(self, expression: Expr) -> bool:
        return not (self.integrals_only or expression.has(sp.Integral) or lacking(self.d, expression))

    def product(self, expression: Expr) -> tuple[Expr, Expr] | None:
        """The logarithm and the sign of a closed form in which nothing cancels. That needs no quadrature."""
        if not (self.is_exact and self.is_formula(expression)) or expression.has(sp.Sum, sp.Piecewise):
            return None
        if sp.count_ops(expression) > _LONGEST_PRODUCT or (whole := self.d.unfolded(expression)).has(sp.Max, sp.Min):
            return None
        if whole.has(Phi) and whole.has(sp.exp, phi):  # their logarithms can be huge, and cancel
            return None
        for form in (whole, self.d.unfolded(factored(expression)), _over_one_line(whole)):
            if is_product(form, self.inputs):
                level, sign = logarithm(form)
                return stabilise.with_hypot(level), sign
        return None

    def formula(self, expression: Expr, tolerance: Expr) -> Expr:
        """Nobody has looked over the formula of a user's model, so it is trusted less far."""
        if not self.d.is_awaited or self.product(expression) is not None:
            return self.summed(expression, tolerance)
        value = self.summed(expression, tolerance / 4)
        parts = stabilise.fragile(expression, set(self.d.groups))
        tests = [sp.Lt(sp.Abs(sp.log(part, evaluate=False), evaluate=False), _RANGE) for part in parts]
        for argument in stabilise.cancelling(value, self.inputs):
            size, *sizes = (sp.Abs(own, evaluate=False) for own in (argument, *operands(argument)))
            tests.append(sp.Lt(sp.Add(*sizes), 2 * size + _CANCELLED, evaluate=False))
        for base, power in stabilise.powers_of_sums(value, self.inputs):
            size, *sizes = (sp.Abs(own, evaluate=False) for own in (base, *operands(base)))
            tests.append(sp.Lt(sp.Abs(power) * (sp.Add(*sizes) - size), 4 * _CANCELLED * size, evaluate=False))
        for name in self.d.abbreviations(expression):  # such as the mass that a truncation keeps
            if (own := self.d.definitions[name]).is_Add and own.has(Special):
                tests.append(
                    sp.Lt(
                        sp.Add(*(sp.Abs(t, evaluate=False) for t in own.args)), _CANCELLED * abs(name), evaluate=False
                    )
                )
        in_range = sp.And(*tests)
        return value if in_range == sp.true else sp.Piecewise((value, in_range), (sp.nan, True), evaluate=False)

    def summed(self, expression: Expr, tolerance: Expr) -> Expr:
        terms = self.terms(expression)
        if len(terms) == 1 and (terms[0].is_Add or stabilise.is_safe(terms[0])):
            return terms[0]
        products = [
            (coefficient, *sp.Mul.make_args(part)) if part != 1 else (coefficient,)
            for coefficient, part in map(split_term, terms)
        ]
        return helper(
            "_checked_sum", tolerance, *(sp.Tuple(*factors) for factors in sorted(products, key=sp.default_sort_key))
        )

    def shortcuts(self) -> None:
        """Before a double integral, tries single ones for the smaller of R and F."""
        outputs = [output for output in self.plan.outputs if output.is_probability]
        self.parameters = outputs[0].parameters
        quick = [
            self.add(f"_{output.name}_quadrature_single_integral", _BY_TWO_INTEGRALS, *found)
            for output in outputs
            if output.chain.shortcut and (found := self.integrals.difference(f"_{output.name}", output.chain.shortcut))
        ]
        for output, own, other in zip(outputs, quick, quick[::-1], strict=True) if len(quick) == 2 else ():
            stem, last = f"_{output.name}_quadrature", self.plan.routines.pop(output.routes[-1])
            rest = self.add(f"{stem}_complement", "", helper("_complement", helper(other, Parameters())))
            ways = own, rest, self.add(f"{stem}_integral", last.comment, expr(last.value))
            self.add(last.name, "", helper("_first_valid", sp.Tuple(*map(name_of, ways)), *last.parameters))

    def complements(self) -> None:
        outputs = {output.name: output for output in self.plan.outputs}
        for name, other in (("reliability", "failure"), ("failure", "reliability")):
            output, routes, first = outputs[name], outputs[name].routes, outputs[other].routes[0]
            is_regime = any(form.condition != sp.true for form in output.chain.forms)
            if (len(routes) > 1 or routes[0].endswith("_integral")) and not is_regime:
                self.parameters = output.parameters
                value = helper("_complement", helper(first, Parameters()))
                route = self.add(f"_{name}_complement", f"1 - {other}, where that is the smaller.", value)
                place = max(len(routes) - 1, 1)  # before the last resort, unless that is all there is
                routes = (*routes[:place], route, *routes[place:])
                self.plan.outputs[self.plan.outputs.index(output)] = replace(output, routes=routes)

    def log_failure(self, failure: Output) -> None:
        chain, integral = failure.chain, _integral_of(failure.chain)
        if (product := self.product(chain.working)) is not None:
            way, far = "product", product[0]
        elif (level := self.integrals.value("_failure", integral, chain.integral is None, "_log_integral")) is not None:
            way, far = "integral", level
        else:
            return
        if isinstance(failure.chain.working, Phi):
            value = helper("log_ndtr", stabilise.with_hypot(failure.chain.working.args[0]))
        else:
            outputs = {output.name: sp.Tuple(*map(name_of, output.routes)) for output in self.plan.outputs}
            value = helper("_log_probability", outputs["failure"], outputs["reliability"], Parameters())
        routes = (
            self.add("_log_failure_formula", "", value),
            self.add(f"_log_failure_{way}", "Below the range of doubles.", far),
        )
        self.plan.outputs.append(Output("log_failure", self.parameters, routes, failure.chain))

    def gradient(self, chain: Chain) -> None:
        d, outputs = self.d, []
        apart = tuple(
            (o.high, helper("_apart", o.low, o.high))
            for o in d.orders
            if not o.strict and o.high in self.inputs - set(d.given)
        )
        for parameter in self.parameters:
            name, routes, product = f"slope_{parameter.name}", [], None
            if not (self.integrals_only or chain.result.has(sp.Integral)):
                slope = total_derivative(chain.working, parameter.symbol, d)
                if (
                    is_explicit(slope)
                    and not lacking(self.d, slope)
                    and not slope.has(sp.Piecewise)
                    and sp.count_ops(slope) <= _MOST_SLOPE_OPERATIONS
                    and len(self.terms(slope)) <= _LONGEST_SLOPE
                ):
                    routes.append(self.add(f"_{name}_formula", "", self.formula(slope, _SLOPE_TOLERANCE)))
                    product = self.product(slope)
            symbol = parameter.symbol
            defined = d.slopes.get(symbol) if d.model else sp.diff(d.unfolded(chain.definition), symbol)
            if product is not None:
                routes.append(self.add(f"_{name}_product", _IN_LOGARITHMS, _from_logarithm(*product)))
            elif (
                defined is not None
                and is_explicit(defined)
                and not defined.has(sp.zoo, sp.nan)
                and (found := self.integrals.slope(f"_{name}", defined))
            ):
                routes.append(self.add(f"_{name}_integral", "", found[0], apart + found[1]))
            if not routes:
                return
            outputs.append(Output(name, self.parameters, tuple(routes), chain, by=parameter))
        self.plan.outputs += outputs

    def series_parts(self, chain: Chain) -> tuple[Expr, ...]:
        offset, term = series.parts(chain.working)
        first, ratio, rest = stabilise.recurrent(term)
        return offset, first, Lambda(ratio), Lambda(rest)

    def series_sum(self, chain: Chain) -> Expr:
        bound = Series.of(chain, self.d).remainder.subs(COUNT, INDEX)
        return helper("_series_sum", *self.series_parts(chain), Lambda(bound))

    def partial_sum(self, name: str, chain: Chain, function: Function) -> tuple[str, ...]:
        total = []
        if function.total is not None:
            routes = sp.Tuple(*map(name_of, self.routes(f"{name}_total", function.total)))
            total = [helper("_first_valid", routes, *(parameter.symbol for parameter in self.parameters))]
        self.parameters += (TERMS,)
        value = helper("_partial_sum", COUNT, *self.series_parts(chain), *total)
        return (self.add(f"_{name}_series", "", value),)


def _integral_of(chain: Chain) -> Expr:
    if chain.integral is not None:
        return chain.integral
    return chain.result if chain.result.has(sp.Integral) else chain.definition


def _from_logarithm(level: Expr, sign: Expr) -> Expr:
    return expr(sign * helper("exp", level))


def _over_one_line(expression: Expr) -> Expr:
    """Factored as a rational function of its roots, powers and calls, which stay as they are."""
    parts = [p for p in expression.atoms(sp.Function, sp.Pow) if not (isinstance(p, sp.Pow) and p.exp.is_Integer)]
    hidden, standing = dict[Expr, Expr](), dict[Expr, Expr]()
    for part in sorted(parts, key=sp.default_sort_key):
        base, power = part.as_base_exp()
        whole = power + sp.S.Half if base.is_Add and (2 * power).is_odd else sp.S.Zero  # each root of a sum counts once
        core = 1 / sp.sqrt(base) if whole else part
        standing[part] = hidden.setdefault(core, sp.Dummy()) * base**whole
    return expr(sp.factor(expression.xreplace(standing)).xreplace({dummy: part for part, dummy in hidden.items()}))


def _by_horner(form: Chain) -> tuple[Expr, tuple[tuple[Expr, Expr], ...]]:
    """A form, and if it is a Taylor polynomial, its coefficients as assignments of their own."""
    small = next((step.small for step in form.steps if step.small is not None), None)
    if small is None:
        return stabilise.with_hypot(form.result), ()
    total, named = sp.S.Zero, dict[Expr, Expr]()
    for part, polynomial in collected(form.result).items():
        powers = sp.S.Zero
        for (power,), coefficient in reversed(sp.Poly(polynomial, small).terms()):
            if coefficient.free_symbols:
                size, whole = sp.together(coefficient).as_content_primitive()
                symbol = sp.Symbol(f"coefficient_{len(named) + 1}", real=True)
                named[symbol] = size * (sp.horner(whole) if whole.is_polynomial() else whole)
                coefficient = symbol
            powers += coefficient * small**power
        total += part * (sp.horner(powers, wrt=small) if powers.has(small) else powers)
    return total, tuple(named.items())
