"""A parsed expression, which evaluates over NumPy or SymPy and is never run as code."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Context
from fractions import Fraction
from functools import cache
from typing import Any

from symrel._errors import InputError
from symrel.model import double

_LOG_BETA = "(loggamma1p(u - 1) + loggamma1p(v - 1) - loggamma1p(u + v - 1))"

# Name in text -> (name in a namespace, derivative by each argument u, v, w, z).
FUNCTIONS: dict[str, tuple[str, tuple[str, ...]]] = {
    "exp": ("exp", ("exp(u)",)),
    "expm1": ("expm1", ("exp(u)",)),
    "log": ("log", ("1/u",)),
    "ln": ("log", ("1/u",)),
    "log1p": ("log1p", ("1/(1 + u)",)),
    "sqrt": ("sqrt", ("1/(2*sqrt(u))",)),
    "sin": ("sin", ("cos(u)",)),
    "cos": ("cos", ("-sin(u)",)),
    "tan": ("tan", ("1 + tan(u)^2",)),
    "atan": ("atan", ("1/(1 + u^2)",)),
    "tanh": ("tanh", ("4/(exp(u) + exp(-u))^2",)),
    "erf": ("erf", ("2*exp(-u^2)/sqrt(pi)",)),
    "erfc": ("erfc", ("-2*exp(-u^2)/sqrt(pi)",)),
    "Phi": ("Phi", ("phi(u)",)),
    "phi": ("phi", ("-u*phi(u)",)),
    "abs": ("absolute", ("sign(u)",)),
    "sign": ("sign", ("0",)),
    "min": ("minimum", ("(1 - sign(u - v))/2", "(1 + sign(u - v))/2")),
    "max": ("maximum", ("(1 + sign(u - v))/2", "(1 - sign(u - v))/2")),
    "gamma": ("gamma", ("",)),
    "loggamma1p": ("loggamma1p", ("",)),
    "gammainc": ("GammaP", ("", "exp((u - 1)*log(v) - v - loggamma1p(u - 1))")),
    "gammaincc": ("GammaQ", ("", "-exp((u - 1)*log(v) - v - loggamma1p(u - 1))")),
    "betainc": ("BetaI", ("", "", f"exp((u - 1)*log(w) + (v - 1)*log1p(-w) - {_LOG_BETA})")),
    # What these mean is in `spellings`, in symrel/functions. They are listed so that reading text needs no SymPy.
    "uppergamma": ("named", ("", "-v^(u - 1)*exp(-v)")),
    "lowergamma": ("named", ("", "v^(u - 1)*exp(-v)")),
    "Ei": ("named", ("exp(u)/u",)),
    "expint": ("named", ("", "-expint(u - 1, v)")),
    "besselk": ("named", ("", "-(besselk(u - 1, v) + besselk(u + 1, v))/2")),
    "hyp1f1": ("named", ("", "", "u/v*hyp1f1(u + 1, v + 1, w)")),
    "hyp2f1": ("named", ("", "", "", "u*v/w*hyp2f1(u + 1, v + 1, w + 1, z)")),
    "hyp3f2": ("named", ("",) * 6),
    "beta": ("named", ("", "")),
}
_OPERATORS = {
    "+": ("1", "1"),
    "-": ("1", "-1"),
    "*": ("v", "u"),
    "/": ("1/v", "-u/v/v"),
    "^": ("v*u^(v - 1)", "u^v*log(u)"),
    "negative": ("-1",),
}
CONSTANTS = ("pi", "inf", "euler_gamma")


@dataclass(frozen=True)
class Formula:
    """An operator or function with its operands. Leaves are a "number" or a "name"."""

    head: str
    operands: tuple[Any, ...]

    @staticmethod
    def of(value: Any) -> "Formula":
        return value if isinstance(value, Formula) else Formula("number", (value,))

    @property
    def names(self) -> tuple[str, ...]:
        """The free symbols, in order of appearance."""
        if self.head in ("number", "name"):
            return self.operands if self.head == "name" and self.operands[0] not in CONSTANTS else ()
        found = dict.fromkeys(name for operand in self.operands for name in operand.names)
        return tuple(name for name in found if not (self.head == "root" and name == "_"))

    @property
    def numbers(self) -> list[Any]:
        if self.head in ("number", "name"):
            return list(self.operands) if self.head == "number" else []
        return [number for operand in self.operands for number in operand.numbers]

    def substitute(self, values: Mapping[str, Any]) -> "Formula":
        if self.head == "name" and self.operands[0] in values:
            return Formula.of(values[self.operands[0]])
        if self.head in ("number", "name"):
            return self
        return Formula(self.head, tuple(operand.substitute(values) for operand in self.operands))

    def evaluate(self, m: Any, values: Mapping[str, Any]) -> Any:
        first = self.operands[0]
        if self.head == "number":
            return m.number(first)
        if self.head == "name":
            return getattr(m, first) if first in CONSTANTS else values[first]
        if self.head == "root":  # of a rising expression in "_", between two bounds
            low, high = (bound.evaluate(m, values) for bound in self.operands[1:])
            return m.root(lambda unknown: first.evaluate(m, {**values, "_": unknown}), low, high)
        if self.head == "-" and first == _ONE and self.operands[1].head == "exp":
            return -m.expm1(self.operands[1].operands[0].evaluate(m, values))
        parts = [operand.evaluate(m, values) for operand in self.operands]
        match self.head:
            case "+":
                return parts[0] + parts[1]
            case "-":
                return parts[0] - parts[1]
            case "*":
                return parts[0] * parts[1]
            case "/":
                return parts[0] / parts[1]
            case "^":
                return m.power(*parts)
            case "negative":
                return -parts[0]
        if (name := FUNCTIONS[self.head][0]) != "named":
            return getattr(m, name)(*parts)
        if not hasattr(m, "Pair"):
            return m.named(self.head, *parts)
        value, error = double.named_with_error(self.head, [(part.high, abs(part.low) + part.error) for part in parts])
        return m.Pair.of(value, 0.0, error)

    def complement(self) -> "Formula":
        """1 - self, without the subtraction where the formula is itself a complement."""
        if self.head == "-" and self.operands[0] == _ONE:
            return Formula.of(self.operands[1])
        if self.head == "Phi":
            return Formula("Phi", (Formula("negative", self.operands),))
        return Formula("-", (_ONE, self))

    def derivative(self, name: str) -> "Formula":
        total = Formula.of(Fraction(self.head == "name" and self.operands[0] == name))
        if self.head in ("number", "name"):
            return total
        rules = _OPERATORS.get(self.head) or FUNCTIONS[self.head][1]
        operands = self.operands
        if self.head == "/" and operands[1].head == "+" and operands[0] in (terms := operands[1].operands):
            # u/(u + v), for which the two terms of the quotient rule would cancel
            operands, rules = (
                terms[:: 1 if terms[0] == operands[0] else -1],
                ("v/(u + v)/(u + v)", "-u/(u + v)/(u + v)"),
            )
        for rule, operand in zip(rules, operands, strict=True):
            if name in operand.names:
                if not rule:
                    raise InputError(f"cannot differentiate {self} by {name}: give the density instead")
                outer = _rule(rule).substitute(dict(zip("uvwz", operands, strict=False)))
                inner = operand.derivative(name)
                term = outer if inner == _ONE else inner if outer == _ONE else Formula("*", (outer, inner))
                total = term if total == _ZERO else Formula("+", (total, term))
        return total

    def __str__(self) -> str:
        if self.head in ("number", "name"):
            return show(self.operands[0])
        if self.head not in _OPERATORS:
            return f"{self.head}({', '.join(map(str, self.operands))})"
        parts = [f"({part})" if part.head in _OPERATORS or _is_compound(part) else str(part) for part in self.operands]
        return f"-{parts[0]}" if self.head == "negative" else self.head.join(parts)


_ZERO, _ONE = Formula.of(Fraction(0)), Formula.of(Fraction(1))


@cache
def _rule(text: str) -> Formula:
    """A derivative from the tables above. Users' text never comes here: text.py reads it."""
    marks = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}

    def read(node: ast.expr) -> Formula:
        match node:
            case ast.BinOp(left, operator, right):
                return Formula(marks[type(operator)], (read(left), read(right)))
            case ast.UnaryOp(_, operand):
                return Formula("negative", (read(operand),))
            case ast.Call(ast.Name(name), arguments):
                return Formula(name, tuple(map(read, arguments)))
            case ast.Name(name):
                return Formula("name", (name,))
        return Formula.of(Fraction(ast.unparse(node)))

    return read(ast.parse(text.replace("^", "**"), mode="eval").body)


def _is_compound(part: Formula) -> bool:
    return part.head == "number" and any(mark in str(part) for mark in "-/")


def show(value: Any) -> str:
    """A parameter as the parser would read it."""
    if isinstance(value, Fraction):
        decimal = Context(prec=2000).divide(value.numerator, value.denominator)
        if decimal != value:
            return str(value)
        decimal = decimal.normalize(Context(prec=2000))
        return f"{decimal:f}" if -6 < decimal.adjusted() < 12 else f"{decimal:e}"
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
