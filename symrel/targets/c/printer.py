"""Prints a routine, and the statements and comments around it, as C99."""

import re
import textwrap
from math import isfinite

import sympy as sp
from sympy import Basic, Expr

from symrel.functions.trees import cases
from symrel.record.steps import INDEX
from symrel.targets.c.helpers import helpers
from symrel.targets.domain import Guard
from symrel.targets.expressions import ATOM, Printer
from symrel.targets.letters import GREEK, one_line
from symrel.targets.lines import LINE, wrapped
from symrel.targets.plan import Plan
from symrel.targets.routines import Lambda, Parameters, Routine
from symrel.targets.steps import CODE

_RESERVED = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|inline|int|long|register"
    "|restrict|return|short|signed|sizeof|static|struct|switch|typedef|union|unsigned|void|volatile|while|asm|bool|true"
    "|false|linux|unix|errno|class|new|delete|this|template|private|public|operator|sqrt|fabs|floor|log|log1p|sin|cos|tan"
    "|tanh|atan|tgamma|isnan|count|result|row|start|stop|open|status|value|values|other|inner"
    "|queue|waiting|lane|lanes|packed|sr_.*|.*_t|[A-Z][A-Z0-9_]+"
)


def ascii_name(name: str) -> str:
    return "".join(c if c.isascii() else GREEK.get(c, f"u{ord(c):04x}") for c in name)


def doubles(names: list[str]) -> str:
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

    def __init__(self, plan: Plan, routine: Routine, names: dict[Expr, str], quick: bool = False) -> None:
        """A `quick` copy calls the helpers' quick twins, so that it vectorises, and gives NaN where they decline."""
        super().__init__(plan.derivation, routine, {})
        self.quick, self.has_twins = quick, False
        self.title = private(routine.name) + "_quick" * quick
        for symbol, name in names.items():
            self.names[symbol] = self.name(sp.Symbol(name, stand_in=True))
        self.before: list[list[str]] = []  # functions that this one needs
        self.most = {"SR_PIECES": 1, "SR_POINTS": 2}

    def spelled(self, name: str) -> str:
        return ascii_name(name)

    def is_reserved(self, name: str) -> bool:
        return bool(_RESERVED.fullmatch(name)) and not name.endswith("_")

    def twin(self, name: str) -> str:
        if self.quick and f"{name}_quick" in helpers():
            self.has_twins = True
            return f"{name}_quick"
        return name

    def number(self, value: Expr) -> str:
        return repr(float(value))

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        if base == -1:
            return f"(fmod({self.text(exponent)}, 2) == 0 ? 1.0 : -1.0)", ATOM
        if not (exponent.is_Integer and 1 < exponent <= 64):
            return f"{self.twin('sr_pow')}({self.text(base)}, {self.text(exponent)})", ATOM
        half = self.text(base) if exponent < 4 else self.power(base, exponent // 2)[0]
        return (f"(sr_square({half}) * {self.text(base, ATOM)})" if exponent % 2 else f"sr_square({half})"), ATOM

    def choice(self, condition: str, value: str, otherwise: str) -> str:
        if re.search(r"sr_(series_sum|partial_sum|integrate)\(", value + otherwise):  # too dear to do in vain
            return f"({condition} ? {value} : {otherwise})"
        return f"sr_pick({condition}, {value}, {otherwise})"

    def observance(self, guard: Guard) -> list[str]:
        """The tests that a guard holds, which a NaN fails."""
        value, low = self.text(guard.value), guard.low
        least = self.text(low) if isinstance(low, Expr) else repr(low).replace("inf", "INFINITY")
        return [
            f"({value} >{'=' * (not guard.strict)} {least})",
            *[f"({value} <= {guard.high!r})"] * isfinite(guard.high),
        ]

    def breach(self, guard: Guard) -> str:
        """The test that a guard is broken."""
        value, low = self.text(guard.value), guard.low
        tests = [f"{value} > {guard.high!r}"] * isfinite(guard.high)
        if isinstance(low, Expr) or isfinite(low):
            tests.insert(0, f"{value} <{'=' * guard.strict} {self.text(low) if isinstance(low, Expr) else low}")
        return " || ".join(tests) or "0"

    def arguments(self) -> str:
        return ", ".join(map(self.name, self.routine.parameters))

    def array(self, values: str) -> str:
        return f"(const double[]){{{values or 0}}}"

    def passed_on(self, node: Basic) -> tuple[str, int]:
        assert isinstance(node, Parameters)  # tuples and functions are handled by the calls that take them
        return self.arguments(), ATOM

    def first_valid(self, routes: Basic, arguments: str) -> str:
        """A function that tries the routes in turn, and the call of it."""
        name = f"{self.title}_routes_{len(self.before) + 1}"
        tries = [f"    if (value != value) value = {private(self.name(route))}({arguments});" for route in routes.args]
        parameters = doubles(arguments.replace(",", " ").split())
        self.before.append(
            [f"static double {name}({parameters})", "{", "    double value = NAN;", *tries, "    return value;", "}"]
        )
        return f"{name}({arguments})"

    def sequences(self, first: Basic, *functions: Basic) -> list[str]:
        """The initialiser of a series' terms, and the names of further functions of its index."""
        captured = sorted({s for f in functions for s in f.free_symbols} - {INDEX}, key=sp.default_sort_key)
        names = []
        for function in functions:
            names.append(f"{self.title}_sequence_{len(self.before) + 1}")
            unpacked = [
                f"    const double {self.name(s)} = values[{k}];" for k, s in enumerate(captured) if function.has(s)
            ]
            kind = "SR_INLINE" if self.quick else "static"
            head = f"{kind} double {names[-1]}(double {self.name(INDEX)}, const double *values)"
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
                parts = [self.text(count), self.text(offset), *self.sequences(first, ratio, rest)]
                parts += [] if self.quick else [self.text((*total, sp.nan)[0])]
                return f"{self.twin('sr_partial_sum')}({', '.join(parts)})", ATOM
            case "_series_sum":
                parts = [self.text(arguments[0]), *self.sequences(*arguments[1:])]
                return f"{self.twin('sr_series_sum')}({', '.join(parts)})", ATOM
        called, bracket, inside = super().call(name, *arguments)[0].partition("(")
        return self.twin(private(name) if name.startswith("_") else called) + bracket + inside, ATOM

    def could_hide_nan(self, value: Basic) -> bool:
        """Whether a twin's NaN could choose a branch, and so not reach the result."""
        choices = sp.Tuple(value, *self.steps.needed(value).values()).atoms(sp.Piecewise)
        tests = sp.Tuple(*(test for choice in choices if cases(choice)[-1][0] != sp.nan for _, test in cases(choice)))
        parts = sp.Tuple(tests, *self.steps.needed(tests).values())
        calls = [call for call in parts.atoms(sp.Function) if not isinstance(call, sp.Abs)]
        return bool(calls) or not all(power.exp.is_Integer for power in parts.atoms(sp.Pow))

    def source(self) -> list[list[str]]:
        """The routine's function, after those that it needs. Nothing, for a quick copy that would be of no use."""
        routine, (assignments, value) = self.routine, self.statements()
        if self.quick and (routine.name.endswith("_integral") or self.could_hide_nan(value)):
            return []
        names, body = [self.name(symbol) for symbol in routine.parameters], []
        if routine.is_integrand:
            place = f"double {self.anchor}, double {self.offset}"
            head = f"static sr_signed {private(routine.name)}({place}, const double *values)"
            body = [f"    const double {name} = values[{k}];" for k, name in enumerate(names)]
        else:
            is_slow = value.has(Lambda) or routine.name.endswith("_integral") or "log_probability" in str(value.func)
            head = f"{'static' if is_slow and not self.quick else 'SR_INLINE'} double {self.title}({doubles(names)})"
        code: list[str] = []
        for target, formula in assignments:
            if isinstance(target, sp.Tuple):
                pair = self.name(sp.Symbol(f"{target[0]}_pair", local=True))
                code += statement(f"const sr_signed {pair} = ", self.text(formula))
                code += [
                    f"    const double {self.name(part)} = {pair}.{member};"
                    for part, member in zip(target, ("level", "sign"), strict=True)
                    if sp.Tuple(value, *self.steps.known.values()).has(part)
                ]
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
        if self.quick and not self.has_twins:
            return []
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
    if len(lines) < 2:
        return [f"/* {line} */" for line in lines]
    return ["/*", *(f" * {line}".rstrip() for line in lines), " */"]
