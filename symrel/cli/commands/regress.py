"""fit a fuzzy linear safety margin to a table of experiments, and judge it against zero

example:
  symrel regress experiments.csv --output margin --at load=120 --at thickness=8
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from symrel._errors import InputError
from symrel.cli import options as shared
from symrel.cli import reading


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--output", metavar="COLUMN", help="the margin (default: the last numeric column)")
    parser.add_argument("--inputs", nargs="+", metavar="COLUMN", help="default: the other numeric columns")
    parser.add_argument("--level", type=float, default=0.0, help="the least membership of each result (default: 0)")
    parser.add_argument(
        "--at", action="append", default=[], metavar="COLUMN=VALUE", help="the design point, input by input"
    )
    shared.add_json(parser)
    reading.add_layout(parser, sides=(), samples=False)


def run(options: Namespace) -> None:
    from symrel.data.sheet import open_sheet
    from symrel.data.source import Files
    from symrel.methods import fuzzy_margin, fuzzy_regression
    from symrel.methods._regression import MOST_EXPERIMENTS

    with Files(reading.Notes()) as files:
        named = [*filter(None, [options.output]), *(options.inputs or ())]
        sheet = open_sheet(files, options.file, reading.layout(options), named)
        sheet.report_preamble()
        output = sheet.column(options.output) if options.output else max(sheet.numeric, default=0)
        inputs = list(map(sheet.column, options.inputs or ())) or [k for k in sheet.numeric if k != output]
        if not inputs or len({output, *inputs}) <= len(inputs):
            raise InputError(f"{sheet.name} needs numeric columns for the output and for at least one other input")
        for column in () if options.inputs else set(inputs) - set(sheet.measured):
            files.note(f"warning: {sheet.titles[column]} may only number the rows, and is an input; see --inputs")
        values = sheet.numbers([*inputs, output], MOST_EXPERIMENTS)
    model = fuzzy_regression(values[:-1].T, values[-1], level=options.level)
    names = [sheet.titles[column] for column in inputs]
    fields: dict[str, Any] = {
        "output": sheet.titles[output],
        "terms": ["constant", *names],
        "centres": model.centres,
        "spreads": model.spreads,
    }
    at = shared.assignments(options.at)
    if point := {sheet.column(name): reading.numbers(value, "--at") for name, value in at.items()}:
        if set(point) != set(inputs) or any(len(value) != 1 for value in point.values()):
            raise InputError(f"--at needs one number for each of {', '.join(names)}")
        margin = model(*(point[column][0] for column in inputs))
        found = fuzzy_margin(margin)
        fields |= {
            "margin": [margin.low, margin.peak, margin.high],
            "w": found.w,
            "safety": found.safety,
            "share": found.share,
        }
        if found.note:
            print(found.note, file=sys.stderr)
    shared.show(fields, options.json)
