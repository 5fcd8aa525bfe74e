"""Evaluates a SymPy expression, integrals included, at many points at once in extended doubles.

This is a first look, of about 16 digits. Where it is in doubt it gives nothing, and multiple precision takes over.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, partial, reduce
from operator import eq, ge, gt, le, lt, ne

import numpy as np
import sympy as sp
from sympy import Basic, Expr
from sympy.core.relational import Relational

from symrel.checking.evaluate import Evaluator, cuts, less_one
from symrel.functions.symbolic import Special
from symrel.functions.trees import bound, cases, comparison, expr, operands
from symrel.moves.algebra import factored, paired
from symrel.moves.landmarks import Kinked, as_gap, branch_points, nested, turning_points
from symrel.numerics import batched, extended, multiple
from symrel.numerics.extended import EPSILON, LOWEST, ONE, ZERO, Array, Real, Scaled, pair, pair_sum
from symrel.numerics.multiple import Raw
from symrel.record.derivation import Point

BITS = 46  # the most that can be asked for
_COMPARISONS = {"<": lt, "<=": le, "==": eq, "!=": ne, ">": gt, ">=": ge}
_PLAIN = {sp.sin: np.sin, sp.cos: np.cos, sp.tan: np.tan, sp.atan: np.arctan, sp.tanh: np.tanh, sp.sign: np.sign}


class _Unknown(Exception):
    """The expression holds something that has no form in extended doubles."""


@lru_cache(maxsize=1 << 14)
def _free(node: Basic) -> frozenset[Basic]:
    return frozenset(node.free_symbols)


@lru_cache(maxsize=1 << 12)
def _factors(node: Expr) -> tuple[list[Expr], list[Expr]]:
    """Those without an integral, and those with one."""
    parts = sp.sift(operands(node), lambda factor: factor.has(sp.Integral))
    return parts[False], parts[True]


@lru_cache(maxsize=1 << 12)
def _simpler(node: Expr) -> Expr | None:
    """The same value in terms that extended doubles have."""
    if isinstance(node, sp.Heaviside) and node.args[1] == sp.S.Half:
        return expr((1 + sp.sign(node.args[0])) / 2)
    if isinstance(node, sp.factorial):
        return expr(sp.gamma(node.args[0] + 1, evaluate=False))
    if isinstance(node, Special) and type(node).extended is None:
        return operands(node)[0] if isinstance(node, Kinked) else node.written_out()
    return None


@lru_cache(maxsize=256)
def _layout(integral: Expr) -> tuple[Expr, Expr, tuple[list[Expr], ...]]:
    """The integrand, the variable, and the ends, marks, poles and turns."""
    if any(len(limit) != 3 for limit in integral.args[1:] if isinstance(limit, sp.Tuple)):
        raise _Unknown
    function, x, *ends = bound(nested(integral))
    poles = branch_points(function, x)
    marks = [*cuts(function, x, centres=True), *poles] or [sp.S.Zero]
    return function, x, (ends, list(dict.fromkeys(marks)), poles, turning_points(function, x))


class _Scope:
    """The values of expressions at the points, where no variable of integration is bound."""

    def __init__(self, shape: tuple[int, ...], tolerance: float, definitions: Mapping[Expr, Expr]) -> None:
        self.shape, self.tolerance, self.definitions = shape, tolerance, definitions
        self.values: dict[Expr, Scaled] = {}
        self.pairs: dict[Expr, Array] = {}

    def taken(self, array: Array, rows: Array) -> Array:
        """The entries that the integrals in these rows see, as a column."""
        if not np.ndim(array):
            return array
        return (array[rows // self.shape[-1], 0] if array.shape != self.shape else array.ravel()[rows])[:, None]

    def value(self, node: Expr, floor: Array = LOWEST) -> Scaled:
        """Integrals in it need not be accurate where the value is under exp(floor)."""
        if node not in self.values:
            self.values[node] = self.computed(node, floor)
        return self.values[node]

    def exact(self, node: Expr) -> Array:
        """As a pair, so that sums of inputs and variables lose nothing."""
        if node not in self.pairs:
            self.pairs[node] = self.paired(node)
        return self.pairs[node]

    def is_exact(self, node: Expr) -> bool:
        """Whether it is made of sums, maxima and minima alone."""
        node = self.definitions.get(node, node)
        if node.is_Mul:
            return len(node.args) == 2 and node.args[0] == -1 and self.is_exact(operands(node)[1])
        is_join = isinstance(node, sp.Add | sp.Max | sp.Min)
        return all(map(self.is_exact, operands(node))) if is_join else bool(node.is_Symbol or node.is_Number)

    def paired(self, node: Expr) -> Array:
        if node in self.definitions:
            return self.exact(self.definitions[node])
        if isinstance(node, sp.Rational):
            return pair(ZERO) + extended.read(Fraction(node.p, node.q))
        if isinstance(node, sp.Add | sp.Max | sp.Min):
            join = pair_sum if node.is_Add else np.maximum if isinstance(node, sp.Max) else np.minimum
            return reduce(join, map(self.exact, operands(node)))
        if node.is_Mul and len(node.args) == 2 and node.args[0] == -1:
            return -self.exact(operands(node)[1])
        return pair(self.value(node).plain().value)

    def holds(self, node: Basic) -> Array:
        if isinstance(node, sp.And | sp.Or):
            return reduce(np.logical_and if isinstance(node, sp.And) else np.logical_or, map(self.holds, node.args))
        if node in (sp.true, sp.false):
            return np.bool(bool(node))
        if not isinstance(node, Relational):
            raise _Unknown
        left, mark, right = comparison(node)
        return _COMPARISONS[mark](self.value(_difference(left, right)).value, 0)

    def computed(self, node: Expr, floor: Array) -> Scaled:
        if node in self.definitions:
            return self.value(self.definitions[node])
        if not _free(node) and (number := _number(node)) is not None:
            return Scaled(number)
        if node.is_Symbol:
            if node not in self.pairs:
                raise _Unknown
            return Scaled(self.pairs[node].real)
        if node.is_Add:
            return self.sum(node, floor)
        if node.is_Mul:
            plain, integrals = _factors(node)
            found = reduce(extended.product, map(self.value, plain), Scaled(ONE))
            if len(integrals) == 1 and isinstance(integrals[0], sp.Integral):
                return extended.product(found, self.integral(integrals[0], np.fmin(floor - found.logarithm(), -LOWEST)))
            return reduce(extended.product, map(self.value, integrals), found)
        if isinstance(node, sp.Pow):
            return self.power(node.base, node.exp)
        if isinstance(node, sp.Integral):
            return self.integral(node, floor)
        if isinstance(node, sp.Piecewise):
            found = Scaled(Real(np.nan))
            for value, condition in reversed(cases(node)):
                if (test := self.holds(condition)).any():
                    found = self.value(value) if test.all() else extended.chosen(test, self.value(value), found)
            return found
        if isinstance(node, sp.Max | sp.Min):
            if self.is_exact(node):
                return Scaled(self.exact(node).real)
            pick = np.maximum if isinstance(node, sp.Max) else np.minimum
            return extended.of_plain(lambda *x: Scaled(reduce(pick, x)), list(map(self.value, operands(node))))
        return self.call(node)

    def call(self, node: Expr) -> Scaled:
        if (simpler := _simpler(node)) is not None:
            return self.value(simpler)
        if isinstance(node, sp.log):
            return self.log(node.args[0])
        function: Callable[..., Scaled] | None = type(node).extended if isinstance(node, Special) else None
        if plain := _PLAIN.get(type(node)):
            function = lambda x: Scaled(plain(x))  # noqa: E731
        if isinstance(node, Special) and not (function or isinstance(self, _Inside) or node.has(sp.Tuple)):
            function = partial(extended.one_by_one, type(node).raw)
        if not (function or isinstance(node, sp.exp | sp.Abs | sp.gamma)):
            raise _Unknown
        first, *others = map(self.value, operands(node))
        if isinstance(node, sp.exp | sp.Abs):
            return extended.exp(first) if isinstance(node, sp.exp) else first._replace(value=abs(first.value))
        return extended.of_plain(function or extended.gamma, [first, *others])

    def log(self, node: Expr) -> Scaled:
        if node.is_Add and sp.S.One in node.args and not self.is_exact(node):
            return extended.log1p(self.value(node - 1))
        whole = extended.log(self.value(node))
        if (rest := _less_one(node)) is None:
            return whole
        return extended.chosen(abs(whole.value) < 0.25, extended.log1p(self.value(rest)), whole)

    def sum(self, node: Expr, floor: Array) -> Scaled:
        if self.is_exact(node):
            return Scaled(self.exact(node).real)
        if growth := less_one(node):
            found = extended.expm1(self.value(growth[1]))
            return found._replace(value=growth[0] * found.value)
        return extended.total([self.value(term, floor) for term in operands(node)])

    def power(self, base: Expr, exponent: Expr) -> Scaled:
        if isinstance(exponent, sp.Rational) and exponent.q <= 2 and 0 < abs(exponent.p) <= 8:
            root = self.value(base) if exponent.q == 1 else extended.sqrt(self.value(base))
            return extended.whole_power(root, exponent.p)
        return extended.exp(extended.product(self.value(exponent), self.value(_logarithm(base))))

    def integral(self, node: Expr, floor: Array) -> Scaled:
        function, x, groups = _layout(node)

        def table(points: list[Expr]) -> Array:
            columns = [np.broadcast_to(self.exact(point), self.shape).ravel() for point in points]
            return np.array(columns, np.clongdouble).reshape(len(points), int(np.prod(self.shape))).T

        def integrand(nodes: batched.Nodes, tolerance: float, floor: Array) -> Scaled:
            return _Inside(self, x, nodes, tolerance).value(function, floor)

        ends, marks, poles, turns = map(table, groups)
        low, high = np.minimum(ends[:, :1], ends[:, 1:]), np.maximum(ends[:, :1], ends[:, 1:])
        marks = np.sort(np.hstack([low, high, np.minimum(np.fmax(marks, low), high)]), axis=1)
        floor = np.broadcast_to(floor, self.shape).ravel()
        found = batched.integrate(integrand, marks, poles, turns, self.tolerance, floor)
        found = found._replace(value=np.where(ends[:, 0] > ends[:, 1], -found.value, found.value))
        return found.mapped(lambda part: part.reshape(self.shape))


class _Inside(_Scope):
    """The same at the nodes of an integral. What does not depend on its variable is computed outside."""

    def __init__(self, outer: _Scope, x: Expr, nodes: batched.Nodes, tolerance: float) -> None:
        super().__init__(nodes.offset.shape, tolerance, outer.definitions)
        self.outer, self.x, self.nodes = outer, x, nodes

    def gap(self, root: Expr) -> Array:
        """x - root, which keeps its digits next to a mark."""
        _, low, high, from_low, offset = self.nodes
        shift = -self.exact(root)
        return np.where(from_low, *((end.real + shift.real) + (end.imag + shift.imag) for end in (low, high))) + offset

    def paired(self, node: Expr) -> Array:
        if self.x not in _free(node):
            return self.outer.taken(self.outer.exact(node), self.nodes.rows)
        if node == self.x:
            return pair_sum(np.where(self.nodes.from_low, self.nodes.low, self.nodes.high), self.nodes.offset)
        return super().paired(node)

    def computed(self, node: Expr, floor: Array) -> Scaled:
        if self.x not in _free(node):
            return self.outer.value(node).mapped(lambda part: self.outer.taken(part, self.nodes.rows))
        if line := as_gap(node, self.x):
            rounding = None if self.is_exact(line[1]) else EPSILON * abs(self.exact(line[1]).real)
            gap = Scaled(self.gap(line[1]), None, rounding)
            return gap if line[0] == 1 else extended.product(self.value(line[0]), gap)
        return super().computed(node, floor)


@lru_cache(maxsize=1 << 12)
def _number(node: Expr) -> Array:
    """None if it is to be taken apart."""
    if node.has(sp.Integral, sp.Sum, sp.Limit):
        return None
    number = Evaluator(node)({}, 22)
    return extended.from_raw(number) if abs(multiple.magnitude(number)) < 4000 or not number[1] else None


@lru_cache(maxsize=1 << 12)
def _difference(left: Expr, right: Expr) -> Expr:
    return expr(left - right)


@lru_cache(maxsize=1 << 12)
def _less_one(node: Expr) -> Expr | None:
    """Of a ratio of widths, whose logarithm would lose its digits next to 1."""
    is_of_widths = node.is_rational_function() and len(node.atoms(sp.Add)) > 1
    return factored(node - 1) if is_of_widths else None


@lru_cache(maxsize=1 << 12)
def _logarithm(node: Expr) -> Expr:
    return expr(sp.log(node, evaluate=False))


def glance(
    expression: Expr, definitions: Mapping[Expr, Expr], points: Sequence[Point], bits: int = BITS,
    floor: Array = LOWEST, slack: int = 0,
) -> list[Raw | None]:  # fmt: skip
    """The value at each point to `bits`, or 0 if it is under exp(floor). None where rounding leaves `slack` fewer."""
    nothing: list[Raw | None] = [None] * len(points)
    if not (extended.IS_AVAILABLE and points) or bits > BITS:
        return nothing
    scope = _Scope((len(points),), 2.0 ** -(bits + 2), definitions)
    with np.errstate(all="ignore"):
        for symbol in set(points[0]).intersection(*points):
            scope.pairs[symbol] = np.array([extended.read(point[symbol]) for point in points], np.clongdouble)
        try:
            found = scope.value(expression if expression.has(sp.Integral) else paired(expression), Real(floor))
        except (_Unknown, multiple.Undecided):
            return nothing
        value, level, error = (np.broadcast_to(part, scope.shape) for part in found.filled())
        is_nothing = level + np.log(abs(value) + error) < floor
        # Below the range of doubles only the logarithm counts.
        size = level + np.log(abs(value))
        allowed = 2.0 ** (slack - bits) * np.where(size < -750, -size, 1)
        is_sure = (error / abs(value) + EPSILON * abs(level) <= allowed) & (abs(size) < 1e300)
        is_sure &= (error < abs(value)) | ((value > 0) & expression.has(sp.Integral))  # a peak tells a huge logarithm
    return [
        multiple.fzero if is_nothing[k] else _raw(value[k], level[k]) if is_sure[k] else None
        for k in range(len(points))
    ]


def _raw(value: Array, level: Array) -> Raw:
    if abs(level) < 1000:
        return extended.to_raw(value * np.exp(level))
    return multiple.mul(extended.to_raw(value), multiple.exp(extended.to_raw(level), 72), 72)
