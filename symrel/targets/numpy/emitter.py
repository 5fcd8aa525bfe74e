"""Writes a plan as a standalone NumPy module."""

import ast
import textwrap
from collections.abc import Iterator
from functools import cache
from inspect import getsource

import sympy as sp
from sympy import Expr

from symrel.targets.domain import guards
from symrel.targets.fits import polynomial
from symrel.targets.lines import LINE
from symrel.targets.numpy import quadrature, runtime
from symrel.targets.numpy.formulas import Formulas
from symrel.targets.numpy.printer import PythonPrinter, docstring, signature, statement, tuple_of
from symrel.targets.plan import Output, Plan
from symrel.targets.routines import Routine

_TYPING = "from typing import Any, Iterator  # noqa: UP035"
_SUMMARIES = {
    "reliability": "The reliability R.",
    "failure": "The failure probability F, which is not computed as 1 - R where that would lose digits.",
    "log_failure": "The natural logarithm of F, which goes on below the range of doubles.",
    "gradient": "The derivative of F by each parameter.",
}


@cache
def _helpers() -> dict[str, str]:
    source = getsource(runtime) + getsource(quadrature)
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


def _public(plan: Plan, formulas: Formulas, names: dict[Expr, str]) -> Iterator[list[str]]:
    printer = PythonPrinter(plan.derivation, Routine("", "", (), sp.S.Zero), names)
    domains: dict[tuple[tuple[str, ...], ...], str] = {}
    for name, outputs in groups(plan).items():
        parameters = [parameter.name for parameter in outputs[0].parameters]
        rules = tuple(map(printer.rule, guards(plan, outputs[0], printer.text)))
        domain = domains.setdefault((tuple(parameters), rules), f"_domain_{name}" if domains else "_domain")
        calls = [
            f"_evaluate({', '.join([formulas.routes(o), domain, *parameters, *['most=1'] * o.is_probability])})"
            for o in outputs
        ]
        lines, returns, code = docstring(summary(name, outputs), 4), "Result", calls[0]
        if name == "gradient":
            quoted = tuple_of([f'"{parameter}"' for parameter in parameters])
            lines += statement("_names = ", quoted)
            returns, code = "dict[str, Result]", f"{{_by: {code} for _by in _names}}"
        elif len(calls) > 1:
            returns, code = f"tuple[{', '.join(['Result'] * len(calls))}]", tuple_of(calls)
        head = signature(name, [f"{parameter}: ArrayLike" for parameter in parameters], returns)
        yield head + lines + statement("return ", code)
    for (own, rules), domain in domains.items():
        rows = [row for rule in rules for row in statement("yield ", rule)] or ["    yield from ()"]
        yield signature(domain, [f"{parameter}: Values" for parameter in own], "Rules") + rows


def module_source(plan: Plan) -> str:
    """The formulas that a reader came for, the public functions, the other formulas, and the helpers that they call."""
    names = {parameter.symbol: parameter.name for output in plan.outputs for parameter in output.parameters}
    formulas = Formulas(plan, names, taken={*_helpers(), "_domain", "_by", "_names"})
    own = "\n\n\n".join(map("\n".join, [*formulas.leading(), *_public(plan, formulas, names), *formulas.others()]))
    helpers = _needed_helpers(own)
    definitions = [source for source in helpers if source.startswith(("def ", "class "))]
    aliases = [source for source in helpers if source not in definitions and not source.startswith("_")]
    constants = "\n".join(source for source in helpers if source.startswith("_"))
    body = "\n\n\n".join([own, constants, *definitions])
    imports = [_TYPING, "", "import numpy as np", "from numpy.typing import ArrayLike, NDArray"]
    imports += ["from scipy import special"] * ("special." in body)
    exported = ", ".join(f'"{name}"' for name in ("AccuracyError", *sorted(groups(plan))))
    head = [*imports, "", *statement("__all__ = ", f"[{exported}]", 0), "", *aliases]
    return "\n".join(head) + "\n\n\n" + body + "\n"


def described(source: str, description: str) -> str:
    return "\n".join([*docstring(description, 0), "", source])
