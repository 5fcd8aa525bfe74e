"""Prints expressions as code, with shared parts named. The target languages differ in a few tables only."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

import sympy as sp
from sympy import Basic, Expr

from symrel._errors import InputError
from symrel.functions.special import helper
from symrel.functions.symbolic import SPECIALS, Special, hypot
from symrel.functions.trees import cases, comparison, expr, operands
from symrel.moves.stabilise import with_hypot
from symrel.record.derivation import Derivation
from symrel.record.steps import INDEX
from symrel.targets.logarithms import Gap
from symrel.targets.plan import Lambda, Parameters, Routine

SUM, PRODUCT, ATOM = range(3)
LINE = 110
_DIMENSIONS = dict.fromkeys(("location", "margin", "scale", "spread"), 1) | {"rate": -1, "height": -1, "gradient": -2}
CODE = {kind.__name__: kind.code for kind in SPECIALS if kind.code}


class Printer:
    """Prints one routine. `functions` maps SymPy's names, and those of helpers, to the target's."""

    functions: dict[str, str]
    constants: dict[Expr, str]

    def __init__(self, derivation: Derivation, routine: Routine, names: dict[Expr, str]) -> None:
        self.d, self.routine = derivation, routine
        self.names: dict[Basic, str] = dict(names.items())
        self.known: dict[Basic, Expr] = {}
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
        value = self.routine.value
        known: dict[Basic, Expr] = {symbol: with_hypot(formula) for symbol, formula in self.d.definitions.items()}
        known |= pending
        shared: dict[Expr, Expr] = {}
        while repeated := (
            _repeated(parts := [value, *(formula for _, formula in _ordered(value, known))]) or _buried(parts)
        ):
            kind = type(repeated).__name__
            word = (kind in CODE and CODE[kind].word) or (kind.lstrip("_") if repeated.is_Function else _word(repeated))
            subject = repeated.args[0] if repeated.is_Function and len(repeated.args) == 1 else None
            label = self.name(subject) if subject is not None and subject.is_Symbol else str(len(shared) + 1)
            name = f"{word}_{label}".lower()
            if isinstance(repeated, sp.Pow) and repeated.exp == 2 and repeated.base.is_Symbol:
                name = f"{self.name(repeated.base)}_squared"
            symbol = shared[repeated] = sp.Symbol(name, real=True, shared=True)
            with sp.evaluate(False):
                value = value.xreplace({repeated: symbol})
                known = {name: formula.xreplace({repeated: symbol}) for name, formula in known.items()} | {
                    symbol: repeated
                }
        self.known = known
        return reassigned + list(_ordered(value, known)), value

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
        if isinstance(node, sp.factorial | sp.polygamma):
            return self.call("gamma", node.args[0] + 1) if len(node.args) == 1 else self.call("digamma", node.args[1])
        return self.call(type(node).__name__, *node.args)

    def signed(self, term: Expr) -> str:
        negative = _is_negative(term)
        return f" {'-' if negative else '+'} {self.text(_negated(term) if negative else term, PRODUCT)}"

    def sum(self, node: Expr) -> tuple[str, int]:
        for one in (1, -1):
            rest = [term for term in operands(node) if term != one]
            if len(node.args) == 2 and len(rest) == 1 and _is_negative(rest[0]) == (one == 1):
                factors = sp.Mul.make_args(_negated(rest[0]) if one == 1 else rest[0])
                exponents = [exponent for exponent in map(_exponent, factors) if exponent is not None]
                if len(exponents) == len(factors):
                    return self.printed(-one * helper("expm1", sp.Add(*exponents)))
        first, *others = sorted(operands(node), key=lambda term: (_is_negative(term), sp.default_sort_key(term)))
        return self.text(first, PRODUCT) + "".join(map(self.signed, others)), SUM

    def product(self, node: Expr) -> tuple[str, int]:
        """Factors in an order in which the unit of measure cancels as it goes, so that no unit overflows."""
        above: list[Expr] = []
        below: list[Expr] = []
        number = sp.S.One
        for factor in sorted(_factors(node), key=sp.default_sort_key):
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
            for side, factors in ((1, above), (-1, below))
            for whole in factors
            for factor in self.unpowered(whole)
        ]
        parts = [f"* {self.number(sp.Integer(abs(number.p)))}"] if abs(number.p) != 1 or not above else []
        unit, last = Fraction(), -1
        while pending:
            allowed = [pair for pair in pending if parts or pair[0] == 1]
            side, factor = min(
                allowed, key=lambda p: (p[1].is_number, abs(unit + p[0] * self.dimension(p[1])), p[0] == last)
            )  # noqa: B023
            pending.remove((side, factor))
            unit, last = unit + side * self.dimension(factor), side
            parts.append(f"{'*' if side == 1 else '/'} {self.text(factor, ATOM)}")
        parts += [f"/ {self.number(sp.Integer(number.q))}"] * (number.q != 1)
        return "-" * bool(number < 0) + " ".join(parts)[2:], PRODUCT

    def unpowered(self, factor: Expr) -> list[Expr]:
        if isinstance(factor, sp.Pow) and factor.exp in (2, 3) and self.dimension(factor.base) != 0:
            return [factor.base] * int(factor.exp)
        return [factor]

    def dimension(self, node: Expr) -> Fraction:
        """The power of the unit of stress in a value."""
        if node in self.known:
            return Fraction(_DIMENSIONS.get(self.d.given.get(node, ""), 0)) or self.dimension(self.known[node])
        if node.is_Symbol or isinstance(node, Gap):
            kind = next((p.kind for p in self.d.parameters if p.symbol == node), "") if node.is_Symbol else "location"
            return Fraction(_DIMENSIONS.get(kind, 0))
        if node.is_Mul:
            return sum(map(self.dimension, operands(node)), Fraction())
        if isinstance(node, sp.Pow) and isinstance(node.exp, sp.Rational):
            return self.dimension(node.base) * Fraction(node.exp.p, node.exp.q)
        keeps = node.is_Add or isinstance(node, sp.Abs | sp.Max | sp.Min | hypot)
        return max(map(self.dimension, operands(node)), key=abs) if keeps else Fraction()


def _exponent(factor: Expr) -> Expr | None:
    """The logarithm of an exponential, to any base."""
    if isinstance(factor, sp.Pow) and not factor.exp.is_number and factor.base.is_positive:
        return expr(factor.exp * sp.log(factor.base))
    return factor.args[0] if isinstance(factor, sp.exp) else None


def _factors(node: Expr) -> list[Expr]:
    return [factor for part in operands(node) for factor in _factors(part)] if node.is_Mul else [node]


def _is_negative(term: Expr) -> bool:
    return bool(sp.Mul(*(factor for factor in _factors(term) if factor.is_Number)).is_extended_negative)


def _negated(term: Expr) -> Expr:
    parts = sp.sift(_factors(term), lambda factor: factor.is_Number)
    number = -sp.Mul(*parts[True])
    return sp.Mul(*[number] * (number != 1 or not parts[False]), *parts[False], evaluate=False)


def _is_decimal(value: Expr) -> bool:
    return bool(sp.Rational(repr(float(value))) == value) if 1e-307 < abs(value) < 1e308 else False


def _ordered(value: Basic, known: dict[Basic, Expr], done: set[Basic] | None = None) -> Iterator[tuple[Basic, Expr]]:
    """The assignments that a value needs, each after those that it needs itself."""
    done = set() if done is None else done
    for target, formula in known.items():
        if target not in done and target.free_symbols & value.atoms(sp.Symbol):
            done.add(target)
            yield from _ordered(formula, known, done)
            yield target, formula


def _word(node: Expr) -> str:
    """What to call a shared part that is no call of a function."""
    if node.is_Add:
        return "difference" if any(map(_is_negative, operands(node))) else "sum"
    return "ratio" if node.is_Mul else "power" if node.is_Pow else type(node).__name__


def _is_quotient(node: Expr) -> bool:
    """Of the kind that can take a name without hiding an exponential from expm1."""
    factors = _factors(node)
    divides = any(isinstance(factor, sp.Pow) and factor.exp == -1 for factor in factors)
    return divides and node.is_Mul and all(_exponent(factor) is None for factor in factors)


def _repeated(expressions: list[Basic]) -> Expr | None:
    """The largest part worth a name that occurs twice."""
    counts = Counter(node for expression in expressions for node in sp.preorder_traversal(expression))
    arguments = {argument for node in counts if node.is_Function for argument in node.args}
    candidates = [
        node
        for node, count in counts.items()
        if count > 1
        and isinstance(node, sp.Expr)
        and (
            node.is_Function
            or node.is_Add
            or (node in arguments and _is_quotient(node))
            or isinstance(node, sp.Max | sp.Min)
            or (isinstance(node, sp.Pow) and node.exp != -1 and node.exp != -2)
        )
        and (node.free_symbols or node.has(Gap))
        and not (node.is_Add and 1 in node.args)  # log1p and expm1 need to see it
        and not node.has(INDEX, Lambda, Parameters)
    ]
    return max(
        candidates,
        key=lambda node: (sum(1 for _ in sp.preorder_traversal(node)), sp.default_sort_key(node)),
        default=None,
    )


def _nesting(node: Basic) -> int:
    """How many sums lie one inside another."""
    return bool(node.is_Add) + max(map(_nesting, node.args)) if node.is_Add or node.is_Mul else 0


def _buried(expressions: list[Basic]) -> Expr | None:
    """An inner part of a deep polynomial. Unnamed, it is hard to read, and takes a type checker hours."""
    nodes = (node for expression in expressions for node in sp.preorder_traversal(expression))
    inner = (part for node in nodes if node.is_Add and _nesting(node) > 3 for part in sp.preorder_traversal(node))
    sums = (part for part in inner if part.is_Add and _nesting(part) == 3 and 1 not in part.args)
    return next((expr(part) for part in sums if not part.has(INDEX, Lambda, Parameters)), None)


def _filled(pieces: list[str], width: int) -> list[str]:
    """Arguments share a line while they fit. Two that have brackets do not, and nor do the terms of a sum."""
    lines = pieces[:1]
    for piece in pieces[1:]:
        if lines[-1].endswith(",") and len(lines[-1] + piece) < width and not ("(" in lines[-1] and "(" in piece):
            lines[-1] += f" {piece}"
        else:
            lines.append(piece)
    return lines


def wrapped(line: str, indent: int) -> list[str]:
    """A line of code broken inside its brackets, so that it fits."""
    if indent + len(line) <= LINE:
        return [" " * indent + line]
    levels, level = [], 0
    for character in line:
        level -= character in ")]}"
        levels.append(level)
        level += character in "([{"
    for marks in ((", ",), (" ? ", " : "), (" + ", " - "), (" * ", " / ")):
        cuts = [i + (marks == (", ",)) for i in range(len(line)) if not levels[i] and line.startswith(marks, i)]
        if cuts := [cut for cut in cuts if cut < len(line) - 1]:
            pieces = [line[a:b].strip() for a, b in zip([0, *cuts], [*cuts, len(line)], strict=True)]
            return [row for piece in _filled(pieces, LINE - indent) for row in wrapped(piece, indent)]
    outer = [i for i, character in enumerate(line) if not levels[i] and character in "()[]{}"]
    if not outer:
        return [" " * indent + line]
    start, stop = max(zip(outer[::2], outer[1::2], strict=True), key=lambda pair: pair[1] - pair[0])
    return [" " * indent + line[: start + 1], *wrapped(line[start + 1 : stop], indent + 4), " " * indent + line[stop:]]
