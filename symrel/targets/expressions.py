"""Prints expressions as code. The target languages differ in a few tables only."""

from fractions import Fraction

import sympy as sp
from sympy import Basic, Expr

from symrel._errors import InputError
from symrel.functions.symbolic import Special
from symrel.functions.trees import cases, comparison, expr, operands
from symrel.record.derivation import Derivation
from symrel.targets.logarithms import Gap
from symrel.targets.routines import Lambda, Parameters, Routine
from symrel.targets.steps import Steps, as_expm1, factors, is_negative, negated

SUM, PRODUCT, ATOM = range(3)


class Printer:
    """Prints one routine. `functions` maps SymPy's names, and those of helpers, to the target's."""

    functions: dict[str, str]
    constants: dict[Expr, str]

    def __init__(self, derivation: Derivation, routine: Routine, names: dict[Expr, str]) -> None:
        self.d, self.routine = derivation, routine
        self.names: dict[Basic, str] = dict(names.items())
        self.steps = Steps(derivation, self.name)
        self.anchor, self.offset = (self.name(sp.Symbol(word, local=True)) for word in ("anchor", "offset"))

    def is_reserved(self, name: str) -> bool:
        raise NotImplementedError

    def spelled(self, name: str) -> str:
        return name

    def name(self, symbol: Basic) -> str:
        assert isinstance(symbol, sp.Symbol)
        if symbol.assumptions0.get("function"):
            return str(symbol.name)
        if symbol not in self.names:
            name = self.spelled(symbol.name)
            while name in self.names.values() or self.is_reserved(name):
                name += "_"
            self.names[symbol] = name
        return self.names[symbol]

    def statements(self) -> tuple[list[tuple[Basic, Expr]], Basic]:
        """The assignments in order, and the value to return."""
        pending = dict(self.routine.before)
        reassigned: list[tuple[Basic, Expr]] = [
            (symbol, pending.pop(symbol)) for symbol in self.routine.parameters if symbol in pending
        ]
        self.steps.known |= pending
        (value,) = self.steps.shared([self.routine.value])
        return reassigned + list(self.steps.needed(value).items()), value

    def text(self, node: Basic, binding: int = SUM) -> str:
        """The code for a node, in brackets unless it binds at least this tightly."""
        code, own = self.printed(node)
        return code if own >= binding else f"({code})"

    def call(self, name: str, *arguments: Basic) -> tuple[str, int]:
        if name not in self.functions and not name.startswith("_"):
            raise InputError(f"generated code has no function {name}")
        return f"{self.functions.get(name, name)}({', '.join(filter(None, map(self.text, arguments)))})", ATOM

    def number(self, value: Expr) -> str:
        raise NotImplementedError

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        raise NotImplementedError

    def choice(self, condition: str, value: str, otherwise: str) -> str:
        raise NotImplementedError

    def condition(self, node: Basic) -> str:
        if isinstance(node, sp.And | sp.Or):
            parts = sorted(f"({self.condition(part)})" for part in node.args)
            return (" & " if isinstance(node, sp.And) else " | ").join(parts)
        left, mark, right = comparison(node)
        return f"{self.text(left)} {mark} {self.text(right)}"

    def passed_on(self, node: Basic) -> tuple[str, int]:
        """Tuples, the routine's own parameters, and functions of a series' index."""
        raise NotImplementedError

    def printed(self, node: Basic) -> tuple[str, int]:
        if not isinstance(node, Expr) or isinstance(node, Lambda | Parameters):
            return self.passed_on(node)
        if node in self.constants:
            return self.constants[node], PRODUCT if node == -sp.oo else ATOM
        if node.is_Symbol:
            return self.name(node), ATOM
        if isinstance(node, sp.Rational) and (node.is_Integer or _is_decimal(node)):
            return self.number(node), ATOM if node >= 0 else PRODUCT
        if node.is_Add:
            return self.sum(node)
        if (
            node.is_Mul
            or isinstance(node, sp.Rational)
            or (isinstance(node, sp.Pow) and node.exp.is_number and node.exp < 0)
        ):
            return self.product(node)
        if isinstance(node, sp.Pow):
            if node.exp == sp.S.Half:
                return self.call("sqrt", node.base)
            if not node.exp.is_number and node.base.is_Add and 1 in node.base.args:
                return self.call("exp", node.exp * sp.log(node.base))
            return self.power(node.base, node.exp)
        if isinstance(node, Gap):
            shift = self.signed(expr(node.args[0])) if node.args[0] != 0 else ""
            return f"{self.anchor}{shift} + {self.offset}", SUM
        if isinstance(node, sp.Piecewise):
            (value, condition), *rest = cases(node)
            if condition == sp.true:
                return self.printed(value)
            otherwise = sp.Piecewise(*rest, evaluate=False) if rest else sp.nan
            return self.choice(self.condition(condition), self.text(value), self.text(otherwise)), ATOM
        return self.function(node)

    def function(self, node: Expr) -> tuple[str, int]:
        if isinstance(node, sp.log) and node.args[0].is_Add and 1 in node.args[0].args:
            return self.call("log1p", node.args[0] - 1)
        if isinstance(node, sp.Max | sp.Min) and len(node.args) > 2:
            return self.call(type(node).__name__, node.args[0], node.func(*node.args[1:]))
        if isinstance(node, Special) and (stand_in := node.in_code()) is not None:
            return self.printed(stand_in)
        if isinstance(node, sp.Heaviside):  # the slope of a max or a min
            return self.printed((1 + sp.sign(node.args[0])) / 2)
        if isinstance(node, sp.factorial) or (isinstance(node, sp.polygamma) and node.args[0] == 0):
            return self.call("gamma", node.args[0] + 1) if len(node.args) == 1 else self.call("digamma", node.args[1])
        return self.call(type(node).__name__, *node.args)

    def signed(self, term: Expr) -> str:
        negative = is_negative(term)
        return f" {'-' if negative else '+'} {self.text(negated(term) if negative else term, PRODUCT)}"

    def sum(self, node: Expr) -> tuple[str, int]:
        if (stable := as_expm1(node)) is not None:
            return self.printed(stable)
        first, *others = sorted(operands(node), key=lambda term: (is_negative(term), sp.default_sort_key(term)))
        return self.text(first, PRODUCT) + "".join(map(self.signed, others)), SUM

    def product(self, node: Expr) -> tuple[str, int]:
        """Factors in an order in which the unit of measure cancels as it goes, so that no unit overflows."""
        above: list[Expr] = []
        below: list[Expr] = []
        number = sp.S.One
        for factor in sorted(_with_one_root(factors(node)), key=sp.default_sort_key):
            if isinstance(factor, sp.Rational):
                number *= factor
            elif isinstance(factor, sp.Pow) and factor.exp.is_number and factor.exp < 0:
                below.append(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False))
            else:
                above.append(factor)
        for top in [
            factor for factor in above if isinstance(factor, sp.Pow) and factor.exp.is_number and not factor.is_number
        ]:
            if bottom := next(
                (b for b in below if isinstance(b, sp.Pow) and b.exp == top.exp and not b.is_number), None
            ):
                quotient = sp.Mul(top.base, sp.Pow(bottom.base, -1, evaluate=False), evaluate=False)
                above[above.index(top)] = sp.Pow(quotient, top.exp, evaluate=False)
                below.remove(bottom)
        pending = [
            (side, factor)
            for side, wholes in ((1, above), (-1, below))
            for whole in wholes
            for factor in self.unpowered(whole)
        ]
        parts = [f"* {self.number(sp.Integer(abs(number.p)))}"] if abs(number.p) != 1 or not above else []
        unit, last = Fraction(), -1
        while pending:
            allowed = [pair for pair in pending if parts or pair[0] == 1]
            side, factor = min(
                allowed, key=lambda p: (p[1].is_number, abs(unit + p[0] * self.steps.dimension(p[1])), p[0] == last)
            )
            pending.remove((side, factor))
            unit, last = unit + side * self.steps.dimension(factor), side
            parts.append(f"{'*' if side == 1 else '/'} {self.text(factor, ATOM)}")
        parts += [f"/ {self.number(sp.Integer(number.q))}"] * (number.q != 1)
        return "-" * bool(number < 0) + " ".join(parts)[2:], PRODUCT

    def unpowered(self, factor: Expr) -> list[Expr]:
        if isinstance(factor, sp.Pow) and self.steps.is_multiplied_out(factor):
            return [factor.base] * int(factor.exp)
        return [factor]


def _with_one_root(parts: list[Expr]) -> list[Expr]:
    """Factors, with the square roots of constants under one sign."""
    roots = [part for part in parts if isinstance(part, sp.Pow) and part.is_number and abs(part.exp) == sp.S.Half]
    if len(roots) < 2:
        return parts
    root = sp.Pow(sp.Mul(*(root**2 for root in roots)), sp.S.Half, evaluate=False)
    return [*(part for part in parts if part not in roots), root]


def _is_decimal(value: Expr) -> bool:
    return bool(sp.Rational(repr(float(value))) == value) if 1e-307 < abs(value) < 1e308 else False
