"""Wang and Liu: fuzzy unreliability from interval probabilities, with a straight line for each density."""

from collections.abc import Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symrel import _shipped
from symrel._errors import InputError
from symrel._usage import explained
from symrel.methods._bins import bin_numbers
from symrel.methods._inputs import interval, numbers, require_aligned, samples, single
from symrel.model.arrays import layout_of, read_array, read_number
from symrel.model.lr import LR
from symrel.model.quantity import read_count

GIVEN = ("distributions", "samples", "counts", "probabilities")
MOST_INTERVALS = 10**7


@dataclass(frozen=True)
class Segments:
    """One side's straight lines: on each interval the density runs from `start` to `end`."""

    probabilities: Any = field(repr=False)
    start: Any = field(repr=False)
    end: Any = field(repr=False)
    below: float
    """The probability below the region."""
    above: float
    """The probability above the region."""
    corrected: int
    """How many lines were tilted back to stay positive (corrections A and B)."""


@dataclass(frozen=True)
class LineSegments:
    unreliability: LR
    estimate: float
    """The centroid of the fuzzy unreliability."""
    bounds: tuple[float, float]
    """Its ends. They are no guarantee."""
    guaranteed: tuple[float, float]
    """Between these lies F of any two laws with these probabilities in, below and above the intervals."""
    outside: float
    """P(stress above the region) + P(strength below it): the method takes both to be 0."""
    stress: Segments
    strength: Segments
    edges: Any = field(repr=False)


def _from_distribution(value: Any, role: str, low: float, offsets: Any) -> Any:
    side = single(value, role)
    with np.errstate(all="ignore"):  # measured from the region's own end, so a far origin costs no digits
        lower, upper = (side.tail_at(low, offsets, upper) for upper in (False, True))
    inside = np.maximum(np.where(lower[1:] < 0.5, np.diff(lower), -np.diff(upper)), 0)
    return np.concatenate([lower[:1], inside, upper[-1:]])


def _from_samples(values: Any, role: str, low: float, high: float, count: int) -> Any:
    values = samples(values, f"the {role} samples")
    return np.bincount(bin_numbers(values, low, high, count), minlength=count + 2) / len(values)


def _from_intervals(values: Any, role: str, counts: bool, outside: tuple[float, float] | None) -> Any:
    label = f"the {role} {'counts' if counts else 'probabilities'}"
    inside = numbers(values, label)
    _, index = layout_of([read_array(values, label)]).labels.get((-1, "index"), (None, None))
    if index is not None and index.inferred_type != "string" and not index.is_monotonic_increasing:
        raise InputError(f"{label} have labels that do not rise, as the intervals do: sort them by their index")
    beyond = numbers(outside if outside is not None else (0, 0), f"{role}_outside", least=2)
    if inside.min() < 0 or beyond.min() < 0 or len(beyond) != 2:
        raise InputError(f"the {role} has a negative entry, or {role}_outside is not a pair (below, above)")
    whole = np.concatenate([beyond[:1], inside, beyond[1:]])
    if counts:
        if np.any(whole % 1) or not whole.sum():
            raise InputError(f"the {role} counts must be whole numbers, not all zero")
        return whole / whole.sum()
    if whole.sum() > 1 + 1e-9:
        raise InputError(f"the {role} probabilities add up to {whole.sum():.6g}, which is above 1")
    whole[0 if role == "stress" else -1] += max(0.0, 1 - whole.sum())  # the paper's assumptions 2 and 3
    return whole


def _slopes(probabilities: Any, fuzziness: float) -> tuple[Any, int]:
    """Eq. (10) in units of one interval. A line that would reach 0 ends at its own spread instead."""
    slopes = np.gradient(probabilities) if len(probabilities) > 1 else np.zeros(1)
    dips = (np.abs(slopes) >= 2 * probabilities) & (slopes != 0)
    return np.where(dips, np.sign(slopes) * 2 * (1 - fuzziness) * probabilities, slopes), int(dips.sum())


@explained
def line_segment(
    *,
    stress: Any,
    strength: Any,
    region: tuple[float, float],
    intervals: int | None = None,
    given: str = "distributions",
    fuzziness: float = 0.02,
    stress_outside: tuple[float, float] | None = None,
    strength_outside: tuple[float, float] | None = None,
) -> LineSegments:
    """The line-segment method on equal intervals of a region, closed on the right.

    `given` says what stress and strength are: "distributions" or "samples", which need `intervals`, or "counts"
    or "probabilities" for each interval. For those two, `stress_outside` and `strength_outside` are what lies
    (below, above) the region. Each probability gets the spread `fuzziness` times itself.
    """
    (low, high), fuzziness = interval(region, "region"), read_number(fuzziness, "fuzziness")
    if given not in GIVEN or not 0 <= fuzziness <= 1:
        raise InputError(f"given must be one of {', '.join(GIVEN)}, and fuzziness between 0 and 1")
    sides = {"stress": (stress, stress_outside), "strength": (strength, strength_outside)}
    if given in GIVEN[2:]:
        masses = [
            _from_intervals(values, role, given == "counts", outside) for role, (values, outside) in sides.items()
        ]
        count = len(masses[0]) - 2
        if len(masses[1]) - 2 != count or intervals not in (None, count):
            raise InputError(
                f"the stress has {count} intervals and the strength {len(masses[1]) - 2}: they and `intervals` differ"
            )
        require_aligned({"the stress": stress, "the strength": strength})
    elif stress_outside is not None or strength_outside is not None:
        raise InputError(f"{given} show by themselves what lies outside the region")
    elif given == "distributions" and any(
        isinstance(side, Sized) and not isinstance(side, str) for side in (stress, strength)
    ):
        raise InputError('say what the numbers are: given="samples", "counts" or "probabilities"')
    else:
        count = read_count(intervals, "intervals", 1, MOST_INTERVALS)
        masses = [
            _from_samples(values, role, low, high, count)
            if given == "samples"
            else _from_distribution(values, role, low, np.linspace(0, high - low, count + 1))
            for role, (values, _) in sides.items()
        ]
    return _solved(masses[0], masses[1], low, high, fuzziness)


def _solved(stress: Any, strength: Any, low: float, high: float, fuzziness: float) -> LineSegments:
    p, q, module = stress[1:-1], strength[1:-1], _shipped.generated("line_segment")
    (slope_p, corrected_p), (slope_q, corrected_q) = _slopes(p, fuzziness), _slopes(q, fuzziness)
    # Every interval is taken as [0, 1], as D does not depend on the origin or the unit.
    lines = (0, 1, slope_p, p - slope_p / 2, slope_q, q - slope_q / 2)
    spread = module.domination_spread(*lines, 0, fuzziness * p, 0, fuzziness * q)
    weaker = np.append(0, np.cumsum(q)[:-1])
    apart = LR(p, fuzziness * p, fuzziness * p) * LR(weaker, fuzziness * weaker, fuzziness * weaker)
    total = (apart + LR(module.domination_mean(*lines), spread, spread)).map(lambda part: float(part.sum()))  # Eq. (12)
    surely = float(stress[1:] @ np.cumsum(strength)[:-1])
    width = (high - low) / len(p)
    segments = [
        Segments(
            mass[1:-1],
            (mass[1:-1] - slope / 2) / width,
            (mass[1:-1] + slope / 2) / width,
            float(mass[0]),
            float(mass[-1]),
            corrected,
        )
        for mass, slope, corrected in ((stress, slope_p, corrected_p), (strength, slope_q, corrected_q))
    ]
    guaranteed = surely, min(1.0, surely + float(stress @ strength))
    edges, outside = np.linspace(low, high, len(p) + 1), float(stress[-1] + strength[0])
    return LineSegments(
        total, total.centroid, (total.lower, total.upper), guaranteed, outside, segments[0], segments[1], edges
    )
