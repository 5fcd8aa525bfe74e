"""Names the parts that formulas share, so that generated code reads as steps and computes each once."""

from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import chain, combinations

import sympy as sp
from sympy import Basic, Expr

from symrel.functions.special import helper
from symrel.functions.symbolic import SPECIALS, hypot
from symrel.functions.trees import Tree, expr, operands
from symrel.moves.stabilise import with_hypot
from symrel.record.derivation import Derivation
from symrel.record.steps import INDEX
from symrel.targets.logarithms import Gap
from symrel.targets.routines import Lambda, Parameters

CODE = {kind.__name__: kind.code for kind in SPECIALS if kind.code}
_DIMENSIONS = dict.fromkeys(("location", "margin", "scale", "spread"), 1) | {"rate": -1, "height": -1, "gradient": -2}


class Steps:
    """The assignments of one generated function: a derivation's abbreviations, and whatever else earns a name."""

    def __init__(self, derivation: Derivation, spelled: Callable[[Basic], str]) -> None:
        self.d, self.spelled = derivation, spelled
        self.known: dict[Basic, Expr] = {name: with_hypot(value) for name, value in derivation.definitions.items()}
        # Worked out in doubles, a model's number such as log(1 + cov^2) could lose digits.
        numbers = (name for name in derivation.given if derivation.definitions[name].is_number)
        self.known |= {name: sp.Rational(repr(float(derivation.definitions[name].n(30)))) for name in numbers}

    def define(self, name: str, formula: Expr) -> Expr:
        """The symbol of a new step. A name that ends in an underscore is numbered, as is one that is taken."""
        taken = {str(symbol) for target in self.known for symbol in target.free_symbols}
        numbered = (f"{name.rstrip('_')}_{number}" for number in range(1, len(taken) + 2))
        name = next(word for word in numbered if word not in taken) if name in taken or name.endswith("_") else name
        symbol = sp.Symbol(name, real=True, shared=True)
        self.known[symbol] = formula
        return expr(symbol)

    def needed(self, value: Basic) -> dict[Basic, Expr]:
        """The steps that a value needs, each after those that it needs itself."""
        return dict(self._needed(value, set()))

    def _needed(self, value: Basic, done: set[Basic]) -> Iterator[tuple[Basic, Expr]]:
        symbols = value.atoms(sp.Symbol)
        for target, formula in self.known.items():
            if target not in done and not symbols.isdisjoint(target if isinstance(target, sp.Tuple) else [target]):
                done.add(target)
                yield from self._needed(formula, done)
                yield target, formula

    def shared(self, values: list[Basic]) -> list[Basic]:
        """The values, with a step for each part that they repeat."""
        whole = sp.Tuple(*values)
        self.known = self.needed(whole)
        sums = (node for part in (whole, *self.known.values()) for node in part.atoms(sp.Add))
        # First, because a name would hide the exponential.
        whole = self._replaced(whole, {node: stable for node in sums if (stable := as_expm1(node)) is not None})
        while part := self._next_step([*whole.args, *self.known.values()]):
            own = next((target for target, formula in self.known.items() if formula == part), None)
            symbol = own if isinstance(own, sp.Symbol) else self.define(_name(part, self.spelled), part)
            whole = self._replaced(whole, {part: symbol})
            self.known[symbol] = part
        return list(whole.args)

    def _next_step(self, expressions: list[Basic]) -> Expr | None:
        return self._repeated(expressions) or _buried(expressions) or _invariant(expressions)

    def _replaced(self, value: sp.Tuple, parts: dict[Expr, Expr]) -> sp.Tuple:
        with sp.evaluate(False):
            self.known = {target: _with(formula, parts) for target, formula in self.known.items()}
            return sp.Tuple(*(_with(part, parts) for part in value.args))

    def common_terms(self, sums: list[Expr], name: str) -> list[Expr]:
        """The sums, with a step for each run of terms that several of them have."""
        rows = [list(sp.Add.make_args(value)) for value in sums]

        def saving(run: list[Expr]) -> int:
            return (len(run) - 1) * (sum(set(run) <= set(row) for row in rows) - 1)

        while runs := [run for a, b in combinations(rows, 2) if len(run := [term for term in a if term in b]) > 2]:
            run = max(runs, key=saving)
            symbol = self.define(name, sp.Add(*run, evaluate=False))
            rows = [[symbol, *(t for t in row if t not in run)] if set(run) <= set(row) else row for row in rows]
        return [sp.Add(*row, evaluate=False) for row in rows]

    def dimension(self, node: Expr) -> Fraction:
        """The power of the unit of stress in a value."""
        if node in self.known:
            return Fraction(_DIMENSIONS.get(self.d.given.get(node, ""), 0)) or self.dimension(self.known[node])
        if node.is_Symbol or isinstance(node, Gap):
            kind = next((p.kind for p in self.d.parameters if p.symbol == node), "") if node.is_Symbol else "location"
            return Fraction(_DIMENSIONS.get("location" if node.assumptions0.get("carried") else kind, 0))
        if node.is_Mul:
            return sum(map(self.dimension, operands(node)), Fraction())
        if isinstance(node, sp.Pow) and isinstance(node.exp, sp.Rational):
            return self.dimension(node.base) * Fraction(node.exp.p, node.exp.q)
        keeps = node.is_Add or isinstance(node, sp.Abs | sp.Max | sp.Min | hypot) or str(node.func) == "_apart"
        return max(map(self.dimension, operands(node)), key=abs) if keeps else Fraction()

    def is_multiplied_out(self, power: sp.Pow) -> bool:
        """Whether it is printed as a product, so that other factors can cancel its unit on the way."""
        return power.exp in (2, 3) and self.dimension(power.base) != 0

    def _repeated(self, expressions: list[Basic]) -> Expr | None:
        """The largest part worth a name that occurs twice."""
        counts = Counter(chain.from_iterable(map(_nodes, expressions)))
        powers = [f for node in counts if node.is_Mul for f in factors(expr(node)) if isinstance(f, sp.Pow)]
        counts.update(node.base for node in powers if self.is_multiplied_out(node))
        arguments = {argument for node in counts if node.is_Function for argument in node.args}
        paired = {power for node in counts if node.is_Mul for power in _paired_powers(expr(node))}

        def earns_a_name(node: Expr) -> bool:
            if isinstance(node, sp.Pow) and node.exp.is_number:  # alone, these could overflow where their product fits
                return bool(node.exp > 0 and node not in paired and abs(self.dimension(node)) <= 1)
            if node.is_Add:
                return 1 not in node.args  # log1p needs to see it
            if node.is_Mul:
                return node in arguments and any(isinstance(f, sp.Pow) and f.exp == -1 for f in factors(node))
            return node.is_Function or isinstance(node, sp.Pow | sp.Max | sp.Min)

        candidates = [
            node
            for node, count in counts.items()
            if count > 1 and isinstance(node, Expr) and earns_a_name(node) and (node.free_symbols or node.has(Gap))
            if not node.has(INDEX, Lambda, Parameters)
        ]
        most = max((len(_nodes(node)) for node in candidates), default=0)
        return max((node for node in candidates if len(_nodes(node)) == most), key=sp.default_sort_key, default=None)


@lru_cache(maxsize=1 << 14)
def _nodes(tree: Basic) -> tuple[Basic, ...]:
    """In preorder."""
    return tree, *chain.from_iterable(map(_nodes, tree.args))


def _with(tree: Tree, parts: dict[Expr, Expr]) -> Tree:
    return tree if parts.keys().isdisjoint(_nodes(tree)) else tree.xreplace(parts)


def factors(node: Expr) -> list[Expr]:
    return [factor for part in operands(node) for factor in factors(part)] if node.is_Mul else [node]


def is_negative(term: Expr) -> bool:
    return bool(sp.Mul(*(factor for factor in factors(term) if factor.is_Number)).is_extended_negative)


def negated(term: Expr) -> Expr:
    parts = sp.sift(factors(term), lambda factor: factor.is_Number)
    number = -sp.Mul(*parts[True])
    return sp.Mul(*[number] * (number != 1 or not parts[False]), *parts[False], evaluate=False)


def as_expm1(node: Expr) -> Expr | None:
    """A sum by expm1, if it is the difference of 1 and an exponential."""
    for one in (1, -1):
        rest = [term for term in operands(node) if term != one]
        if len(node.args) == 2 and len(rest) == 1 and is_negative(rest[0]) == (one == 1):
            exponents = list(map(_exponent, sp.Mul.make_args(negated(rest[0]) if one == 1 else rest[0])))
            if None not in exponents:
                return expr(-one * helper("expm1", sp.Add(*filter(None, exponents))))
    return None


def _exponent(factor: Expr) -> Expr | None:
    """The logarithm of an exponential, to any base."""
    if isinstance(factor, sp.Pow) and not factor.exp.is_number and factor.base.is_positive:
        return expr(factor.exp * sp.log(factor.base))
    return factor.args[0] if isinstance(factor, sp.exp) else None


def _paired_powers(product: Expr) -> list[Expr]:
    """The factors a**n that are printed as (a/b)**n."""
    powers = [f for f in factors(product) if isinstance(f, sp.Pow) and f.exp.is_number and not f.is_number]
    return [power for power in powers if any(other.exp == -power.exp for other in powers)]


def _name(node: Expr, spelled: Callable[[Basic], str]) -> str:
    """What to call a shared part."""
    kind = type(node).__name__
    if isinstance(node, sp.Pow):
        return f"{spelled(node.base).rstrip('_')}_squared" if node.exp == 2 and node.base.is_Symbol else "power_"
    if node.is_Add or node.is_Mul:
        return "ratio_" if node.is_Mul else "difference_" if any(map(is_negative, operands(node))) else "sum_"
    word = ((kind in CODE and CODE[kind].word) or kind.lstrip("_")).lower()
    subject = -node.args[0] if isinstance(node, Gap) else node.args[0]
    return f"{word}_{spelled(subject) if len(node.args) == 1 and subject.is_Symbol else ''}"


def _nesting(node: Basic) -> int:
    """How many sums lie one inside another."""
    return bool(node.is_Add) + max(map(_nesting, node.args)) if node.is_Add or node.is_Mul else 0


def _buried(expressions: list[Basic]) -> Expr | None:
    """An inner part of a deep polynomial. Unnamed, it is hard to read, and takes a type checker hours."""
    nodes = (node for expression in expressions for node in sp.preorder_traversal(expression))
    inner = (part for node in nodes if node.is_Add and _nesting(node) > 3 for part in sp.preorder_traversal(node))
    sums = (part for part in inner if part.is_Add and _nesting(part) == 3 and 1 not in part.args)
    return next((expr(part) for part in sums if not part.has(INDEX, Lambda, Parameters)), None)


def _invariant(expressions: list[Basic]) -> Expr | None:
    """A call inside the terms of a series that is the same in all of them."""
    nodes = (node for expression in expressions for node in sp.preorder_traversal(expression))
    inner = (part for node in nodes if isinstance(node, Lambda) for part in sp.preorder_traversal(node.args[0]))
    return next((expr(p) for p in inner if p.is_Function and p.free_symbols and not p.has(INDEX, Parameters)), None)
