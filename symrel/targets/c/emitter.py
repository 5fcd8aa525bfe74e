"""Writes a plan as a standalone C99 source and header."""

import json
import re
import textwrap
from functools import cache
from math import isfinite
from pathlib import Path

import sympy as sp
from sympy import Basic, Expr

from symrel.record.steps import INDEX
from symrel.targets.domain import Guard, guards
from symrel.targets.expressions import ATOM, Printer
from symrel.targets.fits import polynomial
from symrel.targets.letters import GREEK, one_line
from symrel.targets.lines import LINE, wrapped
from symrel.targets.numpy.emitter import groups, summary
from symrel.targets.numpy.printer import PythonPrinter
from symrel.targets.plan import Lambda, Output, Parameters, Plan, Routine
from symrel.targets.steps import CODE

_RESERVED = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|inline|int|long|register"
    "|restrict|return|short|signed|sizeof|static|struct|switch|typedef|union|unsigned|void|volatile|while|asm|bool|true"
    "|false|linux|unix|errno|class|new|delete|this|template|private|public|operator|sqrt|fabs|floor|log|log1p|sin|cos|tan"
    "|tanh|atan|tgamma|isnan|count|result|row|start|stop|open|status|value|values|other|inner|sr_.*|.*_t|[A-Z][A-Z0-9_]+"
)
_PRELUDE = """#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__FAST_MATH__) || (defined(FLT_EVAL_METHOD) && FLT_EVAL_METHOD == 2)
#error "this code needs IEEE doubles, NaN included: no -ffast-math and no x87 arithmetic"
#endif
#ifdef __GNUC__
#define SR_INLINE static inline __attribute__((always_inline))
#else
#define SR_INLINE static inline
#endif
#if __GNUC__ >= 8 || __clang_major__ >= 14
#define SR_UNROLL _Pragma("GCC unroll 64") /* only an innermost loop vectorises */
#else
#define SR_UNROLL
#endif
#define SR_BLOCK 512"""
_CONTRACT = """Each function fills result[0 .. count - 1] from arrays of that length, and keeps no state,
so threads may share the work. It returns 0 when done, a positive status if a parameter is invalid,
and -1 if doubles cannot give a
value accurately; {name}_message explains a status. Each function ending in _at takes one point,
and returns NaN instead. With GCC or Clang the loops vectorise under
    -O3 -march=native -fno-math-errno -fno-trapping-math"""


def ascii_name(name: str) -> str:
    return "".join(c if c.isascii() else GREEK.get(c, f"u{ord(c):04x}") for c in name)


def _doubles(names: list[str]) -> str:
    return ", ".join(f"double {name}" for name in names) or "void"


def private(name: str) -> str:
    return f"sr{ascii_name(name)}"


class CPrinter(Printer):
    functions = {name: f"sr_{name}" for name in ("exp", "expm1", "log", "log1p", "sign", "digamma", "log_ndtr")} | {
        **{name: name for name in ("sqrt", "floor", "sin", "cos", "tan", "tanh", "atan")},
        **{"Abs": "fabs", "Max": "sr_max", "Min": "sr_min", "gamma": "sr_gamma", "gammaln": "sr_gammaln"},
        **{name: code.c for name, code in CODE.items()},
    }
    constants = {sp.pi: "3.141592653589793", sp.E: "2.718281828459045", sp.EulerGamma: "0.5772156649015329"}
    constants |= {sp.nan: "NAN", sp.oo: "INFINITY", -sp.oo: "-INFINITY"}

    def __init__(self, plan: Plan, routine: Routine, names: dict[Expr, str]) -> None:
        super().__init__(plan.derivation, routine, {})
        for symbol, name in names.items():
            self.names[symbol] = self.name(sp.Symbol(name, stand_in=True))
        self.before: list[list[str]] = []  # functions that this one needs
        self.most = {"SR_PIECES": 1, "SR_POINTS": 2}

    def spelled(self, name: str) -> str:
        return ascii_name(name)

    def is_reserved(self, name: str) -> bool:
        return bool(_RESERVED.fullmatch(name)) and not name.endswith("_")

    def number(self, value: Expr) -> str:
        return repr(float(value))

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        if base == -1:
            return f"(fmod({self.text(exponent)}, 2) == 0 ? 1.0 : -1.0)", ATOM
        if not (exponent.is_Integer and 1 < exponent <= 64):
            return f"sr_pow({self.text(base)}, {self.text(exponent)})", ATOM
        half = self.text(base) if exponent < 4 else self.power(base, exponent // 2)[0]
        return (f"(sr_square({half}) * {self.text(base, ATOM)})" if exponent % 2 else f"sr_square({half})"), ATOM

    def choice(self, condition: str, value: str, otherwise: str) -> str:
        return f"sr_pick({condition}, {value}, {otherwise})"

    def breach(self, guard: Guard) -> str:
        """The test that a guard is broken."""
        value, low = self.text(guard.value), guard.low
        tests = [f"{value} > {guard.high!r}"] * isfinite(guard.high)
        if isinstance(low, Expr) or isfinite(low):
            tests.insert(0, f"{value} <{'=' * guard.strict} {self.text(low) if isinstance(low, Expr) else low}")
        return " | ".join(f"({test})" for test in tests) or "0"

    def arguments(self) -> str:
        return ", ".join(map(self.name, self.routine.parameters))

    def array(self, values: str) -> str:
        return f"(const double[]){{{values or 0}}}"

    def passed_on(self, node: Basic) -> tuple[str, int]:
        assert isinstance(node, Parameters)  # tuples and functions are handled by the calls that take them
        return self.arguments(), ATOM

    def first_valid(self, routes: Basic, arguments: str) -> str:
        """A function that tries the routes in turn, and the call of it."""
        name = f"{private(self.routine.name)}_routes_{len(self.before) + 1}"
        tries = [f"    if (value != value) value = {private(self.name(route))}({arguments});" for route in routes.args]
        parameters = _doubles(arguments.replace(",", " ").split())
        self.before.append(
            [f"static double {name}({parameters})", "{", "    double value = NAN;", *tries, "    return value;", "}"]
        )
        return f"{name}({arguments})"

    def sequences(self, first: Basic, *functions: Basic) -> list[str]:
        """The initialiser of a series' terms, and the names of further functions of its index."""
        captured = sorted({s for f in functions for s in f.free_symbols} - {INDEX}, key=sp.default_sort_key)
        names = []
        for function in functions:
            names.append(f"{private(self.routine.name)}_sequence_{len(self.before) + 1}")
            unpacked = [
                f"    const double {self.name(s)} = values[{k}];" for k, s in enumerate(captured) if function.has(s)
            ]
            head = f"static double {names[-1]}(double {self.name(INDEX)}, const double *values)"
            unused = f"    (void){self.name(INDEX)}, (void)values;"
            self.before.append([head, "{", *unpacked, unused, *statement("return ", self.text(function.args[0])), "}"])
        values = self.array(", ".join(map(self.name, captured)))
        return [f"(sr_terms){{{self.text(first)}, 0, {names[0]}, {names[1]}, {values}}}", *names[2:]]

    def integration(self, parameters: Basic, pieces: tuple[Basic, ...]) -> str:
        rows = []
        for piece in (piece.args for piece in pieces):
            is_integral = piece[0].is_Symbol and piece[0].assumptions0.get("function")
            points = piece[1:] if is_integral else piece
            integrand, listed = private(self.name(piece[0])) if is_integral else 0, ", ".join(map(self.text, points))
            rows.append(f"{{{integrand}, {len(points)}, {{{listed}}}}}")
            self.most["SR_POINTS"] = max(self.most["SR_POINTS"], len(points))
        self.most["SR_PIECES"] = max(self.most["SR_PIECES"], len(pieces))
        values = self.arguments() if isinstance(parameters, Parameters) else ", ".join(map(self.text, parameters.args))
        return f"sr_integrate({self.array(values)}, {len(pieces)}, (const sr_piece[]){{{', '.join(rows)}}})"

    def checked_sum(self, tolerance: Basic, *products: Basic) -> str:
        terms = []
        for coefficient, *factors in (product.args for product in products):
            code = f"sr_start({self.text(coefficient)})"
            for factor in factors:
                code = f"sr_times({code}, {self.text(factor)})"
            terms.append(f"sr_term({code})")
        while len(terms) > 1:
            terms = [
                f"sr_plus({', '.join(terms[k : k + 2])})" if k + 1 < len(terms) else terms[k]
                for k in range(0, len(terms), 2)
            ]
        return f"sr_checked({self.text(tolerance)}, {terms[0]})"

    def call(self, name: str, *arguments: Basic) -> tuple[str, int]:
        match name:
            case "_checked_sum":
                return self.checked_sum(*arguments), ATOM
            case "_integrate" | "_integral" | "_log_integral":
                form = {"_integrate": "{}", "_integral": "sr_value({})", "_log_integral": "sr_level({})"}[name]
                return form.format(self.integration(arguments[0], arguments[1:])), ATOM
            case "_first_valid":
                return self.first_valid(arguments[0], ", ".join(map(self.text, arguments[1:]))), ATOM
            case "_partial_sum":
                count, offset, first, ratio, rest, *total = arguments
                parts = [
                    self.text(count),
                    self.text(offset),
                    *self.sequences(first, ratio, rest),
                    self.text((*total, sp.nan)[0]),
                ]
                return f"sr_partial_sum({', '.join(parts)})", ATOM
            case "_series_sum":
                return (f"sr_series_sum({', '.join([self.text(arguments[0]), *self.sequences(*arguments[1:])])})", ATOM)
        code, binding = super().call(name, *arguments)
        return (private(name) + code[len(name) :] if name.startswith("_") else code), binding

    def source(self) -> list[list[str]]:
        routine, (assignments, value) = self.routine, self.statements()
        names, body = [self.name(symbol) for symbol in routine.parameters], []
        if routine.is_integrand:
            place = f"double {self.anchor}, double {self.offset}"
            head = f"static sr_signed {private(routine.name)}({place}, const double *values)"
            body = [f"    const double {name} = values[{k}];" for k, name in enumerate(names)]
        else:
            quick = (
                not value.has(Lambda)
                and not routine.name.endswith("_integral")
                and "log_probability" not in str(value.func)
            )
            head = f"{'SR_INLINE' if quick else 'static'} double {private(routine.name)}({_doubles(names)})"
        code: list[str] = []
        for target, formula in assignments:
            if isinstance(target, sp.Tuple):
                code += statement("const sr_signed inner = ", self.text(formula))
                code.append(
                    f"    const double {self.name(target[0])} = inner.level, {self.name(target[1])} = inner.sign;"
                )
            else:
                code += statement(
                    f"{'const double ' * (target not in routine.parameters)}{self.name(target)} = ", self.text(formula)
                )
        if routine.is_integrand:
            code += statement("return ", f"(sr_signed){{{', '.join(map(self.text, value.args))}}}")
        elif str(value.func) == "_log_probability":
            own, other = (self.first_valid(routes, self.arguments()) for routes in value.args[:2])
            code += statement("const double value = ", own)
            code += statement("return ", f"value > 0.5 ? log1p(-{other}) : value >= 1e-300 ? log(value) : NAN")
        else:
            code += statement("return ", self.text(value))
        words = set(re.findall(r"\w+", "\n".join(code)))
        unused = [
            name for name in [*names, *[self.anchor, self.offset, "values"] * routine.is_integrand] if name not in words
        ]
        body += [f"    {', '.join(f'(void){name}' for name in unused)};"] * bool(unused)
        return [*self.before, [*comment(routine.comment), *wrapped(head, 0), "{", *body, *code, "}"]]


def statement(start: str, code: str, indent: int = 4) -> list[str]:
    if indent + len(start + code) < LINE:
        return [f"{' ' * indent}{start}{code};"]
    lines = [" " * indent + start.rstrip(), *wrapped(code, indent + 4)]
    return [*lines[:-1], lines[-1] + ";"]


def comment(text: str) -> list[str]:
    safe = [
        re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", one_line(line)).replace("\\", "")
        for line in text.splitlines()
    ]
    lines = [
        row
        for line in safe
        for row in textwrap.wrap(line, LINE - 6, subsequent_indent=" " * 8 * line.startswith(" ")) or [""]
    ]
    return (
        [f"/* {lines[0]} */"]
        if len(lines) == 1
        else ["/*", *(f" * {line}".rstrip() for line in lines), " */"]
        if lines
        else []
    )


def _polynomial(mark: re.Match[str]) -> str:
    """Every fourth power together, which shortens the chain of operations that wait for one another."""
    parts = [polynomial(mark[1])[::-1][k::4] for k in range(4)]
    a, b, c, d = ("\n        + (t * t) * (t * t) * (".join(map(repr, part)) + ")" * (len(part) - 1) for part in parts)
    return f"\n        {a}\n        + (t * ({b})\n        + t * t * ({c}\n        + t * ({d})))"


@cache
def _helpers() -> dict[str, str]:
    """The blocks of runtime.c and quadrature.c by the name that each defines."""
    sources = [Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("runtime.c", "quadrature.c")]
    found = {}
    for block in (block for source in sources for block in source.strip().split("\n\n")[1:]):
        code = re.sub(r"/\*.*?\*/", "", block, flags=re.DOTALL)
        defined = re.search(r"\} (sr_\w+);" if "typedef struct" in code else r"(sr_\w+)\(", code)
        found[defined[1] if defined else ""] = block
    return found


def _needed_helpers(code: str) -> list[str]:
    needed, queue = set[str](), [code]
    while queue:
        new = set(re.findall(r"sr_\w+", queue.pop())) & _helpers().keys() - needed
        needed |= new
        queue += [_helpers()[name] for name in new]
    return [re.sub(r"@(\w+)@", _polynomial, block) for name, block in _helpers().items() if name in needed]


def _quickened(function: list[str], name: str) -> list[str]:
    """A copy of a route that calls the helpers' quick twins, so that it vectorises. Empty if it needs none."""

    def twin(call: re.Match[str]) -> str:
        return f"{call[0]}_quick" if f"{call[0]}_quick" in _helpers() else call[0]

    lines = [re.sub(r"\bsr_\w+(?=\()", twin, line) for line in function]
    if lines == function or not any(line.startswith("SR_INLINE") for line in function):
        return []
    return [line.replace(f"{private(name)}(", f"{private(name)}_quick(") for line in lines]


class _Module:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.name = plan, ascii_name(plan.derivation.name)
        self.names = {parameter.symbol: parameter.name for output in plan.outputs for parameter in output.parameters}
        self.printer = CPrinter(plan, Routine("", "", (), sp.S.Zero), self.names)
        self.python = PythonPrinter(plan.derivation, self.printer.routine, self.names)
        self.messages = list(dict.fromkeys(g.message for o in plan.outputs for g in guards(plan, o, self.python.text)))

    def symbol(self, output: Output) -> str:
        return f"{self.name}_{ascii_name(output.name)}"

    def words(self, output: Output) -> list[str]:
        return [self.printer.name(parameter.symbol) for parameter in output.parameters]

    def heads(self, output: Output) -> tuple[str, str]:
        arrays = "".join(f"const double *{word}, " for word in self.words(output))
        scalars = _doubles(self.words(output))
        return (
            f"int {self.symbol(output)}(size_t count, {arrays}double *result)",
            f"double {self.symbol(output)}_at({scalars})",
        )

    def public(self, output: Output, routes: tuple[str, ...]) -> list[list[str]]:
        words, status = self.words(output), f"sr_{ascii_name(output.name)}_status"
        rules = [
            (self.printer.breach(g), self.messages.index(g.message) + 1)
            for g in guards(self.plan, output, self.python.text)
        ]
        checks = [
            line
            for test, number in rules[::-1]
            for line in statement("status = ", f"sr_pick({test}, {number}, status)")
        ]
        missing = " | ".join(f"({word} != {word})" for word in words) or "0"
        point = ", ".join(f"{word}[row]" for word in words)
        scalars = _doubles(words)
        helper = [
            "/* 0 if the point is valid, the number of the first rule that it breaks, or -1 for a NaN. */",
            *wrapped(f"SR_INLINE double {status}({scalars})", 0),
            *("{", *statement("double status = ", f"sr_pick({missing}, -1, 0)"), *checks, "    return status;", "}"),
        ]
        capped = "sr_min(value, 1)" if output.is_probability else "value"
        passes = 1 + sum("_form_" in route for route in output.routes[1:2] if routes == output.routes)
        body = []
        for number, route in enumerate(routes[:passes]):
            kept = f"({status}({point}) == 0)" + " & (result[row] != result[row])" * number
            body += [
                f"        {'if (open > SR_BLOCK / 16) ' * number}for (size_t row = start; row < stop; row++) {{",
                *statement("const double value = ", f"{private(route)}({point})", 12),
                *statement("result[row] = ", f"sr_pick({kept}, {capped}, {'result[row]' if number else 'NAN'})", 12),
                *["            open += result[row] != result[row];"] * (not number),
                "        }",
            ]
        body += [
            "        for (size_t row = start; open && row < stop; row++) {",
            "            if (result[row] == result[row]) continue;",
        ]
        body += [
            *statement("const int status = ", f"(int){status}({point})", 12),
            "            if (status > 0) return status;",
        ]
        body += ["            if (status < 0) continue;", "            double value = NAN;"]
        body += [
            line
            for route in routes[1:]
            for line in statement("if (value != value) value = ", f"{private(route)}({point})", 12)
        ]
        body += ["            if (value != value) return -1;", f"            result[row] = {capped};", "        }"]
        array, scalar = self.heads(output)
        # A narrow counter makes the compiler interleave four vectors, which keeps a short formula from waiting on
        # its own results. It also makes four times the code.
        is_short = output.function and routes == output.routes
        counter = "short" if is_short else "size_t"
        loop = [
            *wrapped(array.replace("*result", "*restrict result"), 0),
            "{",
            "    for (size_t start = 0; start < count; start += SR_BLOCK) {",
            "        const size_t stop = count - start < SR_BLOCK ? count : start + SR_BLOCK;",
            f"        {counter} open = 0; /* how many the first route leaves to the others */",
            *(*body, "    }", "    return 0;", "}"),
        ]
        call = f"{self.symbol(output)}(1, {''.join(f'&{word}, ' for word in words)}&result) ? NAN : result"
        return [helper, loop, [*wrapped(scalar, 0), "{", "    double result;", *statement("return ", call), "}"]]

    def source(self) -> str:
        blocks: list[list[str]] = []
        most, quick = dict(self.printer.most), dict[str, tuple[str]]()
        leading = {output.routes[0] for output in self.plan.outputs if output.function}
        for routine in self.plan.used(self.plan.outputs):
            printer = CPrinter(self.plan, routine, self.names)
            blocks += printer.source()
            if routine.name in leading and (copy := _quickened(blocks[-1], routine.name)):
                blocks.append(copy)
                quick[routine.name] = (f"{routine.name}_quick",)
            most = {key: max(value, printer.most[key]) for key, value in most.items()}
        for output in self.plan.outputs:
            blocks += self.public(output, (*quick.get(output.routes[0], ()), *output.routes))
        cases = [
            f"    case {number}: return {json.dumps(text, ensure_ascii=False)};"
            for number, text in enumerate(["done", *self.messages])
        ]
        default = '    default: return "cancellation or overflow leaves no accurate value";'
        blocks.append(
            [
                f"const char *{self.name}_message(int status)",
                "{",
                "    switch (status) {",
                *cases,
                default,
                "    }",
                "}",
            ]
        )
        own = "\n\n".join("\n".join(block) for block in blocks)
        sizes = "".join(f"\n#define {key} {value}" for key, value in most.items()) * ("sr_piece" in own)
        return (
            "\n\n".join([f'#include "{self.plan.derivation.name}.h"', _PRELUDE + sizes, *_needed_helpers(own), own])
            + "\n"
        )

    def header(self, description: str) -> str:
        guard, lines = f"SYMREL_{self.name.upper()}_H", []
        for name, outputs in groups(self.plan).items():
            lines += ["", *comment(summary(name, outputs).partition(" Returns (")[0])]
            lines += [
                row + ";" * (k == len(rows) - 1)
                for o in outputs
                for head in self.heads(o)
                for rows in [wrapped(head, 0)]
                for k, row in enumerate(rows)
            ]
        opening = [
            f"#ifndef {guard}",
            f"#define {guard}",
            "",
            "#include <stddef.h>",
            "",
            "#ifdef __cplusplus",
            'extern "C" {',
            "#endif",
        ]
        closing = [
            "",
            f"const char *{self.name}_message(int status);",
            "",
            "#ifdef __cplusplus",
            "}",
            "#endif",
            "#endif",
        ]
        contract = " ".join(_CONTRACT.format(name=self.name).split("\n")[:-1]) + "\n" + _CONTRACT.split("\n")[-1]
        return "\n".join([*comment(f"{description}\n\n{contract}"), *opening, *lines, *closing]) + "\n"


def c_source(plan: Plan) -> str:
    return _Module(plan).source()


def c_header(plan: Plan, description: str = "") -> str:
    return _Module(plan).header(description)


def interface(plan: Plan) -> dict[str, object]:
    """What a caller needs to know of the library, without SymPy."""
    module = _Module(plan)
    functions = {
        name: {
            "parameters": [p.name for p in outputs[0].parameters],
            "symbols": list(map(module.symbol, outputs)),
            "doc": summary(name, outputs),
        }
        for name, outputs in groups(plan).items()
    }
    return {"name": plan.derivation.name, "message": f"{module.name}_message", "functions": functions}
