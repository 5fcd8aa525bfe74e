"""Evaluates a SymPy expression, integrals included, to any precision with mpmath.

The expression is compiled once to straight-line calls of numerics.multiple. What does not depend on a
variable of integration is computed outside that integral.
"""

from bisect import bisect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cmp_to_key, lru_cache, reduce
from itertools import count, permutations
from math import ceil, log2
from types import CodeType
from typing import SupportsFloat

import sympy as sp
from mpmath import libmp
from sympy import Basic, Expr
from sympy.core.relational import Relational

from symrel._errors import InputError
from symrel.functions.symbolic import Phi, Root, Special
from symrel.functions.trees import bound, cases, comparison, expr, operands
from symrel.moves.algebra import paired
from symrel.moves.landmarks import Kinked, branch_points, breaks, landmarks, nested, separated, turning_points
from symrel.numerics import multiple, precise
from symrel.numerics.multiple import NeedsBits, Raw, TooSmall, Undecided, agreeing_bits, less, magnitude

MOST_EXTRA_BITS = 12_000
_ORDER = cmp_to_key(libmp.mpf_cmp)
_PLAIN = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.atan, sp.tanh, sp.gamma, sp.factorial, sp.sign)
_COMPARISONS = {"<": "less({0}, {1})", "<=": "not less({1}, {0})", "==": "{0} == {1}", "!=": "{0} != {1}"}
_COMPARISONS |= {">": "less({1}, {0})", ">=": "not less({0}, {1})"}
_CONSTANTS = {sp.pi: "libmp.mpf_pi(prec)", sp.E: "libmp.mpf_e(prec)", sp.EulerGamma: "libmp.mpf_euler(prec)"}
_CONSTANTS |= {sp.oo: "libmp.finf", -sp.oo: "libmp.fninf", sp.nan: "libmp.fnan", sp.zoo: "libmp.fnan"}


def bits_for(digits: float) -> int:
    return ceil(digits * log2(10))


@lru_cache(maxsize=256)
def cuts(integrand: Expr, x: Expr, centres: bool) -> list[Expr]:
    """The landmarks, with the kinks of one Max or Min inside another, and the steps of exp(-exp(x)).

    Beyond such a step all is so flat and so small that no search for the peak finds its way back.
    """
    steps = [] if integrand.has(sp.Integral) else [e for e in integrand.atoms(sp.exp) if e.exp.has(sp.exp)]
    zeros = breaks(integrand, centres) + [zero for step in steps for zero in breaks(step, centres=True)]
    plain = {one for zero in zeros for one in _branches(zero, x)}
    return sorted({cut for one in plain for cut in landmarks(sp.Abs(one, evaluate=False), x)}, key=sp.default_sort_key)


def _branches(expression: Expr, x: Expr) -> set[Expr]:
    """What it becomes with each choice in its Max and Min."""
    choice = next((n for n in sp.preorder_traversal(expression) if isinstance(n, sp.Max | sp.Min) and n.has(x)), None)
    if choice is None:
        return {expression}
    return {one for option in choice.args for one in _branches(expression.xreplace({choice: option}), x)}


@lru_cache(maxsize=4096)
def less_one(node: Expr) -> tuple[int, Expr] | None:
    """(sign, u) if a sum is sign * (exp(u) - 1)."""
    for sign in (1, -1):
        others = [term for term in operands(node) if term != -sign]
        growth = sign * others[0] if len(node.args) == 2 and len(others) == 1 else None
        if isinstance(growth, sp.exp) or (
            isinstance(growth, sp.Pow) and not growth.exp.is_rational and growth.base.is_Add
        ):
            base, exponent = growth.as_base_exp()
            return sign, exponent * sp.log(base)
    return None


class _Run(precise.Effort):
    """One evaluation: its precision, and the most bits that a sum has cancelled."""

    def __init__(self, bits: int, prec: int, is_shaken: bool) -> None:
        super().__init__(bits, prec)
        self.lost, self.shakes = 0, count(1) if is_shaken else None
        self.areas: dict[CodeType, list[tuple[Raw, Raw, int]]] = {}

    def note(self, lost: int, is_spared: bool) -> None:
        """Beside an integral, the rest has more bits than that has, and may lose them."""
        self.lost = max(self.lost, min(lost, self.prec) - is_spared * max(self.prec - self.bits - 24, 0))

    def total(self, *terms: Raw, is_spared: bool = False) -> Raw:
        # The largest first: if they cancel exactly, they must not have swallowed the others.
        value = reduce(lambda x, y: multiple.add(x, y, self.prec + 8), sorted(terms, key=magnitude, reverse=True))
        if multiple.is_finite(value) and any(term[1] for term in terms):
            self.note(max(map(magnitude, terms)) - magnitude(value), is_spared)
            if self.shakes:  # by more than it can have swallowed, and no two sums alike
                shake = multiple.from_float(1 + next(self.shakes) ** 1.5 * 0.618 % 1)
                value = multiple.add(
                    value, multiple.shift(shake, max(map(magnitude, terms)) - self.prec), self.prec + 8
                )
        return value

    def exp(self, x: Raw, is_spared: bool) -> Raw:
        """A huge exp(x) is only as good as the last place of x, and a tiny factor may bring it back into range."""
        if not x[0]:
            self.note(magnitude(x), is_spared)
        return multiple.exp(x, self.prec)

    def series(self, term: Callable[[Raw], Raw], first: Raw, last: Raw) -> Raw:
        terms, top = [libmp.fzero], multiple.NOTHING
        for index in range(multiple.to_int(first), multiple.to_int(last) + 1):
            terms.append(term(libmp.from_int(index)))
            top = max(top, magnitude(terms[-1]))
            if len(terms) > 3 and multiple.NOTHING < magnitude(terms[-1]) < magnitude(terms[-2]) < top - self.prec - 16:
                break  # past their hump, and below the last place
        return self.total(*terms)

    def integral(
        self, function: Callable[[Raw], Raw], low: Raw, high: Raw, kinks: list[Raw], *troubles: list[Raw]
    ) -> Raw:
        if libmp.fnan in (low, high):
            return multiple.fnan
        if less(high, low):
            return multiple.neg(self.integral(function, high, low, kinks, *troubles))
        inside = sorted((k for k in kinks if less(low, k) and less(k, high)), key=_ORDER)
        return precise.integrate(function, [low, *inside, high], precise.Troubles(*troubles), self)

    def running(self, function: Callable[[Raw], Raw], low: Raw, high: Raw, *marks: list[Raw]) -> Raw:
        """An inner integral of which only the upper limit changes: it goes on from the nearest one below."""
        if less(high, low):
            return self.integral(function, low, high, *marks)
        known = self.areas.setdefault(function.__code__, [(low, libmp.fzero, MOST_EXTRA_BITS << 8)])
        place = bisect(known, _ORDER(high), key=lambda entry: _ORDER(entry[0]))
        start, area, _ = next((entry for entry in reversed(known[:place]) if entry[2] >= self.bits), known[0])
        wanted = self.bits
        if (
            area[1]
            and max(magnitude(function(end)) for end in (start, high)) + magnitude(high) < magnitude(area) - 2 * wanted
        ):
            self.bits = 12  # most likely nothing is left to add
        more = self.integral(function, start, high, *marks)
        if self.bits < wanted and magnitude(more) > magnitude(area) - wanted:
            self.bits = wanted
            more = self.integral(function, start, high, *marks)
        area, self.bits = multiple.add(area, more, self.prec), wanted
        known.insert(max(place, 1), (high, area, self.bits))
        return area


def _exact_add(x: Raw, y: Raw, prec: int) -> Raw:
    return multiple.add(x, y, min(max(x[3], y[3]) + abs(x[2] - y[2]) + 2, 256 * prec))


@dataclass
class _Scope:
    variable: Expr | None
    indent: int
    is_branch: bool = False
    lines: list[str] = field(default_factory=list)
    known: dict[Expr, str] = field(default_factory=dict)


class _Compiler:
    def __init__(self, inputs: list[Expr], definitions: Mapping[Expr, Expr], integrates: bool) -> None:
        self.definitions, self.integrates, self.count = definitions, integrates, 0
        self.functions: list[Callable[..., Raw]] = []
        self.scopes = [_Scope(None, 1, known={symbol: f"inputs[{i}]" for i, symbol in enumerate(inputs)})]

    def depth(self, node: Expr) -> int:
        """The outermost scope in which the node can be computed. A branch keeps its own work."""
        free = node.free_symbols
        depth = max((i for i, scope in enumerate(self.scopes) if scope.variable in free), default=0)
        while depth + 1 < len(self.scopes) and self.scopes[depth + 1].is_branch and (depth or node.has(sp.Integral)):
            depth += 1
        return depth

    def assign(self, code: str, depth: int = -1) -> str:
        self.count += 1
        scope = self.scopes[depth]
        scope.lines.append("    " * scope.indent + f"v{self.count} = {code}")
        return f"v{self.count}"

    def value(self, node: Expr) -> str:
        depth = self.depth(node)
        for scope in self.scopes[depth::-1]:
            if node in scope.known:
                return scope.known[node]
        self.scopes, inner = self.scopes[: depth + 1], self.scopes[depth + 1 :]
        name = self.scopes[-1].known[node] = self.assign(self.code(node))
        self.scopes += inner
        return name

    def block(self, header: str, variable: Expr | None, body: Expr, closing: str) -> list[str]:
        outer = self.scopes[-1]
        scope = _Scope(variable, outer.indent + 1, is_branch=variable is None)
        if variable is not None:
            scope.known[variable] = f"x{scope.indent}"
        self.scopes.append(scope)
        result = self.value(body)
        self.scopes.pop()
        return ["    " * outer.indent + header, *scope.lines, "    " * scope.indent + f"{closing} {result}"]

    def function(self, body: Expr, variable: Expr) -> str:
        name = self.assign("None")
        lines = self.block(f"def {name}(x{self.scopes[-1].indent + 1}):", variable, body, "return")
        self.scopes[-1].lines += lines
        return name

    def fold(self, operation: str, parts: list[Expr], join: Callable[..., Expr]) -> str:
        """The operands combined from the outermost scope inward, so that partial results are shared."""
        *first, last = sorted(parts, key=self.depth)
        return f"{operation}({self.value(join(*first, evaluate=False))}, {self.value(last)}, prec)"

    def code(self, node: Expr) -> str:
        if node in self.definitions:
            return self.value(self.definitions[node])
        if node in _CONSTANTS:
            return _CONSTANTS[node]
        if isinstance(node, sp.Rational):
            return f"libmp.from_rational({node.p:#x}, {node.q:#x}, prec + {node.p.bit_length()})"
        if node.is_Add:
            return self.sum(node)
        if isinstance(node, sp.Mul):
            if node.args[0] == -1:
                return f"neg({self.value(sp.Mul(*node.args[1:], evaluate=False))})"
            return self.fold("mul", list(node.args), sp.Mul)
        if isinstance(node, sp.Pow):
            return self.power(node.base, node.exp)
        if isinstance(node, sp.log) and node.args[0].is_Add and node.args[0].as_coeff_Add()[0] == 1:
            return f"log1p({self.value(node.args[0] - 1)}, prec)"
        if isinstance(node, sp.exp) and self.is_outermost():
            return f"run.exp({self.value(node.exp)}, {self.is_spared(node)})"
        if isinstance(node, Kinked):
            return self.value(node.args[0])
        if isinstance(node, Special):
            self.functions.append(type(node).raw)
            return f"functions[{len(self.functions) - 1}]({', '.join(map(self.value, node.args))}, prec)"
        if isinstance(node, (*_PLAIN, sp.Abs)):
            name = "absolute" if isinstance(node, sp.Abs) else type(node).__name__
            return f"{name}({', '.join(map(self.value, node.args))}, prec)"
        if isinstance(node, sp.Heaviside) and node.args[1] == sp.S.Half:
            return self.value((1 + sp.sign(node.args[0])) / 2)
        if isinstance(node, sp.polygamma) and node.args[0] == 0:
            return f"digamma({self.value(node.args[1])}, prec)"
        if isinstance(node, sp.Max | sp.Min):
            return self.fold(type(node).__name__, list(operands(node)), type(node))
        if isinstance(node, sp.Piecewise):
            (value, condition), *rest = cases(node)
            result, test = self.assign("None"), self.condition(condition)
            otherwise = sp.Piecewise(*rest) if rest else sp.nan
            branches = [
                self.block(head, None, v, f"{result} =") for head, v in ((f"if {test}:", value), ("else:", otherwise))
            ]
            self.scopes[-1].lines += branches[0] + branches[1]
            return result
        if isinstance(node, sp.Integral) and all(len(limit) == 3 for limit in node.limits):
            integrand, x, *ends = bound(nested(node))
            if (
                apart := separated(nested(node), [s.variable for s in self.scopes if s.variable is not None])
            ) is not None:
                return self.value(apart)
            # A running integral turns sharply where its limit passes the centre of its integrand.
            runs = (
                isinstance(integrand, sp.Integral)
                and integrand.limits[0][1] == -sp.oo
                and not integrand.function.has(x)
            )
            marks = (ends, cuts(integrand, x, centres=runs), branch_points(integrand, x), turning_points(integrand, x))
            limits, kinks, poles, turns = (", ".join(map(self.value, points)) for points in marks)
            moves = [self.depth(part) > 0 for part in (sp.Lambda(x, integrand), *ends)]
            if moves == [False, True, False]:  # mirrored, so that it is the upper limit that moves
                return self.value(sp.Integral(integrand.subs(x, -x), (x, -ends[1], -ends[0])))
            kind = "running" if moves == [False, False, True] and not integrand.is_polynomial(x) else "integral"
            return f"run.{kind}({self.function(integrand, x)}, {limits}, [{kinks}], [{poles}], [{turns}])"
        if isinstance(node, sp.Sum) and len(node.limits) == 1 and node.limits[0][2].is_finite:
            index, first, last = node.limits[0]
            return f"run.series({self.function(node.function, index)}, {self.value(first)}, {self.value(last)})"
        if isinstance(node, Root):
            rising, x, low, high = bound(node)
            return f"root({self.function(rising, x)}, {self.value(low)}, {self.value(high)}, prec)"
        if node.is_Symbol:
            raise InputError(f"{node} is neither a parameter nor a variable of integration")
        raise InputError(f"symrel cannot evaluate {type(node).__name__}, as in {node}")

    def is_outermost(self) -> bool:
        """Outside every integral, where lost bits are counted."""
        return all(scope.variable is None or scope.variable.is_integer for scope in self.scopes)

    def is_spared(self, node: Expr) -> bool:
        return self.integrates and not node.has(sp.Integral)

    def is_given(self, node: Expr) -> bool:
        node = self.definitions.get(node, node)
        return bool(node.is_Atom or (isinstance(node, sp.Max | sp.Min) and all(map(self.is_given, operands(node)))))

    def sum(self, node: Expr) -> str:
        terms = list(operands(node))
        if growth := less_one(node):
            difference = f"expm1({self.value(growth[1])}, prec)"
            return difference if growth[0] == 1 else f"neg({difference})"
        for first, second in permutations(terms) if len(terms) == 2 and not self.is_outermost() else ():
            if isinstance(first, sp.exp) and isinstance(other := -second, sp.exp):  # two tails, perhaps both next to 1
                return f"exp_difference({self.value(first.exp)}, {self.value(other.exp)}, prec)"
            if isinstance(first, Phi) and isinstance(other := -second, Phi):
                return f"Phi_difference({self.value(first.args[0])}, {self.value(other.args[0])}, prec)"
        if all(term.is_integer or self.is_given(term) or self.is_given(-term) for term in terms):
            return self.fold("exact_add", terms, sp.Add)
        if self.is_outermost():
            return f"run.total({', '.join(map(self.value, terms))}, is_spared={self.is_spared(node)})"
        return self.fold("add", terms, sp.Add)

    def power(self, base: Expr, exponent: Expr) -> str:
        if isinstance(exponent, sp.Rational) and exponent < 0:
            return f"div(libmp.fone, {self.value(sp.Pow(base, -exponent, evaluate=exponent == -1))}, prec)"
        if exponent in (2, sp.S.Half):
            return ("mul({0}, {0}, prec)" if exponent == 2 else "sqrt({0}, prec)").format(self.value(base))
        if base.is_Add and base.as_coeff_Add()[0] == 1 and (base - 1).is_positive:
            return f"exp(mul({self.value(exponent)}, {self.value(sp.log(base))}, prec), prec)"
        return f"power({self.value(base)}, {self.value(exponent)}, prec)"

    def condition(self, node: Basic) -> str:
        if isinstance(node, sp.And | sp.Or):
            return f"({f' {type(node).__name__.lower()} '.join(map(self.condition, node.args))})"
        if node in (sp.true, sp.false):
            return str(bool(node))
        if not isinstance(node, Relational):
            raise InputError(f"symrel cannot evaluate the condition {node}")
        left, mark, right = comparison(node)
        return f"({_COMPARISONS[mark].format(self.value(left), self.value(right))})"


class Evaluator:
    """An expression as a function of a point, which maps symbols to exact numbers."""

    def __init__(self, expression: Expr, definitions: Mapping[Expr, Expr] | None = None) -> None:
        definitions = definitions or {}
        if isinstance(expression, sp.logic.boolalg.Boolean) and not expression.is_Symbol:
            expression = sp.Piecewise((1, expression), (0, True))
        free = set(map(expr, expression.free_symbols))
        while named := free & set(definitions):
            free = free - named | {expr(s) for symbol in named for s in definitions[symbol].free_symbols}
        self.inputs = sorted(free, key=sp.default_sort_key)
        self.integrates = bool(expression.has(sp.Integral))
        expression = expression if self.integrates else paired(expression)
        compiler = _Compiler(self.inputs, definitions, self.integrates)
        result = compiler.value(expression)
        # The source holds only the compiler's own names and numbers, never a user's text.
        source = "\n".join(["def program(inputs, run, prec):", *compiler.scopes[0].lines, f"    return {result}"])
        namespace = vars(multiple).copy()
        namespace.update(exact_add=_exact_add, functions=compiler.functions)
        exec(source, namespace)
        self._program: Callable[[list[Raw], _Run, int], Raw] = namespace["program"]

    def once(
        self, point: Mapping[Expr, SupportsFloat], bits: int, prec: int, is_shaken: bool = False
    ) -> tuple[Raw, int]:
        """The value with integrals to `bits` and arithmetic to `prec`, and the bits that a sum cancelled."""
        try:
            inputs = [multiple.read(point[symbol], prec) for symbol in self.inputs]
        except KeyError as missing:
            raise InputError(f"{missing.args[0]} is neither a parameter nor a variable of integration") from None
        run = _Run(bits, prec, is_shaken)
        try:
            return self._program(inputs, run, prec), run.lost
        except NeedsBits as shortfall:
            if prec + shortfall.args[0] > bits + 1200:
                raise TooSmall("its value is too small even for its logarithm") from None
            return self.once(point, bits, prec + shortfall.args[0], is_shaken)

    def holds(self, point: Mapping[Expr, SupportsFloat]) -> bool:
        return bool(self.once(point, 128, 128)[0] != libmp.fzero)

    def __call__(
        self,
        point: Mapping[Expr, SupportsFloat],
        digits: float,
        most_extra: int = MOST_EXTRA_BITS,
        is_compared: bool = False,
    ) -> Raw:
        """The value to `digits`, on which two precisions agree. NaN where the expression is undefined.

        Terms that cancel at every precision within reach count as equal only if the value `is_compared` with another.
        """
        wanted, extra, previous, may_reduce = bits_for(digits) + 2, 16, None, True
        most_extra = min(most_extra, 400 + wanted) if self.integrates else most_extra
        for attempt in range(40):
            bits = wanted + extra
            prec = bits + 32 + (extra + 48) * self.integrates
            value, lost = self.once(point, bits, prec)
            # Two precisions also agree where a sum swallowed a small term at both, so cancellation must be over.
            is_last = extra >= most_extra and (is_compared or self.integrates or not value[1])
            trusted = lost < extra + 8 + 24 * (not self.integrates) or is_last
            if previous is not None and (value == previous or agreeing_bits(value, previous) >= wanted):
                # Or else it is of no account, as where the terms of an empty range cancel beside others that stay.
                may_stay = not (trusted or self.integrates) and value[1]
                if trusted or (may_stay and agreeing_bits(value, self.once(point, bits, prec, True)[0]) >= wanted):
                    return value
            wiped_out = lost > bits - 8  # then nothing says how many bits are needed
            if extra >= most_extra:
                if wiped_out and (
                    libmp.fzero in (value, previous) or magnitude(value) < magnitude(previous or value) - 64
                ):
                    return multiple.fzero  # only rounding is left, and it shrinks as the precision grows
                raise Undecided(f"it cancels more than {most_extra} bits")
            previous = value
            if (
                trusted and extra > lost + 160 and may_reduce
            ):  # confirm with fewer bits: now it is known how many it takes
                extra, may_reduce = lost + 32, False
            else:
                extra = 2 * bits + 64 if wiped_out else max(lost + 8, extra + (extra // 2 if attempt > 2 else 24))
            extra = min(extra if extra < 128 else (extra | 63) + 1, most_extra)  # few precisions, so tables are reused
        raise Undecided("two precisions never agreed")
