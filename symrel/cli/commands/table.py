"""solve a model for every row of a CSV or xlsx file

example:
  symrel table parts.csv --stress "Normal(mean=load, sd=load_sd)" \\
      --strength "FuzzyLimit(safe=limit, failed=1.05*limit)" --out results.xlsx

Symbols name columns. A bad row is written with its fault, the others are solved, and the exit status is 2.
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from symrel._errors import InputError
from symrel.cli import options as shared
from symrel.cli import reading


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="or - for standard input")
    shared.add_model(parser)
    parser.add_argument(
        "--out", type=Path, metavar="PATH", help=".csv, .tsv or .xlsx (default: CSV on standard output)"
    )
    reading.add_unit(reading.add_layout(parser, sides=(), samples=False))


def run(options: Namespace) -> None:
    from symrel.data.sheet import open_sheet
    from symrel.data.source import Files
    from symrel.data.table import RowSolver
    from symrel.data.writing import MOST_SHEET_ROWS, is_workbook, rows_to
    from symrel.model.problem import Problem
    from symrel.pipeline.workers import progress_bar

    shared.refuse_overwriting([options.out], [options.file])
    model, count, shows_progress = shared.model(options), 0, bool(options.out) or not sys.stdout.isatty()
    problem = Problem.read(**model)
    with Files(reading.Notes()) as files:
        sheet = open_sheet(files, options.file, reading.layout(options), problem.symbols)
        if is_workbook(options.out):
            sheet.require_at_most(MOST_SHEET_ROWS - 1, "for an xlsx sheet: write CSV instead")
        solver = RowSolver(sheet, problem, " ".join(filter(None, model.values())), options.unit)
        with rows_to(options.out, solver.dialect) as write, progress_bar(None, "rows", shows_progress) as bar:
            write(solver.header)
            for count, row in enumerate(solver, 1):
                write(row)
                if count % 4096 == 0:
                    bar.update(4096)
            if not count:
                raise InputError(f"{sheet.name} has a header and no rows")
    if options.out:
        print(f"wrote {count} rows to {options.out}", file=sys.stderr)
    if solver.bad_rows:
        raise InputError(f"{solver.bad_rows} of {count} rows could not be solved; the column 'problem' says why")
