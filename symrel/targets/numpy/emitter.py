"""Writes a plan as a standalone NumPy module."""

import ast
import keyword
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from inspect import getsource

import sympy as sp
from sympy import Basic, Expr

from symrel.model import layout
from symrel.record.assumptions import code_name
from symrel.record.steps import INDEX
from symrel.targets.domain import Guard, guards
from symrel.targets.expressions import ATOM, CODE, LINE, PRODUCT, SUM, Printer, wrapped
from symrel.targets.fits import polynomial
from symrel.targets.numpy import quadrature, runtime
from symrel.targets.plan import Lambda, Output, Parameters, Plan, Routine

_NUMPY = "exp expm1 log log1p sqrt sin cos tan tanh sign floor".split()  # noqa: SIM905
_SUMMARIES = {
    "reliability": "The reliability R.",
    "failure": "The failure probability F, which is not computed as 1 - R where that would lose digits.",
    "log_failure": "The natural logarithm of F, which goes on below the range of doubles.",
    "gradient": "The derivative of F by each parameter.",
}


class PythonPrinter(Printer):
    functions = {name: f"np.{name}" for name in _NUMPY} | {
        **{"Abs": "np.abs", "Max": "np.maximum", "Min": "np.minimum", "atan": "np.arctan"},
        **{name: f"special.{name}" for name in ("gamma", "gammaln", "digamma", "log_ndtr")},
        **{name: code.numpy for name, code in CODE.items()},
    }
    constants = {sp.pi: "np.pi", sp.E: "np.e", sp.EulerGamma: "np.euler_gamma", sp.nan: "np.nan"}
    constants |= {sp.oo: "np.inf", -sp.oo: "-np.inf"}

    def is_reserved(self, name: str) -> bool:
        return keyword.iskeyword(name) or code_name(name) != name or name in ("l", "I", "O")

    def number(self, value: Expr) -> str:
        return str(value) if value.is_Integer and abs(value) < 2**53 else repr(float(value))

    def call(self, name: str, *arguments: Basic) -> tuple[str, int]:
        if name.endswith("gamma_tail"):
            return f"{name}({', '.join(map(self.text, arguments[:2]))}, upper={bool(arguments[2])})", ATOM
        if name in ("_integral", "_log_integral"):
            arguments = (sp.Tuple(*self.routine.parameters), *arguments[1:])
        return super().call(name, *arguments)

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        text = self.text(base, ATOM) if not base.is_Pow else f"({self.text(base)})"
        return f"{text} ** {self.text(exponent, ATOM)}", ATOM

    def choice(self, condition: str, value: str, otherwise: str) -> str:
        if not self.routine.is_integrand and re.search(r"\w\(", value + otherwise):  # a call is worth skipping
            return f"_choose({condition}, lambda: {value}, lambda: {otherwise})"
        return f"np.where({condition}, {value}, {otherwise})"

    def rule(self, guard: Guard) -> str:
        value, low = self.text(guard.value), guard.low
        if isinstance(low, Expr):
            value, low = value + f" - {self.text(low, PRODUCT)}" * (low != 0), 0
        high = repr(guard.high).replace("inf", "np.inf")
        least = repr(5e-324 if guard.strict else low).replace("inf", "np.inf")
        return f'({value}, {least}, {high}, "{guard.message}")'  # a message has only names, numbers and operators

    def passed_on(self, node: Basic) -> tuple[str, int]:
        if isinstance(node, Parameters):
            return ", ".join(map(self.name, self.routine.parameters)), SUM
        if isinstance(node, Lambda):
            return f"lambda {self.name(INDEX)}: {self.text(node.args[0])}", SUM
        return f"({', '.join(map(self.text, node.args))}{',' * (len(node.args) == 1)})", ATOM

    def source(self) -> list[str]:
        routine = self.routine
        names = [self.anchor, self.offset] * routine.is_integrand + [self.name(symbol) for symbol in routine.parameters]
        returns = "tuple[Operand, Operand]" if routine.is_integrand else "Operand"
        lines = _signature(routine.name, names, "Values", returns) + (
            docstring(routine.comment, 4) if routine.comment else []
        )
        assignments, value = self.statements()
        for target, formula in assignments:
            code = (
                f"np.float64({self.text(formula)})"
                if formula.is_number and not formula.is_Function
                else self.text(formula)
            )
            lines += statement(
                f"{', '.join(map(self.name, target if isinstance(target, sp.Tuple) else [target]))} = ", code
            )
        code = self.text(value)
        untyped = r"special\.|_choose" if re.match(r"_\w+\(", code) else r"special\.|_choose|np\.(?!where|nan|inf)"
        if not routine.is_integrand and re.search(untyped, "".join([*lines, code])):
            result = self.name(sp.Symbol("result", local=True))
            return [*lines, *statement(f"{result}: {returns} = ", code), f"    return {result}"]
        return lines + statement("return ", code)


def statement(start: str, code: str) -> list[str]:
    if 4 + len(start + code) <= LINE:
        return [f"    {start}{code}"]
    lines = wrapped(code, 4 + len(start))
    if lines[0].endswith(("(", "{")) and all(line[4 + len(start)] == " " for line in lines[1:-1]):
        inner = [row for line in wrapped(code[len(lines[0].strip()) : -len(lines[-1].strip())], 8) for row in [line]]
        return [f"    {start}{lines[0].strip()}", *inner, f"    {lines[-1].strip()}"]
    return [f"    {start}(", *wrapped(code, 8), "    )"]


def _signature(name: str, parameters: list[str], annotation: str, returns: str) -> list[str]:
    typed = ", ".join(f"{parameter}: {annotation}" for parameter in parameters)
    whole = f"def {name}({typed}) -> {returns}:"
    return [whole] if len(whole) <= LINE else [f"def {name}(", *wrapped(typed, 4), f") -> {returns}:"]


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


@cache
def _helpers() -> dict[str, str]:
    source = getsource(runtime) + getsource(quadrature) + getsource(layout)
    lines, found = source.splitlines(), {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.Assign):
            name = ast.unparse(node.targets[0]) if isinstance(node, ast.Assign) else node.name
            found[name] = "\n".join(lines[node.lineno - 1 : node.end_lineno])
    return found


def _mills() -> str:
    rows = textwrap.wrap(", ".join(map(repr, polynomial("mills"))), LINE - 4)
    return "\n    ".join(["_MILLS = (", *rows]) + "\n)"


def _needed_helpers(code: str) -> list[str]:
    needed, queue = set[str](), [code]
    while queue:
        names = {node.id for node in ast.walk(ast.parse(queue.pop())) if isinstance(node, ast.Name)}
        new = names & _helpers().keys() - needed
        needed |= new
        queue += [_helpers()[name] for name in new]
    sources = [source for name, source in _helpers().items() if name in needed]
    return [_mills(), *sources] if "_mills" in needed else sources


def groups(plan: Plan) -> dict[str, list[Output]]:
    """The public functions, each with the outputs that it returns."""
    found: dict[str, list[Output]] = {}
    for output in plan.outputs:
        found.setdefault(
            "gradient" if output.by else output.function.name if output.function else output.name, []
        ).append(output)
    return found


def summary(name: str, outputs: list[Output]) -> str:
    results = ", ".join(str(output.chain.symbol) for output in outputs)
    own = outputs[0].function.summary if outputs[0].function else ""
    return (own or _SUMMARIES.get(name, f"{results}.")) + (
        f" Returns ({results})." if len(outputs) > 1 and name != "gradient" else ""
    )


def _public(plan: Plan, names: dict[Expr, str]) -> Iterator[list[str]]:
    printer = PythonPrinter(plan.derivation, Routine("", "", (), sp.S.Zero), names)
    domains: dict[tuple[tuple[str, ...], ...], str] = {}
    for name, outputs in groups(plan).items():
        parameters = [parameter.name for parameter in outputs[0].parameters]
        rules = tuple(map(printer.rule, guards(plan, outputs[0], printer.text)))
        domain = domains.setdefault((tuple(parameters), rules), f"_domain_{name}" if domains else "_domain")
        given = [f"{parameter}={parameter}" for parameter in parameters]
        lines = docstring(summary(name, outputs), 4)
        if name == "gradient":
            table = ", ".join(f'"{p}": {_tuple(o.routes)}' for p, o in zip(parameters, outputs, strict=True))
            lines += statement("_routes: dict[str, tuple[Any, ...]] = ", f"{{{table}}}")
            call = f"_evaluate({', '.join([domain, '_routes[_by]', *given])})"
            returns, code = "dict[str, Result]", f"{{_by: {call} for _by in _routes}}"
        else:
            calls = [
                f"_evaluate({', '.join([domain, _tuple(output.routes), *['1.0'] * output.is_probability, *given])})"
                for output in outputs
            ]
            several = f"tuple[{', '.join(['Result'] * len(calls))}]", _tuple(calls)
            returns, code = ("Result", calls[0]) if len(calls) == 1 else several
        yield _signature(name, parameters, "ArrayLike", returns) + lines + statement("return ", code)
    for (own, rules), domain in domains.items():
        rows = [row for rule in rules for row in wrapped(f"{rule},", 8)]
        yield [*_signature(domain, list(own), "Values", "list[Rule]"), "    return [", *rows, "    ]"]


def _tuple(items: tuple[str, ...] | list[str]) -> str:
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


def module_source(plan: Plan, description: str = "") -> str:
    names = {parameter.symbol: parameter.name for output in plan.outputs for parameter in output.parameters}
    # The module opens with the formulas that a reader came for.
    leading = {output.routes[0] for output in plan.outputs if output.function}
    routines = {r.name: PythonPrinter(plan.derivation, r, names).source() for r in plan.used(plan.outputs)}
    blocks = [lines for name, lines in routines.items() if name in leading]
    blocks += [*_public(plan, names), *(lines for name, lines in routines.items() if name not in leading)]
    own = "\n\n\n".join("\n".join(block) for block in blocks)
    helpers = _needed_helpers(own)
    aliases, helpers = (
        [source for source in helpers if source.startswith(("def ", "class ")) == kind] for kind in (False, True)
    )
    body = "\n\n\n".join([own, *helpers])
    imports = ["from typing import Any", "", "import numpy as np", "from numpy.typing import ArrayLike, NDArray"]
    imports += ["from scipy import special"] * ("special." in body)
    exported = statement(
        "__all__ = ", "[" + ", ".join(f'"{name}"' for name in ("AccuracyError", *sorted(groups(plan)))) + "]"
    )
    head = [*docstring(description, 0), "", *imports, "", *(line[4:] for line in exported), "", *aliases]
    return "\n".join(head) + "\n\n\n" + body + "\n"
