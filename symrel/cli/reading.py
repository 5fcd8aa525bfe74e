"""The options of every command that reads a table."""

import re
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symrel._errors import InputError

if TYPE_CHECKING:
    from symrel.data.layout import Layout
    from symrel.data.samples import Sample

SIDES = ("stress", "strength")
_MOST_NOTES = 50
_FLAGS: dict[str, dict[str, Any]] = {
    "decimal": {"metavar": "MARK", "choices": [".", ",", "point", "comma"], "help": "the decimal mark: . or ,"},
    "delimiter": {"metavar": "MARK", "help": "a character, or tab, space or none"},
    "encoding": {"metavar": "NAME", "help": "such as cp1251"},
    "header": {"metavar": "LINE", "type": int, "help": "the line of the header, or 0 for none"},
    "sheet": {"metavar": "NAME", "help": "of an xlsx workbook"},
    "skip": {"metavar": "LINES", "help": "lines to leave out, such as 3,7-9,20-"},
    "keep": {"metavar": "LINES", "help": "lines that are data, whatever they look like"},
    "group": {"metavar": "[COLUMN=]VALUE", "help": "take only the rows of this group"},
    "status": {"metavar": "COLUMN[=VALUES]", "help": "the column that marks censored values, and those marks; or none"},
}


def add_layout(
    parser: ArgumentParser, sides: Sequence[str] = SIDES, samples: bool = True, censored: bool = True
) -> Any:
    """Adds the flags for both of a command's files and for each alone. Gives the group of the former."""
    names = [name for name in _FLAGS if (samples or name != "group") and (samples and censored or name != "status")]
    both = parser.add_argument_group("reading files (each is found out unless given)")
    for name in names:
        both.add_argument(f"--{name}", **_FLAGS[name])
    for side in sides:
        alone = parser.add_argument_group(f"the same for the {side} alone")
        for name in names:
            alone.add_argument(f"--{side}-{name}", **{k: v for k, v in _FLAGS[name].items() if k != "help"})
    if sides:
        add_unit(both)
    return both


def add_unit(group: Any) -> None:
    group.add_argument("--unit", help="convert columns to this unit, such as MPa; or none to convert nothing")


def layout(options: Namespace, side: str = "") -> "Layout":
    from symrel.data.layout import Layout, Lines

    own = {name: getattr(options, f"{side}_{name}", None) for name in _FLAGS}
    given: dict[str, Any] = {name: getattr(options, name, None) if own[name] is None else own[name] for name in _FLAGS}
    if (given["header"] or 0) < 0:
        raise InputError("--header must be a line number, or 0 for no header")
    given |= {name: Lines(given[name] or "") for name in ("skip", "keep")}
    given["decimal"] = {"point": ".", "comma": ","}.get(given["decimal"], given["decimal"])
    return Layout(**given, may_lack_status=bool(side) and own["status"] is None, side=side)


class Notes:
    """Tells the user on standard error, each thing once, and past a screenful of one kind only that there is more."""

    def __init__(self) -> None:
        self._said, self._kinds = set[str](), Counter[str]()

    def __call__(self, message: str) -> None:
        kind = re.sub(r"\d+|'.*", "", message)[:200] if len(self._kinds) < _MOST_NOTES else ""
        if message not in self._said and self._kinds[kind] <= _MOST_NOTES:
            self._said.add(message)
            self._kinds[kind] += 1
            print(message if self._kinds[kind] <= _MOST_NOTES else "... and more of the same kind", file=sys.stderr)


def _for_methods(sample: "Sample", factor: float) -> Any:
    values, sides = sample.values * factor, sample.sides
    if not sides.any():
        return values
    from scipy.stats import CensoredData

    return CensoredData(values[sides == 0], left=values[sides < 0], right=values[sides > 0])


@contextmanager
def _naming_the_side(side: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        flags = re.findall(r"--(decimal|delimiter|encoding|sheet|header)\b", str(error))
        if not side or not flags or f"--{side}-{flags[0]}" in str(error):
            raise
        raise InputError(f"{error}. For the {side} alone, write --{side}-{flags[0]}") from None


def samples(options: Namespace, references: Mapping[str, str], gaps: bool = True) -> dict[str, Any]:
    """For each side the values of FILE[:COLUMN], in one unit. No output of the command may be one of these files."""
    from symrel.cli.options import refuse_overwriting
    from symrel.data.comparing import factors
    from symrel.data.samples import read_sample, split_reference
    from symrel.data.source import Files

    outputs = [value for value in vars(options).values() if isinstance(value, Path)]
    refuse_overwriting(outputs, (split_reference(reference)[0] for reference in references.values()))
    found: dict[str, Sample] = {}
    is_one_file = len({split_reference(reference)[0] for reference in references.values()}) < len(references)
    with Files(Notes()) as files:
        for side, reference in references.items():
            given = replace(layout(options, side), leaves_status=is_one_file and side == "stress")
            with _naming_the_side(side):
                found[side] = read_sample(files, reference, given, "status" in options, gaps)
    status = getattr(options, "status", None)
    if status not in (None, "none") and not any(sample.has_status for sample in found.values()):
        raise InputError(f"--status names the column {status}, and no sample's file has it")
    units = {f"the {side}": sample.unit for side, sample in found.items()}
    ratios = factors(units, getattr(options, "unit", None), files.note)
    return {side: _for_methods(sample, ratios.get(f"the {side}", 1.0)) for side, sample in found.items()}


def columns(options: Namespace, *references: str) -> list[Any]:
    """The same for a stress and a strength, or for a command's one sample."""
    sides = SIDES if len(references) == 2 else [""]
    return list(samples(options, dict(zip(sides, references, strict=True))).values())


def numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between them, not {text!r}") from None
