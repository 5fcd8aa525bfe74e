"""Units as headers write them: which text is one, and how two of them compare."""

import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

_POUND, _INCH, _GRAVITY = Fraction("0.45359237"), Fraction("0.0254"), Fraction("9.80665")
_LBF, _PSI = _POUND * _GRAVITY, _POUND * _GRAVITY / _INCH**2
_LONGEST_TITLE = 200
_PREFIXES = {"": 0, "k": 3, "M": 6, "G": 9, "m": -3, "c": -2, "μ": -6, "u": -6, "da": 1, "h": 2}
_CYRILLIC = {"Па": "Pa", "кгс": "kgf", "бар": "bar", "Н": "N", "мк": "μ", "М": "M", "Г": "G", "к": "k", "м": "m"}
_CYRILLIC |= {"с": "c", "г": "g", "ч": "h"}
# These are units, but no factor leads from one to another.
_UNCONVERTED = "°C °F K ° deg rad HV HB HRC HRB cycles cycle Zyklen rpm Hz 1/s mm/min mm/s mm/mm με J t ton tonne"


class Unit(NamedTuple):
    dimension: str
    size: Fraction


def _table() -> dict[str, Unit]:
    def metric(name: str, prefixes: str, size: int = 1) -> dict[str, Fraction]:
        return {prefix + name: size * Fraction(10) ** _PREFIXES[prefix] for prefix in ["", *prefixes.split()]}

    forces = metric("N", "k M m da") | {"lbf": _LBF, "kip": 1000 * _LBF, "kips": 1000 * _LBF, "kgf": _GRAVITY}
    lengths = metric("m", "m c k μ u") | {"in": _INCH, "inch": _INCH, "ft": 12 * _INCH}
    pairs = [(force, length) for force in forces for length in ("m", "mm", "cm", "in", "ft")]
    sizes: dict[str, Mapping[str, Fraction | int]] = {
        "stress": metric("Pa", "k M G h") | metric("bar", "m k", 10**5) | {"psi": _PSI, "ksi": 1000 * _PSI}
        | {"Msi": 10**6 * _PSI} | {f"{f}/{d}2": forces[f] / lengths[d] ** 2 for f, d in pairs},
        "force": forces,
        "length": lengths,
        "area": {f"{name}2": size**2 for name, size in lengths.items()},
        "moment": {f + d: forces[f] * lengths[d] for f, d in pairs},
        "mass": metric("g", "k m") | {"lb": 1000 * _POUND, "lbs": 1000 * _POUND},
        "time": metric("s", "m") | {"sec": 1, "min": 60, "h": 3600, "hr": 3600, "hrs": 3600, "hours": 3600},
        "share": dict.fromkeys(("%", "pct", "percent"), Fraction(1, 100)) | {"‰": Fraction(1, 1000)},
    }  # fmt: skip
    units = {name: Unit(dimension, Fraction(size)) for dimension in sizes for name, size in sizes[dimension].items()}
    return units | {name: Unit(name, Fraction(1)) for name in _UNCONVERTED.split()}


_UNITS = _table()
_IN_ANY_CASE = {name.casefold(): unit for name, unit in reversed(_UNITS.items()) if len(name) > 1}
_IN_ANY_CASE |= {"mm": _UNITS["mm"], "mpa": _UNITS["MPa"]}


@lru_cache(maxsize=1024)
def known(text: str) -> Unit | None:
    name = re.sub(r"[\s_.·*^⋅-]", "", unicodedata.normalize("NFKC", text)).replace("°С", "°C")
    name = re.sub("|".join(_CYRILLIC), lambda match: _CYRILLIC[match[0]], name)
    return _UNITS.get(name) or _IN_ANY_CASE.get(name.casefold())


def is_unit(text: str) -> bool:
    """As a cell in a row of units."""
    return bool(re.fullmatch(r"[(\[].*[)\]]|[-–—]", text.strip()) or known(text.strip().removeprefix("in ")))


def unit_in(text: str) -> str:
    """The unit that a bracket or a cell of units holds. A word such as "mean" is none; an unknown sign may be one."""
    text = text.strip("()[] ").removeprefix("in ")
    if named := next((part for part in [text, *re.split(r"\s*[,;]\s*", text)] if known(part)), ""):
        return named
    return "" if re.fullmatch(r"[-–—1]?|[^\W\d_]{3,}(?: \w+)*\.?|\d+", text) and text[1:] == text[1:].lower() else text


def name_and_unit(title: str) -> tuple[str, str]:
    """ "Load SD [MPa]" as ("Load SD", "MPa")."""
    title = unicodedata.normalize("NFKC", title).strip(" \t\r\n\u200b\ufeff")
    if len(title) > _LONGEST_TITLE:
        return title, ""
    if match := re.fullmatch(r"(.+?)[\s,/]*[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]", title, re.DOTALL):
        return match[1], unit_in(match[2])
    for mark in re.finditer(r"\s*[/,]\s*|[\s_]+in[\s_]+|([\s_]+)|(?=%)", title):
        name, rest = title[: mark.start()], title[mark.end() :]
        is_subscript = mark[1] and (rest in ("in", "min") or len(rest) == 1 and rest not in "N%")  # as in sigma_m
        if name and known(rest) and not is_subscript:
            return name, rest
    return title, ""


def factor(source: str, target: str) -> float | None:
    """What a value in `source` is multiplied by to be in `target`, or None if nothing does that."""
    old, new = known(source), known(target)
    if old and new and old.dimension == new.dimension:
        return float(old.size / new.size)
    return 1.0 if source.casefold() == target.casefold() else None
