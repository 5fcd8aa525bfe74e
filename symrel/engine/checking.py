"""Checks every step, claim and result of a derivation, and records how. Undecided is not passed."""

from collections.abc import Iterator, Mapping
from functools import cache
from math import log10
from typing import Any

import sympy as sp
from mpmath import libmp

from symrel._errors import CheckError
from symrel.engine import series
from symrel.engine.algebra import collected, factored, proved_equal
from symrel.engine.chain import Chain, Claim, Step
from symrel.engine.derivation import Derivation
from symrel.engine.evaluate import Evaluator, bits_for
from symrel.engine.sampling import Point, Sampler
from symrel.engine.special import Expr
from symrel.numerics.multiple import (
    Diverges,
    Raw,
    TooSmall,
    Undecided,
    add,
    agreeing_bits,
    is_finite,
    less,
    magnitude,
    mul,
    shift,
    sub,
)

Record = dict[str, Any]  # as stored in JSON
DIGITS = 50
STEP_DIGITS = 30
SAMPLES = 24
ORDINARY_POINTS = 2  # the first points are ordinary ones, and serve the steps as well
_APPROXIMATION_DIGITS = 15
_LEAST = -1400  # log2 of the smallest value worth checking: far below the range of doubles
_MOST_TERMS = 600
_HUGE = sp.Symbol("_huge", positive=True)
PROVED = "proved symbolically"


def depth(expression: Expr) -> int:
    """How deeply integrals are nested."""
    inner = max(map(depth, expression.args), default=0)
    return inner + len(expression.limits) if isinstance(expression, sp.Integral) else inner


def results(derivation: Derivation) -> Iterator[Chain]:
    """Every chain that starts from a definition, each series followed by its remainder."""
    for chain in derivation._chains:
        yield chain
        if chain._remainder is not None:
            yield chain._remainder


def single_integral(chain: Chain) -> Expr | None:
    """What the first step leaves of a model's double integral, if that is a single one."""
    first = chain._steps[0].expression if chain._steps and chain._integral is not None else None
    return first if first is not None and depth(first) == 1 < depth(chain._definition) else None


def usual_samples(chain: Chain) -> int:
    """A double integral takes seconds a point. A model's has few, and its single integral takes over."""
    return (
        SAMPLES
        if depth(chain._definition) < 2
        else ORDINARY_POINTS
        if chain._integral is not None and chain._derivation._is_automatic
        else 8
    )


def usual_digits(chain: Chain) -> int:
    """At 50 digits a double integral can take minutes."""
    return 20 if chain._derivation._is_awaited and depth(chain._definition) > 1 else DIGITS


def shown(value: Raw, digits: int = 17) -> str:
    return str(libmp.to_str(value, digits))


class Checker:
    """Compares expressions of one derivation at its points."""

    def __init__(self, derivation: Derivation, seed: int = 0) -> None:
        self.derivation, self.sampler = derivation, Sampler(derivation, seed)
        self.evaluator = cache(lambda expression: Evaluator(expression, derivation._definitions))
        self._gaps = [self.evaluator(sp.Eq(o.low, o.high, evaluate=False)) for o in derivation._orders if not o.strict]
        self._ends = [s for s, value in derivation._definitions.items() if isinstance(value, sp.Max | sp.Min)]
        self._in_case = cache(self._resolved)
        self._values: dict[Any, tuple[Raw, float]] = {}

    def in_its_case(self, expression: Expr, point: Point) -> Expr:
        """A closed form without the terms that vanish where the ends of its ranges meet at this point.

        They cancel exactly but may be huge, and no precision could then find the terms that are left.
        """
        if (
            not self._ends
            or expression.has(sp.Integral, sp.Sum)
            or not all(set(e.inputs) <= point.keys() for e in map(self.evaluator, self._ends))
        ):
            return expression
        taken = []
        for end in self._ends:
            here = self.evaluator(end).once(point, 256, 256)[0]
            options = [
                node
                for node in sp.preorder_traversal(self.derivation._definitions[end])
                if not isinstance(node, sp.Max | sp.Min)
            ]
            taken.append(next((node for node in options if self.evaluator(node).once(point, 256, 256)[0] == here), end))
        return self._in_case(expression, tuple(taken))

    def _resolved(self, expression: Expr, taken: tuple[Expr, ...]) -> Expr:
        d, first = self.derivation, dict[Expr, Expr]()
        changes = dict(zip(self._ends, taken, strict=True))
        for group in sorted(d._groups, key=sp.default_sort_key):
            value = factored(d._definitions[group].xreplace(changes))
            changes[group] = value if value == 0 else first.setdefault(value, group)
        return sp.Add(*(c * part for part, c in collected(expression.xreplace(changes)).items()))

    def named(self, point: Mapping[Expr, Any], *expressions: Expr) -> dict[str, float]:
        return {p.name: float(point[p.symbol]) for p in self.derivation._inputs(*expressions)}

    def describe(self, point: Mapping[Expr, Any], *expressions: Expr) -> str:
        return (
            ", ".join(f"{name}={value!r}" for name, value in self.named(point, *expressions).items()) or "its numbers"
        )

    def value(self, expression: Expr, point: Point, digits: float, confirm: bool = False) -> Raw:
        """An integral is computed once, unless it cancels or `confirm` asks for two precisions."""
        key = expression, tuple(point.items())
        if not confirm and self._values.get(key, (None, 0))[1] >= digits:
            return self._values[key][0]
        if expression.has(sp.Limit):  # go so near that no parameter, in any unit, can tell
            decades = max(abs(log10(abs(value))) for value in (1, *point.values()) if value)
            point = point | {_HUGE: 10 ** int(digits + decades + 20)}
            expression = expression.replace(lambda node: isinstance(node, sp.Limit), _approached)
        evaluator, bits = self.evaluator(self.in_its_case(expression, point)), bits_for(digits) + 10
        value, lost = None, bits
        if evaluator.integrates and not confirm:
            try:
                value, lost = evaluator.once(point, bits, bits + 80)
            except (Diverges, TooSmall):
                raise
            except Undecided:  # perhaps for want of precision, which the careful way raises
                pass
        self._values[key] = (value if lost < 6 else evaluator(point, digits + 2)), digits
        return self._values[key][0]

    def compare(self, first: Expr, second: Expr, point: Point, digits: float) -> tuple[float, Raw, Raw]:
        """The digits on which two expressions agree, and their values. A shortfall is confirmed first."""
        for confirm in (False, True):
            a, b = (self.value(expression, point, digits, confirm) for expression in (first, second))
            agreed = agreeing_bits(a, b) * log10(2) if is_finite(a) else 0.0
            if agreed >= digits:
                break
        return agreed, a, b

    def require(self, what: str, first: Expr, second: Expr, point: Point, digits: float) -> float:
        where = f"{self.derivation.name}: {what}"
        try:
            agreed, a, b = self.compare(first, second, point, digits)
        except Undecided as error:
            raise CheckError(f"{where} is undecided at {self.describe(point, first, second)}: {error}") from None
        if agreed < digits:
            places = min(int(agreed) + 6, int(digits) + 2)
            values = f"{shown(b, places)} against {shown(a, places)}"
            raise CheckError(f"{where} is wrong at {self.describe(point, first, second)}: {values}")
        return agreed

    def point(self, chain: Chain, index: int) -> Point:
        """Point `index` of a chain: drawn again until the chain's condition holds and the value is in range."""
        landmarks = [self.sampler.example() | point for point in self.derivation._landmarks]
        landmarks = [point for point in landmarks if not self.is_collapsed(point)]
        for attempt in range(400):
            if attempt == 0 and 0 <= index - ORDINARY_POINTS < len(landmarks):
                point = landmarks[index - ORDINARY_POINTS]
            else:
                point = self.sampler.draw(index, ordinary=index < ORDINARY_POINTS, attempt=attempt)
            point[series.COUNT] = (1, 2, 7)[index % 3]
            if self.evaluator(chain._condition).holds(point) and (attempt > 20 or self._in_range(chain, point)):
                return point
        raise CheckError(f"{self.derivation.name}: {chain._symbol}: found no point at which {chain._condition} holds")

    def is_collapsed(self, point: Point) -> bool:
        """Whether a width is zero, where a formula holds only as a limit."""
        return any(gap.holds(point) for gap in self._gaps if set(gap.inputs) <= point.keys())

    def _in_range(self, chain: Chain, point: Point) -> bool:
        # Judged on the definition, or its first reduction, so that a wrong result cannot pick its own points.
        integral = chain._definition if chain._integral is None else chain._integral
        if depth(integral) != 1 or integral.has(sp.Limit):
            return True
        try:
            value, _ = self.evaluator(integral).once(point, 12, 160)
        except Undecided as error:
            return not isinstance(error, TooSmall)
        return bool(magnitude(value) > _LEAST)

    def against_definition(self, chain: Chain, index: int, digits: int) -> Record:
        """The result against the integral of its definition at one point."""
        point, what = self.point(chain, index), f"the result for {chain._symbol}"
        if chain.result.has(sp.Sum):
            agreed = self._summed(chain, chain._definition, point, digits, what)
        elif chain.result == chain._definition:  # nothing was derived, so there are only two precisions to compare
            try:
                agreed = digits if is_finite(self.value(chain.result, point, digits, confirm=True)) else 0
            except Undecided as error:
                raise CheckError(f"{self.derivation.name}: {what} is undecided: {error}") from None
            if not agreed:
                raise CheckError(f"{self.derivation.name}: {what} is undefined at {self.describe(point, chain.result)}")
        else:
            agreed = self.require(what, chain._definition, chain.result, point, digits)
        return {"digits": int(min(agreed, digits)), "inputs": self.named(point, chain._definition)}

    def _summed(self, chain: Chain, total: Expr, point: Point, digits: int, what: str) -> float:
        """Requires every tried partial sum to be within its bound of the total. Gives the digits reached."""
        summed = series.Series(chain.result, chain.remainder.result, self.derivation._definitions)
        try:
            value = self.value(total, point, digits + 3)
            slack = shift(libmp.mpf_abs(value), -bits_for(digits) - 2)
            enough = summed.terms_within(point, slack, _MOST_TERMS + 4 * digits)
            for count in (1, 2, 5, 20, *([enough] if enough else [])):
                part = summed.partial_sum(point, count, digits + 3)
                error = libmp.mpf_abs(sub(part, value, 64))
                if not less(error, add(mul(summed.bound(point, count), libmp.from_float(1 + 1e-12)), slack, 64)):
                    where = self.describe(point, total)
                    raise CheckError(
                        f"{self.derivation.name}: {what} is outside its bound after {count} terms at {where}"
                    )
        except Undecided as error:
            raise CheckError(
                f"{self.derivation.name}: {what} is undecided at {self.describe(point, total)}: {error}"
            ) from None
        return digits if enough else 0

    def steps(self, chain: Chain) -> list[str]:
        previous = [chain._definition, *(step.expression for step in chain._steps)]
        pairs = enumerate(zip(previous, chain._steps, strict=False), 1)
        return [
            self._step(chain, f"step {number} of {chain._symbol}", before, step) for number, (before, step) in pairs
        ]

    def _step(self, chain: Chain, what: str, before: Expr, step: Step) -> str:
        after = step.expression
        if step.small is not None:
            if chain in results(self.derivation):
                raise CheckError(f"{self.derivation.name}: {what} approximates, which only a form may do")
            for index in range(40):
                self.require(what, before, after, self.point(chain, index), _APPROXIMATION_DIGITS)
            return f"within 1e-{_APPROXIMATION_DIGITS} at 40 points of its regime"
        points = [self.point(chain, index) for index in range(ORDINARY_POINTS)]
        digits = min(STEP_DIGITS, usual_digits(chain)) if depth(before) > 1 else STEP_DIGITS
        numerically = f"{digits} digits at {len(points)} points"
        if after.has(sp.Sum) and not before.has(sp.Sum):
            for point in points:
                self._summed(chain, before, point, STEP_DIGITS, what)
            return f"the finished series keeps its bound at {len(points)} points"
        if after.has(sp.Sum):
            (offset, term), (new_offset, new_term) = series.parts(before), series.parts(after)
            if self.proved(offset, new_offset) and self.proved(term, new_term):
                return PROVED
            for point, index in zip(points, (0, 3), strict=True):
                self.require(what, offset, new_offset, point, STEP_DIGITS)
                self.require(what, term, new_term, point | {series.INDEX: index}, STEP_DIGITS)
            return f"term by term, {numerically}"
        if self.proved(before, after):
            return PROVED
        for point in points:
            self.require(what, before, after, point, digits)
        return numerically

    def proved(self, first: Expr, second: Expr) -> bool:
        if first.atoms(sp.Integral) != second.atoms(sp.Integral):
            return False
        return proved_equal(first, second) or proved_equal(*map(self.derivation._unfolded, (first, second)))

    def claim(self, chain: Chain, claim: Claim, digits: int = DIGITS, samples: int = 24) -> Record:
        """The verdict on a claim: proved, agrees, or wrong with a counterexample."""
        pairs = [(chain.result, claim.expression)]
        if chain.result.has(sp.Sum) and claim.expression.has(sp.Sum):
            pairs = list(zip(series.parts(chain.result), series.parts(claim.expression), strict=True))
        if all(self.proved(*pair) for pair in pairs):
            return {"label": claim.label, "verdict": "proved"}
        for index in range(samples):
            point = self.point(chain, index) | {series.INDEX: index}
            for ours, theirs in pairs:
                try:
                    agreed, right, claimed = self.compare(ours, theirs, point, digits)
                except Undecided as error:
                    raise CheckError(f"{self.derivation.name}: {claim.label} is undecided: {error}") from None
                if agreed < digits:
                    places = max(12, int(agreed) + 6)
                    values = {"derived": shown(right, places), "claimed": shown(claimed, places)}
                    return {
                        "label": claim.label,
                        "verdict": "wrong",
                        "inputs": self.named(point, ours, theirs),
                    } | values
        return {"label": claim.label, "verdict": "agrees", "digits": digits, "points": samples}

    def claims(self, chain: Chain, digits: int = DIGITS) -> list[Record]:
        verdicts = [self.claim(chain, claim, max(digits, DIGITS)) for claim in chain._claims]
        for claim, verdict in zip(chain._claims, verdicts, strict=True):
            where = f"{self.derivation.name}: the claim {claim.label} for {chain._symbol}"
            if verdict["verdict"] == "wrong" and not claim.misprint:
                inputs = ", ".join(f"{name}={value!r}" for name, value in verdict["inputs"].items())
                raise CheckError(f"{where} is wrong at {inputs}: {verdict['claimed']} against {verdict['derived']}")
            if verdict["verdict"] != "wrong" and claim.misprint:
                raise CheckError(f"{where} is marked as a misprint, but it holds")
        return verdicts

    def reduction(self, chain: Chain) -> int:
        """The result against its single integral at many points (their number is returned), and against
        the integral that generated code falls back on."""
        what, single = f"the result for {chain._symbol}, against its integral,", single_integral(chain)
        count = SAMPLES * (single not in (None, chain.result))
        for index in range(count):
            self.require(what, single, chain.result, self.point(chain, index), DIGITS)
        if chain._integral not in (None, single, chain._definition, chain.result):
            for index in range(ORDINARY_POINTS):
                self.require(
                    what, chain._integral, chain.result, self.point(chain, index), min(STEP_DIGITS, usual_digits(chain))
                )
        return count

    def complementary(self) -> None:
        """R + F = 1, which a density that does not add up to 1 would break."""
        reliability, failure = (self.derivation._result(name) for name in ("reliability", "failure"))
        if reliability and failure and not reliability.result.has(sp.Sum):
            for index in range(ORDINARY_POINTS):
                point = self.point(failure, index)
                digits = min(STEP_DIGITS, usual_digits(failure))
                total = add(*(self.value(chain.result, point, digits) for chain in (reliability, failure)), 400)
                if agreeing_bits(total, libmp.fone) < bits_for(digits - 2):
                    raise CheckError(
                        f"{self.derivation.name}: R + F is {shown(total)}, not 1, "
                        f"at {self.describe(point, failure.result)}: does every density add up to 1?"
                    )


def _approached(limit: Expr) -> Expr:
    expression, parameter, point, _ = limit.args
    return expression.subs(parameter, sp.sign(point) * _HUGE if point.is_infinite else point + 1 / _HUGE)


def summary(chain: Chain, samples: list[Record], digits: int) -> Record:
    """What the points of one result add up to. A slow series may be within its bound and short of the digits."""
    full = [sample for sample in samples if sample["digits"] >= digits]
    if not full:
        raise CheckError(f"{chain._derivation.name}: the series for {chain._symbol} reached {digits} digits nowhere")
    return {"digits": digits, "points": len(full)} | ({"points_within_bound": len(samples)} if chain._remainder else {})


def check(derivation: Derivation) -> list[Record]:
    """The evidence for each of `results(derivation)`. Raises CheckError at the first thing that fails."""
    checker, records = Checker(derivation), []
    for chain in results(derivation):
        count, digits = usual_samples(chain) + len(derivation._landmarks), usual_digits(chain)
        try:  # first, so that the steps find the definition's values ready
            final: Any = summary(chain, [checker.against_definition(chain, i, digits) for i in range(count)], digits)
        except CheckError:
            checker.steps(chain)  # the step at fault makes the better message
            raise
        if more := checker.reduction(chain):
            final["points_of_single_integral"] = more
        forms = [checker.steps(form) for form in chain._forms if form not in derivation._chains]
        record = {"name": str(chain._symbol), "steps": checker.steps(chain), "definition": final}
        records.append(record | {"claims": checker.claims(chain), "forms": forms})
    checker.complementary()
    return records
