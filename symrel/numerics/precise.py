"""Integration to any precision, relative to the result, with no hints beyond the kinks.

Each stretch between two kinks is taken as rays from its ends. A ray is scouted in t = log(distance), where
the unit of measure is only a shift and a singular end is only a tail; Gauss-Legendre panels then cover the
part of it that matters. Numbers here never underflow, so even a very narrow peak can be climbed from afar.
(mpmath's quad gives 2e-8358, with no warning, for the area of a unit normal density about 1000 over x > 0.)
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import log2

from symrel.numerics import multiple
from symrel.numerics.gauss import rule
from symrel.numerics.multiple import (
    NOTHING,
    Diverges,
    NeedsBits,
    Raw,
    Undecided,
    add,
    finf,
    fninf,
    from_man_exp,
    fzero,
    less,
    magnitude,
    mul,
    neg,
    shift,
    sub,
    to_fixed,
)

_PLACES = 256  # t is an integer with this many binary places
_ONE = 1 << _PLACES
_FARTHEST = _ONE << 22
_MOST_ORDER = 1024
_SCOUTING_BITS = 12


@dataclass
class Effort:
    """The bits to which an integral is wanted. It lowers them for those inside it wherever they matter less."""

    bits: int
    prec: int  # of the arithmetic


@dataclass
class _Ray:
    """The points anchor + distance, or anchor - distance, for log(distance) up to `end`."""

    function: Callable[[Raw], Raw]
    anchor: Raw
    backward: bool
    length: Raw
    effort: Effort
    levels: dict[int, int] = field(default_factory=dict)
    has_value: bool = False  # anywhere that it was scouted

    def __post_init__(self) -> None:
        self.end = _FARTHEST if self.length == finf else to_fixed(multiple.log(self.length, _PLACES + 24), _PLACES)
        self.size, self.prec = magnitude(self.anchor), self.effort.prec

    def __call__(self, distance: Raw) -> Raw:
        spare = min(max(0, self.size - magnitude(distance)), 200 * self.prec)  # so that x - anchor is exact
        return self.function((sub if self.backward else add)(self.anchor, distance, self.prec + spare))

    def distance(self, t: int) -> Raw:
        if t == self.end and self.length != finf:
            return self.length
        return multiple.exp(from_man_exp(t, -_PLACES), self.prec)

    def level(self, t: int) -> int:
        """log2 of the area per unit of t, in sixteenths."""
        if t not in self.levels:
            distance, self.effort.bits = self.distance(t), _SCOUTING_BITS
            _, mantissa, exponent, _ = area = mul(self(distance), distance, 30)
            self.has_value |= multiple.is_finite(area)
            self.levels[t] = 16 * exponent + int(16 * log2(mantissa)) if mantissa else 16 * NOTHING
        return self.levels[t]

    def climb(self) -> tuple[int, int]:
        """The t of the peak, and its width."""
        peak, step = (0 if self.length == finf else self.end), _ONE
        if self.level(peak) == 16 * NOTHING:
            probes = [min(peak + sign * (_ONE << k), self.end) for k in range(0, 11, 2) for sign in (-1, 1)]
            peak = max([peak, *probes], key=self.level)
        if not self.has_value:
            raise Undecided("the integrand is not finite")
        low, high = peak - step, min(peak + step, self.end)
        while self.level(high) > self.level(peak):
            step *= 2
            low, peak, high = peak, high, min(high + step, self.end)
        while self.level(low) > self.level(peak) and low > -_FARTHEST:
            step *= 2
            low, peak, high = low - step, low, peak
        if abs(peak) >= _FARTHEST // 2:
            raise Diverges
        while self.level(peak) - min(self.level(low), self.level(high)) > 16 * 6:
            if high - low < _ONE >> min(self.prec - 16, _PLACES - 8):
                break
            probe = (low + peak) // 2 if peak - low > high - peak else (peak + high) // 2
            if self.level(probe) > self.level(peak):
                low, peak, high = (low, probe, peak) if probe < peak else (peak, probe, high)
            else:
                low, high = (probe, high) if probe < peak else (low, probe)
        return peak, high - low

    def reach(self, peak: int, step: int, floor: int) -> int:
        """The t beyond which, going from the peak by `step`, the level stays under the floor."""
        near, far = peak, min(peak + step, self.end)
        while self.level(far) > floor and far != near:
            if abs(far) >= _FARTHEST // 2:
                raise Diverges
            near, far = far, min(peak + 4 * (far - peak), self.end)
        # Beyond a slow approach to the anchor there is nothing to save.
        while abs(far - near) > min(abs(far - peak) // 16, _ONE // 16) and near > peak - 8 * _ONE:
            middle = (near + far) // 2
            near, far = (middle, far) if self.level(middle) > floor else (near, middle)
            if abs(far - near) < _ONE >> (_PLACES - 8):
                break
        return far


@dataclass
class _Panel:
    """From low to high along a ray: in distance, or in its logarithm if `scale` is the distance at 0."""

    ray: _Ray
    low: Raw
    high: Raw
    scale: Raw | None = None
    value: Raw = fzero
    error: int = 0
    smooth: bool = False

    def __lt__(self, other: "_Panel") -> bool:
        return self.error > other.error

    def integrand(self, position: Raw) -> Raw:
        if self.scale is None:
            return self.ray(position)
        distance = mul(self.scale, multiple.exp(position, self.ray.prec), self.ray.prec)
        return mul(self.ray(distance), distance, self.ray.prec)

    def measured(self, bits: int, allowed: int | None = None, eighths: int = 8) -> "_Panel":
        """Fill in the value and its error. A panel far below the `allowed` error's scale gets a lower order."""
        ray, prec = self.ray, self.ray.prec
        half = shift(sub(self.high, self.low, prec), -1)
        middle, inset = add(self.low, half, prec), shift(half, -bits - 24)
        wanted = bits
        if allowed is not None:
            ray.effort.bits = _SCOUTING_BITS
            probes = (inset, shift(half, -4), half, sub(shift(half, 1), inset, prec))
            size = max(magnitude(self.integrand(add(self.low, probe, prec))) for probe in probes) + magnitude(half)
            eighths = min(eighths, max(2, -(8 * (allowed - size) // bits) // 2 * 2))
            wanted = bits * eighths // 8
        ray.effort.bits = wanted + 8
        ends = [self.integrand(add(self.low, inset, prec)), self.integrand(sub(self.high, inset, prec))]
        gauss = rule(min(bits * eighths // 32 * 2 + 8, _MOST_ORDER), bits + 40 - bits % 8)
        function: Callable[[Raw], Raw] = self.integrand
        if self.scale is None:  # go to x at once
            function, spare = ray.function, min(max(0, ray.size - magnitude(half)), 200 * prec)
            middle = (sub if ray.backward else add)(ray.anchor, middle, prec + spare)
        places = prec - magnitude(half)
        centre, step = (
            to_fixed(middle, places),
            to_fixed(neg(half) if function is ray.function and ray.backward else half, places),
        )
        values = [function(from_man_exp(centre + (step * node >> gauss.bits), -places)) for node in gauss.nodes]
        if not all(map(multiple.is_finite, values)):
            raise Undecided("the integrand is not finite")
        value, error, self.smooth = gauss.apply(values, ends)
        self.value, self.error = mul(value, half, prec), error + magnitude(half)
        return self

    def halves(self) -> list["_Panel"]:
        middle = shift(add(self.low, self.high, self.ray.prec), -1)
        return [_Panel(self.ray, *ends, self.scale) for ends in ((self.low, middle), (middle, self.high))]


def _logarithmic(ray: _Ray, scale: Raw, span: int) -> list[_Panel]:
    """Panels of growing length, from the distance `scale` over a signed span of t."""
    cuts = [0, *(_ONE * 3**k for k in range(14) if _ONE * 3**k < abs(span) // 2), abs(span)]
    ends = sorted(cut if span > 0 else -cut for cut in cuts)
    return [_Panel(ray, from_man_exp(a, -_PLACES), from_man_exp(b, -_PLACES), scale) for a, b in pairwise(ends)]


def _rays(function: Callable[[Raw], Raw], low: Raw, high: Raw, effort: Effort) -> list[_Ray]:
    if low == fninf and high == finf:
        return [_Ray(function, fzero, backward, finf, effort) for backward in (False, True)]
    length = shift(sub(high, low, effort.prec), -1)
    return [_Ray(function, end, end is high, length, effort) for end in (low, high) if multiple.is_finite(end)]


@dataclass(frozen=True)
class Troubles:
    """Points that can spoil a panel next to them and show in no error estimate."""

    poles: Sequence[Raw] = ()  # branch points, even as weak as x^20.5
    turns: Sequence[Raw] = ()  # where a factor changes its course, perhaps before the first node

    def are_near(self, point: Raw, length: Raw) -> bool:
        marks = ((mark, halvings) for marks, halvings in ((self.poles, 4), (self.turns, 12)) for mark in marks)
        return any(multiple.is_finite(m) and magnitude(sub(point, m, 16)) < magnitude(length) - n for m, n in marks)


def _cover(ray: _Ray, peak: int, width: int, floor: int, bits: int, troubles: Troubles) -> Iterator[_Panel]:
    """First panels for the part of a ray that is above the floor."""
    start, stop = ray.reach(peak, -width, floor), ray.reach(peak, width, floor)
    near = fzero if start < peak - 8 * _ONE else ray.distance(start)
    top, far = ray.distance(peak), ray.distance(stop)
    heavy_tail = stop - peak > _ONE * (bits.bit_length() * 7 // 10 + 1)
    singular = start < peak - 3 * _ONE and troubles.are_near(ray.anchor, far)
    if heavy_tail or singular:
        yield from _logarithmic(ray, top, start - peak) if singular else [_Panel(ray, near, top)]
        yield from _logarithmic(ray, top, stop - peak) if stop > peak else []
    elif stop - peak > 2 * _ONE or peak == ray.end:
        yield _Panel(ray, near, far)
    else:
        yield from (_Panel(ray, near, top), _Panel(ray, top, far))


def integrate(function: Callable[[Raw], Raw], breaks: Sequence[Raw], troubles: Troubles, effort: Effort) -> Raw:
    """The integral between rising `breaks`, aiming at a relative error of 2^-effort.bits."""
    bits = effort.bits
    try:
        return _integrate(function, breaks, troubles, effort, bits, effort.prec)
    finally:
        effort.bits = bits


def _integrate(
    function: Callable[[Raw], Raw], breaks: Sequence[Raw], troubles: Troubles, effort: Effort, bits: int, prec: int
) -> Raw:
    panels: list[_Panel] = []
    rays: list[_Ray] = []
    for low, high in pairwise(breaks):
        if not less(low, high):
            continue
        length = sub(high, low, prec)
        if length != finf and not any(troubles.are_near(end, length) for end in (low, high)):
            whole = _Panel(_Ray(function, low, False, finf, effort), fzero, length)  # often one panel is enough
            for eighths in (2, 8):
                missing = whole.measured(bits, eighths=eighths).error - magnitude(whole.value) + bits
                if missing <= 0 or missing > bits - 6:
                    break
            if missing <= 0 and whole.value != fzero:
                panels.append(whole)
                continue
        rays += _rays(function, low, high, effort)
    peaks = [ray.climb() for ray in rays]
    areas = [
        ray.level(peak) // 16 + width.bit_length() - _PLACES for ray, (peak, width) in zip(rays, peaks, strict=True)
    ]
    # A value of exp(-y) is only as good as y's own last place.
    if areas and max(areas) > NOTHING // 2 and (missing := max(areas).bit_length() + bits + 40 - prec) > 0:
        raise NeedsBits(missing + 16)
    floor = 16 * (max([*areas, *(magnitude(panel.value) for panel in panels), NOTHING // 2]) - bits - 8)
    for ray, (peak, width) in zip(rays, peaks, strict=True):
        if ray.level(peak) > floor:
            panels += (
                panel.measured(bits, floor // 16 + 8) for panel in _cover(ray, peak, width, floor, bits, troubles)
            )
    heapq.heapify(panels)
    for _ in range(200 + bits):
        if not panels:
            return fzero
        allowed = max(magnitude(panel.value) for panel in panels) - bits
        if panels[0].error <= max(allowed, NOTHING // 2):
            return multiple.total([panel.value for panel in panels], prec)
        worst = heapq.heappop(panels)
        for part in _refined(worst, allowed, bits):
            heapq.heappush(panels, part.measured(bits, allowed))
    raise Undecided("the integral did not converge")


def _refined(panel: _Panel, allowed: int, bits: int) -> list[_Panel]:
    """Halves; but a rough panel at the anchor holds a singularity or a cliff."""
    if panel.scale is not None or panel.low != fzero or panel.smooth or panel.error - allowed < 16:
        return panel.halves()
    ray = panel.ray
    t = to_fixed(multiple.log(panel.high, _PLACES + 24), _PLACES)
    start = min(t, *(probe for probe, level in ray.levels.items() if level > 16 * allowed), t)
    return _logarithmic(ray, panel.high, ray.reach(start, -4 * _ONE, 16 * (allowed - 8)) - t)
