"""Verifies the certificates of steps, and so says which steps, results and claims are proved.

A step is proved if its two sides are equal for all parameters that meet the assumptions. The one exception is a set
without volume on which a formula of its chain has no value, such as a = b for one that divides by b - a. Symbols are
real, and a side may be infinite. Whatever the kernel does not understand is not proved.

    kernel      goes through steps and their rewrites
    calculus    the side conditions of each kind of rewrite;  lemmas: the integrals that are taken on trust
    equality    algebra under integrals and sums;             limits: limits and convergence at the ends
    cases       signs, by splitting into cases;               normal, rational: normal forms
    restatements, conditioning: the steps that reduce a margin of many variables

It trusts SymPy's arithmetic and differentiation, and what each special function says of itself.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from operator import call
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Basic, Expr
from sympy.logic.boolalg import Boolean

from symrel._errors import CheckError
from symrel.functions.trees import expr
from symrel.proof import calculus, equality
from symrel.proof.cases import Case, Depends, Region, in_every_case
from symrel.proof.conditioning import conditioned
from symrel.proof.equality import Area, require_equal
from symrel.proof.limits import Divergent
from symrel.proof.normal import INFINITE, Undefined
from symrel.proof.rational import Undecided
from symrel.proof.restatements import Restater
from symrel.record.assumptions import Assumptions
from symrel.record.binding import replaced
from symrel.record.reducing import Conditioning, Reducing, Statement
from symrel.record.steps import Chain, Earlier, Rewrite, Step


@dataclass(frozen=True)
class Verdict:
    """Proved, or else not: `doubt` then says where the proof stopped. That is no disproof."""

    doubt: str = ""

    def __bool__(self) -> bool:
        return not self.doubt


@dataclass(frozen=True)
class _Domain:
    symbols: tuple[Expr, ...]
    facts: tuple[Basic, ...]
    condition: Basic
    formulas: tuple[Expr, ...]  # the definition, the result, and all between
    left_out: dict[Expr, dict[Expr, Expr]] = field(default_factory=dict, compare=False)  # what is 0, and where

    @cached_property
    def regions(self) -> list[Region]:
        """Where the facts hold. One that cannot be decided is not used, which only makes more to prove."""

        def is_wanted(case: Case, region: Region) -> bool:
            if any(_fails(case, fact) for fact in self.facts):
                return False
            with suppress(Depends):  # a part of it may still be left out, when a step fails there
                return not self._leaves_out(case, region, 2)
            return True

        return [region for region, wanted in in_every_case([Region.whole(self.symbols)], is_wanted) if wanted]

    def require(self, work: Callable[[Case], object]) -> None:
        def attempt(case: Case, region: Region) -> None:
            try:
                work(case)
            except Undecided:
                if not _fails(case, self.condition) and not self._leaves_out(case, region, len(self.formulas)):
                    raise

        list(in_every_case(self.regions, attempt))

    def _leaves_out(self, case: Case, region: Region, count: int) -> bool:
        """Whether the region is thin, and one of the first formulas has no value on it."""
        for formula in self.formulas[: count * region.is_thin]:
            try:
                _require_value(case, formula)
            except Undefined as error:
                self.left_out.setdefault(_vanishing(case, error.culprit), _point(case, self))
                return True
            except Undecided:
                continue
        return False


def _fails(case: Case, fact: Basic) -> bool:
    with suppress(Undecided):
        return not case.holds(fact)
    return False


def _require_value(case: Case, expression: Expr) -> None:
    for whole, weight in equality.linear_parts(case, expression).items():
        if weight not in INFINITE:
            case.form(weight)
        if isinstance(whole, sp.Sum):
            term, index, _ = equality.series_of(whole)
            _require_value(case.at(index, sp.S.Zero), term)
        elif isinstance(whole, sp.Integral):
            function, x, low, high = Area.of(whole)
            case.pieces(x, low, high, partial(_require_value, expression=function))


def _vanishing(case: Case, culprit: Expr | None) -> Expr:
    """The factor of a denominator that is zero in this case, for the statement of what is proved."""
    factors = sp.Mul.make_args(sp.numer(sp.factor(culprit))) if culprit is not None else ()
    with suppress(Undecided):
        return next((f.as_base_exp()[0] for f in factors if case.same(f, sp.S.Zero)), sp.nan)
    return sp.nan


class Kernel:
    """`attempt` runs the proof of each step. It may give up on one, by raising Undecided."""

    def __init__(self, assumptions: Assumptions, attempt: Callable[[Callable[[], None]], None] = call) -> None:
        self._attempt = attempt
        self._unfolded = assumptions.unfolded if TYPE_CHECKING else cache(assumptions.unfolded)  # cache hides its type
        self._facts = assumptions.facts
        self._auxiliary = [parameter.symbol for parameter in assumptions.parameters if not parameter.is_input]
        self._domains: dict[_Domain, _Domain] = {}
        self._verdicts: dict[tuple[_Domain, Expr, Step], Verdict] = {}
        self._restated: dict[Reducing, list[Verdict]] = {}

    def steps(self, chain: Chain) -> list[Verdict]:
        with suppress(RecursionError):
            domain = self._domain(chain)
            keys = [(domain, start, step) for start, step in zip(chain.starts, chain.steps, strict=True)]
            for key in keys:
                if key not in self._verdicts:
                    self._verdicts[key] = _verdict(partial(self._attempt, partial(self._step, *key)))
            return [self._verdicts[key] for key in keys]
        return [Verdict("it is nested too deeply")] * len(chain.steps)

    def proves(self, chain: Chain) -> bool:
        """Whether every step from the definition to the result is proved."""
        return all(self.steps(chain)) and (chain.rests_on is None or self.proves(chain.rests_on))

    def proves_claim(self, chain: Chain, claimed: Expr) -> bool:
        """Whether the claim equals a result that is proved."""
        onward = Chain(chain.symbol, chain.result, steps=(Step(claimed, ""),), condition=chain.condition)
        return self.proves(replace(onward, rests_on=chain))

    def restatements(self, reducing: Reducing) -> list[Verdict]:
        """Of a margin's steps, and last of its conditioning if it has one."""
        if reducing not in self._restated:
            self._restated[reducing] = [_verdict(partial(self._attempt, own)) for own in self._proofs(reducing)]
        return self._restated[reducing]

    def _proofs(self, reducing: Reducing) -> list[Callable[[], None]]:
        def equal(first: Expr, second: Expr) -> bool:
            return sp.expand(first - second) == 0 or self.proves(Chain(sp.S.One, first, steps=(Step(second, ""),)))

        def conditioning(own: Conditioning, last: Statement) -> None:
            extra = {*own.given, *own.solved} - last.laws.keys()  # the criterion's threshold
            calculus.require(len(extra) == (reducing.criterion is not None), "the criterion is lost")
            calculus.require(own.margin == last.margin - sp.Add(*extra) and not last.correlation, "the margins differ")
            calculus.require(
                last.margin.free_symbols & last.laws.keys() <= {*own.given, *own.solved}, "a variable is lost"
            )
            calculus.require(not {*own.given} & {*own.solved}, "a variable is used twice")
            calculus.require(own == conditioned(own.margin, own.given, own.solved, self.signs), "the cases differ")

        def signs(expression: Expr) -> set[int]:
            return {1} if sp.Lt(0, expression, evaluate=False) in self._facts else self.signs(expression)

        restater, statements = Restater(equal, signs, reducing.criterion is not None), reducing.statements
        proofs: list[Callable[[], None]]
        proofs = [partial(restater.verify, *pair) for pair in zip(statements, reducing.steps, strict=False)]
        proofs += [partial(conditioning, reducing.conditioning, statements[-1])] if reducing.conditioning else []
        return proofs

    def exceptions(self, chain: Chain) -> dict[Expr, dict[Expr, Expr]]:
        """The thin sets that the proofs of a chain leave out: what is zero on each, and one of its points."""
        return dict(self._domain(chain).left_out) if any(self.steps(chain)) else {}

    def signs(self, expression: Expr) -> set[int]:
        """All that the expression may take, leaving out where it has no value."""
        found = set[int]()

        def find() -> None:
            whole = self._read(expression)
            self._domain(Chain(sp.S.One, whole)).require(lambda case: found.add(case.sign(whole)))

        return found if _verdict(find) else {-1, 0, 1}

    def refuse_divergence(self, chain: Chain) -> None:
        """Raises CheckError if an innermost integral of the definition certainly diverges for some parameters."""
        _verdict(partial(self._refuse_divergence, chain))

    def _refuse_divergence(self, chain: Chain) -> None:
        # An intermediate result may be infinite at an end of its argument's range, if it is not used there.
        domain = self._domain(chain if chain.definition.has(*self._auxiliary) else replace(chain, steps=()))

        def examine(integral: Expr, case: Case) -> None:
            try:
                equality.require_convergent(case, Area.of(integral))
            except Divergent:
                if not case.ranges and all(map(case.holds, (*domain.facts, domain.condition))):
                    point = [f"{s} = {value}" for s, value in _point(case, domain).items() if integral.has(s)]
                    where = f", as at {', '.join(point)}" * bool(point)
                    raise CheckError(f"the integral {integral} diverges{where}") from None

        for integral in sorted(self._unfolded(chain.definition).atoms(sp.Integral), key=sp.default_sort_key):
            within = partial(equality.reachable, node=self._unfolded(chain.definition), wanted=integral)
            _verdict(partial(domain.require, partial(within, work=partial(examine, integral))))

    def _domain(self, chain: Chain) -> _Domain:
        """With those facts that bear on the chain's symbols."""
        formulas = tuple(map(self._unfolded, (chain.definition, chain.result, *chain.starts[1:])))
        condition = self._unfolded(chain.condition)
        symbols = sp.Tuple(condition, *formulas).free_symbols
        for fact in self._facts * len(self._facts):
            symbols |= fact.free_symbols if fact.free_symbols & symbols else set()
        facts = tuple(fact for fact in self._facts if fact.free_symbols & symbols)
        domain = _Domain(tuple(sorted(map(expr, symbols), key=sp.default_sort_key)), facts, condition, formulas)
        return self._domains.setdefault(domain, domain)

    def _step(self, domain: _Domain, start: Expr, step: Step) -> None:
        calculus.require(step.small is None, "it only approximates")
        for passed in step.via:
            self._step(domain, start, passed)
            start = passed.expression
        start, end = self._read(start), self._read(step.expression)
        rewrites = [rewrite.mapped(self._read) for rewrite in step.certificate]
        for rewrite in rewrites:
            verify = partial(self._rewrite, rewrite)
            domain.require(partial(equality.reachable, node=start, wanted=rewrite.old, work=verify))
        reached = replaced(start, {rewrite.old: rewrite.new for rewrite in rewrites})
        if reached != end or end.has(sp.nan, sp.zoo, sp.I, sp.AccumBounds):
            domain.require(partial(require_equal, first=reached, second=end))

    def _read(self, expression: Expr) -> Expr:
        """With no abbreviation left, as their declared signs are the moves' guesses, and no symbol that misleads."""
        for symbol in (whole := self._unfolded(expression)).atoms(sp.Symbol):
            calculus.require(not symbol.name.startswith("__"), f"the name {symbol} is kept for the kernel")
            calculus.require(_is_plain(symbol), f"{symbol} is declared with more than a sign and wholeness")
        return whole

    def _rewrite(self, rewrite: Rewrite, case: Case) -> None:
        reached = self._recalled(rewrite, case) if isinstance(rewrite, Earlier) else calculus.value(rewrite, case)
        require_equal(case, reached, rewrite.new)

    def _recalled(self, rewrite: Earlier, case: Case) -> Expr:
        calculus.require(self.proves(rewrite.chain), f"it uses {rewrite.chain.symbol}, which is not proved")
        domain = self._domain(rewrite.chain)
        (definition, result), there = domain.formulas[:2], case
        for symbol, value in rewrite.values:
            definition, result = (equality.put(own, symbol, value) for own in (definition, result))
        for symbol, value in rewrite.values[::-1]:
            calculus.require(symbol.is_Symbol and not there.infinity(value), f"{symbol} cannot be {value}")
            calculus.require(value.is_integer or not symbol.is_integer, f"{symbol} must be a whole number")
            there = there.at(symbol, value)
            calculus.require(there.holds(_own_sign(symbol)), f"{value} lacks the sign of {symbol}")
        facts = (domain.condition, *domain.facts, *map(_own_sign, domain.symbols))
        calculus.require(all(map(there.holds, facts)), f"an assumption of {rewrite.chain.symbol} fails here")
        for formula in domain.formulas if domain.left_out else ():  # what its proof leaves out must not be met here
            _require_value(there, formula)
        require_equal(case, rewrite.old, definition)
        return result


def _own_sign(symbol: Expr) -> Boolean:
    size = -symbol if symbol.is_nonpositive else symbol
    return (sp.Gt if size.is_positive else sp.Ge)(size, 0, evaluate=False) if size.is_nonnegative else sp.true


@cache
def _is_plain(symbol: sp.Symbol) -> bool:
    """SymPy simplifies by all that is declared of a symbol, and the kernel checks only this much."""
    checked = ("real", "integer", "positive", "nonnegative", "negative", "nonpositive", "assumed")
    twin = sp.Symbol(symbol.name, **{key: True for key in checked if symbol.assumptions0.get(key)})
    return bool(twin.assumptions0 == symbol.assumptions0)


def _point(case: Case, domain: _Domain) -> dict[Expr, Expr]:
    values = {symbol: case.fixed(symbol) for symbol in domain.symbols}
    coordinates = sorted(sp.Tuple(*values.values()).free_symbols, key=str)
    unrelated = {coordinate: sp.Rational(sp.prime(k + 4), sp.prime(k + 3)) for k, coordinate in enumerate(coordinates)}
    return {symbol: value.xreplace(unrelated) for symbol, value in values.items()}


def _verdict(proof: Callable[[], object]) -> Verdict:
    try:
        proof()
    except Undecided as error:
        return Verdict(str(error) or ("an integral diverges" if isinstance(error, Divergent) else "it is undecided"))
    except CheckError:
        raise
    except Exception as error:  # SymPy refuses what is malformed or not real with errors of any kind
        return Verdict(f"it does not understand this: {type(error).__name__}")
    return Verdict()
