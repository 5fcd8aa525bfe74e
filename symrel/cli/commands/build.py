"""derive, check and generate modules, LaTeX and accuracy records

examples:
  symrel build --out formulas                  every shipped derivation
  symrel build normal_fuzzy_limit --out formulas
  symrel build my.py --out formulas            your own derivation file
  symrel build --target c --out formulas       C99 sources and headers as well
  symrel build --check                         exit with 1 if generated/ is stale
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from symrel import _shipped
from symrel._errors import CheckError, InputError


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("sources", nargs="*", metavar="NAME|FILE.py", help="default: all that `symrel list` names")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: generated")
    parser.add_argument("--target", choices=["numpy", "c"], default="numpy")
    parser.add_argument("--check", action="store_true", help="write nothing; fail if a file would change")
    parser.add_argument("--jobs", type=int, metavar="N", help="worker processes (default: one a core)")


def run(options: Namespace) -> None:
    from tabulate import tabulate

    from symrel.pipeline import building, sources, workers

    out = options.out or Path("generated")
    if options.check and not (options.out or options.sources or out.exists() or Path("derivations").exists()):
        out = _shipped.GENERATED  # away from any build, check the installed copy
    if out.exists() and not out.is_dir():
        raise InputError(f"--out must be a folder, and {out} is a file")
    found = sources.find(options.sources)
    print(f"{'Comparing' if options.check else 'Deriving, checking and measuring'} {len(found)} ...", file=sys.stderr)
    with workers.progress_bar(len(found), "derivations", sys.stderr.isatty()) as bar:

        def report(outcome: building.Outcome) -> None:
            done.append(outcome)
            bar.update()
            bar.write(
                f"[{len(done)}/{len(found)}] {outcome.name}: {outcome.state} ({outcome.seconds:.0f} s)", sys.stderr
            )

        done: list[building.Outcome] = []
        outcomes = building.build(
            found, out, whole_set=not options.sources, target=options.target, check_only=options.check,
            jobs=options.jobs, report=report,
        )  # fmt: skip
    rows = [(outcome.name, outcome.state, "" if outcome.state == "failed" else outcome.detail) for outcome in outcomes]
    print(tabulate(rows, ["derivation", "state", f"in {out}"]))
    if failed := [f"{outcome.name}: {outcome.detail}" for outcome in outcomes if outcome.state == "failed"]:
        raise CheckError("\n".join(failed) + "\nNothing was written for what failed.")
    if stale := [outcome.name for outcome in outcomes if outcome.state == "stale"]:
        raise CheckError(f"{out} is stale ({', '.join(stale[:3])}{', ...' * (len(stale) > 3)}): run symrel build")
