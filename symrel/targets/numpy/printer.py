"""Prints expressions, statements and docstrings as Python."""

import keyword
import re
import textwrap
from collections.abc import Mapping

import sympy as sp
from sympy import Basic, Expr

from symrel.record.assumptions import code_name
from symrel.record.derivation import Derivation
from symrel.record.steps import INDEX
from symrel.targets.domain import Guard
from symrel.targets.expressions import ATOM, PRODUCT, SUM, Printer
from symrel.targets.lines import LINE, wrapped
from symrel.targets.routines import Lambda, Parameters, Routine, name_of
from symrel.targets.steps import CODE

_NUMPY = "exp expm1 log log1p sqrt sin cos tan tanh sign floor".split()  # noqa: SIM905


class PythonPrinter(Printer):
    functions = {name: f"np.{name}" for name in _NUMPY} | {
        **{"Abs": "np.abs", "Max": "np.maximum", "Min": "np.minimum", "atan": "np.arctan"},
        **{"_log_add": "np.logaddexp"},
        **{name: f"special.{name}" for name in ("gamma", "gammaln", "digamma", "log_ndtr")},
        **{name: code.numpy for name, code in CODE.items()},
    }
    constants = {sp.pi: "np.pi", sp.E: "np.e", sp.EulerGamma: "np.euler_gamma", sp.nan: "np.nan"}
    constants |= {sp.oo: "np.inf", -sp.oo: "-np.inf"}

    def __init__(
        self, derivation: Derivation, routine: Routine, names: dict[Expr, str], handles: Mapping[Basic, str] = {}
    ) -> None:
        """`handles` has the code that stands for a routine, or for a tuple of routes."""
        super().__init__(derivation, routine, names)
        self.handles = handles

    def is_reserved(self, name: str) -> bool:
        return keyword.iskeyword(name) or code_name(name) != name or name in ("l", "I", "O", "next")

    def printed(self, node: Basic) -> tuple[str, int]:
        return (self.handles[node], ATOM) if node in self.handles else super().printed(node)

    def number(self, value: Expr) -> str:
        return str(value) if value.is_Integer and abs(value) < 2**53 else repr(float(value))

    def call(self, name: str, *arguments: Basic) -> tuple[str, int]:
        if name.endswith("gamma_tail"):
            return f"{name}({', '.join(map(self.text, arguments[:2]))}, upper={bool(arguments[2])})", ATOM
        if name == "_partial_sum" and arguments[5:]:  # the total is seldom needed
            return f"{name}({', '.join(map(self.text, arguments[:5]))}, lambda: {self.text(arguments[5])})", ATOM
        if routes := self.handles.get(sp.Tuple(name_of(name))):  # the first of them
            started = f"{routes}({', '.join(map(self.text, arguments))})"
            return f"{started}.__next__()" if "next" in self.names.values() else f"next({started})", ATOM
        return super().call(name, *arguments)

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        text = self.text(base, ATOM) if not base.is_Pow else f"({self.text(base)})"
        return f"{text} ** {self.text(exponent, ATOM)}", ATOM

    def choice(self, condition: str, value: str, otherwise: str) -> str:
        if not self.routine.is_integrand and re.search(r"\w\(", value + otherwise):  # a call is worth skipping
            return f"_choose({condition}, lambda: {value}{f', lambda: {otherwise}' * (otherwise != 'np.nan')})"
        return f"np.where({condition}, {value}, {otherwise})"

    def rule(self, guard: Guard) -> str:
        value, low = self.text(guard.value), guard.low
        if isinstance(low, Expr):
            value, low = value + f" - {self.text(low, PRODUCT)}" * (low != 0), 0
        high = repr(guard.high).replace("inf", "np.inf")
        least = repr(5e-324 if guard.strict else low).replace("inf", "np.inf")
        return f'{value}, {least}, {high}, "{guard.message}"'  # a message has only names, numbers and operators

    def passed_on(self, node: Basic) -> tuple[str, int]:
        if isinstance(node, Parameters):
            return ", ".join(map(self.text, node.args)), SUM
        if isinstance(node, Lambda):
            return f"lambda {self.name(INDEX)}: {self.text(node.args[0])}", SUM
        return tuple_of(list(map(self.text, node.args))), ATOM

    def assignment(self, target: Basic, formula: Expr, indent: int) -> list[str]:
        code = self.text(formula)
        if isinstance(formula, Parameters):
            code = tuple_of(list(map(self.text, formula.args)))
        elif formula.is_number and not formula.is_Function:
            code = f"np.float64({code})"
        names = map(self.name, target if isinstance(target, sp.Tuple) else [target])
        return statement(f"{', '.join(names)} = ", code, indent)


def tuple_of(items: list[str]) -> str:
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


def statement(start: str, code: str, indent: int = 4) -> list[str]:
    margin = " " * indent
    if indent + len(start + code) <= LINE:
        return [f"{margin}{start}{code}"]
    lines = wrapped(code, indent + len(start))
    if lines[0].endswith(("(", "{")) and all(line[indent + len(start)] == " " for line in lines[1:-1]):
        opening, closing = lines[0].strip(), lines[-1].strip()
        return [margin + start + opening, *wrapped(code[len(opening) : -len(closing)], indent + 4), margin + closing]
    return [f"{margin}{start}(", *wrapped(code, indent + 4), f"{margin})"]


def signature(name: str, parameters: list[str], returns: str) -> list[str]:
    whole = f"def {name}({', '.join(parameters)}) -> {returns}:"
    return [whole] if len(whole) <= LINE else [f"def {name}(", *wrapped(", ".join(parameters), 4), f") -> {returns}:"]


def docstring(text: str, indent: int) -> list[str]:
    """Text as a docstring, whatever it holds. A line that starts with spaces keeps them when it is folded."""
    safe = "".join(c if c.isprintable() or c == "\n" else " " for c in text).replace("\\", "\\\\").replace('"', '\\"')
    lines = []
    for line in f'"""{safe}'.split("\n"):
        hanging = " " * (indent + (len(line) - len(line.lstrip()) + 4 if line.startswith(" ") else 0))
        lines += textwrap.wrap(
            line,
            LINE - 3,
            initial_indent=" " * indent,
            subsequent_indent=hanging,
            break_long_words=False,
            break_on_hyphens=False,
        ) or [""]
    return [lines[0] + '"""'] if len(lines) == 1 else [*lines, " " * indent + '"""']
