"""What is done where the columns that a model compares are in different units."""

import re
from collections.abc import Iterable, Mapping
from itertools import permutations
from math import isclose

from symrel._errors import InputError
from symrel.data import units
from symrel.data.layout import Note
from symrel.model.formula import Formula
from symrel.model.problem import Problem

AS_THEY_ARE = "none"
_IN_THE_UNIT = ("location", "margin", "scale", "spread", "log_location")  # the kinds of parameter that share it


def _listed(found: Mapping[str, str]) -> str:
    return ", ".join(f"{name} in {unit}" for name, unit in found.items())


def _differ(found: Iterable[str]) -> bool:
    return any(units.factor(a, b) != 1 for a, b in permutations(set(found), 2))


def _converts(found: Iterable[str]) -> list[float]:
    return [factor for a, b in permutations(set(found), 2) if (factor := units.factor(a, b)) and factor != 1]


def factors(found: Mapping[str, str], target: str | None, note: Note) -> dict[str, float]:
    """What each quantity is multiplied by: to be in `target`, or else in the first unit that is given."""
    found = {name: unit for name, unit in found.items() if unit}
    if target not in (None, AS_THEY_ARE) and not units.known(target or ""):
        raise InputError(f"--unit takes a unit such as MPa, ksi or kN, or {AS_THEY_ARE}, not {target!r}")
    if target == AS_THEY_ARE or not found:
        return {}
    unit = target or next(iter(found.values()))
    ratios = {name: units.factor(own, unit) for name, own in found.items()}
    changed = {name: ratio for name, ratio in ratios.items() if ratio and ratio != 1}
    if changed:
        start = "" if target else f"warning: the units differ ({_listed(found)}), so "
        end = "" if target else f"; --unit sets another unit, and --unit {AS_THEY_ARE} converts nothing"
        note(f"{start}{', '.join(f'{name} is converted from {found[name]}' for name in changed)} to {unit}{end}")
    if None in ratios.values() and (_differ(found.values()) or not any(ratios.values())):
        left = ", ".join(name for name, ratio in ratios.items() if ratio is None)
        note(f"warning: the units differ ({_listed(found)}), and {left} cannot be converted to {unit}")
    return changed


def _compared(problem: Problem, found: Mapping[str, str]) -> list[str]:
    """The symbols that stand for a stress, a strength or a spread, and are not merely factors of one."""
    names: list[str] = []
    for member in (member for side in problem.sides.values() for member in side.members()):
        for key, value in member.as_given.items():
            if isinstance(value, Formula) and member.kind_of(key) in _IN_THE_UNIT:
                own = [name for name in value.names if name in found]
                if all(units.factor(found[name], found[own[0]]) for name in own):
                    names += own
    return list(dict.fromkeys(names))


def model_factors(
    problem: Problem, text: str, found: Mapping[str, str], target: str | None, note: Note
) -> dict[str, float]:
    """The same for the columns of a model. Unasked, it converts only if no number or column lacks a unit."""
    given = {name: unit for name, unit in found.items() if unit and not units.factor(unit, "%")}
    compared = {name: given[name] for name in _compared(problem, given)}
    if target is not None:
        wanted = {name: unit for name, unit in given.items() if name in compared or units.factor(unit, target)}
        return factors(wanted, target, note)
    ratios = _converts(compared.values())
    numbers = [float(word) for word in re.findall(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", text)]
    is_by_hand = any(isclose(number, ratio, rel_tol=0.01) for number in numbers for ratio in ratios)
    if ratios and not is_by_hand:
        if any(numbers) or not all(found.values()):
            raise InputError(
                f"the units differ ({_listed(compared)}), and the model has numbers or columns with no unit: give the "
                f"unit of those, as in --unit {next(iter(compared.values()))}, "
                f"or convert nothing with --unit {AS_THEY_ARE}"
            )
        return factors(compared, None, note)
    if _differ(given.values()):
        is_suspect = _differ(compared.values()) and not is_by_hand
        note(f"{'warning: ' * is_suspect}the units differ ({_listed(given)}), and nothing is converted")
    return {}
