"""Writes a plan as a standalone C99 source and header."""

import json

import sympy as sp

from symrel.targets.c.helpers import needed_helpers
from symrel.targets.c.printer import CPrinter, ascii_name, comment, doubles, private, statement
from symrel.targets.domain import guards
from symrel.targets.lines import wrapped
from symrel.targets.numpy.emitter import groups, summary
from symrel.targets.numpy.printer import PythonPrinter
from symrel.targets.plan import Output, Plan
from symrel.targets.routines import Routine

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


def _swept(output: Output) -> tuple[str, ...]:
    """The routes that a loop takes over whole blocks: the first, and a second regime."""
    return output.routes[: 1 + sum("_form_" in route for route in output.routes[1:2])]


def _capped(output: Output) -> str:
    return "sr_min(1, value)" if output.is_probability else "value"


def _function(head: str, body: list[str]) -> list[str]:
    return [*wrapped(head, 0), "{", *body, "}"]


class _Module:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.name = plan, ascii_name(plan.derivation.name)
        self.names = {parameter.symbol: parameter.name for output in plan.outputs for parameter in output.parameters}
        self.printer = CPrinter(plan, Routine("", "", (), sp.S.Zero), self.names)
        self.quick: set[str] = set()  # the routines that have a quick copy
        self.long: set[str] = set()  # the routines that unroll a loop
        self.python = PythonPrinter(plan.derivation, self.printer.routine, self.names)
        self.messages = list(dict.fromkeys(g.message for o in plan.outputs for g in guards(plan, o, self.python.text)))

    def symbol(self, output: Output) -> str:
        return f"{self.name}_{ascii_name(output.name)}"

    def words(self, output: Output) -> list[str]:
        return [self.printer.name(parameter.symbol) for parameter in output.parameters]

    def heads(self, output: Output) -> tuple[str, str]:
        arrays = "".join(f"const double *{word}, " for word in self.words(output))
        scalars = doubles(self.words(output))
        return (
            f"int {self.symbol(output)}(size_t count, {arrays}double *result)",
            f"double {self.symbol(output)}_at({scalars})",
        )

    def tests(self, output: Output) -> list[list[str]]:
        """Whether a point is valid, without a branch, and which rule it breaks if not."""
        words, stem = self.words(output), f"sr_{ascii_name(output.name)}"
        rules = guards(self.plan, output, self.python.text)
        holds = " & ".join(test for guard in rules for test in self.printer.observance(guard)) or "1"
        numbered = [(self.printer.breach(guard), self.messages.index(guard.message) + 1) for guard in rules]
        checks = [line for test, number in numbered for line in statement(f"if ({test}) return ", str(number))]
        missing = " | ".join(f"({word} != {word})" for word in words) or "0"
        return [
            _function(f"SR_INLINE int {stem}_valid({doubles(words)})", statement("return ", holds)),
            comment("0 if the point is valid, the number of the first rule that it breaks, or -1 for a NaN.")
            + _function(
                f"static int {stem}_status({doubles(words)})", checks + statement("return ", f"{missing} ? -1 : 0")
            ),
        ]

    def sweep(self, output: Output, route: str, point: list[str], target: str, indent: int) -> list[str]:
        """The body of a loop that vectorises."""
        valid, arguments = f"sr_{ascii_name(output.name)}_valid", ", ".join(point)
        return [
            *statement(
                "const double value = ", f"{private(route)}{'_quick' * (route in self.quick)}({arguments})", indent
            ),
            *statement(f"{target} = ", f"sr_pick({valid}({arguments}), {_capped(output)}, NAN)", indent),
        ]

    def second_regime(self, output: Output, route: str) -> list[str]:
        words = self.words(output)
        packed = [f"packed[{k}][lane]" for k in range(len(words) + 1)]
        return [
            "        if (waiting > 2) { /* side by side, and padded to whole vectors, they vectorise too */",
            "            const size_t lanes = (waiting + 15) / 16 * 16;",
            f"            double packed[{len(packed)}][SR_BLOCK];",
            "            for (size_t lane = 0; lane < lanes; lane++) {",
            "                const size_t row = queue[lane < waiting ? lane : 0];",
            *(f"                {place} = {word}[row];" for place, word in zip(packed, words, strict=False)),
            "            }",
            "            for (size_t lane = 0; lane < lanes; lane++) {",
            *self.sweep(output, route, packed[:-1], packed[-1], 16),
            "            }",
            f"            for (size_t lane = 0; lane < waiting; lane++) result[queue[lane]] = {packed[-1]};",
            "        }",
        ]

    def public(self, output: Output) -> list[list[str]]:
        """The function for arrays, and that for one point."""
        words, (first, *second) = self.words(output), _swept(output)
        point = [f"{word}[row]" for word in words]
        # A narrow counter makes the compiler interleave four vectors, which keeps a short formula from waiting on
        # its own results. It also makes four times the code.
        counter = "short" if output.function and first not in self.long else "size_t"
        careful = [f"{private(route)}({', '.join(point)})" for route in output.routes[first not in self.quick :]]
        body = [
            "    for (size_t start = 0; start < count; start += SR_BLOCK) {",
            "        const size_t stop = count - start < SR_BLOCK ? count : start + SR_BLOCK;",
            f"        {counter} open = 0; /* how many the first route leaves to the others */",
            "        for (size_t row = start; row < stop; row++) {",
            *self.sweep(output, first, point, "result[row]", 12),
            "            open += result[row] != result[row];",
            "        }",
            "        if (!open) continue;",
            "        size_t queue[SR_BLOCK], waiting = 0;",
            "        for (size_t row = start; row < stop; row++)",
            "            queue[waiting] = row, waiting += result[row] != result[row];",
            *(line for route in second for line in self.second_regime(output, route)),
            "        for (size_t lane = 0; lane < waiting; lane++) {",
            "            const size_t row = queue[lane];",
            *["            if (result[row] == result[row]) continue;"] * bool(second),
            *statement("const int status = ", f"sr_{ascii_name(output.name)}_status({', '.join(point)})", 12),
            "            if (status > 0) return status;",
            "            if (status < 0) continue;",
            "            double value = NAN;",
            *(line for call in careful for line in statement("if (value != value) value = ", call, 12)),
            "            if (value != value) return -1;",
            f"            result[row] = {_capped(output)};",
            "        }",
            "    }",
            "    return 0;",
        ]
        array, scalar = self.heads(output)
        call = f"{self.symbol(output)}(1, {''.join(f'&{word}, ' for word in words)}&result) ? NAN : result"
        return [
            _function(array.replace("*result", "*restrict result"), body),
            _function(scalar, ["    double result;", *statement("return ", call)]),
        ]

    def source(self) -> str:
        blocks: list[list[str]] = []
        most = dict(self.printer.most)
        swept = {route for output in self.plan.outputs if output.function for route in _swept(output)}
        for routine in self.plan.used(self.plan.outputs):
            printer = CPrinter(self.plan, routine, self.names)
            blocks += printer.source()
            if routine.name in swept and (copy := CPrinter(self.plan, routine, self.names, quick=True).source()):
                blocks += copy
                self.quick.add(routine.name)
            if any("SR_UNROLL" in block for block in needed_helpers("\n".join(blocks[-1]))):
                self.long.add(routine.name)
            most = {key: max(value, printer.most[key]) for key, value in most.items()}
        for output in self.plan.outputs:
            blocks += self.tests(output) + self.public(output)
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
            "\n\n".join([f'#include "{self.plan.derivation.name}.h"', _PRELUDE + sizes, *needed_helpers(own), own])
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
