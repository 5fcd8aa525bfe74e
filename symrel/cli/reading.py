"""The options of every command that reads a table."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symrel._errors import InputError

if TYPE_CHECKING:
    from symrel.data.rows import Layout

_MOST_NOTES = 50


def add_layout(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading files (each is found out unless given)")
    group.add_argument(
        "--decimal", choices=[".", ",", "point", "comma"], metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--delimiter", metavar="MARK", help="a character, or tab, space or none")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251")
    group.add_argument("--header", type=int, metavar="LINE", help="the line of the header, or 0 for none")
    group.add_argument("--sheet", metavar="NAME", help="of an xlsx workbook")


def layout(options: Namespace) -> "Layout":
    from symrel.data.rows import Layout

    if (options.header or 0) < 0:
        raise InputError("--header must be a line number, or 0 for no header")
    decimal = {"point": ".", "comma": ","}.get(options.decimal, options.decimal)
    return Layout(options.encoding, options.delimiter, decimal, options.header, options.sheet)


class Notes:
    """Tells the user on standard error, each thing once, and past a screenful only that there is more."""

    def __init__(self) -> None:
        self.said: set[str] = set()

    def __call__(self, message: str) -> None:
        if message not in self.said and len(self.said) <= _MOST_NOTES:
            self.said.add(message)
            print(message if len(self.said) <= _MOST_NOTES else "... and more of the same kind", file=sys.stderr)


def columns(options: Namespace, *references: str) -> list[Any]:
    """The values of each FILE[:COLUMN]. No output of the command may be one of these files."""
    from symrel.cli.options import refuse_overwriting
    from symrel.data.sheet import read_column, split_reference

    outputs = [value for value in vars(options).values() if isinstance(value, Path)]
    refuse_overwriting(outputs, (split_reference(reference)[0] for reference in references))
    notes = Notes()
    values, units = zip(*(read_column(reference, layout(options), notes) for reference in references), strict=True)
    if len({unit.casefold() for unit in units if unit}) > 1:
        notes(f"warning: the headers give different units, {' and '.join(units)}; nothing is converted")
    return list(values)


def numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between them, not {text!r}") from None
