"""Derives R and F of a margin: merge variables, then take two sides, or condition on some and solve for the rest."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, product
from typing import Any

import sympy as sp
from sympy import Expr

from symrel._errors import CheckError, InputError
from symrel.functions.symbolic import Root
from symrel.functions.trees import expr
from symrel.model import symbolic as special
from symrel.model.custom import CustomCriterion
from symrel.model.formula import Formula
from symrel.model.margins.constants import Constant, typical
from symrel.model.margins.correlation import decorrelated, of_scores
from symrel.model.margins.grouping import parts
from symrel.model.margins.margin import Margin
from symrel.model.margins.merging import Fact, Move, Reduced, merges
from symrel.model.margins.nodes import Node, variable
from symrel.model.margins.sides import two_sides
from symrel.model.problem import Problem
from symrel.model.quantity import Point, Quantity, exact, read_value
from symrel.moves import automatic
from symrel.moves.algebra import shortest
from symrel.moves.assuming import read_assumptions
from symrel.moves.chain import ChainBuilder, define
from symrel.moves.closing import attempt
from symrel.moves.composed import variable_of
from symrel.moves.draft import Draft
from symrel.moves.finishing import write_out
from symrel.moves.kinks import clipped, without_kinks
from symrel.moves.slots import declare, filled, require_order
from symrel.moves.variables import Piece, Variable, X, area, as_function
from symrel.proof.conditioning import conditioned
from symrel.proof.kernel import Kernel
from symrel.proof.rational import Undecided
from symrel.record.assumptions import code_name
from symrel.record.binding import integral
from symrel.record.reducing import Case, Conditioning, Law, Range, Reducing, Restatement, Statement

MOST_INTEGRALS = 2
_MOST_SOLVED = 12
_TOO_DEEP = (
    f"A formula needs at most {_MOST_SOLVED} variables without point masses, a margin that can be solved for some of "
    "them, and at most two integrals over the others. What is left is beyond that, so it has no module. Its value "
    "comes from solve."
)


class Restating:
    """Carries a margin through the exact merges, and records each in SymPy."""

    def __init__(self, d: Draft, margin: Margin, assume: object) -> None:
        if margin.shape:
            raise InputError("the margin holds arrays; this needs single numbers or symbols")
        declare(d, margin, False, read_assumptions(assume, margin.symbols))
        self.d, self.criterion = d, margin.criterion
        self.values: dict[str, Expr] = {name: d.symbols[code_name(name)] for name in margin.symbols}
        self.laws: dict[Expr, Law] = {}
        self.state = Reduced.of(margin.formula, margin.variables, self._simplified, margin.symbols)
        self._add({name: law for name, law in margin.variables.items() if not isinstance(law, Point)})
        numbers = {
            name: self._value(law.as_given["value"]) for name, law in margin.variables.items() if isinstance(law, Point)
        }
        stated = expr(margin.formula.evaluate(special, self.values | numbers))
        correlation = {
            frozenset(self.values[n] for n in pair): self._value(r) for pair, r in margin.correlation.items()
        }
        self.start, self.steps = Statement(stated, dict(self.laws), correlation), list[Restatement]()
        for move in decorrelated(self.state, margin.variables, self._scores(margin)):
            self._record(move)
            for root in sp.Tuple(*self.steps[-1].equations).atoms(sp.Pow):
                if root.exp == sp.S.Half and not root.base.free_symbols & self.laws.keys():
                    require_order(d, sp.S.Zero, root.base, strict=True)
        for move in merges(self.state, sign_only=margin.criterion is None):
            self._record(move)

    def _value(self, constant: Constant) -> Expr:
        return expr(Formula.of(constant).evaluate(special, self.values))

    def _simplified(self, constant: Constant) -> Constant:
        if not isinstance(constant, Formula) or constant.head == "name" or (value := self._value(constant)).has(Root):
            return exact(constant)
        inside = value.replace(
            lambda node: node.is_Pow and node.exp == sp.S.Half, lambda node: sp.sqrt(_plainest(expr(node.base)))
        )
        with suppress(InputError):  # it may be too long for model text
            return read_value(_plainest(expr(inside)), "a parameter")
        return constant

    def _scores(self, margin: Margin) -> dict[tuple[str, str], Constant]:
        scores = {}
        for pair, value in margin.correlation.items():
            if (own := of_scores(pair, margin.variables, exact(value), self._simplified)) is None:
                cause = f"the correlation of {' and '.join(pair)} has no formula under a Gaussian copula"
                raise InputError(f"{cause} unless both are normal or lognormal; solve takes it in doubles")
            scores[pair] = self._simplified(own)
        return scores

    def law(self, family: Quantity) -> Law:
        return Law(family, {key: self._value(value) for key, value in family.as_given.items()})

    def _add(self, families: Mapping[str, Quantity | None]) -> None:
        for name, family in families.items():
            is_positive = family is not None and not isinstance(family, Point) and family.is_nonnegative
            letter = self.d.fresh(f"X_{name}").name if name in ("R", "F") else name  # which the results are called
            self.values[name] = self.d.variable(letter, **{"positive": True} if is_positive else {})
            self.laws[self.values[name]] = Law(None, {}) if family is None else self.law(family)

    def _written(self, node: Node) -> Expr:
        return expr(node.evaluate(special, self.values))

    def _step(self, fact: Fact, equations: Any, margin: Node, new: Mapping[str, Quantity | None]) -> None:
        self._add(new)
        before, written = self.steps[-1].result if self.steps else self.start, self._written(margin)
        equations = tuple((self._written(left), self._written(right)) for left, right in equations)
        gone = sp.Tuple(*equations).free_symbols if fact != "division" else set()
        laws = {s: law for s, law in before.laws.items() if s not in gone} | {
            self.values[n]: self.laws[self.values[n]] for n in new
        }
        correlation = {pair: value for pair, value in before.correlation.items() if not pair & gone}
        self.steps.append(Restatement(fact, equations, Statement(written, laws, correlation)))

    def _record(self, move: Move) -> None:
        self._step(move.fact, move.equations, move.result.margin, move.new)
        self.state = move.result

    def as_two_sides(self) -> Problem | None:
        signs, weights = Kernel(self.d).signs, (weight for _, weight in self.state.margin.view("sum"))
        is_sure = all(signs(self._value(weight)) == {1 if typical(weight) > 0 else -1} for weight in weights)
        if not is_sure or not (sides := two_sides(self.state)):
            return None
        names = [self.d.fresh(*letters).name for letters in (("S", "L"), ("C", "K"))]
        stress, strength = map(variable, names)
        equations = (stress, sides[0].value), (strength, sides[1].value)
        self._step(
            "sides", equations, strength - stress, {name: side.law for name, side in zip(names, sides, strict=True)}
        )
        return Problem(sides[0].law, sides[1].law, self.criterion)

    def name_parts(self) -> None:
        """Each part whose variables occur nowhere else becomes one variable."""
        for new, part, margin in parts(self.state.margin, self.state.fresh()):
            self._step("part", [(new, part)], margin, {new.name: None})

    def finished(self, conditioning: Conditioning | None = None) -> Reducing:
        criterion = None if self.criterion is None else self.law(self.criterion)
        return Reducing(self.start, criterion, tuple(self.steps), conditioning)


def _plainest(value: Expr) -> Expr:
    return shortest(value, sp.expand(value, log=False), *([sp.factor(value)] if value.is_rational_function() else []))


def solve(d: Draft, margin: Margin, closing: bool = True, assume: object = None) -> None:
    """R and F, as the functions `reliability` and `failure`. Without `closing` they stay integrals."""
    if problem := reduce(d, margin, closing, assume):
        automatic.solve(d, problem, closing)


def reduce(d: Draft, margin: Margin, closing: bool, assume: object = None) -> Problem | None:
    """The two sides that are left. If more is left, R and F are written into the draft, where they can be."""
    restating = Restating(d, margin, assume)
    if not restating.state.laws and margin.criterion is None:
        raise InputError("nothing in this margin is random or fuzzy, so there is nothing to derive")
    if problem := restating.as_two_sides():
        d.reducing = restating.finished()
        return problem
    d.is_automatic, state = True, restating.state
    laws = {restating.values[name]: (name, law) for name, law in state.laws.items()}
    whole = (restating.steps[-1].result if restating.steps else restating.start).margin
    if margin.criterion is not None:
        laws[threshold := d.variable(d.fresh("T", "M").name)] = "criterion", margin.criterion
        whole -= threshold
    if not (found := _conditioning(d, whole, laws)):
        restating.name_parts()
        d.reducing = restating.finished()
        d.notes.append(_TOO_DEEP)
        return None
    d.reducing = restating.finished(found)
    variables = _variables(d, laws)
    steady = {symbol: own.steady or own for symbol, own in variables.items()}
    d.masses += [mass for own in variables.values() for mass in own.masses]
    chains = []
    for failure, name in automatic.NAMES.items():
        cases = found.failure if failure else found.safety
        definition = _definition(cases, found.given, variables)
        if definition.has(Root):
            raise InputError(automatic.NEEDS_CUTS)
        chains.append(
            chain := define(d, "RF"[failure], definition, f"The sum over the {'failing' if failure else 'safe'} cases.")
        )
        chain.record = replace(chain.record, integral=_definition(cases, found.given, steady))
        d.functions[name] = (chain,), "", None, ()
    is_open, outer = any(chain.result.has(sp.Integral) for chain in chains), [*found.given, *found.solved][0]
    if is_open and not (closing and len(found.given) < 2 and _close(chains, variables[outer])):
        d.notes.append(automatic.NO_CLOSED_FORM)
    return None


def _variables(d: Draft, laws: Mapping[Expr, tuple[str, Quantity]]) -> dict[Expr, Variable]:
    found = {}
    for symbol, (role, law) in laws.items():
        own = without_kinks(variable_of(d, filled(d, role, law, False)), d)
        found[symbol] = clipped(own.stated or own, d) if isinstance(law, CustomCriterion) else own
    return found


def _conditioning(d: Draft, margin: Expr, laws: Mapping[Expr, tuple[str, Quantity]]) -> Conditioning | None:
    """With as few variables given as will do, and of those ways the one with the simplest cases."""
    if len(laws) > _MOST_SOLVED:
        return None
    variables = _variables(d.fork(), laws)
    # A user's membership may jump, so it is only ever used as a distribution function.
    with_density = [symbol for symbol, (_, law) in laws.items() if not isinstance(law, CustomCriterion)]
    if any(variables[symbol].atoms for symbol in with_density):
        return None

    def effort(way: Conditioning) -> tuple[int, ...]:
        cases = (*way.failure, *way.safety)
        bounds = [end for case in cases for own in case.ranges.values() for end in (*own.lows, *own.highs)]
        untold = sum(variables[symbol].tails is None for symbol in way.solved)
        return untold, len(cases), sum(len(variables[s].density) for s in way.given), sp.count_ops(bounds)

    signs = Kernel(d).signs
    for count in range(min(MOST_INTEGRALS, len(laws) - 1) + 1):
        ways = []
        for given in combinations(with_density, count):
            with suppress(Undecided):
                ways.append(conditioned(margin, given, [symbol for symbol in laws if symbol not in given], signs))
        ways = [way for way in ways if count < MOST_INTEGRALS or not effort(way)[0]]
        if ways:
            return min(ways, key=effort)
    return None


def _within(variable: Variable, own: Range) -> Expr:
    low, high = sp.Max(*own.lows), sp.Min(*own.highs)
    if variable.tails is None:
        ranges = ((piece, sp.Min(piece.high, sp.Max(piece.low, low))) for piece in variable.density)
        return sp.Add(*(area(piece, start, sp.Max(start, sp.Min(piece.high, high))) for piece, start in ranges))
    if not own.lows or not own.highs:
        return as_function(variable.tail(bool(own.lows)), low if own.lows else high)
    below, above = (as_function(variable.tail(False), end) for end in (low, high))
    return sp.Piecewise((above - below, low < high), (0, True))


def _definition(cases: tuple[Case, ...], given: tuple[Expr, ...], variables: Mapping[Expr, Variable]) -> Expr:
    terms = []
    for case, pieces in product(cases, product(*(variables[symbol].density for symbol in given))):
        chance = sp.Mul(*(_within(variables[symbol], own) for symbol, own in case.ranges.items()))
        term = expr(sp.Piecewise((chance, sp.And(*case.tests)), (0, True)))
        for symbol, piece in zip(given, pieces, strict=True):
            term = integral(piece.value.subs(X, symbol) * term, symbol, piece.low, piece.high) if term != 0 else term
        terms.append(term)
    return sp.Add(*terms)


def _close(chains: list[ChainBuilder], outer: Variable) -> bool:
    """Whether the general moves close both, as they stand or in the given variable's standard one."""
    d = chains[0].draft
    for prefer in (None, 0):
        for trial in (True, False):
            works = [ChainBuilder(d.fork(), chain.record) for chain in chains] if trial else chains
            if not all(_closes(work, outer.density[0], prefer, bool(upper)) for upper, work in enumerate(works)):
                break
        else:
            for chain in chains:
                write_out(chain, always=True)
            return True
    return False


def _closes(chain: ChainBuilder, piece: Piece, prefer: int | None, upper: bool) -> bool:
    with suppress(CheckError):
        chain.split() if chain.result.has(sp.Piecewise) else None
        integrals = sorted(chain.result.atoms(sp.Integral), key=sp.default_sort_key)
        return attempt(chain, [(own, piece, piece) for own in integrals], prefer, upper)
    return False
