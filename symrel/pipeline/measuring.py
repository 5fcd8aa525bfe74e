"""Measures emitted code against the checked derivation, evaluated at high precision."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from math import inf, isfinite
from operator import attrgetter
from time import process_time
from typing import Any, NamedTuple, NotRequired

import numpy as np
import sympy as sp
from mpmath import libmp

from symrel._errors import CheckError
from symrel._progress import PROGRESS
from symrel.checking.evidence import Accuracy, WorstCase
from symrel.model.double import EPSILON, SMALLEST
from symrel.moves.deadline import TimeUp, within
from symrel.numerics import multiple
from symrel.numerics.extended import IS_AVAILABLE
from symrel.numerics.multiple import Raw, Undecided, magnitude
from symrel.pipeline import elasticities
from symrel.pipeline.reference import OutOfReach
from symrel.pipeline.reference import Reference as Reference
from symrel.record.derivation import Point
from symrel.targets.numpy.emitter import groups
from symrel.targets.plan import Output

PROMISE = 1e-12
SLOPE_PROMISE = 1e-8
_SLOPE_SECONDS = 15  # for the true gradient of a model that someone waits for
_GROSS = 1e-3
MOST_DECLINED = 0.02  # the share of the points at which a function may raise AccuracyError
OPTIONAL = ("log_failure", "gradient")  # a module goes out without these if they miss their accuracy


class Measured(Accuracy):
    declined_at: NotRequired[list[dict[str, float]]]  # the inputs of each point that raised AccuracyError


def allowance(condition: float) -> float:
    """The relative error that the accuracy promise allows."""
    return max(PROMISE, 10 * condition * EPSILON)


def relative_error(value: float, true: Raw) -> float:
    if not multiple.is_finite(true):
        return inf
    if magnitude(true) < -996:  # below 1e-300 only smallness is promised
        return 0.0 if abs(value) < 2 * SMALLEST else inf
    error = multiple.div(multiple.sub(multiple.from_float(value), true, 64), true, 53)
    return abs(float(libmp.to_float(error))) if multiple.is_finite(error) else inf


def run(function: Callable[..., Any], outputs: list[Output], points: list[Point]) -> Any:
    """The emitted values, a row for each output. NaN where the code declines."""
    columns = [np.array([point[p.symbol] for point in points], dtype=float) for p in outputs[0].parameters]
    try:
        with warnings.catch_warnings(action="error"):
            values = function(*columns)
    except ArithmeticError:
        if len(points) == 1:
            return np.full((len(outputs), 1), np.nan)
        step = -(-len(points) // 12)  # halves would take most points again and again
        return np.hstack([run(function, outputs, points[k : k + step]) for k in range(0, len(points), step)])
    return np.array(list(values.values()) if isinstance(values, dict) else values).reshape(len(outputs), -1)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}") if isfinite(value) else 1e308


class _Case(NamedTuple):
    error: float
    share: float  # of what is allowed
    describe: Callable[[], WorstCase]


def _tally(points: list[Point], cases: list[_Case], declined: list[dict[str, float]]) -> tuple[Accuracy, bool]:
    """The figures, and whether every value keeps the promise. Points that are no case left the range of doubles."""
    largest, nearest = (max(cases, key=attrgetter(key)) for key in ("error", "share"))
    accuracy: Measured = {
        "points": len(points),
        "compared": len(cases),
        "declined": len(declined),
        "largest_error": largest.describe(),
        "nearest_to_promise": nearest.describe(),
    }
    if declined:
        accuracy["declined_at"] = declined
    return accuracy, nearest.share <= 1


def _named(output: Output, point: Point) -> dict[str, float]:
    return {parameter.name: float(point[parameter.symbol]) for parameter in output.parameters}


def _case(output: Output, point: Point, error: float, allowed: float) -> WorstCase:
    return {"relative_error": _rounded(error), "allowed": _rounded(allowed), "inputs": _named(output, point)}


def _values(reference: Reference, output: Output, points: list[Point], values: Any) -> tuple[Accuracy, bool]:
    values = list(map(float, values))
    nears = [float(np.exp(min(value, 0))) for value in values] if output.name == "log_failure" else values
    errors, declined, conditions = dict[int, float](), [], dict[int, float]()

    def allowed(k: int) -> float:
        return allowance(conditions[k] if errors[k] > PROMISE and k in conditions else 0)

    def find_conditions(places: Iterable[int]) -> None:
        places = [k for k in places if k not in conditions]
        found = elasticities.conditions(reference, output, [points[k] for k in places], [nears[k] for k in places])
        conditions.update((k, own if isfinite(own) else 0) for k, own in zip(places, found, strict=True))

    def describe(k: int) -> WorstCase:
        find_conditions([k] * ((PROMISE if reference.d.is_awaited else 0) < errors[k] < inf))
        case = _case(output, points[k], errors[k], allowance(conditions.get(k, 0)))
        return {**case, "value": values[k] if isfinite(values[k]) else str(values[k])}

    for k, (value, true) in enumerate(zip(values, reference.values(output, points, nears), strict=True)):
        if magnitude(true) > 996 or (true == libmp.fninf and value == -inf):  # past 1e300, or log 0
            continue
        if value != value:
            declined.append(_named(output, points[k]))
        else:
            errors[k] = relative_error(value, true)
    if not errors:
        raise CheckError(f"{reference.d.name}: the emitted {output.name} gave no value at any point")
    doubted = [k for k, error in errors.items() if PROMISE < error < 1e-3]
    if reference.truth(output).is_dear:  # a lower bound on the condition number will often do
        where = [points[k] for k in doubted], [nears[k] for k in doubted]
        least = elasticities.least_conditions(reference, output, *where)
        conditions |= {k: own for k, own in zip(doubted, least, strict=True) if errors[k] <= allowance(own) < inf}
    find_conditions(doubted)
    for k in errors:  # before the code is blamed, make sure of the true value
        if errors[k] > allowed(k) * (1 if reference.truth(output).is_dear else 0.5):
            errors[k] = relative_error(values[k], reference.sure_value(output, points[k], nears[k]))
            find_conditions([k] * (PROMISE < errors[k] < inf))
            if errors[k] > allowed(k):  # one miss settles it
                errors = {k: errors[k]}
                break
    return _tally(points, [_Case(e, e / allowed(k), partial(describe, k)) for k, e in errors.items()], declined)


def _slope_case(output: Output, point: Point, size: Raw, terms: Iterable[float], gap: float) -> _Case:
    """The error of p dF/dp, against F plus the sum of their sizes over the parameters p."""
    scale = libmp.to_float(size) + sum(map(abs, terms))
    # A problem that rounding moves this much has no better derivative either.
    error, allowed = gap / scale, max(SLOPE_PROMISE, 10 * EPSILON * scale / libmp.to_float(size))
    return _Case(error, error / allowed, partial(_case, output, point, error, allowed))


def _slopes(reference: Reference, outputs: list[Output], points: list[Point], values: Any) -> tuple[Accuracy, bool]:
    failure = next(output for output in reference.plan.outputs if output.name == "failure")
    sizes, truth = reference.values(failure, points, [0.25] * len(points)), reference.truth(failure)
    places = [k for k, size in enumerate(sizes) if magnitude(size) >= -930]
    is_by_lines = truth.is_integral or (truth.is_nested and reference.d.is_awaited)
    lines = elasticities.along_a_line(reference, failure, [points[k] for k in places]) if is_by_lines else []
    cases, declined = [], []
    for k, (direction, along) in zip(places, lines or [({}, None)] * len(places), strict=True):
        point, size = points[k], sizes[k]
        slopes = {output.by.symbol: float(row[k]) for output, row in zip(outputs, values, strict=True) if output.by}
        if along and np.isfinite(values[:, k]).all():
            gap = abs(sum(slopes[p] * float(direction[p]) for p in slopes) - libmp.to_float(along))
            case = _slope_case(failure, point, size, (slopes[p] * point[p] for p in slopes), gap)
            # What is allowed grows with the emitted slopes here, so it must not excuse a gross error in them.
            case = case._replace(share=max(case.share, case.error / _GROSS))
            if case.share < 0.5 or truth.is_dear:
                may_underflow = libmp.to_float(size) < 1e-292 * max(abs(float(own)) for own in point.values())
                cases += [case] * (case.share <= 1 or not may_underflow)
                continue
        if truth.is_dear and IS_AVAILABLE:  # there is no second opinion to be had in time
            if not np.isnan(values[:, k]).any():
                raise Undecided("a difference of double integrals is in doubt")
            declined.append(_named(failure, point))
            continue
        try:
            true = {p: float(libmp.to_float(own)) for p, own in elasticities.precise(reference, failure, point).items()}
        except OutOfReach:  # the line is all that there is
            cases += [case] if along and np.isfinite(values[:, k]).all() else []
            continue
        if any(0 < abs(true[p]) < 1e-300 * abs(float(point[p])) for p in true):  # the derivative underflows
            continue
        if np.isnan(values[:, k]).any():
            declined.append(_named(failure, point))
            continue
        gaps = [abs(slopes[p] * point[p] - true[p]) for p in slopes]  # an endless slope at p = 0 gives NaN
        cases.append(_slope_case(failure, point, size, true.values(), max((g for g in gaps if g == g), default=0.0)))
    if not cases:
        raise Undecided("no point has a gradient within the range of doubles")
    return _tally(points, cases, declined)


def _refusal(function: Callable[..., Any], output: Output, points: list[Point]) -> str:
    """Why the function gives no values at these points, if it does not."""
    try:
        function(*(np.array([point[p.symbol] for point in points]) for p in output.parameters))
    except ArithmeticError as error:
        return str(error) or type(error).__name__
    return ""


def _is_better_than_none(reference: Reference, name: str, function: Callable[..., Any], measured: int) -> bool:
    """An optional function of a user's model may decline often, if it serves ordinary inputs."""
    output = groups(reference.plan)[name][0]
    return reference.d.is_awaited and not _refusal(function, output, reference.ordinary(output)[:measured])


def measure(reference: Reference, functions: Mapping[str, Callable[..., Any]]) -> dict[str, Accuracy]:
    """The accuracy of each function that is given. If it misses the promise, an optional one is left out."""
    found: dict[str, tuple[Accuracy, bool]] = {}
    if reference.d.is_awaited:  # its quadrature makes many temporary arrays
        np.empty(1 << 21)  # once a block this large is freed, glibc keeps their memory for the rest of the process
    for name, outputs in groups(reference.plan).items():
        if name not in functions:
            continue
        integrates = outputs[0].chain.result.has(sp.Integral)
        count = reference.size // {"log_failure": 10, "gradient": 400 if integrates else 100}.get(name, 1)
        points = reference.points(outputs[0], max(count, 4))
        PROGRESS.info("Measuring %s at %d points ...", name, len(points))
        values = run(functions[name], outputs, points)
        # Among a few points, one or two that are declined do not tell whether that is rare.
        enough = round(np.isnan(values).any(axis=0).sum() / MOST_DECLINED)
        if len(points) < enough <= 100 and name not in OPTIONAL and outputs[0].parameters:
            more = reference.points(outputs[0], enough)[len(points) :]
            points, values = points + more, np.hstack([values, run(functions[name], outputs, more)])
        if outputs[0].is_probability and (why := _refusal(functions[name], outputs[0], reference.ordinary(outputs[0]))):
            raise CheckError(f"{reference.d.name}: the emitted {name} declines an ordinary input: {why}")
        try:
            if name == "gradient":
                work = partial(_slopes, reference, outputs, points, values)
                found[name] = within(_SLOPE_SECONDS, work, process_time) if reference.d.is_awaited else work()
            else:
                found |= {o.name: _values(reference, o, points, row) for o, row in zip(outputs, values, strict=True)}
        except (Undecided, TimeUp) as error:
            if name not in OPTIONAL:
                raise CheckError(
                    f"{reference.d.name}: found no true value to measure {name} against: {error}"
                ) from None
    for name, (record, is_kept) in found.items():
        if is_kept and record["declined"] > MOST_DECLINED * record["points"]:
            is_kept = name in OPTIONAL and _is_better_than_none(reference, name, functions[name], record["points"])
            found[name] = record, is_kept
        if not is_kept and name not in OPTIONAL:
            case = record["nearest_to_promise"]
            raise CheckError(
                f"{reference.d.name}: the emitted {name} misses the accuracy promise: its relative error is "
                f"{case['relative_error']:g} where {case['allowed']:g} is allowed, at {case['inputs']}, and it "
                f"declines {record['declined']} of {record['points']} points"
            )
    return {name: record for name, (record, is_kept) in found.items() if is_kept}
