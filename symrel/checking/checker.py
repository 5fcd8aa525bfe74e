"""Establishes every step, claim and result of a derivation, and records how. Undecided is not passed.

The kernel proves what it can, and the rest is checked at points. Each result then meets a numerical integration of its
definition, whatever the kernel said: that is the second opinion.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache, partial
from typing import TypeVar

import sympy as sp
from mpmath import libmp
from sympy import Expr

from symrel._errors import CheckError
from symrel.checking import probing
from symrel.checking.comparing import ORDINARY_POINTS, Comparer, UndecidedCheck, shown, single_integral
from symrel.checking.evaluate import bits_for
from symrel.checking.evidence import PROVED, AgainstDefinition, ClaimVerdict, Evidence, Reasoning, Record, Sample
from symrel.checking.patience import kernel_for
from symrel.checking.summing import Series
from symrel.model.custom import UserDefined
from symrel.moves import series
from symrel.numerics.multiple import Diverges, Undecided, add, agreeing_bits, is_finite, less, mul, shift, sub
from symrel.record.binding import depth
from symrel.record.derivation import Derivation, Point
from symrel.record.steps import INDEX, Chain, Claim, Step, is_series

Outcome = TypeVar("Outcome")
DIGITS = 50
STEP_DIGITS = 30
SAMPLES = 24
_SAMPLES_OF_PROVED = 8
_APPROXIMATION_DIGITS = 15
_DEAR_DIGITS = 10  # for a double integral that is probed at many points, or that has been proved
_QUICK_DIGITS = 13  # one more than the promise, and within reach of extended doubles
_MOST_TERMS = 600
_FEWER_BITS = 2600  # that a formula may cancel on a boundary. One gamma function takes seconds at many more.


class NeedsProof(CheckError):
    """It says nothing against the derivation."""


def usual_samples(d: Derivation, chain: Chain, samples: int = SAMPLES) -> int:
    """A double integral takes seconds a point. A model's has few, and its single integral takes over."""
    dear = (
        ORDINARY_POINTS if chain.integral is not None and d.is_automatic else samples // 2 if samples < SAMPLES else 8
    )
    return (samples if depth(chain.definition) < 2 else dear) + len(d.landmarks)


def _is_of_built_in_sides(d: Derivation) -> bool:
    """Then every integral is a probability, and cannot diverge."""
    sides = d.model.sides.values() if d.model and d.is_automatic and not d.masses else None
    return sides is not None and not any(isinstance(side, UserDefined) for side in sides)


@lru_cache(maxsize=64)
def _divisors(result: Expr) -> list[Expr]:
    if result.has(sp.Piecewise) and not result.has(sp.Integral):
        return []
    free = result.free_symbols
    return [power.base for power in result.atoms(sp.Pow) if power.exp.is_negative and power.base.free_symbols <= free]


class Checker(Comparer):
    def __init__(self, derivation: Derivation, seed: int = 0) -> None:
        super().__init__(derivation, seed)
        self.kernel = kernel_for(derivation)

    def usual_digits(self, chain: Chain) -> int:
        """At 50 digits a double integral can take minutes."""
        if self.derivation.is_awaited and depth(chain.definition) > 1:
            return _DEAR_DIGITS if self._is_brief(chain) else _QUICK_DIGITS
        return self.single_digits(chain)

    def single_digits(self, chain: Chain) -> int:
        if not self._is_brief(chain):
            return STEP_DIGITS if self.derivation.is_awaited and depth(chain.definition) > 1 else DIGITS
        return _QUICK_DIGITS if chain.result.has(sp.Integral) or depth(chain.definition) > 1 else STEP_DIGITS

    def samples(self, chain: Chain) -> int:
        is_proved = self._is_brief(chain) or (bool(chain.steps) and not chain.remainder and self.kernel.proves(chain))
        return _SAMPLES_OF_PROVED if is_proved else SAMPLES

    def _is_brief(self, chain: Chain) -> bool:
        """While someone waits, a result that is proved gets a shorter second opinion."""
        return self.derivation.is_awaited and self.kernel.proves(chain)

    def fault(self, cause: str) -> CheckError:
        return CheckError(f"{self.derivation.name}: {cause}")

    def reasoning(self, chain: Chain, digits: int = DIGITS) -> Reasoning:
        """All that is established of a result, but for its comparison with the definition."""
        d = self.derivation
        for mass in d.masses if chain is d.chains[0] else ():
            self._adds_up(chain, "the area under a density", mass)
        try:
            if not _is_of_built_in_sides(d):
                self.kernel.refuse_divergence(chain)
        except CheckError as error:
            raise self.fault(f"in the definition of {chain.symbol}, {error}") from None
        found: Reasoning = {
            "name": str(chain.symbol),
            "proved": self.kernel.proves(chain),
            "except_where": self._exceptions(chain),
            "steps": self.steps(chain),
            "claims": self.claims(chain, digits),
            "forms": list(map(self.steps, d.forms(chain))),
        }
        self._against_integrals(chain)
        reliability = d.returned_by("reliability")
        if chain is d.returned_by("failure") and reliability and not is_series(reliability.result + chain.result):
            self._adds_up(chain, "R + F", reliability.result, chain.result)
        return found

    def against_definition(self, chain: Chain, index: int, digits: int) -> Sample:
        """The result against the integral of its definition at one point."""
        point, what = self.point(chain, index), f"the result for {chain.symbol}"
        if is_series(chain.result):
            agreed = self._summed(chain, chain.definition, point, digits, what)
        elif chain.result == chain.definition:  # nothing was derived, so all that can fail is the quadrature
            try:
                agreed = digits * is_finite(self.value(chain.result, point, digits, confirm=digits > _QUICK_DIGITS))
            except Undecided as error:
                raise self.fault(f"{what} is undecided: {error}") from None
            if not agreed:
                raise self.fault(f"{what} is undefined at {self.describe(point, chain.result)}")
        else:
            agreed = self.require(what, chain.definition, chain.result, point, digits)
        return {"digits": int(min(agreed, digits)), "inputs": self.named(point, chain.definition)}

    def _summed(self, chain: Chain, total: Expr, point: Point, digits: int, what: str) -> float:
        """Requires every tried partial sum to be within its bound of the total. Gives the digits reached."""
        summed = Series.of(chain, self.derivation)
        try:
            value = self.value(total, point, digits + 3)
            slack = shift(libmp.mpf_abs(value), -bits_for(digits) - 2)
            enough = summed.terms_within(point, slack, _MOST_TERMS + 4 * digits)
            for count in (1, 2, 5, 20, *([enough] if enough else [])):
                part = summed.partial_sum(point, count, digits + 3)
                error = libmp.mpf_abs(sub(part, value, 64))
                if not less(error, add(mul(summed.bound(point, count), libmp.from_float(1 + 1e-12)), slack, 64)):
                    where = self.describe(point, total)
                    raise self.fault(f"{what} is outside its bound after {count} terms at {where}")
        except Undecided as error:
            raise self.fault(f"{what} is undecided at {self.describe(point, total)}: {error}") from None
        return digits if enough else 0

    def steps(self, chain: Chain) -> list[str]:
        parts = enumerate(zip(chain.starts, chain.steps, self.kernel.steps(chain), strict=True), 1)
        return [
            PROVED if verdict else f"checked: {self._step(chain, f'step {number} of {chain.symbol}', before, step)}"
            for number, (before, step, verdict) in parts
        ]

    def _step(self, chain: Chain, what: str, before: Expr, step: Step) -> str:
        after = step.expression
        if step.small is not None:
            if chain in self.derivation.defined():
                raise self.fault(f"{what} approximates, which only a form may do")
            for index in range(40):
                self.require(what, before, after, self.point(chain, index), _APPROXIMATION_DIGITS)
            return f"within 1e-{_APPROXIMATION_DIGITS} at 40 points of its regime"
        if is_series(after) and not is_series(before):
            if not is_series(chain.result):
                raise self.fault(f"{what} makes a series that a later step cuts short or sums, and that is not proved")
            points = [self.point(chain, index) for index in range(ORDINARY_POINTS)]
            points += self._probes(chain, probing.boundaries(self.derivation, before), before)
            for point in points:
                self._summed(chain, before, point, STEP_DIGITS, what)
            return f"the finished series keeps its bound at {len(points)} points"
        digits = min(STEP_DIGITS, self.usual_digits(chain)) if depth(before) > 1 else STEP_DIGITS
        count, probed = 0, self._probe_digits(digits, chain, before, after, is_awaited=self.derivation.is_awaited)
        for first, second, point, wanted in self._comparisons(chain, before, after, digits, probed, ORDINARY_POINTS):
            self.require(what, first, second, point, wanted)
            count += 1
        fewer = f" ({probed} digits at those near boundaries or far out)" * (probed < digits)
        return f"{'term by term, ' * is_series(after)}{digits} digits at {count} points{fewer}"

    @staticmethod
    def _probe_digits(digits: int, chain: Chain, first: Expr, second: Expr, is_awaited: bool = False) -> int:
        integrals = depth(sp.Tuple(chain.definition if is_series(first) and not is_series(second) else first, second))
        return _DEAR_DIGITS if integrals > 1 else _QUICK_DIGITS if integrals and is_awaited else digits

    def _probes(self, chain: Chain, zeros: list[Expr], *expressions: Expr) -> list[Point]:
        """Points around every boundary, and far out."""
        start = self.point(chain, 0)

        def allows(point: Point) -> bool:
            return self.sampler.allows(point) and self.evaluator(chain.condition).holds(point)

        near = probing.near_boundaries(zeros, start, allows, combined=depth(sp.Tuple(*expressions)) < 2)
        far = filter(allows, probing.far_out(self.derivation, start, *expressions))
        return self.in_range(chain, [*near, *far], or_zero=True)

    def _comparisons(
        self, chain: Chain, first: Expr, second: Expr, digits: int, probed: int, drawn: int
    ) -> Iterator[tuple[Expr, Expr, Point, int]]:
        """What to compare where, and to how many digits, to check that two expressions are equal."""
        pairs = [(chain.definition if is_series(first) else first, second)]
        if is_series(first) and is_series(second):
            pairs = list(zip(series.parts(first), series.parts(second), strict=True))
        for number in range(drawn):
            yield from ((*pair, self.point(chain, number) | {INDEX: number}, digits) for pair in pairs)
        zeros = probing.boundaries(self.derivation, *(sides := sum(pairs, ())))
        probes = [point | {INDEX: number} for number, point in enumerate(self._probes(chain, zeros, *sides), drawn)]
        for side in sides:
            self.expect(side, probes, probed)
        for point in probes:
            yield from ((*pair, point, probed) for pair in pairs if self._has_values(point, probed, pair, zeros))

    def _has_values(self, point: Point, digits: int, expressions: tuple[Expr, Expr], zeros: list[Expr]) -> bool:
        """Whether a probe counts. On a boundary itself a formula may have no value, and far out none within reach."""
        is_on_boundary = any(self.evaluator(zero).once(point, 256, 256)[0] == libmp.fzero for zero in zeros)
        try:
            if is_on_boundary and not self._are_finite(expressions, point, digits):
                return False
            self.compare(*expressions, point, digits)  # it is kept, so the caller pays nothing for it
            return True
        except Undecided as error:
            return isinstance(error, Diverges) and not (is_on_boundary or _is_of_built_in_sides(self.derivation))

    def _exceptions(self, chain: Chain) -> list[str]:
        """Where the proof does not reach. If the result has a value there, it must meet the definition."""
        found, what = dict[str, None](), f"the result for {chain.symbol}"
        for zero, exact in self.kernel.exceptions(chain).items() if chain.steps else ():
            terms = sp.sift(sp.Add.make_args(sp.expand(zero)), lambda term: term.could_extract_minus_sign())
            sides = sorted((sp.Add(*terms[False]), -sp.Add(*terms[True])), key=lambda side: (side.is_number, str(side)))
            place = "a boundary" if zero is sp.nan else f"{sides[0]} = {sides[1]}"
            point = self.point(chain, 0) | {s: Fraction(str(v if v.is_Rational else v.n(60))) for s, v in exact.items()}
            if place not in found and not is_series(chain.result) and self.evaluator(chain.condition).holds(point):
                with suppress(Undecided):
                    if self._are_finite((chain.result, chain.definition), point, _DEAR_DIGITS):
                        self.require(what, chain.definition, chain.result, point, _DEAR_DIGITS)
            found[place] = None
        return list(found) * chain.is_result

    def _are_finite(self, expressions: tuple[Expr, Expr], point: Point, digits: int) -> bool:
        """On a boundary. Their divisors tell sooner than their values, with their integrals and all that cancels."""
        divisors = (base for own in expressions for base in _divisors(own))
        if any(self.evaluator(base).once(point, 256, 256)[0] == libmp.fzero for base in divisors):
            return False
        return all(is_finite(self.value(own, point, digits, most_extra=_FEWER_BITS)) for own in expressions)

    def claim(self, chain: Chain, claim: Claim, digits: int = DIGITS) -> ClaimVerdict:
        """The verdict on a claim: proved, agrees, or wrong with a counterexample."""
        reducing = self.derivation.reducing
        if self.kernel.proves_claim(chain, claim.expression) and all(
            self.kernel.restatements(reducing) if reducing else ()
        ):
            return {"label": claim.label, "verdict": "proved"}
        count, doubts = 0, list[ClaimVerdict]()
        sides = chain.result, claim.expression
        probed = self._probe_digits(digits, chain, *sides)
        for ours, theirs, point, wanted in self._comparisons(chain, *sides, digits, probed, SAMPLES):
            try:
                agreed, right, claimed = self.compare(ours, theirs, point, wanted)
            except Undecided:
                agreed, right, claimed = 0.0, libmp.fnan, libmp.fnan
            if agreed >= wanted:
                count += wanted == digits
                continue
            verdict = "wrong" if is_finite(right) and is_finite(claimed) else "undecided"
            places = max(12, int(agreed) + 6)
            found: ClaimVerdict = {"label": claim.label, "verdict": verdict, "inputs": self.named(point, ours, theirs)}
            doubts.append({**found, "derived": shown(right, places), "claimed": shown(claimed, places)})
            if verdict == "wrong":
                return doubts[-1]
        return doubts[0] if doubts else {"label": claim.label, "verdict": "agrees", "digits": digits, "points": count}

    def claims(self, chain: Chain, digits: int = DIGITS) -> list[ClaimVerdict]:
        verdicts = [self.claim(chain, claim, max(digits, DIGITS)) for claim in chain.claims]
        for claim, verdict in zip(chain.claims, verdicts, strict=True):
            what = f"the claim {claim.label} for {chain.symbol}"
            holds = verdict["verdict"] in ("proved", "agrees")
            if not holds and not (claim.misprint and verdict["verdict"] == "wrong"):
                inputs = ", ".join(f"{name}={value!r}" for name, value in verdict["inputs"].items())
                values = f"{verdict['claimed']} against {verdict['derived']}"
                raise self.fault(f"{what} is {verdict['verdict']} at {inputs}: {values}")
            if holds and claim.misprint:
                raise self.fault(f"{what} is marked as a misprint, but it holds")
        return verdicts

    def _against_integrals(self, chain: Chain) -> None:
        """A model's result against its single integral, and against the one that generated code falls back on."""
        what, single = f"the result for {chain.symbol}, against its integral,", single_integral(chain)
        if chain.integral is None:
            return
        if single is not None:
            for index in range(self.samples(chain)):
                self._within_reach(chain, partial(self._against_single, chain, what, single), index)
        # Between two double integrals, the measurement of the code makes this comparison at more points.
        if chain.integral not in (single, chain.definition, chain.result) and depth(chain.result) < 2:
            digits = min(STEP_DIGITS, self.usual_digits(chain))
            for index in range(ORDINARY_POINTS):
                self.require(what, chain.integral, chain.result, self.point(chain, index), digits)

    def _against_single(self, chain: Chain, what: str, single: Expr, index: int) -> None:
        """Its integrand can cancel where that of the definition does not, so the definition may stand in for it."""
        point = self.point(chain, index)
        ways = [(single, self.single_digits(chain)), (chain.definition, self.usual_digits(chain))]
        quick = (way for way in ways if self._is_brief(chain) and self.is_quick(way[0], point, way[1]))
        integral, digits = next(quick, ways[0])
        try:
            self.compare(integral, chain.result, point, digits)
        except Undecided:
            integral, digits = ways[1]
        self.require(what, integral, chain.result, point, digits)

    def _within_reach(self, chain: Chain, check: Callable[[int], Outcome], index: int) -> Outcome:
        """The check at a point, or for a user's proved result at another, if no precision gives both values there."""
        try:
            return check(index)
        except CheckError as error:
            if not self._is_brief(chain):
                raise
            if not isinstance(error, UndecidedCheck) and self._is_reached(chain.result, self.point(chain, index)):
                raise
        return check(index + SAMPLES)

    def _is_reached(self, result: Expr, point: Point) -> bool:
        """A formula that cancels beyond reach comes out as 0, if at all."""
        if result.has(sp.Integral, sp.Sum):
            return True
        evaluator = self.evaluator(self.in_its_case(result, point))
        with suppress(Undecided):
            return bool(evaluator(point, _DEAR_DIGITS, self.most_extra) != libmp.fzero)
        return False

    def _adds_up(self, chain: Chain, what: str, *parts: Expr) -> None:
        for index in range(ORDINARY_POINTS):
            point, digits = self.point(chain, index), min(STEP_DIGITS, self.usual_digits(chain))
            try:
                total = libmp.mpf_sum([self.value(part, point, digits) for part in parts], 400)
            except Undecided as error:
                raise self.fault(f"{what} is undecided at {self.describe(point, *parts)}: {error}") from None
            if agreeing_bits(total, libmp.fone) < bits_for(digits - 2):
                where = self.describe(point, *parts)
                raise self.fault(f"{what} is {shown(total)}, not 1, at {where}: does every density add up to 1?")

    def evidence(self, chain: Chain) -> Evidence:
        reasoning, digits = self.reasoning(chain), self.usual_digits(chain)
        count = usual_samples(self.derivation, chain, self.samples(chain))
        check = partial(self.against_definition, chain, digits=digits)
        samples = [self._within_reach(chain, check, index) for index in range(count)]
        for index in range(count, count if self.derivation.is_awaited else usual_samples(self.derivation, chain)):
            self.against_definition(chain, index, _QUICK_DIGITS)  # the points that a proof spares its many digits
        # A slow series may be within its bound and short of the digits.
        final: AgainstDefinition = {"digits": digits, "points": sum(own["digits"] >= digits for own in samples)}
        if not final["points"] and not chain.is_asymptotic:
            raise self.fault(f"the series for {chain.symbol} reached {digits} digits nowhere")
        if chain.remainder:
            final["points_within_bound"] = len(samples)
        if chain.integral is not None and single_integral(chain) is not None:
            final["points_of_single_integral"] = self.samples(chain)
            final["digits_of_single_integral"] = self.single_digits(chain)
        return {**reasoning, "definition": final}


def check(derivation: Derivation) -> Record:
    """The evidence for each chain that starts from a definition. Raises CheckError at the first thing that fails."""
    checker = Checker(derivation)
    if derivation.is_awaited and all(map(checker.kernel.proves, derivation.defined())):
        checker.most_extra = _FEWER_BITS  # beyond them another point is drawn
    elif derivation.needs_proof:
        raise NeedsProof(f"{derivation.name}: it is not proved, and would take minutes to check at points")
    checks = list(map(checker.evidence, derivation.defined()))
    record: Record = {"name": derivation.name, "proved": all(own["proved"] for own in checks), "checks": checks}
    if derivation.reducing is not None:
        verdicts = checker.kernel.restatements(derivation.reducing)
        record["reduction"] = [
            PROVED if own else "checked: in doubles, against the margin as stated" for own in verdicts
        ]
        record["proved"] &= all(verdicts) and bool(checks)
    return record
