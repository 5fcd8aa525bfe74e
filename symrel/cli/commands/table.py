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
    parser.add_argument("file", type=Path, metavar="FILE")
    shared.add_model(parser)
    parser.add_argument(
        "--out", type=Path, metavar="PATH", help=".csv, .tsv or .xlsx (default: CSV on standard output)"
    )
    reading.add_layout(parser)


def run(options: Namespace) -> None:
    from symrel.data.sheet import Sheet
    from symrel.data.table import RowSolver
    from symrel.data.writing import rows_to
    from symrel.model.problem import Problem
    from symrel.pipeline.workers import progress_bar

    shared.refuse_overwriting([options.out], [options.file])
    problem, notes, count = Problem.read(**shared.model(options)), reading.Notes(), 0
    solver = RowSolver(Sheet(options.file, reading.layout(options), notes), problem, notes)
    with rows_to(options.out) as write, progress_bar(None, "rows", bool(options.out) or not sys.stdout.isatty()) as bar:
        write(solver.header)
        for count, row in enumerate(solver, 1):
            write(row)
            if count % 4096 == 0:
                bar.update(4096)
        if not count:
            raise InputError(f"{options.file} has a header and no rows")
    if options.out:
        print(f"wrote {count} rows to {options.out}", file=sys.stderr)
    if solver.bad_rows:
        raise InputError(f"{solver.bad_rows} of {count} rows could not be solved; the column 'problem' says why")
