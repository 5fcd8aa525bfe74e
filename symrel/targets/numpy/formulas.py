"""Lays out a plan's routines as a few Python functions, in which each named step stands once.

The routes to a value are one generator, so a route is not computed until those before it have declined. The
derivatives are the cases of one function, and so are the integrands.
"""

import os.path
import textwrap
from collections.abc import Iterator

import sympy as sp
from sympy import Basic, Expr
from sympy.core.function import AppliedUndef

from symrel.functions.special import Special
from symrel.functions.symbolic import Phi, hypot, phi
from symrel.functions.trees import expr
from symrel.targets.letters import one_line
from symrel.targets.lines import LINE
from symrel.targets.numpy.printer import PythonPrinter, docstring, signature, statement
from symrel.targets.plan import Output, Plan
from symrel.targets.routines import Parameters, Routine, name_of
from symrel.targets.steps import Steps

Names = tuple[str, ...]
_CHEAP = {"expm1", "log1p", "exp", "_log_ratio", "_log_add", "_apart"}
_SLOPE = "The routes to the derivative of F by one parameter."
_INTEGRAND = "The logarithm of an integrand's size, and its sign, at x = anchor + offset."


class Formulas:
    def __init__(self, plan: Plan, names: dict[Expr, str], taken: set[str]) -> None:
        self.plan, self.names, self.taken = plan, names, set(taken)
        self.routines = {routine.name: routine for routine in plan.used(plan.outputs)}
        self.generators = {o.routes: self._free(f"_{o.name}") for o in plan.outputs if not o.by}
        self.slope = self._free("_slope")
        for routes in dict.fromkeys(routes for routine in self.routines.values() for routes in self._called(routine)):
            if not any(routes in (known, known[:1]) for known in self.generators):
                self.generators[routes] = self._free(os.path.commonprefix(routes).rstrip("_"))
        self.integrands: dict[tuple[Expr, ...], list[Routine]] = {}
        for routine in (routine for routine in self.routines.values() if routine.is_integrand):
            self.integrands.setdefault(routine.parameters, []).append(routine)
        self.integrands = dict(sorted(self.integrands.items(), key=lambda item: len(item[0])))
        self.integrand_names = {
            key: self._free("_inner" * bool(k) + "_integrand") for k, key in enumerate(self.integrands)
        }
        self.handles: dict[Basic, str] = {}
        for routes, name in self.generators.items():
            self.handles |= {sp.Tuple(*map(name_of, part)): name for part in (routes, routes[:1])}
        for key, routines in self.integrands.items():
            name = self.integrand_names[key]
            self.handles |= {
                name_of(r.name): f'_case({name}, "{_label(r)}")' if routines[1:] else name for r in routines
            }

    def _free(self, name: str) -> str:
        while name in self.taken or not name:
            name += "_"
        self.taken.add(name)
        return name

    def _called(self, routine: Routine) -> Iterator[Names]:
        """The routes that a routine hands on or calls."""
        for node in sp.preorder_traversal(sp.Tuple(routine.value, *(value for _, value in routine.before))):
            parts = node.args if isinstance(node, sp.Tuple) else [node.func] if isinstance(node, AppliedUndef) else []
            called = [self.routines.get(getattr(part, "name", "")) for part in parts]
            if called and all(other and not other.is_integrand for other in called):
                yield tuple(other.name for other in called if other)

    def routes(self, output: Output) -> str:
        """The code for an output's routes. That of a derivative takes its parameter's name from `_by`."""
        return f"_case({self.slope}, _by)" if output.by else self.generators[output.routes]

    def leading(self) -> Iterator[list[str]]:
        return (self._generator(o.routes) for o in self.plan.outputs if o.function)

    def others(self) -> Iterator[list[str]]:
        leading = [output.routes for output in self.plan.outputs if output.function]
        yield from (self._generator(routes) for routes in self.generators if routes not in leading)
        if slopes := {o.by.name: [self.routines[name] for name in o.routes] for o in self.plan.outputs if o.by}:
            yield self._function(self.slope, slopes, _SLOPE)
        for key, routines in self.integrands.items():
            cases = {_label(routine) if routines[1:] else "": [routine] for routine in routines}
            yield self._function(self.integrand_names[key], cases, _INTEGRAND)
        for name, routine in self.routines.items():
            if not name.startswith("_"):
                yield self._function(name, {"": [routine]}, word="return ")

    def _generator(self, routes: Names) -> list[str]:
        return self._function(self.generators[routes], {"": [self.routines[name] for name in routes]})

    def _function(self, name: str, cases: dict[str, list[Routine]], about: str = "", word: str = "yield ") -> list[str]:
        """A function with a branch for each case, or with none if its only case has no name."""
        routines = [routine for case in cases.values() for routine in case]
        first = routines[0]
        printer = PythonPrinter(self.plan.derivation, first, self.names, self.handles)
        words = [printer.anchor, printer.offset] * first.is_integrand + list(map(printer.name, first.parameters))
        which = printer.name(sp.Symbol("name" if first.is_integrand else "by", local=True))
        values = [_adopted(routine, printer.steps) for routine in routines]
        if first.is_integrand:
            levels = printer.steps.common_terms([expr(value.args[0]) for value in values], "level_")
            values = [sp.Tuple(level, value.args[1]) for level, value in zip(levels, values, strict=True)]
        stream = zip(routines, printer.steps.shared(values), strict=True)
        branches = {label: [next(stream) for _ in case] for label, case in cases.items()}
        returns = "tuple[Any, Any]" if first.is_integrand else "Routes" if word == "yield " else "Any"
        head = signature(name, [f"{which}: str"] * ("" not in cases) + [f"{w}: Values" for w in words], returns)
        body = _Body(printer, "return " if first.is_integrand else word).of(branches, which)
        return [*head, *(docstring(about, 4) if about else []), *body]


class _Body:
    """Puts each step as late as it can stand, so that a route or a case pays for little that it does not use."""

    def __init__(self, printer: PythonPrinter, word: str) -> None:
        self.printer, self.steps, self.word = printer, printer.steps, word
        self.said: set[str] = set()  # a comment stands once in a function

    def of(self, branches: dict[str, list[tuple[Routine, Basic]]], which: str) -> list[str]:
        needs = [self.steps.needed(sp.Tuple(*(value for _, value in branch))) for branch in branches.values()]
        lines, done = list[str](), set[Basic]()
        for number, (label, branch) in enumerate(branches.items(), 1):
            later = needs[number:]
            for target, formula in needs[number - 1].items():
                users = [target in other for other in later]
                is_ready = target not in done and done.issuperset(self.steps.needed(formula))
                if is_ready and any(users) and (all(users) or _is_cheap(formula)):
                    lines += self.printer.assignment(target, formula, 4)
                    done.add(target)
            if not label or (not later and self.word == "return "):
                lines += self._branch(branch, set(done), 4, label and f"The case {label}.")
            else:
                lines += [f'    if {which} == "{label}":', *self._branch(branch, set(done), 8)]
        return lines

    def _branch(self, branch: list[tuple[Routine, Basic]], done: set[Basic], indent: int, note: str = "") -> list[str]:
        lines = []
        for routine, value in branch:
            rows = []
            for target, formula in self.steps.needed(value).items():
                rows += self.printer.assignment(target, formula, indent) if target not in done else []
                done.add(target)
            code = self.printer.text(value)
            is_bare = isinstance(value, sp.Tuple)  # so that a long pair is not bracketed twice
            rows += statement(self.word, code[1:-1] if is_bare else code, indent)
            comment = one_line(routine.comment or note)
            lines += _commented(rows, comment * (comment not in self.said), indent)
            self.said.add(comment)
        return lines


def _commented(rows: list[str], comment: str, indent: int) -> list[str]:
    if comment and len(rows) == 1 and len(f"{rows[0]}  # {comment}") <= LINE:
        return [f"{rows[0]}  # {comment}"]
    start = " " * indent + "# "
    return [*textwrap.wrap(comment, LINE, initial_indent=start, subsequent_indent=start), *rows]


def _label(integrand: Routine) -> str:
    return integrand.name.lstrip("_").replace("_integrand", "")


def _is_cheap(formula: Expr) -> bool:
    specials = all(isinstance(call, Phi | phi | hypot) for call in formula.atoms(Special))
    return specials and all(call.name in _CHEAP for call in formula.atoms(AppliedUndef))


def _adopted(routine: Routine, steps: Steps) -> Basic:
    """A routine's value. Its own assignments join the steps, under new names where they would overwrite one."""
    renamed: dict[Basic, Basic] = {}

    def step(name: str, formula: Expr) -> Basic:
        known = next((target for target, other in steps.known.items() if other == formula), None)
        return steps.define(name, formula) if known is None else known

    def rewritten(value: Basic) -> Basic:
        stale = {name: steps.d.unfolded(name) for name in steps.d.abbreviations(value)}
        stale = {name: formula for name, formula in stale.items() if formula.has(*renamed)}
        with sp.evaluate(False):
            point = Parameters(*(renamed.get(symbol, symbol) for symbol in routine.parameters))
            value = value.xreplace(stale).xreplace(renamed)
            calls = [call for call in value.atoms(AppliedUndef) if call.name in ("_integral", "_log_integral")]
            held = {c: c.func(step("point", point), *c.args[1:]) for c in calls if c.args[0] == Parameters()}
            whole: Basic = value.xreplace(held).xreplace({Parameters(): point})
        return whole

    for target, formula in routine.before:
        formula = expr(rewritten(formula))
        if isinstance(target, sp.Tuple):
            pairs = {other: known for known, other in steps.known.items() if isinstance(known, sp.Tuple)}
            own = pairs.get(formula, sp.Tuple(*(sp.Symbol(f"{part}_{len(pairs) + 1}", real=True) for part in target)))
            renamed |= dict(zip(target, own, strict=True))
            steps.known[own] = formula
        else:
            renamed[target] = step(f"{target}_apart" if target in routine.parameters else str(target), formula)
    return rewritten(routine.value)
